"""Maximum likelihood for thousands of submodels of one table-level model."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Self, cast

import numpy as np
from scipy.special import chdtri, xlogy

from bayescr.inference.newton import maximize
from bayescr.inference.optimize.estimate import maximum_likelihood
from bayescr.inference.optimize.existence import NoEstimate
from bayescr.likelihoods.arrays import CERTAIN, Bools, Floats, Ints, blocks, sum_by
from bayescr.likelihoods.base import Derivatives
from bayescr.likelihoods.table import TableLikelihood
from bayescr.spec.specification import Specification
from bayescr.workflow.search.submodels.empty_cells import (
    EmptyCells,
    Limits,
    are_independent,
    distinct_rows,
)
from bayescr.workflow.search.submodels.objective import Objective, Packing, packings
from bayescr.workflow.search.submodels.polish import restarted

_FLAGS_AT_ONCE = 2**23
_DEVIANCE_PER_UNIT = 0.05  # rival maxima have been met from about 0.08 up
_MOST_RESTARTED = 3  # of a block
_REMEMBERED = 2**24  # numbers in the designs of the patterns that are kept


class Fits(NamedTuple):
    """Each array has the models first. Those without an estimate have a `reason`."""

    value: Floats  # the log-likelihood; −∞ without an estimate
    parameters: Ints  # those at infinity included, the strata's intercepts not
    missed: Floats  # (models, pooled strata), with any excess
    excess: Floats  # observed above the lower ends of any ranges
    variance: Floats  # of the total
    margins: Floats  # (models, θ): the fitted total of each column over the observed units
    boundary: Bools
    reason: np.ndarray

    @classmethod
    def blank(cls, models: int, strata: int, size: int) -> Self:
        return cls(
            np.full(models, -np.inf),
            np.zeros(models, np.intp),
            np.full((models, strata), np.nan),
            np.zeros(models),
            np.full(models, np.nan),
            np.full((models, size), np.nan),
            np.zeros(models, bool),
            np.full(models, "", object),
        )

    def take(self, which: np.ndarray | slice) -> "Fits":
        return Fits._make(part[which] for part in self)

    def put(self, where: np.ndarray | slice, other: "Fits") -> None:
        for part, values in zip(self, other, strict=True):
            part[where] = values


def pooled(spec: Specification) -> TableLikelihood:
    """Strata that share their coefficients and their lists act as one."""
    likelihood = cast(TableLikelihood, spec.table("A search"))  # a search builds its own tables
    if likelihood.offset is not None or np.ptp(likelihood.loadings, axis=0).any():
        return likelihood
    if likelihood.ranges is not None:  # the ranges of several cells say more than that of their sum
        return likelihood
    example, pool = distinct_rows(likelihood.operating)
    return replace(
        likelihood,
        loadings=likelihood.loadings[example],
        counts=sum_by(likelihood.counts.T, pool, len(example)).T,
        operating=likelihood.operating[example],
    )


class Submodels:
    """Gives what `fit()` gives for the models that hold some coefficients of `spec` at zero."""

    def __init__(self, spec: Specification) -> None:
        self.likelihood, self._nonnegative = pooled(spec), spec.nonnegative
        self.objective = Objective(self.likelihood)
        self.start = self.likelihood.start()
        self.restarts = self.likelihood.restarts()
        self._patterns: dict[bytes, EmptyCells] = {}

    def fit(self, masks: Bools, tables: Floats, table: Ints) -> Fits:
        """Fit the coefficients `masks[i]` to the counts `tables[table[i]]`."""
        fits = Fits.blank(len(masks), tables.shape[1], masks.shape[1])
        for part in blocks(len(masks), tables[0].size + masks.shape[1], budget=_FLAGS_AT_ONCE):
            fits.put(part, self._fit(masks[part], tables, table[part]))
        return fits

    def have_estimates(self, masks: Bools) -> Bools:
        """On the likelihood's own counts. If it is concave, its empty cells settle that."""
        tables, table = self.likelihood.counts[None], np.zeros(len(masks), np.intp)
        found = np.empty(len(masks), bool)
        for part in blocks(len(masks), tables.size + masks.shape[1], budget=_FLAGS_AT_ONCE):
            limits, unsure = self._screen(masks[part], tables, table[part])
            unsure |= not self.likelihood.is_concave
            limits.reason[unsure] = self.fit(masks[part][unsure], tables, table).reason
            found[part] = limits.reason == ""
        return found

    def fit_badly(self, values: Floats, counts: Floats, packing: Packing) -> Ints:
        """The models that are worth restarting, which costs too much to do for all."""
        if not len(self.restarts):
            return np.zeros(0, np.intp)
        top, cells = self.likelihood.saturated
        sizes = counts.sum(axis=2)
        if self.likelihood.ranges is None:
            top = xlogy(counts, counts).sum(axis=(1, 2)) - xlogy(sizes, sizes).sum(axis=1)
        spare = np.maximum(cells - sizes.shape[1] - packing.free.sum(axis=1), 1)
        tolerated = np.maximum(chdtri(spare, 0.01), _DEVIANCE_PER_UNIT * sizes.sum(axis=1))
        deviance = 2 * (top - values)
        aic = deviance - 2 * spare
        # Could it lead the block, if another maximum had half its deviance?
        found = np.flatnonzero((deviance > tolerated) & (aic - deviance / 2 < aic.min()))
        return found[np.argsort(aic[found])[:_MOST_RESTARTED]]

    def _screen(self, masks: Bools, tables: Floats, table: Ints) -> tuple[Limits, Bools]:
        """What is known of each submodel before a fit, and which of them are constrained."""
        moving, dropped = masks.copy(), np.zeros((len(masks), tables[0].size), bool)
        reason = np.where(self._are_identified(masks), "", "collinear").astype(object)
        # Which of Chao's terms stay in the model is known only after a fit.
        constrained = np.zeros(len(masks), bool)
        if self._nonnegative is not None:
            constrained = (masks & self._nonnegative).any(axis=1)
        example, pattern = distinct_rows(tables.reshape(len(tables), -1) > 0)
        pattern = np.where((reason == "") & ~constrained, pattern[table], -1)
        for one in np.unique(pattern[pattern >= 0]):
            rows, empty = pattern == one, self._empty_cells(tables[example[one]])
            moving[rows], dropped[rows], reason[rows] = empty.limits(masks[rows])
        return Limits(moving, dropped, reason), constrained

    def _fit(self, masks: Bools, tables: Floats, table: Ints) -> Fits:
        (moving, dropped, reason), constrained = self._screen(masks, tables, table)
        fits = Fits.blank(len(masks), tables.shape[1], masks.shape[1])
        ready = np.flatnonzero((reason == "") & ~constrained)
        if len(ready):
            # Models that differ only in terms at minus infinity share one fit.
            flags = np.packbits(np.hstack([moving[ready], dropped[ready]]), axis=1)
            example, twin = distinct_rows(np.hstack([flags, table[ready, None].view(np.uint8)]))
            rows = ready[example]
            fits.put(
                ready, self._maxima(moving[rows], dropped[rows], tables, table[rows]).take(twin)
            )
        fits.parameters[:], fits.reason[:] = masks.sum(axis=1), reason
        fits.boundary[:] = (moving != masks).any(axis=1)
        for i in np.flatnonzero(constrained | ((reason == "") & np.isinf(fits.value))):
            fits.put(np.array([i]), self._with_care(masks[i], tables[table[i]]))
        return fits

    @cached_property
    def _generic_information(self) -> Floats:
        point = self.likelihood.generic_point()[None]
        return self.likelihood.derivatives(point, expected=True).information[0]

    @cached_property
    def _all_identified(self) -> bool:
        return bool(
            are_independent(self._generic_information, np.ones((1, len(self.start)), bool))[0]
        )

    def _are_identified(self, masks: Bools) -> Bools:
        """Whether the terms could be told apart if no cell were empty."""
        if self._all_identified:
            return np.ones(len(masks), bool)
        example, kind = distinct_rows(masks)
        return are_independent(self._generic_information, masks[example])[kind]

    def _empty_cells(self, counts: Floats) -> EmptyCells:
        key = (counts > 0).tobytes()
        if key not in self._patterns:
            if len(self._patterns) * self.objective.design.size > _REMEMBERED:
                self._patterns.clear()
            likelihood = replace(self.likelihood, counts=counts)
            self._patterns[key] = EmptyCells(likelihood, self.objective.design)
        return self._patterns[key]

    def _maxima(self, moving: Bools, dropped: Bools, tables: Floats, table: Ints) -> Fits:
        """The fits that reach a regular maximum; the others are left blank."""
        fits = Fits.blank(len(moving), tables.shape[1], moving.shape[1])
        for rows, packing in packings(moving, tables[0].size):
            offset = np.where(dropped[rows], -CERTAIN, self.objective.offset)
            regular, found = self._block(packing, tables[table[rows]], offset)
            fits.put(rows[regular], found)
        return fits

    def _block(self, packing: Packing, counts: Floats, offset: Floats) -> tuple[Ints, Fits]:
        def objective(points: Floats, which: Ints) -> Derivatives:
            own = packing.take(which)
            return self.objective.derivatives(own.unpack(points), own, counts[which], offset[which])

        best = maximize(objective, self.start[packing.places] * packing.free, packing.free)
        doubtful = self.fit_badly(best.value, counts, packing)
        improved, ends = restarted(objective, best.value, self.restarts, packing, doubtful)
        for whole, part in zip(best, ends, strict=False):
            whole[improved] = part
        regular = np.flatnonzero(best.regular)
        if not len(regular):
            return regular, Fits.blank(0, counts.shape[1], packing.size)
        packing, sizes = packing.take(regular), counts[regular].sum(axis=2)
        thetas = packing.unpack(best.point[regular])
        odds, slopes, centres = self.objective.extrapolate(thetas, offset[regular])
        missed, excess = sizes * odds, np.zeros(len(regular))
        gradient, sampling = np.einsum("ms,msp->mp", missed, slopes), missed * (1 + odds)
        if self.likelihood.ranges is not None:
            response, eta = self.objective.ranged(thetas, offset[regular])
            missed, by_eta, sampling = response.uncounted(eta)
            gradient = np.tensordot(by_eta, self.likelihood.loadings, 2)
            excess = response.excess(eta).sum(axis=(1, 2))
        gradient = packing.pack(gradient) * packing.free
        pulled = np.linalg.solve(best.information[regular], gradient[:, :, None])[:, :, 0]
        return regular, Fits.blank(len(regular), counts.shape[1], packing.size)._replace(
            value=best.value[regular],
            missed=missed,
            excess=excess,
            variance=(gradient * pulled).sum(axis=1) + sampling.sum(axis=1),
            margins=np.einsum("ms,msp->mp", sizes, centres),
        )

    def _with_care(self, mask: Bools, counts: Floats) -> Fits:
        """One model by the road that `fit()` takes."""
        fits = Fits.blank(1, len(counts), len(mask))
        own = replace(self.likelihood, counts=counts, loadings=self.likelihood.loadings[:, :, mask])
        nonnegative = None
        if self._nonnegative is not None and self._nonnegative[mask].any():
            nonnegative = self._nonnegative[mask]
        try:
            estimate = maximum_likelihood(own, np.ones(mask.sum(), bool), nonnegative)
        except NoEstimate as failure:
            fits.parameters[0], fits.reason[0] = mask.sum(), failure.reason
            return fits
        limit, theta = cast(TableLikelihood, estimate.target.likelihood), estimate.theta
        missed, parameter, sampling = limit.missed(theta, estimate.covariance, limit.strata_cells())
        fits.value[0], fits.parameters[0] = limit.value(theta[None])[0], estimate.estimated.sum()
        fits.missed[0], fits.variance[0] = missed[:-1], parameter[-1] + sampling[-1]
        fits.excess[0] = (limit.filled(theta).counts - counts).sum()
        fits.margins[0] = (
            limit.fitted(theta[None]) * limit.observable
        ).ravel() @ self.objective.design
        fits.boundary[0] = estimate.boundary is not None
        return fits
