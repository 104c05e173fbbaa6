"""One self-contained page that says what was estimated, how, and how far to trust it."""

from collections.abc import Callable, Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from bayescr import caches
from bayescr.data.columns import Names
from bayescr.errors import DataError, check_level
from bayescr.inference.seeds import seed_of
from bayescr.results.point import PointFit
from bayescr.results.posterior import Posterior
from bayescr.results.result import Result
from bayescr.saving.paths import Location, check_writable, write_file
from bayescr.workflow.analysis.findings import Asked, Findings
from bayescr.workflow.compare import labelled


def report(
    results: Result | Sequence[Result] | Mapping[Any, Result],
    path: Location,
    *,
    title: str | None = None,
    level: float = 0.95,
    by: Names = None,
    interval: str | None = None,
    replicates: int | None = None,
    denominator: Any = None,
    per: float | None = None,
    standard: Any = None,
    search: Any = True,
    random_seed: int | None = None,
) -> Path:
    """Write an HTML report, which needs no other file and no network.

    Parameters
    ----------
    results : Result, or a list or dict of them
        Results for the same data, usually `[fit, posterior]`. The checks and the sensitivity are
        those of the last posterior, or without one of the last fit.
    path : str or Path
        The file to write, in a folder that exists. A file already there is replaced.
    title : str, optional
        The heading; by default "Population size estimate".
    level : float, default 0.95
        The level of the intervals.
    by : str or list of str, optional
        Columns whose groups replace the strata.
    interval : str, optional
        For the point fits, as in `population_size`.
    replicates : int, optional
        For a bootstrap interval: how many, 1,000 by default.
    denominator : float, dict, Series or DataFrame, optional
        To show rates: the population at risk, as in `Result.rates`.
    per : float, optional
        The unit of the rates, 100,000 by default.
    standard : dict, Series or DataFrame, optional
        The standard population, for directly standardised rates.
    search : bool or Search, default True
        With three or more lists the report searches the log-linear models. Pass a `Search` of
        your own to show that one, or False to save the time.
    random_seed : int, optional
        For the checks, the bootstrap and the search. By default it is the posterior's.

    Returns
    -------
    Path
        The file written. A section that cannot be computed says why, and is no error.
    """
    from bayescr.workflow.search import Search

    check_level(level)
    target, named = check_writable(path), labelled((results,))
    if not isinstance(search, bool | Search):
        raise DataError("search= takes True, False, or what search() returned.")
    _check_same_data([*named.values(), *([search] if isinstance(search, Search) else [])])
    if (interval, replicates) != (None, None) and not any(
        isinstance(x, PointFit) for x in named.values()
    ):
        raise DataError("interval= and replicates= are for point fits. Add one, or leave them out.")
    seeds = [x.random_seed for x in named.values() if isinstance(x, Posterior)]
    seed = seed_of(seeds[-1] if seeds and random_seed is None else random_seed)
    found = {
        str(label): Findings.of(
            x,
            level,
            by=by,
            interval=interval,
            replicates=replicates,
            seed=seed,
            asked=Asked(denominator, per, standard),
        )
        for label, x in named.items()
    }
    write_report(found, target, seed, search, title=title)
    return target


def write_report(
    found: Mapping[str, Findings],
    path: Location,
    seed: int,
    search: Any,
    *,
    title: str | None = None,
    remarks: Sequence[str] = (),
    reword: Callable[[str], str] = str,
) -> None:
    """`remarks` join the warnings at the top, and `reword` adapts messages to their reader."""
    caches.for_plots()
    from jinja2 import Environment, StrictUndefined

    from bayescr.workflow.report import checks, sections
    from bayescr.workflow.report.page import Subject, section

    subject = Subject(found, seed, search)
    writers = {
        "Estimate": sections.estimate,
        **({"Rates and changes": sections.rates} if subject.main.derived else {}),
        "What it assumes": sections.assumption,
        "Data": sections.data,
        "Completeness": sections.completeness,
        **({"Net undercount": sections.undercount} if sections.undercounts(subject) else {}),
        "Model and priors": sections.model,
        "Diagnostics": sections.diagnostics,
        "Checks": checks.predictive,
        "Sensitivity to the assumption": checks.dependence,
        "Sensitivity to the priors": checks.priors,
    }
    if len(subject.data.lists) > 2:
        writers["Sensitivity to each list"] = checks.lists
        writers["Model search"] = checks.model_search
    writers["Methods"] = sections.methods
    writers["Seeds and versions"] = sections.provenance

    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = (files(__package__) / "page.html.jinja").read_text(encoding="utf-8")
    page = environment.from_string(template).render(
        title=title or "Population size estimate",
        subtitle=sections.in_brief(subject.data),
        notes=subject.data.notes,
        cards=sections.cards(subject),
        warnings=dict.fromkeys([*remarks, *(x for f in found.values() for x in f.warnings)]),
        sections={heading: section(write, subject) for heading, write in writers.items()},
        reword=reword,
    )
    write_file(path, page.encode(errors="replace"))


def _check_same_data(results: Sequence[Any]) -> None:
    def outline(data: Any) -> tuple[Any, ...]:
        overlaps = [(data.on_list.T * x) @ data.on_list for x in data.count_bounds]
        sums = [*data.observed_bounds, data.count_bounds[0] @ data.times_seen]
        return data.lists, np.round(sums, 6).tolist(), np.round(overlaps, 6).tolist()

    if any(outline(result.data) != outline(results[0].data) for result in results):
        raise DataError("These results are for different data. Write a report for each data set.")
