"""A table's totals and counts as PyMC variables, which forward sampling can draw.

Without a prior on N the counts are Poisson, and the log of each stratum's total is flat. With one,
the same posterior comes from N ~ p(N), a grand mean Λ ~ Gamma(N, 1), and a multinomial table of N
units. N is discrete, so it is summed out: the totals are drawn through it, and the counts draw it
again given Λ.
"""

from functools import partial
from typing import Any

import numpy as np

from bayescr.inference.pymc_model.nodes import dimension, flat
from bayescr.inference.size.prior import LARGEST, SizePriorWeight
from bayescr.inference.size.rate_prior import RatePrior
from bayescr.likelihoods.arrays import Floats
from bayescr.likelihoods.base import Likelihood
from bayescr.likelihoods.views import TableView
from bayescr.priors import Prior

TOTAL = "stratum_total"
_NO_PRIOR_ON_N = (
    "The default prior on N, proportional to 1/N, is improper, so PyMC cannot draw "
    f"'{TOTAL}' from it. Give the model priors={{'N': ...}}, or call bcr.prior_predictive(model), "
    "which holds the number observed fixed."
)


def table_of(likelihood: Likelihood) -> TableView | None:
    """The table of exact counts, pooled or not, if the data are modelled as one."""
    return likelihood.unpooled.table if likelihood.ranges is None else None


def add_table(
    model: Any,
    table: TableView,
    counts: Any,
    observed: Any,
    shares: Any,
    odds: Any,
    ratio: Any,
    on_size: Prior | None,
) -> Any:
    """Add the totals and the counts; return each stratum's mean number missed, before ξ."""
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt

    from bayescr.inference.pymc_model.custom import custom

    stratum, given = np.nonzero(table.observable)[0], table.counts.sum(axis=1)
    by_stratum, by_cell = dimension(model, "stratum"), dimension(model, "cell")

    # A flat prior on the log of a stratum's observed mean is a flat prior on its intercept, and
    # makes the two independent in the posterior. It is measured from the count, in standard errors.
    def totals_at(shift: Any) -> Any:
        return observed * pt.exp(shift / pt.sqrt(observed))

    if on_size is None:
        shift = flat(TOTAL, by_stratum, _NO_PRIOR_ON_N)
    else:
        # The prior is this variable's density, as a `pm.Potential` would be lost on forward draws.
        factor = RatePrior(SizePriorWeight(on_size, given.sum())).graph
        shift = custom(
            TOTAL,
            ratio * odds,
            logp=lambda shift, odds: factor((totals_at(shift) * odds).sum()),
            random=partial(_draw_shifts, on_size, given),
            signature="(s)->(s)",
            printed="FromPriorOnN",
            dims=by_stratum,
        )
        pm.Deterministic("prior_on_N", factor(ratio * (totals_at(shift) * odds).sum()))
    totals = totals_at(shift)
    means, missed = totals[stratum] * shares, totals * odds
    pm.Deterministic("table_total", totals.sum() + ratio * missed.sum())
    with pytensor.config.change_flags(floatX="float64"):  # or PyMC may narrow counts to 16 bits
        if on_size is None:
            pm.Poisson("counts", means, observed=counts, dims=by_cell)
        else:
            custom(
                "counts",
                means,
                ratio * missed.sum(),
                logp=lambda counts, means, _: pm.logp(pm.Poisson.dist(means), counts),
                random=partial(_draw_counts, on_size),
                signature="(c),()->(c)",
                printed="Poisson",
                dtype="int64",
                observed=counts,
                dims=by_cell,
            )
    # PyMC casts the data to another integer type, and cannot draw `var_names` if that has no name.
    model.rvs_to_values[model[model.name_for("counts")]].name = counts.name
    return missed


def _draw_shifts(
    prior: Prior, observed: Floats, odds: Floats, rng: np.random.Generator, size: Any
) -> Floats:
    """No prior is set on how the strata divide the observed units, so they keep their shares."""
    distribution, unshifted = prior.to_scipy(), (1 + odds) @ observed
    levels = rng.uniform(distribution.cdf(0.5), 1, size or np.shape(unshifted))
    mean = rng.gamma(np.clip(distribution.ppf(levels).round(), 1, LARGEST))
    return np.multiply.outer(np.log(mean / unshifted), np.sqrt(observed))


def _draw_counts(
    prior: Prior, means: Floats, missed: Floats, rng: np.random.Generator, size: Any
) -> Any:
    mean = means.sum(axis=-1) + missed
    means = np.broadcast_to(means, (*(size or np.shape(mean)), means.shape[-1]))
    mean = np.broadcast_to(mean, means.shape[:-1])
    with np.errstate(divide="ignore"):  # N = 0 has no weight
        units = RatePrior(SizePriorWeight(prior, 0)).draw(mean.ravel(), rng)[1].reshape(mean.shape)
    seen = means.sum(axis=-1)
    return rng.multinomial(rng.binomial(units, seen / mean), means / seen[..., None])
