"""The data of a saved fit: the columns in use, without the index, which may hold identifiers."""

import datetime
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescr.data import Captures
from bayescr.data.columns import Names, as_names, find_column, group_rows
from bayescr.data.validation import Table, list_column
from bayescr.saving import schema
from bayescr.saving.file import Group
from bayescr.spec.grouping import has_ranks
from bayescr.spec.specification import Specification


def columns_to_store(spec: Specification, keep: Names) -> list[str]:
    """The columns other than the lists, which the arrays hold."""
    data, frame = spec.data, spec.data.frame
    named = [find_column(frame, name) for name in (*spec.columns, *as_names(keep))]
    wanted = {data.count, data.lost, *data.strata, *named} - {*data.lists} | {data.times}
    return [name for name in frame.columns if name in wanted]


def store_data(spec: Specification, keep: Names) -> Group:
    data = spec.data
    group = store_columns(data.frame[columns_to_store(spec, keep)]).put(data._table, schema.TABLE)
    group.put(data, schema.CAPTURES)
    group.facts |= {"fractional": bool(data.fractional), "notes": data.notes}
    return group


def restore_data(group: Group) -> Captures:
    """Not read anew through `Captures(...)`, whose rules for blanks might judge it otherwise."""
    facts, codes = group.facts, group["stratum_codes"]
    lists = zip(facts["lists"], group["on_list"].T, group["operating"].T, strict=True)
    columns = {name: list_column(on, operated, codes) for name, on, operated in lists}
    frame = pd.DataFrame(columns | restore_columns(group))
    sorted_codes, labels = group_rows(frame, facts["strata"])
    labels = labels[sorted_codes[np.unique(codes, return_index=True)[1]]]
    data = object.__new__(Captures)
    data.__setstate__(
        {
            **group.get(schema.CAPTURES),
            "fractional": facts["fractional"],
            "reading": (),
            "_table": Table(frame=frame, stratum_labels=labels, **group.get(schema.TABLE)),
            "_remarks": tuple(facts["notes"]),
        }
    )
    return data


def store_table(table: pd.DataFrame) -> Group:
    """A table of results, whose index holds labels and is kept."""
    group = store_columns(table.reset_index(names="index"))
    group.facts |= {"index_name": table.index.name, "attrs": table.attrs}
    return group


def restore_table(group: Group) -> pd.DataFrame:
    table = pd.DataFrame(restore_columns(group)).set_index("index")
    table.index.name, table.attrs = group.facts["index_name"], group.facts["attrs"]
    return table


def store_columns(frame: pd.DataFrame) -> Group:
    group = Group({"columns": []})
    for place, name in enumerate(frame.columns):
        facts, values = _store_column(frame[name])
        group.facts["columns"].append({"name": name, **facts})
        group.arrays[f"column_{place}"] = xr.Variable("data_row", values)
    return group


def restore_columns(group: Group) -> dict[str, Any]:
    return {
        facts["name"]: _restore_column(facts, group[f"column_{place}"])
        for place, facts in enumerate(group.facts["columns"])
    }


def _store_column(column: pd.Series) -> tuple[dict[str, Any], Any]:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return {"kind": "numbers"}, column.to_numpy()
    codes, values = pd.factorize(column, sort=True)
    stored = [_store_value(value) for value in values]
    # Categories keep their order, and so do values that come back as text.
    as_text = any(
        isinstance(s, str) != isinstance(v, str) for s, v in zip(stored, values, strict=True)
    )
    kind = "categories" if as_text or isinstance(column.dtype, pd.CategoricalDtype) else "values"
    return {"kind": "ranks" if has_ranks(column) else kind, "values": stored}, codes


def _restore_column(facts: dict[str, Any], stored: Any) -> Any:
    if facts["kind"] == "numbers":
        return stored
    values = pd.Series([_restore_value(value) for value in facts["values"]])
    if facts["kind"] in ("categories", "ranks"):
        return pd.Categorical.from_codes(stored, values, ordered=facts["kind"] == "ranks")
    return values.reindex(stored).reset_index(drop=True)  # a gap has the code −1


def _store_value(value: Any) -> Any:
    match value:
        case np.number() | np.bool_():
            return value.item()
        case str() | int() | float():
            return value
        case datetime.datetime():
            return {"time": value.isoformat()}
        case datetime.date():
            return {"date": value.isoformat()}
    return str(value)


def _restore_value(value: Any) -> Any:
    match value:
        case {"time": text}:
            return pd.Timestamp(text)
        case {"date": text}:
            return datetime.date.fromisoformat(text)
    return value
