"""Results side by side."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from bayescr.data.columns import TOTAL
from bayescr.errors import DataError, check_choice, check_level, listing
from bayescr.results.result import Result
from bayescr.results.sizes.size_result import SizeResult

type Rows = pd.DataFrame | pd.Series

_COLUMNS = ["observed", "estimate", "se", "lower", "upper", "interval"]


def labelled(results: tuple[Any, ...], kind: type = Result) -> dict[Any, Any]:
    """Results given one by one, in a list or in a dict, under distinct labels."""
    entries = _entries(results)
    if not entries or not all(isinstance(value, kind) for _, value in entries):
        raise DataError("Give results of fit() or sample(), one by one or as {label: result}.")
    return dict(entries)


def compare(
    *results: SizeResult | Rows | Mapping[Any, SizeResult | Rows],
    level: float = 0.95,
    interval: str | None = None,
) -> pd.DataFrame:
    """The total N of several results, with the columns of `population_size`.

    A point fit has two rows, for the Wald interval on Alho's V0 and for the log interval. A
    mode under a "dependence" prior has one, and so has any other result.

    Parameters
    ----------
    *results : SizeResult, DataFrame, Series, or a list or dict of them
        Results of any kind, and the table of `classical` or some of its rows: one by one, in a
        list, or in dicts by label. The default label is the family and the method, or the row's
        own. Of a table from `population_size`, the total is taken.
    level : float, default 0.95
        The level of the intervals. A table must have been made at the same.
    interval : str, optional
        "log", "wald" or "profile" gives each `PointFit` one row, with that interval.

    Examples
    --------
    >>> import bayescr as bcr
    >>> fit = bcr.DualSystem(bcr.datasets.load("finland")).fit()
    >>> bcr.compare({"Petersen": fit}).round()
              observed  estimate    se   lower   upper interval
    Petersen      5231    7232.0  95.0  7045.0  7419.0     wald
    Petersen      5231    7232.0  95.0  7054.0  7428.0      log
    """
    check_level(level)
    if interval is not None:
        check_choice("interval", interval, ["log", "wald", "profile"])
    entries = [
        entry
        for label, x in _entries(results)
        for entry in (x.items() if label is None and isinstance(x, Mapping) else [(label, x)])
    ]
    if not entries or not all(
        isinstance(x, SizeResult | pd.DataFrame | pd.Series) for _, x in entries
    ):
        raise DataError(
            "Give results of fit() or sample(), or rows of classical(), one by one or as "
            "{label: result}."
        )
    parts = []
    for label, value in entries:
        if not isinstance(value, SizeResult):
            parts.append(_rows(label, value, level))
            continue
        totals = value._totals(level, interval)
        parts.append(totals.set_axis([label] * len(totals)))
    table = pd.concat(parts)
    table.attrs["level"] = level
    return table


def _entries(results: tuple[Any, ...]) -> list[tuple[Any, Any]]:
    """Each argument with its label; that of a table is None unless it was given one."""
    is_packed = len(results) == 1 and not isinstance(results[0], SizeResult | pd.DataFrame)
    if is_packed and isinstance(results[0], pd.Series):
        is_packed = "estimate" not in results[0].index
    given: Any = results[0] if is_packed else results
    if isinstance(given, Mapping):
        return list(given.items())
    values = list(given) if isinstance(given, Iterable) else []
    titles = {(x.spec.family, x.spec.title) for x in values if isinstance(x, Result)}

    def name(result: SizeResult) -> str:
        if not isinstance(result, Result):
            return result.label
        family, title = result.spec.family, result.spec.title
        return f"{title if sum(own == family for own, _ in titles) > 1 else family}, {result.label}"

    labels = [name(x) if isinstance(x, SizeResult) else None for x in values]
    return [
        (f"{x} ({labels[: i + 1].count(x)})" if x and labels.count(x) > 1 else x, value)
        for i, (x, value) in enumerate(zip(labels, values, strict=True))
    ]


def _rows(label: Any, given: Rows, level: float) -> pd.DataFrame:
    table = given if isinstance(given, pd.DataFrame) else given.to_frame().T.infer_objects()
    if table.empty or not set(_COLUMNS) <= set(table.columns):
        raise DataError(
            f"A table to compare needs a row, and the columns {listing(_COLUMNS)}. Choose rows of "
            "classical() with .loc."
        )
    if (own := given.attrs.get("level")) is None:
        raise DataError(
            "A table does not say at what level its intervals are. Set its attrs['level']."
        )
    if own != level:
        raise DataError(
            f"A table has intervals at level {own:g}, and the comparison is at {level:g}. Give "
            "compare() and the call that made the table the same level=."
        )
    table = (table.loc[[TOTAL]] if TOTAL in table.index else table)[_COLUMNS]
    table.attrs = {}
    if label is None:
        return table
    return table.set_axis([label] if len(table) == 1 else [f"{label}: {x}" for x in table.index])
