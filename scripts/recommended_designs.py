"""Simulate the recommendation with an independent list, and with strata that mean nothing.

./run python scripts/recommended_designs.py --replicates 1000
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy.special import expit

import bayescr as bcr


def uneven(rng, size, lists=3):
    return rng.random((size, lists)) < expit(-1.5 + 1.5 * rng.standard_normal((size, 1)))


def referred(rng, size):
    on = rng.random((size, 3)) < 0.2
    on[:, 1] |= on[:, 0] & (rng.random(size) < 0.7)
    return on


# How the lists other than the survey behave.
OTHERS = {
    "independent": lambda rng, size: rng.random((size, 3)) < 0.2,
    "uneven units": uneven,
    "referral": referred,
    "avoidance": lambda rng, size: np.eye(5, 3, dtype=bool)[rng.integers(5, size=size)],
    "a third out of reach": lambda rng, size: uneven(rng, size) & (rng.random((size, 1)) < 2 / 3),
    "twelve uneven lists": lambda rng, size: uneven(rng, size, 12) & (rng.random((size, 12)) < 0.3),
}


def captures(on, strata=None):
    lists = [f"t{s}" for s in range(on.shape[1])]
    frame = pd.DataFrame(on * 1, columns=lists).assign(area=strata)[on.any(axis=1)]
    return bcr.Captures(frame, lists, strata=None if strata is None else "area")


def with_survey(others, rng, size=2000, share=0.15):
    """The first list is a random sample of the population."""
    on = np.column_stack([rng.random(size) < share, others(rng, size)])
    fit = bcr.recommended(captures(on), independent="t0").fit()
    total = fit.population_size().iloc[-1]
    return {
        "covers": total.lower <= size <= total.upper,
        "lower / N": total.lower / size,
        "upper / N": total.upper / size,
        "doubted": "not_independent" in [notice.code for notice in fit.notices],
    }


def moved_by_strata(lists, size, rng):
    """The largest relative change in the estimate or a limit, from strata that mean nothing."""
    on = rng.random((size, lists)) < 0.3
    whole, *parts = (
        bcr.recommended(captures(on, np.arange(size) % strata))
        .fit()
        .population_size()
        .loc["total", ["estimate", "lower", "upper"]]
        for strata in (1, 10, 100)
    )
    return max(abs(part / whole - 1).max() for part in parts)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replicates", type=int, default=1000)
    replicates, rng = parser.parse_args().replicates, np.random.default_rng(1)
    warnings.simplefilter("ignore", bcr.BayescrWarning)
    rows = {
        kind: pd.DataFrame(with_survey(others, rng) for _ in range(replicates)).mean()
        for kind, others in OTHERS.items()
    }
    print(pd.DataFrame(rows).T.round(3), end="\n\n")
    for lists, size in [(2, 1000), (2, 3000), (2, 10_000), (3, 1000)]:
        moves = np.array([moved_by_strata(lists, size, rng) for _ in range(replicates // 50)])
        print(
            f"{lists} lists, N = {size:,}: median {np.median(moves):.1%}, largest "
            f"{moves.max():.1%}, under 5% in {(moves < 0.05).sum()} of {len(moves)}"
        )


if __name__ == "__main__":
    main()
