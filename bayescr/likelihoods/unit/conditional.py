"""The conditional estimator for an area sample and a census (Abernethy and others, 2017).

A logistic regression on the area sample's units gives each unit's chance p of being in the census,
and N̂ = Σ 1/p over the census. The two share units, so the variance comes from each unit's
influence on both.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit

from bayescr.likelihoods.arrays import Floats, Ints, sum_by, with_total
from bayescr.likelihoods.rows import Cells, Missed
from bayescr.likelihoods.unit.likelihood import UnitLikelihood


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
        weighted = cells.value * self._census_weights(theta, cells.row)
        lever = covariance @ self._scores(theta, cells.row)
        gradient, total = self.missed_gradient(theta, cells), partial(_total, cells)
        parameter = (gradient * ((lever * cells.count) @ lever.T @ gradient)).sum(axis=0)
        cross = (gradient * total(lever * (2 * weighted - cells.value))).sum(axis=0)
        own = total(weighted * (weighted - cells.value))
        return Missed(total(weighted - cells.value), parameter, own + cross)

    def missed_gradient(self, theta: Floats, cells: Cells) -> Floats:
        beyond = np.maximum(self._census_weights(theta, cells.row) - 1, 0) * cells.value
        return -_total(cells, self.covariates[:, cells.row][self.column] * beyond)

    def on_selection(self, theta: Floats, rows: Ints, area: int) -> tuple[Floats, Floats, None]:
        return self._scores(theta, rows), np.zeros(len(rows)), None

    def _chance(self, theta: Floats, rows: Ints) -> Floats:
        return expit(self.logits(theta[None], rows)[0, self.census])

    def _census_weights(self, theta: Floats, rows: Ints) -> Floats:
        census = self.profile[self.census, rows]
        return np.divide(census, self._chance(theta, rows), out=np.zeros(len(rows)), where=census)

    def _scores(self, theta: Floats, rows: Ints) -> Floats:
        area, census = self.profile[[1 - self.census, self.census]][:, rows]
        power = 1 if self.power is None else self.power[rows]
        residual = area * power * (census - self._chance(theta, rows))
        return self.covariates[:, rows][self.column] * residual

    def missed_by_row(self, thetas: Floats, tally: Any) -> Floats:
        logits = np.maximum(self.logits(thetas)[:, self.census], -300)
        return tally.captures[:, self.census] * (1 + np.exp(-logits)) - tally.sizes


def _total(cells: Cells, values: Floats) -> Floats:
    return with_total(sum_by(values * cells.count, cells.group, cells.n_groups))
