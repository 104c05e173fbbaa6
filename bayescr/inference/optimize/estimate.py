"""Point estimates of the coefficients: maximum likelihood, with its limits, and the mode.

Newton's method maximises the conditional likelihood of θ, or the posterior, and the inverse
information there is the covariance. If some coefficients run to infinity while N stays finite, the
rest are fitted in that limit: the extended maximum-likelihood estimate.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayescr.inference.newton import Optimum, flat_below
from bayescr.inference.optimize import maxima
from bayescr.inference.optimize.existence import Boundary, NoEstimate, Reason, examine
from bayescr.inference.optimize.fixed_size import FixedSize
from bayescr.inference.target import Target
from bayescr.likelihoods.arrays import Bools, Floats
from bayescr.likelihoods.base import Likelihood

_PILOT_ROWS = 25_000


@dataclass(frozen=True, eq=False)
class Estimate:
    """A maximum of a target. At a boundary, the target's likelihood is the limiting one."""

    target: Target
    point: Floats
    covariance: Floats  # of θ; zero for parameters that were not free
    free: Bools  # moved by the final search
    estimated: Bools  # counted as parameters of the model: free, or infinite
    boundary: Boundary | None = None
    rivals: Sequence[maxima.Rival] = ()

    @property
    def theta(self) -> Floats:
        return self.target.theta(self.point[None])[0]


def maximum_likelihood(
    likelihood: Likelihood, free: Bools, nonnegative: Bools | None = None
) -> Estimate:
    """The estimate, or its limit where N has one. Parameters that are not `free` are zero.

    Raises `NoEstimate` otherwise.
    """
    if not likelihood.is_identified:
        raise NoEstimate("too many classes", np.ones((len(free), 1)))
    if len(likelihood.starts()) > 1:
        return _of_several(likelihood, free)
    target = Target(likelihood)
    start = likelihood.start()[None]
    best = None
    if nonnegative is not None:
        free = _without_aliased(likelihood, free, nonnegative)
    # A regular maximum proves that the estimate exists, so a costly cone is examined only without.
    if nonnegative is not None or not likelihood.screens_first:
        # A limit is proven record by record, which a weighted survey cannot do.
        hasty = likelihood.is_concave and nonnegative is None and not likelihood.is_weighted
        best = target.highest(_warm_start(likelihood, free, hasty), free, nonnegative, hasty=hasty)
        if hasty and not best.settled[0]:
            if (limit := _proven_limit(likelihood, free, best.point[0])) is not None:
                return limit
            best = target.maximize(best.point, free)
        free = best.free[0]
        if best.regular[0]:
            return _estimate(target, best, free)

    reached = -np.inf if best is None else best.value[0]
    _check_rank(likelihood, free)
    cone = likelihood.cone()
    boundary = None if cone is None else examine(cone, free)
    moving = free.copy()
    if boundary is not None:
        target = Target(likelihood.limit(boundary.direction))
        moving[boundary.pivots()] = False
    if boundary is not None or best is None:
        best = target.highest(start * moving, moving)
    if not best.regular[0]:
        best, found = _at_boundary(target, best, moving)
        boundary = found if boundary is None else _joined(boundary, found)
    if best.value[0] < reached - 1e-4 - 1e-9 * abs(reached):  # rounding has misled the cone
        raise NoEstimate("no convergence", best.point.T)
    if boundary is not None and not likelihood.is_concave:
        _check_no_rival(likelihood, free, target.likelihood, best)
    return replace(_estimate(target, best, free), boundary=boundary)


def _proven_limit(likelihood: Likelihood, free: Bools, point: Floats) -> Estimate | None:
    """The estimate on a boundary, if that is plainly where a search at `point` is going.

    Following it there would take dozens of steps. Any doubt is left for that search to settle.
    """
    try:
        _check_rank(likelihood, free)
        cone = likelihood.cone()
        boundary = None if cone is None else examine(cone, free)
    except NoEstimate:
        return None
    if boundary is None:
        return None
    limit, pivots = likelihood.limit(boundary.direction), boundary.pivots()
    # No record loses by a true limit; one would if rounding had misled the cone.
    if (limit.pointwise(point[None]) < likelihood.pointwise(point[None]) - 1e-9).any():
        return None
    moving, space = free.copy(), boundary.space
    moving[pivots] = False
    start = point - space @ np.linalg.solve(space[pivots], point[pivots])
    target = Target(limit)
    best = target.maximize(start[None] * moving, moving)
    return replace(_estimate(target, best, free), boundary=boundary) if best.regular[0] else None


def _of_several(likelihood: Likelihood, free: Bools) -> Estimate:
    """For a likelihood that may have many maxima."""
    target, boundary = Target(likelihood), None
    best, ends = maxima.highest(likelihood, free)
    if not best.regular[0]:
        _check_rank(likelihood, free)
    rivals = maxima.rivals(likelihood, free, best, ends)
    if not best.regular[0]:
        best, boundary = _at_boundary(target, best, free)
    return replace(_estimate(target, best, free), boundary=boundary, rivals=rivals)


def _at_boundary(target: Target, best: Optimum, free: Bools) -> tuple[Optimum, Boundary]:
    """The maximum of the rest, once the parameters that ran off are held where they stopped."""
    found, moving = _boundary_reached(target.likelihood, best), free.copy()
    moving[found.pivots()] = False
    best = target.maximize(best.point, moving)
    if not best.regular[0]:
        raise NoEstimate("no convergence", best.step.T)
    return best, found


def _warm_start(likelihood: Likelihood, free: Bools, hasty: bool) -> Floats:
    """On large data, the estimate from a small part of it, which saves two passes of five."""
    start, rows = (likelihood.start() * free)[None], len(likelihood.weights)
    if rows < 3 * _PILOT_ROWS or likelihood.width < 20 * _PILOT_ROWS:
        return start
    some = likelihood.records.select(slice(None, None, max(rows // _PILOT_ROWS, 10)))
    pilot = likelihood.with_sample(some)[0]
    best = Target(pilot).maximize(start, free, hasty=hasty)
    return best.point if best.regular[0] or (hasty and not best.settled[0]) else start


def posterior_mode(target: Target) -> Estimate:
    """The maximum of a target with priors, and the inverse curvature there."""
    best = target.maximize(target.start()[None])
    if not best.regular[0]:
        raise NoEstimate("no convergence", target.jacobian(best.point[0]) @ best.step.T)
    return _estimate(target, best, best.free[0])


def _estimate(target: Target, best: Optimum, estimated: Bools) -> Estimate:
    point, free, information = best.point[0], best.free[0], best.information[0]
    likelihood = target.likelihood
    if likelihood.uses_expected_information and target.priors is None:
        information = likelihood.derivatives(point[None], expected=True).information[0]
    jacobian = target.jacobian(point)[:, free]
    covariance = jacobian @ np.linalg.solve(information[np.ix_(free, free)], jacobian.T)
    return Estimate(target, point, covariance, free, estimated)


def _flat_directions(information: Floats, margin: float = 1) -> Floats:
    values, vectors = np.linalg.eigh(information)
    return vectors[:, values <= margin * flat_below(values)]


def _check_rank(likelihood: Likelihood, free: Bools) -> None:
    """Raise `NoEstimate` if some terms could not be told apart whatever had been observed."""
    # An irregular point: at zero interactions, an idle list would look unidentified by accident.
    theta = likelihood.generic_point()
    information = likelihood.derivatives(theta[None], expected=True).information[0]
    information = information[np.ix_(free, free)]
    size = np.sqrt(np.maximum(np.abs(np.diag(information)), 1e-9 * likelihood.weights.sum()))
    values, vectors = np.linalg.eigh(information / np.outer(size, size))
    flat = vectors[:, np.abs(values) < 1e-11] / size[:, None]
    if flat.size:
        directions = np.zeros((len(free), flat.shape[1]))
        directions[free] = flat / np.linalg.norm(flat, axis=0)
        raise NoEstimate("collinear", directions)


def _without_aliased(likelihood: Likelihood, free: Bools, nonnegative: Bools) -> Bools:
    """Hold at zero the nonnegative terms that others can stand in for: the lower end of a ridge.

    Left free, their sign, and so whether Chao's rule drops them, would be decided by rounding.
    """
    free = free.copy()
    while True:
        try:
            _check_rank(likelihood, free)
        except NoEstimate as failure:
            aliased = nonnegative & (np.abs(failure.directions).max(axis=1) > 1e-6)
            if aliased.any():
                free[np.flatnonzero(aliased)[-1]] = False
                continue
        return free


def _boundary_reached(likelihood: Likelihood, best: Optimum) -> Boundary:
    """Judge a search that ran off where the cone could not foresee it, by where it stopped."""
    space = _flat_directions(best.information[0], margin=10)
    if not best.settled[0] or not space.size:
        raise NoEstimate("no convergence", best.step.T)
    direction = space @ (space.T @ best.step[0])
    direction /= max(np.linalg.norm(direction), 1e-3)
    (odds,), (gradient,) = likelihood.odds_and_gradient(best.point)
    change = gradient * (likelihood.weights * odds)
    moving = np.abs(space.T @ change).max(axis=0) > 1e-3 + 1e-6 * likelihood.weights
    if moving.any():
        grows = (direction @ change[:, moving]).max() > 1
        raise NoEstimate("diverges" if grows else "not identified", space, np.flatnonzero(moving))
    return Boundary(space, direction, np.zeros((0, space.shape[1])))


def _check_no_rival(likelihood: Likelihood, free: Bools, limit: Likelihood, best: Optimum) -> None:
    """Raise `NoEstimate` if a larger population fits as well as the limit that was found.

    Without concavity a search can end at one of several limits, or at the near end of a ridge.
    """
    weights = likelihood.weights
    found = limit.odds(best.point)[0] * weights
    starts = np.array(
        [likelihood.start(), likelihood.generic_point(), np.clip(best.point[0], -3, 3)]
    )
    for missed, slack in [(1e4 * (weights + found).sum(), 0.01), (2 * found.sum() + 10, 1e-6)]:
        pushed = Target(likelihood, size_term=FixedSize(weights, missed))
        for point in pushed.maximize(starts * free, free).point:
            gain = likelihood.value(point[None])[0] - best.value[0]
            grown = likelihood.odds(point[None])[0] * weights > 1.01 * found + 1
            if gain > -slack and grown.any():
                reason: Reason = "diverges" if gain > 0.01 else "not identified"
                raise NoEstimate(reason, (point - best.point).T, np.flatnonzero(grown))


def _joined(first: Boundary, second: Boundary) -> Boundary:
    space = np.linalg.qr(np.hstack([first.space, second.space]))[0]
    return Boundary(space, first.direction + second.direction, np.zeros((0, space.shape[1])))
