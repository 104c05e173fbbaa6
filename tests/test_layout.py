"""The rules of docs/code-map.md that import-linter cannot hold."""

import ast
import re
from collections import Counter
from pathlib import Path

import pytest

from bayescr.distributions import DISTRIBUTIONS

ROOT = Path(__file__).parents[1]
SOURCES = {path.relative_to(ROOT / "bayescr"): path for path in (ROOT / "bayescr").rglob("*.py")}
FAMILIES = "DualSystem|Logistic|LogLinear|Rasch|AreaFrame|OneList"


@pytest.mark.parametrize(
    ("pattern", "home"),
    [
        (r"(isinstance|issubclass)\([^()]*\b\w*(Likelihood|Regression)\b", "likelihoods"),
        (rf"(isinstance|issubclass)\([^()]*\b({FAMILIES})\b|\.family (==|!=|in) ", "families"),
        (r"\.options\b", "families"),
    ],
)
def test_shared_code_does_not_ask_which_model_it_has(pattern, home):
    asking = [x for x, path in SOURCES.items() if re.search(pattern, path.read_text("utf-8"))]
    assert [x for x in asking if x.parts[0] != home] == []


def test_fitting_and_the_command_ask_for_no_family_by_its_view():
    shared = [path for x, path in SOURCES.items() if x.parts[0] in ("fitting", "cli")]
    pattern = re.compile(r"(?<!results)(?<!likelihoods)\.(survey|repeats|dual)\b|latent_classes")
    assert [path.name for path in shared if pattern.search(path.read_text("utf-8"))] == []


def test_no_name_of_a_module_occurs_more_than_twice():
    released = (ROOT / "tests" / "contract" / "released.txt").read_text("utf-8")
    names = Counter(
        x.stem
        for x in SOURCES
        if x.stem not in ("__init__", "base")
        and not (x.parts[0] == "families" and x.stem in ("family", "engine", "advice"))
        and f"bayescr.{'.'.join(x.with_suffix('').parts)}:" not in released
    )
    assert [name for name, count in names.items() if count > 2] == []


def test_only_one_table_lists_the_distributions():
    for name, path in SOURCES.items():
        words = {x.value for x in ast.walk(ast.parse(path.read_bytes())) if type(x) is ast.Constant}
        # `Prior.from_median` names the four that it solves for.
        assert len(words & DISTRIBUTIONS.keys()) <= 4 or str(name) == "distributions.py", name


def test_folders_are_small_and_no_prefix_stands_in_for_one():
    modules = [x for x in SOURCES if x.stem != "__init__"]
    assert max(Counter(x.parent for x in modules).values()) <= 15
    assert max(Counter((x.parent, x.stem.split("_")[0]) for x in modules).values()) < 3


def test_each_package_has_a_folder_of_tests_and_a_row_in_the_map():
    packages = {x.parts[0] for x in SOURCES if len(x.parts) > 1}
    folders = {x.relative_to(ROOT / "tests").parts[0] for x in ROOT.glob("tests/*/**/test_*.py")}
    assert folders == packages | {"contract", "scripts"}
    page = (ROOT / "docs" / "code-map.md").read_text("utf-8")
    assert all(f"`{package}/`" in page for package in packages)


def test_the_top_level_holds_what_readers_look_for():
    wanted = {"pyproject.toml", "bayescr", "models", "tests", "notebooks", "README.md"}
    assert wanted <= {path.name for path in ROOT.iterdir()}
    assert list(ROOT.glob("notebooks/*.ipynb"))
