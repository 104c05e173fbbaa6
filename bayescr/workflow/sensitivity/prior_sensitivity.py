"""How much of N is the prior's doing."""

import logging
import warnings
from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from bayescr.distributions import DISTRIBUTIONS
from bayescr.errors import DataError, check_choice
from bayescr.families.model import Model
from bayescr.fitting.settings import SAMPLERS
from bayescr.inference.sampling.arviz_settings import usual_arviz
from bayescr.priors import Prior
from bayescr.results.posterior import ADDED_DENSITY, Posterior
from bayescr.results.result import Result
from bayescr.spec.priors import DEPARTURES, DEPENDENCE
from bayescr.spec.specification import Specification
from bayescr.workflow.refits import Refit, specification

type Variants = dict[Any, Mapping[str, Any]]

_COVERAGES = (Prior("Beta", alpha=1, beta=1), Prior("Beta", alpha=0.25, beta=0.25))
# These have no default to fall back on.
_REMOVED = {DEPENDENCE: "dependence: none (ξ = 1)", DEPARTURES: f"{DEPARTURES}: none (one ξ)"}


def prior_sensitivity(
    model: Model | Result,
    priors: Mapping[Any, Mapping[str, Any] | None] | None = None,
    *,
    grid: Mapping[str, Iterable[Any]] | None = None,
    level: float = 0.95,
    method: str | None = None,
    random_seed: int | None = None,
    n_jobs: int = 1,
    **sampler: Any,
) -> pd.DataFrame:
    """The total N under each of several priors.

    Parameters
    ----------
    model : Model or Result
        A model, or a result of one.
    priors : dict of dict, optional
        `{label: priors}`. Each set is laid over the model's own, so `{}` is the model as it is,
        and `{key: None}` removes one of its priors; without "dependence", ξ is 1. By default: the
        model's own, two other priors on coverage, each group of effects half and twice as wide, and
        the default priors.
    grid : dict of str to list of Prior, optional
        `{key: [prior, ...]}`, for a row for each combination.
    level : float, default 0.95
        The level of the intervals.
    method : str, optional
        "nuts", "importance" or "map". The default is that of `sample`: "nuts", or for latent
        classes "hmc".
    n_jobs : int, default 1
        How many fits run at once; −1 for one on each core.
    random_seed : int, optional
        The same seed gives the same table. Given a posterior, it is its own by default.
    **sampler : keyword arguments
        `draws`, `chains`, `tune` and `target_accept`, as in `Model.sample`. Given a posterior, the
        draws and chains are its own by default.

    Returns
    -------
    DataFrame
        The columns of `population_size`, by label. A fit that fails gives a warning and a row of
        NaN; `attrs["failures"]` and `attrs["warnings"]` hold the messages by label.

    Examples
    --------
    >>> import bayescr as bcr
    >>> model = bcr.DualSystem(bcr.Captures.from_totals(60, 50, 20))
    >>> sets = {"default": {}, "expert": {"N": bcr.Prior.from_median(200, below=250)}}
    >>> bcr.prior_sensitivity(model, sets, method="map")["estimate"].is_monotonic_increasing
    True
    """
    spec = specification(model, "prior_sensitivity")
    method = spec.default_sampler if method is None else method
    check_choice("method", method, [*SAMPLERS, "map"])
    refit = Refit.like(model, method, level, random_seed, sampler)
    variants = _named(priors) | _combinations(grid)
    if priors is None and grid is None:
        variants = _default_variants(spec)
    if not variants:
        raise DataError("There are no priors to try. Give some, or leave them out for the default.")
    specs = {label: _overlaid(spec, label, changes) for label, changes in variants.items()}
    return refit.table(specs, "prior", n_jobs)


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


def _named(priors: Any) -> Variants:
    if priors is None:
        return {}
    if not isinstance(priors, Mapping) or not all(
        changes is None or isinstance(changes, Mapping) for changes in priors.values()
    ):
        raise DataError(
            "priors= takes a label for each set of priors, such as "
            "{'wide': {'slope': Prior('Normal', sigma=2)}}. For several under one key, use grid=."
        )
    return {label: changes or {} for label, changes in priors.items()}


def _combinations(grid: Any) -> Variants:
    if grid is None:
        return {}
    if not isinstance(grid, Mapping) or not all(isinstance(x, Iterable) for x in grid.values()):
        raise DataError("grid= takes a list of priors for each key, such as {'slope': [a, b]}.")
    axes = [[(key, x if x is None else Prior.of(x)) for x in axis] for key, axis in grid.items()]
    return {
        ", ".join(_described(*pair) for pair in chosen): dict(chosen)
        for chosen in product(*axes)
        if chosen
    }


def _described(key: str, prior: Prior | None) -> str:
    return _REMOVED.get(key, f"{key} ~ default") if prior is None else f"{key} ~ {prior}"


def _overlaid(spec: Specification, label: Any, changes: Mapping[str, Any]) -> Specification:
    try:
        variant = spec.with_priors({**spec.priors, **changes})
    except DataError as error:
        raise DataError(f"In the priors '{label}': {error}") from None
    for key in changes.keys() - {"N", *_REMOVED, *variant.in_force.keys}:
        if changes[key] is not None:
            raise DataError(
                f"In the priors '{label}': '{key}' would change nothing, because each of its "
                "coefficients has a prior under a narrower key. Set those, or make them None."
            )
    return variant


def _default_variants(spec: Specification) -> Variants:
    """None of them adds a prior on N, so NUTS needs no model beyond the one that it has."""
    in_force = spec.in_force
    groups: dict[str, dict[str, Prior]] = {}
    for coefficient, key, prior in zip(
        spec.coefficients, in_force.keys, in_force.on_coefficients.priors, strict=True
    ):
        groups.setdefault(coefficient.group, {})[key or coefficient.group] = prior

    if spec.on_ratio is not None:
        groups[DEPENDENCE] = {DEPENDENCE: spec.on_ratio}

    variants: Variants = {"as given" if spec.priors else "default": {}}
    if coverage := groups.pop("intercept", None):
        for prior in _COVERAGES:
            if set(coverage.values()) != {prior}:
                label = f"coverage: Beta({prior['alpha']:g}, {prior['beta']:g})"
                variants[label] = dict.fromkeys(coverage) | {"intercept": prior}
    if spec.latent_classes:
        for shape in (1, 4):  # a gamma has no width to scale, and these expect more classes
            prior = Prior("Gamma", alpha=shape, beta=1)
            variants[f"concentration: Gamma({shape}, 1)"] = {"concentration": prior}
    for group, priors in groups.items():
        scalable = {key: x for key, x in priors.items() if DISTRIBUTIONS[x.distribution].width}
        for words, factor in [("half", 0.5), ("twice", 2)] if scalable else []:
            widened = {key: _widened(prior, factor) for key, prior in scalable.items()}
            variants[f"{group}: {words} as wide"] = widened
    if "N" in spec.priors and len(spec.priors) > 1:
        variants["N: proportional to 1/N"] = {"N": None}
    if spec.on_ratio is not None:
        variants[_REMOVED[DEPENDENCE]] = {DEPENDENCE: None}
    others = [key for key in spec.priors if spec.on_ratio is None or key not in _REMOVED]
    if others:  # A prior on ξ is part of the recommended model.
        variants["default"] = dict.fromkeys(others if spec.call else spec.priors)
    return variants


def _widened(prior: Prior, factor: float) -> Prior:
    width = str(DISTRIBUTIONS[prior.distribution].width)
    return Prior.from_dict(prior.to_dict() | {width: factor * prior[width]})
