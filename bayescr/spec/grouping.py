"""`Grouping`: the observed units, divided for a table of results."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayescr.data.columns import TOTAL
from bayescr.inference.size.departures import Departures, Factor
from bayescr.likelihoods.arrays import Floats, Ints, sum_by, with_total
from bayescr.likelihoods.rows import Cells
from bayescr.priors import Prior

_YEARS = 1800, 2100


class Grouping(NamedTuple):
    """The rows of a table of results. `labels` omits the total, so it may be empty."""

    cells: Cells
    labels: pd.Index
    column: str | None = None  # whose total is asked for; None for a count of units
    source: Ints | None = None  # if gaps are shared out: the same for cells that share their units
    keys: pd.DataFrame | None = None  # if groups depart from ξ: each one's values, in a row

    @property
    def names(self) -> pd.Index:
        """A label for each group, even if there is just the total."""
        return self.labels if len(self.labels) else pd.Index([TOTAL], dtype=object)

    @property
    def observed(self) -> Floats:
        """Under ranges, their lower ends: a point fit's `missed` then holds the rest."""
        cells = self.cells
        amounts = cells.count if self.column is None else cells.count * cells.value
        if self.source is None:
            return with_total(sum_by(amounts, cells.group, cells.n_groups))
        _, first, groups = np.unique(self.source, return_index=True, return_counts=True)
        known = sum_by(amounts * (groups == 1)[self.source], cells.group, cells.n_groups)
        return np.append(known, amounts[first].sum())

    def table(self, columns: Mapping[str, Any], level: float) -> pd.DataFrame:
        """Label columns that hold a value for each group and then the total."""
        observed = self.observed
        if self.column is None and not (observed % 1).any():
            observed = observed.astype(np.int64)
        keep = slice(-len(self.labels) - 1, None)
        values = {name: x[keep] for name, x in {"observed": observed, **columns}.items()}
        index = pd.Index([*self.labels, TOTAL], dtype=object, name=self.labels.name)
        table = pd.DataFrame(values, index=index)
        table.attrs["level"] = level
        return table


class Departing(NamedTuple):
    """How any groups of a result depart from its common ξ."""

    prior: Prior
    ordered: tuple[str, ...]  # the columns that the model takes to be ordered
    seed: int = 0
    settled: tuple[str, ...] = ()  # the strata, if their departures were sampled with the model

    def among(self, keys: pd.DataFrame | None) -> Departures | None:
        """For groups with these values, unless there is just one."""
        if keys is None or len(keys) < 2:
            return None
        free = [name for name in sorted(keys) if name not in self.settled]
        factors = tuple(_factor(keys[name], name in self.ordered) for name in free)
        settled = [name for name in keys if name in self.settled]
        within = keys.groupby(settled, dropna=False).ngroup().to_numpy() if settled else None
        return Departures(self.prior, factors, self.seed, within) if factors else None


def keys_of(frame: pd.DataFrame, group: Ints) -> pd.DataFrame:
    """The first row of each group."""
    return frame.iloc[np.unique(group, return_index=True)[1]].reset_index(drop=True)


def stacked(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """One below another. Ordered categories stay so, though each frame may have only some."""
    whole = pd.concat(frames)
    for name in whole:
        if all(getattr(frame[name].dtype, "ordered", False) for frame in frames):
            order = TopologicalSorter[Any]()
            for own in (list(frame[name].cat.categories) for frame in frames):
                for at, category in enumerate(own):
                    order.add(category, *own[:at][-1:])
            with suppress(CycleError):  # the frames disagree, so there is no order
                whole[name] = pd.Categorical(whole[name], [*order.static_order()], ordered=True)
    return whole


def has_ranks(column: pd.Series) -> bool:
    """Whether it holds ordered categories or periods."""
    return isinstance(column.dtype, pd.PeriodDtype) or getattr(column.dtype, "ordered", False)


def _factor(column: pd.Series, ordered: bool) -> Factor:
    level, found = pd.factorize(column, sort=True)
    values, places = pd.Index(found.tolist()), None
    if values.inferred_type in ("date", "datetime", "datetime64"):
        places = pd.to_datetime(values, utc=True).astype(np.int64).to_numpy(float)
    elif values.dtype.kind in "iuf":
        numbers = values.to_numpy(float)
        if ordered or np.isin(numbers, np.arange(*_YEARS)).all():
            places = numbers
    if has_ranks(column) or (ordered and places is None):
        places = np.arange(len(values), dtype=float)
    if places is None or len(places) < 2:
        return Factor(str(column.name), level, None)
    order = np.argsort(places)  # categories may be in any order
    steps = (places[order] - places.min()) / np.median(np.diff(places[order]))
    return Factor(str(column.name), np.argsort(order)[level], steps)
