"""Array types, and the block and group arithmetic that the likelihoods share."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

type Floats = NDArray[np.float64]
type Ints = NDArray[np.intp]
type Bools = NDArray[np.bool_]

# Numbers in one working array: a few such arrays fit in a core's second-level cache.
BLOCK = 2**15

# An offset of this size on a log or logit scale makes an event certain, or impossible, to double
# precision, and unlike infinity it can be multiplied by zero.
CERTAIN = 200.0

_ALWAYS_MERGED = 50_000  # rows


def blocks(length: int, width: int = 1, *, least: int = 1, budget: int = BLOCK) -> Iterator[slice]:
    """Slices of `range(length)`, each holding about `budget` numbers at `width` an item."""
    step = max(least, budget // max(width, 1))
    return (slice(start, min(start + step, length)) for start in range(0, length, step))


def sum_by(values: NDArray[Any], group: Ints, n_groups: int) -> NDArray[Any]:
    """Sum the last axis of a vector or matrix within groups."""
    if n_groups == 1:
        return values.sum(axis=-1, keepdims=True)
    if values.ndim == 1:
        return np.bincount(group, values, n_groups)
    size = len(group)
    members = sparse.csc_array(
        (np.ones(size, values.dtype), group, np.arange(size + 1)), shape=(n_groups, size)
    )
    return (members @ values.T).T


def dense(matrix: Any) -> Floats:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def log_spread(mean: Any, variance: Any) -> Floats:
    """The standard deviation of the logarithm of a log-normal with these moments."""
    return np.sqrt(np.log1p(variance / mean**2))


def with_total(values: NDArray[Any]) -> NDArray[Any]:
    """Append the sum over the last axis."""
    return np.concatenate([values, values.sum(axis=-1, keepdims=True)], axis=-1)


def log_sum(logs: Floats) -> Floats:
    """SciPy's logsumexp over the last axis, without its overhead."""
    top = logs.max(axis=-1)
    return top + np.log(np.exp(logs - top[..., None]).sum(axis=-1))


def linearised(function: Callable[[Floats], Floats], eta: Floats) -> tuple[Floats, Floats]:
    """A function of each row's η, as (rows, m), and by differences its gradient, (rows, m, k)."""
    value = function(eta[None])[0]
    moved = [function((eta + 1e-6 * axis)[None])[0] for axis in np.eye(eta.shape[1])]
    return value, (np.stack(moved, axis=2) - value[:, :, None]) / 1e-6


def for_each(work: Callable[[slice], None], parts: Iterator[slice], *, threaded: bool) -> None:
    """Do independent pieces of NumPy work, on every core if they are worth it."""
    if not threaded:
        for part in parts:
            work(part)
        return
    from joblib import cpu_count
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1), ThreadPoolExecutor(cpu_count()) as pool:
        try:
            list(pool.map(work, parts))
        finally:
            pool.shutdown(cancel_futures=True)  # so that Ctrl-C does not wait for the queue


def distinct(columns: Sequence[NDArray[Any]], *, always: bool = False) -> tuple[Ints, Ints]:
    """One example of each distinct row of these columns, and which of them every row is.

    The order depends on the values alone, so equal data give equal results however they are laid
    out. Unless `always`, large data with few repeats are left as they are, which spares a sort.
    """
    size = len(columns[0])
    if size > _ALWAYS_MERGED and not always:
        probe = np.random.default_rng(0).choice(size, _ALWAYS_MERGED // 4, replace=False)
        if len(np.unique(_hashed([column[probe] for column in columns]))) > 0.98 * len(probe):
            return (rows := np.arange(size)), rows
    hashes = _hashed(columns)
    if size > _ALWAYS_MERGED:  # few distinct values: looking them up beats sorting with indices
        values = np.unique(hashes)
        which = np.searchsorted(values, hashes)
    else:
        values, which = np.unique(hashes, return_inverse=True)
    example = np.empty(len(values), np.intp)
    example[which] = np.arange(size)
    if all(np.array_equal(column[example][which], column) for column in columns):
        return example, which
    _, example, which = np.unique(np.array(columns), axis=1, return_index=True, return_inverse=True)
    return example, which


def _hashed(columns: Sequence[NDArray[Any]]) -> NDArray[np.uint64]:
    hashes = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        hashes ^= (column + 0.0).view(np.uint64)
        hashes ^= hashes >> np.uint64(32)
        hashes *= np.uint64(0x9E3779B97F4A7C15)
        hashes ^= hashes >> np.uint64(29)
    return hashes
