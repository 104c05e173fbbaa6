"""What the helpers of this package read from a result, so that they need not import one."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import pandas as pd

from bayescr.likelihoods.arrays import Floats
from bayescr.likelihoods.base import Likelihood
from bayescr.spec.specification import Specification


class Fitted(Protocol):
    """Any `Result`."""

    @property
    def spec(self) -> Specification: ...

    def thetas(self) -> Floats: ...

    def thetas_at_limit(self) -> Floats: ...

    def fitted_likelihood(self) -> Likelihood: ...

    def linear(self, matrix: Floats, index: Sequence[Any], level: float) -> pd.DataFrame: ...

    def logits(self, likelihood: Likelihood, lists: Sequence[int], level: float) -> Floats: ...

    def coefficients(self, level: float = 0.95) -> pd.DataFrame: ...


class Drawn(Fitted, Protocol):
    """A `Posterior`."""

    @property
    def chains(self) -> int: ...

    @property
    def method(self) -> str: ...

    @property
    def random_seed(self) -> int: ...

    @property
    def log_prior(self) -> Floats: ...

    @property
    def statistics(self) -> Mapping[str, Any]: ...

    @property
    def _kept(self) -> Any: ...

    def size_draws(self) -> Any: ...

    def coefficient_draws(self) -> pd.DataFrame: ...

    def sizes_by_name(self) -> dict[str, Any]: ...
