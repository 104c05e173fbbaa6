"""Merged cells, whose value is stored once but holds for all their rows."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from bayescr.data.coding import OFF, ON, Coding
from bayescr.data.columns import fold
from bayescr.data.readers.formats.unreadable_cells import Span
from bayescr.data.readers.source import Request
from bayescr.errors import DataError

type Grid = list[list[Any]]


def fill_head(head: list[list[str]], merged: Sequence[Span]) -> None:
    """In a header of two tiers, bring the names that span both down to the lower one."""
    for (top, left), (bottom, _) in merged:
        if top < bottom < len(head) and left < len(head[top]) and any(head[bottom]):
            head[bottom][left] = head[top][left]


def fill_body(
    grid: Grid, merged: Sequence[Span], header: Sequence[str], start: int, request: Request
) -> list[str]:
    """Repeat each merged value below the header, and return a line on that for `describe`."""
    spans = [
        (top, left, min(bottom + 1, len(grid)), min(right + 1, len(grid[0])))
        for (top, left), (bottom, right) in merged
        if start <= top < len(grid) and left < len(grid[0]) and grid[top][left] != ""
    ]
    marks = _marks([grid[top][left] for top, left, _, _ in spans])
    own: dict[int, list[Any]] = {}
    marked, filled = set(), 0
    for (top, left, bottom, right), is_mark in zip(spans, marks, strict=True):
        # Across columns only a mark is repeated: other text there is a label or a footnote.
        across = [c for c in range(left + 1, right) if is_mark and header and header[c].strip()]
        before = filled
        for row in range(top, bottom):
            # A row with nothing of its own is only the lower half of a tall one.
            if row > top and all(cell == "" for cell in own.setdefault(row, grid[row].copy())):
                continue
            for column in [left] * (row > top) + across:
                if header and request.count and fold(header[column]) == fold(request.count):
                    raise DataError(
                        f"The count in row {row + 1} is merged with another cell, and may be for "
                        "each or for both. Unmerge them, and give each row its own count."
                    )
                grid[row][column], filled = grid[top][left], before + 1
            if is_mark and row > top:
                marked.add(row)
    if not request.count and not request.has_identifiers:
        for row in sorted(marked):
            if not any(_marks(own[row])):
                raise DataError(
                    f"Row {row + 1} has no marks but those merged with the row above, and may be "
                    "another unit or the same. Unmerge the cells, and give each unit one row."
                )
    return ["The value of a merged cell was read in each cell that it covers."] * bool(filled)


def _marks(cells: list[Any]) -> list[bool]:
    return [state in (ON, OFF) for state in Coding().states(pd.Series(cells, dtype=object))]
