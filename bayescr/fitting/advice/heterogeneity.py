"""The words for mixtures and latent classes whose N the data do not settle."""

from bayescr.inference.optimize.estimate import Estimate
from bayescr.inference.optimize.maxima import FAR
from bayescr.results.point import NO_SPREAD, PointFit
from bayescr.spec.specification import Specification

PRIOR_DECIDES = "the prior sets the upper limit of N. Report it, and see prior_sensitivity()."


def has_overlap(spec: Specification) -> bool:
    return bool((spec.data.times_seen > 1).any())


def advice(spec: Specification) -> str:
    shifts = sum(coefficient.group == "shift" for coefficient in spec.coefficients)
    if spec.latent_classes or shifts > 1:
        return "Use fewer classes="
    if shifts and len(spec.data.lists) > 2:
        return "Use heterogeneity='normal'"
    return "Leave out heterogeneity=, though N is then too low if units do differ"


def of_latent_classes(spec: Specification) -> list[str]:
    lists = spec.data.operating.sum(axis=1).max()
    if not has_overlap(spec):
        cause = "there is no overlap between the lists"
    elif lists < 4 and spec.latent_classes != 1:
        cause = f"{lists} lists are too few to identify even two classes"
    else:
        return []
    return [f"The data alone give no estimate ({cause}), so {PRIOR_DECIDES}"]


def of_rivals(spec: Specification, estimate: Estimate | None) -> list[str]:
    if estimate is None or not estimate.rivals:
        return []
    likelihood, observed = estimate.target.likelihood, spec.data.observed
    size = observed + likelihood.odds(estimate.theta[None])[0] @ likelihood.weights
    loss, missed = max(
        estimate.rivals, key=lambda x: min(abs(observed + x.missed - size), FAR * size)
    )
    other = f"over {FAR} times as large" if missed > FAR * size else f"of {observed + missed:,.0f}"
    return [
        f"Maximum likelihood gives N = {size:,.0f}, but a fit with an N {other} is nearly as good "
        f"({max(loss, 0):.2f} lower in log-likelihood). The data do not settle N in this model, "
        "and a posterior's limits rest on its priors. Compare other families, and see "
        "prior_sensitivity()."
    ]


def of_no_spread(fit: PointFit) -> list[str]:
    """At zero, σ has no effect on N to first order, so the doubt about it is not counted."""
    return [
        f"{coefficient.name} is estimated as zero, so the interval allows for no hidden "
        "differences and may be too narrow. Use sample(), or interval='profile'."
        for coefficient, value in zip(fit.spec.coefficients, fit.estimate.theta, strict=False)
        if coefficient.group == "unit_sd" and abs(value) < NO_SPREAD
    ]
