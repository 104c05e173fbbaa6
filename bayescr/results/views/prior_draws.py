"""Draws from the priors alone, in the arrays that a posterior has."""

from typing import Any

import numpy as np

from bayescr.errors import DataError
from bayescr.inference.seeds import stream
from bayescr.inference.size import dependence
from bayescr.inference.size.missed import LARGEST_RATE, MissedUnits
from bayescr.spec.specification import Specification


def from_priors(spec: Specification, draws: int, seed: int) -> dict[str, Any]:
    """As in `prior_predictive`: without a prior on N, the number observed is held as it is.

    With one, N is drawn from it, and may be under the number observed.
    """
    spec.check_task("prior_check", "Drawing from the prior")
    spec.check_task("simulate", "Drawing from the prior")
    spec.refuse_graph_priors("Drawing from the prior", "Draw from the model without it")
    if spec.data.has_ranges:
        raise DataError("Drawing from the prior needs exact counts, and some are ranges.")
    rng, likelihood = stream(seed, "prior predictive"), spec.likelihood
    thetas = spec.in_force.on_coefficients.draw(draws, rng)
    if (view := likelihood.pooled) is not None:
        thetas = np.hstack([thetas, rng.standard_normal((draws, view.n_effects))])
    moments = likelihood.evaluate(thetas)
    units = MissedUnits(likelihood, thetas, seed).by_stratum(moments)
    if spec.on_ratio is not None:
        units = units.times(dependence.draw(spec.on_ratio, draws, rng), rng)
    expected = moments.mean.clip(1e-300)
    if (prior := spec.in_force.on_size) is not None:
        observed = np.bincount(likelihood.stratum, likelihood.weights).astype(np.int64)
        sizes = prior.to_scipy().ppf(rng.uniform(prior.to_scipy().cdf(0.5), 1, draws))
        shares = observed + units.ratio[:, None] * expected
        whole = np.clip(sizes.round(), 1, LARGEST_RATE).astype(np.int64)
        by_stratum = rng.multinomial(whole, shares / shares.sum(axis=1, keepdims=True))
        rate = expected * (whole / shares.sum(axis=1))[:, None]
        units = units._replace(rate=rate, missed=by_stratum - observed)
    return units._replace(rate=units.rate.clip(1e-300))._asdict() | {
        "theta": thetas,
        "expected": expected,
    }
