"""Drawing capture profiles for groups of like units: a multinomial, as one binomial a list."""

import numpy as np
from scipy.special import expit

from bayescr.likelihoods.arrays import Floats, Ints
from bayescr.likelihoods.rows import Sample


def draw_profiles(
    logits: Floats, behavior: Floats, sizes: Ints, rng: np.random.Generator, observed: bool
) -> Sample:
    """Split each group in two at every list, so that neither units nor profiles are enumerated.

    `logits` is (batch, lists, rows), with a batch of one or of the replicates in `sizes`.
    `behavior` is (batch,) or (batch, rows).
    """
    first = expit(logits)
    again = expit(logits + behavior.reshape(len(logits), 1, -1)) if behavior.any() else first
    if observed:
        # A unit not yet seen is known to be on this list or a later one.
        log_missed_from_here = np.cumsum(-np.logaddexp(0, logits)[:, ::-1], axis=1)[:, ::-1]
        first = np.minimum(first / np.maximum(-np.expm1(log_missed_from_here), 1e-300), 1)

    replicate, row = np.nonzero(sizes)
    count = sizes[replicate, row]
    profile = np.zeros((0, len(row)), bool)
    for position in range(logits.shape[1]):
        place = (replicate if len(logits) > 1 else 0, position, row)
        chance = first[place]
        if again is not first:
            chance = np.where(profile.any(axis=0), again[place], chance)
        caught = rng.binomial(count, chance)
        taken, left = np.flatnonzero(caught), np.flatnonzero(caught < count)
        parent = np.concatenate([taken, left])
        count = np.concatenate([caught[taken], (count - caught)[left]])
        profile = np.vstack([profile[:, parent], np.arange(len(parent)) < len(taken)])
        replicate, row = replicate[parent], row[parent]
    return Sample(replicate, row, profile, count.astype(float)).select(profile.any(axis=0))


def draw_losses(sample: Sample, loss: Floats, rng: np.random.Generator) -> Sample:
    """Remove each unit at a capture with that list's chance, and its later captures with it."""
    left, parts = sample.count.astype(np.intp), []
    for position in np.flatnonzero(loss):
        lost = rng.binomial(left, loss[position] * sample.profile[position])
        left = left - lost
        until = sample.profile & (np.arange(len(loss)) <= position)[:, None]
        parts.append(Sample(*sample[:2], until, lost.astype(float), lost > 0).select(lost > 0))
    parts.append(Sample(*sample[:3], left.astype(float), left < 0).select(left > 0))
    fields = zip(*parts, strict=True)
    return Sample(*(np.concatenate(field, axis=-1) for field in fields if field[0] is not None))
