"""A table of N under many priors, fitting as few of them as reweighting allows."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayescr.fitting.engine import engine_of
from bayescr.fitting.settings import Settings
from bayescr.priors import Prior
from bayescr.results.posterior import Posterior
from bayescr.spec.specification import Specification
from bayescr.workflow.jobs import Outcome, attempt, run_jobs
from bayescr.workflow.refits import POINT_METHODS, Refit, table_of
from bayescr.workflow.sensitivity.reweighting import Reweighter, can_reweight, described

_MOST_IN_VAIN = 3  # fits in a row whose draws served no other row
_OF_ONE_PRIOR = ("prior_conflict", "prior_bound")  # warnings that do not pass on with the draws
_UNSAMPLED = {"ess": np.nan, "r_hat": np.nan, "pareto_k": np.nan}


def diagnosed_table(
    refit: Refit,
    specs: Mapping[Any, Specification],
    n_jobs: int,
    *,
    reweight: bool,
    start: Posterior | None = None,
) -> pd.DataFrame:
    """`Refit.table`, with how each row was found. `start` has draws to try before any fit."""
    outcomes = _shared(refit, specs, start) if reweight else {}
    rest = {label: spec for label, spec in specs.items() if label not in outcomes}
    fitted = run_jobs(partial(_row, refit), list(rest.values()), random_seed=0, n_jobs=n_jobs)
    outcomes |= dict(zip(rest, fitted, strict=True))
    index = pd.Index(list(specs), name="prior", tupleize_cols=False)
    table = table_of([outcomes[label] for label in specs], index, refit.level)
    for name, blank in ({"method": refit.method} | _UNSAMPLED | {"converged": False}).items():
        table[name] = [(outcomes[label].value or {}).get(name, blank) for label in specs]
    return table


def _shared(
    refit: Refit, specs: Mapping[Any, Specification], start: Posterior | None
) -> dict[Any, Outcome]:
    """The rows that were reweighted, and those fitted for their draws.

    The first row is fitted first. After that it is the one whose weights had the heaviest tail,
    since the draws of a wide prior serve the most others. For the same reason, and because it is
    quicker, a row is first tried without its prior on N.
    """
    outcomes: dict[Any, Outcome] = {}
    waiting = {label: np.inf for label, spec in specs.items() if can_reweight(spec)}
    in_vain, tried = 0, []
    while waiting and in_vain < _MOST_IN_VAIN:
        posterior, start = start, None
        if posterior is None:
            spec = specs[label := max(waiting, key=waiting.__getitem__)]
            if "N" in spec.priors and (own := _on_coefficients(spec)) not in tried:
                posterior = attempt(_sampled, refit, spec.with_priors(own)).value
            else:
                outcome = attempt(_sampled, refit, spec)
                posterior = outcome.value
                outcomes[label] = outcome._replace(
                    value=posterior and described(posterior, refit.level)
                )
                del waiting[label]
            tried.append(_on_coefficients(spec))
        in_vain += 1
        if posterior is None:
            continue
        reweighter = Reweighter(posterior, refit.level)
        warned = tuple(x for x in posterior.notices if x.severity == "warning")
        passed_on = tuple(x for x in warned if x.code not in _OF_ONE_PRIOR)
        for label in list(waiting):
            row, k = reweighter.under(specs[label])
            waiting[label] = min(waiting[label], k)
            if row is not None:
                notices = passed_on if row["method"] == "reweighted" else warned
                outcomes[label], in_vain = Outcome(row, "warning" if notices else "ok", notices), 0
                del waiting[label]
    return outcomes


def _on_coefficients(spec: Specification) -> dict[str, Prior]:
    return {key: prior for key, prior in spec.priors.items() if key in spec.in_force.keys}


def _sampled(refit: Refit, spec: Specification) -> Posterior:
    settings = Settings(refit.method, refit.draws, refit.chains, refit.random_seed, refit.settings)
    return engine_of(spec).sample(spec, settings)


def _row(refit: Refit, spec: Specification, seed: int) -> dict[str, Any]:
    if refit.method in POINT_METHODS:
        return refit._total(spec, seed) | {"converged": True}
    return described(_sampled(refit, spec), refit.level)
