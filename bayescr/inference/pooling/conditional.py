"""The mode of the coefficients and effects at fixed standard deviations, and the normal around it.

This is the inner step of Laplace's method: Newton's method on the penalised log-likelihood
ℓ − z′z/2, for the standardised effects z and with any priors.

The effects and the standard deviations σ are never maximised together: centred, that mode is at
σ = 0, and non-centred far too high.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from bayescr.inference.optimize.existence import NoEstimate
from bayescr.inference.pooling.arrow import Arrow
from bayescr.inference.pooling.design import Design, Term
from bayescr.inference.priors.joint import CoefficientPriors
from bayescr.likelihoods.arrays import BLOCK, Bools, Floats, Ints, blocks
from bayescr.likelihoods.effects import at_levels
from bayescr.likelihoods.views import PooledView

_ITERATIONS = 200
_LONGEST_STEP = 4.0
_NUDGE = 0.05  # standard deviations


@dataclass(frozen=True, eq=False)
class Problem:
    """A point is the priors' variables (or θ's named part, if there are none), and then every z."""

    view: PooledView  # held `merged`: its `row_of` finds the rows of the one that was given
    priors: CoefficientPriors | None
    free: Bools  # of the unpooled coefficients

    def __post_init__(self) -> None:
        object.__setattr__(self, "view", self.view.merged)

    @property
    def scales(self) -> slice:
        """Where the standard deviations stand in a point."""
        return slice(len(self.free), len(self.free) + self.view.n_scales)

    def theta(self, point: Floats) -> Floats:
        named = point[: self.scales.stop]
        if self.priors is not None:
            named = self.priors.theta(named[None])[0]
        return np.concatenate([named, point[len(named) :]])


@dataclass(frozen=True, eq=False)
class Conditional:
    """The objective's derivatives at a point. Its standard deviations are held where they are."""

    problem: Problem
    point: Floats
    safe: bool = False  # as in `row_derivatives`

    @cached_property
    def theta(self) -> Floats:
        return self.problem.theta(self.point)

    @cached_property
    def eta(self) -> Floats:
        return self.problem.view.predictors(self.theta[None])[0]

    @cached_property
    def _rows(self) -> tuple[Floats, Floats, Floats]:
        value, gradient, information = self.problem.view.row_derivatives(self.eta[None], self.safe)
        return value[0], gradient[0], information[0]

    @cached_property
    def log_prior(self) -> float:
        """Of the named coefficients."""
        priors, named = self.problem.priors, self.point[None, : self.problem.scales.stop]
        return 0 if priors is None else float(priors.log_density(named).sum())

    @cached_property
    def value(self) -> float:
        z = self.point[self.problem.scales.stop :]
        return float(self._rows[0] + self.log_prior - z @ z / 2)

    @property
    def marginal(self) -> float:
        """Laplace's approximation of the objective with the effects integrated out."""
        return self.value - self.arrow.log_determinant(len(self.problem.free)) / 2

    @cached_property
    def jacobian(self) -> Floats:
        """Of the unpooled coefficients; zero for those that are not free."""
        priors, free = self.problem.priors, self.problem.free
        if priors is None:
            return np.diag(free * 1.0)
        named = self.point[None, : self.problem.scales.stop]
        return priors.pull_back(named, np.eye(named.size))[: len(free), : len(free)] * free

    @cached_property
    def design(self) -> Design:
        return self.design_of(self.problem.view)

    def design_of(self, view: PooledView) -> Design:
        """For these or other rows."""
        sigmas = self.theta[self.problem.scales]
        rows, k, _ = view.loadings.shape
        fixed = view.loadings.reshape(rows * k, -1)[:, : len(self.jacobian)] @ self.jacobian
        terms = []
        for x in view.terms:
            loadings = x.scales(sigmas)[:, None] * x.contrasts @ x.on_predictors(view.by_list)
            terms.append(Term(loadings, x.index, x.levels, x.basis))
        if terms[-1].basis is not None:
            terms.append(Term(np.zeros((0, k)), np.zeros(rows, np.intp), 1))
        return Design(fixed.reshape(rows, k, -1), tuple(terms[:-1]), terms[-1])

    @cached_property
    def _prior_derivatives(self) -> tuple[Floats, Floats]:
        priors, size = self.problem.priors, len(self.problem.free)
        if priors is None:
            return np.zeros(size), np.zeros(size)
        slope, bend = priors.derivatives(self.point[: self.problem.scales.stop])
        return slope[:size] * self.problem.free, np.abs(bend[:size])

    @cached_property
    def arrow(self) -> Arrow:
        corner, border, own = self.design.information(self._rows[2])
        diagonal = np.ones(len(corner))
        diagonal[: len(self.jacobian)] = self._prior_derivatives[1] + ~self.problem.free
        return Arrow(corner + np.diag(diagonal), border, own + np.eye(own.shape[1]))

    def _as_step(self, in_corner: Floats, in_blocks: Floats) -> Floats:
        scales = self.problem.scales
        step = np.concatenate([in_corner, in_blocks.ravel()])
        return np.insert(step, scales.start, np.zeros(scales.stop - scales.start))

    @cached_property
    def step(self) -> Floats:
        """Newton's, or where unknown classes make the surface convex, one that goes uphill."""
        if self.problem.view.may_be_convex and not (self.safe or self.arrow.is_positive):
            return replace(self, safe=True).step
        in_corner, in_blocks = self.design.gathered(self._rows[1])
        own = np.concatenate([self._prior_derivatives[0], -self.point[self.problem.scales.stop :]])
        in_blocks = in_blocks + own[len(in_corner) :].reshape(in_blocks.shape)
        return self._as_step(*self.arrow.solve(in_corner + own[: len(in_corner)], in_blocks))

    @cached_property
    def covariance(self) -> Floats:
        """Of the corner's parameters."""
        return np.linalg.inv(self.arrow.reduced)

    def variance_of_sums(self, gradient: Floats, row: Ints, group: Ints, groups: int) -> Floats:
        """What the corner's parameters give to each group's sum of `gradient` · η, and to all."""
        touched, moves = self.design.following(self.arrow.pull)
        k = gradient.shape[1]
        places = group.repeat(k), (k * row[:, None] + np.arange(k)).ravel()
        sums = sparse.csr_array((gradient.ravel(), places), (groups, touched.shape[0])) @ touched
        variance, total = np.empty(groups + 1), sums.sum(axis=0) @ moves
        for part in blocks(groups, len(total), budget=8 * BLOCK):
            moved = sums[part] @ moves
            variance[part] = (moved @ self.covariance * moved).sum(axis=1)
        variance[-1] = total @ self.covariance @ total
        return variance

    def row_covariance(self, design: Design, *, given_coefficients: bool) -> Floats:
        """(rows, k, k): of η."""
        # Shrunk interactions come first, and count as coefficients: there is one of each in all.
        shrunk = sum(x.size for x in self.problem.view.terms if x.reach is not None)
        first = (len(self.jacobian) + shrunk) * given_coefficients
        touched, moves = design.following(self.arrow.pull)
        moves = moves[:, first:].copy()
        spread = moves @ np.linalg.inv(self.arrow.reduced[first:, first:])
        loadings, index, *_ = design.large
        covariance = at_levels(loadings.T @ self.arrow.inverse_blocks @ loadings, index)
        k, size = loadings.shape[1], moves.shape[1]
        for part in blocks(len(index), k * size, budget=8 * BLOCK):
            own, shape = touched[k * part.start : k * part.stop], (len(index[part]), k, size)
            covariance[part] += (own @ spread).reshape(shape) @ (own @ moves).reshape(shape).mT
        return covariance

    @cached_property
    def axes(self) -> Floats:
        """(axes, rows, k): independent steps of one standard deviation in each row's effects."""
        if all(term.reach is not None for term in self.problem.view.terms):
            return np.zeros((0, *self.eta.shape))
        values, vectors = np.linalg.eigh(self.row_covariance(self.design, given_coefficients=True))
        axes = (vectors * np.sqrt(np.maximum(values, 0))[:, None]).transpose(2, 0, 1)
        return axes[-len(self.problem.view.by_list) :]

    @cached_property
    def to_mean(self) -> Floats:
        """The step from the joint mode to the effects' means, and the marginal's coefficients.

        The mode of a small group is skewed, and the error would not average out over many.
        """
        if not len(self.axes):
            return 0 * self.point
        sums = -2 * len(self.axes) * self._rows[1]
        for axis in _NUDGE * self.axes:
            nudged = self.eta + np.array([axis, -axis])
            sums = sums + self.problem.view.row_gradients(nudged).sum(axis=0)
        return self._as_step(*self.arrow.solve(*self.design.gathered(sums / (2 * _NUDGE**2))))


def conditional_mode(problem: Problem, start: Floats, least_gain: float = 0) -> Conditional:
    """The maximum over all but the standard deviations, by Newton's method with step halving.

    `least_gain` ends a search that would creep along a flat ridge.
    """
    here = Conditional(problem, start)
    for _ in range(_ITERATIONS):
        try:
            length = np.abs(here.step).max()
        except np.linalg.LinAlgError:
            raise NoEstimate("no convergence", np.ones((problem.scales.stop, 1))) from None
        if length < 1e-7:
            return here
        step = here.step * min(_LONGEST_STEP / length, 1)
        for _ in range(30):
            with np.errstate(all="ignore"):
                trial = Conditional(problem, here.point + step)
                if trial.value >= here.value - 1e-12 * (1 + abs(here.value)):
                    break
            step = step / 2
        else:
            break
        # Steps on the expected information can circle the maximum, within rounding of it.
        gain = trial.value - here.value
        if abs(gain) < least_gain or (gain <= 0 and length < 1e-4):
            return trial
        here = trial
    raise NoEstimate("no convergence", here.step[: problem.scales.stop, None])
