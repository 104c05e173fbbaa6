"""Pelle, Hessen and van der Heijden (2016), A log-linear multidimensional Rasch model for
capture-recapture.

The five models of neural tube defects, by maximum likelihood and as posteriors: Tables III to VII.
The real counts were not published. Without a file of them, the tables come from simulated counts.
"""

import sys
from functools import partial

import numpy as np
import pandas as pd
from common import Run, heading, posterior, published, say, show, start, with_error, with_limits

import bayescr as bcr
from bayescr.data.simulated import ntd_means, ntd_population

LISTS = ["R1", "R2", "R3", "R4", "R5"]
MODELS = {
    1: bcr.LogLinear,
    2: partial(bcr.LogLinear, interactions="pairwise"),
    3: bcr.Rasch,
    4: partial(bcr.Rasch, traits={"t1": ["R1", "R2"], "t2": ["R3", "R4", "R5"]}),
    5: partial(bcr.Rasch, traits={"t3": ["R1", "R2", "R4"], "t4": ["R3", "R4", "R5"]}),
}
TOTALS = published("pelle2016_table4", "model")
PARAMETERS = published("pelle2016_table5", ["part", "parameter"])
YEARS = published("pelle2016_years", "year")


def parameters(result: bcr.Result) -> pd.DataFrame:
    """Table V. The paper gives each year's intercept as its difference from that of 1998."""
    names = result.params.index
    contrasts = pd.DataFrame(np.eye(len(names)), names, names)
    earlier = {f"Intercept[{year}]": str(year) for year in YEARS.index[:-1]}
    contrasts.loc[list(earlier), "Intercept[1998]"] = -1
    contrasts = contrasts.rename(earlier)
    if isinstance(result, bcr.Posterior):
        draws = result.coefficient_draws() @ contrasts.T
        estimate, variance = draws.median(), draws.var()
    else:
        estimate = contrasts @ result.params
        variance = (contrasts @ result.cov_params() * contrasts).sum(axis=1)
    rasch = pd.DataFrame({"estimate": estimate, "se": np.sqrt(variance)})
    return pd.concat({"a": rasch, "b": result.to_loglinear()[list(rasch)]}).loc[PARAMETERS.index]


def check_against_print(run: Run) -> None:
    heading("What can be checked against print")
    say("""Model 5 is refitted to the table of means that its published parameters imply. Its
        estimates, their conversion to log-linear parameters and the sizes must come back.""")
    fit = MODELS[5](ntd_means()).fit()
    ours = parameters(fit)
    table = pd.concat({"paper": PARAMETERS, "ours": ours}, axis=1)
    show("Table V: (a) the Rasch parameters, (b) the log-linear ones", table, 6)
    say(f"""The largest difference in an estimate is
        {(ours - PARAMETERS)["estimate"].abs().max():.1e}. The standard errors should differ: in
        (a) the paper's treat the imputed cells as data, and in (b) they also leave out the
        covariances.""")
    sizes = run.bootstrap(fit)
    paper = pd.concat([printed_years(5), TOTALS.loc[[5]].set_axis(["total"])])
    columns = {
        ("observed", "paper"): [*YEARS["observed"], YEARS["observed"].sum()],
        ("observed", "ours"): sizes["observed"],
        ("model 5", "paper"): with_limits(paper),
        ("model 5", "ours"): with_limits(sizes),
    }
    show("Model 5 in Tables VI and VII", pd.DataFrame(columns, sizes.index), 1)
    say("""The paper's bootstrap also redraws how the cases divide among the years, which widens its
        yearly intervals. Ours holds each year's size fixed.""")


def printed_years(model: int | str) -> pd.DataFrame:
    columns = [str(model), f"lower {model}", f"upper {model}"]
    return YEARS[columns].set_axis(["estimate", "lower", "upper"], axis=1)


def single_year(data: bcr.Captures) -> bcr.LogLinear:
    """The paper's model for one year, on the lists that operated in it."""
    terms = str(YEARS.loc[data.stratum_labels[0], "terms"]).split()
    idle = [name for name, on in zip(data.lists, data.operating[0], strict=True) if not on]
    return bcr.LogLinear(
        data.drop_lists(idle) if idle else data,
        " + ".join(f"R{term[0]}:R{term[1]}" for term in terms if term != "H1"),
        heterogeneity="darroch" if "H1" in terms else None,
    )


def fit_statistics(fit: bcr.PointFit) -> dict[str, float]:
    """With the paper's AIC and BIC, which start from the deviance and count cells."""
    k, deviance = fit.n_parameters, fit.deviance
    return {
        "par": k,
        "df": fit.df_resid,
        "dev": deviance,
        "aic": deviance + 2 * k,
        "bic": deviance + k * np.log(k + fit.df_resid),
        "estimate": fit.population_size().loc["total", "estimate"],
    }


def five_models(data: bcr.Captures, run: Run) -> None:
    models = {number: build(data) for number, build in MODELS.items()}
    fits = {number: model.fit() for number, model in models.items()}
    posteriors = {number: run.sample(model) for number, model in models.items()}
    sizes = {
        "ML": {number: run.bootstrap(fit) for number, fit in fits.items()},
        "posterior": {number: found.population_size() for number, found in posteriors.items()},
    }
    show("Table III: pair interactions", bcr.pair_interactions(data))
    ours = pd.DataFrame({number: fit_statistics(fit) for number, fit in fits.items()}).T
    show("Table IV(a)", pd.concat({"paper": TOTALS[list(ours)], "ours": ours}, axis=1), 0)

    yearly = {}
    for number in MODELS:
        yearly[number, "paper"] = YEARS[str(number)]
        yearly |= {(number, way): sizes[way][number]["estimate"][:-1] for way in sizes}
    show("Table IV(b)", pd.DataFrame(yearly).T, 0)

    both = {"ML": parameters(fits[5]), "posterior": parameters(posteriors[5])}
    show("Table V: model 5", pd.concat({"paper": PARAMETERS, **both}, axis=1))
    totals = {way: pd.concat(sizes[way]).xs("total", level=1) for way in sizes}
    limits = {way: with_limits(table) for way, table in {"paper": TOTALS, **totals}.items()}
    show("Table VI: 95% bootstrap and credible intervals", pd.DataFrame(limits))

    intervals = {}
    for number in (2, 5):
        intervals[f"model {number}", "paper"] = with_limits(printed_years(number))
        for way in sizes:
            intervals[f"model {number}", way] = with_limits(sizes[way][number][:-1])
    show("Table VII: yearly intervals", pd.DataFrame(intervals))


def single_years(data: bcr.Captures, run: Run) -> None:
    years = partial(bcr.fit_many, single_year, data, by="year", n_jobs=run.jobs)
    fits, posteriors = years(), years(method=run.sampler, random_seed=run.seed)
    found = {year: run.bootstrap(fit).loc["total"] for year, fit in fits.results.items()}
    columns = {
        "interactions": YEARS["terms"],
        "paper": with_limits(printed_years("alone")),
        "ML": with_limits(pd.DataFrame(found).T.reindex(YEARS.index)),
        "status": fits.table["status"],
        "posterior": with_limits(posteriors.table),
    }
    show("Table VII: each year on its own", pd.DataFrame(columns, YEARS.index))
    for way, many in {"ML": fits, "posterior": posteriors}.items():
        for year, message in many.table["message"][:-1].items():
            if message:
                say(f"{year}, {way}: {message}")


def coverage(run: Run) -> None:
    heading(f"Model 5 on {run.replicates} tables SIMULATED from it")
    estimators = {
        "log": MODELS[5],
        "bootstrap": run.bootstrapped(MODELS[5]),
        "credible": posterior(MODELS[5]),
    }
    study = run.study(ntd_population, estimators)
    rows, table = study.by_group(), study.table
    covered = with_error(rows["coverage"], rows["coverage_mcse"], 3)
    show("Coverage of the 95% intervals", pd.DataFrame({way: covered[way] for way in estimators}))
    columns = {name: with_error(table[name], table[f"{name}_mcse"], 0) for name in ("bias", "rmse")}
    show("The total, 3041", pd.DataFrame(columns).join(table[["width", "failed", "warned"]]), 0)
    say("± is the Monte Carlo standard error, and width the median.")


def real_counts(run: Run) -> bcr.Captures:
    try:
        data = bcr.read_captures(run.counts, LISTS, count="count", strata="year")
    except bcr.DataError as error:
        sys.exit(str(error))
    if list(data.stratum_labels) != list(YEARS.index):
        sys.exit(f"{run.counts} must hold the years 1988 to 1998, and no others.")
    return data


if __name__ == "__main__":
    layout = "a CSV of the real counts: year, R1 to R5 (blank where a list was idle), count"
    run = start(__doc__, full=600, quick=30, bootstraps=500, nuts=True, counts=layout)
    data = real_counts(run) if run.counts else bcr.datasets.load("ntd")
    check_against_print(run)
    if run.counts:
        heading(f"The five models on {run.counts.name}")
        say("On the paper's counts, the maximum-likelihood (ML) estimates should match it.")
    else:
        heading("The five models on a SIMULATED table")
        say("""The counts are one draw from model 5 with N = 3041, and one whose estimate happens to
            be high. Only the numbers of parameters and the degrees of freedom can be checked
            against print; the paper's other figures are for scale. ML is maximum likelihood.""")
    five_models(data, run)
    single_years(data, run)
    coverage(run)
