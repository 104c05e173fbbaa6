"""The ways to assign lists to Rasch traits. A model's flags are its loadings, trait by trait."""

from collections.abc import Sequence
from itertools import combinations, product

import numpy as np
import pandas as pd

from bayescr.data import Captures
from bayescr.design import table as table_design
from bayescr.design.table import Term
from bayescr.errors import DataError, listing
from bayescr.families.model import Priors, observed_rows
from bayescr.families.rasch import Rasch
from bayescr.inference.sampling.draws import laplace
from bayescr.inference.target import Target
from bayescr.likelihoods.arrays import Bools, Floats, Ints
from bayescr.priors import Prior
from bayescr.spec.coefficients import Coefficient
from bayescr.spec.priors import as_given, without_removed
from bayescr.spec.specification import Specification
from bayescr.workflow.search.spaces.base import (
    Modes,
    Space,
    containing,
    interaction_terms,
    scaled_priors,
)
from bayescr.workflow.search.submodels.empty_cells import distinct_rows
from bayescr.workflow.search.submodels.fits import Fits, Submodels, pooled

_MOST_ASSIGNMENTS = 20_000
# The containing model's terms follow from those of each Rasch model, which carry the priors.
_BY_GAMMA = "not on these terms but on each entry of the Γ that they follow from"
_BY_MEANS = "not on these terms but on each trait mean that they follow from"


class RaschSpace(Space):
    """Every Rasch model is a log-linear one with pair interactions, which is what contains them."""

    title = "Rasch models"

    def __init__(
        self, data: Captures, traits: int, overlap: bool, invariance: str, priors: Priors
    ) -> None:
        rows = observed_rows(data, ranges=True)
        profiles, lists = table_design.profiles_of(rows, invariance), rows.lists
        self.data, self._traits, self._overlap = data, traits, overlap
        self._pairs = list(combinations(range(len(lists)), 2))
        terms = table_design.main_effects(rows, profiles)
        if invariance == "measurement":
            terms += [
                Term(Coefficient(f"shift[{name}]", "trait_mean", _BY_MEANS), on.astype(float))
                for name, on in zip(lists, profiles, strict=True)
            ]
        terms += [
            Term(Coefficient(pair.coefficient.name, "gamma", _BY_GAMMA), pair.column)
            for pair in interaction_terms(lists, self._pairs, profiles)
        ]
        _check_priors(
            without_removed(as_given(priors)), {term.coefficient.group for term in terms}, lists
        )
        self.spec = containing(rows, terms, invariance, self.title).with_priors(priors)
        self._specs: dict[bytes, Specification] = {}
        self.invariance = invariance
        self.about = [
            f"Up to {traits} traits; a list measures {'one or more' if overlap else 'one'}",
            *table_design.about_strata(rows, invariance, "trait means and Γ"),
        ]

    def every_model(self) -> Bools:
        """Assignments whose traits span the same scores are one model; the simplest is kept."""
        size, traits = len(self.data.lists), self._traits
        choices = np.array(list(product([False, True], repeat=traits)))[1:]
        if not self._overlap:
            choices = choices[choices.sum(axis=1) == 1]
        if len(choices) ** size > _MOST_ASSIGNMENTS:
            raise DataError(
                f"{size} lists can be assigned to {traits} traits in {len(choices) ** size:,} "
                f"ways, and the limit is {_MOST_ASSIGNMENTS:,}. Use fewer traits"
                f"{', or overlap=False' if self._overlap else ''}."
            )
        loadings = np.array(list(product(choices[::-1], repeat=size))).swapaxes(1, 2)
        used = loadings.any(axis=2).sum(axis=1)
        order = np.lexsort([loadings.sum(axis=(1, 2)), used])
        loadings = loadings[order][np.linalg.matrix_rank(loadings[order] * 1.0) == used[order]]
        spans = np.rint(1e6 * np.linalg.pinv(loadings * 1.0) @ loadings).astype(np.int64)
        kept = np.sort(distinct_rows(spans.reshape(len(spans), -1))[0])
        return loadings[kept].reshape(len(kept), -1)

    def _members(self, model: Bools) -> list[list[str]]:
        lists = np.array(self.data.lists, object)
        return [list(lists[on]) for on in model.reshape(self._traits, -1) if on.any()]

    def describe(self, models: Bools) -> list[str]:
        return [" | ".join(map(", ".join, self._members(model))) for model in models]

    def terms(self, models: Bools) -> pd.DataFrame:
        """Which pairs of lists share a trait."""
        loadings, lists = models.reshape(len(models), self._traits, -1), self.data.lists
        return pd.DataFrame(
            {
                f"{lists[s]}:{lists[c]}": (loadings[:, :, s] & loadings[:, :, c]).any(axis=1)
                for s, c in self._pairs
            }
        )

    def build(self, model: Bools) -> Rasch:
        traits = {f"trait{n}": lists for n, lists in enumerate(self._members(model), 1)}
        return Rasch(self.data, traits, invariance=self.invariance, priors=self.spec.priors)

    def _spec(self, model: Bools) -> Specification:
        if (key := model.tobytes()) not in self._specs:
            self._specs[key] = self.build(model).spec
        return self._specs[key]

    def fit(self, models: Bools, tables: Floats, table: Ints) -> Fits:
        fits = Fits.blank(len(models), tables.shape[1], 0)
        example, kind = distinct_rows(models)
        for one, model in enumerate(models[example]):
            spec, rows = self._spec(model), kind == one
            masks = np.ones((rows.sum(), len(spec.names)), bool)
            found = Submodels(spec).fit(masks, tables, table[rows])
            fits.put(rows, found._replace(margins=found.margins[:, :0]))
        return fits

    def modes(self, models: Bools, scale: float, near: Floats | None = None) -> Modes:
        normals, peaks = [], []
        for spec in map(self._spec, models):
            target = Target(pooled(spec), scaled_priors(spec, scale))
            normals.append(normal := laplace(target, target.start()))
            peaks.append(target.derivatives(normal.mode[None]).value[0])
        volumes = [np.linalg.slogdet(normal.factor)[1] for normal in normals]
        return Modes(normals, np.array(peaks), np.array(volumes))

    def embed(self, models: Bools, points: Sequence[Floats], scale: float) -> tuple[Floats, Floats]:
        parts = [self._embed(model, own, scale) for model, own in zip(models, points, strict=True)]
        thetas, log_prior = map(np.concatenate, zip(*parts, strict=True))
        return thetas, log_prior

    def _embed(self, model: Bools, points: Floats, scale: float) -> tuple[Floats, Floats]:
        spec = self._spec(model)
        priors, own, whole = scaled_priors(spec, scale), pooled(spec), self.likelihood
        possible = np.ones(whole.counts.shape, bool) if whole.offset is None else whole.offset == 0
        designs = [(each.columns @ each.loadings)[possible] for each in (whole, own)]
        thetas = priors.theta(points) @ np.linalg.lstsq(*designs)[0].T
        return thetas, priors.log_density(points).sum(axis=1)


def _check_priors(priors: dict[str, Prior], groups: set[str], lists: tuple[str, ...]) -> None:
    if unknown := priors.keys() - {"N", *groups, *lists}:
        raise DataError(
            f"priors= has the key {listing(unknown)}, but the traits differ from model to model. "
            f"Use a list's name, or one of {listing(['N', *sorted(groups)])}."
        )
    if any(prior.distribution == "Wishart" for prior in priors.values()):
        raise DataError(
            "A Wishart prior needs two lists on every trait, which some of the models searched "
            "lack. Search without it, and then use .best.with_priors()."
        )
