"""The whole `bayescr estimate --method ml` process, against importing what it cannot do without."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from common import show, timed, two_lists

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "cases.csv")
        two_lists(1000).to_csv(path, index=False)
        estimate = [Path(sys.executable).with_name("bayescr"), "estimate", path]
        estimate += ["--lists", "a,b", "--formula", "x + z", "--method", "ml"]
        imports = [sys.executable, "-c", "import pandas, scipy.special, formulaic"]
        run = partial(subprocess.run, check=True, capture_output=True)
        # In turn, so that a busy moment slows both.
        seconds = [
            [timed(partial(run, command))[0] for command in (estimate, imports)] for _ in range(15)
        ]
    ours, theirs = np.median(seconds, axis=0)
    show(
        "bayescr estimate --method ml",
        f"{ours:.2f} s",
        f"{theirs:.2f} s",
        ours / theirs,
        "at most 1.3×",
    )
