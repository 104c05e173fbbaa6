"""Warnings for mixtures, whose likelihood has several maxima and may not settle N."""

from bayescr.inference.optimize.estimate import Estimate
from bayescr.inference.optimize.maxima import FAR
from bayescr.notices import Notice
from bayescr.results.point import NO_SPREAD, PointFit
from bayescr.spec.specification import Specification


def remedy(spec: Specification) -> str:
    shifts = sum(coefficient.group == "shift" for coefficient in spec.coefficients)
    if shifts > 1:
        return "Use fewer classes="
    if shifts and len(spec.data.lists) > 2:
        return "Use heterogeneity='normal'"
    return "Leave out heterogeneity=, though N is then too low if units do differ"


def of_rivals(spec: Specification, estimate: Estimate | None) -> list[Notice]:
    if estimate is None or not estimate.rivals:
        return []
    likelihood, observed = estimate.target.likelihood, spec.data.observed
    size = observed + likelihood.odds(estimate.theta[None])[0] @ likelihood.weights
    loss, missed = max(
        estimate.rivals, key=lambda x: min(abs(observed + x.missed - size), FAR * size)
    )
    other = f"over {FAR} times as large" if missed > FAR * size else f"of {observed + missed:,.0f}"
    return [
        Notice(
            "rival_maximum",
            f"Maximum likelihood gives N = {size:,.0f}, but a fit with an N {other} is nearly as "
            f"good ({max(loss, 0):.2f} lower in log-likelihood).",
            "The data do not settle N in this model, "
            "and a posterior's limits rest on its priors. Compare other families, and see "
            "prior_sensitivity().",
        )
    ]


def of_no_spread(fit: PointFit) -> list[Notice]:
    """At zero, σ has no effect on N to first order, so the doubt about it is not counted."""
    return [
        Notice(
            "no_spread",
            f"{coefficient.name} is estimated as zero, so the interval allows for no hidden "
            "differences and may be too narrow.",
            "Use sample(), or interval='profile'.",
        )
        for coefficient, value in zip(fit.spec.coefficients, fit.estimate.theta, strict=False)
        if coefficient.group == "unit_sd" and abs(value) < NO_SPREAD
    ]
