"""A posterior in the form that ArviZ takes."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

if TYPE_CHECKING:
    from bayescr.results.posterior import Posterior


def to_datatree(posterior: "Posterior") -> xr.DataTree:
    spec, chains = posterior.spec, posterior.chains
    sample = {"chain": np.arange(chains), "draw": np.arange(len(posterior.theta) // chains)}

    def by_chain(values: Any, *dims: str) -> tuple[tuple[str, ...], Any]:
        return ("chain", "draw", *dims), np.array(values).reshape(chains, -1, *values.shape[1:])

    coefficients = posterior.coefficient_draws()
    expected = spec.data.observed + posterior.ratio * posterior.expected.sum(axis=1)
    draws = {
        "N": by_chain(posterior.size_draws()),
        "expected_N": by_chain(expected),
        "coefficients": by_chain(coefficients.to_numpy(), "coefficient"),
    }
    coords = sample | {"coefficient": np.array(coefficients.columns, str)}
    if spec.data.strata:
        observed = np.bincount(spec.likelihood.stratum, spec.likelihood.weights).astype(np.int64)
        draws["N_stratum"] = by_chain(observed + posterior.missed, "stratum")
        coords["stratum"] = np.array(spec.stratum_names)
    groups = {"posterior": xr.Dataset(draws, coords)}
    if posterior.statistics:
        statistics = {name: by_chain(values) for name, values in posterior.statistics.items()}
        groups["sample_stats"] = xr.Dataset(statistics, sample)
    return xr.DataTree.from_dict(groups)
