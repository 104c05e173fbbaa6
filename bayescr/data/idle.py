"""`idle=`: saying that a list with nobody on it in some strata did not run there."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayescr.data.blanks import empty_note
from bayescr.data.columns import fold, quantity
from bayescr.data.reshape import select_rows
from bayescr.data.validation import Table, list_column
from bayescr.errors import DataError, listing, suggestion

type Idle = Mapping[str, Any] | None


def make_idle(
    table: Table,
    lists: tuple[str, ...],
    strata: tuple[str, ...],
    most: NDArray[np.float64],
    idle: Idle,
) -> tuple[Table, dict[str, str]]:
    """The table with those lists idle, and the notes that this outdates, each with its successor.

    `most` is each count's upper end.
    """
    if not isinstance(idle, Mapping):
        raise DataError("idle= gives each list its strata, as in idle={'lab': [2019, 2020]}.")
    if not strata:
        raise DataError("idle= names strata, and these data have none. Add strata=.")
    codes, labels, operating = table.stratum_codes, table.stratum_labels, table.operating.copy()
    places, notes = {fold(name): place for place, name in enumerate(lists)}, {}
    for given, values in idle.items():
        if (place := lists.index(given) if given in lists else places.get(fold(given))) is None:
            raise DataError(
                f"idle= names '{given}', which is no list.{suggestion(given, lists)} "
                f"The lists are {listing(lists, 20)}."
            )
        name, named = lists[place], _named(table, strata, values)
        sizes = np.bincount(codes, most * table.on_list[:, place])
        if (wrong := named & (sizes > 0)).any():
            raise DataError(
                f"List '{name}' has {quantity(sizes[wrong].sum(), 'unit')} in "
                f"{listing(labels[wrong])}, so it was not idle there. Correct idle=, or those rows."
            )
        empty = operating[:, place] & (sizes == 0)
        notes[empty_note(name, labels[empty])] = empty_note(name, labels[empty & ~named])
        operating[named, place] = False

    keep = ~(table.on_list & ~operating[codes]).any(axis=1)  # the others have a count of 0
    if len(emptied := labels.delete(codes[keep])):
        raise DataError(f"No other list has a row in {listing(emptied)}. Remove those strata.")
    frame = table.frame.copy(deep=False)
    for name, on, operated in zip(lists, table.on_list.T, operating.T, strict=True):
        frame[name] = list_column(on, operated, codes)
    return select_rows(table._replace(frame=frame, operating=operating), keep), notes


def _named(table: Table, strata: tuple[str, ...], values: Any) -> NDArray[np.bool_]:
    """The strata with these labels, or with these values in one of their columns."""
    labels = table.stratum_labels
    rows = table.frame.iloc[np.unique(table.stratum_codes, return_index=True)[1]]
    exact, whole, *columns = (
        np.array(list(texts))
        for texts in (map(str, labels), map(fold, labels), *(map(fold, rows[x]) for x in strata))
    )
    named = np.zeros(len(labels), bool)
    is_one = isinstance(values, str) or not isinstance(values, Iterable)
    for value in [values] if is_one else values:
        found = [x for x in (exact == str(value), whole == fold(value)) if x.any()][:1]
        found = found or [x for column in columns if (x := column == fold(value)).any()]
        if len(found) != 1:
            fault = f"could be a value of any of {listing(strata)}" if found else "is no stratum"
            raise DataError(f"idle= names '{value}', which {fault}. Use {listing(labels, 12)}.")
        named |= found[0]
    return named
