"""The reference has every public name, says what each parameter is, and states each method."""

import ast
import inspect
import re
import runpy
from pathlib import Path

import pytest
from numpydoc.docscrape import NumpyDocString

from bayescr import Model, datasets, plots
from bayescr.data import simulated
from bayescr.results.coverage.undercount import Undercounted
from bayescr.workflow.classical.estimators import ASSUMPTIONS

ROOT = Path(__file__).parents[1]
REFERENCE = runpy.run_path(ROOT / "docs" / "reference.py")
PUBLIC = {
    **REFERENCE["PUBLIC"],
    **{f"datasets.{x}": getattr(datasets, x) for x in ("load", "names")},
    **{f"plots.{x}": getattr(plots, x) for x in plots.__all__},
    **{
        f"data.simulated.{x}": getattr(simulated, x)
        for x in simulated.__all__
        if x not in REFERENCE["PUBLIC"]
    },
}
# The capitalised words that a type may use; any other is taken for an alias of ours.
KNOWN = {*REFERENCE["CLASSES"], "Axes", "Client", "DataFrame", "DataTree", "Generator", "Path"}
KNOWN |= {"Series", "None"}


def calls():
    yield "undercount", Undercounted.undercount
    for name, item in PUBLIC.items():
        if not inspect.isclass(item) or REFERENCE["built_by_users"](item):
            yield name, item
        for member in REFERENCE["members"](item) if inspect.isclass(item) else ():
            if callable(method := getattr(item, member)):
                yield f"{name}.{member}", method


CALLS = dict(calls())
# Every model and top-level function is taken for a method, unless it is excused here.
NO_METHOD = {"read_captures", "load", "write_table", "report", "alho_population"}
NO_METHOD |= {"morehouse_parish", "compare", "fit_many", "study"}
NO_METHOD |= {"prior_sensitivity", "leave_one_list_out"}  # they repeat the model's own
METHODS = {"Model.fit", "Model.sample", "Search.average", "Search.bootstrap"} | {
    name
    for name, item in REFERENCE["PUBLIC"].items()
    if name not in NO_METHOD and (not inspect.isclass(item) or Model in item.__mro__[1:])
}


def sections(call):
    return NumpyDocString(inspect.getdoc(CALLS[call]))


def bullets(text):
    return [" ".join(x.split()) for x in re.findall(r"^- (.*(?:\n  .*)*)", text, re.MULTILINE)]


def test_the_page_lists_every_public_name_once():
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert sorted(re.findall(r"^   ([\w.]+)$", page, re.MULTILINE)) == sorted(PUBLIC)


@pytest.mark.parametrize("call", CALLS)
def test_each_parameter_has_its_type_its_default_and_some_text(call):
    parameters = {
        name: x.default
        for name, x in inspect.signature(CALLS[call]).parameters.items()
        if name != "self" and name[0] != "_"
    }
    entries = [
        (name.strip(" *"), entry)
        for entry in sections(call)["Parameters"]
        for name in entry.name.split(",")
    ]
    assert sorted(name for name, _ in entries) == sorted(parameters)
    for name, entry in entries:
        kind, _, default = entry.type.partition(", default ")
        assert kind and entry.desc, name
        assert set(re.findall(r'(?<!")\b[A-Z]\w+', kind)) <= KNOWN, name
        if default:
            assert ast.literal_eval(default) == parameters[name], name
        elif kind.endswith(", optional"):
            assert parameters[name] in (None, ()), name
        else:
            assert parameters[name] is inspect.Parameter.empty, name


@pytest.mark.parametrize("call", sorted(METHODS))
def test_each_method_has_its_formula_and_its_assumptions(call):
    text = "\n".join(sections(call)["Extended Summary"] + sections(call)["Notes"])
    assert re.search(r"::\n\n    .*[=~∝]", text), "Give the formula, indented after '::'."
    assert re.search(r"^(It|Each) assumes ", text, re.MULTILINE), "Add 'It assumes ...'."


@pytest.mark.parametrize("call", sorted(METHODS))
def test_each_method_has_an_example_and_cites_works_from_the_list(call):
    examples = "\n".join(sections(call)["Examples"])  # pytest runs them as doctests
    assert re.search(rf">>> .*\b{call.split('.')[-1]}\(", examples)
    cited = bullets("\n".join(sections(call)["References"]))
    assert cited, "Add a References section, with entries copied from docs/references.md."
    assert set(cited) <= set(bullets((ROOT / "docs" / "references.md").read_text("utf-8")))


@pytest.mark.parametrize("estimator", ASSUMPTIONS)
def test_each_classical_estimator_has_its_formula(estimator):
    assert any(re.match(rf"    {estimator} .* N̂", x) for x in sections("classical")["Notes"])
