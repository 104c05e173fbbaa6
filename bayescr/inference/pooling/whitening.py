"""Partial non-centring: a start for the samplers, with nearly independent standard normal effects.

Given the named coefficients and the earlier terms, an effect is about normal, with the precision of
its prior plus what the data give. So each is centred just as far as its data warrant at that σ.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescr.inference.pooling.conditional import Conditional
from bayescr.likelihoods.arrays import Floats


@dataclass(frozen=True, eq=False)
class Whitening:
    arrays: Mapping[str, Floats]
    terms: int

    @property
    def size(self) -> int:
        return sum(len(self.arrays[f"information{t}"]) for t in range(self.terms))

    def apply(
        self,
        point: Any,
        noise: Any,
        theta_of: Callable[[Any], Any],
        data: Mapping[str, Any],
        xp: Any,
    ) -> tuple[Any, Any, Any]:
        """The named part of the point, z, and the log Jacobian; `xp` is NumPy or PyTensor."""
        given = named = theta_of(point)
        parts, stretch, end = [], 0, 0
        for t in range(self.terms):
            information = data[f"information{t}"]
            start, end = end, end + information.shape[0]
            variance = named**2 @ data[f"shares{t}"]
            scale, precision = xp.sqrt(variance), 1 + variance * information
            mean = scale * (data[f"drawn_to{t}"] - given @ data[f"coupling{t}"]) / precision
            z = mean + noise[..., start:end] / xp.sqrt(precision)
            if t == 0 and "turn" in data:
                z = z @ data["turn"]
                point = point + (scale * z - data["centre"]) @ data["shear"]
                given = theta_of(point)
            parts.append(z)
            stretch -= xp.log(precision).sum(axis=-1) / 2
            if t < self.terms - 1:
                given = xp.concatenate([given, scale * z], axis=-1)
        return point, xp.concatenate(parts, axis=-1), stretch


def whitening(mode: Conditional) -> Whitening:
    """From the normal at a conditional mode, with each term's later ones integrated out."""
    problem, arrow = mode.problem, mode.arrow
    view, fixed, named = problem.view, len(problem.free), problem.scales.stop
    theta = problem.theta(mode.point + mode.to_mean)
    _, sigmas, zs = view.split(theta)
    # From the arrow's units, the priors' variables and z, to the coefficients and effects.
    to_corner, given = np.linalg.pinv(mode.jacobian), theta[:named]
    arrays = {}
    for t, (term, z) in enumerate(zip(view.terms, zs, strict=True)):
        first, scale = len(to_corner), np.tile(term.scales(sigmas), term.shape[0])
        own, turned = slice(first, first + term.size), z
        if term.basis is None:
            precision = np.einsum("gii->gi", arrow.blocks).ravel()
            coupling = arrow.border.reshape(term.size, first)
        elif term.reach is None:
            joint = np.linalg.inv(mode.covariance[: own.stop, : own.stop])
            precision, coupling = np.diag(joint)[first:], joint[first:, :first]
        else:
            # Shrunk interactions share one σ, so along the data's own axes they are independent at
            # any. They come before the coefficients, whose spread then does not depend on that σ.
            marginal = np.linalg.inv(mode.covariance[own, own])
            precision, axes = np.linalg.eigh(marginal)
            turned, coupling = z @ axes, np.zeros((term.size, first))
            shear = marginal @ mode.covariance[own, :first] / scale[:, None]
            arrays = {"turn": axes.T, "centre": scale * z}
            arrays["shear"] = np.pad(shear, [(0, 0), (0, len(sigmas))])
        information = np.maximum(precision - 1, 0) / scale**2
        coupling = np.insert(
            coupling @ to_corner / scale[:, None], [fixed] * len(sigmas), 0, axis=1
        )
        arrays[f"information{t}"], arrays[f"coupling{t}"] = information, coupling.T
        arrays[f"drawn_to{t}"] = information * scale * turned + turned / scale + coupling @ given
        arrays[f"shares{t}"] = np.pad(
            np.tile(term.variances.T, term.shape[0]), [(fixed, 0), (0, 0)]
        )
        if t < len(zs) - 1:
            to_corner = np.pad(to_corner, (0, term.size)) + np.diag(np.pad(1 / scale, (first, 0)))
            given = np.concatenate([given, scale * z])
    return Whitening(arrays, len(zs))
