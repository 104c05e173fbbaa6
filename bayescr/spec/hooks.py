"""What a family may bring besides data: how it is fitted, what it says, and how it is rebuilt.

Each is stateless and can be pickled. `spec` is a `Specification`. It and the results are typed as
`Any`, since they are defined above this module. `fitting/` has the standard engine and advice,
which a family subclasses to override only what differs.
"""

from collections.abc import Sequence
from typing import Any, Literal, Protocol

from bayescr.data import Captures
from bayescr.notices import Notice

# What an engine may refuse.
type Task = Literal[
    "capture_probability",
    "check",
    "combine",
    "em",
    "likelihood_ratio",
    "log_likelihood",
    "prior_check",
    "pymc",
    "refit",
    "simulate",
    "variant",  # the model with other lists, or another invariance
]


class Engine(Protocol):
    """From a specification to its results."""

    @property
    def samplers(self) -> tuple[str, ...]:
        """The values that `sample(method=)` takes, with the default first."""

    def check_method(self, spec: Any, method: str) -> None:
        """Raise `DataError` unless `fit` takes this method."""

    def fit(self, spec: Any, method: str, *, test_fit: bool = True) -> Any:
        """A `PointFit`. `test_fit=False` is for callers that do not take the model to be right."""

    def sample(self, spec: Any, settings: Any) -> Any:
        """A `Posterior`."""

    def to_pymc(self, spec: Any, model: Any = None, store: bool = False) -> Any:
        """A `pm.Model`: `model`, if that is given, with the variables under its prefix."""

    def refusal(self, task: Task) -> str | None:
        """Why the task cannot be done, in words that follow its name; or None if it can."""


class Advice(Protocol):
    """What an engine tells the user. `estimate` is the maximum-likelihood one, if that exists."""

    def no_estimate(self, spec: Any, failure: Any, method: str) -> Notice: ...

    def of_fit(self, fit: Any, *, test_fit: bool) -> Sequence[Notice]: ...

    def before_sampling(self, spec: Any, target: Any) -> tuple[Any, Sequence[Notice]]:
        """The `estimate`, and the notices that need no draws."""

    def of_posterior(self, posterior: Any, target: Any, estimate: Any) -> Sequence[Notice]: ...

    def misfit_of_model(self, spec: Any, estimate: Any) -> Sequence[Notice]:
        """A warning if no values of the coefficients fit, whatever their priors."""


class Rebuild(Protocol):
    def __call__(
        self,
        spec: Any,
        data: Captures,
        *,
        without: str | None = None,
        invariance: str | None = None,
    ) -> Any:
        """The `Specification` of this model on `data`: less one list, or at another invariance."""
