"""`fit_imputed`: its copies against the truth and against theory, and their pool."""

import os
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from scipy.stats import chi2
from support import table, total

import bayescr as bcr
from bayescr.workflow.many.copies import completed_copies

SEED = int(os.environ.get("IMPUTATION_SEED", 1))  # any should pass
AB = ["a", "b"]
by_x = partial(bcr.Logistic, formula="x")
pytestmark = pytest.mark.filterwarnings("ignore:Warnings from")  # a right model, by chance


def population(size):
    """The observed units. x depends on z and on the kind, and capture depends on all three."""
    rng = np.random.default_rng(SEED)
    z, kind = rng.normal(size=size), rng.choice(3, size, p=[0.5, 0.3, 0.2])
    x = 0.6 * z + 0.5 * (kind == 1) + 0.8 * rng.normal(size=size)
    on = rng.random((size, 2)) < expit(0.8 * x - 0.2 * z - 0.7 * (kind == 2))[:, None]
    frame = pd.DataFrame(on * 1, columns=AB).assign(x=x, z=z, kind=np.array(list("uvw"))[kind])
    return frame[on.any(axis=1)]


def with_gaps(frame, *names):
    """Two fifths of the units on one list lack each column, and a tenth of those on both."""
    rng, chance = np.random.default_rng([SEED, 1]), np.where(frame["a"] & frame["b"], 0.1, 0.4)
    masked = {name: frame[name].mask(rng.random(len(frame)) < chance) for name in names}
    return bcr.Captures(frame.assign(**masked), AB)


@pytest.fixture(scope="module")
def small():
    return with_gaps(population(1000)[[*AB, "x"]], "x")


def test_the_pool_is_near_the_fit_without_gaps_and_ignoring_the_lists_is_not():
    frame = population(30_000)
    data, model = with_gaps(frame, "x"), partial(bcr.Logistic, formula="x + z + kind")
    whole = total(model(bcr.Captures(frame, AB)).fit())
    pooled = total(bcr.fit_imputed(model, data, "x", 5, random_seed=SEED))
    # The two differ by what the gaps cost, which is well under the whole data's own error.
    assert pooled["estimate"] == pytest.approx(whole["estimate"], abs=2 * whole["se"])
    blind = data.frame["x"].ffill().bfill()
    wrong = total(model(bcr.Captures(frame.assign(x=blind), AB)).fit())
    assert wrong["estimate"] < whole["estimate"] - 4 * whole["se"]


def test_numbers_and_categories_together_keep_their_ties_to_the_lists_and_each_other():
    frame = population(8000)
    data = with_gaps(frame, "x", "kind")
    filled = completed_copies(data, ["x", "kind"], 2, None, SEED)[0].frame
    pd.testing.assert_frame_equal(filled.where(data.frame.notna()), data.frame)
    assert filled["x"].isin(data.frame["x"].dropna()).all()

    def moments(f):
        both, v, w = f["a"] * f["b"], f["kind"] == "v", f["kind"] == "w"
        x = f["x"]
        return pd.concat([x, x**2, x * both, x * f["z"], x * v, v * 1, w * 1, w * both], axis=1)

    errors = moments(filled) - moments(frame)
    # Donors are used again and resampled, which at most doubles the variance of these means.
    assert (errors.mean().abs() < 4 * np.sqrt(2) * errors.sem()).all()


def test_an_effect_that_differs_by_list_is_kept():
    rng = np.random.default_rng(SEED)
    frame = population(4000)[[*AB, "z"]]
    sign = np.where(frame["a"] == 1, 1, -1)
    data = with_gaps(frame.assign(x=sign * frame["z"] + rng.normal(0, 0.3, len(frame))), "x")
    filled = completed_copies(data, "x", 2, None, SEED)[0].frame
    errors = (filled["x"] - sign * filled["z"])[data.frame["x"].isna()]
    assert errors.std() == pytest.approx(0.3, rel=0.2)


def test_a_counted_row_is_imputed_unit_by_unit_with_the_variance_of_a_proper_imputation():
    """Among the 400 gaps of a cell with 100 known, the number of ones is nearly beta-binomial."""
    rows = [(1, 0, 1, 30), (1, 0, 0, 70), (1, 0, None, 400), (0, 1, 1, 95), (0, 1, 0, 5)]
    rows += [(1, 1, 0, 100), (1, 1, None, 0)]
    data = bcr.Captures(pd.DataFrame(rows, columns=[*AB, "x", "n"]), AB, count="n")
    copies = completed_copies(data, "x", 100, None, SEED)
    for copy in copies:
        assert copy.frame.groupby(AB)["n"].sum().tolist() == [100, 500, 100]
        assert copy.frame["x"].notna().all() and (copy.counts == copy.frame["n"]).all()
        assert list(copy.frame.index) == list(range(8))
    ones = np.array([copy.frame.query("a > b and x == 1")["n"].sum() - 30 for copy in copies])
    variance = 400 * 0.3 * 0.7 * (1 + 399 / 100)  # five times the binomial's
    assert ones.mean() == pytest.approx(120, abs=4 * np.sqrt(variance / 100))
    assert chi2.ppf(1e-4, 99) < 99 * ones.var(ddof=1) / variance < chi2.isf(1e-4, 99)


def test_point_fits_follow_rubins_rules_and_the_seed(small):
    many = bcr.fit_imputed(by_x, small, "X", 3, level=0.9)
    own = pd.DataFrame([total(many[copy]) for copy in range(3)])
    se = np.sqrt((own["se"] ** 2).mean() + 4 / 3 * own["estimate"].var())
    assert own["estimate"].nunique() == 3 and many.table.attrs["level"] == 0.9
    pooled = many.table.loc["pooled", ["estimate", "se"]]
    assert pooled.tolist() == pytest.approx([own["estimate"].mean(), se])
    again = bcr.fit_imputed(by_x, small, "x", 3, level=0.9, random_seed=many.random_seed)
    pd.testing.assert_frame_equal(again.table, many.table)
    assert f"Imputed 'x' for {small.frame['x'].isna().sum()} units" in many[0].summary()


def test_posteriors_put_their_draws_together(small):
    many = bcr.fit_imputed(by_x, small, "x", 2, method="importance", draws=200, random_seed=SEED)
    own = np.concatenate([many[copy].size_draws() for copy in range(2)])
    assert many.size_draws()["total"].tolist() == own.tolist()


def test_a_failed_test_of_fit_counts_only_if_every_copy_fails_it():
    right = {"100": 200, "010": 200, "001": 200, "110": 100, "101": 100, "011": 100, "111": 50}
    good, bad = table(right), table(right | {"111": 400})
    some = bcr.fit_many(bcr.LogLinear, imputed=[good, bad])
    assert some.table["status"].tolist() == ["ok", "warning", "ok"] and not some.warnings
    assert "1 of 2 copies fail a test of fit" in some.table.loc["pooled", "message"]
    with pytest.warns(bcr.EstimationWarning, match="Warnings from 2 of 2"):
        bcr.fit_many(bcr.LogLinear, imputed=[bad, bad])
    with pytest.warns(bcr.EstimationWarning, match="Warnings from 1 of 2"):
        bcr.fit_many(bcr.LogLinear, replicates=[good, bad])


def test_strata_idle_lists_and_every_kind_of_column_survive():
    frame = population(600).reset_index(drop=True)
    north = frame.index % 2 == 0
    frame = frame.assign(
        c=np.where(north, np.nan, frame.index % 3 == 0),
        zone=np.where(north, "north", "south"),
        name=[["unit", row] for row in frame.index],
        seen=pd.Timestamp("2020") + pd.to_timedelta(frame.index, "D"),
        x=(10 * frame["x"]).round().astype("Int64").mask(frame.index % 4 == 0),
        kind=frame["kind"].astype("category").mask(frame.index % 5 == 0),
        z=frame["z"].mask(frame.index % 7 == 0),
        empty=np.nan,
    )
    data = bcr.Captures(frame, [*AB, "c"], strata="zone")
    copy = completed_copies(data, ["x", "kind"], 2, None, SEED)[0]
    assert copy.frame.dtypes.equals(data.frame.dtypes) and (copy.operating == data.operating).all()
    assert list(copy.frame.columns[copy.frame.isna().any()]) == ["z", "c", "empty"]
    assert "'name', 'empty' were too rare, or too alike" in copy.notes[0]
    chosen = completed_copies(data, "x", 2, "z", SEED)[0]
    assert "from the lists and 'zone', 'z', taking" in chosen.notes[0]


def test_a_profile_without_known_values_is_warned_about(small):
    frame = small.frame
    data = bcr.Captures(frame.assign(x=frame["x"].where(frame["a"] == 1)), AB)
    with pytest.warns(bcr.DataWarning, match="units on just 'b' have a value for 'x'"):
        bcr.fit_imputed(by_x, data, "x", 2)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"columns": "a"}, "Only covariates can be imputed"),
        ({}, {"columns": []}, "Name the covariates"),
        ({}, {"columns": "xx"}, "no column 'xx'"),
        ({}, {"copies": 1}, "copies must be a whole number of at least 2"),
        ({}, {"copies": 10**12}, "Use copies="),
        ({}, {"predictors": "a"}, "predictors= names covariates"),
        ({}, {"by": "x"}, r"population_size\(by="),
        ({}, {"draws": 10}, "no use for 'draws'"),
        ({}, {"data": None}, "takes a function that builds a model"),
        ({}, {"model": partial(bcr.Logistic, formula="y")}, "no column 'y'"),
        ({"x": 1.0}, {}, "no gaps to impute"),
        ({"x": np.nan}, {}, "has a value for 0 units"),
        ({"x": lambda f: f["x"].astype("str")}, {}, "cells that are not numbers"),
        ({"z": np.inf}, {}, "'z' is infinite"),
        (
            {"x": lambda f: f["x"].dropna()[:15], **{k: lambda f: f.index for k in "cdefghij"}},
            {},
            "too few to predict it",
        ),
    ],
)
def test_bad_input(small, change, options, message):
    data = bcr.Captures(small.frame.assign(**change), AB)
    with pytest.raises(bcr.DataError, match=message):
        bcr.fit_imputed(**{"model": by_x, "data": data, "columns": "x", "copies": 2} | options)


def test_parts_of_a_unit_cannot_be_imputed(small):
    data = bcr.Captures(small.frame.assign(n=1.5), AB, count="n", fractional=True)
    with pytest.raises(bcr.DataError, match="count is not whole"):
        bcr.fit_imputed(by_x, data, "x")


def test_one_misfitting_copy_of_one_list_does_not_flag_the_pool():
    def seen(*units):
        rows = {"times": range(1, len(units) + 1), "n": units}
        return bcr.OneList(bcr.Captures.from_counts(rows, "times", count="n")).fit()

    fits = iter([(200, 100, 33, 8), (200, 10, 5, 126), (200, 100, 33, 8)])
    frame = pd.DataFrame({"times": [1, 1, 2, 3] * 10, "x": [*range(39), None]})
    data = bcr.Captures.from_counts(frame, "times")
    pool = bcr.fit_imputed(lambda copy: seen(*next(fits)), data, "x", 3, random_seed=SEED)
    assert [x.code for x in pool[1].notices if x.severity == "warning"] == ["misfit"]
    assert pool.table["status"].tolist() == ["ok", "warning", "ok", "ok"] and not pool.warnings
    assert "1 of 3 copies fail a test of fit" in pool.table.loc["pooled", "message"]
