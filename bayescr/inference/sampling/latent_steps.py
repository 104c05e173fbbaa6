"""Compiled Markov steps for latent classes under a stick-breaking prior.

The state x has a row for each class: its logit on each list, and then the logit of its share V of
what the earlier classes left. The classes and the missed units are summed out, since a sampler that
draws them moves only about 1/√n a sweep.

The scale of a class's logits depends on its size, which changes by orders of magnitude. So each
Hamiltonian trajectory first draws an *anchor* near the state, takes its masses from the anchor, and
is tethered to it. Classes are born and die by draws from the prior, and neighbours swap labels.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from bayescr import caches
from bayescr.likelihoods.arrays import Floats, Ints

caches.for_compiled_module(__file__)
compiled = njit(cache=True, nogil=True, error_model="numpy", fastmath={"arcp", "contract"})

_TETHER = 0.7  # the anchor's standard deviation, in logits
_LENGTH = 1.0  # of the longest trajectory, in logits of the heaviest coordinate
_MOST_STEPS = 200
_ACCEPTANCE = 0.7


class Data(NamedTuple):
    """A *group* is the strata in which the same lists operate."""

    on_lists: Ints  # the lists of every record, end to end
    ends: Ints  # (records + 1,): where each record's begin
    counts: Floats
    group: Ints
    operating: Floats  # (groups, lists)
    totals: Floats  # (groups,)
    shapes: Floats  # (lists, 2): of the Beta priors
    concentration: Floats  # the shape and rate of α's Gamma prior


@compiled
def _softplus(x: float) -> float:
    return max(x, 0) + math.log1p(math.exp(-abs(x)))


@compiled
def _evaluate(x: Floats, data: Data, work: Floats, with_value: bool) -> Any:
    """The log-likelihood, and the expected N. Within a trajectory only `work` is wanted.

    It fills in each class's expected captures less their means and last its size, then the chances
    of x, and then the classes' weights.
    """
    counts, chances, weights, spent = work[0], work[1], work[2, :, 0], work[3]
    classes, lists, groups = len(x), x.shape[1] - 1, len(data.totals)
    scratch = np.empty((2 * groups + 1, classes))
    base, units, joint = scratch[:groups], scratch[groups:], scratch[-1]
    value = left = size = 0.0
    for k in range(classes):
        for s in range(lists + 1):
            small = math.exp(-abs(x[k, s]))
            spent[k, s], counts[k, s] = 1 + small, 0
            chances[k, s] = (1 if x[k, s] > 0 else small) / (1 + small)
        joint[k] = left
        if k < classes - 1:
            cost = math.log(spent[k, lists])
            joint[k] += min(x[k, lists], 0) - cost
            left -= max(x[k, lists], 0) + cost
        weights[k] = math.exp(joint[k])
    for j in range(groups):
        seen = 0.0
        for k in range(classes):
            # Sums of products, since a logarithm for each list would cost more than all the rest.
            found, missed, product, linear = 0.0, 1.0, 1.0, 0.0
            for s in range(lists):
                if data.operating[j, s]:
                    found += missed * chances[k, s]
                    missed *= 1 - chances[k, s]
                    product *= spent[k, s]
                    linear += max(x[k, s], 0)
            seen += weights[k] * found
            units[j, k] = weights[k] * missed * data.totals[j]
            base[j, k] = joint[k] - linear - math.log(product)
        value -= data.totals[j] * math.log(seen)
        size += data.totals[j] / seen
        for k in range(classes):
            units[j, k] /= seen
    for e in range(len(data.counts)):
        j, top, total = data.group[e], -np.inf, 0.0
        for k in range(classes):
            joint[k] = base[j, k]
            for i in range(data.ends[e], data.ends[e + 1]):
                joint[k] += x[k, data.on_lists[i]]
            top = max(top, joint[k])
        # A force may be rough, so long as it depends on x alone.
        least = top - (37 if with_value else 12)
        for k in range(classes):
            joint[k] = math.exp(joint[k] - top) if joint[k] > least else 0.0
            total += joint[k]
        if with_value:
            value += data.counts[e] * (top + math.log(total))
        total = data.counts[e] / total
        for k in range(classes):
            if joint[k]:
                units[j, k] += joint[k] * total
                for i in range(data.ends[e], data.ends[e + 1]):
                    counts[k, data.on_lists[i]] += joint[k] * total
    for j in range(groups):
        for k in range(classes):
            counts[k, lists] += units[j, k]
            for s in range(lists):
                counts[k, s] -= units[j, k] * data.operating[j, s] * chances[k, s]
    return value, size


@compiled
def _force(x: Floats, alpha: float, anchor: Floats, floor: float, data: Data, work: Floats) -> None:
    """The gradient of `_tethered`, in `work[0]`."""
    slopes, chances, weights, lists = work[0], work[1], work[2, :, 0], x.shape[1] - 1
    _evaluate(x, data, work, False)
    later = 0.0
    for k in range(len(x) - 1, -1, -1):
        for s in range(lists):
            shapes = data.shapes[s, 0] + data.shapes[s, 1]
            slopes[k, s] += data.shapes[s, 0] - shapes * chances[k, s]
            slopes[k, s] -= (x[k, s] - anchor[k, s]) / _TETHER**2
        pull = (math.log(weights[k] + floor) - anchor[k, lists]) / _TETHER**2
        own = slopes[k, lists] - pull * weights[k] / (weights[k] + floor)
        later += own
        slopes[k, lists] = (own + 1 - chances[k, lists] * (later + 1 + alpha)) * (k < len(x) - 1)


@compiled
def _tethered(
    x: Floats, alpha: float, anchor: Floats, floor: float, data: Data, work: Floats
) -> float:
    """The log density given the anchor, whose last column is of log(weight + floor)."""
    value, lists = _evaluate(x, data, work, True)[0], x.shape[1] - 1
    for k in range(len(x)):
        for s in range(lists):
            value -= data.shapes[s, 0] * _softplus(-x[k, s]) + data.shapes[s, 1] * _softplus(
                x[k, s]
            )
            value -= ((x[k, s] - anchor[k, s]) / _TETHER) ** 2 / 2
        value -= ((math.log(work[2, k, 0] + floor) - anchor[k, lists]) / _TETHER) ** 2 / 2
        if k < len(x) - 1:
            value -= _softplus(-x[k, lists]) + alpha * _softplus(x[k, lists])
    return value


@compiled
def _hamiltonian(x: Floats, state: Floats, data: Data, work: Floats, rng: Any) -> float:
    """One trajectory, and its chance of being accepted."""
    alpha, step, size, lists = state[0], state[1], state[2], x.shape[1] - 1
    anchor, mass, momentum, later = x.copy(), np.empty(x.shape), np.empty(x.shape), 0.0
    _evaluate(x, data, work, False)
    for k in range(len(x) - 1, -1, -1):
        anchor[k, lists] = math.log(work[2, k, 0] + 1 / size)
        for s in range(lists + 1):
            anchor[k, s] += _TETHER * rng.standard_normal()
        units = size * math.exp(anchor[k, lists])
        for s in range(lists):
            mass[k, s] = units / (2 + 2 * math.cosh(anchor[k, s]))
        mass[k, lists] = units * later / (units + later)
        later += units
        for s in range(lists + 1):
            mass[k, s] += 1 + 1 / _TETHER**2
            momentum[k, s] = rng.standard_normal() * math.sqrt(mass[k, s])
    momentum[-1, lists] = 0
    steps = min(1 + int(rng.random() * _LENGTH * math.sqrt(mass.max()) / step), _MOST_STEPS)
    step *= 0.5 + rng.random()
    moved, gain = x.copy(), -_tethered(x, alpha, anchor, 1 / size, data, work)
    for i in range(steps + 1):
        kick = step if 0 < i < steps else step / 2
        _force(moved, alpha, anchor, 1 / size, data, work)
        for k in range(len(x)):
            for s in range(lists + 1):
                gain += momentum[k, s] ** 2 / (2 * mass[k, s]) * (i == 0)
                momentum[k, s] += kick * work[0, k, s]
                gain -= momentum[k, s] ** 2 / (2 * mass[k, s]) * (i == steps)
                moved[k, s] += step * momentum[k, s] / mass[k, s] * (i < steps)
    gain += _tethered(moved, alpha, anchor, 1 / size, data, work)
    chance = math.exp(min(gain, 0)) if math.isfinite(gain) else 0.0
    if rng.random() < chance:
        _copy(moved, x)
    return chance


@compiled
def _copy(source: Floats, target: Floats) -> None:
    for k in range(len(source)):  # a slice assignment takes seconds to compile
        for s in range(source.shape[1]):
            target[k, s] = source[k, s]


@compiled
def _log_gamma(shape: float, rng: Any) -> float:
    """The log of a gamma draw, which a small shape cannot make underflow."""
    return math.log(rng.standard_gamma(shape + 1)) - rng.standard_exponential() / shape


@compiled
def _from_prior(x: Floats, state: Floats, data: Data, work: Floats, rng: Any) -> None:
    """Propose from the prior: one class's chances, or α and all that comes after them."""
    classes, lists = len(x), x.shape[1] - 1
    value, state[3] = _evaluate(x, data, work, True)
    for move in range(4):
        new, alpha, first = x.copy(), state[0], int(rng.random() * classes)
        redrawn = range(first, first + 1)
        if move:
            rate, redrawn = data.concentration[1], range(first + 1, classes)
            for k in range(first):
                rate += _softplus(x[k, lists])
            alpha = max(math.exp(_log_gamma(data.concentration[0] + first, rng)) / rate, 1e-100)
            for k in range(first, classes - 1):
                length = rng.standard_exponential() / alpha
                new[k, lists] = length + math.log(-math.expm1(-length))
        for k in redrawn:
            for s in range(lists):
                new[k, s] = _log_gamma(data.shapes[s, 0], rng) - _log_gamma(data.shapes[s, 1], rng)
        other = _evaluate(new, data, work, True)[0]
        if math.isfinite(other) and -rng.standard_exponential() < other - value:
            _copy(new, x)
            value, state[0] = other, alpha


@compiled
def _swap(x: Floats, alpha: float, rng: Any) -> None:
    """Exchange neighbouring classes with their weights, which only the prior notices."""
    lists = x.shape[1] - 1
    for k in range(len(x) - 1):
        own, following = x[k, lists], x[k + 1, lists]
        first, second, gain = -own, following, (alpha - 1) * own
        if k < len(x) - 2:
            rest = -_softplus(own) - _softplus(following)
            second = -_softplus(-own) - rest
            left = np.logaddexp(-_softplus(-own), rest)
            first, gain = -_softplus(own) - _softplus(-following) - left, -_softplus(own) - left
        if rng.random() < 0.5 and -rng.standard_exponential() < gain:
            for s in range(lists):
                x[k, s], x[k + 1, s] = x[k + 1, s], x[k, s]
            x[k, lists], x[k + 1, lists] = first, second


@compiled
def advance(x: Floats, state: Floats, data: Data, sweeps: int, adapt: float, rng: Any) -> None:
    """`state` is α, the step, the N that scales the masses, and the latest expected N.

    The second and third learn at the rate `adapt`.
    """
    work = np.zeros((4, len(x), x.shape[1]))
    for _ in range(sweeps):
        _from_prior(x, state, data, work, rng)
        _swap(x, state[0], rng)
        state[1] *= math.exp(adapt * (_hamiltonian(x, state, data, work, rng) - _ACCEPTANCE))
        state[2] *= (state[3] / state[2]) ** adapt
