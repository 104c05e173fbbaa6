"""Whether draws came from the PyMC model as it was handed over, or from one with further terms."""

from typing import Any, Literal

import numpy as np

from bayescr.likelihoods.arrays import Floats

type Evidence = Literal["none", "added", "unknown"]

_COMPARED = 20  # draws
_DIVERGING = 0.02


def evidence_in(idata: Any, model: Any, own_ratio: bool) -> Evidence:
    """Judged by the observed variables, and by the log density that the sampler recorded.

    `model` is the plain one. With `own_ratio` the user has modelled ξ, whose prior changes the
    density without being evidence.
    """
    statistics = getattr(idata, "sample_stats", {})
    if set(getattr(idata, "observed_data", ())) - {"counts"}:
        return "added"
    recorded = next((statistics[name] for name in ("lp", "logp") if name in statistics), None)
    if recorded is None or own_ratio:
        return "unknown"
    if any(variable.name not in idata.posterior for variable in model.free_RVs):
        return "unknown"
    spaced = np.unique(np.linspace(0, recorded.size - 1, _COMPARED).astype(int))

    def some(variable: Any) -> Floats:
        values = variable.transpose("chain", "draw", ...).to_numpy()
        return values.reshape(-1, *values.shape[2:])[spaced]

    values = [some(idata.posterior[variable.name]) for variable in model.free_RVs]
    ours, theirs = _log_density(model, values), some(recorded)
    rounding = 1e-3 + np.abs(ours).max() * 100 * np.finfo(values[0].dtype).eps
    # Some samplers record the energy, which has the other sign.
    if min(np.ptp(theirs - ours), np.ptp(theirs + ours)) > rounding:
        return "added"
    # A hard bound leaves the density as it was, and shows only in the paths that run into it.
    walled = "diverging" in statistics and statistics["diverging"].mean() > _DIVERGING
    return "unknown" if walled else "none"


def _log_density(model: Any, values: list[Floats]) -> Floats:
    """On the unbounded scale that samplers work in, at draws of each free variable."""
    import pytensor
    from pytensor.graph.replace import graph_replace

    inputs, unbounded = [variable.type() for variable in model.free_RVs], {}
    for variable, value in zip(model.free_RVs, inputs, strict=True):
        if (transform := model.rvs_to_transforms[variable]) is not None:
            value = transform.forward(value, *variable.owner.inputs)
        unbounded[model.rvs_to_values[variable]] = value
    density = graph_replace(model.logp(), unbounded, strict=False)
    function = pytensor.function(
        inputs, density, "FAST_COMPILE", allow_input_downcast=True, on_unused_input="ignore"
    )
    return np.array([function(*draw) for draw in zip(*values, strict=True)], float)
