"""Cells in which a spreadsheet has no value: errors such as #REF!, and formulas never computed."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayescr.data.coding import GAPS, OFF, ON, UNKNOWN, Coding
from bayescr.data.columns import fold, name_rows
from bayescr.data.readers.cells import drop_rows, is_free_text, is_text, spread
from bayescr.data.readers.source import Draft
from bayescr.errors import DataError, listing
from bayescr.notices import warn

# What a workbook's reader puts in the place of a formula that has no stored result.
UNSAVED = "#UNSAVED!"

# A CSV has them in the language of the spreadsheet that saved it: #BEZUG!, #¡REF!, #NV.
_ERROR = re.compile(
    r"#[¡¿]?[^\W\d_][\w/. ]*[!?]|#(n/[abdv]|nv|н/д|getting_data)|#{4,}|err:[0-9]{3}", re.IGNORECASE
)
_SAVE = "Open the workbook in a spreadsheet program and save it, which stores the results."

type Flags = NDArray[np.bool_]


def settle_faults(
    draft: Draft,
    *,
    lists: Collection[str] | None,
    keys: Collection[str],
    count: str | None,
    strata: Collection[str],
    coding: Coding,
) -> None:
    """Refuse such cells where they decide who was seen, and make gaps of the others.

    `lists` is None if they are yet to be found. `keys` are the other columns that allow no gap.
    """
    frame, emptied = draft.frame, False
    for name in frame.columns:
        column = frame[name]
        # A long text file's remarks are slow to go through, and its numbers are read later.
        is_aside = draft.stored_numbers is None and name not in (*keys, *strata, count)
        if is_aside and is_text(column) and is_free_text(column):
            continue
        if not (faults := _faults(column)).any():
            continue
        if name in (lists or ()):
            _check_list(draft, name, faults, coding)
        elif name in keys:
            _refuse(frame, name, faults)
        elif name == count:  # An empty count is judged later: the unseen cell may have one.
            _refuse(frame, name, faults & ~_among(column, faults, GAPS))
        elif lists is None and name not in strata and _has_marks(column[~faults], coding):
            _check_list(draft, name, faults, coding, " If it is no list, name those with lists=.")
        else:
            unsaved = _among(column, faults, {fold(UNSAVED)})
            if name in strata:
                _refuse(frame, name, unsaved)
            note = f"{_finding(frame, name, faults)}, which was read as missing."
            draft.notes.append(note := f"{note} {_SAVE}" if unsaved.any() else note)
            # Nothing is left to show whether it was a list.
            if unsaved.any() or (lists is None and faults[column.notna()].all()):
                warn("unreadable_cell", note)
            frame[name], emptied = _without(column, faults), True
    if emptied:  # Formulas are often filled down past the last row.
        draft.frame = drop_rows(frame, frame.isna().to_numpy().all(axis=1))


def _faults(column: pd.Series) -> Flags:
    if not is_text(column):
        return np.zeros(len(column), bool)
    is_categorical = isinstance(column.dtype, pd.CategoricalDtype)
    values = pd.Series(column.cat.categories) if is_categorical else column
    found = values.str.startswith(("#", "Err:"), na=False).to_numpy(bool, copy=True)
    found[found] = [bool(_ERROR.fullmatch(value.strip())) for value in values[found]]
    return spread(found, column.array.codes) if is_categorical else found


def _among(column: pd.Series, faults: Flags, tokens: Collection[str]) -> Flags:
    named = [value for value in column[faults].unique() if fold(value) in tokens]
    return column.isin(named).to_numpy()


def _without(column: pd.Series, faults: Flags) -> pd.Series:
    column = column.mask(faults)
    is_categorical = isinstance(column.dtype, pd.CategoricalDtype)
    return column.cat.remove_unused_categories() if is_categorical else column


def _has_marks(column: pd.Series, coding: Coding) -> bool:
    states = coding.states(column)
    return bool(np.isin(states, (ON, OFF)).any() and not (states == UNKNOWN).any())


def _check_list(draft: Draft, name: str, faults: Flags, coding: Coding, hint: str = "") -> None:
    frame, column = draft.frame, draft.frame[name]
    faults = faults & ~_among(column, faults, coding.yes | coding.no)
    _refuse(frame, name, faults & ~_among(column, faults, GAPS), hint)
    # Beside zeros a blank is refused, or is an idle list. Among ticks it would pass for a zero.
    if faults.any() and not (coding.states(column) == OFF).any():
        draft.notes.append(
            f"{_finding(frame, name, faults)}, which was read as a blank. That is right if a "
            "look-up did not find those units on the list; if not, correct the cells."
        )
        warn("unreadable_cell", draft.notes[-1])


def _refuse(frame: pd.DataFrame, name: str, faults: Flags, hint: str = "") -> None:
    if faults.any():
        is_unsaved = (frame[name][faults] == UNSAVED).any()
        advice = _SAVE if is_unsaved else "Correct those cells in the spreadsheet."
        code = "which_lists" if hint else None
        raise DataError(f"{_finding(frame, name, faults)}. {advice}{hint}", code=code)


def _finding(frame: pd.DataFrame, name: str, faults: Flags) -> str:
    values = list(frame[name][faults].unique())
    kinds = ["a formula with no stored result"] * (UNSAVED in values)
    if errors := [value for value in values if value != UNSAVED]:
        kinds.append(f"the error value {listing(errors, 3, quote=False)}")
    return f"Column '{name}' has {' or '.join(kinds)} in {name_rows(frame, faults)}"
