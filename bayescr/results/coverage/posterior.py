"""The posterior of a coverage survey."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayescr.data.columns import Names
from bayescr.inference.size.clusters import census_totals, degrees_of_freedom
from bayescr.likelihoods.arrays import Floats
from bayescr.results.coverage.undercount import Undercounted
from bayescr.results.posterior import Posterior, describe_draws
from bayescr.spec.grouping import Grouping


@dataclass(frozen=True, eq=False, repr=False)
class CoveragePosterior(Undercounted, Posterior):
    """N follows from θ alone. `missed` is the net undercount: signed, and not a whole number."""

    kind: ClassVar[str] = "coverage posterior"

    def group_draws(self, grouping: Grouping) -> Floats:
        return census_totals(self._survey, self.theta, grouping.cells)[1]

    def sizes_by_name(self) -> dict[str, Any]:
        sizes = self.group_draws(self.spec.grouping())
        return {"N": self.size_draws(), "N_stratum": sizes[:, :-1]}

    def _enumerated(self, grouping: Grouping, level: float) -> tuple[Floats, Floats]:
        correct, size = census_totals(self._survey, self.theta, grouping.cells)
        shares = describe_draws(correct / size.clip(1e-300), level)
        return np.median(correct, axis=0), np.array(
            [shares[x] for x in ("estimate", "lower", "upper")]
        )

    def _se_of_rate(self, sizes: pd.DataFrame, by: Names) -> Any:
        grouping = self.spec.grouping(by)
        return (grouping.observed / self.group_draws(grouping)).std(axis=0, ddof=1)[-len(sizes) :]

    def to_arviz(self, *, heavy: bool | None = None, prior: bool = False) -> Any:
        """A new `idata`.

        Parameters
        ----------
        heavy
            A weighted survey has no pointwise log-likelihood, so True is an error.
        prior
            Its priors cannot be drawn from, so True is an error.
        """
        if heavy:
            self.spec.check_task("log_likelihood", "A pointwise log-likelihood")
        return super().to_arviz(heavy=False, prior=prior)

    def details(self) -> list[tuple[str, str]]:
        between = "clusters" if self._survey.clustered else "people"
        how = (
            "draws from the weighted likelihood and the priors are stretched to the variance "
            f"between {between} within design strata, which is itself uncertain "
            f"({degrees_of_freedom(self._survey):,} degrees of freedom in all) and never taken to "
            "be below that of people sampled one by one"
        )
        return [("The design's uncertainty", how), *super().details()]
