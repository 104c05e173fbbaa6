"""The mixed model's design: how the predictors η move with the coefficients and effects.

A row touches one level of each term. So rows are summed by level before a term's basis is applied,
and nothing of the size rows × levels is made.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from bayescr.likelihoods.arrays import Floats, Ints, sum_by


def _sums(values: Floats, index: Ints, levels: int) -> Floats:
    """Of the first axis."""
    flat = values.reshape(len(values), -1).T
    return sum_by(flat, index, levels).T.reshape(levels, *values.shape[1:])


class Term(NamedTuple):
    """η moves by `(basis @ z)[level] @ loadings`, as in `Effects`."""

    loadings: Floats  # (q, k)
    level: Ints  # of each row
    levels: int
    basis: Floats | None = None

    def _in_basis(self, by_level: Floats) -> Floats:
        return by_level if self.basis is None else np.tensordot(self.basis, by_level, (0, 0))

    def gathered(self, by_row: Floats) -> Floats:
        """Gradients in η, (rows, k, m), as gradients in z, (z, m)."""
        sums = self._in_basis(self.loadings @ _sums(by_row, self.level, self.levels))
        return sums.reshape(-1, by_row.shape[2])

    def by_level(self, curvature: Floats) -> Floats:
        """(levels, q, q): the information on each level's effects."""
        return self.loadings @ _sums(curvature, self.level, self.levels) @ self.loadings.T

    def information(self, curvature: Floats, other: "Term") -> Floats:
        """Between its z and those of a term that has a basis."""
        assert other.basis is not None
        q, r = len(self.loadings), len(other.loadings)
        if other is self:
            sums = self.by_level(curvature)[:, :, None] * other.basis[:, None, :, None]
        else:
            both = np.tensordot(curvature, other.loadings, (2, 1))
            sums = _sums(both, other.level * self.levels + self.level, other.levels * self.levels)
            sums = other._in_basis(sums.reshape(other.levels, self.levels, -1, r))
            sums = np.tensordot(self.loadings, sums, (1, 2)).transpose(2, 0, 1, 3)
        sums = self._in_basis(sums)
        return sums.reshape(len(sums) * q, other.basis.shape[1] * r)


@dataclass(frozen=True, eq=False)
class Design:
    """An `Arrow`'s corner is the coefficients and the z of `terms`; its blocks are `large`'s."""

    fixed: Floats  # (rows, k, coefficients)
    terms: tuple[Term, ...]  # those that have a basis
    large: Term

    def gathered(self, by_row: Floats) -> tuple[Floats, Floats]:
        """A gradient in η as one in the corner and the blocks."""
        *parts, last = (x.gathered(by_row[:, :, None])[:, 0] for x in (*self.terms, self.large))
        in_corner = np.concatenate([np.tensordot(by_row, self.fixed, 2), *parts])
        return in_corner, last.reshape(self.large.levels, -1)

    def information(self, curvature: Floats) -> tuple[Floats, Floats, Floats]:
        """The corner, border and blocks, from each row's information on η."""
        weighted, large = curvature @ self.fixed, self.large
        corner = np.tensordot(self.fixed, weighted, ((0, 1), (0, 1)))

        def beside(term: Term, others: tuple[Term, ...]) -> Floats:
            parts = (term.information(curvature, other) for other in others)
            return np.hstack([term.gathered(weighted), *parts])

        for t, term in enumerate(self.terms):
            below = beside(term, self.terms[: t + 1])
            corner = np.vstack([np.hstack([corner, below[:, : len(corner)].T]), below])
        border = beside(large, self.terms).reshape(large.levels, len(large.loadings), len(corner))
        return corner, border, large.by_level(curvature)

    def following(self, pull: Floats) -> tuple[sparse.csr_array, Floats]:
        """How η moves with the corner's parameters as the blocks follow, in two factors.

        Their product is (rows · k, corner). Between them stand the coefficients and every level's
        effects. `pull` is the `Arrow`'s.
        """
        rows, k, end = self.fixed.shape
        values, columns = [self.fixed], [np.tile(np.arange(end), (rows, 1))]
        bases: list[Any] = [np.eye(end)]
        for loadings, index, levels, basis in (*self.terms, self.large):
            q = len(loadings)
            values.append(loadings.T * (index >= 0)[:, None, None])  # an unseen level is −1
            columns.append(end + q * index.clip(0)[:, None] + np.arange(q))
            bases += [] if basis is None else [np.kron(basis, np.eye(q))]
            end += q * levels
        entries, places = np.concatenate(values, axis=2), np.hstack(columns).repeat(k, axis=0)
        starts = np.arange(rows * k + 1) * places.shape[1]
        touched = sparse.csr_array((entries.ravel(), places.ravel(), starts), (rows * k, end))
        touched.eliminate_zeros()
        return touched, np.vstack([block_diag(*bases), -pull.reshape(-1, pull.shape[2])])
