import pickle
import re
from dataclasses import replace

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from examples import MODELS
from scipy.special import betaln, gammaln, logsumexp
from support import quietly, table, wrong_model

import bayescr as bcr
from bayescr.results import datatree
from bayescr.spec import units

# ArviZ uses an attribute that xarray has renamed.
pytestmark = pytest.mark.filterwarnings("ignore:DataTree.ds is deprecated")

CELLS = {"100": 40, "010": 30, "001": 25, "110": 22, "101": 9, "011": 8, "111": 7}


def sampled(model, draws=250):
    return model.sample(draws, method="importance", random_seed=1)


def one_row_each(data):
    frame = data.frame.loc[data.frame.index.repeat(data.counts.astype(int))].drop(columns="count")
    frame = frame.sample(frac=1, random_state=0).assign(a_number=np.arange(len(frame)))
    return bcr.Captures(frame, data.lists, strata=data.strata or None)


def with_covariates():
    frame = bcr.datasets.load("register").frame[:200].assign(old=lambda rows: rows["age"] > 45)
    counts = (
        frame.groupby(["insurer", "doctor", "diagnosis", "old"]).size().reset_index(name="count")
    )
    return bcr.Captures(counts, ["insurer", "doctor"], count="count")


def log_evidence(first, second, both):
    """log ∫ Π P(profile | seen) under Beta(½, ½), by expanding 1/φ^M as a sum over N."""
    observed = first + second + both
    size = np.arange(observed, 200_000.0)
    terms = gammaln(size) - gammaln(observed) - gammaln(size - observed + 1)
    for listed in (first + both, second + both):
        terms += betaln(listed + 0.5, size - listed + 0.5)
    return logsumexp(terms)


@pytest.mark.parametrize("family", [bcr.DualSystem, bcr.LogLinear])
def test_loo_agrees_with_exact_refits(family):
    cells = np.array([14, 9, 7])
    exact = [log_evidence(*cells) - log_evidence(*(cells - one)) for one in np.eye(3)]
    post = sampled(family(table(dict(zip(["10", "01", "11"], cells, strict=True)))), 5000)
    loo = az.loo(post.idata, pointwise=True)
    profiles = post.idata.observed_data["captures"].to_numpy()
    assert loo.elpd_i.to_numpy() == pytest.approx(np.array(exact)[profiles - 1], abs=0.015)
    assert loo.elpd == pytest.approx(cells @ exact, abs=0.06)
    assert bcr.compare_loo(post)["elpd"].item() == pytest.approx(cells @ exact, abs=0.06)


@pytest.mark.parametrize(
    ("data", "build"),
    [(table(CELLS), bcr.LogLinear), (with_covariates(), lambda x: bcr.Logistic(x, "old"))],
)
def test_loo_is_equal_for_counts_and_for_one_row_per_unit(data, build):
    posts = {"counts": sampled(build(data)), "units": sampled(build(one_row_each(data)))}
    first, second = (
        az.loo(post.idata, pointwise=True).elpd_i.to_numpy() for post in posts.values()
    )
    assert len(first) == data.observed
    assert first == pytest.approx(second, abs=1e-10)
    assert bcr.compare_loo(posts)[["elpd_diff", "dse"]].to_numpy() == pytest.approx(0, abs=1e-8)


def test_differences_pair_the_same_units_across_models_and_layouts():
    data = with_covariates()
    models = {
        "table": bcr.LogLinear(data),
        "old": bcr.Logistic(one_row_each(data), "old"),
        "diagnosis": bcr.Logistic(data, "diagnosis"),
    }
    posts = {name: sampled(model) for name, model in models.items()}
    theirs = az.compare({name: post.idata for name, post in posts.items()}, round_to="none")
    ours = bcr.compare_loo(posts).rename(columns={"elpd_se": "se"})
    assert list(ours.index) == list(theirs.index)
    for column in ("elpd", "se", "p", "elpd_diff", "dse", "weight"):
        assert ours[column].tolist() == pytest.approx(theirs[column].tolist(), abs=0.02)


def test_fits_that_kept_only_their_own_columns_are_still_paired():
    data, posts, narrow = with_covariates(), {}, {}
    for name in ("old", "diagnosis"):
        posts[name] = post = sampled(bcr.Logistic(data, name))
        kept = bcr.Captures(data.frame[[*data.lists, name, "count"]], data.lists, count="count")
        narrow[name] = replace(post, spec=replace(post.spec, data=kept))
    pd.testing.assert_frame_equal(bcr.compare_loo(narrow), bcr.compare_loo(posts))


def test_different_data_are_never_ranked_together():
    own = sampled(bcr.LogLinear(table(CELLS)))
    for cells, message in [({"100": 41}, "141 and 142"), ({"100": 41, "010": 29}, "counts by")]:
        with pytest.raises(bcr.DataError, match=f"different data.*{message}"):
            bcr.compare_loo(own, sampled(bcr.LogLinear(table(CELLS | cells))))
    farms = bcr.datasets.load("morehouse")
    ways = [sampled(bcr.AreaFrame(farms, area="area", conditional=x)) for x in (True, False)]
    with pytest.raises(bcr.DataError, match="predict different things"):
        bcr.compare_loo(ways)
    with pytest.raises(bcr.DataError, match="point fit"):
        bcr.compare_loo(own, bcr.LogLinear(table(CELLS)).fit())


@wrong_model
def test_large_counts_need_no_column_for_each_unit():
    data = table({key: 10**6 * count for key, count in CELLS.items()})
    posts = {terms: sampled(bcr.LogLinear(data, terms), 1000) for terms in ("", "a:b")}
    found = bcr.compare_loo(posts)
    assert found.index[0] == "a:b"
    fit = bcr.LogLinear(data, "a:b").fit()
    best = fit.spec.likelihood.value(fit.thetas())[0]
    assert found["elpd"].iloc[0] == pytest.approx(best - 4, abs=0.3)  # as AIC has it
    assert found["weight"].sum() == pytest.approx(1)
    assert "log_likelihood" not in posts[""].idata
    assert "to_arviz()" in posts[""].idata.attrs["note"]
    assert bcr.power_scaling(posts[""]).loc["N", "prior"] < 0.01


def test_heavy_groups_wait_until_they_are_read_or_asked_for(monkeypatch):
    post, calls = sampled(bcr.LogLinear(table(CELLS))), []
    monkeypatch.setattr(units, "pointwise", lambda *_: calls.append(1) or np.zeros((1000, 141)))
    assert "log_likelihood" in repr(post.idata)
    assert post.idata.posterior["N"].shape == (4, 250)
    assert not calls
    assert post.idata.log_likelihood["captures"].sum() == 0
    assert calls
    monkeypatch.setattr(datatree, "HEAVY_FROM", 1000)
    assert "posterior_predictive" not in datatree.to_datatree(post)
    assert "posterior_predictive" in datatree.to_datatree(post, heavy=True)


@pytest.mark.parametrize("name", ["behavior", "idle table", "known rates", "conditional"])
def test_every_familys_units_add_up_to_its_likelihood_and_its_table(name):
    with quietly():
        posterior = MODELS[name]().sample(250, method="importance", random_seed=1)
    idata, likelihood = datatree.to_datatree(posterior), posterior.spec.likelihood
    summed = idata.log_likelihood["captures"].sum("unit").to_numpy().ravel()
    assert summed == pytest.approx(likelihood.value(posterior.theta))
    assert (idata.log_likelihood["captures"].std(["chain", "draw"]) > 1e-9).all()
    assert idata.posterior_predictive["captures"].min() > 0


def test_each_unit_is_predicted_with_its_own_chances():
    idata = sampled(bcr.Logistic(with_covariates(), "diagnosis + old"), 1000).idata
    hits = idata.posterior_predictive["captures"] == idata.observed_data["captures"]
    chances = np.exp(idata.log_likelihood["captures"])
    error = (hits - chances).mean(["chain", "draw"])
    assert np.abs(error).max() < 4.5 * np.sqrt(0.25 / 4000)


def test_arviz_takes_the_tree_as_it_is(tmp_path):
    plt.switch_backend("agg")
    prior = {"N": bcr.Prior("LogUniform", lower=141, upper=5000)}
    post = sampled(bcr.LogLinear(table(CELLS), priors=prior))
    idata = pickle.loads(pickle.dumps(post.idata))
    assert az.summary(idata, round_to="none").loc["N", "mean"] == pytest.approx(
        post.size_draws().mean()
    )
    assert az.psense_summary(idata).loc["N"].equals(bcr.power_scaling(post).loc["N"])
    az.plot_trace(idata, var_names=["N"])
    az.plot_ppc_rootogram(idata)
    plt.close("all")
    idata.to_netcdf(tmp_path / "draws.nc")
    with az.rc_context({"stats.ci_prob": 0.5}):
        assert post.population_size()["upper"].item() == np.quantile(post.size_draws(), 0.975)


SETTINGS = {
    "data.sample_dims": ["sample"],
    "data.index_origin": 1,
    "data.save_warmup": True,
    "stats.module": "numba",
    "stats.ci_kind": "hdi",
    "stats.ci_prob": 0.5,
    "stats.round_to": 0,
    "stats.ic_compare_method": "pseudo-bma",
    "stats.ic_pointwise": False,
    "stats.ic_scale": "deviance",
    "stats.point_estimate": "mode",
}


@pytest.mark.slow
@pytest.mark.parametrize("method", ["importance", "nuts"])
def test_arvizs_settings_change_nothing(method, tmp_path):
    def everything():
        model = bcr.DualSystem(bcr.Captures.from_totals(60, 50, 20))
        posterior = model.sample(method=method, random_seed=1)
        posterior.save(tmp_path / "fit.nc")
        page = bcr.report(posterior, tmp_path / "report.html").read_text()
        tables = [
            posterior.population_size(),
            posterior.diagnose(),
            bcr.power_scaling(posterior),
            bcr.compare_loo({"a": posterior, "b": sampled(model)}),
            bcr.load(tmp_path / "fit.nc").population_size(),
        ]
        return posterior.idata, [x.to_csv() for x in tables], re.findall("<td.*?</td>", page)

    tree, tables, cells = everything()
    with az.rc_context(SETTINGS):
        other, *rest = everything()
        assert other.identical(tree)
    assert cells and rest == [tables, cells]


def test_draws_without_a_known_prior_have_no_log_prior():
    post = sampled(bcr.LogLinear(table(CELLS)))
    external = replace(post, method="external", log_prior=post.log_prior[:, :0])
    assert "log_prior" not in external.idata
    assert bcr.compare_loo(external)["elpd"].item() == bcr.compare_loo(post)["elpd"].item()


def test_the_prior_groups_hold_the_priors_draws():
    given = {
        "intercept": bcr.Prior("Beta", alpha=4, beta=12),
        "N": bcr.Prior.from_median(150, below=250),
    }
    with quietly():
        post = sampled(bcr.DualSystem(bcr.Captures.from_totals(60, 50, 20), priors=given), 1000)
    idata, shares = post.to_arviz(prior=True), [0.1, 0.5, 0.9]
    coverage = 1 / (1 + np.exp(-idata.prior["coefficients"].to_numpy()))
    for key, drawn in [("intercept", coverage), ("N", idata.prior["N"])]:
        expected = given[key].to_scipy().ppf(shares)
        assert np.quantile(drawn, shares) == pytest.approx(expected, rel=0.05)
    a, b = coverage.T
    on_both = (idata.prior_predictive["captures"] == 3).mean("unit").to_numpy().T
    assert np.mean(on_both - a * b / (a + b - a * b)) == pytest.approx(0, abs=0.003)
    az.plot_prior_posterior(idata, var_names=["N", "coefficients"])
    plt.close("all")
    assert "prior" not in post.idata


def test_a_saved_log_likelihood_serves_loo_without_the_package(tmp_path):
    import xarray as xr

    with quietly():
        post = sampled(bcr.LogLinear(table(CELLS)))
    post.save(path := tmp_path / "post.nc", log_likelihood=True)
    with xr.open_datatree(path, engine="h5netcdf") as opened:  # plain arrays, and no code of ours
        assert az.loo(opened.load()).elpd == pytest.approx(az.loo(post.idata).elpd, rel=1e-9)
    assert bcr.load(path).population_size().equals(post.population_size())
    with quietly(), pytest.raises(bcr.DataError, match="what sample"):
        bcr.LogLinear(table(CELLS)).fit().save(path, log_likelihood=True)
