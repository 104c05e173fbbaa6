"""Chao's log interval, which takes the estimate of the number missed to be log-normal.

With f missed and a variance v, the limits are observed + f·exp(±q·√log(1 + v/f²)), for the normal
or Student quantile q.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from bayescr.likelihoods.arrays import Floats, log_spread


class Limits(NamedTuple):
    lower: Floats
    upper: Floats
    interval: Any  # "log" or "wald", for each


def log_interval(
    observed: Any, estimate: Any, variance: Any, level: float, df: Any = np.inf
) -> Limits:
    """An estimate at the number observed has no logarithm, and so the upper half of Wald's."""
    missed, variance = np.maximum(estimate - observed, 0), np.asarray(variance)
    quantile = np.where(np.isinf(df), ndtri((1 + level) / 2), stdtrit(df, (1 + level) / 2))
    some = missed > 0
    factor = np.exp(quantile * log_spread(np.where(some, missed, 1), variance))
    upper = np.where(some, missed * factor, quantile * np.sqrt(variance))
    kinds = np.where(some | (variance == 0), "log", "wald")
    return Limits(observed + missed / factor, observed + upper, kinds)
