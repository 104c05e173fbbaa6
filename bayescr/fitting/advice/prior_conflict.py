"""When the priors take N far from the maximum-likelihood estimate, and which of them does it."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayescr.errors import listing
from bayescr.fitting import pooled
from bayescr.inference.optimize.estimate import Estimate
from bayescr.inference.optimize.existence import NoEstimate
from bayescr.inference.optimize.per_stratum import highest_point
from bayescr.inference.target import Target
from bayescr.likelihoods.arrays import Bools, Floats
from bayescr.notices import Notice
from bayescr.results.result import Result
from bayescr.spec.specification import Specification

# The two disagree if the estimate is outside this central interval, and not just barely in size...
_LEVEL, _LEAST_RATIO = 0.9, 1.05
_ANY_RATIO = 2  # ...or if one is this many times the other.


def disagreement(result: Result, target: Target, estimate: Estimate | None) -> list[Notice]:
    """A warning if a posterior or its mode is at odds with the maximum-likelihood `estimate`."""
    if estimate is None:
        return []
    spec, likelihood = result.spec, estimate.target.likelihood
    given = list(spec.at_ratio_one.priors)
    if (view := spec.likelihood.pooled) is None:
        missed = likelihood.missed(estimate.theta, estimate.covariance, likelihood.strata_cells())
    elif not given:  # a second marginal fit is too dear to spend on the defaults
        return []
    else:
        try:
            missed = pooled.fit(spec, view, "ml").by_stratum
        except NoEstimate:
            return []
    size = spec.data.observed_bounds[0] + max(missed.estimate[-1], 0)
    total = _total(result)
    ratio = max(size / total["estimate"], total["estimate"] / size)
    outside = not total["lower"] <= size <= total["upper"]
    if ratio < (_LEAST_RATIO if outside else _ANY_RATIO):
        return []
    pulls = dict.fromkeys(given, 1.0)
    if view is None and not (spec.both_priors or spec.graph_keys):
        pulls = _pulls(spec, target, estimate, np.sign(size - total["estimate"]))
    chief = [name for name, pull in pulls.items() if pull >= max(pulls.values()) / 2]
    chief = chief or [max(pulls, key=lambda name: pulls[name])]
    where = " (at ξ = 1)" * (result.on_ratio is not None and not spec.size_keys)
    return [
        Notice(
            "prior_conflict",
            f"The posterior puts N at {total['estimate']:,.0f}{where} and maximum likelihood at "
            f"{size:,.0f}, mostly because of the prior on {listing(chief)}.",
            "Report both with that prior, and see prior_sensitivity().",
        )
    ]


def _total(result: Result) -> Any:
    """At ξ = 1, since a prior on ξ is meant to move N; unless a prior on N has moved ξ."""
    if result.on_ratio is not None and not result.spec.size_keys:
        result = result.at_ratio_one()
    return result.population_size(_LEVEL).iloc[-1]


def _pulls(
    spec: Specification, target: Target, estimate: Estimate, toward: float
) -> dict[str, float]:
    """How far the log of the number missed at the mode moves back without each prior."""
    priors, everything = spec.in_force.on_coefficients, np.ones(len(spec.names), bool)
    keys = np.array(
        [k or c.group for k, c in zip(spec.in_force.keys, spec.coefficients, strict=True)]
    )

    def at_mode(changed: Target, free: Bools) -> float:
        theta: Floats = changed.theta(highest_point(changed, free)[None])
        mean, spread = (x.sum(axis=1) for x in changed.likelihood.evaluate(theta)[1:])
        if changed.size_term is not None:  # the prior on N also moves N for a given θ
            mean = changed.size_term.chances(mean, spread) @ changed.size_term.missed  # type: ignore[attr-defined]
        return float(np.log1p(mean[0]))

    without = {"N": (replace(target, size_term=None), everything)} if target.size_term else {}
    for key in dict.fromkeys(keys.tolist()):
        own = keys == key
        # What maximum likelihood holds at zero is held there.
        without[key] = replace(target, priors=priors.flattened(own)), ~own | estimate.estimated
    mode = at_mode(target, everything)
    return {key: toward * (at_mode(*changed) - mode) for key, changed in without.items()}
