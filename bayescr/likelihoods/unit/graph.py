"""The conditional logistic likelihood of Huggins and Alho, in PyTensor.

A unit with the profile y contributes Σ y·logit − log K, where K = Π(1 + exp(logit)) − 1 is its odds
of being seen.
"""

from collections.abc import Mapping
from typing import Any


def graph(theta: Any, data: Mapping[str, Any]) -> tuple[Any, Any]:
    """The log-likelihood and each row's odds of being missed, from `graph_data`."""
    import pytensor.tensor as pt

    covariates = data["covariates"]
    value = (data["statistic"] * theta).sum() + data["constant"]
    if "first_loadings" in data:
        # Two lists need two exponentials and one logarithm a row: a third of the general cost.
        first, second = (
            pt.exp(
                (data[name] @ theta) @ covariates + (data["offset"][i] if "offset" in data else 0)
            )
            for i, name in enumerate(["first_loadings", "second_loadings"])
        )
        seen = first + second + first * second
        return value - (data["likelihood_weights"] * pt.log(seen)).sum(), 1 / seen

    logits = (data["loadings"] @ theta).reshape((-1, covariates.shape[0])) @ covariates
    if "offset" in data:
        logits += data["offset"]
    by_list = pt.softplus(logits)
    if "marked" in data:
        value -= (data["marked"] * (pt.softplus(logits + theta[-1]) - by_list)).sum()
    total = by_list.sum(axis=0)
    log_seen = total + pt.log1mexp(-total)
    return value - (data["likelihood_weights"] * log_seen).sum(), pt.exp(-log_seen)
