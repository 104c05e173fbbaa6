"""Dimensions, data and other nodes, under the prefix of the model that they are added to."""

from collections.abc import Iterable
from typing import Any, NoReturn

import numpy as np

from bayescr.errors import DataError


def dimension(model: Any, name: str, labels: Iterable[Any] | None = None) -> str:
    """Its full name; with `labels` it is added. PyMC itself gives a prefix only to variables."""
    full: str = model.name_for(name)
    if labels is not None:
        model.add_coord(full, list(labels))
    return full


def spare_dimension(model: Any, name: str, labels: Iterable[Any]) -> str:
    """As `dimension`, but under another name if this one is taken for something else."""
    labels, full = tuple(labels), model.name_for(name)
    if full in model.named_vars or model.coords.get(full, labels) != labels:
        return spare_dimension(model, f"other_{name}", labels)
    return dimension(model, name, labels)


def data(name: str, values: Any, dims: tuple[str, ...] = ()) -> Any:
    """A `pm.Data` that keeps its precision, and its shape, so that an axis of one broadcasts."""
    import pymc as pm
    import pytensor

    values = np.array(values)
    with pytensor.config.change_flags(floatX="float64"):
        return pm.Data(name, values, dims=dims or None, shape=values.shape)


def fixed_data(name: str, values: Any, dims: tuple[str, ...]) -> Any:
    """Data from which other numbers in the model were computed, so that they cannot be swapped."""
    node = data(name, values, dims)
    node.set_value = _refuse_new_data
    return node


def _refuse_new_data(*_: Any, **__: Any) -> NoReturn:
    raise DataError(
        "Other numbers in this model were computed from these data, and would not change with "
        "them. Build the model again from the new data, and call to_pymc()."
    )


class _Undrawn(str):
    """PyMC draws as a potential any node that it does not store, unless its key looks like that
    of a transformed variable, "x_log__". This key answers as if it did.
    """

    def endswith(self, *text: Any) -> bool:
        return f"{self}_log__".endswith(*text)

    def count(self, *text: Any) -> int:
        return f"{self}_log__".count(*text)


def large(model: Any, name: str, values: Any, dims: tuple[str, ...], store: bool) -> None:
    """A node that is found by its name, but is sampled and drawn only with `store`."""
    import pymc as pm

    if store:
        pm.Deterministic(name, values, dims=dims)
    else:
        model.add_named_variable(node := values.copy(name=_Undrawn(model.name_for(name))), dims)
        node.name = model.name_for(name)


def flat(name: str, dimension: str, refusal: str) -> Any:
    """A `pm.Flat` that answers forward sampling with this error, but can be drawn in a graph."""
    import pymc as pm

    class FlatRV(pm.Flat.rv_type):  # type: ignore[misc]
        def rng_fn(self, rng: Any, size: Any) -> Any:
            # To draw a graph PyMC evaluates each node for its shape. Only to sample does it
            # advance the generator in place.
            if self.inplace:
                raise DataError(refusal)
            return np.zeros(size)

    class Flat(pm.Flat):
        rv_op = FlatRV()

    return Flat(name, dims=dimension)
