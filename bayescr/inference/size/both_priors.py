"""A prior on N together with one on ξ, the ratio of the number missed to what the model expects.

The number missed is Poisson(ξ·rate), where the rate is gamma given θ. No data bear on ξ, but a
prior on N does. So ξ is integrated out, by quadrature, of the term E[N·p(N) | θ] that the samplers
use, and drawn afterwards, given the rate.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import digamma, gammaln, logsumexp, ndtr

from bayescr.inference.size import dependence
from bayescr.inference.size.prior import LARGEST, SizePrior
from bayescr.inference.size.rate_prior import RatePrior
from bayescr.likelihoods.arrays import Floats, blocks
from bayescr.priors import Prior

_NODES = 300
_NEGLIGIBLE = 30.0
_FEW_MISSED, _LEAST_RATE = 30, 1e-6  # a small number missed may come from a far smaller rate


@dataclass(frozen=True, eq=False)
class MixedRatePrior(RatePrior):
    """E[N·p(N) | rate], where the number missed is Poisson(ξ·rate) and ξ has the prior `ratio`."""

    ratio: Prior

    @cached_property
    def _given_ratio(self) -> tuple[Any, Floats]:
        """The log factor as a function of log ξ·rate, and places that trace its peak."""
        spline = RatePrior(self.size_weight).spline
        places = np.linspace(spline.x[:-1], spline.x[1:], 256, endpoint=False).T.ravel()
        values = spline(places)
        near = values > values.max() - _NEGLIGIBLE
        length = np.abs(np.diff([places[near], values[near]], prepend=0)).sum(axis=0).cumsum()
        return spline, np.interp(np.linspace(length[0], length[-1], _NODES), length, places[near])

    def _pieces(self, rate: Floats) -> tuple[Floats, Floats]:
        """For each rate: nodes in log ξ, and the log of the integral between each two.

        Either prior may be much the narrower, and they may conflict, so the nodes follow each and
        the way between.
        """
        (spline, peak), ratio = self._given_ratio, self.ratio.to_scipy()
        origin = np.log(np.maximum(rate, 1e-100))[:, None]
        own = np.log(dependence.quantiles(self.ratio, ndtr(dependence.SCORES))) + 0 * origin
        between = np.linspace(np.median(own), np.median(peak) - origin[:, 0], _NODES, axis=1)
        bounds = np.log(np.clip(ratio.support(), 1e-100, 1e100)) + np.array([1e-12, -1e-12])
        nodes = np.sort(np.hstack([own, peak - origin, between])).clip(*bounds)
        with np.errstate(divide="ignore"):
            values = ratio.logpdf(np.exp(nodes)) + nodes
            values += spline(np.clip(nodes + origin, *spline.x[[0, -1]]))
            return nodes, np.logaddexp(values[:, 1:], values[:, :-1]) + np.log(np.diff(nodes) / 2)

    def log_factor(self, rate: Floats) -> Floats:
        parts = blocks(len(rate), 4 * _NODES)
        return np.concatenate([logsumexp(self._pieces(rate[p])[1], axis=1) for p in parts])

    def draw(self, rate: Floats, rng: np.random.Generator) -> tuple[Floats, Any]:
        drawn = []
        for part in blocks(len(rate), 4 * _NODES):
            nodes, terms = self._pieces(rate[part])
            piece = np.argmax(terms + rng.gumbel(size=terms.shape), axis=1)
            each = np.arange(len(nodes))
            drawn.append(np.exp(rng.uniform(nodes[each, piece], nodes[each, piece + 1])))
        ratio = np.concatenate(drawn)
        return ratio, super().draw(ratio * rate, rng)[1]

    # It also stands in for a `SizePriorWeight`, in the number that the model alone would miss.
    limits = (0, LARGEST)

    def __call__(self, missed: float) -> float:
        return float(self.spline(np.log(missed + 0.5)))

    def grid(self, weights: Floats, first: float, last: float) -> SizePrior:
        step = min(0.35 / np.sqrt(weights.sum()), 0.03)
        lowest = first if first > _FEW_MISSED else _LEAST_RATE
        logs = np.arange(np.log(lowest), np.log(min(last, LARGEST) + 1) + 2 * step, step)
        log_mass = self.spline((logs[:-1] + logs[1:]) / 2) + np.log(step)
        return MixedSizePrior(weights, np.exp(logs), log_mass)


@dataclass(frozen=True, eq=False)
class MixedSizePrior(SizePrior):
    """A prior on N with ξ integrated out. Its runs are of the rate, which is gamma given θ."""

    @cached_property
    def missed(self) -> Floats:
        return np.sqrt(self.edges[:-1] * self.edges[1:])

    def graph_data(self) -> dict[str, Floats]:
        return {"row_weights": self.weights, "grid_rate": self.missed, "grid_mass": self.log_mass}

    @staticmethod
    def graph(odds: Any, data: Mapping[str, Any]) -> Any:
        import pytensor.tensor as pt

        mean, spread = ((data["row_weights"] * odds**power).sum() for power in (1, 2))
        terms = _gamma(data["grid_rate"], mean, spread, pt.gammaln, pt.log)
        return pt.logsumexp(terms + data["grid_mass"])

    def _log_terms(self, mean: Floats, spread: Floats) -> Floats:
        mean, spread = np.maximum(mean, 1e-100)[:, None], np.maximum(spread, 1e-200)[:, None]
        return _gamma(self.missed, mean, spread, gammaln, np.log) + self.log_mass

    def _slopes(self, chances: Floats, shape: Floats, scale: Floats) -> tuple[Floats, Floats]:
        by_shape = shape * (chances @ np.log(self.missed) - np.log(scale) - digamma(shape))
        return by_shape, chances @ self.missed / scale - shape

    def draw(self, mean: Floats, spread: Floats, rng: np.random.Generator) -> Any:
        """The total rate, for each θ."""
        run = self._draw_runs(mean, spread, rng)
        return np.exp(rng.uniform(*np.log([self.edges[run], self.edges[run + 1]])))


def _gamma(rate: Any, mean: Any, spread: Any, lgamma: Any, log: Any) -> Any:
    """The density of the rate's logarithm."""
    shape, steps = mean**2 / spread, rate * mean / spread
    return shape * log(steps) - steps - lgamma(shape)
