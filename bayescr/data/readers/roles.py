"""Which columns are the lists, and which may be a count, when the user has not said."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayescr.data.captures import Captures
from bayescr.data.coding import BLANK, COMMON, GAPS, ON, UNKNOWN, Coding
from bayescr.data.columns import as_names, as_numbers, fold, name_rows, quantity
from bayescr.data.counts import could_count
from bayescr.data.layouts.identifiers import ID_NAME, Matching, is_placeholder
from bayescr.data.ranges.notation import Codes
from bayescr.errors import DataError, listing

# Looking for repeats among a million identifiers would take as long as reading them.
_ROWS_SEARCHED = 20_000


@dataclass(frozen=True)
class Roles:
    """The options of `read_captures` that say what the columns mean."""

    lists: tuple[str, ...]
    count: str | None
    strata: tuple[str, ...]
    history: str | None
    coding: Coding
    matching: Matching
    decimal: str | None
    fractional: bool
    lost: str | None
    detected: str | None
    both: str | None
    overlaps: str | None
    ranges: Codes = None

    @property
    def number_of_lists(self) -> int | None:
        """What lists=5 says, or lists=["5"] from a command line."""
        is_number = len(self.lists) == 1 and self.lists[0].isdecimal()
        return int(self.lists[0]) if is_number else None


def find_lists(
    frame: pd.DataFrame, taken: Collection[str], count: str | None, coding: Coding
) -> tuple[str, ...]:
    """The columns coded like lists, provided that each of them can only be one.

    Every unit is on some list, so a column is surely a list if some unit is marked there alone.
    That is never so for a covariate such as sex.
    """
    marked, flawed = {}, []
    for name in frame.columns.difference(list(taken), sort=False):
        states = coding.states(frame[name])
        filled, unknown = (states != BLANK).sum(), (states == UNKNOWN).sum()
        if filled and not unknown:
            marked[name] = states == ON
        elif 0 < unknown <= filled / 5:
            flawed.append(name)  # Perhaps a list with a typing error.
    if len(marked) + len(flawed) < 2:
        raise DataError(
            "Found no two columns coded like lists (0/1, yes/no or ticks) among "
            f"{listing(frame.columns, 20)}. Name them with lists=, adding present= and absent= for "
            "other codes; or give history= for histories, "
            "id= and source= for sightings, times= for one list with the times seen, or lists= "
            "and both= for two lists' sizes and their overlap.",
            code="which_lists",
        )
    has_units = True if count is None else as_numbers(frame[count]) > 0
    if coding.is_usual:
        worded = [name for name in (*marked, *flawed) if _is_worded(frame[name])]
        plain = {name: on for name, on in marked.items() if name not in worded}
        # Coded unlike the lists, and not needed to account for any unit: covariates.
        if worded and len(plain) > 1 and not np.any((sum(plain.values()) == 0) & has_units):
            marked, flawed = plain, [name for name in flawed if name not in worded]
    alone = (sum(marked.values()) == 1) & has_units
    sure = [name for name, on in marked.items() if (on & alone).any()]
    # An occasion on which nobody new was seen still belongs to its series, c1 to c6.
    series = [_stem(name) for name in sure]
    sure = [name for name in marked if name in sure or series.count(_stem(name)) > 1]
    candidates = [name for name in frame.columns if name in marked or name in flawed]
    if doubtful := [name for name in candidates if name not in sure]:
        raise DataError(
            f"Name the lists with lists=. The candidates are {listing(candidates, 30)}, but "
            f"{listing(doubtful, 30)} could as well be "
            f"{'a covariate' if len(doubtful) == 1 else 'covariates'}.",
            code="which_lists",
        )
    return tuple(sure)


def shaped_like_count(data: Captures) -> str | None:
    """The only numeric column of what looks like a table of counts: each profile comes once."""
    rows, lists = data.on_list.shape
    if data.count is not None or rows > 10_000:
        return None
    frame = data.frame
    numeric = [name for name in data.covariates if frame[name].dtype.kind in "iuf"]
    if len(numeric) != 1 or not could_count(frame[numeric[0]]):
        return None
    values = as_numbers(frame[numeric[0]])
    if np.nansum(values % 1) > 0:
        return None
    # Leave out a column that tells all rows apart: it may be an identifier.
    groups = [
        name
        for name in (*data.strata, *data.covariates)
        if name != numeric[0] and frame[name].astype(str).nunique() <= rows / 3
    ]
    cells = frame[[*data.lists, *as_names(data.lost), *groups]].astype(str)
    is_row_number = np.array_equal(np.diff(values), np.ones(rows - 1))
    is_table = rows >= max(3, min(2 ** (lists - 2), 12)) and not cells.duplicated().any()
    return numeric[0] if is_table and not is_row_number else None


def repeated_units(data: Captures) -> str | None:
    """What to say if an identifier comes in rows that are otherwise alike, as after a join."""
    if data.count is not None or data.times is not None:
        return None
    frame = data.frame
    for name in (name for name in data.covariates if ID_NAME.fullmatch(fold(name))):
        ends = frame[name]
        if len(ends) > _ROWS_SEARCHED:
            ends = pd.concat([ends.iloc[: _ROWS_SEARCHED // 2], ends.iloc[-_ROWS_SEARCHED // 2 :]])
        if not ends.dropna().duplicated().any() or 3 * ends.nunique() < ends.count():
            continue
        again = frame.drop(columns=list(data.lists)).astype(str).duplicated().to_numpy().copy()
        texts = map(fold, frame[name][again])
        again[again] = [text not in GAPS and not is_placeholder(text) for text in texts]
        if again.any():
            ids = [*data.strata, name] if data.strata else name
            return (
                f"Column '{name}' repeats in {quantity(again.sum(), 'row')} with the same "
                f"covariates ({name_rows(frame, again)}), but each row was taken as one unit. If "
                f"they are the same units, pass id={ids!r} and lists={list(data.lists)} to merge "
                "them; if not, rename the column."
            )
    return None


def _is_worded(column: pd.Series) -> bool:
    """Whether a column that is coded like a list says yes and no in a language of its own."""
    if column.dtype.kind in "biuf":
        return False
    states = COMMON.states(column)
    return bool((states == UNKNOWN).sum() > (states != BLANK).sum() / 5)


def _stem(name: str) -> str:
    return re.sub(r"[0-9]+$", "#", name.casefold())
