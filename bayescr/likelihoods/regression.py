"""A zero-truncated regression of any response on a linear design.

A row has the predictors η = Xθ, for its *loadings* X. The response gives each outcome a mass, so a
unit's log-likelihood is log mass(its record) − log mass(seen), and its odds of being missed are
mass(missed)/mass(seen). Derivatives in θ follow from those in η by the chain rule.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from bayescr.likelihoods.arrays import BLOCK, Floats, Ints, blocks, distinct, sum_by, with_total
from bayescr.likelihoods.base import EVERY, Cone, Derivatives, Evaluation, Graph, Likelihood, Tally
from bayescr.likelihoods.lookup import Lookup
from bayescr.likelihoods.responses.base import Response
from bayescr.likelihoods.rows import Cells, Sample
from bayescr.likelihoods.views import CountView, RangeView

_FACTORED_FROM = 8 * BLOCK  # numbers in the loadings
_LARGEST_STATE = 2**24  # numbers


class _Factors(NamedTuple):
    """Loadings as `covariates @ places`: most are zero, or repeat a covariate on another list."""

    covariates: Floats  # (rows, u)
    places: Floats  # (u, k, parameters)

    @classmethod
    def of(cls, loadings: Floats) -> Self | None:
        """None unless that saves work."""
        rows, k, size = loadings.shape
        flat = loadings.reshape(rows, -1)
        # Equal columns have equal random sums: unlike BLAS, einsum rounds them all alike.
        sums = np.einsum("r,rc->c", np.random.default_rng(0).normal(size=rows), flat)
        values, first = np.unique(sums, return_index=True)
        first = np.sort(first[values != 0])
        if not 0 < k * len(first) ** 2 < size**2:
            return None
        own, places = flat.take(first, 1), 1.0 * (sums[first, None] == sums)
        exact = all((own[part] @ places == flat[part]).all() for part in blocks(*flat.shape))
        return cls(own, places.reshape(-1, k, size)) if exact else None

    def chain(self, gradient: Floats, curvature: Floats, rows: slice) -> tuple[Floats, Floats]:
        """From each row's derivatives in η to their sums in θ."""
        own, (u, k, size) = self.covariates[rows].T.copy(), self.places.shape
        places, batch = self.places.reshape(-1, size), len(gradient)
        sums = (own[:, None] * own).reshape(u * u, -1) @ curvature.reshape(batch, -1, k * k)
        sums = sums.reshape(batch, u, u, k, k).swapaxes(2, 3).reshape(batch, u * k, u * k)
        return (own @ gradient).reshape(batch, -1) @ places, places.T @ sums @ places


class Regression(Likelihood):
    """Row i has the predictors η = `loadings[i] @ θ`, and `response` says what they mean."""

    response: Response
    loadings: Floats  # (rows, k, parameters)

    @property
    def regression(self) -> Self:
        return self

    @property
    def repeats(self) -> CountView | None:
        return self.response.repeats

    @property
    def ranges(self) -> RangeView | None:
        return self.response.ranges

    @property
    def n_parameters(self) -> int:
        return self.loadings.shape[2]

    @property
    def width(self) -> int:
        return len(self.loadings) * self.response.width

    @property
    def is_concave(self) -> bool:
        return self.response.is_concave

    @property
    def is_identified(self) -> bool:
        return self.response.is_identified

    @cached_property
    def tally(self) -> Tally:
        return self.tally_of(self.records, 1)

    def tally_of(self, sample: Sample, replicates: int) -> Tally:
        return self.response.tally(sample, replicates, len(self.loadings))

    @cached_property
    def _factors(self) -> _Factors | None:
        if isinstance(self.loadings, Lookup) or self.loadings.size <= _FACTORED_FROM:
            return None
        return _Factors.of(self.loadings)

    def predictors(self, thetas: Floats, rows: Any = EVERY) -> Floats:
        """η, (batch, rows, k)."""
        if (factors := self._factors) is not None:
            return factors.covariates[rows] @ np.tensordot(thetas, factors.places, (1, 2))
        loadings = self.loadings[rows]
        if isinstance(loadings, Lookup):
            return (thetas @ loadings.table.T)[:, loadings.index]
        eta = thetas @ loadings.reshape(-1, loadings.shape[2]).T
        return eta.reshape(len(thetas), *loadings.shape[:2])

    def list_logits(self, etas: Floats) -> Floats:
        parts = self._in_parts(len(etas))
        return np.concatenate([x.list_logits(x.at(etas[:, rows])) for rows, x in parts], axis=1)

    def _in_parts(self, batch: int) -> list[tuple[slice, Response]]:
        """All rows at once, unless their state would be huge, as with many lists and nodes."""
        parts = list(blocks(len(self.weights), batch * self.response.width, budget=_LARGEST_STATE))
        if len(parts) < 2 or self.ranges is not None:
            return [(EVERY, self.response)]
        return [(part, self.response.take(part)) for part in parts]

    def _state(self, thetas: Floats, rows: Any = EVERY) -> tuple[Response, Any]:
        whole = isinstance(rows, slice) and len(self.every_row[rows]) == len(self.weights)
        response = self.response if whole else self.response.take(rows)
        return response, response.at(self.predictors(thetas, rows))

    def _by_parameter(self, gradient: Floats, rows: Any = EVERY) -> Floats:
        """(batch, rows, k) as (batch, parameters, rows)."""
        return (gradient.swapaxes(0, 1) @ self.loadings[rows]).transpose(1, 2, 0)

    def odds(self, thetas: Floats, rows: Any = EVERY) -> Floats:
        states = (self._state(thetas[part], rows) for part in blocks(len(thetas), self.width))
        return np.exp(
            np.concatenate([r.missed(x, 0).value - r.seen(x, 0).value for r, x in states])
        )

    def dispersion(self, thetas: Floats, rows: Any = EVERY) -> Any:
        if self.classes is None:
            return 1.0
        states = (self._state(thetas[part], rows) for part in blocks(len(thetas), self.width))
        return np.concatenate([response.dispersion(state) for response, state in states])

    def stated_dispersion(self, thetas: Floats, rows: Any = EVERY) -> Any:
        if self.repeats is None:
            return self.dispersion(thetas, rows)
        response, state = self._state(thetas, rows)
        return response.stated_dispersion(state)

    def odds_and_gradient(self, thetas: Floats, rows: Any = EVERY) -> tuple[Floats, Floats]:
        response, state = self._state(thetas, rows)
        missed, seen = response.missed(state, 1), response.seen(state, 1)
        gradient = self._by_parameter(missed.gradient - seen.gradient, rows)
        return np.exp(missed.value - seen.value), gradient

    def missed_sums(self, theta: Floats, cells: Cells) -> tuple[Floats, Floats, Floats]:
        """Under ranges the cells count lower ends, and the excess goes with the missed."""
        if (view := self.ranges) is None:
            return super().missed_sums(theta, cells)
        mean, gradient, variance = view.uncounted(self.predictors(theta[None]))
        terms = np.vstack([variance, mean, self._by_parameter(gradient)[0]])[:, cells.row]
        terms[0] *= cells.value
        sums = with_total(sum_by(terms * cells.value, cells.group, cells.n_groups))
        return sums[1], sums[0], sums[2:]

    def pointwise(self, thetas: Floats) -> Floats:
        response, state = self._state(thetas)
        seen = response.seen(state, 0).value
        value = response.pointwise(state, self.records) - seen[:, self.records.row]
        return value if response.power is None else value * response.power[self.records.row]

    def evaluate(self, thetas: Floats) -> Evaluation:
        value, (mean, spread) = np.empty(len(thetas)), np.empty((2, len(thetas), self.n_strata))
        for part in blocks(len(thetas), self.width):
            response, state = self._state(thetas[part])
            seen = response.seen(state, 0).value
            recorded = response.recorded(state, self.tally, 0).value
            value[part] = recorded.sum(axis=1) - seen @ self.tally.sizes[0]
            odds = np.exp(response.missed(state, 0).value - seen)
            sizes = response.sizes(state, self.weights)
            mean[part] = self._by_stratum(sizes * odds)
            spread[part] = self._by_stratum(sizes * odds**2 * response.dispersion(state))
        return Evaluation(value, mean, spread)

    def _by_stratum(self, values: Floats) -> Floats:
        if np.array_equal(self.stratum, self.every_row):
            return values
        return sum_by(values, self.stratum, self.n_strata)

    def derivatives(
        self, thetas: Floats, tally: Tally | None = None, *, expected: bool = False
    ) -> Derivatives:
        tally = self.tally if tally is None else tally
        parts = []
        for part in blocks(len(thetas), self.width * self.loadings.shape[1], budget=8 * BLOCK):
            by_block = [
                self._derivatives(thetas[part], tally[part], *block, expected)
                for block in self._row_blocks
            ]
            parts.append([sum(x[1:], x[0]) for x in zip(*by_block, strict=True)])
        return Derivatives(*map(np.concatenate, zip(*parts, strict=True)))

    @cached_property
    def _row_blocks(self) -> list[tuple[slice, Response]]:
        """So that many rows need no more memory than a few, beyond their loadings."""
        rows, k, size = self.loadings.shape
        parts = list(blocks(rows, k * max(self.response.width, k, size), budget=8 * BLOCK))
        if len(parts) == 1:
            return [(EVERY, self.response)]
        return [(part, self.response.take(part)) for part in parts]

    def _derivatives(
        self, thetas: Floats, tally: Tally, rows: slice, response: Response, expected: bool
    ) -> Derivatives:
        state = response.at(self.predictors(thetas, rows))
        tally = tally if rows is EVERY else tally.of_rows(rows)
        recorded, seen = response.recorded(state, tally, 2), response.seen(state, 2)
        sizes, hessian = tally.sizes, recorded.hessian
        if expected and response.has_expected_information:
            hessian = response.recorded(state, response.expected(state, sizes), 2).hessian
        value = (recorded.value - sizes * seen.value).sum(axis=1)
        gradient = recorded.gradient - sizes[..., None] * seen.gradient
        curvature = sizes[..., None, None] * seen.hessian - hessian
        if self._factors is not None:
            return Derivatives(value, *self._factors.chain(gradient, curvature, rows))
        loadings = self.loadings[rows]
        flat = loadings.reshape(-1, self.n_parameters)
        return Derivatives(
            value,
            gradient.reshape(len(thetas), -1) @ flat,
            flat.T @ (curvature @ loadings).reshape(len(thetas), *flat.shape),
        )

    def expected_kinds(self, thetas: Floats, rows: Any, by_profile: bool) -> Floats:
        response, state = self._state(thetas, rows)
        return (
            response.kinds(state, by_profile)
            * response.sizes(state, self.weights[rows])[..., None, :]
        )

    def expected_overlaps(self, theta: Floats) -> Floats:
        response, state = self._state(theta[None])
        return response.overlaps(state, self.weights)

    def simulate(
        self, thetas: Floats, sizes: Ints, rng: np.random.Generator, *, observed: bool = False
    ) -> Sample:
        samples = []
        for rows, response in self._in_parts(len(thetas)):
            state = response.at(self.predictors(thetas, rows))
            drawn = response.draw(state, sizes[:, rows], rng, observed)
            if rows is EVERY:
                return drawn
            samples.append(drawn._replace(row=drawn.row + rows.start))
        fields = zip(*samples, strict=True)
        joined: list[Any] = [None if x[0] is None else np.concatenate(x, axis=-1) for x in fields]
        return Sample(*joined).select(np.argsort(joined[0], kind="stable"))

    def cone(self) -> Cone | None:
        return self.response.cone(self.loadings, self.tally)

    def patterns(self, *others: Any, always: bool = False) -> tuple[Ints, Ints]:
        """`distinct` rows, apart from their records; they must agree in these `others` too."""
        values = self.loadings.index if isinstance(self.loadings, Lookup) else self.loadings
        keys = [x for x in values.reshape(len(self.weights), -1).T if x.any()]
        return distinct([*keys, *self.response.by_row(), *others, self.stratum], always=always)

    def graph_data(self) -> dict[str, Floats]:
        data = {"sizes": self.tally.sizes[0]} | self.response.graph_data(self.tally)
        if isinstance(loadings := self.loadings, Lookup):
            return {"loadings": loadings.table, "lookup": loadings.index.ravel()} | data
        return {"loadings": loadings.reshape(-1, loadings.shape[2])} | data

    @property
    def graph(self) -> Graph:
        return _graph(self.response.graph)


@dataclass(frozen=True, eq=False)
class RegressionOnRecords(Regression):
    """A regression that is no more than its parts. A new kind of model starts here."""

    response: Response
    loadings: Floats
    observed: Sample
    stratum: Ints

    @property
    def records(self) -> Sample:
        return self.observed

    @cached_property
    def weights(self) -> Floats:  # type: ignore[override]
        return np.bincount(self.observed.row, self.observed.count, len(self.loadings))

    def with_sample(self, sample: Sample) -> tuple[Self, Ints]:
        return replace(self, observed=sample._replace(replicate=0 * sample.row)), self.every_row


def predictor_graph(theta: Any, data: Mapping[str, Any]) -> Any:
    """η in PyTensor, (rows, k)."""
    eta = data["loadings"] @ theta
    return (eta[data["lookup"]] if "lookup" in data else eta).reshape((data["sizes"].shape[0], -1))


def truncated_graph(response: Callable[..., Any], eta: Any, data: Mapping[str, Any]) -> Any:
    """What a `Graph` returns, from a response's."""
    import pytensor.tensor as pt

    recorded, seen, missed = response(eta, data)
    odds = pt.exp(missed - seen)
    value = recorded.sum() - (data["sizes"] * seen).sum()
    return value, odds[data["merged"]] if "merged" in data else odds


@cache  # the same function each time, by which NUTS knows a model that it has compiled
def _graph(response: Callable[..., Any]) -> Graph:
    return lambda theta, data: truncated_graph(response, predictor_graph(theta, data), data)
