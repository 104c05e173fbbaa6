"""Maxima found stratum by stratum, where strata share no parameter, and otherwise as one.

The likelihood is then a product over strata, so the information is block-diagonal. Two lists have
Petersen's closed form; other strata go to Newton's method in batches.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from bayescr.inference.optimize import estimate as joint
from bayescr.inference.optimize.estimate import Estimate
from bayescr.inference.optimize.existence import Boundary, NoEstimate
from bayescr.inference.target import Target
from bayescr.likelihoods.arrays import Bools, Floats, Ints, distinct
from bayescr.likelihoods.base import Likelihood
from bayescr.likelihoods.views import DualView, SeparableView

# Of the strata's reasons for having no estimate, the first of these is told.
_REASONS = ("collinear", "diverges", "not identified", "no convergence", "too many classes")


def maximum_likelihood(
    likelihood: Likelihood, free: Bools, nonnegative: Bools | None = None
) -> Estimate:
    """The estimate, or its limit where N has one. Raises `NoEstimate` otherwise."""
    if likelihood.dual is not None:
        return _petersen(likelihood, likelihood.dual)
    if likelihood.apart is not None:
        return _one_by_one(likelihood, likelihood.apart, free, nonnegative)
    return joint.maximum_likelihood(likelihood, free, nonnegative)


def _one_by_one(
    likelihood: Likelihood, view: SeparableView, free: Bools, nonnegative: Bools | None
) -> Estimate:
    size, parts, failures = len(free), [], []
    for stratum, at in enumerate(view.places):
        signed = nonnegative[at] if nonnegative is not None and nonnegative[at].any() else None
        try:
            parts.append(joint.maximum_likelihood(view.alone(stratum), free[at], signed))
        except NoEstimate as failure:
            rows = np.flatnonzero((likelihood.stratum == stratum) & bool(len(failure.rows)))
            failures.append(NoEstimate(failure.reason, _placed(failure.directions, at, size), rows))
    if failures:
        raise NoEstimate(
            min((x.reason for x in failures), key=_REASONS.index),
            np.hstack([x.directions for x in failures]),
            np.concatenate([x.rows for x in failures]),
        )
    point, covariance = np.zeros(size), np.zeros((size, size))
    moving, estimated = np.zeros((2, size), bool)
    for at, part in zip(view.places, parts, strict=True):
        point[at], moving[at], estimated[at] = part.point, part.free, part.estimated
        covariance[np.ix_(at, at)] = part.covariance
    boundary = None
    if ends := [(x.boundary, at) for x, at in zip(parts, view.places, strict=True) if x.boundary]:
        from scipy.linalg import block_diag

        if not all(len(end.constraints) for end, _ in ends):  # no direction describes that limit
            return joint.maximum_likelihood(likelihood, free, nonnegative)
        boundary = Boundary(
            np.hstack([_placed(end.space, at, size) for end, at in ends]),
            np.sum([_placed(end.direction, at, size) for end, at in ends], axis=0),
            block_diag(*(end.constraints for end, _ in ends)),
        )
        likelihood = likelihood.limit(boundary.direction)
    return Estimate(Target(likelihood), point, covariance, moving, estimated, boundary)


def _placed(values: Floats, at: Ints, size: int) -> Floats:
    whole = np.zeros((size, *values.shape[1:]))
    whole[at] = values
    return whole


def _petersen(likelihood: Likelihood, view: DualView) -> Estimate:
    """A list's odds are those with which it holds the units of the other."""
    lacks, both = view.overlaps[1::-1], view.overlaps[2]
    if (lost := both == 0).any():
        raise NoEstimate(
            "diverges" if lacks[:, lost].all(axis=0).any() else "not identified",
            np.tile(-1.0 * lost, 2)[:, None],
            np.flatnonzero(lost[likelihood.stratum]),
        )
    finite = lacks > 0
    lacks = np.where(finite, lacks, both)
    blocks = 1 / both[:, None, None] + np.eye(2) / lacks.T[:, :, None]
    covariance = _block_diagonal(blocks * finite.T[:, :, None] * finite.T[:, None], view)
    free, boundary = finite.ravel(), None
    if not free.all():
        # Each runs off along its own axis, so one ray stands for the whole cone.
        direction = (~free).astype(float)
        boundary = Boundary(direction[:, None] / np.sqrt(direction.sum()), direction, np.eye(1))
        likelihood = likelihood.limit(direction)
    point = np.log(both / lacks).ravel()
    return Estimate(Target(likelihood), point, covariance, free, np.ones_like(free), boundary)


def posterior_mode(target: Target) -> Estimate:
    """The maximum of a target with priors, and the inverse curvature there."""
    if (view := target.likelihood.dual) is None or not target.factorises:
        return joint.posterior_mode(target)
    assert target.priors is not None
    point, information, stuck = _in_batches(target, view)
    if stuck.any():
        raise NoEstimate("no convergence", np.tile(stuck, 2).astype(float)[:, None])
    slopes = target.priors.pull_back(point[None], np.ones((1, len(point))))[0][view.places]
    blocks = slopes[:, :, None] * np.linalg.inv(information) * slopes[:, None]
    free = np.ones(len(point), bool)
    return Estimate(target, point, _block_diagonal(blocks, view), free, free)


def highest_point(target: Target, free: Bools) -> Floats:
    """Where the search for the mode ends, whether or not there is one."""
    if (view := target.likelihood.dual) is None or not (target.factorises and free.all()):
        return target.maximize(target.start()[None] * free, free).point[0]
    return _in_batches(target, view)[0]


def _in_batches(target: Target, view: DualView) -> tuple[Floats, Floats, Bools]:
    """The point, each stratum's information, and which strata have no regular maximum.

    The strata that have the same priors are one model on several data sets.
    """
    assert target.priors is not None
    (one, tally), places = view.as_batch(), view.places
    point, information = np.empty(places.size), np.empty((len(places), 2, 2))
    stuck = np.empty(len(places), bool)
    numbers = [x[at] for x in target.priors.numbers.values() if x.ndim == 1 for at in places.T]
    kind = distinct(numbers, always=True)[1]
    for strata in np.split(np.argsort(kind), np.cumsum(np.bincount(kind))[:-1]):
        own = replace(target, likelihood=one, priors=target.priors.part(places[strata[0]]))
        best = own.maximize(np.tile(own.start(), (len(strata), 1)), tally=tally[strata])
        point[places[strata]], information[strata] = best.point, best.information
        stuck[strata] = ~best.regular
    return point, information, stuck


def _block_diagonal(blocks: Floats, view: DualView) -> Any:
    rows, columns = np.broadcast_arrays(view.places[:, :, None], view.places[:, None])
    return sparse.csr_array((blocks.ravel(), (rows.ravel(), columns.ravel())))
