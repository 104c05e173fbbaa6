"""Zero-truncated Poisson, geometric and negative binomial counts of the times seen on one list.

The first predictor is the log of the untruncated mean λ. A unit is missed with the chance exp(−λ),
1/(1 + λ) or (1 + αλ)^(−1/α), for the dispersion α (van der Heijden and others 2003).
"""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import betainc, expit, exprel, gammainc, gammaln, log_expit

from bayescr.likelihoods.arrays import Floats, Ints, blocks
from bayescr.likelihoods.base import Cone, Tally
from bayescr.likelihoods.responses.base import Log, Response
from bayescr.likelihoods.rows import Sample

_MOST_DRAWN = 10**6  # times; only a draw from a wide prior comes near it


@dataclass(frozen=True, eq=False)
class Counted(Tally):
    total: Floats  # (replicates, rows): the sum of the times seen
    factorials: Any = 0.0  # (replicates, rows): of their log factorials


@dataclass(frozen=True, eq=False)
class Counts(Response):
    """What the distributions share. The state is η, and being missed has the mass 1."""

    ceiling: ClassVar[int | None] = None
    has_ridge: ClassVar[bool] = False

    top: int

    @property
    def repeats(self) -> Self:
        return self

    @property
    def width(self) -> int:
        return 2

    @property
    def is_concave(self) -> bool:
        return not self.has_ridge

    @abstractmethod
    def log_mass(self, eta: Floats, times: Ints) -> Floats:
        """(batch, rows, m), for `times` of the shape (rows or 1, m)."""

    @abstractmethod
    def at_least(self, eta: Floats, row: Ints, times: Ints) -> Floats:
        """For (cells, k) predictors: in proportion to the chance of being seen this often."""

    def tally(self, sample: Sample, replicates: int, rows: int) -> Counted:
        assert sample.times is not None
        key = sample.replicate * rows + sample.row
        sums = (
            np.bincount(key, sample.count * x, replicates * rows).reshape(replicates, rows)
            for x in (1, sample.times, gammaln(sample.times + 1))
        )
        return Counted(*sums)

    def missed(self, state: Floats, order: int) -> Log:
        return Log(np.zeros(state.shape[:2]))

    def _log_odds(self, state: Floats) -> Floats:
        return self.missed(state, 0).value - self.seen(state, 0).value

    def list_logits(self, state: Floats) -> Floats:
        return -self._log_odds(state)[:, :, None]

    def pointwise(self, state: Floats, records: Sample) -> Floats:
        assert records.times is not None
        own = self.take(records.row)
        return own.log_mass(state[:, records.row], records.times[:, None])[:, :, 0]

    def _chances(self, state: Floats, below: int) -> Floats:
        """(batch, rows, below − 1): of being seen once, twice and so on, given at least once."""
        masses = self.log_mass(state, np.arange(1, below)[None])
        return np.exp(masses - self.seen(state, 0).value[:, :, None])

    def kinds(self, state: Floats, by_profile: bool) -> Floats:
        chances = self._chances(state, self.top)
        rest = np.maximum(1 - chances.sum(axis=2), 0)
        return np.dstack([np.exp(self._log_odds(state)), chances, rest]).swapaxes(1, 2)

    def overlaps(self, state: Floats, weights: Floats) -> Floats:
        return weights.sum().reshape(1, 1)

    def draw(self, state: Floats, sizes: Ints, rng: np.random.Generator, observed: bool) -> Sample:
        """A row's units are parted between ever narrower ranges, so many cost little more."""
        if not observed:
            sizes = rng.binomial(sizes, expit(-self._log_odds(state)))
        replicate, row = np.nonzero(sizes)
        eta, cell = state[replicate % len(state), row], np.arange(len(row))
        # A column has a cell, its units, and their range of times with `at_least` at both ends.
        ranges = np.array([cell, sizes[replicate, row], 0 * row + 1, 0 * row + _MOST_DRAWN + 1])
        tails = np.array([self.at_least(eta, row, ranges[2]), np.zeros(len(row))])
        done = [ranges[:, :0]]
        while ranges.size:
            cell, units, low, high = ranges
            cut = np.minimum(2 * low, (low + high) // 2)
            tail = self.at_least(eta[cell], row[cell], cut)
            share = (tail - tails[1]) / np.maximum(tails[0] - tails[1], 1e-300)
            above = rng.binomial(units, share.clip(0, 1))
            ranges = np.hstack([[cell, units - above, low, cut], [cell, above, cut, high]])
            tails = np.hstack([[tails[0], tail], [tail, tails[1]]])
            held, wide = ranges[1] > 0, ranges[3] - ranges[2] > 1
            done.append(ranges[:, held & ~wide])
            ranges, tails = ranges[:, held & wide], tails[:, held & wide]
        cell, units, times, _ = np.hstack(done)
        on_list = np.ones((1, len(cell)), bool)
        return Sample(replicate[cell], row[cell], on_list, units.astype(float), times=times)

    def design(self, loadings: Floats) -> Floats:
        return loadings.reshape(-1, loadings.shape[2])

    def cone(self, loadings: Floats, tally: Counted) -> Cone:
        """A mean can fall for ever only where units were seen once. Other predictors stay."""
        once = tally.total[0] == tally.sizes[0]
        equal = np.vstack([loadings[~once, 0], *loadings[:1, 1:]])
        return Cone(equal, -loadings[once, 0], -loadings[once, 0], np.flatnonzero(once))

    def graph_data(self, tally: Counted) -> dict[str, Floats]:
        return {"total": tally.total[0], "factorials": tally.factorials[0]}


def rate(log_rate: Floats) -> Floats:
    return np.exp(log_rate.clip(-300, 300))


def log_expm1(log_rate: Floats, order: int) -> Log:
    """log(e^λ − 1), with its derivatives in log λ, all of the same shape."""
    mean = rate(log_rate)
    given_seen = 1 / exprel(-mean)
    value = log_rate + mean - np.log(given_seen)
    return Log(value, given_seen, order > 1 and given_seen * (1 - given_seen * np.exp(-mean)))


def log_expm1_graph(mean: Any) -> Any:
    import pytensor.tensor as pt

    return mean + pt.log1mexp(-mean)


def of_one_predictor(value: Floats, gradient: Any = 0.0, hessian: Any = 0.0) -> Log:
    gradient, hessian = (np.broadcast_to(x, value.shape) for x in (gradient, hessian))
    return Log(value, gradient[..., None], hessian[..., None, None])


@dataclass(frozen=True, eq=False)
class Poisson(Counts):
    """y has the mass λ^y / y!."""

    def log_mass(self, eta: Floats, times: Ints) -> Floats:
        return times * eta - gammaln(times + 1)

    def at_least(self, eta: Floats, row: Ints, times: Ints) -> Floats:
        return gammainc(times, rate(eta[:, 0]))

    def expected(self, state: Floats, sizes: Floats) -> Counted:
        return Counted(sizes, sizes * log_expm1(state[..., 0], 1).gradient)

    def recorded(self, state: Floats, tally: Counted, order: int) -> Log:
        return of_one_predictor(tally.total * state[..., 0] - tally.factorials, tally.total)

    def seen(self, state: Floats, order: int) -> Log:
        return of_one_predictor(*log_expm1(state[..., 0], order))

    @staticmethod
    def graph(eta: Any, data: Mapping[str, Any]) -> tuple[Any, Any, Any]:
        import pytensor.tensor as pt

        recorded = data["total"] * eta[:, 0] - data["factorials"]
        return recorded, log_expm1_graph(pt.exp(eta[:, 0])), 0


@dataclass(frozen=True, eq=False)
class Geometric(Counts):
    """y has the mass (λ / (1 + λ))^y, so that of being seen is λ."""

    def log_mass(self, eta: Floats, times: Ints) -> Floats:
        return times * log_expit(eta)

    def at_least(self, eta: Floats, row: Ints, times: Ints) -> Floats:
        return np.exp((times - 1) * log_expit(eta[:, 0]))

    def expected(self, state: Floats, sizes: Floats) -> Counted:
        return Counted(sizes, sizes * (1 + rate(state[..., 0])))

    def recorded(self, state: Floats, tally: Counted, order: int) -> Log:
        value = tally.total * log_expit(state[..., 0])
        if order == 0:
            return Log(value)
        stop = expit(-state[..., 0])
        return of_one_predictor(value, tally.total * stop, -tally.total * stop * (1 - stop))

    def seen(self, state: Floats, order: int) -> Log:
        return of_one_predictor(state[..., 0], 1.0)

    def graph_data(self, tally: Counted) -> dict[str, Floats]:
        return {"total": tally.total[0]}

    @staticmethod
    def graph(eta: Any, data: Mapping[str, Any]) -> tuple[Any, Any, Any]:
        import pytensor.tensor as pt

        return -data["total"] * pt.softplus(-eta[:, 0]), eta[:, 0], 0


@dataclass(frozen=True, eq=False)
class Exceeded(Counted):
    # (replicates, j): the units of all rows that were seen more than j = 1, 2, … times
    exceeding: Any = None

    def of_rows(self, rows: slice) -> Self:
        """The first block of rows takes what belongs to none."""
        own = replace(self, exceeding=None)._part((slice(None), rows))
        return replace(own, exceeding=self.exceeding * (not rows.start))


@dataclass(frozen=True, eq=False)
class NegativeBinomial(Counts):
    """The variance is λ + αλ², and a second predictor, the same in every row, is log α.

    y has the mass Π(1 + jα) · (λ / (1 + αλ))^y / y!, over j < y. Unlike gamma functions, the
    product stays exact on the way to α = 0 and to α = ∞, where the search may have to go.
    """

    has_expected_information: ClassVar[bool] = False  # `expected` leaves out the far tail
    has_ridge: ClassVar[bool] = True

    def log_mass(self, eta: Floats, times: Ints) -> Floats:
        products, steps = np.empty((len(eta), *times.shape)), np.arange(times.max())
        for part in blocks(len(eta), len(steps)):
            products[part] = np.log1p(rate(eta[part, 0, 1:]) * steps).cumsum(axis=1)[:, times - 1]
        ratio = eta[..., 0] + log_expit(-eta.sum(axis=2))
        return products + times * ratio[..., None] - gammaln(times + 1)

    def at_least(self, eta: Floats, row: Ints, times: Ints) -> Floats:
        return betainc(times, rate(-eta[:, 1]), expit(eta.sum(axis=1)))

    def tally(self, sample: Sample, replicates: int, rows: int) -> Exceeded:
        assert sample.times is not None
        size = sample.times.max(initial=1) + 2
        units = np.bincount(sample.replicate * size + sample.times, sample.count, replicates * size)
        exceeding = units.reshape(replicates, size)[:, :1:-1].cumsum(axis=1)[:, ::-1]
        return Exceeded(**vars(super().tally(sample, replicates, rows)), exceeding=exceeding)

    def expected(self, state: Floats, sizes: Floats) -> Exceeded:
        beyond = 1 - self._chances(state, 8 * self.top).cumsum(axis=2)
        mean = rate(state[..., 0]) / expit(self.seen(state, 0).value)
        return Exceeded(sizes, sizes * mean, exceeding=(sizes[..., None] * beyond).sum(axis=1))

    def recorded(self, state: Floats, tally: Exceeded, order: int) -> Log:
        both, total = state.sum(axis=2), tally.total
        value = total * (state[..., 0] + log_expit(-both)) - tally.factorials
        exceeding = np.broadcast_to(tally.exceeding, (len(state), tally.exceeding.shape[1]))
        products = np.empty((3, len(state)))
        for part in blocks(len(state), exceeding.shape[1]):
            steps = rate(state[part, 0, 1:]) * (1 + np.arange(exceeding.shape[1]))
            terms = np.log1p(steps), steps / (1 + steps), steps / (1 + steps) ** 2
            products[:, part] = (exceeding[part] * terms).sum(axis=2)
        # The products depend on α alone, so one row may hold those of all.
        value[:, 0] += products[0]
        if order == 0:
            return Log(value)
        share = expit(both)
        gradient = np.dstack([total * expit(-both), -total * share])
        hessian = (-total * share * expit(-both))[..., None, None] * np.ones((2, 2))
        gradient[:, 0, 1] += products[1]
        hessian[:, 0, 1, 1] += products[2]
        return Log(value, gradient, hessian)

    def seen(self, state: Floats, order: int) -> Log:
        """As for a Poisson count with the mean log(1 + αλ) / α."""
        both = state.sum(axis=2).clip(-600)
        scaled = np.logaddexp(0, both)
        value, slope, bend = log_expm1(np.log(scaled) - state[..., 1], 2 * (order > 0))
        if order == 0:
            return Log(value)
        share = expit(both) / scaled
        inner = np.dstack([share, share - 1])
        hessian = bend[..., None, None] * inner[..., None] * inner[..., None, :]
        hessian += (slope * share * (expit(-both) - share))[..., None, None]
        return Log(value, slope[..., None] * inner, hessian)

    def graph_data(self, tally: Any) -> dict[str, Floats]:
        steps = 1.0 + np.arange(tally.exceeding.shape[1])
        return super().graph_data(tally) | {"exceeding": tally.exceeding[0], "steps": steps}

    @staticmethod
    def graph(eta: Any, data: Mapping[str, Any]) -> tuple[Any, Any, Any]:
        import pytensor.tensor as pt

        scaled, alpha = pt.softplus(eta[:, 0] + eta[:, 1]), pt.exp(eta[0, 1])
        recorded = (data["total"] * (eta[:, 0] - scaled) - data["factorials"]).sum()
        recorded += (data["exceeding"] * pt.log1p(alpha * data["steps"])).sum()
        return recorded, log_expm1_graph(scaled / alpha), 0
