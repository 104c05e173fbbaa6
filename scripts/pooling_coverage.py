"""Calibration of partial pooling, on strata simulated here without bayescr.

    ./run python scripts/pooling_coverage.py [STUDY] --jobs 2

strata       coverage and error on two lists with the logits −0.3 and −0.8, plus effects
small        coverage of districts, of their single years, and of ratios between those
meaningless  how the total moves when the same units are cut into strata that mean nothing
sparse       coverage of the total where strata of a few units differ, or do not
misfit       how often the test of fit warns, of a right model and of a wrong one

Each population has a point fit, and the first `--posteriors` are sampled too.
"""

import argparse
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import expit

import bayescr as bcr
from bayescr.fitting.advice.standard import StandardAdvice
from bayescr.workflow.jobs import run_jobs

LOGITS = np.array([-0.3, -0.8])
EFFECTS = {
    "normal": lambda rng, shape: rng.normal(0, 0.5, shape),
    "alike": lambda rng, shape: np.zeros(shape),
    # The same spread, with a long tail of strata that are hard to cover.
    "skewed": lambda rng, shape: 0.5 * (1 - rng.exponential(size=shape)),
    "also common": lambda rng, shape: rng.normal(0, 0.3, shape) + rng.normal(0, 0.4, (shape[0], 1)),
}
SETTINGS = [(50, 60, "normal"), (200, 40, "normal"), (50, 60, "alike"), (200, 40, "alike")]
SETTINGS += [(50, 60, "skewed"), (50, 60, "also common")]


def population(strata, size, effects, rng):
    """The data, and each stratum's counts on the first list only, the second only, and both."""
    first, second = expit(LOGITS + EFFECTS[effects](rng, (strata, 2))).T
    chances = [first * (1 - second), (1 - first) * second, first * second, 0 * first]
    counts = rng.multinomial(size, np.column_stack(chances))[:, :3]
    counts = counts[counts.any(axis=1)]  # a stratum with no unit seen is in nobody's data
    cells = {"a": np.tile([1, 0, 1], len(counts)), "b": np.tile([0, 1, 1], len(counts))}
    frame = pd.DataFrame(cells).assign(n=counts.ravel(), place=np.arange(counts.size) // 3)
    return bcr.Captures(frame, ["a", "b"], count="n", strata="place"), counts


def captures(on, strata=None, **columns):
    names = list("abcdefgh"[: on.shape[1]])
    frame = pd.DataFrame(on, columns=names).assign(**columns)
    return bcr.Captures(frame[on.any(axis=1)], names, strata=strata)


def scattered(lists, strata, size, spread, rng, fault=None):
    """Units dealt at random to strata, with effects of `spread` in common and half that by list.

    A fault is dependence within strata: a log odds ratio of 0.7 for the first "pair" of lists,
    or an effect with a standard deviation of 0.7 for each of the "units".
    """
    place = rng.integers(strata, size=strata * size)
    effects = spread * (rng.normal(size=(strata, 1)) + rng.normal(size=(strata, lists)) / 2)
    logits = -0.85 + effects[place] + (fault == "units") * rng.normal(0, 0.7, (len(place), 1))
    chances = rng.random(logits.shape)
    logits[:, 1] += (fault == "pair") * 0.7 * (chances[:, 0] < expit(logits[:, 0]))
    return captures(chances < expit(logits), "place", place=place)


def district_years(size, lists, rng):
    """24 districts over 8 years, with about `size` units in each: the data, and all units."""
    counts = rng.poisson(rng.lognormal(np.log(size), 0.6, 24).repeat(8))
    district, year = np.divmod(np.arange(24 * 8).repeat(counts), 8)
    effects = rng.normal(0, 0.5, (24, 1)) + rng.normal(0, 0.3, (24, lists))
    logits = np.linspace(-0.8, -1.2, lists) + effects[district] + 0.15 * year[:, None]
    units = pd.DataFrame({"district": district, "year": year, "cell": 8 * district + year})
    return captures(rng.random(logits.shape) < expit(logits), **units), units


def fitted(model, sampled, seed):
    results = {"point fit": model.fit()}
    if sampled:
        results["posterior"] = model.sample(500, chains=1, random_seed=seed, progressbar=False)
    return results.items()


def misses(name, table, truth):
    return {
        f"{name} below": np.mean(truth < table["lower"]),
        f"{name} above": np.mean(truth > table["upper"]),
    }


def of_small_groups(size, lists, posteriors, position, seed):
    data, units = district_years(size, lists, np.random.default_rng(seed))
    rows, model = [], bcr.Logistic(data, "(1 | district) + trend(year)")
    for name, result in fitted(model, position < posteriors, seed):
        row = {"method": name}
        for by in ("cell", "district"):
            table, truth = result.population_size(by=by), units[by].value_counts()
            row |= misses(by, table[:-1], truth[table.index[:-1]].to_numpy())
        row |= misses("total", table.iloc[-1], len(units))
        first, second = np.random.default_rng(seed).choice(data.frame["cell"].unique(), 2, False)
        truth = (units["cell"] == first).sum() / (units["cell"] == second).sum()
        rows.append(
            row | misses("ratio", result.contrast("cell", first, second).loc["ratio"], truth)
        )
    return rows


def of_meaningless_strata(lists, size, posteriors, position, seed):
    on, rows, whole = np.random.default_rng(seed).random((size, lists)) < 0.3, [], {}
    for strata in (1, 10, 100, 3000)[: 3 + (size > 3000)]:
        model = bcr.recommended(captures(on, "place", place=np.arange(size) % strata))
        for name, result in fitted(model, position < posteriors, seed):
            total = result.population_size()[["estimate", "lower", "upper"]].iloc[-1]
            change = 100 * (total / whole.setdefault(name, total) - 1)
            rows += [{"method": f"{name}, {strata} strata", **change.add_suffix(" %")}] * (
                strata > 1
            )
    return rows


def of_sparse_strata(strata, size, spread, posteriors, position, seed):
    data = scattered(2, strata, size, spread, np.random.default_rng(seed))
    results = dict(fitted(bcr.LogLinear(data, pooling="partial"), position < posteriors, seed))
    results["shared"] = bcr.LogLinear(data).fit()
    return [
        {"method": name} | misses("total", result.population_size().iloc[-1], strata * size)
        for name, result in results.items()
    ]


def of_misfit(lists, strata, size, spread, fault, posteriors, position, seed):
    data = scattered(lists, strata, size, spread, np.random.default_rng(seed), fault)
    model = bcr.LogLinear(data, pooling="partial")
    warned = {"point fit": "does not fit" in " ".join(model.fit().warnings)}
    if position < posteriors:  # its test needs no draws
        warned["posterior"] = bool(StandardAdvice().misfit_of_model(model.spec, None))
    return [{"method": name, "said not to fit": x} for name, x in warned.items()]


def of_strata(strata, size, effects, posteriors, position, seed):
    data, counts = population(strata, size, effects, np.random.default_rng(seed))
    chapman = counts.sum(axis=1) + counts[:, 0] * counts[:, 1] / (counts[:, 2] + 1)
    shared = bcr.LogLinear(data).fit().population_size().iloc[-1]
    model, rows = bcr.LogLinear(data, pooling="partial"), []
    for name, result in fitted(model, position < posteriors, seed):
        table, truth = result.population_size(), size * len(counts)
        own, total = table.iloc[:-1], table.iloc[-1]
        rows.append(
            {
                "method": name,
                "total covered": total["lower"] <= truth <= total["upper"],
                "bias": total["estimate"] / truth - 1,
                "strata covered": ((own["lower"] <= size) & (size <= own["upper"])).mean(),
                "squares": ((own["estimate"] - size) ** 2).mean(),
                "Chapman's squares": ((chapman - size) ** 2).mean(),
                "width / shared": (total["upper"] - total["lower"])
                / (shared["upper"] - shared["lower"]),
                "said not to fit": "does not fit" in " ".join(result.warnings),
                "diverged": name == "posterior" and result.diagnose()["divergences"] > 0,
            }
        )
    return rows


SHAPES = [(30, 100), (300, 5), (3000, 3)]
MISFITS = [(s, *shape, x, None) for s, shape, x in product((2, 3, 5), SHAPES, (0, 0.5, 1))]
MISFITS += [(s, *shape, 0.5, x) for s, shape, x in product((3, 5), SHAPES, ("pair", "units"))]
# For each: a replicate, the title of a setting, and the settings.
STUDIES = {
    "strata": (of_strata, "{} strata of {}, effects {}", SETTINGS),
    "small": (of_small_groups, "district-years of {} on {} lists", [(15, 2), (4, 2)]),
    "meaningless": (
        of_meaningless_strata,
        "{} lists, N = {}",
        list(product((2, 3), (9000, 1000, 300))),
    ),
    "sparse": (
        of_sparse_strata,
        "{} strata of {}, spread {}",
        [(*shape, x) for shape, x in product([(100, 10), (1000, 10)], (0, 0.5))],
    ),
    "misfit": (of_misfit, "{} lists, {} strata of {}, spread {}, fault {}", MISFITS),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", nargs="?", default="strata", choices=STUDIES)
    parser.add_argument("--replicates", type=int, default=300)
    parser.add_argument("--posteriors", type=int, default=60)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--setting", default="", help="only those whose title has this")
    options = parser.parse_args()
    replicate, words, settings = STUDIES[options.study]
    for place, setting in enumerate(settings):
        title = words.format(*setting)
        if options.setting not in title:
            continue
        outcomes = run_jobs(
            partial(replicate, *setting, options.posteriors),
            range(options.replicates),
            random_seed=options.seed + place,
            n_jobs=options.jobs,
            progress=title,
        )
        rows = pd.DataFrame(row for job in outcomes if not job.failed for row in job.value)
        table = rows.groupby("method").mean().assign(replicates=rows["method"].value_counts())
        if "squares" in table:
            ratio = table.pop("squares") / table.pop("Chapman's squares")
            table["RMSE / Chapman's"] = np.sqrt(ratio)
        failures = [job.message for job in outcomes if job.failed]
        print(f"{title}: {len(failures)} failed", *failures[:1])
        print(table.to_string(float_format="{:.3f}".format), flush=True)


if __name__ == "__main__":
    main()
