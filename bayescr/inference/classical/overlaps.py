"""Petersen's estimator, and the sample coverage estimators of Chao and Tsay for a few lists.

With S lists, the coverage C is the mean share of a list that is on another, and D the mean number
seen when one list is left out. γ measures a pair's dependence, and A counts the captures of the
units on no list but those two (Chao and others 2001).
"""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from bayescr.errors import EstimationError
from bayescr.inference.classical.base import NOBODY_AGAIN, RUNAWAY, Size, by_delta
from bayescr.likelihoods.arrays import Floats

type Form = Literal["independent", "dependent", "one-step"]

_ENOUGH_COVERAGE = 0.55


def petersen(first: float, second: float, both: float, gone: float = 0) -> Size:
    """n1·n2/m among the units still there for the second list, plus those `gone` before it."""
    if not both:
        raise EstimationError("no unit is on both lists")
    missed = (first - both) * (second - both) / both
    seen = gone + first + second - both
    return Size(seen + missed, missed * first * second / both**2, seen)


def chao_tsay(on_list: NDArray[np.bool_], counts: Floats, form: Form) -> Size:
    """Sample coverage for a few lists that may depend on each other; `on_list` is (cells, lists).

    N solves N = D/C + Σ A·γ/(S·C) over the pairs of lists, where γ = N·overlap/(n·n') − 1. The
    independent form has γ = 0, and the one-step form starts from it and iterates twice.
    """
    lists, times = on_list.shape[1], on_list.sum(axis=1)
    if times.max() < 2:
        raise EstimationError(NOBODY_AGAIN)
    if not on_list.any(axis=0).all():
        raise EstimationError("a list is empty")
    i, j = np.triu_indices(lists, 1)
    on = on_list.T
    both = on[i] & on[j]
    slopes = np.vstack([times > 0, on, on & (times == 1), both, both & (times == 2)]).astype(float)

    def line(*statistics: Any) -> tuple[Any, Any, Any, Any]:
        """The coverage, D/C, and the intercept and slope in N of the equation's right side."""
        ends = np.cumsum([1, lists, lists, len(i)])
        (seen,), sizes, alone, overlap, only_pair = np.split(np.array(statistics), ends)
        coverage = 1 - (alone / sizes).mean(axis=0)
        start = (seen - alone.mean(axis=0)) / coverage
        weights = (alone[i] + alone[j] + 2 * only_pair) / (lists * coverage)
        slope = (weights * overlap / (sizes[i] * sizes[j])).sum(axis=0)
        return coverage, start, start - weights.sum(axis=0), slope

    def formula(*statistics: Any) -> Any:
        _, start, intercept, slope = line(*statistics)
        if form == "dependent":
            return intercept / (1 - slope)
        return start if form == "independent" else intercept + slope * (intercept + slope * start)

    at = slopes @ counts
    coverage, start, intercept, slope = line(*at)
    if form == "dependent" and not 0 < intercept < RUNAWAY * start * (1 - slope):
        raise EstimationError("the lists overlap too little to measure their dependence")
    size = by_delta(formula, at, slopes, counts)
    if form == "dependent" and coverage < _ENOUGH_COVERAGE:
        return size._replace(
            caution=f"the sample coverage is under {_ENOUGH_COVERAGE:.0%}, which makes this form "
            "unstable; read the one-step form as a bound"
        )
    return size
