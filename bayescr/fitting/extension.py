"""`ExtendedEngine`: a model with the user's own terms, which is sampled through PyMC."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np

from bayescr.errors import DataError, check_choice
from bayescr.fitting import through_pymc
from bayescr.fitting.engine import engine_of
from bayescr.fitting.settings import Settings
from bayescr.likelihoods.arrays import Floats
from bayescr.results.posterior import ADDED_DENSITY, Posterior
from bayescr.spec.hooks import Engine, Task
from bayescr.spec.specification import Specification

_NO_FUNCTION = (
    "has to fit the model again, and a loaded posterior of an extended model cannot be refitted, "
    "since its function was not saved. Build the model again, with extend()."
)
_NOT_WITH_TERMS = "would leave out the terms added by extend(). Use the model without them."


@dataclass(frozen=True)
class ExtendedEngine:
    base: Engine
    functions: tuple[Callable[[Any], Any], ...] | None  # None once it has been saved

    samplers = ("nuts", "auto", "importance", "hmc")  # NUTS runs for all, and says so

    def refusal(self, task: Task) -> str | None:
        if task in ("refit", "pymc") and self.functions is None:
            return _NO_FUNCTION
        return _NOT_WITH_TERMS if task in ("simulate", "variant") else self.base.refusal(task)

    def check_method(self, spec: Specification, method: str) -> NoReturn:
        raise DataError("An extended model has no point fit. Use sample(), or method='nuts'.")

    def fit(self, spec: Specification, method: str, *, test_fit: bool = True) -> NoReturn:
        self.check_method(spec, method)

    def to_pymc(self, spec: Specification, model: Any = None, store: bool = False) -> Any:
        """With a node for the log density of the observations and potentials that were added."""
        import pymc as pm

        spec.check_task("pymc", "Sampling")
        with self.base.to_pymc(spec, model, store) as graph:
            ours = {*graph.observed_RVs, *graph.potentials}
            for function in self.functions or ():
                function(graph)
            terms = [
                pm.logp(x, graph.rvs_to_values[x]) for x in graph.observed_RVs if x not in ours
            ]
            terms += [x for x in graph.potentials if x not in ours]
            pm.Deterministic(ADDED_DENSITY, sum((x.sum() for x in terms), pm.math.constant(0.0)))
        return graph

    def sample(self, spec: Specification, settings: Settings) -> Posterior:
        check_choice("method", settings.method, self.samplers)
        posterior, idata = through_pymc.run(spec, settings, self.to_pymc)
        added = idata.posterior[ADDED_DENSITY].to_numpy().ravel()
        return replace(
            posterior,
            log_prior=_log_prior(spec, posterior.theta[:, : len(spec.names)]),
            statistics={**posterior.statistics, ADDED_DENSITY: added},
            _evidence="added",
        )


def _log_prior(spec: Specification, thetas: Floats) -> Floats:
    """With no columns if the priors' own variables cannot be recovered from θ."""
    if spec.graph_keys:
        return thetas[:, :0]
    priors = spec.in_force.on_coefficients
    points = np.array([priors.point_at(theta) for theta in thetas])
    is_inverse = np.allclose(priors.theta(points), thetas, rtol=1e-4, atol=1e-6)
    return priors.log_density(points) if is_inverse else thetas[:, :0]


def extended(spec: Specification, function: Callable[[Any], Any]) -> Specification:
    if not callable(function):
        raise DataError(
            "extend() takes a function that adds variables to the PyMC model that it is given, "
            "such as lambda graph: pm.Potential('known', ...)."
        )
    spec.check_task("pymc", "extend()")
    engine, name = engine_of(spec), getattr(function, "__name__", type(function).__name__)
    if not isinstance(engine, ExtendedEngine):
        engine = ExtendedEngine(engine, ())
    return replace(
        spec,
        terms=(*spec.terms, f"Extended with your own terms, by {name}"),
        is_extended=True,
        _engine=replace(engine, functions=(*(engine.functions or ()), function)),
    )


def without_functions(spec: Specification) -> Specification:
    """A loaded specification that had been extended."""
    return replace(spec, _engine=ExtendedEngine(engine_of(spec), None))
