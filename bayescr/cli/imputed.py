"""`bayescr estimate --impute`: the flags that make completed copies."""

from dataclasses import dataclass
from typing import Annotated

from bayescr.cli.flags import panel, split
from bayescr.cli.reading import Texts
from bayescr.data import Captures
from bayescr.workflow.many.copies import completed_copies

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
