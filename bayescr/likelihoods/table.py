"""The table-level likelihood: a log-linear model on the cells that each stratum can observe.

The model is Poisson, with a free intercept for each stratum. Those intercepts only fix the
strata's observed totals: maximising over them, or integrating them under their flat prior, leaves
exactly the multinomial likelihood of the cells given the totals. So they are kept out of θ and
recovered afterwards, which spares every optimiser and sampler their strong correlation with it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import gammaln, logit, xlogy

from bayescr.likelihoods.arrays import CERTAIN, Bools, Floats, Ints
from bayescr.likelihoods.base import Cone, Stored
from bayescr.likelihoods.regression import Regression, predictor_graph
from bayescr.likelihoods.responses.profiles import Counts, Profiles
from bayescr.likelihoods.responses.ranges import RangedProfiles, Sums, needs_exact_counts
from bayescr.likelihoods.rows import Sample, all_profiles, profile_numbers


@dataclass(frozen=True, eq=False)
class TableLikelihood(Regression):
    """A regression with the `Profiles` response and a row for each stratum."""

    screens_first: ClassVar[bool] = True
    stored: ClassVar[Stored] = Stored(
        "table",
        {
            "columns": ("cell", "design_column"),
            "loadings": ("row", "design_column", "parameter"),
            "counts": ("row", "cell"),
            "operating": ("row", "list"),
            "offset": ("row", "cell"),
            "room": ("row", "cell"),
            "tilt": ("row", "cell"),
        },
        ("complete",),
    )

    columns: Floats
    loadings: Floats
    counts: Floats  # by recorded profile
    operating: Bools
    offset: Floats | None = None
    complete: bool = False
    room: Floats | None = None  # how far each count may lie above `counts`
    tilt: Floats | None = None  # the log weight of each unit above `counts`

    @property
    def table(self) -> Self:
        return self

    @cached_property
    def apart(self) -> Self | None:  # type: ignore[override]
        if self.n_strata == 1 or self.complete or (self._uses.sum(axis=0) != 1).any():
            return None
        # `alone` leaves out the idle lists, so no unit may be on them.
        offset = np.zeros(self.counts.shape) if self.offset is None else self.offset
        known = (self._possible | (offset <= -CERTAIN)).all()
        return self if known and self._uses.any(axis=1).all() else None

    @cached_property
    def _uses(self) -> Bools:
        """(strata, parameters)."""
        return np.any(self.loadings, axis=1)

    @cached_property
    def _possible(self) -> Bools:
        """(strata, profiles): those on no idle list."""
        return ~(~self.operating @ all_profiles(self.operating.shape[1]))

    @cached_property
    def places(self) -> list[Ints]:
        return [np.flatnonzero(uses) for uses in self._uses]

    def alone(self, stratum: int) -> Self:
        cells, loadings = self._possible[stratum], self.loadings[stratum][:, self._uses[stratum]]
        used = loadings.any(axis=1)

        def own(values: Floats | None) -> Floats | None:
            some = values is not None and values[stratum, cells].any()
            return values[stratum, cells][None] if some else None  # type: ignore[index]

        return replace(
            self,
            columns=self.columns[np.ix_(cells, used)],
            loadings=loadings[used][None],
            counts=self.counts[stratum, cells][None],
            operating=np.ones((1, self.operating[stratum].sum()), bool),
            offset=own(self.offset),
            room=own(self.room),
            tilt=own(self.tilt),
        )

    @cached_property
    def response(self) -> Profiles:  # type: ignore[override]
        parts = self.columns, self.operating, self.offset, self.complete
        if self.room is None:
            return Profiles(*parts)
        return RangedProfiles(*parts, sums=Sums(self.counts, self.room, self.tilt))

    def filled(self, theta: Floats) -> Self:
        if (view := self.ranges) is None:
            return self
        (excess,) = view.excess(self.predictors(theta[None]))
        return replace(self, counts=self.counts + excess, room=None)

    @cached_property
    def weights(self) -> Floats:  # type: ignore[override]
        return self.counts.sum(axis=1)

    @cached_property
    def stratum(self) -> Ints:  # type: ignore[override]
        return np.arange(len(self.counts))

    @property
    def observable(self) -> Bools:
        return self.response.observable

    @cached_property
    def records(self) -> Sample:
        return self.response.sample_of(self.counts[None])

    def record_of(self, row: Ints, profile: Bools) -> Ints:
        position = np.cumsum(self.counts > 0).reshape(self.counts.shape) - 1
        return position[row, profile_numbers(profile)]

    @cached_property
    def tally(self) -> Counts:
        return Counts(self.weights[None], self.counts[None])

    def with_sample(self, sample: Sample) -> tuple[Self, Ints]:
        if self.room is not None:
            raise needs_exact_counts()
        tally = self.response.tally(sample._replace(replicate=0 * sample.row), 1, self.n_strata)
        return replace(self, counts=tally.counts[0]), self.stratum

    def start(self) -> Floats:
        """The parameters nearest to independent lists that miss as many units as they see."""
        profiles = all_profiles(self.operating.shape[1])
        exposed = self.weights @ self.operating
        effects = logit((self.counts.sum(axis=0) @ profiles.T + 0.5) / (2 * exposed + 1))
        coefficients = np.linalg.lstsq(self.columns, effects @ profiles)[0]
        flat = self.loadings.reshape(-1, self.n_parameters)
        return np.linalg.lstsq(flat, np.tile(coefficients, len(self.counts)))[0]

    def restarts(self) -> Floats:
        # A stratum that is fitted apart has no use for its idle lists.
        if self.is_concave or self.apart is not None:
            return super().restarts()
        return self.start() + self.response.scatter(self.loadings)

    def generic_point(self) -> Floats:
        """Small moves for columns that reach large values, as heterogeneity terms do."""
        wobble = np.sin(1.0 + np.arange(self.n_parameters) ** 2)
        return self.start() + 0.5 * wobble / self.response.reach(self.loadings)

    def as_regression(self) -> tuple[Profiles, Floats, Floats]:
        """The response, its loadings, and the change in η that adds one to each list's effect."""
        profiles = all_profiles(self.operating.shape[1]).T * 1.0
        by_list = np.linalg.lstsq(self.columns, profiles)[0].round(10)
        if np.allclose(self.columns @ by_list, profiles):
            return self.response, self.loadings, by_list.T
        columns, lists = np.hstack([self.columns, profiles]), profiles.shape[1]
        loadings = np.pad(self.loadings, [(0, 0), (0, lists), (0, 0)])
        return replace(self.response, columns=columns), loadings, np.eye(len(columns.T))[-lists:]

    def fitted(self, thetas: Floats) -> Floats:
        response, state = self.response, self._state(thetas)[1]
        return response.fold(state.profiles) * response.sizes(state, self.weights)[..., None]

    def intercepts(self, thetas: Floats) -> Floats:
        state = self._state(thetas)[1]
        return np.log(self.response.sizes(state, self.weights)) - state.log_scale

    def intercept_gradient(self, theta: Floats) -> Floats:
        state = self._state(theta[None])[1]
        gradient = -self.response.seen(state, 1).gradient
        if isinstance(response := self.response, RangedProfiles):
            gradient += response.spread(state)[1] / response.sizes(state, self.weights)[..., None]
        return self._by_parameter(gradient)[0].T

    def intercept_variance(self, theta: Floats) -> Floats:
        if not isinstance(response := self.response, RangedProfiles):
            return 1 / self.weights
        state = self._state(theta[None])[1]
        sizes = response.sizes(state, self.weights)
        return ((sizes + response.spread(state)[0]) / sizes**2)[0]

    def completed(self, theta: Floats) -> Self:
        response, (shares,) = self.response, self._state(theta[None])[1].profiles
        seen = response.unfold(self.counts) * shares / response.unfold(response.fold(shares))
        counts = np.where(response.visible, seen, shares * self.weights[:, None])
        return replace(self, counts=counts, operating=np.ones_like(self.operating), complete=True)

    def design(self, rows: Ints) -> Floats:
        rows = np.unique(rows)
        return self.response.take(rows).design(self.loadings[rows])

    def cone(self) -> Cone:
        return self.response.cone(self.loadings, self.tally)

    def limit(self, direction: Floats) -> Self:
        return replace(
            self, offset=self.response.limit(self.loadings @ direction, self.tally).offset
        )

    @cached_property
    def saturated(self) -> tuple[float, float]:
        if isinstance(self.response, RangedProfiles):
            return self.response.saturated(), int(self.observable.sum())
        value = xlogy(self.counts, self.counts).sum() - xlogy(self.weights, self.weights).sum()
        return float(value), int(self.observable.sum())

    @property
    def reporting_constant(self) -> float:
        """Gives the Poisson log-likelihood, as R's `glm` reports it."""
        totals = xlogy(self.weights, self.weights) - self.weights
        return float(totals.sum() - gammaln(self.counts + 1).sum())

    def cell_graph(self, theta: Any, data: Mapping[str, Any]) -> Any:
        import pytensor.tensor as pt

        log_shares, cells, _ = Profiles.share_graph(predictor_graph(theta, data), data)
        return pt.exp(log_shares[np.nonzero(self.observable)]) if cells is None else cells
