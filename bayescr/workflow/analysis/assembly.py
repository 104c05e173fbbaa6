"""`analyse`: from a model, imputed copies or finished results to an `Analysis`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from bayescr.errors import BayescrError, EstimationError
from bayescr.families.model import Model
from bayescr.families.recommended import recommended
from bayescr.notices import Notice
from bayescr.results.result import Result
from bayescr.results.sizes.size_result import SizeResult
from bayescr.workflow.analysis.findings import Findings
from bayescr.workflow.analysis.imputation import Copies

RECOMMENDED = "recommended"


@dataclass(frozen=True, eq=False)
class Analysis:
    """What the terminal, the JSON, the tables and the report show of one data set."""

    own: Mapping[str, Findings]  # of the source, by label
    seed: int
    recommended: Findings | None = None  # given ahead of those, if it was asked for
    failures: Mapping[str, str] = field(default_factory=dict)  # why "ml" or RECOMMENDED has none

    @property
    def found(self) -> Mapping[str, Findings]:
        """All the findings, by label."""
        if self.recommended is None:
            return self.own
        beside = {f"independence, {label}": f for label, f in self.own.items()}
        return {RECOMMENDED: self.recommended} | beside

    @property
    def last(self) -> Findings:
        """The source's posterior, or without one its point fit."""
        return list(self.own.values())[-1]

    @property
    def lead_label(self) -> str:
        """The last of those that rank first: with a model to check, recommended, and sampled."""
        found = self.found

        def rank(label: str) -> tuple[bool, ...]:
            f = found[label]
            return f.fit is not None, f.is_recommended, f.is_sampled

        return max(reversed(list(found)), key=rank)

    @property
    def lead(self) -> Findings:
        return self.found[self.lead_label]

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """The failures and then the warnings of the findings, each once."""
        openings = {"ml": "", RECOMMENDED: "There is no recommended estimate. "}
        failed = [Notice("failed", openings[key] + why) for key, why in self.failures.items()]
        given = [notice for f in self.found.values() for notice in f.warnings]
        return tuple({str(notice): notice for notice in [*failed, *given]}.values())


def analyse(
    source: Model | Copies | Mapping[Any, SizeResult],
    *,
    seed: int,
    method: str = "both",
    sampling: Mapping[str, Any] | None = None,
    recommend: bool = False,
    **shown: Any,
) -> Analysis:
    """Fit the source, unless it is finished results by label, and work out the tables.

    Parameters
    ----------
    method
        That of a point fit, "bayes", or "both". With "both", a point fit without an estimate is
        recorded as a failure, and the posterior is still given.
    sampling
        Options of `sample`.
    recommend
        Also fit the recommended model, to lead a source that takes the lists as independent.
    **shown
        Options of `Findings.of`, such as `level` and `by`.
    """
    findings: Callable[..., Findings] = partial(Findings.of, seed=seed, **shown)
    if isinstance(source, Mapping):
        return Analysis({str(k): _naming(k, x, findings) for k, x in source.items()}, seed)

    def sampled(model: Model | Copies) -> SizeResult:
        return model.sample(**(sampling or {}), random_seed=seed)

    own, failures, advised = [], {}, None
    if method == "both":
        try:
            own.append(findings(source.fit(None if source.spec.call else "ml")))
        except EstimationError as error:
            failures["ml"] = str(error)
    samples = method in ("bayes", "both")
    own.append(findings(sampled(source) if samples else source.fit(method)))
    if recommend:
        try:
            model = _recommended(source)
            result = sampled(model) if samples else model.fit()
            advised = findings(result, interval=None, replicates=None)
        except BayescrError as error:
            failures[RECOMMENDED] = str(error)
    return Analysis({f.label: f for f in own}, seed, advised, failures)


def _naming(label: Any, result: SizeResult, findings: Callable[..., Findings]) -> Findings:
    """An error says which result it is about, if that has less to give than a fit."""
    try:
        return findings(result)
    except BayescrError as error:
        if not isinstance(result, Result):
            error.args = (f"'{label}': {error}",)
        raise


def _recommended(source: Model | Copies) -> Model | Copies:
    if isinstance(source, Copies):
        return Copies(recommended, source.datasets, source.seed)
    return recommended(source.data)
