import io

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from saved_examples import THREE_LISTS, result, units
from scipy.special import expit
from support import quietly, table, total, wrong_model

import bayescr as bcr
from bayescr import plots

HOSTILE = r"$\oops{$ cost"


@pytest.fixture
def ax():
    return Figure(layout="constrained").subplots()


def segments(ax):
    return [segment for lines in ax.collections for segment in lines.get_segments()]


def sampled(model):
    with quietly():
        return model.sample(method="importance", random_seed=1)


def test_the_posterior_shows_each_interval_and_the_number_observed(ax):
    model = bcr.DualSystem(bcr.Captures.from_totals(60, 50, 20))
    posterior, fit = sampled(model), model.fit()
    assert posterior.plot(fit, level=0.9, ax=ax) is ax
    limits = bcr.compare(posterior, fit, level=0.9)[["lower", "upper"]].to_numpy()
    np.testing.assert_allclose([segment[:, 0] for segment in segments(ax)], limits)
    texts = " ".join(text.get_text() for text in ax.texts)
    assert "90 observed" in texts
    assert "Assumption: Being on one list" in texts
    assert ax.get_xscale() == "linear"


def test_a_long_tail_gets_a_log_axis_that_holds_the_interval(ax):
    posterior = sampled(bcr.DualSystem(bcr.Captures.from_totals(15, 12, 1)))
    plots.posterior(posterior, ax=ax)
    assert ax.get_xscale() == "log"
    assert ax.get_xlim()[0] < 26 < total(posterior)["upper"] < ax.get_xlim()[1]
    assert ax.get_xlim()[1] < posterior.size_draws().max() * 1.5


def test_a_posterior_with_nothing_missed_can_be_drawn(ax):
    plots.posterior(sampled(bcr.DualSystem(bcr.Captures.from_totals(500, 500, 499))), ax=ax)
    assert 495 < ax.get_xlim()[0] < 501 < ax.get_xlim()[1] < 510


def test_the_forest_marks_missing_limits_and_estimates(ax):
    rows = {"open": [50, 90, 60, np.inf], "closed": [50, 80, 70, 99], "failed": [np.nan] * 4}
    sizes = pd.DataFrame.from_dict(
        rows, "index", columns=["observed", "estimate", "lower", "upper"]
    )
    plots.forest(sizes, ax=ax)
    assert [line.get_ydata().tolist() for line in ax.lines if line.get_marker() == ">"] == [[0]]
    assert [(text.get_text(), text.get_position()[1]) for text in ax.texts] == [("no estimate", 2)]
    assert segments(ax)[1][:, 0].tolist() == [70, 99]


def test_strata_are_drawn_in_order_without_the_total(ax):
    sizes = result("logistic").population_size().iloc[:-1]
    result("logistic").plot(ax=ax)
    assert [bar.get_height() for bar in ax.patches] == sizes["observed"].tolist()
    np.testing.assert_allclose([s[:, 1] for s in segments(ax)], sizes[["lower", "upper"]])


def test_overlaps_count_exact_combinations_and_say_what_is_left_out(ax):
    plots.overlaps(table(THREE_LISTS), most=4, ax=ax)
    assert [bar.get_height() for bar in ax.patches] == [60, 50, 45, 30]
    dark = ax.collections[0].get_facecolors()[:, 0].reshape(4, 3) < 0.5
    assert ["".join(map(str, row.astype(int))) for row in dark] == ["100", "001", "010", "110"]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["a (110)", "b (92)", "c (79)"]
    assert "29 units in 3 more" in ax.get_xlabel()


def test_capture_probability_follows_the_coefficients(ax):
    fit = bcr.Logistic(bcr.datasets.load("register"), "age + diagnosis").fit()
    age, chance = plots.capture_probability(fit, "age", ax=ax).lines[1].get_data()
    assert ax.get_xlabel() == "age, at diagnosis = hearing"  # the commonest, and the reference
    logit = fit.params["doctor:Intercept"] + fit.params["doctor:age"] * age
    np.testing.assert_allclose(chance, expit(logit))


def test_a_loaded_fit_plots_its_observed_units(ax, tmp_path):
    result("conditional").save(tmp_path / "fit.nc")
    (line,) = plots.capture_probability(bcr.load(tmp_path / "fit.nc"), "größe/ha", ax=ax).lines
    (intercept, slope), (size, chance) = result("conditional").params, line.get_data()
    np.testing.assert_allclose(chance, expit(intercept + slope * np.asarray(size)))


@wrong_model
def test_each_design_stratum_is_drawn_at_its_own_rate(ax):
    data = bcr.datasets.load("morehouse")
    fit = bcr.AreaFrame(data, "x2", area="area", rates="rate", design_strata="stratum").fit()
    rates = data.frame.groupby("stratum")["rate"].first()
    plots.capture_probability(fit, "stratum", lists="area", ax=ax)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), rates)
    ax.clear()
    plots.selection(fit, "size", ax=ax)
    np.testing.assert_allclose([np.max(line.get_ydata()) for line in ax.lines], rates)


def test_the_distribution_is_the_horvitz_thompson_sum_in_each_bin(ax):
    fit, edges = result("logistic"), [0, 10, 20, 29]
    weights = 1 / fit.capture_probabilities()["any"]
    expected = np.histogram(fit.data.frame["größe/ha"], edges, weights=weights)[0]
    plots.covariate_distribution(fit, "größe/ha", bins=edges, ax=ax)
    np.testing.assert_allclose(ax.lines[-1].get_ydata(), expected)
    sizes = result("posterior").size_distribution("größe/ha")
    assert list(sizes.index[:2]) == ["0 to 5", "5 to 10"]
    assert sizes["observed"].iloc[0] == (fit.data.frame["größe/ha"] < 5).sum()
    assert sizes.loc["total"].equals(total(result("posterior")))


@wrong_model
def test_cells_outside_their_interval_stand_out(ax):
    checked = bcr.predictive_check(
        bcr.LogLinear(table(THREE_LISTS | {"110": 90})).fit(), random_seed=1
    )
    outside = checked.query("observed < lower or observed > upper")["observed"].tolist()
    (marked,) = [line for line in plots.cells(checked, ax=ax).lines if line.get_marker() == "X"]
    assert marked.get_xdata().tolist() == outside != []


def test_dependence_is_drawn_against_the_ratio(ax):
    fit = bcr.DualSystem(bcr.Captures.from_totals(80, 60, 20)).fit()
    plots.dependence_sensitivity(bcr.dependence_sensitivity(fit, [2, 0.5, 1]), ax=ax)
    np.testing.assert_allclose(ax.lines[0].get_xydata(), [[0.5, 180], [1, 240], [2, 360]])


def test_dollar_signs_stay_text_and_no_global_setting_changes():
    data, before = units(), dict(mpl.rcParams)
    frame = data.frame.rename(columns={"census": HOSTILE, "kind": f"{HOSTILE}2"})
    frame[f"{HOSTILE}2"] += HOSTILE
    data, column = bcr.Captures(frame, ["área/1", HOSTILE], strata=f"{HOSTILE}2"), f"{HOSTILE}2"
    fit = bcr.AreaFrame(data, f"`{column}`", area="área/1").fit()
    drawn = [
        fit.plot(),
        plots.overlaps(fit),
        plots.prior_sensitivity(bcr.compare({HOSTILE: fit})),
        plots.capture_probability(fit, column),
        plots.covariate_distribution(fit, column),
        plots.selection(fit, "größe/ha", by=column),
        plots.cells(bcr.LogLinear(data).fit()),
    ]
    assert dict(mpl.rcParams) | {"backend": None} == before | {"backend": None}
    for own in drawn:
        svg = io.StringIO()
        with mpl.rc_context({"svg.fonttype": "none"}):
            own.figure.savefig(svg, format="svg")
        pyplot.close(own.figure)
        assert HOSTILE in svg.getvalue()


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: plots.posterior(result("petersen")), "what sample"),
        (lambda: plots.forest(result("petersen").coefficients()), "such as compare"),
        (lambda: plots.strata(result("petersen")), "no strata"),
        (lambda: plots.strata([result("rasch"), result("logistic")]), "same strata"),
        (lambda: plots.capture_probability(result("logistic"), "kind"), "not a covariate"),
        (lambda: plots.selection(result("posterior")), "Name the column"),
        (lambda: plots.covariate_distribution(result("logistic"), "größe/ha", bins=[5, 9]), "span"),
    ],
)
def test_the_wrong_input_is_named(draw, message):
    with pytest.raises(bcr.DataError, match=message):
        draw()
