"""`PointFit`: a maximum-likelihood or MAP estimate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtri

from bayescr.data.columns import TOTAL, Names, quantity
from bayescr.errors import DataError, check_level
from bayescr.inference.optimize.estimate import Estimate
from bayescr.inference.point.base import PointEstimate
from bayescr.inference.point.maximum import AtMaximum
from bayescr.inference.size import dependence
from bayescr.inference.size.departures import Effect
from bayescr.likelihoods.arrays import Floats, dense, linearised
from bayescr.likelihoods.base import Likelihood
from bayescr.likelihoods.rows import Missed
from bayescr.priors import Prior
from bayescr.results import intervals
from bayescr.results.result import Result
from bayescr.results.sizes.group_sizes import Fitted, GroupSizes, moments_of
from bayescr.results.views import ranges, tables
from bayescr.spec.grouping import Grouping
from bayescr.spec.specification import Specification

NO_SPREAD = 0.02  # a standard deviation of logits that is as good as zero
_FAR = 1e4
_LABELS = {"ml": "maximum likelihood", "em": "maximum likelihood by EM", "map": "posterior mode"}


@dataclass(frozen=True, eq=False, repr=False)
class PointFit(Result):
    """A point estimate with its intervals, from `Model.fit`."""

    kind: ClassVar[str] = "point"

    estimate: Estimate

    @property
    def label(self) -> str:
        return _LABELS[self.method]

    @property
    def usual_intervals(self) -> list[str]:
        """Those that are shown side by side, with the default last."""
        return ["log"] if self.on_ratio else ["wald", "log"]

    def _totals(self, level: float, interval: str | None = None) -> pd.DataFrame:
        kinds = [interval] if interval else self.usual_intervals
        return pd.concat(self.population_size(level, interval=x).loc[[TOTAL]] for x in kinds)

    def _total_draws(self) -> None:
        return None

    def _figure(self, fit: Any, by: Names, level: float, ax: Any) -> Any:
        from bayescr import plots

        if not self.spec.grouped or fit is not None or by is not None:
            return super()._figure(fit, by, level, ax)
        if (last := self.spec.grouped[-1]).is_trend:
            return plots.trend(self, last.columns[0], level=level, ax=ax)
        return plots.pooling(self, level=level, ax=ax)

    def thetas(self) -> Floats:
        return self.estimate.theta[None]

    def fitted_likelihood(self) -> Likelihood:
        return self.estimate.target.likelihood

    def thetas_at_limit(self) -> Floats:
        theta, boundary = self.estimate.theta, self.estimate.boundary
        if boundary is None or not len(boundary.constraints):  # else the search went there itself
            return theta[None]
        return (
            theta + _FAR * np.pad(boundary.direction, (0, len(theta) - len(boundary.direction)))
        )[None]

    def logits(self, likelihood: Likelihood, lists: Sequence[int], level: float) -> Floats:
        if (view := likelihood.regression) is None:
            return super().logits(likelihood, lists, level)
        value, slope = linearised(view.list_logits, view.predictors(self.thetas_at_limit())[0])
        slope = slope[:, lists] @ view.loadings
        margin = ndtri((1 + level) / 2) * np.sqrt(
            ((slope @ self._covariance) * slope).sum(axis=2).clip(0)
        )
        return value[:, lists] + np.array([0 * margin, -margin, margin])

    @cached_property
    def _maximum(self) -> AtMaximum:
        spec, estimate = self.spec, self.estimate
        search = (estimate.free, None) if self.method == "map" else (spec.free, spec.nonnegative)
        return AtMaximum(spec.likelihood, estimate, *search, spec.segments)

    @cached_property
    def point(self) -> PointEstimate:
        """What estimates the number missed."""
        return self._maximum

    @property
    def _covariance(self) -> Floats:
        return self._maximum.covariance

    @property
    def by_stratum(self) -> Missed:
        return self.point.by_stratum

    def sizes(self, grouping: Grouping, level: float, **interval: Any) -> pd.DataFrame:
        fit = intervals.Sized(self.spec, self.point, self.estimate, self._excess)
        build = intervals.size_table if grouping.source is None else intervals.shared_out
        table = build(fit, grouping, level, **interval)
        if effect := self._effect_of_departures(grouping):
            table = table.assign(**effect.widened(table, level, (grouping.cells.value < 0).any()))
        return ranges.with_observed(table, self._excess, grouping.cells)

    def _effect_of_departures(self, grouping: Grouping) -> Effect | None:
        """On each group at ξ's median, and then on the total, which they leave alone."""
        if (departures := self._departures(grouping)) is None or self.on_ratio is None:
            return None
        cells, size = grouping.cells, grouping.cells.n_groups
        missed = self.point.missed(cells._replace(value=np.ones(len(cells.row)))).estimate
        each = np.ones(size)
        if grouping.column is not None:
            each = (self.point.missed(cells).estimate / missed.clip(intervals.NOTHING))[:-1]
        missed = missed * ranges.unseen_share(missed, self._excess, cells)
        weights = sparse.diags_array(each, shape=(size + 1, size))
        return departures.effect(weights, self.on_ratio.to_scipy().median() * missed[:-1])

    def _group_sizes(self, by: Sequence[str]) -> GroupSizes:
        grouping, prior = self.spec.grouping(by, share=True), self.on_ratio
        ratio = 1 if prior is None else float(prior.to_scipy().median())

        def each() -> Floats:
            focused = self.fitted_likelihood().refined(grouping.cells._replace(counted=1 / ratio))[
                0
            ]
            return ratio * focused.odds(self.thetas())[0]

        excess = np.zeros(len(grouping.names))
        if self._excess is not None:
            excess = ranges.by_group(self._excess.sum(axis=1), grouping.cells)[:-1]
        moments = partial(moments_of, self.point, grouping, each, ratio, excess)
        departures = self._departures(grouping)
        return Fitted(grouping.names, grouping.observed[:-1], moments, prior, departures=departures)

    @property
    def variances(self) -> dict[str, float]:
        """A dict: N's variance (`total`, Alho's V0), and its `parameter` and `sampling` parts.

        A mode under a "dependence" prior has a part of that name too.
        """
        return {name: float(values[-1]) for name, values in self._variance_columns().items()}

    def linear(self, matrix: Floats, index: Sequence[Any], level: float) -> pd.DataFrame:
        if lacking := len(self.spec.names) - matrix.shape[1]:
            matrix = np.pad(matrix, [(0, 0), (0, lacking)])
        variance = ((matrix @ self._covariance) * matrix).sum(axis=1)
        return self._wald_table(
            matrix @ self.estimate.theta[: matrix.shape[1]], variance, matrix, index, level
        )

    def _wald_table(
        self, value: Floats, variance: Floats, gradient: Floats, index: Sequence[Any], level: float
    ) -> pd.DataFrame:
        se = np.sqrt(np.maximum(variance, 0))
        if (boundary := self.estimate.boundary) is not None:
            if sparse.issparse(gradient):  # each row picks one of very many coefficients
                signs = np.sign(gradient @ boundary.direction)
            else:
                signs = boundary.signs(gradient)
            value = np.where(signs == 0, value, np.where(signs == 0, 1, signs) * np.inf)
            se = np.where(signs == 0, se, np.nan)
        margin = ndtri((1 + level) / 2) * se
        columns = {"estimate": value, "se": se, "lower": value - margin, "upper": value + margin}
        return pd.DataFrame(columns, index=index)

    def _reported(self) -> tuple[Floats, Floats, Floats]:
        """The coefficients as reported, their covariance, and their gradient in θ."""
        theta, likelihood = self.estimate.theta, self.fitted_likelihood()
        value, gradient = self.spec.to_user @ theta[: len(self.spec.names)], self.spec.to_user
        if (table := likelihood.table) is None:
            return value, gradient @ self._covariance @ gradient.T, gradient
        own_variance = np.concatenate([table.intercept_variance(theta), np.zeros(len(value))])
        value = np.concatenate([table.intercepts(theta[None])[0], value])
        gradient = np.vstack([table.intercept_gradient(theta), gradient])
        covariance = gradient @ self._covariance @ gradient.T + np.diag(own_variance)
        return value, covariance, gradient

    def coefficients(self, level: float = 0.95) -> pd.DataFrame:
        """Each coefficient's estimate, se and Wald interval, on the scale of the data.

        One that runs to infinity is ±inf, and one that the data leave open NaN. One that the fit
        holds at zero has no se.

        Parameters
        ----------
        level : float, default 0.95
            The level of the intervals.

        Returns
        -------
        DataFrame
            `estimate`, `se`, `lower` and `upper`, by coefficient.
        """
        check_level(level)
        value, covariance, gradient = self._reported()
        variance = covariance.diagonal().copy()
        variance[-len(self.spec.names) :][~self.estimate.estimated] = np.nan
        names = [*self.spec.intercept_names, *self.spec.names]
        table = self._wald_table(value, variance, gradient, names, level)
        for coefficient, own in zip(self.spec.coefficients, self.estimate.theta, strict=False):
            if coefficient.group == "unit_sd" and abs(own) < NO_SPREAD:  # flat there, but finite
                table.loc[coefficient.name] = [0, np.nan, np.nan, np.nan]
        return table

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of `params`."""
        self.spec.likelihood.check_joint()
        se = self.bse
        covariance = dense(self._reported()[1]) + np.add.outer(0 * se.to_numpy(), 0 * se.to_numpy())
        return pd.DataFrame(covariance, index=se.index, columns=se.index)

    @cached_property
    def _value(self) -> float:
        return float(self.fitted_likelihood().value(self.thetas())[0])

    @property
    def n_parameters(self) -> int:
        """The number of parameters estimated, those at infinity included."""
        return self._conditional_parameters + len(self.spec.intercept_names)

    @property
    def llf(self) -> float:
        """The log-likelihood: conditional for unit-level models, and Poisson for tables."""
        return self._value + self.spec.likelihood.reporting_constant

    @property
    def _saturated(self) -> tuple[float, float]:
        if (saturated := self.spec.likelihood.saturated) is None:
            raise DataError(
                "This model has no saturated one to be measured from. Compare fits by their aic."
            )
        return saturated

    @property
    def deviance(self) -> float:
        """Against a model with free cells for each stratum, or each covariate pattern."""
        return max(2 * (self._saturated[0] - self._value), 0.0)

    @property
    def df_resid(self) -> int:
        """The residual degrees of freedom."""
        return int(self._saturated[1]) - self.n_parameters

    @property
    def aic(self) -> float:
        """Akaike's criterion, from `llf`. To rank fits of two families, use `comparable_aic`."""
        return -2 * self.llf + 2 * self.n_parameters

    @property
    def _conditional_parameters(self) -> int:
        """Without a table's intercepts, which only fix the number observed in each stratum."""
        return int(self.estimate.estimated.sum())

    @property
    def comparable_aic(self) -> float:
        """The AIC of each observed unit's record, given that it was seen, as in the summary.

        It ranks models of tables and of single units together. Fits of the same data can be
        compared if their summaries name the same likelihood.
        """
        return -2 * self._value + 2 * self._conditional_parameters

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, with the units surely observed as sample size."""
        return -2 * self.llf + self.n_parameters * math.log(self.data.observed_bounds[0])

    def gamma_is_valid(self) -> bool:
        """For a `Rasch` model: whether Γ is a covariance matrix, in every stratum."""
        values = self.params.to_numpy()[None, -len(self.spec.names) :]
        return bool(tables.are_covariances(tables.gamma_matrices(self.spec, values))[0])

    def variances_by_stratum(self) -> pd.DataFrame:
        """`variances` for each stratum, and in total.

        Returns
        -------
        DataFrame
            A row for each, with the parts as columns.
        """
        grouping = self.spec.grouping()
        return grouping.table(self._variance_columns(), math.nan).drop(columns="observed")

    def _variance_columns(self) -> dict[str, Floats]:
        missed, added = self.by_stratum, {}
        if self.on_ratio is not None:
            grouping = self.spec.grouping()
            share = ranges.unseen_share(missed.estimate, self._excess, grouping.cells)
            missed, added["dependence"] = dependence.at_median(missed, self.on_ratio, share=share)
            if effect := self._effect_of_departures(grouping):
                added["dependence"] += effect.variance
        parts = {"parameter": missed.parameter, "sampling": missed.sampling, **added}
        return parts | {"total": np.sum(list(parts.values()), axis=0)}

    def missed_under(self, prior: Prior, level: float) -> Floats:
        missed = self.by_stratum
        if self._excess is not None:
            missed = missed._replace(estimate=missed.estimate - self._excess.sum())
        total = Missed(*(np.maximum(x[-1:], intervals.NOTHING) for x in missed))
        median = dependence.at_median(total, prior)[0].estimate
        return np.append(median, dependence.limits(total, prior, level))

    def details(self) -> list[tuple[str, str]]:
        fit = (
            f"AIC {self.comparable_aic:,.2f}{' at this mode' * (self.method == 'map')}, from the "
            f"conditional likelihood of {self.spec.modelled}, with "
            f"{quantity(self._conditional_parameters, 'parameter')}"
        )
        if self.spec.likelihood.table is not None:
            fit += f"; deviance {self.deviance:,.2f} on {self.df_resid:,} degrees of freedom"
        remarks = [("Fit", fit)]
        held = np.array(self.spec.names)[~self.estimate.estimated]
        if len(held):
            remarks.append(("Held at zero", ", ".join(held)))
        if self.spec.traits is not None:
            verdict = "is" if self.gamma_is_valid() else "is not"
            remarks.append(("Γ", f"{verdict} a valid covariance matrix"))
        if self.spec.priors and self.method != "map":
            remarks.append(("Priors", "not used by maximum likelihood; see fit(method='map')"))
        return remarks

    def _stored(self) -> dict[str, Any]:
        from bayescr.saving.maximum import store_estimate

        return {"estimate": store_estimate(self.estimate, self.spec)}

    @classmethod
    def _restored(cls, groups: dict[str, Any], spec: Specification) -> dict[str, Any]:
        from bayescr.saving.maximum import restore_estimate

        return {"estimate": restore_estimate(groups["estimate"], spec)}
