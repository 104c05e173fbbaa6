"""From a specification to a posterior."""

import os
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from bayescr.errors import (
    DataError,
    EstimationError,
    EstimationWarning,
    SamplingWarning,
    check_choice,
    check_count,
    warn,
)
from bayescr.fitting import pooled
from bayescr.families.coverage_survey import engine
from bayescr.fitting.advice import prior_conflict
from bayescr.fitting.advice import goodness_of_fit
from bayescr.fitting.advice import standard
from bayescr.fitting.point import posterior_target
from bayescr.inference.costs import check_draws
from bayescr.inference.optimize.apart import posterior_mode
from bayescr.inference.optimize.existence import NoEstimate
from bayescr.inference.sampling import apart, importance, latent, nuts
from bayescr.inference.sampling.draws import Draws, Laplace
from bayescr.inference.seeds import seed_of, stream
from bayescr.inference.size import dependence
from bayescr.inference.size.missed import MissedUnits, Units
from bayescr.inference.target import Target
from bayescr.likelihoods.arrays import Floats
from bayescr.limits import check_size
from bayescr.notices import Notice
from bayescr.results import diagnostics
from bayescr.results.posterior import Posterior
from bayescr.spec.specification import Specification

SAMPLERS = ("nuts", "importance", "auto", "hmc")
_LARGE = 100_000  # numbers in one evaluation, from which NUTS takes minutes
_GRADIENTS_PER_DRAW = 7
_SECONDS_PER_DRAW, _BYTES_PER_DRAW = 1e-5, 200  # of one small stratum, by importance sampling
_NOT_MATCHED = "Importance sampling could not match this posterior, so {} was run."
_OTHER_PRIORS = (
    "The sampler for latent classes takes Beta priors that the classes share, a Gamma prior on "
    "their concentration, and none on N. So NUTS was run, which mixes more slowly here."
)
_IMPROPER = (
    "With Flat priors these data have no proper posterior. Use proper priors in their place, such "
    "as the defaults."
)


class NutsSettings(NamedTuple):
    tune: int = 300
    target_accept: float = 0.9
    cores: int | None = None
    progressbar: bool = False

    @classmethod
    def of(
        cls,
        tune: int | None,
        target_accept: float | None,
        cores: int | None,
        progressbar: bool,
        method: str,
    ) -> Self:
        """The user's settings, checked."""
        options: dict[str, Any] = {"tune": tune, "target_accept": target_accept, "cores": cores}
        given = {name: value for name, value in options.items() if value is not None}
        for name, value in given.items():
            if method == "importance" or (method, name) == ("hmc", "target_accept"):
                raise DataError(f"{name}= is for NUTS. Leave it out with method='{method}'.")
            if name != "target_accept":
                check_count(name, value)
            elif not 0 < value < 1:
                raise DataError(f"target_accept must lie between 0 and 1, not {value!r}.")
        return cls(**given, progressbar=progressbar)


def sample(
    spec: Specification,
    draws: int = 1000,
    chains: int = 4,
    random_seed: int | None = None,
    method: str = "nuts",
    settings: NutsSettings = NutsSettings(),  # noqa: B008 (immutable)
) -> Posterior:
    """Sample, and give the warnings that the result then keeps."""
    check_choice("method", method, [x for x in SAMPLERS if x != "hmc" or spec.latent_classes])
    if method == "nuts" or "N" in spec.priors:
        spec.likelihood.check_joint()
    check_draws(spec.likelihood, method, draws, chains, settings.tune)
    if settings.cores:  # nutpie would start a thread for each
        settings = settings._replace(cores=min(settings.cores, chains, os.cpu_count() or 1))
    seed, found, estimate = seed_of(random_seed), list[str](), None
    rng, classes = stream(seed, "sampling"), spec.latent_classes

    def caution(messages: Sequence[str], category: Any = EstimationWarning) -> None:
        for message in messages:
            found.append(message)
            warn(message, category)

    if classes and method != "nuts" and (own := _for_own_sampler(spec, classes)):
        target = own
        caution(standard.of_posterior(spec, target)[1])
        caution([_NOT_MATCHED.format("HMC")] * (method == "importance"), SamplingWarning)
        sizes = {"draws": draws, "tune": settings.tune, "chains": chains}
        drawn = latent.sample(
            target, classes, spec.data.operating, **sizes, cores=settings.cores, rng=rng
        )
    else:
        weighs = method in ("importance", "auto")
        by_strata = _apart(spec, draws, chains) if weighs else None
        target, start = (by_strata, None) if by_strata else posterior_and_start(spec)
        if not spec.pooled and _is_flat(spec) and not _has_mode(target):
            raise EstimationError(_IMPROPER)
        estimate, cautioned = standard.of_posterior(spec, target)
        caution(cautioned)
        weighted = None
        if start is None:
            weighted = apart.sample(target, draws * chains, rng)
        elif weighs:
            weighted = importance.sample(target, start, draws * chains, rng)
        if weighted is None:
            start = start or _joint_start(target)
            instead = {"importance": [_NOT_MATCHED.format("NUTS")], "hmc": [_OTHER_PRIORS]}
            caution(instead.get(method, []), SamplingWarning)
            check_draws(spec.likelihood, "nuts", draws, chains, settings.tune)
            steps = (draws + settings.tune) * chains
            _warn_if_slow(target, start.mode, steps, settings.cores or chains, method == "nuts")
            weighted = nuts.sample(
                target, start, draws=draws, chains=chains, rng=rng, **settings._asdict()
            )
        drawn = weighted
    if spec.likelihood.survey is not None:
        return engine.posterior(spec, target, drawn, chains, seed, found)
    thetas, log_prior = target.theta(drawn.points), target.log_prior(drawn.points)[0]
    if classes:
        thetas = spec.likelihood.ordered(thetas.clip(2 * latent.EMPTY, None))
        caution(goodness_of_fit.of_draws(spec, thetas, drawn.moments.value))
    posterior = assemble(spec, target, drawn, thetas, log_prior, chains, seed, found)
    return posterior.cautioned(prior_conflict.disagreement(posterior, target, estimate))


def assemble(
    spec: Specification,
    target: Target,
    drawn: Draws,
    thetas: Floats,
    log_prior: Floats,
    chains: int,
    seed: int,
    warned: list[str],
    ratio: Floats | None = None,
    units: Units | None = None,
) -> Posterior:
    """Add the missed units to draws of θ, and warn if the result cannot be trusted.

    `units` are those that the caller has drawn already, and `ratio` its draws of ξ.
    """
    if ratio is None:
        ratio = ratio_draws(spec, len(thetas), seed)
    if units is None and standard.allows_for_segments(spec):
        thetas, drawn, ratio = _with_segment_effects(spec, thetas, drawn, ratio, seed)
    if units is None:
        hidden = MissedUnits(spec.likelihood, thetas, seed)
        units = hidden.by_stratum(drawn.moments, target.size_term, spec.both_priors)
    if ratio is not None:
        units = units.times(ratio, stream(seed, "dependence"))
    posterior = Posterior(
        spec=spec,
        method=drawn.method,
        _raised=tuple(Notice("legacy", x) for x in warned),
        chains=chains,
        random_seed=seed,
        theta=thetas,
        log_prior=log_prior,
        expected=drawn.moments.mean,
        **units._asdict(),
        statistics=drawn.statistics,
        quality=drawn.quality,
    )
    doubts = diagnostics.complaints(posterior.diagnose())
    return posterior.cautioned(doubts, SamplingWarning).cautioned(_of_bounds(posterior))


def ratio_draws(spec: Specification, size: int, seed: int) -> Floats | None:
    """ξ from its prior, unless a prior on N bears on it."""
    if spec.on_ratio is None or spec.both_priors:
        return None
    return dependence.draw(spec.on_ratio, size, stream(seed, "ratio"))


def _with_segment_effects(
    spec: Specification, thetas: Floats, drawn: Draws, ratio: Floats | None, seed: int
) -> tuple[Floats, Draws, Floats]:
    """The draws, moved by what the sampled segments' effects may have done to the estimate.

    Together those effects are about normal, with the variance that a point fit adds for them. They
    move θ, and a factor on the number missed makes up what they do to N directly.
    """
    assert spec.segments is not None
    likelihood, rng = spec.likelihood, stream(seed, "segments")
    fitted = np.median(thetas, axis=0), np.atleast_2d(np.cov(thetas.T))
    added = spec.segments.added_covariance(likelihood, *fitted)
    shift = rng.multivariate_normal(0 * fitted[0], added, len(thetas), "ignore", method="eigh")
    cells, thetas = likelihood.strata_cells(), thetas + shift
    missed, _, gradient = (x[..., -1] for x in likelihood.missed_sums(fitted[0], cells))
    wanted = spec.segments.added_variance(likelihood, *fitted, cells)[-1]
    stretch = np.sqrt(wanted / max(gradient @ added @ gradient, 1e-12)) - 1
    factor = np.exp(stretch * (shift @ gradient) / np.maximum(missed, 1))
    drawn = replace(drawn, moments=likelihood.evaluate(thetas))
    return thetas, drawn, factor if ratio is None else factor * ratio


def _require_whole(spec: Specification) -> None:
    if (spec.data.count_bounds[0] % 1).any():
        raise DataError("Fractional counts have point fits only. Use fit(), or whole counts.")


def _for_own_sampler(spec: Specification, classes: int) -> Target | None:
    """The posterior of latent classes, if its priors are those that their sampler takes."""
    _require_whole(spec)
    target = Target(spec.likelihood, spec.in_force.on_coefficients)
    return target if "N" not in spec.priors and latent.suits(target, classes) else None


def _apart(spec: Specification, draws: int, chains: int) -> Target | None:
    """The posterior, if its strata are independent."""
    if spec.likelihood.apart is None or "N" in spec.priors:
        return None
    _require_whole(spec)
    check_size("draws", draws, _BYTES_PER_DRAW * chains * spec.likelihood.n_strata)
    if not (target := posterior_target(spec)).factorises:
        return None
    seconds = _SECONDS_PER_DRAW * max(draws * chains, 1000) * (~apart.is_exact(target)).sum()
    if seconds > 120:
        warn(
            f"Sampling these strata one by one will take roughly {seconds / 60:,.0f} min. With "
            "two lists, weak Beta priors such as the defaults are much faster.",
            SamplingWarning,
        )
    return target


def _joint_start(target: Target) -> Laplace:
    try:
        return importance.starting_approximation(target)
    except DataError:
        raise EstimationError(
            "Importance sampling could not match the posterior of some stratum, and there are too "
            "many for NUTS. Use the default priors, or pooling='partial'."
        ) from None


def _has_mode(target: Target) -> bool:
    try:
        return posterior_mode(target) is not None
    except NoEstimate:
        return False


def posterior_and_start(spec: Specification) -> tuple[Target, Laplace]:
    _require_whole(spec)
    if (view := spec.likelihood.pooled) is not None:
        if _is_flat(spec) and standard.data_alone(spec, "")[0] is None:
            raise EstimationError(_IMPROPER)
        try:
            return pooled.sampler_start(spec, view)
        except NoEstimate as failure:
            raise EstimationError(standard.no_estimate(spec, failure, "start")) from None
    target = posterior_target(spec)
    return target, importance.starting_approximation(target)


def _is_flat(spec: Specification) -> bool:
    """Flat priors give a posterior only if the data pin their coefficients down."""
    return any(prior.distribution == "Flat" for prior in spec.in_force.on_coefficients.priors)


def _warn_if_slow(
    target: Target, mode: Floats, iterations: int, workers: int, chosen: bool
) -> None:
    if target.likelihood.width < _LARGE or target.likelihood.pooled:
        return
    began = time.perf_counter()
    target.derivatives(mode[None])
    seconds = (time.perf_counter() - began) * _GRADIENTS_PER_DRAW * iterations
    minutes = seconds / min(workers, os.cpu_count() or 1) / 60
    faster = " sample(method='importance') gives the same posterior much faster." * chosen
    warn(
        f"On data this large NUTS will take roughly {max(minutes, 1):,.0f} min.{faster}",
        SamplingWarning,
    )


def _of_bounds(posterior: Posterior) -> list[str]:
    """A warning for each bound of the prior on N that the posterior leans on."""
    prior = posterior.spec.in_force.on_size
    if prior is None or prior.distribution not in ("Uniform", "LogUniform"):
        return []
    sizes = np.log(posterior.size_draws())
    near = 0.1 * np.ptp(np.quantile(sizes, [0.025, 0.975]))
    return [
        f"The {side} bound of the prior on N, {prior[side]:,.12g}, shapes the result: the "
        "posterior runs up against it. Widen the bound unless you are sure of it."
        for side in ("lower", "upper")
        if (side == "upper" or prior[side] > posterior.data.observed)
        and np.mean(np.abs(sizes - np.log(prior[side])) <= near) > 0.01
    ]
