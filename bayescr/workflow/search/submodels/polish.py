"""The modes of many posteriors, each from a start that is usually close."""

from contextlib import suppress

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from bayescr.inference.newton import Objective, Optimum, maximize
from bayescr.inference.restarts import higher_ends
from bayescr.likelihoods.arrays import Bools, Floats, Ints
from bayescr.workflow.search.submodels.objective import Packing

_STEPS = 8
_LONGEST_STEP = 2.0
# The last step is this short, squared in standard errors. Laplace's evidence is then good to about
# 1%, which is closer than the method itself, and importance sampling corrects both.
_CLOSE_ENOUGH = 1e-3
_SHORT_STEP = 0.02  # under a vague prior, a step toward an empty cell gains little but is long


def polish(
    objective: Objective, near: Floats, afresh: Floats, free: Bools
) -> tuple[Floats, Floats, Floats]:
    """Each mode, its height, and the upper-triangular F whose FF′ is the covariance there.

    Plain Newton steps from `near` cost half as much as guarded ones. Where they do not reach a
    maximum, the guarded search starts `afresh`; where that fails too, F is NaN.
    """
    point, value, active = near * free, np.empty(len(near)), np.arange(len(near))
    information = np.full((*near.shape, near.shape[1]), np.nan)
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        for _ in range(_STEPS):
            found = objective(point[active], active)
            np.einsum("mii->mi", found.information)[:] += ~free[active]
            step = np.linalg.solve(found.information, found.score[:, :, None])[:, :, 0]
            length, gain = np.abs(step).max(axis=1), np.abs((step * found.score).sum(axis=1))
            point[active] += step / np.maximum(length / _LONGEST_STEP, 1)[:, None]
            close = (gain < _CLOSE_ENOUGH) & (length < _SHORT_STEP)
            value[active], information[active[close]] = found.value, found.information[close]
            if not len(active := active[~close]):
                break
    factors = _inverse_factors(information)
    if len(rest := np.flatnonzero(~np.isfinite(value + factors.sum(axis=(1, 2))))):
        best = maximize(
            lambda x, which: objective(x, rest[which]), (afresh * free)[rest], free[rest]
        )
        point[rest], value[rest] = best.point, best.value
        factors[rest] = np.where(
            best.regular[:, None, None], _inverse_factors(best.information), np.nan
        )
    return point, value, factors


def restarted(
    objective: Objective, values: Floats, restarts: Floats, packing: Packing, models: Ints
) -> tuple[Ints, Optimum | tuple[()]]:
    """Those of these `models` that beat their `values` from one of the `restarts`, and where."""
    if not len(models):
        return models, ()
    improved, ends = higher_ends(
        lambda points, which: objective(points, models[which]),
        values[models],
        restarts[:, packing.places[models]].swapaxes(0, 1),
        packing.free[models],
    )
    return models[improved], ends


def _inverse_factors(information: Floats) -> Floats:
    """NaN unless positive definite, where NumPy would refuse the whole batch."""
    factors = np.empty_like(information)
    for i, matrix in enumerate(information):
        upper, failed = dpotrf(matrix.T)
        factors[i] = np.nan if failed else dtrtri(upper, overwrite_c=True)[0]
    return factors
