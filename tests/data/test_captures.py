"""`Captures` from a frame: codes, counts, strata, idle lists, and changes to the data."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from bayescr.data import Captures, datasets
from bayescr.data.columns import find_column, numeric_column, require_complete
from bayescr.errors import DataError, DataWarning

AB = ["a", "b"]


def table(**columns):
    return pd.DataFrame({"a": [1, 0, 1], "b": [0, 1, 1], **columns})


@pytest.fixture
def idle():
    """List c did not operate in 2002."""
    frame = pd.DataFrame(
        {
            "a": [1, 0, 0, 1, 1, 0],
            "b": [0, 1, 0, 0, 1, 1],
            "c": [1, 0, 1, None, None, None],
            "year": [2001] * 3 + [2002] * 3,
            "k": [1, 2, 4, 8, 16, 32],
        }
    )
    return Captures(frame, ["a", "b", "c"], count="k", strata="year")


def test_counts_and_units_hold_the_same_data(cells):
    counted = Captures(table(k=[3, 2, 1]), AB, count="k")
    units = Captures(table().loc[[0, 0, 0, 1, 1, 2]], AB)
    assert cells(counted) == cells(units) == {"10": 3, "01": 2, "11": 1}
    assert counted.observed == 6 and isinstance(counted.observed, int)


@pytest.mark.parametrize(
    ("yes", "no"),
    [(True, False), ("TRUE", "false"), ("Yes", " no "), ("y", "N"), ("x", None), ("X", ""),
     ("✓", None), (1, None), ("1", "0"), (1.0, 0.0), ("1,0", "0.00")],
)  # fmt: skip
def test_usual_codes(yes, no, cells):
    data = Captures(pd.DataFrame({"a": [yes, no, yes], "b": [no, yes, yes]}), AB)
    assert cells(data) == {"10": 1, "01": 1, "11": 1}
    assert data.frame.to_dict("list") == table().to_dict("list")
    assert data.operating.all()


@pytest.mark.parametrize("dtype", ["Int64", "boolean", "category", "int8[pyarrow]", "uint8"])
def test_any_dtype(dtype):
    assert Captures(table().astype(dtype), AB).on_list.tolist() == table().values.tolist()


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.table, lambda frame: frame.to_dict("list")])
def test_polars_arrow_and_dicts(convert, cells):
    data = Captures(convert(table(k=[3, 2, 1])), AB, count="k")
    assert cells(data) == {"10": 3, "01": 2, "11": 1}


def test_one_two_coding_is_asked_about_and_then_obeyed(cells):
    frame = pd.DataFrame({"a": [1, 2, 2], "b": [2, 1, 1]})
    with pytest.raises(DataError, match=r"'a' is coded 1/2.*present=1 and absent=2"):
        Captures(frame, AB)
    assert cells(Captures(frame, AB, present=1, absent=2)) == {"10": 1, "01": 2}
    assert cells(Captures(frame, AB, present="2", absent="1")) == {"01": 1, "10": 2}
    with pytest.raises(DataError, match="neither present= nor absent="):
        Captures(frame, AB, present=2)


def test_blanks_can_be_declared_absent(cells):
    frame = pd.DataFrame({"a": [1, 0, None], "b": [0, 1, 1]})
    assert cells(Captures(frame, AB, present=1, absent=[0, ""])) == {"10": 1, "01": 2}


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"a": [1, 0, 3]}, {}, "'a' has a value that is not 0 or 1.* row 2"),
        ({"a": [1, 0, 0.5]}, {}, "'a' has a value that is not 0 or 1.* row 2"),
        ({"a": [1, 0, None]}, {}, "'a' has explicit zeros, but is blank in row 2"),
        ({"a": ["✓", "x", "✓"]}, {}, "'a' has an 'x' in row 1"),
        ({"a": [None] * 3, "b": [1] * 3}, {}, "'a' is blank.*every row"),
        ({"a": [0, 0, 1]}, {}, "on no list.* row 0"),
        ({"a": [0, 0, 1], "k": [5, 1, 1]}, {"count": "k"}, "on no list.* row 0"),
        ({"k": [1, -1, 1]}, {"count": "k"}, "'k' has a negative count in row 1"),
        ({"k": [1, 1.5, 1]}, {"count": "k"}, "'k' has a fractional count in row 1.*fractional="),
        ({"k": [1, None, 1]}, {"count": "k"}, "'k' has no count in row 1"),
        ({"k": [1, np.inf, 1]}, {"count": "k"}, "'k' has a value that is not a count in row 1"),
        ({"k": [1, "few", 1]}, {"count": "k"}, "'k' has a value that is not a count in row 1"),
        ({"k": [0, 0, 0]}, {"count": "k"}, "no units"),
        ({"cases": [1, 1, 1]}, {"count": "casse"}, "no column 'casse'. Did you mean 'cases'"),
        ({}, {"count": "a"}, "'a' is named more than once"),
        ({"s": ["n", None, "n"]}, {"strata": "s"}, "'s' has a missing value in row 1"),
        ({"s": ["n", "Total", "n"]}, {"strata": "s"}, "row 1 is called 'Total'"),
    ],
)
def test_bad_input_names_column_and_rows(columns, options, message):
    with pytest.raises(DataError, match=message):
        Captures(table(**columns), AB, **options)


def test_one_list_is_too_few():
    with pytest.raises(DataError, match="at least two lists"):
        Captures(table(), "a")


def test_fractional_counts_on_request():
    assert Captures(table(k=[1.5, 2, 1]), AB, count="k", fractional=True).observed == 4.5


@pytest.mark.parametrize("count", [0, None])
def test_structural_zero_is_accepted(count, cells):
    frame = pd.DataFrame({"a": [0, 1, 1], "b": [0, 0, 1], "k": [count, 4, 2], "s": [None, 1, 1]})
    data = Captures(frame, AB, count="k", strata="s")
    assert cells(data) == {"10": 4, "11": 2}
    assert len(data.frame) == 2 and "Left out 1 row" in data.notes[0]


def test_idle_list(idle):
    assert idle.operating.tolist() == [[True] * 3, [True, True, False]]
    assert idle.stratum_labels.tolist() == [2001, 2002]
    assert "'c' was idle in stratum '2002'" in idle.notes[0]
    again = Captures(idle.frame, idle.lists, count="k", strata="year", notes=idle.notes)
    assert (again.operating == idle.operating).all() and again.notes == idle.notes


def test_the_only_list_of_a_stratum_has_no_zeros_and_is_idle_elsewhere():
    frame = table(c=None, s="old")
    frame.loc[3] = [None, None, 1, "new"]
    data = Captures(frame, ["a", "b", "c"], strata="s")
    assert data.operating.tolist() == [[False, False, True], [True, True, False]]


def test_a_stratum_without_ticks_is_not_idle_but_is_noted():
    frame = pd.DataFrame({"a": ["x", None, None], "b": ["x"] * 3, "s": [1, 1, 2]})
    data = Captures(frame, AB, strata="s")
    assert data.operating.all() and "'a' has no entries in stratum '2'" in data.notes[0]


def test_undeclared_count_is_flagged():
    with pytest.warns(DataWarning, match="'Freq' looks like a count"):
        data = Captures(table(Freq=[30, 20, 10]), AB)
    assert data.observed == 3 and "count='Freq'" in data.notes[0]
    assert Captures(table(total=[1, 1, 2]), AB).notes == ()


def test_identifiers_stay_out_of_messages():
    frame = table(patient=["P-901", "P-902", "P-903"])
    for bad, lists in [(frame, ["a", "patient"]), (frame.set_index("patient") * 3, AB)]:
        with pytest.raises(DataError) as error:
            Captures(bad, lists)
        assert "P-90" not in str(error.value)
    assert "P-90" not in Captures(frame, AB).describe()


def test_immutable_and_picklable():
    frame = table(k=[3.0, 2.0, 1.0], age=[5, 6, 7])
    data = Captures(frame, AB, count="k")
    frame.iloc[:, :] = 0
    leaked = data.frame
    leaked.loc[0, "age"] = 99
    for copy in (data, pickle.loads(pickle.dumps(data, protocol=4))):
        assert copy.counts.tolist() == [3, 2, 1] and copy.frame["age"].tolist() == [5, 6, 7]
        for array in (copy.counts, copy.on_list, copy.operating, copy.stratum_codes):
            assert not array.flags.writeable
        with pytest.raises(AttributeError):
            copy.lists = ("b", "a")
    assert repr(data) == "<Captures: 6 units on 2 lists ('a', 'b'); covariates 'age'>"


def test_subset_keeps_what_operated(idle, cells):
    late = idle.subset(idle.frame["year"] == 2002)
    assert cells(late) == {"100": 8, "110": 16, "010": 32}
    assert late.operating.tolist() == [[True, True, False]] and late.strata == ("year",)
    early = idle.subset(idle.frame["year"].sort_index(ascending=False) == 2001)
    assert early.notes == ("A subset, without 56 observed units: N is for this part only.",)
    with pytest.raises(DataError, match="true or false for each"):
        idle.subset([0, 1])


def test_merge_lists(idle, cells):
    merged = idle.merge_lists(["a", "c"], "ac")
    assert merged.lists == ("ac", "b")
    assert cells(merged) == {"10": 13, "01": 34, "11": 16}
    assert "no unit is lost" in merged.notes[0] and "Only part of 'ac'" in merged.notes[1]
    with pytest.raises(DataError, match="at least two lists"):
        merged.merge_lists(["ac", "b"])


def test_drop_lists_says_who_is_lost(idle, cells):
    dropped = idle.drop_lists("c")
    assert cells(dropped) == {"10": 9, "01": 34, "11": 16}
    assert dropped.notes == (
        "Dropped 'c': 4 units on no other list (row 2) no longer counted as observed.",
    )
    with pytest.raises(DataError, match="no list 'd'"):
        idle.drop_lists("d")


def test_missing_covariates(cells):
    data = Captures(table(k=[3, 2, 1], sex=["f", None, "m"]), AB, count="k")
    with pytest.raises(DataError, match=r"'sex'.* row 1.*drop_missing=.*missing_as_category="):
        require_complete(data.frame, ["sex"])
    dropped = data.drop_missing("sex")
    assert cells(dropped) == {"10": 3, "11": 1}
    assert "Dropped 2 units" in dropped.notes[0] and "N leaves them out" in dropped.notes[0]
    assert data.missing_as_category("sex").frame["sex"].tolist() == ["f", "missing", "m"]


def test_a_measurement_cannot_take_a_missing_category():
    data = Captures(pd.DataFrame({"a": 1, "b": 1, "age": [*range(30), None]}), AB)
    with pytest.raises(DataError, match="'age' is a measurement"):
        data.missing_as_category("age")


def test_column_helpers():
    frame = table(Age=["1", "2", "old"])
    assert find_column(frame, " age") == "Age"
    with pytest.raises(DataError, match=r"'Age' must hold numbers.* row 2"):
        numeric_column(frame, "Age")


def test_describe(idle):
    lines = [line.split() for line in idle.describe().splitlines()]
    assert ["a", "25", "8"] in lines and ["a", "&", "b", "16"] in lines
    assert ["2001", "7", "1"] in lines and ["2002", "56", "16", "c"] in lines


def test_too_many_lists_and_columns():
    frame = pd.DataFrame(np.ones((2, 501)))
    with pytest.raises(DataError, match="501 lists; the limit is 500"):
        Captures(frame, frame.columns)
    with pytest.raises(DataError, match="5,001 columns"):
        Captures(pd.DataFrame(np.ones((2, 5001))), [0, 1])


def test_bundled_examples(cells):
    assert cells(datasets.load("finland")) == {"10": 3769 - 1591, "01": 3053 - 1591, "11": 1591}
    register = datasets.load("register")
    assert register.covariates == ("age", "diagnosis") and "SIMULATED" in register.notes[0]
    assert all(datasets.load(name).notes for name in datasets.names())
    with pytest.raises(DataError, match="'finland'"):
        datasets.load("sweden")


@pytest.mark.parametrize(
    ("name", "sizes", "observed"),
    [
        ("hepatitis_a", [135, 122, 126], 271),
        ("diabetes", [1754, 452, 1135, 173], 2069),
        ("kampala", [467, 450], 467 + 450 - 54),
    ],
)
def test_real_examples_have_the_totals_printed_in_their_papers(name, sizes, observed):
    data = datasets.load(name)
    assert ((data.counts @ data.on_list).tolist(), data.observed) == (sizes, observed)


def test_a_plain_csv_loads_no_other_reader(write):
    code = (
        "import sys, pandas, scipy.special; before = set(sys.modules);"
        "from bayescr.data import read_captures;"
        "read_captures(sys.argv[1], ['a', 'b']); print(*set(sys.modules) - before)"
    )
    command = [sys.executable, "-c", code, write("a,b\n1,0\n1,1\n")]
    loaded = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    assert "bayescr.data" in loaded
    assert not loaded & {"charset_normalizer", "python_calamine", "pyreadstat", "polars", "pymc"}
