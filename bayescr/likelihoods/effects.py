"""`Effects`: one random-effects term, such as a level for each district or a walk over the years.

It is held in non-centred form: a fixed basis times standard normal z, scaled by standard deviations
σ.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayescr.likelihoods.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Effects:
    """Level g adds `(basis @ (z·τ))[g] @ contrasts` to the lists' logits or main effects.

    z is standard normal, (size, q). Its columns are independent directions among the lists, with
    τ² = `variances @ σ²` for the model's standard deviations σ.
    """

    index: Ints  # (rows,): each row's level
    contrasts: Floats  # (q, lists)
    variances: Floats  # (q, standard deviations)
    levels: int
    basis: Floats | None = None  # (levels, size); None where each level has its own row of z
    # For new rows: the share of a level's variance that no z accounts for. An unseen level is −1.
    fresh: Floats | None = None
    # For a term that acts on interactions in place of lists: the predictor of each, one-hot.
    reach: Floats | None = None

    def on_predictors(self, by_list: Floats) -> Floats:
        return by_list if self.reach is None else self.reach

    @property
    def shape(self) -> tuple[int, int]:
        return self.levels if self.basis is None else self.basis.shape[1], len(self.contrasts)

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    def take(self, rows: Any) -> Self:
        fresh = None if self.fresh is None else self.fresh[rows]
        return replace(self, index=self.index[rows], fresh=fresh)

    def scales(self, sigmas: Floats) -> Floats:
        """τ."""
        return np.sqrt(sigmas**2 @ self.variances.T)

    def by_level(self, sigmas: Floats, z: Floats) -> Floats:
        """(batch, levels, lists), from (batch, standard deviations) and (batch, size)."""
        values = z.reshape(len(z), *self.shape) * self.scales(sigmas)[:, None]
        return (values if self.basis is None else self.basis @ values) @ self.contrasts


def at_levels(values: Floats, index: Ints) -> Floats:
    """Each row's entry of (levels, ...), which is zero for an unseen level."""
    chosen = values[index]
    chosen[index < 0] = 0
    return chosen
