"""Limits for a number missed that may be small, and whose rate may be less sure on one side.

Chao's log interval never reaches zero, which is the likeliest number in a group of a few units.
Here the count is negative binomial and its rate log-normal. Their distances from the estimate are
added in quadrature on a log scale, as in Zou and Donner's method. Large numbers give Chao's limits.
"""

from typing import Any

import numpy as np
from scipy.special import betainc, btdtrib, ndtr

from bayescr.inference.size import dependence
from bayescr.likelihoods.arrays import Floats
from bayescr.likelihoods.rows import Missed
from bayescr.priors import Prior

_NEARLY = 1e-6


def limits(
    missed: Floats,
    variances: Floats,
    prior: Prior | None,
    level: float,
    counting: Floats,
    share: Any = 1,
) -> Floats:
    """(2, groups) for positive numbers missed at ξ = 1, with their `predictive_variances`.

    `counting` and `share` are as in `dependence.scaled` and `dependence.at_median`.
    """
    ratios = np.ones((1, 1))
    if prior is not None:
        ratios = 1 - share + share * dependence.quantiles(prior, ndtr(dependence.SCORES))[:, None]
    centres, median = np.log(ratios * missed), ratios[len(ratios) // 2]
    spreads = np.sqrt(np.log1p(np.maximum(variances[0], 0) / missed**2))
    rates = np.exp([dependence.mixed_limits(centres, x, level)[i] for i, x in enumerate(spreads)])

    mean, _, variance = dependence.scaled(
        Missed(missed, 0 * missed, variances[1]), median, counting
    )
    variance = np.maximum(variance, (_NEARLY * mean) ** 2)
    # What one unit adds to a weighted sum. Ranges can leave less variance than a Poisson count's.
    unit = np.clip(median * counting, _NEARLY * variance, (1 - _NEARLY) * variance) / mean
    counts = _count_limits(mean / unit, unit * mean / variance, level)

    # Half a unit gives a count of zero a logarithm.
    centre, signs = mean / unit + 0.5, np.array([[-1], [1]])
    distances = (signs * np.log((np.array([counts, rates / unit]) + 0.5) / centre)).clip(0)
    return unit * np.maximum(centre * np.exp(signs * np.hypot(*distances)) - 0.5, 0)


def _count_limits(mean: Floats, chance: Floats, level: float) -> Floats:
    """A negative binomial's mid-p limits: each count's mass is spread over half a unit each way."""
    tails, shape = np.array([[1 - level], [1 + level]]) / 2, mean * chance / (1 - chance)
    count = np.floor(btdtrib(shape, tails, chance))
    below = np.where(count > 0, betainc(shape, count, chance), 0)
    mass = np.maximum(betainc(shape, count + 1, chance) - below, 1e-300)
    return count - 0.5 + ((tails - below) / mass).clip(1e-12, 1)
