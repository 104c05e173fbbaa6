"""The stratified dual-system likelihood, at a cost in proportion to the strata.

Each stratum has its own logits η₁ and η₂. A unit with the profile y contributes
y₁η₁ + y₂η₂ − log K, where K = (1 + exp η₁)(1 + exp η₂) − 1 is its odds of being seen. The maximum
is Petersen's estimate in each stratum.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from scipy import sparse
from scipy.special import expit, xlogy

from bayescr.errors import DataError
from bayescr.likelihoods import dual
from bayescr.likelihoods.arrays import CERTAIN, Bools, Floats, Ints, blocks, sum_by
from bayescr.likelihoods.base import (
    EVERY,
    Cone,
    Derivatives,
    Evaluation,
    Graph,
    Likelihood,
    Tally,
)
from bayescr.likelihoods.responses import expectations
from bayescr.likelihoods.responses.bernoulli import Bernoulli
from bayescr.likelihoods.responses.simulation import draw_profiles
from bayescr.likelihoods.rows import Cells, Missed, Sample, all_profiles
from bayescr.likelihoods.unit.likelihood import UnitLikelihood

MOST_JOINED = 1000  # strata


@dataclass(frozen=True, eq=False)
class DualStrata(Likelihood):
    """θ is the first list's logit in each stratum, and then the second's.

    Whatever has an axis of parameters beside one of rows or parameters is left to `joint`.
    """

    behavior: ClassVar[bool] = False

    profile: Bools
    weights: Floats
    stratum: Ints
    limits: Floats  # (lists, strata): ±CERTAIN for a logit that has run to infinity, else 0

    @property
    def units(self) -> Self:
        return self

    @property
    def apart(self) -> Self:
        return self

    @property
    def dual(self) -> Self:
        return self

    @property
    def n_parameters(self) -> int:
        return self.limits.size

    @cached_property
    def n_strata(self) -> int:
        return self.limits.shape[1]

    @property
    def width(self) -> int:
        return self.profile.size

    @property
    def kind(self) -> object:
        return Bernoulli

    @property
    def is_concave(self) -> bool:
        return True

    @property
    def records(self) -> Sample:
        return Sample(0 * self.stratum, self.every_row, self.profile, self.weights)

    def record_of(self, row: Ints, profile: Bools) -> Ints:
        return row

    @cached_property
    def offset(self) -> Floats | None:
        return self.limits[:, self.stratum] if self.limits.any() else None

    @cached_property
    def overlaps(self) -> Floats:
        return dual.overlap_counts(self)[:, 0]

    @cached_property
    def places(self) -> Ints:
        return np.arange(self.n_parameters).reshape(2, -1).T

    def alone(self, stratum: int) -> UnitLikelihood:
        counts = self.overlaps[:, stratum]
        profile, limits = all_profiles(2)[:, 1:][:, counts > 0], self.limits[:, [stratum]]
        return DualStrata(profile, counts[counts > 0], 0 * profile[0].astype(np.intp), limits).joint

    def as_batch(self) -> tuple[UnitLikelihood, Tally]:
        one = DualStrata(np.ones((2, 1), bool), np.ones(1), np.zeros(1, np.intp), np.zeros((2, 1)))
        sample = Sample(self.stratum, 0 * self.stratum, self.profile, self.weights)
        return one.joint, one.joint.tally_of(sample, self.n_strata)

    def with_sample(self, sample: Sample) -> tuple[Self, Ints]:
        weights, stratum = sample.count.astype(float), self.stratum[sample.row]
        return replace(self, profile=sample.profile, weights=weights, stratum=stratum), sample.row

    def refined(self, cells: Cells) -> tuple[Self, Cells]:
        sample = Sample(cells.row * 0, cells.row, self.profile[:, cells.row], cells.count)
        return self.with_sample(sample)[0], cells._replace(row=np.arange(len(cells.row)))

    def limit(self, direction: Floats) -> Self:
        drift = direction.reshape(2, -1)
        moves = (np.abs(drift) > 1e-9) & (self.limits == 0)
        return replace(self, limits=np.where(moves, CERTAIN * np.sign(drift), self.limits))

    def logits(self, thetas: Floats, rows: Any = EVERY) -> Floats:
        return self._logits(thetas, self.stratum[rows])

    def _logits(self, thetas: Floats, strata: Any = EVERY) -> Floats:
        return thetas.reshape(len(thetas), 2, -1)[:, :, strata] + self.limits[:, strata]

    def list_design(self, position: int) -> Any:
        at = self.every_row, self.places[self.stratum, position]
        rows = len(self.weights)
        return sparse.csr_array((np.ones(rows), at), shape=(rows, self.n_parameters))

    def odds(self, thetas: Floats, rows: Any = EVERY) -> Floats:
        return _odds(_log_seen(self.logits(thetas, rows)))

    def pointwise(self, thetas: Floats) -> Floats:
        logits = self.logits(thetas)
        return (logits * self.profile).sum(axis=1) - _log_seen(logits)

    def evaluate(self, thetas: Floats) -> Evaluation:
        value, (mean, spread) = np.empty(len(thetas)), np.empty((2, len(thetas), self.n_strata))
        sizes, captures = self.overlaps.sum(axis=0), self.overlaps[:2] + self.overlaps[2]
        for part in blocks(len(thetas), self.n_parameters):
            logits = self._logits(thetas[part])
            odds = _odds(log_seen := _log_seen(logits))
            value[part] = ((logits * captures).sum(axis=1) - sizes * log_seen).sum(axis=1)
            mean[part], spread[part] = sizes * odds, sizes * odds**2
        return Evaluation(value, mean, spread)

    def missed(self, theta: Floats, covariance: Floats, cells: Cells) -> Missed:
        logits = self._logits(theta[None])
        (odds,), totals = _odds(_log_seen(logits)), dual.sums_by_stratum(self, cells, cells.value)
        slopes = -expit(logits[0]) * odds * (1 + odds)
        gradient = sparse.vstack([sparse.diags_array(slope) @ totals for slope in slopes], "csr")
        return Missed(
            odds @ totals,
            (gradient * (covariance @ gradient)).sum(axis=0),
            odds * (1 + odds) @ dual.sums_by_stratum(self, cells, cells.value**2),
        )

    def expected_kinds(self, thetas: Floats, rows: Any, by_profile: bool) -> Floats:
        logits, effect = self.logits(thetas, rows), np.zeros(len(thetas))
        return expectations.kinds(logits, effect, self.weights[rows], by_profile)

    def expected_overlaps(self, theta: Floats) -> Floats:
        return expectations.overlaps(self.logits(theta[None])[0], 0.0, self.weights)

    def simulate(
        self, thetas: Floats, sizes: Ints, rng: np.random.Generator, *, observed: bool = False
    ) -> Sample:
        return draw_profiles(self.logits(thetas), np.zeros(len(thetas)), sizes, rng, observed)

    @property
    def saturated(self) -> tuple[float, float]:
        sizes = sum_by(self.weights, self.stratum, self.n_strata)
        value = xlogy(self.overlaps, self.overlaps).sum() - xlogy(sizes, sizes).sum()
        return float(value), self.n_parameters

    def check_joint(self) -> None:
        if self.n_strata > MOST_JOINED:
            raise DataError(
                f"This needs the coefficients of all {self.n_strata:,} strata in one matrix, which "
                f"holds at most {MOST_JOINED:,}. Any number can have fit(), with its default and "
                "bootstrap intervals, and sample(method='importance'), if N has no prior. "
                "Otherwise fit fewer strata at a time, or use pooling='partial'."
            )

    @cached_property
    def joint(self) -> UnitLikelihood:
        """The same likelihood as one regression on the strata's indicators."""
        self.check_joint()
        strata = np.arange(self.n_strata)
        return UnitLikelihood(
            covariates=(strata[:, None] == self.stratum).astype(float),
            column=np.tile(strata, 2),
            acts_on=self.acts_on,
            profile=self.profile,
            weights=self.weights,
            stratum=self.stratum,
            offset=self.offset,
        )

    @property
    def acts_on(self) -> Bools:
        return np.repeat(np.eye(2, dtype=bool), self.n_strata, axis=0)

    @property
    def tally(self) -> Tally:
        return self.joint.tally

    def tally_of(self, sample: Sample, replicates: int) -> Tally:
        return self.joint.tally_of(sample, replicates)

    def derivatives(
        self, thetas: Floats, tally: Tally | None = None, *, expected: bool = False
    ) -> Derivatives:
        return self.joint.derivatives(thetas, tally, expected=expected)

    def odds_and_gradient(self, thetas: Floats, rows: Any = EVERY) -> tuple[Floats, Floats]:
        return self.joint.odds_and_gradient(thetas, rows)

    def missed_sums(self, theta: Floats, cells: Cells) -> tuple[Floats, Floats, Floats]:
        return self.joint.missed_sums(theta, cells)

    def design(self, rows: Ints) -> Floats:
        return self.joint.design(rows)

    def cone(self) -> Cone | None:
        return self.joint.cone()

    def part(self, lists: Bools, rows: Ints, stratum: Ints) -> UnitLikelihood:
        return self.joint.part(lists, rows, stratum)

    def on_selection(
        self, theta: Floats, rows: Ints, area: int
    ) -> tuple[Floats, Floats, Floats | None]:
        return self.joint.on_selection(theta, rows, area)

    def graph_data(self) -> dict[str, Floats]:
        return self.joint.graph_data()

    @property
    def graph(self) -> Graph:
        return self.joint.graph


def _log_seen(logits: Floats) -> Floats:
    """The log odds of being on either list, from (batch, lists, rows)."""
    first, second = logits[:, 0], logits[:, 1]
    return np.logaddexp(first, second + np.logaddexp(0, first))


def _odds(log_seen: Floats) -> Floats:
    return np.exp(-log_seen.clip(-300, None))  # its square stays in range
