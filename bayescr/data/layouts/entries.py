"""Lists whose columns hold a record number, or any other entry, where the unit is on them."""

import re

import numpy as np
import pandas as pd

from bayescr.data.coding import BLANK, OFF, ON, UNKNOWN, Coding, Marks
from bayescr.data.columns import as_text, fold, name_rows
from bayescr.data.layouts.identifiers import is_placeholder
from bayescr.errors import DataError
from bayescr.notices import warn

ANY = "any"
# Other entries, such as dates, may well repeat.
_NUMBER_NAME = re.compile(r"(^|[ _.-])(id|no|nr|num|number|ref|tag)\.?$")


def takes_any(coding: Coding) -> bool:
    """Whether the user said that any entry means on the list."""
    return coding.yes == {ANY}


def read_list(frame: pd.DataFrame, name: str, coding: Coding) -> Marks:
    """One list's column, in codes or in entries."""
    if takes_any(coding):
        return _entries(frame, name, coding)
    try:
        return coding.marks(frame, name)
    except DataError:
        filled = frame[name].dropna().astype(str)
        is_varied = filled.nunique() > max(2, len(filled) / 2)
        if not (coding.is_usual and is_varied and (coding.states(filled) == UNKNOWN).mean() > 0.5):
            raise
    raise DataError(
        f"Column '{name}' has values that are not 0 or 1, and look like record numbers, in "
        f"{name_rows(frame, coding.states(frame[name]) == UNKNOWN)}. If any entry means on the "
        f"list, pass present='{ANY}'; if not, correct lists=.",
        code="which_lists",
    )


def _entries(frame: pd.DataFrame, name: str, coding: Coding) -> Marks:
    states = coding.states(frame[name])
    on, blank = (states != OFF) & (states != BLANK), states == BLANK
    codes, values = pd.factorize(frame[name].where(on))
    says_no = Coding().states(pd.Series(values)) == OFF
    says_no |= np.array([is_placeholder(fold(value)) for value in values], bool)
    if says_no.any():
        words = [*sorted(coding.no), *map(as_text, values[says_no])]
        raise DataError(
            f"Column '{name}' has an entry that seems to mean no entry in "
            f"{name_rows(frame, np.append(says_no, False)[codes])}. If it means not on the list, "
            f"pass absent={words}; if not, write something else there."
        )
    words = ~pd.Series(values).astype(str).str.contains("[0-9]").to_numpy()
    if words.any() and words.sum() <= min(3, len(values) / 2):
        words &= Coding().states(pd.Series(values)) != ON
        if words.any():
            warn(
                "doubtful_mark",
                f"Column '{name}' has words among its record numbers in "
                f"{name_rows(frame, np.append(words, False)[codes])}, which were read as on the "
                "list.",
                "If they mean not on it, name them in absent=.",
            )
    if _NUMBER_NAME.search(fold(name)) and len(values) < on.sum():
        again = frame[name].duplicated().to_numpy() & on
        warn(
            "repeated_unit",
            f"A record number in column '{name}' comes again in {name_rows(frame, again)}, and was "
            "counted again.",
            "If those are the same units, give each one row.",
        )
    return Marks(on, blank if blank.any() and not (states == OFF).any() else None)
