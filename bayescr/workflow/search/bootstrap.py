"""A bootstrap that repeats the choice of model in every replicate."""

import time
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from bayescr.errors import DataError, check_count, check_level
from bayescr.inference.costs import refit_seconds
from bayescr.inference.intervals.bootstrap import percentile_limits, round_at_random
from bayescr.inference.seeds import seed_of
from bayescr.likelihoods.arrays import Bools, Floats, blocks
from bayescr.limits import check_size
from bayescr.notices import warn
from bayescr.workflow.search.selection import Rule
from bayescr.workflow.search.spaces.base import Space
from bayescr.workflow.search.strategies import best_of

# The model chosen for each of a batch of tables.
type Chooser = Callable[[Floats], Bools]

_TRIAL = 8  # replicates that are timed
_SLOW = 300  # seconds
_CELLS_AT_ONCE = 2**18


def chooser(space: Space, rule: Rule, models: Bools, ranked: int, top: int | None) -> Chooser:
    """`models` are in order of rank, and the first `ranked` have an estimate."""
    if top is not None:
        check_count("top", top)
        if rule.method == "p-value":
            raise DataError("top= chooses by the criterion, not by the p-value rule. Leave it out.")
        models = models[: min(top, ranked)]
    elif rule.method == "stochastic":
        raise DataError(
            "Random walks are too slow to repeat in every replicate. Pass top=200 to choose among "
            "the best models found, or search with method='stepwise'."
        )
    elif rule.method != "exhaustive":
        return lambda tables: rule.follow(space, tables).chosen
    return lambda tables: best_of(space, models, tables, rule.criterion)


def check_replicates(space: Space, replicates: int) -> None:
    check_count("replicates", replicates, 2)
    cells = space.likelihood.counts.size  # every replicate's table is drawn at the start
    check_size("replicates", replicates, 16 * (cells + 4), refit_seconds(cells))


def intervals(
    space: Space,
    choose: Chooser,
    best: Bools,
    replicates: int,
    level: float,
    random_seed: int | None,
) -> pd.DataFrame:
    check_replicates(space, replicates)
    check_level(level)
    counts, observed = space.likelihood.counts, space.data.observed
    if (counts % 1).any():
        raise DataError("Fractional counts cannot be resampled. Use whole counts.")
    seed = seed_of(random_seed)
    population = counts.copy()
    population[:, 0] = space.fit_data(best[None]).missed[0]
    estimate = population.sum()

    tables = _resample(population, replicates, np.random.default_rng(seed))
    began = time.perf_counter()
    trial = _reselect(space, choose, tables[:_TRIAL])
    _warn_if_slow((time.perf_counter() - began) * replicates / _TRIAL)
    parts = [trial, *([_reselect(space, choose, tables[_TRIAL:])] if replicates > _TRIAL else [])]
    sizes, chosen = map(np.concatenate, zip(*parts, strict=True))

    tails = np.array([1 - level, 1 + level]) / 2
    shifted = bca_tails(sizes, estimate, _acceleration(space, choose, population), tails)
    limits = np.maximum([_limits(sizes, tails), _limits(sizes, shifted)], observed)
    usable = np.isfinite(sizes)
    kinds = ["percentile", "bca"]
    columns = {
        "observed": observed,
        "estimate": estimate,
        "se": sizes[usable].std(ddof=1) if usable.sum() > 1 else np.nan,
        "lower": limits[:, 0],
        "upper": limits[:, 1],
        "interval": kinds,
    }
    table = pd.DataFrame(columns, index=kinds)
    selected = pd.Series(space.describe(chosen[usable])).value_counts() / replicates
    failures = int((~usable).sum())
    table.attrs.update(
        level=level,
        random_seed=seed,
        selected=selected.to_dict(),
        replicates_without_estimate=failures,
    )
    if failures:
        warn(
            "failed_replicates",
            f"In {failures:,} of {replicates:,} replicates no model has an estimate.",
            "They count as lying beyond the limits, and se leaves them out. Use average().",
        )
    if np.isnan(shifted).any():
        warn(
            "unstable_bootstrap",
            "The replicates are too lopsided for BCa limits.",
            "Use the percentiles, or average().",
        )
    elif min(shifted[0], 1 - shifted[1]) * replicates < 1 <= tails[0] * replicates:
        warn(
            "unstable_bootstrap",
            "A BCa limit rests on the most extreme replicate.",
            "Raise replicates=, or use average().",
        )
    return table


def _resample(population: Floats, replicates: int, rng: np.random.Generator) -> Floats:
    """Draw the missed units too, so that the number observed varies as it does in life."""
    totals = population.sum(axis=1)
    sizes = round_at_random(totals, np.arange(len(totals)), replicates, rng)
    tables = rng.multinomial(sizes, population / totals[:, None])
    tables[:, :, 0] = 0
    return tables.astype(float)


def _reselect(space: Space, choose: Chooser, tables: Floats) -> tuple[Floats, Bools]:
    """Each table's N (+∞ if it diverges, NaN if it has none), and the model that gave it."""
    sizes, models = [], []
    for part in blocks(len(tables), tables[0].size, budget=_CELLS_AT_ONCE):
        models.append(choose(tables[part]))
        fits = space.fit(models[-1], tables[part], np.arange(len(models[-1])))
        size = tables[part].sum(axis=(1, 2)) + fits.missed.sum(axis=1)
        sizes.append(np.where(fits.reason == "diverges", np.inf, size))
    return np.concatenate(sizes), np.concatenate(models)


def _acceleration(space: Space, choose: Chooser, population: Floats) -> float:
    """By jackknife. Units in one cell are alike, and leaving out a missed one does nothing."""
    counts = space.likelihood.counts
    stratum, profile = np.nonzero(counts)
    tables = np.tile(counts, (len(stratum), 1, 1))
    tables[np.arange(len(stratum)), stratum, profile] -= 1
    influence = np.zeros(counts.shape)
    influence[stratum, profile] = population.sum() - _reselect(space, choose, tables)[0]
    if not np.isfinite(influence).all():
        return np.nan
    influence -= np.average(influence, axis=1, weights=population, keepdims=True)
    spread = (population * influence**2).sum()
    return (population * influence**3).sum() / (6 * spread**1.5) if spread > 1e-9 else 0.0


def bca_tails(sizes: Floats, estimate: float, acceleration: float, tails: Floats) -> Floats:
    """Efron's bias-corrected and accelerated tail probabilities; NaN where they do not exist."""
    bias = ndtri(np.mean(sizes < estimate - 1e-6) + np.mean(np.abs(sizes - estimate) <= 1e-6) / 2)
    z = bias + ndtri(tails)
    if not np.isfinite(bias + acceleration) or (acceleration * z >= 1).any():
        return np.full(2, np.nan)
    return ndtr(bias + z / (1 - acceleration * z))


def _limits(sizes: Floats, tails: Floats) -> list[float]:
    if np.isnan(tails).any():
        return [np.nan, np.nan]
    lower = percentile_limits(sizes, 1 - 2 * tails[0])[0]
    return [float(lower), float(percentile_limits(sizes, 2 * tails[1] - 1)[1])]


def _warn_if_slow(seconds: float) -> None:
    if seconds > _SLOW:
        warn(
            "slow",
            f"This bootstrap may take up to {seconds / 60:,.0f} minutes.",
            "top=200, or a search with method='stepwise', is much faster.",
        )
