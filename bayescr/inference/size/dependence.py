"""A prior on ξ, the ratio of the number missed to what the model expects.

N = M + ξ·missed, for M observed units; with two lists ξ is their odds ratio. No data bear on ξ, so
a posterior draws it from the prior, and a point fit's limits are the quantiles of a mixture of
log-normals over it.
"""

from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from bayescr.likelihoods.arrays import Floats, log_spread
from bayescr.likelihoods.rows import Missed
from bayescr.priors import Prior

_FARTHEST, _LEAST = 1e12, 1e-100
_PRODUCTS = 2**20
SCORES = np.linspace(-5, 5, 401)  # of the standard normal, at whose levels ξ is taken


def quantiles(prior: Prior, levels: Any) -> Floats:
    with np.errstate(over="ignore"):
        return np.clip(prior.to_scipy().ppf(levels), 1 / _FARTHEST, _FARTHEST)


def spread_evenly(prior: Prior, size: int) -> Floats:
    return quantiles(prior, (np.arange(size) + 0.5) / size)


def draw(prior: Prior, size: int, rng: np.random.Generator) -> Floats:
    """One from each of `size` equally likely intervals, so that ξ adds little Monte Carlo error."""
    return rng.permutation(spread_evenly(prior, size))


def draw_beside(rates: Floats, prior: Prior, rng: np.random.Generator) -> Floats:
    """A ξ for each draw of the rate, such that their product is in effect integrated over ξ.

    One pairing would leave an error of some per cent in the upper limit. So each ξ is nudged, until
    its product is the quantile at that rank of the products under many pairings.
    """
    ratios, logs = draw(prior, len(rates), rng), np.log(rates.clip(_LEAST, 1 / _LEAST))
    shifts = np.unique(np.linspace(0, len(rates) - 1, max(_PRODUCTS // len(rates), 1), dtype=int))
    products = np.log(ratios)[np.arange(len(rates)) - shifts[:, None]] + logs
    order = np.argsort(products[0])
    middles = np.sort(products, axis=None)[len(shifts) // 2 :: len(shifts)]
    ratios[order] = np.exp(middles - logs[order])
    return ratios.clip(*quantiles(prior, [0, 1]))


def scaled(missed: Missed, ratio: Any, counting: Any = None) -> Missed:
    """At another ξ. `counting` is the Poisson part of the variance, if not the estimate itself."""
    estimate, parameter, sampling = missed
    counting = estimate if counting is None else counting
    return Missed(
        ratio * estimate, ratio**2 * parameter, ratio**2 * sampling + (ratio - ratio**2) * counting
    )


def at_median(
    missed: Missed, prior: Prior, counting: Any = None, share: Any = 1
) -> tuple[Missed, Floats]:
    """The number missed at ξ's median, and the variance that ξ adds.

    A heavy-tailed ξ has no variance, so half of its central 68% stands for its deviation. ξ acts on
    this `share` of the estimate: the rest was observed, in counts known only as ranges.
    """
    low, median, high = (1 - share + share * x for x in quantiles(prior, ndtr([-1, 0, 1])))
    return scaled(missed, median, counting), (missed.estimate * (high - low) / 2) ** 2


def limits(
    missed: Missed, prior: Prior, level: float, counting: Any = None, share: Any = 1
) -> Floats:
    """(2, groups) for positive numbers missed: the log-normals at every ξ, mixed."""
    ratios = quantiles(prior, ndtr(SCORES))[:, None]
    estimate, parameter, sampling = scaled(missed, 1 - share + share * ratios, counting)
    spreads = log_spread(estimate, np.maximum(parameter + sampling, 0))
    return np.exp(mixed_limits(np.log(estimate), spreads, level))


def widened(ends: Floats, missed: Floats, prior: Prior, level: float) -> Floats:
    """(2, groups): any interval at ξ = 1, with each side taken as a log-normal's and mixed over ξ.

    A lower end of zero and an infinite upper one stay as they are.
    """
    logs = np.log(quantiles(prior, ndtr(SCORES))[:, None] * np.maximum(missed, _LEAST))
    distances = np.abs(np.log(ends.clip(_LEAST, 1 / _LEAST) / np.maximum(missed, _LEAST)))
    sides = enumerate(distances / ndtri((1 + level) / 2))
    mixed = np.exp([mixed_limits(logs, spreads, level)[side] for side, spreads in sides])
    return np.where((ends > 0) & np.isfinite(ends), mixed, ends)


def mixed_limits(centres: Floats, spreads: Floats, level: float) -> Floats:
    """(2, columns) for normals at each of the `SCORES`, or at just one."""
    shares, weights = np.array([[1 - level], [1 + level]]) / 2, softmax(-(SCORES**2) / 2)
    if len(centres) == 1:
        return centres + ndtri(shares) * spreads
    spreads = spreads + 1e-9
    low, high = (centres - 9 * spreads).min(axis=0), (centres + 9 * spreads).max(axis=0)
    for _ in range(60):
        middle = (low + high) / 2 + 0 * shares
        under = weights @ ndtr((middle[:, None] - centres) / spreads) < shares
        low, high = np.where(under, middle, low), np.where(under, high, middle)
    return low
