"""The draws of a saved posterior."""

from typing import Any

import xarray as xr

from bayescr.saving.file import Group
from bayescr.saving.schema import DRAWS


def store_draws(posterior: Any) -> Group:
    facts = {"chains": int(posterior.chains), "random_seed": int(posterior.random_seed)}
    statistics = {name: xr.Variable("sample", x) for name, x in posterior.statistics.items()}
    quality = {name: xr.Variable((), float(x)) for name, x in posterior.quality.items()}
    groups = {"statistics": Group(arrays=statistics), "quality": Group(arrays=quality)}
    return Group(facts, groups=groups).put(posterior, DRAWS)


def restore_draws(group: Group) -> dict[str, Any]:
    statistics, quality = group.groups["statistics"], group.groups["quality"]
    return group.get(DRAWS) | {
        "chains": group.facts["chains"],
        "random_seed": group.facts["random_seed"],
        "statistics": {name: statistics[name] for name in statistics.arrays},
        "quality": {name: float(quality[name]) for name in quality.arrays},
    }
