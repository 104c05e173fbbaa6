"""Sizes past which data are refused at once, before memory is spent on them."""

from bayescr.errors import DataError

MAX_FILE_BYTES = 2_000_000_000
MAX_UNPACKED_BYTES = 1_000_000_000
MAX_COLUMNS = 5_000
MAX_LISTS = 500
MAX_CELLS = 500_000_000
# Each cell of a sheet becomes a Python object, many times the size of a number in an array.
MAX_SHEET_CELLS = 50_000_000
MAX_OVERLAP_LISTS = 15


def check_limit(size: int, limit: int, what: str, advice: str) -> None:
    """Raise `DataError` if there are more than `limit` of `what`."""
    if size > limit:
        raise DataError(f"There are {size:,} {what}; the limit is {limit:,}. {advice}")


def check_columns(columns: int) -> None:
    """Raise `DataError` for a table that is too wide."""
    check_limit(columns, MAX_COLUMNS, "columns", "Keep only the lists and the covariates.")


def check_shape(rows: int, lists: int) -> None:
    """Raise `DataError` for too many lists, or too large a table of units by lists."""
    advice = "Check that identifiers were not taken for lists, or pool some lists."
    check_limit(lists, MAX_LISTS, "lists", advice)
    check_limit(rows * lists, MAX_CELLS, "cells (rows times lists)", advice)
