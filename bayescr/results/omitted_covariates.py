"""Warnings for results divided by a column that the model leaves out."""

from collections.abc import Sequence

import numpy as np

from bayescr.data.columns import find_column
from bayescr.errors import listing
from bayescr.inference.goodness_of_fit import groups_differ
from bayescr.likelihoods.arrays import Floats
from bayescr.likelihoods.base import Likelihood
from bayescr.notices import warn
from bayescr.spec.grouping import Grouping
from bayescr.spec.specification import Specification


def check_groups(
    spec: Specification,
    likelihood: Likelihood,
    thetas: Floats,
    grouping: Grouping,
    columns: Sequence[str],
) -> None:
    """Such groups only share out the number missed, which is wrong if their coverage differs."""
    if grouping.source is not None and (gaps := spec.incomplete):
        names = [find_column(spec.data.frame, column) for column in columns]
        if others := [name for name in names if name not in (*gaps.columns, *gaps.given)]:
            warn(
                "omitted_covariate",
                f"Units with gaps are shared out alike in every group of {listing(others)}, so "
                "these sizes are wrong if those groups differ in their classes.",
                "Name it in shares=.",
            )
        # No test can count the units of groups that share gaps out.
        others = _left_out(spec, columns)
        grouping = spec.grouping(others) if others else grouping
    if (names := _left_out(spec, columns)) and _differ(spec, likelihood, thetas, grouping):
        warn(
            "omitted_covariate",
            f"The lists overlap differently in the groups of {listing(names)}, which the model "
            "leaves out, so these sizes only share out the total and are likely to be wrong.",
            "Put it in the formula, or estimate each group on its own with fit_many(by=).",
        )


def check_total(spec: Specification, likelihood: Likelihood, thetas: Floats, column: str) -> None:
    """Such a total takes the missed units' values to be like those of the observed."""
    names = _left_out(spec, [column])
    if names and _differ(spec, likelihood, thetas, _in_quartiles(spec, column)):
        warn(
            "omitted_covariate",
            f"The lists overlap differently at low and high values of {listing(names)}, which the "
            "model leaves out, so its total is likely to be wrong.",
            "Put it in the formula.",
        )


def check_untestable(spec: Specification, columns: Sequence[str]) -> None:
    """For a column that only a census has, and not the survey that measures its coverage."""
    if names := _left_out(spec, columns):
        warn(
            "omitted_covariate",
            f"The model leaves out {listing(names)}, so these figures take coverage not to depend "
            "on it, and their intervals do not allow for that.",
            "Put it in strata= or the formula.",
        )


def _in_quartiles(spec: Specification, column: str) -> Grouping:
    grouping = spec.grouping(None, column)
    cells = grouping.cells
    edges = np.quantile(cells.value, [0.25, 0.5, 0.75], weights=cells.count, method="inverted_cdf")
    return grouping._replace(
        cells=cells._replace(group=np.searchsorted(edges, cells.value), n_groups=4)
    )


def _left_out(spec: Specification, columns: Sequence[str]) -> list[str]:
    names = [find_column(spec.data.frame, column) for column in columns]
    return [name for name in names if name not in (*spec.columns, *spec.data.strata)]


def _differ(spec: Specification, likelihood: Likelihood, thetas: Floats, groups: Grouping) -> bool:
    return groups_differ(
        likelihood, thetas.mean(axis=0), groups.cells, spec.design_effect(groups.cells)
    )
