"""How far N moves when the prior or the likelihood is raised to a power."""

import logging
import warnings

import numpy as np
import pandas as pd

from bayescr.errors import DataError
from bayescr.inference.sampling.arviz_settings import usual_arviz
from bayescr.results.posterior import ADDED_DENSITY, Posterior


def power_scaling(posterior: Posterior, *, threshold: float = 0.05) -> pd.DataFrame:
    """How far N moves when the prior, or the likelihood, is raised to a power near 1.

    For the prior, and likewise for the likelihood, the draws of the coefficients θ are reweighted
    to::

        p(θ | data, α) ∝ p(θ)^α·p(data | θ)

    The sensitivity is the rate at which the distribution of N moves with log α, by the cumulative
    Jensen–Shannon distance. This is `az.psense_summary` for N. It needs no refit, and works on data
    of any size.

    The prior on ξ is not scaled: no data bear on ξ, so none can conflict with it. A prior on N does
    bear on it, and then both are scaled.

    It assumes that a small change shows the prior's influence. For other priors altogether, use
    `prior_sensitivity`.

    Parameters
    ----------
    posterior : Posterior
        What `sample()` returned, under priors that are not all flat.
    threshold : float, default 0.05
        A sensitivity above this counts as high in the `diagnosis`.

    Returns
    -------
    DataFrame
        One row, "N": the sensitivity to the `prior` and to the `likelihood`, and ArviZ's
        `diagnosis`. A `note` says if the prior on ξ was left as it is.

    References
    ----------
    - Kallioinen, N., Paananen, T., Bürkner, P.-C. and Vehtari, A. (2024). Detecting and diagnosing
      prior and likelihood sensitivity with power-scaling. *Statistics and Computing* 34, 57.

    Examples
    --------
    >>> import bayescr as bcr
    >>> model = bcr.DualSystem(bcr.Captures.from_totals(600, 500, 200))
    >>> posterior = model.sample(method="importance", random_seed=1)
    >>> bool(bcr.power_scaling(posterior).loc["N", "prior"] < 0.05)
    True
    """
    import xarray as xr
    from arviz_stats import psense_summary

    from bayescr.results import datatree

    if not isinstance(posterior, Posterior):
        raise DataError("power_scaling takes the result of sample(). See prior_sensitivity().")
    posterior.spec.check_task("prior_check", "power_scaling")
    log_prior = datatree.log_prior(posterior)
    spares_ratio = posterior.on_ratio is not None and not posterior.spec.both_priors
    if log_prior is not None and spares_ratio:
        log_prior = log_prior[["coefficients"]]
    if log_prior is None or not any(np.ptp(x.to_numpy()) for x in log_prior.values()):
        raise DataError(
            "These draws have no prior to scale: it is flat, or they did not come from sample(). "
            "Use prior_sensitivity() on the model."
        )
    totals = {"captures": posterior.spec.likelihood.value(posterior.theta)}
    if ADDED_DENSITY in posterior.statistics:
        totals["captures"] += posterior.statistics[ADDED_DENSITY]
    groups = {
        "posterior": datatree.by_chain(posterior, {"N": posterior.size_draws()}),
        "log_likelihood": datatree.by_chain(posterior, totals),
        "log_prior": log_prior,
    }
    # ArviZ repeats its diagnosis as a log message, and uses a name that xarray is retiring.
    logger = logging.getLogger("arviz_stats.psense")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        with usual_arviz(), warnings.catch_warnings(action="ignore", category=FutureWarning):
            table = psense_summary(xr.DataTree.from_dict(groups), threshold=threshold)
    finally:
        logger.disabled = was_disabled
    note = "N also rests on the prior on ξ: see prior_sensitivity()"
    return table.assign(note=note) if spares_ratio else table
