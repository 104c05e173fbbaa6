"""NUTS on the plain PyMC model, for a posterior that our own samplers cannot express."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from bayescr.fitting import pymc_bridge
from bayescr.fitting.settings import NutsSettings, Settings
from bayescr.inference.sampling.arviz_settings import usual_arviz
from bayescr.inference.seeds import stream
from bayescr.notices import Notice, announce
from bayescr.results.posterior import Posterior
from bayescr.spec.specification import Specification

# Our own NUTS starts from a standardised posterior. This one does not, and evidence on a size ties
# ξ closely to the coefficients, so its defaults are higher.
_TUNE, _TARGET_ACCEPT = 1000, 0.99
_INSTEAD = Notice("other_sampler", "Only NUTS can take this model, so it was run.")


def sample(spec: Specification, settings: Settings) -> Posterior:
    return run(spec, settings, pymc_bridge.pymc_model)[0]


def run(
    spec: Specification, settings: Settings, build: Callable[[Specification], Any]
) -> tuple[Posterior, Any]:
    """The posterior, and PyMC's own draws of the model that `build` makes of the specification."""
    asked, settings = settings.method, settings._replace(method="nuts").checked(spec)
    model = build(spec)
    import pymc as pm

    said = announce([_INSTEAD] * (asked not in ("nuts", "auto")))
    own, usual = settings.nuts, NutsSettings()
    with usual_arviz():
        idata = pm.sample(
            settings.draws,
            model=model,
            chains=settings.chains,
            cores=own.cores,
            tune=_TUNE if own.tune == usual.tune else own.tune,
            target_accept=(
                _TARGET_ACCEPT if own.target_accept == usual.target_accept else own.target_accept
            ),
            random_seed=int(stream(settings.seed, "sampling").integers(2**31)),
            progressbar=own.progressbar,
            quiet=not own.progressbar,
            compute_convergence_checks=False,  # the posterior has its own
        )
    found = pymc_bridge.from_draws(spec, idata, None, settings.seed)
    return replace(found, method="nuts", _raised=said + found._raised, _evidence="none"), idata
