"""Completed copies of a data set, which are fitted and sampled as one model is."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from bayescr.data import Captures
from bayescr.errors import BayescrWarning, EstimationError
from bayescr.families.model import Model
from bayescr.notices import announce
from bayescr.spec.specification import Specification
from bayescr.workflow.many.fit_many import fit_many
from bayescr.workflow.many.many_fits import ManyFits


@dataclass(frozen=True, eq=False)
class Copies:
    build: Callable[[Captures], Model]
    datasets: Sequence[Captures]
    seed: int

    @cached_property
    def spec(self) -> Specification:
        """That of the first copy."""
        return self.build(self.datasets[0]).spec

    def fit(self, method: str | None = None) -> ManyFits:
        return self.sample(method=method, random_seed=self.seed)

    def sample(self, **options: Any) -> ManyFits:
        with warnings.catch_warnings():  # Its warning points to a table that is not shown.
            warnings.simplefilter("ignore", BayescrWarning)
            many = fit_many(self.build, imputed=self.datasets, **options)
        if many.failed:
            raise EstimationError(
                f"{len(many.failed)} of the {len(many)} completed copies have no estimate. The "
                f"first: {many.outcomes[many.failed[0]].message}"
            )
        announce(many.notices)
        return many
