"""`Prior`: a named distribution and its parameters."""

import functools
import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

from bayescr.distributions import DISTRIBUTIONS, NAMES, TRUNCATED, UNBOUNDED
from bayescr.errors import DataError, listing, suggestion
from bayescr.foreign_priors import described, is_distribution


@dataclass(frozen=True, init=False, repr=False)
class Prior:
    """A prior distribution, with parameters named as in PyMC.

    Parameters
    ----------
    distribution : str
        The name of a continuous distribution in PyMC or PreliZ, such as Normal, TruncatedNormal,
        Laplace, Beta, Gamma or Flat. Also LogUniform, LogStudentT, and Wishart (for the Γ of a
        Rasch model; `mean` is the prior mean of each variance).
    **parameters : float or Prior
        The distribution's own, such as `mu` and `sigma`. Beta and Gamma also take a mean `mu` and a
        standard deviation `sigma`. `lower` and `upper` truncate it. A parameter that is a prior is
        estimated, once for all the coefficients under the key.

    Examples
    --------
    >>> Prior("Normal", sigma=2)
    Prior("Normal", mu=0, sigma=2)
    >>> Prior("Beta", mu=0.6, sigma=0.1)
    Prior("Beta", alpha=13.8, beta=9.2)
    >>> Prior("Gamma", alpha=2, beta=1, upper=5)
    Prior("TruncatedGamma", alpha=2, beta=1, upper=5)
    """

    distribution: str
    parameters: tuple[tuple[str, Any], ...]

    def __init__(self, distribution: str, **parameters: Any) -> None:
        if distribution not in DISTRIBUTIONS:
            raise DataError(
                f"There is no '{distribution}' prior.{suggestion(distribution, DISTRIBUTIONS)} "
                f"Use one of {listing(NAMES, 40)}."
            )
        base, bounds = distribution.removeprefix(TRUNCATED), {}
        row = DISTRIBUTIONS[base]
        given = {name: _number(distribution, name, value) for name, value in parameters.items()}
        if TRUNCATED + base in DISTRIBUTIONS:
            bounds = {x: given.pop(x, end) for x, end in UNBOUNDED.items()}
            bounds = {x: value for x, value in bounds.items() if value != UNBOUNDED[x]}
        if row.from_moments and given.keys() == {"mu", "sigma"}:
            if any(isinstance(x, Prior) for x in given.values()):
                raise DataError(f"To give a {base} prior's parameter a prior, use alpha and beta.")
            if min(given.values()) <= 0:
                raise DataError(f"mu and sigma of a {distribution} prior must be positive.")
            shapes = row.from_moments(given["mu"], given["sigma"])
            given = dict(zip(row.parameters, shapes, strict=True))
        object.__setattr__(self, "distribution", TRUNCATED * bool(bounds) + base)
        object.__setattr__(self, "parameters", tuple((_completed(base, given) | bounds).items()))
        if bounds:
            _check_bounds(self, Prior(base, **given)._typical)

    @classmethod
    def from_median(
        cls,
        median: float,
        *,
        below: float,
        probability: float = 0.9,
        distribution: str = "LogNormal",
    ) -> Self:
        """The prior with this median that is `probability` sure of a value under `below`.

        Parameters
        ----------
        median, below : float
            The median, and a larger value. Both are positive unless the prior is Normal, and under
            1 for Beta.
        probability : float, default 0.9
            The prior probability under `below`, strictly between 0.5 and 1.
        distribution : str, default "LogNormal"
            LogNormal or Gamma for a size, Beta for a coverage, or Normal.

        Examples
        --------
        >>> Prior.from_median(500, below=2000, probability=0.9)
        Prior("LogNormal", mu=6.21461, sigma=1.08173)
        """
        from scipy import optimize, special

        lowest = -math.inf if distribution == "Normal" else 0
        highest = 1 if distribution == "Beta" else math.inf
        if not (lowest < median < below < highest and 0.5 < probability < 1):
            raise DataError(
                f"A {distribution} prior from a median needs {lowest} < median < below < "
                f"{highest} and 0.5 < probability < 1."
            )
        z = special.ndtri(probability)
        if distribution == "Normal":
            return cls("Normal", mu=median, sigma=(below - median) / z)
        if distribution == "LogNormal":
            return cls("LogNormal", mu=math.log(median), sigma=math.log(below / median) / z)
        if distribution not in ("Gamma", "Beta"):
            raise DataError("distribution= must be 'LogNormal', 'Gamma', 'Beta' or 'Normal'.")

        def with_shape(log_alpha: float) -> Any:
            alpha = math.exp(log_alpha)
            if distribution == "Gamma":
                return cls("Gamma", alpha=alpha, beta=special.gammaincinv(alpha, 0.5) / median)
            return cls("Beta", alpha=alpha, beta=special.btdtrib(alpha, 0.5, median))

        def excess(log_alpha: float) -> float:
            return float(with_shape(log_alpha).to_scipy().cdf(below)) - probability

        if excess(-4) * excess(20) > 0:
            raise DataError(f"No {distribution} prior has these figures. Try another distribution.")
        return with_shape(optimize.brentq(excess, -4, 20))

    @classmethod
    def of(cls, given: Any) -> "Prior":
        """A `Prior` as it is, or the one that matches a PyMC or PreliZ distribution."""
        return given if isinstance(given, Prior) else cls.from_dict(described(given))

    def __getitem__(self, name: str) -> Any:
        return dict(self.parameters)[name]

    @property
    def _hyperpriors(self) -> dict[str, "Prior"]:
        return {name: value for name, value in self.parameters if isinstance(value, Prior)}

    @property
    def _typical(self) -> "Prior":
        """With numbers for its hyperpriors, erring on the wide side: for supports and starts."""
        if not (inner := self._hyperpriors):
            return self
        width = DISTRIBUTIONS[self.distribution].width
        numbers = {
            name: prior._typical.to_scipy().ppf(0.95 if name == width else 0.5)
            for name, prior in inner.items()
        }
        return Prior(self.distribution, **dict(self.parameters) | numbers)

    def _require_numbers(self) -> None:
        if self._hyperpriors:
            raise DataError(
                f"This needs a prior whose parameters are numbers, and {self} has a prior for one. "
                "Use sample() or to_pymc(), or give it a number."
            )

    @property
    def _support(self) -> tuple[float, float]:
        """The ends of its range. The usual priors give them without loading `scipy.stats`."""
        if self._hyperpriors:
            return self._typical._support
        row, values = DISTRIBUTIONS[self.distribution], dict(self.parameters)
        if row.kernel is None:
            lower, upper = (-math.inf, math.inf) if row.scipy is None else self.to_scipy().support()
        elif row.on_probability:
            lower, upper = 0, 1
        else:
            lower, upper = 0 if row.kernel(*values.values()).growth else -math.inf, math.inf
        if self.distribution.startswith(TRUNCATED):
            return float(lower), float(upper)
        return float(values.get("lower", lower)), float(values.get("upper", upper))

    def to_dict(self) -> dict[str, Any]:
        """The prior as plain values."""
        inner = {name: prior.to_dict() for name, prior in self._hyperpriors.items()}
        return {"distribution": self.distribution, **dict(self.parameters), **inner}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        """The prior that `to_dict` described.

        Parameters
        ----------
        values : dict
            The name under "distribution", and each parameter under its own.
        """
        return cls(**values)

    def to_json(self) -> str:
        """The prior as JSON."""
        return json.dumps(self.to_dict())

    @classmethod
    def from_json(cls, text: str) -> Self:
        """The prior that `to_json` wrote.

        Parameters
        ----------
        text : str
            A JSON object with the keys of `to_dict`.
        """
        return cls.from_dict(json.loads(text))

    @functools.lru_cache(256)  # noqa: B019  (making one takes a millisecond, and a prior is small)
    def to_scipy(self) -> Any:
        """The same distribution from `scipy.stats`, for its density, quantiles and draws."""
        from scipy import stats

        self._require_numbers()
        if (row := DISTRIBUTIONS[self.distribution]).scipy is None:
            raise DataError(f"{self} is not a distribution of one number. Choose another prior.")
        return row.scipy(stats, *(row.parameters | dict(self.parameters)).values())

    def _arguments(self, show: Callable[[Any], str] = str) -> list[str]:
        return [
            f"{name}={show(value) if isinstance(value, Prior) else format(value, 'g')}"
            for name, value in self.parameters
        ]

    def __str__(self) -> str:
        return f"{self.distribution}({', '.join(self._arguments())})"

    def __repr__(self) -> str:
        return "Prior(" + ", ".join([f'"{self.distribution}"', *self._arguments(repr)]) + ")"


def _number(distribution: str, name: str, value: Any) -> Any:
    if isinstance(value, Mapping) and "distribution" in value:
        value = Prior.from_dict(value)
    if isinstance(value, Prior) or is_distribution(value):
        return _hyperprior(distribution, name, Prior.of(value))
    is_cut = name in UNBOUNDED and TRUNCATED + distribution.removeprefix(TRUNCATED) in DISTRIBUTIONS
    if is_cut and (value is None or (isinstance(value, Real) and value == UNBOUNDED[name])):
        return UNBOUNDED[name]
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise DataError(f"{name} of a {distribution} prior must be a finite number, not {value!r}.")
    return number


def _hyperprior(distribution: str, name: str, prior: Prior) -> Prior:
    row, what = DISTRIBUTIONS[distribution], f"{name} of a {distribution} prior"
    if name in (*UNBOUNDED, "c", "m") or row.scipy is None:  # those set its range
        raise DataError(f"{what} must be a number, not a prior.")
    if DISTRIBUTIONS[prior.distribution].scipy is None:
        raise DataError(f"{what} cannot have a {prior.distribution} prior. Give it a proper one.")
    if name in row.parameters and name not in row.signed and prior._support[0] < 0:
        raise DataError(f"{what} is positive, and {prior} is not. Truncate that with lower=0.")
    return prior


def _check_bounds(prior: Prior, whole: Prior) -> None:
    lower, upper = (dict(prior.parameters).get(*end) for end in UNBOUNDED.items())
    if lower >= upper:
        raise DataError(f"A {prior.distribution} prior needs lower below upper.")
    distribution = whole.to_scipy()
    if not (
        distribution.cdf(upper) > distribution.cdf(lower)
        or distribution.sf(lower) > distribution.sf(upper)
    ):
        raise DataError(
            f"{whole} has no probability between {lower:g} and {upper:g}. Move the bounds."
        )


def _completed(distribution: str, given: dict[str, float]) -> dict[str, float]:
    """Every parameter in its usual order, defaults filled in and ranges checked."""
    defaults = DISTRIBUTIONS[distribution].parameters
    values = {k: v for k, v in (defaults | given).items() if v is not None}
    if values.keys() != defaults.keys():
        raise DataError(
            f"A {distribution} prior takes {listing(defaults) or 'no parameters'}, but got "
            f"{listing(given) or 'none'}."
        )
    numbers = {name: value for name, value in values.items() if not isinstance(value, Prior)}
    for name, value in numbers.items():
        if value <= 0 and name not in DISTRIBUTIONS[distribution].signed:
            raise DataError(f"{name} of a {distribution} prior must be positive, not {value:g}.")
    if "lower" in values and values["lower"] >= values["upper"]:
        raise DataError(f"A {distribution} prior needs lower below upper.")
    if "c" in values and not values["lower"] <= values["c"] <= values["upper"]:
        raise DataError(f"A {distribution} prior needs c between lower and upper.")
    if DISTRIBUTIONS[distribution].of_logarithm and abs(numbers.get("mu", 0)) > 40:
        raise DataError(
            f"mu of a {distribution} prior is the logarithm of its median, so "
            f"mu={values['mu']:g} is far too large. Prior.from_median takes the median itself."
        )
    return values
