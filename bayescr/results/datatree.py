"""A posterior in the form that ArviZ takes."""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from bayescr.errors import DataError
from bayescr.inference.pymc_model.graph import effect_names
from bayescr.inference.pymc_model.prior_nodes import hyperparameter_names
from bayescr.inference.seeds import stream
from bayescr.likelihoods.arrays import BLOCK, Floats, Ints, blocks
from bayescr.likelihoods.base import Likelihood
from bayescr.priors import Prior
from bayescr.results.protocols import Drawn
from bayescr.spec import units
from bayescr.spec.tabulation import MOST_LISTS_BY_PROFILE, kind_of

HEAVY_FROM = 5 * 10**7  # draws × units
_LEFT_OUT = (
    "log_likelihood, observed_data and posterior_predictive are left out, because each would hold "
    "{:,} numbers. to_arviz() adds them; compare_loo(), power_scaling() and predictive_check() do "
    "without."
)
_NO_UNITS = (
    "Some counts are known only as ranges, so there are no single units for log_likelihood, "
    "observed_data and posterior_predictive."
)


def to_datatree(
    posterior: Drawn, heavy: bool | None = None, prior: Drawn | None = None
) -> xr.DataTree:
    """The groups that ArviZ knows.

    `heavy` says whether to include those with a column for each observed unit. By default they
    are included up to 50 million numbers. They are computed when first read. `prior` holds draws
    from the priors.
    """
    groups = {"posterior": _with_kept(_draws(posterior), posterior._kept)}
    if prior is not None:
        # Under a prior on N the number observed is drawn too, which expected_N takes as known.
        groups["prior"] = _draws(prior).drop_vars(["expected_N"] * ("N" in prior.spec.priors))
    if posterior.statistics:
        kept = by_chain(posterior, posterior.statistics)
        shared = [x for x in hyperparameter_names(posterior.spec.priors) if x in kept]
        groups["posterior"].update(kept[shared])
        groups["sample_stats"] = kept.drop_vars(shared)
    if (density := log_prior(posterior)) is not None:
        groups["log_prior"] = density
    if posterior.spec.data.has_ranges:
        if heavy:
            raise DataError(f"{_NO_UNITS} Use .idata, or to_arviz(heavy=False).")
        return xr.DataTree.from_dict({"/": xr.Dataset(attrs={"note": _NO_UNITS})} | groups)
    size = len(posterior.thetas()) * round(posterior.spec.data.observed)
    if size <= HEAVY_FROM if heavy is None else heavy:
        if prior is not None:
            groups["prior_predictive"] = _by_unit(prior)["posterior_predictive"]
        return xr.DataTree.from_dict(groups | _by_unit(posterior))
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs={"note": _LEFT_OUT.format(size)})} | groups)


def by_chain(posterior: Drawn, values: Mapping[str, Any], **labels: Any) -> xr.Dataset:
    """Arrays that hold the draws first. Further axes are the dimensions that `labels` names."""
    coords = _sample_coords(posterior)
    shape = tuple(map(len, coords.values()))
    variables = {
        name: ((*coords, *labels)[: x.ndim + 1], np.array(x).reshape(*shape, *x.shape[1:]))
        for name, x in values.items()
    }
    return xr.Dataset(variables, coords | {k: np.array(x, str) for k, x in labels.items()})


def _of_logarithm(prior: Prior, draws: Floats) -> Floats:
    distribution = prior.to_scipy()
    low, high = distribution.support()  # rounding can leave a bound a hair outside it
    return np.log(draws) + distribution.logpdf(np.clip(draws, low + 1e-6, high * (1 - 1e-12)))


def log_prior(posterior: Drawn) -> xr.Dataset | None:
    """Densities on the unbounded scales that were sampled: log ξ, and log N, where 1/N is flat."""
    if not posterior.log_prior.shape[1]:
        return None
    values = {"coefficients": posterior.log_prior}
    if (prior := posterior.spec.in_force.on_size) is not None:
        values["N"] = _of_logarithm(prior, posterior.size_draws())
    if (prior := posterior.spec.on_ratio) is not None:
        values["dependence"] = _of_logarithm(prior, posterior.sizes_by_name()["dependence"])
    return by_chain(posterior, values, coefficient=posterior.spec.names)


def _sample_coords(posterior: Drawn) -> dict[str, Ints]:
    chains = posterior.chains
    return {"chain": np.arange(chains), "draw": np.arange(len(posterior.thetas()) // chains)}


def _draws(posterior: Drawn) -> xr.Dataset:
    coefficients, sizes = posterior.coefficient_draws(), posterior.sizes_by_name()
    by_stratum = {"N_stratum": sizes.pop("N_stratum")}
    values = sizes | {"coefficients": coefficients.to_numpy()}
    draws = by_chain(posterior, values, coefficient=coefficients.columns)
    if (view := posterior.spec.likelihood.pooled) is not None:
        for term, effects in zip(
            posterior.spec.pooled, view.effects(posterior.thetas()), strict=True
        ):
            name, levels = effect_names(term.name)[1], f"level[{term.name}]".replace("/", "_")
            labels = {levels: term.labels, "list": term.acts_on or posterior.spec.data.lists}
            if term.interactions:
                effects, labels = effects[:, 0], {"interaction": term.interactions}
            draws = draws.assign(by_chain(posterior, {name: effects}, **labels))
    if not posterior.spec.data.strata:
        return draws
    return draws.assign(by_chain(posterior, by_stratum, stratum=posterior.spec.stratum_names))


def _with_kept(draws: xr.Dataset, kept: xr.Dataset | None) -> xr.Dataset:
    """With the user's variables. A name that we use for something else becomes "your_..."."""
    if kept is None:
        return draws
    names = {*kept.variables, *kept.dims} - {"chain", "draw"}
    taken = [x for x in names if x in draws and not (x in draws.dims and draws[x].equals(kept[x]))]
    return draws.assign(kept.rename({x: f"your_{x}" for x in taken}).copy(deep=True))


def _by_unit(posterior: Drawn) -> dict[str, xr.Dataset]:
    likelihood, thetas = posterior.spec.likelihood, posterior.thetas()
    records, lists = units.unit_records(posterior.spec), posterior.spec.data.lists
    unit = {"unit": np.arange(len(records))}
    coords = _sample_coords(posterior) | unit
    meaning = "the number of lists that the unit is on"
    if likelihood.repeats is not None:
        meaning = "the number of times that the unit was seen"
    elif len(lists) <= MOST_LISTS_BY_PROFILE:
        meaning = "the sum of " + ", ".join(f"{2**s} if on {x}" for s, x in enumerate(lists))

    def lazy(compute: Callable[[], Any], dtype: type, **attrs: str) -> xr.Dataset:
        array = _OnDemand(compute, tuple(map(len, coords.values())), dtype)
        variable = xr.Variable(tuple(coords), indexing.LazilyIndexedArray(array), attrs)
        return xr.Dataset({"captures": variable}, coords)

    observed = kind_of(likelihood.records)[records].astype(np.int32)
    predict = partial(_predict, likelihood, thetas, records, posterior.random_seed)
    return {
        "log_likelihood": lazy(partial(units.pointwise, likelihood, thetas, records), np.float64),
        "observed_data": xr.Dataset({"captures": ("unit", observed, {"meaning": meaning})}, unit),
        "posterior_predictive": lazy(predict, np.int32, meaning=meaning),
    }


def _predict(likelihood: Likelihood, thetas: Floats, records: Ints, seed: int) -> Any:
    """(draws, units): a new profile for each unit, given that it is observed."""
    rng, row = stream(seed, "posterior predictive"), likelihood.records.row[records]
    sizes, places = np.bincount(row, minlength=len(likelihood.weights)), np.argsort(row)
    kinds = np.empty((len(thetas), len(row)), np.int32)
    for part in blocks(len(thetas), max(likelihood.width, len(row)), budget=8 * BLOCK):
        batch = thetas[part]
        sample = likelihood.simulate(batch, np.tile(sizes, (len(batch), 1)), rng, observed=True)
        order = np.argsort(sample.replicate * len(sizes) + sample.row, kind="stable")
        drawn = np.repeat(kind_of(sample)[order], sample.count[order].astype(np.intp))
        kinds[part, places] = drawn.reshape(len(batch), -1)
    # Units of one row were drawn together, and came out sorted by profile.
    for alike in np.split(places, np.cumsum(sizes)):
        if len(alike) > 1:
            kinds[:, alike] = rng.permuted(kinds[:, alike], axis=1)
    return kinds


class _OnDemand(BackendArray):
    """An array that costs nothing until it is read."""

    def __init__(self, compute: Callable[[], Any], shape: tuple[int, ...], dtype: type) -> None:
        self.compute, self.shape, self.dtype = compute, shape, np.dtype(dtype)

    @cached_property
    def _values(self) -> Any:
        values = self.compute().reshape(self.shape)
        values.flags.writeable = False
        return values

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(
            key, self.shape, support, self._values.__getitem__
        )

    def __deepcopy__(self, memo: Any) -> Self:
        return self  # az.compare copies its input, and this cannot change
