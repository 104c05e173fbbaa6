"""Gaps in a covariate: the error that lists the ways on, and the two that change the data."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayescr.data.columns import (
    DIFFERING,
    as_numbers,
    as_text,
    changing_gaps,
    find_column,
    name_rows,
    quantity,
    refuse_differing,
    units_between,
    unused_name,
)
from bayescr.data.ranges.notation import written_ends
from bayescr.errors import DataError, listing
from bayescr.notices import warn

# A numeric column with more values than this is a measurement, not a set of codes.
_MOST_NUMERIC_CODES = 12
# The chance of a warning when gaps are completely random, at most.
_FALSE_ALARMS = 0.01
# A large table shows differences between shares dropped that are too small to matter.
_LEAST_DIFFERENCE = 0.02
_MOST_PROFILES = 100
# The exact test slows as a table grows, so a larger one is scaled down to this.
_MOST_UNITS = 1e6


def is_measurement(column: pd.Series) -> bool:
    """Whether a column holds numbers, and too many of them to be codes for categories."""
    return column.dtype.kind in "iuf" and column.nunique() > _MOST_NUMERIC_CODES


def require_covariates(frame: pd.DataFrame, names: Iterable[str]) -> None:
    """Raise `DataError` for a gap in a formula's covariate, with the ways on that suit its column.

    This is for models that take `missing=`. Strata, weights, the columns of an area frame and new
    rows to predict for have fewer ways on, which `require_complete` gives.
    """
    for name in names:
        if not (gaps := np.asarray(pd.isna(frame[name].array))).any():
            continue
        column = frame[name].infer_objects()
        refuse_differing(frame, name)
        if gaps.all():
            raise DataError(
                f"Column '{name}' has a missing value in every row. Leave it out of the formula."
            )
        ways = []
        if not is_measurement(column):
            ways.append("add missing='model', which keeps those rows in the likelihood")
        if column.dtype.kind in "iuf":
            ways.append(f"impute the gaps with fit_imputed(model, data, '{name}')")
        raise DataError(
            f"Column '{name}' has a missing value in {name_rows(frame, gaps)}. To keep every unit, "
            f"{', or '.join(ways)}. {changing_gaps(name, category=not is_measurement(column))}"
        )


def complete_rows(
    frame: pd.DataFrame, names: Sequence[str], count: str | None, lists: Sequence[str]
) -> tuple[NDArray[np.bool_], list[str]]:
    """The rows that have all these covariates, and a note on the others."""
    columns = _covariates(frame, names, count, lists)
    gaps = frame[columns].isna().to_numpy().any(axis=1)
    if not gaps.any():
        return ~gaps, []
    if gaps.all():
        raise DataError(f"Every row lacks {listing(columns)}, so dropping them leaves nothing.")
    notes = [
        f"Dropped {_units(frame, gaps, count)} with no value for {listing(columns)} "
        f"({name_rows(frame, gaps)}). N leaves them out, and the unseen units like them."
    ]
    if differing := _differing(frame, columns):
        notes.append(differing)
        warn("uneven_gaps", differing)
    elif uneven := _concentration(frame, gaps, count, lists):
        notes.append(
            f"The units dropped for lack of {listing(columns)} are concentrated on some capture "
            f"profiles: {uneven}. That changes the overlap, so N can be far off, even for the rest."
        )
        warn("uneven_gaps", notes[-1], _ways_to_keep(frame, columns, lists))
    return ~gaps, notes


def gaps_as_category(
    frame: pd.DataFrame, names: Sequence[str], count: str | None, lists: Sequence[str]
) -> tuple[pd.DataFrame, list[str]]:
    """The frame with the gaps in these covariates as a category, and a note on each."""
    frame, notes = frame.copy(deep=False), []
    for name in _covariates(frame, names, count, lists):
        column, gaps = frame[name], frame[name].isna().to_numpy()
        if not gaps.any():
            continue
        if is_measurement(column):
            refuse_differing(frame, name)
            raise DataError(
                f"Column '{name}' is a measurement, and each of its {column.nunique():,} values "
                f"would become a category. Impute the gaps with "
                f"fit_imputed(model, data, '{name}'), or group it into bands and use "
                "missing='model'."
            )
        if differing := _differing(frame, [name]):
            notes.append(differing)
            warn("uneven_gaps", differing)
        elif uneven := _concentration(frame, gaps, count, lists):
            notes.append(
                f"The units that lack '{name}' are concentrated on some capture profiles: "
                f"{uneven}. As a category in the strata or a formula they have a false overlap, "
                "so N can be far off."
            )
            warn("uneven_gaps", notes[-1], _ways_to_keep(frame, [name], lists))
        known = column.astype("category").cat.rename_categories(as_text)
        label = unused_name("missing", known.cat.categories)
        frame[name] = known.cat.add_categories(label).fillna(label)
        notes.append(
            f"Column '{name}' has no value for {_units(frame, gaps, count)}, "
            f"kept as the category '{label}'."
        )
    return frame, notes


def _covariates(
    frame: pd.DataFrame, names: Sequence[str], count: str | None, lists: Sequence[str]
) -> list[str]:
    columns = [find_column(frame, name) for name in names]
    if not columns:
        raise DataError("Name the covariates whose missing values you mean.")
    if wrong := [name for name in columns if name == count or name in lists]:
        raise DataError(f"{listing(wrong)} is a list or the count, not a covariate. Fill it in.")
    return columns


def _differing(frame: pd.DataFrame, columns: Sequence[str]) -> str:
    """Only a recaptured unit can have two values, so such gaps are never random."""
    names = [x for x in columns if x in frame.attrs.get(DIFFERING, ()) and frame[x].hasnans]
    return bool(names) * (
        f"Units lack {listing(names)} because it differs between their captures, so they are "
        "recaptures, and N can be far off. Read the data with per_unit='first' instead."
    )


def _units(frame: pd.DataFrame, rows: NDArray[np.bool_], count: str | None) -> str:
    if count is not None and (ends := written_ends(frame[count])):
        return units_between(*(float(np.nansum(x[rows])) for x in ends))
    units = rows.sum() if count is None else np.nansum(as_numbers(frame[count])[rows])
    return quantity(float(units), "unit")


def _ways_to_keep(frame: pd.DataFrame, columns: Sequence[str], lists: Sequence[str]) -> str:
    gappy = [name for name in columns if frame[name].isna().any()]
    if len(lists) == 1 or any(is_measurement(frame[name]) for name in gappy):
        names = gappy[0] if len(gappy) == 1 else gappy
        return f"Keep the gaps, and impute them with fit_imputed(model, data, {names!r})."
    return (
        f"Keep the gaps, and put {listing(gappy)} in the formula with missing='model', not in "
        "strata=."
    )


def _concentration(
    frame: pd.DataFrame, gaps: NDArray[np.bool_], count: str | None, lists: Sequence[str]
) -> str:
    """The profiles that lose the most surprising share, in words; empty if chance explains it.

    Fisher's exact test of each set of profiles against the rest, with Bonferroni's correction,
    holds its level however few units are dropped.
    """
    from scipy.stats import hypergeom

    # Bad counts are refused later, by whatever checks the table.
    counts = np.ones(len(frame)) if count is None else np.abs(as_numbers(frame[count]))
    counts = np.nan_to_num(counts, posinf=0)
    counts *= _MOST_UNITS / max(counts.sum(), _MOST_UNITS)
    tables = {
        words: np.bincount(2 * rows + gaps, counts, 4).round()
        for words, rows in _sets_of_profiles(frame, counts, lists)
    }
    sets = {words: cells for words, cells in tables.items() if cells[:2].any() and cells[2:].any()}
    if not sets:
        return ""
    others_kept, others_lost, kept, lost = np.transpose(list(sets.values()))
    size, others, dropped = kept + lost, others_kept + others_lost, lost + others_lost
    inside, outside, margins = lost / size, others_lost / others, (size + others, dropped, size)
    tail = np.minimum(hypergeom.sf(lost - 1, *margins), hypergeom.cdf(lost, *margins))
    clear = (2 * len(sets) * tail < _FALSE_ALARMS) & (abs(inside - outside) >= _LEAST_DIFFERENCE)
    if not clear.any():
        return ""
    worst = np.argmax(clear * (inside - outside) ** 2 * size * others)  # by chi-square
    return (
        f"they are {inside[worst]:.0%} of the units with {list(sets)[worst]}, and "
        f"{outside[worst]:.0%} of the others"
    )


def _sets_of_profiles(
    frame: pd.DataFrame, counts: NDArray[np.float64], lists: Sequence[str]
) -> Iterator[tuple[str, NDArray[np.bool_]]]:
    """The commonest profiles, each list, and the units on one list only.

    They go by the cells as written, since the reader drops rows before it decodes the lists.
    """
    cells = frame[[find_column(frame, name) for name in lists]].to_numpy()
    codes, values = pd.factorize(cells.ravel(), use_na_sentinel=False)
    codes = codes.reshape(cells.shape)
    words = ["blank" if pd.isna(value) else as_text(value) for value in values]
    profile = pd.DataFrame(codes).groupby(list(range(len(lists)))).ngroup().to_numpy()
    for common in np.argsort(-np.bincount(profile, counts), kind="stable")[:_MOST_PROFILES]:
        rows = profile == common
        own = zip(lists, codes[rows.argmax()], strict=True)
        yield ", ".join(f"{name} = {words[code]}" for name, code in own), rows
    if len(lists) > 2:  # With two, each of these sets is a profile or all but one.
        for name, column in zip(lists, codes.T, strict=True):
            usual = np.bincount(column, counts).argmax()
            yield f"{name} = {words[usual]}", column == usual
        for code in np.argsort(-np.bincount(codes.ravel()), kind="stable")[:3]:
            yield f"{words[code]} on exactly one list", (codes == code).sum(axis=1) == 1
