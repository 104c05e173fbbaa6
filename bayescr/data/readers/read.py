"""`read_captures`."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from bayescr.data.captures import Captures
from bayescr.data.columns import FILE, Names
from bayescr.errors import DataError


def read_captures(
    path: Any,
    lists: Sequence[str],
    *,
    count: str | None = None,
    strata: Names = None,
    fractional: bool = False,
) -> Captures:
    """Read a plain CSV file with a column per list."""
    try:
        frame = pd.read_csv(path)
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot read {path}: {error}") from error
    frame.index += 2
    frame.attrs[FILE] = str(path)
    return Captures(frame, lists, count=count, strata=strata, fractional=fractional)
