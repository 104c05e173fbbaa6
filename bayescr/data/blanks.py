"""What a blank in a list's column means: not on the list, an idle list, or a mistake."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayescr.data.coding import Marks
from bayescr.data.columns import fold, name_rows
from bayescr.errors import DataError, listing


def find_operating(
    frame: pd.DataFrame, marks: Mapping[str, Marks], codes: NDArray[np.intp], labels: pd.Index
) -> tuple[NDArray[np.bool_], list[str]]:
    """Which lists operated in which strata, and notes on blanks that could be misread."""
    operating = np.ones((len(labels), len(marks)), bool)
    notes: list[str] = []
    if all(column.blank is None for column in marks.values()):
        return operating, notes
    has_zeros = {name: _has_zeros(column) for name, column in marks.items()}
    zeros_elsewhere = any(has_zeros.values())
    for place, (name, (_, blank)) in enumerate(marks.items()):
        if blank is None:
            continue
        if blank.all():
            raise DataError(
                f"Column '{name}' is blank in {name_rows(frame, blank)}: in every row. "
                "Fill it in, or leave it out of lists=.",
                code="which_lists",
            )
        filled = np.bincount(codes[~blank], minlength=len(labels)) > 0
        stray = blank & filled[codes]
        if has_zeros[name] and stray.any():
            raise DataError(
                f"Column '{name}' has explicit zeros, but is blank in {name_rows(frame, stray)}. "
                f"Fill those in, or pass {_codes(frame, marks)} if a blank means not on the "
                "list. A list that was idle must be blank throughout a stratum named by strata=."
            )
        if zeros_elsewhere and not stray.any():
            operating[:, place] = filled
        elif not filled.all():
            notes.append(empty_note(name, labels[~filled]))
        elif zeros_elsewhere and blank.any():
            notes.append(f"List '{name}' has no zeros, so its blanks were read as not on the list.")
    return operating, notes


def empty_note(name: str, labels: pd.Index) -> str:
    """For layouts that cannot tell a list that was idle from one that found nobody."""
    return bool(len(labels)) * (
        f"List '{name}' has no entries in {_strata(labels)}, which was read as nobody on it. If it "
        "did not run there, say so with idle=."
    )


def idle_notes(
    lists: tuple[str, ...], operating: NDArray[np.bool_], labels: pd.Index
) -> tuple[str, ...]:
    """A sentence for each list that did not operate everywhere."""
    return tuple(
        f"List '{name}' was idle in {_strata(labels[~operated])}: it is blank throughout, "
        "which is not read as zero."
        for name, operated in zip(lists, operating.T, strict=True)
        if not operated.all()
    )


def _codes(frame: pd.DataFrame, marks: Mapping[str, Marks]) -> str:
    """The options that keep the codes in use, which they would otherwise replace."""
    yes: set[str] = set()
    no = {""}
    for name, (on, _) in marks.items():
        yes.update(map(fold, frame[name][on].unique()))
        no.update(map(fold, frame[name][~on].dropna().unique()))
    present, absent = (
        [int(code) if code in ("0", "1") else code for code in sorted(codes, reverse=True)]
        for codes in (yes, no)
    )
    return f"present={present[0] if len(present) == 1 else present or 1!r} and absent={absent}"


def _has_zeros(marks: Marks) -> bool:
    return not (marks.on if marks.blank is None else marks.on | marks.blank).all()


def _strata(labels: pd.Index) -> str:
    return f"{'stratum' if len(labels) == 1 else 'strata'} {listing(labels, 12)}"
