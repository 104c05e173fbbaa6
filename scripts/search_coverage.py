"""How often the average's 95% interval holds the true N, beside the best single model's.

./run python scripts/search_coverage.py

Every population is simulated from its own log-linear model: each list alone finds 10% to 35% of
the units on no other, and one or two pairs of lists, chosen at random, have a log odds ratio of
0.4 to 1.2 in size, positive three times in four. These are not the priors that the average uses.
"""

import warnings
from itertools import combinations, product

import numpy as np
import pandas as pd
from scipy.special import logit, softmax

import bayescr as bcr

# Lists, N and replicates. Five lists take a hundred times as long as three.
SETTINGS = [(3, 1000, 1000), (4, 500, 500), (4, 3000, 500), (5, 1000, 100)]
TARGET = 0.92


def simulate(lists: int, size: int, pairs: int, rng: np.random.Generator) -> bcr.Captures:
    profiles = np.array(list(product([0, 1], repeat=lists)))
    logs = profiles @ logit(rng.uniform(0.1, 0.35, lists))
    for a, b in rng.choice(list(combinations(range(lists), 2)), pairs, replace=False):
        strength = rng.uniform(0.4, 1.2) * rng.choice([1, -1], p=[0.75, 0.25])
        logs += strength * profiles[:, a] * profiles[:, b]
    names = list("abcde"[:lists])
    frame = pd.DataFrame(profiles, columns=names).assign(n=rng.multinomial(size, softmax(logs)))
    return bcr.Captures(frame[1:], names, count="n")


def replicate(lists: int, size: int, pairs: int, number: int) -> dict[str, float]:
    found = bcr.search(
        simulate(lists, size, pairs, np.random.default_rng([lists, size, pairs, number]))
    )
    average = found.average(chains=1, scales=(), random_seed=number)
    totals = {"average": average.population_size().loc["total"], "best": found.table.iloc[0]}
    covers = {name: row["lower"] <= size <= row["upper"] for name, row in totals.items()}
    widths = {f"{name} width": (row["upper"] - row["lower"]) / size for name, row in totals.items()}
    return covers | widths


def main() -> None:
    warnings.simplefilter("ignore", bcr.BayescrWarning)
    print(f"Coverage (target for the average: {TARGET:.0%}), and median width as a share of N")
    print("lists     N  pairs  replicates  average   best  average width  best width")
    for (lists, size, replicates), pairs in product(SETTINGS, (1, 2)):
        runs = pd.DataFrame(replicate(lists, size, pairs, n) for n in range(replicates))
        print(
            f"{lists:5}{size:6}{pairs:7}{replicates:12}"
            f"{runs['average'].mean():9.1%}{runs['best'].mean():7.1%}"
            f"{runs['average width'].median():15.2f}{runs['best width'].median():12.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
