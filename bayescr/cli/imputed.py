"""`bayescr estimate --impute`: fits to completed copies, pooled and printed."""

import sys
import warnings
from collections.abc import Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass
from typing import Annotated, Any

from bayescr._version import __version__
from bayescr.cli import printing
from bayescr.cli.flags import panel, split
from bayescr.cli.messages import in_flags, show
from bayescr.cli.models import ModelFlags
from bayescr.cli.output import Output
from bayescr.cli.reading import Texts
from bayescr.data import Captures
from bayescr.errors import BayescrWarning, EstimationError, warn
from bayescr.results.posterior import Posterior
from bayescr.results.summary import Section, Summary
from bayescr.workflow.analysis.findings import written
from bayescr.workflow.many.copies import completed_copies
from bayescr.workflow.many.entry import fit_many
from bayescr.workflow.many.result import ManyFits

_gaps = panel("Imputation")


@dataclass(frozen=True)
class Imputing:
    impute: Annotated[
        Texts, _gaps("COLS", "Fill the gaps in these covariates several times, and pool the fits.")
    ] = None
    copies: Annotated[int | None, _gaps("N", "Completed copies (20).")] = None
    predictors: Annotated[
        Texts, _gaps("COLS", "The covariates to impute from, beside lists and strata (all).")
    ] = None

    def complete(self, data: Captures, seed: int) -> list[Captures]:
        copies = 20 if self.copies is None else self.copies
        return completed_copies(data, split(self.impute), copies, split(self.predictors), seed)


@dataclass(frozen=True)
class Pool:
    """The fits to all the copies by one method."""

    many: ManyFits
    warning: str | None

    @classmethod
    def of(cls, choice: ModelFlags, copies: list[Captures], seed: int, **options: Any) -> "Pool":
        # Its warning points to a table that is not printed.
        with redirect_stdout(sys.stderr), warnings.catch_warnings():
            warnings.simplefilter("ignore", BayescrWarning)
            many = fit_many(
                lambda data: choice.build(data)[2], imputed=copies, random_seed=seed, **options
            )
        if many.failed:
            raise EstimationError(
                f"{len(many.failed)} of the {len(many)} completed copies have no estimate. The "
                f"first: {many.outcomes[many.failed[0]].message}"
            )
        said = list(many.warnings.values())
        if not said:
            return cls(many, None)
        warning = f"{len(said)} of the {len(many)} completed copies warned. The first: {said[0]}"
        warn(warning)
        return cls(many, in_flags(warning))

    def record(self, model: str, output: Output) -> dict[str, Any]:
        first = self.many[0]
        sizes = self.many.population_size(output.level, by=split(output.by))
        return sizes.iloc[-1].to_dict() | {
            "level": output.level,
            "model": model,
            "method": first.method,
            "groups": printing.records(sizes.iloc[:-1], "group"),
            "copies": len(self.many),
            "random_seed": self.many.random_seed,
            "assumption": in_flags(first.assumption),
            "notes": [in_flags(note) for note in first.data.notes],
            "warnings": [self.warning] if self.warning else [],
            "version": __version__,
        }

    def section(self, output: Output) -> Section:
        first = self.many[0]
        sizes = self.many.population_size(output.level, by=split(output.by))
        decimals, how = (
            (0, "draws pooled") if isinstance(first, Posterior) else (1, "Rubin's rules")
        )
        return f"Population size: {first.label}, {how}", written(sizes, decimals, output.level)


def print_pools(
    pools: Mapping[str, Pool],
    failure: str | None,
    model: str,
    opening: list[Section],
    output: Output,
) -> None:
    """`failure` says why there is no point fit, and `opening` goes before the sizes."""
    many = list(pools.values())[-1].many
    first = many[0]
    if output.json:
        entries = {key: pool.record(model, output) for key, pool in pools.items()}
        printing.print_json(printing.with_failure(entries, failure))
        return
    parts = [*opening, *(x.section(output) for key, x in pools.items() if key != "recommended")]
    parts.append(("Assumption", in_flags(first.assumption)))
    made = f"Imputation: {len(many)} completed copies, seed {many.random_seed}"
    parts.append(("Model", [*first.spec.description, made]))
    if first.method not in ("ml", "em"):
        parts.append(("Priors, in the first copy", first.spec.in_force.lines()))
    parts.append(("Data", [in_flags(note) for note in first.data.notes]))
    if any(pool.warning for pool in pools.values()):
        parts.append(("Caution", "See the warnings on standard error."))
    show(Summary(first.spec.title, parts))
