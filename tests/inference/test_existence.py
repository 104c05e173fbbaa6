"""No estimate, no number; and where N has a finite limit, that limit."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from examples import idle_table, units
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog, nnls
from support import quietly, table, total

import bayescr as bcr
from bayescr.inference.optimize import estimate, existence

FAMILIES = [bcr.DualSystem, bcr.Logistic, bcr.LogLinear]


@pytest.mark.parametrize("family", FAMILIES)
def test_no_overlap(family):
    model = family(bcr.Captures.from_totals(15, 12, 0))
    with pytest.raises(bcr.EstimationError, match=r"no overlap.*'a', 'b'.*sample\(\)"):
        model.fit()
    with pytest.warns(bcr.EstimationWarning, match="prior sets the upper limit"):
        assert model.sample(method="importance", random_seed=0).warnings


@pytest.mark.parametrize("family", FAMILIES)
def test_a_list_inside_the_other_has_a_finite_limit(family):
    with pytest.warns(bcr.EstimationWarning, match="means nothing.*profile"):
        fit = family(table({"01": 40, "11": 20})).fit()
    assert total(fit)[["estimate", "se", "lower", "upper"]].tolist() == [60, 0, 60, 60]
    assert np.isinf(fit.params).any()
    assert fit.llf < 0


@pytest.mark.parametrize("cells", [[(1, 0, 9), (0, 1, 8)], [(1, 0, 9)]])
def test_the_stratum_at_fault_is_named(cells):
    rows = [("good", *cell) for cell in [(1, 0, 9), (0, 1, 8), (1, 1, 7)]] + [
        ("bad", *c) for c in cells
    ]
    data = bcr.Captures(
        pd.DataFrame(rows, columns=["s", "a", "b", "count"]), ["a", "b"], count="count", strata="s"
    )
    for model in (
        bcr.DualSystem(data),
        bcr.Logistic(data, "s"),
        bcr.LogLinear(data, invariance="none"),
    ):
        with pytest.raises(bcr.EstimationError, match=r"stratum 'bad'\."):
            model.fit()


def test_collinear_terms_are_named():
    data = bcr.Captures(units().frame.assign(twice=lambda f: 2 * f["x"], same=7), ["t1", "t2"])
    with pytest.raises(bcr.EstimationError, match=r"'t1:x', 't1:twice'.*collinear") as error:
        bcr.Logistic(data, "x + kind + twice").fit()
    assert "kind" not in str(error.value)
    with pytest.raises(bcr.EstimationError, match=r"same.*collinear"):
        bcr.Logistic(data, "same").fit()


def test_separation_that_sends_n_to_infinity():
    frame = units().frame
    frame = frame[(frame["kind"] != "w") | (frame["t1"] != frame["t2"])]
    with pytest.raises(bcr.EstimationError, match=r"kind\[T.w\].*infinity"):
        bcr.Logistic(bcr.Captures(frame, ["t1", "t2"]), "kind + x").fit()


def test_separation_with_a_finite_limit():
    frame = units().frame
    frame.loc[frame["kind"] == "w", "t1"] = 1
    with pytest.warns(bcr.EstimationWarning, match=r"t1:kind\[T.w\] = inf"):
        fit = bcr.Logistic(bcr.Captures(frame, ["t1", "t2"]), "kind").fit()
    rest = bcr.DualSystem(
        bcr.Captures(frame[frame["kind"] != "w"], ["t1", "t2"], strata="kind")
    ).fit()
    assert total(fit)["estimate"] == pytest.approx(
        total(rest)["estimate"] + (frame["kind"] == "w").sum()
    )
    assert total(fit)["se"] == pytest.approx(total(rest)["se"])
    assert (fit.capture_probabilities()["t1"][frame["kind"] == "w"] == 1).all()
    drawn = fit.population_size(by="kind", interval="bootstrap", replicates=50, random_seed=0)
    assert drawn.loc["w", "se"] == pytest.approx(0, abs=1e-6)


def test_a_measurement_that_separates_one_list():
    frame = units().frame.assign(t1=lambda f: (f["x"] > 50).astype(int))
    frame = frame[frame["t1"] + frame["t2"] > 0]
    with quietly():
        fit = bcr.Logistic(bcr.Captures(frame, ["t1", "t2"]), {"t1": "x", "t2": "1"}).fit()
    assert fit.params["t1:x"] == np.inf
    assert total(fit)["estimate"] == pytest.approx(
        frame["t2"].sum() / frame["t2"][frame["t1"] == 1].mean()
    )


def test_behavior_needs_first_captures_to_decline():
    def removal(cells):
        return bcr.Logistic(table(cells), "0", shared="1", behavior=True).fit()

    with pytest.raises(bcr.EstimationError, match="infinity"):
        removal({"10": 10, "11": 10, "01": 30})
    with pytest.warns(bcr.EstimationWarning, match="behavior = -inf"):
        never_again = removal({"10": 40, "01": 10})
    assert total(never_again)["estimate"] == pytest.approx(40**2 / (40 - 10))  # Zippin's estimator


def test_an_empty_overlap_beside_an_idle_list():
    frame = idle_table().frame
    frame = frame[~((frame["a"] == 1) & (frame["c"] == 1))]
    with pytest.warns(bcr.EstimationWarning, match="a:c = -inf"):
        fit = bcr.LogLinear(
            bcr.Captures(frame, list("abc"), count="count", strata="period"), "a:c"
        ).fit()
    firm = {"a:c": bcr.Prior("Normal", mu=-40, sigma=1), "intercept": bcr.Prior("Flat")}
    near = bcr.LogLinear(fit.data, "a:c", priors=firm).fit("map")
    pd.testing.assert_frame_equal(fit.population_size(), near.population_size())


@pytest.mark.parametrize(
    ("late", "early", "model"),
    [
        ([60, 10, 10, 50, 0, 10, 0], [50, 130, 50], lambda data: bcr.LogLinear(data, "pairwise")),
        ([5, 3, 0, 2, 0, 0, 0], [18, 9, 0], bcr.Rasch),
    ],
)
def test_a_ridge_that_only_an_idle_list_allows(late, early, model):
    rows = [("late", k & 1, k >> 1 & 1, k >> 2, n) for k, n in enumerate(late, 1)]
    rows += [("early", k & 1, k >> 1, None, n) for k, n in enumerate(early, 1)]
    frame = pd.DataFrame(rows, columns=["s", "a", "b", "c", "count"])
    with pytest.raises(bcr.EstimationError):
        model(bcr.Captures(frame, list("abc"), count="count", strata="s")).fit()


def test_a_limit_that_misses_nobody_is_not_taken_for_a_precise_one():
    rows = [("late", 1, 0, 1, 268), ("late", 0, 1, 1, 47), ("late", 1, 1, 1, 8)]
    rows += [("early", None, 1, 0, 192), ("early", None, 0, 1, 97), ("early", None, 1, 1, 107)]
    frame = pd.DataFrame(rows, columns=["s", "a", "b", "c", "count"])
    data = bcr.Captures(frame, list("abc"), count="count", strata="s")
    with pytest.raises(bcr.EstimationError, match="not identified"):
        bcr.LogLinear(data, "a:c + b:c").fit()


def test_a_precise_limit_that_is_only_a_local_maximum_is_not_reported():
    """The first search ends at N = 3,731 ± 63, and another maximum is higher by 91."""
    profiles = ["1000", "0100", "1100", "0010", "1010", "0110", "1110", "0001", "1001", "1101"]
    cells = {
        "x": zip(profiles, [44, 32, 76, 2, 10, 80, 100, 17, 14, 5], strict=True),
        "y": [("-100", 1050), ("-010", 111), ("-110", 1047), ("-001", 314), ("-101", 10)],
        "z": zip(profiles, [33, 3, 10, 5, 2, 10, 36, 12, 3, 0], strict=True),
    }
    rows = [(s, *map({"0": 0, "1": 1}.get, on), n) for s in cells for on, n in cells[s]]
    frame = pd.DataFrame(rows, columns=["s", *"abcd", "count"])
    data = bcr.Captures(frame, list("abcd"), count="count", strata="s")
    with quietly():
        fit = bcr.LogLinear(data, "a:b + a:c + a:d + c:d").fit()
    assert fit.population_size()["estimate"].iloc[-1] == pytest.approx(3781.3, abs=0.1)


def test_one_wild_covariate_value():
    def with_wild(x):
        frame = units().frame
        frame.loc[9999] = {"x": x, "kind": "u", "t1": 1, "t2": 1}
        return bcr.Logistic(bcr.Captures(frame, ["t1", "t2"]), "x")

    with pytest.warns(bcr.DataWarning, match=r"'x'.*row 9999.*too firm"):
        fit = with_wild(50_000).fit()
    # Such a unit is certain to be seen, so it adds itself and tells nothing.
    without = total(bcr.Logistic(units(), "x").fit())
    assert total(fit)[["estimate", "se"]].tolist() == pytest.approx(
        [without["estimate"] + 1, without["se"]], rel=1e-5
    )
    with pytest.raises(bcr.DataError, match=r"row 9999.*logarithm"):
        with_wild(1e11)


def test_a_handful_of_rare_units_is_flagged():
    frame = units(3000).frame
    frame.loc[frame.index[0], ["x", "t1", "t2"]] = [-120, 1, 0]
    with pytest.warns(bcr.EstimationWarning, match="handful.*'x'"):
        bcr.Logistic(bcr.Captures(frame, ["t1", "t2"]), "x").fit()


def test_replicates_without_an_estimate_widen_the_interval():
    fit = bcr.DualSystem(bcr.Captures.from_totals(30, 25, 2)).fit()
    with pytest.warns(bcr.EstimationWarning, match="of 400 bootstrap replicates have no estimate"):
        sizes = fit.population_size(interval="bootstrap", replicates=400, random_seed=0)
    assert sizes.loc["total", "upper"] == np.inf
    # No overlap among 375 units, each on both lists with chance 2/375.
    assert sizes.attrs["replicates_without_estimate"] == pytest.approx(
        400 * np.exp(-2), abs=4 * 6.9
    )


def missed_cell_can_grow(design, counts):
    """By linear programming: can the intercept rise while no observed cell's fit gets worse?"""
    filled = counts > 0
    goal = -np.eye(design.shape[1])[0]
    found = linprog(
        goal,
        design[~filled],
        np.zeros((~filled).sum()),
        design[filled],
        np.zeros(filled.sum()),
        (-1, 1),
    )
    return found.fun < -1e-7


PAIRS = list(combinations(range(4), 2))


@pytest.mark.slow
@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(
    st.lists(st.sampled_from([0, 0, 0, 1, 7]), min_size=15, max_size=15).filter(any),
    st.sets(st.sampled_from(PAIRS)),
)
def test_verdicts_match_a_linear_programme(counts, pairs):
    profiles = np.array([[k >> s & 1 for s in range(4)] for k in range(1, 16)])
    design = np.column_stack(
        [np.ones(15), profiles, *(profiles[:, a] * profiles[:, b] for a, b in pairs)]
    )
    with quietly():
        data = table({"".join(map(str, p)): n for p, n in zip(profiles, counts, strict=True)})
        models = [bcr.LogLinear(data, [["abcd"[s] for s in pair] for pair in pairs])]
        for model in models if pairs else [*models, bcr.Logistic(data)]:
            if missed_cell_can_grow(design, np.array(counts)):
                with pytest.raises(bcr.EstimationError):
                    model.fit()
            else:
                assert total(model.fit())["estimate"] < 1e7
        if not missed_cell_can_grow(design, np.array(counts)):
            fitted = models[0].fit().fitted_cells()["fitted"].to_numpy()
            assert fitted @ design == pytest.approx(np.array(counts) @ design, abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_projection_on_a_cone_of_many_constraints(seed):
    rng = np.random.default_rng(seed)
    constraints = rng.normal(size=(2000, 5)) + [seed, 0, 0, 0, 0] * rng.uniform(1, 2, (2000, 1))
    vector = rng.normal(size=5) + np.eye(5)[0]
    expected = vector + nnls(constraints.T, -vector)[0] @ constraints
    assert existence._project(constraints, vector)[0] == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("missed", [0, 1])
def test_a_list_that_holds_all_or_all_but_one_of_many(missed):
    """The search sets off alike for an infinite logit and for one of 16."""
    cells = [("u", 1, 0, 300), ("u", 0, 1, 200), ("u", 1, 1, 100)]
    cells += [("w", 1, 0, 10**7), ("w", 0, 1, missed), ("w", 1, 1, 10**7)]
    frame = pd.DataFrame(cells, columns=["kind", "a", "b", "count"])
    with quietly():
        fit = bcr.Logistic(bcr.Captures(frame, ["a", "b"], count="count"), "kind").fit()
    assert np.isinf(fit.params["a:kind[T.w]"]) == (not missed)
    assert total(fit)["estimate"] == pytest.approx(1200 + 2 * 10**7 + 2 * missed, abs=1e-3)


def test_a_limit_reached_at_once_is_the_one_that_a_long_search_reaches(monkeypatch):
    frame = units().frame
    frame.loc[frame["kind"] == "w", "t1"] = 1
    model = bcr.Logistic(bcr.Captures(frame, ["t1", "t2"]), "kind + x")
    limits, proven = [], estimate._proven_limit
    with quietly():
        monkeypatch.setattr(estimate, "_proven_limit", lambda *x: limits.append(proven(*x)))
        slow = model.fit()
        monkeypatch.undo()
        quick = model.fit()
    assert limits[0].point == pytest.approx(quick.estimate.point)
    pd.testing.assert_frame_equal(quick.coefficients(), slow.coefficients(), rtol=1e-7)
    pd.testing.assert_frame_equal(quick.population_size(), slow.population_size(), rtol=1e-7)
