"""Posteriors against the same model written plainly in PyMC, and at a million rows."""

import json
import logging
import subprocess
import sys
from pathlib import Path

import numpy as np
from common import LISTS, show, timed, two_lists

import bayescr as bcr

SLOPE_SCALES = np.geomspace(0.1, 3, 50)


def plain(frame, slope_scale=1.0, seed=0):
    """Draws of N as a PyMC user would write them, with `pm.sample` at its defaults."""
    import pymc as pm

    x = frame[["x", "z"]].to_numpy()
    x, y = (x - x.mean(axis=0)) / x.std(axis=0), frame[LISTS].to_numpy()
    with pm.Model():
        intercept = pm.math.logit(pm.Beta("coverage", 0.5, 0.5, shape=2))
        p = pm.math.sigmoid(intercept + x @ pm.Normal("slope", 0, slope_scale, shape=(2, 2)))
        seen = pm.Deterministic("seen", 1 - (1 - p[:, 0]) * (1 - p[:, 1]))
        pm.Bernoulli("y", p, observed=y)
        pm.Potential("conditioning", -pm.math.log(seen).sum())
        idata = pm.sample(random_seed=seed, progressbar=False)
    return np.random.default_rng(seed).geometric(idata.posterior["seen"]).sum(axis=2)


def ours(frame, method, slope_scale=1.0):
    priors = {"slope": bcr.Prior("Normal", sigma=slope_scale)}
    model = bcr.Logistic(bcr.Captures(frame, LISTS), "x + z", priors=priors)
    return model.sample(method=method, random_seed=1, progressbar=False)


def check_equal(posterior, draws):
    """The means agree within four Monte Carlo errors, at 500 effective draws."""
    error = draws.std() / np.sqrt(500)
    np.testing.assert_allclose(posterior.size_draws().mean(), draws.mean(), atol=4 * error)


def thousand_rows():
    import arviz as az

    frame = two_lists(1000)
    plain(frame)  # every figure is for a second call in the process
    seconds, draws = timed(lambda: plain(frame), 3)
    theirs = float(az.ess(draws)) / seconds
    for method, target in [("nuts", "5×"), ("importance", "20×")]:
        ours(frame, method)
        seconds, posterior = timed(lambda method=method: ours(frame, method), 5)
        check_equal(posterior, draws)
        found = posterior.diagnose()
        rate = found.get("ess_bulk", found.get("ess")) / seconds
        show(
            f"Effective draws of N a second, {method}",
            f"{rate:,.0f}",
            f"{theirs:,.0f}",
            rate / theirs,
            target,
        )

    seconds, posteriors = timed(lambda: [ours(frame, "nuts", scale) for scale in SLOPE_SCALES])
    slow, runs = timed(lambda: [plain(frame, scale) for scale in SLOPE_SCALES])
    for pair in zip(posteriors, runs, strict=True):
        check_equal(*pair)
    show("50 priors by NUTS", f"{seconds:.1f} s", f"{slow:.1f} s", slow / seconds, "5×")


def million_rows():
    """Runs in a child, so that the peak memory is its own."""
    frame = two_lists(10**6)
    ours(frame.head(500), "importance")
    point, fit = timed(
        lambda: bcr.Logistic(bcr.Captures(frame, LISTS), "x + z").fit().population_size(), 5
    )
    seconds, sizes = timed(lambda: ours(frame, "importance").population_size())
    columns, error = ["estimate", "se"], fit["se"].item() / np.sqrt(2000)
    np.testing.assert_allclose(sizes[columns], fit[columns], atol=5 * error)
    peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
    print(json.dumps([seconds, point, peak]))


if __name__ == "__main__":
    if sys.argv[1:] == ["million"]:
        million_rows()
        sys.exit()
    child = subprocess.run(
        [sys.executable, __file__, "million"], check=True, stdout=subprocess.PIPE
    )
    seconds, point, peak = json.loads(child.stdout)
    show(
        "Posterior against point fit, 1,000,000 rows",
        f"{seconds:.1f} s",
        f"{point:.3f} s",
        seconds / point,
        "at most 100×",
    )
    show("  peak memory", f"{peak:.0f} MB", "1000 MB", peak / 1000, "under 1×")
    logging.disable(logging.WARNING)
    thousand_rows()
