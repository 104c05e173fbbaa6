"""Point fits and samplers' starts for models with pooled effects."""

from collections.abc import Sequence
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from bayescr.errors import DataError
from bayescr.inference.optimize.estimate import Estimate
from bayescr.inference.optimize.existence import Boundary
from bayescr.inference.optimize.maxima import Rival
from bayescr.inference.optimize.per_stratum import maximum_likelihood
from bayescr.inference.point.marginal import AtMarginal, Node
from bayescr.inference.pooling import marginal
from bayescr.inference.pooling.conditional import Conditional, Problem
from bayescr.inference.pooling.whitening import whitening
from bayescr.inference.sampling.draws import Laplace
from bayescr.inference.sampling.importance import warped
from bayescr.inference.target import Target
from bayescr.likelihoods.arrays import log_spread
from bayescr.likelihoods.views import PooledView
from bayescr.results.pooled_fit import PooledFit
from bayescr.spec.specification import Specification

_modes: WeakKeyDictionary[Specification, list[Conditional]] = WeakKeyDictionary()
_FIRST_SD = 0.3
_REACH = 9  # standard deviations, in the log of the number missed


def fit(spec: Specification, view: PooledView, method: str) -> PooledFit:
    target, boundary = Target(spec.likelihood), None
    rivals: Sequence[Rival] = ()
    free = estimated = np.ones(len(spec.names), bool)
    if method == "map":
        if spec.in_force.on_size is not None:
            raise DataError("With pooled effects, a prior on N has no mode here. Use sample().")
        target, found = replace(target, priors=spec.in_force.on_coefficients), modes(spec, view)
    else:
        # Whether N has an estimate depends on the coefficients that are not pooled.
        plain, scales = unpooled_estimate(spec), view.n_scales
        free, estimated = (
            np.pad(x, (0, scales), constant_values=True) for x in (plain.free, plain.estimated)
        )
        limit, rivals = view.on(plain.target.likelihood), plain.rivals
        if (boundary := plain.boundary) is not None:
            space = np.pad(boundary.space, [(0, scales), (0, 0)])
            boundary = Boundary(
                space, np.pad(boundary.direction, (0, scales)), boundary.constraints
            )
            target = Target(limit)
        start = np.concatenate([plain.point, [_FIRST_SD] * scales, np.zeros(view.n_effects)])
        found = marginal.maximize(Problem(limit, None, plain.free), start)
        # Differences between the groups may be all that kept such a term positive.
        while spec.nonnegative is not None:
            signed = (found[0].point + found[0].to_mean)[: len(free)] * (spec.nonnegative & free)
            if signed.min() >= 0:
                break
            start[dropped := signed.argmin()] = 0
            free[dropped] = estimated[dropped] = False
            found = marginal.maximize(Problem(limit, None, free[:-scales]), start)
    point = found[0].point + found[0].to_mean
    if method != "map":
        # The search may have crossed zero, and only the squares count.
        point[found[0].problem.scales] = np.abs(point[found[0].problem.scales])
    covariance = AtMarginal(spec.likelihood, [Node(mode) for mode in found]).covariance
    estimate = Estimate(target, point, covariance, free, estimated, boundary, rivals)
    return PooledFit(spec, method, (), estimate, np.array([mode.point for mode in found]))


def unpooled_estimate(spec: Specification) -> Estimate:
    """The maximum-likelihood estimate with any pooled effects left out."""
    likelihood, nonnegative = spec.likelihood.unpooled, spec.nonnegative
    own = slice(likelihood.n_parameters)
    return maximum_likelihood(
        likelihood, spec.free[own], None if nonnegative is None else nonnegative[own]
    )


def modes(spec: Specification, view: PooledView) -> list[Conditional]:
    """Kept while the model lives, since a fit, a sampler and the test of fit all start here."""
    if spec not in _modes:
        _modes[spec] = _find_modes(spec, view)
    return _modes[spec]


def _find_modes(spec: Specification, view: PooledView) -> list[Conditional]:
    priors, theta = spec.in_force.on_coefficients, spec.likelihood.start()
    start = np.concatenate([priors.start(theta[: len(spec.names)]), theta[len(spec.names) :]])
    problem = Problem(view, priors, np.ones(len(spec.names) - view.n_scales, bool))
    return marginal.maximize(problem, start)


def sampler_start(spec: Specification, view: PooledView) -> tuple[Target, Laplace]:
    """The posterior, and an approximation of it from the marginal's mode."""
    target = Target(spec.likelihood, spec.in_force.on_coefficients)
    found, named = modes(spec, view), len(spec.names)
    effects, fixed = whitening(found[0]), named - view.n_scales
    points = np.array([mode.point + mode.to_mean for mode in found])
    covariance = np.pad(found[0].covariance[:fixed, :fixed], (0, view.n_scales))
    if (shear := effects.arrays.get("shear")) is not None:  # what the interactions account for
        shrunk, scale = slice(fixed, fixed + len(shear)), found[0].theta[named - 1]
        covariance -= scale**2 * shear.T @ found[0].covariance[shrunk, shrunk] @ shear
        departures = next(view.effects(target.theta(points)))[:, 0] / np.diag(
            view.terms[0].contrasts
        )
        points[:, :named] -= (departures - effects.arrays["centre"]) @ shear
    best, *others = points[:, :named]
    values, vectors = np.linalg.eigh(
        covariance + np.mean([np.outer(x - best, x - best) for x in others], 0)
    )
    factor = (vectors * np.sqrt(values)) @ vectors.T
    start = warped(Laplace(best, factor, effects=effects), target)
    if (prior := spec.in_force.on_size) is not None:
        point = AtMarginal(spec.likelihood, [Node(mode) for mode in found])
        missed, parameter, sampling = (x[-1] for x in point.by_stratum)
        reach = float(np.exp(_REACH * log_spread(missed, parameter + sampling)))
        # The posterior lies near the data's estimate, or between that and the prior's median.
        believed = max(prior.to_scipy().median() - spec.data.observed, 0)
        first, last = min(missed, believed) / reach, max(missed, believed) * reach
        grid = spec.size_weight.grid(spec.likelihood.weights, first, last)
        target = replace(target, size_term=grid)
    return target, start
