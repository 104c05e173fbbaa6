"""Whose variables are whose, in draws of a PyMC model that may hold several populations."""

from typing import Any, NamedTuple

from bayescr.errors import DataError
from bayescr.inference.pymc_model.graph import LOG_LIKELIHOOD
from bayescr.results.posterior import ADDED_DENSITY

# What the draws of a finished posterior have beyond the PyMC model.
_FINISHED = "N", "N_stratum", "expected_N", "observed", "dependence"


class OwnDraws(NamedTuple):
    """The groups of `idata`, with one population's names as they would be without a prefix."""

    posterior: Any
    observed_data: Any
    sample_stats: Any
    dependence: str | None  # the name in `posterior` of the user's ξ


def prefix_of(name: str | None) -> str:
    if name is None:
        return ""
    if not isinstance(name, str) or not name or name != name.strip(":") or "/" in name:
        raise DataError(
            f"name={name!r} cannot be a prefix. Use text such as 'north', with no '/' in it and no "
            "':' at either end."
        )
    return f"{name}::"


def own_draws(idata: Any, name: str | None, dependence: str | None) -> OwnDraws:
    prefix, draws = prefix_of(name), getattr(idata, "posterior", {})
    observed, statistics = (getattr(idata, x, {}) for x in ("observed_data", "sample_stats"))
    found = [x.rpartition("::")[0] or None for x in draws if x.split("::")[-1] == "coefficients"]
    if found and name not in found:
        raise DataError(
            f"The draws have no '{prefix}coefficients'. Give summarize() the name that to_pymc() "
            f"had. The draws hold {' and '.join(f'name={x!r}' for x in found)}."
        )
    if not (prefix and found):
        return OwnDraws(draws, observed, statistics, dependence)
    draws = _dataset(draws)
    own = draws[[x for x in draws if x.startswith(prefix)]]
    own = own.drop_dims([x for x in own.dims if prefix + x in own.dims])
    own = own.rename({x: x.removeprefix(prefix) for x in {*own.variables, *own.dims}})
    if dependence is not None and dependence.startswith(prefix):
        dependence = dependence.removeprefix(prefix)
    elif dependence in draws:
        theirs, dependence = draws[dependence], f"your {dependence}"
        own[dependence] = theirs
    observed = {
        x.removeprefix(prefix) if x.startswith(prefix) else f"::{x}": observed[x] for x in observed
    }
    return OwnDraws(own, observed, statistics, dependence)


def other_variables(idata: Any, name: str | None, plain: Any) -> Any:
    """Those that the model `plain` does not record, as a dataset; None if there are none."""
    prefix, draws = prefix_of(name), _dataset(idata.posterior)
    ours = [x.name for x in plain.free_RVs + plain.deterministics + plain.value_vars]
    ours += [ADDED_DENSITY, *_FINISHED * (prefix + LOG_LIKELIHOOD not in draws)]
    others = [x for x in draws if {"chain", "draw"} <= set(draws[x].dims)]
    if not (others := [x for x in others if x not in {prefix + own for own in ours}]):
        return None
    kept = draws[others].reset_coords(drop=True).drop_vars(["chain", "draw"], errors="ignore")
    texts = {x: kept[x].to_numpy() for x in kept.coords if kept[x].dtype.kind in "OT"}
    kept = kept.assign_coords({x: list(map(str, labels)) for x, labels in texts.items()})
    return kept.transpose("chain", "draw", ...).drop_attrs().copy(deep=True)


def _dataset(group: Any) -> Any:
    return group.to_dataset() if hasattr(group, "to_dataset") else group
