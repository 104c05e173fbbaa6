"""A column of capture histories, such as "00101"."""

import re
from collections.abc import Sequence
from typing import NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayescr.data.columns import as_text, name_rows, quantity
from bayescr.data.layouts import Wide
from bayescr.data.limits import check_shape
from bayescr.errors import DataError, listing

HISTORY_NAMES = ("ch", "history", "capture history", "capture_history", "encounter history")
# As in MARK, a dot is an occasion on which nobody looked.
HISTORY = re.compile(r"[01.]+")


def occasion_names(number: int) -> tuple[str, ...]:
    """What the lists are called when only their number is known."""
    check_shape(0, number)
    return tuple(f"t{occasion + 1}" for occasion in range(number))


def histories_to_wide(
    frame: pd.DataFrame, history: str, lists: tuple[str, ...], count: str | None
) -> Wide:
    """A column per list from a column of histories. Pads them only if `lists` is given."""
    codes, values = pd.factorize(frame[history], use_na_sentinel=False)
    # The apostrophe is how a spreadsheet is told to keep the zeros.
    texts = ["".join(as_text(value).split()).removeprefix("'") for value in values.tolist()]

    def refuse(
        wrong: Sequence[bool] | NDArray[np.bool_],
        problem: str,
        advice: str,
        code: str | None = "which_lists",
    ) -> NoReturn:
        rows = name_rows(frame, np.asarray(wrong)[codes])
        raise DataError(f"Column '{history}' has {problem} in {rows}. {advice}", code=code)

    if not texts:
        raise DataError(f"Column '{history}' holds no histories.")
    if any(unread := [not HISTORY.fullmatch(text) for text in texts]):
        advice = "Correct it. If a spreadsheet turned it into a rounded number, save it as text."
        refuse(unread, "something other than a history of 0s and 1s", advice, code=None)
    lengths = np.array([len(text) for text in texts])
    width = len(lists) or int(lengths.max())
    check_shape(len(frame), width)
    short, notes = lengths < width, []
    if (lengths > width).any():
        refuse(lengths > width, f"more than {width} digits", "Correct it, or correct lists=.")
    if short.any():
        problem = f"fewer than {width} digits"
        if any(text[0] != "1" and text != "0" for text in texts):
            refuse(short, problem, "Others keep their leading zeros, so check it and lists=.")
        if not lists:
            advice = "If a spreadsheet dropped leading zeros, give the lists' names or number"
            refuse(short, problem, f"{advice}, as in lists={width}.")
        padded = quantity(short[codes].sum(), "row")
        notes.append(f"Padded the histories in {padded} with leading zeros, to {width} digits.")

    lists = lists or occasion_names(width)
    others = frame.drop(columns=history)
    if clash := [name for name in lists if name in others.columns]:
        raise DataError(
            f"{listing(clash)} is already a column. Give other names in lists=.", code="which_lists"
        )
    characters = "".join(text.rjust(width, "0") for text in texts).encode()
    digits = np.frombuffer(characters, "S1").reshape(-1, width)
    marks = (digits == b"1").astype(np.int8)
    if b"." in characters:
        marks = np.where(digits == b".", np.nan, marks)
    wide = pd.concat([pd.DataFrame(marks[codes], frame.index, list(lists)), others], axis=1)
    wide.attrs = frame.attrs
    return Wide(wide, lists, count, notes)
