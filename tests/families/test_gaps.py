"""`missing="model"`: categorical covariates that some units lack."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from examples import units, with_gaps
from scipy.optimize import approx_fprime, minimize
from support import more_data, more_reference, quietly, total, wrong_model

import bayescr as bcr

pytestmark = wrong_model


@cache
def gappy():
    return with_gaps(units(900, lists=3))


def check(fit, wanted, by):
    found = [*total(fit)[["estimate", "se"]], fit.llf]
    assert found == pytest.approx([wanted["N"], wanted["se"], wanted["loglik"]], rel=1e-5)
    for column, level in by.items():
        sizes = fit.population_size(by=column)["estimate"].to_numpy()[:-1]
        assert sizes == pytest.approx(wanted["by_level"][level])


def test_peru_keeps_the_victims_whose_agent_is_unknown():
    data = more_data("peru", ["CVR", "DP", "ODH"])
    fit = bcr.LogLinear(data, "CVR:DP + DP:ODH", formula="agent", missing="model").fit()
    check(fit, more_reference("scipy/peru/missing_agent"), {"agent": "a"})


@pytest.mark.parametrize("family", [bcr.Logistic, bcr.LogLinear])
def test_new_zealand_has_an_ethnicity_that_each_list_alone_records(family):
    data = more_data("new_zealand", ["census", "dia", "moh", "moe"]).drop_lists(["dia", "moe"])
    formula = {"census": "maori_moh", "moh": "maori_census"}
    wanted = more_reference("scipy/new_zealand/census_moh")
    fit = family(data, formula=formula, missing="model").fit()
    check(fit, wanted, {"maori_census": "a", "maori_moh": "c"})


def test_it_is_the_poisson_model_whose_cells_are_summed():
    data = gappy()
    fit = bcr.LogLinear(data, "t1:t2", formula="kind", missing="model").fit()
    on = np.arange(8) >> np.arange(3)[:, None] & 1
    number, kind = data.on_list @ [1, 2, 4], data.frame["kind"].to_numpy()
    could_be = pd.isna(kind)[:, None] | (kind[:, None] == np.array(list("uvw"), object))

    def means(x):
        return np.exp(x[:12].reshape(3, 4) @ np.vstack([np.ones(8), on]) + x[12] * on[0] * on[1])

    def loss(x):
        return means(x)[:, 1:].sum() - np.log((means(x).T[number] * could_be).sum(axis=1)).sum()

    best = minimize(
        loss, np.array([4, 0, 0, 0] * 3 + [0.0]), method="BFGS", jac="3-point", tol=1e-9
    ).x
    hessian = approx_fprime(best, lambda x: approx_fprime(x, loss, 1e-4), 1e-4)
    sizes = fit.population_size(by="kind")
    for row, weights in enumerate([*np.eye(3), np.ones(3)]):
        slope = approx_fprime(best, lambda x, w=weights: w @ means(x).sum(axis=1))
        size = weights @ means(best).sum(axis=1)
        # The size is that of this population, and not its expectation: the Poisson part goes.
        se = np.sqrt(slope @ np.linalg.solve(hessian, slope) - size)
        assert sizes["estimate"].iloc[row] == pytest.approx(size, rel=1e-5)
        assert sizes["se"].iloc[row] == pytest.approx(se, rel=0.01)
    assert sizes["observed"].tolist() == [
        *data.frame["kind"].value_counts().sort_index(),
        len(kind),
    ]


@pytest.mark.parametrize("recommend", [False, True])
def test_the_posterior_shares_the_gaps_out_as_the_mode_does(recommend):
    data = with_gaps(units(6000, lists=3))
    model = (bcr.recommended if recommend else bcr.Logistic)(data, "kind", missing="model")
    posterior = model.sample(method="importance", random_seed=1)
    drawn, fitted = (x.population_size(by="kind") for x in (posterior, model.fit("map")))
    width = fitted["upper"] - fitted["lower"]
    for column, share in [("estimate", 0.05), ("lower", 0.1), ("upper", 0.2)]:
        assert ((drawn[column] - fitted[column]).abs() < share * width).all()
    draws = posterior.group_draws(model.spec.grouping("kind", share=True))
    assert (draws[:, -1] == posterior.size_draws()).all()


@pytest.mark.slow
def test_groups_of_a_further_column_add_up():
    frame = gappy().frame.assign(side=lambda x: np.arange(len(x)) % 2, x=lambda x: x["x"] // 15)
    data = bcr.Captures(frame, gappy().lists)
    with pytest.warns(bcr.BayescrWarning, match="alike in every group of 'side'.*shares="):
        bcr.Logistic(data, "kind", missing="model").fit().population_size(by=["kind", "side"])
    model = bcr.Logistic(data, "kind + x", missing="model", shares="side")
    fit = model.fit()
    both, alone = (fit.population_size(by=by)["estimate"] for by in (["kind", "side"], "kind"))
    assert both.to_numpy()[:-1].reshape(3, 2).sum(axis=1) == pytest.approx(alone[:-1])
    drawn = model.sample(method="importance", random_seed=1).population_size(by=["kind", "side"])
    assert ((drawn["estimate"] - both).abs() < drawn["se"] / 2).all()


def related(size=4000):
    """One list finds men more often. Most of the old are women, and their sex is unrecorded."""
    rng = np.random.default_rng(0)
    old, on = rng.random(size) < 0.5, rng.random((2, size))
    man = rng.random(size) < np.where(old, 0.2, 0.8)
    sex = pd.Series(np.where(man, "m", "f")).mask(rng.random(size) < 0.1 + 0.5 * old)
    frame = pd.DataFrame({"old": old, "sex": sex, "a": on[0] < 0.4 + 0.2 * man, "b": on[1] < 0.5})
    return bcr.Captures(frame[frame["a"] | frame["b"]], ["a", "b"]), (~man).sum()


@pytest.mark.parametrize(
    "options", [{"shares": "old"}, {"shared": "sex:old"}, {"shared": "(1 | old)"}], ids=str
)
def test_the_shares_follow_every_complete_column_that_the_model_names(options):
    data, women = related()
    fit = bcr.Logistic(data, "sex", missing="model", **options).fit("map")
    size = fit.population_size(by="sex").loc["f"]
    assert abs(size["estimate"] - women) < 4 * size["se"] < 400
    assert "lists that it is on and on old" in fit.assumption


def test_a_covariate_is_tested_with_the_same_shares_in_both_models():
    data = related()[0]
    larger = bcr.Logistic(data, "sex + old", missing="model").fit()
    with pytest.raises(bcr.DataError, match="shares="):
        bcr.likelihood_ratio_test(bcr.Logistic(data, "sex", missing="model").fit(), larger)
    smaller = bcr.Logistic(data, "sex", missing="model", shares="old").fit()
    test = bcr.likelihood_ratio_test(smaller, larger)
    assert test["df"] == 2 and test["p_value"] > 1e-4


def test_a_combination_that_no_complete_row_has_is_still_possible():
    frame = related()[0].frame
    frame["old"] = frame["old"].astype(float).mask(frame["sex"].eq("m") & frame["old"])
    with quietly():
        fit = bcr.Logistic(bcr.Captures(frame, ["a", "b"]), "sex + old", missing="model").fit("map")
    assert fit.population_size(by=["sex", "old"]).loc["m, 1.0", "observed"] == 0


def test_without_gaps_it_changes_nothing_and_says_so():
    models = [bcr.Logistic(units(), "kind", missing=x) for x in ("model", None)]
    assert total(models[0].fit()).equals(total(models[1].fit()))
    assert "No covariate of this model has gaps" in repr(models[0])


@pytest.mark.slow
def test_a_saved_fit_still_shares_the_gaps_out(tmp_path):
    with quietly():
        fit = bcr.recommended(gappy(), "kind", missing="model").fit()
    fit.save(tmp_path / "fit.nc")
    loaded = bcr.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(*(x.population_size(by="kind") for x in (loaded, fit)))


@pytest.mark.parametrize("family", [bcr.Logistic, bcr.LogLinear, bcr.Rasch, bcr.recommended])
def test_the_error_for_gaps_proposes_the_model_first(family):
    with pytest.raises(bcr.DataError, match=r"'kind'.*missing='model'.*drop_missing"):
        family(gappy(), formula="kind")


@pytest.mark.parametrize("family", [bcr.Logistic, bcr.LogLinear])
def test_a_list_cannot_have_a_covariate_that_only_it_records(family):
    frame = units(900, lists=3).frame
    data = bcr.Captures(frame.assign(kind=frame["kind"].where(frame["t2"] == 1)), gappy().lists)
    with pytest.raises(bcr.DataError, match="'t2:kind' cannot be estimated"):
        family(data, formula="kind", missing="model")
    fit = family(
        data, formula={"t1": "kind + x", "t2": "x", "t3": "kind + x"}, missing="model"
    ).fit()
    assert abs(total(fit)["estimate"] - 900) < 4 * total(fit)["se"]


@pytest.mark.parametrize(
    ("column", "formula", "missing", "message"),
    [
        ("x", "x", "model", r"is for categories.*fit_imputed"),
        ("kind", "(1 | kind)", "model", "cannot fill for a pooled term"),
        ("kind", "kind", "drop", "missing"),
    ],
)
def test_what_it_cannot_model_is_refused(column, formula, missing, message):
    with pytest.raises(bcr.DataError, match=message):
        bcr.Logistic(with_gaps(units(), column), formula, missing=missing)


def test_what_cannot_share_gaps_out_says_so():
    fit = bcr.Logistic(gappy(), "kind", missing="model").fit()
    with pytest.raises(bcr.DataError, match="no profile interval"):
        fit.population_size(by="kind", interval="profile")
    with pytest.raises(bcr.DataError, match=r"only population_size\(\)"):
        fit.population_total("x", by="kind")
    with pytest.raises(bcr.DataError, match="gaps in different ways"):
        bcr.likelihood_ratio_test(bcr.Logistic(gappy()).fit(), fit)
