"""`bayescr estimate`."""

import sys
from contextlib import redirect_stdout
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, Literal

from bayescr.cli import printing
from bayescr.cli.flags import given, panel, refuse, split
from bayescr.cli.imputed import Imputing, Pool, print_pools
from bayescr.cli.messages import in_flags, show
from bayescr.cli.models import ModelFlags
from bayescr.cli.output import Output
from bayescr.cli.reading import Input, Text
from bayescr.data import Captures
from bayescr.errors import BayescrError, DataError, EstimationError, check_choice
from bayescr.families.model import Model
from bayescr.families.recommended import recommended
from bayescr.fitting.settings import NutsSettings
from bayescr.inference.costs import check_draws, check_replicates
from bayescr.inference.seeds import seed_of
from bayescr.results.intervals import BOOTSTRAPS, INTERVALS
from bayescr.results.posterior import Posterior
from bayescr.results.summary import Section, Summary
from bayescr.workflow.analysis.findings import Findings

EXAMPLES = """Examples:

bayescr estimate --example finland

bayescr estimate cases.csv --lists insurer,doctor --formula "age + sex" --by sex

bayescr estimate cases.csv --lists insurer,doctor --formula "age + sex" --impute age

bayescr estimate table.csv --lists a,b,c --count n --interactions a:b --interval profile

bayescr estimate --example ntd --traits first=R1,R2,R4 --traits second=R3,R4,R5

bayescr estimate --example morehouse --area area --formula "log(size)" --rates rate

bayescr estimate arrests.csv --times arrests --formula "age + sex" --distribution chao

bayescr estimate cases.csv --strata year --denominator people.csv --contrast 2022,2021

bayescr estimate cases.csv --seed 1 --report cases.html --save cases.nc
"""

_fit, _sampling, _output = panel("Fitting"), panel("Sampling"), panel("Output")
Count = int | None
_SAMPLER_HELP = (
    "auto (default): importance where its diagnostics pass, and otherwise nuts. "
    "For latent classes hmc."
)


@dataclass(frozen=True)
class Fitting:
    method: Annotated[
        Literal["ml", "bayes", "both", "map", "em"],
        _fit("NAME", "both (default), ml or bayes; map for the posterior mode; em for ml by EM."),
    ] = "both"
    interval: Annotated[
        Text, _fit("KIND", f"A point fit's: {', '.join(INTERVALS)}. By default log.")
    ] = None
    replicates: Annotated[Count, _fit("N", "For a bootstrap (1000).")] = None
    seed: Annotated[Count, _fit("N", "The same seed gives the same results.")] = None
    total: Annotated[Text, _output("COL", "Also estimate the total of this column.")] = None
    coefficients: Annotated[bool, _output(None, "Print the coefficients.", "--coefficients")] = (
        False
    )


@dataclass(frozen=True)
class Sampling:
    sampler: Annotated[
        Literal["auto", "nuts", "importance", "hmc"] | None,
        _sampling("NAME", _SAMPLER_HELP),
    ] = None
    draws: Annotated[Count, _sampling("N", "Draws kept from each chain (1000).")] = None
    chains: Annotated[Count, _sampling("N", "Chains of NUTS (4).")] = None
    tune: Annotated[Count, _sampling("N", "Warm-up draws of NUTS.")] = None
    target_accept: Annotated[float | None, _sampling("P", "The acceptance rate for NUTS.")] = None
    cores: Annotated[Count, _sampling("N", "Chains that NUTS runs at once.")] = None

    def check(self, model: Model) -> None:
        """Refuse an impossible size now, and not after the point fit and its bootstrap."""
        sizes = {"draws": 1000, "chains": 4, "tune": NutsSettings().tune} | given(self)
        method, likelihood = self.arguments(model)["method"], model.spec.likelihood
        check_draws(likelihood, method, sizes["draws"], sizes["chains"], max(sizes["tune"], 0))

    def arguments(self, model: Model) -> dict[str, Any]:
        """For `sample`. A flag that only Markov chains can use asks for them."""
        options = given(self)
        for_chains = options.keys() - {"sampler", "draws"} or model.spec.latent_classes
        method = options.pop("sampler", model.spec.default_sampler if for_chains else "auto")
        return options | {"method": method}

    def run(self, model: Model, seed: int) -> Posterior:
        return model.sample(
            **self.arguments(model), random_seed=seed, progressbar=sys.stderr.isatty()
        )


def estimate(
    source: Input,
    choice: ModelFlags,
    fitting: Fitting,
    sampling: Sampling,
    imputing: Imputing,
    output: Output,
) -> None:
    """Estimate the population: as we recommend, by maximum likelihood and as a posterior."""
    _check(choice, fitting, sampling)
    _check_imputing(imputing, fitting, output)
    output.check(source)
    seed, data = seed_of(fitting.seed), source.read()
    copies = imputing.complete(data, seed) if imputing.impute else []
    name, reason, model = choice.build(copies[0] if copies else data)
    output.check_columns(model.spec, fitting.total)
    asked = output.asked(model.spec, source.decimal)
    if name == "recommended" and fitting.method in ("ml", "em") and model.spec.on_ratio:
        raise DataError("The recommended model rests on its priors. Use --method map or bayes.")
    if (
        name == "latent-class"
        and fitting.method == "both"
        and not (choice.classes or fitting.interval)
    ):
        fitting = replace(fitting, method="bayes")  # a point fit needs a stated number of classes
    if fitting.replicates is not None:
        check_replicates(model.spec.likelihood, fitting.replicates, model.spec.likelihood.n_strata)
    if fitting.method in ("bayes", "both"):
        sampling.check(model)
    if copies:
        pools, why = _pools(choice, copies, name, model, fitting, sampling, seed)
        print_pools(pools, why, name, _opening(name, reason, choice, model, why), output)
        return
    findings = partial(
        Findings.of,
        level=output.level,
        by=split(output.by),
        total=fitting.total,
        interval=fitting.interval,
        replicates=fitting.replicates,
        seed=seed,
        asked=asked,
    )

    found: dict[str, Findings] = {}
    failure = lead = None
    with redirect_stdout(sys.stderr):  # Whatever a library prints is not a result.
        if fitting.method != "bayes":
            try:
                fit = model.fit(_point_method(fitting, name))
                found["map" if fit.method == "map" else "ml"] = findings(fit)
            except EstimationError as error:
                if fitting.method != "both":
                    raise
                failure = in_flags(str(error))
        if fitting.method in ("bayes", "both"):
            found["posterior"] = findings(sampling.run(model, seed))
        results = list(found.values())
        if len(model.spec.data.lists) > 2 and not given(choice):
            own = partial(findings, interval=None, replicates=None)
            lead = _recommendation(model, fitting, sampling, seed, own)

    if name == "recommended":
        found["recommended"] = results[-1]
    try:
        if output.json:
            first = {} if lead is None else {"recommended": printing.lead_record(lead)}
            printing.print_json(first | _record(found, name, failure))
        else:
            opening: list[Section] = [] if lead is None else printing.lead(lead, results[-1])
            opening += _opening(name, reason, choice, model, failure)
            body = printing.sections(results, coefficients=fitting.coefficients)
            title = model.spec.title if lead is None else "Population size"
            show(Summary(title, [*opening, *body]))
    finally:  # A reader that stops early, such as head, must not cost the files.
        output.write_fit(results[-1].result, fitting.total)
        shown = {f.result.label: f for f in results}
        if isinstance(lead, Findings):
            shown = {"recommended": lead} | {f"independence, {k}": f for k, f in shown.items()}
        output.write_tables(shown)
        output.write_report(shown, seed, failure)


def _pools(
    choice: ModelFlags,
    copies: list[Captures],
    name: str,
    first: Model,
    fitting: Fitting,
    sampling: Sampling,
    seed: int,
) -> tuple[dict[str, Pool], str | None]:
    """The pooled fits by each method, and why maximum likelihood has none, if so."""
    pools, failure = {}, None
    if fitting.method != "bayes":
        try:
            pool = Pool.of(choice, copies, seed, method=_point_method(fitting, name))
            pools["map" if pool.many[0].method == "map" else "ml"] = pool
        except EstimationError as error:
            if fitting.method != "both":
                raise
            failure = in_flags(str(error))
    if fitting.method in ("bayes", "both"):
        pools["posterior"] = Pool.of(choice, copies, seed, **sampling.arguments(first))
    if name == "recommended":
        pools["recommended"] = list(pools.values())[-1]
    return pools, failure


def _opening(
    name: str, reason: str | None, choice: ModelFlags, model: Model, failure: str | None
) -> list[Section]:
    parts: list[Section] = []
    if reason is not None:
        parts.append(("Choice of model", _explained(name, reason, choice, model)))
    if failure is not None:
        parts.append(("Population size: maximum likelihood", failure))
    return parts


def _point_method(fitting: Fitting, model: str) -> str | None:
    if fitting.method != "both":
        return fitting.method
    return None if model == "recommended" else "ml"


def _recommendation(
    beside: Model, fitting: Fitting, sampling: Sampling, seed: int, findings: Any
) -> Findings | str:
    """The recommended estimate, or why there is none."""
    try:
        model = recommended(beside.data)
        if fitting.method not in ("bayes", "both"):
            return findings(model.fit())
        return findings(sampling.run(model, seed))
    except BayescrError as error:
        return in_flags(str(error))


def _record(found: dict[str, Findings], model: str, failure: str | None) -> dict[str, Any]:
    entries = {key: printing.record(value, model) for key, value in found.items()}
    return printing.with_failure(entries, failure)


def _check(choice: ModelFlags, fitting: Fitting, sampling: Sampling) -> None:
    method = f"to --method {fitting.method}"
    if fitting.method == "bayes":
        refuse([x for x in ("interval", "replicates") if x in given(fitting)], method)
    elif fitting.method != "both":
        refuse(given(sampling), method)
    if fitting.method in ("ml", "em") and choice.prior:
        refuse(["prior"], f"{method}, which uses no priors")
    if fitting.interval is not None:
        check_choice("interval", fitting.interval, INTERVALS)
    if fitting.replicates is not None and fitting.interval not in BOOTSTRAPS:
        refuse(["replicates"], "without --interval bootstrap")


def _check_imputing(imputing: Imputing, fitting: Fitting, output: Output) -> None:
    if not imputing.impute:
        refuse(given(imputing), "without --impute")
        return
    for_one_fit = ["interval", "replicates", "total", "coefficients", "report", "save", "keep"]
    for_one_fit += ["tables", "denominator", "contrast"]
    flags = given(fitting) | given(output)
    refuse([x for x in for_one_fit if x in flags], "with --impute, which pools only the sizes")


def _explained(name: str, reason: str, choice: ModelFlags, model: Model) -> str:
    text = f"--model {name}, {reason}."
    if (
        name == "loglinear"
        and len(model.data.lists) > 2
        and not (choice.interactions or choice.heterogeneity)
    ):
        text += " It takes the lists to be independent: see bayescr search for other models."
    if name == "one-list" and choice.distribution is None:
        text += " Its Poisson counts often give too low an N: try --distribution chao and others."
    return text
