import numpy as np
import pandas as pd
import pytest
from examples import idle_table, units
from scipy.optimize import minimize
from scipy.special import expit
from scipy.stats import chi2
from support import total, wrong_model

import bayescr as bcr
from bayescr.inference.optimize import estimate
from bayescr.likelihoods import arrays


def by_hand(data, design):
    """The fit of two lists by a general optimiser: coefficients and each unit's chances."""
    y = data.on_list

    def loss(beta):
        p = expit(design @ beta.reshape(2, -1).T)
        return -(np.log(np.where(y, p, 1 - p)).sum() - np.log(1 - (1 - p).prod(axis=1)).sum())

    beta = minimize(loss, np.zeros(2 * design.shape[1]), method="BFGS", jac="3-point", tol=1e-9).x
    return beta, expit(design @ beta.reshape(2, -1).T)


def test_estimate_and_subgroup_variances_follow_alho():
    data = units()
    frame, fit = data.frame, bcr.Logistic(data, "I(x / 10)").fit()
    design = np.column_stack([np.ones(len(frame)), frame["x"] / 10])
    beta, p = by_hand(data, design)
    assert fit.params.to_numpy() == pytest.approx(beta, abs=1e-5)
    phi = 1 - (1 - p).prod(axis=1)
    slopes = np.hstack([design * (-p[:, [s]] * ((1 - phi) / phi**2)[:, None]) for s in (0, 1)])
    for column in (None, "x"):
        value = np.ones(len(frame)) if column is None else frame[column].to_numpy()
        sizes = (
            fit.population_size(by="kind")
            if column is None
            else fit.population_total(column, by="kind")
        )
        for label, row in sizes.iterrows():
            v = value * ((frame["kind"] == label) | (label == "total")).to_numpy()
            variance = v @ slopes @ fit.cov_params().to_numpy() @ slopes.T @ v + v**2 @ (
                (1 - phi) / phi**2
            )
            assert (row["estimate"], row["se"] ** 2) == pytest.approx(
                (v @ (1 / phi), variance), rel=1e-4
            )


def test_covariates_on_one_list_leave_petersen_unchanged():
    data = units()
    one_sided = bcr.Logistic(data, {"t1": "x + kind", "t2": "1"}).fit()
    assert total(one_sided)["estimate"] == pytest.approx(
        total(bcr.DualSystem(data).fit())["estimate"]
    )


@pytest.mark.slow
@pytest.mark.parametrize("formula", ["x + kind", "x * kind", "bs(x, df=4)", "0 + kind + scale(x)"])
def test_counts_and_units_give_the_same_results(formula):
    frame = units(900).frame.assign(x=lambda f: f["x"].clip(35, 65) // 3)
    counted = frame.value_counts().reset_index().sample(frac=1, random_state=0)
    counted.loc[len(counted)] = {"x": 99, "kind": "unseen", "t1": 1, "t2": 0, "count": 0}
    layouts = [
        bcr.Captures(frame, ["t1", "t2"]),
        bcr.Captures(counted, ["t1", "t2"], count="count"),
    ]
    first, second = (bcr.Logistic(data, formula) for data in layouts)
    for method in ("ml", "map"):
        one, other = first.fit(method), second.fit(method)
        pd.testing.assert_frame_equal(one.coefficients(), other.coefficients())
        pd.testing.assert_frame_equal(
            one.population_size(by="kind"), other.population_size(by="kind")
        )
        assert (one.llf, one.bic, one.deviance, one.df_resid) == pytest.approx(
            (other.llf, other.bic, other.deviance, other.df_resid)
        )
    if "(" not in formula:  # a transform's last digits may differ, and with them the order of draws
        draws = [
            m.sample(method="importance", random_seed=1).population_size(by="kind")
            for m in (first, second)
        ]
        pd.testing.assert_frame_equal(*draws)


@pytest.mark.parametrize(
    ("formula", "shared"),
    [
        ("x * kind", None),
        ("x + I(x**2)", None),
        ("0 + kind + kind:x", None),
        ("0 + x", "kind"),
        ("1", "0 + kind + x"),
        ({"t1": "x", "t2": "0"}, "kind"),
        ("0 + kind", "x"),
        ("0", "0 + kind + x"),
    ],
)
def test_coefficients_are_on_the_scale_of_the_data(formula, shared):
    data = units()
    fit, frame = bcr.Logistic(data, formula, shared=shared).fit(), data.frame
    columns = {"Intercept": 1, "x": frame["x"], "I(x ** 2)": frame["x"] ** 2}
    columns |= {f"kind[{t}{k}]": frame["kind"] == k for k in "uvw" for t in ("", "T.")}
    chances = fit.capture_probabilities()
    for name in data.lists:
        logit = 0
        for coefficient, value in fit.params.items():
            parts = coefficient.removeprefix(f"{name}:").split(":")
            shadowed = coefficient == "Intercept" and f"{name}:Intercept" in fit.params
            if parts[0] not in data.lists and not shadowed:
                logit += value * np.prod(
                    [np.broadcast_to(columns[p], len(frame)) for p in parts], axis=0
                )
        assert chances[name].to_numpy() == pytest.approx(expit(logit))
    assert (1 / chances["any"]).sum() == pytest.approx(total(fit)["estimate"])
    pd.testing.assert_frame_equal(fit.capture_probabilities(frame.tail(3)), chances.tail(3))


def test_default_priors_ignore_the_origin_and_unit_of_a_covariate():
    data = units()
    moved = bcr.Captures(data.frame.assign(x=lambda f: 2000 + f["x"] / 7), data.lists)
    first, second = (total(bcr.Logistic(d, "x * kind + I(x**2)").fit("map")) for d in (data, moved))
    assert (first["estimate"], first["se"]) == pytest.approx((second["estimate"], second["se"]))


def test_map_is_the_mode_under_the_stated_priors():
    data = units(150)
    frame = data.frame
    x, v = (frame["x"] - frame["x"].mean()) / frame["x"].std(ddof=0), frame["kind"] == "v"
    design = np.column_stack([np.ones(len(x)), x, v - v.mean()])

    def chances(theta):
        return expit(design @ theta.reshape(2, 3).T)

    def loss(theta):
        p, (a, b, c) = chances(theta), theta.reshape(2, 3).T
        prior = (0.5 * np.log(expit(a) * expit(-a)) - b**2 / 2 - c**2 / 2 / 1.5**2).sum()
        return -(
            np.log(np.where(data.on_list, p, 1 - p)).sum()
            - np.log(1 - (1 - p).prod(1)).sum()
            + prior
        )

    p = chances(minimize(loss, np.zeros(6), jac="3-point", tol=1e-9).x)
    fit = bcr.Logistic(data, "x + I(kind == 'v')").fit("map")
    assert total(fit)["estimate"] == pytest.approx((1 / (1 - (1 - p).prod(1))).sum(), rel=1e-6)


def test_large_data_take_short_cuts_to_the_same_fit(monkeypatch):
    data = units(3000, strata="kind")
    expected = bcr.Logistic(data, "x").fit().population_size()
    monkeypatch.setattr(arrays, "_ALWAYS_MERGED", 400)
    monkeypatch.setattr(estimate, "_PILOT_ROWS", 200)
    fit = bcr.Logistic(data, "x").fit()
    assert (np.diff(fit.spec.row_of) == 1).all()  # left unmerged
    pd.testing.assert_frame_equal(fit.population_size(), expected)


def test_thirty_occasions():
    fit = bcr.Logistic(units(1500, lists=30), shared="x + kind", behavior=True).fit()
    assert len(fit.params) == 34
    assert abs(total(fit)["estimate"] - 1500) < 3 * total(fit)["se"]
    assert abs(fit.params["x"] - 0.06) < 3 * fit.bse["x"]


def test_idle_lists_are_left_out_of_their_stratum():
    data = idle_table()
    logistic, loglinear = (family(data).fit() for family in (bcr.Logistic, bcr.LogLinear))
    pd.testing.assert_frame_equal(logistic.population_size(), loglinear.population_size())
    late = logistic.population_size().loc["late", "estimate"]
    assert logistic.completeness().loc["c", "estimate"] == pytest.approx(83 / late)


@pytest.mark.slow
@pytest.mark.parametrize("behavior", [False, True])
@wrong_model
def test_bootstrap_matches_the_asymptotic_variance_in_a_large_sample(behavior):
    frame = units(20_000, lists=3).frame.assign(x=lambda f: f["x"] // 10)
    data = bcr.Captures(frame, ["t1", "t2", "t3"])
    model = (
        bcr.Logistic(data, "0", shared="x", behavior=True) if behavior else bcr.Logistic(data, "x")
    )
    fit = model.fit()
    options = {"by": "kind", "interval": "bootstrap", "replicates": 1500, "random_seed": 0}
    drawn, formula = fit.population_size(**options), fit.population_size(by="kind")
    assert drawn["se"].to_numpy() == pytest.approx(
        formula["se"].to_numpy(), rel=4 / np.sqrt(2 * 1500)
    )
    assert (np.abs(drawn["upper"] - formula["upper"]) < 0.4 * formula["se"]).all()
    pd.testing.assert_frame_equal(drawn, fit.population_size(**options))


def test_rounding_the_population_adds_no_variance():
    frame = bcr.Captures.from_totals(820, 820, 672).frame
    frame = frame.loc[frame.index.repeat(frame["count"]), ["a", "b"]].reset_index(drop=True)
    frame["noise"] = np.random.default_rng(0).normal(size=len(frame))
    fit = bcr.Logistic(bcr.Captures(frame, ["a", "b"]), {"a": "noise", "b": "1"}).fit()
    drawn = total(fit, interval="bootstrap", replicates=1500, random_seed=0)
    assert drawn["se"] == pytest.approx(total(fit)["se"], rel=4 / np.sqrt(2 * 1500))


def test_likelihood_ratio():
    data = units()
    shared, own, other = (
        bcr.Logistic(data, f, shared=s).fit() for f, s in [("1", "x"), ("x", None), ("kind", None)]
    )
    test = bcr.likelihood_ratio_test(own, shared)
    statistic = 2 * (own.llf - shared.llf)
    assert test.to_dict() == pytest.approx(
        {"statistic": statistic, "df": 1, "p_value": chi2.sf(statistic, 1)}
    )
    for second, message in [
        (other, "special case"),
        (bcr.Logistic(units(seed=1)).fit(), "different data"),
        (bcr.LogLinear(data).fit(), "different kinds"),
        (bcr.Logistic(data).fit("map"), "maximum-likelihood"),
    ]:
        with pytest.raises(bcr.DataError, match=message):
            bcr.likelihood_ratio_test(shared, second)


def test_simulated_data_return_their_parameters():
    model = bcr.Logistic(units(lists=3), "x", behavior=True)
    truth = model.fit().params
    data = model.simulate(200_000, params=truth, random_seed=0)
    fit = bcr.Logistic(data, "x", behavior=True).fit()
    assert "Simulated" in data.notes[0]
    assert (np.abs(fit.params - truth) < 4 * fit.bse).all()
    assert abs(total(fit)["estimate"] - 200_000) < 4 * total(fit)["se"]


def test_a_model_is_a_description_that_cannot_change():
    model = bcr.Logistic(units(), "x", priors={"t1:x": bcr.Prior("Normal", sigma=0.02)})
    assert "Normal(mu=0, sigma=0.02), logit per unit" in str(model)
    assert "per standard deviation" in model.priors.loc["t2:x", "scale"]
    with pytest.raises(AttributeError):
        model.data = None


def test_summary_says_what_a_reader_needs():
    fit = bcr.Logistic(units(strata="kind"), "x").fit()
    text, row = fit.summary(0.9), total(fit, level=0.9)
    for part in (
        f"N = {row['estimate']:.1f}",
        f"{row['upper']:.1f}",
        "missed",
        "90% confidence",
        "Completeness",
        "alike in x",
    ):
        assert part in text
    frame = units().frame.replace({"kind": {"u": "<b>"}})
    assert (
        "<b>"
        not in bcr.Logistic(bcr.Captures(frame, ["t1", "t2"], strata="kind")).fit()._repr_html_()
    )
