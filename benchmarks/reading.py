"""Time `read_captures` against `pandas.read_csv` on clean files of a million simulated rows.

./run python benchmarks/reading.py
"""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from bayescr.data import Captures, read_captures

ROWS = 1_000_000
LISTS = ["a", "b", "c"]
TARGET_RATIO = 1.5


def simulate() -> pd.DataFrame:
    """Three lists, covariates of each kind, and an identifier."""
    rng = np.random.default_rng(0)
    profiles = rng.integers(1, 8, ROWS)
    frame = pd.DataFrame({name: profiles >> place & 1 for place, name in enumerate(LISTS)})
    return frame.assign(
        age=rng.integers(18, 80, ROWS),
        mass=rng.normal(70, 12, ROWS).round(2),
        diagnosis=rng.choice(["hearing", "skin", "musculoskeletal", "other"], ROWS),
        id=[f"P{number:07}" for number in rng.permutation(ROWS)],
    )


def best_times(*jobs: Callable[[], object], repeats: int = 7) -> list[float]:
    """Each job's fastest run. They take turns, so that a busy machine slows them alike."""
    times = np.empty((repeats, len(jobs)))
    for repeat, place in np.ndindex(times.shape):
        start = time.perf_counter()
        jobs[place]()
        times[repeat, place] = time.perf_counter() - start
    return times.min(axis=0).tolist()


def main() -> None:
    frame = simulate()
    numeric = frame.select_dtypes("number")
    files = {
        "lists only": (frame[LISTS], None),
        "numeric covariates": (numeric, None),
        "and a category": (frame.drop(columns="id"), None),
        "as strata": (frame.drop(columns="id"), "diagnosis"),
        "and an identifier": (frame, None),
    }
    print(f"{'file':20}{'pandas':>9}{'bayescr':>9}  ratio (target: {TARGET_RATIO} at most)")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "cases.csv"
        for label, (table, strata) in files.items():
            table.to_csv(path, index=False)
            theirs, ours = best_times(
                partial(pd.read_csv, path), partial(read_captures, path, LISTS, strata=strata)
            )
            print(f"{label:20}{theirs:8.3f}s{ours:8.3f}s  {ours / theirs:.2f}")
    for rows in (1000, ROWS):
        (seconds,) = best_times(partial(Captures, numeric.head(rows), LISTS), repeats=20)
        print(f"Captures from a frame of {rows:,} rows: {1000 * seconds:.2f} ms")


if __name__ == "__main__":
    main()
