"""A log-linear model of the capture profiles, in which some lists may be idle.

Profile y has the mass exp(x′η), where x holds its main effects and interactions. Given that a unit
was seen, the observable cells are multinomial, and each sums the profiles that differ only on idle
lists. The odds of being missed are the mass that no operating list sees, over the rest.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from bayescr.likelihoods.arrays import BLOCK, CERTAIN, Bools, Floats, Ints
from bayescr.likelihoods.base import Cone, Tally
from bayescr.likelihoods.responses.base import Log, Response
from bayescr.likelihoods.rows import Sample, all_profiles, profile_numbers

_RESTARTS = 32
_SAFE = 150.0  # logs within this of zero have ratios that can be squared


@dataclass(frozen=True, eq=False)
class Counts(Tally):
    counts: Floats  # (replicates, rows, profiles), by recorded profile


class Shares(NamedTuple):
    """Each profile's mass, scaled so that those which are seen add up to one."""

    profiles: Floats  # (batch, rows, profiles)
    log_scale: Floats  # (batch, rows): of the divisor


@dataclass(frozen=True, eq=False)
class Profiles(Response):
    """The profiles' log masses are `columns @ η`.

    A unit's profile is recorded with the idle lists' bits cleared, so an observable cell sums the
    profiles that it could be, and the profiles recorded as 0 are missed.
    """

    columns: Floats  # (profiles, k)
    operating: Bools  # (rows, lists)
    offset: Floats | None = None  # (rows, profiles); −CERTAIN for a profile that cannot occur
    complete: bool = False  # profile 0 is observed too, as in the M-step of EM

    @property
    def width(self) -> int:
        return len(self.columns)

    def take(self, rows: Any) -> Self:
        offset = None if self.offset is None else self.offset[rows]
        return replace(self, operating=self.operating[rows], offset=offset)

    def by_row(self) -> list[Any]:
        return [*self.operating.T, *(() if self.offset is None else self.offset.T)]

    @property
    def is_concave(self) -> bool:
        return bool(self.operating.all())

    def reach(self, loadings: Floats) -> Floats:
        """The most that a unit of each parameter moves a log mass, and at least one."""
        return np.maximum(np.abs(self.columns).max(axis=0) @ np.abs(loadings).max(axis=0), 1)

    def scatter(self, loadings: Floats) -> Floats:
        """A cell that sums several profiles can be filled by one or by another, at rival maxima."""
        if self.is_concave:
            return super().scatter(loadings)
        moves = np.random.default_rng(0).normal(size=(_RESTARTS // 2, loadings.shape[2]))
        moves[::2] *= 3 / self.reach(loadings)
        moves[1::2] *= 2
        return np.stack([moves, -moves], axis=1).reshape(_RESTARTS, -1)

    @cached_property
    def recorded_as(self) -> Ints:
        """(rows, profiles): the profile that the operating lists would record."""
        return np.arange(self.width) & profile_numbers(self.operating.T)[:, None]

    @cached_property
    def visible(self) -> Bools:
        """(rows, profiles): whether a unit with this profile is seen."""
        if self._folding is None:
            return np.tile((np.arange(self.width) > 0) | self.complete, (len(self.operating), 1))
        return (self.recorded_as > 0) | self.complete

    @cached_property
    def observable(self) -> Bools:
        """(rows, profiles): the cells of the observed table."""
        return self.visible & (self.recorded_as == np.arange(self.width))

    @cached_property
    def _cell(self) -> Ints:
        return (self.recorded_as + self.width * np.arange(len(self.operating))[:, None]).ravel()

    @cached_property
    def _folding(self) -> sparse.csc_array | None:
        if self.operating.all():
            return None
        size = len(self._cell)
        return sparse.csc_array((np.ones(size), self._cell, np.arange(size + 1)), (size, size))

    def fold(self, values: Floats) -> Floats:
        """Sum (..., rows, profiles) over the idle lists, into the recorded profiles."""
        if self._folding is None:
            return values
        return (self._folding @ values.reshape(-1, len(self._cell)).T).T.reshape(values.shape)

    def unfold(self, values: Any) -> Any:
        """Give each profile the value of the cell that it is recorded in."""
        return values.reshape(-1, len(self._cell))[:, self._cell].reshape(values.shape)

    def at(self, eta: Floats) -> Shares:
        logs = (eta.reshape(-1, eta.shape[2]) @ self.columns.T).reshape(*eta.shape[:2], -1)
        if self.offset is not None:
            logs += self.offset
        top: Any = 0
        # Each row's maximum costs more than all the rest, and is seldom needed.
        if not -_SAFE < logs.min(initial=0) <= logs.max(initial=0) < _SAFE:
            top = logs.max(axis=2, where=self.visible, initial=-np.inf)
            logs = np.clip(logs - top[:, :, None], -2 * _SAFE, 2 * _SAFE)
        means = np.exp(logs, out=logs)
        if self._folding is None:
            seen = np.einsum("brp->br", means[:, :, int(not self.complete) :])
        else:
            seen = np.einsum("brp,rp->br", means, self.visible)
        means /= seen[:, :, None]
        return Shares(means, top + np.log(seen))

    def tally(self, sample: Sample, replicates: int, rows: int) -> Counts:
        shape = (replicates, rows, self.width)
        place = (sample.replicate, sample.row, profile_numbers(sample.profile))
        counts = np.bincount(np.ravel_multi_index(place, shape), sample.count, np.prod(shape))
        return Counts(counts.reshape(shape).sum(axis=2), counts.reshape(shape))

    def sample_of(self, counts: Any) -> Sample:
        """The records of (replicates, rows, profiles)."""
        replicate, row, number = np.nonzero(counts)
        profile = all_profiles(self.operating.shape[1])[:, number]
        return Sample(replicate, row, profile, counts[replicate, row, number].astype(float))

    def expected(self, state: Shares, sizes: Floats) -> Counts:
        return Counts(sizes, sizes[:, :, None] * self.fold(state.profiles) * self.observable)

    def recorded(self, state: Shares, tally: Counts, order: int) -> Log:
        cells = self.fold(state.profiles)
        logs = np.log(cells, out=np.zeros(cells.shape), where=tally.counts > 0)
        value = np.einsum("...p,...p->...", tally.counts, logs)
        if order == 0:
            return Log(value)
        if self._folding is None:
            return Log(value, tally.counts @ self.columns)
        # Louis's identity: what the idle lists hide is the variance within each cell.
        within = state.profiles / self.unfold(cells)
        completed = self.unfold(tally.counts) * within
        means = self.fold(within[:, None] * self.columns.T[:, None]).swapaxes(1, 2)
        between = (means * tally.counts[:, :, None]) @ means.swapaxes(2, 3)
        return Log(value, completed @ self.columns, self._gram(completed) - between)

    def seen(self, state: Shares, order: int) -> Log:
        value = np.zeros(state.log_scale.shape)
        if order == 0:
            return Log(value)
        shares = state.profiles * self.visible
        centre = shares @ self.columns
        if order == 1:
            return Log(value, centre)
        hessian = self._gram(shares)
        hessian -= np.einsum("bri,brj->brij", centre, centre)
        return Log(value, centre, hessian)

    def missed(self, state: Shares, order: int) -> Log:
        missed = state.profiles[:, :, :1]
        if self._folding is not None:
            missed = state.profiles * ~self.visible
        odds = missed.sum(axis=2, keepdims=True)
        gradient = missed / odds @ self.columns[: missed.shape[2]] if order else 0.0
        return Log(np.log(odds[:, :, 0]), gradient)

    @cached_property
    def _products(self) -> Floats:
        return (self.columns[:, :, None] * self.columns[:, None]).reshape(self.width, -1)

    def _gram(self, weights: Floats) -> Floats:
        """Σ weight·x·x′ over the profiles: in one matrix product, where that stays small."""
        k = self.columns.shape[1]
        if self.width * k * k > BLOCK:
            return (weights[:, :, None] * self.columns.T) @ self.columns
        return (weights.reshape(-1, self.width) @ self._products).reshape(*weights.shape[:2], k, k)

    def pointwise(self, state: Shares, records: Sample) -> Floats:
        return np.log(self.fold(state.profiles)[:, records.row, profile_numbers(records.profile)])

    def kinds(self, state: Shares, by_profile: bool) -> Floats:
        cells = self.fold(state.profiles)
        if not by_profile:
            times = all_profiles(self.operating.shape[1]).sum(axis=0)
            cells = cells @ (times[:, None] == np.arange(times[-1] + 1))
        return cells.swapaxes(1, 2)

    def draw(self, state: Shares, sizes: Ints, rng: np.random.Generator, observed: bool) -> Sample:
        shares = state.profiles * (self.visible if observed else 1)
        whole = rng.multinomial(sizes, shares / shares.sum(axis=2, keepdims=True))
        return self.sample_of(self.fold(whole.astype(float)) * self.observable)

    def design(self, loadings: Floats) -> Floats:
        design = self.columns @ loadings
        first = design[np.arange(len(design)), self.observable.argmax(axis=1), None]
        return (design - first)[self.observable]

    def _relative(self, loadings: Floats, tally: Counts) -> tuple[Floats, Bools, Bools]:
        """Each profile's design row less a filled one's, and which are filled and possible."""
        (counts,), (sizes,) = tally.counts, tally.sizes
        possible = np.broadcast_to(sizes[:, None] > 0, counts.shape)
        if self.offset is not None:
            possible = possible & (self.offset > -CERTAIN)
        filled, design = (self.unfold(counts) > 0) & possible, self.columns @ loadings
        return design - design[np.arange(len(sizes)), filled.argmax(axis=1), None], filled, possible

    def cone(self, loadings: Floats, tally: Counts) -> Cone:
        """Filled cells keep their means, and empty ones may fall.

        With idle lists, one of the profiles in a filled cell may also fall away. That depends on
        the counts and not only on which are zero, so it shows only in the fit.
        """
        design, filled, possible = self._relative(loadings, tally)
        empty, missed = possible & self.visible & ~filled, possible & ~self.visible
        return Cone(design[filled], -design[empty], design[missed], np.nonzero(missed)[0])

    def limit(self, drift: Floats, tally: Counts) -> Self:
        change, _, possible = self._relative(drift[:, :, None], tally)
        falls = possible & (change[:, :, 0] < -1e-9)
        offset = np.zeros(falls.shape) if self.offset is None else self.offset
        return replace(self, offset=np.where(falls, -CERTAIN, offset))

    def free_outcomes(self, rows: Ints) -> float:
        return float(self.observable[rows].sum() - len(rows))

    def graph_data(self, tally: Counts) -> dict[str, Floats]:
        (counts,) = tally.counts
        data = {
            "columns": self.columns.T,
            "offset": np.zeros(counts.shape) if self.offset is None else self.offset,
            "visible": self.visible.astype(float),
            "counts": counts,
        }
        if self._folding is not None:
            # Missed profiles add nothing to a cell, so they may point at any.
            cell = np.cumsum(self.observable).reshape(counts.shape) - 1
            data["cell_of"] = np.maximum(self.unfold(cell), 0).ravel()
            data["cell_counts"] = counts[self.observable]
            data["cell_row"] = np.nonzero(self.observable)[0]  # type: ignore[assignment]
        return data

    @staticmethod
    def share_graph(eta: Any, data: Mapping[str, Any]) -> tuple[Any, Any, Any]:
        """The log of `Shares.profiles`, the shares of the cells if lists are idle, and the odds."""
        import pytensor.tensor as pt

        logs, visible = eta @ data["columns"] + data["offset"], data["visible"]
        means = pt.exp(logs)
        seen = (means * visible).sum(axis=1)
        cells = None
        if "cell_of" in data:
            shares = (means * visible / seen[:, None]).ravel()
            cells = pt.zeros_like(data["cell_counts"])[data["cell_of"]].inc(shares)
        return logs - pt.log(seen)[:, None], cells, (means * (1 - visible)).sum(axis=1) / seen

    @staticmethod
    def graph(eta: Any, data: Mapping[str, Any]) -> tuple[Any, Any, Any]:
        import pytensor.tensor as pt

        log_shares, cells, odds = Profiles.share_graph(eta, data)
        if cells is None:
            return (data["counts"] * log_shares).sum(axis=1), 0, pt.log(odds)
        by_row = pt.zeros(odds.shape)[data["cell_row"]].inc(data["cell_counts"] * pt.log(cells))
        return by_row, 0, pt.log(odds)
