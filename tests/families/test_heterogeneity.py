"""Hidden effects on the logit, and latent classes."""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from examples import four_lists, trapping
from scipy.integrate import quad_vec
from scipy.special import expit
from scipy.stats import norm
from support import more_reference, quietly, real_data, table, total, wrong_model

import bayescr as bcr
from bayescr import Prior

boundary = pytest.mark.filterwarnings("ignore:The maximum lies at a boundary")
rival = pytest.mark.filterwarnings("ignore:.*is nearly as good")
compiles = pytest.mark.xdist_group("contract-latent_classes")


def exact(chances, weights, size=1000):
    """The table that classes with these (classes, lists) chances would give on average."""
    on = np.array(list(product([0, 1], repeat=np.shape(chances)[1])))[1:]
    shares = np.where(on[:, None], chances, 1 - np.array(chances)).prod(axis=2) @ weights
    return table(
        {"".join(map(str, x)): size * p for x, p in zip(on, shares, strict=True)}, fractional=True
    )


@pytest.mark.slow
@wrong_model
@rival
@pytest.mark.parametrize("name", ["hare", "golftees_8", "hepatitis_a"])
@pytest.mark.parametrize("model", ["Mh", "Mth"])
@pytest.mark.parametrize(("kind", "suffix"), [("normal", "_logit_normal"), ("mixture", "2")])
def test_published_tables_give_the_figures_of_a_separate_fit(name, model, kind, suffix):
    wanted = more_reference(f"scipy/{name}/{model}{suffix}")
    terms = {"formula": "0", "shared": "1"} if model == "Mh" else {}
    described = bcr.Logistic(real_data(name), heterogeneity=kind, **terms)
    if wanted["N"] is None:
        with pytest.raises(bcr.EstimationError, match="3 lists are too few"):
            described.fit()
        return
    fit = described.fit()
    assert [*total(fit)[["estimate", "se"]], fit.llf, fit.deviance] == pytest.approx(
        [wanted[key] for key in ("N", "se", "loglik", "deviance")], rel=1e-4
    )


@pytest.mark.slow
@boundary
def test_three_classes_of_hares_warn_of_a_fit_that_is_nearly_as_good():
    model = bcr.Logistic(real_data("hare"), "0", shared="1", heterogeneity="mixture", classes=3)
    with pytest.warns(bcr.EstimationWarning, match=r"over 100 times as large.*0\.02 lower"):
        assert total(model.fit())["estimate"] == pytest.approx(84.236, abs=1e-3)


def test_a_mixture_gives_back_the_classes_that_made_its_table():
    logits = np.linspace(-1.5, -0.5, 5)
    data = exact(expit([logits, logits + 2]), [0.7, 0.3])
    fit = bcr.Logistic(data, heterogeneity="mixture").fit()
    assert total(fit)["estimate"] == pytest.approx(1000)
    assert fit.params.to_numpy() == pytest.approx([*logits, 2, np.log(3 / 7)], abs=1e-5)
    assert "choice of family decides" in fit.assumption
    theta, likelihood = fit.thetas()[0], fit.spec.likelihood
    swapped = np.array([*(theta[:5] + theta[5]), -theta[5], -theta[6]])
    assert likelihood.ordered(swapped[None])[0] == pytest.approx(theta)


def test_latent_classes_give_back_the_classes_that_made_their_table():
    chances = [[0.1, 0.2, 0.6, 0.5, 0.3], [0.7, 0.8, 0.3, 0.2, 0.6]]
    fit = bcr.LatentClass(exact(chances, [0.7, 0.3]), classes=2).fit()
    assert total(fit)["estimate"] == pytest.approx(1000)
    assert expit(fit.params[:10]).to_numpy() == pytest.approx(np.ravel(chances), abs=1e-6)
    assert fit.n_parameters == 11


@wrong_model
def test_one_latent_class_is_independence():
    fits = bcr.LatentClass(four_lists(), 1).fit(), bcr.LogLinear(four_lists()).fit()
    assert total(fits[0])["se"] == pytest.approx(total(fits[1])["se"])


def test_the_normal_likelihood_is_its_integral_with_behaviour_and_losses():
    data = trapping()
    spec = bcr.Logistic(data, "0", shared="x", behavior=True, heterogeneity="normal").spec
    theta = np.array([-1, 0.4, 0.7, 3.0])
    beta, on = dict(zip(spec.names, spec.to_user @ theta, strict=True)), data.on_list
    logits = beta["Intercept"] + beta["x"] * data.frame[["x"]].to_numpy()
    marked, later = on.cumsum(axis=1) > on, on[:, ::-1].cumsum(axis=1)[:, ::-1] > 0
    at_risk = later | ~data.is_lost[:, None]

    def chances(z):
        p = expit(logits + beta["behavior"] * marked + 3 * z)
        own = (np.where(on, p, 1 - p) ** at_risk).prod(axis=1)
        return norm.pdf(z) * np.array([own, expit(-logits[:, 0] - 3 * z) ** 4])

    own, missed = quad_vec(chances, -9, 9)[0]
    found = spec.likelihood.evaluate(theta[None])
    assert found.value == pytest.approx(np.log(own / (1 - missed)).sum())
    assert found.mean[0] == pytest.approx((missed / (1 - missed)).sum())


@pytest.mark.parametrize("kind", ["normal", "mixture"])
def test_simulated_profiles_are_the_expected_ones(kind):
    likelihood = bcr.Logistic(trapping(), behavior=True, heterogeneity=kind).spec.likelihood
    theta, sizes = likelihood.generic_point()[None], 300 * likelihood.weights.astype(int)[None]
    drawn = likelihood.simulate(theta, sizes, np.random.default_rng(1), observed=True)
    means = 300 * likelihood.expected_kinds(theta, slice(None), True)[0].sum(axis=1)[1:]
    counts = np.bincount(2 ** np.arange(4) @ drawn.profile, drawn.count)[1:]
    assert (np.abs(counts - means) < 5 * np.sqrt(means)).all()


@cache
def many_lists(lists):
    rng, names = np.random.default_rng(0), [f"t{s}" for s in range(lists)]
    on = rng.random((600, lists)) < expit(np.log(2 / lists) + rng.normal(size=(600, 1)))
    return bcr.Captures(pd.DataFrame(1 * on[on.any(axis=1)], columns=names), names)


@pytest.mark.slow
def test_five_hundred_lists():
    size = total(bcr.Logistic(many_lists(500), "0", shared="1", heterogeneity="normal").fit())
    assert abs(size["estimate"] - 600) < 4 * size["se"] < 200


@pytest.mark.slow
def test_too_many_lists_for_a_table():
    normal = bcr.Logistic(many_lists(18), heterogeneity="normal").fit()
    assert abs(normal.params["sd[unit]"] - 1) < 4 * normal.bse["sd[unit]"]
    for fit in (normal, bcr.recommended(many_lists(18)).fit()):
        assert total(fit)["lower"] < 600 < total(fit)["upper"]


def test_a_standard_deviation_of_zero_is_pointed_out():
    data = table({"100": 50, "010": 50, "001": 50, "110": 30, "101": 30, "011": 30, "111": 12})
    with pytest.warns(bcr.EstimationWarning, match=r"sd\[unit\] is estimated as zero"):
        fit = bcr.Logistic(data, heterogeneity="normal").fit()
    assert total(fit)["estimate"] == pytest.approx(total(bcr.Logistic(data).fit())["estimate"])


def test_a_flat_maximum_at_zero_is_no_drift_to_infinity():
    data = table(dict.fromkeys(["100", "010", "001", "110", "101", "011", "111"], 1))
    with quietly():
        fit = bcr.Logistic(data, heterogeneity="normal").fit()
    assert fit.params["sd[unit]"] == 0
    assert "estimated as zero" in str(fit.warnings) and "boundary" not in str(fit.warnings)


def singletons_in_excess():
    frame = exact([[0.4] * 5], [1.0]).frame
    frame["count"] *= np.where(frame[list("abcde")].sum(axis=1) == 1, 3, 1)
    return bcr.Captures(frame, list("abcde"), count="count", fractional=True)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (
            lambda: bcr.Logistic(exact([[0.4] * 3], [1.0]), heterogeneity="mixture"),
            "too few.*Use heterogeneity='normal'",
        ),
        (
            lambda: bcr.Logistic(exact([[0.4] * 2], [1.0]), heterogeneity="normal"),
            "too few.*Leave out",
        ),
        (lambda: bcr.LatentClass(exact([[0.4] * 3], [1.0]), 2), "too few"),
        (lambda: bcr.LatentClass(four_lists()), "Use fewer classes="),
        (lambda: bcr.Logistic(singletons_in_excess(), heterogeneity="mixture"), "far larger"),
        (lambda: bcr.LatentClass(singletons_in_excess(), 2), "far larger"),
    ],
)
def test_a_model_without_an_estimate_says_so(build, message):
    with pytest.raises(bcr.EstimationError, match=message):
        build().fit()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda x: bcr.Logistic(x, classes=3), "classes= is for heterogeneity='mixture'"),
        (lambda x: bcr.Logistic(x, heterogeneity="mixture", classes=1), "classes"),
        (lambda x: bcr.Logistic(x, heterogeneity="darroch"), "'normal'"),
        (lambda x: bcr.LatentClass(x, 2.5), "classes"),
        (lambda x: bcr.LatentClass(x, 1000), "at most 50"),
        (lambda x: bcr.LatentClass(x, priors={"concentration": Prior("Normal")}), "positive"),
        (lambda x: bcr.LatentClass(x).sample(target_accept=0.9), "is for NUTS"),
        (lambda x: bcr.Logistic(x).sample(method="hmc"), "method"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(bcr.DataError, match=message):
        build(four_lists())


@compiles
def test_the_sampler_has_the_posterior_of_weighted_draws_from_the_prior():
    cells = [(1, 1, 0, None, 2), (1, 0, 1, None, 1), (1, 1, 1, None, 1)]
    cells += [(2, 1, 0, 0, 2), (2, 0, 0, 1, 2), (2, 1, 1, 1, 3)]
    frame = pd.DataFrame(cells, columns=["year", *"abc", "count"])
    priors = {"a": Prior("Beta", alpha=3, beta=2), "concentration": Prior("Gamma", alpha=2, beta=2)}
    model = bcr.LatentClass(
        bcr.Captures(frame, list("abc"), count="count", strata="year"), 4, priors=priors
    )

    rng, size = np.random.default_rng(0), 300_000
    alpha, chances = rng.gamma(2, 0.5, size), rng.beta([3, 1, 1], [2, 1, 1], (size, 4, 3))
    left = np.pad(np.cumprod(rng.random((size, 3)) ** (1 / alpha[:, None]), 1), [(0, 0), (1, 1)])
    left[:, 0] = 1
    weights, ratios = -np.diff(left), 1

    def chance(on):
        return (
            weights * np.where(on, chances[..., : len(on)], 1 - chances[..., : len(on)]).prod(2)
        ).sum(1)

    seen = {1: 1 - chance([0, 0]), 2: 1 - chance([0, 0, 0])}
    for year, *on, count in cells:
        ratios *= (chance(on[: year + 1]) / seen[year]) ** count
    wanted = np.array([np.log(4 / seen[1] + 7 / seen[2]), np.log(alpha), weights.max(axis=1)])

    with pytest.warns(bcr.EstimationWarning, match="The data alone give no estimate"):
        posterior = model.sample(2000, chains=2, random_seed=1)
    drawn = posterior.coefficient_draws()
    largest = 1 / (1 + np.exp(drawn.filter(like="weight")).sum(axis=1))
    found = np.array(
        [np.log(posterior.sizes_by_name()["expected_N"]), np.log(drawn["concentration"]), largest]
    )
    # Over 1,000 effective draws on either side: a sixth of a deviation is beyond four errors.
    assert ratios.sum() ** 2 / (ratios**2).sum() > 5000 and posterior.diagnose()["ess_bulk"] > 1000
    assert (
        np.abs(found.mean(axis=1) - wanted @ ratios / ratios.sum()) < found.std(axis=1) / 6
    ).all()


@pytest.mark.slow
@compiles
@pytest.mark.parametrize(
    ("name", "tolerance"), [("hiv_rome", (0.01, 0.04)), ("golftees_8", (0.011, 0.02))]
)
def test_the_posterior_is_lcmcrs(name, tolerance):
    wanted = more_reference(f"lcmcr/{name}/K10_four_seeds")
    size = total(bcr.LatentClass(real_data(name)).sample(600, random_seed=1, tune=100))
    assert size["estimate"] == pytest.approx(wanted["median"], rel=tolerance[0])
    limits = [wanted["q2.5"], wanted["q97.5"]]
    assert size[["lower", "upper"]].tolist() == pytest.approx(limits, rel=tolerance[1])


@compiles
def test_chains_that_stay_apart_are_reported_and_the_seed_decides_the_draws():
    model = bcr.LatentClass(table({"100": 9000, "010": 7000, "001": 5000, "110": 900, "111": 80}))
    with quietly():
        first, second = (model.sample(8, tune=1, random_seed=1, cores=x) for x in (1, 2))
    assert any("The chains disagree" in x and "for N." in x for x in first.warnings)
    assert (first.size_draws() == second.size_draws()).all()


@compiles
@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ({"1000": 20, "0100": 9, "0010": 9, "0001": 9}, "no overlap"),
        ({"10": 9, "01": 9, "11": 5}, "2 lists"),
    ],
)
def test_a_posterior_that_rests_on_its_prior_says_so(cells, cause):
    with quietly():
        posterior = bcr.LatentClass(table(cells)).sample(100, tune=20, random_seed=1)
        assert set(bcr.prior_sensitivity(posterior, {"own": {}}, tune=20)["estimate"]) == {
            total(posterior)["estimate"]
        }
    assert (
        cause in posterior.warnings[0] and "the prior sets the upper limit" in posterior.warnings[0]
    )
    assert not posterior.coefficients()["lower"].between(-1e9, -700).any()
