"""Whether the model could have produced the observed table."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayescr.data.columns import Names
from bayescr.errors import DataError, check_count, check_level
from bayescr.fitting.engine import engine_of
from bayescr.fitting.settings import Settings
from bayescr.inference.costs import evaluation_seconds, refit_seconds
from bayescr.inference.seeds import seed_of, stream
from bayescr.inference.size.prior import SizePrior
from bayescr.inference.target import Target
from bayescr.likelihoods.arrays import BLOCK, Floats, blocks
from bayescr.likelihoods.base import Tally
from bayescr.limits import check_size
from bayescr.notices import warn
from bayescr.results.average import ModelAverage
from bayescr.results.point import PointFit
from bayescr.results.result import Result
from bayescr.spec.tabulation import Tabulation
from bayescr.workflow.refits import fitted

_WORK = 2 * 10**7  # numbers in all replicates, beyond which the default is to draw fewer
_EXACT = 1e-6  # a discrepancy that is zero but for rounding
_NOTHING_TO_TEST = (
    "The model can reproduce this table exactly, so passing the check says nothing about it."
)


def predictive_check(
    result: Result,
    *,
    by: Names = None,
    level: float = 0.95,
    replicates: int | None = None,
    random_seed: int | None = None,
) -> pd.DataFrame:
    """The observed counts beside those that the model predicts for the same observed units.

    R tables are drawn from the model. Each, like the data, has a Freeman–Tukey distance D from its
    expected counts::

        D = Σ (√count − √expected)²
        p = (1 + the replicates whose D is at least the data's)/(1 + R)

    For a point fit this is a parametric bootstrap, which refits each replicate. For a posterior,
    both distances are taken at the same draw, which makes p conservative.

    It assumes that units are independent, and holds the observed ones fixed. So passing says
    nothing of whether the model holds for the missed units.

    Parameters
    ----------
    result : PointFit or Posterior
        A posterior, whose draws each predict a table, or a point fit.
    by : str or list of str, optional
        Columns whose groups replace the strata. They need not be in the model.
    level : float, default 0.95
        The level of the predictive limits.
    replicates : int, optional
        The number of tables drawn: 1,000 by default, and down to 200 on large data.
    random_seed : int, optional
        For the tables drawn. By default a posterior's own.

    Returns
    -------
    DataFrame
        For each stratum and profile: `observed`, `expected`, the `lower` and `upper` predictive
        limits, and a two-sided `p_value`. Beyond ten lists, the number of lists that a unit is on
        replaces its profile. `attrs["p_value"]` is for the whole table: the share of replicates
        that lie as far from the model as the data do, by the Freeman–Tukey distance.
        `attrs["note"]` says so if the model has as much freedom as the table.

    References
    ----------
    - Gelman, A., Meng, X.-L. and Stern, H. (1996). Posterior predictive assessment of model fitness
      via realized discrepancies. *Statistica Sinica* 6, 733–760.

    Examples
    --------
    >>> import bayescr as bcr
    >>> fit = bcr.Logistic(bcr.datasets.load("register"), "age").fit()
    >>> bcr.predictive_check(fit, by="diagnosis", random_seed=1).attrs["p_value"] < 0.01
    True
    """
    result = fitted(result, "predictive_check")
    check_level(level)
    if (result.data.counts % 1).any():
        raise DataError("Fractional counts cannot be drawn again. Use fitted_cells() instead.")
    if isinstance(result, PointFit) and result.spec.pooled and result.spec.recorded:
        warn(
            "refitted",
            "The check is of the posterior: a point fit with shrunk terms has none of its own.",
            "Pass sample()'s result to check that directly.",
        )
        settings = Settings("importance", 1000, 1, seed_of(random_seed))
        result = engine_of(result.spec).sample(result.spec, settings)
    if isinstance(result, PointFit):
        result.spec.refuse_pooled("The predictive check of a point fit", "Check sample()'s result")
    result.spec.likelihood.check_joint()
    table = Tabulation.of(result.spec, result.fitted_likelihood(), by)
    if replicates is None:
        replicates = int(np.clip(_WORK // table.width, 200, 1000))
    check_count("replicates", replicates, 2)
    seconds = refit_seconds if isinstance(result, PointFit) else evaluation_seconds
    check_size("replicates", replicates, 16 * (len(table.index) + 1), seconds(table.width))
    if random_seed is None and not isinstance(result, PointFit):
        random_seed = result.random_seed
    rng = stream(random_seed, "predictive check")

    observed = table.count(table.likelihood.records)
    drawn, expected, exceeds = _replicate(result, table, observed, replicates, rng)
    lower, upper = np.quantile(
        drawn, [(1 - level) / 2, (1 + level) / 2], axis=0, method="inverted_cdf"
    )
    tail = np.minimum(_share(drawn <= observed), _share(drawn >= observed))
    columns = {
        "observed": observed[0].astype(np.int64),
        "expected": np.where(expected < 1e-30, 0, expected),
        "lower": lower.astype(np.int64),
        "upper": upper.astype(np.int64),
        "p_value": np.minimum(2 * tail, 1),
    }
    checked = pd.DataFrame(columns, table.index)
    checked.attrs = {"level": level, "p_value": float(_share(exceeds)), "replicates": replicates}
    if result.spec.pooled:
        return checked
    best = Target(table.likelihood).maximize(table.likelihood.start()[None]).point
    # An average's likelihood is that of the model holding all the others, which it does not fit.
    if _distance(observed, table.expected(best))[0] < _EXACT and not isinstance(
        result, ModelAverage
    ):
        checked.attrs["note"] = _NOTHING_TO_TEST
    return checked


def _replicate(
    result: Result, table: Tabulation, observed: Floats, replicates: int, rng: np.random.Generator
) -> tuple[Floats, Floats, np.ndarray]:
    """The replicate tables, their expectation, and whether each is as far off as the data."""
    likelihood, thetas = table.likelihood, result.thetas()
    if isinstance(result, PointFit):
        means = table.expected(thetas)
        ours = _distance(observed, _refitted(result, table, likelihood.tally))
    else:
        thetas = thetas[np.resize(rng.permutation(len(thetas)), replicates)]
        means = table.expected(thetas)
        ours = _distance(observed, means)
    drawn, theirs = np.empty((replicates, observed.shape[1])), np.empty(replicates)
    for part in blocks(replicates, likelihood.width, budget=16 * BLOCK):
        size = part.stop - part.start
        sizes = np.tile(likelihood.weights.astype(np.intp), (size, 1))
        batch = thetas if len(thetas) == 1 else thetas[part]
        sample = likelihood.simulate(batch, sizes, rng, observed=True)
        drawn[part] = table.count(sample, size)
        if isinstance(result, PointFit):
            # The data are close to the fit because it was fitted to them; so must a replicate be.
            own_means = _refitted(result, table, likelihood.tally_of(sample, size))
        else:
            own_means = means[part]
        theirs[part] = _distance(drawn[part], own_means)
    return drawn, means.mean(axis=0), theirs >= ours - _EXACT


def _refitted(fit: PointFit, table: Tabulation, tally: Tally) -> Floats:
    """The table that the same method expects after fitting each of these data sets."""
    estimate = fit.estimate
    target = replace(estimate.target, likelihood=table.likelihood)
    if isinstance(prior := target.size_term, SizePrior):  # `by` may have divided its rows
        target = replace(target, size_term=replace(prior, weights=table.likelihood.weights))
    start = np.tile(estimate.point, (len(tally.sizes), 1))
    return table.expected(target.theta(target.maximize(start, estimate.free, None, tally).point))


def _distance(counts: Floats, means: Floats) -> Floats:
    """Freeman and Tukey's, which unlike Pearson's is not swayed by nearly empty cells."""
    return ((np.sqrt(counts) - np.sqrt(means)) ** 2).sum(axis=1)


def _share(flags: np.ndarray) -> Floats:
    """Counting the data as one more replicate keeps a p-value valid, and above zero."""
    return (flags.sum(axis=0) + 1) / (len(flags) + 1)
