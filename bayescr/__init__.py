"""Estimate a population from the overlap of incomplete lists.

>>> import bayescr as bcr
>>> fit = bcr.DualSystem(bcr.datasets.load("finland")).fit()
>>> fit.population_size().round(1)
       observed  estimate    se   lower   upper interval
total      5231    7232.4  95.4  7054.0  7428.2      log
"""

from importlib import import_module
from typing import Any

from bayescr._version import __version__
from bayescr.data import Captures, datasets, read_captures
from bayescr.errors import (
    BayescrError,
    BayescrWarning,
    DataError,
    DataWarning,
    EstimationError,
    EstimationWarning,
    SamplingWarning,
)
from bayescr.families.area_frame import AreaFrame
from bayescr.families.dual_system import DualSystem
from bayescr.families.logistic import Logistic
from bayescr.families.loglinear import LogLinear
from bayescr.families.model import Model
from bayescr.families.rasch import Rasch
from bayescr.likelihoods.dual import (
    asymptotic_bias,
    asymptotic_variance,
    gaussian_bias,
    gaussian_variance,
)
from bayescr.priors import Prior
from bayescr.results.point import PointFit
from bayescr.results.posterior import Posterior
from bayescr.results.result import Result
from bayescr.workflow.compare import compare
from bayescr.workflow.nested import invariance_test, likelihood_ratio_test, pair_interactions

__all__ = [
    "AreaFrame",
    "BayescrError",
    "BayescrWarning",
    "Captures",
    "DataError",
    "DataWarning",
    "DualSystem",
    "EstimationError",
    "EstimationWarning",
    "LogLinear",
    "Logistic",
    "Model",
    "PointFit",
    "Posterior",
    "Prior",
    "Rasch",
    "Result",
    "SamplingWarning",
    "__version__",
    "asymptotic_bias",
    "asymptotic_variance",
    "compare",
    "datasets",
    "gaussian_bias",
    "gaussian_variance",
    "invariance_test",
    "likelihood_ratio_test",
    "pair_interactions",
    "read_captures",
]

_ON_DEMAND = {
    "prior_sensitivity": "workflow.prior_sensitivity",
    "power_scaling": "workflow.prior_sensitivity",
    "prior_predictive": "workflow.prior_predictive",
    "dependence_sensitivity": "workflow.dependence",
    "tipping_point": "workflow.dependence",
    "linkage_sensitivity": "workflow.linkage",
    "leave_one_list_out": "workflow.list_checks",
    "known_size_check": "workflow.list_checks",
    "predictive_check": "workflow.predictive",
    "compare_loo": "workflow.loo",
    "load": "workflow.loading",
    "report": "workflow.report",
    "search": "workflow.search",
    "fit_many": "workflow.many",
    "study": "workflow.study",
    "morehouse_parish": "data.simulated.morehouse",
    "alho_population": "data.simulated.alho",
}


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module("bayescr.plots")
    if name not in _ON_DEMAND:
        raise AttributeError(name)
    return getattr(import_module(f"bayescr.{_ON_DEMAND[name]}"), name)
