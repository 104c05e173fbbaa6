"""The table-level likelihood for many submodels at once, each on its own coefficients only.

Up to a linear part it is a sum of terms n·log Σ exp(η): one with a minus sign for each stratum, and
one for each cell that an idle list leaves ambiguous. The second derivatives are moments of products
of two columns. Few of those products are distinct, so one small matrix product gives them all.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np
from scipy import sparse

from bayescr.errors import DataError
from bayescr.likelihoods.arrays import BLOCK, Bools, Floats, Ints, blocks
from bayescr.likelihoods.base import Derivatives
from bayescr.likelihoods.responses.ranges import RangedProfiles
from bayescr.likelihoods.table import TableLikelihood
from bayescr.workflow.search.submodels.kronecker import ColumnSums

_LARGEST = 5 * 10**7  # profiles × distinct products
_DENSE = 0.05  # the share of filled entries above which a sparse matrix is the slower


class Packing(NamedTuple):
    """Where the coefficients of a block of submodels stand in θ. Short ones are padded."""

    places: Ints  # (models, longest)
    free: Bools  # False for the padding
    size: int  # of θ

    def take(self, which: Ints) -> "Packing":
        return Packing(self.places[which], self.free[which], self.size)

    def pack(self, full: Floats) -> Floats:
        """(models, ..., θ) as (models, ..., longest)."""
        first = np.arange(0, full.size, self.size).reshape(*full.shape[:-1], 1)
        return full.take(first + (self.places if full.ndim == 2 else self.places[:, None]))

    def unpack(self, packed: Floats) -> Floats:
        full = np.zeros((len(packed), self.size))
        full.put(np.arange(0, full.size, self.size)[:, None] + self.places, packed * self.free)
        return full

    def square(self, matrix: np.ndarray) -> np.ndarray:
        """Each model's rows and columns of one (θ, θ) matrix."""
        return matrix.take(self.places[:, :, None] * self.size + self.places[:, None])


def packings(masks: Bools, width: int = 0) -> Iterator[tuple[Ints, Packing]]:
    """Blocks of submodels of much the same size, and which rows of `masks` each holds."""
    sizes = masks.sum(axis=1)
    order = np.argsort(sizes, kind="stable")
    for part in blocks(
        len(order), width + int(sizes.max(initial=0)) ** 2, least=16, budget=8 * BLOCK
    ):
        rows = order[part]
        places = np.argsort(~masks[rows], axis=1, kind="stable")[:, : max(sizes[rows[-1]], 1)]
        yield rows, Packing(places, np.take_along_axis(masks[rows], places, 1), masks.shape[1])


class _Groups:
    """Disjoint sets of profiles whose means are added up."""

    def __init__(self, design: Floats, members: Bools, key: Ints) -> None:
        self.rows = np.flatnonzero(members)
        self.keys, self.group = np.unique(key[self.rows], return_inverse=True)
        shape = (len(self.keys), len(design))
        sums = sparse.csr_array((np.ones(len(self.rows)), (self.group, self.rows)), shape)
        row, column = np.nonzero(design[self.rows])
        place = (self.group[row] * design.shape[1] + column, self.rows[row])
        moments = sparse.csr_array(
            (design[self.rows[row], column], place), (shape[0] * design.shape[1], shape[1])
        )
        self._sum, self._moments = (
            matrix.toarray() if matrix.nnz > _DENSE * math.prod(matrix.shape) else matrix
            for matrix in (sums, moments)
        )

    def totals_and_centres(self, means: Floats) -> tuple[Floats, Floats]:
        """Each group's sum of means, and the mean of its design rows, (models, groups, θ)."""
        totals = (self._sum @ means.T).T
        moments = (self._moments @ means.T).T.reshape(*totals.shape, -1)
        return totals, moments / totals[:, :, None]

    def term(
        self, means: Floats, counts: Floats, packing: Packing
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Σ n·log(total), its score, n shared among the profiles, and Σ n·centre·centre′."""
        totals, centres = self.totals_and_centres(means)
        centres = packing.pack(centres)
        weighted = centres * counts[:, :, None]
        shared = (counts / totals) @ self._sum * means
        value = (counts * np.log(totals)).sum(axis=1)
        return value, weighted.sum(axis=1), shared, weighted.swapaxes(1, 2) @ centres


class Objective:
    """`counts` is (models, strata, profiles), and `offset` the same with its last axes joined."""

    def __init__(self, likelihood: TableLikelihood) -> None:
        self._likelihood, (strata, profiles) = likelihood, likelihood.counts.shape
        self.design = (likelihood.columns @ likelihood.loadings).reshape(strata * profiles, -1)
        self.offset = np.zeros(len(self.design))
        if likelihood.offset is not None:
            self.offset = likelihood.offset.ravel()
        stratum, visible = (
            np.repeat(np.arange(strata), profiles),
            likelihood.response.visible.ravel(),
        )
        self._exact = likelihood.operating.all(axis=1)[stratum]
        self._seen = _Groups(self.design, visible, stratum)
        self._missed = _Groups(self.design, ~visible, stratum)
        self._ambiguous = None
        if not self._exact.all():
            cell = likelihood.response.recorded_as.ravel() + profiles * stratum
            self._ambiguous = _Groups(self.design, visible & ~self._exact, cell)
        products, self._product_of = _distinct_products(self.design)
        self._margins, self._moments = (ColumnSums(x, profiles) for x in (self.design, products))

    def _log_means(self, thetas: Floats, offset: Floats) -> Floats:
        logs = thetas @ self.design.T
        logs += offset
        return np.clip(logs, -300, 300, out=logs)

    def derivatives(
        self, thetas: Floats, packing: Packing, counts: Floats, offset: Floats
    ) -> Derivatives:
        """The score and information are packed; `thetas` is not."""
        logs, cells = self._log_means(thetas, offset), counts.reshape(len(counts), -1)
        means, exact = np.exp(logs), cells * self._exact
        value, score, weights, outer = self._seen.term(means, counts.sum(axis=2), packing)
        value = np.einsum("mc,mc->m", exact, logs) - value
        score = packing.pack(self._margins(exact)) - score
        if self._ambiguous is not None:
            ambiguous = self._ambiguous.term(means, cells[:, self._ambiguous.keys], packing)
            value, score = value + ambiguous[0], score + ambiguous[1]
            weights, outer = weights - ambiguous[2], outer - ambiguous[3]
        moments = self._moments(weights)
        first = moments.shape[1] * np.arange(len(moments))[:, None, None]
        information = moments.take(packing.square(self._product_of) + first)
        information -= outer
        if self._likelihood.ranges is not None:  # `counts` are then its own lower ends
            response, eta = self.ranged(thetas, offset)
            added = response.factor(response.at(eta), 2)
            loadings = self._likelihood.loadings[:, :, packing.places].transpose(2, 0, 1, 3)
            value = value + added.value.sum(axis=1)
            score = score + np.einsum("msk,mskp->mp", added.gradient, loadings)
            information -= (loadings.swapaxes(2, 3) @ added.hessian @ loadings).sum(axis=1)
        return Derivatives(value, score, information)

    def ranged(self, thetas: Floats, offset: Floats) -> tuple[RangedProfiles, Floats]:
        """The response of a table with ranges, with each model's own offset, and its η."""
        likelihood = self._likelihood
        response = replace(likelihood.response, offset=offset.reshape(-1, *likelihood.counts.shape))
        return cast(RangedProfiles, response), likelihood.predictors(thetas)

    def extrapolate(self, thetas: Floats, offset: Floats) -> tuple[Floats, Floats, Floats]:
        """By stratum: the odds of being missed, their log's gradient, and the mean design row."""
        means = np.exp(self._log_means(thetas, offset))
        seen, centre = self._seen.totals_and_centres(means)
        missed, missed_centre = self._missed.totals_and_centres(means)
        return missed / seen, missed_centre - centre, centre


def _distinct_products(design: Floats) -> tuple[Floats, Ints]:
    """The distinct products of two columns, and which of them each pair gives."""
    # Whole random weights make the signature of a column of zeros and ones exact.
    weights = np.random.default_rng(0).integers(2**52 // len(design), size=len(design))
    signature = (design.T * weights) @ design
    _, example, product_of = np.unique(signature, return_index=True, return_inverse=True)
    if len(example) * len(design) > _LARGEST:
        raise DataError(
            f"A search over {design.shape[1]:,} coefficients and {len(design):,} cells is too "
            "large. Use a lower max_order, fewer strata, or invariance='full'."
        )
    left, right = np.divmod(example, design.shape[1])
    return design[:, left] * design[:, right], product_of.reshape(signature.shape)
