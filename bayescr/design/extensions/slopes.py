"""Covariates on the terms of a log-linear model (Zwane and van der Heijden, 2005)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from bayescr.data import Captures
from bayescr.data.columns import find_column, fold, group_rows
from bayescr.design import random_effects
from bayescr.design.extensions.base import Added, Parts, extended
from bayescr.design.extensions.gaps import Gaps, Missing
from bayescr.design.formulas import Coding, check_design_size, code
from bayescr.design.interactions import Term, names_in
from bayescr.design.standardise import standardise, telling
from bayescr.errors import DataError, listing
from bayescr.likelihoods.arrays import Floats, Ints, distinct
from bayescr.likelihoods.table import TableLikelihood
from bayescr.likelihoods.unit.regression import UnitRegression
from bayescr.spec.coefficients import Coefficient

type Formula = str | Mapping[str, str] | None

LARGEST = 10**8  # rows × profiles


@dataclass(frozen=True, eq=False)
class Slopes:
    """The formulas of a table's terms. With them it becomes a model of single units."""

    terms: Sequence[Term]
    written: Mapping[int, str]  # by position among the terms
    fixed: Mapping[int, str]  # without their pooled terms
    requests: Sequence[random_effects.Request]  # on the lists, and after them on `others`
    others: Sequence[int]  # the further terms that have pooled effects
    gaps: Gaps | None

    @classmethod
    def of(
        cls,
        data: Captures,
        terms: Sequence[Term],
        formula: str | Mapping[str, str],
        missing: Missing,
        requests: Sequence[random_effects.Request],
        idle: Sequence[str],
    ) -> Self:
        """`requests` are the model's other pooled terms, and `idle` lists that `data` lost."""
        for term in terms:
            if len(term.lists) == len(data.lists) and not term.shrunk:
                raise DataError(
                    f"The term '{term.coefficient.name}' joins all the lists, so no data can "
                    "estimate it, whatever the covariates. Leave it out; a 'dependence' prior "
                    "states what you believe of it."
                )
        written = _by_term(formula, terms, data.lists, idle)
        split = {c: random_effects.split(text, data) for c, text in written.items()}
        others, every = list[int](), tuple(range(len(data.lists)))
        merged = {(frozenset(x.columns), x.trend): x for x in requests}
        for c, (_, own) in split.items():
            on = terms[c].lists
            if own and terms[c].coefficient.group != "intercept":
                on = (len(every) + len(others),)
                others.append(c)
            for x in own:
                known = merged.get(key := (frozenset(x.columns), x.trend), x)
                lists = tuple(sorted({*known.lists, *(on or every)}))
                merged[key] = known._replace(lists=lists, shared=known.shared or not on)
        fixed = {c: text for c, (text, _) in split.items()}
        gaps = Gaps.of(data, list(fixed.values()), missing, list(merged.values()))
        for c, text in fixed.items():
            if gaps:
                gaps.check_term(terms[c].coefficient.name, terms[c].lists, text)
        return cls(terms, written, fixed, list(merged.values()), others, gaps)

    @property
    def by_name(self) -> dict[str, str]:
        return {self.terms[c].coefficient.name: text for c, text in self.written.items()}

    def pooled_on(self, lists: Sequence[str]) -> tuple[str, ...]:
        return *lists, *(self.terms[c].coefficient.name for c in self.others)

    @property
    def lines(self) -> list[str]:
        return [
            f"Covariates on {listing(names, 16, quote=False)}: {text}"
            for text in dict.fromkeys(self.written.values())
            if (names := [name for name, own in self.by_name.items() if own == text])
        ]

    def added_to(
        self, parts: Parts, kept_apart: Sequence[Ints], by_stratum: bool
    ) -> tuple[dict[str, Any], Ints]:
        """From a table's model: that of its single units, and a row of the data for each row."""
        data, table = parts["data"], parts["likelihood"]
        coded = cache(lambda text: code(text, data, data.frame, data.counts))
        keys = [x for text in dict.fromkeys(self.fixed.values()) for x in coded(text)[1][1:]]
        example, row_of = distinct([data.stratum_codes, *data.on_list.T, *keys, *kept_apart])
        _check_size(len(example), data, len(self.terms), table.n_parameters)
        weights, stratum = np.bincount(row_of, data.counts), data.stratum_codes[example]

        old, blocks = list(parts["coefficients"]), []
        serves = np.abs(table.loadings @ np.linalg.inv(parts["to_user"])).max(axis=0) > 1e-9
        for c, text in self.fixed.items():
            operating = data.operating[:, self.terms[c].lists].all(axis=1)[stratum]
            coding, values = coded(text)
            if coding.names[:1] != ("Intercept",):
                raise DataError(
                    f"The formula '{text}' has no intercept, but every term of a log-linear model "
                    "keeps its own. Leave out the 0 or the -1."
                )
            if operating.any():
                shares = weights * operating / (weights @ operating)
                blocks.append(_block(c, self.terms[c], coding, values[:, example], shares))
        blocks = [block for block in blocks if block.added.coefficients]
        for at in np.flatnonzero(serves[[block.term for block in blocks]].any(axis=0)):
            old[at] = replace(old[at], scale=f"{old[at].scale}, at average covariates")

        strata = data.stratum_labels if by_stratum else None
        rows, step = _Rows(table, self.others, data.strata, strata), _Step(blocks)
        units = replace(rows.of(stratum), profile=data.on_list[example].T, weights=weights)
        _check_size(len(example), data, len(self.terms), len(old) + step.size)
        found = dict(parts) | {"coefficients": old, "encode": rows, "row_of": row_of}
        found["columns"] = data.strata * by_stratum
        likelihood = step(units, data.frame.iloc[example])
        return extended(found, _joined(blocks, serves), likelihood, step), example


def formula_without(formula: Mapping[str, str] | None, name: str | None) -> Formula:
    """`Slopes.by_name`, less the terms of one list."""
    if formula is None:
        return None
    return {key: text for key, text in formula.items() if f":{name}:" not in f":{key}:"}


def _by_term(
    formula: Any, terms: Sequence[Term], lists: Sequence[str], idle: Sequence[str]
) -> dict[int, str]:
    groups = ("intercept", "interaction", "heterogeneity")
    open_to = {
        c: term.coefficient.name
        for c, term in enumerate(terms)
        if term.coefficient.group in groups and not term.coefficient.nonnegative
    }
    if not isinstance(formula, Mapping):
        return {c: formula for c in open_to if terms[c].coefficient.group == "intercept"}
    position = {
        frozenset(fold(lists[s]) for s in terms[c].lists) or frozenset([fold(name)]): c
        for c, name in open_to.items()
    }
    exact, found = {open_to[c]: names for names, c in position.items()}, dict[int, str]()
    for key, text in formula.items():
        names = exact.get(key) or frozenset(map(fold, names_in(str(key))))
        if key in idle or (key not in exact and names & set(map(fold, idle))):
            continue
        if names not in position or position[names] in found:
            problem = "names a term twice" if names in position else "is not a term of this model"
            raise DataError(
                f"The key '{key}' of formula= {problem}. Use each of "
                f"{listing(open_to.values(), 20)} at most once; an interaction must be in "
                "interactions= too."
            )
        found[position[names]] = text
    return dict(sorted(found.items()))


def _check_size(rows: int, data: Captures, terms: int, coefficients: int) -> None:
    if rows * 2 ** len(data.lists) > LARGEST:
        raise DataError(
            f"{rows:,} different rows with 2^{len(data.lists)} profiles each pass the limit of "
            f"{LARGEST:,} numbers. Round the covariates so that more rows are alike, or use "
            "Logistic."
        )
    check_design_size(rows * terms, coefficients)


class _Block(NamedTuple):
    """One term's covariates. The last row of `added.to_user` is what centring adds to the term."""

    term: int
    coding: Coding
    matrix: Floats  # from its columns and a one to the standardised ones
    added: Added


def _block(position: int, term: Term, coding: Coding, values: Floats, shares: Floats) -> _Block:
    if not shares.all():
        kept = telling(coding, values, shares > 0)
        coding, values = coding.only(kept), values[kept]
    done, own = standardise(coding, values, shares, [0]), term.coefficient
    change = "change in logit" if own.group == "intercept" else f"change in the {own.scale}"
    coefficients = [
        Coefficient(
            f"{own.name}:{name}", done.groups[c], done.scale(c, change), own.owner, done.spreads[c]
        )
        for c, name in enumerate(coding.names)
        if c
    ]
    added = Added(
        coefficients, done.matrix[1:, 1:], done.covariance[1:, 1:], [*coding.sources.values()]
    )
    return _Block(position, coding, done.matrix[:, 1:], added)


def _joined(blocks: Sequence[_Block], serves: Any) -> Added:
    """`serves` says which of the table's coefficients belong to each term."""
    own, nothing = [block.added for block in blocks], np.zeros((0, 0))
    shifts = [np.outer(serves[block.term], block.added.to_user[-1]) for block in blocks]
    shift = np.hstack([np.zeros((serves.shape[1], 0)), *shifts])
    return Added(
        [coefficient for x in own for coefficient in x.coefficients],
        np.vstack([shift, block_diag(nothing, *(x.to_user[:-1] for x in own))]),
        block_diag(nothing, *(x.covariance for x in own)),
        [column for x in own for column in x.columns],
    )


@dataclass(frozen=True, eq=False)
class _Rows:
    """A table's model for single units, before any covariate."""

    table: TableLikelihood
    others: Sequence[int]
    columns: Sequence[str]
    strata: pd.Index | None  # if their coefficients differ

    def of(self, stratum: Ints) -> UnitRegression:
        response, loadings, by_list = self.table.as_regression()
        by_list = np.vstack([by_list, np.eye(by_list.shape[1])[list(self.others)]])
        profile = self.table.operating[stratum].T
        landmarks = np.array([self.table.generic_point(), self.table.start()])
        own = (profile, np.ones(len(stratum)), stratum, landmarks)
        used, pattern = np.unique(stratum, return_inverse=True)
        return UnitRegression(response.take(stratum), loadings[used], pattern, by_list, *own)

    def __call__(self, frame: pd.DataFrame) -> UnitRegression:
        """New rows, on which every list is taken to operate."""
        stratum = np.zeros(len(frame), np.intp)
        if self.strata is not None:
            codes, labels = group_rows(frame, [find_column(frame, x) for x in self.columns])
            if ((known := self.strata.get_indexer(labels)) < 0).any():
                raise DataError(
                    f"The fit never saw the stratum {listing(labels[known < 0])}. Use one of "
                    f"{listing(self.strata)}."
                )
            stratum = known[codes]
        table = replace(self.table, operating=np.ones_like(self.table.operating))
        return replace(self, table=table).of(stratum)


@dataclass(frozen=True, eq=False)
class _Step:
    blocks: Sequence[_Block]

    @property
    def size(self) -> int:
        return sum(block.matrix.shape[1] for block in self.blocks)

    def __call__(self, units: UnitRegression, frame: pd.DataFrame) -> UnitRegression:
        loadings, end = np.zeros((len(frame), units.by_pattern.shape[1], self.size)), 0
        coded: dict[int, Floats] = {}
        for term, coding, matrix, _ in self.blocks:
            if id(coding) not in coded:
                coded[id(coding)] = np.vstack([coding(frame), np.ones(len(frame))]).T
            start, end = end, end + matrix.shape[1]
            loadings[:, term, start:end] = coded[id(coding)] @ matrix
        return units.extended(loadings)
