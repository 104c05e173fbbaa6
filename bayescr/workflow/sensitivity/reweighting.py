"""N under other priors from one set of draws, by Pareto-smoothed importance reweighting.

A draw's weight is the new prior over the old. Without a prior on N nothing bears on ξ, so each draw
of the rate is paired with several fresh ones of ξ, which need no weight.
"""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, log_expit, ndtr

from bayescr.data.columns import TOTAL
from bayescr.errors import DataError
from bayescr.fitting.engine import StandardEngine, engine_of
from bayescr.inference.priors.blocks import Correlated, Wishart
from bayescr.inference.priors.variables import Variable
from bayescr.inference.sampling.importance import smoothed_weights
from bayescr.inference.seeds import stream
from bayescr.inference.size import dependence
from bayescr.inference.size.missed import poisson
from bayescr.likelihoods.arrays import Floats, Ints
from bayescr.priors import Prior
from bayescr.results import diagnostics
from bayescr.results.posterior import Posterior
from bayescr.spec.priors import DEPARTURES
from bayescr.spec.specification import Specification

_PAIRINGS = 8
_LARGEST_K = 0.7
_LEAST_SHARE = 0.25  # of the draws' own effective size, so that their error at most doubles
_MOST_KEPT = 200  # arrays


class Reweighted(NamedTuple):
    """`row` is None if the weights cannot be trusted. The larger `k`, the wider the new prior."""

    row: dict[str, Any] | None = None
    k: float = np.inf


class _Sizes(NamedTuple):
    values: Ints  # the distinct draws of N, in order
    place: Ints  # (pairings, draws): which of them each is


class _OutOfReach(Exception):
    """No weights turn the draws' prior into this one."""


def can_reweight(spec: Specification) -> bool:
    """Whether its posterior is the likelihood times priors whose densities are known here."""
    engine, in_force = type(engine_of(spec)), spec.in_force
    steps = ("sample", "draw", "assemble")
    return (
        all(getattr(engine, step, None) is getattr(StandardEngine, step) for step in steps)
        and spec.segments is None
        and not spec.data.has_ranges
        and not spec.graph_keys
        and all(isinstance(x, Correlated | Wishart) for x in in_force.on_coefficients.blocks)
    )


def described(posterior: Posterior, level: float) -> dict[str, Any]:
    """A fitted row: the total, and how far its draws can be trusted."""
    found = posterior.diagnose()
    return dict(posterior.population_size(level).loc[TOTAL]) | {
        "method": posterior.method,
        "ess": found.filter(like="ess").min(),
        "r_hat": found.get("r_hat", np.nan),
        "pareto_k": found.get("pareto_k", np.nan),
        "converged": not diagnostics.complaints(found),
    }


class Reweighter:
    """One posterior's draws, and the densities found at them so far, which a grid's rows share."""

    def __init__(self, posterior: Posterior, level: float) -> None:
        self._posterior, self._spec, self._level = posterior, posterior.spec, level
        self._own = described(posterior, level)
        # Under a conflict, another prior can open a mode far from every draw, which k cannot see.
        has_conflict = any(x.code == "prior_conflict" for x in posterior.notices)
        self._is_usable = self._own["converged"] and can_reweight(self._spec) and not has_conflict
        self._kept: dict[Hashable, Any] = {}

    def under(self, spec: Specification) -> Reweighted:
        """The total N under the priors of `spec`, which is otherwise the same model."""
        if {**spec.priors, DEPARTURES: None} == {**self._spec.priors, DEPARTURES: None}:
            return Reweighted(self._own)  # departures keep the total
        if not (self._is_usable and can_reweight(spec)):
            return Reweighted()
        try:
            with np.errstate(all="ignore"):
                sizes, of_size = self._sizes(spec.on_ratio), self._of_size(spec)
                log_ratios = self._of_coefficients(spec) + self._of_ratio(spec)
                return self._weighed(spec, sizes, log_ratios, of_size)
        except _OutOfReach:
            return Reweighted()

    def _weighed(
        self, spec: Specification, sizes: _Sizes, log_ratios: Floats, of_size: Floats | None
    ) -> Reweighted:
        within = np.broadcast_to(1 / len(sizes.place), sizes.place.shape)
        if of_size is not None:
            within = np.exp(of_size - of_size.max())[sizes.place]
            log_ratios = log_ratios + np.log(totals := within.sum(axis=0))
            within /= np.maximum(totals, 1e-300)
        if not np.isfinite(log_ratios.max()):
            raise _OutOfReach
        weights, k = np.full(len(log_ratios), 1 / len(log_ratios)), -np.inf
        if np.ptp(log_ratios) > 1e-9:
            weights, k = smoothed_weights(log_ratios)
        efficiency = min(self._own["ess"] / len(weights), 1)
        least = max(diagnostics.LEAST_ESS, _LEAST_SHARE * self._own["ess"])
        if not (k <= _LARGEST_K and efficiency / (weights @ weights) >= least):
            return Reweighted(None, k)
        joint = within * weights
        chances = np.bincount(sizes.place.ravel(), joint.ravel(), len(sizes.values))
        reached = chances.cumsum()
        tail = (1 - self._level) / 2
        places = np.searchsorted(reached[:-1], [tail, 1 - tail, 0.5, *ndtr([-1, 1])])
        lower, upper, median, low, high = sizes.values[places].astype(float)

        # A limit is less sure than the weights alone suggest, if the heavy ones lie beyond it.
        effective = [1 / (weights @ weights)]
        for place in places[:2]:
            errors = (joint * (sizes.place <= place)).sum(axis=0) - weights * reached[place]
            if (variance := reached[place] * (1 - reached[place])) > 0 and errors.any():
                effective.append(variance / (errors @ errors))
        ess = efficiency * min(effective)
        if ess < least or _meets_bound(spec, sizes.values, chances, np.log(upper / lower)):
            return Reweighted(None, k)
        spread = np.sqrt(chances @ (sizes.values - chances @ sizes.values) ** 2)
        row = {
            "estimate": median,
            "se": spread if spec.on_ratio is None else (high - low) / 2,
            "lower": lower,
            "upper": upper,
        }
        return Reweighted(self._own | row | {"method": "reweighted", "ess": ess, "pareto_k": k}, k)

    def _once[T](self, key: Hashable, compute: Callable[[], T]) -> T:
        if key not in self._kept:
            if len(self._kept) >= _MOST_KEPT:
                self._kept.clear()
            self._kept[key] = compute()
        return self._kept[key]

    def _sizes(self, on_ratio: Prior | None) -> _Sizes:
        posterior, is_informed = self._posterior, "N" in self._spec.priors

        def drawn() -> _Sizes:
            sizes = posterior.size_draws()[None]
            if not is_informed:
                rng, rate = stream(posterior.random_seed, "ratio"), posterior.rate.sum(axis=1)
                ratios = np.ones((_PAIRINGS, len(rate)))
                if on_ratio is not None:
                    ratios = rng.permuted(
                        ratios * dependence.spread_evenly(on_ratio, len(rate)), axis=1
                    )
                sizes = round(posterior.data.observed) + poisson(rate * ratios, rng)
            values, place = np.unique(sizes, return_inverse=True)
            return _Sizes(values, place.reshape(sizes.shape))

        return self._once(("sizes", None if is_informed else on_ratio), drawn)

    def _of_size(self, spec: Specification) -> Floats | None:
        """The log ratio at each distinct N."""
        new, old = spec.priors.get("N"), self._spec.priors.get("N")
        if new == old:
            return None
        observed, sizes = spec.data.observed, self._sizes(spec.on_ratio).values
        ends = [(0, np.inf) if x is None else _frozen(x).support() for x in (new, old)]
        _require_within(*np.maximum(ends, observed))
        after, before = (
            -np.log(sizes) if x is None else _frozen(x).logpdf(sizes) for x in (new, old)
        )
        return after - before

    def _of_ratio(self, spec: Specification) -> Any:
        new, old = spec.on_ratio, self._spec.on_ratio
        if new == old or "N" not in self._spec.priors:
            return 0
        if new is None or old is None:
            raise _OutOfReach
        after, before = _frozen(new), _frozen(old)
        _require_within(after.support(), before.support())
        return after.logpdf(self._posterior.ratio) - before.logpdf(self._posterior.ratio)

    def _of_coefficients(self, spec: Specification) -> Floats:
        new, old = spec.in_force.on_coefficients, self._spec.in_force.on_coefficients
        roots = [
            next((x.root for x in priors.blocks if isinstance(x, Correlated)), None)
            for priors in (new, old)
        ]
        if not np.array_equal(*roots):  # type: ignore[arg-type]
            raise _OutOfReach
        log_ratios = np.zeros(len(self._posterior.theta))
        for at, pair in enumerate(zip(new.variables, old.variables, strict=True)):
            if pair[0] != pair[1]:
                _require_within(*map(self._support, pair))
                after, before = (self._density(at, variable, roots[0]) for variable in pair)
                log_ratios += after - before
        return log_ratios

    def _support(self, variable: Variable) -> Floats:
        if variable.group is not None:  # a factor of a Wishart matrix, which θ does not hold
            raise _OutOfReach
        ends = self._once(variable.prior, _frozen(variable.prior).support)
        if variable.on_probability:
            ends = np.log(ends) - np.log1p(-np.array(ends))
        return variable.multiplier * np.array(ends)

    def _density(self, at: int, variable: Variable, root: Floats | None) -> Floats:
        """Up to a constant, the log density of one of the independent variables behind θ."""

        def computed() -> Floats:
            values = self._posterior.theta[:, : len(self._spec.names)]
            column = values[:, at] if root is None else values @ np.linalg.inv(root)[:, at]
            x, frozen = column / variable.multiplier, _frozen(variable.prior)
            if variable.on_probability:
                return frozen.logpdf(expit(x)) + log_expit(x) + log_expit(-x)
            return frozen.logpdf(x)

        return self._once((at, variable), computed)


def _frozen(prior: Prior) -> Any:
    try:
        return prior.to_scipy()
    except DataError:  # a flat prior, whose posterior only a fit shows to be proper
        raise _OutOfReach from None


def _require_within(new: Any, old: Any) -> None:
    """Weights cannot show what lies where the old prior allowed no draw."""
    if new[0] < old[0] or new[1] > old[1]:
        raise _OutOfReach


def _meets_bound(spec: Specification, sizes: Ints, chances: Floats, width: float) -> bool:
    """Whether a bound of the prior on N may shape the result. A fit then warns of that."""
    return any(
        chances @ (np.abs(np.log(sizes / bound)) <= 0.1 * width) > 0.005
        for bound in spec.in_force.size_bounds
        if spec.data.observed < bound < np.inf
    )
