"""A prior on the total N, for a model that samples the Poisson rate of the number missed.

The usual term, E[N·p(N) | θ], integrates the rate out, which is right only while no other term
depends on it. A user's term may, and may pull it anywhere, so here E[N·p(N) | rate] is tabulated
for every rate.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import gammaln, logsumexp, softmax

from bayescr.inference.size.prior import SizePriorWeight
from bayescr.likelihoods.arrays import Floats, blocks

_NEGLIGIBLE = 25.0  # fall in the log of a term beyond which it adds nothing to the sum
_RUNS = 200
_LOG_RATES = np.arange(-20.0, 28.0)  # the first knots; the last is just under the largest N
_MOST_KNOTS = 3000  # only rounding far out in a tail asks for more
_TOLERANCE = 2e-3  # of the tabulated logarithm


@dataclass(frozen=True, eq=False)
class RatePrior:
    """The sum over the number missed, laid for each rate where its terms are largest."""

    size_weight: SizePriorWeight

    def log_factor(self, rate: Floats) -> Floats:
        """log E[N·p(N) | rate]."""
        return logsumexp(self._runs(rate)[1], axis=1)

    def graph(self, rate: Any) -> Any:
        """`log_factor` in PyTensor, as a cubic spline in the log of the rate."""
        import pytensor.tensor as pt

        spline = self.spline
        knots, place = pt.constant(spline.x), pt.clip(pt.log(rate), *spline.x[[0, -1]])
        piece = pt.searchsorted(knots[1:-1], place)
        own, past = pt.constant(spline.c.T)[piece], place - knots[piece]
        return ((own[0] * past + own[1]) * past + own[2]) * past + own[3]

    def draw(self, rate: Floats, rng: np.random.Generator) -> tuple[Floats, Any]:
        """ξ and the total number missed, for each rate."""
        drawn = []
        for part in blocks(len(rate), _RUNS):
            edges, terms = self._runs(rate[part])
            reached = softmax(terms, axis=1).cumsum(axis=1)
            run = (reached < rng.random((len(edges), 1)) * reached[:, -1:]).sum(axis=1)
            ends = np.take_along_axis(edges.astype(np.int64), run[:, None] + [0, 1], axis=1)
            drawn.append(rng.integers(ends[:, 0], ends[:, 1]))
        return np.ones(len(rate)), np.concatenate(drawn)

    def _log_terms(self, missed: Floats, rate: Floats) -> Floats:
        rate = np.maximum(rate, 1e-300)[:, None]
        return missed * np.log(rate) - rate - gammaln(missed + 1) + self.size_weight(missed)

    def _runs(self, rate: Floats) -> tuple[Floats, Floats]:
        """For each rate: the edges of runs of whole numbers, and the log of each run's sum."""
        first, last = np.outer(self.size_weight.limits, np.ones(len(rate)))
        each = np.arange(len(rate))
        for _ in range(7):  # each pass narrows the range 15-fold, until the terms fill it
            missed = np.rint(np.geomspace(first + 1, last + 1, 32, axis=1) - 1)
            terms = self._log_terms(missed, rate)
            matters = terms >= terms.max(axis=1, keepdims=True) - _NEGLIGIBLE
            first = missed[each, np.maximum(matters.argmax(axis=1) - 1, 0)]
            last = missed[each, -np.maximum(matters[:, ::-1].argmax(axis=1), 1)]
        steps = np.ceil((last + 1 - first) / _RUNS)[:, None] * np.arange(_RUNS + 1)
        edges = np.minimum(first[:, None] + steps, last[:, None] + 1)
        terms = self._log_terms((edges[:, :-1] + edges[:, 1:] - 1) / 2, rate)
        with np.errstate(divide="ignore"):  # the last runs may be empty
            return edges, terms + np.log(np.diff(edges))

    @cached_property
    def spline(self) -> Any:
        """Knots are added wherever the spline is wrong halfway between two, as at a bound."""
        from scipy.interpolate import CubicSpline

        knots, values = _LOG_RATES, self.log_factor(np.exp(_LOG_RATES))
        for _ in range(30):
            spline, halfway = CubicSpline(knots, values), (knots[:-1] + knots[1:]) / 2
            exact = self.log_factor(np.exp(halfway))
            rounding = 1e-6 * np.abs(exact) + 1e-13 * np.exp(halfway)
            wrong = np.abs(spline(halfway) - exact) > _TOLERANCE + rounding
            if not wrong.any() or len(knots) > _MOST_KNOTS:
                break
            at = np.flatnonzero(wrong) + 1
            knots, values = (
                np.insert(knots, at, halfway[wrong]),
                np.insert(values, at, exact[wrong]),
            )
        return spline
