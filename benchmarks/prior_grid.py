"""Grids of 100 priors against one posterior, in processor time, and against fitting every row."""

import sys
import time
import warnings

import numpy as np
from common import show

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
    seconds, table = processor_time(study, 3)
    show(f"{name}, {method}", f"{seconds:.2f} s", f"{one:.2f} s", seconds / one, "at most 10×")
    print(f"  {(table['method'] != 'reweighted').sum()} rows fitted")

    some = {key: axis[::3] for key, axis in grid.items()}
    fits = [
        bcr.prior_sensitivity(model, grid=some, method="importance", random_seed=x, reweight=False)
        for x in (10, 11)
    ]
    for limit in ("lower", "estimate", "upper"):
        ours, chance = (
            np.sqrt(np.mean(np.log(x[limit] / fits[0][limit]).dropna() ** 2))
            for x in (table, fits[1])
        )
        print(f"  {limit}: {ours:.1%} from 16 refits, which differ by {chance:.1%} between seeds")
        assert ours < 4 * chance


if __name__ == "__main__":
    warnings.simplefilter("ignore", bcr.BayescrWarning)
    recommended = bcr.recommended(bcr.datasets.load("hepatitis_a"))
    for method in sys.argv[1:] or ["importance", "nuts"]:
        for name, grid in GRIDS.items():
            compare(recommended, name, grid, method)
