"""How groups depart from the common ξ, which would otherwise cancel in their ratio.

Group g's share of the units missed is proportional to m_g·exp(κ·Σ z), with one standard normal z
for its level of each column. The total stays as it is, so it does not depend on the grouping.
Along an ordered column the z are an autoregression, which takes linear time.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dtbtrs
from scipy.special import ndtr, ndtri

from bayescr.inference.seeds import stream
from bayescr.inference.size import dependence
from bayescr.likelihoods.arrays import BLOCK, Floats, Ints, blocks
from bayescr.priors import Prior

NEIGHBOURS = 0.75  # the correlation of ordered levels one usual step apart
SCORE = float(ndtri(0.975))  # at which a point fit's normals are matched to the departures
_FARTHEST = 300  # in a logarithm, so that its exponential is finite
_ROUNDING = 1e-10  # a relative variance that is zero but for rounding


class Factor(NamedTuple):
    """One of the columns that make the groups."""

    name: str
    level: Ints  # (groups,)
    positions: Floats | None  # (levels,) in usual steps and rising, if they are ordered

    @property
    def n_levels(self) -> int:
        return int(self.level.max()) + 1

    def links(self, levels: Ints) -> Floats:
        """The correlation of each of these levels with the one before it, and 0 for the first."""
        if self.positions is None:
            return np.zeros(len(levels))
        return NEIGHBOURS ** np.abs(np.diff(self.positions[levels], prepend=-np.inf))

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        """(size, groups): the z of each group's level."""
        z = rng.standard_normal((size, self.n_levels))
        if self.positions is not None:
            links = self.links(np.arange(self.n_levels))
            z = _carried(links, (z * np.sqrt(1 - links**2)).T).T
        return z[:, self.level]

    def root(self) -> Floats:
        """(groups, levels): gives the groups' z from independent standard normals."""
        links = self.links(np.arange(self.n_levels))
        return _carried(links, np.diag(np.sqrt(1 - links**2)))[self.level]

    def related(self, values: Floats) -> Floats:
        """R times the groups' values, for the correlations R of their z."""
        links, sums = self.links(np.arange(self.n_levels)), np.bincount(self.level, values)
        backward = _carried(np.roll(links[::-1], 1), sums[::-1])[::-1]
        return (_carried(links, sums) + backward - sums)[self.level]

    def products(self, amounts: sparse.csr_array, shares: Floats) -> tuple[Floats, Floats, float]:
        """aRa and aRw for each row a, and wRw for the `shares` w."""
        groups, related = len(self.level), self.related(shares)
        own = amounts @ sparse.csr_array((np.ones(groups), (np.arange(groups), self.level)))
        own.sort_indices()
        row = np.repeat(np.arange(own.shape[0]), np.diff(own.indptr))
        within = self.links(own.indices) * (np.diff(row, prepend=-1) == 0)
        squares = own.data * (2 * _carried(within, own.data) - own.data)
        return np.bincount(row, squares, own.shape[0]), amounts @ related, float(shares @ related)


def _carried(links: Floats, values: Floats) -> Floats:
    """x[i] = values[i] + links[i]·x[i − 1], along the first axis."""
    if not links.any():
        return values
    return dtbtrs(np.array([np.ones(len(links)), -np.roll(links, -1)]), values, uplo="L")[0]


def _keeping_total(logs: Floats, missed: Any) -> Floats:
    """Multipliers in proportion to exp(logs) that leave the sum of `missed` as it is."""
    raw = np.exp(np.clip(logs, -_FARTHEST, _FARTHEST))
    before, after = (x.sum(axis=-1, keepdims=True) for x in (missed, missed * raw))
    return np.where(before > 0, raw * before / after.clip(1e-300), 1)


class Effect(NamedTuple):
    """What the departures do to weighted sums of the number missed."""

    missed: Floats  # the sums
    variance: Floats  # to first order
    shift: Floats  # of their logarithms' means, to second order

    def widened(self, columns: Any, level: float, signed: Any = False) -> dict[str, Floats]:
        """The se and limits in these columns of a point fit's table, with the departures added.

        Distances from the estimate add in quadrature, as in Zou and Donner's method: in the log of
        the number missed, or for Wald's interval in the number itself.
        """
        estimate, se = (np.asarray(columns[x], float) for x in ("estimate", "se"))
        limits = np.array([columns["lower"], columns["upper"]], float)
        moved, signs = self.variance > 0, np.array([[-1], [1]])
        missed = np.where(self.missed > 0, self.missed, 1)
        margin = ndtri((1 + level) / 2) * np.sqrt(self.variance)
        logs = np.log(np.maximum(1 + (limits - estimate) / missed, 1e-300))
        logs = self.shift + signs * np.hypot(logs, margin / missed)
        found = np.where(
            (np.asarray(columns["interval"]) == "wald") | signed,
            signs * np.hypot(limits - estimate, margin),
            missed * np.expm1(np.minimum(logs, _FARTHEST)),
        )
        found = estimate + (found if signed else np.maximum(found, -missed))
        lower, upper = np.where(moved & (signs * (found - limits) > 0), found, limits)
        return {"se": np.hypot(se, np.sqrt(self.variance)), "lower": lower, "upper": upper}


@dataclass(frozen=True, eq=False)
class Departures:
    prior: Prior  # of κ
    factors: tuple[Factor, ...]
    seed: int = 0  # with a column's name it fixes that column's z, so that calls agree
    within: Ints | None = None  # (groups,): those that share a number keep their sum, in draws

    def multipliers(self, missed: Any) -> Floats:
        """(draws, groups): what these numbers missed are multiplied by."""
        kappa = dependence.draw(self.prior, len(missed), stream(self.seed, "departures"))[:, None]
        streams = [(x, stream(self.seed, f"departures by {x.name}")) for x in self.factors]
        found = np.empty(missed.shape)
        for part in blocks(len(missed), missed.shape[1], budget=4 * BLOCK):
            own = missed[part]
            z = sum(factor.draw(len(own), rng) for factor, rng in streams)
            logs = kappa[part] * z
            for at in self._sets:
                found[part, at] = _keeping_total(logs[:, at], own[:, at])
        return found

    @cached_property
    def _sets(self) -> list[Any]:
        if self.within is None:
            return [slice(None)]
        return [np.flatnonzero(self.within == x) for x in np.unique(self.within)]

    def moves(self, missed: Any) -> Any:
        """(draws, groups): the whole units that each group gains, by systematic rounding."""
        gains = self.multipliers(missed)
        gains *= missed
        offset = stream(self.seed, "rounding of departures").random((len(missed), 1))
        moved = -missed.astype(np.int64)
        for at in self._sets:
            total = missed[:, at].sum(axis=1, keepdims=True).astype(np.int64)
            edges = np.minimum((gains[:, at].cumsum(axis=1) + offset).astype(np.int64), total)
            edges[:, -1:] = total
            moved[:, at] += np.diff(edges, axis=1, prepend=0)
        return moved

    @cached_property
    def _kappa(self) -> float:
        """That of the normal with the same 95% limits as κ·z, as κ² may have no mean."""
        spreads = dependence.quantiles(self.prior, ndtr(dependence.SCORES))[:, None]
        return float(dependence.mixed_limits(0 * spreads, spreads, 0.95)[1, 0] / SCORE)

    def extremes(self, weights: Floats, missed: Floats) -> Floats:
        """(2, groups): each one's gain under the z, `SCORE` from zero, that move this sum most.

        A contrast is far from linear in z, so it is evaluated there.
        """
        missed = np.maximum(missed, 0)
        gradient = (weights - weights @ missed / max(missed.sum(), 1e-300)) * missed
        z = np.sum([factor.related(gradient) for factor in self.factors], axis=0)
        z *= self._kappa * SCORE / np.sqrt(np.maximum(gradient @ z, 1e-300))
        return missed * (_keeping_total(np.array([-z, z]), missed) - 1)

    def effect(self, weights: Any, missed: Floats) -> Effect:
        """For (sums, groups) weights on a point fit's numbers missed."""
        missed = np.maximum(missed, 0)
        amounts = sparse.csr_array(sparse.csr_array(weights) * missed)
        sums, shares = amounts.sum(axis=1), missed / max(missed.sum(), 1e-300)
        own, cross, whole = (
            self._kappa**2 * sum(x)
            for x in zip(*(x.products(amounts, shares) for x in self.factors), strict=True)
        )
        variance = own - 2 * sums * cross + sums**2 * whole
        shift = (whole - own / np.maximum(sums**2, 1e-200)) / 2
        return Effect(sums, np.where(variance > _ROUNDING * own, variance, 0), shift)
