"""Bending the normal approximation to a skewed posterior.

A list with few captures, an empty cell, or a variable on a log scale gives a long tail on one side
and a wall on the other. No one step size suits both, and no Student-t covers them. So the samplers
work on z in u = mode + factor·w(z). The factor is turned so that each wall faces one axis of z, and
each wᵢ is a rising spline that takes a standard normal to the posterior's slice along that axis.
Every map here returns its Jacobian too, so a poor fit costs speed and never changes the target.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import expit, ndtr

from bayescr.likelihoods.arrays import Floats

type OnRows = Callable[[Floats], Floats]

_STEP = 0.25
_SCORES = np.arange(-16, 17) * _STEP  # the normal scores at which a slice's quantiles are taken
_PROBE = 3.0  # standard deviations from the mode
_NEARLY_NORMAL = 0.25  # the largest error in a probe's normal score that is left alone
_WALL = 30.0  # a fall in log-density deep enough that a wall outweighs all else in the gradient
_TO_WALL = np.geomspace(0.1, 8, 32)
# Places along a slice, in standard deviations: dense at the mode, and out to where any tail ends.
_EVEN = np.linspace(-1, 1, 81)
_PLACES = 0.2 * np.sinh(6 * _EVEN + 10 * _EVEN**7)
_FINE = np.interp(np.linspace(-1, 1, 1281), _EVEN, _PLACES)
# `rooted` has the mode at softplus(_KNEE), and a slope of 1 there.
_KNEE = 2.0
_HEIGHT = float(np.logaddexp(0, _KNEE))
_PACE = 2 * _HEIGHT / expit(_KNEE)


def apply(z: Any, pieces: Any, xp: Any) -> tuple[Any, Any]:
    """w(z) and the log of its Jacobian; `xp` is `numpy` or `pytensor.tensor`."""
    count, place = len(_SCORES), (z - _SCORES[0]) / _STEP
    # Clipped as a whole number, so that not even a NaN can point outside the table.
    piece = xp.clip(xp.floor(place + 0.5).astype("int64"), 0, count - 1)
    own, past = pieces[piece + count * xp.arange(z.shape[-1])], place - piece
    value, slope, bend = own[..., 0], own[..., 1], own[..., 2]
    log_slopes = xp.log((slope + 2 * bend * past) / _STEP)
    return value + (slope + bend * past) * past, log_slopes.sum(axis=-1)


def rooted(steps: Any, roots: Any, xp: Any) -> tuple[Any, Any]:
    """Steps from the mode, bent where `roots` is 1, and the log of each one's slope.

    Those variables are logs of a Cholesky factor's diagonal, or of σ. The likelihood is nearly
    normal in their squares, so each square is made linear in its step, until it nears zero.
    """
    knee = _KNEE + _PACE * steps * roots
    log_square = xp.log(xp.logaddexp(0, knee))
    log_slopes = np.log(_PACE / 2) - xp.logaddexp(0, -knee) - log_square
    return (1 - roots) * steps + roots * (log_square - np.log(_HEIGHT)) / 2, roots * log_slopes


def straight(size: int) -> Floats:
    """The pieces of w(z) = z."""
    return _pieces(np.tile(_SCORES, (size, 1)))


def fitted(log_density: OnRows, score: OnRows, factor: Floats) -> tuple[Floats, Floats | None]:
    """A factor of the same covariance and the pieces of w, or no pieces if none are needed.

    The log-density and its gradient take steps from the mode.
    """
    inverse = np.linalg.inv(factor)
    axes = _skewed(log_density, np.diag((inverse**2).sum(axis=0) ** -0.5))[1]
    if len(axes):
        # The part of the gradient that a normal does not explain points straight out of the wall.
        steps = _to_walls(log_density, axes)
        factor = factor @ _rotation(score(steps) @ factor + steps @ inverse.T)
    skewed = _skewed(log_density, factor.T)[0]
    if not skewed.any():
        return factor, None
    quantiles: Floats = np.tile(_SCORES, (len(factor), 1)).astype(float)
    quantiles[skewed] = _quantiles(_slices(log_density, factor.T[skewed], _PLACES))
    return factor, _pieces(quantiles)


def _slices(log_density: OnRows, directions: Floats, places: Floats) -> Floats:
    """(directions, places): how far the log-density has fallen from the mode. `places` rise."""
    steps = (places[:, None] * directions[:, None]).reshape(-1, directions.shape[1])
    with np.errstate(all="ignore"):
        values = log_density(np.vstack([0 * steps[0], steps]))
        falls = (values[0] - values[1:]).reshape(len(directions), -1)
    falls = np.where(np.isfinite(falls), np.clip(falls, 0, 1e6), 1e6)
    # A slice may only fall: far out, rounding can raise it again.
    middle = np.searchsorted(places, 0)
    for side in (falls[:, middle:], falls[:, :middle][:, ::-1]):
        np.maximum.accumulate(side, axis=1, out=side)
    return falls


def _skewed(log_density: OnRows, directions: Floats) -> tuple[Any, Floats]:
    """Which slices are not standard normal, and their directions turned to the steeper side."""
    scores = np.sqrt(2 * _slices(log_density, directions, np.array([-_PROBE, _PROBE])))
    skewed = np.abs(scores - _PROBE).max(axis=1) > _NEARLY_NORMAL
    return skewed, (directions * np.where(scores[:, :1] > scores[:, 1:], -1, 1))[skewed]


def _to_walls(log_density: OnRows, directions: Floats) -> Floats:
    """The step in each direction up to a wall, the nearest first."""
    reach = _TO_WALL[(_slices(log_density, directions, _TO_WALL)[:, 1:] < _WALL).sum(axis=1)]
    return (reach[:, None] * directions)[np.argsort(reach, kind="stable")]


def _rotation(normals: Floats) -> Floats:
    """Orthonormal columns that begin with these rows, except those that repeat earlier ones."""
    kept = np.zeros((0, normals.shape[1]))
    for normal in normals:
        new = normal - kept @ normal @ kept
        if np.linalg.norm(new) > 0.5 * np.linalg.norm(normal):
            kept = np.vstack([kept, new / np.linalg.norm(new)])
    return np.linalg.qr(kept.T, mode="complete")[0]


def _quantiles(falls: Floats) -> Floats:
    """Each slice's quantiles at `_SCORES`."""
    # A wall rises exponentially, which arcsinh makes straight enough to interpolate.
    density = np.exp(-np.sinh([np.interp(_FINE, _PLACES, each) for each in np.arcsinh(falls)]))
    below = ((density[:, 1:] + density[:, :-1]) * np.diff(_FINE)).cumsum(axis=1)
    return np.array([np.interp(ndtr(_SCORES), each / each[-1], _FINE[1:]) for each in below])


def _pieces(quantiles: Floats) -> Floats:
    """(variables × scores, 3): a quadratic B-spline, which rises as its control points do.

    The first and last pieces are straight, and run on for ever.
    """
    rises = np.diff(quantiles)
    before, after = np.hstack([rises[:, :1], rises]), np.hstack([rises, rises[:, -1:]])
    bend = (after - before) / 2
    return np.stack([quantiles + bend / 4, (before + after) / 2, bend], axis=-1).reshape(-1, 3)
