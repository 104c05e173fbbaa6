"""The regressions of Chao and of Zelterman, which fit only the units seen once or twice.

The predictor is the logit of twice, which for a Poisson count is log(λ / 2). Whether a unit was
seen more often is taken as given, in simulations too. Being seen has the mass 1.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import expit, log_expit

from bayescr.errors import DataError
from bayescr.likelihoods.arrays import CERTAIN, Bools, Floats, Ints
from bayescr.likelihoods.base import Cone
from bayescr.likelihoods.responses import counts, recession
from bayescr.likelihoods.responses.base import Log
from bayescr.likelihoods.responses.counts import Counted, of_one_predictor


@dataclass(frozen=True, eq=False)
class OnceOrTwice(counts.Counts):
    ceiling: ClassVar[int | None] = 2

    often: Ints  # (rows,): the times seen if more than twice, and otherwise 0
    offset: Floats | None = None  # (rows,)

    @property
    def fitted(self) -> Bools:
        return self.often == 0

    @property
    def hiding(self) -> Bools:
        """The rows that stand for missed units."""
        return self.often >= 0

    def by_row(self) -> list[Any]:
        return [self.often] if self.offset is None else [self.often, self.offset]

    def take(self, rows: Any) -> Self:
        offset = None if self.offset is None else self.offset[rows]
        return replace(self, often=self.often[rows], offset=offset)

    def at(self, eta: Floats) -> Floats:
        return eta if self.offset is None else eta + self.offset[:, None]

    def log_mass(self, eta: Floats, times: Ints) -> Floats:
        own = np.where(times > 2, -np.inf, log_expit(np.where(times == 2, eta, -eta)))
        return np.where(self.fitted[:, None], own, np.where(times > 2, 0, -np.inf))

    def at_least(self, eta: Floats, row: Ints, times: Ints) -> Floats:
        own = np.where(times == 2, expit(eta[:, 0]), times < 2)
        return np.where(self.fitted[row], own, times <= self.often[row])

    def expected(self, state: Floats, sizes: Floats) -> Counted:
        return Counted(sizes, sizes * (1 + expit(state[..., 0])))

    def recorded(self, state: Floats, tally: Counted, order: int) -> Log:
        eta, sizes = state[..., 0], tally.sizes * self.fitted
        twice = tally.total * self.fitted - sizes
        value = twice * log_expit(eta) + (sizes - twice) * log_expit(-eta)
        if order == 0:
            return Log(value)
        chance = expit(eta)
        return of_one_predictor(value, twice - sizes * chance, -sizes * chance * expit(-eta))

    def seen(self, state: Floats, order: int) -> Log:
        return of_one_predictor(np.zeros(state.shape[:2]))

    def design(self, loadings: Floats) -> Floats:
        return loadings[:, 0] * self.fitted[:, None]

    def cone(self, loadings: Floats, tally: Counted) -> Cone:
        """That of a logistic regression. A unit hides ever more as its mean falls."""
        design, sign = loadings[:, 0], np.where(tally.total[0] > tally.sizes[0], 1, -1)
        at_least = (sign[:, None] * design)[self.fitted]
        return Cone(design[:0], at_least, -design[self.hiding], np.flatnonzero(self.hiding))

    def limit(self, drift: Floats, tally: Counted) -> Self:
        return replace(self, offset=recession.limiting_offset(drift[:, 0], self.offset))

    def graph_data(self, tally: Counted) -> dict[str, Floats]:
        twice = (tally.total - tally.sizes)[0] * self.fitted
        return {"fitted": 1.0 * self.fitted, "twice": twice}


def _recorded_graph(eta: Any, data: Mapping[str, Any]) -> Any:
    import pytensor.tensor as pt

    return data["twice"] * eta - data["fitted"] * data["sizes"] * pt.softplus(eta)


@dataclass(frozen=True, eq=False)
class Zelterman(OnceOrTwice):
    """Every unit has the Poisson odds of being missed, 1 / (e^λ − 1)."""

    def missed(self, state: Floats, order: int) -> Log:
        value, slope, _ = counts.log_expm1(state[..., 0] + np.log(2), 1)
        # At a boundary λ is astronomical, and its slope would swamp the odds of zero.
        return of_one_predictor(-np.minimum(value, CERTAIN), -slope * (value < CERTAIN))

    @staticmethod
    def graph(eta: Any, data: Mapping[str, Any]) -> tuple[Any, Any, Any]:
        import pytensor.tensor as pt

        return _recorded_graph(eta[:, 0], data), 0, -counts.log_expm1_graph(2 * pt.exp(eta[:, 0]))


@dataclass(frozen=True, eq=False)
class Chao(OnceOrTwice):
    """A unit seen once or twice hides 1 / (λ + λ²/2) others, and the rest hide none."""

    @property
    def hiding(self) -> Bools:
        return self.fitted

    def missed(self, state: Floats, order: int) -> Log:
        eta = state[..., 0]
        value = np.maximum(log_expit(-eta) - eta - np.log(2), -CERTAIN)
        slope = (-1 - expit(eta)) * self.fitted
        return of_one_predictor(np.where(self.fitted, value, -CERTAIN), slope)

    def stated_dispersion(self, state: Floats) -> Floats:
        """For the sampling variance of Böhning et al. (2013), Σ (1 − q)(1 + odds)².

        q is the Poisson chance of once or twice. That variance is on the large side: it overlooks
        that a unit which leaves those two counts for a higher one is still observed.
        """
        mean, odds = 2 * counts.rate(state[..., 0]), np.exp(self.missed(state, 0).value)
        variance = (1 - np.exp(-mean) * (mean + mean**2 / 2)) * (1 + odds) ** 2
        return np.where(self.fitted, (variance / odds - 1) / odds, 1)

    def list_logits(self, state: Floats) -> Floats:
        raise DataError(
            "Chao's estimate is a lower bound, and gives no unit a chance of being seen. Use "
            "distribution='zelterman', which has the same coefficients."
        )

    @staticmethod
    def graph(eta: Any, data: Mapping[str, Any]) -> tuple[Any, Any, Any]:
        import pytensor.tensor as pt

        own, fitted = eta[:, 0], data["fitted"]
        missed = -fitted * (own + pt.softplus(own) + np.log(2)) - (1 - fitted) * CERTAIN
        return _recorded_graph(own, data), 0, missed
