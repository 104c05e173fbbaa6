"""Goodness of fit: whether the observed profiles contradict a fitted model.

One test of the whole table has little power when it is sparse, and no χ² distribution. So several
small tables are tested: by profile and by times seen, each in total, by stratum, by size of stratum
and by class of the fitted odds. Their thin cells are pooled, and the tail of Pearson's statistic is
matched to its first three cumulants. What pooling would hide, a rare overlap or a unit seen too
often, is tested count by count. The tests share `LEVEL` equally, and the data are never simulated.

Where `theta` has several rows, they are values of pooled effects, and expected counts are averaged
over them. Their mode is drawn toward zero, and makes the groups look more alike than they are.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, chdtrc

from bayescr.likelihoods.arrays import BLOCK, Bools, Floats, Ints, blocks, sum_by
from bayescr.likelihoods.base import Likelihood
from bayescr.likelihoods.rows import Cells, all_profiles, profile_numbers

LEVEL = 0.008  # the most often that a right model may fail
_THIN = 1.0  # an expected count under this is pooled
_CLASSES, _SIZES = 8, 4
_COSTLY = 10**7  # numbers
_CHEAP = 2**17  # profiles × rows
_NUDGE = 1e-6

# The factor by which clustering inflates a test of these groups.
type Inflation = Callable[[Cells], float]


class Misfit(NamedTuple):
    """A test that failed. For a table the figures are χ² and its df; else a count and its mean."""

    about: str  # "profiles", "times", "overlap" or "seen"
    within: str  # for a table: "total", "strata", "sizes" or "classes"
    found: float
    expected: float
    p_value: float  # allowing for the number of tests
    which: tuple[int, ...] = ()  # the lists of an overlap, or the least times seen


@dataclass(frozen=True, eq=False)
class _Counts:
    """Tables of groups by kinds of profile. Counts are divided by `design_effect`."""

    likelihood: Likelihood
    group: Ints  # (rows,)
    n_groups: int
    design_effect: float

    @cached_property
    def _lists(self) -> int:
        return len(self.likelihood.records.profile)

    @cached_property
    def by_profile(self) -> bool:
        size = 2**self._lists * len(self.group)
        return self.likelihood.repeats is None and size <= max(4 * self.likelihood.width, _CHEAP)

    @cached_property
    def _kinds(self) -> int:
        if (counted := self.likelihood.repeats) is not None:
            return counted.top + 1
        return 2**self._lists if self.by_profile else self._lists + 1

    @property
    def work(self) -> int:
        """About how many numbers `expected` works on."""
        return len(self.group) * self._kinds * (1 if self.by_profile else max(self._lists // 2, 1))

    @cached_property
    def observed(self) -> Floats:
        row, profile, count = self.likelihood.records[1:4]
        kind = profile_numbers(profile) if self.by_profile else profile.sum(axis=0)
        if (times := self.likelihood.records.times) is not None:
            kind = times.clip(max=self._kinds - 1)
        counts = np.bincount(
            self.group[row] * self._kinds + kind, count, self.n_groups * self._kinds
        )
        return counts.reshape(self.n_groups, -1)[:, 1:] / self.design_effect

    def expected(self, theta: Floats) -> Floats:
        return _averaged(self._expected_at, theta)

    def _expected_at(self, theta: Floats) -> Floats:
        means = np.zeros((self._kinds - 1, self.n_groups))
        per_row = self._kinds if self.likelihood.width < len(self.group) * self._kinds else 1
        for rows in blocks(len(self.group), per_row, least=256, budget=2 * BLOCK):
            by_row = self.likelihood.expected_kinds(theta[None], rows, self.by_profile)[0, 1:]
            if len(by_row) > 8:
                means += sum_by(by_row, self.group[rows], self.n_groups)
            else:  # half the cost, where nearly all of a large fit's test is spent
                means += [np.bincount(self.group[rows], x, self.n_groups) for x in by_row]
        return means.T / self.design_effect

    def as_times(self, table: Floats) -> Floats:
        if not self.by_profile:
            return table
        return table @ (
            all_profiles(self._lists).sum(axis=0)[1:, None] == 1 + np.arange(self._lists)
        )

    @property
    def views(self) -> dict[str, Callable[[Floats], Floats]]:
        """The ways to divide a group's units, as functions of a table."""
        if not self.by_profile:
            return {"times": self.as_times}
        return {"profiles": np.asarray} | ({"times": self.as_times} if self._lists > 2 else {})


def _averaged(of: Callable[[Floats], Floats], theta: Floats) -> Floats:
    first, *others = np.atleast_2d(theta)
    return sum(map(of, others), of(first)) / (1 + len(others))


class _Pearson:
    """Pearson's statistic for (groups, kinds), given each group's total.

    `usual` is the expected counts that decide which cells are thin.
    """

    def __init__(self, observed: Floats, expected: Floats, usual: Floats) -> None:
        thin, groups = usual < _THIN, np.arange(len(expected))
        # Thin cells are pooled, and join the smallest other cell if they are still too few.
        smallest = np.where(thin, np.inf, usual).argmin(axis=1)
        pool = np.where((usual * thin).sum(axis=1) < _THIN, smallest, thin.argmax(axis=1))
        kind = np.where(thin, pool[:, None], np.arange(expected.shape[1]))
        place = (kind + expected.shape[1] * groups[:, None]).ravel()
        shared = np.bincount(place, expected.ravel(), expected.size).reshape(expected.shape)
        # A group with one cell has nothing to test.
        kept = (shared > 0) & ((shared > 0).sum(axis=1, keepdims=True) > 1)
        self._place, self._kept, self.means = place, kept.ravel(), shared[kept]
        self.statistic = float(((self.pooled(observed) - self.means) ** 2 / self.means).sum())
        self.degrees = int(kept.sum() - kept.any(axis=1).sum())

    def pooled(self, table: Floats) -> Floats:
        return np.bincount(self._place, table.ravel(), table.size)[self._kept]

    def left(self, fitted: float) -> float:
        """The degrees of freedom when the fit has used up this many."""
        return max(self.degrees - fitted, 1)

    def p_value(self, fitted: float) -> float:
        degrees, inverse = self.left(fitted), 1 / self.means
        variance = 2 * degrees + inverse.sum()
        third = 8 * degrees + (22 * inverse + inverse**2).sum()
        scale, shape = third / (4 * variance), 8 * variance**3 / third**2
        return float(chdtrc(shape, max((self.statistic - degrees) / scale + shape, 0)))


def contradictions(
    likelihood: Likelihood,
    theta: Floats,
    free: Bools,
    inflation: Inflation = lambda cells: 1,
    *,
    by_size: bool = True,
) -> list[Misfit]:
    """The tests that a fit fails, worst first. `theta` maximises over the `free` parameters.

    `by_size=False` is for counts filled in from ranges, where a stratum looks large because of the
    few cells that are shown.
    """
    # Pooled effects follow the captures, so they must not decide a row's class or a thin cell.
    thetas = np.atleast_2d(theta)
    typical = np.where(np.ptp(thetas, axis=0) > 0, 0, thetas[0])
    plain, strata = likelihood.unpooled, likelihood.n_strata
    classes = _classes(plain, typical[: plain.n_parameters])
    n_classes, cells = int(classes.max()) + 1, likelihood.strata_cells()
    design_effect = max(
        inflation(cells), inflation(cells._replace(group=classes, n_groups=n_classes))
    )
    counts = _Counts(
        likelihood, likelihood.stratum * n_classes + classes, strata * n_classes, design_effect
    )
    expected = counts.expected(theta)
    usual = counts.expected(typical) if len(thetas) > 1 else expected
    divisions: dict[str, Callable[[Floats], Floats]] = {"total": lambda x: x.sum(axis=(0, 1))[None]}
    if strata > 1:
        divisions["strata"] = lambda x: x.sum(axis=1)
    if by_size and strata > 2 * _SIZES and plain is likelihood:
        # Strata too thin to be tested singly are pooled with those of about their size.
        sizes = np.bincount(likelihood.stratum, likelihood.weights)
        alike = np.searchsorted(np.quantile(sizes, np.arange(1, _SIZES) / _SIZES), sizes)
        divisions["sizes"] = lambda x: sum_by(x.sum(axis=1).T, alike, _SIZES).T
    if n_classes > 1:
        divisions["classes"] = lambda x: x.sum(axis=0)

    def table(values: Floats, about: str, within: str) -> Floats:
        return counts.views[about](divisions[within](values.reshape(strata, n_classes, -1)))

    @cache
    def changes() -> list[Floats]:
        """How the expected counts move with each of a set of uncorrelated, standard estimates."""
        if plain is not likelihood or free.sum() * max(likelihood.width, counts.work) > _COSTLY:
            return []  # the test is then charged nothing, and errs toward passing
        information = likelihood.derivatives(theta[None], expected=True).information[0]
        values, vectors = np.linalg.eigh(information[np.ix_(free, free)] / design_effect)
        directions = np.zeros((len(values), len(theta)))
        directions[:, free] = vectors.T
        return [
            (counts.expected(theta + _NUDGE * direction) - expected) / (_NUDGE * np.sqrt(value))
            for value, direction in zip(values, directions, strict=True)
            if value > 1e-6
        ]

    tables = {
        (about, within): _Pearson(
            *(table(x, about, within) for x in (counts.observed, expected, usual))
        )
        for about in counts.views
        for within in divisions
    }
    single = []
    if (many := len(likelihood.records.profile) > 2) or likelihood.repeats is not None:
        times = (table(x, "times", "total")[0] for x in (counts.observed, expected))
        single = [_times_seen(*times)]
    if many:
        single.append(_overlap(likelihood, theta, design_effect))
    tests = len(single) + max(sum(test.degrees > 0 for test in tables.values()), 1)
    found = [one._replace(p_value=one.p_value * tests) for one in single]
    for key, test in tables.items():
        # Nearly every table passes even if each parameter is charged in full, and that is free.
        # Few parameters bear on the times seen.
        most = min(float(free.sum()), test.degrees / 2 if key[0] == "times" else np.inf)
        if test.p_value(most) * tests < LEVEL:
            moves = (test.pooled(table(change, *key)) for change in changes())
            fitted = min(sum(float(move**2 @ (1 / test.means)) for move in moves), most)
            figures = test.statistic, test.left(fitted), test.p_value(fitted) * tests
            found.append(Misfit(*key, *figures))
    return sorted((one for one in found if one.p_value < LEVEL), key=lambda one: one.p_value)


def groups_differ(
    likelihood: Likelihood, theta: Floats, cells: Cells, design_effect: float = 1
) -> bool:
    """Whether the groups' profiles depart from the model in different ways."""
    likelihood, cells = likelihood.refined(cells)
    counts = _Counts(likelihood, cells.group[np.argsort(cells.row)], cells.n_groups, design_effect)
    means = counts.expected(theta)
    for view in counts.views.values():
        observed, expected = view(counts.observed), view(means).copy()
        for axis in (0, 1) * 20:  # takes out any misfit that the groups have in common
            totals = [x.sum(axis=axis, keepdims=True) for x in (observed, expected)]
            expected *= totals[0] / np.maximum(totals[1], 1e-100)
        fitted = max(int((expected >= _THIN).all(axis=0).sum()) - 1, 0)
        if _Pearson(observed, expected, expected).p_value(fitted) * len(counts.views) < LEVEL:
            return True
    return False


def _classes(likelihood: Likelihood, theta: Floats) -> Ints:
    """Rows in classes of about equal size by their odds of being missed, if covariates vary."""
    rows = len(likelihood.weights)
    # Where a class is unknown, the odds depend on the profile that they would be used to test.
    if rows <= likelihood.n_strata or likelihood.classes is not None:
        return np.zeros(rows, np.intp)
    parts = blocks(rows, likelihood.width // rows, least=256)
    odds = np.concatenate([likelihood.odds(theta[None], part)[0] for part in parts])
    some = slice(None, None, rows // 5000 + 1)
    order, weights = np.argsort(odds[some]), likelihood.weights[some]
    if likelihood.units is not None and likelihood.units.offset is not None:
        # A unit that could have had no other profile tells nothing, and must not fill a class.
        sample = likelihood.with_sample(likelihood.records.select(some))[0]
        weights = weights * (np.abs(sample.pointwise(theta[None])[0]) > 1e-10)
    reached = np.cumsum(weights[order])
    size = int(np.clip(likelihood.weights.sum() // 50, 1, _CLASSES))
    edges = odds[some][order[np.searchsorted(reached, reached[-1] * np.arange(1, size) / size)]]
    edges = np.unique(edges[edges < odds.max() / (1 + 1e-9)]) * (1 + 1e-9)
    return (odds > edges[:, None]).sum(axis=0, dtype=np.int8).astype(np.intp)


def _overlap(likelihood: Likelihood, theta: Floats, design_effect: float) -> Misfit:
    profile, count = likelihood.records[2:4]
    first, second = np.triu_indices(len(profile))
    observed = ((profile * count) @ profile.T)[first, second]
    expected = _averaged(likelihood.expected_overlaps, theta)[first, second]
    worst, p_value = _most_extreme(
        np.array([observed, expected]) / design_effect, count.sum() / design_effect
    )
    which = tuple({int(first[worst]): 0, int(second[worst]): 0})
    return Misfit("overlap", "", observed[worst], expected[worst], p_value, which)


def _times_seen(observed: Floats, expected: Floats) -> Misfit:
    at_least = np.array([np.cumsum(x[::-1])[::-1][1:] for x in (observed, expected)])
    worst, p_value = _most_extreme(at_least, observed.sum())
    return Misfit("seen", "", at_least[0][worst], at_least[1][worst], p_value, (worst + 2,))


def _most_extreme(counts: Floats, units: float) -> tuple[int, float]:
    """By binomial tails, which units of unequal chances and a fitted mean make only thinner."""
    observed, expected = counts
    chance, rest = np.clip(expected / units, 0, 1), np.maximum(units - observed, 0)
    above = np.where(observed > 0, betainc(observed, rest + 1, chance), 1)
    below = np.where(rest > 1e-9, betainc(rest, observed + 1, 1 - chance), 1)
    tails = np.minimum(above, below)
    # Counts that cannot be too low, or too rare to be anything but zero, cost no test.
    tests = (expected > 5).sum() + (expected > 1e-4).sum() + 1
    return int(tails.argmin()), float(tails.min() * tests)
