"""Simulated data and timing for the benchmarks."""

import time

import numpy as np
import pandas as pd
from scipy.special import expit

LISTS = ["a", "b"]


def two_lists(rows, seed=0):
    """Exactly `rows` observed units with two measured covariates."""
    rng = np.random.default_rng(seed)
    size = int(1.3 * rows) + 100
    x, z = rng.normal(size=(2, size))
    a = rng.random(size) < expit(0.5 + 0.8 * x - 0.3 * z)
    b = rng.random(size) < expit(0.4 * x + 0.3 * z + 0.3)
    frame = pd.DataFrame({"a": a.astype(int), "b": b.astype(int), "x": x, "z": z})
    return frame[a | b].head(rows).reset_index(drop=True)


def timed(work, repeats=1):
    """The median time of `work`, and its last result."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - began)
    return float(np.median(seconds)), result


def show(what, ours, theirs, ratio, target):
    print(f"{what:<44}{ours:>14}{theirs:>14}{ratio:>9.2f}×   target {target}", flush=True)
