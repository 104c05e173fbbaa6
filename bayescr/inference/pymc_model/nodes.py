"""Dimensions, data and flat variables, under the prefix of the model that they are added to."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from bayescr.errors import DataError


def dimension(model: Any, name: str, labels: Iterable[Any] | None = None) -> str:
    """Its full name; with `labels` it is added. PyMC itself gives a prefix only to variables."""
    full: str = model.name_for(name)
    if labels is not None:
        model.add_coord(full, list(labels))
    return full


def data(name: str, values: Any, dims: tuple[str, ...] = ()) -> Any:
    """A `pm.Data` that keeps its precision, and its shape, so that an axis of one broadcasts."""
    import pymc as pm
    import pytensor

    values = np.array(values)
    with pytensor.config.change_flags(floatX="float64"):
        return pm.Data(name, values, dims=dims or None, shape=values.shape)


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
