"""Priors that only the PyMC model holds: on a stratum's size, and on a prior's parameter."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from examples import units
from scipy import stats
from scipy.special import gammaln, ndtr, softmax
from support import assert_follows, effective_size, exact_posterior, quietly

import bayescr as bcr
from bayescr import Prior
from bayescr.cli.prior_flags import parse_priors
from bayescr.spec.grouping import Departing
from bayescr.workflow import refits

COUNTS = {"north": (27, 22, 3), "south": (40, 30, 20)}  # on a alone, b alone, and both
NORTH = Prior("LogNormal", mu=np.log(150), sigma=0.2)
SHARED_WIDTH = Prior("Normal", sigma=Prior("HalfNormal", sigma=1))


def regions():
    rows = [
        (region, sex, *on, (count + extra) // 2)
        for region, counts in COUNTS.items()
        for on, count in zip([(1, 0), (0, 1), (1, 1)], counts, strict=True)
        for extra, sex in enumerate("fm")
    ]
    frame = pd.DataFrame(rows, columns=["region", "sex", "a", "b", "count"])
    return bcr.Captures(frame, ["a", "b"], count="count", strata="region")


def exact(region, log_prior=None):
    a, b, both = COUNTS[region]
    return exact_posterior(a + both, b + both, both, 0.5, log_prior, 200_000)


def sampled(model):
    with quietly():
        return model.sample(chains=2, draws=2000, cores=1, random_seed=1)


@pytest.mark.slow
def test_a_prior_on_one_stratum_gives_the_direct_sum():
    post = sampled(bcr.DualSystem(regions(), priors={"N[north]": NORTH}))
    north, south = post.sizes_by_name()["N_stratum"].T
    assert_follows(north, *exact("north", NORTH.to_scipy().logpdf), effective_size(post))
    assert_follows(south, *exact("south"), effective_size(post))
    assert refits.specification(post, "A study") is post.spec
    with pytest.raises(bcr.DataError, match="cannot rescale"):
        bcr.dependence_sensitivity(post)


@pytest.mark.slow
def test_it_holds_for_the_size_reported_when_strata_depart_from_the_ratio(tmp_path):
    spreads = {
        "dependence": Prior("LogNormal", mu=0, sigma=0.4),
        "sd[dependence]": Prior("HalfNormal", sigma=0.7),
    }
    model = bcr.LogLinear(regions(), invariance="none", priors=spreads)
    with quietly():
        plain = model.sample(method="importance", draws=50_000, random_seed=1)
    before = plain.sizes_by_name()["N_stratum"]
    weights = softmax(np.log(before[:, 0]) + NORTH.to_scipy().logpdf(before[:, 0]))
    post = sampled(model.with_priors({"N[north]": NORTH}))
    for ours, theirs in zip(post.sizes_by_name()["N_stratum"].T, before.T, strict=True):
        sizes, place = np.unique(theirs, return_inverse=True)
        assert_follows(ours, sizes, np.bincount(place, weights), effective_size(post))
    post.save(tmp_path / "fit.nc")
    assert bcr.load(tmp_path / "fit.nc").population_size().equals(post.population_size())


def test_further_groups_depart_within_their_strata():
    keys = pd.DataFrame({"sex": list("ffmm"), "region": list("nsns")})
    departing = Departing(Prior("HalfNormal"), (), settled=("region",))
    moves = departing.among(keys).moves(np.tile([100, 30, 70, 5], (200, 1)))
    assert moves.any(axis=0).all()
    assert not (moves[:, :2] + moves[:, 2:]).any()
    assert departing.among(keys[["region"]][:2]) is None


@pytest.mark.slow
def test_a_shared_width_gives_the_quadrature(tmp_path):
    data = bcr.Captures.from_totals(30, 25, 8)
    post = sampled(bcr.DualSystem(data, priors={"intercept": SHARED_WIDTH}))
    size, width = np.arange(47, 1500), stats.halfnorm.ppf((np.arange(400) + 0.5) / 400)
    edges = np.linspace(-8, 4, 1201)
    p = 1 / (1 + np.exp(-(edges[1:] + edges[:-1]) / 2))
    cells = np.diff(ndtr(edges[:, None] / width), axis=0)
    log = (gammaln(size) - gammaln(size - 46))[:, None]
    for seen in (30, 25):
        log = log + np.log((p**seen * (1 - p) ** (size[:, None] - seen)) @ cells + 1e-300)
    joint, ess = softmax(log), effective_size(post)
    assert_follows(post.size_draws(), size, joint.sum(axis=1), ess)
    post.save(tmp_path / "fit.nc")
    loaded = bcr.load(tmp_path / "fit.nc")
    widths = loaded.idata.posterior["intercept_sigma"].to_numpy().ravel()
    assert_follows(widths, width, joint.sum(axis=0), min(ess, 500))
    assert loaded.spec.priors == {"intercept": SHARED_WIDTH}


def test_a_hyperprior_is_written_in_every_way():
    assert repr(SHARED_WIDTH) == 'Prior("Normal", mu=0, sigma=Prior("HalfNormal", sigma=1))'
    assert Prior.of(pm.Normal.dist(0, pm.HalfNormal.dist(1))) == SHARED_WIDTH
    assert Prior.from_json(SHARED_WIDTH.to_json()) == SHARED_WIDTH
    deep = Prior("Laplace", mu=Prior("Normal", mu=1, sigma=2), b=Prior("Gamma", alpha=2, beta=1))
    assert parse_priors([f"slope={deep}", f"N[a (b)]={NORTH!s}"]).keys() == {"slope", "N[a (b)]"}
    assert parse_priors([f"slope={deep}"])["slope"] == deep


@pytest.mark.parametrize("priors", [{"N[north]": NORTH}, {"intercept": SHARED_WIDTH}], ids=str)
@pytest.mark.parametrize("call", [lambda model: model.fit("map"), bcr.prior_predictive])
def test_what_cannot_take_them_refuses(priors, call):
    with pytest.raises(bcr.DataError, match="cannot take"):
        call(bcr.DualSystem(regions(), priors=priors))


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        (lambda: {"N[nort]": NORTH}, r"Did you mean 'N\[north\]'"),
        (lambda: {"N[north]": NORTH, "N": NORTH}, "twice"),
        (lambda: {"N[south]": Prior("Uniform", lower=0, upper=80)}, "the 90 units"),
        (lambda: {"N": SHARED_WIDTH}, "one number"),
        (lambda: {"a": Prior("Normal", sigma=Prior("Normal"))}, "lower=0"),
        (lambda: {"a": Prior("Normal", lower=Prior("Normal"))}, "must be a number"),
    ],
)
def test_bad_priors(priors, message):
    with pytest.raises(bcr.DataError, match=message):
        bcr.DualSystem(regions(), priors=priors())


@pytest.mark.parametrize(
    "prior",
    [
        Prior("Laplace", mu=1, b=2),
        Prior("Normal", lower=0.5),
        Prior("Gamma", alpha=2, beta=3, upper=1),
        Prior("LogLogistic", alpha=2, beta=3),  # which PyMC lacks
    ],
    ids=str,
)
def test_the_pymc_model_has_the_same_prior(prior):
    graph = bcr.Logistic(units(), "x", priors={"slope": prior}).to_pymc()
    x = prior.to_scipy().ppf([0.2, 0.9])
    if "slope_z" in graph.named_vars:
        found = graph["slope"].eval({"slope_z": stats.norm.ppf([0.2, 0.9])}, mode="FAST_COMPILE")
        assert found == pytest.approx(x, rel=1e-4)
    else:
        found = pm.logp(graph["slope"], x).eval(mode="FAST_COMPILE")
        assert found == pytest.approx(prior.to_scipy().logpdf(x))
