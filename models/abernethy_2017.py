"""Abernethy, Sartore, Benecha and Spiegelman (2017), Estimation of capture probabilities by
accounting for sample designs.

Tables 2 and 3 beside the paper's, with the known-rates model and the posteriors added.
"""

from functools import partial

import numpy as np
import pandas as pd
from common import heading, posterior, say, show, start, with_error

import bayescr as bcr

area_frame = partial(bcr.AreaFrame, formula="log(size) + x2 + x3 + x4 + x5", area="area")
WAYS = {
    "all variables": area_frame,
    "design variables": partial(area_frame, selection="C(stratum) + size_share"),
    "conditional": partial(area_frame, conditional=True),
    "known rates": partial(area_frame, rates="rate", design_strata="stratum", size="size"),
}
# The paper's Tables 2 and 3, which differ only in their last row.
PAPER = pd.DataFrame(
    [
        (44, 5920, 0.9148, 296),
        (-13, 1852, 0.9198, 167),
        (229, 9178208, 0.9273, 451631.8),
        (60, 24328, 0.932, 231020),
    ],
    index=["all variables", "design variables", "conditional", "conditional, trimmed"],
    columns=["bias", "MSE", "coverage", "mean width"],
)


def performance(rows: pd.DataFrame) -> pd.Series:
    used = rows.dropna(subset="estimate")
    error, width = used["estimate"] - used["truth"], used["upper"] - used["lower"]
    covered = used["truth"].between(used["lower"], used["upper"])
    found = pd.DataFrame({"bias": error, "MSE": error**2, "coverage": covered})
    return pd.Series(
        {
            **with_error(found.mean()[:2], found.sem()[:2], 0),
            **with_error(found.mean()[2:], found.sem()[2:], 3),
            "mean width": f"{width.mean():.3g}",
            "median width": f"{width.median():.0f}",
            "failed": len(rows) - len(used),
            "warned": (rows["status"] == "warning").sum(),
        }
    )


def beside_paper(rows: dict[str, pd.DataFrame]) -> pd.DataFrame:
    table = {}
    for label, found in rows.items():
        if label in PAPER.index:
            table[label, "paper"] = PAPER.loc[label].map("{:.7g}".format)
        table[label, "ours"] = performance(found)
    return pd.DataFrame(table).T[list(performance(found).index)]


def mse_ratio(rows: pd.DataFrame, reference: pd.DataFrame) -> str:
    """One MSE over another on the replicates that both have, with its Monte Carlo error."""
    errors = [(x["estimate"] - x["truth"]).to_numpy() ** 2 for x in (rows, reference)]
    top, bottom = pd.DataFrame(np.transpose(errors)).dropna().to_numpy().T
    ratio = top.mean() / bottom.mean()
    error = (top - ratio * bottom).std(ddof=1) / np.sqrt(len(top)) / bottom.mean()
    return f"{ratio:.2f} ±{error:.2f}"


if __name__ == "__main__":
    run = start(__doc__, full=399, quick=20, bootstraps=200)
    heading(f"Morehouse Parish: 907 farms, {run.replicates} replicates")
    say("""The farms, the sample sizes, the census and the 454 cells of stratum 13 are the paper's.
        Its map is lost. The 40 and 290 cells of strata 20 and 40, and their layout in bands 28
        cells wide, are our assumption, so expect its ranking and not its digits.""")
    say(f"""Point fits have bootstrap intervals, of {run.bootstraps} resamples (paper: 1000):
        nonparametric for the conditional model, and otherwise parametric. A width is inf when too
        many resamples have no estimate. ± is the Monte Carlo standard error.""")
    estimators = {way: run.bootstrapped(build) for way, build in WAYS.items()}
    estimators["conditional"] = run.bootstrapped(WAYS["conditional"], "nonparametric")
    estimators |= {f"{way}, posterior": posterior(build) for way, build in WAYS.items()}
    rows = dict(list(run.study(bcr.morehouse_parish, estimators).replicates.groupby("estimator")))

    show("Table 2", beside_paper({way: rows[way] for way in WAYS}))
    outliers = rows["conditional"]["estimate"].nlargest(2 if run.replicates > 4 else 0)
    show(
        "Table 3: without the two largest conditional estimates; the other rows do not change",
        beside_paper({"conditional, trimmed": rows["conditional"].drop(outliers.index)}),
    )
    say(f"Left out: {outliers.round().astype(int).tolist()}. The paper's were 60866 and 8478.")
    show(
        "The posterior median and 95% credible interval",
        pd.DataFrame({way: performance(rows[f"{way}, posterior"]) for way in WAYS}).T,
    )
    ratio = mse_ratio(rows["known rates, posterior"], rows["design variables"])
    say(f"MSE of the known-rates posterior over that of the design-variables point fit: {ratio}")
