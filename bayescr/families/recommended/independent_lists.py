"""A test of a list that is said to be independent by design.

Among units alike in stratum and covariates, it should find the same share of every profile of the
other lists. This is the generalised Cochran-Mantel-Haenszel test of that.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from bayescr.data import Captures
from bayescr.likelihoods.arrays import Ints, distinct
from bayescr.notices import Notice

_LEVEL = 0.01
_LEAST_VARIANCE = (
    3  # of a profile's count on the list; rarer ones are tested by their number of lists
)
_SLIGHT_BIAS, _LARGE_OVERLAP = 0.3, 50  # in standard errors; and units in a stratum
_BANDS = 10  # of a numeric covariate


def doubts(data: Captures, names: Sequence[str], columns: Sequence[str]) -> list[Notice]:
    """A warning for each of these lists that fails. `columns` are the model's covariates."""
    if len(data.lists) < 3 or data.has_ranges:
        return []
    alike = distinct([data.stratum_codes, *(_banded(data.frame[x]) for x in columns)])[1]
    tests = {name: _test(data, data.lists.index(name), alike) for name in names}
    return [
        Notice(
            "not_independent",
            f"List '{name}' does not find the same share of the units on each combination of the "
            f"other lists (χ² = {statistic:,.1f} on {df} df), so it is not independent of them and "
            "the true N may lie far outside its interval.",
            "Put what it was sampled by in the strata or the formula, or leave out independent=.",
        )
        for name, (statistic, df) in tests.items()
        if df and chdtrc(df, statistic) < _LEVEL / len(names)
    ]


def can_stand_alone(data: Captures) -> bool:
    """Whether Petersen's estimates of two lists' strata add up with a bias well within their se."""
    if len(data.lists) != 2 or data.has_ranges or not data.operating.all():
        return False
    flags = (*data.on_list.T, data.on_list.all(axis=1))
    first, second, both = (np.bincount(data.stratum_codes, data.counts * x) for x in flags)
    if not both.all():
        return False
    bias = (first - both + 0.5) * (second - both + 0.5) / both**2
    return bool(bias.sum() < _SLIGHT_BIAS * np.sqrt(bias @ (first * second / both)))


def of_small_strata(data: Captures, name: str) -> list[Notice]:
    """Pooling takes a survey's share to be no higher in strata where the other lists find few."""
    on = data.on_list[:, data.lists.index(name)]
    counts = data.count_bounds[0] * (data.on_list.sum(axis=1) > on)
    size, found = (np.bincount(data.stratum_codes, x) for x in (counts, counts * on))
    share, size, found = found.sum() / max(size.sum(), 1), size[size > 0], found[size > 0]
    if not 0 < share < 1 or np.median(found) >= _LARGE_OVERLAP:
        return []
    statistic = ((found - share * size) ** 2 / size).sum() / (share * (1 - share))
    if not chdtrc(len(size) - 1, statistic) < _LEVEL:
        return []
    message = (
        f"List '{name}' finds a different share in different strata, and they are too small to "
        "stand alone. If it was made to find more where the other lists find fewer, N is too high "
        "and its interval unreliable."
    )
    advice = "Put its sampling rate in the formula, or merge the strata that were sampled alike."
    return [Notice("uneven_survey", message, advice)]


def _banded(column: pd.Series) -> Ints:
    if column.dtype.kind in "iuf" and column.nunique() > _BANDS:
        column = pd.qcut(column, _BANDS, duplicates="drop")
    return pd.factorize(column)[0]


def _test(data: Captures, place: int, alike: Ints) -> tuple[float, int]:
    others, on = np.delete(data.on_list, place, axis=1), data.on_list[:, place]
    counts = data.counts * others.any(axis=1) * data.operating[data.stratum_codes, place]
    size, found = np.bincount(alike, counts), np.bincount(alike, counts * on)
    share = found / np.maximum(size, 1e-9)
    spread = share * (1 - share) * size / np.maximum(size - 1, 1)  # of one unit

    kind = distinct(list(others.T))[1]
    for coarser in (others.sum(axis=1), 0):
        is_rare = np.bincount(kind, counts * spread[alike])[kind] < _LEAST_VARIANCE
        kind = distinct([np.where(is_rare, -1 - coarser, kind)])[1]
    table = np.zeros((len(size), kind.max() + 1))
    np.add.at(table, (alike, kind), counts)
    gap = np.bincount(kind, counts * on) - share @ table
    covariance = np.diag(spread @ table) - (table.T * spread / np.maximum(size, 1e-9)) @ table
    values, vectors = np.linalg.eigh(covariance)
    telling = values > _LEAST_VARIANCE / 2
    return float(((gap @ vectors)[telling] ** 2 / values[telling]).sum()), int(telling.sum())
