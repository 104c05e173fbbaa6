"""`ManyFits`: what `fit_many` returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from bayescr.data import Captures
from bayescr.data.columns import TOTAL, Names, group_rows
from bayescr.errors import DataError, EstimationError, check_level, listing
from bayescr.fitting.advice.standard import POOLING, SMALL_PARTS
from bayescr.results.derived import tables
from bayescr.results.derived.joint import Joint
from bayescr.results.derived.methods import Derived, operating
from bayescr.results.posterior import Posterior
from bayescr.results.result import Result
from bayescr.workflow.jobs import Outcome
from bayescr.workflow.many import combining

POOLED = "pooled"
_COMBINED = {"by": TOTAL, "imputed": POOLED}
_MISFIT = "does not fit the observed profiles"
_COLUMNS = ["observed", "estimate", "se", "lower", "upper", "interval", "status", "message"]


@dataclass(frozen=True, eq=False, repr=False)
class ManyFits(Derived):
    """The fits of `fit_many`. `many[label]` is one of them.

    Attributes
    ----------
    random_seed : int
        The seed that reproduces them, chosen at random if none was given.
    """

    outcomes: Mapping[Any, Outcome]
    over: str  # "by", "imputed", "priors" or "replicates"
    name: str  # of the labels
    level: float
    random_seed: int
    skip_failed: bool = False
    columns: tuple[str, ...] = ()  # of `by`

    @property
    def results(self) -> dict[Any, Result]:
        """The result of each job that has one, by label."""
        return {label: job.value for label, job in self.outcomes.items() if not job.failed}

    @property
    def failed(self) -> list[Any]:
        """The labels of the jobs that have no result."""
        return [label for label, job in self.outcomes.items() if job.failed]

    @property
    def warnings(self) -> dict[Any, str]:
        """The warnings of each job that has a result, by label.

        A test of fit takes imputed values as observed, and so rejects too often. Among imputed
        copies it counts here only if every copy fails it.
        """
        jobs = {label: job for label, job in self.outcomes.items() if not job.failed}
        doubted = self.over == "imputed" and not all(_MISFIT in x.message for x in jobs.values())
        said = {
            label: " ".join(text for text in job.messages if not (doubted and _MISFIT in text))
            for label, job in jobs.items()
        }
        return {label: text for label, text in said.items() if text}

    @property
    def table(self) -> pd.DataFrame:
        """Each job's total N, `status` and `message`, and last the sum or the pooled estimate."""
        return self._table.copy()

    def population_size(self, level: float = 0.95, *, by: Names = None) -> pd.DataFrame:
        """The sum of the groups, or the pool of the imputed copies, as one result would give it.

        Posteriors are added draw by draw, or their draws are put together. Point fits add their
        estimates and variances, or follow Rubin's rules, and have the log interval. Posteriors of
        unequal length are thinned to the shortest.

        Parameters
        ----------
        level : float, default 0.95
            The level of the intervals.
        by : str or list of str, optional
            One or more columns whose groups replace the strata. They are matched across fits by
            label.
        """
        check_level(level)
        return combining.combined_sizes(self._to_combine(), self.over == "imputed", level, by)

    def size_draws(self, *, by: Names = None) -> pd.DataFrame:
        """The draws behind `population_size`, with a column for each of its rows.

        Parameters
        ----------
        by : str or list of str, optional
            As in `population_size`.
        """
        results = self._to_combine()
        if not isinstance(results[0], Posterior):
            raise DataError("Point fits have no draws. Use method='importance' or 'nuts'.")
        return combining.combined_draws(results, self.over == "imputed", by)

    def _about(self) -> tuple[Sequence[Captures], Sequence[str]]:
        datasets = [result.data for result in self._to_combine()]
        return datasets, self.columns or datasets[0].strata

    def _sizes(self, level: float, by: Sequence[str], interval: dict[str, Any]) -> pd.DataFrame:
        if interval:
            raise DataError(f"{min(interval)}= does not apply to combined fits. Leave it out.")
        return self.population_size(level, by=by)

    def _joint(self, by: Sequence[str]) -> Joint:
        return combining.joint(self._to_combine(), self.over == "imputed", by)

    def _check_groups(self, by: Sequence[str]) -> None:
        for result in self._to_combine():
            result._check_groups(by)

    def _listed(self, by: Sequence[str]) -> list[pd.DataFrame]:
        copies, found = len(self.results) if self.over == "imputed" else 1, []
        for parts in zip(*(result._listed(by) for result in self._to_combine()), strict=True):
            counts = pd.concat(parts).groupby(level=0, sort=False).sum() / copies
            last = [*counts.index.drop(TOTAL), TOTAL], [*counts.columns.drop("any"), "any"]
            found.append(counts.loc[last].rename_axis(parts[0].index.name))
        return found

    def _sizes_for(
        self, name: str, level: float, by: Sequence[str], interval: dict[str, Any]
    ) -> pd.DataFrame:
        datasets, active = self._about()[0], dict[Any, Any]()
        finer = list(dict.fromkeys([*by, *self.columns, *datasets[0].strata]))
        for data in datasets:
            rows = data.frame[operating(data, name)[data.stratum_codes]]
            if len(rows):
                (part, parts), (group, groups) = group_rows(rows, finer), group_rows(rows, by)
                active |= dict(zip(parts[part], groups[group], strict=True))
        joint, labels = self._joint(finer), list(dict.fromkeys([*active.values(), TOTAL]))
        weights = 1.0 * np.array(
            [
                [x in active and label in (active[x], TOTAL) for x in joint.labels]
                for label in labels
            ]
        )
        found = joint.sums(weights, level)
        return tables.table_of(weights @ joint.observed, found, pd.Index(labels, dtype=object))

    def without_failed(self) -> Self:
        """The same fits, combined over the jobs that have a result. The table says so."""
        return replace(self, skip_failed=True)

    def remarks(self) -> str:
        """Which jobs failed or gave warnings, and any doubt about their sum; empty if none."""
        warned = list(self.warnings)
        remarks = [
            f"{what} {len(labels):,} of {len(self.outcomes):,} fits ({listing(labels, 5)})."
            for what, labels in [("No result for", self.failed), ("Warnings from", warned)]
            if labels
        ]
        if self.over == "by" and combining.drifts(list(self.results.values())):
            remarks.append(f"{SMALL_PARTS} {POOLING}")
        return " ".join(remarks)

    def __getitem__(self, label: Any) -> Result:
        if self.outcomes[label].failed:
            raise EstimationError(f"'{label}' has no result. {self.outcomes[label].message}")
        return self.outcomes[label].value

    def __iter__(self) -> Any:
        return iter(self.outcomes)

    def __len__(self) -> int:
        return len(self.outcomes)

    def _to_combine(self) -> list[Result]:
        if self.over not in _COMBINED:
            raise DataError(f"Fits over {self.over}= are not combined. See table, or results.")
        results = list(self.results.values())
        if len(results) < (2 if self.over == "imputed" else 1):
            raise EstimationError("Too few fits have a result to combine them. See the table.")
        if self.failed and not self.skip_failed:
            raise EstimationError(
                f"Nothing is combined, as there is no result for {listing(self.failed)}. Simplify "
                "the model, sample it, or call without_failed() to combine the rest."
            )
        return results

    @cached_property
    def _table(self) -> pd.DataFrame:
        rows = {
            label: {
                **({} if job.failed else job.value.population_size(self.level).iloc[-1]),
                "status": job.status,
                "message": job.message,
            }
            for label, job in self.outcomes.items()
        }
        if self.over in _COMBINED:
            rows[_COMBINED[self.over]] = self._combined_row()
        index = pd.Index(list(rows), dtype=object, name=self.name, tupleize_cols=False)
        table = pd.DataFrame(list(rows.values()), index=index, columns=_COLUMNS)
        table.attrs["level"] = self.level
        return table

    def _combined_row(self) -> dict[str, Any]:
        try:
            total = self.population_size(self.level).iloc[-1]
        except EstimationError as error:
            return {"status": "no estimate", "message": str(error)}
        message = self.remarks()
        if self.failed:
            message = f"Leaves out {listing(self.failed)}. {message}"
        status = "warning" if message else "ok"
        return {**total, "status": status, "message": f"{message} {self._discounted()}".strip()}

    def _discounted(self) -> str:
        """Why some rows have a warning that the pooled row does not count."""
        said = self.warnings
        count = sum(self.outcomes[x].message != said.get(x, "") for x in self.results)
        if not count:
            return ""
        return (
            f"{count:,} of {len(self):,} copies fail a test of fit. That is common for a right "
            "model, since the test takes imputed values as observed."
        )

    def __repr__(self) -> str:
        table = self._table.drop(columns="message").round(1)
        return "\n".join(filter(None, [repr(table), self.remarks(), self._discounted()]))

    def _repr_html_(self) -> str:
        return self._table.round(1)._repr_html_()
