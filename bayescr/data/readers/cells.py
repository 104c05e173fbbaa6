"""Stray spaces, letter case, empty rows and footnotes."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayescr.data.coding import GAPS
from bayescr.data.columns import fold, name_rows, quantity, take_rows, trim
from bayescr.data.readers.source import Draft

_FOOTNOTE = re.compile(r"(sources?|notes?)\s*:", re.IGNORECASE)
_SAMPLE = 1000


def is_text(column: pd.Series) -> bool:
    """Whether a column holds text, as strings or as categories of strings."""
    is_categorical = isinstance(column.dtype, pd.CategoricalDtype)
    values = column.dtype.categories if is_categorical else column
    return pd.api.types.infer_dtype(values) == "string"


def distinct(column: pd.Series) -> tuple[NDArray[np.integer], pd.Index]:
    """A text column as codes (-1 if missing) and values, so that each value is handled once."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array.codes, column.dtype.categories
    return pd.factorize(column)


def spread(flags: Iterable[bool], codes: NDArray[np.integer]) -> NDArray[np.bool_]:
    """From a flag for each distinct value to one for each row; false where missing."""
    by_code = np.append(np.asarray(flags, bool), False)
    return by_code[codes] if by_code.any() else np.zeros(len(codes), bool)


def trim_cells(frame: pd.DataFrame, *, keep_spaces: bool) -> pd.DataFrame:
    """Strip text cells, and drop the rows that are empty.

    With `keep_spaces` only cells that are all space change: in identifiers, spaces are reported.
    """
    # An integer has no way to be missing.
    is_full = any(isinstance(dtype, np.dtype) and dtype.kind in "iub" for dtype in frame.dtypes)
    for name in frame.columns:
        column = frame[name]
        if not is_text(column) or (is_full and is_free_text(column)):
            continue
        is_categorical = isinstance(column.dtype, pd.CategoricalDtype)
        values = column.cat.categories if is_categorical else column
        stripped = values.str.strip()
        trimmed = (values if keep_spaces else stripped).where(stripped != "")
        if not is_categorical:
            frame[name] = trimmed
        elif not trimmed.equals(values):
            frame[name] = _relabel(column.cat.codes.to_numpy(), trimmed)
    return frame if is_full else drop_rows(frame, frame.isna().to_numpy().all(axis=1))


def drop_rows(frame: pd.DataFrame, rows: NDArray[np.bool_]) -> pd.DataFrame:
    """The frame as if these rows had never been in it, to make floats and categories."""
    if not rows.any():
        return frame
    frame = take_rows(frame, ~rows)
    for name in frame.select_dtypes("float64"):
        frame[name] = integers_if_whole(frame[name].to_numpy())
    return frame


def integers_if_whole(values: NDArray[np.float64]) -> NDArray[np.number]:
    """Integers if every value is one, so that the year 2001 is not labelled 2001.0."""
    is_whole = ((values == np.floor(values)) & (np.abs(values) < 2**53)).all()
    return values.astype(np.int64) if is_whole else values


def drop_footnotes(draft: Draft, *, has_identifiers: bool) -> None:
    """Leave out lines of prose below the table."""
    frame = draft.frame
    start = len(frame)
    for place in range(len(frame) - 1, max(len(frame) - 20, 0), -1):
        first, *others = frame.iloc[place]
        if not isinstance(first, str):
            break
        is_prose = " " in first.strip() and pd.isna(others).all() and not has_identifiers
        is_set_apart = frame.index[place] > frame.index[place - 1] + 1 or first.startswith("#")
        if _FOOTNOTE.match(first) or (is_prose and others and is_set_apart):
            start = place
        elif not is_prose:
            break
    if start < len(frame):
        footnotes = np.arange(len(frame)) >= start
        draft.notes.append(f"Skipped {name_rows(frame, footnotes)}: text below the table.")
        draft.frame = drop_rows(frame, footnotes)


def tidy_categories(draft: Draft, names: Iterable[str], strata: tuple[str, ...]) -> None:
    """Give each category one spelling, and read "NA" as missing except in the strata."""
    for name in names:
        column = draft.frame[name]
        if not is_text(column) or (name not in strata and is_free_text(column)):
            continue
        codes, index = distinct(column)
        values = index.tolist()
        folded = [fold(value) for value in values]
        spelling: dict[str, str | None] = {"": None}
        if name not in strata and (gaps := spread([key in GAPS for key in folded], codes)).any():
            spelling |= dict.fromkeys(GAPS)
            draft.notes.append(
                f"In column '{name}', 'NA' or the like was read as missing "
                f"({name_rows(draft.frame, gaps)}); in a column named by strata= it is a name."
            )
        order = range(len(values))
        if len(set(folded)) < len(folded):  # The commonest spelling wins.
            uses = np.bincount(codes[codes >= 0], minlength=len(values))
            order = np.lexsort([values, -uses]).tolist()
        for code in order:
            spelling.setdefault(folded[code], trim(values[code]))
        labels = [spelling[key] for key in folded]
        recased = [new not in (None, trim(old)) for new, old in zip(labels, values, strict=True)]
        if any(recased):
            changed = spread(recased, codes)
            draft.notes.append(
                f"In column '{name}', {quantity(changed.sum(), 'value')} differed from a category "
                f"only in letter case, and joined it ({name_rows(draft.frame, changed)})."
            )
        # Categories that the file declares keep their order; others are sorted.
        declared = draft.usual_decimal is None and isinstance(column.dtype, pd.CategoricalDtype)
        tidied = _relabel(codes, pd.Index(labels, dtype="str"), sort=not declared)
        draft.frame[name] = tidied.as_ordered() if declared and column.cat.ordered else tidied


def _relabel(codes: NDArray[np.integer], labels: pd.Index, *, sort: bool = False) -> pd.Categorical:
    """Categories from codes into `labels`, which may repeat or be missing."""
    merged, categories = pd.factorize(labels, sort=sort)
    if not np.array_equal(merged, np.arange(len(labels))):
        codes = np.append(merged, -1).astype(codes.dtype)[codes]
    return pd.Categorical.from_codes(codes, categories, validate=False)


def is_free_text(column: pd.Series) -> bool:
    """Identifiers and remarks: no categories to tidy, and slow to go through."""
    return len(column) > 2 * _SAMPLE and column.head(_SAMPLE).nunique() > 0.95 * _SAMPLE
