"""Findings as text, and as JSON."""

import json
import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from bayescr._version import __version__
from bayescr.cli.messages import in_flags, show
from bayescr.data.columns import quantity
from bayescr.errors import DataError
from bayescr.results import unseen
from bayescr.results.coverage.undercount import against_census
from bayescr.results.point import PointFit
from bayescr.results.posterior import Posterior
from bayescr.results.summary import INTERVAL_NAMES, Section, first_sentence, number, percent
from bayescr.results.views import ranges
from bayescr.workflow.analysis.findings import Findings

# --json has these keys whichever sampler was chosen.
_OF_CHAINS = ("r_hat", "ess_bulk", "ess_tail", "r_hat_coefficients", "divergences")


def sections(found: Sequence[Findings], *, coefficients: bool = False) -> list[Section]:
    """The results of one model, with what they share said once."""
    result = found[-1].result
    parts: list[Section] = [(f"Population size: {f.result.label}", _headline(f)) for f in found]
    parts += ranges.sections(result.spec, found[-1].total)
    parts += unseen.sections(result, found[-1].total, found[-1].level)
    for f in found:
        if len(f.sizes) > 1:
            parts.append((f"By {f.sizes.index.name}: {f.result.label}", f.written(f.sizes)))
    for f in found:
        if f.totals is not None:
            parts.append((f"Total of {f.column}: {f.result.label}", f.written_totals()))
    for f in found:
        if f.undercount is not None:
            parts.append((f"Net undercount: {f.result.label}", f.written_undercount()))
    parts += [x for f in found for x in _derived(f, f.result.label)]
    parts += [(f"Completeness: {f.result.label}", f.written_completeness()) for f in found]
    if coefficients:
        parts += [(f"Coefficients: {f.result.label}", f.written_coefficients()) for f in found]
    parts.append(("Assumption", in_flags(result.assumption)))
    remarks = [in_flags(line) for f in found for line in f.remarks()]
    parts.append(("Model", [*result.spec.description, *remarks]))
    if found[-1].uses_priors:
        parts.append(("Priors", result.spec.in_force.lines()))
    if result.data.notes:
        parts.append(("Data", [in_flags(note) for note in result.data.notes]))
    if warned := {message for f in found for message in f.warnings}:
        parts.append(("Caution", f"See the {quantity(len(warned), 'warning')} on standard error."))
    return parts


def lead(found: Findings | str, independence: Findings) -> list[Section]:
    """The recommended estimate, or why there is none, ahead of that of independent lists."""
    if isinstance(found, str):
        return [("Recommended estimate", f"There is none. {found}")]
    parts: list[Section] = [(f"Recommended estimate: {found.result.label}", _headline(found))]
    parts.append(("Beside independence", found.against_independence(independence)))
    parts += unseen.sections(found.result, found.total, found.level)
    if len(found.sizes) > 1:
        parts.append((f"By {found.sizes.index.name}: recommended", found.written(found.sizes)))
    parts += _derived(found, "recommended")
    about = (
        "--model recommended gives its tables and priors. What follows is for independent lists."
    )
    return [*parts, ("What it assumes", [in_flags(found.result.assumption), about])]


def _derived(found: Findings, label: str) -> list[Section]:
    return [(f"{heading}: {label}", x) for heading, x in found.written_derived().items()]


def lead_record(found: Findings | str) -> dict[str, Any]:
    if isinstance(found, str):
        return dict.fromkeys(["estimate", "se", "lower", "upper"]) | {"error": found}
    return record(found, "recommended")


def _headline(found: Findings) -> list[str]:
    total = found.total
    net = total.estimate - total.observed
    parts = f"{total.observed:,.12g} observed and {found.size(net)} missed"
    if found.undercount is not None:
        parts = against_census(total.observed, net, found.size)
    return [
        f"N = {found.size(total.estimate)} (se {number(total.se)}): {parts}",
        *(
            f"{found.limits(row)}: {percent(found.level)} {INTERVAL_NAMES[row.interval]}"
            for row in found.intervals
        ),
        *(f"Warning: {in_flags(first_sentence(message))}" for message in found.warnings),
    ]


def record(found: Findings, model: str) -> dict[str, Any]:
    """One result for --json: the total first, and then the rest."""
    result = found.result
    entry = found.total.to_dict() | {
        "level": found.level,
        "model": model,
        "method": result.method,
        "groups": records(found.sizes.iloc[:-1], "group"),
        "completeness": records(found.completeness, "list"),
        "coefficients": records(result.coefficients(found.level), "name"),
        **found.bootstrap,
        **{name: value for name, value in found.sizes.attrs.items() if name != "level"},
    }
    entry |= {name.replace(" ", "_"): records(x, "group") for name, x in found.derived.items()}
    if found.shares_by is not None:
        entry["completeness_by_group"] = records(found.shares_by.reset_index("list"), "group")
    if found.totals is not None:
        entry["totals"] = records(found.totals, "group")
    if found.undercount is not None:
        entry["undercount"] = records(found.undercount, "group")
    if isinstance(result, PointFit):
        wald = found.intervals[-1]
        entry["wald"] = dict(wald[["se", "lower", "upper"]]) if wald.interval == "wald" else None
        for name in ("variances", "llf", "aic", "comparable_aic", "bic", "deviance", "df_resid"):
            entry[name] = None
            with suppress(DataError):  # not every model has a deviance
                entry[name] = getattr(result, name)
    if isinstance(result, Posterior):
        diagnostics = dict.fromkeys(_OF_CHAINS) | result.diagnose().to_dict()
        entry |= {"random_seed": result.random_seed, "diagnostics": diagnostics}
    if found.uses_priors:
        entry["priors"] = records(result.spec.in_force.table(), "name")
    return entry | {
        "assumption": in_flags(result.assumption),
        "notes": [in_flags(note) for note in result.data.notes],
        "warnings": [in_flags(message) for message in found.warnings],
        "version": __version__,
    }


def with_failure(entries: dict[str, Any], failure: str | None) -> dict[str, Any]:
    """The records, after one that says why maximum likelihood has no estimate, if it has none."""
    if failure is None:
        return entries
    blank = dict.fromkeys(["estimate", "se", "lower", "upper"])
    return {
        "ml": {"observed": entries["posterior"]["observed"], **blank, "error": failure}
    } | entries


def records(table: pd.DataFrame, key: str) -> list[dict[str, Any]]:
    rows = zip(table.index, table.to_dict("records"), strict=True)
    return [{key: str(label), **row} for label, row in rows]


def print_json(value: Any) -> None:
    show(json.dumps(_strict(value), indent=2, allow_nan=False))


def _strict(value: Any) -> Any:
    """JSON has no infinity or NaN, so they become null."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
