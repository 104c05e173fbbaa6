"""Chapman's estimate: Petersen's with one more unit on both lists, less that unit.

For lists of sizes n₁ and n₂ that share m units, N̂ = (n₁ + 1)(n₂ + 1)/(m + 1) − 1, with Seber's
variance.
"""

import numpy as np

from bayescr.inference.intervals.bootstrap import Refit
from bayescr.inference.point.base import PointEstimate
from bayescr.likelihoods import dual
from bayescr.likelihoods.arrays import Floats
from bayescr.likelihoods.rows import Cells, Missed, Rows, Sample


class Chapman(PointEstimate):
    """In each stratum, with Seber's variance."""

    def missed(self, cells: Cells) -> Missed:
        counts = dual.overlap_counts(self.rows)[:, 0]
        observed, missed = counts.sum(axis=0), dual.chapman_missed(*counts)
        odds = missed / observed
        parameter = dual.chapman_variance(*counts) - missed * (1 + odds)
        totals = dual.sums_by_stratum(self.rows, cells, cells.value)
        return Missed(
            odds @ totals,
            parameter / observed**2 @ totals**2,
            odds * (1 + odds) @ dual.sums_by_stratum(self.rows, cells, cells.value**2),
        )

    def row_odds(self, rows: Rows) -> Floats:
        return _odds(rows, rows.records, 1)[0]

    def refit(self, rows: Rows) -> Refit:
        return lambda sample, size: rows.sizes_of(sample, size) * _odds(rows, sample, size)


def _odds(rows: Rows, sample: Sample, replicates: int) -> Floats:
    counts = dual.overlap_counts(rows, sample, replicates)
    return (dual.chapman_missed(*counts) / np.maximum(counts.sum(axis=0), 1))[:, rows.stratum]
