"""Grids of 100 priors against one posterior, in processor time, and against fitting every row."""

import sys
import time
import warnings

import numpy as np
from common import show
from scipy.stats import norm

import bayescr as bcr
from bayescr import Prior

SCALES = np.geomspace(0.5, 2, 10)  # from half to twice the default
GRIDS = {
    "coefficient × sd": {
        "darroch": [Prior("Normal", mu=0.4, sigma=0.4 * x) for x in SCALES],
        "sd[interactions]": [Prior("Gamma", alpha=2, beta=4 / x) for x in SCALES],
    },
    "N × ξ": {
        "N": [Prior.from_median(800 * x, below=2400 * x) for x in SCALES],
        "dependence": [Prior("LogNormal", mu=0.3, sigma=0.6 * x) for x in SCALES],
    },
}


def processor_time(work, repeats):
    seconds = []
    for seed in range(repeats):
        began = time.process_time()
        result = work(seed)
        seconds.append(time.process_time() - began)
    return float(np.median(seconds)), result


def compare(model, name, grid, method):
    def study(seed, **options):
        return bcr.prior_sensitivity(model, grid=grid, method=method, random_seed=seed, **options)

    def posterior(seed):
        return model.sample(method=method, random_seed=seed, progressbar=False).population_size()

    posterior(0)  # imports, and any compiling
    one, _ = processor_time(posterior, 5)
    seconds, table = processor_time(study, 5)
    show(f"{name}, {method}", f"{seconds:.2f} s", f"{one:.2f} s", seconds / one, "at most 10×")
    print(f"  {(table['method'] != 'reweighted').sum()} rows fitted")

    some = {key: axis[::3] for key, axis in grid.items()}
    fits = bcr.prior_sensitivity(
        model, grid=some, method="importance", random_seed=10, reweight=False
    )
    table = table.loc[fits.index]
    for limit, share in [("lower", 0.025), ("estimate", 0.5), ("upper", 0.975)]:
        # The standard error of a quantile of log N, taken as normal on that side of its median.
        side = "lower" if limit == "lower" else "upper"
        spread = np.abs(np.log(fits[side] / fits["estimate"])) / norm.ppf(0.975)
        variance = share * (1 - share) * (1 / table["ess"] + 1 / fits["ess"])
        error = spread * np.sqrt(variance) / norm.pdf(norm.ppf(share))
        gaps = np.log(table[limit] / fits[limit])
        gap, expected = (np.sqrt(np.mean(x**2)) for x in (gaps, error))
        print(f"  {limit}: {gap:.1%} from {len(fits)} refits; Monte Carlo error {expected:.1%}")
        assert gap < 3 * expected


if __name__ == "__main__":
    warnings.simplefilter("ignore", bcr.BayescrWarning)
    recommended = bcr.recommended(bcr.datasets.load("hepatitis_a"))
    for method in sys.argv[1:] or ["importance", "nuts"]:
        for name, grid in GRIDS.items():
            compare(recommended, name, grid, method)
