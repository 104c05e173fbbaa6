"""The EM algorithm of Pelle, Hessen and van der Heijden (2016).

The E-step shares each observed count among the profiles that it could be, in proportion to their
fitted means. The M-step fits the log-linear model to that completed table.
"""

from dataclasses import replace

import numpy as np

from bayescr.inference.optimize.estimate import Estimate
from bayescr.inference.optimize.existence import NoEstimate
from bayescr.inference.restarts import HIGHER
from bayescr.inference.target import Target
from bayescr.likelihoods.arrays import Bools, Floats
from bayescr.likelihoods.base import Likelihood

_ITERATIONS = 50_000


def expectation_maximization(existing: Estimate) -> Estimate:
    """Reach the maximum again by completing the table and refitting it, over and over.

    EM cannot tell a maximum at infinity from a slow approach, so `existing` says which parameters
    are finite. It also lends the covariance of the observed data: that of the last M-step would
    count imputed cells as data.
    """
    likelihood, free = existing.target.likelihood, existing.free
    theta = _climbed(likelihood, np.where(free, likelihood.start(), existing.point), free)
    reached, highest = likelihood.value(np.array([theta, existing.point]))
    if reached < highest - HIGHER:  # with idle lists, the usual start may lie under a lower maximum
        theta = _climbed(likelihood, existing.point, free)
    return replace(existing, point=theta)


def _climbed(likelihood: Likelihood, theta: Floats, free: Bools) -> Floats:
    assert likelihood.table is not None
    last = np.inf
    for _ in range(_ITERATIONS):
        updated = Target(likelihood.table.completed(theta)).maximize(theta[None], free).point[0]
        step, theta = updated - theta, updated
        length = np.abs(step).max()
        # Steps shrink geometrically, so the distance still to go is about length / (1 − rate).
        if length < 1e-13 or length < 1e-8 * (1 - length / last):
            return theta
        last = length
    raise NoEstimate("no convergence", step[:, None])
