"""From a PyTensor log-density to machine code for nutpie, which is kept on disk.

`nutpie.compile_pymc_model` builds its C function anew in each process, and for one number of
variables. This one takes every size as an input, and a later process only loads it. It uses
private parts of nutpie and PyTensor, so `by_public_route` stands in where those have changed.
"""

import gc
import logging
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from hashlib import sha256
from importlib.metadata import version
from typing import Any

import numpy as np

from bayescr import caches

type Arrays = Mapping[str, np.ndarray]
type Density = Callable[[Any, dict[str, Any]], Any]  # of z and the arrays, in PyTensor

_KNOWN_NUTPIE = "0.16."
_PATIENCE = 2.0  # seconds
_NOTICE = (
    "Compiling this kind of model for NUTS, which can take half a minute. {}"
    "Importance sampling needs no compiling."
)
_KEPT = "The result is kept on disk, so later runs start sooner. "
# nutpie takes a positive answer for a divergence. `table` points at the shapes, then at each array.
_DENSITY = """
def density(size, z, gradient, value, table):
    shapes = carray(table[0], ({count}, 2), np.int64)
    inputs = (carray(z, (np.int64(size),)), {arrays})
    try:
        found, slopes = graph(*inputs)
    except Exception:
        return 1
    value[0] = found[()]
    for i in range(size):
        gradient[i] = slopes[i]
        if not np.isfinite(gradient[i]):
            return 3
    return 0 if np.isfinite(value[0]) else 4
"""
_KEEP = """
def keep(size, kept, z, draw, table):
    for i in range(size):
        draw[i] = z[i]
    return 0
"""


class Compiled:
    """A log-density and its gradient, for any arrays of the same names, ranks and kinds."""

    def __init__(self, density: Density, arrays: Arrays) -> None:
        graph, key = _with_gradient(density, arrays)
        views = [_view(i, _plain(array)) for i, array in enumerate(arrays.values())]
        source = _DENSITY.format(count=len(arrays), arrays=", ".join(views))
        with _explained():
            self._density = _c_function(source, "density", 1, 3, key, graph=graph)
            self._keep = _c_function(_KEEP, "keep", 2, 2, "")

    def model(self, arrays: Arrays, size: int, first_point: Callable[[int], np.ndarray]) -> Any:
        """What `nutpie.sample` takes. Its one variable is z."""
        from nutpie.compile_pymc import CompiledPyMCModel

        plain = [_plain(x) for x in arrays.values()]
        shapes = np.array([(*x.shape, 0, 0)[:2] for x in plain], np.int64)
        held = dict(enumerate([shapes, *plain]))
        return CompiledPyMCModel(
            compiled_logp_func=self._density,
            compiled_expand_func=self._keep,
            initial_point_func=first_point,
            shared_data=held,  # keeps alive what the table points at
            user_data=np.array([x.ctypes.data for x in held.values()], np.uintp),
            n_expanded=size,
            shape_info=(["z"], [slice(size)], [(size,)]),
            _n_dim=size,
            _shapes={"z": (size,)},
            _coords={},
            dims={},
            shared_var_keys={},
            logp_func=None,
            expand_func=None,
        )


def by_public_route(density: Density, arrays: Arrays, size: int) -> Any:
    """What `Compiled.model` gives, from nutpie's own compiler, which works anew each time."""
    import nutpie
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt

    with pytensor.config.change_flags(floatX="float64"), pm.Model(model=None) as model:
        data = {name: pt.constant(_plain(x)) for name, x in arrays.items()}
        pm.Potential("density", density(pm.Flat("z", shape=size), data))
        return nutpie.compile_pymc_model(model)


def has_known_layout() -> bool:
    """A change in how nutpie calls its C function would raise no error, so its version decides."""
    return version("nutpie").startswith(_KNOWN_NUTPIE)


def structure(arrays: Arrays) -> tuple[Any, ...]:
    """What two sets of arrays must share for one `Compiled` to serve both."""
    return tuple((name, x.ndim, x.dtype.kind == "i") for name, x in arrays.items())


def _plain(array: np.ndarray) -> np.ndarray:
    assert array.ndim <= 2
    return np.asarray(array, np.int64 if array.dtype.kind == "i" else np.float64, order="C")


def _view(position: int, array: np.ndarray) -> str:
    shape = "".join(f"shapes[{position}, {axis}], " for axis in range(array.ndim))
    return f"carray(table[{position + 1}], ({shape}), np.{array.dtype})"


def _with_gradient(density: Density, arrays: Arrays) -> tuple[Any, str | None]:
    """A Numba function, not yet compiled, and PyTensor's hash of all that it computes."""
    import pytensor
    import pytensor.tensor as pt
    from pytensor.graph import rewrite_graph
    from pytensor.link.numba.dispatch.basic import numba_funcify_and_cache_key

    # Single precision cannot resolve the log-likelihood of millions of units.
    # Without C++, nothing is loaded from PyTensor's cache of it, where damage would be fatal.
    with pytensor.config.change_flags(floatX="float64", cxx=""):
        z = pt.dvector("z")
        data = {
            k: pt.tensor(dtype=_plain(x).dtype, shape=[None] * x.ndim) for k, x in arrays.items()
        }
        value = rewrite_graph(density(z, dict(data)), include=["canonicalize", "stabilize"])
        function = pytensor.function(
            [z, *data.values()], [value, pt.grad(value, z)], "NUMBA", on_unused_input="ignore"
        )
        graph, key = numba_funcify_and_cache_key(function.maker.fgraph)
    return graph, key and f"{key}{pytensor.__version__}{pytensor.config.numba__fastmath}"


def _c_function(
    source: str, name: str, sizes: int, vectors: int, key: str | None, **names: Any
) -> Any:
    """Its arguments are so many sizes, so many vectors, and the table."""
    import numba
    import pytensor
    from numba import types
    from pytensor.link.numba.cache import compile_numba_function_src

    key = None if key is None else sha256((source + key).encode()).hexdigest()
    names |= {"__name__": __name__, "np": np, "carray": numba.carray}
    function = compile_numba_function_src(source, name, names, cache_key=key)
    arguments = [types.uint64] * sizes + [types.CPointer(types.double)] * vectors
    signature = types.int64(*arguments, types.CPointer(types.voidptr))
    return numba.cfunc(signature, cache=key is not None and pytensor.config.numba__cache)(function)


@contextmanager
def uncollected() -> Iterator[None]:
    """Compiling, and importing its libraries, make so many objects that collecting slows them."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


@contextmanager
def _explained() -> Iterator[None]:
    """Say what takes the time, if it takes long."""
    text = _NOTICE.format(_KEPT * caches.are_sound())
    notice = threading.Timer(_PATIENCE, logging.getLogger("bayescr").warning, [text])
    notice.start()
    try:
        yield
    finally:
        notice.cancel()
