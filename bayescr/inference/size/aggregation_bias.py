"""How far a sum of separately estimated sizes drifts upward.

An estimate of the number missed is about log-normal, so its mean exceeds its median by half its
relative variance. A sum of many adds their means, while its standard error shrinks.
"""

from typing import NamedTuple

import numpy as np

from bayescr.likelihoods.arrays import BLOCK, Floats, blocks
from bayescr.likelihoods.base import Likelihood

_MATERIAL = 0.5  # standard errors; a bias of this size takes 95% coverage to 92%
FEW = 8  # parameters, or parts of a sum, that cannot drift that far


class Drift(NamedTuple):
    excess: float
    se: float

    @property
    def is_material(self) -> bool:
        return self.excess > max(_MATERIAL * self.se, 1)


def of_parts(missed: Floats, variances: Floats) -> Drift:
    """For the sum of independent estimates, given what their parameters add to each variance."""
    if len(missed) < FEW // 2:
        return Drift(0, 0)
    own = (variances / np.maximum(missed, 1)).sum() - variances.sum() / max(missed.sum(), 1)
    return Drift(own / 2, float(np.sqrt((variances + missed).sum())))


def of_rows(likelihood: Likelihood, theta: Floats, covariance: Floats) -> Drift:
    """For one model, whose rows may be estimated apart, together or anything between."""
    if likelihood.n_parameters < FEW:
        return Drift(0, 0)
    if likelihood.dual is not None:  # the rows of a stratum have the same odds
        parts, own, counting = likelihood.missed(theta, covariance, likelihood.strata_cells())
        drift = (own / np.maximum(parts, 1e-300))[:-1].sum() - own[-1] / max(parts[-1], 1)
        return Drift(float(drift) / 2, float(np.sqrt(own[-1] + counting[-1])))
    excess = missed = sampling = 0.0
    gradient = np.zeros(len(theta))
    for rows in blocks(len(likelihood.weights), len(theta), least=256, budget=2 * BLOCK):
        (odds,), (slope,) = likelihood.odds_and_gradient(theta[None], rows)
        missed_by_row = likelihood.weights[rows] * odds
        excess += ((covariance @ slope) * slope).sum(axis=0) @ missed_by_row
        missed, sampling = missed + missed_by_row.sum(), sampling + missed_by_row @ (1 + odds)
        gradient += slope @ missed_by_row
    variance = gradient @ covariance @ gradient
    return Drift(float(excess - variance / max(missed, 1)) / 2, float(np.sqrt(variance + sampling)))
