"""The parametric and nonparametric bootstraps of the number missed, with percentile limits.

In the first, a row of w units with the chance φ of being seen stands for w/φ, which meet the lists
again. The second resamples observed units or clusters. Replicates are refitted in batches, from the
estimate.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayescr.inference.optimize.estimate import Estimate
from bayescr.inference.optimize.existence import NoEstimate
from bayescr.inference.optimize.per_stratum import maximum_likelihood
from bayescr.likelihoods.arrays import BLOCK, Bools, Floats, Ints, blocks, sum_by, with_total
from bayescr.likelihoods.base import Likelihood
from bayescr.likelihoods.rows import Sample

# Draws that many replicates, on the rows of the likelihood.
type Resampler = Callable[[int, np.random.Generator], Sample]
# The number missed in each row of each replicate: +∞ if it diverges, NaN if it has no estimate.
type Refit = Callable[[Sample, int], Floats]


def round_at_random(values: Floats, group: Ints, replicates: int, rng: np.random.Generator) -> Ints:
    """Whole numbers whose expectations are `values`, and whose sum in a group is within one.

    Rounding each on its own would add a variance that the population does not have.
    """
    whole, fraction = np.divmod(np.minimum(values, 1e15), 1)
    order = np.lexsort((values, group))
    reached = (
        np.cumsum(fraction[order]) + rng.random((replicates, group.max() + 1))[:, group[order]]
    )
    rounded = np.empty(reached.shape, np.intp)
    rounded[:, order] = whole[order] + (reached % 1 < fraction[order])
    return rounded


def parametric(likelihood: Likelihood, theta: Floats, odds: Floats, group: Ints) -> Resampler:
    """Each observed unit stands for 1 + odds units, which meet the lists again."""
    population = likelihood.weights * (1 + odds)
    return lambda replicates, rng: likelihood.simulate(
        theta[None], round_at_random(population, group, replicates, rng), rng
    )


def nonparametric(
    records: Sample,
    cluster: Ints | None = None,
    design_stratum: Ints | None = None,
    miss_chance: Floats | None = None,
    empty: Sequence[int] = (),
) -> Resampler:
    """Resample the observed units, or whole clusters where a record has one (−1: none).

    Clusters are drawn within their `design_stratum`, the one that selected them, which
    may also have sampled some `empty` ones.
    Resampling fixes the number of single units, and so leaves out their sampling variance. Given
    each record's `miss_chance` of not being seen, their counts vary with that variance instead.
    """
    alone = np.ones(len(records.row), bool) if cluster is None else cluster < 0

    def resample(replicates: int, rng: np.random.Generator) -> Sample:
        counts = np.zeros((replicates, len(alone)))
        if miss_chance is not None:
            scale = np.maximum(miss_chance[alone], 1e-12)
            counts[:, alone] = rng.gamma(
                records.count[alone] / scale, scale, (replicates, len(scale))
            )
        elif units := records.count[alone].sum():
            counts[:, alone] = rng.multinomial(
                round(units), records.count[alone] / units, replicates
            )
        if cluster is not None and design_stratum is not None:
            for one in np.unique(design_stratum[~alone]):
                inside = ~alone & (design_stratum == one)
                names, member = np.unique(cluster[inside], return_inverse=True)
                size = len(names) + (empty[one] if 0 <= one < len(empty) else 0)
                times = rng.multinomial(size, np.full(size, 1 / size), replicates)
                counts[:, inside] = times[:, member] * records.count[inside]
        replicate, record = np.nonzero(counts)
        return records.select(record)._replace(replicate=replicate, count=counts[replicate, record])

    return resample


@dataclass(frozen=True, eq=False)
class Refitter:
    """Fits replicates as the data were fitted. Those that do not converge are judged one by one."""

    likelihood: Likelihood
    estimate: Estimate
    free: Bools
    nonnegative: Bools | None

    def __call__(self, sample: Sample, replicates: int) -> Floats:
        estimate, likelihood = self.estimate, self.likelihood
        target = replace(estimate.target, likelihood=likelihood)
        tally = likelihood.tally_of(sample, replicates)
        free = self.free
        if estimate.boundary is not None and len(estimate.boundary.constraints):
            # What is impossible in the limit is absent from every replicate.
            target = replace(target, likelihood=likelihood.limit(estimate.boundary.direction))
            free = estimate.free | (free & ~estimate.estimated)
            tally = target.likelihood.tally_of(sample, replicates)
        start = np.tile(estimate.point, (replicates, 1))
        best = target.maximize(start, free, self.nonnegative, tally)
        with np.errstate(over="ignore", invalid="ignore"):
            missed = target.likelihood.missed_by_row(target.theta(best.point), tally)
        judged: dict[bytes, Floats] = {}  # small tables repeat themselves
        for r in np.flatnonzero(~best.regular):
            alone = sample.select(sample.replicate == r)
            key = b"".join(part.tobytes() for part in alone[1:] if part is not None)
            if key not in judged and target.priors is None:
                judged[key] = self._with_care(alone)
            missed[r] = judged.get(key, np.nan)
        return missed

    def _with_care(self, sample: Sample) -> Floats:
        size = len(self.likelihood.weights)
        if not len(sample.row):
            return np.full(size, np.nan)
        likelihood, rows = self.likelihood.with_sample(sample)
        try:
            estimate = maximum_likelihood(likelihood, self.free, self.nonnegative)
        except NoEstimate as failure:
            return self._what_is_left(likelihood, rows, failure)
        limit = estimate.target.likelihood
        return sum_by(limit.missed_by_row(estimate.point[None], limit.tally)[0], rows, size)

    def _what_is_left(self, likelihood: Likelihood, rows: Ints, failure: NoEstimate) -> Floats:
        """Rows that the failure does not touch keep their limit, so other strata lose nothing."""
        size = len(self.likelihood.weights)
        start = (likelihood.start() * self.free)[None]
        target = replace(self.estimate.target, likelihood=likelihood)
        best = target.maximize(start, self.free, self.nonnegative)
        if not len(failure.rows) or not best.settled[0]:
            return np.full(size, np.inf if failure.reason == "diverges" else np.nan)
        missed = likelihood.missed_by_row(best.point, likelihood.tally)[0]
        missed[failure.rows] = np.inf if failure.reason == "diverges" else np.nan
        return np.bincount(rows, missed, size)


def batches(
    likelihood: Likelihood, resample: Resampler, replicates: int, rng: np.random.Generator
) -> Iterator[tuple[Sample, int]]:
    """The replicates, as many at a time as fit in a few megabytes."""
    width = likelihood.width + likelihood.n_parameters**2
    for part in blocks(replicates, width, budget=8 * BLOCK):
        yield resample(part.stop - part.start, rng), part.stop - part.start


def replicate_totals(
    likelihood: Likelihood,
    resample: Resampler,
    refit: Refit,
    group: Ints,
    value: Floats,
    n_groups: int,
    replicates: int,
    rng: np.random.Generator,
) -> Floats:
    """(replicates, groups + 1): the estimated total of `value` over each group's rows, and all."""
    totals = []
    for sample, size in batches(likelihood, resample, replicates, rng):
        seen = likelihood.sizes_of(sample, size)
        with np.errstate(invalid="ignore"):
            by_row = np.where(value == 0, 0, (seen + refit(sample, size)) * value)
            totals.append(with_total(sum_by(by_row, group, n_groups)))
    return np.concatenate(totals)


def percentile_limits(replicates: Floats, level: float) -> tuple[Floats, Floats]:
    """Equal-tailed limits by column. A replicate with no estimate counts against both of them."""
    largest = np.finfo(float).max / 4
    limits = []
    for tail, worst in [((1 - level) / 2, -largest), ((1 + level) / 2, largest)]:
        filled = np.nan_to_num(replicates, nan=worst, posinf=largest, neginf=-largest)
        limit = np.quantile(filled, tail, axis=0)
        limits.append(np.where(np.abs(limit) > 1e200, np.copysign(np.inf, limit), limit))
    return limits[0], limits[1]
