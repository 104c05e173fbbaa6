"""`PooledFit`: a point fit with pooled effects."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayescr.inference.point.marginal import AtMarginal, Node
from bayescr.inference.pooling.conditional import Conditional, Problem
from bayescr.likelihoods.arrays import Floats
from bayescr.likelihoods.base import Likelihood
from bayescr.results.point import PointFit
from bayescr.saving.schema import POOLED_FIT
from bayescr.spec.specification import Specification

_LABELS = {"ml": "maximum marginal likelihood", "map": "marginal posterior mode"}


@dataclass(frozen=True, eq=False, repr=False)
class PooledFit(PointFit):
    """The effects are integrated out by Laplace's method, and `llf` is that marginal."""

    kind: ClassVar[str] = "pooled"

    nodes: Floats  # the conditional modes, at the best standard deviations and then around them
    _predictive: bool = True  # its limits; a fit saved before format 3 keeps Chao's

    @property
    def label(self) -> str:
        return _LABELS[self.method]

    @cached_property
    def point(self) -> AtMarginal:
        target, view = self.estimate.target, self.fitted_likelihood().pooled
        assert view is not None
        problem = Problem(view, target.priors, self.estimate.free[: -view.n_scales])
        modes = [Node(Conditional(problem, point)) for point in self.nodes]
        return AtMarginal(self.spec.likelihood, modes, self._predictive)

    @property
    def widest_group(self) -> float:
        """The largest variance that the effects give to a row's log odds of being missed."""
        best = self.point.nodes[0]
        return float((np.einsum("ark,rk->ar", best.mode.axes, best.odds[1]) ** 2).sum(axis=0).max())

    @property
    def _covariance(self) -> Floats:
        return self.estimate.covariance

    def coefficients(self, level: float = 0.95) -> pd.DataFrame:
        table = super().coefficients(level)
        scales = [c.name for c in self.spec.coefficients if c.group == "sd"]
        table.loc[scales, "lower"] = table.loc[scales, "lower"].clip(lower=0)
        return table

    def logits(self, likelihood: Likelihood, lists: Sequence[int], level: float) -> Floats:
        view = likelihood.pooled
        assert view is not None
        value, variance = self.point.with_variance(lambda node: node.on_lists(view))
        margin = ndtri((1 + level) / 2) * np.sqrt(variance)
        return np.array([value, value - margin, value + margin])[:, :, lists]

    @cached_property
    def _value(self) -> float:
        mode = self.point.nodes[0].mode
        return mode.marginal - mode.log_prior

    @property
    def n_parameters(self) -> int:
        """Counted as in the model without pooling, and one more for each standard deviation."""
        strata = self.spec.likelihood.n_strata * (self.spec.likelihood.unpooled.table is not None)
        return super().n_parameters + strata

    def _stored(self) -> dict[str, Any]:
        groups = super()._stored()
        groups["estimate"].put(self, POOLED_FIT)
        return groups

    @classmethod
    def _restored(cls, groups: dict[str, Any], spec: Specification) -> dict[str, Any]:
        return super()._restored(groups, spec) | groups["estimate"].get(POOLED_FIT)
