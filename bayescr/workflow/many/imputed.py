"""`fit_imputed`: impute the gaps in covariates, fit each copy, and pool."""

from collections.abc import Callable
from typing import Any

from bayescr.data import Captures
from bayescr.data.columns import Names
from bayescr.errors import DataError
from bayescr.families.model import Model
from bayescr.inference.seeds import seed_of
from bayescr.results.result import Result
from bayescr.workflow.many.copies import completed_copies
from bayescr.workflow.many.fit_many import check_fitting, fit_many
from bayescr.workflow.many.many_fits import ManyFits

_NOT_HERE = {
    "by": "For sizes by group, call population_size(by=...) on the result.",
    "priors": "Give the priors to the model, inside the function that builds it.",
    "imputed": "Copies of your own go to fit_many.",
    "replicates": "For the number of completed copies, give copies=.",
}


def fit_imputed(
    model: Callable[[Captures], Model | Result],
    data: Captures,
    columns: Names,
    copies: int = 20,
    *,
    predictors: Names = None,
    method: str | None = None,
    level: float = 0.95,
    random_seed: int | None = None,
    n_jobs: int = 1,
    client: Any = None,
    progressbar: bool = True,
    **sampling: Any,
) -> ManyFits:
    """Fill the gaps in covariates several times, fit each copy, and pool the fits with `fit_many`.

    Each gap takes the value of a unit with similar lists, strata and covariates (predictive mean
    matching). Posteriors are pooled by putting their draws together, and point fits by Rubin's
    rules. For K copies, whose estimates have the variance B between them and on average W within::

        N̂ = the mean of the K estimates
        V = W + (1 + 1/K)·B
        degrees of freedom = (K − 1)·(V/(V − W))²

    The interval is the log interval with Student's t. `many[0].data` is the first copy.

    It assumes that the gaps are missing at random given the lists, the strata and the predictors,
    as well as all that the model assumes.

    Parameters
    ----------
    model : callable
        A function from data to a model, such as `lambda data: Logistic(data, "age")`, or to a
        result.
    data : Captures
        The data, with their gaps. Each of the units that a row counts is imputed on its own.
    columns : str or list of str
        The covariates to impute: numbers, or up to 50 categories.
    copies : int, default 20
        The number of completed copies. More make the result depend less on the seed.
    predictors : str or list of str, optional
        The covariates to impute from, beside the lists, the strata and `columns`. By default all
        of them. Include those of the model, and any that you will give sizes by.
    method : str, optional
        As in `fit_many`.
    level : float, default 0.95
        The level of the intervals in the table.
    n_jobs : int, default 1
        The number of worker processes; −1 for one on each core. They fit the copies, which are made
        here.
    client : distributed.Client, optional
        A Dask client, to run the jobs on its cluster.
    progressbar : bool, default True
        Show how many jobs are done.
    random_seed : int, optional
        The copies and their fits depend on this alone.
    **sampling : keyword arguments
        Passed to `sample`, such as `draws=`.

    Returns
    -------
    ManyFits

    References
    ----------
    - Little, R. J. A. (1988). Missing-data adjustments in large surveys. *Journal of Business and
      Economic Statistics* 6, 287–296.
    - Rubin, D. B. (1987). *Multiple Imputation for Nonresponse in Surveys*. Wiley.

    Examples
    --------
    >>> import bayescr as bcr
    >>> frame = bcr.datasets.load("register").frame
    >>> frame["age"] = frame["age"].mask(frame.index % 5 == 0)
    >>> data = bcr.Captures(frame, ["insurer", "doctor"])
    >>> many = bcr.fit_imputed(lambda data: bcr.Logistic(data, "age"), data, "age", copies=3)
    >>> many.table["status"].to_dict()
    {0: 'ok', 1: 'ok', 2: 'ok', 'pooled': 'ok'}
    """
    if not callable(model) or not isinstance(data, Captures):
        raise DataError(
            "fit_imputed takes a function that builds a model, and then the data as Captures: "
            "fit_imputed(lambda data: Logistic(data, 'age'), data, 'age')."
        )
    for option, instead in _NOT_HERE.items():
        if option in sampling:
            raise DataError(f"fit_imputed has no {option}=. {instead}")
    check_fitting(method, level, sampling)
    seed = seed_of(random_seed)
    return fit_many(
        model,
        imputed=completed_copies(data, columns, copies, predictors, seed),
        method=method,
        level=level,
        random_seed=seed,
        n_jobs=n_jobs,
        client=client,
        progressbar=progressbar,
        **sampling,
    )
