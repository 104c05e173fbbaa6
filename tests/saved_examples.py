"""One small result of each kind, from made-up data."""

from functools import cache

import numpy as np
import pandas as pd
from support import quietly, table

import bayescr as bcr
from bayescr.saving import schema

FEW_DRAWS = {"draws": 50, "chains": 2, "random_seed": 1}
THREE_LISTS = {"100": 60, "010": 45, "001": 50, "110": 30, "101": 12, "011": 9, "111": 8}


def units():
    """Simulated farms, with identifiers in a column and in the index."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "größe/ha": rng.integers(1, 30, 150).astype(float),
            "région": rng.choice(["Île/Nord", "Sud $1$"], 150),
            "year": rng.choice([2001, 2002], 150),
            "kind": rng.choice(["crop", "stock"], 150),
            "rate": 0.5,
            "segment": [f"SECRET-segment-{k % 9}" for k in range(150)],
            "owner": [f"SECRET-owner-{k}" for k in range(150)],
        },
        index=[f"SECRET-index-{k}" for k in range(150)],
    )
    frame["área/1"] = (rng.random(150) < 0.5).astype(int)
    frame["census"] = (rng.random(150) < 0.4 + frame["größe/ha"] / 80).astype(int)
    seen = frame[frame["área/1"] + frame["census"] > 0]
    return bcr.Captures(seen, ["área/1", "census"], strata=["région", "year"], notes=["Simulated."])


def idle_list():
    frame = table(THREE_LISTS).frame
    later = pd.DataFrame({"a": [1, 0, 1], "b": [0, 1, 1], "count": [50, 40, 35], "year": 2})
    both = pd.concat([frame.assign(year=1), later], ignore_index=True)
    return bcr.Captures(both, ["a", "b", "c"], count="count", strata="year")


def _listed(**roles):
    frame = table(THREE_LISTS).frame.iloc[[*range(7)] * 3]
    frame["count"] = frame["count"] // np.repeat([1, 2, 4], 7) + np.arange(21) % 4
    frame["sex"], frame["dead"] = np.repeat(["f", "m", None], 7), np.arange(21) == 7
    return bcr.Captures(frame, ["a", "b", "c"], count="count", **roles)


def _one_list(distribution):
    table = {"seen": [1, 2, 3, 4, 7, 1, 2, 3], "n": [60, 31, 15, 9, 2, 50, 14, 3]}
    data = bcr.Captures.from_counts(table | {"sex": list("fffffmmm")}, "seen", count="n")
    return bcr.OneList(data, "sex", distribution=distribution)


def _two_lists(**options):
    return bcr.DualSystem(bcr.Captures.from_totals(60, 50, 20), **options)


def _area_frame(**options):
    return bcr.AreaFrame(units(), "`größe/ha`", area="área/1", segment="segment", **options)


def _coverage_survey():
    survey = {"area": [1, 2, 3, 4, 5] * 2, "sex": list("fffffmmmmm"), "w": [9, 9, 4, 4, 4] * 2}
    survey |= {"n": [30] * 10, "matched": [27, 25, 22, 28, 24, 26, 21, 23, 20, 27]}
    survey["correct"] = [29, 28, 30, 27, 28, 28, 29, 26, 30, 29]
    columns = {"surveyed": "n", "checked": "n", "matched": "matched", "correct": "correct"}
    design = {"weight": "w", "cluster": "area", "design_strata": "w", "strata": "sex"}
    return bcr.CoverageSurvey(survey, census={"f": 880, "m": 840}, **columns, **design)


_PRIORS = {"N": bcr.Prior.from_median(200, below=260), "a": bcr.Prior("Beta", alpha=4, beta=6)}
RESULTS = {
    "petersen": lambda: _two_lists().fit(),
    "chapman": lambda: _two_lists(estimator="chapman").fit(),
    "mode": lambda: _two_lists(priors=_PRIORS).fit("map"),
    "logistic": lambda: bcr.Logistic(units(), "`größe/ha`").fit(),
    "conditional": lambda: _area_frame(conditional=True).fit(),
    "boundary": lambda: bcr.LogLinear(table(THREE_LISTS | {"011": 0, "111": 0}), "b:c").fit(),
    "rasch": lambda: bcr.Rasch(idle_list()).fit(),
    "pooled": lambda: bcr.Logistic(units(), "(1 | région) + trend(year)").fit(),
    "recommended": lambda: bcr.recommended(idle_list()).fit(),
    "gaps": lambda: bcr.LogLinear(_listed(), "a:b", formula="sex", missing="model").fit(),
    "losses": lambda: bcr.Logistic(_listed(lost="dead"), "0", varying={"days": [3, 2, 2]}).fit(),
    "one-list": lambda: _one_list("chao").fit(),
    "normal": lambda: bcr.Logistic(table(THREE_LISTS), heterogeneity="normal").fit(),
    "latent": lambda: bcr.LatentClass(idle_list(), 2).fit("map"),
    "ranges": lambda: bcr.recommended(table(THREE_LISTS | {"111": "<10"})).fit(),
    "ranges-posterior": lambda: bcr.LogLinear(table(THREE_LISTS | {"111": "<10"})).sample(
        method="importance", **FEW_DRAWS
    ),
    "posterior": lambda: _area_frame(rates="rate").sample(method="importance", **FEW_DRAWS),
    "coverage": lambda: _coverage_survey().fit(),
    "coverage-posterior": lambda: _coverage_survey().sample(method="importance", **FEW_DRAWS),
    "average": lambda: bcr.search(table(THREE_LISTS)).average(scales=[2], **FEW_DRAWS),
}

WORDS = {"label": "made up", "assumption": "Nothing."}
_SECTIONS = {"Sources": pd.DataFrame({"weight": [0.25, 0.75]}, ["x", "y"]), "Fit": {"χ²": 3.5}}
_ON_RATIO = {"dependence": bcr.Prior.from_median(1.2, below=2)}


def _pool(method, priors=None):
    data = units()
    frame = data.frame.assign(kind=data.frame["kind"].mask(np.arange(len(data.frame)) % 5 == 0))
    return bcr.fit_imputed(
        lambda copy: bcr.Logistic(copy, "kind", priors=priors),
        bcr.Captures(frame, data.lists, strata="year"),
        "kind",
        3,
        predictors="größe/ha",
        method=method,
        random_seed=1,
        **({"draws": 50} if method == "importance" else {}),
    )


# These load as a `SizeEstimate`.
SIZES = {
    "sizes-draws": lambda: bcr.SizeEstimate.from_draws(
        {"x": [5, 7, 12], "y": [30, 20, 25], "total": [50, 45, 60]},
        observed={"x": 4, "y": None},
        notices=[bcr.Notice("misfit", "It is wrong.", "Mend it.")],
        sections=_SECTIONS,
        **WORDS,
    ),
    "sizes-moments": lambda: bcr.SizeEstimate.from_moments(
        {(2001, "f"): 400, (2001, "m"): 500}, [[900, 450], [450, 1600]], **WORDS
    ),
    "sizes-limits": lambda: bcr.SizeEstimate.from_row(
        bcr.classical(table(THREE_LISTS)).loc["Schnabel"]
    ),
    "pool": lambda: _pool("map", _ON_RATIO),
    "pool-posterior": lambda: _pool("importance"),
}


@cache
def result(name):
    with quietly():
        return (RESULTS | SIZES)[name]()


def schema_names():
    """Each stored name, after that of its table in the schema."""
    tables = {name: x for name, x in vars(schema).items() if name.isupper() and name[0] != "_"}
    for name in ("LIKELIHOODS", "FORMS"):
        tables |= {f"{name}[{kind}]": x for kind, x in tables.pop(name).items()}
    del tables["PART"]
    return sorted(f"{name} {x.stored}" for name, fields in tables.items() for x in fields)


def figures(fit):
    """What a saved fit must still say in a later release, as JSON values."""
    sizes = fit.population_size()
    if not isinstance(fit, bcr.Result):
        return {
            "labels": [fit.label, fit.assumption, *map(str, sizes.index)],
            "notices": [[x.code, x.severity, x.message, x.advice] for x in fit.notices],
            "numbers": sizes.iloc[:, :5].fillna(-1).to_numpy(float).ravel().tolist(),
        }
    return {
        "kind": type(fit).__name__,
        "labels": [str(label) for label in (*sizes.index, *fit.params.index)],
        "priors": fit.spec.in_force.table()["prior"].tolist(),
        "warnings": list(fit.warnings),
        "numbers": [
            *sizes[["observed", "estimate", "se", "lower", "upper"]].to_numpy(float).ravel(),
            *fit.params.clip(-1e300, 1e300),
        ],
    }
