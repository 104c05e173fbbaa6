"""All that the package knows of each prior distribution, in one row of `DISTRIBUTIONS`.

Optimisers and samplers work on an unbounded u. A *kernel* holds the numbers that make

    constant + linear·z − normal·z²/2 − softplus·log(1 + eᶻ) − student·log(1 + z²) − gamma·eᶻ,

with z = (u − centre)/scale, its log-density, and shift + slope·u + growth·eᵘ + width·expit(u) the
variable. One compiled model therefore serves any choice of those priors. A row needs
no kernel: SciPy's density is then enough (see inference/priors/quantile_map.py).
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from bayescr.errors import DataError


class Kernel(NamedTuple):
    centre: float = 0.0
    scale: float = 1.0
    constant: float = 0.0
    linear: float = 0.0
    normal: float = 0.0
    softplus: float = 0.0
    student: float = 0.0
    gamma: float = 0.0
    shift: float = 0.0
    slope: float = 0.0
    growth: float = 0.0
    width: float = 0.0

    def root(self) -> "Kernel":
        """For a variable that is eᵘ: the kernel of its square root."""
        constant = self.constant + math.log(2)
        return self._replace(centre=self.centre / 2, scale=self.scale / 2, constant=constant)


class Distribution(NamedTuple):
    """The functions take the parameters in order; `scipy` takes `scipy.stats` first."""

    parameters: dict[str, float | None]  # named as in PyMC, with their defaults (None: required)
    scipy: Callable[..., Any] | None = None
    kernel: Callable[..., Kernel] | None = None
    signed: tuple[str, ...] = ("mu",)  # the parameters that need not be positive
    width: str | None = None  # the parameter that widens it
    from_moments: Callable[[float, float], tuple[float, float]] | None = None
    of_logarithm: bool = False  # its mu is that of the variable's logarithm
    on_probability: bool = False  # the coefficient is the variable's logit


def _log_beta(a: float, b: float) -> float:
    from scipy.special import betaln

    return float(betaln(a, b))


def _normal(mu: float, sigma: float) -> Kernel:
    return Kernel(mu, sigma, -math.log(sigma * math.sqrt(2 * math.pi)), normal=1, slope=1)


def _student(nu: float, mu: float, sigma: float) -> Kernel:
    scale = sigma * math.sqrt(nu)
    constant = -_log_beta(nu / 2, 0.5) - math.log(scale)
    return Kernel(mu, scale, constant, student=(nu + 1) / 2, slope=1)


def _logit_beta(alpha: float, beta: float) -> Kernel:
    return Kernel(constant=-_log_beta(alpha, beta), linear=alpha, softplus=alpha + beta, slope=1)


def _gamma(shape: float, rate: float) -> Kernel:
    return Kernel(-math.log(rate), constant=-math.lgamma(shape), linear=shape, gamma=1, growth=1)


def _own() -> Any:
    from bayescr import beyond_scipy

    return beyond_scipy


def _beta_shapes(mean: float, sd: float) -> tuple[float, float]:
    if (size := mean * (1 - mean) / sd**2 - 1) <= 0:
        raise DataError(
            f"No Beta distribution has mu={mean:g} and sigma={sd:g}. It needs sigma² < mu·(1 − mu)."
        )
    return mean * size, (1 - mean) * size


DISTRIBUTIONS = {
    "Normal": Distribution(
        {"mu": 0.0, "sigma": 1.0}, lambda st, *x: st.norm(*x), _normal, width="sigma"
    ),
    "StudentT": Distribution(
        {"nu": None, "mu": 0.0, "sigma": 1.0},
        lambda st, *x: st.t(*x),
        _student,
        width="sigma",
    ),
    "Cauchy": Distribution(
        {"alpha": 0.0, "beta": 1.0},
        lambda st, *x: st.cauchy(*x),
        lambda centre, width: _student(1, centre, width),
        signed=("alpha",),
        width="beta",
    ),
    "Logistic": Distribution(
        {"mu": 0.0, "s": 1.0},
        lambda st, *x: st.logistic(*x),
        lambda mu, s: _logit_beta(1, 1)._replace(centre=mu, scale=s, constant=-math.log(s)),
        width="s",
    ),
    "Flat": Distribution({}, kernel=lambda: Kernel(slope=1)),
    "Beta": Distribution(
        {"alpha": None, "beta": None},
        lambda st, *x: st.beta(*x),
        _logit_beta,
        from_moments=_beta_shapes,
        on_probability=True,
    ),
    "HalfNormal": Distribution(
        {"sigma": 1.0},
        lambda st, sigma: st.halfnorm(scale=sigma),
        lambda sigma: _gamma(0.5, 0.5 / sigma**2).root(),
        width="sigma",
    ),
    "Exponential": Distribution(
        {"lam": None}, lambda st, lam: st.expon(scale=1 / lam), lambda lam: _gamma(1, lam)
    ),
    "Gamma": Distribution(
        {"alpha": None, "beta": None},
        lambda st, shape, rate: st.gamma(shape, scale=1 / rate),
        _gamma,
        from_moments=lambda mean, sd: ((mean / sd) ** 2, mean / sd**2),
    ),
    "LogNormal": Distribution(
        {"mu": None, "sigma": None},
        lambda st, mu, sigma: st.lognorm(sigma, scale=math.exp(mu)),
        lambda mu, sigma: _normal(mu, sigma)._replace(slope=0, growth=1),
        of_logarithm=True,
        width="sigma",
    ),
    "LogStudentT": Distribution(
        {"nu": None, "mu": 0.0, "sigma": 1.0},
        lambda st, *x: _own().log_student(*x),
        of_logarithm=True,
        width="sigma",
    ),
    "Uniform": Distribution(
        {"lower": None, "upper": None},
        lambda st, lower, upper: st.uniform(lower, upper - lower),
        lambda lower, upper: _logit_beta(1, 1)._replace(slope=0, shift=lower, width=upper - lower),
        signed=("lower", "upper"),
    ),
    "LogUniform": Distribution({"lower": None, "upper": None}, lambda st, *x: st.loguniform(*x)),
    "Wishart": Distribution({"nu": None, "mean": 1.0}),
}


def _from_scipy(parameters: str, scipy: Callable[..., Any], **more: Any) -> Distribution:
    """A `mu` is 0 and a `sigma` is 1 unless given."""
    defaults = {name: {"mu": 0.0, "sigma": 1.0}.get(name) for name in parameters.split()}
    return Distribution(defaults, scipy, **more)


DISTRIBUTIONS |= {
    "Laplace": _from_scipy("mu b", lambda st, *x: st.laplace(*x), width="b"),
    "AsymmetricLaplace": _from_scipy(
        "kappa mu b", lambda st, kappa, mu, b: st.laplace_asymmetric(kappa, mu, 1 / b)
    ),
    "Gumbel": _from_scipy("mu beta", lambda st, *x: st.gumbel_r(*x), width="beta"),
    "Moyal": _from_scipy("mu sigma", lambda st, *x: st.moyal(*x), width="sigma"),
    "ExGaussian": _from_scipy(
        "mu sigma nu", lambda st, mu, sigma, nu: st.exponnorm(nu / sigma, mu, sigma), width="sigma"
    ),
    "SkewNormal": _from_scipy(
        "mu sigma alpha",
        lambda st, mu, sigma, alpha: st.skewnorm(alpha, mu, sigma),
        signed=("mu", "alpha"),
        width="sigma",
    ),
    "SkewStudentT": _from_scipy("a b mu sigma", lambda st, *x: st.jf_skew_t(*x), width="sigma"),
    "HalfCauchy": _from_scipy("beta", lambda st, beta: st.halfcauchy(0, beta), width="beta"),
    "HalfStudentT": _from_scipy(
        "nu sigma", lambda st, nu, sigma: _own().truncated(st.t(nu, 0, sigma), 0), width="sigma"
    ),
    "InverseGamma": _from_scipy("alpha beta", lambda st, a, b: st.invgamma(a, 0, b)),
    "ChiSquared": _from_scipy("nu", lambda st, nu: st.chi2(nu)),
    "Weibull": _from_scipy("alpha beta", lambda st, a, b: st.weibull_min(a, 0, b), width="beta"),
    "Frechet": _from_scipy("alpha sigma", lambda st, a, b: st.invweibull(a, 0, b), width="sigma"),
    "LogLogistic": _from_scipy("alpha beta", lambda st, a, b: st.fisk(b, 0, a)),
    "BetaPrime": _from_scipy("alpha beta", lambda st, *x: st.betaprime(*x)),
    "Pareto": _from_scipy("alpha m", lambda st, alpha, m: st.pareto(alpha, 0, m)),
    "Rice": _from_scipy("nu sigma", lambda st, nu, sigma: st.rice(nu / sigma, 0, sigma)),
    "Wald": Distribution(
        {"mu": None, "lam": None}, lambda st, mu, lam: st.invgauss(mu / lam, 0, lam), signed=()
    ),
    "Triangular": _from_scipy(
        "lower c upper",
        lambda st, low, c, high: st.triang((c - low) / (high - low), low, high - low),
        signed=("lower", "c", "upper"),
    ),
    "BetaScaled": _from_scipy(
        "alpha beta lower upper",
        lambda st, a, b, low, high: st.beta(a, b, low, high - low),
        signed=("lower", "upper"),
    ),
    "Kumaraswamy": _from_scipy("a b", lambda _, *x: _own().kumaraswamy(*x), on_probability=True),
    "LogitNormal": _from_scipy(
        "mu sigma",
        lambda st, mu, sigma: st.johnsonsb(-mu / sigma, 1 / sigma),
        on_probability=True,
        width="sigma",
    ),
}
INVERTED_BY_PRELIZ = {"AsymmetricLaplace": "b"}  # a scale there, and a rate in PyMC
# PyMC's variables hold the parameters in our order, except these. "1/x" is held as its reciprocal,
# and "0" is a shift that must be zero.
HELD_BY_PYMC = {
    "AsymmetricLaplace": ("b", "kappa", "mu"),
    "Exponential": ("1/lam",),
    "Gamma": ("alpha", "1/beta"),
    "HalfNormal": ("0", "sigma"),
    "Rice": ("nu", "sigma"),  # nu is held in units of sigma
    "Wald": ("mu", "lam", "0"),
}
# Families that are a standard one stretched by its width, with any parameter that shifts it.
STANDARDISED = dict.fromkeys(["Normal", "StudentT", "Logistic", "Laplace"], "mu")
STANDARDISED |= {"Cauchy": "alpha", "HalfNormal": "", "HalfStudentT": "", "HalfCauchy": ""}
NAMES = tuple(DISTRIBUTIONS)
TRUNCATED, UNBOUNDED = "Truncated", {"lower": -math.inf, "upper": math.inf}


def _truncated(row: Distribution) -> Distribution:
    def scipy(st: Any, *x: float) -> Any:
        assert row.scipy is not None
        return _own().truncated(row.scipy(st, *x[:-2]), *x[-2:])

    parameters, signed = row.parameters | UNBOUNDED, (*row.signed, *UNBOUNDED)
    return row._replace(parameters=parameters, scipy=scipy, kernel=None, signed=signed)


# Under names of their own, so that nothing that holds for a Beta is assumed of a truncated one.
DISTRIBUTIONS |= {
    TRUNCATED + name: _truncated(row)
    for name, row in DISTRIBUTIONS.items()
    if row.scipy and "lower" not in row.parameters
}
