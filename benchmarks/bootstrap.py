"""1,000 bootstrap replicates in batches, against a loop of single fits through the public API."""

import warnings
from functools import partial

import numpy as np
from common import show, timed

import bayescr as bcr

REPLICATES = 1000
TRAITS = {"t3": ["R1", "R2", "R4"], "t4": ["R3", "R4", "R5"]}
COVERAGE = "log(size) + x2 + x3 + x4 + x5"


def measure(what, build, data, target):
    model = build(data)
    fit = model.fit()
    batched, table = timed(
        lambda: fit.population_size(interval="parametric", replicates=REPLICATES, random_seed=1), 3
    )
    # Making the replicates is left out of the loop's time, though it is part of ours.
    copies = [model.simulate(params=fit.params, random_seed=seed) for seed in range(REPLICATES)]
    looped, sizes = timed(
        lambda: [build(copy).fit().population_size()["estimate"].iloc[-1] for copy in copies]
    )
    limits = table.iloc[-1][["lower", "upper"]].to_numpy(float)
    below = np.mean(np.array(sizes)[:, None] < limits, axis=0)
    np.testing.assert_allclose(
        below, [0.025, 0.975], atol=4 * np.sqrt(2 * 0.025 * 0.975 / REPLICATES)
    )
    show(what, f"{batched:.2f} s", f"{looped:.2f} s", looped / batched, target)


if __name__ == "__main__":
    warnings.simplefilter("ignore", bcr.EstimationWarning)
    measure(
        "Rasch model 5, NTD design",
        partial(bcr.Rasch, traits=TRAITS),
        bcr.datasets.load("ntd"),
        "10×",
    )
    design = partial(
        bcr.AreaFrame,
        formula=COVERAGE,
        area="area",
        rates="rate",
        design_strata="stratum",
        size="size",
    )
    measure("Known rates, Morehouse parish", design, bcr.datasets.load("morehouse"), "4×")
