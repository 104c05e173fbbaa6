"""The range of the number missed over which a function stays near its maximum.

A profile interval is such a range: find the peak, and then on each side the root of
f = peak − drop.
"""

import math
from collections.abc import Callable
from functools import cache


def near_maximum(
    function: Callable[[float], float],
    guess: float,
    drop: float,
    lowest: float,
    highest: float,
    *,
    tolerance: float = 1e-8,
) -> tuple[float, float]:
    """Where a one-peaked function is `drop` under its peak, or the bounds if it never is.

    The search runs on log(1 + missed), where profiles are close to parabolas.
    """
    from scipy.optimize import brentq, minimize_scalar

    height = cache(lambda x: function(min(max(math.expm1(x), lowest), highest)))
    low, high = math.log1p(lowest), math.log1p(highest)

    def walk(start: float, bound: float, floor: Callable[[float], float]) -> tuple[float, float]:
        """Stride toward `bound` until under `floor` of the last point; return the last stride."""
        here, stride = start, math.copysign(0.1, bound - start)
        while here != bound:
            there = bound if abs(stride) >= abs(bound - here) else here + stride
            if height(there) < floor(here):
                return here, there
            here, stride = there, 2 * stride
        return bound, bound

    start = min(max(math.log1p(guess), low), high)
    bracket = [walk(start, bound, height)[1] for bound in (low, high)]
    found = minimize_scalar(
        lambda x: -height(x), bounds=bracket, options={"xatol": max(tolerance, 1e-6)}
    )
    peak = max([found.x, *bracket], key=height)
    cutoff = height(peak) - drop

    def limit(bound: float, exact: float) -> float:
        inside, outside = walk(peak, bound, lambda _: cutoff)
        if inside == outside:
            return exact
        return math.expm1(brentq(lambda x: height(x) - cutoff, inside, outside, xtol=tolerance))

    return limit(low, lowest), limit(high, highest)
