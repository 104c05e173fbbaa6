from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from support import firm_prior, quietly, table, total

import bayescr as bcr

CELLS = {"100": 90, "010": 70, "001": 60, "110": 30, "101": 25, "011": 20, "111": 12}
LISTS = list("abcd")


def simulated(size=1500):
    rng = np.random.default_rng(0)
    x = rng.normal(size=size).round(1)
    on = rng.random((size, 4)) < expit(x[:, None] * [0.5, 0.8, 0.3, 0.6] - 0.4)
    frame = pd.DataFrame(on.astype(int), columns=LISTS).assign(x=x, zone=rng.integers(2, size=size))
    return bcr.Captures(frame[on.any(axis=1)], LISTS, strata="zone")


@pytest.mark.parametrize("family", [bcr.LogLinear, bcr.Logistic])
def test_with_three_lists_both_checks_are_petersens_estimate(family):
    model = family(table(CELLS))
    left = bcr.leave_one_list_out(model)
    assert left.loc["(none)"].to_dict() == total(model.fit()).to_dict()
    assert left["estimate"].tolist()[1:] == pytest.approx(
        [132 * 117 / 32, 157 * 117 / 37, 157 * 132 / 42]
    )
    known = bcr.known_size_check(model)
    assert known["known"].tolist() == [157, 132, 117]
    assert known["estimate"].tolist() == pytest.approx([42 * 37 / 12, 42 * 32 / 12, 37 * 32 / 12])
    assert known["covers"].all()


@pytest.mark.parametrize(
    ("whole", "less_b"),
    [
        (lambda data: bcr.Logistic(data, "x"),) * 2,
        (lambda data: bcr.Logistic(data, shared="x"),) * 2,
        (lambda data: bcr.LogLinear(data, "a:b + a:c"), lambda data: bcr.LogLinear(data, "a:c")),
        (lambda data: bcr.LogLinear(data, heterogeneity="darroch", invariance="none"),) * 2,
        (bcr.Rasch, bcr.Rasch),
    ],
)
def test_each_row_is_the_model_built_anew_on_the_smaller_data(whole, less_b):
    data = simulated()
    fit = whole(data).fit()
    fit = replace(fit, spec=replace(fit.spec, encode=None))
    for check, rows in [
        (bcr.leave_one_list_out, data),
        (bcr.known_size_check, data.subset(data.frame["b"] == 1)),
    ]:
        expected = total(less_b(rows.drop_lists("b")).fit())
        assert check(fit).loc["b", expected.index].to_dict() == pytest.approx(expected.to_dict())


@firm_prior
@pytest.mark.slow
def test_a_posterior_is_sampled_again_under_the_priors_that_still_apply():
    coverage, size = bcr.Prior("Beta", mu=0.5, sigma=0.02), bcr.Prior.from_median(450, below=500)
    data, options = table(CELLS), {"method": "importance", "random_seed": 1}
    post = bcr.LogLinear(data, priors={"a": coverage, "N": size}).sample(**options)
    left, known = bcr.leave_one_list_out(post), bcr.known_size_check(post)
    for row, rows, priors in [
        (left.loc["a"], data.drop_lists("a"), {"N": size}),
        (known.loc["b"], data.subset(data.frame["b"] == 1).drop_lists("b"), {"a": coverage}),
    ]:
        expected = total(bcr.LogLinear(rows, priors=priors).sample(**options))
        assert row[expected.index].to_dict() == pytest.approx(expected.to_dict())


def test_dependence_between_the_other_lists_makes_the_known_size_fail():
    known = bcr.known_size_check(bcr.LogLinear(table(CELLS | {"111": 90})))
    assert (known["upper"] < known["known"]).all()
    assert not known["covers"].any()


def test_a_model_that_two_lists_cannot_identify_is_reported():
    with pytest.warns(bcr.EstimationWarning, match="Row 'c': failed"):
        known = bcr.known_size_check(bcr.LogLinear(table(CELLS), "a:b"))
    assert known["covers"].isna().tolist() == [False, False, True]
    assert list(known.attrs["failures"]) == ["c"]


def test_idle_lists_are_summed_over():
    data = bcr.datasets.load("ntd")
    with quietly():
        tables = [bcr.leave_one_list_out(family(data)) for family in (bcr.LogLinear, bcr.Logistic)]
    assert tables[0]["estimate"].tolist() == pytest.approx(tables[1]["estimate"].tolist())


def test_two_lists_and_a_behavioural_effect_are_refused():
    with pytest.raises(bcr.DataError, match="three or more"):
        bcr.leave_one_list_out(bcr.DualSystem(bcr.datasets.load("finland")))
    with pytest.raises(bcr.DataError, match="behavior"):
        bcr.known_size_check(bcr.Logistic(table(CELLS), behavior=True))
