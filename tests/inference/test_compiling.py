"""The C function that nutpie calls, against a density worked out by hand."""

import ctypes
import gc
import threading

import numpy as np
import pytest
from numba.core import event

from bayescr.inference.sampling import compiling


def density(z, data):
    import pytensor.tensor as pt

    return data["scale"] * pt.log(z[data["order"]] + data["table"][1]).sum()


def arrays(size):
    table = np.asfortranarray(np.arange(2.0 * size).reshape(2, size))
    # Python builds a call of over 30 arguments in another way, and pooled models have that many.
    unused = {f"unused{i}": np.zeros(i) for i in range(40)}
    order = np.arange(size, dtype="i4")[::-1]
    return {"scale": np.array(size), **unused, "order": order, "table": table}


@pytest.fixture(scope="module")
def compiled():
    return compiling.Compiled(density, arrays(3))


def call(compiled, z):
    model = compiled.model(arrays(len(z)), len(z), np.zeros)
    function, gradient, value = model.compiled_logp_func.ctypes, np.empty(len(z)), np.empty(1)
    pointers = zip((z, gradient, value, model.user_data), function.argtypes[1:], strict=True)
    status = function(len(z), *(ctypes.cast(x.ctypes.data, kind) for x, kind in pointers))
    return status, value[0], gradient


pytestmark = pytest.mark.xdist_group("compiling")


@pytest.mark.slow
@pytest.mark.parametrize("size", [1, 3, 40])
def test_one_function_serves_every_size_and_layout(compiled, size):
    z = np.linspace(1, 2, size)
    inside = z[::-1] + size + np.arange(size)
    status, value, gradient = call(compiled, z)
    assert (status, value) == (0, pytest.approx(size * np.log(inside).sum()))
    assert gradient == pytest.approx(size / inside[::-1])


def test_a_value_that_is_not_finite_is_a_divergence(compiled):
    assert call(compiled, np.array([-100.0, 1, 1]))[0] > 0


@pytest.mark.slow
def test_the_same_graph_is_loaded_from_disk_and_another_is_not(compiled):
    with event.install_recorder("numba:run_pass") as passes:
        again = compiling.Compiled(density, arrays(5))
    assert not passes.buffer
    assert call(again, np.ones(2))[1] == call(compiled, np.ones(2))[1]

    doubled = compiling.Compiled(lambda z, data: 2 * density(z, data), arrays(3))
    assert call(doubled, np.ones(2))[1] == pytest.approx(2 * call(compiled, np.ones(2))[1])


def test_a_long_wait_is_explained(monkeypatch, caplog):
    monkeypatch.setattr(compiling, "_PATIENCE", 0)
    others = set(threading.enumerate())
    with compiling.uncollected(), compiling._explained():
        for timer in set(threading.enumerate()) - others:
            timer.join(30)
    assert "Compiling this kind of model" in caplog.text
    assert gc.isenabled()
