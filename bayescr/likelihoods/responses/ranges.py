"""An interval-censored table: some counts are known only to lie in a range.

The likelihood is the sum, over every table that the ranges allow, of the Poisson likelihood with
the stratum's mean total T integrated out. That is the likelihood of the lower ends, times a factor
for the *excess* above them. Given T the cells are independent, so the factor is an integral over T
of a product of short sums. Given any table T is gamma, so one grid serves every θ.

That integral takes a flat prior on log T. A cell's *tilt* corrects the prior's bias, by weighing
each table with exp(tilt·excess).
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, NoReturn, Self

import numpy as np
from scipy.special import gammaln, log_softmax, softmax, xlogy

from bayescr.errors import DataError
from bayescr.likelihoods.arrays import Floats, Ints, blocks, log_sum
from bayescr.likelihoods.responses.base import Log
from bayescr.likelihoods.responses.profiles import Counts, Profiles, Shares

# Of the grid in the cube root of T, which is nearly normal: in its standard deviations.
_STEP, _REACH = 0.9, 7.0
_LONGEST_STEP = 0.08  # a total of one or two is not yet normal
_PIECE = 20  # terms; higher powers of T could underflow
_TINY = 1e-300


class Excess(NamedTuple):
    """The distribution of what the ranged cells hold above their lower ends."""

    log_factor: Floats  # (batch, rows)
    chances: Floats  # (batch, rows, nodes): of T
    mean: Floats  # (batch, cells, nodes): given T; empty unless the moments were asked for
    variance: Floats


class _Pieces(NamedTuple):
    """Runs of a cell's terms. Each is a polynomial in T, so one product gives it at every node."""

    cell: Ints  # (pieces,)
    first: Ints  # (cells,)
    excess: Floats  # (pieces, terms)
    constant: Floats  # (pieces, terms): the log of each at the last node and a share of one
    powers: Floats  # (pieces, terms, nodes): of T over the last node, from the piece's start
    shift: Floats  # (pieces, 1, nodes): the log of that power at its start


def _chosen(chances: Floats, rng: np.random.Generator) -> Ints:
    """A draw from each distribution on the last axis."""
    return (chances.cumsum(axis=-1)[..., :-1] < rng.random((*chances.shape[:-1], 1))).sum(axis=-1)


@dataclass(frozen=True, eq=False)
class Sums:
    """The ranged cells, each with a term for every count that it may hold."""

    least: Floats  # (rows, profiles)
    room: Floats  # the upper end less the lower
    tilt: Floats | None = None

    def take(self, rows: Any) -> "Sums":
        tilt = None if self.tilt is None else self.tilt[rows]
        return Sums(self.least[rows], self.room[rows], tilt)

    @cached_property
    def cells(self) -> tuple[Ints, Ints]:
        """The row and the profile of each."""
        row, profile = np.nonzero(self.room)
        return row, profile

    @cached_property
    def _grid(self) -> tuple[Floats, Floats]:
        """(rows, nodes): T, and its log weight if every count is at its lower end."""
        sizes = self.least.sum(axis=1) + np.array([[0], [1]]) * self.room.sum(axis=1)
        spread = sizes ** (-1 / 6) / 3
        first, last = np.maximum(np.cbrt(sizes) + _REACH * np.array([[-1], [1]]) * spread, 0)
        nodes = int(np.ceil((last - first) / np.minimum(_STEP * spread[1], _LONGEST_STEP)).max())
        roots = np.linspace(first, last, nodes + 1, axis=1)[:, 1:]
        return roots**3, log_softmax((3 * sizes[0, :, None] - 1) * np.log(roots) - roots**3, axis=1)

    @cached_property
    def _terms(self) -> tuple[Ints, Ints, Any, Floats]:
        """Each cell's first term; and each term's cell, excess x, and tilted log l!/(l + x)!."""
        lengths = self.room[self.cells].astype(np.intp) + 1
        first, cell = lengths.cumsum() - lengths, np.repeat(np.arange(len(lengths)), lengths)
        excess, least = np.arange(len(cell)) - first[cell] * 1.0, self.least[self.cells][cell]
        constant = gammaln(least + 1) - gammaln(least + excess + 1)
        if self.tilt is not None:
            constant += self.tilt[self.cells][cell] * excess
        return first, cell, excess, constant

    @property
    def totals(self) -> Floats:
        return self._grid[0]

    @property
    def size(self) -> float:
        """How many terms one evaluation adds up."""
        return self.totals.shape[1] * float((self.room[self.cells] + 1).sum())

    def by_row(self, values: Floats) -> Floats:
        """(batch, cells, ...) as (batch, rows, ...)."""
        sums = np.zeros((len(values), len(self.room), *values.shape[2:]))
        rows, first = np.unique(self.cells[0], return_index=True)
        sums[:, rows] = np.add.reduceat(values, first, axis=1)
        return sums

    def _log_shares(self, shares: Floats) -> Floats:
        row, profile = self.cells
        return np.log(np.maximum(shares[:, row, profile], _TINY))

    @cached_property
    def _pieces(self) -> _Pieces:
        _, cell, excess, constant = self._terms
        length = min(int(self.room.max()) + 1, _PIECE)
        place = excess.astype(np.intp) % length
        owner, start = cell[place == 0], excess[place == 0, None]
        constants = np.full((len(owner), length), -np.inf)
        constants[np.cumsum(place == 0) - 1, place] = constant
        logs, steps = np.log(self.totals[self.cells[0][owner]]), np.arange(length)
        ratios = logs - logs[:, -1:]
        return _Pieces(
            owner,
            np.flatnonzero(start == 0),
            start + steps,
            constants + (start + steps) * logs[:, -1:],
            np.exp(steps[:, None] * ratios[:, None]),
            (start * ratios)[:, None],
        )

    def _given_totals(self, logs: Floats, orders: int) -> Floats:
        """(orders, cells, batch, nodes): the log of each cell's sum, then its excess's moments."""
        cell, first, excess, constant, powers, shift = self._pieces
        terms = logs.T[cell, :, None] * excess[:, None] + constant[:, None]
        top = terms.max(axis=2, keepdims=True)
        terms = np.exp(terms - top)
        sums = np.array([terms * excess[:, None] ** order @ powers for order in range(orders)])
        sums[1:] /= sums[0]
        sums[0] = np.log(sums[0]) + top + shift
        if len(first) == len(cell):
            return sums
        top = np.maximum.reduceat(sums[0], first)
        sums[0] = np.exp(sums[0] - top[cell])
        sums[1:] *= sums[0]
        sums = np.add.reduceat(sums, first, axis=1)
        sums[1:] /= sums[0]
        sums[0] = np.log(sums[0]) + top
        return sums

    def excess(self, shares: Floats, *, moments: bool) -> Excess:
        """For (batch, rows, profiles) shares of the observed units."""
        logs, orders, nodes = self._log_shares(shares), 3 if moments else 1, self.totals.shape[1]
        joint = np.empty((len(logs), *self.totals.shape))
        mean, variance = np.empty((2, *logs.shape, nodes * moments))
        for part in blocks(len(logs), len(self._pieces.cell) * nodes):
            found = self._given_totals(logs[part], orders).swapaxes(1, 2)
            joint[part] = self._grid[1] + self.by_row(found[0])
            if moments:
                mean[part], variance[part] = found[1], found[2] - found[1] ** 2
        return Excess(log_sum(joint), softmax(joint, axis=2), mean, variance)

    def draw(self, shares: Floats, rng: np.random.Generator) -> Floats:
        """(batch, cells): T first, and then each cell's excess given T."""
        (first, cell, excess, constant), row = self._terms, self.cells[0]
        node = _chosen(self.excess(shares, moments=False).chances, rng)
        logs = self._log_shares(shares) + np.log(self.totals[row, node[:, row]])
        by_cell = np.split(logs[:, cell] * excess + constant, first[1:], axis=1)
        return np.column_stack([_chosen(softmax(x, axis=1), rng) for x in by_cell]).astype(float)

    def graph_data(self) -> dict[str, Any]:
        _, cell, excess, constant = self._terms
        return {
            "range_row": self.cells[0],
            "range_least": self.least[self.cells],
            "range_room": self.room[self.cells],
            "range_tilt": (0 * self.room if self.tilt is None else self.tilt)[self.cells],
            "range_totals": self.totals,
            "range_weights": self._grid[1],
            "term_cell": cell,
            "term_excess": excess,
            "term_constant": constant,
        }

    @staticmethod
    def graph(log_shares: Any, data: Mapping[str, Any]) -> Any:
        """In PyTensor, from the ranged cells' log shares: (rows, nodes), the log of each node."""
        import pytensor.tensor as pt
        from pytensor.gradient import disconnected_grad

        row, cell = data["range_row"], data["term_cell"]
        least, room, excess, constant = (
            data[name][:, None]
            for name in ("range_least", "range_room", "term_excess", "term_constant")
        )
        logs = log_shares[:, None] + pt.log(data["range_totals"])[row]
        # The largest term by Stirling's formula. It only scales the sums, and cancels.
        tilted = logs + data["range_tilt"][:, None]
        peak = pt.clip(pt.exp(tilted) - least, 0, room)
        low, high = least + 0.5, least + 0.5 + peak
        top = disconnected_grad(peak * (tilted + 1) + low * pt.log(low) - high * pt.log(high))
        terms = pt.exp(logs[cell] * excess + constant - top[cell])
        sums = top + pt.log(pt.zeros_like(logs)[cell].inc(terms))
        return data["range_weights"] + pt.zeros_like(data["range_totals"])[row].inc(sums)


@dataclass(eq=False)
class State:
    """`Shares`, with the sums once they have been asked for."""

    profiles: Floats
    log_scale: Floats
    found: dict[bool, Excess] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, kw_only=True)
class RangedProfiles(Profiles):
    """Its tally holds the lower ends. A cell whose range starts at 0 may fall as an empty one."""

    has_expected_information = False  # that of exact counts would be too large

    sums: Sums

    @property
    def ranges(self) -> Self:
        return self

    def take(self, rows: Any) -> Self:
        return replace(super().take(rows), sums=self.sums.take(rows))

    def at(self, eta: Floats) -> Any:
        return State(*super().at(eta))

    def _excess(self, state: Any, *, moments: bool) -> Excess:
        if not (True in state.found or moments in state.found):
            state.found[moments] = self.sums.excess(self.fold(state.profiles), moments=moments)
        return state.found[max(state.found)]

    def _filled(self, state: Shares) -> Floats:
        """(batch, rows, profiles): the mean excess."""
        found, means = self._excess(state, moments=True), np.zeros(state.profiles.shape)
        row, profile = self.sums.cells
        means[:, row, profile] = (found.chances[:, row] * found.mean).sum(axis=2)
        return means

    def sizes(self, state: Shares, weights: Floats) -> Floats:
        # Given a table, the mean of T is its total.
        means = (self._excess(state, moments=False).chances * self.sums.totals).sum(axis=2)
        return np.where(self.sums.room.any(axis=1), means, weights)

    def _covariance(self, state: Shares, values: Floats) -> Floats:
        """(batch, rows, m, m): of the sums of each cell's excess times its `values`."""
        found, sums = self._excess(state, moments=True), self.sums
        within = (found.chances[:, sums.cells[0]] * found.variance).sum(axis=2)
        given = sums.by_row(found.mean[..., None] * values[:, :, None])
        given -= found.chances[:, :, None] @ given
        between = (given * found.chances[..., None]).swapaxes(2, 3) @ given
        return between + sums.by_row((within[..., None] * values)[..., None] * values[:, :, None])

    def _slopes(self, state: Shares) -> Floats:
        """(batch, cells, k): the gradient in η of each ranged cell's log share."""
        row, profile = self.sums.cells
        own = self.columns[profile]
        if self._folding is not None:
            inside = state.profiles[:, row] * (self.recorded_as[row] == profile[:, None])
            own = inside @ self.columns / inside.sum(axis=2, keepdims=True)
        return own - self.seen(state, 1).gradient[:, row]

    def factor(self, state: Shares, order: int) -> Log:
        """What the ranges add to the log-likelihood of their lower ends: Louis's identity."""
        value = self._excess(state, moments=order > 0).log_factor
        if order == 0:
            return Log(value)
        means = self._filled(state)
        sizes = means.sum(axis=2)
        full, seen = super().recorded(state, Counts(sizes, means), 2), self.seen(state, 2)
        hessian = full.hessian - sizes[..., None, None] * seen.hessian
        return Log(
            value,
            full.gradient - sizes[..., None] * seen.gradient,
            hessian + self._covariance(state, self._slopes(state)),
        )

    def recorded(self, state: Shares, tally: Counts, order: int) -> Log:
        parts = zip(super().recorded(state, tally, order), self.factor(state, order), strict=True)
        return Log(*(lower + added for lower, added in parts))

    def excess(self, eta: Floats) -> Floats:
        return self._filled(self.at(eta))

    def spread(self, state: Shares) -> tuple[Floats, Floats]:
        """The variance of each row's excess, and the gradient in η of its mean."""
        values = np.pad(self._slopes(state), [(0, 0), (0, 0), (1, 0)], constant_values=1)
        with_excess = self._covariance(state, values)[:, :, 0]
        return with_excess[..., 0], with_excess[..., 1:]

    def uncounted(self, eta: Floats) -> tuple[Floats, Floats, Floats]:
        state = self.at(eta)
        excess, (variance, slope) = self._filled(state).sum(axis=2), self.spread(state)
        missed, seen = self.missed(state, 1), self.seen(state, 1)
        odds = np.exp(missed.value)
        missed_units = (self.sums.least.sum(axis=1) + excess) * odds
        gradient = (1 + odds)[..., None] * slope
        gradient += missed_units[..., None] * (missed.gradient - seen.gradient)
        return excess + missed_units, gradient, (1 + odds) * (missed_units + (1 + odds) * variance)

    def draw_excess(self, eta: Floats, rng: np.random.Generator) -> Floats:
        return self.sums.by_row(self.sums.draw(self.fold(self.at(eta).profiles), rng))

    def saturated(self) -> float:
        """The value with free shares, by EM from each cell's own best Poisson mean."""
        least, room = self.sums.least, self.sums.room
        best = np.exp((gammaln(least + room + 1) - gammaln(np.maximum(least, 1))) / (room + 1))
        counts, value = best * (least > 0), -np.inf
        for _ in range(200):
            shares = counts / counts.sum(axis=1, keepdims=True)
            found, last = self.sums.excess(shares[None], moments=True), value
            value = float(xlogy(least, shares).sum() + found.log_factor.sum())
            if value - last < 1e-9:
                break
            excess = (found.chances[0, self.sums.cells[0]] * found.mean[0]).sum(axis=1)
            counts[self.sums.cells] = least[self.sums.cells] + excess
        return value

    def pointwise(self, *arguments: Any) -> NoReturn:
        raise needs_exact_counts()

    def draw(self, *arguments: Any) -> NoReturn:
        raise needs_exact_counts()

    def graph_data(self, tally: Counts) -> dict[str, Any]:
        cells = np.ones(self.observable.shape, bool) if self._folding is None else self.observable
        place = (np.cumsum(cells).reshape(cells.shape) - 1)[self.sums.cells]
        return super().graph_data(tally) | self.sums.graph_data() | {"range_cell": place}

    @staticmethod
    def _nodes(eta: Any, data: Mapping[str, Any]) -> Any:
        import pytensor.tensor as pt

        log_shares, cells, _ = Profiles.share_graph(eta, data)
        logs = log_shares.ravel() if cells is None else pt.log(cells)
        return Sums.graph(logs[data["range_cell"]], data)

    @staticmethod
    def graph(eta: Any, data: Mapping[str, Any]) -> tuple[Any, Any, Any]:
        import pytensor.tensor as pt

        recorded, seen, missed = Profiles.graph(eta, data)
        nodes = RangedProfiles._nodes(eta, data)
        top = nodes.max(axis=1)
        return recorded + top + pt.log(pt.exp(nodes - top[:, None]).sum(axis=1)), seen, missed

    @staticmethod
    def sizes_graph(value: Any, data: Mapping[str, Any]) -> Any:
        import pytensor.tensor as pt

        # The value is a log sum over the nodes, so its gradient in their weights is their chance.
        return (pt.grad(value, data["range_weights"]) * data["range_totals"]).sum(axis=1)


def needs_exact_counts() -> DataError:
    return DataError(
        "This simulates or scores single units, which needs exact counts, and some of these are "
        "known only as ranges. Use fitted_cells() to check the fit, and compare() or search() to "
        "choose a model."
    )
