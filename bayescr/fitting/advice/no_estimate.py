"""Why the likelihood has no maximum with a finite N, and what to do then."""

import numpy as np

from bayescr.errors import listing
from bayescr.fitting import pooled
from bayescr.fitting.advice import empty_lists, heterogeneity
from bayescr.inference.optimize.estimate import Estimate
from bayescr.inference.optimize.existence import NoEstimate
from bayescr.likelihoods.arrays import Floats
from bayescr.notices import Notice
from bayescr.spec.specification import Specification

PRIOR_DECIDES = "the prior sets the upper limit of N", "Report it, and see prior_sensitivity()."


class NoEstimateAdvice:
    """A family words its own `cause` and `remedy`."""

    def no_estimate(self, spec: Specification, failure: NoEstimate, method: str) -> Notice:
        if method in ("map", "start"):
            return Notice(
                "no_mode",
                "The search for the posterior mode did not converge in "
                f"{moving_terms(spec, failure.directions)}.",
                "Give those terms firmer priors"
                + (", or use sample()." if method == "map" else "."),
            )
        remedy = self.remedy(spec, failure)
        if idle := empty_lists.of_lists(spec):
            remedy = f"{idle[0]} Otherwise, {remedy[0].lower()}{remedy[1:]}"
        return Notice(
            "no_estimate",
            f"N has no maximum-likelihood estimate: {self.cause(spec, failure)}.",
            f"{remedy}; or use sample(), which still gives a posterior, though its prior then sets "
            "the upper limit.",
        )

    def data_alone(
        self, spec: Specification, consequence: str, advice: str
    ) -> tuple[Estimate | None, list[Notice]]:
        """The maximum-likelihood estimate, or a warning that the data alone do not bound N."""
        try:
            return pooled.unpooled_estimate(spec), []
        except NoEstimate as failure:
            return None, [without_estimate(self.cause(spec, failure), consequence, advice)]

    def remedy(self, spec: Specification, failure: NoEstimate) -> str:
        if not has_overlap(spec):
            return "Check how the units were matched"
        if len(spec.likelihood.unpooled.starts()) > 1:
            return heterogeneity.remedy(spec)
        if len(spec.data.stratum_labels) > 1 and not spec.grouped:
            return "Simplify the model, or pool the strata with pooling='partial' or (1 | group)"
        return "Simplify the model"

    def cause(self, spec: Specification, failure: NoEstimate) -> str:
        terms, data = moving_terms(spec, failure.directions), spec.data
        if failure.reason == "too many classes":
            return f"{len(data.lists)} lists are too few to identify these hidden differences"
        if failure.reason == "collinear":
            return f"the terms {terms} are collinear, or more than these lists can identify"
        if failure.reason == "no convergence":
            return f"the fit did not converge in {terms}"
        strata = np.unique(spec.likelihood.stratum[failure.rows])
        place = f" in stratum {listing(data.stratum_labels[strata])}" if data.strata else ""
        if not (data.on_list[np.isin(data.stratum_codes, strata)].sum(axis=1) > 1).any():
            return f"there is no overlap between the lists {listing(data.lists)}{place}"
        if len(spec.likelihood.unpooled.starts()) > 1:
            how = "better" if failure.reason == "diverges" else "as well"
            return f"a far larger population, most of it out of the lists' reach, fits {how}"
        if failure.reason == "diverges":
            return (
                f"the fit keeps improving as {terms} run to infinity and take the number "
                f"missed{place} with them, because an overlap is empty or a covariate separates "
                "the lists"
            )
        return f"the number missed{place} is not identified, since the data leave {terms} open"


def without_estimate(cause: str, consequence: str, advice: str) -> Notice:
    message = f"The data alone give no estimate ({cause}), so {consequence}."
    return Notice("prior_decides", message, advice)


def has_overlap(spec: Specification) -> bool:
    return bool((spec.data.times_seen > 1).any())


def moving_terms(spec: Specification, directions: Floats) -> str:
    """The coefficients that move along these directions, leaving out intercepts if others do."""
    spreads = np.array([coefficient.spread for coefficient in spec.coefficients])
    moves = np.abs(spreads[:, None] * (spec.to_user[:, : len(directions)] @ directions))
    moving = (moves >= 1e-3 * moves.max(axis=0)).any(axis=1)
    involved = [c for c, flag in zip(spec.coefficients, moving, strict=True) if flag]
    involved.sort(key=lambda coefficient: coefficient.group == "intercept")
    return listing(coefficient.name for coefficient in involved)
