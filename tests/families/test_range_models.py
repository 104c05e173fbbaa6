"""Counts known only as ranges, against direct sums over every table that they allow."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from examples import hidden_table
from scipy import optimize, stats
from scipy.special import gammaln, logsumexp, softmax
from support import CASES, assert_follows, effective_size, quietly, shared_file, table, total

import bayescr as bcr

SAMPLER = {"draws": 500, "chains": 2, "method": "importance", "random_seed": 1}
ON = np.array(list(product([0, 1], repeat=3)))  # in the order of the keys "000" to "111"
KEYS = ["".join(map(str, on)) for on in ON[1:]]
WIDE = dict(zip(KEYS, [70, "20-65", "1-6", 90, 14, 25, "0-3"], strict=True))


def suppressed():
    return bcr.read_captures(CASES / "suppressed.csv", list("abc"), count="n")


def every_table(cells):
    ends = [[int(x) for x in str(count).split("-")] for count in cells.values()]
    return np.array(list(product(*(range(x[0], x[-1] + 1) for x in ends))))


def direct(tables, theta, on=ON):
    """For independent lists: each table's log-likelihood, and the odds of being missed."""
    logs = on[1:] @ theta
    terms = tables @ (logs - logsumexp(logs)) - gammaln(tables + 1).sum(axis=1)
    return terms + gammaln(tables.sum(axis=1)), np.exp(-logsumexp(logs))


def slopes(function, point, step=1e-4):
    steps = step * np.eye(len(point))
    return np.array([function(point + d) - function(point - d) for d in steps]) / (2 * step)


@pytest.mark.parametrize(
    "counts",
    [
        WIDE.values(),
        [1, "0-3", "0-2", 0, "0-4", 0, 0],
        [2, "0-900", 0, "1-4", 0, 0, 0],
        [400_000, "1000-3000", 12, 90_000, "1-4", 7, 0],
    ],
)
def test_the_likelihood_is_the_sum_over_the_ranges(counts):
    cells = dict(zip(KEYS, counts, strict=True))
    likelihood, tables = bcr.LogLinear(table(cells)).spec.likelihood, every_table(cells)
    thetas = np.random.default_rng(1).normal(0, 3, (12, 3))
    at_lower_ends = gammaln(tables[0].sum()) - gammaln(tables[0] + 1).sum()
    expected = [logsumexp(direct(tables, theta)[0]) - at_lower_ends for theta in thetas]
    assert likelihood.value(thetas) == pytest.approx(expected, rel=1e-10, abs=1e-5)


def test_the_fit_and_its_variance_are_those_of_the_direct_sum():
    tables, fit = every_table(WIDE), bcr.LogLinear(table(WIDE)).fit()
    seen = tables.sum(axis=1)

    def loss(theta):
        return -logsumexp(direct(tables, theta)[0])

    def size(theta):
        logs, odds = direct(tables, theta)
        return softmax(logs) @ seen * (1 + odds)

    theta = optimize.minimize(loss, np.zeros(3), jac=lambda x: slopes(loss, x), tol=1e-8).x
    (logs, odds), gradient = direct(tables, theta), slopes(size, theta)
    chances, information = softmax(logs), slopes(lambda x: slopes(loss, x), theta)
    variance = gradient @ np.linalg.solve(information, gradient)
    variance += chances @ (seen * odds * (1 + odds) + (seen * (1 + odds) - size(theta)) ** 2)
    assert total(fit)["estimate"] == pytest.approx(size(theta), rel=1e-6)
    assert total(fit)["se"] ** 2 == pytest.approx(variance, rel=1e-4)
    assert total(fit)["observed"] == pytest.approx(chances @ seen, abs=0.051)
    assert fit.completeness().loc["b", "observed"] == pytest.approx(
        chances @ tables @ ON[1:, 1], abs=0.051
    )
    cells = fit.spec.grouping().cells
    signed = fit.point.missed(cells._replace(value=-2 * cells.value))
    assert np.array(signed) == pytest.approx(np.array(fit.by_stratum) * [[-2], [4], [4]])


def test_the_posterior_of_n_is_that_of_the_direct_sum():
    cells = {"01": "10-60", "10": 30, "11": "8-20"}
    priors = {name: bcr.Prior("Beta", alpha=2, beta=2) for name in "ab"}
    with quietly():
        posterior = bcr.LogLinear(table(cells), priors=priors).sample(**SAMPLER | {"draws": 2000})
    tables, size = every_table(cells)[:, :, None], np.arange(48.0, 2000)
    seen, on_a, on_b = tables.sum(axis=1), tables[:, 1:].sum(axis=1), tables[:, ::2].sum(axis=1)
    logs = gammaln(size) - gammaln(np.maximum(size - seen, 0) + 1) - gammaln(tables + 1).sum(axis=1)
    for on in (on_a, on_b):
        logs += gammaln(on + 2) + gammaln(np.maximum(size - on, 0) + 2) - gammaln(size + 4)
    chances, ess = softmax(np.where(size >= seen, logs, -np.inf)), effective_size(posterior)
    assert_follows(posterior.size_draws(), size, chances.sum(axis=0), ess)
    by_seen = np.bincount(seen[:, 0], chances.sum(axis=1))
    drawn = posterior.idata.posterior["observed"].to_numpy().ravel()
    assert_follows(drawn, np.arange(len(by_seen)), by_seen, ess)
    # ξ multiplies the missed, and not the hidden counts.
    assert bcr.dependence_sensitivity(posterior, [1e-6])["estimate"].iloc[0] == np.median(drawn)
    assert (posterior.group_draws(posterior.spec.grouping())[:, -1] == posterior.size_draws()).all()


def test_the_field_case():
    with pytest.warns(bcr.EstimationWarning, match="far from normal"):
        fit = bcr.LogLinear(suppressed(), "pairwise").fit()
    # The hidden cell is negative binomial given the other 466, and N is linear in its mean.
    best = optimize.minimize_scalar(
        lambda mean: -stats.nbinom.pmf(range(1, 5), 466, 466 / (466 + mean)).sum(), bounds=(1, 4)
    )
    assert total(fit)["estimate"] == pytest.approx(466 + best.x * (1 + 166.5072), rel=1e-5)
    assert total(fit)["lower"] < 633.5 and total(fit)["upper"] > 1136
    assert fit.deviance == pytest.approx(0, abs=1e-6)
    text = " ".join(fit.summary().split())
    assert "'<5' was read as a count from 1 to 4" in text
    assert "It lies from 467 to 470, and the model expects 468.2" in text


def test_a_hidden_count_that_is_put_at_zero_is_warned_of():
    data = bcr.read_captures(CASES / "suppressed.csv", list("abc"), count="n", ranges={"<5": "0-4"})
    with pytest.warns(bcr.EstimationWarning, match="puts a hidden count at 0"):
        bcr.LogLinear(data, "pairwise").fit()


@pytest.mark.parametrize("data", [hidden_table, lambda: table(WIDE)])
def test_a_search_gives_what_each_model_gives(data):
    with quietly():
        found = bcr.search(data())
        for name, row in found.table.iterrows():
            fit = found.model(name).fit()
            columns = ["observed", "estimate", "se", "lower", "upper"]
            assert [*row[columns], row["bic"], row["deviance"]] == pytest.approx(
                [*total(fit)[columns], fit.bic, fit.deviance], rel=1e-4, abs=1e-5
            )


def test_an_average_of_one_model_is_its_posterior():
    with quietly():
        average = bcr.search(table(WIDE), max_order=1).average(draws=250, scales=[2], random_seed=1)
    posterior = bcr.LogLinear(table(WIDE)).sample(**SAMPLER)
    error = total(posterior)["se"] * np.hypot(
        *(effective_size(x) ** -0.5 for x in (average, posterior))
    )
    assert average.size_draws().mean() == pytest.approx(
        posterior.size_draws().mean(), abs=4 * error
    )
    assert np.ptp(average.scale_sensitivity["estimate"]) < 6 * error


@pytest.mark.parametrize("lists", [2, 3])
def test_recommended_with_a_narrow_range_lies_between_its_ends(lists):
    frame = table(dict(zip(KEYS, [70, 40, 11, 90, 14, 25, 6], strict=True))).frame
    frame = pd.concat([frame.assign(area=1), frame.assign(area=2, count=frame["count"] + 9)])

    def fitted(count):
        counts = [*frame["count"][:3], count, *frame["count"][4:]]
        data = bcr.Captures(frame.assign(count=counts), list("abc"), count="count", strata="area")
        data = data if lists == 3 else data.drop_lists("c")
        return total(bcr.recommended(data).fit())

    low, ranged, high = (
        fitted(x)[["observed", "estimate", "se", "upper"]] for x in (89, "89-91", 91)
    )
    assert ((low < ranged) & (ranged < high)).all()


def test_draws_from_pymc_are_taken_back():
    model = bcr.LogLinear(table(WIDE))
    own = model.sample(**SAMPLER)
    drawn = own.idata.posterior["coefficients"].isel(coefficient=slice(1, None))
    idata = xr.DataTree.from_dict({"posterior": xr.Dataset({"coefficients": drawn})})
    with quietly():
        back = model.summarize(idata, random_seed=2)
    error = total(own)["se"] * np.sqrt(2 / len(own.theta))
    assert back.size_draws().mean() == pytest.approx(own.size_draws().mean(), abs=4 * error)


@pytest.mark.parametrize("method", ["ml", "map"])
def test_a_likelihood_with_a_plateau_is_warned_of(method):
    # The posterior reaches about 660, and these intervals end at 456 and 377.
    counts = [40, 35, "1-30", 50, "1-30", "1-30", "1-30"]
    with pytest.warns(bcr.EstimationWarning, match="far from normal"):
        bcr.LogLinear(table(dict(zip(KEYS, counts, strict=True)))).fit(method)
    assert not bcr.LogLinear(table(WIDE)).fit(method).warnings


def test_one_group_of_fit_many_is_the_fit_itself():
    frame = pd.DataFrame(ON[1:], columns=list("abc")).assign(n=list(WIDE.values()), area="x")
    data = bcr.Captures(frame, list("abc"), count="n")

    def model(data):
        return bcr.LogLinear(data, priors={"dependence": bcr.Prior("LogNormal", mu=0, sigma=0.3)})

    many = bcr.fit_many(model, data, by="area", method="map")
    columns = ["estimate", "se", "lower", "upper"]
    alone = total(model(data).fit("map"))[columns].tolist()
    assert total(many)[columns].tolist() == pytest.approx(alone, rel=1e-3)


def test_a_mode_under_a_prior_on_the_ratio_is_near_the_posterior():
    priors, columns = {"dependence": bcr.Prior("LogNormal", mu=1, sigma=1)}, ["lower", "estimate"]
    model = bcr.LogLinear(suppressed(), priors=priors)
    drawn = total(model.sample(method="importance", random_seed=1))[columns].tolist()
    assert total(model.fit())[columns].tolist() == pytest.approx(drawn, rel=0.05)


def test_what_cannot_allow_for_ranges_refuses():
    data = suppressed()
    model = bcr.LogLinear(data)
    fit, two = model.fit(), data.drop_lists("c")
    calls = [
        lambda: bcr.DualSystem(two),
        lambda: bcr.Logistic(data),
        lambda: bcr.LatentClass(data, 2),
        lambda: bcr.LogLinear(data, formula="1"),
        lambda: bcr.recommended(data, "1"),
        lambda: bcr.classical(data),
        lambda: model.with_priors({"N": bcr.Prior.from_median(900, below=2000)}),
        lambda: model.fit("em"),
        model.simulate,
        lambda: fit.population_size(interval="profile"),
        lambda: fit.population_size(interval="nonparametric"),
        lambda: bcr.predictive_check(fit),
        lambda: bcr.prior_predictive(model),
        lambda: bcr.known_size_check(fit),
        lambda: bcr.dependence_sensitivity(fit),
        lambda: bcr.fit_many(bcr.LogLinear, imputed=[data, data], method="ml"),
        lambda: bcr.linkage_sensitivity(bcr.LogLinear(two).fit()),
        lambda: bcr.search(data, method="p-value"),
        lambda: bcr.search(data).bootstrap(),
        lambda: bcr.LogLinear(table({"10": 5, "01": 5, "11": "1-90000000"})),
    ]
    for call in calls:
        with pytest.raises(bcr.DataError, match="ranges"):
            call()


def test_scotland_against_a_censored_poisson_regression():
    frame, lists = pd.read_csv(shared_file("data/scotland_pwid.csv")), ["S1", "S2", "S3", "S4"]
    on, counts = frame[lists].to_numpy(), frame["count"].to_numpy()
    bounded = (on == [0, 0, 0, 1]).all(axis=1)
    frame["count"] = np.where(bounded, [f"0-{x}" for x in counts], counts.astype(str))
    data = bcr.Captures(frame, lists, count="count", strata=["Region", "Gender", "Age"])
    with quietly():
        fit = bcr.LogLinear(data, "S1:S3").fit()
    design = np.column_stack([np.eye(8)[data.stratum_codes], on, on[:, 0] * on[:, 2]])

    def loss(beta):
        means = np.exp(design @ beta)
        own = np.where(
            bounded, stats.poisson.logcdf(counts, means), stats.poisson.logpmf(counts, means)
        )
        slope = np.where(
            bounded, -means * np.exp(stats.poisson.logpmf(counts, means) - own), counts - means
        )
        return -own.sum(), -slope @ design

    beta = optimize.minimize(loss, np.repeat([6.0, -2.0, 0.0], [8, 4, 1]), jac=True).x
    # That maximises over the intercepts where we integrate, which differs by order 1/n.
    assert total(fit)["estimate"] - total(fit)["observed"] == pytest.approx(
        np.exp(beta[:8]).sum(), rel=1 / fit.spec.likelihood.weights.min()
    )
