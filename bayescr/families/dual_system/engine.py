"""Petersen's and Chapman's estimates, which are closed forms in each stratum."""

from dataclasses import replace

import numpy as np

from bayescr.errors import DataError
from bayescr.fitting import point
from bayescr.fitting.engine import StandardEngine
from bayescr.inference.optimize.estimate import Estimate
from bayescr.inference.optimize.per_stratum import maximum_likelihood
from bayescr.inference.target import Target
from bayescr.likelihoods.rows import Sample
from bayescr.results.dual import FITS
from bayescr.results.point import PointFit
from bayescr.spec.specification import Specification


class DualSystemEngine(StandardEngine):
    """A pooled model has no `estimator`, and is fitted in the standard way."""

    def check_method(self, spec: Specification, method: str) -> None:
        if spec.estimator == "chapman" and method in ("map", "em"):
            raise DataError(
                "Chapman's estimator takes no priors. Use fit(), or estimator='petersen'."
            )
        super().check_method(spec, method)

    def estimate(self, spec: Specification, method: str) -> PointFit:
        if spec.estimator is None:
            return super().estimate(spec, method)
        found = _chapman(spec) if spec.estimator == "chapman" else point.maximum(spec, method)
        return FITS[spec.estimator](spec, method, (), found)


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
