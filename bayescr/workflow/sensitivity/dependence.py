"""N when the missed units depart from the model: ξ times as many as it expects."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import gammaincc

from bayescr.data.columns import TOTAL, Names
from bayescr.errors import DataError, check_choice, check_level
from bayescr.inference.intervals.bootstrap import Refit
from bayescr.inference.point.base import PointEstimate
from bayescr.inference.seeds import stream
from bayescr.inference.size import dependence, predictive
from bayescr.inference.size.missed import poisson
from bayescr.likelihoods.arrays import Floats
from bayescr.likelihoods.rows import Cells, Missed
from bayescr.priors import Prior
from bayescr.results.intervals import NOTHING
from bayescr.results.point import PointFit
from bayescr.results.posterior import Posterior
from bayescr.results.result import Result
from bayescr.spec.priors import DEPENDENCE, check_ratio
from bayescr.workflow.refits import is_resampled, rescalable
from bayescr.workflow.sensitivity import resampling

RATIOS = (0.25, 0.5, 0.8, 1.0, 1.25, 2.0, 4.0)
_FARTHEST = 1e6  # the tipping point is sought between this ratio and its inverse


def dependence_sensitivity(
    result: Result,
    ratios: float | Prior | Iterable[float | Prior] = RATIOS,
    *,
    level: float = 0.95,
    by: Names = None,
) -> pd.DataFrame:
    """N if ξ times as many units were missed as the model expects.

    For M observed units and the model's estimate N̂::

        N(ξ) = M + ξ·(N̂ − M)

    Every ξ fits the data equally well. With two lists it is their odds ratio: above 1 they tend
    to find the same units. At ξ = 1 the row is that of `population_size`.

    It assumes the model for the observed units, and one ξ for every stratum and kind of unit.

    Parameters
    ----------
    result : PointFit or Posterior
        A point fit or a posterior, without a prior on N. That of an extended model is sampled
        again at each ξ.
    ratios : float, Prior or list of them, default (0.25, 0.5, 0.8, 1.0, 1.25, 2.0, 4.0)
        Values of ξ. A `Prior` in place of one carries that doubt into the interval. They take the
        place of the result's own priors on "dependence" and "sd[dependence]".
    level : float, default 0.95
        The level of the intervals.
    by : str or list of str, optional
        Columns, such as the strata, whose groups get rows of their own. They share one ξ.

    Returns
    -------
    DataFrame
        The columns of `population_size`, indexed by "ratio", and then by group with `by`. Under a
        `Prior`, ξ counts in `se` by half the width of the central 68% interval.

    References
    ----------
    - Aleshin-Guendel, S., Sadinle, M. and Wakefield, J. (2024). The central role of the identifying
      assumption in population size estimation. *Biometrics* 80, ujad028.

    Examples
    --------
    >>> import bayescr as bcr
    >>> fit = bcr.DualSystem(bcr.Captures.from_totals(80, 60, 20)).fit()
    >>> bcr.dependence_sensitivity(fit, [0.5, 1, 2])["estimate"].round().tolist()
    [180.0, 240.0, 360.0]
    """
    check_level(level)
    result = _at_the_model(result, "dependence_sensitivity")
    given = list(ratios) if isinstance(ratios, Iterable) else [ratios]
    if not given:
        raise DataError("There are no ratios to try. Give some, such as [0.5, 1, 2].")
    checked = [_checked(ratio) for ratio in given]
    tables = [_sizes(result, ratio, level, by) for ratio in checked]
    labels = pd.Index([str(x) if isinstance(x, Prior) else x for x in checked], name="ratio")
    if by is None:
        table = pd.concat(sizes.loc[[TOTAL]] for sizes in tables).set_axis(labels)
    else:
        table = pd.concat(tables, keys=labels)
    table.attrs["level"] = level
    return table


def tipping_point(
    result: Result, size: float, *, limit: str = "estimate", level: float = 0.95
) -> float:
    """The ratio ξ at which the total N reaches `size`.

    It inverts `dependence_sensitivity`. For M observed units and a point estimate N̂::

        ξ = (size − M)/(N̂ − M)

    For a limit or a posterior, ξ is found numerically.

    It assumes the model for the observed units, and one ξ for every stratum and kind of unit.

    Parameters
    ----------
    result : PointFit or Posterior
        A point fit or a posterior, without a prior on N. That of an extended model is sampled
        again at each ξ.
    size : float
        The N to reach, above the number observed.
    limit : {"estimate", "lower", "upper"}, default "estimate"
        What is to reach it: the "estimate", or the interval's "lower" or "upper" limit.
    level : float, default 0.95
        The level of the interval, for "lower" and "upper".

    References
    ----------
    - Aleshin-Guendel, S., Sadinle, M. and Wakefield, J. (2024). The central role of the identifying
      assumption in population size estimation. *Biometrics* 80, ujad028.

    Examples
    --------
    >>> import bayescr as bcr
    >>> fit = bcr.DualSystem(bcr.Captures.from_totals(80, 60, 20)).fit()
    >>> round(bcr.tipping_point(fit, 300), 3)
    1.5
    """
    check_level(level)
    check_choice("limit", limit, ["estimate", "lower", "upper"])
    result = _at_the_model(result, "tipping_point")
    observed = result.data.observed
    if not isinstance(size, Real) or not observed < size < np.inf:
        raise DataError(
            f"size must be a number above the {observed:,.12g} units observed, not {size!r}."
        )
    if isinstance(result, Posterior) and result.spec.is_extended:
        return resampling.ratio_reaching(result, size, limit, level)

    def excess(log_ratio: float) -> float:
        if isinstance(result, PointFit):
            return _sizes(result, np.exp(log_ratio), level, None).loc[TOTAL, limit] - size
        # The Poisson distribution function, where fresh draws would be rough in ξ.
        rate = np.exp(log_ratio) * result.ratio * result.rate.sum(axis=1)
        share = {"lower": 1 - level, "estimate": 1, "upper": 1 + level}[limit] / 2
        return share - gammaincc(size - observed + 0.5, rate).mean()

    reach = np.log(_FARTHEST)
    if excess(-reach) * excess(reach) > 0:
        raise DataError(
            f"No ratio between {1 / _FARTHEST:g} and {_FARTHEST:g} takes the {limit} of N to "
            f"{size:,.12g}. See dependence_sensitivity() for the sizes within reach."
        )
    return float(np.exp(brentq(excess, -reach, reach, xtol=1e-10)))


def _checked(ratio: Any) -> float | Prior:
    if isinstance(ratio, Real) and 0 < float(ratio) < np.inf:
        return float(ratio)
    if isinstance(ratio, Real | str) or ratio is None:
        raise DataError(f"A ratio must be a positive number or a Prior, not {ratio!r}.")
    return check_ratio(Prior.of(ratio))


def _sizes(
    result: PointFit | Posterior, ratio: float | Prior, level: float, by: Names
) -> pd.DataFrame:
    if isinstance(result, Posterior) and result.spec.is_extended:
        return resampling.sizes_at(result, ratio, level, by)
    if isinstance(result, Posterior):
        return _posterior_at(result, ratio).population_size(level, by=by)
    if result.data.has_ranges:
        raise DataError(
            "Some counts are known only as ranges, and a point fit's interval cannot be rescaled "
            "then. Use sample()."
        )
    if isinstance(ratio, Prior):
        return _mixed_over(result, ratio, level, by)
    point = _Scaled(result.point.rows, result.point, ratio)
    scaled = _ScaledFit(result.spec, result.method, result._raised, result.estimate, point)
    return scaled.population_size(level, by=by)


def _posterior_at(posterior: Posterior, ratio: float | Prior) -> Posterior:
    """Thinning or adding to the Poisson draws keeps them Poisson, and at ξ = 1 unchanged."""
    rng, draws = stream(posterior.random_seed, "dependence"), len(posterior.theta)
    if isinstance(ratio, Prior):
        ratios = dependence.draw(ratio, draws, rng)[:, None]
        spec = posterior.spec.with_priors({**posterior.spec.priors, DEPENDENCE: ratio})
        posterior = replace(posterior, spec=spec)
    else:
        ratios = np.full((draws, 1), ratio)
    kept = rng.binomial(posterior.missed, np.minimum(ratios, 1))
    added = poisson(np.maximum(ratios - 1, 0) * posterior.ratio[:, None] * posterior.rate, rng)
    return replace(posterior, ratio=posterior.ratio * ratios[:, 0], missed=kept + added)


@dataclass(frozen=True, eq=False)
class _Scaled(PointEstimate):
    original: PointEstimate
    ratio: float

    def missed(self, cells: Cells) -> Missed:
        return dependence.scaled(self.original.missed(cells), self.ratio)

    def predictive_variances(self, cells: Cells) -> Floats | None:
        if (parts := self.original.predictive_variances(cells)) is None:
            return None
        missed = Missed(self.original.missed(cells).estimate, *parts)
        return np.array(dependence.scaled(missed, self.ratio)[1:])

    def row_odds(self, rows: Any) -> Floats:
        return self.ratio * self.original.row_odds(rows)

    def refit(self, rows: Any) -> Refit:
        return lambda sample, size: self.ratio * self.original.refit(rows)(sample, size)


@dataclass(frozen=True, eq=False, repr=False)
class _ScaledFit(PointFit):
    scaled: _Scaled

    @cached_property
    def point(self) -> PointEstimate:
        return self.scaled


def _mixed_over(fit: PointFit, prior: Prior, level: float, by: Names) -> pd.DataFrame:
    """The estimate at the prior's median, with limits from the log-normals at every ξ mixed."""
    table = _sizes(fit, float(prior.to_scipy().median()), level, by)
    grouping, shown = fit.spec.grouping(by), slice(-len(table), None)
    missed = Missed(*(x[shown] for x in fit.point.missed(grouping.cells)))
    some = missed.estimate > NOTHING
    missed = Missed(*(x[some] for x in missed))
    added = dependence.at_median(missed, prior)[1]
    table.loc[some, "se"] = np.sqrt(table.loc[some, "se"] ** 2 + added)
    if (parts := fit.point.predictive_variances(grouping.cells)) is None:
        limits = dependence.limits(missed, prior, level)
    else:
        parts = parts[..., shown][..., some]
        limits = predictive.limits(missed.estimate, parts, prior, level, missed.estimate)
    table.loc[some, ["lower", "upper"]] = (grouping.observed[shown][some] + limits).T
    return table


def _at_the_model(source: object, purpose: str) -> PointFit | Posterior:
    """The result at ξ = 1: the ratios that are tried take the place of its own prior on ξ."""
    if isinstance(source, Posterior) and source.spec.is_extended and is_resampled(source):
        source.spec.check_task("refit", purpose)
        return source
    result = rescalable(source, purpose)
    if result.spec.on_ratio is None:
        return result
    if isinstance(result, Posterior) and result.spec.segments is not None:
        raise DataError(
            f"{purpose} cannot part these draws of ξ from the segments' effects. Use a posterior "
            "without the 'dependence' prior."
        )
    return result.at_ratio_one()
