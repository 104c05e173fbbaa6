"""Taking in a pandas, Polars or Arrow table."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayescr.data.columns import has_row_numbers
from bayescr.data.limits import check_columns
from bayescr.errors import DataError, listing


def is_frame(table: object) -> bool:
    """Whether this is a data frame of any of the kinds that we take."""
    return isinstance(table, pd.DataFrame) or hasattr(table, "to_pandas")


def as_frame(table: Any) -> pd.DataFrame:
    """A pandas frame of our own, with distinct text column names and numbered rows."""
    if isinstance(table, Mapping):
        try:
            table = pd.DataFrame(table)
        except ValueError as error:
            raise DataError(f"These columns do not make a table: {error}.") from error
    elif not isinstance(table, pd.DataFrame) and is_frame(table):
        table = table.to_pandas()
    if not isinstance(table, pd.DataFrame):
        raise DataError(
            f"Expected a pandas, Polars or Arrow data frame, not a {type(table).__name__}. "
            "For a file, use read_captures."
        )
    check_columns(table.shape[1])
    # pandas copies on write, so later changes to the caller's frame do not reach this one.
    frame = table.copy(deep=False)
    if frame.columns.inferred_type != "string":
        frame.columns = [str(name) for name in frame.columns]
    if not frame.columns.is_unique:
        repeated = frame.columns[frame.columns.duplicated()].unique()
        raise DataError(f"Several columns are called {listing(repeated)}. Rename or remove one.")
    return frame if has_row_numbers(frame) else frame.reset_index(drop=True)
