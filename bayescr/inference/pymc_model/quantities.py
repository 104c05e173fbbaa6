"""The quantities of the source papers, as named nodes that the density does not need."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bayescr.errors import DataError
from bayescr.inference.pymc_model.nodes import large, spare_dimension
from bayescr.likelihoods.arrays import CERTAIN, Ints
from bayescr.likelihoods.base import Likelihood


class DataRows(NamedTuple):
    """The rows of the data, in a model of single units."""

    labels: Sequence[Any]
    row_of: Ints  # in the likelihood
    lists: Sequence[str]
    area: int | None  # the list that is an area sample
    conditional: bool  # its membership is taken as given
    store: bool


class Variances(NamedTuple):
    """Where the diagonal of Γ stands among the coefficients."""

    traits: Sequence[str]
    places: Ints  # (traits,) or (strata, traits); −1 where it is not in the model


def has_chances(likelihood: Likelihood) -> bool:
    """Whether each unit has a chance of being seen. A table has no units, and a bound no chance."""
    if likelihood.repeats is not None and (view := likelihood.regression) is not None:
        try:
            view.list_logits(view.predictors(likelihood.start()[None]))
        except DataError:
            return False
    return likelihood.by_unit


def add_variances(model: Any, coefficients: Any, variances: Variances, stratum: str) -> None:
    import pymc as pm
    import pytensor.tensor as pt

    places = variances.places
    dims = (stratum, spare_dimension(model, "trait", variances.traits))[-places.ndim :]
    pm.Deterministic(
        "trait_variance", pt.where(places < 0, np.nan, coefficients[places]), dims=dims
    )


def add_probabilities(
    model: Any, rows: DataRows, likelihood: Likelihood, logits: Any, odds: Any
) -> None:
    """`logits`, if there are any, and `odds` are by the likelihood's rows."""
    import pytensor.tensor as pt

    row = spare_dimension(model, "data_row", rows.labels)

    def add(name: str, values: Any, *dims: str) -> None:
        large(model, name, values[rows.row_of], (row, *dims), rows.store)

    if not rows.conditional:
        add("seen_probability", 1 / (1 + odds))
    if logits is None:
        return
    chances, kept = pt.sigmoid(logits), list(range(len(rows.lists)))
    if (area := rows.area) is not None:
        add("coverage_probability", chances[:, 1 - area])
        if rows.conditional:
            kept.remove(area)
        else:
            units = likelihood.unpooled.units
            if units is not None and units.offset is not None:
                must = np.flatnonzero(units.offset[1 - area] >= CERTAIN)
                chances = chances[must, area].set(np.nan)  # their selection is outside the model
            add("selection_probability", chances[:, area])
    lists = spare_dimension(model, "list", [rows.lists[s] for s in kept])
    add("capture_probability", chances[:, kept], lists)
