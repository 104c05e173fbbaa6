"""Dividing the units by ranges of a numeric covariate."""

from typing import Any

import numpy as np
import pandas as pd

from bayescr.data.columns import find_column, numeric_column
from bayescr.errors import DataError, check_count
from bayescr.limits import check_size
from bayescr.spec.grouping import Grouping
from bayescr.spec.specification import Specification

_USUAL_BINS = 12
_MOST_CATEGORIES = 200


def binned(spec: Specification, column: str, bins: Any) -> Grouping:
    """By bins that hold their lower edge, or by value if there are few or they are not numbers."""
    frame, grouping = spec.data.frame, spec.grouping(column, share=True)
    name, labels = find_column(frame, column), grouping.labels
    if bins is None and (frame[name].dtype.kind not in "iuf" or len(labels) <= _USUAL_BINS):
        if len(labels) > _MOST_CATEGORIES:
            raise DataError(f"Column '{name}' has {len(labels):,} categories. Merge them first.")
        return grouping
    numeric_column(frame, name)
    values = labels.to_numpy(float)
    edges = _edges(values, _USUAL_BINS if bins is None else bins)
    place = np.minimum(np.searchsorted(edges, values, "right"), len(edges) - 1) - 1
    used, group = np.unique(place, return_inverse=True)  # Nothing scales up from an empty bin.
    names = [f"{edges[k]:,.10g} to {edges[k + 1]:,.10g}" for k in used]
    cells = grouping.cells._replace(group=group[grouping.cells.group], n_groups=len(used))
    keys = pd.DataFrame({name: pd.Categorical(used, ordered=True)})
    return Grouping(cells, pd.Index(names, dtype=object, name=name), keys=keys)


def _edges(values: Any, bins: Any) -> Any:
    if np.ndim(bins) == 0:
        check_count("bins", bins)
        check_size("bins", bins, 16, 2e-7)  # a step is at most 2.5 times the one asked for
        rough = (np.ptp(values) or 1) / bins
        steps = 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10])
        step = steps[steps >= rough * (1 - 1e-9)][0]
        first, last = np.floor(values.min() / step), np.floor(values.max() / step)
        # Rounded, so that a value of 0.3 lies on the edge 3 × 0.1; empty bins are dropped later.
        return np.array([float(f"{k * step:.14g}") for k in np.arange(first - 1, last + 3)])
    edges = np.asarray(bins, float)
    rising = edges.ndim == 1 and len(edges) > 1 and (np.diff(edges) > 0).all()
    if not rising or values.min() < edges[0] or values.max() > edges[-1]:
        raise DataError(
            f"bins= takes a number, or rising edges that span {values.min():g} to {values.max():g}."
        )
    return edges
