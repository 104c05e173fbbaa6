"""Assembling columns over the capture profiles into a table-level likelihood."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayescr.data import Captures
from bayescr.data.limits import MAX_LISTS
from bayescr.data.ranges.checks import refusal
from bayescr.design import exchangeable, random_effects
from bayescr.design.extensions import gaps as incomplete
from bayescr.design.extensions.slopes import Slopes
from bayescr.design.formulas import check_design_size
from bayescr.design.interactions import Term
from bayescr.design.tilts import tilts
from bayescr.errors import DataError, check_choice, listing
from bayescr.likelihoods.arrays import CERTAIN, Bools, Floats
from bayescr.likelihoods.responses.ranges import Sums
from bayescr.likelihoods.rows import all_profiles, profile_numbers
from bayescr.likelihoods.table import TableLikelihood
from bayescr.spec.coefficients import SHRUNK_SD, Coefficient, intercept_prior

MOST_LISTS = 16
MOST_SEARCHED = 12  # lists
INVARIANCES = ("full", "measurement", "none")
_LARGEST_TABLE = 10**8  # strata × profiles × coefficients
_MOST_TERMS = 5 * 10**6  # in the sum over the ranges, at one θ


def profiles_of(data: Captures, invariance: str) -> Bools:
    """(lists, profiles), once the table is known to be one that can be modelled."""
    check_choice("invariance", invariance, INVARIANCES)
    if len(data.lists) > MOST_LISTS:
        raise DataError(
            f"A table of {len(data.lists)} lists has 2^{len(data.lists)} cells, and the limit is "
            f"{MOST_LISTS} lists. Use Logistic, which takes up to {MAX_LISTS}."
        )
    if invariance != "full" and len(data.stratum_labels) < 2:
        raise DataError(f"invariance='{invariance}' compares strata. Give the data two or more.")
    return all_profiles(len(data.lists))


def check_table_size(data: Captures, terms: int, invariance: str) -> None:
    strata = len(data.stratum_labels)
    coefficients = terms * (1 if invariance == "full" else strata)
    check_design_size(1, coefficients)
    if strata * 2 ** len(data.lists) * coefficients > _LARGEST_TABLE:
        raise DataError(
            f"{strata:,} strata of 2^{len(data.lists)} cells with {coefficients:,} coefficients "
            f"pass the limit of {_LARGEST_TABLE:,} numbers. Use fewer strata or terms, or Logistic."
        )


def main_effects(data: Captures, profiles: Bools) -> list[Term]:
    scale = "of capture for a unit on no other list"
    return [
        Term(Coefficient(name, "intercept", scale, name), profiles[s] * 1.0, lists=(s,))
        for s, name in enumerate(data.lists)
    ]


def build(
    data: Captures,
    terms: Sequence[Term],
    invariance: str,
    requests: Sequence[random_effects.Request] = (),
    slopes: Slopes | None = None,
) -> dict[str, Any]:
    """The fields of a `Specification` that follow from these terms.

    θ holds the log odds of being on one list alone where the user reads a main effect. The two
    differ only if another column is not zero for such units, as those of Γ are not; where that
    part varies by stratum, θ holds its average.
    """
    check_table_size(data, len(terms), invariance)
    if slopes and invariance == "none":
        raise DataError(
            "With invariance='none' the strata share nothing, not even the covariates' effects. "
            "Fit each with fit_many(by=), or put the strata in the formula."
        )
    data = slopes.gaps.completed if slopes and slopes.gaps else data
    strata, profiles = len(data.stratum_labels), all_profiles(len(data.lists))
    columns = np.column_stack([term.column for term in terms])
    alone = columns[1 << np.arange(len(data.lists))]  # (lists, columns)
    beyond_main = columns - profiles.T @ alone
    # A stratum that shares nothing is modelled on its operating lists only.
    possible = np.ones((strata, len(columns)), bool)
    if invariance == "none":
        possible = ~(~data.operating @ profiles)

    coefficients, places = [], []
    for c, term in enumerate(terms):
        if term.shrunk:
            continue
        coefficient = term.coefficient
        is_linear = coefficient.group in ("intercept", "trait_mean")
        matters = possible @ (np.abs((columns if is_linear else beyond_main)[:, c]) > 1e-12)
        if invariance == "full" or (invariance, coefficient.group) == ("measurement", "intercept"):
            if matters.any():
                coefficients.append(coefficient)
                places.append((slice(None), c))
            continue
        # The first stratum's trait means are zero, which fixes the origin of the others.
        for j in np.flatnonzero(matters)[int(coefficient.group == "trait_mean") :]:
            name = f"{coefficient.name}[{data.stratum_labels[j]}]"
            entry = None if coefficient.entry is None else (int(j), *coefficient.entry[1:])
            coefficients.append(replace(coefficient, name=name, entry=entry))
            places.append((slice(j, j + 1), c))
    names = [coefficient.name for coefficient in coefficients]
    if repeated := {name for name in names if names.count(name) > 1 or name == "Intercept"}:
        raise DataError(f"Two terms are named {listing(repeated)}. Rename the list or trait.")

    loadings = np.zeros((strata, len(terms), len(places)))
    for position, (where, c) in enumerate(places):
        loadings[where, c, position] = 1
    to_user, covariance = np.eye(len(places)), np.eye(len(places))
    for position, (where, c) in enumerate(places):
        coefficient = coefficients[position]
        if coefficient.group == "intercept":
            average = loadings[where].mean(axis=0)
            to_user[position] -= alone[alone[:, c].argmax()] @ average - to_user[position]
            operating = data.operating[where].any(axis=0)
            default = intercept_prior(int(operating.sum()), int((alone[operating, c] != 0).sum()))
            coefficients[position] = replace(coefficient, default=coefficient.default or default)
        elif coefficient.group == "trait_mean":
            shifts = np.flatnonzero(loadings[:, c].any(axis=0))
            covariance[np.ix_(shifts, shifts)] = exchangeable.of_differences(len(shifts))

    cell = data.stratum_codes * len(columns) + profile_numbers(data.on_list.T)
    least, most = (
        np.bincount(cell, x, strata * len(columns)).reshape(strata, -1) for x in data.count_bounds
    )
    room = _checked_room(least, most - least) if data.has_ranges else None
    likelihood = TableLikelihood(
        columns=columns,
        loadings=loadings @ to_user,
        counts=least,
        room=room,
        tilt=None if room is None else tilts(least, room, data.operating),
        operating=data.operating,
        offset=None if possible.all() else -CERTAIN * ~possible,
    )
    parts = {
        "data": data,
        "columns": (),
        "likelihood": likelihood,
        "row_of": data.stratum_codes,
        "coefficients": tuple(coefficients),
        "to_user": to_user,
        "prior_covariance": exchangeable.unless_identity(covariance),
    }
    levels = [random_effects.levels_of(request, data) for request in requests]
    example = np.unique(data.stratum_codes, return_index=True)[1]
    if slopes is None:
        return random_effects.attach(parts, levels, example, _shrunk(terms))
    parts, example = slopes.added_to(parts, [x.codes for x in levels], invariance != "full")
    if slopes.gaps:
        parts, example = slopes.gaps.folded(parts, example)
    return random_effects.attach(
        parts, levels, example, _shrunk(terms), slopes.pooled_on(data.lists)
    )


def _checked_room(least: Floats, room: Floats) -> Floats:
    if room.sum() > _MOST_TERMS or Sums(least, room).size > _MOST_TERMS:
        raise DataError(
            f"The ranges leave {room.sum():,.0f} units in doubt, too many to sum over. Narrow the "
            "widest to what is possible, or fit the strata apart with fit_many(by=)."
        )
    return room


def _shrunk(terms: Sequence[Term]) -> random_effects.Shrunk | None:
    if not (at := [c for c, term in enumerate(terms) if term.shrunk]):
        return None
    scale = "standard deviation of a pair's log odds ratio about the common one"
    return random_effects.Shrunk(
        tuple(terms[c].coefficient.name for c in at),
        np.array([terms[c].shrunk for c in at]),
        np.eye(len(terms))[at],
        Coefficient("sd[interactions]", "sd", scale, default=SHRUNK_SD),
    )


def about_strata(data: Captures, invariance: str, varying: str) -> list[str]:
    """The line of a model's description that says what its strata share."""
    own = {"full": "size", "measurement": f"size, {varying}", "none": "coefficients throughout"}
    return [f"Each stratum has its own {own[invariance]} (invariance='{invariance}')"] * bool(
        data.strata
    )


def strata_assumption(data: Captures, invariance: str) -> str:
    if data.operating.all() or invariance == "none":
        return ""
    return " The lists are also taken to work alike in the strata where some were idle."


def fields(
    data: Captures,
    terms: Sequence[Term],
    options: Mapping[str, Any],
    lines: Sequence[str],
    assumption: str,
    varying: str,
    idle: Sequence[str],
) -> dict[str, Any]:
    """`build`, and the description, for a family with these options of `LogLinear`.

    They are `invariance`, `pooling`, `formula`, `missing` and `shares`. `varying` names what
    differs between strata at invariance="measurement", and `idle` the lists that `data` has lost.
    """
    invariance, formula = options["invariance"], options["formula"]
    missing = incomplete.Missing(options["missing"], options["shares"])
    requests: Sequence[random_effects.Request] = [
        request._replace(shared=not terms[0].lists)
        for request in random_effects.of_strata(data, options["pooling"], invariance)
    ]
    slopes, gaps, names, lines = None, None, data.lists, list(lines)
    if formula is not None and data.has_ranges:
        raise refusal("A formula")
    if formula is None:
        incomplete.Gaps.of(data, [], missing, [])
    else:
        slopes = Slopes.of(data, terms, formula, missing, requests, idle)
        requests, gaps, names = slopes.requests, slopes.gaps, slopes.pooled_on(data.lists)
        formula, lines = slopes.by_name, lines + slopes.lines
    lines += incomplete.describe(gaps, missing) + random_effects.describe(requests, names)
    if invariance != "full" or not (requests or slopes):
        lines += about_strata(data, invariance, varying)
    parts = build(data, terms, invariance, requests, slopes)
    if slopes and parts["columns"]:
        assumption += f" This is said of units alike in {listing(parts['columns'], quote=False)}."
    assumption += strata_assumption(data, invariance)
    return parts | {
        "terms": tuple(lines),
        "assumption": assumption
        + random_effects.assumption(requests)
        + incomplete.assumption(gaps),
        "options": dict(options) | {"formula": formula},
    }
