"""The posterior as a plain PyMC model with named variables, for users to read and extend."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayescr.errors import DataError
from bayescr.inference.pymc_model import inputs, quantities
from bayescr.inference.pymc_model.nodes import dimension
from bayescr.inference.pymc_model.prior_nodes import RATIO, add_coefficients, add_ratio
from bayescr.inference.pymc_model.stratum_priors import StratumPriors
from bayescr.inference.pymc_model.table_totals import TOTAL, add_table, table_of
from bayescr.inference.size.prior import SizePrior
from bayescr.inference.target import Target
from bayescr.likelihoods.arrays import Floats
from bayescr.likelihoods.list_logits import logits_of
from bayescr.likelihoods.views import PooledView
from bayescr.priors import Prior

# Recorded with each draw, so that draws from other data can be recognised.
LOG_LIKELIHOOD = "log_likelihood_of_data"
_RESERVED = "chain", "draw", "N", "counts", "table_total", TOTAL, RATIO

# Of a pooled term: its levels, and the interactions that it acts on if not the lists.
type Labels = tuple[Sequence[str], Sequence[str]]


class Description(NamedTuple):
    """What the graph needs beside the target."""

    names: Sequence[str]
    groups: Sequence[str]
    to_user: Floats
    strata: Sequence[str]
    cells: Sequence[str]  # the observable ones, of a table-level likelihood
    hides_ratio: bool  # the target has ξ integrated out, so it is not at hand
    on_size: Prior | None
    on_ratio: Prior | None
    lists: Sequence[str]
    pooled: Mapping[str, Labels]
    axes: Mapping[str, tuple[str, Sequence[str]]]  # as `inputs.of_records` takes them
    rows: quantities.DataRows | None
    variances: quantities.Variances | None
    on_strata: StratumPriors | None = None


def build(target: Target, about: Description, model: Any = None) -> Any:
    """In `model`, under its prefix, or else in a new one."""
    import pymc as pm

    if model is None:
        model = pm.Model(model=None)  # never a part of one that the user has open
    elif model.root.named_vars or model.coords:  # a clash must not leave it half built
        _check_names(build(target, about, pm.Model(model.prefix, model=None)), model.root)
    with model:
        add_variables(model, target, about)
    return model


def _check_names(ours: Any, theirs: Any) -> None:
    clashes = [x for x in ours.named_vars if x in theirs.named_vars or x in theirs.coords]
    for name, labels in ours.coords.items():
        clashes += [name] * (name in theirs.named_vars or theirs.coords.get(name, labels) != labels)
    if clashes:
        raise DataError(
            f"The PyMC model already has a variable or a dimension '{clashes[0]}'. Give each "
            "population a name of its own, as in to_pymc(name='north', model=...)."
        )


def add_variables(model: Any, target: Target, about: Description) -> None:
    """The data, the priors, the likelihood and the sizes, in a model that is open."""
    import pymc as pm
    import pytensor.tensor as pt

    assert target.priors is not None
    likelihood, table = target.likelihood, table_of(target.likelihood)
    on_ratio, effects = about.on_ratio, None
    coefficient = dimension(model, "coefficient", about.names)
    stratum = dimension(model, "stratum", about.strata)
    if table is not None:
        dimension(model, "cell", about.cells)
    theta = named = add_coefficients(model, target.priors, about.names, about.groups)
    reported = pm.Deterministic(
        "coefficients", pt.constant(about.to_user) @ theta, dims=coefficient
    )
    if (view := likelihood.pooled) is not None:
        dimension(model, "list", about.lists)
        flattened, effects = _effects(model, view, named, about.pooled)
        theta = pt.concatenate([named, *flattened])
    if table is None:
        data = inputs.of_records(model, likelihood, about.axes)
    else:
        fixed = about.on_size is not None or about.on_strata is not None
        counts, data = inputs.of_table(model, likelihood, table, fixed)
    value, odds = likelihood.graph(theta, data)
    ratio = 1 if on_ratio is None or about.hides_ratio else add_ratio(on_ratio)
    if table is not None:
        if view is not None:  # to the table, pooled effects are an offset
            data["offset"] += effects @ data["columns"]
        shares, seen = table.cell_graph(named, data), data["sizes"]
        missed = add_table(model, table, counts, seen, shares, odds, ratio, about.on_size)
    elif (ranges := likelihood.ranges) is not None:
        seen = pm.Deterministic("expected_observed", ranges.sizes_graph(value, data), dims=stratum)
        missed = odds * seen
    else:
        seen = np.bincount(likelihood.stratum, likelihood.weights, len(about.strata))
        missed = pt.zeros(len(about.strata), "float64")[likelihood.stratum].inc(
            likelihood.weights * odds
        )
    missed = pm.Deterministic("expected_missed", missed, dims=stratum)
    if about.on_strata is not None:
        about.on_strata.add(model, missed, ratio, (likelihood, odds) if table is None else None)
    if not about.hides_ratio:
        sizes = pm.Deterministic("expected_N_stratum", seen + ratio * missed, dims=stratum)
        pm.Deterministic("expected_N", sizes.sum())
    pm.Deterministic(LOG_LIKELIHOOD, value)
    if table is None:
        pm.Potential("conditional_likelihood", value)
        if isinstance(target.size_term, SizePrior):
            grid = {name: pt.constant(x) for name, x in target.size_term.graph_data().items()}
            pm.Potential("prior_on_N", target.size_term.graph(odds, grid))
    if about.variances is not None:
        quantities.add_variances(model, reported, about.variances, stratum)
    if (rows := about.rows) is not None:
        logits = logits_of(named, effects, data, len(rows.lists))
        quantities.add_probabilities(model, rows, likelihood, logits, odds)


def effect_names(term: str) -> tuple[str, str]:
    """The variables that hold a pooled term's standard normal z, and its effects."""
    return f"z[{term}]".replace("/", "_"), f"effects[{term}]".replace("/", "_")


def _effects(
    model: Any, view: PooledView, named: Any, labels: Mapping[str, Labels]
) -> tuple[list[Any], Any]:
    """Each term's z, flattened, and what the terms add to each row's predictors."""
    import pymc as pm
    import pytensor.tensor as pt

    flattened, added = [], 0
    for term, (name, (levels, interactions)) in zip(view.terms, labels.items(), strict=True):
        (z_name, effects_name), level = effect_names(name), name.replace("/", "_")
        if level in _RESERVED or model.name_for(level) in (*model.named_vars, *model.coords):
            level += "_level"
        level = dimension(model, level, levels)
        dims = level if term.basis is None else f"{level}_basis", f"{level}_direction"
        for own, size in zip(dims, term.shape, strict=True):
            if own not in model.coords:
                model.add_coord(own, range(size))
        z = pm.Normal(z_name, dims=dims)
        values = z * pt.sqrt(term.variances @ named[-view.n_scales :] ** 2) @ term.contrasts
        values = values if term.basis is None else pt.constant(term.basis) @ values
        if interactions:
            own = dimension(model, "interaction_term", interactions)
            pm.Deterministic(effects_name, values[0], dims=own)
        else:
            pm.Deterministic(effects_name, values, dims=(level, dimension(model, "list")))
        flattened.append(z.ravel())
        added += values[term.index] @ term.on_predictors(view.by_list)
    return flattened, added
