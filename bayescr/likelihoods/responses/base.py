"""`Response`: the distribution of a unit's record, apart from any design.

Like the family of a generalised linear model, it maps linear predictors η to chances. It gives the
log masses of the record, of being seen and of being missed, with their derivatives in η.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from bayescr.likelihoods.arrays import Floats, Ints
from bayescr.likelihoods.base import Cone, Tally
from bayescr.likelihoods.rows import Sample, all_profiles
from bayescr.likelihoods.views import CountView, RangeView


class Log(NamedTuple):
    """A logarithm for each row, with as many derivatives in η as were asked for."""

    value: Floats  # (batch, rows)
    gradient: Any = 0.0  # (batch, rows, k)
    hessian: Any = 0.0  # (batch, rows, k, k)


class Response(ABC):
    """Each row has k predictors η, which give every outcome a mass.

    Masses need not add up to one, since the likelihood uses only their ratios to the mass of being
    seen. `order` is the number of derivatives wanted.
    """

    has_expected_information: ClassVar[bool] = True  # if not, the observed one serves

    power: Floats | None = None  # (rows,): each unit's weight in the likelihood

    @property
    @abstractmethod
    def width(self) -> int:
        """How many numbers one row works on."""

    @property
    def repeats(self) -> CountView | None:
        return None

    @property
    def ranges(self) -> RangeView | None:
        return None

    def sizes(self, state: Any, weights: Floats) -> Floats:
        """The units observed in each row: `weights`, or under ranges their mean, (batch, rows)."""
        return weights

    def take(self, rows: Any) -> Self:
        """For these rows only, if it holds anything by row."""
        return self

    def by_row(self) -> list[Any]:
        """What it holds by row, as vectors: rows may be merged only if they agree in all."""
        return []

    def scatter(self, loadings: Floats) -> Floats:
        """The moves in θ from a start to the likelihood's `restarts`."""
        return np.empty((0, loadings.shape[2]))

    @property
    def is_concave(self) -> bool:
        return False

    @property
    def uses_expected_information(self) -> bool:
        return False

    @property
    def kind(self) -> object:
        return type(self)

    @property
    def is_identified(self) -> bool:
        return True

    def ordered(self, eta: Floats) -> Floats:
        """`Likelihood.ordered`, for (batch, rows, k)."""
        return eta

    def at(self, eta: Floats) -> Any:
        """The state that the other methods take: work on (batch, rows, k) that they share."""
        return eta

    @abstractmethod
    def tally(self, sample: Sample, replicates: int, rows: int) -> Tally:
        """The sufficient statistics of a sample."""

    def expected(self, state: Any, sizes: Floats) -> Tally:
        """Those expected of this many observed units."""
        raise NotImplementedError

    @abstractmethod
    def recorded(self, state: Any, tally: Any, order: int) -> Log:
        """The log mass of each unit's record, summed within rows."""

    @abstractmethod
    def seen(self, state: Any, order: int) -> Log:
        """The log mass of being on some list."""

    @abstractmethod
    def missed(self, state: Any, order: int) -> Log:
        """The log mass of being on none, up to its gradient."""

    def dispersion(self, state: Any) -> Any:
        """`Likelihood.dispersion`."""
        return 1.0

    def stated_dispersion(self, state: Any) -> Any:
        """`Likelihood.stated_dispersion`, of a response that has `repeats`."""
        return self.dispersion(state)

    def list_logits(self, state: Any) -> Floats:
        """(batch, rows, lists): the logit of the chance that a unit is on each."""
        chances = self.kinds(state, True).swapaxes(1, 2)
        on = all_profiles(chances.shape[2].bit_length() - 1).T
        return np.log(np.maximum(chances @ on, 1e-300) / np.maximum(chances @ ~on, 1e-300))

    @abstractmethod
    def pointwise(self, state: Any, records: Sample) -> Floats:
        """(batch, records): the log mass of each."""

    @abstractmethod
    def kinds(self, state: Any, by_profile: bool) -> Floats:
        """(batch, kinds, rows): `Likelihood.expected_kinds` for one observed unit in each row."""

    def overlaps(self, state: Any, weights: Floats) -> Floats:
        """`Likelihood.expected_overlaps` for a batch of one, with this many units in each row."""
        means = self.kinds(state, True)[0] @ weights
        profiles = all_profiles(len(means).bit_length() - 1)
        return (profiles * means) @ profiles.T

    @abstractmethod
    def draw(self, state: Any, sizes: Ints, rng: np.random.Generator, observed: bool) -> Sample:
        """As `Likelihood.simulate`."""

    def design(self, loadings: Floats) -> Floats | None:
        """`Likelihood.design` of all its rows."""
        return None

    def cone(self, loadings: Floats, tally: Any) -> Cone | None:
        """`Likelihood.cone`."""
        return None

    def limit(self, drift: Floats, tally: Any) -> Self:
        """Infinitely far along a direction of the cone that moves η by `drift`, (rows, k)."""
        raise NotImplementedError

    def free_outcomes(self, rows: Ints) -> float | None:
        """How many chances a saturated model of these rows would be free to choose."""
        return None

    @abstractmethod
    def graph_data(self, tally: Any) -> dict[str, Floats]:
        """The arrays that `graph` takes."""

    @staticmethod
    @abstractmethod
    def graph(eta: Any, data: Mapping[str, Any]) -> tuple[Any, Any, Any]:
        """In PyTensor, for (rows, k): each row's `recorded`, `seen` and `missed`."""
