"""What a sampler returns, and the Laplace approximation that both samplers start from.

That is u = mode + factor·z for standard normal z, where factor·factor′ is the inverse curvature of
the log posterior at its mode.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from bayescr.inference.pooling.whitening import Whitening
from bayescr.inference.sampling import reparameterization
from bayescr.inference.target import Target
from bayescr.likelihoods.arrays import Floats
from bayescr.likelihoods.base import Evaluation

_NUDGE = 1e-6


class Laplace(NamedTuple):
    """mode + factor @ w(z) is roughly the posterior, for standard normal z."""

    mode: Floats
    factor: Floats
    pieces: Floats | None = None  # of the warp w; without them w(z) = z
    roots: Floats | None = None  # 1 for each variable that `warp.rooted` then bends
    effects: Whitening | None = None  # places any pooled effects, from further columns of z

    @property
    def size(self) -> int:
        return len(self.mode) + (0 if self.effects is None else self.effects.size)

    def warped(
        self, log_density: reparameterization.OnRows, score: reparameterization.OnRows | None = None
    ) -> "Laplace":
        """This approximation, bent to the skew of a posterior with this density and gradient."""

        def by_differences(points: Floats) -> Floats:
            size = points.shape[1]
            nudged = points[:, None] + _NUDGE * np.eye(size + 1, size)
            values = log_density(nudged.reshape(-1, size)).reshape(len(points), -1)
            return (values[:, :-1] - values[:, -1:]) / _NUDGE

        def value(steps: Floats) -> Floats:
            points, log_slopes = self._moved(steps)
            return log_density(points) + log_slopes.sum(axis=1)

        def gradient(steps: Floats) -> Floats:
            points, log_slopes = self._moved(steps)
            # At a wall, the gradient of the slopes themselves is negligible.
            return (score or by_differences)(points) * np.exp(log_slopes)

        factor, pieces = reparameterization.fitted(value, gradient, self.factor)
        return self._replace(factor=factor, pieces=pieces)

    def place(self, z: Floats) -> tuple[Floats, Floats]:
        """The named part of the point for each row of z, and the log of the Jacobian there."""
        bent, stretch = (
            (z, 0) if self.pieces is None else reparameterization.apply(z, self.pieces, np)
        )
        points, log_slopes = self._moved(bent @ self.factor.T)
        return points, stretch + log_slopes.sum(axis=1) + np.linalg.slogdet(self.factor)[1]

    def completed(self, target: Target, named: Floats, noise: Floats) -> tuple[Floats, Any]:
        """Whole points, and what any effects add to the log of the Jacobian."""
        if self.effects is None:
            return named, 0
        with np.errstate(all="ignore"):
            named, z, stretch = self.effects.apply(
                named, noise, target.theta, self.effects.arrays, np
            )
        return np.hstack([named, z]), stretch

    def points(self, target: Target, z: Floats) -> tuple[Floats, Floats]:
        """`place` and then `completed`."""
        named, stretch = self.place(z[:, : len(self.mode)])
        points, more = self.completed(target, named, z[:, len(self.mode) :])
        return points, stretch + more

    def _moved(self, steps: Floats) -> tuple[Floats, Floats]:
        if self.roots is None:
            return self.mode + steps, np.zeros((len(steps), 1))
        with np.errstate(all="ignore"):  # a square that underflows gives a point of no weight
            steps, log_slopes = reparameterization.rooted(steps, self.roots, np)
        return self.mode + steps, log_slopes


@dataclass(frozen=True, eq=False)
class Draws:
    """Posterior draws, flattened chain by chain."""

    points: Floats  # (draws, parameters), on the target's scale
    moments: Evaluation
    method: str
    statistics: dict[str, Any] = field(default_factory=dict)  # ArviZ's sample_stats, by draw
    quality: dict[str, float] = field(default_factory=dict)  # of importance sampling


def laplace(target: Target, start: Floats) -> Laplace:
    """The mode and its curvature. A flat direction is given a scale that a sampler can correct."""
    best = target.maximize(start[None])
    values, vectors = np.linalg.eigh(best.information[0])
    # The symmetric root, unlike other factors, keeps each coordinate close to its parameter.
    return Laplace(best.point[0], (vectors / np.sqrt(np.maximum(values, 1e-4))) @ vectors.T)
