"""Groups' departures from the common ξ, and the se of draws that have a long tail."""

import tracemalloc
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.special import expit, ndtr

import bayescr as bcr
from bayescr.inference.size.departures import NEIGHBOURS, Departures, Factor

pytestmark = pytest.mark.filterwarnings("ignore::bayescr.errors.BayescrWarning")

KAPPA = 0.6
FIXED = bcr.Prior("Gamma", mu=KAPPA, sigma=0.001)
RATIO = {"dependence": bcr.Prior("LogStudentT", nu=5, mu=0.3, sigma=0.5)}
BOTH = RATIO | {"sd[dependence]": bcr.Prior("Gamma", mu=KAPPA, sigma=0.2)}
QUICK = {"method": "importance", "random_seed": 1, "progressbar": False}
FIGURES = ["estimate", "se", "lower", "upper"]
LISTS = ["a", "b"]


def fitted(model, method):
    return model.fit("map") if method == "map" else model.sample(**QUICK)


def many(build, data, method, **how):
    return bcr.fit_many(build, data, **how, **QUICK | {"method": method})


def table(labels, name="g", each=1000):
    """Simulated: equal groups, each of which misses about `each` units."""
    rows = [(a, b, each) for a, b in [(1, 1), (1, 0), (0, 1)]] * len(labels)
    frame = pd.DataFrame(rows, columns=[*LISTS, "n"])
    frame[name] = pd.Series(labels).repeat(3).array
    return bcr.Captures(frame, LISTS, count="n", strata=name)


@cache
def units():
    """Simulated: 6,000 units, with a year, a sex and an age."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"year": rng.integers(2018, 2022, 6000), "age": rng.integers(1, 9, 6000)})
    frame["sex"], frame["one"] = rng.choice(["f", "m"], 6000), 1.0
    frame[LISTS] = 1 * (rng.random((6000, 2)) < expit(0.1 * frame[["age"]].to_numpy() - 0.8))
    return frame[frame[LISTS].any(axis=1)].reset_index(drop=True)


def regression(data, priors=BOTH):
    return bcr.Logistic(data, "age + sex + C(year)", priors=priors)


@cache
def pair(method):
    """With departures, and without."""
    data = bcr.Captures(units(), LISTS, strata="year")
    return [fitted(regression(data, priors), method) for priors in (BOTH, RATIO)]


def width(rows):
    return np.log(rows["upper"] / rows["lower"])


def ratio(result, by, first, second, **options):
    return result.contrast(by, first, second, **options).loc["ratio"]


@pytest.mark.parametrize("method", ["map", "importance"])
@pytest.mark.parametrize("way", ["strata", "covariate", "fit_many"])
def test_equal_groups_of_which_one_is_uneven_may_be_equal(way, method):
    rng = np.random.default_rng(4)
    logits = np.r_[rng.normal(-1.6, 1.5, 2000), rng.normal(-1.2, 0.2, 2000)]
    frame = pd.DataFrame(1 * (rng.random((4000, 3)) < expit(logits)[:, None]), columns=[*"abc"])
    frame = frame.assign(g=np.repeat(["x", "y"], 2000))[frame.any(axis=1)]
    data = bcr.Captures(frame, [*"abc"], strata="g" if way == "strata" else None)
    if way == "fit_many":
        result = many(lambda part: bcr.recommended(part, priors=BOTH), data, method, by="g")
    else:
        result = fitted(bcr.recommended(data, None if data.strata else "g", priors=BOTH), method)
    found = ratio(result, "g", "x", "y")
    assert found["lower"] < 1 < found["upper"]


@pytest.mark.parametrize("method", ["map", "importance"])
@pytest.mark.parametrize(
    "call",
    [
        lambda x: x.population_size(),
        lambda x: x.population_size(by=["sex", "year"]),
        lambda x: x.size_distribution("age", bins=3),
        lambda x: x.population_total("age", by="sex"),
        lambda x: x.rates({"f": 1e4, "m": 2e4}, by="sex"),
    ],
)
def test_groups_widen_and_the_total_stays(call, method):
    departed, common = map(call, pair(method))
    pd.testing.assert_series_equal(departed.iloc[-1], common.iloc[-1], check_exact=True)
    assert (departed["lower"] < common["lower"])[:-1].all()
    if method == "map":
        assert departed["estimate"].equals(common["estimate"])


@pytest.mark.parametrize("method", ["map", "importance"])
def test_calls_agree(method):
    result = pair(method)[0]
    sizes = result.population_size(by="sex")[FIGURES]
    assert np.allclose(result.population_total("one", by="sex")[FIGURES], sizes, rtol=0.02)
    shares = result.completeness(by="sex").xs("any", level="list")
    assert np.allclose(shares["observed"] / shares["lower"], sizes["upper"])
    # Years do not average out the departures of the sexes.
    people = pd.Series(1.0, pd.MultiIndex.from_frame(units()[["sex", "year"]].drop_duplicates()))
    standard = pd.Series(1.0, pd.Index(range(2018, 2022), name="year"))
    rates = result.rates(people, by="sex", standard=standard, per=4)
    assert np.allclose(rates[FIGURES][:2], sizes[:2], rtol=0.03)


def test_draws_are_whole_and_agree_with_idata():
    posterior, common = pair("importance")
    draws = posterior.idata.posterior["N_stratum"].to_numpy().reshape(-1, 4)
    sizes = posterior.population_size()[:-1]
    assert draws.dtype.kind == "i" and (draws >= sizes["observed"].to_numpy()).all()
    assert np.array_equal(draws.sum(axis=1), common.size_draws())
    assert np.allclose(np.quantile(draws, [0.025, 0.975], axis=0).T, sizes[["lower", "upper"]])


def test_a_modes_limits_are_near_the_posteriors():
    mode, posterior = pair("map")[0], pair("importance")[0]
    for call in [
        lambda x: x.population_size(),
        lambda x: x.population_size(by="sex"),
        lambda x: x.contrast("sex", "f", "m")[:1],
        lambda x: x.contrast("year", 2018, 2019)[:1],
    ]:
        assert np.allclose(width(call(mode)), width(call(posterior)), rtol=0.15)
    assert np.allclose(mode.variances_by_stratum()["total"], mode.population_size()["se"] ** 2)


def test_the_log_ratio_of_the_missed_spreads_by_root_two_kappa():
    model = bcr.DualSystem(table(["x", "y"], each=10**6), priors=BOTH | {"sd[dependence]": FIXED})
    missed = model.sample(**QUICK).idata.posterior["N_stratum"].to_numpy().reshape(-1, 2) - 3e6
    found, levels = np.log(missed[:, 0] / missed[:, 1]), [0.05, 0.25, 0.75, 0.95]
    direct = KAPPA * np.subtract(*np.random.default_rng(0).standard_normal((2, 10**5)))
    assert found.std() == pytest.approx(np.sqrt(2) * KAPPA, rel=0.05)
    assert np.allclose(np.quantile(found, levels), np.quantile(direct, levels), atol=0.12)


def test_a_modes_variance_is_that_of_dense_matrices_and_of_draws():
    rng, positions = np.random.default_rng(0), np.array([0, 1, 2, 5, 5.5])
    year, region = np.divmod(np.arange(15), 3)
    factors = Factor("year", year, positions), Factor("region", region, None)
    small = Departures(bcr.Prior("Gamma", mu=0.02, sigma=1e-5), factors)
    missed, weights = (
        rng.uniform(1e5, 9e5, 15),
        rng.normal(size=(6, 15)) * (rng.random((6, 15)) < 0.4),
    )
    gradient = weights * missed - np.outer(weights @ missed, missed / missed.sum())
    related = NEIGHBOURS ** np.abs(np.subtract.outer(*[positions[year]] * 2))
    related += np.equal.outer(region, region)
    variance = small.effect(weights, missed).variance
    assert np.allclose(variance, 0.02**2 * np.diag(gradient @ related @ gradient.T), rtol=1e-3)
    moves = small.moves(np.tile(missed.round(), (20_000, 1)))
    assert np.allclose((moves @ weights.T).var(axis=0), variance, rtol=0.05)


@pytest.mark.parametrize(
    ("labels", "ordered"),
    [
        (range(2015, 2020), True),
        (pd.date_range("2020-01-06", periods=5, freq="W"), True),
        (pd.period_range("2020-01", periods=5, freq="M"), True),
        (pd.Categorical([*"edcba"], [*"edcba"], ordered=True), True),
        (range(1, 6), False),
        ([*"abcde"], False),
    ],
)
@pytest.mark.slow
def test_neighbours_differ_less_only_in_an_ordered_column(labels, ordered, tmp_path):
    small = RATIO | {"sd[dependence]": bcr.Prior("Gamma", mu=0.1, sigma=0.01)}  # so nearly linear
    fit = bcr.DualSystem(table(labels, each=10**6), priors=small).fit()
    summed = many(lambda x: bcr.DualSystem(x, priors=small), fit.data, "map", by="g")
    fit.save(tmp_path / "fit.nc")
    summed.save(tmp_path / "sum.nc")
    for result in fit, summed, *map(bcr.load, tmp_path.glob("*.nc")):
        near, far = (ratio(result, "g", labels[0], labels[k])["se"] for k in (1, 4))
        wanted = np.sqrt((1 - NEIGHBOURS) / (1 - NEIGHBOURS**4)) if ordered else 1
        assert near / far == pytest.approx(wanted, rel=0.01)


@pytest.mark.parametrize(
    ("formula", "ordered"),
    [("age", True), ("log(age)", True), ("trend(age)", True), ("C(age)", False), ("male", False)],
)
def test_the_model_says_which_numbers_are_ordered(formula, ordered):
    data = bcr.Captures(units().assign(male=lambda x: 1 * (x.sex == "m")), LISTS)
    assert bcr.Logistic(data, formula).spec.ordered_columns == ("age",) * ordered


def test_neighbouring_years_differ_less_in_a_posterior():
    near, far = (ratio(pair("importance")[0], "year", 2018, x) for x in (2019, 2021))
    assert width(near) < 0.8 * width(far)


@pytest.mark.parametrize("ordered", [False, True])
def test_very_many_groups_take_linear_memory(ordered):
    size = 100_000
    factor = Factor("g", np.arange(size), np.arange(size, dtype=float) if ordered else None)
    departures, missed = Departures(FIXED, (factor,)), np.full((20, size), 1000)
    tracemalloc.start()
    moves, effect = departures.moves(missed), departures.effect(sparse.eye_array(size), missed[0])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * missed.nbytes
    assert not moves.sum(axis=1).any()
    assert np.log(missed + moves).std() == pytest.approx(KAPPA, rel=0.02)
    assert np.allclose(effect.variance, (1000 * KAPPA) ** 2, rtol=0.01)


@pytest.mark.parametrize("method", ["map", "importance"])
@pytest.mark.parametrize("over", ["by", "imputed"])
@pytest.mark.slow
def test_combined_fits_depart_as_one_does_and_when_saved(over, method, tmp_path):
    data = bcr.Captures(units(), LISTS)
    given = (data, {"by": "year"}) if over == "by" else (None, {"imputed": [data, data]})
    live = many(lambda x: bcr.Logistic(x, "age + sex", priors=BOTH), given[0], method, **given[1])
    live.save(tmp_path / "many.nc", keep=["year", "sex"])
    saved, one = bcr.load(tmp_path / "many.nc"), pair(method)[0]
    for call in [
        lambda x: x.population_size(by="year"),
        lambda x: x.population_size(by="sex"),
        lambda x: x.contrast("year", 2018, 2019)[:1],
    ]:
        assert np.allclose(call(saved)[FIGURES], call(live)[FIGURES], rtol=0.03)
        assert np.allclose(width(call(live)), width(call(one)), rtol=0.2)


def test_fits_with_different_priors_on_the_departures_are_not_divided():
    def build(part):
        return bcr.DualSystem(part, priors=BOTH if part.frame["g"].iloc[0] == "x" else RATIO)

    with pytest.raises(bcr.DataError, match="different priors on sd"):
        many(build, table(["x", "y"]), "map", by="g").contrast("g", "x", "y")


@pytest.mark.parametrize("method", ["map", "importance"])
@pytest.mark.slow
def test_observed_units_are_never_moved(method):
    """With next to nobody missed, departures have nothing to act on."""
    frame, none = units(), {"dependence": bcr.Prior("LogNormal", mu=-15, sigma=0.01)}
    gaps = bcr.Captures(frame.assign(sex=frame["sex"].mask(frame.index % 3 == 0)), LISTS)
    cells = table(["x", "y"], each=20).frame.astype({"n": str})
    cells.loc[[1, 4], "n"] = "10-40"
    ranges = bcr.Captures(cells, LISTS, count="n", strata="g")
    for build, by in [
        (lambda priors: bcr.Logistic(gaps, "sex", missing="model", priors=priors), "sex"),
        (lambda priors: bcr.LogLinear(ranges, priors=priors), "g"),
    ]:
        sizes = [
            fitted(build(x), method).population_size(by=by)
            for x in (BOTH | none, none, BOTH, RATIO)
        ]
        assert np.allclose(sizes[0][FIGURES], sizes[1][FIGURES], rtol=1e-3, atol=1e-3)
        assert (sizes[2]["se"] > sizes[3]["se"])[:-1].all()


@pytest.mark.parametrize("method", ["map", "importance"])
def test_an_idle_lists_completeness_has_the_departures_of_its_strata(method):
    frame = units().assign(c=lambda x: (x.index % 3 == 0) * 1.0)
    frame["c"] = frame["c"].mask(frame["year"] > 2018)
    result = fitted(
        bcr.LogLinear(bcr.Captures(frame, [*"abc"], strata="year"), priors=BOTH), method
    )
    size = result.population_size().loc[2018]
    for row in result.completeness().loc["c"], result.completeness(by="year").loc[2018, "c"]:
        assert row["observed"] / row["lower"] == pytest.approx(size["upper"])


@pytest.mark.parametrize("method", ["map", "importance"])
def test_they_go_with_the_prior_on_the_ratio(method):
    departed, common = (bcr.dependence_sensitivity(x, [1, 2], by="year") for x in pair(method))
    pd.testing.assert_frame_equal(departed, common)


def test_maximum_likelihood_has_none():
    fits = [bcr.DualSystem(table(["x", "y"]), priors=x).fit("ml") for x in (BOTH, None)]
    pd.testing.assert_frame_equal(*(x.population_size() for x in fits))


def test_se_under_a_prior_on_the_ratio_is_half_the_central_interval(tmp_path):
    posterior = pair("importance")[0]
    summed = many(lambda x: bcr.DualSystem(x, priors=BOTH), table(["x", "y"]), "importance", by="g")
    summed.save(tmp_path / "many.nc")
    plain = bcr.DualSystem(table(["x", "y"])).sample(**QUICK)
    central = 2 * ndtr(1) - 1
    for rows in [
        posterior.population_size(central),
        posterior.population_total("age", central),
        posterior.contrast("sex", "f", "m", level=central),
        summed.population_size(central),
        summed.contrast("g", "x", "y", level=central),
        bcr.load(tmp_path / "many.nc").population_size(central),
        bcr.dependence_sensitivity(plain, RATIO["dependence"], level=central),
    ]:
        assert np.allclose(rows["se"], (rows["upper"] - rows["lower"]) / 2)
    assert all("central 68%" in " ".join(x.summary().split()) for x in (posterior, summed))
    assert plain.population_size()["se"].iloc[-1] == pytest.approx(plain.size_draws().std(ddof=1))
    mode = bcr.dependence_sensitivity(bcr.DualSystem(plain.data).fit(), RATIO["dependence"])
    assert np.allclose(mode["se"], rows["se"], rtol=0.05)
