"""Reading a PyMC or PreliZ distribution as the plain values of `Prior.to_dict`."""

from typing import Any

import numpy as np

from bayescr.distributions import DISTRIBUTIONS, HELD_BY_PYMC, INVERTED_BY_PRELIZ, TRUNCATED
from bayescr.errors import DataError


def is_distribution(given: Any) -> bool:
    library = type(given).__module__.partition(".")[0]
    return library == "preliz" or (library == "pytensor" and _is_random(given))


def described(given: Any) -> dict[str, Any]:
    if type(given).__module__.startswith("preliz"):
        return _of_preliz(given)
    if is_distribution(given):
        return _of_pymc(given)
    raise DataError(
        f"{given!r} is not a prior. Write one as Prior('Normal', mu=0, sigma=1), or pass a PreliZ "
        "distribution or a PyMC one such as pm.Normal.dist(0, 1)."
    )


def _of_preliz(given: Any) -> dict[str, Any]:
    if (name := type(given).__name__) == TRUNCATED:
        return _between(_of_preliz(given.dist), given.lower, given.upper)
    keys = DISTRIBUTIONS[name].parameters if name in DISTRIBUTIONS else ()
    found = {"distribution": name} | {key: getattr(given, key) for key in keys}
    if key := INVERTED_BY_PRELIZ.get(name):
        found[key] = 1 / getattr(given, key)
    return found


def _between(base: dict[str, Any], lower: Any, upper: Any) -> dict[str, Any]:
    if (name := base["distribution"]) in ("Triangular", "BetaScaled"):
        raise DataError(f"A {name} prior has bounds of its own. Set those instead.")
    if "lower" in base:
        lower, upper = max(lower, base["lower"]), min(upper, base["upper"])
    return base | {"lower": lower, "upper": upper}


def _is_random(variable: Any) -> bool:
    return hasattr(getattr(getattr(variable, "owner", None), "op", None), "ndim_supp")


def _of_pymc(variable: Any) -> dict[str, Any]:
    if variable.ndim:
        raise DataError(
            "A prior is the distribution of one number, which each coefficient under its key gets. "
            "Leave out shape=, and give each parameter one value."
        )
    op, inputs = variable.owner.op, variable.owner.inputs
    if (base := getattr(op, "base_rv_op", None)) is not None:
        inner = _of_pymc(base.make_node(*inputs[:-2]).default_output())
        return _between(inner, *map(_value, inputs[-2:]))
    name = getattr(op, "_print_name", [type(op).__name__])[0].removeprefix("CustomDist_")
    if name not in DISTRIBUTIONS or name == "Wishart":
        return {"distribution": name}
    found, keys = {"distribution": name}, HELD_BY_PYMC.get(name, DISTRIBUTIONS[name].parameters)
    for key, held in zip(keys, op.dist_params(variable.owner), strict=True):
        if key.startswith("1/"):
            inverted = held.owner is not None and str(held.owner.op) == "Reciprocal"
            found[key[2:]] = _value(held.owner.inputs[0] if inverted else 1 / held)
        elif key != "0":
            found[key] = _value(held)
        elif _value(held) != 0:
            raise DataError(f"A {name} prior cannot be shifted. Leave that argument out.")
    if name == "Rice":
        found["nu"] = _value(op.dist_params(variable.owner)[0] * op.dist_params(variable.owner)[1])
    return found


def _value(parameter: Any) -> Any:
    from pytensor.graph.traversal import ancestors

    if _is_random(parameter):
        return _of_pymc(parameter)
    if any(map(_is_random, ancestors([parameter]))):
        raise DataError(
            "A prior's parameter is a number or a distribution, not a formula of distributions. "
            "Write it as Prior('Normal', sigma=Prior('HalfNormal')), or use model.extend()."
        )
    value = parameter.data if hasattr(parameter, "data") else parameter.eval(mode="FAST_COMPILE")
    return np.asarray(value, float).item()
