"""A plain-text account of capture data, to check before fitting."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from bayescr.data import losses
from bayescr.data.columns import quantity
from bayescr.data.validation import Table
from bayescr.errors import listing

_MOST_ROWS = 40

type _Row = Sequence[str | float]


def describe(
    table: Table,
    lists: Sequence[str],
    lost: str | None,
    covariates: Sequence[str],
    reading: Sequence[str],
    notes: Sequence[str],
    times: str | None = None,
    has_ranges: bool = False,
) -> str:
    """The text of `Captures.describe`. It shows no covariate's values: they may be identifiers."""
    if times is None:
        where, seen = f"{len(lists)} lists", table.on_list.sum(axis=1)
        captures = {
            "Lists": _sizes(table, lists, lost),
            "Overlaps (units on both, whatever other lists they are on)": _overlaps(table, lists),
        }
    else:
        where, seen = "one list", table.frame[times].to_numpy()
        frequencies = pd.Series(table.counts).groupby(seen).sum()
        rows: list[_Row] = list(zip(frequencies.index, frequencies, strict=True))
        captures = {f"Times seen (column '{times}')": _columns(["times", "units"], rows)}
    again = "on 2+ lists" if times is None else "seen 2+ times"
    headline = (
        f"{quantity(table.counts.sum(), 'unit')} observed on {where}, "
        f"in {quantity(len(table.counts), 'row')}"
    )
    if has_ranges:
        headline = f"At least {headline}. The figures below take each range at its lower end."
    kinds = [_covariate(table.frame[name]) for name in covariates]
    sections = {
        "How it was read": list(reading),
        **captures,
        f"Strata by {table.stratum_labels.name}": _strata(table, lists, seen > 1, again),
        "Covariates": _columns(["column", "kind", "missing rows"], kinds) if kinds else [],
        "Notes": [f"- {note}" for note in notes],
    }
    blocks = ["\n  ".join([title, *lines]) for title, lines in sections.items() if lines]
    return "\n\n".join([headline, *blocks])


def _sizes(table: Table, lists: Sequence[str], lost: str | None) -> list[str]:
    alone = table.counts * (table.on_list.sum(axis=1) == 1)
    rows: list[_Row] = [
        (name, table.counts[on].sum(), alone[on].sum())
        for name, on in zip(lists, table.on_list.T, strict=True)
    ]
    header = ["list", "size", "on no other"]
    if lost is not None:
        marked = table.counts * losses.marked_rows(table, lost)
        on_each = np.bincount(losses.last_list(table.on_list), marked, len(lists))
        header.append("lost on capture")
        rows = [(*row, units) for row, units in zip(rows, on_each, strict=True)]
    return _columns(header, rows)


def _overlaps(table: Table, lists: Sequence[str]) -> list[str]:
    both = (table.on_list.T * table.counts) @ table.on_list
    rows: list[_Row] = [
        (f"{lists[i]} & {lists[j]}", both[i, j]) for i, j in combinations(range(len(lists)), 2)
    ]
    return _columns(["pair", "units"], rows) if rows else []


def _strata(table: Table, lists: Sequence[str], repeated: losses.Flags, again: str) -> list[str]:
    labels, codes = table.stratum_labels, table.stratum_codes
    if labels.name is None:
        return []
    if len(labels) > _MOST_ROWS and 2 * len(labels) > table.counts.sum():
        return [f"{len(labels):,} strata, mostly of one unit. Is the column an identifier?"]
    observed = np.bincount(codes, table.counts)
    recaptured = np.bincount(codes, table.counts * repeated)
    idle = [listing(np.array(lists)[~operated], quote=False) for operated in table.operating]
    rows = list(zip(map(str, labels), observed, recaptured, idle, strict=True))
    return _columns(["stratum", "observed", again, "idle lists" * any(idle)], rows)


def _covariate(column: pd.Series) -> _Row:
    if column.dtype.kind in "iuf":
        kind = "numbers"
    elif column.dtype.kind == "M":
        kind = "dates"
    else:
        kind = f"categories ({column.astype(str).nunique():,})"
    return column.name, kind, int(column.isna().sum())


def _columns(header: Sequence[str], rows: Sequence[_Row]) -> list[str]:
    """Aligned lines: text to the left, numbers to the right."""
    aligns = ["<" if isinstance(cell, str) else ">" for cell in rows[0]]
    cells = [header] + [
        [cell if isinstance(cell, str) else f"{round(cell, 2):,.15g}" for cell in row]
        for row in rows[:_MOST_ROWS]
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    formats = [f"{align}{width or ''}" for align, width in zip(aligns, widths, strict=True)]
    lines = ["  ".join(map(format, row, formats)).rstrip() for row in cells]
    return lines + [f"and {len(rows) - _MOST_ROWS:,} more"] * (len(rows) > _MOST_ROWS)
