import numpy as np
import pytest
from matplotlib.figure import Figure

import bayescr as bcr
from bayescr import Prior, plots

pytestmark = pytest.mark.filterwarnings("ignore::bayescr.EstimationWarning")

MODEL = bcr.DualSystem(bcr.Captures.from_totals(60, 50, 20))
RATIOS = [Prior("LogNormal", mu=mu, sigma=sigma) for mu in (0, 1) for sigma in (0.4, 0.1, 0.2)]
COVERAGES = [None, Prior("Beta", alpha=2, beta=2)]


@pytest.fixture
def ax():
    return Figure(layout="constrained").subplots()


def grid(**axes):
    return bcr.prior_sensitivity(MODEL, grid=axes, method="map")


def test_the_prior_that_moves_n_most_comes_first(ax):
    table = grid(intercept=COVERAGES, dependence=RATIOS)
    plots.prior_influence(table, ax=ax)
    assert [x.get_text() for x in ax.get_yticklabels()] == ["dependence", "intercept"]
    for bars, limit in zip(ax.collections, ["lower", "estimate", "upper"], strict=True):
        alone = table[limit].iloc[:6], table[limit].iloc[[0, 6]]
        spans = [bar[:, 0].tolist() for bar in bars.get_segments()]
        assert spans == [[x.min(), x.max()] for x in alone]
    with pytest.raises(bcr.DataError, match="each change one prior"):
        plots.prior_influence(table.iloc[:1])


def test_a_map_spans_two_parameters_of_one_prior_in_their_order(ax):
    table = grid(dependence=RATIOS)
    plots.prior_map(table, of="upper", ax=ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("dependence.mu", "dependence.sigma")
    expected = table["upper"].to_numpy().reshape(2, 3).T[[1, 2, 0]]
    np.testing.assert_array_equal(ax.images[0].get_array(), expected)


def test_a_map_takes_two_factors_and_no_more(ax):
    table = grid(a=COVERAGES, b=COVERAGES, dependence=RATIOS[:2])
    with pytest.raises(bcr.DataError, match="one level of each other"):
        plots.prior_map(table)
    plots.prior_map(table[table["a"] == "default"], ax=ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("b", "dependence.sigma")
    with pytest.raises(bcr.DataError, match="two of its columns"):
        plots.prior_map(grid(a=COVERAGES))


def test_the_prior_on_n_is_drawn_as_it_was_stated(ax):
    prior = Prior.from_median(200, below=260)
    plots.prior_posterior(
        MODEL.with_priors({"N": prior}).sample(method="importance", random_seed=1), ax=ax
    )
    limits = ax.collections[1].get_segments()[0][:, 0]
    assert limits == pytest.approx(prior.to_scipy().interval(0.95), rel=0.04)
    with pytest.raises(bcr.DataError, match="sample"):
        plots.prior_posterior(MODEL.fit())
