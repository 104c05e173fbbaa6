"""Posteriors against exact sums, and the two samplers against each other."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from examples import MODELS, units
from scipy.special import expit
from support import (
    assert_follows,
    assert_same_distribution,
    effective_size,
    exact_posterior,
    firm_prior,
    quietly,
    real_data,
    table,
    total,
    wrong_model,
)

import bayescr as bcr
from bayescr import Prior
from bayescr.fitting import sampling
from bayescr.inference.sampling import importance, nuts
from bayescr.inference.size import missed

TOTALS = [(3769, 3053, 1591), (60, 50, 20), (30, 25, 3), (15, 12, 0)]
each_method = pytest.mark.parametrize("method", ["nuts", "importance"])
# Tests that compile models stay in one process, which then compiles each only once.
pytestmark = pytest.mark.xdist_group("nuts")


def sample(model, method="importance", draws=2500, seed=0):
    return model.sample(draws, method=method, random_seed=seed, progressbar=False)


def check_exact(model, method, totals, **prior):
    with quietly():
        posterior = sample(model, method)
    assert posterior.method == method
    assert not posterior.diagnose().get("divergences", 0)
    assert_follows(
        posterior.size_draws(), *exact_posterior(*totals, **prior), effective_size(posterior)
    )


def test_the_exact_sum_gives_the_figures_in_the_manual():
    size, probability = exact_posterior(30, 25, 3)
    assert size[np.searchsorted(probability.cumsum(), [0.5, 0.025, 0.975])].tolist() == [
        216,
        107,
        663,
    ]


@pytest.mark.slow
@each_method
@pytest.mark.parametrize("family", [bcr.DualSystem, bcr.Logistic, bcr.LogLinear])
@pytest.mark.parametrize("totals", TOTALS, ids=str)
def test_two_lists_match_the_exact_sum(method, family, totals):
    check_exact(family(bcr.Captures.from_totals(*totals)), method, totals)


@pytest.mark.slow
@each_method
@pytest.mark.parametrize("totals", TOTALS, ids=str)
def test_uniform_priors_match_the_exact_sum(method, totals):
    priors = {"intercept": Prior("Beta", alpha=1, beta=1)}
    check_exact(
        bcr.DualSystem(bcr.Captures.from_totals(*totals), priors=priors), method, totals, a=1
    )


SIZE_PRIORS = [
    ((60, 50, 20), Prior.from_median(160, below=250)),
    ((60, 50, 20), Prior.from_median(2000, below=2300)),
    ((60, 50, 20), Prior.from_median(40, below=45)),
    ((60, 50, 20), Prior("LogNormal", mu=np.log(200), sigma=0.005)),
    ((60, 50, 20), Prior("Uniform", lower=0, upper=140)),
    ((3769, 3053, 1591), Prior("Uniform", lower=8000, upper=20_000)),
    ((3769, 3053, 1591), Prior("Gamma", mu=10_000, sigma=200)),
    ((15, 12, 0), Prior("LogUniform", lower=10, upper=5000)),
    ((15, 12, 0), Prior.from_median(500, below=2000)),
]


@pytest.mark.slow
@each_method
@pytest.mark.parametrize(("totals", "prior"), SIZE_PRIORS, ids=str)
def test_a_prior_on_n_matches_the_exact_sum(method, totals, prior):
    data, log_prior = bcr.Captures.from_totals(*totals), prior.to_scipy().logpdf
    for family in [bcr.DualSystem] if method == "nuts" else [bcr.DualSystem, bcr.LogLinear]:
        check_exact(family(data, priors={"N": prior}), method, totals, log_prior=log_prior)


def test_a_bound_warns_only_if_it_shapes_the_result():
    model = bcr.DualSystem(bcr.Captures.from_totals(60, 50, 20))
    with pytest.warns(bcr.EstimationWarning, match="upper bound.*160"):
        assert (
            sample(model.with_priors({"N": Prior("Uniform", lower=0, upper=160)}))
            .size_draws()
            .max()
            == 160
        )
    assert not sample(model.with_priors({"N": Prior("Uniform", lower=0, upper=1000)})).warnings


@firm_prior
def test_totals_are_over_the_same_missed_units_as_n():
    data = bcr.Captures(units().frame.assign(one=1), ["t1", "t2"], strata="kind")
    posterior = sample(bcr.Logistic(data, "x", priors={"N": Prior("Normal", mu=450, sigma=3)}))
    pd.testing.assert_frame_equal(
        posterior.population_total("one"), posterior.population_size(), check_dtype=False
    )


@firm_prior
def test_the_mode_stays_within_the_bounds_of_a_prior_on_n():
    priors = {"N": Prior("Uniform", lower=300, upper=400)}
    with pytest.warns(bcr.EstimationWarning, match="bound"):
        fit = bcr.DualSystem(bcr.Captures.from_totals(60, 50, 20), priors=priors).fit("map")
    assert total(fit)["lower"] == 300 < total(fit)["estimate"]


def test_the_mode_follows_a_firm_prior_on_n():
    prior = Prior("LogNormal", mu=np.log(7600), sigma=0.003)
    row = total(bcr.DualSystem(bcr.datasets.load("finland"), priors={"N": prior}).fit("map"))
    size, probability = exact_posterior(*TOTALS[0], log_prior=prior.to_scipy().logpdf)
    mean = size @ probability
    assert row["estimate"] == pytest.approx(mean, abs=1)
    assert row["se"] == pytest.approx(np.sqrt((size - mean) ** 2 @ probability), rel=0.02)


def test_a_prior_on_n_with_covariates_is_the_reweighted_default():
    model, prior = bcr.Logistic(units(strata="kind"), "x"), Prior.from_median(420, below=450)
    default, informed = (
        sample(model, draws=20_000),
        sample(model.with_priors({"N": prior}), draws=5000),
    )
    weights = default.size_draws() * prior.to_scipy().pdf(default.size_draws())
    kept = np.random.default_rng(0).choice(len(weights), 10_000, p=weights / weights.sum())
    for column in range(3):
        assert_same_distribution(
            default.missed[kept, column], informed.missed[:, column], 7000, effective_size(informed)
        )


SPARSE = {
    "sparse units": lambda: bcr.Logistic(units(35, seed=3), "x"),
    "sparse table": lambda: bcr.LogLinear(
        table({"100": 40, "010": 30, "001": 20, "110": 6}), "pairwise"
    ),
}


# The shapes that are hard to sample. test_likelihoods.py holds every model's graph to NumPy's.
@pytest.mark.slow
@pytest.mark.parametrize("name", ["logistic", "unusual priors", "wishart", "idle table", *SPARSE])
def test_importance_sampling_matches_nuts(name):
    model = (MODELS | SPARSE)[name]()
    with quietly():
        chains, weighted = sample(model, "nuts"), sample(model, "importance")
    assert weighted.method == "importance"
    sizes = effective_size(chains), effective_size(weighted)
    assert_same_distribution(chains.size_draws(), weighted.size_draws(), *sizes)
    assert chains.diagnose()["divergences"] == 0
    assert "r_hat" not in weighted.diagnose()


@pytest.mark.slow
def test_nuts_has_no_divergences_on_the_ntd_design():
    traits = {"t3": ["R1", "R2", "R4"], "t4": ["R3", "R4", "R5"]}
    posterior = sample(bcr.Rasch(bcr.datasets.load("ntd"), traits), "nuts", 1000)
    assert posterior.diagnose()["divergences"] == 0
    draws, fit = posterior.idata.posterior, bcr.Rasch(posterior.data, traits).fit()
    assert (draws["N_stratum"].sum("stratum") == draws["N"]).all()
    assert posterior.bse.to_numpy() == pytest.approx(fit.bse.to_numpy(), rel=0.1)
    assert (np.abs(posterior.params - fit.params) < 0.5 * fit.bse).all()
    pd.testing.assert_series_equal(
        posterior.loglinear_draws().median(),
        posterior.to_loglinear()["estimate"],
        check_names=False,
    )


@wrong_model
def test_posterior_spread_on_northern_pike_is_alhos():
    model = bcr.Logistic(real_data("northern_pike"), "length + sex")
    assert total(sample(model, "nuts", 1000))["se"] == pytest.approx(
        total(model.fit())["se"], rel=0.1
    )


def test_n_adds_the_sampling_variance_to_expected_n():
    model = bcr.Logistic(units(6000), "x")
    draws, variances = sample(model).idata.posterior, model.fit().variances
    assert draws["N"].dtype.kind == "i"
    assert float(draws["expected_N"].var()) == pytest.approx(variances["parameter"], rel=0.1)
    assert float(draws["N"].var()) == pytest.approx(variances["total"], rel=0.1)


@each_method
def test_the_seed_alone_decides(method):
    model = bcr.DualSystem(bcr.Captures.from_totals(60, 50, 20))
    first = model.sample(method=method, progressbar=False)
    again, other = (
        sample(model, method, 1000, first.random_seed),
        sample(model, method, 1000, first.random_seed + 1),
    )
    assert first.idata.posterior["N"].shape == (4, 1000)
    assert np.array_equal(first.size_draws(), again.size_draws())
    assert not np.array_equal(first.size_draws(), other.size_draws())


def test_other_data_and_priors_do_not_compile_again():
    sample(bcr.DualSystem(units()), "nuts")
    compiled = len(nuts._compiled)
    sample(bcr.Logistic(units(90), priors={"intercept": Prior("StudentT", nu=4)}), "nuts")
    assert len(nuts._compiled) == compiled


def test_nuts_on_large_data_names_the_faster_way(monkeypatch):
    monkeypatch.setattr(sampling, "_LARGE", 1)
    with pytest.warns(bcr.SamplingWarning, match=r"roughly \d+ min.*'importance'"):
        sample(bcr.DualSystem(units()), "nuts", 500)


def test_short_chains_warn():
    with pytest.warns(bcr.SamplingWarning) as caught:
        sample(bcr.DualSystem(units()), "nuts", 20)
    assert "effective sample size" in str(caught[-1].message)


def test_importance_sampling_falls_back_to_nuts(monkeypatch):
    monkeypatch.setattr(importance, "_LEAST_EFFECTIVE_SHARE", 1.1)
    with pytest.warns(bcr.SamplingWarning, match="NUTS was run"):
        assert sample(bcr.DualSystem(units())).method == "nuts"


@pytest.mark.slow
def test_effective_size_of_importance_sampling_is_honest():
    model = bcr.Logistic(units(200), "x")
    runs = [sample(model, draws=250, seed=seed) for seed in range(150)]
    spread = np.mean([run.theta.var(axis=0) for run in runs], axis=0)
    achieved = spread / np.var([run.theta.mean(axis=0) for run in runs], axis=0, ddof=1)
    assert np.mean([effective_size(run) for run in runs]) < achieved.mean() * (
        1 + 3 * np.sqrt(2 / 150)
    )
    assert effective_size(runs[0]) <= len(np.unique(runs[0].theta, axis=0))


def test_importance_sampling_reaches_the_end_of_a_long_tail():
    model = bcr.DualSystem(bcr.Captures.from_totals(15, 12, 0))
    with quietly():
        runs = [sample(model, draws=1000, seed=seed) for seed in range(30)]
    pooled = np.concatenate([run.size_draws() for run in runs])
    assert_follows(pooled, *exact_posterior(15, 12, 0), sum(map(effective_size, runs)))


def test_smoothing_keeps_the_order_of_the_weights():
    ratios = np.random.default_rng(0).exponential(0.9, 20_000)  # weights with a Pareto k of 0.9
    weights, k = importance.smoothed_weights(ratios)
    assert weights[ratios.argmax()] == weights.max()
    assert k == pytest.approx(0.9, abs=0.25)


@pytest.mark.slow
@pytest.mark.parametrize("exact", [True, False])
def test_groups_and_totals_follow_a_draw_for_every_unit(exact, monkeypatch):
    if not exact:
        monkeypatch.setattr(missed, "EXACT_UP_TO", 0)
    frame = units(600).frame.assign(x=lambda f: f["x"].round(), low=lambda f: f["x"] < 42)
    posterior = sample(bcr.Logistic(bcr.Captures(frame, ["t1", "t2"]), "x"), draws=5000)
    b = posterior.coefficient_draws()
    unseen = np.prod(
        [
            expit(-(b[[f"{s}:Intercept"]].to_numpy() + np.outer(b[f"{s}:x"], frame["x"])))
            for s in ("t1", "t2")
        ],
        axis=0,
    )
    stands_for = np.random.default_rng(1).geometric(1 - unseen)
    for by, column in [("kind", None), ("low", None), ("low", "x")]:
        draws = posterior.group_draws(posterior.spec.grouping(by, column))
        np.testing.assert_allclose(draws[:, :-1].sum(axis=1), draws[:, -1], rtol=1e-14)
        assert column or (draws[:, -1] == posterior.size_draws()).all()
        members = pd.get_dummies(frame[by]).assign(total=1).to_numpy(float)
        direct = (stands_for * (frame[column].to_numpy() if column else 1)) @ members
        for ours, theirs in zip(draws.T, direct.T, strict=True):
            assert_same_distribution(ours, theirs, len(ours), len(ours))


@pytest.mark.slow
def test_a_model_sampled_by_hand_is_summarised():
    import pymc as pm

    described = bcr.LogLinear(bcr.Captures.from_totals(60, 50, 20))
    with described.to_pymc() as model:
        pm.Deterministic("xi", pm.math.constant(2.0))
        idata = pm.sample(2000, chains=4, random_seed=0, progressbar=False, nuts_sampler="nutpie")
    assert [variable.name for variable in model.observed_RVs] == ["counts"]
    posterior = described.summarize(idata, random_seed=0)
    assert_follows(posterior.size_draws(), *exact_posterior(60, 50, 20), effective_size(posterior))
    assert bcr.tipping_point(posterior, np.median(posterior.size_draws())) == pytest.approx(1, 0.05)
    doubled = described.summarize(idata, dependence="xi", random_seed=0)
    assert doubled.missed.mean() == pytest.approx(2 * posterior.missed.mean(), rel=0.01)


def test_compare():
    model = bcr.DualSystem(units())
    fit, posterior = model.fit(), sample(model)
    both = bcr.compare(fit, posterior, level=0.8)
    assert both["interval"].tolist() == ["wald", "log", "credible"]
    assert both.iloc[2].tolist() == total(posterior, level=0.8).tolist()
    assert both.iloc[2]["upper"] == np.quantile(posterior.size_draws(), 0.9)


def run_script(path, code):
    path.write_text(
        "import sys\nimport bayescr as bcr\n"
        f"model = bcr.Logistic(bcr.datasets.load('finland'))\n{code}"
    )
    return subprocess.run([sys.executable, path], capture_output=True, text=True, check=True).stdout


@pytest.mark.slow
def test_a_script_needs_no_main_guard(tmp_path):
    assert (
        run_script(tmp_path / "plain.py", "print('once', model.sample(random_seed=1).method)")
        == "once nuts\n"
    )


@pytest.mark.slow
def test_point_fits_and_importance_sampling_import_neither_pymc_nor_matplotlib(tmp_path):
    code = (
        "fit = model.fit(); str(fit); model.fit('map'); fit.population_size(interval='profile')\n"
        "str(model.sample(method='importance'))\n"
        "print([name for name in ('pymc', 'pytensor', 'matplotlib') if name in sys.modules])"
    )
    assert run_script(tmp_path / "light.py", code) == "[]\n"
