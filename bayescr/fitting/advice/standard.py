"""The words for a fit that has no estimate, or one that needs care."""

from contextlib import suppress

import numpy as np

from bayescr.errors import listing
from bayescr.fitting import pooled
from bayescr.families.one_list import advice
from bayescr.fitting.advice import empty_lists
from bayescr.fitting.advice import prior_conflict
from bayescr.fitting.advice import flat_likelihood
from bayescr.fitting.advice import heterogeneity
from bayescr.fitting.advice import goodness_of_fit
from bayescr.inference.optimize.apart import posterior_mode
from bayescr.inference.optimize.estimate import Estimate
from bayescr.inference.optimize.existence import NoEstimate
from bayescr.inference.size import summing
from bayescr.inference.target import Target
from bayescr.likelihoods.arrays import Floats, blocks
from bayescr.results.intervals import NOTHING
from bayescr.results.point import PointFit
from bayescr.results.pooled import PooledFit
from bayescr.spec.specification import Specification

_HANDFUL = 5
_WIDEST_GROUP = 1.5  # the variance of a group's log odds of being missed
_TINY_CHANCE = 0.1
_FEW_MISSED_BY_CENSUS = 10
SMALL_PARTS = (
    "The total adds up many small groups that are estimated separately, so it is likely to be too "
    "high and its interval too narrow."
)
POOLING = "Pool them: with pooling='partial' for strata, or (1 | group) in a formula."


def no_estimate(spec: Specification, failure: NoEstimate, method: str) -> str:
    if method in ("map", "start"):
        return (
            "The search for the posterior mode did not converge in "
            f"{_terms(spec, failure.directions)}. Give those terms firmer priors"
            + (", or use sample()." if method == "map" else ".")
        )
    advice = "Simplify the model"
    if len(spec.likelihood.unpooled.starts()) > 1 and heterogeneity.has_overlap(spec):
        advice = heterogeneity.advice(spec)
    elif spec.likelihood.repeats is not None:
        advice = advice.advice(spec, failure)
    elif spec.estimator is not None and len(spec.data.stratum_labels) == 1:
        advice = "Use estimator='chapman'"
    elif spec.estimator is not None:
        advice = "Use pooling='partial'"  # merging strata, or Chapman's in each, runs low
    elif not heterogeneity.has_overlap(spec):
        advice = "Check how the units were matched"
    elif len(spec.data.stratum_labels) > 1 and not spec.grouped:
        advice += ", or pool the strata with pooling='partial' or (1 | group)"
    if idle := empty_lists.of_lists(spec):
        advice = f"{idle[0]} Otherwise, {advice[0].lower()}{advice[1:]}"
    return (
        f"N has no maximum-likelihood estimate: {_cause(spec, failure)}. {advice}; or use "
        "sample(), which still gives a posterior, though its prior then sets the upper limit."
    )


def data_alone(spec: Specification, consequence: str) -> tuple[Estimate | None, list[str]]:
    """The maximum-likelihood estimate, or a warning that the data alone do not bound N."""
    try:
        return pooled.unpooled_estimate(spec), []
    except NoEstimate as failure:
        cause = _cause(spec, failure)
        return None, [f"The data alone give no estimate ({cause}), so {consequence}"]


def of_posterior(spec: Specification, target: Target) -> tuple[Estimate | None, list[str]]:
    """The maximum-likelihood estimate, and the warnings that need no draws."""
    if spec.latent_classes:  # it has more classes than the data need, by design
        return None, empty_lists.of_lists(spec) + heterogeneity.of_latent_classes(spec)
    if spec.likelihood.survey is not None:  # its warnings need the design's variance
        return None, []
    estimate, found = data_alone(spec, heterogeneity.PRIOR_DECIDES)
    found = empty_lists.of_lists(spec) + found
    found += heterogeneity.of_rivals(spec, estimate) + goodness_of_fit.of_model(spec, estimate) + of_design(spec)
    found += advice.of_ridge(spec)
    found += _of_segments(spec, uses_priors=True)
    if len(spec.names) >= summing.FEW and not spec.pooled:
        with suppress(NoEstimate):  # without a mode there is no normal approximation to judge
            found += _of_summing(spec, posterior_mode(target))
    return estimate, found


def _of_summing(spec: Specification, estimate: Estimate) -> list[str]:
    if spec.pooled:
        return []
    drift = summing.of_rows(estimate.target.likelihood, estimate.theta, estimate.covariance)
    if not drift.is_material:
        return []
    return [f"{SMALL_PARTS} {POOLING}"]


def _terms(spec: Specification, directions: Floats) -> str:
    """The coefficients that move along these directions, leaving out intercepts if others do."""
    spreads = np.array([coefficient.spread for coefficient in spec.coefficients])
    moves = np.abs(spreads[:, None] * (spec.to_user[:, : len(directions)] @ directions))
    moving = (moves >= 1e-3 * moves.max(axis=0)).any(axis=1)
    involved = [c for c, flag in zip(spec.coefficients, moving, strict=True) if flag]
    involved.sort(key=lambda coefficient: coefficient.group == "intercept")
    return listing(coefficient.name for coefficient in involved)


def _cause(spec: Specification, failure: NoEstimate) -> str:
    terms, data = _terms(spec, failure.directions), spec.data
    if failure.reason == "too many classes":
        return f"{len(data.lists)} lists are too few to identify these hidden differences"
    if spec.likelihood.repeats is not None:
        return advice.cause(spec, failure, terms)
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
            f"the fit keeps improving as {terms} run to infinity and take the number missed{place} "
            "with them, because an overlap is empty or a covariate separates the lists"
        )
    return f"the number missed{place} is not identified, since the data leave {terms} open"


def of_point_fit(fit: PointFit, *, test_fit: bool) -> list[str]:
    spec = fit.spec
    found = empty_lists.of_lists(spec) if test_fit else []
    found += _of_boundary(fit) if fit.estimate.boundary is not None else []
    if fit.method == "map":
        estimate, unbounded = data_alone(
            spec, "this one rests on the prior. Use sample() for its limits."
        )
        found += (
            unbounded
            + heterogeneity.of_rivals(spec, estimate)
            + _of_prior_bounds(fit)
            + goodness_of_fit.of_model(spec, estimate)
        )
        found += _of_summing(spec, fit.estimate)
        found += prior_conflict.disagreement(fit, fit.estimate.target, estimate)
    elif spec.estimator == "chapman":
        found += data_alone(spec, "Chapman's is likely to be too low. Use sample() too.")[1]
    elif test_fit:
        found += heterogeneity.of_rivals(spec, fit.estimate) + heterogeneity.of_no_spread(fit)
        found += goodness_of_fit.of_estimate(spec, fit.estimate, np.sqrt(fit.variances["total"]))
        found += _of_summing(spec, fit.estimate)
    found += of_design(spec) + _of_segments(spec, uses_priors=fit.method == "map")
    found += advice.of_ridge(spec) + flat_likelihood.of_ranges(fit)
    if spec.likelihood.table is None and spec.columns:
        found += _of_leverage(fit)
    if isinstance(fit, PooledFit) and fit.widest_group > _WIDEST_GROUP:
        found.append(
            "Some groups hold too few units for the normal approximation of their effects, so this "
            "estimate may be too high and its interval far too wide. Use sample()."
        )
    if fit.by_stratum.estimate.min() < -NOTHING:
        found.append(
            "The conditional estimate fell below the number observed, which is reported in its "
            "place. The area sample says little about the census here; try another way."
        )
    return found


def allows_for_segments(spec: Specification, *, uses_priors: bool = True) -> bool:
    return spec.segments is not None and not (spec.pooled or (uses_priors and "N" in spec.priors))


def _of_segments(spec: Specification, *, uses_priors: bool) -> list[str]:
    if (segments := spec.segments) is None:
        return []
    if not allows_for_segments(spec, uses_priors=uses_priors):
        cause = "pooled terms" if spec.pooled else "prior on N"
        return [
            f"With its {cause}, this result treats units as selected one by one, and not by "
            f"segment, so its interval may be much too narrow. Compare it with one "
            f"without the {cause}."
        ]
    if segments.degrees_of_freedom >= _HANDFUL:
        return []
    return [
        "There are too few segments to measure their clustering, so the interval may be too "
        "narrow. Merge design strata that have only one or two."
    ]


def _of_prior_bounds(fit: PointFit) -> list[str]:
    (lowest, highest), observed = fit.spec.in_force.size_bounds, fit.data.observed_bounds[0]
    size, margin = observed + fit.by_stratum.estimate[-1], 2 * np.sqrt(fit.variances["total"])
    if size + margin < highest and (lowest <= observed or size - margin > lowest):
        return []
    return [
        "A bound of the prior on N shapes the result, and the interval around a mode is then a "
        "poor guide. Use sample(), and widen the bound unless you are sure of it."
    ]


def _of_boundary(fit: PointFit) -> list[str]:
    params, spec = fit.params, fit.spec
    if (lost := params[~np.isfinite(params)]).empty:
        return []
    values = [f"{name} = {'undetermined' if np.isnan(x) else x}" for name, x in lost.items()]
    cause = "as when an overlap is empty or a list holds every unit of some kind"
    message = (
        f"The maximum lies at a boundary ({listing(values, quote=False)}), "
        f"{advice.boundary(spec) if spec.likelihood.repeats else cause}. N has a finite limit, "
        "which is reported."
    )
    _, parameter, sampling = fit.by_stratum
    certain = (parameter + sampling)[:-1] < NOTHING
    if certain.any():
        place = f" in {listing(spec.data.stratum_labels[certain])}" if spec.data.strata else ""
        message += (
            f" The variance{place} is zero, so the default interval means nothing: use "
            + "interval='profile' or " * (not spec.data.has_ranges)
            + "sample()."
        )
    if (table := spec.likelihood.unpooled.table) is not None and table.room is not None:
        filled = fit.fitted_likelihood().filled(fit.estimate.theta).unpooled.table
        if filled is not None and (filled.counts[table.room > 0] < NOTHING).any():
            message += (
                " It puts a hidden count at 0, and its interval does not allow for the rest of "
                "that range. Use sample(), which does."
            )
    return [message]


def _of_leverage(fit: PointFit) -> list[str]:
    likelihood = fit.fitted_likelihood()
    parts, missed = blocks(len(likelihood.weights), 4), fit.by_stratum.estimate[-1]
    flags = [likelihood.odds(fit.thetas(), rows)[0] > 1 / _TINY_CHANCE - 1 for rows in parts]
    rare = np.flatnonzero(np.concatenate(flags))
    if not len(rare):
        return []
    odds = likelihood.odds(fit.thetas(), rare)[0]
    rarest = np.argsort(-odds)[:_HANDFUL]
    rare, odds = rare[rarest], odds[rarest]
    units = np.diff(np.minimum(np.cumsum(likelihood.weights[rare]), _HANDFUL), prepend=0)
    if (theirs := units @ odds) <= missed / 2:
        return []
    return [
        f"A handful of units ({units.sum():.0f}), with chances of being seen as low as "
        f"{1 / (1 + odds[0]):.2g}, make up {min(theirs / missed, 1):.0%} of the number "
        "missed, so the estimate is unstable. Check their values of "
        f"{listing(fit.spec.columns)}, and compare with sample()."
    ]


def of_design(spec: Specification) -> list[str]:
    """Warnings that hold however the model is fitted."""
    if spec.area is None or not spec.area.conditional:
        return []
    data, likelihood = spec.data, spec.likelihood
    missed = data.counts[~data.on_list[:, 1 - data.lists.index(spec.area.name)]].sum()
    wanted = max(_FEW_MISSED_BY_CENSUS, 5 * likelihood.n_parameters)
    if missed >= wanted:
        return []
    return [
        f"The census missed only {missed:.0f} units of the area sample, few for the "
        f"{likelihood.n_parameters} coefficients of its coverage ({wanted} are wanted). The "
        "conditional estimate can then be wildly high. Use fewer terms, or rates= or selection=."
    ]
