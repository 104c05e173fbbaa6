"""Values against direct sums, derivatives against differences, and PyTensor against NumPy."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from examples import MODELS, idle_table, units
from scipy.special import expit
from support import nuts_density

import bayescr as bcr
from bayescr.fitting.point import posterior_target
from bayescr.inference.optimize.fixed_size import FixedSize
from bayescr.inference.sampling.draws import laplace
from bayescr.inference.sampling.importance import log_posterior
from bayescr.likelihoods.arrays import distinct

each_model = pytest.mark.parametrize("name", MODELS)


def differences(function, point, step=1e-5):
    return np.array(
        [
            (function(point + d) - function(point - d)) / (2 * step)
            for d in step * np.eye(len(point))
        ]
    )


def somewhere(target):
    return target.start() + np.random.default_rng(0).normal(0, 0.2, len(target.start()))


def check_derivatives(target):
    point = somewhere(target)
    _, score, information = (part[0] for part in target.derivatives(point[None]))
    by_value = differences(lambda x: target.derivatives(x[None]).value[0], point)
    by_score = differences(lambda x: target.derivatives(x[None]).score[0], point)
    assert score == pytest.approx(by_value, rel=1e-6, abs=1e-4)
    assert information == pytest.approx(-by_score, rel=1e-3, abs=1e-2 if target.size_term else 1e-3)


@pytest.mark.slow
@each_model
def test_score_and_information_match_finite_differences(name):
    target = posterior_target(MODELS[name]().spec)
    check_derivatives(target)
    check_derivatives(replace(target, size_term=FixedSize(target.likelihood.weights, 77.0)))


@each_model
def test_every_route_to_the_value_agrees(name):
    likelihood = MODELS[name]().spec.likelihood
    thetas = likelihood.start() + np.random.default_rng(1).normal(
        0, 0.3, (5, likelihood.n_parameters)
    )
    found, odds = likelihood.evaluate(thetas), likelihood.odds(thetas)
    assert likelihood.derivatives(thetas).value == pytest.approx(found.value)
    if likelihood.ranges is None:
        assert likelihood.pointwise(thetas) @ likelihood.records.count == pytest.approx(found.value)
    sizes = np.array([likelihood.filled(theta).weights for theta in thetas])
    assert found.mean.sum(axis=1) == pytest.approx((odds * sizes).sum(axis=1))
    squares = odds**2 * likelihood.dispersion(thetas)
    assert found.spread.sum(axis=1) == pytest.approx((squares * sizes).sum(axis=1))


def test_unit_likelihood_is_the_product_in_the_papers():
    data = units(lists=3)
    spec = bcr.Logistic(data, "x", shared="kind", behavior=True).spec
    theta = np.random.default_rng(2).normal(0, 0.5, len(spec.names))
    beta, frame = dict(zip(spec.names, spec.to_user @ theta, strict=True)), data.frame
    expected, unseen, marked = 0, 1, False
    for name in data.lists:
        logit = beta[f"{name}:Intercept"] + beta[f"{name}:x"] * frame["x"]
        logit += beta["kind[T.v]"] * (frame["kind"] == "v") + beta["kind[T.w]"] * (
            frame["kind"] == "w"
        )
        chance = expit(logit + beta["behavior"] * marked)
        expected += np.log(np.where(frame[name], chance, 1 - chance))
        unseen, marked = unseen * (1 - expit(logit)), marked | (frame[name] == 1)
    assert spec.likelihood.value(theta[None]) == pytest.approx(
        (expected - np.log(1 - unseen)).sum()
    )


def test_idle_lists_are_summed_over():
    data = idle_table()
    fit = bcr.LogLinear(data, "a:c").fit()
    b = fit.params
    for (stratum, lists), row in fit.fitted_cells().iterrows():
        known = "ab" if stratum == "early" else "abc"
        mean = sum(
            np.exp(b[f"Intercept[{stratum}]"] + on @ b[["a", "b", "c"]] + on[0] * on[2] * b["a:c"])
            for on in map(np.array, product([0, 1], repeat=3))
            if all(on["abc".index(s)] == (s in lists.split(" & ")) for s in known)
        )
        assert row["fitted"] == pytest.approx(mean)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["behavior", "idle table", "covariates", "losses"])
def test_expected_information_is_the_variance_of_the_score(name):
    likelihood = MODELS[name]().spec.likelihood
    theta, replicates = likelihood.generic_point()[None], 4000
    sizes = np.tile(likelihood.weights.astype(int), (replicates, 1))
    sample = likelihood.simulate(theta, sizes, np.random.default_rng(3), observed=True)
    tally = likelihood.tally_of(sample, replicates)
    assert (tally.sizes == sizes).all()
    scores = likelihood.derivatives(np.tile(theta, (replicates, 1)), tally).score
    information = likelihood.derivatives(theta, expected=True).information[0]
    white = scores @ np.linalg.inv(np.linalg.cholesky(information)).T
    assert np.abs(white.mean(axis=0)).max() < 4 / np.sqrt(replicates)
    assert np.cov(white.T) == pytest.approx(
        np.eye(len(information)), abs=4 * np.sqrt(2 / replicates)
    )


def interpreted(model, expression):
    """A function of the model's value variables that needs no compiler."""
    return model.compile_fn(
        expression, inputs=model.value_vars, mode="FAST_COMPILE", on_unused_input="ignore"
    )


@pytest.mark.slow
@each_model
def test_the_graph_that_nuts_samples_is_the_numpy_posterior(name):
    target = posterior_target(MODELS[name]().spec)
    start = laplace(target, target.start())
    z = np.random.default_rng(4).normal(size=len(start.mode))
    point = (start.mode + start.factor @ z)[None]
    value, gradient = nuts_density(target, start)(z)
    assert value == pytest.approx(log_posterior(target, point)[0][0], abs=1e-6)
    assert gradient == pytest.approx(start.factor.T @ target.derivatives(point).score[0], abs=1e-6)


@pytest.mark.slow
@each_model
def test_to_pymc_is_the_same_posterior(name):
    described = MODELS[name]()
    spec, model = described.spec, described.to_pymc()
    target, rng = posterior_target(spec), np.random.default_rng(5)
    wanted = model.replace_rvs_by_values([model["coefficients"], model["expected_N"]])
    evaluate = interpreted(model, [model.logp(), *wanted])
    gaps = []
    for _ in range(3):
        point = rng.normal(0, 0.3, len(spec.names))
        values = (
            {"stratum_total": np.zeros(spec.likelihood.n_strata)}
            if "stratum_total" in model.named_vars
            else {}
        )
        for variable in model.free_RVs:
            if variable.name != "stratum_total":
                at = [spec.names.index(term) for term in model.coords[f"{variable.name}_term"]]
                # PyMC works on the log of the variable whose square has a gamma distribution.
                doubled = 2 if variable.name == "cholesky_squared" else 1
                values[model.rvs_to_values[variable].name] = doubled * point[at]
        logp, coefficients, expected = evaluate(values)
        ours, found = log_posterior(target, point[None])
        gaps.append(logp - ours[0])
        assert coefficients == pytest.approx(spec.to_user @ target.theta(point[None])[0])
        observed = spec.likelihood.filled(target.theta(point[None])[0]).weights.sum()
        assert expected == pytest.approx(observed + found.mean.sum())
    assert np.ptp(gaps) < 1e-6


def test_extreme_parameters_give_no_false_maximum():
    likelihood = bcr.Logistic(units(lists=3)).spec.likelihood
    thetas = np.array([[900.0] * 3, [-900.0] * 3, [900, -900, 0], [0.0] * 3])
    values = likelihood.value(thetas)
    assert np.isfinite(values).all()
    assert (values[:3] < values[3]).all()


@pytest.mark.parametrize("size", [300, 80_000])
def test_merging_finds_exactly_the_equal_rows(size):
    columns = list(np.random.default_rng(6).integers(0, 4, (3, size)) * [[1e9], [1], [-1e-9]])
    example, which = distinct(columns)
    assert len(example) == np.unique(columns, axis=1).shape[1]
    assert (np.array(columns)[:, example[which]] == columns).all()
