"""Covariates on the terms of a table's model."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from examples import idle_units, units
from support import more_data, more_reference, quietly, total, wrong_model

import bayescr as bcr

PERU = ["CVR", "DP", "ODH"]


def same(first, second, rel=1e-6):
    columns = ["estimate", "se", "lower", "upper"]
    assert first[columns].to_numpy(float) == pytest.approx(second[columns].to_numpy(float), rel=rel)


@wrong_model
@pytest.mark.parametrize("pairs", ["constant", "varying"])
def test_peru_is_what_vgam_gives(pairs):
    with quietly():
        data = more_data("peru", PERU).drop_missing(["age", "sex"])
    terms = PERU + ["CVR:DP", "ODH:DP"] * (pairs == "varying")
    formula = dict.fromkeys(terms, "age + sex + outcome")
    fit = bcr.LogLinear(data, "CVR:DP + DP:ODH", formula=formula).fit()
    wanted = more_reference(f"vgam/peru/zwane_{pairs}_pairs")
    assert [*total(fit)[["estimate", "se"]], fit.llf] == pytest.approx(
        [wanted["N"], wanted["se"], wanted["loglik"]]
    )
    for ours, theirs in [("CVR", "CVR ~ (Intercept)"), ("DP:age", "DP ~ age")]:
        assert fit.params[ours] == pytest.approx(wanted["coef"][theirs], rel=1e-5)
        assert fit.bse[ours] == pytest.approx(wanted["coef_se"][theirs], rel=1e-4)


@pytest.mark.parametrize("data", [units(lists=3), idle_units()], ids=["all lists", "idle"])
@pytest.mark.parametrize("formula", ["x * kind", "bs(x, df=4)"])
def test_main_effects_alone_are_the_logistic_model(data, formula):
    models = bcr.LogLinear(data, formula=formula), bcr.Logistic(data, formula)
    with quietly():
        table, plain = (model.fit() for model in models)
        same(table.population_size(by="kind"), plain.population_size(by="kind"))
    assert [table.llf, table.deviance, table.df_resid] == pytest.approx(
        [plain.llf, plain.deviance, plain.df_resid]
    )
    renamed = plain.params.rename(lambda name: name.removesuffix(":Intercept"))
    assert table.params.to_numpy() == pytest.approx(renamed[table.params.index], rel=1e-5)
    assert table.capture_probability("t2").to_numpy() == pytest.approx(
        plain.capture_probability("t2").to_numpy(), rel=1e-4
    )


def test_the_default_priors_are_those_of_the_logistic_model():
    data = units(lists=3)
    modes = bcr.LogLinear(data, formula="x + kind"), bcr.Logistic(data, "x + kind")
    same(*(total(model.fit("map")) for model in modes))


def test_one_category_on_every_term_is_a_model_for_each():
    data = units(1500, lists=4, strata="kind")
    formula = dict.fromkeys([*data.lists, "t1:t2", "darroch"], "kind")
    options = {"interactions": "t1:t2", "heterogeneity": "darroch"}
    together = bcr.LogLinear(data, formula=formula, **options).fit()
    apart = bcr.LogLinear(data, invariance="none", **options).fit()
    same(together.population_size(), apart.population_size())
    assert together.deviance == pytest.approx(apart.deviance)


def test_it_is_a_poisson_regression_with_an_intercept_for_each_pattern():
    frame = units(900, lists=3).frame.assign(x=lambda x: (x["x"] / 10).round().clip(3, 7))
    lists = ["t1", "t2", "t3"]
    fit = bcr.LogLinear(
        bcr.Captures(frame, lists), "t1:t2", formula={"t1": "x", "t3": "x", "t2:t1": "x"}
    ).fit()
    cells = pd.MultiIndex.from_tuples(list(product(range(3, 8), *[[0, 1]] * 3)))
    counts = frame.value_counts(["x", *lists]).reindex(cells, fill_value=0)
    x, a, b, c = np.array(list(cells)).T
    design = np.column_stack([a, b, c, a * b, a * x, c * x, a * b * x, np.eye(5)[x - 3]])
    seen = a + b + c > 0
    glm = sm.GLM(counts[seen].to_numpy(), design[seen], sm.families.Poisson()).fit(tol=1e-12)
    assert fit.params.to_numpy() == pytest.approx(glm.params[:7])
    assert fit.bse.to_numpy() == pytest.approx(glm.bse[:7], rel=1e-5)
    missed = np.exp(glm.params[7:])
    variance = missed @ glm.cov_params()[7:, 7:] @ missed + missed.sum()
    assert total(fit)[["estimate", "se"]].tolist() == pytest.approx(
        [len(frame) + missed.sum(), variance**0.5], rel=1e-5
    )
    means = glm.predict(design).reshape(5, 8)
    chances = fit.capture_probabilities(pd.DataFrame({"x": range(3, 8)}))
    assert chances["t2"].to_numpy() == pytest.approx(means @ b[:8] / means.sum(axis=1))
    assert chances["any"].to_numpy() == pytest.approx(1 - means[:, 0] / means.sum(axis=1))


@wrong_model
def test_one_trait_is_darrochs_term_and_equal_lists_share_their_slopes():
    data = units(lists=4)
    darroch = bcr.LogLinear(data, heterogeneity="darroch", formula="x")
    same(total(bcr.Rasch(data, formula="x").fit()), total(darroch.fit()))
    equal = bcr.LogLinear(data, equal_lists=True, formula="x")
    same(total(equal.fit()), total(bcr.Logistic(data, "0", shared="x").fit()))


@wrong_model
def test_a_formula_without_covariates_changes_no_estimate():
    data = units(900, lists=4, strata="kind")
    for options in [{"interactions": "t1:t2", "invariance": "measurement"}, {"pooling": "partial"}]:
        fits = (bcr.LogLinear(data, formula=x, **options).fit() for x in (None, "1"))
        same(*(fit.population_size() for fit in fits), rel=1e-4)


def test_pooled_terms_act_on_lists_and_on_interactions():
    data = units(900, lists=3)
    models = bcr.LogLinear(data, formula="x + (1 | kind)"), bcr.Logistic(data, "x + (1 | kind)")
    same(*(total(model.fit("map")) for model in models), rel=1e-4)
    fit = bcr.LogLinear(
        data, "t1:t2", formula=dict.fromkeys(data.lists, "x + kind") | {"t1:t2": "(1 | kind)"}
    ).fit("map")
    assert fit.effects().index.tolist() == [(kind, "t1:t2") for kind in "uvw"]
    assert "t1:t2:sd[kind]" in fit.params
    assert (
        list(
            bcr.LogLinear(data, "t1:t2", formula={"t1:t2": "(1 | kind)"}).to_pymc().coords["list"]
        )[-1]
        == "t1:t2"
    )


def test_an_empty_overlap_has_its_limit():
    frame = units(600, lists=4).frame
    frame = frame[frame["t1"] + frame["t2"] < 2]
    data = bcr.Captures(frame, ["t1", "t2", "t3", "t4"], strata="kind")
    with pytest.warns(bcr.EstimationWarning, match="boundary"):
        fit = bcr.LogLinear(data, "t1:t2", formula=dict.fromkeys(data.lists, "kind")).fit()
    with quietly():
        apart = bcr.LogLinear(data, "t1:t2", invariance="none").fit()
    same(fit.population_size(), apart.population_size())
    assert fit.params["t1:t2"] == -np.inf
    chances = fit.capture_probabilities()["t1"].groupby(frame["kind"]).first()
    on_list = frame.groupby("kind")["t1"].sum()
    assert chances.to_numpy() == pytest.approx(on_list / fit.population_size()["estimate"][:-1])


def test_recommended_takes_covariates_with_any_number_of_lists():
    calls = [bcr.recommended(units(lists=k), "x").spec.call for k in (2, 4, 11, 17)]
    assert all("formula='x" in call for call in calls) and calls[0].startswith("Logistic(data")
    assert all("interactions='shrunk'" in call for call in calls[1:])
    assert ["merge_lists" in call for call in calls] == [False, False, True, True]
    fit = bcr.recommended(units(lists=3), "x").fit()
    assert total(fit)["lower"] < 400 < total(fit)["upper"]
    new = fit.capture_probabilities(fit.data.frame.head())
    assert new.to_numpy() == pytest.approx(fit.capture_probabilities().head().to_numpy())
    with quietly():
        assert bcr.leave_one_list_out(fit)["estimate"].notna().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"interactions": "t1:t2:t3", "formula": "x"}, "'t1:t2:t3' joins all the lists"),
        ({"formula": {"t1:t2": "x"}}, "'t1:t2' of formula= is not a term.*interactions="),
        ({"formula": {"t1": "x", "T1": "kind"}}, "names a term twice"),
        ({"formula": "0 + x"}, "has no intercept"),
        ({"formula": "t2"}, "'t2', which records the captures"),
        ({"formula": "x", "invariance": "none"}, "fit_many"),
        ({"formula": ["x"]}, "A formula is text"),
    ],
)
def test_a_bad_formula_is_named(options, message):
    with pytest.raises(bcr.DataError, match=message):
        bcr.LogLinear(units(lists=3, strata="kind"), **options)


@wrong_model
def test_covariates_are_tested_against_the_formula_without_any():
    data = units(lists=3)
    larger = bcr.LogLinear(data, "t1:t2", formula="x").fit()
    with pytest.raises(bcr.DataError, match="formula='1'"):
        bcr.likelihood_ratio_test(bcr.LogLinear(data, "t1:t2").fit(), larger)
    test = bcr.likelihood_ratio_test(bcr.LogLinear(data, "t1:t2", formula="1").fit(), larger)
    assert test["df"] == 3
