"""`OneList` against singleRcapture, SciPy's distributions, closed forms and exact posteriors."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from examples import idle_table, sightings, units
from scipy import optimize, stats
from scipy.special import expit, gammaln, logsumexp, softmax
from support import (
    SHARED,
    assert_follows,
    effective_size,
    more_reference,
    quietly,
    shared_file,
    total,
    wrong_model,
)

import bayescr as bcr
from bayescr.cli import main

DISTRIBUTIONS = ["poisson", "geometric", "negative_binomial", "chao", "zelterman"]
each = pytest.mark.parametrize("distribution", DISTRIBUTIONS)
COUNTS = {1: 120, 2: 45, 3: 14, 4: 6, 6: 1}  # made up


def frequencies(counts):
    return bcr.Captures.from_counts({"t": [*counts], "n": [*counts.values()]}, "t", count="n")


def law(distribution, mean, alpha=1):
    if distribution in ("geometric", "negative_binomial"):
        return stats.nbinom(1 / alpha, 1 / (1 + alpha * mean))
    return stats.poisson(mean)


def r_entries():
    path = SHARED / "data/more/reference-heterogeneity.json"
    entries = json.loads(path.read_text()) if path.exists() else []
    return [x for x in entries if x["id"].startswith("singlercapture/") and "N" in x["result"]]


@pytest.mark.slow
@pytest.mark.parametrize("entry", r_entries(), ids=lambda entry: entry["id"])
def test_regressions_agree_with_singlercapture(entry):
    path, expected = shared_file(f"data/more/{entry['data']}"), entry["result"]
    data = bcr.read_captures(path, times="times", count="count" if "imm" in path.name else None)
    formula = entry["call"].partition("~")[2].partition(",")[0]
    names = {"ztpoisson": "poisson", "ztgeom": "geometric", "ztnegbin": "negative_binomial"}
    name = entry["id"].split("/")[2]
    with quietly():
        fit = bcr.OneList(data, formula, distribution=names.get(name, name)).fit()
    figures = [expected["n"], expected["N"], expected["se"], *expected["log_normal"]]
    assert total(fit).iloc[:5].tolist() == pytest.approx(figures, rel=1e-5)
    wald = total(fit, interval="wald")[["lower", "upper"]]
    assert wald.tolist() == pytest.approx(expected["normal"], rel=1e-5)
    assert fit.llf == pytest.approx(expected["loglik"], abs=1e-4)
    table = fit.coefficients().rename({"Intercept": "(Intercept)"})
    table = table.rename({"log_alpha": "(Intercept):alpha"})
    table = table.rename(lambda x: x.replace("[T.", "").replace("]", ""))
    assert table["estimate"].to_dict() == pytest.approx(expected["coef"], abs=1e-4)
    assert table["se"].to_dict() == pytest.approx(expected["coef_se"], rel=1e-4)


@pytest.mark.parametrize("name", ["hare", "cottontail"])
def test_several_lists_agree_with_singlercapture(name):
    reference = more_reference(f"singlercapture/{name}/no_covariates")
    folder = "data/more" if (SHARED / f"data/more/{name}.csv").exists() else "data"
    frame = pd.read_csv(shared_file(f"{folder}/{name}.csv"))
    count = "count" if "count" in frame else None
    if "times" in frame:
        data = bcr.Captures.from_counts(frame, "times", count=count)
    else:
        data = bcr.Captures(frame, [x for x in frame if x != count], count=count)
    for distribution, expected in reference.items():
        found = total(bcr.OneList(data, distribution=distribution).fit())
        assert [found["estimate"], found["se"]] == pytest.approx(list(expected.values()), rel=1e-6)


@pytest.mark.parametrize(
    ("name", "formula"),
    [
        ("netherlands_immigrants", "1"),
        ("netherlands_immigrants", "gender + age + nation"),
        ("farm_submissions", "1"),
    ],
)
def test_real_data_on_which_the_negative_binomial_runs_off(name, formula):
    path = shared_file(f"data/more/{name}.csv")
    data = bcr.read_captures(path, times="times", count="count" if "imm" in name else None)
    with pytest.raises(bcr.EstimationError, match="α and the number missed run to infinity"):
        bcr.OneList(data, formula, distribution="negative_binomial").fit()


@wrong_model
def test_closed_forms():
    seen, (f1, f2, *_) = sum(COUNTS.values()), COUNTS.values()
    mean = sum(t * n for t, n in COUNTS.items()) / seen
    rate = optimize.brentq(lambda x: x / -np.expm1(-x) - mean, 0.01, 10)
    expected = {
        "poisson": seen / -np.expm1(-rate),
        "geometric": seen * mean / (mean - 1),
        "chao": seen + f1**2 / (2 * f2),
        "zelterman": seen / -np.expm1(-2 * f2 / f1),
    }
    fits = {x: total(bcr.OneList(frequencies(COUNTS), distribution=x).fit()) for x in expected}
    assert {x: fit["estimate"] for x, fit in fits.items()} == pytest.approx(expected)
    # Böhning's (2008) variance of Zelterman's estimate.
    rate = 2 * f2 / f1
    share = np.exp(-rate) / np.expm1(-rate) ** 2
    variance = seen * share * (1 + seen * share * rate**2 * (1 / f1 + 1 / f2))
    assert fits["zelterman"]["se"] ** 2 == pytest.approx(variance)


@each
def test_values_derivatives_and_the_graph_follow_scipy(distribution):
    import pytensor.tensor as pt

    data = sightings()
    spec, x, times = (
        bcr.OneList(data, "x", distribution=distribution).spec,
        data.frame["x"],
        data.times_seen,
    )

    def direct(theta):
        beta = spec.to_user @ theta
        mean = np.exp(beta[0] + beta[1] * x.to_numpy())
        if distribution in ("chao", "zelterman"):
            own, rare = stats.poisson(2 * mean), times <= 2
            fitted = own.pmf(1) + own.pmf(2)
            odds = own.pmf(0) * (rare / fitted if distribution == "chao" else 1 / own.sf(0))
            return np.log(own.pmf(times) / fitted)[rare].sum(), odds.sum()
        own = law(distribution, mean, np.exp(beta[2:].sum()))
        return (own.logpmf(times) - own.logsf(0)).sum(), (own.pmf(0) / own.sf(0)).sum()

    likelihood, theta = spec.likelihood, np.array([-0.2, 0.3, -0.6])[: len(spec.names)]
    value, missed, _ = likelihood.evaluate(theta[None])
    assert (value[0], missed.sum()) == pytest.approx(direct(theta))
    nudges = 1e-5 * np.eye(len(theta))
    slopes = np.array([np.subtract(direct(theta + d), direct(theta - d)) / 2e-5 for d in nudges])
    _, score, information = likelihood.derivatives(
        np.vstack([theta, theta + nudges, theta - nudges])
    )
    assert score[0] == pytest.approx(slopes[:, 0], abs=1e-5)
    assert information[0] == pytest.approx(-np.subtract(*np.split(score[1:], 2)) / 2e-5, abs=1e-4)
    gradient = likelihood.missed_gradient(theta, likelihood.strata_cells())[:, -1]
    assert gradient == pytest.approx(slopes[:, 1], abs=1e-5)
    constants = {name: pt.constant(values) for name, values in likelihood.graph_data().items()}
    value, odds = likelihood.graph(pt.constant(theta), constants)
    both = pt.stack([value, odds @ likelihood.weights]).eval(mode="FAST_COMPILE")
    assert both == pytest.approx(direct(theta))


def test_blocks_of_rows_count_the_dispersion_once(monkeypatch):
    def derivatives():
        likelihood = bcr.OneList(sightings(), "x", distribution="negative_binomial").spec.likelihood
        return likelihood.derivatives(likelihood.generic_point()[None])

    whole = derivatives()
    monkeypatch.setattr("bayescr.likelihoods.regression.BLOCK", 32)
    for found, expected in zip(derivatives(), whole, strict=True):
        assert found == pytest.approx(expected)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS[:3])
def test_simulated_and_expected_counts_follow_scipy(distribution):
    model, size = bcr.OneList(frequencies(COUNTS), distribution=distribution), 10**7
    params = {"Intercept": np.log(3), "log_alpha": np.log(2)}
    params = {name: params[name] for name in model.spec.names}
    own = law(distribution, 3, 2 if len(params) > 1 else 1)
    drawn = model.simulate(size, params=params, random_seed=1)
    found = np.bincount(drawn.times_seen, drawn.counts, 13)[:13]
    found[0], expected = size - drawn.observed, size * own.pmf(np.arange(13))
    assert (np.abs(found - expected) < 5 * np.sqrt(expected)).all()
    assert drawn.counts @ drawn.times_seen / size == pytest.approx(3, abs=5 * own.std() / size**0.5)
    theta = np.array([[*params.values()]])
    kinds = model.spec.likelihood.expected_kinds(theta, slice(None), False)[0].sum(axis=1)
    shares = np.append(own.pmf(np.arange(7)), own.sf(6)) / own.sf(0)
    assert kinds == pytest.approx(model.data.observed * shares)


@pytest.mark.parametrize("distribution", ["poisson", "geometric", "chao"])
@wrong_model
def test_the_posterior_is_the_sum_over_a_grid(distribution):
    times, counts = np.array([*COUNTS.items()]).T
    eta, missed = np.linspace(-2.5, 1, 300)[:, None], np.arange(1200)
    own = law(distribution, np.exp(eta) * (2 if distribution == "chao" else 1))
    fitted = times <= (2 if distribution == "chao" else np.inf)
    whole = np.log(own.cdf(2)) if distribution == "chao" else 0
    size = counts[fitted].sum() + missed
    log = gammaln(size) - gammaln(missed + 1) + missed * own.logpmf(0) - size * whole
    log += (own.logpmf(times[fitted]) @ counts[fitted])[:, None]
    log += np.log(expit(eta) * expit(-eta)) / 2
    model = bcr.OneList(frequencies(COUNTS), distribution=distribution)
    post = model.sample(method="importance", random_seed=1)
    chances = softmax(logsumexp(log, axis=0))
    assert_follows(post.size_draws(), counts.sum() + missed, chances, effective_size(post))


def test_the_bootstrap_of_chaos_bound_has_chaos_own_variance():
    f1, f2 = 1200, 450
    fit = bcr.OneList(frequencies({1: f1, 2: f2, 5: 300}), distribution="chao").fit()
    variance = f2 * ((f1 / f2) ** 4 / 4 + (f1 / f2) ** 3 + (f1 / f2) ** 2 / 2)  # Chao (1987)
    found = total(fit, interval="bootstrap", replicates=4000, random_seed=1)
    assert found["se"] == pytest.approx(np.sqrt(variance), rel=0.06)


@pytest.mark.parametrize(
    ("counts", "distribution", "said"),
    [
        *(({1: 50}, x, "no unit was seen more than once") for x in DISTRIBUTIONS),
        ({1: 50, 3: 2}, "chao", "no unit was seen exactly twice"),
        ({1: 100, 2: 20, 3: 6, 4: 2, 6: 1}, "negative_binomial", "α and the number missed run to"),
    ],
)
def test_no_estimate(counts, distribution, said):
    with pytest.raises(bcr.EstimationError, match=said):
        bcr.OneList(frequencies(counts), distribution=distribution).fit()


@each
def test_a_category_without_repeats_has_no_estimate(distribution):
    table = {"t": [1, 2, 3, 1], "n": [90, 25, 8, 7], "k": list("aaab")}
    model = bcr.OneList(
        bcr.Captures.from_counts(table, "t", count="n"), "k", distribution=distribution
    )
    with pytest.raises(bcr.EstimationError, match=r"'k\[T.b\]' can run to infinity"):
        model.fit()


def test_a_negative_binomial_without_overdispersion_is_poisson():
    data = frequencies({1: 80, 2: 20})
    with pytest.warns(bcr.EstimationWarning, match="log_alpha = -inf.*takes α = 0 as known"):
        fit = bcr.OneList(data, distribution="negative_binomial").fit()
    assert total(fit)["estimate"] == pytest.approx(total(bcr.OneList(data).fit())["estimate"])


def test_a_flat_ridge_is_warned_of_just_where_the_profile_has_no_upper_limit():
    model = bcr.OneList(
        frequencies({1: 100, 2: 30, 3: 10, 4: 4, 6: 1}), distribution="negative_binomial"
    )
    with pytest.warns(bcr.EstimationWarning, match="no upper limit to N"):
        fit = model.fit()
    with pytest.warns(bcr.EstimationWarning, match="no upper limit"):
        assert total(fit, interval="profile")["upper"] == np.inf
    fit = bcr.OneList(
        frequencies({k: 5 * n for k, n in COUNTS.items()}), distribution="negative_binomial"
    ).fit()
    assert total(fit, interval="profile")["upper"] < np.inf


def test_hidden_heterogeneity_fails_the_poisson_and_not_chao():
    times = np.random.default_rng(1).geometric(0.4, 2000)
    data = bcr.Captures.from_counts({"t": times}, "t")
    with pytest.warns(
        bcr.EstimationWarning, match="does not fit the observed counts.*distribution="
    ):
        fit = bcr.OneList(data).fit()
    checked = bcr.predictive_check(fit, replicates=200, random_seed=1)
    assert checked.attrs["p_value"] < 0.01 and checked.loc["1", "observed"] == (times == 1).sum()
    size = total(bcr.recommended(data).fit())  # with no warning; a share of 0.4 is never seen
    assert size["lower"] < 2000 / 0.6 < size["upper"]


@wrong_model
def test_pooled_groups_lie_between_one_rate_and_their_own():
    rng = np.random.default_rng(1)
    group = rng.integers(8, size=4000)
    frame = pd.DataFrame({"g": group, "t": rng.poisson(np.exp(0.25 * group - 1))})
    data = bcr.Captures.from_counts(frame[frame["t"] > 0], "t", strata="g")
    one, pooled, own = (bcr.OneList(data, x).fit() for x in ("1", "(1 | g)", "C(g)"))
    assert total(one)["estimate"] < total(pooled)["estimate"] < total(own)["estimate"]
    assert abs(total(pooled)["estimate"] - 4000) < 4 * total(pooled)["se"]
    assert list(pooled.params.index) == ["Intercept", "sd[g]"]
    assert "(1 | `g`)" in str(bcr.recommended(data))


@wrong_model
def test_imputation_keeps_the_link_with_the_times_seen():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"z": rng.integers(2, size=6000)})
    frame["t"] = rng.poisson(np.exp(1.5 * frame["z"] - 1))
    frame["z"] = frame["z"].mask(rng.random(6000) < 0.4)
    data = bcr.Captures.from_counts(frame[frame["t"] > 0], "t")
    many = bcr.fit_imputed(lambda x: bcr.OneList(x, "z"), data, "z", 4, random_seed=1)
    assert np.mean([many[k].params["z"] for k in range(4)]) == pytest.approx(1.5, abs=0.3)


@wrong_model
def test_what_is_declined():
    data = sightings()
    models = [bcr.OneList(data, distribution=x) for x in ("geometric", "chao")]
    fits = [model.fit() for model in models]
    posts = [model.sample(100, method="importance", random_seed=1) for model in models]
    for said, call in [
        ("predict different things", lambda: bcr.compare_loo(posts)),
        ("different distributions", lambda: bcr.likelihood_ratio_test(*fits)),
        ("gives no unit a chance", fits[1].capture_probabilities),
        ("records the captures", lambda: bcr.OneList(data, "seen")),
        ("distribution", lambda: bcr.OneList(data, distribution="binomial")),
        ("idle", lambda: bcr.OneList(idle_table())),
        (
            "at most 5,000",
            lambda: bcr.OneList(frequencies({9999: 1}), distribution="negative_binomial"),
        ),
        ("rootogram", lambda: bcr.plots.overlaps(data)),
        ("several lists", lambda: bcr.leave_one_list_out(fits[0])),
    ]:
        with pytest.raises(bcr.DataError, match=said):
            call()
    with pytest.warns(bcr.DataWarning, match="no such ceiling"):
        bcr.OneList(units())


def test_an_untidy_file_and_the_command(tmp_path, capsys):
    text = "Arrests;Sex;People\n1;f;1.200\n2;f;450\n3;F ;150\n1;;9\nTotal;;1.809\n"
    data = bcr.read_captures(io.StringIO(text), times="arrests", count="people", drop_missing="sex")
    assert (data.observed, data.times_seen.tolist()) == (1800, [1, 2, 3])
    with pytest.raises(bcr.DataError, match="not a number in row 4"):
        bcr.read_captures(io.StringIO(text.replace("3;F", "3+;F")), times="arrests", count="people")
    with pytest.raises(bcr.DataError, match="lists"):
        bcr.read_captures(io.StringIO(text), ["sex"], times="arrests")
    (path := tmp_path / "arrests.csv").write_text(text)
    flags = "--times arrests --count people --distribution chao --method ml --json"
    with pytest.raises(SystemExit) as stopped:
        main(["estimate", str(path), *flags.split()])
    found = json.loads(capsys.readouterr().out)["ml"]
    assert (stopped.value.code, found["model"]) == (0, "one-list")
    assert found["estimate"] == pytest.approx(1809 + 1209**2 / 900)
