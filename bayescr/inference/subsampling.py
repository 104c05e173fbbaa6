"""Subsampling with Taylor control variates: sums over very many rows at many values of θ.

Such a sum is that over a weighted sample of the rows, plus the gap between the two. The posterior
of large data is narrow, so the gap is nearly its Taylor polynomial, which takes few passes. The
sample need only supply the higher terms, and it keeps every row that is very uncertain, such as
those of a rare category. Whoever uses the result first compares it with exact sums at `Probes`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from bayescr.inference.seeds import stream
from bayescr.likelihoods.arrays import BLOCK, Floats, Ints, blocks, with_total
from bayescr.likelihoods.base import Evaluation, Likelihood

# From (batch, parameters) to Σ w·odds and Σ w·odds², each (batch, groups).
type Moments = Callable[[Floats], tuple[Floats, Floats]]
type Evaluate = Callable[[Floats], Evaluation]

_LEAST_KEPT, _KEPT_PER_PARAMETER = 4000, 250  # rows
_LEAST_SAVING = 5  # rows for each one kept
_NUDGE = 1e-6
_TYPICAL = 32  # draws
_ALLOWED = 0.25  # of the Monte Carlo error of a mean
_AT_EXTREMES = 10  # times as much, at draws that stand for almost none of the posterior


def _kept(likelihood: Likelihood) -> int:
    return max(_LEAST_KEPT, _KEPT_PER_PARAMETER * likelihood.n_parameters)


def pays(likelihood: Likelihood, draws: int) -> bool:
    """Whether its rows can be thinned, and far fewer passes than `draws` would then be made."""
    return (
        likelihood.by_unit
        and likelihood.pooled is None
        and not likelihood.is_weighted
        and len(likelihood.weights) >= _LEAST_SAVING * _kept(likelihood)
        and draws >= 2 * (_TYPICAL + 3 * likelihood.n_parameters)
    )


def chosen(
    likelihood: Likelihood, centre: Floats, covariance: Floats, rows: Ints, counts: Floats
) -> tuple[Ints, Floats]:
    """Some positions in `rows`, the same at every call, and the counts that they stand for."""
    leverage = np.empty(len(rows))
    for part in blocks(len(rows), len(centre), least=256, budget=2 * BLOCK):
        own = part if rows is likelihood.every_row else rows[part]  # a slice copies nothing
        (slope,) = likelihood.odds_and_gradient(centre[None], own)[1]
        leverage[part] = ((covariance @ slope) * slope).sum(axis=0)
    shares = counts * (leverage + leverage @ counts / counts.sum() + 1e-300)
    chances = np.minimum(_kept(likelihood) * shares / shares.sum(), 1)
    kept = np.flatnonzero(stream(0, "thinned rows").random(len(rows)) < chances)
    return kept, counts[kept] / chances[kept]


def moment_gaps(exact: Moments, rough: Moments, centre: Floats) -> Callable[[Floats], Floats]:
    """What `rough` lacks, to first order, as (2, batch, groups)."""
    nudged = centre + _NUDGE * np.eye(len(centre) + 1, len(centre))
    gaps = np.subtract(exact(nudged), rough(nudged))
    slopes = (gaps[:, :-1] - gaps[:, -1:]) / _NUDGE
    return lambda thetas: gaps[:, -1:] + (thetas - centre) @ slopes


def evaluator(likelihood: Likelihood, centre: Floats, covariance: Floats) -> Evaluate:
    """Nearly `likelihood.evaluate`, for θ that have about this centre and covariance."""
    kept, counts = chosen(likelihood, centre, covariance, likelihood.every_row, likelihood.weights)
    sample = likelihood.with_sample(likelihood.records.select(kept)._replace(count=counts))[0]

    def rough(thetas: Floats) -> Evaluation:
        value, *moments = sample.evaluate(thetas)
        unsampled = [(0, 0), (0, likelihood.n_strata - sample.n_strata)]
        return Evaluation(value, *(np.pad(x, unsampled) for x in moments))

    gaps = moment_gaps(lambda x: likelihood.evaluate(x)[1:], lambda x: rough(x)[1:], centre)
    whole, part = (x.derivatives(centre[None]) for x in (likelihood, sample))
    height, slope, bend = (a[0] - b[0] for a, b in zip(whole, part, strict=True))

    def evaluate(thetas: Floats) -> Evaluation:
        steps, found = thetas - centre, rough(thetas)
        value = found.value + height + ((slope - steps @ bend / 2) * steps).sum(axis=1)
        return Evaluation(value, *np.maximum(gaps(thetas) + found[1:], 1e-300))

    return evaluate


class Probes(NamedTuple):
    """The draws at which to check: some from all along, then each parameter's two extremes."""

    which: Ints
    allowed: float

    @classmethod
    def among(cls, thetas: Floats) -> Self:
        typical = np.linspace(0, len(thetas) - 1, _TYPICAL).astype(np.intp)
        which = np.concatenate([typical, thetas.argmin(axis=0), thetas.argmax(axis=0)])
        return cls(which, _ALLOWED / np.sqrt(max(len(thetas), 1000)))

    def accept(self, errors: Floats) -> bool:
        """For errors in posterior standard deviations, with the probes first.

        An error in the log density counts as one: it moves no mean by more than its own spread.
        """
        typical = np.sqrt(np.mean(errors[:_TYPICAL] ** 2, axis=0)).max()
        return bool(typical <= self.allowed and np.abs(errors).max() <= _AT_EXTREMES * self.allowed)

    def accept_moments(self, exact: Any, mean: Floats, spread: Floats) -> bool:
        """`exact` is at the probes, and the others at every draw."""
        # Errors that are slight in each group could add up in the total.
        exact, mean, spread = with_total(np.array(exact)), with_total(mean), with_total(spread)
        # Quartiles, since a long tail would make a variance excuse errors in the bulk.
        between = (np.subtract(*np.quantile(mean, [0.75, 0.25], axis=0)) / 1.35) ** 2
        variance = between + exact[1] + 1e-200
        return (
            bool((spread >= 0).all())
            and self.accept((mean[self.which] - exact[0]) / np.sqrt(variance))
            and self.accept((spread[self.which] - exact[1]) / (2 * variance))
        )
