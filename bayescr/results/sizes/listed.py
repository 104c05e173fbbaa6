"""`FromLists`: what one fit and a combination of many share, since both have their lists."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from bayescr.data import Captures
from bayescr.data.columns import TOTAL, Names, as_names, find_column, group_rows
from bayescr.errors import check_level
from bayescr.likelihoods.arrays import Floats, sum_by, with_total
from bayescr.results.sizes import rate_tables
from bayescr.results.sizes.group_sizes import GroupSizes
from bayescr.results.sizes.size_result import SizeResult
from bayescr.results.summary import Section, written_shares


class FromLists(SizeResult):
    @property
    @abstractmethod
    def _datasets(self) -> Sequence[Captures]: ...

    @abstractmethod
    def _check_groups(self, by: Sequence[str]) -> None:
        """Warn as `population_size` does, if the model cannot tell these groups apart."""

    @abstractmethod
    def _listed(self, by: Sequence[str]) -> list[pd.DataFrame]:
        """`on_lists` of its data: as expected, and at both ends of any ranges."""

    @abstractmethod
    def _sizes_for(
        self, name: str, level: float, by: Sequence[str], interval: dict[str, Any]
    ) -> pd.DataFrame:
        """The sizes within the strata where this list operated, of the groups that have any."""

    @property
    def _frame(self) -> pd.DataFrame:
        return self._datasets[0].frame

    @property
    def _usual(self) -> Sequence[str]:
        return self._datasets[0].strata

    def _column(self, name: str) -> str:
        return find_column(self._frame, name)

    def _checked(self, by: Sequence[str]) -> GroupSizes:
        sizes = self._group_sizes(by)
        self._check_groups(by)
        gaps = any(x.has_ranges or x.frame[list(by)].isna().any(axis=None) for x in self._datasets)
        return replace(sizes, shares_out=gaps)

    def _findings(
        self, sizes: pd.DataFrame, level: float, interval: dict[str, Any]
    ) -> list[Section]:
        shares = written_shares(self.completeness(level, **interval), level)
        return [*super()._findings(sizes, level, interval), ("Completeness of the lists", shares)]

    def completeness(
        self, level: float = 0.95, *, by: Names = None, **interval: Any
    ) -> pd.DataFrame:
        """The share of the population on each list, and on any.

        A list that was idle in some strata is measured against the strata where it operated.

        Parameters
        ----------
        level : float, default 0.95
            The level of the intervals.
        by : str or list of str, optional
            Give the shares within each group of these columns, and then in total. A list has no
            row in a group where it never operated.
        **interval : keyword arguments
            `interval`, `replicates` and `random_seed`, as in `population_size`.

        Returns
        -------
        DataFrame
            By list, and for "any": the units `observed` on it, and their share as `estimate`,
            `lower` and `upper`, with the kind of `interval`.
        """
        check_level(level)
        datasets, columns = self._datasets, as_names(by)
        whole = cache(lambda: self._sizes(level, columns, interval).iloc[0 if columns else -1 :])
        listed, known = self._listed(columns), dict[bytes, pd.DataFrame]()

        def sizes(name: str | None) -> pd.DataFrame:
            if name is None:
                return whole()
            where = np.concatenate([operating(data, name) for data in datasets])
            if not where.all() and where.tobytes() not in known:
                known[where.tobytes()] = self._sizes_for(name, level, columns, interval)
            return whole() if where.all() else known[where.tobytes()]

        return rate_tables.completeness(listed, sizes, level)


def operating(data: Captures, name: str) -> Any:
    """In which strata a list did."""
    if name in data.lists:
        return data.operating[:, data.lists.index(name)]
    return np.zeros(len(data.operating), bool)


def on_lists(data: Captures, units: Floats, by: Sequence[str]) -> pd.DataFrame:
    """The units on each list and on any, for each group and in total, from those of each row."""
    group, labels = group_rows(data.frame, [find_column(data.frame, x) for x in by])
    flags = np.vstack([data.on_list.T, np.ones(len(group))])
    counts = with_total(sum_by(flags * units, group, len(labels))).T
    index = pd.Index([*labels, TOTAL], dtype=object, name=labels.name)
    return pd.DataFrame(counts, index, [*data.lists, "any"]).iloc[0 if by else 1 :]
