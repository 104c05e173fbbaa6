"""Priors on the sizes of single strata.

The default posterior has p(Nₛ) ∝ 1/Nₛ in each, so another prior multiplies it by Nₛ·p(Nₛ). That
bears on all that sets the stratum's size: its rate, ξ, and how the strata depart from ξ. So all of
those are variables here, and only the Poisson number missed is summed out.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from bayescr.inference.pymc_model.nodes import dimension
from bayescr.inference.pymc_model.prior_nodes import add_variable
from bayescr.inference.size.departures import Factor
from bayescr.inference.size.missed import Units, poisson
from bayescr.inference.size.prior import SizePriorWeight
from bayescr.inference.size.rate_prior import RatePrior
from bayescr.likelihoods.arrays import Floats
from bayescr.likelihoods.base import Likelihood
from bayescr.priors import Prior

# The Poisson mean of each stratum's number missed, before and after ξ and the departures.
RATE, MEAN = "stratum_rate", "stratum_missed"


class StratumPriors(NamedTuple):
    priors: Mapping[int, Prior]  # by position
    observed: Floats  # (strata,)
    on_departures: Prior | None
    factors: Sequence[Factor]

    def _terms(self) -> dict[int, RatePrior]:
        pairs = self.priors.items()
        return {at: RatePrior(SizePriorWeight(prior, self.observed[at])) for at, prior in pairs}

    def add(self, model: Any, missed: Any, ratio: Any, rows: tuple[Likelihood, Any] | None) -> None:
        """`rows` has the odds of a model of single units, whose `missed` is only a mean."""
        import pymc as pm
        import pytensor.tensor as pt

        strata = dimension(model, "stratum")
        if rows is not None:
            likelihood, odds = rows
            spread = pt.zeros_like(missed)[likelihood.stratum].inc(likelihood.weights * odds**2)
            shape = missed**2 / spread
            missed = missed * pm.Gamma("rate_factor", shape, shape, dims=strata)
        mean = ratio * pm.Deterministic(RATE, missed, dims=strata)
        if self.on_departures is not None and self.factors:
            z = 0
            for factor in self.factors:
                name = f"departure[{factor.name}]".replace("/", "_")
                levels = dimension(model, f"{name}_level", range(factor.n_levels))
                z += pt.constant(factor.root()) @ pm.Normal(name, dims=levels)
            logs = pt.log(mean) + add_variable("sd_dependence", self.on_departures) * z
            mean = mean.sum() * pt.exp(logs - pt.logsumexp(logs))
        mean = pm.Deterministic(MEAN, mean, dims=strata)
        terms = (term.graph(mean[at]) for at, term in self._terms().items())
        pm.Potential("prior_on_strata", sum(terms))

    def units(self, drawn: Callable[[str], Floats], ratio: Floats, rng: Any) -> Units:
        """The number missed, from `drawn`, which gives a variable as (draws, strata)."""
        missed = poisson(mean := drawn(MEAN), rng)
        for at, term in self._terms().items():
            missed[:, at] = term.draw(mean[:, at], rng)[1]
        return Units(drawn(RATE), ratio, missed)
