"""`LogLinear` and `Rasch`."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from examples import TRAITS, four_lists, idle_table, two_strata, units
from support import firm_prior, quietly, shared_file, table, total, wrong_model

import bayescr as bcr

LISTS = ["R1", "R2", "R3", "R4", "R5"]
MODEL_5 = {"t3": ["R1", "R2", "R4"], "t4": ["R3", "R4", "R5"]}


def poisson_glm(data, design):
    return sm.GLM(data.counts, np.asarray(design, float), sm.families.Poisson()).fit(tol=1e-12)


def test_loglinear_is_a_poisson_regression():
    data = four_lists()
    a, b, c, d = data.on_list.T * 1
    fit = bcr.LogLinear(data, "a:b:c + c:d").fit()
    glm = poisson_glm(
        data, np.column_stack([a * 0 + 1, a, b, c, d, a * b, a * c, b * c, c * d, a * b * c])
    )
    assert fit.params.to_numpy() == pytest.approx(glm.params, abs=1e-8)
    assert fit.cov_params().to_numpy() == pytest.approx(glm.cov_params(), abs=1e-6)
    assert (fit.llf, fit.deviance, fit.df_resid, fit.aic) == pytest.approx(
        (glm.llf, glm.deviance, glm.df_resid, glm.aic)
    )
    cells = fit.fitted_cells()
    assert cells["deviance_residual"].to_numpy() == pytest.approx(glm.resid_deviance, abs=1e-5)
    assert cells["pearson_residual"].to_numpy() == pytest.approx(glm.resid_pearson, abs=1e-5)
    missed = np.exp(glm.params[0])
    assert total(fit)["se"] ** 2 == pytest.approx(missed**2 * glm.bse[0] ** 2 + missed)


@pytest.mark.parametrize("invariance", ["full", "measurement", "none"])
@wrong_model
def test_rasch_follows_the_papers_equations(invariance):
    data = two_strata()
    on, south = data.on_list * 1.0, (data.stratum_codes == 1)[:, None]
    t = on @ np.array([[1, 0], [1, 0], [1, 1], [0, 1]])
    quadratic = np.column_stack([t[:, 0] ** 2 / 2, t[:, 0] * t[:, 1], t[:, 1] ** 2 / 2])

    def by_stratum(columns):
        return np.stack([columns * ~south, columns * south], axis=2).reshape(len(on), -1)

    columns = {
        "full": [on, quadratic],
        "measurement": [on, t * south, by_stratum(quadratic)],
        "none": [by_stratum(on), by_stratum(quadratic)],
    }[invariance]
    glm = poisson_glm(data, np.hstack([~south, south, *columns]))
    fit = bcr.Rasch(data, TRAITS, invariance=invariance).fit()
    assert fit.params.to_numpy() == pytest.approx(glm.params, abs=1e-7)
    assert fit.bse.to_numpy() == pytest.approx(glm.bse, rel=1e-5)
    assert fit.gamma().to_numpy()[-1, -1] == pytest.approx(glm.params[-1])
    test = bcr.invariance_test(bcr.Rasch(data, TRAITS))
    assert test.loc[invariance, "deviance"] == pytest.approx(glm.deviance)
    assert test["statistic"].to_numpy()[1:] == pytest.approx(-np.diff(test["deviance"]))


def test_one_trait_is_darrochs_model():
    rasch, darroch = bcr.Rasch(four_lists()), bcr.LogLinear(four_lists(), heterogeneity="darroch")
    for method in ("ml", "map"):
        pd.testing.assert_frame_equal(
            rasch.fit(method).population_size(), darroch.fit(method).population_size()
        )
        pd.testing.assert_frame_equal(
            rasch.fit(method).to_loglinear(), darroch.fit(method).to_loglinear()
        )


def test_traits_as_a_loading_matrix():
    matrix = pd.DataFrame({"first": [1, 1, 1, 0], "second": [0, 0, 1, 1]}, index=list("abcd"))
    first, second = (bcr.Rasch(four_lists(), traits).fit() for traits in (matrix, TRAITS))
    pd.testing.assert_series_equal(first.params, second.params)
    assert first.gamma_is_valid() == (np.linalg.eigvalsh(first.gamma()).min() >= 0)


@firm_prior
def test_negative_dependence_is_no_covariance():
    data = table({"100": 90, "010": 80, "001": 70, "110": 30, "101": 25, "011": 28, "111": 1})
    model = bcr.Rasch(data)
    assert not model.fit().gamma_is_valid()
    assert "is not a valid covariance" in model.fit().summary()
    free = model.sample(method="importance", random_seed=0)
    assert (
        free.probability_gamma_valid() == (free.coefficient_draws().iloc[:, -1] >= 0).mean() < 0.05
    )
    kept = model.with_priors({"gamma": bcr.Prior("Wishart", nu=2)})
    assert kept.sample(method="importance", random_seed=0).probability_gamma_valid() == 1


def test_strata_that_share_nothing_use_their_operating_lists():
    data = idle_table()
    sizes = bcr.LogLinear(data, "a:c", invariance="none").fit().population_size()
    assert sizes.loc["early", "estimate"] == pytest.approx(101 * 83 / 31)
    late = bcr.Captures(data.frame.query("period == 'late'"), list("abc"), count="count")
    assert sizes.loc["late", "se"] == pytest.approx(total(bcr.LogLinear(late, "a:c").fit())["se"])


def test_a_stratum_with_one_list_borrows_its_coverage():
    rows = [("x", 1, 0, 40), ("x", 0, 1, 30), ("x", 1, 1, 20), ("y", 1, None, 50)]
    frame = pd.DataFrame(rows, columns=["s", "a", "b", "count"])
    data = bcr.Captures(frame, ["a", "b"], count="count", strata="s")
    assert bcr.LogLinear(data).fit().population_size().loc["y", "estimate"] == pytest.approx(
        50 / 0.4
    )
    with pytest.raises(bcr.EstimationError, match=r"a\[y\]"):
        bcr.LogLinear(data, invariance="none").fit()


@pytest.mark.parametrize(
    "model",
    [
        lambda: bcr.LogLinear(idle_table(), "a:c"),
        lambda: bcr.Rasch(bcr.datasets.load("ntd"), MODEL_5),
        lambda: bcr.LogLinear(table({"100": 40, "010": 30, "001": 20, "110": 6}), "a:c"),
    ],
)
def test_em_reaches_newtons_maximum(model):
    with quietly():
        newton, em = model().fit(), model().fit("em")
    assert not np.array_equal(em.estimate.point, newton.estimate.point)
    pd.testing.assert_frame_equal(em.coefficients(), newton.coefficients(), atol=1e-6)


@wrong_model
@pytest.mark.slow
def test_fifteen_lists_fit_and_seventeen_are_refused():
    data = units(3000, lists=15)
    assert total(bcr.LogLinear(data).fit())["se"] == pytest.approx(
        total(bcr.Logistic(data).fit())["se"]
    )
    for kind in ("poisson", "chao"):
        assert total(bcr.LogLinear(data, heterogeneity=kind).fit())["estimate"] > data.observed
    with pytest.raises(bcr.DataError, match="Logistic"):
        bcr.Rasch(units(lists=17))


def test_pair_interactions():
    pairs = bcr.pair_interactions(
        table({"100": 9, "010": 8, "001": 7, "110": 6, "101": 5, "011": 4, "111": 3})
    )
    assert pairs.loc["b", "a"] == pytest.approx(np.log(3 * 7 / (5 * 4)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bcr.LogLinear(four_lists(), invariance="none"), "compares strata"),
        (lambda: bcr.LogLinear(four_lists(), heterogeneity="normal"), "'darroch'"),
        (lambda: bcr.Rasch(four_lists(), {"t": ["a", "e"]}), "'e' is not one"),
        (lambda: bcr.Rasch(four_lists(), {"s": ["a", "b"], "t": ["b", "a"]}), "told apart"),
        (lambda: bcr.LogLinear(units()).fit().population_size(by="kind"), "strata="),
        (lambda: bcr.Logistic(units()).fit("em"), "LogLinear or Rasch"),
        (lambda: bcr.LogLinear(units().frame), "Captures"),
        (
            lambda: bcr.LogLinear(table({"10": 2.5, "01": 3, "11": 4}, fractional=True)).sample(),
            "point fits",
        ),
        (lambda: bcr.LogLinear(units()).fit().population_size(replicates=9), "bootstrap"),
        (lambda: bcr.LogLinear(units()).fit().population_size(95), "between 0 and 1"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(bcr.DataError, match=message):
        call()


@wrong_model
def test_parameter_counts_of_the_five_ntd_models():
    data = bcr.datasets.load("ntd")
    models = [bcr.LogLinear(data), bcr.LogLinear(data, "pairwise"), bcr.Rasch(data)]
    models += [bcr.Rasch(data, {"t1": LISTS[:2], "t2": LISTS[2:]}), bcr.Rasch(data, MODEL_5)]
    fits = [model.fit() for model in models]
    assert [fit.n_parameters for fit in fits] == [16, 26, 17, 19, 19]
    assert {fit.n_parameters + fit.df_resid for fit in fits} == {229}


def test_model_5_is_recovered_from_its_own_means():
    published = pd.read_csv(shared_file("published/pelle2016_model5.csv"), index_col=0)
    years, value = pd.read_csv(shared_file("published/pelle2016_years.csv")), published["estimate"]
    on = np.array([[k >> s & 1 for s in range(5)] for k in range(32)])
    t3, t4 = on[:, [0, 1, 3]].sum(axis=1), on[:, 2:].sum(axis=1)
    logs = (
        on @ value.filter(like="list")
        + np.column_stack([t3**2 / 2, t4**2 / 2, t3 * t4]) @ value.iloc[-3:]
    )
    frames = []
    for year in range(1988, 1999):
        operating = [s for s in LISTS if year > {"R3": 1991, "R4": 1992}.get(s, 0)]
        means = np.exp(logs + value["delta"] + value.get(f"delta_{year}", 0))
        cells = (
            pd.DataFrame(on, columns=LISTS).assign(count=means).groupby(operating)["count"].sum()
        )
        frames.append(cells.iloc[1:].reset_index().assign(year=year))
    data = bcr.Captures(
        pd.concat(frames, ignore_index=True), LISTS, count="count", strata="year", fractional=True
    )
    fit = bcr.Rasch(data, MODEL_5).fit()

    # The paper measures each year from 1998, and puts the covariance last.
    contrasts = np.eye(19)[[10, *range(10), *range(11, 17), 18, 17]]
    contrasts[1:11, 10] = -1
    assert contrasts @ fit.params == pytest.approx(value.to_numpy(), abs=1e-5)
    errors = np.sqrt(np.diag(contrasts @ fit.cov_params() @ contrasts.T))
    assert errors == pytest.approx(published["se_observed_data"].to_numpy(), abs=1e-5)
    assert fit.population_size()["estimate"].round().tolist() == years["model5"].tolist()
    table_vb = {"R1": -1.89911, "R2": -0.73821, "R3": -2.70229, "R4": -1.91523, "R5": -3.61102}
    table_vb |= {
        "R1:R2": 0.618927,
        "R1:R3": 0.219176,
        "R2:R4": 0.838102,
        "R3:R4": 1.327637,
        "R3:R5": 1.108461,
    }
    converted = fit.to_loglinear()
    assert converted["estimate"][list(table_vb)].to_dict() == pytest.approx(table_vb, abs=2e-5)
    assert converted.loc["R1:R2", "se"] == pytest.approx(
        published.loc["gamma_33", "se_observed_data"], abs=1e-5
    )


def test_a_chao_term_that_the_pairs_can_stand_in_for_is_held_at_zero():
    data = table({"100": 61, "010": 48, "110": 22, "001": 55, "101": 17, "011": 13, "111": 12})
    fit = bcr.LogLinear(data, "pairwise", heterogeneity="chao").fit()
    assert fit.by_stratum.estimate[-1] == pytest.approx(61 * 48 * 55 * 12 / (22 * 17 * 13))
    assert ("Held at zero", "chao3") in fit.details()


def test_the_order_of_the_lists_does_not_decide_which_chao_terms_stay():
    rows = (
        "000001 001100 000001 001000 001001 100000 001000 001101 000001 010001 000001 101000 "
        "000001 001111 000010 001000 000001 001011 100000 011110 001000 000001 000001 100000 "
        "111110 100000 100000 000001 001001 001000 100000"
    )
    data, rng = table(Counter(rows.split())), np.random.default_rng(0)
    found = []
    for _ in range(40):
        shuffled = bcr.Captures(data.frame, list(rng.permutation(data.lists)), count="count")
        with quietly():
            fit = bcr.LogLinear(shuffled, "pairwise", heterogeneity="chao").fit()
        found.append((fit.aic, total(fit)["estimate"]))
    assert np.ptp(found, axis=0) == pytest.approx(0, abs=1e-4)
