"""Advice for two lists whose strata are estimated each on its own."""

from bayescr.fitting.advice.standard import StandardAdvice
from bayescr.inference.optimize.estimate import Estimate
from bayescr.inference.optimize.existence import NoEstimate
from bayescr.notices import Notice
from bayescr.results.point import PointFit
from bayescr.spec.specification import Specification


class DualSystemAdvice(StandardAdvice):
    """A pooled model has no `estimator`, and gets the standard advice."""

    def remedy(self, spec: Specification, failure: NoEstimate) -> str:
        if spec.estimator is None:
            return super().remedy(spec, failure)
        if len(spec.data.stratum_labels) == 1:
            return "Use estimator='chapman'"
        return "Use pooling='partial'"  # merging strata, or Chapman's in each, runs low

    def misfit_of_model(self, spec: Specification, estimate: Estimate | None) -> list[Notice]:
        is_saturated = spec.estimator is not None
        return [] if is_saturated else super().misfit_of_model(spec, estimate)

    def of_maximum(self, fit: PointFit, *, test_fit: bool) -> list[Notice]:
        if fit.spec.estimator != "chapman":
            return super().of_maximum(fit, test_fit=test_fit)
        return self.data_alone(fit.spec, "Chapman's is likely to be too low", "Use sample() too.")[
            1
        ]
