"""The posterior of latent classes, by Hamiltonian Monte Carlo of our own where the priors allow."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from bayescr.families.latent_class.advice import LatentClassAdvice
from bayescr.fitting.engine import StandardEngine
from bayescr.fitting.sampling import Run, not_matched, require_whole
from bayescr.fitting.settings import Settings
from bayescr.inference.sampling import latent
from bayescr.inference.seeds import stream
from bayescr.inference.target import Target
from bayescr.notices import Notice, announce
from bayescr.spec.specification import Specification

_OTHER_PRIORS = Notice(
    "other_sampler",
    "The sampler for latent classes takes Beta priors that the classes share, a Gamma prior on "
    "their concentration, and none on N.",
    "So NUTS was run, which mixes more slowly here.",
)


class LatentClassEngine(StandardEngine):
    samplers = ("hmc", *StandardEngine.samplers)
    fallbacks: ClassVar[Mapping[str, Notice]] = {**StandardEngine.fallbacks, "hmc": _OTHER_PRIORS}

    def draw(self, spec: Specification, settings: Settings) -> Run:
        """With the classes of each draw in order, and the model judged by its likeliest draw."""
        run = _by_hmc(spec, settings) or super().draw(spec, settings)
        thetas = spec.likelihood.ordered(run.thetas.clip(2 * latent.EMPTY, None))
        best = thetas[run.drawn.moments.value.argmax()]
        misfit = LatentClassAdvice().misfit(spec, spec.likelihood, best, np.zeros(len(best), bool))
        return run._replace(thetas=thetas, said=(*run.said, *announce(misfit)))


def _by_hmc(spec: Specification, settings: Settings) -> Run | None:
    """None if NUTS was asked for, or the priors are not those that this sampler takes."""
    require_whole(spec)
    target, classes = Target(spec.likelihood, spec.in_force.on_coefficients), spec.latent_classes
    assert classes is not None
    if settings.method == "nuts" or "N" in spec.priors or not latent.suits(target, classes):
        return None
    found = LatentClassAdvice().before_sampling(spec, target)[1]
    said = announce(found + [not_matched("HMC")] * (settings.method == "importance"))
    drawn = latent.sample(
        target,
        classes,
        spec.data.operating,
        draws=settings.draws,
        tune=settings.nuts.tune,
        chains=settings.chains,
        cores=settings.nuts.cores,
        rng=stream(settings.seed, "sampling"),
    )
    return Run(target, drawn, target.theta(drawn.points), None, said)
