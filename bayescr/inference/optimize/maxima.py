"""The best of several maxima, and the fits that are nearly as good but give another N.

A mixture's likelihood is multimodal, so it is maximised from many starts. It is also searched with
the number missed held far higher: if that fits as well, N is not identified.
"""

from typing import NamedTuple

import numpy as np

from bayescr.inference.newton import Optimum
from bayescr.inference.optimize.existence import NoEstimate
from bayescr.inference.optimize.fixed_size import FixedSize
from bayescr.inference.target import Target
from bayescr.likelihoods.arrays import Bools, Floats
from bayescr.likelihoods.base import Likelihood

FAR = 100  # times the estimate of N
_NEARLY = 1.0  # in log-likelihood, which is 2 in AIC
_COSTLY = 10**6  # numbers in a gradient; beyond, a precise estimate is not pushed
_SAME = 1e-3
_ENDLESS = 1e4  # units missed for each one seen, which only the end of a quadrature keeps finite


class Rival(NamedTuple):
    loss: float  # in log-likelihood
    missed: float


def highest(likelihood: Likelihood, free: Bools) -> tuple[Optimum, Floats]:
    """The best maximum from the likelihood's starts, with its classes in order; and every end."""
    target = Target(likelihood)
    found = target.maximize(likelihood.starts() * free, free)
    # Of equal maxima, the cleanest.
    best = np.argmax(found.value + 1e-7 * (1 * found.settled + found.regular))
    return target.maximize(likelihood.ordered(found.point[[best]]), free), found.point


def rivals(likelihood: Likelihood, free: Bools, top: Optimum, ends: Floats) -> list[Rival]:
    """The best first. Raises `NoEstimate` if a far larger population fits just as well."""
    weights, rows, point = likelihood.weights, likelihood.every_row, top.point[0]
    (best,), missed = likelihood.value(point[None]), likelihood.odds(point[None])[0] @ weights
    if missed > _ENDLESS * weights.sum():
        raise NoEstimate("diverges", point[:, None], rows)
    # A limit at infinity may have a narrow basin, so it is sought from a few of the best ends.
    order = np.argsort(-np.nan_to_num(likelihood.value(ends), nan=-np.inf))
    chosen = np.vstack([np.clip(ends[order[:2]], -6, 6), likelihood.starts()[:4] * free])
    pushed = Target(likelihood, size_term=FixedSize(weights, 2 * FAR * (weights.sum() + missed)))
    if likelihood.width * len(point) > _COSTLY:
        chosen = chosen[: int(not _is_precise(likelihood, top))]
    points = np.vstack([ends, pushed.maximize(chosen, free).point]) if len(chosen) else ends
    with np.errstate(all="ignore"):
        value, others, _ = likelihood.evaluate(points)
    found = sorted(
        (Rival(float(best - own), float(size)), at)
        for at, (own, size) in enumerate(zip(value, others.sum(axis=1), strict=True))
        if own > best - _NEARLY and abs(size - missed) > 0.05 * (weights.sum() + missed)
    )
    for rival, at in found:
        if rival.loss < _SAME and rival.missed > missed:
            raise NoEstimate(
                "diverges" if rival.loss < -_SAME else "not identified",
                (points[at] - point)[:, None],
                rows,
            )
    return [rival for rival, _ in found]


def _is_precise(likelihood: Likelihood, top: Optimum) -> bool:
    missed, _, gradient = likelihood.missed_sums(top.point[0], likelihood.strata_cells())
    slope = gradient[:, -1] * top.free[0] / missed[-1]
    return bool(top.regular[0] and slope @ np.linalg.solve(top.information[0], slope) < 0.5**2)
