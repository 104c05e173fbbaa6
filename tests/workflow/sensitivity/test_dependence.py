import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats
from scipy.special import betaln, gammaln, softmax
from support import effective_size, table, total

import bayescr as bcr

CELLS = table({"10": 60, "01": 40, "11": 20})


def sampled(model, draws=1000):
    return model.sample(draws, method="importance", random_seed=1)


@pytest.mark.parametrize("family", [bcr.DualSystem, bcr.Logistic, bcr.LogLinear])
def test_the_ratio_is_the_odds_ratio_of_two_lists(family):
    found = bcr.dependence_sensitivity(family(CELLS).fit(), [0.5, 1, 2])
    assert found.index.name == "ratio"
    assert found["estimate"].tolist() == pytest.approx([180, 240, 360])
    missed = np.array([60, 120, 240])
    variance = missed**2 * (1 / 60 + 1 / 40 + 1 / 20) + missed
    assert found["se"].tolist() == pytest.approx(np.sqrt(variance))


@pytest.mark.parametrize("ratio", [0.5, 3])
def test_a_posterior_matches_the_negative_binomial_mixed_over_the_exact_posterior(ratio):
    # Exact draws: N from the direct sum, then each probability from its Beta.
    rng, size = np.random.default_rng(0), np.arange(120, 5000)
    log = (
        gammaln(size) - gammaln(size - 119) + betaln(80.5, size - 79.5) + betaln(60.5, size - 59.5)
    )
    size = rng.choice(size, 200_000, p=softmax(log))
    unseen = rng.beta(size - 79.5, 80.5) * rng.beta(size - 59.5, 60.5)
    exact = 120 + rng.negative_binomial(120, 1 / (1 + ratio * unseen / (1 - unseen)))

    post = sampled(bcr.DualSystem(CELLS), 5000)
    row = bcr.dependence_sensitivity(post, [ratio]).iloc[0]
    for column, share in [("lower", 0.025), ("estimate", 0.5), ("upper", 0.975)]:
        error = 4 * np.sqrt(share * (1 - share) / effective_size(post))
        assert np.mean(exact < row[column]) - error < share < np.mean(exact <= row[column]) + error


def test_a_prior_on_the_ratio_adds_its_variance_on_the_log_scale():
    model, prior = (
        bcr.DualSystem(bcr.datasets.load("finland")),
        bcr.Prior("LogNormal", mu=0.2, sigma=0.3),
    )
    fit = total(model.fit())
    missed = fit["estimate"] - 5231
    expected = stats.lognorm(np.hypot(0.3, fit["se"] / missed), scale=missed * np.exp(0.2))
    for result, tolerance in [(model.fit(), 0.002), (sampled(model), 0.01)]:
        row = bcr.dependence_sensitivity(result, prior).loc[str(prior)]
        found = row[["lower", "estimate", "upper"]].to_numpy(float) - 5231
        assert found == pytest.approx(expected.ppf([0.025, 0.5, 0.975]), rel=tolerance)
        assert row["se"] == pytest.approx(
            np.ptp(expected.ppf(stats.norm.cdf([-1, 1]))) / 2, rel=2 * tolerance
        )


@pytest.mark.parametrize("fit", [bcr.Model.fit, sampled])
def test_groups_get_their_own_rows(fit):
    result = fit(bcr.Logistic(bcr.datasets.load("register"), "diagnosis"))
    doubt = bcr.Prior.from_median(1, below=2)
    found = bcr.dependence_sensitivity(result, [1, 2, doubt], by="diagnosis")
    own = result.population_size(by="diagnosis")
    assert_frame_equal(found.loc[1.0], own, check_index_type=False)
    doubled = 2 * own["estimate"] - own["observed"]
    assert found.loc[2.0]["estimate"].tolist() == pytest.approx(doubled.tolist(), rel=0.01)
    assert (found.loc[str(doubt)]["upper"] > own["upper"]).all()


@pytest.mark.parametrize("limit", ["estimate", "lower", "upper"])
def test_the_tipping_point_inverts_the_table(limit):
    model = bcr.DualSystem(CELLS)
    for result, tolerance in [(model.fit(), 1e-8), (sampled(model, 5000), 0.01)]:
        ratio = bcr.tipping_point(result, 300, limit=limit)
        row = bcr.dependence_sensitivity(result, ratio).iloc[0]
        assert row[limit] == pytest.approx(300, rel=tolerance)


def test_what_cannot_be_scaled_is_refused():
    model = bcr.DualSystem(CELLS, priors={"N": bcr.Prior.from_median(200, below=300)})
    for result in (model.fit("map"), sampled(model)):
        with pytest.raises(bcr.DataError, match="prior on N"):
            bcr.dependence_sensitivity(result)
    for ratios in ([0], [np.nan], [], "2", bcr.Prior("Normal", mu=1)):
        with pytest.raises(bcr.DataError, match="ratio"):
            bcr.dependence_sensitivity(model.fit(), ratios)
    with pytest.raises(bcr.DataError, match="fit\\(\\) or sample\\(\\)"):
        bcr.dependence_sensitivity(model)
    with pytest.raises(bcr.DataError, match="120 units observed"):
        bcr.tipping_point(model.fit(), 100)
