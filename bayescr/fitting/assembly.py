"""From draws of the coefficients to a `Posterior`: the number missed is drawn for each."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayescr.inference.sampling.draws import Draws
from bayescr.inference.seeds import stream
from bayescr.inference.size import dependence
from bayescr.inference.size.missed import MissedUnits, Units
from bayescr.inference.target import Target
from bayescr.likelihoods.arrays import Floats
from bayescr.notices import Notice
from bayescr.results import diagnostics
from bayescr.results.posterior import Posterior
from bayescr.spec.specification import Specification


def assemble(
    spec: Specification,
    target: Target,
    drawn: Draws,
    thetas: Floats,
    log_prior: Floats,
    chains: int,
    seed: int,
    said: Sequence[Notice],
    ratio: Floats | None = None,
    units: Units | None = None,
) -> Posterior:
    """Add the missed units to draws of θ, and warn if the result cannot be trusted.

    `units` are those that the caller has drawn already, and `ratio` its draws of ξ.
    """
    is_given = ratio is not None
    if units is None and allows_for_segments(spec):
        thetas, drawn, ratio = _with_segment_effects(spec, thetas, drawn, ratio, seed)
    if units is None:
        missed = MissedUnits(spec.likelihood, thetas, seed)
        units = missed.by_stratum(drawn.moments, target.size_term, spec.both_priors)
    if not is_given and (own := ratio_draws(spec, units, seed)) is not None:
        ratio = own if ratio is None else own * ratio
    if ratio is not None:
        units = units.times(ratio, stream(seed, "dependence"))
    posterior = Posterior(
        spec=spec,
        method=drawn.method,
        _raised=tuple(said),
        chains=chains,
        random_seed=seed,
        theta=thetas,
        log_prior=log_prior,
        expected=drawn.moments.mean,
        **units._asdict(),
        statistics=drawn.statistics,
        quality=drawn.quality,
    )
    return posterior.cautioned(diagnostics.complaints(posterior.diagnose()) + _of_bounds(posterior))


def ratio_draws(spec: Specification, units: Units, seed: int) -> Floats | None:
    """ξ from its prior, unless a prior on a size bears on it."""
    if spec.on_ratio is None or spec.size_keys:
        return None
    return dependence.draw_beside(units.rate.sum(axis=1), spec.on_ratio, stream(seed, "ratio"))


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


def _of_bounds(posterior: Posterior) -> list[Notice]:
    """A warning for each bound of a prior on a size that the posterior leans on."""
    spec, found = posterior.spec, []
    places: Any = spec.in_force.on_strata or [slice(None)]
    for key, at in zip(spec.size_keys, places, strict=False):
        observed = spec.observed_by_stratum[at].sum()
        missed = posterior.missed[:, at].reshape(len(posterior.missed), -1)
        sizes = np.log(observed + missed.sum(axis=1))
        near = 0.1 * np.ptp(np.quantile(sizes, [0.025, 0.975]))
        found += [
            Notice(
                "prior_bound",
                f"The {side} bound of the prior on {key}, {bound:,.12g}, shapes the result: the "
                "posterior runs up against it.",
                "Widen the bound unless you are sure of it.",
            )
            for side, bound in zip(("lower", "upper"), spec.priors[key]._support, strict=True)
            if (side == "upper" or bound > observed)
            and np.mean(np.abs(sizes - np.log(bound)) <= near) > 0.01
        ]
    return found


def allows_for_segments(spec: Specification, *, uses_priors: bool = True) -> bool:
    return spec.segments is not None and not (spec.pooled or (uses_priors and spec.size_keys))
