"""The two ways to go on when a covariate has gaps."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayescr.data.columns import as_numbers, as_text, find_column, name_rows, quantity, unused_name
from bayescr.errors import DataError, listing

# A numeric column with more values than this is a measurement, not a set of codes.
_MOST_NUMERIC_CODES = 12


def complete_rows(
    frame: pd.DataFrame, names: Sequence[str], count: str | None, lists: Sequence[str]
) -> tuple[NDArray[np.bool_], list[str]]:
    """The rows that have all these covariates, and a note on the others."""
    columns = _covariates(frame, names, count, lists)
    gaps = frame[columns].isna().to_numpy().any(axis=1)
    if not gaps.any():
        return ~gaps, []
    if gaps.all():
        raise DataError(f"Every row lacks {listing(columns)}, so dropping them leaves nothing.")
    return ~gaps, [
        f"Dropped {_units(frame, gaps, count)} with no value for {listing(columns)} "
        f"({name_rows(frame, gaps)}). N leaves them out, and the unseen units like them."
    ]


def gaps_as_category(
    frame: pd.DataFrame, names: Sequence[str], count: str | None, lists: Sequence[str]
) -> tuple[pd.DataFrame, list[str]]:
    """The frame with the gaps in these covariates as a category, and a note on each."""
    frame, notes = frame.copy(deep=False), []
    for name in _covariates(frame, names, count, lists):
        column, gaps = frame[name], frame[name].isna().to_numpy()
        if not gaps.any():
            continue
        if column.dtype.kind in "iuf" and column.nunique() > _MOST_NUMERIC_CODES:
            raise DataError(
                f"Column '{name}' is a measurement, and each of its {column.nunique():,} values "
                f"would become a category. Group it into bands first, or use drop_missing='{name}'."
            )
        known = column.astype("category").cat.rename_categories(as_text)
        label = unused_name("missing", known.cat.categories)
        frame[name] = known.cat.add_categories(label).fillna(label)
        notes.append(
            f"Column '{name}' has no value for {_units(frame, gaps, count)}, "
            f"kept as the category '{label}'."
        )
    return frame, notes


def _covariates(
    frame: pd.DataFrame, names: Sequence[str], count: str | None, lists: Sequence[str]
) -> list[str]:
    columns = [find_column(frame, name) for name in names]
    if not columns:
        raise DataError("Name the covariates whose missing values you mean.")
    if wrong := [name for name in columns if name == count or name in lists]:
        raise DataError(f"{listing(wrong)} is a list or the count, not a covariate. Fill it in.")
    return columns


def _units(frame: pd.DataFrame, rows: NDArray[np.bool_], count: str | None) -> str:
    units = rows.sum() if count is None else np.nansum(as_numbers(frame[count])[rows])
    return quantity(float(units), "unit")
