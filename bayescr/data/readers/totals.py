"""Rows that hold sums of other rows, and must not be counted again."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayescr.data.coding import ON, UNKNOWN, Coding
from bayescr.data.columns import as_numbers, as_text, name_rows
from bayescr.data.readers.cells import distinct, drop_rows, is_free_text, is_text, spread
from bayescr.data.readers.source import Draft
from bayescr.errors import DataError

_WORD = r"(?:grand |sub-? ?)?(?:totals?|totale|totaal|totalt|sum|summe|gesamt|insgesamt|yhteensä)"
# "Total", "Total:" or "Total (57)"; and more loosely "Total cases", "North total" or "All".
_LABEL = rf"\s*{_WORD}[\s:=(]*(?:[\s:=(][0-9]+\)?)?\s*"
_PHRASE = rf"^\s*(?:{_WORD}|all|overall)(?:$|[\s:(])|\s{_WORD}[\s:]*$"


def drop_total_rows(
    draft: Draft, lists: Sequence[str], keys: Sequence[str], count: str | None, coding: Coding
) -> str | None:
    """Drop the rows that say "Total" and are no unit's record, and return a grand total's count.

    `keys` are the history, or the identifier and source, in a layout without list columns.
    """
    frame = draft.frame
    labelled = np.zeros(len(frame), bool)
    for name in frame.columns:
        labelled |= _says(frame[name], _PHRASE, thorough=name in keys)
    if not labelled.any():
        return None
    rows = frame[labelled]
    if keys:
        is_total = rows[list(keys)].isna().to_numpy().any(axis=1)
        for key in keys:
            is_total |= _says(rows[key], f"^{_LABEL}$")
    else:
        rest = frame[~labelled]
        lists = lists or [name for name in rest if _is_ticked(coding.states(rest[name]))]
        states = np.array([coding.states(rows[name]) for name in lists]).reshape(-1, len(rows))
        is_total = (states == UNKNOWN).any(axis=0) | ~(states == ON).any(axis=0)
    totals = labelled.copy()
    totals[labelled] = is_total
    _drop(draft, totals)
    rows = frame[totals]
    is_grand = len(rows) == 1 and any(_says(rows[name], f"^{_LABEL}$")[0] for name in rows)
    return as_text(rows[count].iloc[0]) if count and is_grand else None


def drop_margins(draft: Draft, profile: Sequence[str], count: str) -> None:
    """Drop the rows of a category "Total" or "All" that repeat the sums of the other categories.

    A category can truly be called so, as in partial and total hearing loss: hence the check.
    """
    for name in draft.frame.columns.difference(profile, sort=False):
        frame = draft.frame
        margin = _says(frame[name], _PHRASE, thorough=False)
        if not margin.any() or margin.all():
            continue
        signed = pd.Series(np.where(margin, -1, 1) * as_numbers(frame[count]), frame.index)
        cells = [frame[column].astype(str) for column in profile]
        if np.allclose(signed.groupby(cells, dropna=False).sum(), 0, atol=1e-6):
            _drop(draft, margin)
        elif (margin := _says(frame[name], f"^{_LABEL}$")).any():
            raise DataError(
                f"Column '{name}' says 'Total' in {name_rows(frame, margin)}, but the counts there "
                "are not the sums of the others. Remove those rows if they are sums, or rename "
                "the category if they are data."
            )


def check_grand_total(draft: Draft, stated: str | None, count: str) -> None:
    """Note a total that the counts do not reach: a row may have been lost."""
    if stated and (total := np.nansum(as_numbers(draft.frame[count]))).is_integer():
        digits = re.sub(r"\D", "", re.sub(r"[.,]0{1,2}$", "", stated))
        if digits and digits != str(int(total)):
            draft.notes.append(
                f"The Total row says {stated}, but the counts add up to {total:,.0f}."
            )


def _says(column: pd.Series, pattern: str, *, thorough: bool = True) -> NDArray[np.bool_]:
    says = np.zeros(len(column), bool)
    if not is_text(column):
        return says
    if not thorough and is_free_text(column):
        # A total that we miss among a million identifiers is refused later: it is no profile.
        for end in (slice(100), slice(-100, None)):
            says[end] = _says(column.iloc[end], pattern)
        return says
    codes, values = distinct(column)
    return spread(values.str.contains(pattern, case=False), codes)


def _is_ticked(states: NDArray[np.int8]) -> bool:
    return bool((states == ON).any() and not (states == UNKNOWN).any())


def _drop(draft: Draft, totals: NDArray[np.bool_]) -> None:
    if totals.any():
        draft.notes.append(f"Left out {name_rows(draft.frame, totals)}: a total, not data.")
        draft.frame = drop_rows(draft.frame, totals)
