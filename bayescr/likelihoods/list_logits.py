"""Each list's logit in PyTensor, from a likelihood's `graph_data`."""

from collections.abc import Mapping
from typing import Any

from bayescr.likelihoods.regression import predictor_graph


def logits_of(named: Any, effects: Any, data: Mapping[str, Any], lists: int) -> Any:
    """(rows, lists), before a first capture; None unless each list has a logistic regression."""
    import pytensor.tensor as pt

    if "covariates" in data:
        sides = [data[key] for key in ("first_loadings", "second_loadings") if key in data]
        loadings = pt.concatenate(sides) if sides else data["loadings"]
        logits = (loadings @ named).reshape((lists, -1)) @ data["covariates"]
        return (logits + data.get("offset", 0)).T
    if "captures" not in data or "tilts" in data or "ruled_out" in data:
        return None
    logits = predictor_graph(named, data)[:, :lists] + data.get("offset", 0)
    logits = logits[data["merged"]] if "merged" in data else logits
    return logits if effects is None else logits + effects[:, :lists]
