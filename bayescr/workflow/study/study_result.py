"""`Study`: what `study` returns."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from bayescr.data.columns import TOTAL
from bayescr.errors import listing

ESTIMATES = ["observed", "estimate", "se", "lower", "upper"]
_COLUMNS = ["estimator", "replicate", "seed", "group", "truth", *ESTIMATES, "status", "message"]
_SHOWN = ["used", "failed", "warned", "truth", "bias", "rmse", "coverage", "width"]


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """How each estimator did in a `study`.

    Attributes
    ----------
    random_seed : int
        The seed that reproduces the study, chosen at random if none was given.
    """

    _rows: pd.DataFrame
    level: float
    random_seed: int

    @classmethod
    def of(cls, rows: list[dict[str, Any]], level: float, random_seed: int) -> Self:
        return cls(pd.DataFrame(rows, columns=_COLUMNS), level, random_seed)

    @property
    def replicates(self) -> pd.DataFrame:
        """A row for each estimator, replicate and group, failures included.

        `scenario(random_seed=seed)` gives a row's population again.
        """
        return self._rows.copy()

    @property
    def table(self) -> pd.DataFrame:
        """A row for each estimator, on the total N.

        `used`, `failed` and `warned` count replicates, and the rest is over those used: the mean
        `truth`; the estimates' `mean`, `median` and `sd`; `mean_se`; `bias`, `rmse` and `coverage`,
        each with its Monte Carlo standard error (`_mcse`); and the intervals' median `width`.
        """
        return self._summaries(self._rows[self._rows["group"] == TOTAL], ["estimator"])

    def by_group(self) -> pd.DataFrame:
        """`table` for each stratum or group whose true size is known, and for the total."""
        return self._summaries(self._rows, ["estimator", "group"])

    def remarks(self) -> str:
        """Which estimators have replicates without an estimate; empty if none has."""
        failed = self.table["failed"]
        counts = [f"{count:,} for '{label}'" for label, count in failed[failed > 0].items()]
        if not counts:
            return ""
        return (
            f"Of {self._count:,} replicates, some have no estimate: {listing(counts, quote=False)}."
            " Bias, RMSE and coverage leave them out; `replicates` gives the reasons."
        )

    @property
    def _count(self) -> int:
        return int(self._rows["replicate"].nunique())

    def _summaries(self, rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
        table = rows.groupby(keys, sort=False).apply(_performance, self._count)
        table = table.astype(dict.fromkeys(["used", "failed", "warned"], int))
        table.attrs["level"] = self.level
        return table

    def __repr__(self) -> str:
        return "\n".join(filter(None, [self.table[_SHOWN].round(3).to_string(), self.remarks()]))

    def _repr_html_(self) -> str:
        return self.table.round(3)._repr_html_()


def _performance(rows: pd.DataFrame, replicates: int) -> pd.Series:
    used = rows[rows["estimate"].notna()]
    error = used["estimate"] - used["truth"]
    covered = used["truth"].between(used["lower"], used["upper"])
    rmse = np.sqrt((error**2).mean())
    return pd.Series(
        {
            "used": len(used),
            "failed": replicates - len(used),
            "warned": (used["status"] == "warning").sum(),
            "truth": used["truth"].mean(),
            "mean": used["estimate"].mean(),
            "median": used["estimate"].median(),
            "sd": used["estimate"].std(),
            "mean_se": used["se"].mean(),
            "bias": error.mean(),
            "bias_mcse": error.sem(),
            "rmse": rmse,
            "rmse_mcse": (error**2).sem() / (2 * rmse) if rmse else 0.0,
            "coverage": covered.mean(),
            "coverage_mcse": covered.sem(),
            "width": (used["upper"] - used["lower"]).median(),
        }
    )
