"""Antithetic draws of the random effects from their Laplace approximation, to average over."""

from dataclasses import replace

import numpy as np

from bayescr.inference.pooling.conditional import Conditional
from bayescr.likelihoods.arrays import Floats

_PAIRS = 16


def spread_effects(mode: Conditional, centre: Floats) -> Floats:
    """(points, θ): opposite pairs about `centre`, from the effects' normal given the coefficients.

    They are the same on every call. Each group has its own, so their errors cancel in a sum.
    """
    view = mode.problem.view
    if all(term.reach is not None for term in view.terms):
        return centre[None]
    arrow = mode.arrow
    if view.may_be_convex and not arrow.is_positive:
        arrow = replace(mode, safe=True).arrow
    # Shrunk interactions count as coefficients, as in `row_covariance`.
    first = len(mode.problem.free) + sum(x.size for x in view.terms if x.reach is not None)
    rng, root = np.random.default_rng(0), np.linalg.cholesky(arrow.reduced[first:, first:])
    corner = np.linalg.solve(root.T, rng.standard_normal((len(root), _PAIRS)))
    own = rng.standard_normal((*arrow.blocks.shape[:2], _PAIRS))
    own = np.linalg.cholesky(arrow.inverse_blocks) @ own - arrow.pull[:, :, first:] @ corner
    steps = np.vstack([corner, own.reshape(-1, _PAIRS)]).T
    steps = np.pad(steps, [(0, 0), (len(centre) - steps.shape[1], 0)])
    return centre + np.vstack([steps, -steps])
