"""A prior on the total N, as a term in the posterior of θ.

The default posterior has p(N) ∝ 1/N, so another prior multiplies it by N·p(N). Summing over the
number missed leaves E[N·p(N) | θ], which samplers can use. Given θ the number missed is negative
binomial: exactly so when all rows share their odds, and otherwise with its exact mean and variance.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import digamma, gammaln, logsumexp, softmax

from bayescr.errors import DataError
from bayescr.inference.size.bracketing import near_maximum
from bayescr.inference.target import Target
from bayescr.likelihoods.arrays import Floats, blocks, sum_by, with_total
from bayescr.likelihoods.base import Likelihood
from bayescr.likelihoods.rows import Cells, Missed
from bayescr.priors import Prior

_NEGLIGIBLE = 20.0  # fall in log posterior density beyond which no draw will land
LARGEST = 1e12


class SizePriorWeight:
    """log N·p(N), as a function of the number missed, which lies within `limits`."""

    def __init__(self, prior: Prior, observed: float) -> None:
        self._distribution, self._observed = prior.to_scipy(), observed
        smallest, largest = self._distribution.support()
        # Rounding can put a whole-numbered bound a hair outside the support that SciPy reports.
        self._inside = smallest + 1e-9, largest - 1e-9 * min(largest, 1e3)
        self.limits = (
            max(math.ceil(max(smallest, 0) - observed - 1e-6), 0),
            math.floor(min(largest - observed, LARGEST) + 1e-6),
        )

    def __call__(self, missed: Any) -> Any:
        size = np.clip(self._observed + missed, *self._inside)
        return np.log(size) + self._distribution.logpdf(size)

    def grid(self, weights: Floats, first: float, last: float) -> "SizePrior":
        return _grid(self, weights, first, last)


@dataclass(frozen=True, eq=False)
class SizePrior:
    """The sum over the number missed, in runs of whole numbers that are short next to its sd."""

    weights: Floats  # (rows,): units observed
    edges: Floats  # run k holds edges[k] ≤ missed < edges[k + 1]
    log_mass: Floats  # of N·p(N) in each run

    @cached_property
    def missed(self) -> Floats:
        return (self.edges[:-1] + self.edges[1:] - 1) / 2

    def graph_data(self) -> dict[str, Floats]:
        return {
            "row_weights": self.weights,
            "grid_missed": self.missed,
            "grid_constant": self._constant,
        }

    @cached_property
    def _constant(self) -> Floats:
        return self.log_mass - gammaln(self.missed + 1)

    @staticmethod
    def graph(odds: Any, data: Mapping[str, Any]) -> Any:
        """`log_factor` in PyTensor."""
        import pytensor.tensor as pt

        mean, spread = ((data["row_weights"] * odds**power).sum() for power in (1, 2))
        terms = _negative_binomial(data["grid_missed"], mean, spread, pt.gammaln, pt.log1p)
        return pt.logsumexp(terms + data["grid_constant"])

    def _log_terms(self, mean: Floats, spread: Floats) -> Floats:
        mean, spread = np.maximum(mean, 1e-100)[:, None], np.maximum(spread, 1e-200)[:, None]
        return _negative_binomial(self.missed, mean, spread, gammaln, np.log1p) + self._constant

    def log_factor(self, mean: Floats, spread: Floats) -> Floats:
        """log E[N·p(N) | θ], from Σ w·odds and Σ w·odds²."""
        parts = blocks(len(mean), len(self.missed))
        return np.concatenate([logsumexp(self._log_terms(mean[p], spread[p]), 1) for p in parts])

    def chances(self, mean: Floats, spread: Floats) -> Floats:
        """The probability of each run, given θ and this prior."""
        return softmax(self._log_terms(mean, spread), axis=1)

    def __call__(self, odds: Floats) -> tuple[Floats, Floats]:
        mean = np.maximum(odds @ self.weights, 1e-100)
        spread = np.maximum(odds**2 @ self.weights, 1e-200)
        terms = self._log_terms(mean, spread)
        chances, shape, scale = softmax(terms, axis=1), mean**2 / spread, spread / mean
        by_shape, by_scale = self._slopes(chances, shape, scale)
        by_mean, by_spread = (2 * by_shape - by_scale) / mean, (by_scale - by_shape) / spread
        slope = self.weights * odds * (by_mean[:, None] + 2 * by_spread[:, None] * odds)
        return logsumexp(terms, axis=1), slope

    def _slopes(self, chances: Floats, shape: Floats, scale: Floats) -> tuple[Floats, Floats]:
        """Of `log_factor`, in the logarithms of the rate's shape and scale."""
        growth = (chances * digamma(self.missed + shape[:, None])).sum(axis=1) - digamma(shape)
        by_scale = (chances @ self.missed - shape * scale) / (1 + scale)
        return shape * (growth - np.log1p(scale)), by_scale

    def missed_at_mode(
        self, likelihood: Likelihood, theta: Floats, covariance: Floats, cells: Cells
    ) -> Missed:
        """The mean and variances of what was missed, given θ and this prior.

        The prior shifts and narrows the total, and each group follows by its regression on it.
        """
        estimate, sampling, gradient = likelihood.missed_sums(theta, cells)
        counting = cells._replace(value=np.ones(len(cells.row)))
        (*_, mean), (*_, variance), slopes = likelihood.missed_sums(theta, counting)
        if cells.within is not None:
            raise DataError("Under a prior on N, a mode cannot share out gaps. Use sample().")
        odds = likelihood.odds(theta[None], cells.row)[0]
        together = cells.count * cells.value * odds * (1 + odds)
        follows = with_total(sum_by(together, cells.group, cells.n_groups)) / variance

        (chances,) = self.chances(np.array([mean]), np.array([variance - mean]))
        pulled = chances @ self.missed
        narrowing = 1 - chances @ (self.missed - pulled) ** 2 / variance
        gradient = gradient - narrowing * np.outer(slopes[:, -1], follows)
        return Missed(
            estimate + follows * (pulled - mean),
            ((covariance @ gradient) * gradient).sum(axis=0),
            (sampling - follows**2 * variance) * pulled / mean
            + (1 - narrowing) * follows**2 * variance,
        )

    def draw(self, mean: Floats, spread: Floats, rng: np.random.Generator) -> Any:
        """The total number missed, for each θ."""
        edges, run = self.edges.astype(np.int64), self._draw_runs(mean, spread, rng)
        return rng.integers(edges[run], edges[run + 1])

    def _draw_runs(self, mean: Floats, spread: Floats, rng: np.random.Generator) -> Any:
        uniform, run = rng.random(len(mean)), np.empty(len(mean), np.intp)
        for part in blocks(len(mean), len(self.missed)):
            reached = self.chances(mean[part], spread[part]).cumsum(axis=1)[:, :-1]
            run[part] = (reached < uniform[part, None]).sum(axis=1)
        return run


def _negative_binomial(missed: Any, mean: Any, spread: Any, lgamma: Any, log1p: Any) -> Any:
    """Its log-probability, without the −log(missed!) that does not depend on θ."""
    shape, scale = mean**2 / spread, spread / mean
    return lgamma(missed + shape) - lgamma(shape) - missed * log1p(1 / scale) - shape * log1p(scale)


def size_prior(log_weight: Any, target: Target, mode: Floats) -> SizePrior:
    """Lay the sum over every N that the posterior can reach, however far the prior pulls it.

    `target` has no prior on N yet, and `mode` is its maximum.
    """
    weights = target.likelihood.weights
    lowest, highest = log_weight.limits

    def log_posterior(missed: float) -> float:
        """Roughly, and per unit of log(1 + missed), so that a long tail is followed to its end."""
        only = SizePrior(weights, np.array([missed, missed + 1]), np.zeros(1))
        value = replace(target, size_term=only).maximize(mode[None]).value[0]
        return float(max(value + log_weight(missed) + math.log1p(missed), -1e300))

    first, last = float(lowest), float(highest)
    if highest - lowest > 200:
        guess = float(target.likelihood.odds(target.theta(mode[None]))[0] @ weights)
        drop = _NEGLIGIBLE + len(mode) / 2  # the peak in θ is a poorer guide in many dimensions
        first, last = near_maximum(log_posterior, guess, drop, lowest, highest, tolerance=1e-5)
    return log_weight.grid(weights, first, last)


def _grid(log_weight: SizePriorWeight, weights: Floats, first: float, last: float) -> SizePrior:
    """The sum over the numbers missed from `first` to `last`, as far as the prior allows them."""
    highest = log_weight.limits[1]
    first, last = np.clip([first, last], *log_weight.limits)
    edges, end, units = [math.floor(first)], math.ceil(last) + 1, weights.sum()
    while (here := edges[-1]) < end:
        least_sd = math.sqrt(here + here**2 / units)
        step = min(0.35 * least_sd, 0.03 * here, (last - first) / 200)
        edges.append(min(here + max(1, int(step)), end, highest + 1))
        if edges[-1] > highest:
            break
    grid = np.array(edges, float)
    return SizePrior(
        weights, grid, log_weight((grid[:-1] + grid[1:] - 1) / 2) + np.log(np.diff(grid))
    )
