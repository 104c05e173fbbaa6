"""The posterior as a plain PyMC model with named variables, for users to read and extend."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from bayescr.inference.pymc_model.prior_nodes import RATIO, add_coefficients, add_ratio
from bayescr.inference.pymc_model.stratum_priors import StratumPriors
from bayescr.inference.pymc_model.table_totals import TOTAL, add_table, table_of
from bayescr.inference.size.prior import SizePrior
from bayescr.inference.target import Target
from bayescr.likelihoods.arrays import Floats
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
    observed: float
    hides_ratio: bool  # the target has ξ integrated out, so it is not at hand
    on_size: Prior | None
    on_ratio: Prior | None
    lists: Sequence[str]
    pooled: Mapping[str, Labels]
    on_strata: StratumPriors | None = None


def build(target: Target, about: Description) -> Any:
    import pymc as pm

    with pm.Model(model=None) as model:  # never a part of one that the user has open
        add_variables(model, target, about)
    return model


def add_variables(model: Any, target: Target, about: Description) -> None:
    """The priors, the likelihood and the sizes, in a model that is open."""
    import pymc as pm
    import pytensor.tensor as pt

    assert target.priors is not None
    likelihood, table = target.likelihood, table_of(target.likelihood)
    observed, on_ratio = about.observed, about.on_ratio
    model.add_coords({"coefficient": list(about.names), "stratum": list(about.strata)})
    model.add_coords({} if table is None else {"cell": list(about.cells)})
    theta = named = add_coefficients(model, target.priors, about.names, about.groups)
    pm.Deterministic("coefficients", pt.constant(about.to_user) @ theta, dims="coefficient")
    if (view := likelihood.pooled) is not None:
        model.add_coord("list", list(about.lists))
        flattened, effects = _effects(model, view, named, about.pooled)
        theta = pt.concatenate([named, *flattened])
    data = {name: pt.constant(values) for name, values in likelihood.graph_data().items()}
    value, odds = likelihood.graph(theta, data)
    ratio = 1 if on_ratio is None or about.hides_ratio else add_ratio(on_ratio)
    if table is not None:
        if view is not None:  # to the table, pooled effects are an offset
            data["offset"] += effects @ data["columns"]
        missed = add_table(table, table.cell_graph(named, data), odds, ratio, about.on_size)
    elif (ranges := likelihood.ranges) is not None:
        seen = pm.Deterministic(
            "expected_observed", ranges.sizes_graph(value, data), dims="stratum"
        )
        missed, observed = odds * seen, seen.sum()
    else:
        missed = pt.zeros(len(about.strata), "float64")[likelihood.stratum].inc(
            likelihood.weights * odds
        )
    pm.Deterministic("expected_missed", missed, dims="stratum")
    if about.on_strata is not None:
        about.on_strata.add(model, missed, ratio, (likelihood, odds) if table is None else None)
    if not about.hides_ratio:
        pm.Deterministic("expected_N", observed + ratio * missed.sum())
    pm.Deterministic(LOG_LIKELIHOOD, value)
    if table is None:
        pm.Potential("conditional_likelihood", value)
        if isinstance(target.size_term, SizePrior):
            grid = {name: pt.constant(x) for name, x in target.size_term.graph_data().items()}
            pm.Potential("prior_on_N", target.size_term.graph(odds, grid))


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
        (z_name, effects_name), dimension = effect_names(name), name.replace("/", "_")
        if dimension in (*model.named_vars, *model.coords, *_RESERVED):
            dimension += "_level"
        model.add_coord(dimension, list(levels))
        dims = dimension if term.basis is None else f"{dimension}_basis", f"{dimension}_direction"
        for own, size in zip(dims, term.shape, strict=True):
            if own not in model.coords:
                model.add_coord(own, range(size))
        z = pm.Normal(z_name, dims=dims)
        values = z * pt.sqrt(term.variances @ named[-view.n_scales :] ** 2) @ term.contrasts
        values = values if term.basis is None else pt.constant(term.basis) @ values
        if interactions:
            model.add_coord("interaction_term", list(interactions))
            pm.Deterministic(effects_name, values[0], dims="interaction_term")
        else:
            pm.Deterministic(effects_name, values, dims=(dimension, "list"))
        flattened.append(z.ravel())
        added += values[term.index] @ term.on_predictors(view.by_list)
    return flattened, added
