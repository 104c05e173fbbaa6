"""Loadings in which a few predictors recur in many rows, stored once each."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy import sparse

from bayescr.likelihoods.arrays import Floats, Ints
from bayescr.limits import check_memory

_SMALL = 2**22  # numbers, up to which a plain array serves
_WORTHWHILE = 4  # times as many predictors as distinct ones


@dataclass(frozen=True, eq=False)
class Lookup(NDArrayOperatorsMixin):
    """The array `table[index]`, (rows, k, parameters).

    It takes rows and multiplies as it is. For anything else it becomes that array, if that fits.
    """

    table: Floats  # (distinct predictors, parameters)
    index: Ints  # (rows, k)

    @property
    def shape(self) -> tuple[int, ...]:
        return *self.index.shape, self.table.shape[1]

    @property
    def size(self) -> int:
        return self.index.size * self.table.shape[1]

    def __len__(self) -> int:
        return len(self.index)

    def if_smaller(self) -> Any:
        """Itself, or the plain array where little would be saved."""
        saves = self.size > _SMALL and self.index.size > _WORTHWHILE * len(self.table)
        return self if saves else np.asarray(self)

    def __getitem__(self, rows: Any) -> Any:
        if isinstance(rows, tuple) or (index := self.index[rows]).ndim != 2:
            return np.asarray(self)[rows]
        return type(self)(self.table, index)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        check_memory(
            f"This step, with {self.shape[2]:,} coefficients on {self.index.size:,} predictors,",
            2 * 8 * self.size,  # whatever asks for the array works on a copy as well
            "Use fewer terms or levels, or allow more memory.",
        )
        return self.table[self.index]

    def reshape(self, *shape: Any) -> Floats:
        return np.asarray(self).reshape(*shape)

    def swapaxes(self, first: int, second: int) -> Floats:
        return np.asarray(self).swapaxes(first, second)

    def __array_ufunc__(self, function: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if function is np.matmul and not options:
            left, right = inputs
            if left is self and np.ndim(right) == 1:
                return (self.table @ right)[self.index]
            if right is self and np.ndim(left) == 3 and len(left) == len(self):
                return self._weighted(left)
        return getattr(function, method)(*map(np.asarray, inputs), **options)

    def _weighted(self, weights: Floats) -> Floats:
        """(rows, m, k) as (rows, m, parameters)."""
        rows, m, k = weights.shape
        entries = weights.ravel(), self.index.repeat(m, axis=0).ravel(), k * np.arange(rows * m + 1)
        matrix = sparse.csr_array(entries, (rows * m, len(self.table)), copy=True)
        matrix.eliminate_zeros()
        return (matrix @ self.table).reshape(rows, m, -1)

    def squares(self, blocks: Floats) -> Floats:
        """Σ L′·B·L over the rows, for B of n diagonal blocks, (rows, n, k / n, k / n)."""
        index = self.index.reshape(blocks.shape[:3])
        first, second = np.broadcast_arrays(index[..., None], index[..., None, :])
        kept = blocks != 0
        sums = sparse.csr_array((blocks[kept], (first[kept], second[kept])), [len(self.table)] * 2)
        return self.table.T @ (sums @ self.table)


def by_row(by_pattern: Any, pattern: Ints) -> Any:
    """`by_pattern[pattern]`, as a `Lookup` if that is much smaller."""
    if isinstance(by_pattern, Lookup):
        return by_pattern[pattern]
    _, k, size = by_pattern.shape
    return Lookup(by_pattern.reshape(-1, size), k * pattern[:, None] + np.arange(k)).if_smaller()
