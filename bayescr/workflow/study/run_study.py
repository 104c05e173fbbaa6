"""`study`: how estimators behave over simulated populations."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayescr.data import Captures
from bayescr.data.columns import TOTAL, group_rows
from bayescr.data.simulated import Population
from bayescr.errors import DataError, EstimationError, check_count, check_level
from bayescr.families.model import Model
from bayescr.inference.seeds import seed_of, seeds_from
from bayescr.limits import check_size
from bayescr.notices import warn
from bayescr.results.result import Result
from bayescr.workflow.jobs import Outcome, attempt, raise_if_all_broken, run_jobs, seeds
from bayescr.workflow.study.study_result import ESTIMATES, Study

type Estimators = Mapping[Any, Callable[..., Model | Result | pd.DataFrame]]


def study(
    scenario: Callable[..., Any],
    estimators: Estimators,
    replicates: int = 200,
    *,
    level: float = 0.95,
    random_seed: int | None = None,
    n_jobs: int = 1,
    client: Any = None,
    progressbar: bool = True,
) -> Study:
    """Bias, RMSE and coverage of several estimators, all on the same simulated populations.

    Parameters
    ----------
    scenario : callable
        Called as `scenario(random_seed=...)`. It returns a `Population`, as `alho_population` and
        `morehouse_parish` do, or a pair: the data, and their true N or a dict of it by stratum.
    estimators : dict of callable
        Functions of the data, by label. Each returns a model, which is fitted by maximum
        likelihood, a result, or a table from `population_size`. Sampling and bootstraps that are
        given no seed follow the study's. For other random numbers, take `random_seed` too.
    replicates : int, default 200
        The number of populations.
    level : float, default 0.95
        The level of the intervals.
    random_seed : int, optional
        The results depend on this alone, whatever runs the jobs.
    n_jobs : int, default 1
        The number of worker processes; −1 for one on each core.
    client : distributed.Client, optional
        A Dask client, to run the jobs on its cluster.
    progressbar : bool, default True
        Show how many jobs are done.

    Returns
    -------
    Study

    Examples
    --------
    >>> import bayescr as bcr
    >>> from functools import partial
    >>> scenario = partial(bcr.alho_population, 1000, "II")
    >>> found = bcr.study(scenario, {"classical": bcr.DualSystem}, 20, random_seed=1)
    >>> bool(found.table.loc["classical", "bias"] < -50)
    True
    """
    check_count("replicates", replicates, 2)
    check_level(level)
    if not isinstance(estimators, Mapping) or not estimators:
        raise DataError("estimators= takes a dict of functions, such as {'two lists': DualSystem}.")
    check_size("replicates", replicates, 1000 * len(estimators), 1e-4 * len(estimators))
    seeded = {label: _seeded(label, estimator) for label, estimator in estimators.items()}
    seed = seed_of(random_seed)
    jobs = run_jobs(
        partial(_replicate, scenario, seeded, level),
        range(replicates),
        random_seed=seed,
        n_jobs=n_jobs,
        client=client,
        progress="Simulating" if progressbar else None,
    )
    raise_if_all_broken(jobs, "The scenario")

    rows = []
    for label in estimators:
        outcomes = [_of_estimator(job, label) for job in jobs]
        raise_if_all_broken(outcomes, f"The estimator '{label}'")
        for replicate, (outcome, own) in enumerate(
            zip(outcomes, seeds(seed, replicates), strict=True)
        ):
            about = {"estimator": label, "replicate": replicate, "seed": own}
            ending = {"status": outcome.status, "message": outcome.message}
            rows += [about | row | ending for row in outcome.value or [{"group": TOTAL}]]
    found = Study.of(rows, level, seed)
    if remarks := found.remarks():
        warn("some_fits", remarks)
    return found


def _seeded(label: Any, estimator: Any) -> Callable[[Captures, int], Any]:
    """The estimator as a function of the data and a seed, whether or not it takes one."""
    try:
        signature = inspect.signature(estimator)
        takes_seed = "random_seed" in signature.parameters
        signature.bind(None, **({"random_seed": 0} if takes_seed else {}))
    except TypeError:
        raise DataError(
            f"The estimator '{label}' must be a function of (data) or of (data, random_seed)."
        ) from None
    if takes_seed:
        return lambda data, seed: estimator(data, random_seed=seed)
    return lambda data, _: estimator(data)


def _of_estimator(job: Outcome, label: Any) -> Outcome:
    """A replicate's outcome for one estimator, with whatever its scenario had to say."""
    if job.failed:
        return job
    own: Outcome = job.value[label]
    status = job.status if own.status == "ok" else own.status
    return Outcome(own.value, status, (*own.notices, *job.notices))


def _replicate(
    scenario: Callable[..., Any], estimators: Mapping[Any, Any], level: float, _: int, seed: int
) -> dict[Any, Outcome]:
    data, truth = _data_and_truth(scenario(random_seed=seed))
    (own_seed,) = seeds(seed, 1)  # with the scenario's, a sampler would repeat its random numbers
    outcomes = {}
    for label, estimator in estimators.items():
        with seeds_from(own_seed):  # afresh, so that no estimator changes another's result
            outcomes[label] = attempt(_estimate, partial(estimator, data, own_seed), truth, level)
    return outcomes


def _data_and_truth(simulated: Any) -> tuple[Captures, Population | dict[Any, Any]]:
    match simulated:
        case Population():
            return simulated.data, simulated
        case Captures() as data, Real() as size:
            return data, {TOTAL: size}
        case Captures() as data, Mapping() | pd.Series() as sizes:
            return data, {TOTAL: sum(dict(sizes).values()), **dict(sizes)}
    raise DataError("A scenario returns a Population, or a pair: the data and their true size.")


def _estimate(
    estimator: Callable[[], Any], truth: Population | dict[Any, Any], level: float
) -> list[dict[str, Any]]:
    """A row for the total, and for each group whose true size is known."""
    table = _as_table(estimator(), level)
    if not np.isfinite(table.loc[TOTAL, "estimate"]):
        raise EstimationError("The estimate is not a finite number.")
    sizes = _true_sizes(truth, table) if isinstance(truth, Population) else truth
    return [
        {"group": group, "truth": sizes[group], **row}
        for group, row in table[ESTIMATES].to_dict("index").items()
        if group in sizes
    ]


def _as_table(found: Any, level: float) -> pd.DataFrame:
    if isinstance(found, Model):
        found = found.fit()
    if isinstance(found, Result):
        return found.population_size(level)
    if not (isinstance(found, pd.DataFrame) and TOTAL in found.index and {*ESTIMATES} <= {*found}):
        raise DataError("An estimator returns a model, a result, or its population_size().")
    if found.attrs.get("level", level) != level:
        raise DataError(
            f"The estimator's intervals are at level {found.attrs['level']}, and the study's at "
            f"{level}. Give both the same level=."
        )
    return found


def _true_sizes(population: Population, table: pd.DataFrame) -> dict[Any, int]:
    if table["observed"].dtype.kind == "f":
        raise DataError(
            "The estimator gives the total of a column, and a Population's truth is its number of "
            "units. Have the scenario return the data and the true total."
        )
    names = [] if len(table) == 1 else str(table.index.name).split(", ")
    codes, labels = group_rows(population.units, names)
    return {**dict(zip(labels, np.bincount(codes), strict=True)), TOTAL: population.size}
