"""`StandardEngine`: point fits and posteriors, for any likelihood."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

from bayescr.errors import EstimationError, check_choice
from bayescr.fitting import point, pooled, pymc_bridge, sampling, through_pymc
from bayescr.fitting.advice.standard import advice_of
from bayescr.fitting.assembly import assemble
from bayescr.fitting.settings import Settings
from bayescr.inference.optimize.existence import NoEstimate
from bayescr.notices import Notice
from bayescr.results.point import PointFit
from bayescr.results.posterior import Posterior
from bayescr.spec.hooks import Engine, Task
from bayescr.spec.specification import Specification

_WITHOUT_RATIO = Notice(
    "ratio_left_out",
    "With a prior on N, a mode leaves out ξ, so its interval may be too narrow.",
    "Use sample(), which takes both.",
)


class StandardEngine:
    """A family that is fitted in another way overrides `estimate`, `draw` or `assemble`."""

    samplers: tuple[str, ...] = ("nuts", "importance", "auto")
    # By the sampler that was asked for: what to say if NUTS runs in its place.
    fallbacks: ClassVar[Mapping[str, Notice]] = {"importance": sampling.not_matched("NUTS")}

    def refusal(self, task: Task) -> str | None:
        return None

    def check_method(self, spec: Specification, method: str) -> None:
        point.check_method(spec, method)

    def fit(self, spec: Specification, method: str, *, test_fit: bool = True) -> PointFit:
        self.check_method(spec, method)
        if method == "map" and spec.ratio_yields:
            spec = replace(spec.at_ratio_one, doubts=(*spec.doubts, _WITHOUT_RATIO))
        try:
            result = self.estimate(spec, method)
        except NoEstimate as failure:
            notice = advice_of(spec).no_estimate(spec, failure, method)
            raise EstimationError(str(notice), code=notice.code) from None
        return result.cautioned(advice_of(spec).of_fit(result, test_fit=test_fit))

    def estimate(self, spec: Specification, method: str) -> PointFit:
        """The point fit, without its notices."""
        if (view := spec.likelihood.pooled) is not None:
            return pooled.fit(spec, view, method)
        return PointFit(spec, method, (), point.maximum(spec, method))

    def sample(self, spec: Specification, settings: Settings) -> Posterior:
        check_choice("method", settings.method, self.samplers)
        if spec.graph_keys:
            return self._sample_in_pymc(spec, settings)
        settings = settings.checked(spec)
        run = self.draw(spec, settings)
        posterior = self.assemble(spec, run, settings)
        advice = advice_of(spec).of_posterior(posterior, run.target, run.estimate)
        return posterior.cautioned(advice)

    def _sample_in_pymc(self, spec: Specification, settings: Settings) -> Posterior:
        if self.refusal("pymc"):
            spec.refuse_graph_priors(spec.family, "Give its parameters as numbers")
        posterior = through_pymc.sample(spec, settings)
        advice, simpler = advice_of(spec), spec.simplified
        target = sampling.posterior_and_start(simpler)[0]
        estimate = advice.before_sampling(simpler, target)[0]
        return posterior.cautioned(advice.of_posterior(posterior, target, estimate))

    def draw(self, spec: Specification, settings: Settings) -> sampling.Run:
        """Draws of the coefficients."""
        return sampling.draw(spec, settings, self.fallbacks)

    def assemble(self, spec: Specification, run: sampling.Run, settings: Settings) -> Posterior:
        """Add the missed units to them."""
        log_prior = run.target.log_prior(run.drawn.points)[0]
        chains, seed = settings.chains, settings.seed
        return assemble(spec, run.target, run.drawn, run.thetas, log_prior, chains, seed, run.said)

    def to_pymc(self, spec: Specification, model: Any = None, store: bool = False) -> Any:
        spec.check_task("pymc", "A PyMC model")
        return pymc_bridge.pymc_model(spec, model, store)


def engine_of(spec: Specification) -> Engine:
    return spec._engine or StandardEngine()
