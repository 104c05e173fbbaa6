"""`Captures`: who was seen on which list."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayescr.data.columns import as_names, group_rows, name_rows, require_columns
from bayescr.errors import DataError, listing


class Captures:
    """Units observed on at least one of several incomplete lists.

    Parameters
    ----------
    frame
        A column per list, and one row per unit or per `count` units. Other columns are covariates.
    lists
        The list columns, in time order if the lists are occasions.
    count
        The column that says how many units each row stands for.
    strata
        The column or columns that divide the population.
    fractional
        Allow counts that are not whole, such as a table of fitted means. Point fits only.

    Attributes
    ----------
    on_list : (rows, lists) bool array
    counts : (rows,) float array
    stratum_codes : (rows,) int array
        Positions in `stratum_labels`; without strata there is one, labelled "total".
    operating : (strata, lists) bool array
        False where a list's column is missing throughout a stratum.
    notes : tuple of str
        What a reader of the results should know about the data; summaries repeat them.
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        lists: Sequence[str],
        *,
        count: str | None = None,
        strata: str | Sequence[str] | None = None,
        fractional: bool = False,
        notes: Iterable[str] = (),
    ) -> None:
        self.lists = as_names(lists)
        self.strata = as_names(strata)
        self.count = count
        self.notes = tuple(notes)
        require_columns(frame, (*self.lists, *self.strata, *as_names(count)))
        if len(self.lists) < 2:
            raise DataError("An estimate needs at least two lists.")
        self._frame = frame.copy(deep=False)
        self.counts: NDArray[np.float64] = (
            np.ones(len(frame)) if count is None else frame[count].to_numpy(float)
        )
        if not fractional and (self.counts % 1 != 0).any():
            raise DataError(f"Column '{count}' has fractional counts.")
        self.stratum_codes, self.stratum_labels = group_rows(frame, self.strata)
        values = np.column_stack([frame[name].to_numpy(float) for name in self.lists])
        self.on_list: NDArray[np.bool_] = values == 1
        self.operating: NDArray[np.bool_] = np.column_stack(
            [np.bincount(self.stratum_codes, ~np.isnan(column)) > 0 for column in values.T]
        )
        nowhere = ~self.on_list.any(axis=1) & (self.counts > 0)
        if nowhere.any():
            raise DataError(f"{name_rows(frame, nowhere)} on none of {listing(self.lists)}.")

    @property
    def frame(self) -> pd.DataFrame:
        """The rows, in the order of the arrays."""
        return self._frame.copy(deep=False)

    @property
    def observed(self) -> float:
        """The number of units on at least one list."""
        return float(self.counts.sum())

    @classmethod
    def from_totals(cls, n1: int, n2: int, both: int, *, lists: Sequence[str] = ("a", "b")) -> Self:
        """Two lists from their sizes and their overlap."""
        first, second = lists
        cells: Mapping[str, Any] = {
            first: [1, 0, 1],
            second: [0, 1, 1],
            "count": [n1 - both, n2 - both, both],
        }
        return cls(pd.DataFrame(cells), lists, count="count")
