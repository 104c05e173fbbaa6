"""The README's example runs, and the links work in the repository. The site runs all the others."""

import re
from pathlib import Path

import pytest
from support import quietly

ROOT = Path(__file__).parents[1]
PAGES = [x for kind in ("*.md", "docs/*.md", "notebooks/*.ipynb") for x in sorted(ROOT.glob(kind))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def test_the_readme_example_gives_the_figures_that_describe_its_picture():
    from matplotlib import pyplot

    text, names = (ROOT / "README.md").read_text("utf-8"), {}
    with quietly():
        exec(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1], names)
    pyplot.close("all")
    totals = [fit.population_size().iloc[-1] for fit in names["fits"].values()]
    assert "gives {:,.0f}, all pairs {:,.0f}".format(*(x["estimate"] for x in totals)) in text
    assert [x["lower"] < 545 < x["upper"] for x in totals] == [False, False, True]


@each_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(
        r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")
    ):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w\- ]", "", h.lower()).replace(" ", "-") for h in headings
            ]
