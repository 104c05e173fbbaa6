"""The draws of a saved posterior."""

from typing import Any

import numpy as np
import xarray as xr

from bayescr.saving.file import Group
from bayescr.saving.schema import DRAWS


def store_draws(posterior: Any) -> Group:
    facts = {"chains": int(posterior.chains), "random_seed": int(posterior.random_seed)}
    statistics = {name: xr.Variable("sample", x) for name, x in posterior.statistics.items()}
    quality = {name: xr.Variable((), float(x)) for name, x in posterior.quality.items()}
    groups = {"statistics": Group(arrays=statistics), "quality": Group(arrays=quality)}
    if posterior._kept is not None:
        groups["kept"] = _store_kept(posterior._kept)
    return Group(facts, groups=groups).put(posterior, DRAWS)


def restore_draws(group: Group) -> dict[str, Any]:
    statistics, quality = group.groups["statistics"], group.groups["quality"]
    return group.get(DRAWS) | {
        "chains": group.facts["chains"],
        "random_seed": group.facts["random_seed"],
        "statistics": {name: statistics[name] for name in statistics.arrays},
        "quality": {name: float(quality[name]) for name in quality.arrays},
        "_kept": _restore_kept(group.groups["kept"]) if "kept" in group.groups else None,
    }


def _store_kept(kept: xr.Dataset) -> Group:
    """The user's variables. Their names and labels are facts, and the arrays are numbered."""
    axes = {name: f"axis{i}" for i, name in enumerate(kept.dims)}
    arrays = {
        f"variable{i}": xr.Variable([axes[name] for name in x.dims], x.to_numpy())
        for i, x in enumerate(kept.values())
    }
    coords = {name: [_as_json(x.to_numpy()), x.dtype.str] for name, x in kept.coords.items()}
    return Group({"variables": [[k, x.dims] for k, x in kept.items()], "coords": coords}, arrays)


def _as_json(labels: Any) -> Any:
    """Dates and durations as whole numbers of their unit."""
    return (labels.astype(np.int64) if labels.dtype.kind in "mM" else labels).tolist()


def _restore_kept(group: Group) -> xr.Dataset:
    named = enumerate(group.facts["variables"])
    return xr.Dataset(
        {name: (dims, group[f"variable{i}"]) for i, (name, dims) in named},
        {name: np.array(*labels) for name, labels in group.facts["coords"].items()},
    )
