"""R's .rds and .rda files, read by rdata."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayescr.data import limits
from bayescr.data.columns import as_text, fold
from bayescr.data.readers.cells import integers_if_whole
from bayescr.data.readers.formats.labels import apply_labels
from bayescr.data.readers.formats.typed import reading, typed_draft
from bayescr.data.readers.source import Draft, Request, Source
from bayescr.errors import DataError, listing, suggestion


def read_r(source: Source, request: Request) -> Draft:
    """The data frame or matrix in the file; `sheet` names one of several."""
    # rdata warns of each class that it reads as the next, such as a tibble as a data frame.
    with reading("an R", "'bayescr[r]'"), warnings.catch_warnings(action="ignore"):
        objects, failed = _load(source.data)
        tables = {str(k): t for k, value in objects.items() if (t := _table(value)) is not None}
    if failed and not tables:
        raise DataError(
            "Its data are of a kind that we cannot read. In R, keep only the columns that you "
            "need, or save them with write.csv."
        )
    name = _choose(tables, request)
    facts, tables[name].attrs = tables[name].attrs, {}
    if facts.get("repeats"):
        raise DataError("Several columns have the same name. Rename or remove one.")
    line = f"{source.name}: R data" + (f", object '{name}'." if name else ".")
    draft = typed_draft(tables[name], source, line)
    if failed and request.sheet is None:
        draft.notes.append(f"Read the object '{name}'; {listing(failed)} could not be read.")
    if unread := facts.get("unread"):
        if set(map(fold, unread)) & set(map(fold, request.wanted)):
            raise DataError(f"We cannot read {listing(unread)}. In R, apply as.character to it.")
        draft.notes.append(f"Left out {listing(unread)}: not a column of plain values.")
    apply_labels(draft, facts.get("labels", {}), request)
    return draft


def _load(data: bytes) -> tuple[dict[str, Any], list[str]]:
    """The objects by name, and the names of those that rdata cannot convert."""
    from rdata import conversion, parser

    expanders = {
        name: _bounded(expand) if name.startswith(b"compact") else expand
        for name, expand in parser.DEFAULT_ALTREP_MAP.items()
    }
    classes: dict[Any, Any] = {
        **conversion.DEFAULT_CLASS_MAP,
        "data.frame": _frame,
        "Date": lambda days, _: _dates(days),
        "POSIXct": lambda seconds, attrs: _times(seconds, attrs.get("tzone", [""])[0]),
        "haven_labelled": _Labelled,
        # These are stored as numbers that mean something else.
        **dict.fromkeys(["table", "integer64"], lambda *_: None),
    }
    parsed = parser.parse_data(data, altrep_constructor_dict=expanders)
    convert = conversion.SimpleConverter(
        classes, default_encoding=parsed.extra.encoding or "utf-8"
    ).convert
    # A workspace is a chain of objects, in which one odd function must not hide the data.
    chain, link = {}, parsed.object
    while link.info.type == parser.RObjectType.LIST and link.tag is not None:
        chain[str(convert(link.tag))], link = link.value
    objects, failed = {}, []
    for name, stored in (chain or {"": parsed.object}).items():
        try:
            objects[name] = convert(stored)
        except Exception:
            failed += [name] * (stored.info.type != parser.RObjectType.CLO)
    return objects[""] if isinstance(objects.get(""), dict) else objects, failed


def _bounded(expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """R stores 1:2e9 in a few bytes."""

    def checked(state: Any) -> Any:
        advice = "Save the data frame alone, with saveRDS."
        limits.check_limit(
            int(state.value[0]), limits.MAX_SHEET_CELLS, "values in a vector", advice
        )
        return expand(state)

    return checked


class _Labelled:
    """A column that haven brought from Stata or SPSS."""

    def __init__(self, codes: Any, attrs: Mapping[str, Any]) -> None:
        self.codes, self.labels = _column(codes), {}
        if hasattr(named := attrs.get("labels", ()), "to_series"):
            self.labels = {code: label for label, code in named.to_series().items()}
        low, high = attrs.get("na_range", (np.inf, -np.inf))
        if "na_values" in attrs or "na_range" in attrs:
            values = pd.Series(self.codes)
            gaps = values.isin(list(attrs.get("na_values", ())))
            self.codes = values.mask(
                gaps | values.between(low, high) if low <= high else gaps
            ).array


def _frame(columns: Mapping[str, Any], attrs: Mapping[str, Any]) -> pd.DataFrame:
    """Rows are numbered by their place, whatever R calls them."""
    cells = {str(name): _column(column) for name, column in columns.items()}
    frame = pd.DataFrame({name: column for name, column in cells.items() if column is not None})
    frame.attrs = {
        "labels": {str(k): v.labels for k, v in columns.items() if isinstance(v, _Labelled)},
        "unread": [name for name, column in cells.items() if column is None],
        "repeats": len(cells) < len(attrs.get("names", ())),
    }
    return frame


def _column(values: Any) -> Any:
    """One value for each row, or None for a column of lists or of matrices."""
    if isinstance(values, _Labelled):
        return values.codes
    if isinstance(values, pd.Categorical):
        return values.remove_unused_categories()
    if getattr(values, "ndim", None) != 1:
        return None
    if isinstance(values, pd.Index):
        return values.array
    if values.dtype.kind in "biuf":
        return integers_if_whole(_floats(values))
    return pd.array(np.asarray(values, object), dtype="str")


def _floats(values: Any) -> Any:
    return np.ma.filled(np.ma.asarray(getattr(values, "values", values)).astype(float), np.nan)


def _dates(days: Any) -> pd.DatetimeIndex | None:
    """None, so that the column is named as unread, if a date is infinite or out of range."""
    try:
        return pd.to_datetime(_floats(days), unit="D")
    except (OverflowError, ValueError):
        return None


def _times(seconds: Any, zone: str) -> pd.DatetimeIndex:
    times = pd.to_datetime(_floats(seconds), unit="s", utc=True)
    return times.tz_convert(str(zone) or "UTC").tz_localize(None)


def _table(value: Any) -> pd.DataFrame | None:
    if isinstance(value, pd.DataFrame):
        return value
    if getattr(value, "ndim", None) != 2 or value.dtype.kind not in "biuf":
        return None
    names = [f"t{place + 1}" for place in range(value.shape[1])]
    if hasattr(value, "dims") and value.dims[1] in value.coords:
        names = list(map(as_text, value.coords[value.dims[1]].values))
    return pd.DataFrame(integers_if_whole(_floats(value)), columns=names)


def _choose(tables: Mapping[str, pd.DataFrame], request: Request) -> str:
    if not tables:
        raise DataError(
            "It holds no data frame or matrix that we can read. In R, save one with "
            "saveRDS(as.data.frame(x), file), or with write.csv."
        )
    if request.sheet is not None:
        if (name := str(request.sheet)) not in tables:
            known = f"It holds {listing(tables, 20)}." if any(tables) else "Leave sheet= out."
            raise DataError(f"There is no object '{name}'.{suggestion(name, tables)} {known}")
        return name
    wanted = set(map(fold, request.wanted))
    found = {name: len(wanted & set(map(fold, table.columns))) for name, table in tables.items()}
    best = [name for name in found if found[name] == max(found.values())]
    if len(best) > 1:
        raise DataError(
            f"Several objects could hold the data: {listing(best, 20)}. Choose one with sheet=."
        )
    return best[0]
