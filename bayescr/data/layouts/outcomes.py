"""Rows that record a check, which need not have found the unit."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayescr.data.coding import BLANK, OFF, ON, UNKNOWN, Coding
from bayescr.data.columns import as_numbers, fold, name_rows
from bayescr.errors import DataError
from bayescr.notices import warn

_NAME = re.compile(
    r"((is|was|n)[ _.]?)?(det|detect(ed|ions?)?|(re)?sighted|seen|observed|captured?|captures"
    r"|caught|found|present|presence|listed|on[ _.]?list|encounter(ed)?|outcome|gefunden"
    r"|gefangen|gesehen|détecté|capturé|trouvé|(detect|captur|encontr|observ)ado)"
    r"( ?\?|[ _]?\(.*\)|[ _]y/?n)?"
)
# With fewer rows than this, all may well have been found.
_FEWEST = 10


def read_outcomes(frame: pd.DataFrame, name: str, coding: Coding) -> NDArray[np.bool_]:
    """The rows that are sightings."""
    states = _states(frame[name], coding)
    if (unknown := states == UNKNOWN).any():
        raise DataError(
            f"Column '{name}' does not say whether the unit was found in "
            f"{name_rows(frame, unknown)}. Write 1 or 0, or read the data with your codes in "
            "present= and absent=."
        )
    if (states == OFF).any() and (blank := states == BLANK).any():
        raise DataError(
            f"Column '{name}' has explicit zeros, but is blank in {name_rows(frame, blank)}. Fill "
            "those in, or read the data with present=1 and absent=[0, ''] if a blank is a miss."
        )
    if not (states == ON).any():
        raise DataError(f"Column '{name}' marks no row as a sighting. Correct detected=.")
    return np.equal(states, ON)


def undeclared(frame: pd.DataFrame, names: Iterable[str], *, is_grid: bool) -> list[str]:
    """Speak of a column that looks like the outcome. `is_grid` if every unit is on every list."""
    for name in (name for name in names if _NAME.fullmatch(fold(name))):
        states = _states(frame[name], Coding())
        if (states == UNKNOWN).any() or (states == ON).all() or not (states == ON).any():
            continue
        note = (
            f"Column '{name}' seems to say that the unit was not found in "
            f"{name_rows(frame, states != ON)}, but every row counts as a sighting. If it is the "
            f"outcome, pass detected='{name}'; if not, rename or remove it."
        )
        if is_grid:
            raise DataError(note)
        warn("undeclared_outcome", note)
        return [note]
    if not is_grid or len(frame) < _FEWEST or frame.shape[1] < 3:
        return []
    note = (
        "Every unit has a row for every list. If a column says which of them found it, name it "
        "with detected=."
    )
    warn("undeclared_outcome", note)
    return [note]


def _states(column: pd.Series, coding: Coding) -> NDArray[np.int8]:
    """Besides the usual codes, a number of detections; but 1 and 2 alone may be yes and no."""
    states = coding.states(column)
    if coding.is_usual and column.dtype.kind in "iuf" and (states == OFF).any():
        values = as_numbers(column)
        states[(values > 1) & (values == np.floor(values))] = ON
    return states
