import numpy as np
import preliz as pz
import pytest
from examples import TRAITS, four_lists, units
from scipy import stats
from scipy.special import expit
from support import firm_prior

import bayescr as bcr
from bayescr import Prior
from bayescr.inference.priors.joint import CoefficientPriors

ONE_OF_EACH = [
    Prior("Normal", mu=1, sigma=2),
    Prior("StudentT", nu=3, mu=-1, sigma=0.5),
    Prior("Cauchy", alpha=-1, beta=2),
    Prior("Logistic", mu=1, s=0.5),
    Prior("Beta", alpha=2, beta=5),
    Prior("HalfNormal", sigma=2),
    Prior("Exponential", lam=3),
    Prior("Gamma", alpha=2, beta=3),
    Prior("LogNormal", mu=0.5, sigma=0.4),
    Prior("Uniform", lower=-1, upper=3),
]


@pytest.mark.slow
@pytest.mark.parametrize("prior", ONE_OF_EACH, ids=str)
def test_density_is_prelizs_with_its_jacobian(prior):
    outside = getattr(pz, prior.distribution)(**dict(prior.parameters))
    assert Prior.of(outside) == Prior.from_json(prior.to_json()) == prior
    ours, u = CoefficientPriors([prior], [1.0]), np.linspace(-2, 2, 7)[:, None]

    def variable(points):
        return expit(ours.theta(points)) if prior.distribution == "Beta" else ours.theta(points)

    jacobian = (variable(u + 1e-6) - variable(u - 1e-6)) / 2e-6
    expected = prior.to_scipy().logpdf(variable(u))
    assert ours.log_density(u) == pytest.approx(expected + np.log(jacobian), abs=1e-6)
    assert (prior.to_scipy().ppf(0.8)) == pytest.approx(outside.ppf(0.8))


def test_wishart_prior_is_scipys():
    model = bcr.Rasch(four_lists(), TRAITS, priors={"gamma": Prior("Wishart", nu=4, mean=0.8)})
    priors = model.spec.in_force.on_coefficients
    point = np.random.default_rng(0).normal(0, 0.5, (1, 7))
    a, b, c = priors.theta(point)[0, 4:]
    jacobian = np.linalg.slogdet(priors.pull_back(point, np.eye(7))[4:, 4:])[1]
    expected = stats.wishart(4, np.eye(2) * 0.8 / 4).logpdf([[a, b], [b, c]])
    assert priors.log_density(point)[0, 4:].sum() == pytest.approx(expected + jacobian)


@pytest.mark.parametrize(
    ("distribution", "median", "below"),
    [("LogNormal", 500, 2000), ("Gamma", 500, 2000), ("Beta", 0.6, 0.8), ("Normal", -1, 2)],
)
def test_from_median(distribution, median, below):
    prior = Prior.from_median(median, below=below, distribution=distribution)
    assert prior.to_scipy().cdf([median, below]) == pytest.approx([0.5, 0.9])


@firm_prior
def test_a_named_prior_is_per_unit_and_beats_its_group():
    priors = {
        "slope": Prior("Normal", mu=2, sigma=1e-4),
        "t1:x": Prior("Normal", mu=0.1, sigma=1e-5),
    }
    params = bcr.Logistic(units(), "x", priors=priors).fit("map").params
    assert (params["t1:x"], params["t2:x"]) == pytest.approx(
        (0.1, 2 / units().frame["x"].std(ddof=0)), rel=1e-4
    )


@firm_prior
def test_a_lists_prior_is_on_its_coverage():
    fit = bcr.DualSystem(units(), priors={"t1": Prior("Beta", mu=0.3, sigma=0.0005)}).fit("map")
    assert fit.capture_probabilities()["t1"].iloc[0] == pytest.approx(0.3, abs=1e-3)


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        (lambda: {"slopes": Prior("Normal")}, "Did you mean 'slope'.*'t1:x'"),
        (lambda: {"behavior": Prior("Normal")}, "does not"),
        (lambda: {"slope": Prior("Beta", alpha=1, beta=1)}, "for intercepts"),
        (lambda: {"t1": Prior("Uniform", lower=0, upper=1)}, "takes a Beta"),
        (lambda: {"slope": 0.5}, "not a prior"),
        (lambda: {"slope": pz.Poisson(3)}, "no 'Poisson' prior"),
        (lambda: {"slope": pz.Normal()}, "finite number"),
        (lambda: {"slope": Prior("Normal", sd=1)}, "takes 'mu', 'sigma'"),
        (lambda: {"slope": Prior("Normal", sigma=0)}, "positive"),
        (lambda: {"N": Prior("Uniform", lower=0, upper=100)}, "rules out"),
        (lambda: {"N": Prior("LogNormal", mu=500, sigma=1)}, "from_median"),
        (lambda: Prior("Normal"), "takes a dict"),
    ],
)
def test_bad_priors(priors, message):
    with pytest.raises(bcr.DataError, match=message):
        bcr.Logistic(units(), "x", priors=priors())
