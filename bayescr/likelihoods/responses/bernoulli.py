"""Independent lists, with a logit for each: the Huggins–Alho model.

A unit is on list s (yₛ = 1) with logit pₛ = ηₛ. Against a mass of 1 for being missed, its profile
has exp(Σ yₛηₛ), and being seen has Π(1 + exp ηₛ) − 1. A behavioural effect gives the model Mb.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import expit

from bayescr.likelihoods.arrays import Bools, Floats, Ints, sum_by
from bayescr.likelihoods.base import Cone, Tally
from bayescr.likelihoods.responses import expectations, recession
from bayescr.likelihoods.responses.base import Log, Response
from bayescr.likelihoods.responses.simulation import draw_losses, draw_profiles
from bayescr.likelihoods.rows import Sample


@dataclass(frozen=True, eq=False)
class Captured(Tally):
    captures: Floats  # (replicates, rows, k): on each list, and with a behaviour, recaptures
    marked: Floats | None  # (replicates, rows, lists): units already seen on an earlier list
    gone: Floats | None  # (replicates, rows, lists): units lost on an earlier list


class Logits(NamedTuple):
    first: Floats  # (batch, rows, lists), for a unit not caught before
    behavior: Floats  # (batch, rows, 1 or 0): what a first capture adds


def seen_earlier(profile: Bools) -> Bools:
    return np.cumsum(profile, axis=0) > profile


def lost_earlier(sample: Sample) -> Bools:
    """(lists, records)."""
    to_come = np.cumsum(sample.profile[::-1], axis=0)[::-1]
    return (to_come == 0) & (False if sample.lost is None else sample.lost)


@dataclass(frozen=True, eq=False)
class Bernoulli(Response):
    """A profile has the mass exp(Σ y·η), so that of being missed is 1.

    With `behavior`, a last predictor, the same in every row, is added after a first capture.
    A unit that is lost at a capture meets no later list. Its chance of being seen is unchanged.
    """

    lists: int
    offset: Floats | None = None  # (rows, lists)
    power: Floats | None = None
    behavior: bool = False
    loss: Floats | None = None  # (lists,): the share of its captures that end in a loss

    @property
    def is_concave(self) -> bool:
        return not self.behavior and self.loss is None

    @property
    def uses_expected_information(self) -> bool:
        return not self.is_concave

    def by_row(self) -> list[Any]:
        offsets = [] if self.offset is None else list(self.offset.T)
        return offsets if self.power is None else [*offsets, self.power]

    @property
    def width(self) -> int:
        return self.lists

    def take(self, rows: Any) -> Self:
        offset, power = (None if x is None else x[rows] for x in (self.offset, self.power))
        return replace(self, offset=offset, power=power)

    def at(self, eta: Floats) -> Logits:
        first = eta[:, :, : self.lists]
        return Logits(
            first if self.offset is None else first + self.offset, eta[:, :, self.lists :]
        )

    def flags(self, profile: Bools) -> tuple[Floats, Bools]:
        """What each record adds to `Captured.captures` and to `marked`."""
        earlier = seen_earlier(profile)
        return np.vstack([profile, *[(earlier & profile).sum(axis=0)] * self.behavior]), earlier

    def tally(self, sample: Sample, replicates: int, rows: int) -> Captured:
        count = sample.count if self.power is None else sample.count * self.power[sample.row]

        def total(flags: Any) -> Floats:
            sums = sum_by(flags * count, sample.replicate * rows + sample.row, replicates * rows)
            return sums.T.reshape(replicates, rows, -1)

        captures, earlier = self.flags(sample.profile)
        sizes = total(np.ones((1, 1)))[:, :, 0]
        gone = None if self.loss is None else total(lost_earlier(sample))
        return Captured(sizes, total(captures), total(earlier) if self.behavior else None, gone)

    def expected(self, state: Logits, sizes: Floats) -> Captured:
        """Only `marked` and `gone` are exact, which is all that the information depends on."""
        marked = gone = None
        if self.loss is not None:
            gone = expectations.with_losses(*_by_list(state), self.loss)[1].swapaxes(1, 2)
            gone = gone * sizes[:, :, None]
        if self.behavior:
            caught = -np.expm1(-np.logaddexp(0, state.first).cumsum(axis=2))
            marked = np.roll(caught, 1, axis=2) * (np.arange(self.lists) > 0) / caught[:, :, -1:]
            marked *= sizes[:, :, None]
        return Captured(sizes, sizes[:, :, None] * self.seen(state, 1).gradient, marked, gone)

    def recorded(self, state: Logits, tally: Captured, order: int) -> Log:
        value = (tally.captures * np.concatenate(state, axis=2)).sum(axis=2)
        gradient, hessian = tally.captures, 0.0
        for units, logits, design in self._corrections(state, tally.marked, tally.gone):
            value += (units * np.logaddexp(0, logits)).sum(axis=2)
            if order:
                chance = expit(logits)
                gradient = gradient + (units * chance) @ design
            if order > 1:
                weight = units * chance * (1 - chance)
                hessian = hessian + (design.T * weight[:, :, None]) @ design
        return Log(value, gradient, hessian)

    def _corrections(self, state: Logits, marked: Any, gone: Any) -> list[tuple[Any, Any, Any]]:
        """Units, the logits of the logistic terms that they gain, and those logits' design in η.

        A marked unit trades the term of a first capture for a recapture's. A lost one has none.
        """
        own = np.eye(self.lists, self.lists + self.behavior)
        if marked is None:
            return [] if gone is None else [(gone, state.first, own)]
        again = -marked if gone is None else gone - marked
        return [(marked, state.first, own), (again, sum(state), own + np.eye(self.lists + 1)[-1])]

    def seen(self, state: Logits, order: int) -> Log:
        total = np.maximum(np.logaddexp(0, state.first).sum(axis=2), 1e-300)
        chance = -np.expm1(-total)
        value = total + np.log(chance)
        if order == 0:
            return Log(value)
        caught = np.concatenate([expit(state.first), 0 * state.behavior], axis=2)
        given_seen = caught / chance[:, :, None]
        if order == 1:
            return Log(value, given_seen)
        hessian = -given_seen[..., None] * (given_seen - caught)[..., None, :]
        np.einsum("brii->bri", hessian)[:] += given_seen * (1 - caught)
        return Log(value, given_seen, hessian)

    def missed(self, state: Logits, order: int) -> Log:
        return Log(np.zeros(state.first.shape[:2]))

    def pointwise(self, state: Logits, records: Sample) -> Floats:
        own = Logits(*(part[:, records.row] for part in state))
        captures, earlier = self.flags(records.profile)
        value = (np.concatenate(own, axis=2) * captures.T).sum(axis=2)
        marked = 1.0 * earlier.T if self.behavior else None
        gone = None if self.loss is None else lost_earlier(records).T
        for units, logits, _ in self._corrections(own, marked, gone):
            value += (units * np.logaddexp(0, logits)).sum(axis=2)
        return value

    def list_logits(self, state: Logits) -> Floats:
        return state.first

    def kinds(self, state: Logits, by_profile: bool) -> Floats:
        return expectations.kinds(*_by_list(state), np.ones(1), by_profile, self.loss)

    def overlaps(self, state: Logits, weights: Floats) -> Floats:
        (logits,), (behavior,) = _by_list(state)
        if self.loss is not None:
            return expectations.overlaps_with_losses(logits, behavior, weights, self.loss)
        return expectations.overlaps(logits, behavior, weights)

    def draw(self, state: Logits, sizes: Ints, rng: np.random.Generator, observed: bool) -> Sample:
        sample = draw_profiles(*_by_list(state), sizes, rng, observed)
        return sample if self.loss is None else draw_losses(sample, self.loss, rng)

    def design(self, loadings: Floats) -> Floats:
        first = loadings[:, : self.lists].swapaxes(0, 1)
        again = first + loadings[:, self.lists :].sum(axis=1)
        return np.concatenate([first, again]).reshape(-1, loadings.shape[2])

    def _offsets(self) -> Floats | None:
        return None if self.offset is None else self.offset.T

    def cone(self, loadings: Floats, tally: Captured) -> Cone | None:
        """For rows of one profile each."""
        if not self.is_concave:
            return None
        return recession.cone(loadings.swapaxes(0, 1), tally.captures[0].T > 0, self._offsets())

    def limit(self, drift: Floats, tally: Captured) -> Self:
        return replace(self, offset=recession.limiting_offset(drift.T, self._offsets()).T)

    def free_outcomes(self, rows: Ints) -> float | None:
        offset = np.zeros((len(rows), self.lists)) if self.offset is None else self.offset[rows]
        return recession.free_profiles(offset.T) if self.loss is None else None

    def graph_data(self, tally: Captured) -> dict[str, Floats]:
        counts = {"captures": tally.captures, "marked": tally.marked, "gone": tally.gone}
        data = {name: values[0] for name, values in counts.items() if values is not None}
        return data | ({} if self.offset is None else {"offset": self.offset})

    @staticmethod
    def graph(eta: Any, data: Mapping[str, Any]) -> tuple[Any, Any, Any]:
        import pytensor.tensor as pt

        columns = slice(None, -1 if "marked" in data else None)
        first, value = eta[:, columns], (data["captures"] * eta).sum(axis=1)
        if "offset" in data:
            first += data["offset"]
            value += (data["captures"][:, columns] * data["offset"]).sum(axis=1)
        again = by_list = pt.softplus(first)
        if "marked" in data:
            again = pt.softplus(first + eta[:, -1][:, None])
            value -= (data["marked"] * (again - by_list)).sum(axis=1)
        if "gone" in data:
            value += (data["gone"] * again).sum(axis=1)
        total = by_list.sum(axis=1)
        return value, total + pt.log1mexp(-total), 0


def _by_list(state: Logits) -> tuple[Floats, Floats]:
    return state.first.swapaxes(1, 2), state.behavior[:, 0].sum(axis=1)
