"""The intervals of a point fit."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

from bayescr.errors import DataError, check_choice, listing
from bayescr.inference.costs import check_replicates
from bayescr.inference.intervals import bootstrap
from bayescr.inference.intervals.lognormal import log_interval
from bayescr.inference.intervals.profile import profile_interval
from bayescr.inference.optimize.estimate import Estimate
from bayescr.inference.point.base import PointEstimate
from bayescr.inference.seeds import stream
from bayescr.inference.size import dependence, predictive
from bayescr.inference.target import Target
from bayescr.likelihoods.arrays import Floats
from bayescr.likelihoods.rows import Missed
from bayescr.notices import warn
from bayescr.priors import Prior
from bayescr.results.views import ranges
from bayescr.spec.grouping import Grouping
from bayescr.spec.specification import Specification

BOOTSTRAPS = ("bootstrap", "parametric", "nonparametric")
INTERVALS = ("log", "wald", "profile", *BOOTSTRAPS)
NOTHING = 1e-7  # a number missed, or a variance, that is zero but for rounding


class Sized(NamedTuple):
    """A point fit as its intervals see it."""

    spec: Specification
    point: PointEstimate
    estimate: Estimate  # of the coefficients, to profile and to simulate from
    excess: Floats | None = None  # (strata, profiles): expected above the lower ends of ranges

    @property
    def is_mode(self) -> bool:
        return self.estimate.target.priors is not None

    @property
    def on_ratio(self) -> Prior | None:
        return self.spec.on_ratio if self.is_mode else None


def size_table(
    fit: Sized,
    grouping: Grouping,
    level: float,
    interval: str | None = None,
    replicates: int | None = None,
    random_seed: int | None = None,
) -> pd.DataFrame:
    values = np.ones(1) if grouping.column is None else grouping.cells.value
    signed = bool((values < 0).any())
    kind = interval or ("wald" if signed else "log")
    if kind == "bootstrap" and fit.spec.incomplete:
        kind = "nonparametric"
    _check(fit, grouping, kind, signed, bootstrapping=(replicates, random_seed) != (None, None))
    by_stratum = grouping.cells.group is fit.spec.likelihood.stratum and grouping.column is None
    cells, prior = grouping.cells, fit.on_ratio
    missed, parameter, sampling = modelled = (
        fit.point.by_stratum if by_stratum else fit.point.missed(cells)
    )
    share = ranges.unseen_share(missed, fit.excess, cells)
    counting = missed * share
    parts = fit.point.predictive_variances(cells) if kind == "log" else None
    if grouping.column is not None and not (prior is None and parts is None):
        counting = fit.point.missed(cells._replace(value=cells.value**2)).estimate
    if prior is not None:
        (missed, parameter, sampling), added = dependence.at_median(
            modelled, prior, counting, share
        )
        parameter = parameter + added
    observed, variance = grouping.observed, np.maximum(parameter + sampling, 0)
    tiny = NOTHING * np.abs(values).max()
    if not (by_stratum or signed) and missed.min() < -tiny:
        warn(
            "below_observed",
            "An estimate fell below what was observed, which is reported in its place, so the "
            "groups may not add up to the total.",
            "Use larger groups, or sample().",
        )
    missed = np.where(np.abs(missed) < tiny, 0, missed if signed else np.maximum(missed, 0))
    se = np.sqrt(np.where(variance < tiny**2 / NOTHING, 0, variance))
    margin = ndtri((1 + level) / 2) * se
    lower, upper = missed - margin, missed + margin
    kinds = np.full(len(missed), kind, object)
    failures = None
    if kind in ("profile", "parametric") and fit.spec.segments is not None:
        warn(
            "clustering_ignored",
            f"The {kind} interval treats units as selected one by one, and not by segment, so it "
            "may be too narrow.",
            "Use the default interval, or interval='bootstrap'.",
        )

    if kind == "log":
        some = missed > 0
        inside, rest = Missed(*(x[some] for x in modelled)), (level, counting[some], share[some])
        if parts is not None:
            lower[some], upper[some] = predictive.limits(
                inside.estimate, parts[..., some], prior, *rest
            )
        elif prior is not None:
            lower[some], upper[some] = dependence.limits(inside, prior, *rest)
        else:
            lower[some], upper[some], _ = log_interval(0, missed[some], variance[some], level)
        kinds[~some & (se > 0)] = "wald"  # an estimate at the number observed has no logarithm
    elif kind == "profile":
        lower, upper = _profile(
            fit, grouping, modelled.estimate.clip(0) if prior else missed, level
        )
    elif kind in BOOTSTRAPS:
        totals = replicate_sizes(
            fit, grouping, kind, 1000 if replicates is None else replicates, random_seed
        )
        lower, upper = (limit - observed for limit in bootstrap.percentile_limits(totals, level))
        finite = np.ma.masked_invalid(totals)
        se = finite.std(axis=0, ddof=1).filled(np.nan) if prior is None else se
        failures = int((~np.isfinite(totals[:, -1])).sum())
        _warn_of_failures(failures, len(totals))
    if prior is not None and kind not in ("log", "wald"):
        lower, upper = dependence.widened(np.array([lower, upper]), modelled.estimate, prior, level)
    if not signed:
        lower, upper = np.maximum(lower, 0), np.maximum(upper, 0)
    if fit.is_mode and grouping.column is None:
        bounds = np.array(fit.spec.in_force.size_bounds) - observed[-1]
        lower[-1], upper[-1] = np.clip([lower[-1], upper[-1]], *bounds)
    columns = {"estimate": observed + missed, "se": se, "lower": observed + lower}
    table = grouping.table(columns | {"upper": observed + upper, "interval": kinds}, level)
    if failures is not None:
        table.attrs["replicates_without_estimate"] = failures
    if kind == "profile" and np.isinf(upper).any():
        warn(
            "no_upper_limit",
            "The profile interval has no upper limit for "
            f"{listing(table.index[np.isinf(table['upper'])])}: the data fit an arbitrarily large "
            "population nearly as well.",
            "Use a simpler model, or sample() with a prior on N.",
        )
    return table


def shared_out(fit: Sized, grouping: Grouping, level: float, **interval: Any) -> pd.DataFrame:
    """`size_table` for groups that also share the observed units whose class is unknown.

    Those add to each group's distance from its limits in quadrature, as in Zou and Donner's method.
    """
    if (kind := interval.get("interval")) in set(INTERVALS) - {"log", "wald"}:
        raise DataError(
            f"Groups that share out gaps have no {kind} interval. Use the default one, or sample()."
        )
    cells, table = grouping.cells, size_table(fit, grouping, level, **interval)
    ratio = 1 if fit.on_ratio is None else float(fit.on_ratio.to_scipy().median())
    alone, both = fit.point.missed(cells), fit.point.missed(cells._replace(counted=1 / ratio))
    shared, *variances = np.array(both) - np.array(alone)
    known, added = grouping.observed, ratio**2 * np.sum(variances, axis=0)
    estimate = table["estimate"] + ratio * shared - known
    for limit, sign in [("lower", -1), ("upper", 1)]:
        squared = (table[limit] - table["estimate"]) ** 2 + ndtri((1 + level) / 2) ** 2 * added
        table[limit] = np.maximum(estimate + sign * np.sqrt(squared.clip(0)), known)
    table["estimate"], table["se"] = estimate, np.sqrt((table["se"] ** 2 + added).clip(0))
    table.iloc[-1] = size_table(fit, fit.spec.grouping(), level, **interval).iloc[-1]
    return table


def _check(fit: Sized, grouping: Grouping, kind: str, signed: bool, bootstrapping: bool) -> None:
    check_choice("interval", kind, INTERVALS)
    if bootstrapping and kind not in BOOTSTRAPS:
        raise DataError("replicates= and random_seed= are for interval='bootstrap'. Add that too.")
    if kind not in ("log", "wald"):
        if fit.spec.data.has_ranges:
            raise DataError(
                f"The {kind} interval needs exact counts, and some of these are known only as "
                "ranges. Use the default interval, or sample()."
            )
        fit.spec.refuse_pooled(f"The {kind} interval", "Use the default interval, or sample()")
    if kind == "log" and signed:
        raise DataError(
            f"Column '{grouping.column}' has negative values, so its total has no log interval. "
            "Use interval='wald' or 'bootstrap'."
        )
    if kind == "profile" and (fit.spec.is_conditional or grouping.column is not None):
        raise DataError(
            "There is no profile interval for a conditional model or the total of a column. Use "
            "interval='log' or 'bootstrap'."
        )
    if kind not in ("log", "wald") and (fit.estimate.target.size_term or (fit.on_ratio and signed)):
        key = "dependence" if fit.on_ratio else "N"
        raise DataError(f"A mode under a prior on {key} has no {kind} interval. Use sample().")


def _profile(fit: Sized, grouping: Grouping, missed: Floats, level: float) -> tuple[Floats, Floats]:
    spec, estimate, cells = fit.spec, fit.estimate, grouping.cells
    target = replace(estimate.target, likelihood=spec.likelihood)
    free, nonnegative = estimate.free, None
    if not fit.is_mode:
        free, nonnegative = spec.free, spec.nonnegative
    # From a point near infinity the search could not find its way back.
    start = estimate.point if estimate.boundary is None else target.start() * free

    def limits(inside: np.ndarray, guess: float) -> tuple[float, float]:
        counts = np.bincount(cells.row, cells.count * inside, len(spec.likelihood.weights))
        strata, view = np.unique(spec.likelihood.stratum[counts > 0]), spec.likelihood.apart
        if view is None or len(strata) > 1 or (fit.is_mode and not target.factorises):
            return profile_interval(target, start, free, nonnegative, counts, guess, level)
        at, alone = view.places[strata[0]], view.alone(strata[0])
        own = Target(alone, target.priors and target.priors.part(at))
        signed = None if nonnegative is None else nonnegative[at]
        counts = counts.sum() * (alone.every_row == 0)  # all its rows have the same odds
        return profile_interval(own, start[at], free[at], signed, counts, guess, level)

    total = limits(np.ones(len(cells.row)), missed[-1])
    groups = [total]
    if cells.n_groups > 1:
        groups = [limits(cells.group == g, missed[g]) for g in range(cells.n_groups)]
    lower, upper = np.array([*groups, total]).T
    return lower, upper


def replicate_sizes(
    fit: Sized, grouping: Grouping, kind: str, replicates: int, random_seed: int | None
) -> Floats:
    """(replicates, groups + 1) bootstrap estimates: +∞ where one diverges, NaN if it has none."""
    check_replicates(fit.spec.likelihood, replicates, grouping.cells.n_groups)
    spec, source = fit.spec, grouping.cells.row
    likelihood, cells = spec.likelihood.refined(grouping.cells)
    order, fitted = np.argsort(cells.row), fit.estimate.target.likelihood.refined(grouping.cells)[0]
    cluster, design_stratum = (None if x is None else x[source] for x in (spec.cluster, spec.layer))
    empty = () if spec.area is None else spec.area.empty_segments
    if kind == "nonparametric":
        resample = bootstrap.nonparametric(likelihood.records, cluster, design_stratum, empty=empty)
    elif kind == "bootstrap" and spec.area and spec.area.resample_segments and fitted.units:
        census = 1 - spec.data.lists.index(spec.area.name)
        miss_chance = expit(-fitted.units.logits(fit.estimate.theta[None])[0, census])
        resample = bootstrap.nonparametric(
            likelihood.records, cluster, design_stratum, miss_chance, empty
        )
    else:
        odds = fit.point.row_odds(fitted)
        resample = bootstrap.parametric(fitted, fit.estimate.theta, odds, cells.group[order])
    return bootstrap.replicate_totals(
        likelihood,
        resample,
        fit.point.refit(likelihood),
        cells.group[order],
        cells.value[order],
        cells.n_groups,
        replicates,
        stream(random_seed, "bootstrap"),
    )


def _warn_of_failures(failures: int, replicates: int) -> None:
    if failures:
        warn(
            "failed_replicates",
            f"{failures:,} of {replicates:,} bootstrap replicates have no estimate. They count as "
            "lying beyond the limits, which may make the upper one infinite, and se leaves them "
            "out.",
            "Use a simpler model, or sample().",
        )
