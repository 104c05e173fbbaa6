"""Draws of the sizes of groups that some observed units may or may not be in."""

from typing import Any

import numpy as np

from bayescr.inference.seeds import stream
from bayescr.inference.size.missed import MissedUnits, gamma_scale, given_total
from bayescr.likelihoods.arrays import BLOCK, Floats, Ints, blocks, sum_by
from bayescr.likelihoods.rows import Cells


def shared_out(units: MissedUnits, cells: Cells, source: Ints, rate: Floats, missed: Any) -> Floats:
    """(2, draws, groups): the observed, who each draw a class, and `missed` divided among those.

    Cells of one `source` share the same observed units.
    """
    likelihood, rng = units.likelihood, stream(units.seed, "groups")
    view, regression = likelihood.classes, likelihood.regression
    assert view is not None and regression is not None and cells.within is not None
    cell, kind = np.nonzero(cells.within)
    row = cells.row[cell]
    keys, part = np.unique(
        likelihood.stratum[row] * cells.n_groups + cells.group[cell], return_inverse=True
    )
    stratum, group = np.divmod(keys, cells.n_groups)
    first = np.unique(source, return_index=True)[1]
    seen, unseen = np.zeros((2, len(units.thetas), len(keys)))
    for draws in blocks(len(seen), likelihood.width, budget=16 * BLOCK):
        shares, odds = view.shares(regression.predictors(units.thetas[draws]))
        shares = shares[:, cells.row[first]] / (
            1 + 1e-12
        )  # rounding must not take their sum past 1
        counts = rng.multinomial(cells.count[first].astype(np.intp), shares)[:, source[cell], kind]
        odds = odds[:, row, kind]
        seen[draws], rates, mean, spread = (
            sum_by(x, part, len(keys))
            for x in (counts, rng.standard_gamma(counts) * odds, counts * odds, counts * odds**2)
        )
        scales = gamma_scale(mean, spread)
        for j in np.unique(stratum):
            inside = stratum == j
            found = given_total(rates[:, inside], scales[:, inside], rate[draws, j])
            unseen[draws, inside] = rng.multinomial(missed[draws, j], found)
    return np.array([sum_by(x, group, cells.n_groups) for x in (seen, unseen)])
