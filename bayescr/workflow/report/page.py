"""What a report is made of. Blocks hold plain text, and the template escapes all of it."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd
from matplotlib import style
from matplotlib.figure import Figure

from bayescr.data import Captures
from bayescr.errors import BayescrError, BayescrWarning
from bayescr.results.result import Result
from bayescr.workflow.analysis.assembly import Analysis
from bayescr.workflow.analysis.findings import Findings

_MOST_ROWS = 500
_MOST_MARKS = 1000  # more, as vectors, would make the page huge
_OPEN_UP_TO = 25  # rows; a longer table starts folded
# Letters stay text, which the browser can draw in any script; the salt makes the file repeatable.
_SVG = {"svg.fonttype": "none", "svg.hashsalt": "bayescr", "font.size": 10}


class Block(NamedTuple):
    kind: str  # heading, text, lines, notes, warning, missing, quote, table or figure
    content: Any
    caption: str = ""
    folded: bool = False


type Blocks = Iterator[Block]


@dataclass(frozen=True)
class Subject:
    """What a report is about."""

    analysis: Analysis
    search: Any  # whether to search the models, or a search already made

    @cached_property
    def found(self) -> Mapping[str, Findings]:
        return self.analysis.found

    @property
    def seed(self) -> int:
        return self.analysis.seed

    @property
    def main_label(self) -> str:
        return self.analysis.lead_label

    @property
    def main(self) -> Findings:
        return self.analysis.lead

    @property
    def checked(self) -> Result:
        """For the sections that need a model."""
        assert self.main.fit is not None
        return self.main.fit

    @property
    def data(self) -> Captures | None:
        """None if no result comes from one whole data set."""
        described = (f.typical for f in [self.main, *self.found.values()] if f.typical)
        return next((fit.data for fit in described), getattr(self.search, "data", None))

    @property
    def has_three_lists(self) -> bool:
        return self.data is not None and len(self.data.lists) > 2

    @property
    def level(self) -> float:
        return self.main.level


def section(write: Callable[[Subject], Blocks], subject: Subject) -> list[Block]:
    """The blocks that `write` gives, with its warnings, and the reason if it stops short."""
    blocks = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BayescrWarning)
        try:
            for block in write(subject):
                blocks.append(block)
        except BayescrError as error:
            blocks.append(missing(str(error)))
    ours = dict.fromkeys(str(w.message) for w in caught if issubclass(w.category, BayescrWarning))
    return blocks + [Block("warning", message) for message in ours]


def text(words: str) -> Block:
    return Block("text", words)


def missing(reason: str) -> Block:
    return Block("missing", reason)


def table(frame: pd.DataFrame, caption: str = "", *, folded: bool = False) -> Block:
    """A frame whose cells are already written out."""
    if len(frame) > _MOST_ROWS:
        caption += f" (the first {_MOST_ROWS} rows of {len(frame):,}, and the last)"
        frame = pd.concat([frame.head(_MOST_ROWS), frame.tail(1)])
    frame = frame.loc[:, (frame != "").any()]  # such as `observed`, where that is not known
    rows = [[label, *cells] for label, *cells in frame.itertuples()]
    content = [[frame.index.name or "", *frame.columns], *rows]
    return Block("table", content, caption, folded or len(frame) > _OPEN_UP_TO)


def figure(draw: Callable[..., Any], caption: str, height: float = 3.8) -> Block:
    """As an image of its own, so that nothing in it can act on the page."""
    with style.context(["default", _SVG]):
        canvas, svg = Figure(figsize=(8, height), layout="constrained"), io.BytesIO()
        draw(ax=(ax := canvas.subplots()))
        for line in ax.lines:
            line.set_rasterized(len(line.get_path()) > _MOST_MARKS)
        for marks in ax.collections:
            marks.set_rasterized(len(marks.get_paths()) > _MOST_MARKS)
        canvas.savefig(svg, format="svg", dpi=150, metadata={"Date": None})
    return Block("figure", base64.b64encode(svg.getvalue()).decode(), caption)
