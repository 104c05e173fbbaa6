"""Alho (1990), Logistic regression in capture-recapture models.

Table 1, the two further scenarios and the attenuated slopes, with the default posterior added.
"""

from functools import partial

import numpy as np
import pandas as pd
from common import Run, heading, posterior, published, say, show, start, wald, with_error

import bayescr as bcr

PAPER = published("alho1990_table1", ["scenario", "estimator"])
PAPER_REPLICATES, PAPER_ROUNDING = 600, 0.001
SCENARIOS = {
    f"{model} {size}": partial(bcr.alho_population, size, model)
    for model in ("I", "II")
    for size in (100, 300, 1000)
}
SCENARIOS["hidden 1000"] = partial(bcr.alho_population, 1000, "II", hidden=0.5)
SCENARIOS["reversed 1000"] = partial(bcr.alho_population, 1000, "reversed")

logistic = partial(bcr.Logistic, formula="x")
ESTIMATORS = {
    "classical": wald(bcr.DualSystem),
    "logistic": wald(logistic),
    "posterior": posterior(logistic),
}


def figures(rows: pd.DataFrame, picks: np.ndarray) -> pd.DataFrame:
    """The figures of Table 1, for each selection of replicates in `picks`."""
    truth = rows["truth"]
    estimate, se = ((rows[name] / truth).to_numpy()[picks] for name in ("estimate", "se"))
    covered = truth.between(rows["lower"], rows["upper"]).to_numpy()[picks]
    return pd.DataFrame(
        {
            "mean": estimate.mean(axis=1),
            "median": np.median(estimate, axis=1),
            "sd": estimate.std(axis=1, ddof=1),
            "mean_se": se.mean(axis=1),
            "coverage": covered.mean(axis=1),
        }
    )


def against_paper(rows: pd.DataFrame, paper: pd.Series, seed: int) -> tuple[pd.Series, pd.Series]:
    """Our figures, and their distances from the paper's in Monte Carlo standard errors."""
    used = rows.dropna(subset="estimate")
    ours = figures(used, np.arange(len(used))[None]).iloc[0]
    resampled = figures(
        used, np.random.default_rng(seed).integers(len(used), size=(500, len(used)))
    )
    # Both studies have Monte Carlo error, and the paper's figures are rounded as well.
    variance = resampled.var() * (1 + len(used) / PAPER_REPLICATES) + PAPER_ROUNDING**2 / 12
    return ours, (ours - paper) / np.sqrt(variance)


def table_one(studies: dict, run: Run) -> None:
    cells, distances = {}, {}
    for (scenario, estimator), paper in PAPER.iterrows():
        rows = studies[scenario].replicates.query("estimator == @estimator")
        ours, distance = against_paper(rows, paper, run.seed)
        distances[scenario, estimator] = distance
        cells[scenario, estimator] = {
            name: f"{ours[name]:.3f} ({paper[name]:.3f}){'*' if abs(distance[name]) > 3 else ' '}"
            for name in paper.dropna().index
        } | {"failed": rows["estimate"].isna().sum()}
    show(
        "Ours (the paper's), divided by N; intervals are Wald",
        pd.DataFrame(cells).T[[*PAPER, "failed"]],
    )
    gaps = pd.DataFrame(distances).T.stack().dropna().abs()
    say(f"""Of {len(gaps)} printed figures, {(gaps <= 2).sum()} are within two Monte Carlo standard
        errors of ours and {(gaps <= 3).sum()} within three; * marks the rest. The farthest is at
        {gaps.max():.1f} ({", ".join(gaps.idxmax())}). Under Model II at N = 100, a few wild fits
        set the logistic mean, sd and mean_se: go by its median and coverage.""")


def with_posterior(studies: dict) -> None:
    table = pd.concat({label: study.table for label, study in studies.items()})
    size = table["truth"]
    columns = {
        "median": table["median"] / size,
        "bias": with_error(table["bias"] / size, table["bias_mcse"] / size, 3),
        "rmse": with_error(table["rmse"] / size, table["rmse_mcse"] / size, 3),
        "coverage": with_error(table["coverage"], table["coverage_mcse"], 3),
        "width": table["width"] / size,
    }
    show(
        "The posterior median and 95% credible interval beside both, divided by N",
        pd.DataFrame(columns).join(table[["failed", "warned"]]),
    )
    say("""± is the Monte Carlo standard error, and width the median. In "hidden" the model is
        wrong, and no interval can be expected to cover.""")


def slopes(studies: dict, run: Run) -> None:
    rows = {}
    for scenario, true, paper in [
        ("II 1000", np.array([0.8, 0.4]), [0.809, 0.399]),
        ("hidden 1000", np.array([0.8, 0.4]) / np.sqrt(2), [0.524, 0.265]),
    ]:
        seeds = studies[scenario].replicates["seed"].unique()
        data = [SCENARIOS[scenario](random_seed=seed).data for seed in seeds]
        fits = bcr.fit_many(logistic, replicates=data, n_jobs=run.jobs)
        params = pd.DataFrame([fit.params for fit in fits.results.values()])
        for name, value, printed in zip(["first:x", "second:x"], true, paper, strict=True):
            ours = {"ours": params[name].mean(), "±": params[name].sem()}
            rows[scenario, name] = {
                "true": value,
                "paper": printed,
                **ours,
                "failed": len(fits.failed),
            }
    show(
        "Mean slopes: a hidden covariate pulls them toward zero",
        pd.DataFrame.from_dict(rows, "index"),
    )


if __name__ == "__main__":
    run = start(__doc__, full=PAPER_REPLICATES, quick=30)
    heading(f"Table 1 and section 5, with {run.replicates} replicates")
    say("""A scenario is a model and its N. "hidden" is Model II with half the covariate's variance
        unobserved. "reversed" has logit p2 = -1.0 - 0.4x: the paper prints +1.0, which does not
        give its 14% bias.""")
    studies = {
        label: run.study(scenario, ESTIMATORS, place)
        for place, (label, scenario) in enumerate(SCENARIOS.items())
    }
    table_one(studies, run)
    with_posterior(studies)
    slopes(studies, run)
