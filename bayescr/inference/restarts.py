"""Multistart Newton searches, in case the first ended at a local maximum."""

import numpy as np

from bayescr.inference.newton import Objective, Optimum, maximize
from bayescr.likelihoods.arrays import Bools, Floats, Ints

HIGHER = 1e-3  # in log-likelihood; ends that are closer count as one maximum


def higher_ends(
    objective: Objective,
    values: Floats,
    starts: Floats,
    free: Bools,
    nonnegative: Bools | None = None,
) -> tuple[Ints, Optimum]:
    """The problems that beat their `values` from some of their `starts`, and their best ends.

    `starts` is (problems, restarts, parameters), and `free` is (problems, parameters).
    """
    problems, tries, size = starts.shape
    free = np.repeat(free, tries, axis=0)
    found = maximize(
        lambda points, which: objective(points, which // tries),
        starts.reshape(-1, size) * free,
        free,
        nonnegative,
    )
    # Of equal maxima, a regular one.
    heights = np.where(found.settled, found.value + 1e-7 * found.regular, -np.inf)
    best = heights.reshape(problems, tries).argmax(axis=1) + tries * np.arange(problems)
    improved = np.flatnonzero(heights[best] > values + HIGHER)
    return improved, Optimum(*(part[best[improved]] for part in found))
