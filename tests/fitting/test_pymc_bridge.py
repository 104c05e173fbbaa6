"""`to_pymc` and `summarize`. Draws come from a grid over the density, so nothing compiles."""

import subprocess
import sys

import cloudpickle
import numpy as np
import pymc as pm
import pytensor
import pytest
import xarray as xr
from examples import MODELS, TRAITS, four_lists, idle_table, two_strata, units
from pymc_draws import evaluate
from scipy.special import betaln, gammaln, logsumexp, softmax
from scipy.stats import beta, binom, gamma, norm, poisson, qmc
from support import assert_follows, assert_same_distribution, exact_posterior, quietly

import bayescr as bcr
from bayescr import Prior
from bayescr.inference.pymc_model.graph import LOG_LIKELIHOOD
from bayescr.inference.size.prior import SizePriorWeight
from bayescr.inference.size.rate_prior import RatePrior

TOTALS = (60, 50, 20)
DRAWS = 4000
INTERPRETED = {"compile_kwargs": {"mode": "FAST_COMPILE"}, "random_seed": 0}


def tree(draws):
    return xr.DataTree.from_dict({"posterior": draws})


def any_draws(model):
    return evaluate(model, lambda size: np.random.default_rng(0).normal(0, 0.3, (8, size)))[1]


def posterior_draws(model):
    """Draws for a table of two lists, and their effective number."""

    def box(size):
        lower, upper = [-2, -2.3, -5], [1, 0.7, 5]
        if size == 4:  # with log ξ
            lower, upper = [-2, -2.3, -1.3, -4], [1, 0.7, 1.3, 4]
        return qmc.scale(qmc.Sobol(size, rng=0).random(2**13), lower, upper)

    logp, draws = evaluate(model, box)
    weights = softmax(logp)
    kept = np.random.default_rng(0).choice(len(weights), DRAWS, p=weights)
    return draws.isel(draw=kept), 1 / (1 / DRAWS + weights @ weights)


def exact_with_term(log_term, log_prior):
    """Sizes and probabilities when exp(log_term) multiplies the density of the rate."""
    n1, n2, both = TOTALS
    observed, missed = n1 + n2 - both, np.arange(400.0)[:, None]
    # Given N, the table's grand mean is Gamma(N, 1), and the unseen share a product of two betas.
    size, levels = observed + missed, qmc.Sobol(3, rng=1).random(2**9).T
    rate = gamma.ppf(levels[0], size)
    for level, n in zip(levels[1:], (n1, n2), strict=True):
        rate *= beta.ppf(level, size - n + 0.5, n + 0.5)
    log = gammaln(size + 1) - gammaln(missed + 1) + log_prior(size)
    log += betaln(n1 + 0.5, size - n1 + 0.5) + betaln(n2 + 0.5, size - n2 + 0.5)
    return size.ravel(), softmax(log.ravel() + logsumexp(log_term(rate), axis=1))


@pytest.mark.slow
@pytest.mark.parametrize(
    "prior",
    [None, Prior.from_median(170, below=190), Prior("Uniform", lower=0, upper=160)],
    ids=str,
)
@pytest.mark.parametrize("precision", [0, 1 / 25])
def test_a_term_on_the_number_missed_reaches_n(prior, precision):
    def log_term(rate):
        return -precision * (rate - 70) ** 2 / 2

    described = bcr.LogLinear(bcr.Captures.from_totals(*TOTALS), priors=prior and {"N": prior})
    with described.to_pymc() as model:
        pm.Potential("known", log_term(model["expected_missed"].sum()))
    draws, ess = posterior_draws(model)
    with quietly():
        posterior = described.summarize(tree(draws), random_seed=0)
    assert (posterior.rate == draws["expected_missed"][0]).all()
    log_prior = prior.to_scipy().logpdf if prior else lambda size: -np.log(size)
    assert_follows(posterior.size_draws(), *exact_with_term(log_term, log_prior), ess)


@pytest.mark.parametrize(
    "prior", [Prior("Normal", mu=200, sigma=0.5), Prior("Uniform", lower=900, upper=1e5)], ids=str
)
def test_the_prior_on_n_is_summed_at_any_rate(prior):
    weight, rates = SizePriorWeight(prior, 90), np.array([0.01, 3, 110, 800, 5000, 99_500, 100_400])
    missed = np.arange(weight.limits[0], 99_911.0)
    terms = missed * np.log(rates[:, None]) - rates[:, None] - gammaln(missed + 1) + weight(missed)
    rate = pytensor.tensor.scalar()
    graph = pytensor.function([rate], RatePrior(weight).graph(rate), "FAST_COMPILE")
    assert list(map(graph, rates)) == pytest.approx(logsumexp(terms, axis=1), rel=1e-5, abs=0.01)
    for each, row in zip(rates[[2, 5]], terms[[2, 5]], strict=True):
        _, drawn = RatePrior(weight).draw(np.full(1000, each), np.random.default_rng(0))
        assert_follows(drawn, missed, softmax(row), len(drawn))


def test_draws_whose_totals_ignored_the_prior_on_n_get_new_totals():
    prior = Prior.from_median(170, below=190)
    described = bcr.LogLinear(bcr.Captures.from_totals(*TOTALS), priors={"N": prior})
    draws, ess = posterior_draws(described.to_pymc())
    with quietly():
        posterior = described.summarize(tree(draws.drop_vars(LOG_LIKELIHOOD)), random_seed=0)
    assert "drawn afresh" in posterior.warnings[0]
    exact = exact_posterior(*TOTALS, log_prior=prior.to_scipy().logpdf, largest=1000)
    assert_follows(posterior.size_draws(), *exact, ess)


@pytest.mark.parametrize("family", [bcr.DualSystem, bcr.LogLinear])
@pytest.mark.slow
def test_draws_from_other_data_are_refused(family):
    ours, as_many, more = (
        family(bcr.Captures.from_totals(*totals)) for totals in [TOTALS, (61, 49, 20), (61, 50, 20)]
    )
    draws = any_draws(ours.to_pymc())
    unrecorded = draws.drop_vars(LOG_LIKELIHOOD)
    with quietly():
        for accepted in (draws, unrecorded, draws[["coefficients"]], draws.astype("float32")):
            assert ours.summarize(tree(accepted)).method == "external"
    for other, refused in [(as_many, draws), (more, draws), (more, unrecorded)]:
        with pytest.raises(bcr.DataError, match="other data"):
            other.summarize(tree(refused))


def test_a_table_is_also_known_by_its_counts():
    ours, other = (bcr.LogLinear(bcr.Captures.from_totals(*t)) for t in [TOTALS, (61, 49, 20)])
    idata = tree(any_draws(ours.to_pymc()).drop_vars(LOG_LIKELIHOOD))
    idata["observed_data"] = xr.Dataset({"counts": ("cell", [40, 30, 20])})
    with quietly():
        ours.summarize(idata)
    with pytest.raises(bcr.DataError, match="other data"):
        other.summarize(idata)


@pytest.mark.parametrize("name", ["", "study"])
def test_an_open_model_is_left_alone(name):
    with pm.Model(name) as mine:
        pm.Normal("mu")
        ours = bcr.LogLinear(two_strata()).to_pymc()
    assert (len(mine.named_vars), mine.coords) == (1, {})
    assert "coefficients" in ours.named_vars


@pytest.mark.parametrize(
    "describe",
    [
        lambda: bcr.LogLinear(bcr.Captures.from_totals(3_769_000, 3_053_000, 1_591_000)),
        lambda: bcr.Logistic(units(), "x"),
        lambda: bcr.LogLinear(four_lists(), priors={"N": Prior.from_median(400, below=500)}),
    ],
)
@pytest.mark.slow
def test_single_precision_gives_the_same_model(describe):
    described = describe()
    with pytensor.config.change_flags(floatX="float32"):
        model = described.to_pymc()
        draws = any_draws(model)
    xr.testing.assert_allclose(draws, any_draws(described.to_pymc()), rtol=1e-5, atol=1e-5)
    for variable in model.observed_RVs:
        assert (
            model.rvs_to_values[variable].eval(mode="FAST_COMPILE").sum() == described.data.observed
        )
    with quietly():
        described.summarize(tree(draws))


def test_priors_on_n_and_on_dependence_together():
    on_size, (n1, n2, both) = Prior.from_median(190, below=210), TOTALS
    priors = {"N": on_size, "dependence": Prior("LogNormal", mu=0, sigma=0.3)}
    described = bcr.LogLinear(bcr.Captures.from_totals(*TOTALS), priors=priors)
    draws, ess = posterior_draws(described.to_pymc())
    with quietly():
        posterior = described.summarize(tree(draws), random_seed=0)
        afresh = described.summarize(tree(draws.drop_vars("dependence")), random_seed=0)
    assert (posterior.ratio == draws["dependence"][0]).all()
    assert "drawn afresh" in afresh.warnings[0]
    # The multinomial of N units, summed over a grid of both coverages and ξ.
    observed, missed = n1 + n2 - both, np.arange(250.0)[:, None]
    levels = qmc.Sobol(3, rng=1).random(2**13).T
    (p, q), ratio = beta.ppf(levels[:2], 0.5, 0.5), np.exp(0.3 * norm.ppf(levels[2]))
    unseen = ratio * (1 - p) * (1 - q)
    log = n1 * np.log(p) + (observed - n1) * np.log1p(-p)
    log += n2 * np.log(q) + (observed - n2) * np.log1p(-q)
    log = log + missed * np.log(unseen) - (observed + missed) * np.log(p + q - p * q + unseen)
    size = observed + missed.ravel()
    log = logsumexp(log, axis=1) + gammaln(size + 1) - gammaln(size - observed + 1)
    exact = softmax(log + on_size.to_scipy().logpdf(size))
    assert_follows(posterior.size_draws(), size, exact, ess)


TABLES = {
    "recommended": lambda priors=None: bcr.recommended(two_strata(), priors=priors),
    "idle": lambda priors=None: bcr.LogLinear(
        idle_table(), "a:c", pooling="partial", priors=priors
    ),
    "rasch": lambda priors=None: bcr.Rasch(four_lists(), TRAITS, priors=priors),
}


@pytest.mark.parametrize("name", TABLES)
def test_the_counts_have_the_likelihood_of_the_fit(name):
    described, rng = TABLES[name](), np.random.default_rng(0)
    model, spec, gaps = described.to_pymc(), described.spec, []
    wanted = [model[x] for x in ["coefficients", *(f"z[{x.name}]" for x in spec.pooled)]]
    outputs = [model.observedlogp, *model.replace_rvs_by_values(wanted)]
    at = model.compile_fn(
        outputs, inputs=model.value_vars, mode="FAST_COMPILE", on_unused_input="ignore"
    )
    for _ in range(3):
        point = {
            model.rvs_to_values[x].name: rng.normal(
                0,
                0.5 * (x.name != "stratum_total"),
                [len(model.coords[d]) for d in model.named_vars_to_dims.get(x.name, ())],
            )
            for x in model.free_RVs
        }
        logp, coefficients, *z = at(point)
        theta = np.concatenate([spec.from_user(coefficients), *map(np.ravel, z)])
        gaps.append(logp - spec.likelihood.value(theta[None])[0])
    assert gaps == pytest.approx([spec.likelihood.reporting_constant] * 3)


@pytest.mark.slow
def test_a_pooled_table_keeps_its_sampled_totals():
    described = TABLES["idle"]()
    draws = any_draws(described.to_pymc())
    with quietly():
        posterior = described.summarize(tree(draws), random_seed=0)
    assert (posterior.rate == draws["expected_missed"][0]).all()


def test_the_prior_predictive_has_exactly_the_prior_on_n():
    """The prior is narrower than Poisson noise, which therefore must not be added to it."""
    coverage, on_size = Prior("Beta", alpha=9e6, beta=1e6), Prior("Normal", mu=400, sigma=2)
    priors = {"N": on_size, "intercept": coverage}
    model = bcr.LogLinear(bcr.Captures.from_totals(*TOTALS), priors=priors).to_pymc()
    counts = pm.sample_prior_predictive(400, model=model, **INTERPRETED).prior_predictive["counts"]
    size, seen = np.arange(380, 421), np.arange(421)
    for cells, chance in [(counts, 0.99), (counts.sel(cell=["a", "a & b"]), 0.9)]:
        exact = binom.pmf(seen[:, None], size, chance) @ on_size.to_scipy().pdf(size)
        assert_follows(cells.sum("cell").to_numpy(), seen, exact, 400)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["recommended", "idle"])
def test_the_prior_predictive_is_that_of_the_package(name):
    described = TABLES[name]({"N": Prior("Uniform", lower=1500, upper=1600)})
    model = described.to_pymc()
    assert not model.potentials
    drawn = pm.sample_prior_predictive(300, model=model, var_names=["counts"], **INTERPRETED)
    counts = drawn.prior_predictive["counts"][0].to_numpy()
    tables = bcr.prior_predictive(described, 3000, random_seed=0).tables
    assert counts.sum(axis=1).max() <= 1600
    for cells in (slice(None), slice(3), slice(1), slice(-1, None)):
        ours, theirs = (x[:, cells].sum(axis=1) for x in (counts, tables.to_numpy()))
        assert_same_distribution(ours, theirs, 300, 3000)


@pytest.mark.parametrize("prior", [None, Prior("Normal", mu=180, sigma=0.1)], ids=str)
def test_the_posterior_predictive(prior):
    described = bcr.LogLinear(bcr.Captures.from_totals(*TOTALS), priors=prior and {"N": prior})
    model = described.to_pymc()
    point = {"intercept_probability": np.array([0.8, 0.5]), "stratum_total": np.zeros(1)}
    drawn = pm.sample_posterior_predictive(
        [point] * 400,
        model,
        freeze_vars=list(point),
        return_inferencedata=False,
        progressbar=False,
        **INTERPRETED,
    )
    seen = np.arange(200)
    exact = binom.pmf(seen, 180, 0.9) if prior else poisson.pmf(seen, 90)
    assert_follows(drawn["counts"].sum(axis=-1), seen, exact, 400)


@pytest.mark.parametrize(
    ("priors", "advice"),
    [
        (None, "improper.*bcr.prior_predictive"),
        ({"N": Prior.from_median(170, below=190), "a": Prior("Flat")}, "Flat prior.*'intercept'"),
    ],
)
def test_an_improper_prior_says_what_to_do(priors, advice):
    model = bcr.LogLinear(bcr.Captures.from_totals(*TOTALS), priors=priors).to_pymc()
    with pytest.raises(bcr.DataError, match=advice):
        pm.sample_prior_predictive(1, model=model, **INTERPRETED)


@pytest.mark.parametrize("name", [*MODELS, *TABLES])
@pytest.mark.slow
def test_every_axis_has_a_named_dimension(name):
    model = (MODELS | TABLES)[name]().to_pymc()
    for variable in model.basic_RVs + model.deterministics:
        dims = model.named_vars_to_dims.get(variable.name, ())
        assert len(dims) == variable.ndim
        assert all(len(set(model.coords[x])) == len(model.coords[x]) for x in dims)


@pytest.mark.slow
def test_a_table_with_a_prior_on_n_keeps_its_density_in_another_process():
    data = bcr.datasets.load("hepatitis_a")
    model = bcr.LogLinear(data, priors={"N": bcr.Prior.from_median(600, below=1500)}).to_pymc()
    point = model.initial_point()
    code = (
        "import pickle, sys; model, point = pickle.load(sys.stdin.buffer);"
        "print(model.compile_logp(mode='FAST_COMPILE')(point))"
    )
    sent = cloudpickle.dumps((model, point))
    there = subprocess.run(
        [sys.executable, "-c", code], input=sent, capture_output=True, check=True
    )
    assert float(there.stdout) == pytest.approx(model.compile_logp(mode="FAST_COMPILE")(point))
