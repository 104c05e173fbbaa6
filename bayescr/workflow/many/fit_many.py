"""`fit_many`: one model over groups, imputed copies, priors or replicates."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from bayescr.data import Captures
from bayescr.data.columns import Names, as_names, find_column, group_rows
from bayescr.data.ranges.checks import refusal
from bayescr.errors import DataError, check_choice, check_level, listing
from bayescr.families.model import Model, Priors
from bayescr.fitting.settings import SAMPLERS
from bayescr.inference.seeds import seed_of
from bayescr.notices import warn
from bayescr.results.posterior import Posterior
from bayescr.results.result import Result
from bayescr.workflow.jobs import raise_if_all_broken, run_jobs
from bayescr.workflow.many.many_fits import POOLED, ManyFits
from bayescr.workflow.refits import POINT_METHODS

type Several[T] = Mapping[Any, T] | Iterable[T] | None


def fit_many(
    model: Callable[[Captures], Model | Result] | Model,
    data: Captures | None = None,
    *,
    by: Names = None,
    imputed: Several[Captures] = None,
    priors: Several[Priors] = None,
    replicates: Several[Captures] = None,
    method: str | None = None,
    level: float = 0.95,
    random_seed: int | None = None,
    n_jobs: int = 1,
    client: Any = None,
    progressbar: bool = True,
    **sampling: Any,
) -> ManyFits:
    """Fit one model many times. Give one of `by`, `imputed`, `priors` and `replicates`.

    A job that fails has a row that says why, and does not stop the others.

    Parameters
    ----------
    model : callable or Model
        A function from data to a model, such as `DualSystem` or
        `lambda data: Logistic(data, "age")`. With `priors`, a model that is already built will do.
        Otherwise the function may return a result, as `lambda data: search(data).average()` does.
    data : Captures, optional
        The data, for `by` and `priors`.
    by : str or list of str, optional
        One or more columns. Each group is fitted on its own, and the groups are summed.
    imputed : list or dict of Captures, optional
        Completed copies of one data set, whose results are pooled.
    priors : list or dict of dict, optional
        Sets of priors, each laid over the model's own.
    replicates : list or dict of Captures, optional
        Data sets that are fitted and not combined. Like the last two, a list or a dict by label.
    method : str, optional
        "ml" (the default), "em" or "map" for point fits; "importance", "nuts" or, for latent
        classes, "hmc" for posteriors.
        Leave it out if the function returns a result.
    level : float, default 0.95
        The level of the intervals in the table.
    random_seed : int, optional
        The results depend on this alone, whatever runs the jobs. It also seeds any sampling that
        the function does without a seed.
    n_jobs : int, default 1
        The number of worker processes on this machine; −1 for one on each core.
    client : distributed.Client, optional
        A Dask client, to run the jobs on its cluster.
    progressbar : bool, default True
        Show how many jobs are done, on a terminal or in a notebook with ipywidgets.
    **sampling : keyword arguments
        Passed to `sample`, such as `draws=`.

    Returns
    -------
    ManyFits

    Examples
    --------
    >>> import bayescr as bcr
    >>> many = bcr.fit_many(bcr.DualSystem, bcr.datasets.load("register"), by="diagnosis")
    >>> many.table["status"].to_dict()
    {'hearing': 'ok', 'musculoskeletal': 'ok', 'other': 'ok', 'skin': 'ok', 'total': 'ok'}
    """
    check_fitting(method, level, sampling)
    ways = {"by": by, "imputed": imputed, "priors": priors, "replicates": replicates}
    given = [way for way, value in ways.items() if value is not None]
    if len(given) != 1:
        raise DataError("Give exactly one of by=, imputed=, priors= and replicates=.")
    (over,) = given
    _check_arguments(model, data, over, method)

    build: Callable[[Any], Model | Result]
    if over == "priors":
        build = _unfitted(model, data).with_priors
        tasks = _labelled(over, priors, (Mapping, type(None)), "dicts of priors")
        for chosen in tasks.values():
            build(chosen)  # a mistyped prior is better found before the first fit
    else:
        build = partial(_build, model)
        tasks = (
            _groups(data, by) if over == "by" else _labelled(over, ways[over], Captures, "Captures")
        )
    if over == "imputed" and (len(tasks) < 2 or POOLED in tasks):
        raise DataError(f"imputed= needs two or more copies, none of them labelled '{POOLED}'.")
    if over == "imputed" and any(copy.has_ranges for copy in tasks.values()):
        raise refusal("Pooling imputed copies")

    seed = seed_of(random_seed)
    outcomes = run_jobs(
        partial(_fit, build, method, sampling),
        list(tasks.values()),
        random_seed=seed,
        n_jobs=n_jobs,
        client=client,
        progress="Fitting" if progressbar else None,
    )
    raise_if_all_broken(outcomes, "The model")
    name = ", ".join(as_names(by)) if over == "by" else over
    jobs = dict(zip(tasks, outcomes, strict=True))
    many = ManyFits(jobs, over, name, level, seed, columns=as_names(by))
    if over in ("by", "imputed"):
        _check_alike(many.results)
    if remarks := many.remarks():
        warn("some_fits", remarks, "The table's status and message columns say more.")
    return many


def check_fitting(method: str | None, level: float, sampling: Mapping[str, Any]) -> None:
    """Raise `DataError` unless these options say how to fit."""
    check_choice("method", "ml" if method is None else method, [*POINT_METHODS, *SAMPLERS])
    check_level(level)
    if sampling and method not in SAMPLERS:
        raise DataError(
            f"method='{method or 'ml'}' has no use for {listing(sampling)}. Options of sample() go "
            "with method='importance' or 'nuts', or inside a function that returns a result."
        )


def _check_arguments(model: Any, data: Any, over: str, method: str | None) -> None:
    built = isinstance(model, Model)
    if not (callable(model) or (built and over == "priors")):
        raise DataError(
            f"With {over}=, the first argument is a function that builds a model from data, such "
            "as lambda data: Logistic(data, 'age')."
        )
    if over == "by" or (over == "priors" and not built):
        if not isinstance(data, Captures):
            raise DataError(f"{over}= needs the data, as Captures, in the second argument.")
    elif data is not None:
        raise DataError(f"The {'model' if built else over + '='} holds the data. Leave out data=.")
    if over == "priors" and method in (None, "ml", "em"):
        raise DataError(
            "Maximum likelihood does not use priors. Add method='importance', 'nuts' or 'map'."
        )


def _unfitted(model: Any, data: Any) -> Model:
    built = model if isinstance(model, Model) else model(data)
    if not isinstance(built, Model):
        raise DataError(
            f"The function returned {type(built).__name__}, whose priors cannot be changed. With "
            "priors=, return a model that is not yet fitted."
        )
    return built


def _check_alike(results: Mapping[Any, Result]) -> None:
    for result in results.values():
        result.spec.check_task("combine", "Combining separate fits")
    points = [label for label, result in results.items() if not isinstance(result, Posterior)]
    if 0 < len(points) < len(results):
        raise DataError(
            f"The function gave point fits for {listing(points)} and posteriors for the rest, "
            "which cannot be combined. Have it return the same kind every time."
        )


def _labelled(option: str, given: Any, kind: Any, in_words: str) -> dict[Any, Any]:
    if not isinstance(given, Mapping):
        given = dict(enumerate(given)) if isinstance(given, Iterable) else {}
    if not given or not all(isinstance(value, kind) for value in given.values()):
        raise DataError(f"{option}= takes several {in_words}, in a list or in a dict by label.")
    return dict(given)


def _groups(data: Any, by: Names) -> dict[Any, Captures | None]:
    """Each group's data, or None if all its counts are zero."""
    frame = data.frame
    names = [find_column(frame, name) for name in as_names(by)]
    if not names or not set(names) <= {*data.covariates, *data.strata}:
        raise DataError("by= names covariates or strata, which the missed units have too.")
    codes, labels = group_rows(frame, names)
    observed = np.bincount(codes, data.count_bounds[1])
    return {
        label: data.subset(codes == g, note=f"Only the units whose {labels.name} is {label}.")
        if observed[g]
        else None
        for g, label in enumerate(labels)
    }


def _build(function: Any, data: Captures | None) -> Model | Result:
    if data is None:
        raise DataError("No unit was observed in this group. Merge it with another.")
    model = function(data)
    if not isinstance(model, Model | Result):
        raise DataError(
            f"The function returned {type(model).__name__}. Return a model, or the result of "
            "fit(), sample() or average()."
        )
    return model


def _fit(
    build: Callable[[Any], Model | Result],
    method: str | None,
    sampling: dict[str, Any],
    task: Any,
    seed: int,
) -> Result:
    model = build(task)
    if isinstance(model, Result):
        if method is not None:
            options = listing([f"{name}=" for name in ("method", *sampling)], quote=False)
            raise DataError(
                f"The function returned a finished result, which would ignore {options}. Choose "
                "how to fit inside the function, or return a model that is not yet fitted."
            )
        return model
    method = method or (model.spec.default_sampler if model.spec.is_extended else None)
    if method is None or method in POINT_METHODS:
        return model.fit(method)
    return model.sample(method=method, random_seed=seed, progressbar=False, **sampling)
