"""Deciding which identifiers are the same unit. No message here prints one."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayescr.data.coding import GAPS
from bayescr.data.columns import as_text, fold, quantity
from bayescr.errors import DataError, check_choice

# Names some rows for a message.
type Locate = Callable[[NDArray[np.bool_]], str]

_PADDING = re.compile(r"(?<![0-9])0+(?=[0-9])|\.0+$")
# A spreadsheet keeps 15 digits of a number, and saves a long one as 1.23457E+15.
_ROUNDED = re.compile(r"[0-9][.,][0-9]+e\+[0-9]+|[0-9]e\+[0-9]+|[0-9]{16,}\.0")


def match_identifiers(
    ids: pd.Series, id_match: str | None, locate: Locate
) -> tuple[NDArray[np.intp], list[str]]:
    """Number the units in order of first appearance, with a note on any near matches."""
    check_choice("id_match", id_match or "exact", ["exact", "loose"])
    try:
        codes, values = pd.factorize(ids)
    except TypeError:
        raise DataError("Identifiers must be single numbers or pieces of text.") from None
    if ids.dtype.kind in "iu" and (codes >= 0).all():
        return codes, []
    texts = [as_text(value) for value in values.tolist()]
    folded = [fold(text) for text in texts]
    # A missing value has code -1, and so takes the last entry.
    absent = np.array([text in GAPS for text in folded] + [True])[codes]
    if absent.any():
        raise DataError(f"There is no identifier in {locate(absent)}. Fill it in, or remove it.")
    rounded = np.array([bool(_ROUNDED.fullmatch(text)) for text in folded], bool)[codes]
    if rounded.any():
        raise DataError(
            f"The identifier in {locate(rounded)} was stored as a number too long to keep its last "
            "digits. Export the identifiers again, as text."
        )

    exact = _number(texts)
    loose = _number([_PADDING.sub("", text.replace(" ", "")) for text in folded])
    spellings = np.bincount(loose[np.unique(exact, return_index=True)[1]])
    doubtful = np.flatnonzero(spellings > 1)
    if not doubtful.size:
        return exact[codes], []
    finding = (
        f"Found {quantity(doubtful.size, 'identifier')} written in several ways that differ only "
        "in leading zeros, letter case or spaces"
    )
    if id_match is None:
        raise DataError(
            f"{finding}; the first is in {locate(loose[codes] == doubtful[0])}. Pass "
            "id_match='loose' if such spellings are one unit, or id_match='exact' if they are not."
        )
    if id_match == "loose":
        return loose[codes], [f"{finding}; the spellings were matched as one unit."]
    return exact[codes], [f"{finding}; the spellings were kept as different units."]


def _number(texts: list[str]) -> NDArray[np.intp]:
    return pd.factorize(np.array(texts, object))[0]
