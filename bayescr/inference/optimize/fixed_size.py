"""The term that turns the conditional likelihood into the full one at a fixed N, for profiling.

For M observed units that share the chance φ of being seen, it is the log of the binomial
N!/(N − M)!·φ^M·(1 − φ)^(N − M).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from bayescr.likelihoods.arrays import Floats


@dataclass(frozen=True, eq=False)
class FixedSize:
    """What the full likelihood adds to the conditional one when a group has missed `missed`.

    The group's true shares of the rows are maximised out, which raises or lowers every row's chance
    of being missed by one factor, until the rows hide `missed` units between them. With one row
    this is the binomial likelihood of the number observed.
    """

    counts: Floats  # (rows,): the group's observed units
    missed: float

    def __call__(self, odds: Floats) -> tuple[Floats, Floats]:
        rows = np.flatnonzero(self.counts)
        counts, own = self.counts[rows], np.maximum(odds[:, rows], 1e-300)
        missed, size = self.missed, self.missed + counts.sum()
        top = own.max(axis=1, keepdims=True)
        gap = (1 - own / top) / (1 + own)
        ratio = (own / top) * (1 + top) / (1 + own)  # of each chance of being missed to the largest

        # The adjusted odds of the top row: Newton's method climbs a concave curve from below.
        lead = np.full_like(top, missed / counts.sum())
        for _ in range(100):
            damping = 1 + lead * gap
            adjusted = ratio * lead / damping
            shortfall = missed - adjusted @ counts
            if np.all(np.abs(shortfall) <= 1e-12 * missed):
                break
            lead += (shortfall / ((ratio / damping**2) @ counts))[:, None]

        value = (np.log1p(adjusted) - np.log1p(own)) @ counts
        value += gammaln(size + 1) - gammaln(missed + 1) - counts.sum() * math.log(size)
        if missed > 0:
            log_factor = np.log1p(1 / top[:, 0]) - np.log1p(1 / lead[:, 0])
            value += missed * (-math.log1p(counts.sum() / missed) - log_factor)
        slope = np.zeros_like(odds)
        slope[:, rows] = counts * (adjusted - own) / (1 + own)
        return value, slope
