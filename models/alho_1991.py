"""Alho (1991), Variance estimation in dual registration under population heterogeneity.

The Finnish estimates beside the paper's, and its asymptotic theory beside a simulation.
"""

from functools import partial

import numpy as np
import pandas as pd
from common import Run, heading, posterior, say, show, start, with_error

import bayescr as bcr

VARIANCES = {"V1": "sekar_deming", "V2": "conservative", "V3": "gaussian"}
SIZE, MEANS = 2000, np.array([0.5, 0.4])
# The coefficient of variation of both lists' probabilities, and their correlation.
SCENARIOS = {
    "homogeneous": (0.0, 0.0),
    "rho = -0.9": (0.3, -0.9),
    "rho = 0": (0.3, 0.0),
    "rho = 0.9": (0.3, 0.9),
}


def finland(run: Run) -> None:
    model = bcr.DualSystem(bcr.datasets.load("finland"))
    fit = model.fit()
    ours = {"N": fit.population_size().loc["total", "estimate"]}
    ours |= {f"sqrt({name})": np.sqrt(fit.variances[key]) for name, key in VARIANCES.items()}
    heading("Occupational diseases in Finland, 1981")
    show("Section 4", pd.DataFrame({"paper": [7232, 97, 222, 108.0], "ours": pd.Series(ours)}), 2)
    say("""The paper's 97 and 108.0 do not follow from its counts. Its estimates by diagnosis cannot
        be repeated, since their counts were not published.""")
    show("95% intervals", bcr.compare({"Petersen": fit, "posterior": run.sample(model)}), 1)


def probabilities(cv: float, rho: float, seed: int) -> np.ndarray:
    """(units, 2) Gaussian probabilities. The theory holds them fixed over the replicates."""
    z = np.random.default_rng(seed).standard_normal((SIZE, 2))
    z -= z.mean(axis=0)
    z = z @ np.linalg.inv(np.linalg.cholesky(np.cov(z.T, ddof=0))).T  # exactly these moments
    z = z @ np.linalg.cholesky([[1, rho], [rho, 1]]).T
    return np.clip(MEANS * (1 + cv * z), 0.001, 0.999)


def register(chances: np.ndarray, random_seed: int) -> tuple[bcr.Captures, int]:
    found = np.random.default_rng(random_seed).random(chances.shape) < chances
    n1, n2 = found.sum(axis=0)
    return bcr.Captures.from_totals(n1, n2, found.all(axis=1).sum()), SIZE


def petersen(variance: str, data: bcr.Captures) -> pd.DataFrame:
    """The estimate with the Wald interval of one of the three variances."""
    fit = bcr.DualSystem(data).fit()
    table, se = fit.population_size(), np.sqrt(fit.variances[variance])
    estimate = table["estimate"]
    return table.assign(se=se, lower=estimate - 1.96 * se, upper=estimate + 1.96 * se)


def theory(run: Run) -> None:
    estimators = {name: partial(petersen, key) for name, key in VARIANCES.items()}
    estimators["posterior"] = posterior(bcr.DualSystem)
    bias, spread, coverage = {}, {}, {}
    for place, (label, (cv, rho)) in enumerate(SCENARIOS.items()):
        chances = probabilities(cv, rho, run.seed)
        table = run.study(partial(register, chances), estimators, place).table
        found = table.loc["V1"]
        bias[label] = {
            "-C/p12": bcr.asymptotic_bias(*chances.T),
            "Gaussian": bcr.gaussian_bias(cv, cv, rho) + 0.0,
            "simulated": found["bias"] / SIZE,
            "±": found["bias_mcse"] / SIZE,
            "posterior median": table.loc["posterior", "bias"] / SIZE,
        }
        spread[label] = {
            "Lemma 1": np.sqrt(bcr.asymptotic_variance(*chances.T)),
            "Proposition 2": np.sqrt(bcr.gaussian_variance(SIZE, *MEANS, cv, cv, rho)),
            "simulated": found["sd"],
            "±": found["sd"] / np.sqrt(2 * (found["used"] - 1)),
            **table["mean_se"],
        }
        covered = with_error(table["coverage"], table["coverage_mcse"], 3)
        coverage[label] = {**covered, "failed": table["failed"].sum()}

    heading(f"The theory against {run.replicates} simulations of {SIZE} units")
    say("""The capture probabilities are Gaussian, with means 0.5 and 0.4 and a coefficient of
        variation of 0.3. The paper has no simulation, so these settings are ours. ± is the Monte
        Carlo standard error. Proposition 2 is corrected to follow from Lemma 1.""")
    show("Relative bias of the estimate", pd.DataFrame(bias).T, 4)
    show("Its standard deviation, and the mean of each estimate of that", pd.DataFrame(spread).T, 1)
    show("Coverage of the 95% intervals", pd.DataFrame(coverage).T)


if __name__ == "__main__":
    run = start(__doc__, full=600, quick=100, nuts=True)
    finland(run)
    theory(run)
