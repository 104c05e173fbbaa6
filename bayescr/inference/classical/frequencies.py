"""Chao's lower bound, Zelterman's estimator, the jackknife and sample coverage.

They let units differ in catchability, and use how often units were seen: `counts[i]` of them
`times[i]` times each. M units were observed on S occasions, f1 of them once and f2 twice.
"""

from fractions import Fraction
from math import comb, factorial
from typing import Any

import numpy as np

from bayescr.errors import EstimationError
from bayescr.inference.classical.base import NOBODY_AGAIN, Size, by_delta
from bayescr.likelihoods.arrays import Floats


def chao(times: Floats, counts: Floats, occasions: int | None = None) -> Size:
    """M + A·f1²/(2·f2), where A is (S − 1)/S, or 1 without `occasions`."""
    slopes, factor = _rare(times, counts, needs_twice=True), _factor(occasions)
    return by_delta(
        lambda seen, f1, f2: seen + factor * f1**2 / (2 * f2), slopes @ counts, slopes, counts
    )


def chao_corrected(times: Floats, counts: Floats, occasions: int | None = None) -> Size:
    """M + A·f1·(f1 − 1)/(2·(f2 + 1))."""
    slopes, factor = _rare(times, counts), _factor(occasions)

    def formula(seen: Any, f1: Any, f2: Any) -> Any:
        return seen + factor * f1 * (f1 - 1) / (2 * (f2 + 1))

    return by_delta(formula, slopes @ counts, slopes, counts)


def zelterman(times: Floats, counts: Floats) -> Size:
    """M/(1 − exp(−2·f2/f1))."""
    slopes = _rare(times, counts, needs_twice=True)
    if not slopes[1] @ counts:
        raise EstimationError("no unit was seen exactly once")
    return by_delta(
        lambda seen, f1, f2: -seen / np.expm1(-2 * f2 / f1), slopes @ counts, slopes, counts
    )


def jackknife(times: Floats, counts: Floats, occasions: int, order: int) -> Size:
    """Burnham and Overton's, for an `order` below the number of occasions."""
    _check_recaptures(times, counts)
    weights = np.ones(len(times))
    for k in range(1, order + 1):
        # In fractions, since the terms are as large as S^order and nearly cancel.
        excess = sum(
            (-1) ** (j + 1) * comb(order, j) * (occasions - j) ** order * comb(j, k)
            for j in range(k, order + 1)
        )
        weights[times == k] += float(Fraction(excess, factorial(order) * comb(occasions, k)))
    return by_delta(lambda size: size, np.array([weights @ counts]), weights[None], counts)


def sample_coverage(
    times: Floats, counts: Floats, occasions: int, form: int, company: Floats | None = None
) -> Size:
    """Chao, Lee and Jeng's first or second form.

    `company` is, for each cell, the summed size of the lists that it is on. Without it the lists
    are taken to be equally large.
    """
    if company is None:
        company = times * (times @ counts) / occasions
    slopes = np.vstack([_rare(times, counts), times, times * (times - 1), 2 * company])
    at = slopes @ counts
    at[-1] /= 2  # the sum of the lists' squared sizes

    def formula(seen: Any, f1: Any, f2: Any, captures: Any, pairs: Any, squares: Any) -> Any:
        alone = f1 - 2 * f2 / (occasions - 1) if form == 2 else f1
        coverage = 1 - alone / captures
        spread = seen / coverage * pairs / (captures**2 - squares) - 1
        return (seen + f1 * np.where(spread.real > 0, spread, 0)) / coverage

    return by_delta(formula, at, slopes, counts)


def _factor(occasions: int | None) -> float:
    return 1.0 if occasions is None else (occasions - 1) / occasions


def _check_recaptures(times: Floats, counts: Floats) -> None:
    """Some formulas are finite without recaptures, but their value then says nothing of N."""
    if not counts[times > 1].any():
        raise EstimationError(NOBODY_AGAIN)


def _rare(times: Floats, counts: Floats, *, needs_twice: bool = False) -> Floats:
    """The slopes of M, f1 and f2."""
    _check_recaptures(times, counts)
    if needs_twice and not counts[times == 2].any():
        raise EstimationError("no unit was seen exactly twice")
    return np.array([times > 0, times == 1, times == 2], float)
