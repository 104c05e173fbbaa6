"""The maximum of the likelihood or of the posterior, for a model without pooled effects."""

from dataclasses import replace

from bayescr.errors import DataError, check_choice
from bayescr.inference.optimize.em import expectation_maximization
from bayescr.inference.optimize.estimate import Estimate
from bayescr.inference.optimize.per_stratum import maximum_likelihood, posterior_mode
from bayescr.inference.sampling.draws import laplace
from bayescr.inference.size.prior import size_prior
from bayescr.inference.target import Target
from bayescr.spec.specification import Specification


def posterior_target(spec: Specification) -> Target:
    """The likelihood with every prior in force."""
    spec.refuse_graph_priors("This method")
    target = Target(spec.likelihood, spec.in_force.on_coefficients)
    if spec.in_force.on_size is None:
        return target
    mode = laplace(target, target.start()).mode
    term = size_prior(spec.size_weight, target, mode)
    return replace(target, size_term=term)


def check_method(spec: Specification, method: str) -> None:
    check_choice("method", method, ["ml", "map", "em"])
    if method == "map":
        spec.refuse_graph_priors("A mode")
    if method == "map" and spec.both_priors and not spec.ratio_yields:
        raise DataError("With priors on both N and dependence there is no mode here. Use sample().")
    if method == "em":
        if spec.data.has_ranges:
            raise DataError("method='em' needs exact counts, and some are ranges. Use fit().")
        spec.check_task("em", "EM")
        spec.table("method='em'")
        spec.refuse_pooled("EM", "Use fit()")


def maximum(spec: Specification, method: str) -> Estimate:
    if method == "map":
        return posterior_mode(posterior_target(spec))
    estimate = maximum_likelihood(spec.likelihood, spec.free, spec.nonnegative)
    return expectation_maximization(estimate) if method == "em" else estimate
