"""The groups' sizes together, for sums and comparisons that need their covariance."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtr, ndtri, stdtrit

from bayescr.inference.point.base import PointEstimate
from bayescr.inference.size import dependence, predictive
from bayescr.inference.size.departures import SCORE, Departures
from bayescr.likelihoods.arrays import Floats, Ints, log_spread
from bayescr.priors import Prior
from bayescr.spec.grouping import Grouping

type Columns = dict[str, Any]
type Weights = Floats | sparse.csr_array

CENTRAL_SE = "se is half the width of the central 68% interval"


def describe_draws(draws: Floats, level: float, long_tailed: bool = False) -> dict[str, Floats]:
    """The median, se and equal-tailed limits of each column.

    The se is the standard deviation. Under a prior on ξ there may be none, so `long_tailed` draws
    give half of their central 68%.
    """
    shares = [(1 - level) / 2, 0.5, (1 + level) / 2, *(ndtr([-1, 1]) if long_tailed else ())]
    lower, median, upper, *central = np.quantile(draws, shares, axis=0)
    se = (central[1] - central[0]) / 2 if long_tailed else draws.std(axis=0, ddof=1)
    return {"estimate": median, "se": se, "lower": lower, "upper": upper}


@dataclass(frozen=True, eq=False)
class GroupSizes(ABC):
    """`weights` is always (sums, groups). It may be sparse, except in a contrast."""

    labels: pd.Index
    observed: Floats
    shares_out: bool = field(default=False, kw_only=True)  # observed units, by gaps or ranges

    def known(self, weights: Weights) -> Floats:
        """The sums of the observed units, unless those are open."""
        return weights @ self.observed * (np.nan if self.shares_out else 1)

    @abstractmethod
    def sums(self, weights: Weights, level: float) -> Columns:
        """The estimate, se, limits and kind of interval of sums with no negative weight."""

    @abstractmethod
    def contrast(self, weights: Floats, level: float) -> Columns:
        """The same for the ratio of two such sums, and for their difference."""

    def departed(self, columns: Any, weights: Weights, level: float) -> Columns:
        """What the groups' departures change in these columns of sums at the common ξ."""
        return self.sums(weights, level)


@dataclass(frozen=True, eq=False)
class Drawn(GroupSizes):
    draws: Floats  # (draws, groups)
    long_tailed: bool = False

    def sums(self, weights: Weights, level: float) -> Columns:
        return self._described(self.draws @ weights.T, level)

    def contrast(self, weights: Floats, level: float) -> Columns:
        first, second = weights @ self.draws.T
        return self._described(np.column_stack([first / second, first - second]), level)

    def _described(self, draws: Floats, level: float) -> Columns:
        return describe_draws(draws, level, self.long_tailed) | {"interval": "credible"}


class Moments(NamedTuple):
    """Of weighted sums of sizes: the part that ξ leaves alone, and that which it multiplies."""

    seen: Floats
    seen_variance: Floats
    missed: Floats
    variance: Floats
    counting: Floats  # the Poisson part of `variance`
    between: Any = 0.0  # the part of `seen_variance` that is the spread of imputed copies
    parts: Floats | None = None  # the estimate's `predictive_variances`

    def at(self, ratio: Any) -> tuple[Floats, Floats]:
        """The sums and their variances at this ξ."""
        variance = ratio**2 * self.variance + (ratio - ratio**2) * self.counting
        return self.seen + ratio * self.missed, np.maximum(variance + self.seen_variance, 0)


@dataclass(frozen=True, eq=False)
class Fitted(GroupSizes):
    """By the delta method at each ξ, mixed over its prior."""

    moments: Callable[[Weights], Moments]
    on_ratio: Prior | None
    copies: int = 1  # imputed
    departures: Departures | None = None  # which `moments` leaves out

    @cached_property
    def _missed(self) -> Floats:
        return self.moments(sparse.eye_array(len(self.labels), format="csr")).missed

    @property
    def _median(self) -> float:
        return 1 if self.on_ratio is None else float(self.on_ratio.to_scipy().median())

    def departed(self, columns: Any, weights: Weights, level: float) -> Columns:
        if self.departures is None:
            return {}
        return self.departures.effect(weights, self._median * self._missed).widened(columns, level)

    def _widening(self, share: Floats, level: float) -> Any:
        """Rubin's t quantile over the normal one, if this share of a variance is between copies."""
        if self.copies == 1:
            return 1
        degrees = (self.copies - 1) / np.maximum(np.nan_to_num(share), 1e-6) ** 2
        return stdtrit(degrees, (1 + level) / 2) / ndtri((1 + level) / 2)

    def _table(
        self, of: Callable[[Any], tuple[Floats, Floats]], level: float, widening: Any = 1
    ) -> Floats:
        """The centre, its standard error and its limits, from those of normals at each ξ."""
        if self.on_ratio is None:
            ratios = usual = np.ones(1)
        else:
            ratios = dependence.quantiles(self.on_ratio, ndtr(dependence.SCORES))
            usual = dependence.quantiles(self.on_ratio, ndtr([0, -1, 1]))
        centres, spreads = of(usual[:, None])
        se = np.hypot(spreads[0], np.ptp(centres, axis=0) / 2)
        every, spreads = of(ratios[:, None])
        return np.array(
            [centres[0], se, *dependence.mixed_limits(every, widening * spreads, level)]
        )

    def sums(self, weights: Weights, level: float) -> Columns:
        moments, seen = self.moments(weights), weights @ self.observed

        def logs(ratio: Any) -> tuple[Floats, Floats]:
            size, variance = moments.at(ratio)
            missed = np.maximum(size - seen, 1e-12 * size)
            return np.log(missed), log_spread(missed, variance)

        widening = self._widening(moments.between / np.maximum(moments.at(1)[1], 1e-300), level)
        centre, _, lower, upper = seen + np.exp(self._table(logs, level, widening))
        if moments.parts is not None:
            missed = np.maximum(moments.at(1)[0] - seen, 1e-12 * seen)
            parts = moments.parts + np.outer([0, 1], moments.seen_variance)[:, None]
            lower, upper = seen + predictive.limits(
                missed, parts, self.on_ratio, level, moments.counting, moments.missed / missed
            )
        se = self._table(lambda ratio: _with_root(*moments.at(ratio)), level)[1]
        columns = {"estimate": centre, "se": se, "lower": lower, "upper": upper, "interval": "log"}
        return columns | self.departed(columns, weights, level)

    def contrast(self, weights: Floats, level: float) -> Columns:
        moments = self.moments(weights := np.vstack([weights, weights[0] - weights[1]]))

        def both(ratio: Any, moments: Moments = moments) -> tuple[Floats, Floats]:
            (first, second, gap), (one, other, apart) = (x.T for x in moments.at(ratio))
            relative = one / first**2 + other / second**2 - (one + other - apart) / (first * second)
            centres = np.column_stack([np.log(first / second), gap])
            return _with_root(centres, np.column_stack([np.maximum(relative, 0), apart]))

        def departed(gains: Floats, ratio: Any, moments: Moments = moments) -> Any:
            centres, spreads = both(ratio, moments)
            moved = [both(ratio, moments._replace(missed=moments.missed + x))[0] for x in gains]
            distances = np.column_stack([moved[0][:, 0], moved[1][:, 1]]) - centres
            return centres, np.hypot(spreads, distances / SCORE)

        def table_of(of: Any) -> Floats:
            within = moments._replace(seen_variance=moments.seen_variance - moments.between)
            whole, part = (of(np.ones((1, 1)), x)[1][0] for x in (moments, within))
            return self._table(
                of, level, self._widening(1 - (part / whole.clip(1e-150)) ** 2, level)
            )

        if self.departures is None:
            table = table_of(both)
        else:
            first, second, _ = moments.at(self._median)[0]
            slopes = weights[0] / first - weights[1] / second, weights[2]
            gains = np.stack([self.departures.extremes(x, self._missed) for x in slopes], axis=1)
            low, high = (table_of(partial(departed, x @ weights.T)) for x in gains)
            table = np.array([low[0], (low[1] + high[1]) / 2, low[2], high[3]])
        table[[0, 2, 3], 0] = np.exp(table[[0, 2, 3], 0])
        table[1, 0] *= table[0, 0]
        columns = dict(zip(["estimate", "se", "lower", "upper"], table, strict=True))
        return columns | {"interval": ["log", "wald"]}


def _with_root(centres: Floats, variances: Floats) -> tuple[Floats, Floats]:
    return centres, np.sqrt(variances)


def moments_of(
    point: PointEstimate,
    grouping: Grouping,
    each: Callable[[], Floats],
    ratio: float,
    excess: Floats,
    weights: Weights,
) -> Moments:
    """For a point fit whose ξ has the median `ratio`.

    Where the groups share out gaps, `each` gives what one unit of each cell adds to its group.
    `excess` is each group's units above the lower ends of any ranges.
    """
    cells, matrix = grouping.cells, sparse.csr_array(weights)
    seen, (added, missed, variance, counting) = (
        matrix @ grouping.observed[:-1],
        np.zeros((4, matrix.shape[0])),
    )
    parts = None
    for at in _disjoint(matrix):
        # Sums that share no group are themselves groups, so one pass over the cells gives them all.
        value, group = matrix[at].sum(axis=0), np.arange(len(at)) @ (matrix[at] != 0)
        own = cells._replace(value=value[cells.group], group=group[cells.group], n_groups=len(at))
        missed[at], *variances = (x[:-1] for x in point.missed(own))
        variance[at], counting[at] = (
            sum(variances),
            point.missed(own._replace(value=own.value**2))[0][:-1],
        )
        if (found := point.predictive_variances(own)) is not None:
            parts = np.zeros((2, 2, len(seen))) if parts is None else parts
            parts[..., at] = found[..., :-1]
        if grouping.source is not None:
            size, *more = (x[:-1] for x in point.missed(own._replace(counted=1 / ratio)))
            seen[at] = ratio * (size - missed[at])
            added[at] = ratio**2 * (sum(more) - variance[at])
            # A unit that is in one group is not in another.
            terms = own.value * each() * np.sqrt(cells.count)
            by_source = sparse.csr_array((terms, (own.group, grouping.source)))
            added[at] -= (by_source**2).sum(axis=1) - np.bincount(own.group, terms**2)
    above = matrix @ excess
    counting -= matrix**2 @ excess
    return Moments(seen + above, added, missed - above, variance, counting, parts=parts)


def _disjoint(weights: sparse.csr_array) -> Iterator[Ints]:
    """The sums that hold any group, in runs within which no two hold the same."""
    run, taken = list[int](), set[int]()
    for row in np.flatnonzero((weights != 0).sum(axis=1)).tolist():
        own = weights.indices[weights.indptr[row] : weights.indptr[row + 1]].tolist()
        if not taken.isdisjoint(own):
            yield np.array(run)
            run, taken = [], set()
        run.append(row)
        taken.update(own)
    if run:
        yield np.array(run)
