"""`PointEstimate`: all that sizes and the log, Wald and bootstrap intervals use."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from bayescr.inference.intervals.bootstrap import Refit
from bayescr.likelihoods.arrays import Floats
from bayescr.likelihoods.rows import Cells, Missed, Rows


@dataclass(frozen=True, eq=False)
class PointEstimate(ABC):
    """The methods that take `rows` are given these or a finer division of them."""

    rows: Rows

    @abstractmethod
    def missed(self, cells: Cells) -> Missed:
        """The number missed in each group and in total, with its variances."""

    @abstractmethod
    def row_odds(self, rows: Any) -> Floats:
        """The estimated odds that a unit of each row is missed."""

    @abstractmethod
    def refit(self, rows: Any) -> Refit:
        """How a bootstrap replicate on these rows is estimated."""

    def predictive_variances(self, cells: Cells) -> Floats | None:
        """(2, 2, groups + 1): of the rate and of the count given it, toward each limit.

        An estimate that has them gets `predictive.limits` in place of Chao's.
        """
        return None

    @cached_property
    def by_stratum(self) -> Missed:
        return self.missed(self.rows.strata_cells())
