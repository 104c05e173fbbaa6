"""From a specification to a point fit."""

from dataclasses import replace

import numpy as np

from bayescr.errors import DataError, EstimationError, check_choice
from bayescr.fitting import pooled
from bayescr.families.coverage_survey import engine
from bayescr.fitting.advice import standard
from bayescr.inference.optimize.apart import maximum_likelihood, posterior_mode
from bayescr.inference.optimize.em import expectation_maximization
from bayescr.inference.optimize.estimate import Estimate
from bayescr.inference.optimize.existence import NoEstimate
from bayescr.inference.sampling.draws import laplace
from bayescr.inference.size.prior import size_prior
from bayescr.inference.target import Target
from bayescr.likelihoods.rows import Sample
from bayescr.results.dual import FITS
from bayescr.results.point import PointFit
from bayescr.spec.specification import Specification


def posterior_target(spec: Specification) -> Target:
    """The likelihood with every prior in force."""
    target = Target(spec.likelihood, spec.in_force.on_coefficients)
    if spec.in_force.on_size is None:
        return target
    mode = laplace(target, target.start()).mode
    term = size_prior(spec.tilt, target, mode)
    return replace(target, size_term=term)


def check_method(spec: Specification, method: str) -> None:
    check_choice("method", method, ["ml", "map", "em"])
    if spec.estimator == "chapman" and method != "ml":
        raise DataError("Chapman's estimator takes no priors. Use fit(), or estimator='petersen'.")
    if method == "map" and spec.both_priors:
        raise DataError("With priors on both N and dependence there is no mode here. Use sample().")
    if spec.data.has_ranges:
        if method == "em":
            raise DataError("method='em' needs exact counts, and some are ranges. Use fit().")
        ratio = spec.on_ratio if method == "map" else None
        if ratio is not None and not np.isclose(ratio.to_scipy().median(), 1):
            raise DataError(
                "With counts known only as ranges, a mode takes a 'dependence' prior only if its "
                "median is 1. Use sample()."
            )
    if method == "em":
        spec.refuse_weighted("EM", "Use fit()")
        spec.table("method='em'")
        spec.refuse_pooled("EM", "Use fit()")


def fit(spec: Specification, method: str, *, test_fit: bool = True) -> PointFit:
    """Fit, and give the warnings that the result then keeps.

    `test_fit=False` is for callers that do not take the model to be right.
    """
    check_method(spec, method)
    estimator = spec.estimator
    try:
        if spec.likelihood.survey is not None:
            return engine.fit(spec, method, _estimate(spec, method))
        if (view := spec.likelihood.pooled) is not None:
            result: PointFit = pooled.fit(spec, view, method)
        else:
            estimate = _chapman(spec) if estimator == "chapman" else _estimate(spec, method)
            result = FITS.get(estimator, PointFit)(spec, method, (), estimate)
    except NoEstimate as failure:
        raise EstimationError(standard.no_estimate(spec, failure, method)) from None
    return result.cautioned(standard.of_point_fit(result, test_fit=test_fit))


def _estimate(spec: Specification, method: str) -> Estimate:
    if method == "map":
        return posterior_mode(posterior_target(spec))
    estimate = maximum_likelihood(spec.likelihood, spec.free, spec.nonnegative)
    return expectation_maximization(estimate) if method == "em" else estimate


def _chapman(spec: Specification) -> Estimate:
    """The coefficients with one more unit on both lists in each stratum."""
    likelihood = spec.likelihood
    example = np.unique(likelihood.stratum, return_index=True)[1]
    added = Sample(0 * example, example, np.ones((2, len(example)), bool), np.ones(len(example)))
    pairs = zip(likelihood.records[:4], added[:4], strict=True)
    joined = Sample(*(np.concatenate(pair, -1) for pair in pairs))
    estimate = maximum_likelihood(likelihood.with_sample(joined)[0], spec.free)
    if estimate.boundary is not None:
        likelihood = likelihood.limit(estimate.boundary.direction)
    return replace(estimate, target=Target(likelihood))
