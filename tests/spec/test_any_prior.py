"""Priors from PyMC and PreliZ, and truncated ones."""

import numpy as np
import preliz as pz
import pymc as pm
import pytest
from examples import four_lists, units
from scipy import stats
from scipy.special import expit, log_ndtr, ndtr, softmax
from support import assert_follows, effective_size, exact_posterior, quietly, total

import bayescr as bcr
from bayescr import Prior
from bayescr.cli.prior_flags import parse_priors
from bayescr.distributions import DISTRIBUTIONS
from bayescr.inference.priors.joint import CoefficientPriors

OF_PYMC = {
    "AsymmetricLaplace": {"kappa": 2, "mu": 0.5, "b": 3},
    "Beta": {"alpha": 2, "beta": 3},
    "Cauchy": {"alpha": 1, "beta": 2},
    "ChiSquared": {"nu": 3},
    "ExGaussian": {"mu": 1, "sigma": 2, "nu": 3},
    "Exponential": {"lam": 3},
    "Gamma": {"alpha": 2, "beta": 3},
    "Gumbel": {"mu": 1, "beta": 2},
    "HalfCauchy": {"beta": 2},
    "HalfNormal": {"sigma": 2},
    "HalfStudentT": {"nu": 3, "sigma": 2},
    "InverseGamma": {"alpha": 3, "beta": 2},
    "Kumaraswamy": {"a": 2, "b": 3},
    "Laplace": {"mu": 1, "b": 2},
    "LogNormal": {"mu": 1, "sigma": 2},
    "Logistic": {"mu": 1, "s": 2},
    "LogitNormal": {"mu": 1, "sigma": 2},
    "Moyal": {"mu": 1, "sigma": 2},
    "Normal": {"mu": 1, "sigma": 2},
    "Pareto": {"alpha": 3, "m": 2},
    "Rice": {"nu": 3, "sigma": 2},
    "SkewNormal": {"mu": 1, "sigma": 2, "alpha": -3},
    "SkewStudentT": {"a": 3, "b": 4, "mu": 1, "sigma": 2},
    "StudentT": {"nu": 3, "mu": 1, "sigma": 2},
    "Triangular": {"lower": -1, "c": 0, "upper": 3},
    "TruncatedNormal": {"mu": 1, "sigma": 2, "upper": 0.5},
    "Uniform": {"lower": -1, "upper": 3},
    "Wald": {"mu": 2, "lam": 3},
    "Weibull": {"alpha": 2, "beta": 3},
}
LEVELS = np.array([0.001, 0.2, 0.5, 0.9, 0.999])


def assert_quantiles_are_mapped(prior):
    if DISTRIBUTIONS[prior.distribution].kernel is None:
        u = np.linspace(-4.01, 4.01, 23)
        found = CoefficientPriors([prior], [1.0]).theta(u[:, None])[:, 0]
        found = expit(found) if DISTRIBUTIONS[prior.distribution].on_probability else found
        assert np.sort(prior.to_scipy().cdf(found)) == pytest.approx(ndtr(u), rel=1e-3, abs=1e-8)


@pytest.mark.parametrize("name", OF_PYMC)
def test_a_pymc_distribution_keeps_its_density(name):
    theirs = getattr(pm, name).dist(**OF_PYMC[name])
    prior = Prior.of(theirs)
    x = prior.to_scipy().ppf(LEVELS)
    assert prior.to_scipy().logpdf(x) == pytest.approx(pm.logp(theirs, x).eval(mode="FAST_COMPILE"))
    assert Prior.from_json(prior.to_json()) == parse_priors([f"x={prior}"])["x"] == prior
    assert_quantiles_are_mapped(prior)


@pytest.mark.slow
@pytest.mark.parametrize(
    "theirs",
    [
        lambda: pz.AsymmetricLaplace(kappa=2, mu=1, b=3),
        lambda: pz.BetaPrime(2, 3),
        lambda: pz.BetaScaled(2, 3, -1, 4),
        lambda: pz.Frechet(3, 2),
        lambda: pz.LogLogistic(2, 3),
        lambda: pz.Truncated(pz.Gamma(2, 3), 0.2, 1),
    ],
)
def test_a_preliz_distribution_keeps_its_density(theirs):
    prior = Prior.of(theirs())
    x = prior.to_scipy().ppf(LEVELS)
    assert prior.to_scipy().logpdf(x) == pytest.approx(theirs().logpdf(x))
    assert_quantiles_are_mapped(prior)


@pytest.mark.parametrize(
    "prior",
    [
        Prior("Beta", alpha=0.5, beta=0.3, lower=0.2),
        Prior("Beta", alpha=2, beta=5, lower=0.1, upper=0.4),
        Prior("Gamma", alpha=0.25, beta=0.25, upper=3),
        Prior("Normal", lower=12),
        Prior("Normal", sigma=1e-3, lower=-100, upper=100),
        Prior("Cauchy", upper=-1),
        Prior("LogUniform", lower=0.01, upper=10),
    ],
    ids=str,
)
def test_awkward_priors_are_mapped(prior):
    assert_quantiles_are_mapped(prior)


def test_the_map_holds_far_out_in_a_tail():
    u = np.array([10.0, 20, 35])
    found = CoefficientPriors([Prior("Laplace", b=0.5)], [1.0]).theta(u[:, None])[:, 0]
    assert found == pytest.approx(-0.5 * (log_ndtr(-u) + np.log(2)), rel=1e-4)


def test_a_point_is_recovered_from_its_coefficients():
    own = [Prior("Uniform", lower=-1, upper=3), Prior("Laplace", b=2), Prior("Normal", upper=1)]
    priors, point = CoefficientPriors(own, [1.0, 2.0, 3.0]), np.array([0.7, -3.1, 2.6])
    assert priors.point_at(priors.theta(point[None])[0]) == pytest.approx(point, abs=1e-3)


def test_truncation_has_one_spelling():
    gamma = Prior("Gamma", alpha=2, beta=3, upper=4)
    assert Prior.of(pm.Truncated.dist(pm.Gamma.dist(2, 3), upper=4)) == gamma
    twice = pz.Truncated(pz.Truncated(pz.Gamma(2, 3), 1, 4), 0, 2)
    assert Prior.of(twice) == Prior("Gamma", alpha=2, beta=3, lower=1, upper=2)
    assert Prior("Normal", lower=0) == Prior("TruncatedNormal", lower=0, upper=np.inf)
    assert gamma.to_scipy().cdf(1) == pytest.approx(stats.gamma.cdf(3, 2) / stats.gamma.cdf(12, 2))


def test_posterior_under_a_truncated_prior_on_n(tmp_path):
    priors = {"N": pm.TruncatedNormal.dist(300, 100, lower=150, upper=400)}
    model = bcr.DualSystem(bcr.Captures.from_totals(30, 25, 3), priors=priors)
    with pytest.warns(bcr.BayescrWarning, match="bound of the prior on N"):
        post = model.sample(method="importance", random_seed=1)
    exact = exact_posterior(30, 25, 3, 0.5, stats.truncnorm(-1.5, 1, 300, 100).logpdf, 500)
    assert_follows(post.size_draws(), *exact, effective_size(post))
    post.save(tmp_path / "fit.nc")
    assert bcr.load(tmp_path / "fit.nc").spec.priors == model.spec.priors


@pytest.mark.parametrize("method", ["importance", pytest.param("nuts", marks=pytest.mark.slow)])
def test_posterior_under_priors_without_kernels_is_the_quadratures(method):
    priors = {"a": Prior("Beta", alpha=2, beta=2, upper=0.3), "b": Prior("Laplace", mu=-2, b=0.3)}
    with quietly():
        model = bcr.DualSystem(bcr.Captures.from_totals(30, 25, 6), priors=priors)
        post = model.sample(method=method, random_seed=1)
    size, p = np.arange(49, 3000), (np.arange(1500) + 0.5) / 1500
    on_a = stats.beta.pdf(p, 2, 2) * (p < 0.3)
    on_b = stats.laplace.pdf(np.log(p / (1 - p)), -2, 0.3) / (p * (1 - p))
    log = np.cumsum(np.log(size / np.maximum(size - 49, 1))) - np.log(size)
    for seen, density in [(30, on_a), (25, on_b)]:
        log += np.log((p**seen * (1 - p) ** (size[:, None] - seen)) @ density)
    assert post.method == method
    assert_follows(post.size_draws(), size, softmax(log), effective_size(post))


def test_bounds_that_are_far_away_leave_a_mode_as_it_was():
    plain, bounded = (
        total(bcr.Logistic(units(), "x", priors={"slope": Prior("Normal", **x)}).fit("map"))
        for x in ({}, {"lower": -9, "upper": 9})
    )
    assert list(bounded.iloc[:5]) == pytest.approx(list(plain.iloc[:5]), rel=1e-4)


def test_a_bound_holds_for_a_mode():
    with quietly():
        priors = {"interaction": Prior("Normal", upper=-0.5)}
        fit = bcr.LogLinear(four_lists(), "pairwise", priors=priors).fit("map")
    assert fit.params.filter(like=":").max() < -0.5


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        (lambda: pm.Poisson.dist(3), "no 'Poisson' prior"),
        (lambda: pm.Normal.dist(shape=3), "one number"),
        (lambda: pm.Normal.dist(2 * pm.Normal.dist()), "formula"),
        (lambda: pm.Wald.dist(1, 1, alpha=2), "shifted"),
        (lambda: Prior("Normal", lower=1, upper=0), "lower below upper"),
        (lambda: Prior("HalfNormal", upper=-1), "no probability"),
        (lambda: Prior("Normal", mu=0.3, lower=0, upper=1), "takes a Beta"),
    ],
)
def test_unsuitable_priors_are_refused(prior, message):
    with pytest.raises(bcr.DataError, match=message):
        bcr.DualSystem(units(), priors={"t1": prior()})
