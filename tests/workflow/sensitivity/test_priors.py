import numpy as np
import pytest
from examples import MODELS, units
from pandas.testing import assert_frame_equal
from support import exact_posterior, firm_prior, quietly, table, total

import bayescr as bcr
from bayescr import Prior
from bayescr.workflow.sensitivity import variants

SMALL = bcr.DualSystem(bcr.Captures.from_totals(30, 25, 3))
QUICK = {"method": "importance", "random_seed": 1}
UNIFORM = Prior("Beta", alpha=1, beta=1)


def test_each_row_is_the_exact_posterior_under_its_prior():
    on_size = Prior.from_median(400, below=600)
    sets = {"default": {}, "uniform": {"intercept": UNIFORM}, "expert": {"N": on_size}}
    found = bcr.prior_sensitivity(SMALL, sets, draws=5000, **QUICK)
    assert list(found.index) == list(sets)
    assert list(found) == list(SMALL.fit().population_size())
    options = [{}, {"a": 1}, {"log_prior": on_size.to_scipy().logpdf}]
    for (_, row), option in zip(found.iterrows(), options, strict=True):
        size, chance = exact_posterior(30, 25, 3, largest=100_000, **option)
        exact = size[np.searchsorted(chance.cumsum(), [0.025, 0.5, 0.975])]
        assert row[["lower", "estimate", "upper"]].tolist() == pytest.approx(exact, rel=0.05)


def test_the_default_set_starts_with_the_posterior_itself():
    posterior = bcr.Logistic(units(), "x").sample(250, method="importance", random_seed=1)
    with quietly():
        found = bcr.prior_sensitivity(posterior, method="importance")
    assert found.loc["default"].to_dict() == total(posterior).to_dict()
    assert len(found) >= 3
    assert found["se"].nunique() == len(found)


@firm_prior
def test_the_default_set_varies_the_priors_that_the_user_gave():
    given = {
        "insurer": Prior("Beta", mu=0.5, sigma=0.1),
        "doctor:age": Prior("Normal", sigma=0.002),
    }
    model = bcr.Logistic(bcr.datasets.load("register"), "age", priors=given)
    found = bcr.prior_sensitivity(model, method="map")["estimate"]
    wide = {"doctor:age": Prior("Normal", sigma=0.004), "slope": Prior("Normal", sigma=2)}
    for label, same in [
        ("as given", model),
        ("slope: twice as wide", model.with_priors(wide)),
        ("coverage: Beta(1, 1)", model.with_priors({"insurer": UNIFORM, "doctor": UNIFORM})),
        ("default", bcr.Logistic(model.data, "age")),
    ]:
        assert found[label] == pytest.approx(total(same.fit("map"))["estimate"], rel=1e-9)


def test_a_grid_has_a_row_for_each_combination():
    on_size = Prior("Gamma", alpha=4, beta=0.01)
    grid = {"a": [None, UNIFORM], "N": [None, on_size]}
    found = bcr.prior_sensitivity(SMALL, grid=grid, reweight=False, **QUICK)
    assert found.index[0] == "a ~ default, N ~ default"
    same = SMALL.with_priors({"a": UNIFORM, "N": on_size}).sample(**QUICK)
    assert len(found) == 4
    assert found["a"].tolist() == ["default"] * 2 + [str(UNIFORM)] * 2
    assert found["N"].tolist() == ["proportional to 1/N", str(on_size)] * 2
    row = found.loc[f"a ~ {UNIFORM}, N ~ {on_size}"].to_dict()
    assert row.items() >= (total(same).to_dict() | same.diagnose().to_dict()).items()
    assert set(found["method"]) == {"importance"} and found["converged"].all()


@pytest.mark.parametrize(
    ("key", "prior", "wider"),
    [
        ("sd", Prior("Gamma", alpha=2, beta=4), Prior("Gamma", alpha=2, beta=2)),
        ("sd", Prior("Exponential", lam=3), Prior("Exponential", lam=1.5)),
        ("sd", Prior("Uniform", lower=0, upper=1), Prior("Uniform", lower=0, upper=2)),
        ("darroch", Prior("Uniform", lower=0, upper=1), Prior("Uniform", lower=-0.5, upper=1.5)),
        (
            "N",
            Prior("LogUniform", lower=400, upper=1600),
            Prior("LogUniform", lower=200, upper=3200),
        ),
    ],
)
def test_a_prior_without_a_width_parameter_is_widened_too(key, prior, wider):
    model = bcr.recommended(bcr.datasets.load("hepatitis_a"))
    key = "sd[interactions]" if key == "sd" else key
    rows = variants.defaults(model.spec.with_priors({key: prior}))
    assert next(x for x, row in rows.items() if row.changes.get(key) == wider).endswith(
        "twice as wide"
    )


def test_truncated_nested_and_stratum_priors_are_widened():
    def given(factor):
        return {
            "slope": Prior("Normal", sigma=Prior("Exponential", lam=1 / factor)),
            "indicator": Prior("Normal", sigma=factor, lower=-1),
            "N[north]": Prior("LogNormal", mu=5, sigma=0.3 * factor),
        }

    frame = units().frame.assign(area=lambda rows: np.resize(["north", "south"], len(rows)))
    data = bcr.Captures(frame, units().lists, strata="area")
    rows = variants.defaults(bcr.Logistic(data, "x + kind", priors=given(1)).spec)
    for key, wider in given(2).items():
        assert rows[f"{key}: twice as wide"].changes == {key: wider}


@pytest.mark.parametrize("name", MODELS)
def test_the_default_set_changes_every_prior_in_force(name):
    spec = MODELS[name]().spec
    own = spec.in_force.table()
    changed = {"N"}  # unless it has a prior
    for label, row in variants.defaults(spec).items():
        other = variants.overlaid(spec, label, row.changes).in_force.table()
        changed |= {*own.index[own["prior"] != other["prior"].reindex(own.index)]}
    assert {*own.index[own["group"] != "stick"]} <= changed


def test_the_default_set_of_the_recommendation_has_its_standard_deviations():
    model = bcr.recommended(bcr.datasets.load("hepatitis_a"))
    with quietly():
        upper = bcr.prior_sensitivity(model, method="map")["upper"]
    assert upper["sd: half as wide"] < upper["as given"] < upper["sd: twice as wide"]
    assert upper["sd[dependence]: twice as wide"] == upper["as given"]  # it moves only groups


def test_a_failed_fit_keeps_its_row_and_warnings_name_theirs():
    model = bcr.DualSystem(bcr.Captures.from_totals(15, 12, 0))
    sets = {"flat": {"intercept": Prior("Flat")}, "default": {}}
    with pytest.warns(bcr.EstimationWarning) as caught:
        found = bcr.prior_sensitivity(model, sets, method="map")
    assert found["interval"].tolist() == ["failed", "log"]
    assert np.isnan(found.loc["flat", "estimate"])
    assert list(found.attrs["failures"]) == ["flat"]
    assert [str(x.message).split(":")[0] for x in caught] == ["Row 'flat'", "Row 'default'"]


@pytest.mark.slow
def test_workers_give_the_same_table():
    assert_frame_equal(
        bcr.prior_sensitivity(SMALL, n_jobs=2, **QUICK), bcr.prior_sensitivity(SMALL, **QUICK)
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": {"intercept": UNIFORM}}, "a label for each set"),
        ({"priors": {"x": {"slop": UNIFORM}}}, "In the priors 'x'.*'slop'"),
        ({"priors": {"x": {"slop": None}}}, "'slop'"),
        ({"priors": {"x": {"a": UNIFORM, "b": UNIFORM, "intercept": UNIFORM}}}, "change nothing"),
        ({"priors": {}}, "no priors to try"),
        ({"grid": {"a": UNIFORM}}, "a list of priors"),
        ({"method": "ml"}, "method"),
        ({"method": "map", "draws": 10}, "for sampling"),
        ({"method": "map", "reweight": True}, "for sampling"),
        ({"grid": {"a": [UNIFORM]}, "n_jobs": 0, **QUICK}, "n_jobs"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"drawz": 10}, "no option drawz"),
    ],
)
def test_bad_input_is_refused_before_any_fit(options, message):
    with pytest.raises(bcr.DataError, match=message):
        bcr.prior_sensitivity(SMALL, **options)


@firm_prior
def test_power_scaling_finds_a_prior_in_conflict_with_the_data():
    model = bcr.DualSystem(bcr.datasets.load("finland"))
    assert bcr.power_scaling(model.sample(**QUICK)).loc["N", "prior"] < 0.02
    firm = model.with_priors({"N": Prior.from_median(6500, below=6600)})
    assert "conflict" in bcr.power_scaling(firm.sample(**QUICK)).loc["N", "diagnosis"]
    with pytest.raises(bcr.DataError, match="no prior to scale"):
        bcr.power_scaling(model.with_priors({"intercept": Prior("Flat")}).sample(**QUICK))


@pytest.mark.filterwarnings("ignore:.*mostly because of the prior")
def test_power_scaling_spares_the_prior_on_dependence_unless_one_on_n_informs_it():
    doubt = Prior("LogNormal", mu=0, sigma=0.5)
    post = bcr.DualSystem(bcr.datasets.load("finland"), priors={"dependence": doubt}).sample(
        **QUICK
    )
    logs = np.log(post.idata.posterior["dependence"].to_numpy())
    expected = -2 * logs**2 - np.log(0.5 * np.sqrt(2 * np.pi))
    assert post.idata.log_prior["dependence"].to_numpy() == pytest.approx(expected)
    found = bcr.power_scaling(post).loc["N"]
    assert found["prior"] < 0.05 and "ξ" in found["note"]
    firm = {"dependence": doubt, "N": Prior.from_median(12_000, below=13_000)}
    found = bcr.power_scaling(bcr.DualSystem(post.data, priors=firm).sample(**QUICK)).loc["N"]
    assert found["prior"] > 0.05 and "note" not in found


def test_none_removes_the_ratio_and_the_default_row_keeps_it():
    data = bcr.Captures.from_totals(80, 60, 20)
    model = bcr.recommended(data, priors={"intercept": UNIFORM})
    found = bcr.prior_sensitivity(model, method="map")
    assert found.loc["default"].to_dict() == total(bcr.recommended(data).fit()).to_dict()
    plain = total(bcr.DualSystem(data, priors={"intercept": UNIFORM}).fit("map")).to_dict()
    gridded = bcr.prior_sensitivity(model, grid={"dependence": [None]}, method="map")
    for sizes in (found, gridded):
        assert sizes.loc["dependence: none (ξ = 1)", list(plain)].to_dict() == plain


def test_an_average_over_models_is_not_mistaken_for_one_model():
    cells = {"100": 90, "010": 70, "001": 60, "110": 30, "101": 25, "011": 20, "111": 12}
    with quietly():
        average = bcr.search(table(cells)).average(random_seed=1)
    for refit in (bcr.prior_sensitivity, bcr.leave_one_list_out, bcr.prior_predictive):
        with pytest.raises(bcr.DataError, match="works from one model"):
            refit(average)
    assert bcr.dependence_sensitivity(average).loc[1].to_dict() == total(average).to_dict()


def test_nuts_refits_without_recompiling(monkeypatch):
    from bayescr.inference.sampling import compiling

    model = bcr.DualSystem(bcr.Captures.from_totals(60, 50, 20))
    post = model.sample(random_seed=1, progressbar=False)
    monkeypatch.delattr(compiling, "Compiled")
    found = bcr.prior_sensitivity(post)
    assert not found.attrs["failures"]
    assert found.loc["default"].to_dict() == total(post).to_dict()
    assert found["se"].nunique() == 3
    # Draws made in another way are not used in place of the method that is named.
    grid, quick = {"intercept": [None, UNIFORM]}, model.sample(**QUICK)
    found = bcr.prior_sensitivity(quick, grid=grid, method="nuts")
    assert found["method"].tolist() == ["nuts", "reweighted"]
    assert found["r_hat"].tolist() == [post.diagnose()["r_hat"]] * 2
