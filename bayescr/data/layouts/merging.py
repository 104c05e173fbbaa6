"""One value for each unit, from the values at its sightings."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import bdtrc

from bayescr.data.columns import as_numbers, fold, quantity
from bayescr.data.layouts.identifiers import Locate, Matching
from bayescr.errors import DataError, listing
from bayescr.notices import warn

type Places = NDArray[np.intp]

_SESSION = re.compile(r"sess(ion)?")
_FEWEST_NUMBERED, _MOST_GROUPS = 5, 200
_NEARLY_ALL, _FALSE_ALARMS = 0.8, 0.005
_LEAST_DRIFT = 0.25  # in standard deviations between units


class Merged(NamedTuple):
    """Columns with a row for each unit; `differing` names those with gaps from disagreements."""

    columns: dict[str, Any]
    differing: tuple[str, ...]
    notes: list[str]


def merge_columns(
    sightings: pd.DataFrame,
    names: Iterable[str],
    units: Places,
    places: Places,
    strata: tuple[str, ...],
    matching: Matching,
    locate: Locate,
) -> Merged:
    """`places` put each unit's sightings in order."""
    columns, differing, notes = {}, [], []
    for name in names:
        column = sightings[name]
        by_unit = column.groupby(units)
        varies = by_unit.nunique().to_numpy() > 1
        if not varies.any():
            columns[name] = by_unit.first().array
            continue
        finding = (
            f"Column '{name}' differs between the sightings of {quantity(varies.sum(), 'unit')}"
            f" (the first is in {locate(units == varies.argmax())})"
        )
        within = f"pass id={[*matching.within, name, matching.id]}"
        way = matching.per_unit
        if name in strata and way not in ("first", "last"):
            raise DataError(
                f"{finding}. A unit belongs to one stratum: correct those rows, or pass "
                "per_unit='first'. If an identifier holds only within a stratum, or each stratum "
                f"is a population counted afresh, {within}; that splits these units, and otherwise "
                "makes N too high."
            )
        if _restarts(column, sightings[matching.id], places):
            notes.append(
                f"The same identifiers come in several groups of column '{name}', and were matched "
                f"across them. If they hold only within a group, {within} and strata='{name}'."
            )
            warn("identifier_scope", notes[-1])
        elif name in strata:
            on_one_list = (column.groupby([units, places]).nunique() > 1).sum()
            if on_one_list > (1 - _NEARLY_ALL) * varies.sum():
                notes.append(
                    f"Identifiers come in several strata of '{name}' even on one list, and each "
                    f"was taken as one unit. If each stratum is counted afresh, {within}."
                )
                warn("identifier_scope", notes[-1])
        order = np.argsort(places, kind="stable")
        in_order = column.iloc[order].groupby(units[order])
        if way in ("first", "last"):
            values = in_order.agg(way)
            notes.append(f"{finding}; each has the value from the {way} list that gives one.")
        elif way == "mean" and column.dtype.kind in "iuf":
            values = by_unit.mean()
            notes.append(f"{finding}; each has the mean of its values.")
            if _drifts((in_order.last() - in_order.first())[by_unit.count() > 1], values):
                notes.append(
                    f"Column '{name}' drifts from list to list, so a unit's mean tells which lists "
                    "it is on, and a model that uses it can be far off. Use per_unit='first'."
                )
                warn("drifting_covariate", notes[-1])
        else:
            values = by_unit.first().mask(varies)
            differing.append(name)
            notes.append(f"{finding}, so it is missing for them; per_unit='first' takes one value.")
        columns[name] = values.array
    return Merged(columns, tuple(differing), notes)


def split_units(frame: pd.DataFrame, lists: tuple[str, ...], matching: Matching) -> list[str]:
    """Warn if the units that share an identifier across groups look like halves of one.

    Halves share no list. Different units, or one counted afresh, do so as often as any two.
    """
    if not matching.within:
        return []
    ids = frame[matching.id]
    ids = ids.mask(ids.map(fold).isin(matching.untagged)) if matching.untagged else ids
    earlier = pd.Series(np.arange(len(frame))).groupby(pd.factorize(ids)[0]).shift()
    later = np.flatnonzero(earlier.notna().to_numpy() & ids.notna().to_numpy())
    on = frame[list(lists)].eq(1).to_numpy(bool, na_value=False)
    first = on[earlier.to_numpy()[later].astype(np.intp)]
    if (apart := (~(first & on[later]).any(axis=1)).sum()) <= _NEARLY_ALL * len(later):
        return []
    # Each is also paired with units spread evenly over its own group.
    group = frame.groupby(list(matching.within), observed=True).ngroup().to_numpy()
    order, sizes = np.argsort(group, kind="stable"), np.bincount(group)
    start, size = (sizes.cumsum() - sizes)[group[later]], sizes[group[later]]
    others = (order[start + (size * x).astype(np.intp)] for x in np.r_[0.01:1:0.02])
    chance = np.mean([1 - (first & on[rows]).any(axis=1).mean() for rows in others])
    if bdtrc(apart - 1, len(later), chance) > _FALSE_ALARMS:
        return []
    note = (
        f"An identifier that comes in two groups of {listing(matching.within)} is on different "
        f"lists in each ({apart:,} times in {len(later):,}), as if the lists disagreed "
        "on one unit's group. Each was counted as two units, so N may be far too high. If they "
        f"are one, pass id='{matching.id}' and per_unit='first'."
    )
    warn("identifier_scope", note)
    return [note]


def _drifts(changes: pd.Series, values: pd.Series) -> bool:
    """Whether the changes run one way, by a sign test, and far enough to matter."""
    signs = int((changes > 0).sum()), int((changes < 0).sum())
    is_clear = 2 * bdtrc(max(signs) - 1, sum(signs), 0.5) < _FALSE_ALARMS
    return bool(is_clear and abs(changes.mean()) > _LEAST_DRIFT * values.std())


def _restarts(column: pd.Series, ids: pd.Series, places: Places) -> bool:
    """Whether a column's groups look like separate studies that each number their own units."""
    groups, values = pd.factorize(column)
    if len(values) > _MOST_GROUPS or (groups < 0).any():
        return False
    lists = pd.Series(places).groupby(groups)
    firsts, lasts = lists.min(), lists.max()
    if (firsts == lasts).any():
        return False
    if _SESSION.fullmatch(fold(column.name)):
        return bool(firsts.max() < lasts.min())  # else sessions are spans of time
    if np.isnan(as_numbers(ids.head(100))).any():
        return False
    codes, distinct = pd.factorize(ids)
    numbers = np.append(as_numbers(pd.Series(distinct)), np.nan)[codes]
    if not np.bincount(groups[numbers == 1], minlength=len(values)).all():
        return False
    each = pd.Series(numbers).groupby(groups).agg(["min", "max", "nunique"])
    is_numbered = (each["min"] == 1) & (each["max"] == each["nunique"])
    return bool((is_numbered & (each["max"] >= _FEWEST_NUMBERED)).all())
