"""Advice for a weighted survey, whose warnings need the variance of its design."""

import numpy as np

from bayescr.errors import listing
from bayescr.fitting.advice.standard import StandardAdvice
from bayescr.inference.optimize.estimate import Estimate, maximum_likelihood
from bayescr.inference.optimize.existence import NoEstimate
from bayescr.inference.point.jackknife import NO_MATCH
from bayescr.inference.size.clusters import census_totals
from bayescr.inference.target import Target
from bayescr.notices import Notice
from bayescr.results.coverage.design_based_fit import CoverageFit
from bayescr.results.point import PointFit
from bayescr.results.posterior import Posterior
from bayescr.spec.specification import Specification

_FEW = 5  # effective matches


class CoverageAdvice(StandardAdvice):
    def before_sampling(self, spec: Specification, target: Target) -> tuple[None, list[Notice]]:
        return None, []

    def of_posterior(
        self, posterior: Posterior, target: Target, estimate: Estimate | None
    ) -> list[Notice]:
        # The quantiles' spread, since the draws may have no variance.
        low, median, high = np.quantile(posterior.size_draws(), [0.16, 0.5, 0.84])
        found = _of_priors(posterior.spec, median, (high - low) / 2)
        return found + _of_few_matches(posterior.spec) + _of_tails(posterior)

    def of_fit(self, fit: PointFit, *, test_fit: bool) -> list[Notice]:
        found: list[Notice] = []
        size, se = fit.population_size()[["estimate", "se"]].to_numpy().T
        if fit.estimate.boundary is not None:
            edge = fit.params.index[~np.isfinite(fit.params)]
            found.append(
                Notice(
                    "boundary",
                    f"A rate is estimated as 0 or 100% ({listing(edge)}), so it adds nothing to "
                    "the variance and the interval may be too narrow.",
                    "Merge post-strata, or use sample().",
                )
            )
        elif (se < 1e-7 * size).any():
            found.append(
                Notice(
                    "zero_width",
                    "The clusters agree exactly, so a variance is zero and its interval means "
                    "nothing.",
                    "Check cluster=, or use sample().",
                )
            )
        if fit.method == "map":
            found += _of_priors(fit.spec, size[-1], se[-1])
        return found + _of_few_matches(fit.spec)


def _of_tails(result: Posterior) -> list[Notice]:
    """Student's tails on the logit leave N's variance to a few draws, if the clusters are few."""
    sizes = result.population_size()
    if not (wild := sizes["se"] > sizes["upper"] - sizes["lower"]).any():
        return []
    return [
        Notice(
            "heavy_tails",
            f"A few extreme draws set the se of {listing(sizes.index[wild])}, as happens with few "
            "clusters.",
            "Report the interval, which they do not move, and not the se.",
        )
    ]


def without_matches(fit: CoverageFit) -> str:
    """Where the match rate is zero, in words that follow a noun."""
    cells, data = fit.spec.grouping().cells, fit.data
    none = fit.point.survey.rates(fit.point.theta[None], cells.row)[1][0] < NO_MATCH
    if not none.any():
        return ""
    if data.strata:
        return f" in {listing(data.stratum_labels[np.unique(cells.group[none])])}"
    return " of some kind" if fit.spec.columns else " at all"


def _of_few_matches(spec: Specification) -> list[Notice]:
    likelihood, data = spec.likelihood, spec.data
    assert likelihood.survey is not None
    few = likelihood.survey.effective_matches < _FEW
    if not few.any():
        return []
    place = f" in {listing(data.stratum_labels[few])}" if data.strata else ""
    return [
        Notice(
            "few_matches",
            f"There are in effect fewer than {_FEW} matches{place}, so N is likely to be too high "
            "and its interval unreliable.",
            "Merge post-strata, or survey more people.",
        )
    ]


def _of_priors(spec: Specification, size: float, se: float) -> list[Notice]:
    """Many small post-strata each lean a little on their priors, and that adds up."""
    try:
        alone = CoverageFit(spec, "ml", (), maximum_likelihood(spec.likelihood, spec.free))
    except NoEstimate:
        alone = None
    if alone is None or without_matches(alone):
        return [
            Notice(
                "prior_decides",
                "The data alone give no estimate, so this one rests on the priors.",
                "Merge post-strata or use fewer terms, and see prior_sensitivity().",
            )
        ]
    cells = spec.grouping().cells
    plain = census_totals(alone.point.survey, alone.point.theta[None], cells)[1, 0, -1]
    if abs(size - plain) <= 0.75 * se:
        return []
    return [
        Notice(
            "prior_conflict",
            f"The priors put N at {size:,.0f}, and the data alone at {plain:,.0f}.",
            "Report both; with many small post-strata, merge them or use a formula.",
        )
    ]
