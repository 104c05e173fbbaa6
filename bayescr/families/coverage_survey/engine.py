"""The point fit and the posterior of a census with a weighted survey, and their warnings."""

import numpy as np

from bayescr.errors import EstimationError, SamplingWarning, listing
from bayescr.inference.optimize.estimate import Estimate, maximum_likelihood
from bayescr.inference.optimize.existence import NoEstimate
from bayescr.inference.point.jackknife import NO_MATCH
from bayescr.inference.sampling.draws import Draws
from bayescr.inference.seeds import stream
from bayescr.inference.size.clusters import census_totals, to_design
from bayescr.inference.target import Target
from bayescr.notices import Notice
from bayescr.results import diagnostics
from bayescr.results.coverage.point import CoverageFit
from bayescr.results.coverage.posterior import CoveragePosterior
from bayescr.spec.specification import Specification

_FEW = 5  # effective matches


def fit(spec: Specification, method: str, estimate: Estimate) -> CoverageFit:
    result, found = CoverageFit(spec, method, (), estimate), []
    if place := _without_matches(result):
        raise EstimationError(
            f"N has no estimate, because no surveyed person{place} matched the census. Merge "
            "post-strata or use fewer terms; or use sample(), whose prior then sets the limit."
        )
    size, se = result.population_size()[["estimate", "se"]].to_numpy().T
    if estimate.boundary is not None:
        edge = result.params.index[~np.isfinite(result.params)]
        found.append(
            f"A rate is estimated as 0 or 100% ({listing(edge)}), so it adds nothing to the "
            "variance and the interval may be too narrow. Merge post-strata, or use sample()."
        )
    elif (se < 1e-7 * size).any():
        found.append(
            "The clusters agree exactly, so a variance is zero and its interval means nothing. "
            "Check cluster=, or use sample()."
        )
    if method == "map":
        found += _of_priors(spec, size[-1], se[-1])
    return result.cautioned(found + _of_few_matches(spec))


def posterior(
    spec: Specification, target: Target, drawn: Draws, chains: int, seed: int, warned: list[str]
) -> CoveragePosterior:
    survey, grouping = spec.likelihood.survey, spec.grouping()
    assert survey is not None
    points = to_design(target, drawn.points, stream(seed, "segments"))
    thetas = target.theta(points)
    net = (census_totals(survey, thetas, grouping.cells)[1] - grouping.observed)[:, :-1]
    result = CoveragePosterior(
        spec=spec,
        method=drawn.method,
        _raised=tuple(Notice("legacy", x) for x in warned),
        chains=chains,
        random_seed=seed,
        theta=thetas,
        log_prior=target.log_prior(points)[0],
        expected=net,
        rate=net,
        ratio=np.ones(len(net)),
        missed=net,
        statistics=drawn.statistics,
        quality=drawn.quality,
    )
    # The quantiles' spread, since the draws may have no variance.
    low, median, high = np.quantile(result.size_draws(), [0.16, 0.5, 0.84])
    result = result.cautioned(diagnostics.complaints(result.diagnose()), SamplingWarning)
    found = _of_priors(spec, median, (high - low) / 2) + _of_few_matches(spec)
    return result.cautioned(found + _of_tails(result))


def _of_tails(result: CoveragePosterior) -> list[str]:
    """Student's tails on the logit leave N's variance to a few draws, if the clusters are few."""
    sizes = result.population_size()
    if not (wild := sizes["se"] > sizes["upper"] - sizes["lower"]).any():
        return []
    return [
        f"A few extreme draws set the se of {listing(sizes.index[wild])}, as happens with few "
        "clusters. Report the interval, which they do not move, and not the se."
    ]


def _without_matches(fit: CoverageFit) -> str:
    """Where the match rate is zero, in words that follow a noun."""
    cells, data = fit.spec.grouping().cells, fit.data
    none = fit.point.survey.rates(fit.point.theta[None], cells.row)[1][0] < NO_MATCH
    if not none.any():
        return ""
    if data.strata:
        return f" in {listing(data.stratum_labels[np.unique(cells.group[none])])}"
    return " of some kind" if fit.spec.columns else " at all"


def _of_few_matches(spec: Specification) -> list[str]:
    likelihood, data = spec.likelihood, spec.data
    assert likelihood.survey is not None
    few = likelihood.survey.effective_matches < _FEW
    if not few.any():
        return []
    place = f" in {listing(data.stratum_labels[few])}" if data.strata else ""
    return [
        f"There are in effect fewer than {_FEW} matches{place}, so N is likely to be too high and "
        "its interval unreliable. Merge post-strata, or survey more people."
    ]


def _of_priors(spec: Specification, size: float, se: float) -> list[str]:
    """Many small post-strata each lean a little on their priors, and that adds up."""
    try:
        alone = CoverageFit(spec, "ml", (), maximum_likelihood(spec.likelihood, spec.free))
    except NoEstimate:
        alone = None
    if alone is None or _without_matches(alone):
        return [
            "The data alone give no estimate, so this one rests on the priors. Merge post-strata "
            "or use fewer terms, and see prior_sensitivity()."
        ]
    cells = spec.grouping().cells
    plain = census_totals(alone.point.survey, alone.point.theta[None], cells)[1, 0, -1]
    if abs(size - plain) <= 0.75 * se:
        return []
    return [
        f"The priors put N at {size:,.0f}, and the data alone at {plain:,.0f}. Report both; with "
        "many small post-strata, merge them or use a formula."
    ]
