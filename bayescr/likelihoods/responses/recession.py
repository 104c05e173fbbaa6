"""Separation in the logistic model of independent lists: where its maximum lies at infinity.

The directions of θ along which the likelihood never falls form its *recession cone*. In the limit
along one, each logit that moves becomes a certain or an impossible capture.
"""

import numpy as np

from bayescr.likelihoods.arrays import CERTAIN, Bools, Floats
from bayescr.likelihoods.base import Cone


def cone(design: Floats, profile: Bools, offset: Floats | None) -> Cone:
    """The directions along which no other observable profile gains on a unit's own.

    `design` is (lists, rows, parameters). A unit on several lists needs each of their logits to
    rise or stay, and the others to fall or stay. A unit on one list needs only that its own logit
    falls no faster than the others: if it does fall, the unit stands for ever more missed ones.
    """
    offset = np.zeros(profile.shape) if offset is None else offset
    free = np.abs(offset) < CERTAIN
    alone = (profile.sum(axis=0) == 1) & (offset < CERTAIN).all(axis=0)
    absent, (_, rows, size) = free & ~profile, design.shape
    flat = design.reshape(-1, size)  # taking whole rows is several times faster than masking
    own = profile.argmax(axis=0) * rows + np.arange(rows)
    falls, rises, passed = map(np.flatnonzero, (absent, free & profile & ~alone, absent & alone))
    at_least = flat.take(np.concatenate([falls, rises, own[passed % rows]]), axis=0)
    at_least[: len(falls)] *= -1
    at_least[len(falls) + len(rises) :] -= flat.take(passed, axis=0)
    return Cone(at_least[:0], at_least, -flat.take(own[alone], axis=0), np.flatnonzero(alone))


def limiting_offset(drift: Floats, offset: Floats | None) -> Floats:
    """The offsets that make each drifting logit certain or impossible."""
    offset = np.zeros(drift.shape) if offset is None else offset
    moves = (np.abs(drift) > 1e-9) & (np.abs(offset) < CERTAIN)
    return np.where(moves, CERTAIN * np.sign(drift), offset)


def free_profiles(offset: Floats) -> float:
    """The number of profile probabilities that are free to vary, summed over the columns."""
    possible = 2.0 ** (np.abs(offset) < CERTAIN).sum(axis=0) - (offset < CERTAIN).all(axis=0)
    return float((possible - 1).sum())
