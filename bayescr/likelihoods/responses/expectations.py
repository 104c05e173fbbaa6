"""The counts that independent captures would give, among the units that are seen.

These are the fitted values that tests of fit use. With the chance pₛ on list s and φ on any, an
observed unit has the profile y with the chance Π pₛ^yₛ (1 − pₛ)^(1 − yₛ)/φ.
"""

import numpy as np

from bayescr.likelihoods.arrays import Floats


def kinds(
    logits: Floats, behavior: Floats, weights: Floats, by_profile: bool, loss: Floats | None = None
) -> Floats:
    """(batch, kinds, rows) from (batch, lists, rows), by splitting the units at each list."""
    first = _chance(logits)
    again = _chance(logits + behavior[:, None, None]) if behavior.any() else first
    batch, lists, rows = logits.shape
    chances = np.zeros((batch, 2**lists if by_profile else lists + 1, rows))
    chances[:, 0] = 1
    gone = None if loss is None else np.zeros(chances.shape)
    for s in range(lists):
        used = 2**s if by_profile else s + 1
        caught = chances[:, :used] * again[:, s, None]
        if again is not first:
            caught[:, 0] = chances[:, 0] * first[:, s]
        chances[:, :used] -= caught
        moved = slice(used, 2 * used) if by_profile else slice(1, used + 1)
        if gone is not None and loss is not None:
            gone[:, moved] += caught * loss[s]
            caught *= 1 - loss[s]
        chances[:, moved] += caught
    if gone is not None:
        chances += gone
    chances *= weights / chances[:, 1:].sum(axis=1, keepdims=True)
    return chances


def overlaps(logits: Floats, behavior: float, weights: Floats) -> Floats:
    """(lists, lists) from (lists, rows). A unit on the earlier list is marked at the later."""
    first, again = _chance(logits), _chance(logits + behavior)
    marked = -np.expm1(-np.cumsum(np.logaddexp(0, np.maximum(logits, -300)), axis=0))
    on_list = first.copy()
    on_list[1:] += marked[:-1] * (again - first)[1:]
    on_list *= weights / marked[-1]
    pairs = np.triu(on_list @ again.T, 1)
    return pairs + pairs.T + np.diag(on_list.sum(axis=1))


def with_losses(logits: Floats, behavior: Floats, loss: Floats) -> tuple[Floats, Floats]:
    """Given that it is seen: a unit's chance of being on each list, and of being lost before it.

    All are (batch, lists, rows).
    """
    first, again = _chance(logits), _chance(logits + behavior[:, None, None])
    on_list, unmarked, marked = np.empty(first.shape), np.ones_like(first[:, 0]), 0 * first[:, 0]
    for s in range(len(loss)):
        on_list[:, s] = unmarked * first[:, s] + marked * again[:, s]
        unmarked *= 1 - first[:, s]
        marked = marked * (1 - again[:, s]) + on_list[:, s] * (1 - loss[s])
    on_list /= -np.expm1(-np.logaddexp(0, np.maximum(logits, -300)).sum(axis=1, keepdims=True))
    lost = on_list * loss[:, None]
    return on_list, lost.cumsum(axis=1) - lost


def overlaps_with_losses(logits: Floats, behavior: float, weights: Floats, loss: Floats) -> Floats:
    """As `overlaps`, where a unit must outlast every capture between the two."""
    on_list = with_losses(logits[None], np.array([behavior]), loss)[0][0] * weights
    again, pairs = _chance(logits + behavior), np.zeros((len(loss), len(loss)))
    alive = on_list * (1 - loss[:, None])
    for later in range(1, len(loss)):
        pairs[:later, later] = alive[:later] @ again[later]
        alive[:later] *= 1 - again[later] * loss[later]
    return pairs + pairs.T + np.diag(on_list.sum(axis=1))


def _chance(logits: Floats) -> Floats:
    return 1 / (1 + np.exp(np.minimum(-logits, 300)))
