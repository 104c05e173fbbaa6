"""The pooled effects of a result, and the sizes that they would have apart."""

import numpy as np
import pandas as pd

from bayescr.errors import DataError, check_choice, check_level, listing
from bayescr.inference.pooling.conditional import Problem, conditional_mode
from bayescr.likelihoods.arrays import Floats, sum_by, with_total
from bayescr.likelihoods.views import PooledView
from bayescr.priors import Prior
from bayescr.results.protocols import Fitted
from bayescr.spec.grouping import Grouping
from bayescr.spec.specification import Specification

_APART = 100 / 3.0 ** np.arange(4, -1, -1)  # by steps, to a standard deviation that pools nothing
_ENDLESS = 500  # odds of being missed that only that deviation keeps finite


def required(spec: Specification) -> PooledView:
    if spec.likelihood.pooled is None:
        raise DataError("This model has no pooled effects. Add pooling=, (1 | group) or trend().")
    return spec.likelihood.pooled


def table(result: Fitted, term: str | None, level: float) -> pd.DataFrame:
    check_level(level)
    spec, view = result.spec, required(result.spec)
    names = [x.name for x in spec.pooled]
    if term is None and len(names) > 1:
        raise DataError(f"Name one of the pooled terms: {listing(names)}.")
    check_choice("term", term or names[0], names)
    position = names.index(term or names[0])
    lists = np.flatnonzero(view.terms[position].contrasts.any(axis=0)).tolist()
    values = result.logits(view.term_alone(position), lists, level).reshape(3, -1).T
    own = spec.pooled[position]
    index = pd.Index(own.interactions, name="interaction")
    if own.columns:
        labels = [own.labels, [(own.acts_on or spec.data.lists)[s] for s in lists]]
        index = pd.MultiIndex.from_product(labels, names=[", ".join(own.columns), "list"])
    found = pd.DataFrame(values, index, ["estimate", "lower", "upper"])
    found.attrs["level"] = level
    return found


def separate(result: Fitted, grouping: Grouping, on_ratio: Prior | None) -> Floats:
    """Each group's size, and their sum, if nothing drew the effects together.

    The coefficients stay as they were estimated. It is infinite where the lists do not overlap.
    """
    spec, cells, view = result.spec, grouping.cells, result.fitted_likelihood().pooled
    assert view is not None
    fixed, sigmas, _ = view.split(np.median(result.thetas()[:, : len(spec.names)], axis=0))
    of_groups = np.any([x.variances.any(axis=0) for x in view.terms if x.reach is None], axis=0)
    problem, z = Problem(view, None, np.zeros(len(fixed), bool)), np.zeros(view.n_effects)
    for sd in _APART:
        start = np.hstack([fixed, np.where(of_groups, sd, sigmas), z])
        mode = conditional_mode(problem, start, least_gain=1e-4)  # idle lists' effects are open
        z = mode.point[problem.scales.stop :] / 3
    odds = np.exp(problem.view.log_odds(mode.eta[None])[0][0])[problem.view.row_of(slice(None))]
    odds[odds > _ENDLESS] = np.inf
    ratio = 1 if on_ratio is None else on_ratio.to_scipy().median()
    odds *= ratio
    if (ranges := spec.likelihood.ranges) is not None:  # ξ does not act on what was observed
        odds -= (ratio - 1) * ranges.excess(mode.eta[None])[0].sum(axis=1) / spec.likelihood.weights
    return grouping.observed + with_total(
        sum_by(cells.count * odds[cells.row], cells.group, cells.n_groups)
    )
