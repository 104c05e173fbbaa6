"""A unit's own effect on its logits: normal, or one of a few classes."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.special import logit, softmax

from bayescr.data import Captures
from bayescr.design import exchangeable
from bayescr.design.extensions.base import Added, Parts, extended
from bayescr.errors import DataError, check_choice, check_count
from bayescr.likelihoods.arrays import Floats
from bayescr.likelihoods.responses.bernoulli import Bernoulli
from bayescr.likelihoods.responses.mixture import Mixture
from bayescr.likelihoods.unit.regression import UnitRegression
from bayescr.spec.coefficients import Coefficient

FAMILY_DECIDES = (
    " Distributions of hidden differences that fit equally well can give very different N, so the "
    "choice of family decides it: compare() several."
)
MOST_CLASSES = 50
_REACH = 6.5  # of the quadrature, in standard deviations
_MOST_NODES = 201
_STARTS = 8  # for each class beyond the first


@dataclass(frozen=True, eq=False)
class Heterogeneity:
    """With no `classes`, the effect is normal."""

    classes: int | None

    @classmethod
    def of(cls, heterogeneity: str | None, classes: int | None) -> Self | None:
        if heterogeneity is not None:
            check_choice("heterogeneity", heterogeneity, ["normal", "mixture"])
        if heterogeneity != "mixture":
            if classes is not None:
                raise DataError(
                    "classes= is for heterogeneity='mixture'. Add that, or leave it out."
                )
            return None if heterogeneity is None else cls(None)
        check_classes(2 if classes is None else classes, 2)
        return cls(2 if classes is None else int(classes))

    def __str__(self) -> str:
        if self.classes is None:
            return "Each unit has a normal effect on all its logits"
        return f"Each unit is of one of {self.classes} hidden classes, which shift all its logits"

    def __call__(self, base: UnitRegression, frame: pd.DataFrame | None = None) -> UnitRegression:
        if self.classes is None:
            z = _nodes(len(base.profile))
            return mixed(
                base, z[:, None, None], np.zeros((len(z), 1)), np.log(softmax(-(z**2) / 2))
            )
        steps = np.tri(self.classes, self.classes - 1, -1)
        shifts, tilts = (
            np.hstack([steps, 0 * steps]),
            np.hstack([0 * steps, np.eye(self.classes)[:, 1:]]),
        )
        return mixed(base, shifts[:, None], tilts, np.zeros(self.classes))

    def added_to(self, parts: Parts) -> dict[str, Any]:
        base, old = parts["likelihood"], parts["coefficients"]
        coefficients, covariance, starts, lowered = self._coefficients()
        # Each intercept starts at its lists' share of the observed, less what the effects add.
        serves = base.by_pattern[:, : len(base.profile)].any(axis=0)
        intercepts = np.array([coefficient.group == "intercept" for coefficient in old])
        level = rough_logits(parts["data"]) @ serves / serves.sum(axis=0).clip(1)
        landmarks = np.hstack([intercepts * (level - lowered[:, None]), starts])
        generic = landmarks[0] + 0.1 * np.sin(1.0 + np.arange(landmarks.shape[1]) ** 2)
        likelihood = replace(self(base), landmarks=np.vstack([generic, landmarks]))
        added = Added(coefficients, np.eye(len(generic))[:, len(old) :], covariance)
        return extended(parts, added, likelihood, self)

    def _coefficients(self) -> tuple[list[Coefficient], Floats, Floats, Floats]:
        """With their priors' covariance, their starts, and what each adds to a usual logit."""
        if self.classes is None:
            sd = Coefficient("sd[unit]", "unit_sd", "standard deviation of the units' logits")
            starts = np.array([1.0, 2.5])
            return [sd], np.eye(1), starts[:, None], starts**2 / 3
        later, rng = range(2, self.classes + 1), np.random.default_rng(0)
        coefficients = [
            Coefficient(f"shift[{c}]", "shift", "rise in logit from the class before")
            for c in later
        ] + [
            Coefficient(f"weight[{c}]", "weight", "log ratio of two classes' sizes") for c in later
        ]
        shape = (_STARTS * len(later), len(later))
        steps, weights = rng.uniform(0.5, 1 + 4 / len(later), shape), rng.normal(-0.5, 1.5, shape)
        steps[0], weights[0] = 2 / len(later), 0
        shares = softmax(np.pad(weights, [(0, 0), (1, 0)]), axis=1)[:, 1:]
        covariance = block_diag(np.eye(len(later)), exchangeable.of_differences(len(later)))
        return (
            coefficients,
            covariance,
            np.hstack([steps, weights]),
            (shares * steps.cumsum(axis=1)).sum(axis=1),
        )


def check_classes(classes: Any, least: int) -> None:
    check_count("classes", classes, least)
    if classes > MOST_CLASSES:
        raise DataError(f"classes= may be at most {MOST_CLASSES}, not {classes:,}. Use fewer.")


def rough_logits(data: Captures) -> Floats:
    exposed = data.counts @ data.operating[data.stratum_codes]
    return logit((data.counts @ data.on_list + 0.5) / (1.3 * exposed + 1))


def mixed(
    base: UnitRegression, shifts: Floats, tilts: Floats, log_weights: Floats
) -> UnitRegression:
    """A `Mixture` of this model, with a parameter for each of its further predictors."""
    assert isinstance(base.response, Bernoulli)
    (_, k, size), added = base.by_pattern.shape, tilts.shape[1]
    loadings = np.pad(base.by_pattern, [(0, 0), (0, added), (0, added)])
    loadings[:, k:, size:] = np.eye(added)
    return replace(
        base,
        response=Mixture(base.response, shifts, tilts, log_weights),
        by_pattern=loadings,
        by_list=np.pad(base.by_list, [(0, 0), (0, added)]),
        landmarks=np.pad(base.landmarks, [(0, 0), (0, added)]),
    )


def _nodes(lists: int) -> Floats:
    """An even grid, fine enough at σ = 4 for the narrowest effect that so many lists can show.

    On smooth integrands its error falls exponentially, and faster at large σ than Gauss–Hermite's.
    """
    step = min(1, 2.5 / math.sqrt(lists)) / 4
    return np.linspace(-_REACH, _REACH, min(2 * math.ceil(_REACH / step) + 1, _MOST_NODES))
