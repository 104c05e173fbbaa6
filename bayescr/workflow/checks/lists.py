"""Checks that set one list aside: does N rest on it, and can the others recover its size?"""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayescr.data.times import one_list_error
from bayescr.design.without import without_list
from bayescr.errors import DataError, listing
from bayescr.families.model import Model
from bayescr.likelihoods.arrays import Bools
from bayescr.notices import warn
from bayescr.results.result import Result
from bayescr.spec.specification import Specification
from bayescr.workflow.refits import Refit, Variant, specification

NO_LIST = "(none)"
CHECKS = "Use predictive_check(), and compare() several distributions"


def leave_one_list_out(
    model: Model | Result,
    *,
    level: float = 0.95,
    method: str | None = None,
    random_seed: int | None = None,
    n_jobs: int = 1,
    **sampler: Any,
) -> pd.DataFrame:
    """The total N without each list in turn, from the model less that list's terms.

    If the model holds, every row estimates the same N. The rows share most of their data, so their
    agreement is no test.

    Parameters
    ----------
    model : Model or Result
        A model of three or more lists, or a result of one.
    level : float, default 0.95
        The level of the intervals.
    method : str, optional
        Any method of `fit` or `sample`. By default a result's own, or that of a model's `fit()`.
    random_seed : int, optional
        The same seed gives the same table.
    n_jobs : int, default 1
        How many fits run at once; −1 for one on each core.
    **sampler : keyword arguments
        Options of `Model.sample`, as in `prior_sensitivity`.

    Returns
    -------
    DataFrame
        The columns of `population_size`, indexed by "left_out". The first row, "(none)", uses every
        list. A fit that fails gives a warning and a row of NaN; see `attrs["failures"]`.

    Examples
    --------
    >>> import bayescr as bcr
    >>> model = bcr.LogLinear(bcr.datasets.load("diabetes"), "pairwise")
    >>> bcr.leave_one_list_out(model)["estimate"].round().tolist()
    [2790.0, 2342.0, 2540.0, 2437.0, 2885.0]
    """
    spec = _divisible(model, "leave_one_list_out")
    refit = Refit.like(model, method, level, random_seed, sampler)
    spec = spec.with_priors(spec.priors if refit.uses_priors else None)
    variants: dict[str, Variant] = {
        name: partial(_left_out, spec, name) for name in spec.as_recorded.lists
    }
    return refit.table({NO_LIST: spec} | variants, "left_out", n_jobs)


def known_size_check(
    model: Model | Result | Mapping[Any, Model | Result],
    *,
    level: float = 0.95,
    method: str | None = None,
    random_seed: int | None = None,
    n_jobs: int = 1,
    **sampler: Any,
) -> pd.DataFrame:
    """Estimate each list's size from the other lists, beside its true size.

    The units on one list are a population of known size, which the other lists cover in part. A
    prior on N is left out, as it is about the whole population. Several models are ranked by the
    interval score of log N::

        score = log(upper/lower) + 2/(1 − level)·miss
        miss = max(log(lower/known), log(known/upper), 0)

    It assumes that the other lists depend on each other within a list as they do outside it. If
    not, passing says little about N.

    Parameters
    ----------
    model : Model, Result or dict of them
        A model of three or more lists, or a result of one; or several, by label.
    level : float, default 0.95
        The level of the intervals.
    method : str, optional
        Any method of `fit` or `sample`. By default a result's own, or that of a model's `fit()`.
    random_seed : int, optional
        The same seed gives the same table.
    n_jobs : int, default 1
        How many fits run at once; −1 for one on each core.
    **sampler : keyword arguments
        Options of `Model.sample`, as in `prior_sensitivity`.

    Returns
    -------
    DataFrame
        By "list": the `known` size, the columns of `population_size`, and whether the interval
        `covers` the known size. Several models are indexed by "model" too, and have the interval
        `score`: log(upper / lower), plus 40 times the log distance of a miss at the level 0.95.
        Lower is better, and a row without an estimate scores infinity.

    References
    ----------
    - Binette, O. and Steorts, R. C. (2022). On the reliability of multiple systems estimation for
      the quantification of modern slavery. *Journal of the Royal Statistical Society A* 185,
      640–676.
    - Gneiting, T. and Raftery, A. E. (2007). Strictly proper scoring rules, prediction, and
      estimation. *Journal of the American Statistical Association* 102, 359–378.

    Examples
    --------
    >>> import bayescr as bcr
    >>> model = bcr.LogLinear(bcr.datasets.load("hepatitis_a"))
    >>> bcr.known_size_check(model).loc["serum", ["known", "covers"]].to_dict()
    {'known': 135, 'covers': False}
    """
    if isinstance(model, Mapping):
        sampler |= {"level": level, "method": method, "random_seed": random_seed, "n_jobs": n_jobs}
        return _scored({k: known_size_check(x, **sampler) for k, x in model.items()}, level)
    spec = _divisible(model, "known_size_check")
    refit = Refit.like(model, method, level, random_seed, sampler)
    priors = {key: prior for key, prior in spec.priors.items() if key not in spec.size_keys}
    spec = spec.with_priors(priors if refit.uses_priors else None)
    data, known, variants = spec.as_recorded, [], {}
    for name, on in zip(data.lists, data.on_list.T, strict=True):
        recaptured = on & (data.on_list.sum(axis=1) > 1)
        within_reach = on & np.isin(data.stratum_codes, data.stratum_codes[recaptured])
        if recaptured.any() and (lost := data.counts[on & ~within_reach].sum()):
            warn(
                "rows_left_out",
                f"Row '{name}' leaves out {lost:,.12g} units, in strata where no unit of that list "
                "is on another.",
                "They are not in its known size either.",
            )
        known.append(data.counts[within_reach if recaptured.any() else on].sum())
        variants[name] = partial(_within, spec, name, recaptured)
    table = refit.table(variants, "list", n_jobs)
    table.insert(0, "known", np.array(known, float if data.fractional else np.int64))
    covers = table["known"].between(table["lower"], table["upper"]).astype("boolean")
    table["covers"] = covers.mask(table["estimate"].isna())
    return table


def interval_score(lower: Any, upper: Any, truth: Any, level: float) -> Any:
    """Gneiting and Raftery's, on the log scale."""
    missed = np.maximum(np.log(lower / truth), 0) + np.maximum(np.log(truth / upper), 0)
    return np.log(upper / lower) + 2 / (1 - level) * missed


def _scored(tables: Mapping[Any, pd.DataFrame], level: float) -> pd.DataFrame:
    if not tables:
        raise DataError("There are no models to check. Give some, as {'label': model}.")
    table = pd.concat(tables, names=["model"])
    scores = interval_score(table["lower"], table["upper"], table["known"], level)
    table["score"] = scores.fillna(np.inf)
    table.attrs = {"level": level} | {
        kind: {(label, k): v for label, x in tables.items() for k, v in x.attrs[kind].items()}
        for kind in ("failures", "warnings")
    }
    return table


def _divisible(model: Model | Result, purpose: str) -> Specification:
    spec = specification(model, purpose)
    spec.check_task("check", purpose)
    spec.check_task("variant", purpose)
    if spec.as_recorded.times is not None:
        raise one_list_error(spec.as_recorded.times, purpose, CHECKS)
    if len(spec.as_recorded.lists) < 3:
        raise DataError(
            f"{purpose} needs three or more lists, so that two are left. With two, see "
            "dependence_sensitivity()."
        )
    if spec.rebuild is None:
        spec.refuse_pooled(purpose, "Use drop_lists() and build the model again")
    if spec.likelihood.units is None or spec.recorded:
        spec.rebuilder(purpose)
    if spec.as_recorded.is_lost.any():
        raise DataError(
            f"{purpose} cannot set aside an occasion when units are lost on capture, since the "
            "others would then take those units to be at risk. See predictive_check()."
        )
    if any(coefficient.group == "behavior" for coefficient in spec.coefficients):
        raise DataError(
            f"{purpose} cannot set aside an occasion whose captures change the later ones. Use a "
            "model without behavior=True."
        )
    return spec


def _left_out(spec: Specification, name: str) -> Specification:
    data = spec.as_recorded
    seen = np.delete(data.on_list, data.lists.index(name), axis=1).any(axis=1)
    if len(lost := data.stratum_labels.delete(data.stratum_codes[seen])):
        raise DataError(f"No other list has a unit in {listing(lost)}, so N would not be the same.")
    return _without(spec, name, seen)


def _within(spec: Specification, name: str, recaptured: Bools) -> Specification:
    if not recaptured.any():
        raise DataError(f"No unit of '{name}' is on another list.")
    return _without(spec, name, recaptured)


def _without(spec: Specification, name: str, rows: Bools) -> Specification:
    """The model for these rows of the data, less one list, its terms and their priors."""
    data = spec.as_recorded.subset(rows, note="").drop_lists(name)
    if spec.rebuild is None:
        smaller = without_list(spec, name, rows, data)
    else:
        smaller = spec.rebuild(spec, data, without=name)
    keys = smaller.in_force.valid_keys
    return smaller.with_priors({key: prior for key, prior in spec.priors.items() if key in keys})
