"""Score the recommendation and its rivals where the true size is known.

    ./run python scripts/known_sizes.py known known_size.csv

A file has the columns case, parent, truth, history and count. A folder has index.csv, with a row
for each case's file, and strata.csv, with the strata's true sizes. With `--simulated` the
populations are drawn here instead, without bayescr. A case without an estimate is listed, counts as
not covered, and is left out of the other means.
"""

import argparse
import warnings
from itertools import combinations, product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit, softmax

import bayescr as bcr
from bayescr.workflow.checks.lists import interval_score

LEVEL = 0.95
LARGE = 200  # units in a stratum
SHIFTS, STRETCHES = (-0.2, 0, 0.2), (0.8, 1, 1.25)  # of log ξ's prior, for --variants


class Case(NamedTuple):
    parent: str
    truth: float
    data: bcr.Captures
    formula: str | None = None
    strata: pd.Series | None = None  # their true sizes


def posterior(model, seed):
    return model.sample(method="importance", random_seed=seed, progressbar=False)


def recommendation(**priors):
    return lambda data, seed, formula=None: posterior(
        bcr.recommended(data, formula, priors=priors), seed
    )


def published(data, seed):
    """Independent lists, or for one list Chao's bound."""
    if data.times:
        return posterior(bcr.OneList(data, distribution="chao"), seed)
    return posterior((bcr.LogLinear if len(data.lists) <= 16 else bcr.Logistic)(data), seed)


def hidden(heterogeneity):
    return lambda data, seed: posterior(bcr.Logistic(data, heterogeneity=heterogeneity), seed)


def latent_classes(data, seed):
    return bcr.LatentClass(data).sample(random_seed=seed, cores=1, progressbar=False)


def closed_form(label):
    def row(data, _):
        table = bcr.classical(data, level=LEVEL, pairs=False)
        if reason := (table.attrs["failures"] | table.attrs["left_out"]).get(label):
            raise bcr.EstimationError(reason)
        return table.loc[label]

    return row


METHODS = {
    "independence": published,
    "average": lambda data, seed: bcr.search(data).average(scales=(), random_seed=seed),
    "recommended": recommendation(),
    "its mode": lambda data, _, formula=None: bcr.recommended(data, formula).fit(),
    "without ξ": recommendation(dependence=None),
    "logit-normal": hidden("normal"),
    "mixture": hidden("mixture"),
    "latent classes": latent_classes,
    "Chao": closed_form("Chao"),
    "jackknife": closed_form("Jackknife 1"),
}
DEFAULT = ["independence", "recommended", "its mode"]


def captures(on, counts):
    lists = [f"t{s + 1}" for s in range(on.shape[1])]
    frame = pd.DataFrame(on, columns=lists).assign(count=counts)[on.any(axis=1) & (counts > 0)]
    return bcr.Captures(frame, lists, count="count")


def real_cases(path, stratified=False):
    if Path(path).is_dir():
        yield from _indexed_cases(Path(path), stratified)
        return
    for _, rows in pd.read_csv(path, dtype={"history": str}).groupby("case"):
        on = np.array([list(map(int, history)) for history in rows["history"]])
        data = captures(on, rows["count"].to_numpy())
        yield Case(rows["parent"].iloc[0], rows["truth"].iloc[0], data)


def _indexed_cases(folder, stratified):
    sizes = pd.read_csv(folder / "strata.csv", dtype={"stratum": str}).set_index("stratum")
    for row in pd.read_csv(folder / "index.csv", keep_default_na=False).itertuples():
        frame = pd.read_csv(folder / row.file, dtype={row.strata: str} if stratified else None)
        options = {"count": "count", "strata": row.strata if stratified and row.strata else None}
        if row.lists == "times":
            data = bcr.Captures.from_counts(frame, "times", **options)
        else:
            data = bcr.Captures(frame, row.lists.split(), **options)
        own = sizes.loc[sizes["file"] == row.file, "truth"]
        yield Case(row.parent, row.truth, data, row.formula or None, own)


def simulated_cases(replicates, rng, size=1000):
    """Lists that each find about a quarter of the units, and depend on each other in some way."""
    for kind, lists, _ in product(KINDS, (2, 3, 5, 10), range(replicates)):
        on = np.array(list(product((0, 1), repeat=lists)))
        shares = KINDS[kind](on, np.full(lists, logit(0.25)))
        yield Case(kind, size, captures(on, rng.multinomial(size, shares)))
    for _ in range(replicates):
        times = rng.poisson(0.7, size)
        yield Case("independent", size, bcr.Captures.from_counts({"t": times[times > 0]}, "t"))


def _classes(on, logits):
    chances = expit(logits + np.array([[-1.0], [1.0]]))[:, None]
    return np.array([0.6, 0.4]) @ np.where(on, chances, 1 - chances).prod(axis=2)


KINDS = {
    "independent": lambda on, logits: softmax(on @ logits),
    "hidden classes": _classes,
    "referral": lambda on, logits: softmax(on @ logits + 1.5 * on[:, 0] * on[:, 1]),
    "avoidance": lambda on, logits: softmax(on @ logits - 0.2 * on.sum(1) * (on.sum(1) - 1)),
}


def limits(result):
    total = result if isinstance(result, pd.Series) else result.population_size(LEVEL).iloc[-1]
    return total["lower"], total["upper"]


def scored(case, method, lower, upper, truth=None):
    truth, lists = truth or case.truth, len(case.data.lists)
    return {
        "lists": str(lists) if lists < 3 else "3+",
        "parent": case.parent,
        "method": method,
        "no estimate": np.isnan(lower),
        "covers": lower <= truth <= upper,
        "score": interval_score(lower, upper, truth, LEVEL),
        "lower / N": lower / truth,
        "upper / N": upper / truth,
    }


def scores(cases, methods, formulas=False):
    rows = []
    for seed, case in enumerate(Case(*x) for x in cases):
        for name, method in methods.items():
            try:
                ends = limits(method(case.data, seed, *[case.formula] * formulas))
            except bcr.BayescrError as error:
                print(f"No estimate by {name} for case {seed + 1}, of {case.parent}: {error}")
                ends = np.nan, np.nan
            rows.append(scored(case, name, *ends))
    return pd.DataFrame(rows)


def ratio_scores(cases, methods):
    """Of the ratio of every two strata of a case."""
    rows = []
    for (seed, case), (name, method) in product(enumerate(cases), methods.items()):
        result, sizes = method(case.data, seed), case.strata
        for first, second in combinations(case.data.stratum_labels, 2):
            ratio = result.contrast(case.data.strata, first, second, level=LEVEL).loc["ratio"]
            row = scored(case, name, ratio.lower, ratio.upper, sizes[first] / sizes[second])
            rows.append(row | {"large": min(sizes[first], sizes[second]) > LARGE})
    return pd.DataFrame(rows)


def variant_scores(cases):
    """The recommendation with its prior on ξ moved, and made narrower or wider."""
    rows = []
    for seed, case in enumerate(cases):
        result = METHODS["recommended"](case.data, seed)
        own = result.on_ratio.to_dict()
        for shift, stretch in product(SHIFTS, STRETCHES):
            moved = own | {"mu": own["mu"] + shift, "sigma": own["sigma"] * stretch}
            row = bcr.dependence_sensitivity(result, bcr.Prior.from_dict(moved)).iloc[0]
            rows.append(scored(case, f"μ {shift:+}, σ × {stretch}", *limits(row)))
    return pd.DataFrame(rows)


def chosen_without_each_parent(table):
    """Each parent's rows under the variant that did best on the others, each weighed once."""
    held_out = []
    for (lists, parent), own in table.groupby(["lists", "parent"]):
        others = table[(table["lists"] == lists) & (table["parent"] != parent)]
        best = (
            others.groupby(["method", "parent"])["score"].mean().groupby("method").mean().idxmin()
        )
        held_out.append(own[own["method"] == best])
    return pd.concat(held_out).assign(method="chosen without each parent")


def show(table, by):
    figures = ["no estimate", "covers", "score", "lower / N", "upper / N"]
    groups = table.groupby([*by, "method"])
    shown = groups[figures].mean().assign(cases=groups.size())
    by_parent = table.groupby([*by, "method", "parent"])[["covers", "score"]].mean()
    shown = shown.join(by_parent.groupby([*by, "method"]).mean().add_suffix(" by parent"))
    print(shown.to_string(float_format="{:.3f}".format), end="\n\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("paths", nargs="*")
    parser.add_argument("--simulated", type=int, metavar="REPLICATES")
    parser.add_argument(
        "--methods", nargs="+", choices=METHODS, metavar="NAME", help=f"of {[*METHODS]}"
    )
    way = parser.add_mutually_exclusive_group()
    way.add_argument("--variants", action="store_true", help="score other priors on ξ")
    way.add_argument("--formulas", action="store_true", help="use each case's covariates")
    way.add_argument("--ratios", action="store_true", help="score the ratios of strata")
    options = parser.parse_args()
    if bool(options.paths) == bool(options.simulated):
        parser.error("Give paths or --simulated.")
    warnings.simplefilter("ignore", bcr.BayescrWarning)
    cases = [case for path in options.paths for case in real_cases(path, options.ratios)]
    names = options.methods or DEFAULT[options.formulas or options.ratios :]
    methods = {name: METHODS[name] for name in names}
    if options.simulated:
        table = scores(simulated_cases(options.simulated, np.random.default_rng(1)), methods)
        show(table.assign(kind=table["parent"]), ["kind", "lists"])
    elif options.variants:
        table = variant_scores(cases)
        show(pd.concat([table, chosen_without_each_parent(table)]), ["lists"])
    elif options.ratios:
        table = ratio_scores([case for case in cases if case.data.strata], methods)
        for by in ([], ["large"], ["lists"]):
            show(table, by)
    else:
        cases = [case for case in cases if case.formula or not options.formulas]
        show(scores(cases, methods, options.formulas), ["lists"])


if __name__ == "__main__":
    main()
