"""Each error about a layout gives advice. Here it is followed, and gives the right table."""

import io
from typing import NamedTuple

import pytest
from support import CASES

from bayescr import Captures, DataError, read_captures
from bayescr.cli.messages import in_flags
from bayescr.cli.reading import Input

RIGHT = {"10": 2, "01": 1, "11": 1}
# Rows are parted by spaces, and ~ is a space within one.
UNITS = "a,b 1,0 1,0 0,1 1,1"
COUNTS = "a,b,n 1,0,2 0,1,1 1,1,1"
SEEN = "id,on 1,a 2,a 3,b 4,a 4,b"
NIGHTS = "id,on 1,1 2,1 3,2 4,1 4,2"
CHECKS = "id,on,hit 1,a,1 1,b,0 2,a,1 3,b,1 4,a,1 4,b,1"
DEATHS = "id,on,dead 1,1,0 2,1,0 3,2,0 4,1,0 4,2,1"
GROUPS = "id,on,g 1,a,u 2,a,u 3,b,u 4,a,u 4,b,u"
HISTORIES = "ch 10 10 01 11"
TOTALS = "marked,caught,recaptured 3,2,1"
PONDS = "pond,marked,caught,recaptured p,20,10,10 q,10,10,0"
SIZES = "list,size a,3 b,2 a+b,1"
MARKED = "a,b,n 1,0,3 0,1,2 1,1,1"
ROUNDS = "round,answer,n 1,new,3 2,new,1 2,before,1"
GAPPY, KEEP = "a,b,s 1,0,u 1,0, 0,1,u 1,1,u", {"missing_as_category": "s"}
AB, N, ON = {"lists": ["a", "b"]}, {"count": "n"}, {"id": "id", "source": "on"}
ABN, HIT, LOST = AB | N, ON | {"detected": "hit"}, ON | {"lost": "dead"}
WHOLE = ABN | {"overlaps": "inclusive"}


class Slip(NamedTuple):
    """Good rows and options, what the user had in their place, and the advice that mends it."""

    rows: str
    options: dict
    advice: str
    edit: tuple[str, str] = ("", "")
    wrong: dict | None = None


SLIPS = [
    Slip(UNITS, AB, "Name each list", wrong={"lists": ["a"]}),
    Slip(UNITS, AB, "Give each column one role", wrong={"strata": "a"}),
    Slip(UNITS, AB, "remove those rows", ("0,1", "0,1 0,0")),
    Slip(UNITS, AB, "is for histories", wrong={"lists": 2}),
    Slip("a,b,s 1,0,0 1,0,1 0,1,0 1,1,1", AB, "Name the lists with lists=", wrong={"lists": None}),
    Slip(
        "a,b Q,R Q,R R,Q Q,Q",
        AB | {"present": "Q", "absent": "R"},
        "Name them with lists=, adding present=",
        wrong={"lists": None, "present": None, "absent": None},
    ),
    Slip(
        "a,b,s 1,0,u 1,0,u 0,1,u 1,1,v", AB | {"strata": "s"}, "rename the stratum", ("v", "Total")
    ),
    Slip("a,b,s,n 1,0,u,2 0,1,u,1 1,1,v,1", ABN, "rename the category", ("v", "Total")),
    Slip(
        "a,b,s,n 1,0,u,2 0,1,u,1 1,1,u,1", ABN, "Remove those", ("1,1,u,1", "1,1,u,1 1,1,Total,7")
    ),
    Slip(COUNTS, ABN, "Fill it in", (",2", ",")),
    Slip(COUNTS, ABN, "negative count.*Correct it", (",2", ",-2")),
    Slip(COUNTS, ABN, "fractional count.*Correct it", (",2", ",2.5")),
    Slip(COUNTS, ABN, "not a count.*Correct it", (",2", ",1e99")),
    Slip("a,b,n,t 1,0,2,True 0,1,1,True 1,1,1,False", ABN, "count", wrong={"count": "t"}),
    Slip(COUNTS, ABN, "not a covariate", wrong={"drop_missing": "n"}),
    Slip(COUNTS, ABN, "untagged= does not apply", wrong={"untagged": "0"}),
    Slip(HISTORIES, {}, "save it as text", ("11", "1.1E+1")),
    Slip(HISTORIES, {"lists": 2}, "more than 2 digits.*Correct it", ("11", "111")),
    Slip(HISTORIES, {}, "check it and lists=", ("11", "1")),
    Slip("ch 10 10 1 11", {"lists": 2}, "as in lists=2", wrong={"lists": None}),
    Slip("ch,t1 10,5 10,6 01,7 11,8", AB, "other names in lists=", wrong={"lists": None}),
    Slip(HISTORIES, {}, "Leave them out", wrong={"present": 1}),
    Slip(SEEN, ON, "no identifier.*Fill it in", ("3,b", ",b")),
    Slip(SEEN.replace("3", "?"), ON | {"untagged": "?"}, r"\['\?'\]", wrong={"untagged": None}),
    Slip(SEEN, ON, "stands for no identifier", wrong={"untagged": True}),
    Slip(SEEN, ON, "which list.*Fill it in", ("3,b", "3,")),
    Slip(SEEN, ON, "Export the identifiers again", ("3,b", "1.2E+15,b")),
    Slip(SEEN + " 04,b", ON | {"id_match": "loose"}, "'loose'", wrong={"id_match": None}),
    Slip(SEEN.replace("3", "04"), ON | {"id_match": "exact"}, "'exact'", wrong={"id_match": None}),
    Slip(SEEN, ON | AB, "Did you mean 'b'.*Correct lists=", wrong={"lists": ["a", "bb"]}),
    Slip(SEEN, ON | AB, "Name each once", wrong={"lists": ["a", "b", "B"]}),
    Slip(SEEN, ON, "different columns", wrong={"strata": "on"}),
    Slip(SEEN, ON, "Name each column once", wrong={"id": ["id", "ID"]}),
    Slip(SEEN, ON, "with source=", wrong={"source": None}),
    Slip(SEEN, ON, "both id= and source=", wrong={"id": None}),
    Slip(SEEN, ON, "lost= must name a column other", wrong={"lost": "on"}),
    Slip(GROUPS, ON, "Rename the column", ("on,g", "on,a")),
    Slip(GROUPS, ON | {"strata": "g"}, "correct those rows", ("4,b,u", "4,b,v")),
    Slip(GROUPS, ON | {"id": ["g", "id"]}, "'g' is blank.*Fill it in", ("4,b,u", "4,b,")),
    Slip(NIGHTS, ON, "after its death.*Correct those rows", ("4,1", "4,-1")),
    Slip(DEATHS, LOST, "Mark only the sighting", ("4,1,0", "4,1,1")),
    Slip(CHECKS, HIT, "Write 1 or 0", ("3,b,1", "3,b,maybe")),
    Slip(CHECKS, HIT, "Fill those in", ("3,b,1", "3,b,")),
    Slip(CHECKS, HIT, "Correct detected=", wrong={"present": 7, "absent": [0, 1]}),
    Slip(
        CHECKS + " 2,b,",
        HIT | {"present": 1, "absent": [0, ""]},
        r"absent=\[0, ''\]",
        wrong={"present": None, "absent": None},
    ),
    Slip(
        "id,on,hit,dead 1,1,1,0 1,2,0,0 2,1,1,0 3,2,1,0 4,1,1,0 4,2,1,0",
        HIT | LOST,
        "not found. Mark only",
        ("1,2,0,0", "1,2,0,1"),
    ),
    Slip(
        "id,a,b 1,1,0 2,1,0 3,0,1 4,1,0 4,0,1", AB | {"id": "id"}, "other than", wrong={"id": "a"}
    ),
    Slip(TOTALS, {}, "sizes of the whole lists", ("3,2,1", "2,0,1")),
    Slip(TOTALS, {}, "fraction.*Correct it", ("3,", "3.5,")),
    Slip(TOTALS, {}, "count= does not apply", wrong={"count": "caught"}),
    Slip("a,b,k 3,2,1", AB | {"both": "k"}, "two columns of list sizes", wrong={"lists": None}),
    Slip("a,b,k 3,2,1", AB | {"both": "k"}, "three different", wrong={"both": "a"}),
    Slip(PONDS, {"strata": "pond"}, "Give each one row", ("q,", "p,")),
    Slip(
        "pond,who,marked,caught,recaptured p,u,20,10,10 q,v,10,10,0",
        {"strata": "pond"},
        "apart with strata=",
        wrong={"strata": None},
    ),
    Slip(
        PONDS.replace("pond", "day"),
        {"lists": ["marked", "caught"], "both": "recaptured", "strata": "day"},
        "the overlap with both=",
        wrong={"lists": None, "both": None, "strata": None},
    ),
    Slip(SIZES, {"overlaps": "inclusive"}, "Name each list and overlap once", ("b,2", "b,2 B,2")),
    Slip("list,n a~only,2 b~only,1 a+b,1", {}, "each list, with 'only'", ("b~only,1", "b,2")),
    Slip(SIZES, {"overlaps": "inclusive"}, "Check the figures", ("a+b,1", "a+b,9")),
    Slip(MARKED, WHOLE, "Add it", (" 1,1,1", "")),
    Slip(MARKED, WHOLE, "Add its size", (" 0,1,2", "")),
    Slip(MARKED, WHOLE, "Give each once", (" 0,1,2", " 0,1,2 0,1,2")),
    Slip(MARKED, WHOLE, "with count=", (",n", ",k"), {"count": None}),
    Slip(PONDS, {}, "an average.*Remove it", ("q,10,10,0", "q,10,10,0 Mean,15,10,5")),
    Slip(TOTALS, {}, "lost= does not apply", wrong={"lost": "caught"}),
    Slip(ROUNDS, {}, "overlaps= does not apply", wrong={"overlaps": "inclusive"}),
    Slip(GAPPY, AB, "take the names of covariates", wrong={"drop_missing": True}),
    Slip(GAPPY, AB | KEEP, "not in both", wrong={"drop_missing": "s"}),
    Slip(GAPPY, AB | KEEP | {"strata": "s"}, "missing_as_cat", wrong={"missing_as_category": None}),
    Slip(ROUNDS, {}, "Number the rounds", (" 2,", " 7,")),
    Slip(ROUNDS.replace("before", "1~only"), {}, "'1 only'", ("1~only", "perhaps")),
    Slip(ROUNDS, {}, "no row for 'new'. Add it", (" 2,new,1", "")),
    Slip(ROUNDS, {}, "Check the figures", ("before,1", "before,5")),
]


def file(rows, name="cases.csv"):
    stream = io.StringIO(rows.replace(" ", "\n").replace("~", " "))
    stream.name = name
    return stream


@pytest.mark.parametrize("slip", SLIPS, ids=lambda slip: slip.advice)
def test_advice_on_a_table(cells, slip):
    with pytest.raises(DataError, match=slip.advice):
        read_captures(file(slip.rows.replace(*slip.edit)), **slip.options | (slip.wrong or {}))
    tenfold = {history: 10 * units for history, units in RIGHT.items()}
    assert cells(read_captures(file(slip.rows), **slip.options)) in (RIGHT, tenfold)


def files(*tables, names="ab", **options):
    return read_captures([file(x, name) for x, name in zip(tables, names, strict=True)], **options)


A, B = "id,sex 1,f 2,f 4,m", "id,sex 3,f 4,m"
HALVES = "a,b,n 1,0,2 1,1,1", "a,b,n 0,1,1 1,0,0"
BY_PLACE = "g,list,n p,a,2 p,b,1 p,a+b,1 q,a,1 q,b,1 q,a+b,0"
INCLUSIVE = {"overlaps": "inclusive", "strata": "g"}


def three(rows="a,b,c 1,0,0 1,0,0 0,1,0 1,0,1", **options):
    return read_captures(file(rows), list("abc"), **options)


def with_a_loss():
    """The unit on a and b died on b."""
    return three("a,b,c,dead 1,0,0,0 1,0,0,0 0,0,1,0 1,1,0,1", lost="dead")


CALLS = {
    "The strata have different lists": (
        lambda: read_captures(file(BY_PLACE.replace("q,b,1 q,a+b", "q,c,1 q,a+c")), **INCLUSIVE),
        lambda: read_captures(file(BY_PLACE), **INCLUSIVE),
    ),
    "Keep at least one row": (
        lambda: read_captures(file(UNITS)).subset([False] * 4),
        lambda: read_captures(file(UNITS)).subset([True] * 4),
    ),
    "at least two lists to merge": (
        lambda: three().merge_lists(["b"]),
        lambda: three().merge_lists(["b", "c"]),
    ),
    "Name some of the lists": (
        lambda: three().drop_lists([]),
        lambda: three("a,b,c 1,0,0 1,0,1 0,1,0 1,1,1").drop_lists("c"),
    ),
    "Did you mean 'c'": (
        lambda: three().merge_lists(["b", "cc"]),
        lambda: three().merge_lists(["b", "c"]),
    ),
    "Merge only lists that are next": (
        lambda: three("a,b,c,dead 0,1,0,1 1,0,1,0", lost="dead").merge_lists(["a", "c"]),
        lambda: with_a_loss().merge_lists(["b", "c"]),
    ),
    "merge it with the one next to it": (
        lambda: with_a_loss().drop_lists("b"),
        lambda: with_a_loss().merge_lists(["b", "c"]),
    ),
    "Name the covariates": (
        lambda: read_captures(file(GAPPY)).missing_as_category([]),
        lambda: read_captures(file(GAPPY)).missing_as_category("s"),
    ),
    "identifiers with id=": (lambda: files(A, B), lambda: files(A, B, id="id")),
    "'gp'.*identifiers with id=": (
        lambda: files(A, B, lists=["gp", "lab"]),
        lambda: files(A, B, lists=["gp", "lab"], id="id"),
    ),
    "Name the one with the identifiers": (
        lambda: files("id 1 2 4", B),
        lambda: files("id 1 2 4", B, id="id"),
    ),
    "its own name in lists=": (
        lambda: files(A, B, names="aa", id="id"),
        lambda: files(A, B, names="aa", id="id", **AB),
    ),
    "header_row=0": (lambda: files("p q s", "r s"), lambda: files("p q s", "r s", header_row=0)),
    "Give a dict from a name": (
        lambda: files(*HALVES, names="aa", **ABN),
        lambda: read_captures(dict(zip("pq", map(file, HALVES), strict=True)), **ABN),
    ),
    "Give them the same columns": (
        lambda: files(HALVES[0] + " 0,1,3", "a,c,n 0,1,1 1,0,1", **N),
        lambda: files(*HALVES, **ABN),
    ),
    "not both": (lambda: files(*HALVES, sheet="*", **ABN), lambda: files(*HALVES, **ABN)),
    "overlap included": (
        lambda: Captures.from_totals(2, 0, 1),
        lambda: Captures.from_totals(3, 2, 1),
    ),
    "Give a dict from list": (
        lambda: Captures.from_ids([[1, 2, 4], [3, 4]]),
        lambda: Captures.from_ids({"a": [1, 2, 4], "b": [3, 4]}),
    ),
    "a collection of identifiers": (
        lambda: Captures.from_ids({"a": "124", "b": "34"}),
        lambda: Captures.from_ids({"a": list("124"), "b": list("34")}),
    ),
    "Give the sizes as a dict": (
        lambda: Captures.from_overlaps([3, 2, 1]),
        lambda: Captures.from_overlaps({"a": 3, "b": 2, ("a", "b"): 1}),
    ),
    "a true or false for each": (
        lambda: read_captures(file(UNITS)).subset([0, 1, 2, 3]),
        lambda: read_captures(file(UNITS)).subset([True] * 4),
    ),
    "another name": (
        lambda: read_captures(
            file("a,b,c,s 1,0,0,u 1,0,0,u 0,1,0,u 1,0,1,u"), list("abc")
        ).merge_lists(["b", "c"], "s"),
        lambda: read_captures(
            file("a,b,c,s 1,0,0,u 1,0,0,u 0,1,0,u 1,0,1,u"), list("abc")
        ).merge_lists(["b", "c"], "t"),
    ),
}


@pytest.mark.parametrize("advice", CALLS)
def test_advice_on_a_call(cells, advice):
    wrong, mended = CALLS[advice]
    with pytest.raises(DataError, match=advice):
        wrong()
    assert cells(mended()) == RIGHT


def test_advice_works_as_flags(write):
    years = [str(CASES / "person-years.csv")]
    with pytest.raises(DataError) as error:
        Input(years, id="id", source="source", strata=["year"]).read()
    assert "--id year,id" in in_flags(str(error.value))
    assert Input(years, id="year,id", source="source", strata=["year"]).read().observed == 13
    blank = [str(CASES / "untagged-blank.csv")]
    with pytest.raises(DataError) as error:
        Input(blank, id="tag", source="pass").read()
    assert "--untagged blank" in in_flags(str(error.value))
    assert Input(blank, id="tag", source="pass", untagged=["blank"]).read().observed == 21
    book = [str(CASES / "sheet-per-year.xlsx")]
    assert Input(book, count="cases", sheet="2022,2023").read().observed == 145
    comma = write('"Last, first",on\np,a\np,b\nq,a\n')
    assert Input([str(comma)], id="Last, first", source="on").read().observed == 2


def test_advice_on_stacked_sightings(cells):
    sites = "id,on 1,1 1,2 2,3", "id,on 1,1 2,2"
    with pytest.raises(DataError, match="name every occasion in lists="):
        files(*sites, **ON)
    assert cells(files(*sites, lists=[1, 2, 3], **ON)) == {"110": 1, "001": 1, "100": 1, "010": 1}


@pytest.mark.filterwarnings("ignore:The units dropped")
def test_advice_on_a_measurement_with_gaps():
    rows = "a,b,age 1,1, " + " ".join(f"{age % 2},1,{age}" for age in range(20, 40))
    data = read_captures(file(rows), **AB)
    with pytest.raises(DataError, match=r"fit_imputed.*into bands and use missing='model'"):
        data.missing_as_category("age")
    assert data.drop_missing("age").observed == 20
    bands = Captures(data.frame.assign(age=data.frame["age"] // 10), **AB)
    assert bands.missing_as_category("age").frame["age"].value_counts().tolist() == [10, 10, 1]
