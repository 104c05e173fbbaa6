"""What a sampler returns, and the normal approximation that both samplers start from."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from bayescr.inference.target import Target
from bayescr.likelihoods.arrays import Floats
from bayescr.likelihoods.base import Evaluation


class Laplace(NamedTuple):
    """mode + factor @ z is roughly the posterior, for standard normal z."""

    mode: Floats
    factor: Floats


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
