"""Any continuous prior, as a map from a standard normal u.

The variable is the prior's quantile at Φ(u). That has no bound, kink or long tail in u, so the
optimisers and samplers need nothing new. It is stored as a cubic spline v(u), where v is the
variable, or its logarithm or logit within its bounds. The spline is found by integrating SciPy's
density, whose logarithm stays precise far beyond where quantile functions fail.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import expit, exprel, log_expit, logit, ndtri_exp

from bayescr.distributions import DISTRIBUTIONS, Kernel
from bayescr.likelihoods.arrays import Floats
from bayescr.priors import Prior

_STEP, _FARTHEST = 1 / 32, 40  # beyond it the spline is straight
KNOTS = np.arange(-_FARTHEST, _FARTHEST + _STEP, _STEP)
_PLACES = np.sinh(np.linspace(-30, 30, 30001))  # of v, in the prior's own widths
_ROUNDING = 1e-10  # nearer to a bound than this share of it, a density cannot be evaluated


def kernel(prior: Prior) -> Kernel:
    """A standard normal density, and the map from v to the variable."""
    bounds = prior._support
    lower, upper = logit(bounds) if DISTRIBUTIONS[prior.distribution].on_probability else bounds
    normal = Kernel(constant=-np.log(2 * np.pi) / 2, normal=1)
    if np.isfinite(lower) and np.isfinite(upper):
        return normal._replace(shift=lower, width=upper - lower)
    if np.isfinite(lower):
        return normal._replace(shift=lower, growth=1)
    return (
        normal._replace(shift=upper, growth=-1) if np.isfinite(upper) else normal._replace(slope=1)
    )


def _log_density(prior: Prior) -> tuple[Floats, Floats]:
    """Places v, and their log-density but for a constant."""
    own, distribution = kernel(prior), prior.to_scipy()
    on_probability = DISTRIBUTIONS[prior.distribution].on_probability
    quartiles = distribution.ppf([0.25, 0.5, 0.75])
    quartiles = (logit(quartiles) if on_probability else quartiles) - own.shift
    if own.width:
        quartiles = logit(quartiles / own.width).clip(-20, 20)
    elif own.growth:
        quartiles = np.log(np.abs(quartiles)).clip(-300, 300)
    v = quartiles[1] + (np.ptp(quartiles) or 1) * _PLACES
    if own.width:
        x, jacobian = own.shift + own.width * expit(v), log_expit(v) + log_expit(-v)
    else:
        x, jacobian = (own.shift + own.growth * np.exp(v), v) if own.growth else (v, 0 * v)
    if on_probability:
        x, jacobian = expit(x), jacobian + log_expit(x) + log_expit(-x)
    clear = np.isfinite(x)
    for bound in filter(np.isfinite, prior._support):
        clear &= np.abs(x - bound) > _ROUNDING * abs(bound) + 1e-300
    density = np.full(len(v), np.nan)
    density[clear] = distribution.logpdf(x[clear]) + jacobian[clear]
    # Near a bound the density is a power of the distance, which is a straight line here.
    known = np.flatnonzero(np.isfinite(density))
    density = np.interp(v, v[known], density[known])
    for end, inner, beyond in [
        (known[0], known[1], slice(known[0])),
        (known[-1], known[-2], slice(known[-1] + 1, None)),
    ]:
        fall = abs((density[end] - density[inner]) / (v[end] - v[inner]))
        density[beyond] -= fall * np.abs(v[beyond] - v[end])
    return v, np.maximum(density, density.max() - _FARTHEST**2)


@lru_cache(32)
def pieces(prior: Prior | None) -> Floats:
    """(knots + 1, 4): each piece's polynomial in the distance from its knot. None gives v = u."""
    from scipy.interpolate import CubicHermiteSpline

    values, slopes = KNOTS, np.ones(len(KNOTS))
    if prior is not None:
        with np.errstate(all="ignore"):
            v, density = _log_density(prior)
            higher, rise = np.maximum(density[1:], density[:-1]), np.abs(np.diff(density))
            masses = higher + np.log(np.diff(v) * exprel(-rise))
            total = np.logaddexp.reduce(masses)
            below = np.logaddexp.accumulate(masses)[:-1] - total
            above = np.logaddexp.accumulate(masses[::-1])[-2::-1] - total
            u = np.where(below < above, ndtri_exp(below), -ndtri_exp(above))
            slope = np.exp(-(u**2 + np.log(2 * np.pi)) / 2 - density[1:-1] + total)
        kept = (np.abs(u) < _FARTHEST + 1) & np.isfinite(slope)
        kept[kept] = np.diff(np.maximum.accumulate(u[kept]), prepend=-np.inf) > 0
        exact = CubicHermiteSpline(u[kept], v[1:-1][kept], slope[kept])
        inside = KNOTS.clip(*exact.x[[0, -1]])
        slopes = exact(inside, 1)
        values = exact(inside) + slopes * (KNOTS - inside)
    cubics = CubicHermiteSpline(KNOTS, values, slopes).c[::-1].T
    first = [values[0] - _STEP * slopes[0], slopes[0], 0, 0]
    return np.vstack([first, cubics, [values[-1], slopes[-1], 0, 0]])


def _piece(u: Any, table: Any, first: Any, xp: Any) -> tuple[Any, Any]:
    place = (u + _FARTHEST) / _STEP + 1
    # Clipped as a whole number, so that not even a NaN can point outside the table.
    piece = xp.clip(xp.floor(xp.clip(place, 0, len(KNOTS))).astype("int64"), 0, len(KNOTS))
    return table[piece + first.astype("int64")], (place - piece) * _STEP


def mapped(u: Any, table: Any, first: Any, xp: Any) -> Any:
    """v, where each variable's pieces begin at the row `first` of the table."""
    own, past = _piece(u, table, first, xp)
    return ((own[..., 3] * past + own[..., 2]) * past + own[..., 1]) * past + own[..., 0]


def slopes(u: Floats, table: Floats, first: Floats) -> Floats:
    own, past = _piece(u, table, first, np)
    return (3 * own[..., 3] * past + 2 * own[..., 2]) * past + own[..., 1]


def scores(prior: Prior, v: Floats) -> Floats:
    """The u of these v."""
    return np.interp(v, pieces(prior)[1:, 0], KNOTS)
