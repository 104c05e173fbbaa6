"""N at other values of ξ where added evidence resists them, so that each must be sampled afresh."""

import math

import numpy as np
import pandas as pd

from bayescr.data.columns import TOTAL, Names
from bayescr.errors import DataError
from bayescr.fitting.engine import engine_of
from bayescr.fitting.settings import Settings
from bayescr.priors import Prior
from bayescr.results.posterior import Posterior
from bayescr.spec.priors import DEPARTURES, DEPENDENCE

_STEP, _MOST_STEPS = math.log(3), 4  # in log ξ, to either side of 1
_REFINEMENTS = 2


def sizes_at(posterior: Posterior, ratio: float | Prior, level: float, by: Names) -> pd.DataFrame:
    if not isinstance(ratio, Prior):  # still a variable, since the user's terms may name it
        ratio = Prior("Uniform", lower=ratio, upper=ratio * (1 + 1e-6))
    spec = posterior.spec
    spec = spec.with_priors({**spec.priors, DEPENDENCE: ratio, DEPARTURES: None})
    draws = len(posterior.theta) // posterior.chains
    settings = Settings("nuts", draws, posterior.chains, posterior.random_seed)
    return engine_of(spec).sample(spec, settings).population_size(level, by=by)


def ratio_reaching(posterior: Posterior, size: float, limit: str, level: float) -> float:
    """By steps from ξ = 1, and then interpolation in the logs of ξ and of the number missed."""
    observed = posterior.data.observed

    def excess(log_ratio: float) -> tuple[float, float]:
        found = sizes_at(posterior, math.exp(log_ratio), level, None).loc[TOTAL, limit]
        return math.log(max(found - observed, 0.5) / (size - observed)), log_ratio

    tried = [excess(0)]
    step = -math.copysign(_STEP, tried[0][0])
    while tried[-1][0] * tried[0][0] > 0:
        if len(tried) > _MOST_STEPS:
            raise DataError(
                f"With the added evidence, no ratio from 1 to {math.exp(tried[-1][1]):.3g} takes "
                f"the {limit} of N to {size:,.12g}. See dependence_sensitivity()."
            )
        tried.append(excess(step * len(tried)))
    for _ in range(_REFINEMENTS):
        tried.append(excess(_root(tried)))
    return math.exp(_root(tried))


def _root(tried: list[tuple[float, float]]) -> float:
    return float(np.interp(0, *np.transpose(sorted(tried))))
