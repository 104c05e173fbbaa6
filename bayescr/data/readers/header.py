"""Finding the header among a file's first rows, and naming the columns."""

import re
from collections import Counter
from collections.abc import Sequence

import pandas as pd

from bayescr.data.columns import fold, trim, unused_name
from bayescr.data.readers.source import Draft, Request
from bayescr.errors import DataError, listing

SAMPLE_ROWS = 200

type Rows = Sequence[Sequence[str]]

_DATA_CELL = re.compile(r"[01]+|[01]\.0+|yes|true|false")


def count_wanted(rows: Rows, wanted: Sequence[str]) -> list[int]:
    """How many of the wanted names each row holds, up to the first that holds them all."""
    names, found = set(map(fold, wanted)), []
    for row in rows:
        found.append(len(names.intersection(map(fold, row))))
        if found[-1] == len(names):
            break
    return found


def find_header(rows: Rows, request: Request) -> int:
    """The header's row number, counted from 1; 0 if the user says that there is none."""
    if request.header_row is not None:
        if request.header_row > len(rows):
            raise DataError(f"header_row={request.header_row} is past the last row, {len(rows)}.")
        return request.header_row
    found = count_wanted(rows, request.wanted)
    if any(found):
        return found.index(max(found)) + 1
    if request.has_identifiers and request.wanted:
        # What we would take for a header may be somebody's record, and must not be printed.
        raise DataError(f"No row names the columns {listing(request.wanted)}. Check the header.")
    start = next((place for place, row in enumerate(rows) if _is_data(row)), len(rows))
    # A title fills fewer cells than the header. R leaves the header's first cell empty.
    filled = [
        sum(bool(cell.strip()) for cell in row[1:]) + any(map(str.strip, row))
        for row in rows[:start]
    ]
    if not any(filled):
        raise DataError(
            "No header was found above the data. Add a row of column names, give its number with "
            "header_row=, or pass header_row=0 to call the columns column1, column2 and so on."
        )
    return filled.index(max(filled)) + 1


def header_line(number: int, rows: Rows) -> str:
    """Where the header was, for `describe`."""
    if number == 0:
        return "No header."
    has_title = any(cell.strip() for row in rows[: number - 1] for cell in row)
    return f"Header in row {number}{'; the text above it was skipped' * has_title}."


def name_columns(draft: Draft, header: Sequence[str]) -> None:
    """Name the draft's numbered columns, leaving out those that are empty or are R's row names."""
    frame, names = draft.frame, dict(enumerate(map(trim, header)))
    kept = {}
    for place in frame.columns:
        if name := names.get(place):
            kept[place] = name
        elif frame[place].isna().all():
            continue
        elif header and not kept and _is_row_names(frame[place]):
            draft.reading.append("The first column has no name, and was skipped as row names.")
        else:
            kept[place] = unused_name(f"column{place + 1}", names.values())
    if twice := [name for name, uses in Counter(kept.values()).items() if uses > 1]:
        raise DataError(f"Several columns are called {listing(twice)}. Rename or remove one.")
    draft.frame = frame[list(kept)].set_axis(list(kept.values()), axis=1)


def _is_data(row: Sequence[str]) -> bool:
    cells = [fold(cell) for cell in row]
    # "x", "y" and "n" are also names of columns, but a header has no gaps or repeats.
    is_ticked = bool({"x", "y"} & set(cells)) and ("" in cells[1:] or len(set(cells)) < len(cells))
    return is_ticked or any(_DATA_CELL.fullmatch(cell) for cell in cells)


def _is_row_names(column: pd.Series) -> bool:
    """R and pandas number the rows. Other labels stay: one of them may say "Total"."""
    return column.dtype.kind in "iuf" and column.dropna().is_unique and column.max() > 1
