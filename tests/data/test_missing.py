"""The error for a covariate with gaps, and the warning when dropping them is not safe."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom, fisher_exact
from support import shared_file

import bayescr as bcr
from bayescr.data.missing import require_covariates

WAYS = ["missing='model'", "fit_imputed(", "drop_missing=", "missing_as_category="]
CONCENTRATED = "concentrated on some capture profiles"


@pytest.mark.parametrize(
    ("values", "ways"),
    [
        (["f", "m"], [0, 2, 3]),
        ([True, False], [0, 2, 3]),
        (range(12), [0, 1, 2, 3]),
        (range(13), [1, 2]),
    ],
)
def test_the_error_proposes_what_suits_the_column_and_dropping_after_it(values, ways):
    with pytest.raises(bcr.DataError, match="'x' has a missing value in row 0") as raised:
        require_covariates(pd.DataFrame({"whole": 1, "x": [None, *values]}), ["whole", "x"])
    message = str(raised.value)
    assert sorted((x for x in WAYS if x in message), key=message.index) == [WAYS[i] for i in ways]


def test_nothing_is_proposed_where_it_would_not_work():
    frame = pd.DataFrame({"a": [1, 0, 1], "b": [0, 1, 1], "x": [0.5, None, 0.2], "empty": np.nan})
    with pytest.raises(bcr.DataError, match="in every row"):
        require_covariates(frame, ["empty"])
    with pytest.raises(bcr.DataError, match="drop_missing=") as raised:
        bcr.AreaFrame(bcr.Captures(frame, ["a", "b"]), "x", area="a")
    assert not any(way in str(raised.value) for way in WAYS[:2])


def counted(kept, lost):
    """Two lists, with the counts of profiles 10, 01 and 11 that have x and that lack it."""
    cells = {"a": [1, 0, 1] * 2, "b": [0, 1, 1] * 2, "x": ["u"] * 3 + [None] * 3}
    return pd.DataFrame(cells).assign(n=[*kept, *lost])


def warns(frame, lists, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        bcr.Captures(frame, lists, **options).drop_missing("x")
    return any(CONCENTRATED in str(warning.message) for warning in caught)


def test_the_warning_gives_the_shares_and_stays_in_the_notes():
    data = bcr.Captures(counted([90, 60, 90], [10, 40, 10]), ["a", "b"], count="n")
    with pytest.warns(bcr.DataWarning, match="40% of the units with a = 0, b = 1, and 10% of the"):
        dropped = data.drop_missing("x")
    assert dropped.observed == 240
    assert "Dropped 60 units" in dropped.notes[0] and CONCENTRATED in dropped.notes[1]


def test_the_reader_warns_too_in_the_files_own_codes(tmp_path):
    frame = counted([90, 60, 90], [10, 40, 10]).replace({"a": {0: 2}, "b": {0: 2}})
    frame.to_csv(path := tmp_path / "coded.csv", index=False)
    with pytest.warns(bcr.DataWarning, match="40% of the units with a = 2, b = 1"):
        bcr.read_captures(path, ["a", "b"], count="n", present=1, absent=2, drop_missing="x")


def test_it_warns_where_fishers_test_of_three_profiles_rejects():
    found = []
    for lost in range(5, 30):
        p = fisher_exact([[lost, 100 - lost], [10, 190]], alternative="greater").pvalue
        found.append(warns(counted([95, 100 - lost, 95], [5, lost, 5]), ["a", "b"], count="n"))
        assert found[-1] == (3 * 2 * p < 0.01)
    assert set(found) == {True, False}


def test_a_huge_table_is_judged_by_the_size_of_the_difference():
    options = {"lists": ["a", "b"], "count": "n"}
    assert not warns(counted([1e12] * 3, [1e11, 1.1e11, 1e11]), **options)
    assert warns(counted([1e12] * 3, [1e11, 2e11, 1e11]), **options)


def simulated(rng, units, lists, on_one, on_several):
    on = rng.random((units, lists)) < 1.2 / lists
    on = on[on.any(axis=1)]
    gaps = rng.random(len(on)) < np.where(on.sum(axis=1) == 1, on_one, on_several)
    names = [f"t{place}" for place in range(lists)]
    return pd.DataFrame(on * 1, columns=names).assign(x=np.where(gaps, np.nan, 1)), names


def test_completely_random_gaps_rarely_warn():
    rng = np.random.default_rng(1)
    settings = [(60, 2, 0.05), (300, 3, 0.3), (200, 6, 0.02), (1000, 5, 0.5)] * 30
    alarms = sum(warns(*simulated(rng, *sizes, share, share)) for *sizes, share in settings)
    assert alarms <= binom.isf(1e-4, len(settings), 0.01)


def test_gaps_among_those_caught_once_are_found_on_many_occasions():
    assert warns(*simulated(np.random.default_rng(1), 1000, 15, 0.35, 0.1))


@pytest.mark.parametrize(
    ("column", "way"), [("agent", "missing='model'"), ("age", r"fit_imputed\(model, data, 'age'")]
)
def test_peru(column, way):
    path = shared_file("data/more/peru.csv")
    with pytest.warns(bcr.DataWarning, match=f"{CONCENTRATED}.*{way}"):
        bcr.read_captures(path, ["CVR", "DP", "ODH"], count="count", drop_missing=column)
