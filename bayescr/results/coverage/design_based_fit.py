"""The point fit of a coverage survey."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NoReturn

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import stdtrit

from bayescr.errors import DataError
from bayescr.inference.point.jackknife import DesignBased
from bayescr.inference.size.clusters import census_totals, degrees_of_freedom
from bayescr.likelihoods.arrays import Floats
from bayescr.likelihoods.rows import Cells
from bayescr.results.coverage.undercount import Undercounted
from bayescr.results.point import PointFit
from bayescr.results.sizes.group_sizes import Columns, GroupSizes, Weights
from bayescr.spec.grouping import Grouping

_NUDGE = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class CoverageFit(Undercounted, PointFit):
    """Its variances are the design's, and its limits Student's."""

    kind: ClassVar[str] = "coverage"

    @property
    def label(self) -> str:
        return "weighted maximum likelihood" if self.method == "ml" else super().label

    @property
    def usual_intervals(self) -> list[str]:
        return ["wald", "design"]

    @cached_property
    def point(self) -> DesignBased:
        return DesignBased(self.spec.likelihood, self.estimate, self.thetas_at_limit()[0])

    @property
    def _covariance(self) -> Floats:
        return self.point.covariance

    def _multiplier(self, grouping: Grouping, level: float) -> Floats:
        return stdtrit(self.point.degrees_of_freedom(grouping.cells), (1 + level) / 2)

    def sizes(self, grouping: Grouping, level: float, **interval: Any) -> pd.DataFrame:
        signed = bool((grouping.cells.value < 0).any())
        usual = ["wald"] if signed else self.usual_intervals
        kind = interval.pop("interval", None) or usual[-1]
        if kind not in usual or any(x is not None for x in interval.values()):
            raise DataError(
                "The interval of a weighted survey comes from its design, without a likelihood or "
                "a bootstrap. Leave the options out, or give interval='wald'."
            )
        net, variance, _ = self.point.missed(grouping.cells)
        size, se = grouping.observed + net, np.sqrt(variance)
        margin = self._multiplier(grouping, level) * se * np.array([[-1], [1]])
        # If no record can be wrong, the population is at least the census.
        least = grouping.observed * (not self._survey.checks_census)
        limits = size + margin if signed else np.maximum(size + margin, least)
        if kind == "design":
            above = size - least
            with np.errstate(over="ignore"):
                limits = least + above * np.exp(margin / np.where(above > 0, above, 1))
        columns = {"estimate": size, "se": se, "lower": limits[0], "upper": limits[1]}
        return grouping.table(columns | {"interval": np.full(len(se), kind, object)}, level)

    def _group_sizes(self, by: Sequence[str]) -> GroupSizes:
        grouping = self.spec.grouping(by)
        return _Designed(grouping.names, grouping.observed[:-1], self, grouping.cells)

    def _enumerated(self, grouping: Grouping, level: float) -> tuple[Floats, Floats]:
        def odds(thetas: Floats) -> Floats:
            """Of being omitted."""
            correct, size = census_totals(self._survey, thetas, grouping.cells)
            return size / correct.clip(1e-100) - 1

        theta = self.point.theta
        value = odds(theta[None])[0].clip(1e-100)
        steps = _NUDGE * np.eye(len(theta))
        gradient = (odds(theta + steps) - odds(theta - steps)) / (2 * _NUDGE)
        margin = self._multiplier(grouping, level) * np.sqrt(self.point.variance(odds, gradient))
        factors = np.exp(np.minimum(margin / value, 200) * np.array([[0], [1], [-1]]))
        correct = census_totals(self._survey, theta[None], grouping.cells)[0, 0]
        return correct, 1 / (1 + value * factors)

    def _wald_table(self, *arguments: Any) -> pd.DataFrame:
        table = super()._wald_table(*arguments)
        margin = stdtrit(degrees_of_freedom(self._survey), (1 + arguments[-1]) / 2) * table["se"]
        return table.assign(lower=table["estimate"] - margin, upper=table["estimate"] + margin)

    @property
    def _value(self) -> NoReturn:
        raise DataError(
            "A weighted survey has no likelihood to rank or test models by. Use compare(), and "
            "the intervals of coefficients()."
        )

    _saturated = _value

    def details(self) -> list[tuple[str, str]]:
        how = "stratified jackknife of the clusters" if self.point.is_jackknife else "linearised"
        degrees = f"{degrees_of_freedom(self._survey):,} degrees of freedom"
        remarks = [("Variance", f"{how}, on {degrees}, with no finite-population correction")]
        if self.spec.priors and self.method != "map":
            remarks.append(("Priors", "not used by maximum likelihood; see fit(method='map')"))
        return remarks


@dataclass(frozen=True, eq=False)
class _Designed(GroupSizes):
    """Each weighted sum is the total of a column, and so has the design's interval."""

    fit: CoverageFit
    cells: Cells

    def _sum(self, weights: Floats) -> Grouping:
        cells = self.cells
        whole = cells._replace(value=weights[cells.group], group=0 * cells.group, n_groups=1)
        return Grouping(whole, pd.Index(["sum"]), "weights")

    def sums(self, weights: Weights, level: float) -> Columns:
        rows = (x.toarray() for x in sparse.csr_array(weights))
        table = pd.concat(self.fit.sizes(self._sum(x), level).head(1) for x in rows)
        return {str(name): x.to_numpy() for name, x in table.drop(columns="observed").items()}

    def contrast(self, weights: Floats, level: float) -> Columns:
        first, second = self.sums(weights, level)["estimate"]
        # To first order, the log of the ratio varies as the first of these sums.
        sums = [
            self._sum(x)
            for x in (weights[0] / first - weights[1] / second, weights[0] - weights[1])
        ]
        se = np.sqrt([self.fit.point.missed(x.cells).parameter[0] for x in sums])
        relative, margin = se * [self.fit._multiplier(x, level)[0] for x in sums]
        ratio, gap = first / second, first - second
        return {
            "estimate": [ratio, gap],
            "se": se * [ratio, 1],
            "lower": [ratio * np.exp(-relative), gap - margin],
            "upper": [ratio * np.exp(relative), gap + margin],
            "interval": ["design", "wald"],
        }
