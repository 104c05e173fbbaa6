"""The sections of a report that set out the results."""

import platform
from functools import partial
from importlib import metadata
from typing import Any

import pandas as pd

from bayescr import plots
from bayescr._version import __version__
from bayescr.data import Captures
from bayescr.data.columns import units_between
from bayescr.errors import listing
from bayescr.plots.sizes import MOST_GROUPS
from bayescr.results import unseen
from bayescr.results.point import PointFit
from bayescr.results.posterior import Posterior
from bayescr.results.summary import INTERVAL_NAMES, first_sentence, number, percent
from bayescr.workflow.analysis.findings import Findings
from bayescr.workflow.report.page import Block, Blocks, Subject, figure, table, text

_MOST_BARS = 60  # groups; a pooled model has a figure of its own for more
_LIBRARIES = ("numpy", "scipy", "pandas", "formulaic", "pymc", "nutpie", "arviz")


def in_brief(data: Captures) -> str:
    strata = f", in {len(data.stratum_labels):,} strata by {data.stratum_labels.name}"
    lists = f"{len(data.lists)} lists ({listing(data.lists, 12, quote=False)})"
    if data.times is not None:
        lists = f"one list (times seen in '{data.times}')"
    elif len(data.lists) == 1:
        lists = "a census, checked by a survey"
    return (
        f"{units_between(*data.observed_bounds)} observed on {lists}{strata if data.strata else ''}"
    )


def cards(subject: Subject) -> list[tuple[str, str, str]]:
    return [
        (label, f.size(f.total.estimate), f"{f.limits(f.total)} ({_interval(f, f.total)})")
        for label, f in subject.found.items()
    ]


def _interval(found: Findings, row: pd.Series) -> str:
    return f"{percent(found.level)} {INTERVAL_NAMES[row.interval]}"


def estimate(subject: Subject) -> Blocks:
    rows = [(label, f, row) for label, f in subject.found.items() for row in f.intervals]
    labels = [label for label, _, _ in rows]
    sizes = pd.DataFrame([row for _, _, row in rows]).set_axis(labels)
    sizes.attrs["level"] = subject.level
    shown = pd.concat(f.written(pd.DataFrame([row])) for _, f, row in rows).set_axis(labels)
    yield table(shown.assign(kind=sizes["interval"].to_numpy()))
    for _, words in unseen.sections(subject.main.result, subject.main.total, subject.level):
        yield text(str(words))

    main, others = (
        subject.main.result,
        [f.result for f in subject.found.values() if f is not subject.main],
    )
    if isinstance(main, Posterior):
        fit = others[0] if len(others) == 1 and isinstance(others[0], PointFit) else None
        caption = "The posterior of N. Its estimate is the median, and se its standard deviation."
        yield figure(partial(plots.posterior, main, fit, level=subject.level), caption)
    if not isinstance(main, Posterior) or (others and fit is None):
        yield figure(partial(plots.forest, sizes), "The estimates of N.", 1.4 + 0.42 * len(sizes))
    yield from _groups(subject)
    for term in main.spec.grouped:
        yield Block("heading", f"Pooled: {term.name}")
        if term.is_trend:
            draw = partial(plots.trend, main, term.columns[0], level=subject.level)
            yield figure(draw, f"The population over {term.columns[0]}: {subject.main_label}.")
        else:
            draw = partial(plots.pooling, main, by=term.columns, level=subject.level)
            yield figure(draw, f"Each group pooled, and on its own: {subject.main_label}.")


def _groups(subject: Subject) -> Blocks:
    divided = {label: f for label, f in subject.found.items() if len(f.sizes) > 1}
    for name in dict.fromkeys(f.sizes.index.name for f in divided.values()):
        alike = {label: f for label, f in divided.items() if f.sizes.index.name == name}
        yield Block("heading", f"By {name}")
        tables = {label: f.sizes for label, f in alike.items()}
        most = _MOST_BARS if subject.main.result.spec.grouped else MOST_GROUPS
        if len(next(iter(tables.values()))) <= most:
            yield figure(partial(plots.strata, tables), f"The size of the population by {name}.")
        for label, f in alike.items():
            yield table(f.written(f.sizes), label)
    for label, f in subject.found.items():
        if f.totals is not None:
            yield table(f.written_totals(), f"Total of {f.column}: {label}")


def assumption(subject: Subject) -> Blocks:
    said = {f.result.assumption: f.result.spec.title for f in subject.found.values()}
    for words, title in said.items():
        yield text(words if len(said) == 1 else f"{title}: {words}")
    yield text(
        "The estimate also takes the population to be closed, and the records of a unit to be "
        f"linked {'to each other' if subject.data.times else 'across the lists'} without error. "
        "The intervals allow for neither doubt."
    )


def data(subject: Subject) -> Blocks:
    captures = subject.data
    yield text(f"{in_brief(captures)}.")
    if captures.notes:
        yield Block("notes", captures.notes)
    if captures.times is not None:
        caption = f"How often the units were seen, against the model: {subject.main_label}."
        yield figure(partial(plots.rootogram, subject.main.result), caption)
        return
    if len(captures.lists) == 1:
        return
    caption = "Who was seen where. Each list's size is in brackets."
    yield figure(partial(plots.overlaps, captures), caption, 2.8 + 0.22 * len(captures.lists))


def rates(subject: Subject) -> Blocks:
    yield text(
        "The intervals allow for the units that were missed. They take the denominators as known, "
        "and do not allow for chance in the true number of events."
    )
    for label, f in subject.found.items():
        for heading, shown in f.written_derived().items():
            yield table(shown, f"{heading}: {label}")


def completeness(subject: Subject) -> Blocks:
    yield text("The share of the estimated population that is on each list, and on any.")
    for label, f in subject.found.items():
        yield table(f.written_completeness(), label)


def undercounts(subject: Subject) -> dict[str, Findings]:
    return {k: f for k, f in subject.found.items() if f.undercount is not None}


def undercount(subject: Subject) -> Blocks:
    yield text("The people omitted less the erroneous records, as a share of the population.")
    for label, f in undercounts(subject).items():
        yield table(f.written_undercount(), label)


def model(subject: Subject) -> Blocks:
    for title, terms in _by_model(subject):
        yield Block("heading", title)
        yield Block("lines", terms)
    for label, f in subject.found.items():
        if f.uses_priors:
            yield Block("heading", f"Priors: {label}")
            yield Block("lines", f.result.spec.in_force.lines())
    if not any(f.uses_priors for f in subject.found.values()):
        yield text("Maximum likelihood uses no priors.")
    for label, f in subject.found.items():
        yield table(f.written_coefficients(), f"Coefficients: {label}", folded=True)


def diagnostics(subject: Subject) -> Blocks:
    for label, f in subject.found.items():
        yield Block("heading", label)
        warned = "Warnings: see the top of this page" if f.warnings else "Warnings: none"
        yield Block("notes", [*f.remarks(), warned])


def methods(subject: Subject) -> Blocks:
    sentences = [
        f"We estimated the population size by capture-recapture, from {in_brief(subject.data)}."
    ]
    for (title, terms), alike in _by_model(subject).items():
        sentences.append(f"The model was as follows. {'. '.join([title, *terms])}.")
        assumed = alike[0].result.assumption.partition(". ")[0].rstrip(".")
        sentences.append(
            f"It assumes that {assumed[0].lower()}{assumed[1:]}; the data cannot prove this."
        )
        sentences += [sentence for found in alike for sentence in _how(found)]
    sentences.append(f"The software was bayescr {__version__}.")
    yield text("A paragraph to quote or adapt:")
    yield Block("quote", " ".join(sentences))


def _by_model(subject: Subject) -> dict[tuple[str, tuple[str, ...]], list[Findings]]:
    models: dict[tuple[str, tuple[str, ...]], list[Findings]] = {}
    for found in subject.found.values():
        models.setdefault((found.result.spec.title, found.result.spec.description), []).append(
            found
        )
    return models


def _how(found: Findings) -> list[str]:
    result, total = found.result, found.total
    sentences, how = [], f"By {result.label}, the population size was estimated at"
    if isinstance(result, PointFit) and result.method == "map":
        how = "At the posterior mode, the population size was estimated at"
    if found.uses_priors:
        sentences.append(f"The priors were: {'; '.join(result.spec.in_force.lines())}.")
    if isinstance(result, Posterior):
        how = (
            f"In the {result.label} ({len(result.theta):,} draws, seed {result.random_seed}), the "
            "median population size was"
        )
    spread = "standard deviation" if isinstance(result, Posterior) else "standard error"
    sentences.append(
        f"{how} {found.size(total.estimate)} ({spread} {number(total.se)}; "
        f"{_interval(found, total)}: {found.limits(total)})."
    )
    return [*sentences, *map(first_sentence, found.warnings)]


def provenance(subject: Subject) -> Blocks:
    results: dict[str, Any] = {label: f.result for label, f in subject.found.items()}
    seeds = [
        f"{label}: seed {x.random_seed}" for label, x in results.items() if isinstance(x, Posterior)
    ]
    versions = [f"bayescr {__version__}", f"Python {platform.python_version()}"]
    versions += [f"{name} {metadata.version(name)}" for name in _LIBRARIES]
    own = f"This report's own checks and resampling: seed {subject.seed}"
    yield Block("lines", [*seeds, own, f"Written with {', '.join(versions)}"])
