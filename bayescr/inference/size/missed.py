"""From draws of θ to draws of the units that no list saw.

A row of w units hides Poisson(G·odds) more, with G ~ Gamma(w, 1). Summed over rows, the Poisson
mean is called the *rate*. On large data a stratum's rate is drawn as one gamma variable with the
same mean and variance, so that the cost does not grow with rows × draws a second time.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bayescr.inference import subsampling
from bayescr.inference.seeds import stream
from bayescr.inference.size.rate_prior import RatePrior
from bayescr.likelihoods.arrays import BLOCK, Floats, Ints, blocks, sum_by
from bayescr.likelihoods.base import Evaluation, Likelihood
from bayescr.likelihoods.rows import Cells

EXACT_UP_TO = 5 * 10**7  # rows × draws
_MOST_SINGLY = 1000  # strata
LARGEST_RATE = 1e15  # keeps the far tail of an unbounded posterior within 64-bit integers


def poisson(rate: Floats, rng: np.random.Generator) -> Any:
    return rng.poisson(np.minimum(rate, LARGEST_RATE))


class Units(NamedTuple):
    rate: Floats  # (draws, strata)
    ratio: Floats  # (draws,): ξ
    missed: Any  # (draws, strata)
    excess: Any = None  # (draws, strata): observed above the lower ends of any ranges

    def times(self, factor: Floats, rng: np.random.Generator) -> "Units":
        ratio = self.ratio * factor
        return self._replace(ratio=ratio, missed=poisson(self.rate * ratio[:, None], rng))


@dataclass(frozen=True, eq=False)
class MissedUnits:
    """Draws for fixed `thetas`. Every method starts again from `seed`, so they agree."""

    likelihood: Likelihood
    thetas: Floats
    seed: int

    @property
    def is_exact(self) -> bool:
        return len(self.thetas) * len(self.likelihood.weights) <= EXACT_UP_TO

    def by_stratum(
        self, moments: Evaluation, prior: Any = None, on_rate: RatePrior | None = None
    ) -> Units:
        """`prior` is the `SizePrior` that θ was drawn under, and `on_rate` has any ξ beside it."""
        rng = stream(self.seed, "missed")
        if self.likelihood.ranges is not None:
            excess = self._excess(rng)
            rate = self.likelihood.odds(self.thetas) * rng.gamma(self.likelihood.weights + excess)
            return Units(rate, np.ones(len(rate)), poisson(rate, rng), excess)
        if self.is_exact:
            stratum, strata = self.likelihood.stratum, self.likelihood.n_strata
            rate = np.concatenate(
                [sum_by(rates, stratum, strata) for _, rates in self._row_rates()]
            )
        else:
            rate = _gamma(moments.mean, moments.spread, rng)
        if prior is None:
            return Units(rate, np.ones(len(rate)), poisson(rate, rng))
        mean, spread = moments.mean.sum(axis=1), moments.spread.sum(axis=1)
        if on_rate is None:
            ratio, total, scale = (
                np.ones(len(rate)),
                prior.draw(mean, spread, rng),
                gamma_scale(mean, spread),
            )
            total_rate = rng.gamma(np.maximum(mean, 1e-300) / scale + total, scale / (1 + scale))
        else:
            total_rate = prior.draw(mean, spread, rng)
            ratio, total = on_rate.draw(total_rate, rng)
        shares = given_total(rate, gamma_scale(moments.mean, moments.spread), total_rate)
        return Units(shares * total_rate[:, None], ratio, rng.multinomial(total, shares))

    def _excess(self, rng: np.random.Generator) -> Any:
        view, regression = self.likelihood.ranges, self.likelihood.regression
        assert view is not None and regression is not None
        etas = (regression.predictors(self.thetas[x]) for x in blocks(len(self.thetas), 128))
        return np.concatenate([view.draw_excess(eta, rng) for eta in etas]).astype(np.int64)

    def by_group(self, cells: Cells, rate: Floats, missed: Any) -> Any:
        """Divide each stratum's missed units among the groups, (draws, groups)."""
        key = self.likelihood.stratum[cells.row] * cells.n_groups + cells.group
        keys, part = np.unique(key, return_inverse=True)
        stratum, group = np.divmod(keys, cells.n_groups)
        if len(keys) == len(np.unique(stratum)):
            return sum_by(missed[:, stratum], group, cells.n_groups)

        parts, rng = cells._replace(group=part, n_groups=len(keys)), stream(self.seed, "groups")
        mean, spread = self.moments(parts)
        if self.is_exact:
            rates = np.concatenate([sum_by(r, part, len(keys)) for _, r in self._cell_rates(cells)])
        else:
            rates = _gamma(mean, spread, rng)
        scale, split = gamma_scale(mean, spread), np.zeros(rates.shape, np.int64)
        for j, inside in _members(stratum, len(missed)):
            split[:, inside] = _shared(
                rates[:, inside], scale[:, inside], rate[:, j], missed[:, j], rng
            )
        return sum_by(split, group, cells.n_groups)

    def totals(self, cells: Cells, rate: Floats, missed: Any) -> Floats:
        """The total of `cells.value` over the very units in `missed`, (draws, groups)."""
        rng, stratum = stream(self.seed, "groups"), self.likelihood.stratum[cells.row]
        members = list(_members(stratum, 1))
        totals = np.empty((len(self.thetas), cells.n_groups))
        for draws, rates in self._cell_rates(cells):
            scales = np.clip(self.likelihood.odds(self.thetas[draws], cells.row), 1e-100, 1e100)
            units = np.zeros(rates.shape)
            for j, inside in members:
                whole = rate[draws, j], missed[draws, j]
                units[:, inside] = _shared(rates[:, inside], scales[:, inside], *whole, rng)
            totals[draws] = sum_by(units * cells.value, cells.group, cells.n_groups)
        return totals

    def matched_totals(self, cells: Cells, ratio: Floats) -> Floats:
        """`totals` from their mean and variance alone, for large data without a prior on N."""
        rng, ratio = stream(self.seed, "groups"), ratio[:, None]
        mean, spread = self.moments(cells)
        counting = self.moments(cells._replace(value=cells.value**2))[0]
        mean, variance = ratio * mean, ratio * (counting + ratio * spread)
        if (cells.value < 0).any():
            return rng.normal(mean, np.sqrt(variance))
        return _gamma(mean, variance, rng)

    def moments(self, cells: Cells) -> tuple[Floats, Floats]:
        """Σ w·v·odds and Σ w·(v·odds)² by group, for each draw."""
        likelihood, thetas = self.likelihood, self.thetas
        exact = partial(_moments, likelihood, cells)
        if self.is_exact or not subsampling.pays(likelihood, len(thetas)):
            return exact(thetas)
        centre, covariance = np.median(thetas, axis=0), np.atleast_2d(np.cov(thetas.T))
        kept, counts = subsampling.chosen(likelihood, centre, covariance, cells.row, cells.count)
        some = Cells(cells.row[kept], cells.group[kept], counts, cells.value[kept], cells.n_groups)
        rough = partial(_moments, likelihood, some)
        mean, spread = subsampling.moment_gaps(exact, rough, centre)(thetas) + rough(thetas)
        probes = subsampling.Probes.among(thetas)
        agreed = probes.accept_moments(exact(thetas[probes.which]), mean, spread)
        return (mean, spread) if agreed else exact(thetas)

    def _row_rates(self) -> Iterator[tuple[slice, Floats]]:
        rng, weights = stream(self.seed, "rows"), self.likelihood.weights
        single = bool((weights == 1).all()) and self.likelihood.classes is None
        for draws in blocks(len(self.thetas), self.likelihood.width):
            rates = self.likelihood.odds(self.thetas[draws])
            if single:
                rates *= rng.standard_exponential(rates.shape)
            else:
                spread = self.likelihood.dispersion(self.thetas[draws])
                rates *= spread * rng.standard_gamma(weights / spread, rates.shape)
            yield draws, rates

    def _cell_rates(self, cells: Cells) -> Iterator[tuple[slice, Floats]]:
        """The very same row rates, each shared among its cells by a Dirichlet draw."""
        rng, rows = stream(self.seed, "cells"), len(self.likelihood.weights)
        for draws, rates in self._row_rates():
            for part in blocks(len(rates), len(cells.row), budget=4 * BLOCK):
                shares = rng.standard_gamma(cells.count, (part.stop - part.start, len(cells.row)))
                shares /= sum_by(shares, cells.row, rows)[:, cells.row]
                within = slice(draws.start + part.start, draws.start + part.stop)
                yield within, shares * rates[part][:, cells.row]


def _moments(likelihood: Likelihood, cells: Cells, thetas: Floats) -> tuple[Floats, Floats]:
    mean, spread = np.zeros((2, len(thetas), cells.n_groups))
    for part in blocks(len(cells.row), 4):
        row, group = cells.row[part], cells.group[part]
        count, value = cells.count[part], cells.value[part]
        for draws in blocks(len(thetas), len(row), budget=4 * BLOCK):
            odds = likelihood.odds(thetas[draws], row) * value
            mean[draws] += sum_by(odds * count, group, cells.n_groups)
            squares = odds**2 * likelihood.dispersion(thetas[draws], row)
            spread[draws] += sum_by(squares * count, group, cells.n_groups)
    return mean, spread


def gamma_scale(mean: Floats, variance: Floats) -> Floats:
    return np.clip(variance / np.maximum(mean, 1e-300), 1e-100, 1e100)


def _gamma(mean: Floats, variance: Floats, rng: np.random.Generator) -> Floats:
    scale = gamma_scale(mean, variance)
    return rng.gamma(mean / scale, scale)


def _members(stratum: Ints, draws: int) -> Iterator[tuple[Ints, Ints]]:
    """Some strata, and the positions of their parts, (strata, parts).

    Very many come in batches of like size. Others come singly, so that a seed keeps its results.
    """
    sizes, order = np.bincount(stratum), np.argsort(stratum, kind="stable")
    starts, singly = np.cumsum(sizes) - sizes, len(sizes) <= _MOST_SINGLY
    kind = np.where(sizes > 0, np.arange(1, len(sizes) + 1) if singly else sizes, 0)
    for alike in (np.flatnonzero(kind == x) for x in np.unique(kind[kind > 0])):
        for part in blocks(len(alike), draws * sizes[alike[0]], budget=4 * BLOCK):
            yield alike[part], order[starts[alike[part], None] + np.arange(sizes[alike[0]])]


def _shared(
    rates: Floats, scales: Floats, total: Floats, missed: Any, rng: np.random.Generator
) -> Any:
    """(draws, strata, parts): each stratum's `missed` units, divided by `given_total`."""
    flat = total.size, -1
    shares = given_total(rates.reshape(flat), scales.reshape(flat), total.ravel())
    return rng.multinomial(missed.ravel(), shares).reshape(rates.shape)


def given_total(rates: Floats, scales: Floats, total: Floats) -> Floats:
    """The shares of independent gamma `rates`, given that their sum is `total`.

    Rates that already add up are left alone. Otherwise each moves in proportion to its variance:
    exact when the scales are equal, and right to first order when they are not.
    """
    logs = np.log(np.maximum(rates, 1e-300))
    pull = scales / scales.max(axis=1, keepdims=True)
    goal = np.log(np.maximum(total, 1e-300))[:, None]
    for _ in range(50):
        top = logs.max(axis=1, keepdims=True)
        shares = np.exp(logs - top)
        size = shares.sum(axis=1, keepdims=True)
        shares /= size
        gap = goal - top - np.log(size)
        if np.abs(gap).max() < 1e-9:
            break
        logs += pull * np.clip(gap / (shares * pull).sum(axis=1, keepdims=True), -50, 50)
    return shares
