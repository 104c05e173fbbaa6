"""The limits and the test of fit of pooled models whose groups are tiny. The data are simulated."""

import numpy as np
import pandas as pd
import pooling_coverage as simulated
import pytest
from scipy import optimize, stats
from scipy.special import expit, logsumexp, softmax
from support import quietly, total

import bayescr as bcr
from bayescr.fitting.advice.standard import StandardAdvice
from bayescr.inference.intervals.lognormal import log_interval
from bayescr.inference.size import predictive

LIMITS = ["estimate", "lower", "upper"]
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(21)


def cut_into(strata):
    on = np.random.default_rng(6).random((9000, 2)) < 0.3
    return simulated.captures(on, "place", place=np.arange(9000) % strata)


@pytest.mark.parametrize("strata", [10, 100])
def test_meaningless_strata_leave_the_total_where_it_was(strata):
    whole, cut = (total(bcr.recommended(cut_into(x)).fit())[LIMITS] for x in (1, strata))
    assert cut.tolist() == pytest.approx(whole.tolist(), rel=0.02)


def test_tiny_strata_widen_the_total_as_its_profile_likelihood_does():
    """Strata that differ hide more units than strata alike, so only the upper limit is owed."""
    data = cut_into(3000)
    table = pd.crosstab(data.frame["place"], data.frame["a"] + 2 * data.frame["b"])
    counts, copies = np.unique(table, axis=0, return_counts=True)

    def deviance_and_size(a, b, sd):
        cells = np.column_stack([a + sd * NODES, b + sd * NODES, a + b + 2 * sd * NODES])
        seen = logsumexp(cells, axis=1)
        logs = (cells - seen[:, None]) @ counts.T + np.log(WEIGHTS)[:, None]
        sizes = (1 + np.exp(-seen)) @ softmax(logs, axis=0) * counts.sum(axis=1)
        return -2 * logsumexp(logs, axis=0) @ copies, sizes @ copies

    least = optimize.minimize(lambda x: deviance_and_size(*x)[0], [-1, -1, 0.1]).fun
    inside = {"type": "ineq", "fun": lambda x: least + 3.84 - deviance_and_size(*x)[0]}

    def limit(sign):
        found = optimize.minimize(
            lambda x: -sign * np.log(deviance_and_size(*x)[1]),
            [-0.84, -0.84, 0.1],
            constraints=inside,
        )
        return deviance_and_size(*found.x)[1]

    # The profile leaves out the count's own variance, which adds about 40 units to each side.
    found = total(bcr.DualSystem(data, pooling="partial").fit())[["lower", "upper"]]
    assert found.tolist() == pytest.approx([limit(-1), limit(1)], rel=0.01)


@pytest.mark.parametrize(("shape", "chance"), [(1, 0.9), (2, 0.6), (12, 0.55), (300, 0.3)])
def test_at_a_known_rate_the_limits_hold_the_counts_that_mid_p_keeps(shape, chance):
    exact, counts = stats.nbinom(shape, chance), np.arange(2000)
    variances = np.array([np.zeros((2, 1)), np.full((2, 1), exact.var())])
    mean = np.array([exact.mean()])
    (lower,), (upper,) = predictive.limits(mean, variances, None, 0.95, mean)
    kept = np.abs(exact.cdf(counts) - exact.pmf(counts) / 2 - 0.5) <= 0.475
    assert np.array_equal((lower <= counts) & (counts <= upper), kept)


def test_large_numbers_have_chaos_limits():
    missed, parameter = np.array([2000.0]), np.array([400.0**2])
    variances = np.array([[parameter] * 2, [2 * missed] * 2])
    assert predictive.limits(missed, variances, None, 0.95, missed) == pytest.approx(
        np.array(log_interval(0, missed, parameter + 2 * missed, 0.95)[:2]), rel=0.002
    )


@pytest.fixture(scope="module")
def tiny():
    rng, place = np.random.default_rng(0), np.repeat(np.arange(1500), 6)
    on = rng.random((9000, 2)) < expit(rng.normal(-0.3, 0.4, (1500, 1)))[place]
    data = simulated.captures(on, "place", place=place)
    with quietly():
        return bcr.Logistic(data, shared="(1 | place)").fit()


def test_tiny_groups_hold_their_true_sizes(tiny):
    table = tiny.population_size()[:-1]
    assert 0.93 < ((table["lower"] <= 6) & (table["upper"] >= 6)).mean() < 0.99
    assert (table.query("observed == 1")["lower"] == 1).all()


@pytest.mark.parametrize("priors", [{}, {"dependence": bcr.Prior("LogNormal", mu=0.2, sigma=0.4)}])
def test_every_way_to_a_tiny_groups_size_gives_the_same_limits(priors):
    frame = simulated.scattered(2, 40, 8, 0.5, np.random.default_rng(0)).frame
    data = bcr.Captures(frame.assign(three=3.0, copy=frame["place"]), ["a", "b"], strata="place")
    with quietly():
        fit = bcr.Logistic(data, shared="(1 | place)", priors=priors).fit("map")
        sizes = fit.population_size()[LIMITS].to_numpy()
        tripled = fit.population_total("three")[LIMITS].to_numpy()
        people = pd.Series(1.0, pd.MultiIndex.from_frame(data.frame[["place", "copy"]]).unique())
        rates = fit.rates(people.groupby("place").sum(), per=1)[LIMITS].to_numpy()
        summed = pd.DataFrame(fit._group_sizes(["place"]).sums(np.eye(len(people)) / 7, 0.95))
        tried = bcr.dependence_sensitivity(fit, [priors.get("dependence", 1)], by="place")
    np.testing.assert_allclose(tripled, 3 * sizes)
    np.testing.assert_allclose(rates[:-1], sizes[:-1])
    np.testing.assert_allclose(7 * summed[LIMITS], sizes[:-1])
    np.testing.assert_allclose(tried[LIMITS], sizes)


@pytest.mark.parametrize(
    ("lists", "strata", "size", "fault"),
    [(5, 1500, 3, None), (3, 300, 30, "pair"), (5, 300, 10, "units")],
)
@pytest.mark.slow
def test_sparse_strata_are_said_not_to_fit_only_if_they_do_not(lists, strata, size, fault):
    spread = 0.5 if fault else 1
    data = simulated.scattered(lists, strata, size, spread, np.random.default_rng(0), fault)
    model = bcr.LogLinear(data, pooling="partial")
    with quietly():
        assert ("does not fit" in " ".join(model.fit().warnings)) == bool(fault)
    assert bool(StandardAdvice().misfit_of_model(model.spec, None)) == bool(
        fault
    )  # as a posterior is tested
