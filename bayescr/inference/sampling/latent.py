"""Markov chain Monte Carlo for a Dirichlet process mixture of independent lists.

The model is Manrique-Vallier's (2016): each class has Beta priors on its capture probabilities, and
takes the share V ~ Beta(1, α) of what the earlier classes left. This runs the chains of compiled
Metropolis and Hamiltonian steps.
"""

import os
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from typing import Any

import numpy as np

from bayescr.inference.sampling.draws import Draws
from bayescr.inference.target import Target
from bayescr.likelihoods.arrays import Bools, Floats
from bayescr.priors import Prior

# The log of a weight that is zero. Far smaller ones would spoil the sums that reorder classes.
EMPTY = -700.0
_MOST_SWEEPS = 10  # for each draw
_WORK = 10**4  # numbers in one gradient, times the sweeps for each draw
_STICK = Prior("Gamma", alpha=1, beta=1)


def suits(target: Target, classes: int) -> bool:
    """Whether the priors are LCMCR's, whatever their parameters, and the same in every class."""
    assert target.priors is not None
    *priors, on_alpha = target.priors.priors
    lists = (len(priors) + 1) // classes - 1
    return (
        on_alpha.distribution == "Gamma"
        and all(prior.distribution == "Beta" for prior in priors[:lists])
        and priors == priors[:lists] * classes + [_STICK] * (classes - 1)
    )


def sample(
    target: Target,
    classes: int,
    operating: Bools,
    *,
    draws: int,
    tune: int,
    chains: int,
    cores: int | None,
    rng: np.random.Generator,
) -> Draws:
    """`operating` is (strata, lists). Each chain starts from classes of its own."""
    from bayescr.inference.sampling.latent_steps import advance

    data, stopped = _data(target, operating), Event()
    lists, observed = operating.shape[1], data.totals.sum()
    work = classes * (len(data.on_lists) + 2 * len(data.counts) + 5 * data.operating.size)
    sweeps = int(np.clip(_WORK // work, 1, _MOST_SWEEPS))

    def chain(own: np.random.Generator) -> Floats:
        x = own.normal(size=(classes, lists + 1)) + own.normal(-1, 1, (classes, 1))
        state, points = np.array([1, 0.1, observed, observed]), np.empty((draws, x.size))
        for i in range(-tune, draws):
            if stopped.is_set():
                break
            advance(x, state, data, sweeps, (i < 0) / (10 + abs(tune + i)), own)
            sticks = state[0] * np.logaddexp(0, x[:-1, -1])
            points[max(i, 0)] = np.concatenate([x[:, :-1].ravel(), sticks, state[:1]])
        return points

    with ThreadPoolExecutor(cores or min(chains, os.cpu_count() or 1)) as pool:
        try:
            points = np.vstack(list(pool.map(chain, rng.spawn(chains))))
        finally:
            stopped.set()  # so that Ctrl-C does not wait for the chains
    points[:, -classes:] = np.log(points[:, -classes:].clip(1e-300))
    return Draws(points, target.likelihood.evaluate(target.theta(points)), "hmc")


def _data(target: Target, operating: Bools) -> Any:
    from bayescr.inference.sampling.latent_steps import Data

    assert target.priors is not None
    records, priors = target.likelihood.records, target.priors.priors
    groups, group = np.unique(operating, axis=0, return_inverse=True)
    keys = np.vstack([group[target.likelihood.stratum[records.row]], records.profile]).T
    keys, record = np.unique(keys, axis=0, return_inverse=True)
    counts, group, on = np.bincount(record, records.count), keys[:, 0].copy(), keys[:, 1:]
    shapes = np.array([[x["alpha"], x["beta"]] for x in (*priors[: on.shape[1]], priors[-1])])
    return Data(
        on_lists=on.nonzero()[1].copy(),
        ends=np.append(0, on.sum(axis=1).cumsum()),
        counts=counts,
        group=group,
        operating=groups.astype(float),
        totals=np.bincount(group, counts),
        shapes=shapes[:-1].astype(float),
        concentration=shapes[-1].astype(float),
    )
