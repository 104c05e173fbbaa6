"""What a PyMC user sees of `to_pymc()`: its picture, its printed priors and its named nodes."""

import warnings

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from examples import MODELS, TRAITS, four_lists, idle_table, idle_units, two_strata, units
from pymc_draws import evaluate
from support import quietly

import bayescr as bcr
from bayescr import Prior

ON_N = {"N": Prior.from_median(600, below=1500)}
QUICK = ["loglinear", "idle table", "ranges", "wishart", "unusual priors", "known rates"]
DEFAULTS = {name: MODELS[name] for name in QUICK} | {
    "recommended": lambda: bcr.recommended(two_strata()),
    "recommended with a prior on N": lambda: bcr.recommended(four_lists(), priors=ON_N),
    "flat": lambda: bcr.LogLinear(four_lists(), priors={"a": Prior("Flat")}),
}


@pytest.mark.parametrize("name", DEFAULTS)
@pytest.mark.slow
def test_every_model_is_drawn_and_prints_its_priors(name):
    model = DEFAULTS[name]().to_pymc()
    picture = pm.model_to_mermaid(model)
    assert all(variable.name in picture for variable in model.basic_RVs)
    assert "<constant>" not in model.str_repr() and "Unknown" not in model.str_repr()


def test_a_part_of_the_graph_is_drawn():
    model = bcr.LogLinear(four_lists()).to_pymc()
    assert "counts --> data_counts" in pm.model_to_mermaid(model, var_names=["counts"])


def test_a_mixed_group_prints_each_number():
    priors = {"a": Prior("Normal", mu=-1.5, sigma=2), "intercept": Prior("Normal", mu=0.5, sigma=2)}
    priors["a:b"] = Prior("Gamma", alpha=3, beta=7)
    printed = bcr.LogLinear(four_lists(), "a:b", priors=priors).to_pymc().str_repr()
    assert {
        "intercept_mu_a = Data(-1.5)",
        "intercept_mu_b = Data(0.5)",
        "intercept ~ Normal(f(intercept_mu_b, intercept_mu_a), 2)",
        "interaction_beta = Data(7)",
        "interaction ~ Gamma(3, f(interaction_beta))",
    } <= {line.strip() for line in printed.splitlines()}


def draws_of(model):
    """Four copies of one point, so that a posterior's medians are the values there."""
    return evaluate(model, lambda size: np.tile(0.3 * np.sin(1 + np.arange(size)), (4, 1)))[1]


def at_a_point(described):
    draws = draws_of(described.to_pymc(store=True))
    with quietly():
        posterior = described.summarize(xr.DataTree.from_dict({"posterior": draws}))
    return draws.isel(chain=0, draw=0), posterior


BY_UNIT = MODELS | {"pooled": lambda: bcr.Logistic(idle_units(), "x + (1 | kind)")}


@pytest.mark.parametrize(
    "name", ["dual", "behavior", "idle units", "losses", "pooled", "known rates", "conditional"]
)
@pytest.mark.slow
def test_capture_probabilities_are_those_of_the_package(name):
    point, posterior = at_a_point(BY_UNIT[name]())
    expected = posterior.capture_probabilities()
    if name != "conditional":
        assert point["seen_probability"].values == pytest.approx(expected.pop("any").values)
    found = point["capture_probability"].to_pandas()
    assert (list(found), list(found.index)) == (list(expected), list(expected.index))
    np.testing.assert_allclose(found, expected, atol=1e-9)
    if name in ("known rates", "conditional"):
        np.testing.assert_allclose(point["coverage_probability"], expected["census"])
        assert ("selection_probability" in point) == (name == "known rates")
    if name == "known rates":
        selected = posterior.selection_probabilities()["estimate"]
        assert selected.isna().any()
        np.testing.assert_allclose(point["selection_probability"], selected)


@pytest.mark.parametrize("name", ["covariates", "one list"])
def test_other_models_of_units_have_the_chance_of_being_seen(name):
    point, posterior = at_a_point(MODELS[name]())
    np.testing.assert_allclose(point["seen_probability"], posterior.capture_probabilities()["any"])


def test_a_lower_bound_has_no_chance_of_being_seen():
    data = MODELS["one list"]().data
    assert "seen_probability" not in bcr.OneList(data, distribution="chao").to_pymc()


@pytest.mark.parametrize("invariance", ["measurement", "none"])
def test_trait_variances_are_the_diagonal_of_gamma(invariance):
    point, posterior = at_a_point(bcr.Rasch(two_strata(), TRAITS, invariance=invariance))
    expected = posterior.gamma().to_numpy().reshape(-1, 2, 2).diagonal(0, 1, 2)
    np.testing.assert_allclose(np.atleast_2d(point["trait_variance"]), expected)
    assert list(point["trait"]) == list(TRAITS)


def test_expected_sizes_by_stratum():
    data = units(strata="kind")
    point, posterior = at_a_point(bcr.DualSystem(data))
    weight = data.counts / posterior.capture_probabilities()["any"]
    expected = weight.groupby(data.frame["kind"]).sum()
    assert point["expected_N_stratum"].to_pandas().to_dict() == pytest.approx(expected.to_dict())


def test_large_nodes_are_found_by_name_but_neither_stored_nor_drawn_as_potentials():
    described = MODELS["logistic"]()
    with described.to_pymc() as model:
        assert model.named_vars_to_dims["capture_probability"] == ("data_row", "list")
        pm.Deterministic("mine", model["capture_probability"].mean(axis=0), dims="list")
    assert not any("_probability" in x.name for x in model.deterministics)
    assert "capture_probability" not in pm.model_to_mermaid(model)

    def level(size):  # a copy has its variables in another order
        return np.full((1, size), 0.3)

    stored = evaluate(described.to_pymc(store=True), level)[1]["capture_probability"]
    for same in (model, model.copy()):
        np.testing.assert_allclose(evaluate(same, level)[1]["mine"], stored.mean("data_row"))


def test_a_table_follows_new_counts():
    frame = idle_table().frame.assign(count=lambda x: x["count"] * 2 + np.arange(len(x)))
    data = bcr.Captures(frame, list("abc"), count="count", strata="period")
    old, model = bcr.LogLinear(idle_table()), bcr.LogLinear(data).to_pymc()
    changed = old.to_pymc()
    pm.set_data({"data_counts": model["data_counts"].get_value()}, changed)
    xr.testing.assert_allclose(draws := draws_of(changed), draws_of(model))
    with pytest.raises(bcr.DataError, match="other data"):
        old.summarize(xr.DataTree.from_dict({"posterior": draws}))


@pytest.mark.parametrize("name", ["logistic", "recommended with a prior on N"])
def test_data_that_other_numbers_came_from_cannot_be_swapped(name):
    model = (MODELS | DEFAULTS)[name]().to_pymc()
    node = model["data_covariates" if name == "logistic" else "data_counts"]
    with pytest.raises(bcr.DataError, match="Build the model again"):
        pm.set_data({node.name: 2 * node.get_value()}, model)


def test_predictive_draws_under_a_prior_on_n_see_no_new_data():
    model = bcr.LogLinear(idle_table(), priors=ON_N).to_pymc()
    idata = xr.DataTree.from_dict({"posterior": draws_of(model)})
    with warnings.catch_warnings(action="error"):
        drawn = pm.sample_posterior_predictive(
            idata, model, progressbar=False, compile_kwargs={"mode": "FAST_COMPILE"}
        )
    assert drawn.posterior_predictive["counts"].shape == (1, 4, 10)
