"""The hierarchical log-linear models of a table, as submodels of the largest."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayescr.data import Captures
from bayescr.design import table as table_design
from bayescr.errors import EstimationError
from bayescr.families.loglinear import LogLinear, heterogeneity_terms
from bayescr.families.model import Priors, observed_rows
from bayescr.inference.newton import Objective
from bayescr.inference.priors.joint import CoefficientPriors
from bayescr.inference.sampling.draws import Laplace
from bayescr.likelihoods.arrays import Bools, Floats, Ints, blocks
from bayescr.likelihoods.base import Derivatives
from bayescr.workflow.search.spaces.base import (
    Modes,
    Space,
    containing,
    interaction_terms,
    scaled_priors,
)
from bayescr.workflow.search.spaces.hierarchy import Hierarchy
from bayescr.workflow.search.spaces.quadratic import Quadratic
from bayescr.workflow.search.submodels.fits import Fits, Submodels
from bayescr.workflow.search.submodels.objective import Packing, packings
from bayescr.workflow.search.submodels.polish import polish, restarted

_NUDGE = 1e-6


class LogLinearSpace(Space):
    title = "log-linear models"

    def __init__(
        self, data: Captures, max_order: int, kinds: Sequence[str], invariance: str, priors: Priors
    ) -> None:
        rows = observed_rows(data, ranges=True)
        profiles, lists = table_design.profiles_of(rows, invariance), rows.lists
        self.data, self.hierarchy = data, Hierarchy(lists, max_order, kinds)
        interactions = self.hierarchy.interactions
        table_design.check_table_size(rows, len(interactions), invariance)
        terms = table_design.main_effects(rows, profiles)
        terms += interaction_terms(lists, interactions, profiles)
        flag_of = [-1] * len(lists) + list(range(len(interactions)))
        for flag, kind in enumerate(kinds, len(interactions)):
            terms += heterogeneity_terms(kind, profiles)
            flag_of += [flag] * (len(terms) - len(flag_of))
        self.spec = containing(rows, terms, invariance, self.title).with_priors(priors)
        self._submodels = Submodels(self.spec)
        # For each coefficient, the flag that switches it on; −1 for the main effects.
        self.flag_of = np.array(flag_of)[
            np.abs(self.likelihood.loadings).sum(axis=0).argmax(axis=0)
        ]
        self._priors: dict[float, CoefficientPriors] = {}
        self.invariance = invariance
        self.about = [
            f"Interactions of up to {max_order} lists" if interactions else "No interactions",
            *([f"Heterogeneity: none, or {', or '.join(map(str.title, kinds))}"] if kinds else []),
            *table_design.about_strata(rows, invariance, "interactions and heterogeneity"),
        ]

    def every_model(self) -> Bools:
        return self.hierarchy.every_model()

    def describe(self, models: Bools) -> list[str]:
        return self.hierarchy.describe(models)

    def terms(self, models: Bools) -> pd.DataFrame:
        return pd.DataFrame(models, columns=self.hierarchy.names)

    def build(self, model: Bools) -> LogLinear:
        hierarchy, chosen = self.hierarchy, np.flatnonzero(model)
        split = len(hierarchy.interactions)
        plain = LogLinear(
            self.data,
            [
                [self.data.lists[s] for s in hierarchy.interactions[t]]
                for t in chosen[chosen < split]
            ],
            heterogeneity=next((hierarchy.names[t] for t in chosen[chosen >= split]), None),
            invariance=self.invariance,
        )
        keys = plain.spec.in_force.valid_keys
        return plain.with_priors({k: prior for k, prior in self.spec.priors.items() if k in keys})

    def masks(self, models: Bools) -> Bools:
        """The coefficients of each model."""
        return np.hstack([models, np.ones((len(models), 1), bool)])[:, self.flag_of]

    def fit(self, models: Bools, tables: Floats, table: Ints) -> Fits:
        return self._submodels.fit(self.masks(models), tables, table)

    def has_estimate(self, models: Bools) -> Bools:
        return self._submodels.have_estimates(self.masks(models))

    def _scaled(self, scale: float) -> CoefficientPriors:
        if scale not in self._priors:
            self._priors[scale] = scaled_priors(self.spec, scale)
        return self._priors[scale]

    def modes(self, models: Bools, scale: float, near: Floats | None = None) -> Modes:
        masks, priors = self.masks(models), self._scaled(scale)
        afresh, unit = priors.start(self._submodels.start), _unit(priors)
        points = np.tile(afresh, (len(models), 1))
        if near is not None:
            points = np.where(masks, near / unit, afresh)
        normals: dict[int, Laplace] = {}
        peak, log_volume = np.empty((2, len(models)))
        done = np.zeros(0, np.intp)
        scattered = self._submodels.restarts if near is None else ()
        restarts = np.array([priors.start(theta) for theta in scattered])
        for rows, packing in packings(masks, self.likelihood.width):
            if near is None and len(done):  # start from the most similar of the last block
                likeness = (2.0 * masks[rows] - 1) @ masks[done].T
                points[rows] = points[done[likeness.argmax(axis=1)]]
            posterior, start = self._posterior(packing, priors), packing.pack(points[rows])
            modes, peak[rows], factors = polish(
                posterior, start, afresh[packing.places], packing.free
            )
            if len(restarts):
                thetas = priors.theta(packing.unpack(modes)) * masks[rows]
                values = self.likelihood.value(thetas)
                doubtful = self._submodels.fit_badly(values, self.own_table, packing)
                better, ends = restarted(posterior, peak[rows], restarts, packing, doubtful)
                if ends and len(better):
                    start = modes.copy()
                    start[better] = ends.point
                    modes, peak[rows], factors = polish(posterior, start, start, packing.free)
            log_volume[rows] = np.log(np.einsum("mii->mi", factors)).sum(axis=1)
            if len(lost := rows[np.isnan(log_volume[rows])]):
                raise EstimationError(
                    f"The posterior mode of {self.describe(models[lost])[0]} was "
                    "not found. Use firmer priors, or smaller scales=."
                )
            # Triangular, so that a model's own corner is its factor whatever the padding.
            for i, size in enumerate(packing.free.sum(axis=1).tolist()):
                normals[rows[i]] = Laplace(modes[i, :size], factors[i, :size, :size])
            points[rows], done = np.where(masks[rows], packing.unpack(modes), afresh), rows
        return Modes([normals[row] for row in range(len(models))], peak, log_volume, points * unit)

    def quadratic(self, models: Bools, points: Floats, scale: float) -> Quadratic:
        """The posterior of every model, roughly, as seen from each of these models' `points`."""
        masks, priors = self.masks(models), self._scaled(scale)
        objective, counts = self._submodels.objective, self.likelihood.counts
        thetas, size = priors.theta(points / _unit(priors)) * masks, masks.shape[1]
        whole = Packing(np.tile(np.arange(size), (len(masks), 1)), np.ones_like(masks), size)
        tables = np.broadcast_to(counts, (len(masks), *counts.shape))
        _, score, information = objective.derivatives(thetas, whole, tables, objective.offset)
        # Each prior is taken for the normal curve that it resembles at its centre.
        centre = priors.numbers["centre"][None]
        mean = priors.theta(centre)[0]
        precision = (priors.derivatives(centre)[1] / priors.pull_back(centre, np.ones(size)) ** 2)[
            0
        ]
        return Quadratic(
            information + np.diag(precision),
            score + np.einsum("mij,mj->mi", information, thetas) + precision * mean,
            np.tile((np.log(precision) - precision * mean**2) / 2, (len(masks), 1)),
        )

    def _posterior(self, packing: Packing, priors: CoefficientPriors) -> Objective:
        """The log posterior of these models. Its derivatives are zero on the padding."""
        objective, counts = self._submodels.objective, self.likelihood.counts

        def posterior(packed: Floats, which: Ints) -> Derivatives:
            own = packing.take(which)
            points, present = own.unpack(packed), own.unpack(np.ones_like(packed))
            tables = np.broadcast_to(counts, (len(which), *counts.shape))
            value, score, information = objective.derivatives(
                priors.theta(points) * present, own, tables, objective.offset
            )
            slope, bend = map(own.pack, priors.derivatives(points))
            if priors.is_linear:
                stretch = priors.numbers["slope"][own.places] * own.free
            else:
                stretch = own.pack(priors.pull_back(points, present))
                further = own.pack(priors.pull_back(points + _NUDGE, present))
                bend -= score * (further - stretch) / _NUDGE
            information *= np.einsum("mi,mj->mij", stretch, stretch)
            np.einsum("mii->mi", information)[:] += bend * own.free
            value += (priors.log_density(points) * present).sum(axis=1)
            return Derivatives(value, score * stretch + slope * own.free, information)

        return posterior

    def embed(self, models: Bools, points: Sequence[Floats], scale: float) -> tuple[Floats, Floats]:
        priors = self._scaled(scale)
        masks = np.repeat(self.masks(models), [len(own) for own in points], axis=0)
        full, log_prior = np.zeros(masks.shape), np.empty(len(masks))
        full[masks] = np.concatenate([own.ravel() for own in points])
        for part in blocks(*full.shape):
            log_prior[part] = np.einsum("np,np->n", priors.log_density(full[part]), masks[part])
            full[part] = priors.theta(full[part]) * masks[part]
        return full, log_prior


def _unit(priors: CoefficientPriors) -> Floats:
    """What makes the points of different scales comparable: a wider prior has a larger unit."""
    return np.where(priors.numbers["slope"] == 0, 1, priors.numbers["slope"])
