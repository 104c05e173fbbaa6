"""Priors as PyMC variables that print with their numbers."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayescr.inference.priors.joint import CoefficientPriors
from bayescr.inference.pymc_model.nodes import data, dimension, flat
from bayescr.priors import Prior

RATIO = "dependence"
_RATES = {("Gamma", "beta"), ("Exponential", "lam")}  # PyMC keeps only their reciprocals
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

    members: dict[tuple[str, str], list[int]] = defaultdict(list)
    for position, (variable, group) in enumerate(zip(priors.variables, groups, strict=True)):
        members[variable.group or group, variable.prior.distribution].append(position)

    # PyMC's samplers need the variables in the user's precision. All that follows is in double.
    values = pt.zeros(len(names), "float64")
    for (group, distribution), at in members.items():
        own = [priors.variables[position] for position in at]
        name = f"{group}_probability" if own[0].on_probability else group
        if model.name_for(name) in model.named_vars:
            name = f"{group}_{distribution.lower()}"
        terms = [names[position] for position in at]
        dims = dimension(model, f"{name}_term", terms)
        if distribution == "Flat":
            drawn = flat(name, dims, _FLAT.format(name))
        else:
            arguments = _arguments(name, [x.prior for x in own], terms)
            drawn = getattr(pm, distribution)(name, **arguments, dims=dims)
        drawn = pm.math.logit(drawn) if own[0].on_probability else drawn
        drawn = pt.sqrt(drawn) if own[0].root else drawn
        values = values[at].set(drawn * np.array([x.multiplier for x in own]))
    return priors.joined(values, priors.numbers)


def add_ratio(prior: Prior) -> Any:
    """ξ."""
    import pymc as pm

    name, arguments = prior.distribution, dict(prior.parameters)
    if hasattr(pm, name):
        return getattr(pm, name)(RATIO, **_arguments(RATIO, [prior], [RATIO]))
    if name == "LogUniform":
        arguments = {bound: np.log(value) for bound, value in arguments.items()}
    logarithm = getattr(pm, name.removeprefix("Log"))(f"log_{RATIO}", **arguments)
    return pm.Deterministic(RATIO, pm.math.exp(logarithm))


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
            labels = [re.sub(r"\W+", "_", terms[at]).strip("_") for at in first]
            labels = labels if len(set(labels)) == len(labels) else list(map(str, first))
            pairs = zip(labels, distinct, strict=True)
            arguments[key] = pt.stack([data(f"{name}_{key}_{x}", y) for x, y in pairs])[which]
        elif (priors[0].distribution, key) in _RATES:
            arguments[key] = data(f"{name}_{key}", values[0])
        else:
            arguments[key] = np.array(values[0])
    return arguments
