"""The profile-likelihood interval of N, from the full likelihood with N continuous.

It holds every N whose log-likelihood, maximised over the coefficients θ, is within χ²₁/2 of the
peak.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from bayescr.errors import EstimationError
from bayescr.inference.optimize.fixed_size import FixedSize
from bayescr.inference.size.bracketing import near_maximum
from bayescr.inference.target import Target
from bayescr.likelihoods.arrays import Bools, Floats

# A profile that has not fallen by this many missed units per observed one is taken never to.
_FURTHEST = 1e6


def profile_interval(
    target: Target,
    start: Floats,
    free: Bools,
    nonnegative: Bools | None,
    counts: Floats,
    guess: float,
    level: float,
) -> tuple[float, float]:
    """Limits for the number missed in the group with `counts` units in each row."""

    def profile(missed: float) -> float:
        fixed = replace(target, size_term=FixedSize(counts, missed))
        best = fixed.maximize(start[None], free, nonnegative)
        # At huge sizes rounding can hide the last gain; a step this short cannot move a limit.
        if not best.settled[0] and np.abs(best.step).max() > 1e-3:
            raise EstimationError(
                f"The profile likelihood could not be maximised at {missed:,.0f} missed units. "
                "Use interval='bootstrap' or sample()."
            )
        return float(best.value[0])

    furthest = _FURTHEST * counts.sum() + 1e3 * guess
    lower, upper = near_maximum(profile, guess, ndtri((1 + level) / 2) ** 2 / 2, 0, furthest)
    return lower, math.inf if upper == furthest else upper
