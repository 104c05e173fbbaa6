"""What the classical estimators return, and the variance that several of them share.

That is the delta method for a multinomial table: Σ n·(∂N̂/∂n)² − N̂, over the observed counts n.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayescr.errors import EstimationError
from bayescr.likelihoods.arrays import Floats

NOBODY_AGAIN = "no unit was seen more than once"
# Where a denominator passes through zero, an estimate this many times the number observed says
# only how near to zero it came.
RUNAWAY = 100
_STEP = 1e-30


class Size(NamedTuple):
    """An estimate of N. Without `limits`, its interval is log-normal on the excess over `seen`."""

    estimate: float
    variance: float
    seen: float
    limits: tuple[float, float] | None = None
    interval: str = "log"
    caution: str | None = None


def by_delta(formula: Callable[..., Any], at: Floats, slopes: Floats, counts: Floats) -> Size:
    """`formula(*at)`, with the multinomial variance Σ n·(∂N/∂n)² − N over the observed cells.

    `slopes`, (statistics, cells), is what one more unit in a cell adds to each statistic. The
    formula must take complex arrays: a step along the imaginary axis gives exact derivatives.
    """
    stepped = formula(*(at[:, None] + 1j * _STEP * np.eye(len(at))))
    estimate, seen = float(stepped[0].real), float(counts.sum())
    variance = float(counts @ (stepped.imag / _STEP @ slopes) ** 2 - estimate)
    rounding = 1e-9 * seen
    if estimate < seen - rounding:
        raise EstimationError("the formula gives fewer units than were observed")
    if variance < -rounding:
        raise EstimationError("the formula for its variance is negative in these data")
    estimate = estimate if estimate > seen + rounding else seen
    return Size(estimate, variance if variance > rounding else 0.0, seen)
