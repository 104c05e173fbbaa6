"""Hidden counts in many small strata. The tables are simulated."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.special import gammaln, logsumexp
from support import quietly, total

import bayescr as bcr
from bayescr.fitting.advice.suppression import of_strata


def tables(sizes, lists=3, low=1, high=4, seed=0):
    """With the counts from `low` to `high` hidden, and exact."""
    on, names = np.array(list(product([0, 1], repeat=lists))), list("abc"[:lists])
    chances = np.where(on, 0.35, 0.65).prod(axis=1)
    counts = np.random.default_rng(seed).multinomial(sizes, chances)[:, 1:]
    counts = counts[(counts > (0 if low else high)).any(axis=1)]
    frame = pd.DataFrame(np.tile(on[1:], (len(counts), 1)), columns=names)
    frame["area"], exact = np.repeat(range(len(counts)), len(on) - 1), counts.ravel()
    hidden = np.where((exact >= low) & (exact <= high), f"{low}-{high}", exact.astype(str))
    return [
        bcr.Captures(frame.assign(n=n), names, count="n", strata="area") for n in (hidden, exact)
    ]


@pytest.mark.parametrize(("sizes", "lists"), [([15] * 1000, 3), ([10] * 1000, 2)])
def test_many_small_strata_give_the_known_n(sizes, lists):
    # Without the tilts these are about 3 and 6 standard errors too low.
    model = bcr.LogLinear(tables(sizes, lists)[0])
    with quietly():
        found = total(fit := model.fit())
    assert found["estimate"] == pytest.approx(sum(sizes), abs=3 * found["se"])
    assert "misfit" not in [notice.code for notice in fit.notices]
    assert not of_strata(model.spec)


def test_the_tilted_likelihood_is_the_weighted_sum_over_the_ranges():
    whole = bcr.LogLinear(tables([10] * 30, 2)[0]).spec.likelihood
    thetas, expected = np.random.default_rng(1).normal(size=(3, 2)), np.zeros(3)
    logs = thetas @ (whole.columns @ whole.loadings[0])[1:].T
    logs -= logsumexp(logs, axis=1, keepdims=True)
    for least, room, tilt in zip(
        *(x[:, 1:] for x in (whole.counts, whole.room, whole.tilt)), strict=True
    ):
        excess = np.array(list(product(*(range(int(x) + 1) for x in room))))
        counts = least + excess
        weights = gammaln(counts.sum(axis=1)) - gammaln(counts + 1).sum(axis=1) + excess @ tilt
        expected += logsumexp(logs @ counts.T + weights - weights[0], axis=1)
    assert whole.value(thetas) == pytest.approx(expected, abs=1e-4)
    assert replace(whole, tilt=None).value(thetas) != pytest.approx(expected, abs=0.01)
    graph, _ = whole.graph(thetas[0], whole.graph_data())
    assert graph.eval(mode="FAST_COMPILE") == pytest.approx(expected[0], abs=1e-4)


def test_a_search_and_a_saved_fit_keep_the_tilts(tmp_path):
    with quietly():
        found = bcr.search(tables([15] * 30)[0], max_order=1)
        fit = found.best.fit()
    fit.save(tmp_path / "fit.nc")
    others = [found.table["estimate"].iloc[0], total(bcr.load(tmp_path / "fit.nc"))["estimate"]]
    assert others == pytest.approx([total(fit)["estimate"]] * 2, rel=1e-5)


@pytest.mark.parametrize(
    ("size", "low", "high", "words"),
    [(20, 0, 4, "picked for their high counts"), (25, 1, 10, "Nearly every count is hidden")],
)
def test_what_cannot_be_made_right_is_warned_of(size, low, high, words):
    with quietly():
        fit = bcr.LogLinear(tables([size] * 60, low=low, high=high)[0]).fit()
    assert any(words in warning for warning in fit.warnings)


def test_strata_that_keep_the_flat_prior_are_warned_of():
    spec = bcr.LogLinear(tables([15] * 30)[0]).spec
    (warning,) = of_strata(replace(spec, likelihood=replace(spec.likelihood, tilt=None)))
    assert "without help from other strata" in warning.message
