"""A categorical covariate that is missing at random, by the observed-data likelihood.

Class c has the share π_c of the observed units, by a multinomial logit, and gives a record the
chance f_c. A unit contributes Σ π_c·f_c over the classes that it could be of. Its odds of being
missed are those of the classes, averaged with weights in proportion to these terms.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy.special import expit

from bayescr.errors import DataError
from bayescr.likelihoods.arrays import Bools, Floats, Ints, log_sum
from bayescr.likelihoods.base import Tally
from bayescr.likelihoods.responses.base import Log, Response
from bayescr.likelihoods.rows import Sample

NOT_REDRAWN = (
    "A model with missing='model' does not say how the gaps arise, so it cannot refit new data. "
    "Use the default or the nonparametric interval, and check the result of sample()."
)
_IMPOSSIBLE = -1e4  # the log of a class's chance


class Mixed(NamedTuple):
    inner: Any  # the state of every row in every class
    log_prior: Floats  # (batch, rows, classes): the classes' shares among observed units
    value: Floats  # (batch, rows): the log chance of the record
    shares: Floats  # (batch, rows, classes): the classes' chances given the record
    odds: Floats  # (batch, rows, classes)


@dataclass(frozen=True, eq=False)
class Classes(Response):
    """η holds, class by class, the predictors of `inner` and then the class's own logit.

    The logits are those of the classes' shares among observed units. Gaps are taken to be missing
    at random, so a record's chance is the sum over the classes that it could be of. A unit stands
    for the missed ones of its own class, so its odds depend on its record, which each row fixes.
    """

    has_expected_information: ClassVar[bool] = False

    inner: Response  # has a row for each row and class
    possible: Bools
    profile: Bools
    lost: Bools | None = None
    within: Bools | None = None  # as in `Cells`
    counted: float = 0

    @property
    def width(self) -> int:
        return self.possible.shape[1] * self.inner.width

    def take(self, rows: Any) -> Self:
        places = np.arange(self.possible.size).reshape(self.possible.shape)[rows].ravel()
        lost, within = (None if x is None else x[rows] for x in (self.lost, self.within))
        own = (self.possible[rows], self.profile[:, rows], lost, within, self.counted)
        return type(self)(self.inner.take(places), *own)

    def focused(self, within: Bools, counted: float) -> Self:
        """Whose odds are those of these classes only."""
        return replace(self, within=within, counted=counted)

    def in_every_class(self, changes: Floats) -> Floats:
        return np.tile(np.pad(changes, [(0, 0), (0, 1)]), self.possible.shape[1])

    @property
    def is_identified(self) -> bool:
        return self.inner.is_identified

    def ordered(self, eta: Floats) -> Floats:
        by_class = eta.reshape(len(eta), self.possible.size, -1).copy()
        by_class[:, :, :-1] = self.inner.ordered(by_class[:, :, :-1])
        return by_class.reshape(eta.shape)

    def by_row(self) -> list[Any]:
        return [np.arange(len(self.possible))]

    @cached_property
    def _one_each(self) -> Any:
        """The inner tally of one unit with its row's record, in every class."""
        size, classes = self.possible.size, self.possible.shape[1]
        lost = None if self.lost is None else self.lost.repeat(classes)
        place, profile = np.arange(size), self.profile.repeat(classes, axis=1)
        return self.inner.tally(Sample(0 * place, place, profile, np.ones(size), lost), 1, size)

    def _by_class(self, values: Floats) -> Floats:
        return values.reshape(len(values), *self.possible.shape, *values.shape[2:])

    def at(self, eta: Floats) -> Mixed:
        eta = eta.reshape(len(eta), self.possible.size, -1)
        inner, state = self.inner, self.inner.at(eta[:, :, :-1])
        log_prior, seen = self._by_class(eta[:, :, -1]), inner.seen(state, 0).value
        log_prior = log_prior - log_sum(log_prior)[..., None]
        own = self._by_class(inner.recorded(state, self._one_each, 0).value - seen)
        joint = np.where(self.possible, log_prior + own, -np.inf)
        value, odds = log_sum(joint), np.exp(inner.missed(state, 0).value - seen)
        return Mixed(
            state, log_prior, value, np.exp(joint - value[..., None]), self._by_class(odds)
        )

    def shares(self, eta: Floats) -> tuple[Floats, Floats]:
        return self.at(eta)[-2:]

    def tally(self, sample: Sample, replicates: int, rows: int) -> Tally:
        if not np.array_equal(sample.profile, self.profile[:, sample.row]):
            raise DataError(NOT_REDRAWN)
        sizes = np.bincount(sample.replicate * rows + sample.row, sample.count, replicates * rows)
        return Tally(sizes.reshape(replicates, rows))

    def _scores(self, recorded: Log, seen: Log) -> Floats:
        """(batch, rows, classes, k + 1): each class's gradient in its own part of η."""
        own = self._by_class(recorded.gradient - seen.gradient)
        return np.concatenate([own, np.ones((*own.shape[:3], 1))], axis=3)

    def moments(self, state: Mixed) -> tuple[Floats, Floats, Floats]:
        """For one unit, by class: m and p, each (batch, rows, classes, k + 1), and square blocks.

        The gradient is m − p. The Hessian is pp′ − mm′, with the blocks added on its diagonal.
        """
        recorded = self.inner.recorded(state.inner, self._one_each, 2)
        seen = self.inner.seen(state.inner, 2)
        scores = self._scores(recorded, seen)
        mean, prior = state.shares[..., None] * scores, np.zeros(scores.shape)
        prior[..., -1] = np.exp(state.log_prior)
        # Louis's identity: the gaps hide the variance of the classes' scores.
        blocks = mean[..., None] * scores[..., None, :]
        own = self._by_class(recorded.hessian - seen.hessian)
        blocks[..., :-1, :-1] += state.shares[..., None, None] * own
        blocks[..., -1, -1] -= prior[..., -1]
        return mean, prior, blocks

    def recorded(self, state: Mixed, tally: Tally, order: int) -> Log:
        sizes = tally.sizes
        if order == 0:
            return Log(sizes * state.value)
        mean, prior, blocks = self.moments(state)
        hessian = -mean[..., None, None] * mean[:, :, None, None]
        np.einsum("brcicj->brcij", hessian)[:] += blocks
        hessian[:, :, :, -1, :, -1] += prior[..., -1:] * prior[:, :, None, :, -1]
        mean -= prior
        gradient = mean.reshape(*mean.shape[:2], -1)
        hessian = hessian.reshape(*gradient.shape, -1) * sizes[..., None, None]
        return Log(sizes * state.value, sizes[..., None] * gradient, hessian)

    def seen(self, state: Mixed, order: int) -> Log:
        return Log(np.zeros(state.value.shape), np.zeros(1), np.zeros(1))

    def _missed_odds(self, state: Mixed) -> Floats:
        """The units that one of each class adds to the number missed."""
        return state.odds if self.within is None else self.within * (self.counted + state.odds)

    def missed(self, state: Mixed, order: int) -> Log:
        missed_odds = state.shares * self._missed_odds(state)
        odds = np.maximum(missed_odds.sum(axis=2, keepdims=True), 1e-150)
        if order == 0:
            return Log(np.log(odds[..., 0]))
        inner, seen = self.inner, self.inner.seen(state.inner, 1)
        scores = self._scores(inner.recorded(state.inner, self._one_each, 1), seen)
        gradient = (missed_odds / odds - state.shares)[..., None] * scores
        part = state.shares * state.odds * (1 if self.within is None else self.within) / odds
        change = self._by_class(inner.missed(state.inner, 1).gradient - seen.gradient)
        gradient[..., :-1] += part[..., None] * change
        return Log(np.log(odds[..., 0]), gradient.reshape(*odds.shape[:2], -1))

    def dispersion(self, state: Mixed) -> Floats:
        """A unit of a known class hides a geometric number; an unknown class adds to its spread."""
        missed_odds, inside = self._missed_odds(state), 1 if self.within is None else self.within
        odds = np.maximum((state.shares * missed_odds).sum(axis=2), 1e-150)
        beyond = missed_odds**2 + inside * (state.odds**2 - self.counted)
        return (state.shares * beyond).sum(axis=2) / odds**2 - 1

    def pointwise(self, state: Mixed, records: Sample) -> Floats:
        return state.value[:, records.row]

    def list_logits(self, state: Mixed) -> Floats:
        logits, shares = (
            self._by_class(self.inner.list_logits(state.inner)),
            state.shares[..., None],
        )
        on, off = ((shares * expit(x)).sum(axis=2).clip(1e-300) for x in (logits, -logits))
        return np.log(on / off)

    def kinds(self, state: Mixed, by_profile: bool) -> Floats:
        kinds = self.inner.kinds(state.inner, by_profile)
        return (kinds.reshape(*kinds.shape[:2], *self.possible.shape) * state.shares[:, None]).sum(
            3
        )

    def overlaps(self, state: Mixed, weights: Floats) -> Floats:
        return self.inner.overlaps(state.inner, (weights[:, None] * state.shares[0]).ravel())

    def draw(self, state: Mixed, sizes: Ints, rng: np.random.Generator, observed: bool) -> Sample:
        """Completed data: classes given the records, and then profiles afresh."""
        shares = state.shares * (1 if observed else 1 + state.odds)
        shares = shares if self.within is None else self.within * (shares + 1e-300)
        by_class = rng.multinomial(sizes, shares / shares.sum(axis=2, keepdims=True))
        sample = self.inner.draw(state.inner, by_class.reshape(len(sizes), -1), rng, observed)
        return sample._replace(row=sample.row // self.possible.shape[1])

    def design(self, loadings: Floats) -> Floats | None:
        by_class = loadings.reshape(*self.possible.shape, -1, loadings.shape[2])
        inner = self.inner.take(np.flatnonzero(self.possible))
        design, logits = inner.design(by_class[self.possible][:, :-1]), by_class[:, :, -1]
        return None if design is None else np.vstack([design, *logits.swapaxes(0, 1)])

    def graph_data(self, tally: Tally) -> dict[str, Floats]:
        return self.inner.graph_data(self._one_each) | {
            "ruled_out": np.where(self.possible, 0, _IMPOSSIBLE)
        }

    @property
    def graph(self) -> Callable[..., Any]:  # type: ignore[override]
        return _graph(self.inner.graph)


@cache
def _graph(inner: Callable[..., Any]) -> Callable[..., Any]:
    def graph(eta: Any, data: Mapping[str, Any]) -> tuple[Any, Any, Any]:
        import pytensor.tensor as pt

        shape = data["ruled_out"].shape
        eta = eta.reshape((shape[0] * shape[1], -1))
        recorded, seen, missed = inner(eta[:, :-1], data)
        logits = eta[:, -1].reshape(shape)
        joint = logits + (recorded - seen).reshape(shape) + data["ruled_out"]
        value, log_missed = (
            pt.logsumexp(x, axis=1) for x in (joint, joint + (missed - seen).reshape(shape))
        )
        return data["sizes"] * (value - pt.logsumexp(logits, axis=1)), 0, log_missed - value

    return graph
