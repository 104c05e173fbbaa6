"""What a set of candidate models offers to the search, the bootstrap and the average."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayescr.data import Captures
from bayescr.design import table as table_design
from bayescr.design.table import Term
from bayescr.families.model import Model
from bayescr.fitting.advice.standard import advice_of
from bayescr.inference.priors.joint import CoefficientPriors
from bayescr.inference.sampling.draws import Laplace
from bayescr.likelihoods.arrays import Bools, Floats, Ints
from bayescr.likelihoods.table import TableLikelihood
from bayescr.notices import Notice
from bayescr.spec.coefficients import Coefficient
from bayescr.spec.specification import Specification
from bayescr.workflow.search.submodels.fits import Fits, pooled

_DEPENDENCE = ("interaction", "heterogeneity", "gamma")


class Modes(NamedTuple):
    """Each model's normal approximation, and the Laplace estimate of its log evidence."""

    normals: list[Laplace]
    peak: Floats  # the log posterior at the mode
    log_volume: Floats  # the log determinant of the normal's factor
    points: Floats | None = None  # the modes side by side, where one search can start from another

    @property
    def log_evidence(self) -> Floats:
        sizes = np.array([len(normal.mode) for normal in self.normals])
        return self.peak + self.log_volume + sizes / 2 * math.log(2 * math.pi)


class Space(ABC):
    """Candidate models, each written as a row of flags.

    `scale` multiplies the spread of the priors on the terms that make the lists dependent.
    """

    data: Captures
    spec: Specification  # of one model that contains them all
    title: str  # what the candidates are, in the plural
    about: list[str]
    invariance: str

    @abstractmethod
    def every_model(self) -> Bools: ...

    @abstractmethod
    def describe(self, models: Bools) -> list[str]: ...

    @abstractmethod
    def terms(self, models: Bools) -> pd.DataFrame:
        """Which terms each model has."""

    @abstractmethod
    def build(self, model: Bools) -> Model: ...

    @abstractmethod
    def fit(self, models: Bools, tables: Floats, table: Ints) -> Fits:
        """Fit `models[i]` to the pooled counts `tables[table[i]]`."""

    @abstractmethod
    def modes(self, models: Bools, scale: float, near: Floats | None = None) -> Modes:
        """`near`, the `points` of a similar posterior for each model, only saves time."""

    @abstractmethod
    def embed(self, models: Bools, points: Sequence[Floats], scale: float) -> tuple[Floats, Floats]:
        """Points of each model's posterior as rows of the θ of `spec`, and their log prior."""

    @cached_property
    def likelihood(self) -> TableLikelihood:
        return pooled(self.spec)

    @property
    def own_table(self) -> Floats:
        """The data, as a batch of one table."""
        return self.likelihood.counts[None]

    def fit_data(self, models: Bools) -> Fits:
        return self.fit(models, self.own_table, np.zeros(len(models), np.intp))

    def has_estimate(self, models: Bools) -> Bools:
        return self.fit_data(models).reason == ""

    def misfit(self, models: Bools, subject: str) -> list[Notice]:
        """A warning if the observed profiles contradict every one of these models."""
        specs = (self.build(model).spec for model in models)
        if not all(advice_of(spec).misfit_of_model(spec, None) for spec in specs):
            return []
        return [
            Notice(
                "misfit",
                f"{subject} does not fit the observed profiles, so the true N may lie far outside "
                "its interval.",
                "Search more widely: with a higher max_order=, heterogeneity=, "
                "invariance='none' or criterion='aic'.",
            )
        ]

    def scores(self, models: Bools, tables: Floats, table: Ints, criterion: str) -> Floats:
        """The criterion, less a constant for each table; +∞ without an estimate."""
        return score(self.fit(models, tables, table), tables.sum(axis=(1, 2))[table], criterion)


def score(fits: Fits, observed: Floats | float, criterion: str) -> Floats:
    penalty = 2 if criterion == "aic" else np.log(np.maximum(observed, 1))
    # Rounded, so that models which fit alike tie, and the earlier one wins.
    return np.round(penalty * fits.parameters - 2 * fits.value, 7)


def interaction_terms(
    lists: Sequence[str], chosen: Sequence[Sequence[int]], profiles: Bools
) -> list[Term]:
    return [
        Term(
            Coefficient(":".join(lists[s] for s in members), "interaction", "log odds ratio"),
            profiles[list(members)].all(axis=0).astype(float),
        )
        for members in chosen
    ]


def containing(rows: Captures, terms: Sequence[Term], invariance: str, kind: str) -> Specification:
    """The specification that an average across models is reported in."""
    return Specification(
        family="ModelAverage",
        title=f"Average of {kind}",
        terms=(),
        assumption=(
            "One of the models averaged is right, for the units on no list as for the rest. They "
            "all leave out the interaction of all the lists at once, which no data can measure, so "
            "averaging cannot test that: see dependence_sensitivity()."
            + table_design.strata_assumption(rows, invariance)
        ),
        **table_design.build(rows, terms, invariance),
    )


def scaled_priors(spec: Specification, scale: float) -> CoefficientPriors:
    factors = [scale if c.group in _DEPENDENCE else 1 for c in spec.coefficients]
    return spec.in_force.on_coefficients.widened(factors)
