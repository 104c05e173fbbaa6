"""The model of a saved fit. Its formulas are stored as text to show, and never run again."""

from typing import Any

from bayescr.data import Captures
from bayescr.errors import DataError
from bayescr.likelihoods.base import Likelihood
from bayescr.likelihoods.effects import Effects
from bayescr.likelihoods.pooled import Pooled
from bayescr.likelihoods.responses.bernoulli import Bernoulli
from bayescr.likelihoods.responses.chao_zelterman import Chao, Zelterman
from bayescr.likelihoods.responses.classes import Classes
from bayescr.likelihoods.responses.counts import Geometric, NegativeBinomial, Poisson
from bayescr.likelihoods.responses.mixture import Mixture
from bayescr.likelihoods.responses.profiles import Profiles
from bayescr.likelihoods.table import TableLikelihood
from bayescr.likelihoods.unit.conditional import ConditionalLikelihood
from bayescr.likelihoods.unit.likelihood import UnitLikelihood
from bayescr.likelihoods.unit.regression import UnitRegression
from bayescr.likelihoods.unit.strata import DualStrata
from bayescr.likelihoods.unit.weighted_survey import CoverageLikelihood
from bayescr.priors import Prior
from bayescr.saving import schema
from bayescr.saving.file import Group
from bayescr.spec.coefficients import Coefficient
from bayescr.spec.specification import Specification
from bayescr.spec.structure import AreaSample, Incomplete, PooledTerm, Traits

LIKELIHOODS: dict[str, Any] = {
    "unit": UnitLikelihood,
    "conditional": ConditionalLikelihood,
    "table": TableLikelihood,
    "regression": UnitRegression,
    "coverage": CoverageLikelihood,
    "dual_strata": DualStrata,
    "bernoulli": Bernoulli,
    "profiles": Profiles,
    "classes": Classes,
    "mixture": Mixture,
    "poisson": Poisson,
    "geometric": Geometric,
    "negative binomial": NegativeBinomial,
    "chao": Chao,
    "zelterman": Zelterman,
}
_KINDS = {make: kind for kind, make in LIKELIHOODS.items()}
STRUCTURES = {
    schema.Field("area", "area"): (AreaSample, schema.AREA),
    schema.Field("traits", "traits"): (Traits, schema.TRAITS),
    schema.Field("incomplete", "incomplete"): (Incomplete, schema.INCOMPLETE),
}


def cannot_save(value: object) -> DataError:
    return DataError(f"A {type(value).__name__} cannot be saved. Keep its tables instead.")


def store_likelihood(likelihood: Likelihood) -> Group:
    if (view := likelihood.pooled) is not None:
        terms = {f"term_{t}": Group().put(x, schema.EFFECTS) for t, x in enumerate(view.terms)}
        return Group(
            {"kind": "pooled"}, groups={"base": store_likelihood(likelihood.unpooled), **terms}
        )
    return _store(likelihood)


def _store(part: Any) -> Group:
    """A likelihood, or a response."""
    if type(part) not in _KINDS:  # what a subclass adds would be lost without a word
        raise cannot_save(part)
    fields = schema.LIKELIHOODS[kind := _KINDS[type(part)]]
    groups = {x.stored: _store(getattr(part, x.attribute)) for x in fields if x.dims == schema.PART}
    return Group({"kind": kind}, groups=groups).put(part, fields)


def restore_likelihood(group: Group) -> Likelihood:
    if (kind := group.facts["kind"]) == "pooled":
        terms = (group.groups[f"term_{t}"] for t in range(len(group.groups) - 1))
        effects = tuple(Effects(**x.get(schema.EFFECTS)) for x in terms)
        return Pooled(restore_likelihood(group.groups["base"]), effects)
    fields = schema.LIKELIHOODS[kind]
    parts = {
        x.attribute: restore_likelihood(group.groups[x.stored])
        for x in fields
        if x.dims == schema.PART
    }
    return LIKELIHOODS[kind](**parts, **group.get(fields))


def store_model(spec: Specification) -> Group:
    for hook in filter(None, (getattr(spec._engine, "base", spec._engine), spec._advice)):
        if not type(hook).__module__.startswith("bayescr."):  # `load` could not restore it
            raise cannot_save(hook)
    facts: dict[str, Any] = {
        field.stored: (part := getattr(spec, field.attribute)) and schema.facts_of(part, fields)
        for field, (_, fields) in STRUCTURES.items()
    }
    facts["coefficients"] = [
        schema.facts_of(coefficient, schema.COEFFICIENT)
        | {"default": coefficient.default_prior.to_dict()}  # a later release's may differ
        for coefficient in spec.coefficients
    ]
    facts["pooled"] = [schema.facts_of(term, schema.POOLED_TERM) for term in spec.pooled]
    facts["priors"] = {key: prior.to_dict() for key, prior in spec.priors.items()}
    group = Group(facts, groups={"likelihood": store_likelihood(spec.likelihood)})
    return group.put(spec, schema.MODEL)


def restore_model(group: Group, data: Captures) -> Specification:
    facts = group.facts
    structures = {
        field.attribute: make(**schema.from_facts(part, fields))
        for field, (make, fields) in STRUCTURES.items()
        if (part := facts[field.stored])
    }
    coefficients = (
        Coefficient(
            **schema.from_facts(x, schema.COEFFICIENT), default=Prior.from_dict(x["default"])
        )
        for x in facts["coefficients"]
    )
    terms = (PooledTerm(**schema.from_facts(x, schema.POOLED_TERM)) for x in facts["pooled"])
    return Specification(
        data=data,
        likelihood=restore_likelihood(group.groups["likelihood"]),
        coefficients=tuple(coefficients),
        priors={key: Prior.from_dict(prior) for key, prior in facts["priors"].items()},
        pooled=tuple(terms),
        **structures,
        **group.get(schema.MODEL),
    )
