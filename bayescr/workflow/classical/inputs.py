"""From whatever `classical` was given to tallies."""

import io
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayescr.data import Captures, read_captures
from bayescr.data.columns import as_text, find_column
from bayescr.data.frames import as_frame, is_frame
from bayescr.data.layouts.histories import HISTORY_NAMES
from bayescr.data.layouts.order import named_after_times, warn_if_guessed
from bayescr.data.readers.formats.dispatch import naming, read_table, refuse_options
from bayescr.data.readers.formats.typed import frame_draft
from bayescr.data.readers.source import Draft, Request, open_source
from bayescr.errors import DataError
from bayescr.notices import warn
from bayescr.workflow.classical import columns, summaries, tallies
from bayescr.workflow.classical.tallies import Tallies

_OTHER_KINDS = (
    "If these are not histories, name the columns: times= and count= for frequencies, caught= and "
    "recaptured= for a Schnabel table, or catches= for removal."
)


def gather(
    data: Any, given: dict[str, Any], strata: tuple[str, ...], occasions: int | None
) -> Tallies:
    """`given` holds the keywords that were set: names of columns in `data`, or else numbers."""
    if data is None:
        refuse_options("numbers given by keyword", strata=strata)
        return _of_table(_from_keywords(given), {x: x for x in _roles(given)}, (), occasions)
    if isinstance(data, Captures):
        refuse_options("Captures, which are already read", strata=strata, **given)
        return of_captures(data, occasions)
    if numbers := [role for role, x in given.items() if role == "frequencies" or not _is_name(x)]:
        raise DataError(f"Give data or the numbers in {numbers[0]}=, not both.")

    def histories(source: Any) -> Captures:
        return read_captures(source, count=given.get("count"), strata=strata)

    if isinstance(data, str | os.PathLike) or hasattr(data, "read"):
        return of_file(data, given, strata, occasions, Request(), histories)[0]
    if is_frame(data) and getattr(data, "ndim", 2) == 2 and hasattr(data, "columns"):
        return _of_frame(data, given, strata, occasions, histories)
    if isinstance(data, Mapping) and data and all(map(_is_sequence, data.values())):
        return _of_frame(as_frame(data), given, strata, occasions, histories)
    refuse_options("data without columns", strata=strata, **given)
    return gather(None, _as_keyword(data, occasions), (), occasions)


def of_captures(data: Captures, occasions: int | None) -> Tallies:
    if not data.observed:
        raise DataError("No unit was observed in these data. Check the numbers.")
    if data.times is None:
        refuse_options("histories, which have one for each list", occasions=occasions)
        if named_after_times(data.lists):
            warn_if_guessed(data.reading, data.lists, "Each estimate of Schnabel's or by removal")
        return tallies.of_histories(data)
    times = data.times_seen.astype(float)
    strata = {
        label: summaries.frequencies(times[rows], data.counts[rows], occasions)
        for label, rows in tallies.stratum_rows(data).items()
    }
    return Tallies("frequencies", strata, data.notes)


def of_file(
    file: Any,
    given: Mapping[str, str],
    strata: tuple[str, ...],
    occasions: int | None,
    request: Request,
    histories: Callable[[Any], Captures],
) -> tuple[Tallies, bool]:
    """A file of any of the four kinds, and whether it was left to `histories` to read."""
    source = open_source(file)
    if source.format != "MARK":
        request = replace(request, wanted=(*given.values(), *strata), as_text=HISTORY_NAMES)
        with naming(source.name):
            draft = read_table(source, request)
            if columns.recognise(draft.frame, given):
                return _of_table(draft, given, strata, occasions, request.decimal), False
    again: Any = source.content
    if isinstance(again, bytes):  # a pipe cannot be read twice
        again = io.StringIO(again.decode()) if source.decoded else io.BytesIO(again)
        again.name = source.name
    return of_captures(_as_histories(again, histories), occasions), True


def _of_frame(
    frame: Any,
    given: Mapping[str, str],
    strata: tuple[str, ...],
    occasions: int | None,
    histories: Callable[[Any], Captures],
) -> Tallies:
    frame = frame if isinstance(frame, pd.DataFrame) else as_frame(frame)
    draft = frame_draft(frame.reset_index() if any(frame.index.names) else frame)
    if columns.recognise(draft.frame, given):
        return _of_table(draft, given, strata, occasions)
    return of_captures(_as_histories(frame, histories), occasions)


def _as_histories(source: Any, histories: Callable[[Any], Captures]) -> Captures:
    try:
        return histories(source)
    except DataError as error:
        if error.code != "which_lists":
            raise
        raise DataError(f"{error} Those are options of read_captures. {_OTHER_KINDS}") from None


def _of_table(
    draft: Draft,
    given: Mapping[str, str],
    strata: tuple[str, ...],
    occasions: int | None,
    decimal: str | None = None,
) -> Tallies:
    recognised = columns.recognise(draft.frame, given)
    assert recognised is not None
    kind, found = recognised
    if kind != "frequencies":
        refuse_options("data with a row for each occasion", occasions=occasions)
    strata = tuple(find_column(draft.frame, name) for name in strata)
    return summaries.read(draft, kind, found, strata, occasions, decimal)


def _is_name(value: object) -> bool:
    return isinstance(value, str)


def _is_sequence(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping | set)


def _roles(given: Mapping[str, Any]) -> Iterable[str]:
    return ("times", "count") if "frequencies" in given else given


def _as_keyword(data: Any, occasions: int | None) -> dict[str, Any]:
    """What a dict, a Series or a bare list of numbers stands for."""
    if isinstance(data, pd.Series):
        names = [str(data.name), str(data.index.name)]
        if columns.named(names, "catches") or columns.named(names, "order"):
            if not data.index.is_monotonic_increasing and data.index.dtype.kind in "iufM":
                raise DataError("The catches must be in time order. Use sort_index().")
            return {"catches": data}
        return {"frequencies": data}
    if isinstance(data, Mapping):
        return {"frequencies": data}
    if not _is_sequence(data):
        raise DataError(
            "classical takes Captures, a table, a dict of frequencies or a list of catches, not "
            f"{type(data).__name__}. For a fitted model, give its .data."
        )
    values = _numbers("The list", data)
    if occasions is not None:
        raise DataError("A bare list is read as removal catches. Give it as frequencies=.")
    warn(
        "bare_list",
        "The list was read as removal catches, pass by pass.",
        "Give it as catches= to say so, or as frequencies= if it counts the units seen once, twice "
        "and so on.",
    )
    return {"catches": values}


def _from_keywords(given: Mapping[str, Any]) -> Draft:
    if not set(given) - {"count"}:
        raise DataError("Give data, or frequencies=, or catches=, or caught= with recaptured=.")
    if "frequencies" in given:
        refuse_options("frequencies=", **{x: True for x in given if x != "frequencies"})
        given = _frequencies(given["frequencies"])
    table = {role: _numbers(f"{role}=", values) for role, values in given.items()}
    if len({len(values) for values in table.values()}) > 1:
        lengths = ", ".join(f"{role}= has {len(values)}" for role, values in table.items())
        raise DataError(f"The lengths differ: {lengths}. Give each a number for every row.")
    frame = pd.DataFrame(table)
    return Draft(frame.set_axis(range(1, len(frame) + 1)))


def _numbers(subject: str, values: Any) -> list[Any]:
    items = list(values) if _is_sequence(values) and getattr(values, "ndim", 1) == 1 else []
    if not items or not all(np.isscalar(x) or x is None or x is pd.NA for x in items):
        raise DataError(
            f"{subject} must be a row of numbers, such as [77, 50, 37]. Give a table as a data "
            "frame, and histories as Captures."
        )
    return items


def _frequencies(given: Any) -> dict[str, list[Any]]:
    is_bare = isinstance(given, pd.Series) and given.index.equals(pd.RangeIndex(len(given)))
    if is_bare and given.head(1).any():
        raise DataError(
            "A Series of frequencies is indexed by the times seen, and this one starts at 0. "
            "Give its values as a list to frequencies= (seen once, twice, ...), to times= (a "
            "number for each unit) or to catches=."
        )
    if isinstance(given, Mapping | pd.Series):
        times = [re.sub(r"^[fF]_?(?=\d+$)", "", as_text(key)) for key, _ in given.items()]
        if not times or not all(key.isdecimal() for key in times):
            raise DataError(
                "Frequencies are keyed by the exact number of times seen, as in {1: 43, 2: 16}."
            )
        return {"times": list(map(int, times)), "count": [x for _, x in given.items()]}
    counts = _numbers("frequencies=", given)
    if counts[0] is not pd.NA and counts[0] == 0:
        raise DataError(
            "frequencies= starts with 0, which could be for the units seen once or never. Give a "
            "dict by the times seen, such as {1: 43, 2: 16}."
        )
    return {"times": list(range(1, len(counts) + 1)), "count": counts}
