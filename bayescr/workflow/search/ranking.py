"""The tables of a search: the models that have an estimate, and those that have none."""

import math
from typing import cast

import numpy as np
import pandas as pd

from bayescr.inference.intervals.lognormal import log_interval
from bayescr.likelihoods.table import TableLikelihood
from bayescr.results.intervals import NOTHING
from bayescr.spec.specification import Specification
from bayescr.workflow.search.submodels.fits import Fits

_REASONS = {
    "diverges": "N diverges: with these empty cells the fit keeps improving as N grows",
    "not identified": "N is not identified: with these empty cells many values fit equally well",
    "collinear": "the terms are collinear, or more than these lists can identify",
    "no convergence": "the fit did not converge",
}


def ranked(
    spec: Specification, fits: Fits, names: pd.Index, criterion: str, level: float
) -> pd.DataFrame:
    """The figures that `fit()` reports for each model, in the order given."""
    likelihood, observed = spec.likelihood, spec.data.observed_bounds[0]
    missed = fits.missed.sum(axis=1)
    some = missed >= NOTHING
    missed, variance = missed * some, fits.variance * some
    lower, upper, _ = log_interval(0, missed, variance, level)
    parameters = fits.parameters + likelihood.n_strata
    saturated, cells = cast(TableLikelihood, likelihood).saturated
    misfit = -2 * (fits.value + likelihood.reporting_constant)
    columns = {
        "observed": (observed + fits.excess).round(1) if spec.data.has_ranges else observed,
        "estimate": observed + missed,
        "se": np.sqrt(variance),
        "lower": observed + lower,
        "upper": observed + upper,
        "interval": "log",
        "parameters": parameters,
        "deviance": np.maximum(2 * (saturated - fits.value), 0),
        "df_resid": int(cells) - parameters,
        "aic": misfit + 2 * parameters,
        "bic": misfit + math.log(observed) * parameters,
    }
    table = pd.DataFrame(columns, index=names)
    table = table.assign(delta=table[criterion] - table[criterion].min(), boundary=fits.boundary)
    table.attrs.update(level=level, criterion=criterion)
    return table


def excluded(spec: Specification, fits: Fits, names: pd.Index) -> pd.DataFrame:
    columns = {
        "parameters": fits.parameters + spec.likelihood.n_strata,
        "reason": pd.array([_REASONS[reason] for reason in fits.reason], "str"),
    }
    return pd.DataFrame(columns, index=names)
