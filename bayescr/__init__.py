"""Estimate a population from the overlap of incomplete lists.

>>> import bayescr as bcr
>>> fit = bcr.DualSystem(bcr.datasets.load("finland")).fit()
>>> fit.population_size().round(1)
       observed  estimate    se   lower   upper interval
total      5231    7232.4  95.4  7054.0  7428.2      log
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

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

if TYPE_CHECKING:
    from bayescr import plots
    from bayescr.data.simulated.alho import alho_population
    from bayescr.data.simulated.morehouse import morehouse_parish
    from bayescr.data.simulated.population import Population
    from bayescr.results.average import ModelAverage
    from bayescr.workflow.dependence import dependence_sensitivity, tipping_point
    from bayescr.workflow.linkage import linkage_sensitivity
    from bayescr.workflow.list_checks import known_size_check, leave_one_list_out
    from bayescr.workflow.loading import load
    from bayescr.workflow.loo import compare_loo
    from bayescr.workflow.many import fit_many
    from bayescr.workflow.many_fits import ManyFits
    from bayescr.workflow.predictive import predictive_check
    from bayescr.workflow.prior_predictive import PriorPredictive, prior_predictive
    from bayescr.workflow.prior_sensitivity import power_scaling, prior_sensitivity
    from bayescr.workflow.report import report
    from bayescr.workflow.search import search
    from bayescr.workflow.search.result import Search
    from bayescr.workflow.study import study
    from bayescr.workflow.study_results import Study

# Imported on first use, so that a plain fit starts quickly.
_ON_DEMAND = {
    "ManyFits": "workflow.many_fits",
    "ModelAverage": "results.average",
    "Population": "data.simulated.population",
    "PriorPredictive": "workflow.prior_predictive",
    "Search": "workflow.search.result",
    "Study": "workflow.study_results",
    "alho_population": "data.simulated.alho",
    "compare_loo": "workflow.loo",
    "dependence_sensitivity": "workflow.dependence",
    "fit_many": "workflow.many",
    "known_size_check": "workflow.list_checks",
    "leave_one_list_out": "workflow.list_checks",
    "linkage_sensitivity": "workflow.linkage",
    "load": "workflow.loading",
    "morehouse_parish": "data.simulated.morehouse",
    "power_scaling": "workflow.prior_sensitivity",
    "predictive_check": "workflow.predictive",
    "prior_predictive": "workflow.prior_predictive",
    "prior_sensitivity": "workflow.prior_sensitivity",
    "report": "workflow.report",
    "search": "workflow.search",
    "study": "workflow.study",
    "tipping_point": "workflow.dependence",
}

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
    "ManyFits",
    "Model",
    "ModelAverage",
    "PointFit",
    "Population",
    "Posterior",
    "Prior",
    "PriorPredictive",
    "Rasch",
    "Result",
    "SamplingWarning",
    "Search",
    "Study",
    "__version__",
    "alho_population",
    "asymptotic_bias",
    "asymptotic_variance",
    "compare",
    "compare_loo",
    "datasets",
    "dependence_sensitivity",
    "fit_many",
    "gaussian_bias",
    "gaussian_variance",
    "invariance_test",
    "known_size_check",
    "leave_one_list_out",
    "likelihood_ratio_test",
    "linkage_sensitivity",
    "load",
    "morehouse_parish",
    "pair_interactions",
    "plots",
    "power_scaling",
    "predictive_check",
    "prior_predictive",
    "prior_sensitivity",
    "read_captures",
    "report",
    "search",
    "study",
    "tipping_point",
]


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module("bayescr.plots")
    if name not in _ON_DEMAND:
        raise AttributeError(f"module 'bayescr' has no attribute '{name}'")
    return getattr(import_module(f"bayescr.{_ON_DEMAND[name]}"), name)


def __dir__() -> list[str]:
    return __all__
