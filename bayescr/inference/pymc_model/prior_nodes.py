"""Priors as PyMC variables that print with their numbers."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from bayescr.distributions import DISTRIBUTIONS, HELD_BY_PYMC, STANDARDISED, TRUNCATED, UNBOUNDED
from bayescr.errors import DataError
from bayescr.inference.priors import variables
from bayescr.inference.priors.joint import CoefficientPriors
from bayescr.inference.priors.variables import Variable
from bayescr.inference.pymc_model.nodes import data, dimension, flat
from bayescr.priors import Prior

RATIO = "dependence"
_FLAT = (
    "A Flat prior cannot be drawn from, and '{}' has one. Give the model proper priors there, such "
    "as the defaults."
)


def add_coefficients(
    model: Any, priors: CoefficientPriors, names: Sequence[str], groups: Sequence[str]
) -> Any:
    """θ, from one vector of random variables for each group and distribution."""
    import pymc as pm
    import pytensor.tensor as pt

    members: dict[tuple[str, str, Any], list[int]] = defaultdict(list)
    for position, (variable, group) in enumerate(zip(priors.variables, groups, strict=True)):
        prior = variable.prior
        apart = priors.keys[position] if prior._hyperpriors else variable.is_mapped and prior
        members[variable.group or group, prior.distribution, apart].append(position)

    # PyMC's samplers need the variables in the user's precision. All that follows is in double.
    values, shared = pt.zeros(len(names), "float64"), {}
    for (group, distribution, apart), at in members.items():
        own, terms = [priors.variables[i] for i in at], [names[i] for i in at]
        first, other = own[0].prior, f"{group}_{distribution.lower()}"
        usual = f"{group}_probability" if own[0].on_probability else group
        choices = usual, other, f"{other}_{at[0]}"
        name = next(x for x in choices if model.name_for(x) not in model.named_vars)
        dims = dimension(model, f"{name}_term", terms)
        if distribution == "Flat":
            drawn = flat(name, dims, _FLAT.format(name))
        elif first._hyperpriors:
            if apart not in shared:  # a list's key may cover several groups
                shared[apart] = _hyperparameters(_label(apart), first)
            drawn = _variable(name, first, dict(first.parameters) | shared[apart], dims)
        else:
            drawn = _variable(name, first, _arguments(name, [x.prior for x in own], terms), dims)
        drawn = pm.math.logit(drawn) if own[0].on_probability else drawn
        drawn = pt.sqrt(drawn) if own[0].root else drawn
        values = values[at].set(drawn * np.array([x.multiplier for x in own]))
    return priors.joined(values, priors.block_numbers)


def add_ratio(prior: Prior) -> Any:
    """ξ."""
    return add_variable(RATIO, prior)


def add_variable(name: str, prior: Prior) -> Any:
    """One number with this prior."""
    if prior._hyperpriors:
        return _variable(name, prior, dict(prior.parameters) | _hyperparameters(name, prior))
    return _variable(name, prior, _arguments(name, [prior], [name]))


def hyperparameter_names(priors: Mapping[str, Prior]) -> list[str]:
    """Such as "slope_sigma", for priors by key."""
    own = {
        f"{_label(key)}_{name}": inner
        for key, prior in priors.items()
        for name, inner in prior._hyperpriors.items()
    }
    return [*own, *hyperparameter_names(own)] if own else []


def _label(text: str) -> str:
    return re.sub(r"\W+", "_", text).strip("_")


def _hyperparameters(label: str, prior: Prior) -> dict[str, Any]:
    return {x: add_variable(f"{label}_{x}", inner) for x, inner in prior._hyperpriors.items()}


def _variable(name: str, prior: Prior, arguments: dict[str, Any], dims: str | None = None) -> Any:
    import pymc as pm
    import pytensor.tensor as pt

    family, base = prior.distribution, prior.distribution.removeprefix(TRUNCATED)
    if family in STANDARDISED and (width := DISTRIBUTIONS[family].width) in prior._hyperpriors:
        # Non-centred, or the sampler would meet a funnel as the width nears zero.
        shift = STANDARDISED[family]
        centre, scale = arguments.pop(shift, 0), arguments.pop(width)
        standard = {width: 1} | ({shift: 0} if shift else {})
        z = getattr(pm, family)(f"{name}_z", **arguments, **standard, dims=dims)
        return pm.Deterministic(name, centre + scale * z, dims=dims)
    if hasattr(pm, family):
        return getattr(pm, family)(name, **arguments, dims=dims)
    if family in ("LogUniform", "LogStudentT"):
        if family == "LogUniform":
            arguments = {bound: np.log(value) for bound, value in arguments.items()}
        logarithm = getattr(pm, family.removeprefix("Log"))(f"log_{name}", **arguments, dims=dims)
        return pm.Deterministic(name, pm.math.exp(logarithm), dims=dims)
    if hasattr(pm, base):
        whole = getattr(pm, base).dist(**{k: x for k, x in arguments.items() if k not in UNBOUNDED})
        # Both ends of its range, since PyMC keeps a sampler within those that it is given.
        lower, upper = (x if np.isfinite(x) else None for x in prior._support)
        with suppress(NotImplementedError):
            pm.logcdf(whole, 1.0, warn_rvs=False)
            return pm.Truncated(name, whole, lower=lower, upper=upper, dims=dims)
    if prior._hyperpriors:
        raise DataError(f"PyMC has no {family}, so its parameters take no priors. Give it numbers.")
    numbers = {k: pt.constant(x) for k, x in variables.numbers([Variable(prior)]).items()}
    value = variables.values(pm.Normal(f"{name}_z", dims=dims)[..., None], numbers, pt)[..., 0]
    on_probability = DISTRIBUTIONS[family].on_probability
    return pm.Deterministic(name, pt.sigmoid(value) if on_probability else value, dims=dims)


def _arguments(name: str, priors: Sequence[Prior], terms: Sequence[str]) -> dict[str, Any]:
    """The parameters of these priors, which have one distribution.

    PyMC prints no vector, and no number that it has computed with. Those become scalar data, which
    it does print: one for each value, named after the first term that has it.
    """
    import pytensor.tensor as pt

    arguments = {}
    for key, _ in priors[0].parameters:
        values = np.array([prior[key] for prior in priors], float)
        distinct, first, which = np.unique(values, return_index=True, return_inverse=True)
        if len(distinct) > 1:
            labels = [_label(terms[at]) for at in first]
            labels = labels if len(set(labels)) == len(labels) else list(map(str, first))
            pairs = zip(labels, distinct, strict=True)
            arguments[key] = pt.stack([data(f"{name}_{key}_{x}", y) for x, y in pairs])[which]
        elif f"1/{key}" in HELD_BY_PYMC.get(priors[0].distribution.removeprefix(TRUNCATED), ()):
            arguments[key] = data(f"{name}_{key}", values[0])
        else:
            arguments[key] = np.array(values[0])
    return arguments
