"""The conditional estimator for an area sample and a census (Abernethy and others, 2017)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from bayescr.likelihoods.arrays import Floats, sum_by, with_total
from bayescr.likelihoods.base import Cells, Missed
from bayescr.likelihoods.unit import UnitLikelihood


@dataclass(frozen=True, eq=False)
class ConditionalLikelihood(UnitLikelihood):
    """Two lists, with membership of the area sample taken as given.

    The area list's offset is certain for its members and impossible for the rest. The unit-level
    likelihood is then the logistic regression of the census on the area sample, and only the
    census-only rows hide missed units. What differs is the point estimate, Σ 1/p over the census.
    """

    census: int = 1  # its position among the two lists

    def missed(self, theta: Floats, covariance: Floats, cells: Cells) -> Missed:
        """The variance is Σ z(z − v) for each unit's influence z on the estimate.

        z = v·C/p + g′·lever, where g is the gradient of a group's estimate and the lever is the
        unit's pull on θ. It is expanded here so that nothing of size groups × units is built.
        """
        area, census = self.profile[[1 - self.census, self.census]][:, cells.row]
        chance = expit(self.logits(theta[None], cells.row)[0, self.census])
        design = self.covariates[:, cells.row][self.column]
        weighted = cells.value * np.divide(census, chance, out=np.zeros(len(chance)), where=census)
        power = 1 if self.power is None else self.power[cells.row]
        lever = covariance @ (design * (area * power * (census - chance)))

        def total(values: Floats) -> Floats:
            return with_total(sum_by(values * cells.count, cells.group, cells.n_groups))

        gradient = -total(design * (weighted * (1 - chance)))
        parameter = (gradient * ((lever * cells.count) @ lever.T @ gradient)).sum(axis=0)
        cross = (gradient * total(lever * (2 * weighted - cells.value))).sum(axis=0)
        own = total(weighted * (weighted - cells.value))
        return Missed(total(weighted - cells.value), parameter, own + cross)

    def missed_by_row(self, thetas: Floats, tally: Any) -> Floats:
        logits = np.maximum(self.logits(thetas)[:, self.census], -300)
        return tally.captures[:, self.census] * (1 + np.exp(-logits)) - tally.sizes
