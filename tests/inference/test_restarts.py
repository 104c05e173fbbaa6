"""A made-up table with idle lists, on which a model that fits badly has two maxima."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from scipy.special import softmax
from support import total, wrong_model

import bayescr as bcr
from bayescr.workflow.search.submodels.fits import Submodels

pytestmark = wrong_model

ON = np.array(list(product([0, 1], repeat=4)))
DESIGN = np.column_stack([ON, ON[:, 0] * ON[:, 2], ON[:, 0] * ON[:, 3]])
PAIRS = ["a:c", "a:d"]
STRATA = {  # the lists that operated, and the counts of their profiles
    (0, 1, 0, 1): [245, 13, 11],
    (1, 0, 1, 1): [14, 15, 13, 18, 39, 40, 10],
    (0, 1, 1, 1): [15, 20, 115, 79, 43, 74, 49],
}


@pytest.fixture(scope="module")
def data():
    rows = [
        [*np.where(ran, cell, np.nan), stratum, count]
        for stratum, (ran, counts) in enumerate(STRATA.items())
        for cell, count in zip(np.unique(ON * ran, axis=0)[1:], counts, strict=True)
    ]
    frame = pd.DataFrame(rows, columns=[*"abcd", "year", "n"])
    return bcr.Captures(frame, list("abcd"), count="n", strata="year")


@pytest.fixture(scope="module")
def best_size():
    """From a direct likelihood, and another optimiser with many starts."""
    cells = [np.unique(ON * ran, axis=0, return_inverse=True)[1] for ran in STRATA]

    def direct(beta):
        loss = size = 0
        for cell, counts in zip(cells, STRATA.values(), strict=True):
            seen = np.bincount(cell, softmax(DESIGN @ beta))[1:]
            loss, size = loss - counts @ np.log(seen / seen.sum()), size + sum(counts) / seen.sum()
        return loss, size

    starts = np.random.default_rng(1).normal(0, 2, (15, 6))
    ends = [optimize.minimize(lambda x: direct(x)[0], start) for start in starts]
    return direct(min(ends, key=lambda end: end.fun).x)[1]


@pytest.mark.parametrize("method", ["ml", "em", "map"])
def test_a_fit_reaches_the_higher_maximum(data, best_size, method):
    vague = bcr.Prior("Normal", mu=0, sigma=300)
    priors = dict.fromkeys([*"abcd", *PAIRS], vague) if method == "map" else None
    fit = bcr.LogLinear(data, PAIRS, priors=priors).fit(method)
    assert total(fit)["estimate"] == pytest.approx(best_size, rel=1e-3)


def test_a_fit_to_single_units_does_too(data, best_size):
    fit = bcr.LogLinear(data, PAIRS, formula="1").fit()
    assert total(fit)["estimate"] == pytest.approx(best_size, rel=1e-3)


def test_a_leading_model_of_a_search_does_too(data, best_size):
    submodels = Submodels(bcr.LogLinear(data, PAIRS).spec)
    counts = submodels.likelihood.counts
    fits = submodels.fit(np.ones((1, 6), bool), counts[None], np.zeros(1, int))
    assert counts.sum() + fits.missed.sum() == pytest.approx(best_size, rel=1e-4)
