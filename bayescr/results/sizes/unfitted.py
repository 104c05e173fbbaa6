"""A model's groups with made-up sizes, to try labels on before a long fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayescr.data.columns import find_column
from bayescr.results.sizes.group_sizes import Drawn
from bayescr.results.sizes.size_result import SizeResult
from bayescr.spec.specification import Specification


@dataclass(frozen=True, eq=False)
class Unfitted(SizeResult):
    """`rates` and `contrast` raise what they would for a result."""

    spec: Specification

    label = assumption = ""
    notices = ()

    @property
    def _frame(self) -> pd.DataFrame:
        return self.spec.data.frame

    @property
    def _usual(self) -> Sequence[str]:
        return self.spec.data.strata

    def _column(self, name: str) -> str:
        return find_column(self._frame, name)

    def _refuse(self, interval: dict[str, Any]) -> None:
        pass

    def _group_sizes(self, by: Sequence[str]) -> Drawn:
        names = self.spec.grouping(by, share=True).names
        return Drawn(names, np.ones(len(names)), np.ones((2, len(names))))
