"""Strata that share no parameter, held to the same models taken as a whole and to closed forms."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.special import betaln, expit, gammaln, softmax
from support import assert_follows, quietly

import bayescr as bcr
from bayescr.fitting.engine import engine_of
from bayescr.fitting.point import posterior_target
from bayescr.inference.sampling import per_stratum
from bayescr.inference.size import missed
from bayescr.likelihoods.table import TableLikelihood

ORDINARY = [(30, 20, 15), (4, 9, 2), (12, 3, 7), (5, 5, 1)]
AT_LIMITS = [*ORDINARY, (6, 0, 3), (0, 4, 2), (0, 0, 5)]
FIRM = {"a": bcr.Prior("StudentT", nu=4, mu=-2, sigma=0.3), "b:Intercept[1]": bcr.Prior("Flat")}


def two_lists(counts):
    """From each stratum's units on the first list only, the second only, and both."""
    row = np.arange(3 * len(counts))
    columns = {"a": 1 * (row % 3 != 1), "b": 1 * (row % 3 > 0), "n": np.ravel(counts)}
    frame = pd.DataFrame(columns | {"place": row // 3, "kind": row % 2, "x": 1.0 + row % 5})
    return bcr.Captures(frame, ["a", "b"], count="n", strata="place")


def as_one_regression(spec):
    return replace(spec, likelihood=spec.likelihood.joint, to_user=spec.to_user.toarray())


def years(size, seed=0):
    """Four lists in three years, of which the first lacks one."""
    rng = np.random.default_rng(seed)
    on = rng.random((3 * size, 4)) < expit(rng.normal(-1.3, 0.7, (3 * size, 1)))
    frame = pd.DataFrame(1.0 * on, columns=list("abcd")).assign(year=np.arange(3 * size) // size)
    frame.loc[frame["year"] == 0, "d"] = np.nan
    return bcr.Captures(frame[frame[list("abcd")].sum(axis=1) > 0], list("abcd"), strata="year")


def tables(fit):
    return [fit.population_size(), fit.coefficients(), fit.cov_params(), fit.variances_by_stratum()]


def assert_same(ours, theirs):
    for one, other in zip(ours, theirs, strict=True):
        assert_frame_equal(one, other, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize(
    ("counts", "estimator", "method", "priors"),
    [
        (ORDINARY, "petersen", "ml", None),
        (AT_LIMITS, "petersen", "ml", None),
        ([*AT_LIMITS, (3, 2, 0)], "chapman", "ml", None),
        ([*AT_LIMITS, (3, 2, 0)], "petersen", "map", None),
        (ORDINARY, "petersen", "map", FIRM),
        (ORDINARY, "petersen", "map", {"N": bcr.Prior("LogNormal", mu=5, sigma=0.2)}),
    ],
)
def test_two_lists_give_what_one_regression_does(counts, estimator, method, priors):
    spec = bcr.DualSystem(two_lists(counts), estimator=estimator, priors=priors).spec
    with quietly():
        ours, theirs = (engine_of(x).fit(x, method) for x in (spec, as_one_regression(spec)))
        found = [
            [*tables(x), x.population_total("x", by="kind"), x.capture_probability("b")]
            for x in (ours, theirs)
        ]
    assert_same(*found)
    assert (ours.warnings, ours.df_resid) == (theirs.warnings, theirs.df_resid)
    assert_allclose([ours.aic, ours.deviance], [theirs.aic, theirs.deviance], atol=1e-6)


@pytest.mark.parametrize("interval", [{"replicates": 40, "random_seed": 0}, {}])
def test_and_the_same_refits(interval):
    spec = bcr.DualSystem(two_lists([(9, 14, 3), (6, 0, 8)])).spec
    kind = "nonparametric" if interval else "profile"
    with quietly():
        fits = [engine_of(x).fit(x, "ml") for x in (spec, as_one_regression(spec))]
        assert_same(*([x.population_size(interval=kind, **interval)] for x in fits))


def test_every_stratum_without_an_estimate_is_named():
    with pytest.raises(bcr.EstimationError, match=r"no overlap .* in stratum '1', '2'"):
        bcr.DualSystem(two_lists([(5, 5, 2), (3, 2, 0), (4, 0, 0)])).fit()
    frame = years(200).frame
    alone = frame[(frame["year"] == 1) | (frame[list("abcd")].sum(axis=1) == 1)]
    data = bcr.Captures(alone, list("abcd"), strata="year")
    with pytest.raises(bcr.EstimationError, match=r"no overlap .* in stratum '0', '2'"):
        bcr.LogLinear(data, invariance="none").fit()


@pytest.mark.parametrize(
    ("size", "options", "interval"),
    [
        (500, {"interactions": "a:b"}, "profile"),
        (500, {"heterogeneity": "chao"}, "log"),
        (25, {"interactions": "b:d + c:d"}, "log"),
    ],
)
def test_tables_give_what_one_fit_of_all_does(size, options, interval, monkeypatch):
    def found():
        with quietly():
            fit = bcr.LogLinear(years(size), invariance="none", **options).fit()
            return fit, [*tables(fit), fit.fitted_cells(), fit.population_size(interval=interval)]

    fit, ours = found()
    assert fit.spec.likelihood.apart is not None
    assert (fit.estimate.boundary is not None) == (size == 25)
    monkeypatch.setattr(TableLikelihood, "apart", None)
    whole, theirs = found()
    assert_same(ours, theirs)
    assert fit.warnings == whole.warnings


@pytest.mark.parametrize("invariance", ["full", "measurement"])
def test_strata_that_share_a_parameter_are_not_apart(invariance):
    assert bcr.LogLinear(years(100), "a:b", invariance=invariance).spec.likelihood.apart is None


@pytest.mark.parametrize("shapes", [[(0.5, 0.5), (0.5, 0.5)], [(3, 1), (2, 6)]])
def test_the_posterior_is_the_direct_sum(shapes):
    counts = [(30, 20, 15), (4, 9, 2), (0, 0, 1), (3, 1, 0), (60, 0, 3)]
    priors = {x: bcr.Prior("Beta", alpha=a, beta=b) for x, (a, b) in zip("ab", shapes, strict=True)}
    model = bcr.DualSystem(two_lists(counts), priors=priors)
    # Firm priors leave the smallest strata to importance sampling.
    exact = per_stratum.is_exact(posterior_target(model.spec))
    assert exact.all() if shapes[0] == shapes[1] else 0 < exact.sum() < len(counts)
    with quietly():
        posterior = model.sample(2500, method="importance", random_seed=0)
    hidden, ess = np.arange(200_000), posterior.diagnose()["ess"]
    for draws, (first, second, both) in zip(posterior.missed.T, counts, strict=True):
        size = first + second + both + hidden
        logs = gammaln(size) - gammaln(hidden + 1)
        for held, (a, b) in zip([first + both, second + both], shapes, strict=True):
            logs += betaln(held + a, size - held + b)
        assert_follows(draws, hidden, softmax(logs), ess)
    between = pd.DataFrame(posterior.theta[:, : len(counts)]).corr().to_numpy()
    assert np.abs(between - np.eye(len(counts))).max() < 4 / np.sqrt(ess)


def test_the_posterior_of_a_table_is_that_of_its_strata():
    data, settings = years(400), {"method": "importance", "random_seed": 0}
    with quietly():
        whole = bcr.LogLinear(data, "a:b", invariance="none").sample(**settings)
        for j, draws in enumerate(whole.missed.T):
            alone = bcr.LogLinear(data.subset(data.stratum_codes == j), "a:b").sample(**settings)
            error = draws.std() * np.sqrt(sum(1 / x.diagnose()["ess"] for x in (whole, alone)))
            assert abs(draws.mean() - alone.missed.mean()) < 4 * error
            assert abs(draws.std() - alone.missed.std()) < 4 * error


def test_strata_in_batches_share_out_their_own_units(monkeypatch):
    with quietly():
        posterior = bcr.DualSystem(two_lists(AT_LIMITS)).sample(method="importance", random_seed=0)
    groupings = [posterior.spec.grouping(["place", "kind"], x) for x in (None, "x")]
    singly = [posterior.group_draws(x) for x in groupings]
    monkeypatch.setattr(missed, "_MOST_SINGLY", 0)
    for grouping, theirs in zip(groupings, singly, strict=True):
        ours = posterior.group_draws(grouping)
        gaps = ours - theirs
        assert (np.abs(gaps.mean(axis=0)) <= 4 * gaps.std(axis=0) / np.sqrt(len(gaps))).all()
    assert (posterior.group_draws(groupings[0])[:, -1] == posterior.size_draws()).all()


@pytest.fixture(scope="module")
def many():
    counts = np.random.default_rng(0).poisson([3, 2, 4], (6000, 3)) + np.array([0, 0, 1])
    with quietly():
        return counts.T, (model := bcr.DualSystem(two_lists(counts))), model.fit()


def test_thousands_of_strata_are_fitted_and_saved(many, tmp_path):
    (first, second, both), _, fit = many
    fit.save(tmp_path / "fit.nc")
    loaded = bcr.load(tmp_path / "fit.nc")
    sizes = loaded.population_size().iloc[:-1]
    assert_allclose(sizes["estimate"], (first + both) * (second + both) / both)
    assert_allclose(sizes["se"] ** 2, sizes["estimate"] * first * second / both**2, atol=1e-9)
    assert np.array_equal(loaded.params == np.inf, np.append(second, first) == 0)
    assert "the first 20 of 6,000" in loaded.summary()


@pytest.mark.slow
@pytest.mark.parametrize(
    "call",
    [
        lambda model, fit: model.sample(),
        lambda model, fit: model.to_pymc(),
        lambda model, fit: model.with_priors({"N": bcr.Prior("Gamma", alpha=2, beta=1)}).fit("map"),
        lambda model, fit: fit.cov_params(),
        lambda model, fit: fit.population_size(interval="profile"),
        lambda model, fit: fit.plot(),
        lambda model, fit: bcr.predictive_check(fit),
    ],
)
def test_what_cannot_take_so_many_says_so(many, call):
    with pytest.raises(bcr.DataError, match=r"6,000 (strata|groups)"):
        call(*many[1:])
