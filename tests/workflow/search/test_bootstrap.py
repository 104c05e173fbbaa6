"""The bootstrap that repeats the selection."""

import numpy as np
import pytest
from scipy import stats
from support import quietly, table, wrong_model

import bayescr as bcr
from bayescr.workflow.search import bootstrap

CELLS = {"100": 80, "010": 60, "001": 50, "110": 45, "101": 14, "011": 12, "111": 9}


@pytest.mark.parametrize(
    "options", [{}, {"method": "stepwise"}, {"method": "p-value"}, {"traits": 2}]
)
@wrong_model
@pytest.mark.slow
def test_each_replicate_is_a_search_of_its_own(options):
    found = bcr.search(table(CELLS), **options)
    population = found._space.likelihood.counts.copy()
    population[:, 0] = found._space.fit_data(found._flags(found.best_name)[None]).missed[0]
    sizes, names = [], []
    for (counts,) in bootstrap._resample(population, 20, np.random.default_rng(5)):
        own = bcr.search(table({f"{n:03b}"[::-1]: int(counts[n]) for n in range(1, 8)}), **options)
        sizes.append(own.table.loc[own.best_name, "estimate"])
        names.append(own.best_name)
    with quietly():
        result = found.bootstrap(20, level=0.8, random_seed=5)
    limits = list(result.loc["percentile", ["lower", "upper"]])
    assert limits == pytest.approx(np.quantile(sizes, [0.1, 0.9]))
    assert result.attrs["selected"] == {name: names.count(name) / 20 for name in names}
    assert len(set(names)) > 1


def test_with_one_model_it_is_scipys_bootstrap_of_petersens_estimator():
    def petersen(units, axis=-1):
        first, second, both = ((units == kind).sum(axis) for kind in (1, 2, 3))
        return (first + both) * (second + both) / both

    units = np.repeat([0, 1, 2, 3], [80, 60, 40, 30])
    ours = bcr.search(table({"10": 60, "01": 40, "11": 30})).bootstrap(20_000, random_seed=0)
    for method in ("percentile", "bca"):
        theirs = stats.bootstrap([units], petersen, n_resamples=20_000, method=method, rng=1)
        # Three standard errors of the difference in the upper limit.
        limits = list(ours.loc[method, ["lower", "upper"]])
        assert limits == pytest.approx(list(theirs.confidence_interval), abs=2.5)
        assert ours.loc[method, "se"] == pytest.approx(theirs.standard_error, rel=0.03)


def test_choosing_again_widens_the_interval():
    found = bcr.search(table(CELLS))
    free, fixed = (found.bootstrap(top=top, random_seed=0) for top in (None, 1))
    assert fixed.attrs["selected"] == {found.best_name: 1}
    assert free.loc["percentile", "se"] > 1.1 * fixed.loc["percentile", "se"]


def test_replicates_without_an_estimate_count_against_the_limits():
    found = bcr.search(table({"10": 30, "01": 30, "11": 2}))
    with pytest.warns(bcr.EstimationWarning) as caught:
        result = found.bootstrap(400, random_seed=0)
    assert "no model has an estimate" in str(caught[0].message)
    assert result.attrs["replicates_without_estimate"] / 400 == pytest.approx(np.exp(-2), abs=0.06)
    assert result.loc["percentile", "upper"] == np.inf


@wrong_model
def test_strata_and_idle_lists():
    found = bcr.search(bcr.datasets.load("ntd"), max_order=1)
    result = found.bootstrap(1000, random_seed=0)
    assert result.loc["bca", "se"] == pytest.approx(found.table["se"].iloc[0], rel=0.1)


def test_a_stochastic_search_needs_top():
    with pytest.raises(bcr.DataError, match="top=200"):
        bcr.search(table(CELLS), method="stochastic", random_seed=0).bootstrap()
