"""A likelihood's arrays in PyTensor: `pm.Data` for what was observed, and otherwise constants."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayescr.inference.pymc_model import nodes
from bayescr.likelihoods.base import Likelihood
from bayescr.likelihoods.views import TableView

# By their keys in `graph_data`. A pattern is a row of the likelihood: units that are alike.
_OBSERVED = {
    "covariates": ("data_covariates", "design_column", "pattern"),
    "likelihood_weights": ("data_units", "pattern"),
    "statistic": ("data_statistic", "coefficient"),
    "sizes": ("data_units", "pattern"),
    "captures": ("data_captures", "pattern", "predictor"),
    "history_count": ("data_histories", "capture_history"),
    "total": ("data_times_seen", "pattern"),
    "twice": ("data_seen_twice", "pattern"),
    "counts": ("data_counts", "pattern", "capture_profile"),
    "range_room": ("data_range_widths", "ranged_cell"),
}


def of_records(
    model: Any, likelihood: Likelihood, labels: Mapping[str, tuple[str, Sequence[str]]]
) -> dict[str, Any]:
    """`labels` has the dimensions that stand for some axes, if those are of the same length."""
    import pytensor.tensor as pt

    def dimension(axis: str, size: int) -> str:
        name, own = labels.get(axis, (axis, ()))
        return nodes.spare_dimension(
            model, *((name, own) if len(own) == size else (axis, range(size)))
        )

    arrays = {}
    for key, values in likelihood.graph_data().items():
        if key in _OBSERVED:
            name, *axes = _OBSERVED[key]
            arrays[key] = nodes.fixed_data(name, values, tuple(map(dimension, axes, values.shape)))
        else:
            arrays[key] = pt.constant(values)
    return arrays


def of_table(
    model: Any, likelihood: Likelihood, table: TableView, fixed: bool
) -> tuple[Any, dict[str, Any]]:
    """The observable cells' counts, and the arrays, whose counts follow them unless `fixed`."""
    import pytensor.tensor as pt

    values, dims = (
        table.counts[table.observable].astype(np.int64),
        (nodes.dimension(model, "cell"),),
    )
    arrays = {key: pt.constant(values) for key, values in likelihood.graph_data().items()}
    if fixed:  # no variable may then depend on them, or predictive draws would warn of new data
        return nodes.fixed_data("data_counts", values, dims), arrays
    counts = nodes.data("data_counts", values, dims)
    whole = pt.zeros(table.counts.shape, "float64")[np.nonzero(table.observable)].set(counts)
    arrays |= {"counts": whole, "sizes": whole.sum(axis=1), "cell_counts": counts.astype("float64")}
    return counts, arrays
