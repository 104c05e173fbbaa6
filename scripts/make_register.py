"""Write the bundled "register" example: a SIMULATED register of occupational diseases.

The lists are independent given age and diagnosis, so `Logistic(data, "age + diagnosis")` is the
true model, and an estimate that ignores the covariates is too low. All the parameters are made up.

    ./run python scripts/make_register.py
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

TRUE_SIZE = 2200
SEED = 1981
TARGET = Path(__file__).parents[1] / "bayescr" / "data" / "examples" / "register.csv"

# Each diagnosis's share of cases, mean age, and log-odds of being on each list at age 45.
DIAGNOSES = pd.DataFrame(
    [
        ("hearing", 0.30, 53, 1.0, 0.7),
        ("musculoskeletal", 0.30, 41, -0.5, -1.0),
        ("skin", 0.25, 37, 0.1, -0.1),
        ("other", 0.15, 46, -0.2, -0.4),
    ],
    columns=["diagnosis", "share", "mean_age", "insurer", "doctor"],
)
AGE_SLOPES = {"insurer": 0.04, "doctor": 0.02}


def simulate() -> pd.DataFrame:
    """The cases that reach at least one list."""
    rng = np.random.default_rng(SEED)
    cases = DIAGNOSES.iloc[rng.choice(len(DIAGNOSES), TRUE_SIZE, p=DIAGNOSES["share"])]
    age = rng.normal(cases["mean_age"], 10).round().clip(18, 75).astype(int)
    lists = {
        name: rng.binomial(1, expit(cases[name].to_numpy() + slope * (age - 45)))
        for name, slope in AGE_SLOPES.items()
    }
    population = pd.DataFrame({**lists, "age": age, "diagnosis": cases["diagnosis"].to_numpy()})
    return population[population[list(lists)].any(axis=1)]


if __name__ == "__main__":
    register = simulate()
    register.to_csv(TARGET, index=False, lineterminator="\n")
    print(f"Wrote {len(register):,} of {TRUE_SIZE:,} simulated cases to {TARGET}")
