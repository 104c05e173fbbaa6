"""From the models of a search to one posterior."""

from collections.abc import Iterable, Sequence
from dataclasses import fields, replace
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import softmax

from bayescr.errors import DataError, check_choice, listing
from bayescr.fitting.assembly import assemble, ratio_draws
from bayescr.fitting.point import posterior_target
from bayescr.inference.costs import check_draws
from bayescr.inference.seeds import seed_of, stream
from bayescr.inference.size.missed import MissedUnits
from bayescr.inference.size.prior import SizePrior
from bayescr.likelihoods.arrays import Bools, Floats, Ints
from bayescr.notices import Notice
from bayescr.results.average import WEIGHTS, ModelAverage
from bayescr.results.posterior import Posterior, describe_draws
from bayescr.results.summary import number
from bayescr.workflow.search import mixture
from bayescr.workflow.search.mixture import LARGEST_K, Mixture
from bayescr.workflow.search.peaks import peaks
from bayescr.workflow.search.progress import track
from bayescr.workflow.search.spaces.base import Space, score
from bayescr.workflow.search.spaces.loglinear import LogLinearSpace
from bayescr.workflow.search.submodels.fits import Fits
from bayescr.workflow.search.visits import visit

_DRAWS_PER_SWEEP = 400
_MUCH_WEIGHT = 0.25
_TESTED = 5  # of the heaviest models; the average fits if one of them does


class Candidates(NamedTuple):
    space: Space
    tried: Bools
    fits: Fits  # of those tried
    best: Bools
    complete: bool  # every model of the space was tried


def average(
    candidates: Candidates,
    weighting: str,
    draws: int,
    chains: int,
    scales: Sequence[float],
    level: float,
    random_seed: int | None,
) -> ModelAverage:
    check_choice("weights", weighting, WEIGHTS)
    check_draws(candidates.space.spec.likelihood, "average", draws, chains)
    space, seed, others = candidates.space, seed_of(random_seed), _other_scales(scales)
    _check_priors(candidates)
    target = posterior_target(space.spec)
    size_prior = target.size_term if isinstance(target.size_term, SizePrior) else None

    def at(scale: float, near: Floats | None) -> tuple[Bools, Floats | None, Mixture]:
        rng = np.random.default_rng([seed, 100])
        return _mix(candidates, weighting, scale, near, size_prior, draws * chains, rng)

    known: dict[float, Floats | None] = {}  # the modes at each scale
    models, known[1], mixed = at(1, None)
    table = _weights_table(candidates, weighting, models, mixed)
    spec = replace(space.spec, terms=_lines(candidates, weighting, table))
    thetas = mixed.drawn.points
    drawn = replace(mixed.drawn, method="average")
    plain = assemble(spec, target, drawn, thetas, thetas[:, :0], chains, seed, [])

    sizes, quality = {1.0: plain.size_draws()}, {1.0: mixed.drawn.quality["pareto_k"]}
    least = round(spec.data.observed_bounds[0])
    seen = {1.0: least if plain.excess is None else plain.population_size()["observed"].iloc[-1]}
    for scale in track(others, "Other prior scales"):
        nearest = min(known, key=lambda other: abs(np.log(other / scale)))
        _, known[scale], (drawn, *_) = at(scale, known[nearest])
        missed_units = MissedUnits(spec.likelihood, drawn.points, seed)
        units = missed_units.by_stratum(drawn.moments, size_prior, spec.both_priors)
        if (ratio := ratio_draws(spec, units, seed)) is not None:
            units = units.times(ratio, stream(seed, "dependence"))
        sizes[scale] = least + units.missed.sum(axis=1)
        seen[scale] = least
        if units.excess is not None:
            sizes[scale] += units.excess.sum(axis=1)
            seen[scale] = round(least + units.excess.sum(axis=1).mean(), 1)
        quality[scale] = drawn.quality["pareto_k"]

    modes = _modes(plain)
    doubts, cautions = _doubts(quality), _cautions(table, modes)
    heaviest = models[np.argsort(-mixed.weights)[:_TESTED]]
    cautions += space.misfit(heaviest[: (mixed.weights > 0.01).sum() or 1], "The average")
    terms = space.terms(models)
    inclusion = np.minimum(mixed.weights @ terms.to_numpy(float), 1)
    plain = plain.cautioned(doubts + cautions)
    return ModelAverage(
        **{field.name: getattr(plain, field.name) for field in fields(plain)},
        weighting=weighting,
        models=table,
        inclusion=pd.DataFrame({"probability": inclusion}, pd.Index(terms.columns, name="term")),
        scale_sensitivity=_by_scale(sizes, list(seen.values()), level, plain._long_tailed),
        modes=modes,
    )


def _other_scales(scales: Sequence[float]) -> list[float]:
    given = list(scales) if isinstance(scales, Iterable) else [None]
    if not all(isinstance(scale, Real) and 0 < float(scale) < np.inf for scale in given):
        raise DataError(f"scales= takes positive numbers, such as (0.5, 2), not {scales!r}.")
    return sorted(set(np.array(given, float).tolist()) - {1.0})


def _check_priors(candidates: Candidates) -> None:
    space = candidates.space
    space.spec.refuse_graph_priors("Averaging", "Leave it out, or sample() one model")
    if (space.spec.data.count_bounds[0] % 1).any():
        raise DataError("Fractional counts have point fits only. Use .table, or whole counts.")
    if flat := [key for key, prior in space.spec.priors.items() if prior.distribution == "Flat"]:
        raise DataError(
            f"The prior on {listing(flat)} is Flat, but averaging needs proper priors. Use a wide "
            "Normal in its place."
        )


def _mix(
    candidates: Candidates,
    weighting: str,
    scale: float,
    near: Floats | None,
    size_prior: SizePrior | None,
    size: int,
    rng: np.random.Generator,
) -> tuple[Bools, Floats | None, Mixture]:
    """`near` is the modes at another scale, which serve unless the models are drawn afresh."""
    space, visits, weights = candidates.space, None, None
    if weighting != "evidence":
        ranked = candidates.fits.reason == ""
        models = candidates.tried[ranked]
        weights = softmax(
            -score(candidates.fits.take(ranked), space.data.observed_bounds[0], weighting) / 2
        )
    elif candidates.complete:
        models = candidates.tried
    else:
        # The models on a search's path are no fair sample: they leave out most of the posterior.
        assert isinstance(space, LogLinearSpace)
        sweeps = max(size // _DRAWS_PER_SWEEP, 2)
        models, near, visits = visit(space, candidates.best, scale, sweeps, rng)
        weights = np.bincount(visits.ravel()) / visits.size
    modes = space.modes(models, scale, near)
    mixed = mixture.sample(
        space,
        models,
        modes,
        softmax(modes.log_evidence) if weights is None else weights,
        rest_on_evidence=weighting == "evidence",
        size_prior=size_prior,
        scale=scale,
        size=size,
        rng=rng,
    )
    return models, modes.points, mixed if visits is None else _with_error_of_walk(mixed, visits)


def _with_error_of_walk(mixed: Mixture, visits: Ints) -> Mixture:
    """Lower the effective sample size by as much as the walkers disagree about N."""
    drawn = mixed.drawn
    by_walker = np.nanmean(mixed.typical[visits], axis=0)
    error = by_walker.var(ddof=1) / len(by_walker) / np.log(drawn.moments.mean.sum(axis=1)).var()
    quality = drawn.quality | {"ess": float(1 / (1 / drawn.quality["ess"] + error))}
    return mixed._replace(drawn=replace(drawn, quality=quality))


def _weights_table(
    candidates: Candidates, weighting: str, models: Bools, mixed: Mixture
) -> pd.DataFrame:
    space, has_estimate = candidates.space, np.ones(len(models), bool)
    if weighting == "evidence":
        complete = candidates.complete
        has_estimate = candidates.fits.reason == "" if complete else space.has_estimate(models)
    columns = {
        "weight": mixed.weights,
        "log_evidence": mixed.log_evidence,
        "draws": np.bincount(mixed.model, minlength=len(models)),
        "has_estimate": has_estimate,
    }
    table = pd.DataFrame(columns, pd.Index(space.describe(models), name="model"))
    return table.sort_values("weight", ascending=False, kind="stable")


def _weight_without_estimate(table: pd.DataFrame) -> float:
    return float(table["weight"][~table["has_estimate"]].sum())


def _lines(candidates: Candidates, weighting: str, table: pd.DataFrame) -> tuple[str, ...]:
    space = candidates.space
    line = f"{len(table):,} {space.title}, by {WEIGHTS[weighting]}"
    if weighting == "evidence":
        line += "; all are equally likely beforehand"
        line += "" if candidates.complete else ", and these were drawn from them by random walks"
    elif not candidates.complete:
        line += "; only those that the search tried"
    lines = [line, *space.about]
    if weighting != "evidence" and (left := (candidates.fits.reason != "").sum()):
        lines.append(f"Left out: {left:,} models without a maximum-likelihood estimate")
    if not table["has_estimate"].all():
        share = _weight_without_estimate(table)
        lines.append(f"Models without a maximum-likelihood estimate hold {share:.1%} of the weight")
    return tuple(lines)


def _by_scale(
    sizes: dict[float, Floats], observed: list[float], level: float, long_tailed: bool
) -> pd.DataFrame:
    columns = describe_draws(np.column_stack(list(sizes.values())), level, long_tailed)
    index = pd.Index(list(sizes), name="scale")
    table = pd.DataFrame({"observed": observed, **columns, "interval": "credible"}, index)
    table.attrs["level"] = level
    return table.sort_index()


def _modes(posterior: Posterior) -> pd.DataFrame:
    """On the log scale of the Poisson rate, where whole numbers and long tails make no peaks."""
    places, shares = peaks(np.log1p(posterior.rate.sum(axis=1)), posterior.quality["ess"])
    observed = posterior.data.observed_bounds[0]
    if posterior.excess is not None:
        observed += posterior.excess.sum(axis=1).mean()
    return pd.DataFrame({"N": observed + np.expm1(places), "probability": shares})


def _doubts(pareto_k: dict[float, float]) -> list[Notice]:
    return [
        Notice(
            "poor_weights",
            f"At prior scale {scale:g}, importance sampling did not match the average (Pareto k "
            f"{k:.2f}), so those limits are unreliable.",
            "Raise draws=, use firmer priors, or leave out any list that is almost empty.",
        )
        for scale, k in pareto_k.items()
        if k > LARGEST_K
    ]


def _cautions(table: pd.DataFrame, modes: pd.DataFrame) -> list[Notice]:
    found = []
    if len(modes) > 1:
        places = [f"{number(row.N, 0)} ({row.probability:.0%})" for row in modes.itertuples()]
        found.append(
            Notice(
                "multimodal",
                f"The average is multimodal, with peaks near {listing(places, quote=False)}: the "
                "models disagree, and the median may be a value that none supports.",
                "Show the plot, and see .models and .inclusion for the terms that divide them.",
            )
        )
    if (share := _weight_without_estimate(table)) > _MUCH_WEIGHT:
        found.append(
            Notice(
                "prior_decides",
                f"Models for which the data alone give no estimate hold {share:.0%} of the weight, "
                "so the prior sets the upper limit of N.",
                "Report it, and see .scale_sensitivity.",
            )
        )
    return found
