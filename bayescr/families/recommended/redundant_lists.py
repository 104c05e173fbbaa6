"""Lists that add no evidence: they copy another, lie inside it, or follow from the others.

Such a list finds almost nobody new. A model reads that as a population nearly all seen, and halves
the number missed. A list is taken to be derived if it has under a tenth of the new units that it
would have if it were independent of the rest, and chance cannot explain that.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import pdtr

from bayescr.data import Captures
from bayescr.data.columns import quantity
from bayescr.likelihoods.arrays import Bools, Floats
from bayescr.notices import Notice

_SHARE, _SHARE_OF_ALL, _CHANCE = 0.1, 0.01, 1e-6
_STEPS = 30
_FEWEST_COPIED = 5  # units, from which two identical lists are one
_FEWEST_INSIDE, _STRAYS = 10, 0.02  # for a warning about two lists: units, and the share outside


class Redundant(NamedTuple):
    name: str
    host: str | None  # the one list that holds it; None if only the others together do
    new: float  # its units that are not there
    expected: float  # if it were independent

    def notice(self) -> Notice:
        where = "the other lists" if self.host is None else f"'{self.host}'"
        done = "left out" if self.host is None else f"merged into '{self.host}'"
        usual = f", where a list of its own would have about {self.expected:,.0f}"
        usual *= bool(self.expected > self.new + 1)
        return Notice(
            "redundant_list",
            f"List '{self.name}' has {quantity(self.new, 'unit')} beyond {where}{usual}, so it "
            f"adds no evidence and was {done}.",
            "It may have been copied or derived from them: check how it was made.",
        )


def most_redundant(data: Captures) -> Redundant | None:
    """Of three or more lists, the one with the least claim to be a list, if any has none.

    Under ranges, the new units are counted at their most.
    """
    if len(data.lists) < 3 or data.is_lost.any():
        return None
    on, times = data.on_list.astype(float), data.on_list.sum(axis=1)
    least, most = data.count_bounds
    running = data.operating[data.stratum_codes].astype(float)

    def pairs(weights: Floats, first: Floats = on, second: Floats = on) -> Floats:
        return (first.T * weights) @ second

    # Row s and column h: list s against the host h, where h ran. Third lists show h's coverage.
    inside, outside = pairs(least), pairs(most, on, running - on)
    third = pairs(least * (times > 1), 1 - on) + pairs(least * (times > 2))
    beside = pairs(least * (times > 1), on, running - on) + pairs(least, 1 - on, running - on)
    expected = (inside + outside) * beside / np.maximum(beside + third, 1)
    np.fill_diagonal(expected, 0)

    # A last column: against all the others together.
    sizes, alone = least @ on, (most * (times == 1)) @ on
    odds = _odds_without_each(sizes, least.sum() - alone)
    new = np.column_stack([outside, alone])
    expected = np.column_stack([expected, odds * (sizes - alone).clip(0)])

    for s, h in np.argwhere(_is_too_few(new, expected)[:, :-1]) if data.strata else ():
        expected[s, h] = _expected_by_stratum(data, s, h)
    derived = _is_too_few(new, expected)
    is_copy = (outside + outside.T == 0) & (inside >= _FEWEST_COPIED)
    derived[:, :-1] |= is_copy & ~np.eye(len(sizes), dtype=bool)
    # The others' own dependence bears on those odds, so only the plainest cases count.
    derived[:, -1] &= alone < _SHARE_OF_ALL * np.minimum(expected[:, -1], sizes)
    if not derived.any():
        return None
    # The later of two copies goes, and into its host if it has one.
    surprise = np.where(derived, expected / (new + 1), -1).max(axis=1)
    at = len(surprise) - 1 - int(surprise[::-1].argmax())
    hosts = np.flatnonzero(derived[at, :-1])
    host = hosts[new[at, hosts].argmin()] if len(hosts) else -1
    name = data.lists[host] if len(hosts) else None
    return Redundant(data.lists[at], name, new[at, host], expected[at, host])


def _is_too_few(new: Floats, expected: Floats) -> Bools:
    return (new < _SHARE * expected) & (pdtr(new, expected / 2) < _CHANCE)


def _expected_by_stratum(data: Captures, own: int, host: int) -> float:
    """A list may run just where its host finds nearly everyone."""
    on, codes = data.on_list, data.stratum_codes
    counts = data.count_bounds[0] * data.operating[codes, host]
    third = np.delete(on, [own, host], axis=1).any(axis=1)
    size, seen, beside = (
        np.bincount(codes, counts * x) for x in (on[:, own], third, third & ~on[:, host])
    )
    usual = beside.sum() / max(seen.sum(), 1)  # it counts as one unit in each stratum
    return float(size @ ((beside + usual) / (seen + 1)))


def _odds_without_each(sizes: Floats, seen: Floats) -> Floats:
    """That the other lists miss a unit, if they are independent (Darroch 1958)."""
    others, size = sizes * (1 - np.eye(len(sizes))), np.maximum(seen, 1)
    for _ in range(_STEPS):  # it rises to the estimate, so stopping early errs low
        found = 1 - np.prod(1 - (others / size[:, None]).clip(max=1), axis=1)
        size = np.maximum(seen, 1) / np.maximum(found, 1e-3)
    return size / np.maximum(seen, 1) - 1


def of_nested_pair(data: Captures) -> list[Notice]:
    """Two lists cannot show whether one was drawn from the other, or the other is complete."""
    if len(data.lists) != 2:
        return []
    least, most = data.count_bounds
    both = data.on_list.all(axis=1)
    alone = (most * ~both * data.operating[data.stratum_codes].all(axis=1)) @ data.on_list
    if alone.min() > _STRAYS * (least @ both) or least @ both < _FEWEST_INSIDE:
        return []
    inner, outer = data.lists if alone[0] < alone[1] else data.lists[::-1]
    message = (
        f"{'Nearly every' if alone.min() else 'Every'} unit of '{inner}' is on '{outer}', so "
        f"either '{outer}' is nearly complete, as this estimate takes it to be, or '{inner}' was "
        "drawn from it."
    )
    advice = "In that case these lists say nothing of how many were missed: add another."
    return [Notice("nested_lists", message, advice)]
