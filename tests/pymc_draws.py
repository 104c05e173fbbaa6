"""Draws of a PyMC model at chosen points, without a compiler."""

import math

import numpy as np
import pytensor
import xarray as xr
from pytensor.graph.replace import vectorize_graph


def evaluate(model, points):
    """The log-density and the recorded variables at each row of `points`, as (1, rows) draws."""
    recorded = model.free_RVs + model.deterministics
    outputs = [model.logp(), *model.replace_rvs_by_values(recorded)]
    dims = [model.named_vars_to_dims.get(v.name, ()) for v in model.free_RVs]
    shapes = [[len(model.coords[name]) for name in own] for own in dims]
    ends = np.cumsum([math.prod(shape) for shape in shapes])
    parts = np.split(points(ends[-1]), ends[:-1], axis=1)
    parts = [part.reshape(-1, *shape) for part, shape in zip(parts, shapes, strict=True)]
    inputs = [
        pytensor.tensor.tensor(dtype=value.dtype, shape=(None, *value.type.shape))
        for value in model.value_vars
    ]
    batched = vectorize_graph(outputs, dict(zip(model.value_vars, inputs, strict=True)))
    logp, *values = pytensor.function(inputs, batched, "FAST_COMPILE", allow_input_downcast=True)(
        *parts
    )
    found = dict(zip([v.name for v in recorded], values, strict=True))
    variables = {
        name: (("chain", "draw", *model.named_vars_to_dims.get(name, ())), value[None])
        for name, value in found.items()
    }
    coords = {dim: list(model.coords[dim]) for dims, _ in variables.values() for dim in dims[2:]}
    return logp, xr.Dataset(variables, coords)
