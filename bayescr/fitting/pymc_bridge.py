"""Handing a model to PyMC, and taking back the draws that the user made from it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayescr import caches
from bayescr.errors import DataError
from bayescr.fitting import pymc_names
from bayescr.fitting.advice.standard import advice_of
from bayescr.fitting.assembly import allows_for_segments, assemble
from bayescr.fitting.sampling import posterior_and_start
from bayescr.inference.pymc_model import graph as plain_model
from bayescr.inference.pymc_model.added_terms import evidence_in
from bayescr.inference.pymc_model.prior_nodes import RATIO, hyperparameter_names
from bayescr.inference.pymc_model.quantities import DataRows, Variances, has_chances
from bayescr.inference.pymc_model.stratum_priors import MEAN, RATE, StratumPriors
from bayescr.inference.pymc_model.table_totals import TOTAL, table_of
from bayescr.inference.sampling.draws import Draws
from bayescr.inference.seeds import seed_of, stream
from bayescr.inference.size.missed import MissedUnits, Units, poisson
from bayescr.inference.size.prior import SizePriorWeight
from bayescr.inference.size.rate_prior import RatePrior
from bayescr.likelihoods.arrays import Floats, dense
from bayescr.likelihoods.base import Evaluation
from bayescr.likelihoods.rows import all_profiles
from bayescr.notices import Notice, announce, warn
from bayescr.results.posterior import Posterior
from bayescr.results.views.tables import gamma_matrices
from bayescr.spec.grouping import Departing
from bayescr.spec.specification import Specification

_LATER_DEPARTURES = Notice(
    "later_departures",
    "The strata's departures from ξ are drawn after your evidence. Evidence on the total holds, "
    "but any on one stratum does not hold for that stratum's size.",
    "For that, use a prior such as 'N[north]', or set the prior 'sd[dependence]' to None.",
)


def pymc_model(spec: Specification, model: Any = None, store: bool = False) -> Any:
    """The variables go into `model`, under its prefix, if it is given."""
    caches.for_pytensor()
    about = plain_model.Description(
        names=spec.names,
        groups=[coefficient.group for coefficient in spec.coefficients],
        to_user=dense(spec.to_user),
        strata=spec.stratum_names,
        cells=_cell_names(spec),
        hides_ratio=_hides_ratio(spec),
        on_size=spec.in_force.on_size,
        on_ratio=spec.on_ratio,
        lists=(spec.grouped and spec.grouped[0].acts_on) or spec.data.lists,
        pooled={term.name: (term.labels, term.interactions) for term in spec.pooled},
        axes=_axes(spec),
        rows=_data_rows(spec, store),
        variances=_variances(spec),
        on_strata=_on_strata(spec),
    )
    target = posterior_and_start(spec.simplified)[0]
    return plain_model.build(replace(target, priors=spec.in_force.on_coefficients), about, model)


def _on_strata(spec: Specification) -> StratumPriors | None:
    if not (priors := spec.in_force.on_strata):
        return None
    prior, keys = spec.on_departures, spec.grouping().keys
    departures = prior and Departing(prior, spec.ordered_columns).among(keys)
    factors = departures.factors if departures else ()
    return StratumPriors(priors, spec.observed_by_stratum, prior, factors)


def part_of(model: Any, name: str | None) -> tuple[Any, Any]:
    """The user's PyMC model or a new one, and the part of it whose variables have this prefix."""
    caches.for_pytensor()
    import pymc as pm

    model = pm.Model(model=None) if model is None else model
    if not isinstance(model, pm.Model):
        raise DataError(f"model= takes a pm.Model, and this is a {type(model).__name__}.")
    return model, pm.Model(name, model=model) if pymc_names.prefix_of(name) else model


def _axes(spec: Specification) -> dict[str, tuple[str, Sequence[str]]]:
    axes = {"coefficient": ("coefficient", spec.names), "predictor": ("list", spec.data.lists)}
    if spec.likelihood.unpooled.table is not None:
        profiles = spec.profile_names(all_profiles(len(spec.data.lists)))
        axes["pattern"] = "stratum", spec.stratum_names
        axes["capture_profile"] = "capture_profile", profiles
    return axes


def _data_rows(spec: Specification, store: bool) -> DataRows | None:
    area, index = spec.area, spec.data.frame.index
    if not has_chances(spec.likelihood):
        return None
    labels = index.tolist() if index.is_unique and index.nlevels == 1 else range(len(index))
    position = None if area is None else spec.data.lists.index(area.name)
    return DataRows(labels, spec.row_of, spec.data.lists, position, spec.is_conditional, store)


def _variances(spec: Specification) -> Variances | None:
    if spec.traits is None:
        return None
    (matrices,) = gamma_matrices(spec, np.arange(len(spec.names), dtype=float)[None])
    places = np.nan_to_num(matrices.diagonal(0, 1, 2), nan=-1).astype(int)
    return Variances(spec.traits.names, places if spec.traits.by_stratum else places[0])


def _cell_names(spec: Specification) -> list[str]:
    if (table := table_of(spec.likelihood)) is None:
        return []
    stratum, number = np.nonzero(table.observable)
    profiles = spec.profile_names(all_profiles(len(spec.data.lists))[:, number])
    pairs = zip(spec.data.stratum_labels[stratum], profiles, strict=True)
    return [f"{s}: {p}" if spec.data.strata else p for s, p in pairs]


def _hides_ratio(spec: Specification) -> bool:
    """Whether ξ is integrated out of a prior on N. A table's sampled totals spare it that."""
    return spec.both_priors is not None and table_of(spec.likelihood) is None


def from_draws(
    spec: Specification,
    idata: Any,
    dependence: str | None,
    random_seed: int | None,
    name: str | None = None,
) -> Posterior:
    """The posterior for draws of the model that `pymc_model` built."""
    spec.check_task("pymc", "summarize()")
    whole, idata = idata, pymc_names.own_draws(idata, name, dependence)
    draws, dependence = idata.posterior, idata.dependence
    effects = [plain_model.effect_names(term.name)[0] for term in spec.pooled]
    own = RATIO if spec.on_ratio and not spec.both_priors else None
    sized = (RATE, MEAN) if (on_strata := _on_strata(spec)) else ()
    for key in filter(None, ["coefficients", dependence, own, *effects, *sized]):
        if key not in draws:
            raise DataError(f"The draws have no '{key}'. Pass what pm.sample gave for to_pymc().")
    if list(draws["coefficient"].to_numpy()) != spec.names:
        raise DataError("These draws have other coefficients. Use the model that they came from.")
    thetas = spec.from_user(_flat(draws["coefficients"]).T).T
    thetas = np.hstack([thetas, *(_flat(draws[key]) for key in effects)])
    if thetas.shape[1] != spec.likelihood.n_parameters:
        raise DataError("These draws have other groups. Use the model that they came from.")
    ratio = None
    if dependence is not None:
        if spec.size_keys:
            raise DataError("dependence= would move N away from its prior. Leave out one of them.")
        ratio = _flat(draws[dependence]).ravel()
        if len(ratio) != len(thetas) or (ratio <= 0).any():
            raise DataError(f"'{dependence}' must be one positive number in each draw.")
    if own not in (None, dependence):
        ratio = _flat(draws[own]).ravel() * (1 if ratio is None else ratio)
    target, found = posterior_and_start(spec.simplified)[0], spec.likelihood.evaluate(thetas)
    factor = _segments_factor(spec, draws, found)
    if factor is None and not _same_data(spec, idata, found):
        raise DataError(
            "These draws were made from other data, or from another model of them. Call "
            "summarize() on the model whose to_pymc() you sampled."
        )
    hyperparameters = (x for x in hyperparameter_names(spec.priors) if x in draws)
    statistics = {key: _flat(draws[key]).ravel() for key in hyperparameters}
    if "diverging" in idata.sample_stats:
        statistics["diverging"] = idata.sample_stats["diverging"].to_numpy().ravel()
    seed, units, said = seed_of(random_seed), None, tuple[Notice, ...]()
    if name is not None:  # populations that are given one seed must not share their noise
        seed = seed_of(stream(seed, name))
    has_totals = table_of(spec.likelihood) is not None
    if on_strata is not None:
        common, rng = np.ones(len(thetas)) if ratio is None else ratio, stream(seed, "missed")
        units, ratio = on_strata.units(lambda name: _flat(draws[name]), common, rng), None
    elif has_totals and (units := _sampled_units(spec, draws, found, seed)) is None:
        said += (
            warn(
                "totals_redrawn",
                "The stratum totals had to be drawn afresh, so any term of yours on expected_N or "
                "expected_missed is partly lost.",
                "Sample to_pymc() again and keep all its variables.",
            ),
        )
    if factor is not None:
        units = MissedUnits(spec.likelihood, thetas, seed).by_stratum(found, None)
        ratio = factor if ratio is None else factor * ratio
    # Without the comparison to maximum likelihood: the user's own terms may be meant to move N.
    said += announce(advice_of(spec).before_sampling(spec.simplified, target)[1])
    plain = pymc_model(spec)
    evidence = evidence_in(idata, plain, dependence not in (None, own))
    if evidence == "added" and spec.data.strata and spec.on_departures and on_strata is None:
        said += announce([_LATER_DEPARTURES])
    drawn, chains = Draws(thetas, found, "external", statistics), draws.sizes["chain"]
    result = assemble(spec, target, drawn, thetas, thetas[:, :0], chains, seed, said, ratio, units)
    return replace(result, _evidence=evidence, _kept=pymc_names.other_variables(whole, name, plain))


def _flat(variable: Any) -> Floats:
    """(draws, entries), chain after chain."""
    values = variable.transpose("chain", "draw", ...).to_numpy().astype(float)
    return values.reshape(len(values) * values.shape[1], -1)


def _expected_missed(spec: Specification, draws: Any, found: Evaluation) -> Floats | None:
    """What `expected_missed` should be on our data, if the draws hold enough to tell."""
    if table_of(spec.likelihood) is None:
        return found.mean
    if TOTAL not in draws:
        return None
    return found.mean * np.exp(_flat(draws[TOTAL]) / np.sqrt(spec.likelihood.weights))


def _segments_factor(spec: Specification, draws: Any, found: Evaluation) -> Floats | None:
    """What the segments did to the number missed, if these are a finished posterior's own draws.

    Their effects must not be added twice. On the same data the factor's logarithm centres on zero.
    """
    if not (allows_for_segments(spec) and "N" in draws and "expected_N" in draws):
        return None
    factor = (_flat(draws["expected_N"]).ravel() - spec.data.observed) / found.mean.sum(axis=1)
    if spec.on_ratio:  # its draws hold the factor already
        factor /= _flat(draws[RATIO]).ravel()
    logs = np.log(factor.clip(1e-100))
    return factor if abs(logs.mean()) <= 5 * logs.std() / np.sqrt(len(logs)) + 1e-9 else None


def _same_data(spec: Specification, idata: Any, found: Evaluation) -> bool:
    """Whether all that the draws record of their data is true of ours."""
    draws, table = idata.posterior, table_of(spec.likelihood)
    if "stratum" in draws.coords and list(draws["stratum"].to_numpy()) != list(spec.stratum_names):
        return False
    if table is not None and "counts" in idata.observed_data:
        counts = table.counts[table.observable]
        if not np.array_equal(idata.observed_data["counts"], counts):
            return False
    ours = {plain_model.LOG_LIKELIHOOD: found.value[:, None]}
    if (missed := _expected_missed(spec, draws, found)) is not None:
        ratio = _flat(draws[RATIO]) if spec.on_ratio and not spec.both_priors else 1
        ours["expected_missed"] = missed
        if not (spec.both_priors or spec.data.has_ranges):
            ours["expected_N"] = spec.data.observed + ratio * missed.sum(axis=1, keepdims=True)
    return all(_agrees(draws[name], values) for name, values in ours.items() if name in draws)


def _agrees(variable: Any, ours: Floats) -> bool:
    """In most draws, since the two computations may overflow differently far out in a tail."""
    rounding = 1e-5 if variable.dtype == np.float32 else 1e-10
    return bool(np.isclose(_flat(variable), ours, rtol=rounding, atol=1e-6).all(1).mean() > 0.5)


def _sampled_units(spec: Specification, draws: Any, found: Evaluation, seed: int) -> Units | None:
    """A table's rates as they were sampled, with the number missed; None if they cannot serve."""
    prior, rng = spec.in_force.on_size, stream(seed, "missed")
    if "expected_missed" in draws:
        if TOTAL not in draws and _agrees(draws["expected_missed"], found.mean):
            return None  # the totals were not sampled
        rate = _flat(draws["expected_missed"])
    elif (rebuilt := _expected_missed(spec, draws, found)) is not None:
        rate = rebuilt
    else:
        return None
    if prior is None:
        return Units(rate, np.ones(len(rate)), poisson(rate, rng))
    if plain_model.LOG_LIKELIHOOD not in draws:
        return None  # models built without it kept the prior on N off the totals
    if spec.on_ratio and RATIO not in draws:
        return None
    total = rate.sum(axis=1)
    ratio = _flat(draws[RATIO]).ravel() if spec.on_ratio else np.ones(len(rate))
    missed = RatePrior(SizePriorWeight(prior, spec.data.observed)).draw(ratio * total, rng)[1]
    return Units(rate, ratio, rng.multinomial(missed, rate / total[:, None]))
