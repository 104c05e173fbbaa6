"""Bias and coverage when some counts are known only as ranges.

    ./run python scripts/range_coverage.py

The tables are simulated here without bayescr, and fitted by the right model. Their counts are
hidden or rounded as a publisher would do it. A stratum in which no unit was surely seen cannot be
fitted, so it is left out, of the true N too.
"""

import argparse
from contextlib import suppress
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from coverage_tables import report
from scipy.special import softmax

import bayescr as bcr
from bayescr.workflow.jobs import run_jobs


class Setting(NamedTuple):
    sizes: list[int]  # of the strata
    effects: list[float]  # of the lists
    hidden: str  # the range that stands for every count in it, or "rounded" to the nearest 5
    interaction: float = 0.0  # of a and b
    spread: float = 0.0  # of each list's effect between strata, which are then pooled


def unequal(strata):
    return np.geomspace(10, 100, strata).round().astype(int).tolist()


SETTINGS = {
    "600, four lists": Setting([600], [-1.2, -1.5, -1.6, -1.8], "1-4", 0.6),
    "3 of 270-675": Setting([675, 405, 270], [-1.0, -1.3, -1.5], "1-10", 0.6),
    "20 of 15": Setting([15] * 20, [-0.6] * 3, "1-4"),
    "300 of 15": Setting([15] * 300, [-0.6] * 3, "1-4"),
    "500 of 10, two lists": Setting([10] * 500, [-0.6] * 2, "1-4"),
    "100 of 20, five lists": Setting([20] * 100, [-1.1] * 5, "1-4"),
    "300 of 10-100": Setting(unequal(300), [-0.8, -1.1, -1.4], "1-4", 0.6),
    "200 of 10 or 100, four lists": Setting([10] * 160 + [100] * 40, [-1.1] * 4, "1-4"),
    "100 of 30, 1-10": Setting([30] * 100, [-0.6] * 3, "1-10"),
    "300 of 40, 0-4": Setting([40] * 300, [-0.6] * 3, "0-4"),
    "300 of 10-100, 0-4": Setting(unequal(300), [-0.6] * 3, "0-4"),
    "100 of 15, 0-4": Setting([15] * 100, [-0.6] * 3, "0-4"),
    "300 of 30, rounded": Setting([30] * 300, [-0.6] * 3, "rounded"),
    "100 of 10-100, rounded": Setting(unequal(100), [-0.6] * 3, "rounded"),
    "100 of 15, pooled": Setting([15] * 100, [-0.6] * 3, "1-4", spread=0.3),
    "100 of 10-100, pooled": Setting(unequal(100), [-0.6] * 3, "1-4", spread=0.5),
}


def ends(counts, hidden):
    if hidden == "rounded":
        nearest = (counts + 2) // 5 * 5
        return np.maximum(nearest - 2, 0), nearest + 2
    low, high = map(int, hidden.split("-"))
    inside = (counts >= low) & (counts <= high)
    return np.where(inside, low, counts), np.where(inside, high, counts)


def published(setting, rng):
    """The data as published, the exact data, and the strata's true sizes."""
    sizes, lists = np.array(setting.sizes), list("abcde"[: len(setting.effects)])
    on = np.array(list(product([0, 1], repeat=len(lists))))
    effects = rng.normal(setting.effects, setting.spread, (len(sizes), len(lists)))
    chances = softmax(effects @ on.T + setting.interaction * on[:, 0] * on[:, 1], axis=1)
    counts = rng.multinomial(sizes, chances)[:, 1:]
    kept = ends(counts, setting.hidden)[0].any(axis=1)
    counts = counts[kept].ravel()
    frame = pd.DataFrame(np.tile(on[1:], (kept.sum(), 1)), columns=lists)
    frame["area"] = np.repeat(range(kept.sum()), len(on) - 1)
    low, high = ends(counts, setting.hidden)
    written = [f"{a}-{b}" if a < b else str(a) for a, b in zip(low, high, strict=True)]
    ranged, exact = (
        bcr.Captures(frame.assign(n=n), lists, count="n", strata="area") for n in (written, counts)
    )
    return ranged, exact, sizes[kept]


def replicate(setting, posteriors, position, seed):
    ranged, exact, sizes = published(setting, np.random.default_rng(seed))
    options = {"pooling": "partial"} if setting.spread else {}
    model = partial(bcr.LogLinear, interactions="a:b" if setting.interaction else None, **options)
    results = {}
    if position < posteriors and not setting.spread:
        sampler = {"chains": 2, "method": "importance", "random_seed": seed}
        results["posterior"] = model(ranged).sample(500, **sampler)
    with suppress(bcr.EstimationError):
        results["fit"] = model(ranged).fit()
        results["fit, exact counts"] = model(exact).fit()
    truth, rows = np.append(sizes, sizes.sum()), []
    for name, result in results.items():
        table = result.population_size()
        covered = ((table["lower"] <= truth) & (truth <= table["upper"])).to_numpy()
        rows.append(
            {
                "method": name,
                "bias": table["estimate"].iloc[-1] / truth[-1] - 1,
                "covered": covered[-1],
                "strata covered": covered[: len(sizes)].mean(),
                "warned": bool(result.warnings),
                "missed unwarned": not (covered[-1] or result.warnings),
                "strata kept": len(sizes) / len(setting.sizes),
            }
        )
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--posteriors", type=int, default=100, help="of the replicates")
    parser.add_argument("--only", default="", help="the settings with this in their names")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    for place, (name, setting) in enumerate(SETTINGS.items()):
        if options.only in name:
            outcomes = run_jobs(
                partial(replicate, setting, options.posteriors),
                range(options.replicates),
                random_seed=options.seed + place,
                n_jobs=options.jobs,
                progress=name,
            )
            report(name, outcomes, bias=("bias", "median"))


if __name__ == "__main__":
    main()
