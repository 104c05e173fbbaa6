"""The net undercount of a census, with the variance that its survey's design gives.

The delete-one-cluster jackknife drops each of a design stratum's n clusters in turn, weights the
rest by n/(n − 1), refits, and adds up (1 − 1/n)(N̂₍ᵢ₎ − N̂)². Without clusters, or where that is
too slow, the variance is the linearised sandwich.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from bayescr.errors import DataError, EstimationError
from bayescr.inference.optimize.estimate import Estimate
from bayescr.inference.point.base import PointEstimate
from bayescr.inference.size.clusters import census_totals, degrees_of_freedom, score_variance
from bayescr.likelihoods.arrays import BLOCK, Floats, blocks
from bayescr.likelihoods.rows import Cells, Missed
from bayescr.likelihoods.views import SurveyView

NO_MATCH = 1e-6  # a match rate that is zero but for where the search stopped
_MOST_WORK = 2e9  # from which the refits would take over ten seconds


@dataclass(frozen=True, eq=False)
class DesignBased(PointEstimate):
    """By a stratified jackknife of the clusters, or else by linearisation."""

    estimate: Estimate
    theta: Floats  # at a boundary, far along the way there

    @property
    def survey(self) -> SurveyView:
        """At a boundary, that of the limiting likelihood."""
        survey = self.estimate.target.likelihood.survey
        assert survey is not None
        return survey

    @property
    def is_jackknife(self) -> bool:
        work = (
            len(self.survey.design_stratum) * len(self.rows.weights) * (len(self.theta) ** 2 + 200)
        )
        return self.survey.clustered and work <= _MOST_WORK

    @cached_property
    def covariance(self) -> Floats:
        """Of θ, linearised: a replicate's coefficients can be infinite where its N is not."""
        bread = self.estimate.covariance
        return bread @ score_variance(self.survey, self.estimate.theta) @ bread + self._of_priors

    @cached_property
    def _of_priors(self) -> Floats:
        """What a mode takes from its priors is uncertain too, and no replicate shows it."""
        target, bread = self.estimate.target, self.estimate.covariance
        if target.priors is None:
            return 0 * bread
        return (
            bread - bread @ target.likelihood.derivatives(self.theta[None]).information[0] @ bread
        )

    def missed(self, cells: Cells) -> Missed:
        net, nothing, gradient = self.estimate.target.likelihood.missed_sums(self.theta, cells)
        return Missed(net, self.variance(self._sizes(cells), gradient), nothing)

    def _sizes(self, cells: Cells) -> Any:
        return lambda thetas: census_totals(self.survey, thetas, cells)[1]

    def variance(self, statistic: Any, gradient: Floats) -> Floats:
        """Of a function of a batch of θ, which has this gradient at the estimate."""
        covariance = self._of_priors if self.is_jackknife else self.covariance
        variance = ((covariance @ gradient) * gradient).sum(axis=0)
        if self.is_jackknife:
            size = np.bincount(self.survey.design_stratum)[self.survey.design_stratum]
            variance += (1 - 1 / size) @ (
                statistic(self.replicates) - statistic(self.theta[None])
            ) ** 2
        return np.maximum(variance, 0)

    def degrees_of_freedom(self, cells: Cells) -> Floats:
        """For each group and the total: the clusters that bear on it, less their design strata."""
        gradient = self.estimate.target.likelihood.missed_gradient(self.theta, cells)
        scores = self.survey.cluster_scores(self.estimate.theta).T
        pulls = (np.abs(scores @ x) for x in (self.estimate.covariance @ gradient).T)
        found = [degrees_of_freedom(self.survey, x > 1e-8 * x.max()) for x in pulls]
        return np.array([*found[:-1], degrees_of_freedom(self.survey)], float)

    @cached_property
    def replicates(self) -> Floats:
        """θ without each cluster in turn, while the rest of its design stratum make up for it."""
        survey, estimate, target = self.survey, self.estimate, self.estimate.target
        size, found = np.bincount(survey.design_stratum), []
        members = np.array(
            [survey.by_cluster[survey.design_stratum == h].sum(0) for h in range(len(size))]
        )
        whole, rows = members.sum(axis=0), self.rows.strata_cells().row
        for part in blocks(
            len(survey.design_stratum), len(whole) + len(self.theta) ** 2, budget=32 * BLOCK
        ):
            design_stratum, own = survey.design_stratum[part], survey.by_cluster[part].toarray()
            weights = (
                whole - own + (members[design_stratum] - own) / (size[design_stratum, None] - 1)
            )
            tally = survey.reweighted(np.where(weights > 1e-10 * whole, weights, 0))
            start = np.tile(estimate.point, (len(own), 1))
            best = target.maximize(start, estimate.free, tally=tally)
            found.append(target.theta(best.point) + self.theta - estimate.theta)
            if survey.rates(found[-1], rows)[1].min() < NO_MATCH or not self._spans(tally, start):
                raise EstimationError(
                    "Some group has all its sample, or all its matches, in one cluster, so the "
                    "design gives it no variance. Merge post-strata, or use fewer terms."
                )
        return np.concatenate(found)

    def _spans(self, tally: Any, start: Floats) -> bool:
        """Whether every replicate still has data for each coefficient that the whole had."""
        likelihood: Any = self.rows
        own = likelihood.derivatives(0 * start, tally).information
        whole = likelihood.derivatives(0 * start[:1]).information
        return bool(
            np.linalg.matrix_rank(own, rtol=1e-10).min()
            >= np.linalg.matrix_rank(whole, rtol=1e-10).min()
        )

    def row_odds(self, rows: Any) -> NoReturn:
        raise DataError("A weighted survey has no bootstrap. Use the default interval.")

    refit = row_odds
