"""NUTS through nutpie, on a PyTensor graph that is compiled once for each structure.

The data, the priors, the mode and the warp w are all inputs of that graph. NUTS samples z in
u = mode + factor·w(z), which is close to standard normal, so a short warm-up is enough.
"""

import logging
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from bayescr import caches
from bayescr.inference.sampling import compiling, reparameterization
from bayescr.inference.sampling.arviz_settings import usual_arviz
from bayescr.inference.sampling.draws import Draws, Laplace
from bayescr.inference.size.prior import SizePrior
from bayescr.inference.target import Target
from bayescr.likelihoods.arrays import Floats

# nutpie's names for the statistics that we keep, and ArviZ's.
_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
}
# Beyond about this many standard deviations a step in z covers less ground. A warp fits its slices
# only, and what is left of the walls lies out there. A posterior without one needs no brake.
_BRAKE, _NO_BRAKE = 3.0, 1e6
_BY_PUBLIC_ROUTE = (
    "With these versions of nutpie and PyTensor, each model is compiled anew for NUTS. The results "
    "are as good, but slower to start. A later bayescr may mend that."
)
_compiled: dict[tuple[Any, ...], compiling.Compiled] = {}


def inputs(target: Target, start: Laplace) -> dict[str, Floats]:
    """Every array that the sampled model takes."""
    assert target.priors is not None
    data = target.likelihood.graph_data() | {"mode": start.mode, "factor": start.factor}
    data["pieces"] = (
        reparameterization.straight(len(start.mode)) if start.pieces is None else start.pieces
    )
    data["brake"] = np.array(_NO_BRAKE if start.pieces is None else _BRAKE)
    if start.roots is not None:
        data["roots"] = start.roots
    if start.effects is not None:
        data |= start.effects.arrays
    data |= {f"prior_{name}": values for name, values in target.priors.numbers.items()}
    if isinstance(target.size_term, SizePrior):
        data |= target.size_term.graph_data()
    return data


def _braked(z: Any, brake: Any, xp: Any) -> Any:
    return brake * xp.arcsinh(z / brake)


def _point(z: Any, data: Mapping[str, Any]) -> tuple[Any, Any]:
    """`Laplace.place` of the braked z in PyTensor, with its log Jacobian up to a constant."""
    import pytensor.tensor as pt

    bent, stretch = reparameterization.apply(_braked(z, data["brake"], pt), data["pieces"], pt)
    stretch -= pt.log1p((z / data["brake"]) ** 2).sum() / 2
    steps = data["factor"] @ bent
    if "roots" in data:
        steps, log_slopes = reparameterization.rooted(steps, data["roots"], pt)
        stretch += log_slopes.sum()
    return data["mode"] + steps, stretch


def log_density(target: Target, start: Laplace, z: Any, data: Mapping[str, Any]) -> Any:
    """Of z, in PyTensor, with `data` standing for the `inputs`."""
    import pytensor.tensor as pt

    assert target.priors is not None
    numbers = {k.removeprefix("prior_"): v for k, v in data.items() if k.startswith("prior_")}
    priors, named = partial(target.priors.graph, numbers=numbers), data["mode"].shape[0]
    point, stretch = _point(z if start.effects is None else z[:named], data)
    if start.effects is not None:
        placed = start.effects.apply(point, z[named:], lambda x: priors(x)[0], data, pt)
        point, effects, more = placed
        stretch += more - effects @ effects / 2
    theta, log_prior = priors(point)
    if start.effects is not None:
        theta = pt.concatenate([theta, effects])
    value, odds = target.likelihood.graph(theta, data)
    if isinstance(target.size_term, SizePrior):
        value += target.size_term.graph(odds, data)
    return value + log_prior + stretch


def _for_nutpie(target: Target, start: Laplace, arrays: Mapping[str, Floats]) -> Any:
    density, size = partial(log_density, target, start), start.size
    structure = (target.likelihood.graph, *compiling.structure(arrays))
    apart = 3 if len(target.likelihood.unpooled.starts()) > 1 else 1
    if compiling.has_known_layout():
        with suppress(ImportError, AttributeError, TypeError):  # a private part has changed
            if structure not in _compiled:
                _compiled[structure] = compiling.Compiled(density, arrays)
            return _compiled[structure].model(
                arrays, size, lambda seed: np.random.default_rng(seed).uniform(-apart, apart, size)
            )
    logging.getLogger("bayescr").warning(_BY_PUBLIC_ROUTE)
    return compiling.by_public_route(density, arrays, size)


def sample(
    target: Target,
    start: Laplace,
    *,
    draws: int,
    tune: int,
    chains: int,
    cores: int | None,
    target_accept: float,
    progressbar: bool,
    rng: np.random.Generator,
) -> Draws:
    arrays, size = inputs(target, start), start.size
    with compiling.uncollected():
        caches.for_pytensor()
        import nutpie

        compiled = _for_nutpie(target, start, arrays)
    running = nutpie.sample(
        compiled,
        draws=draws,
        tune=tune,
        chains=chains,
        cores=cores,
        seed=int(rng.integers(2**63)),
        target_accept=target_accept,
        progress_bar=progressbar,
        save_warmup=False,
        blocking=False,  # blocking, nutpie answers Ctrl-C with a short trace and no word
    )
    try:
        with usual_arviz():
            trace = running.wait()
    except KeyboardInterrupt:
        running.cancel()
        raise
    z = trace.posterior["z"].to_numpy().reshape(-1, size).copy()
    z[:, : len(start.mode)] = _braked(z[:, : len(start.mode)], arrays["brake"], np)
    points = start.points(target, z)[0]
    statistics = {
        ours: trace.sample_stats[theirs].to_numpy().ravel() for theirs, ours in _STATISTICS.items()
    }
    return Draws(points, target.likelihood.evaluate(target.theta(points)), "nuts", statistics)
