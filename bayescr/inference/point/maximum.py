"""The number missed at a maximum of the likelihood or the posterior.

It is the Horvitz–Thompson sum Σ w·(1 − φ)/φ over rows of w units, each seen with the chance φ. Its
variance is the delta method's for the coefficients, plus Σ w·(1 − φ)/φ² for sampling.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from bayescr.inference.intervals.bootstrap import Refit, Refitter
from bayescr.inference.optimize.estimate import Estimate
from bayescr.inference.point.base import PointEstimate
from bayescr.inference.size.prior import SizePrior
from bayescr.inference.size.segments import Segments
from bayescr.likelihoods import dual
from bayescr.likelihoods.arrays import Bools, Floats
from bayescr.likelihoods.base import Likelihood
from bayescr.likelihoods.rows import Cells, Missed, Sample


@dataclass(frozen=True, eq=False)
class AtMaximum(PointEstimate):
    """`free` and `nonnegative` say how the maximum was sought."""

    estimate: Estimate
    free: Bools
    nonnegative: Bools | None
    segments: Segments | None

    def missed(self, cells: Cells) -> Missed:
        target, fitted = self.estimate.target, (self.estimate.theta, self.estimate.covariance)
        if isinstance(target.size_term, SizePrior):
            return target.size_term.missed_at_mode(target.likelihood, *fitted, cells)
        missed = target.likelihood.missed(*fitted, cells)
        if self.segments is None:
            return missed
        added = self.segments.added_variance(target.likelihood, *fitted, cells)
        return missed._replace(parameter=missed.parameter + added)

    @cached_property
    def covariance(self) -> Floats:
        """Of θ, allowing for any segments."""
        estimate = self.estimate
        if self.segments is None:
            return estimate.covariance
        return estimate.covariance + self.segments.added_covariance(
            estimate.target.likelihood, estimate.theta, estimate.covariance
        )

    def row_odds(self, rows: Likelihood) -> Floats:
        return rows.odds(self.estimate.theta[None])[0]

    def refit(self, rows: Likelihood) -> Refit:
        if rows.dual is not None and self.estimate.target.priors is None:
            return partial(_petersen, rows)
        return Refitter(rows, self.estimate, self.free, self.nonnegative)


def _petersen(rows: Likelihood, sample: Sample, replicates: int) -> Floats:
    counts = dual.overlap_counts(rows, sample, replicates)
    odds = (dual.petersen_missed(*counts) / np.maximum(counts.sum(axis=0), 1e-300))[:, rows.stratum]
    return np.where(np.isfinite(odds), rows.sizes_of(sample, replicates), 1) * odds
