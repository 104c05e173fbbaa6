"""Independent variables, each with one prior, as functions of an unbounded u.

The density of u includes the Jacobian of that change of variables. Each distribution supplies the
map and the density. NumPy and PyTensor share the code: `xp` is `NUMPY` or `pytensor.tensor`, and
`n` holds the arrays that `numbers` gives.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit

from bayescr.distributions import DISTRIBUTIONS, Kernel
from bayescr.errors import DataError
from bayescr.inference.priors import quantile_map
from bayescr.likelihoods.arrays import Floats
from bayescr.priors import Prior

type Numbers = Mapping[str, Any]

NUMPY = SimpleNamespace(
    clip=np.clip,
    floor=np.floor,
    exp=np.exp,
    log1p=np.log1p,
    sigmoid=expit,
    softplus=lambda z: np.logaddexp(0, z),
)
_TAIL = 1e-12  # keeps a drawn probability's logit finite
TABLE = "quantile_pieces"  # the one array without an entry for each variable
_MANY = 1000  # numbers


class Variable(NamedTuple):
    """`multiplier` times a draw from `prior`: its logit for a probability, or else its `root`."""

    prior: Prior
    multiplier: float = 1.0
    root: bool = False
    group: str | None = None  # its name in a PyMC model, if not that of its coefficient's group

    @property
    def on_probability(self) -> bool:
        return DISTRIBUTIONS[self.prior.distribution].on_probability

    @property
    def is_mapped(self) -> bool:
        """Whether its u is a normal score, for want of a kernel."""
        return DISTRIBUTIONS[self.prior.distribution].kernel is None

    def kernel(self) -> Kernel:
        self.prior._require_numbers()
        if (make := DISTRIBUTIONS[self.prior.distribution].kernel) is None:
            return _mapped_kernel(self.prior)
        kernel = make(*dict(self.prior.parameters).values())
        return kernel.root() if self.root else kernel

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        if DISTRIBUTIONS[self.prior.distribution].scipy is None:
            raise DataError(
                f"A {self.prior.distribution} prior cannot be drawn from. Give a proper one, such "
                "as a Normal."
            )
        drawn = _frozen(self.prior).rvs(size, random_state=rng)
        if self.on_probability:
            drawn = logit(np.clip(drawn, _TAIL, 1 - _TAIL))
        return self.multiplier * (np.sqrt(drawn) if self.root else drawn)


@lru_cache(16)  # making one costs far more than a draw, and many variables may share it
def _frozen(prior: Prior) -> Any:
    return prior.to_scipy()


_mapped_kernel = lru_cache(16)(quantile_map.kernel)


def numbers(variables: Sequence[Variable]) -> dict[str, Floats]:
    kernels = np.array([variable.kernel() for variable in variables], float)
    n = dict(zip(Kernel._fields, kernels.T.copy(), strict=True))
    for name in ("shift", "slope", "growth", "width"):
        n[name] *= [variable.multiplier for variable in variables]
    if any(variable.is_mapped for variable in variables):
        priors = [x.prior if x.is_mapped else None for x in variables]
        place = {prior: at for at, prior in enumerate(dict.fromkeys(priors))}
        tables = np.array([quantile_map.pieces(prior) for prior in place])
        n[TABLE] = tables.reshape(-1, 4)
        n["first_piece"] = np.array([place[prior] * tables.shape[1] for prior in priors], float)
    # Exponents are zeroed where their term is absent, so that it cannot overflow.
    return n | {f"has_{name}": (n[name] != 0).astype(float) for name in ("gamma", "growth")}


def _term(weight: Any, function: Callable[[Any], Any], u: Any) -> Any:
    """weight·function(u). Most weights are zero, and on many points it pays to skip those."""
    if not isinstance(u, np.ndarray) or u.size < _MANY:
        return weight * function(u)
    if not len(used := np.flatnonzero(weight)):
        return 0.0
    term = np.zeros(u.shape)
    term[..., used] = weight[used] * function(u[..., used])
    return term


def values(u: Any, n: Numbers, xp: Any) -> Any:
    if TABLE in n:
        u = quantile_map.mapped(u, n[TABLE], n["first_piece"], xp)
    grown = _term(n["growth"], xp.exp, u * n["has_growth"])
    return n["shift"] + n["slope"] * u + grown + _term(n["width"], xp.sigmoid, u)


def slopes(u: Floats, n: Numbers) -> Floats:
    """The derivative of each of `values`."""
    inner: Any = 1
    if TABLE in n:
        inner = quantile_map.slopes(u, n[TABLE], n["first_piece"])
        u = quantile_map.mapped(u, n[TABLE], n["first_piece"], np)
    share, grown = expit(u), n["growth"] * np.exp(u * n["has_growth"])
    return inner * (n["slope"] + grown + n["width"] * share * (1 - share))


def log_density(u: Any, n: Numbers, xp: Any) -> Any:
    """Of each component of `u`."""
    z = (u - n["centre"]) / n["scale"]
    return (
        n["constant"]
        + n["linear"] * z
        - n["normal"] * z**2 / 2
        - _term(n["softplus"], xp.softplus, z)
        - _term(n["student"], xp.log1p, z**2)
        - _term(n["gamma"], xp.exp, z * n["has_gamma"])
    )


def derivatives(u: Floats, n: Numbers) -> tuple[Floats, Floats]:
    """The log-density's gradient, and the diagonal of its negated Hessian."""
    z = (u - n["centre"]) / n["scale"]
    share, grown, tail = expit(z), n["gamma"] * np.exp(z * n["has_gamma"]), 1 + z**2
    slope = n["linear"] - n["normal"] * z - n["softplus"] * share - grown
    slope -= 2 * n["student"] * z / tail
    bend = n["normal"] + n["softplus"] * share * (1 - share) + grown
    bend += 2 * n["student"] * (1 - z**2) / tail**2
    return slope / n["scale"], bend / n["scale"] ** 2
