"""Like `pm.CustomDist`, but a model that holds one still has its density after pickling."""

from collections.abc import Callable
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import _logprob
from pytensor.tensor.random.op import RandomVariable


class CustomRV(RandomVariable):
    """PyMC finds the density by this class, which another process registers on importing it."""

    logp: Callable[..., Any]
    random: Callable[..., Any]

    @classmethod
    def rng_fn(cls, rng: Any, *arguments: Any) -> Any:
        return cls.random(*arguments[:-1], rng=rng, size=arguments[-1])


@_logprob.register(CustomRV)
def _density(op: CustomRV, values: Any, rng: Any, size: Any, *parameters: Any, **_: Any) -> Any:
    return op.logp(*values, *parameters)


@_support_point.register(CustomRV)
def _start(op: CustomRV, rv: Any, rng: Any, size: Any, first: Any, *_: Any) -> Any:
    return pt.zeros_like(first, rv.dtype)


def custom(
    name: str,
    *parameters: Any,
    logp: Callable[..., Any],
    random: Callable[..., Any],
    signature: str,
    printed: str,
    dtype: str = "floatX",
    **options: Any,
) -> Any:
    """A vector as long as its first parameter. Samplers start it at zero."""
    members: dict[str, Any] = {"name": name, "signature": signature, "dtype": dtype}
    members |= {"_print_name": (printed, rf"\operatorname{{{printed}}}")}
    functions = {"logp": staticmethod(logp), "random": staticmethod(random)}
    op = type(name, (CustomRV,), members | functions)()
    return type(name, (pm.Distribution,), {"rv_op": op})(name, parameters, **options)
