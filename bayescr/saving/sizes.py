"""A file of sizes without a model, and the notices that every file holds."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from bayescr.notices import Notice
from bayescr.priors import Prior
from bayescr.saving import schema
from bayescr.saving.data import restore_columns, store_columns
from bayescr.saving.file import Group
from bayescr.spec.grouping import Departing


def store_notices(notices: Iterable[Notice]) -> list[dict[str, Any]]:
    return [schema.facts_of(notice, schema.NOTICE) for notice in notices]


def restore_notices(root: Group) -> tuple[Notice, ...]:
    return tuple(Notice(**schema.from_facts(x, schema.NOTICE)) for x in root.facts["notices"])


def store_sizes(held: Any) -> Group:
    form = held.form
    numbers = Group({"kind": form.kind}).put(form, schema.FORMS[form.kind])
    if form.kind == "moments":
        numbers.facts["dependence"] = form.on_ratio and form.on_ratio.to_dict()
    facts = {
        "kind": "sizes",
        "notices": store_notices(held.notices),
        "sections": [_store_section(*section) for section in held.sections],
    }
    groups = {"sizes": numbers, "groups": store_columns(held.groups)}
    if departing := held.departing:
        prior = {"prior": departing.prior.to_dict(), "settled": departing.settled}
        groups["departures"] = Group(prior).put(departing, schema.DEPARTING)
    return Group(facts, groups=groups).put(held, schema.SIZES)


def restore_sizes(root: Group, forms: Mapping[str, Any]) -> dict[str, Any]:
    numbers = root.groups["sizes"]
    fields = numbers.get(schema.FORMS[kind := numbers.facts["kind"]])
    if kind == "moments" and (prior := numbers.facts["dependence"]):
        fields["on_ratio"] = Prior.from_dict(prior)
    rows, departing = range(len(fields["excess"])), None
    if own := root.groups.get("departures"):
        departing = Departing(Prior.from_dict(own.facts["prior"]), **own.get(schema.DEPARTING))
        departing = departing._replace(settled=tuple(own.facts.get("settled", ())))
    return root.get(schema.SIZES) | {
        "departing": departing,
        "form": forms[kind](**fields),
        "groups": pd.DataFrame(restore_columns(root.groups["groups"]), rows),
        "notices": restore_notices(root),
        "sections": tuple(map(_restore_section, root.facts["sections"])),
    }


def _store_section(heading: str, body: Any) -> dict[str, Any]:
    """A table's cells are already text."""
    if isinstance(body, pd.DataFrame):
        labels = {"index": list(body.index), "columns": list(body.columns)}
        return {"heading": heading, "cells": body.to_numpy().tolist(), **labels}
    return {"heading": heading, "text": body}


def _restore_section(facts: dict[str, Any]) -> tuple[str, Any]:
    if "text" in facts:
        return facts["heading"], facts["text"]
    return facts["heading"], pd.DataFrame(facts["cells"], facts["index"], facts["columns"])
