"""Assembling coded formulas into a unit-level likelihood, centred and scaled for the priors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from bayescr.data import Captures
from bayescr.design import exchangeable, random_effects
from bayescr.design.extensions.base import as_regression
from bayescr.design.extensions.gaps import Gaps
from bayescr.design.extensions.heterogeneity import Heterogeneity
from bayescr.design.extensions.varying import Varying
from bayescr.design.formulas import Coding, check_design_size
from bayescr.design.standardise import Standardised, is_binary, standardise, telling
from bayescr.errors import DataError, listing
from bayescr.likelihoods.arrays import CERTAIN, Bools, Floats, distinct
from bayescr.likelihoods.unit.likelihood import UnitLikelihood
from bayescr.spec.coefficients import Coefficient, intercept_prior


@dataclass(frozen=True, eq=False)
class Block:
    """Columns that have one coefficient each, acting on the same lists."""

    coding: Coding
    values: Floats  # (columns, rows); blocks that share this array share its work
    lists: tuple[int, ...]
    prefix: str = ""
    intercept_on: tuple[int, ...] | None = None  # if not all of `lists`; empty to drop it
    centred: bool = True
    group: str | None = None  # for all of its columns, in place of the one that each looks like

    def constant_columns(self) -> list[int]:
        """The columns that add up to one: the intercept, or the indicators that replace it."""
        if "Intercept" in self.coding.names[:1]:
            return [0]
        if self.group is None:
            for term in dict.fromkeys(self.coding.term_of):
                columns = np.flatnonzero(np.array(self.coding.term_of) == term)
                values = self.values[columns]
                if is_binary(values) and (values.sum(axis=0) == 1).all():
                    return columns.tolist()
        return []

    def lists_of(self, column: int) -> tuple[int, ...]:
        own = self.intercept_on is not None and self.coding.names[column] == "Intercept"
        return self.intercept_on if own and self.intercept_on is not None else self.lists

    def where_operating(self, data: Captures) -> Self:
        """Without the columns that say nothing where its lists operate, such as an idle year's."""
        operating = data.operating[:, self.lists].any(axis=1)
        if operating.all():
            return self
        kept = telling(self.coding, self.values, operating[data.stratum_codes])
        return replace(self, coding=self.coding.only(kept), values=self.values[kept])


def idle_offset(data: Captures) -> Floats | None:
    """Makes capture impossible on a list in the strata where it did not operate."""
    if data.operating.all():
        return None
    return np.where(data.operating.T[:, data.stratum_codes], 0, -CERTAIN)


@dataclass(frozen=True, eq=False)
class Encoder:
    """Builds the likelihood of new rows, for their capture probabilities."""

    template: UnitLikelihood
    codings: Sequence[tuple[Coding, Floats]]  # with the matrix that standardises each
    offset: Callable[[pd.DataFrame], Floats] | None

    def __call__(self, frame: pd.DataFrame) -> UnitLikelihood:
        ones = np.ones((1, len(frame)))
        columns = [matrix.T @ np.vstack([coding(frame), ones]) for coding, matrix in self.codings]
        return replace(
            self.template,
            covariates=np.vstack([*columns, ones] if self.template.behavior else columns),
            profile=np.ones((len(self.template.profile), len(frame)), bool),
            weights=ones[0],
            stratum=np.zeros(len(frame), np.intp),
            offset=None if self.offset is None else self.offset(frame),
            power=None,
        )


@dataclass(frozen=True, eq=False)
class UnitDesign:
    """A unit-level model before identical rows are merged."""

    data: Captures
    blocks: Sequence[Block]
    offset: Floats | None = None
    power: Floats | None = None
    behavior: bool = False
    modelled: Bools | None = None  # the rows that the blocks cover, if not all
    kept_apart: Sequence[Any] = ()  # rows that differ in these are not merged
    new_offset: Callable[[pd.DataFrame], Floats] | None = None
    make: Callable[..., UnitLikelihood] = field(default=UnitLikelihood)
    requests: Sequence[random_effects.Request] = ()
    varying: Varying | None = None
    heterogeneity: Heterogeneity | None = None
    gaps: Gaps | None = None  # if so, `data` are its completed ones

    def build(self) -> tuple[dict[str, Any], np.ndarray]:
        """Its fields of a `Specification`, and one data row for each row of the likelihood."""
        data = self.data
        blocks = [block.where_operating(data) for block in self.blocks if block.coding.names]
        blocks = [block for block in blocks if block.coding.names]
        check_design_size(1, sum(len(block.values) for block in blocks))
        arrays = {id(block.values): self._on_all_rows(block.values) for block in blocks}
        keys = [data.stratum_codes, *data.on_list.T, *(x for a in arrays.values() for x in a)]
        levels = [
            random_effects.levels_of(request, data, self.modelled) for request in self.requests
        ]
        keys += [x.codes for x in levels]
        keys += [*(() if self.offset is None else self.offset), *self.kept_apart]
        keys += [data.is_lost] * (has_losses := bool(data.is_lost.any()))
        keys += [] if self.varying is None else self.varying.keys(data.frame)
        example, row_of = distinct(keys if self.power is None else [*keys, self.power])
        # Slicing leaves large unmerged data uncopied.
        rows: Any = slice(None) if example is row_of else example
        weights = data.counts if example is row_of else np.bincount(row_of, data.counts)
        modelled = weights if self.modelled is None else weights * self.modelled[rows]

        layout, shares = _Layout(data.lists, blocks), modelled / modelled.sum()
        for block in blocks:
            own = shares
            if not (operating := data.operating[:, block.lists].any(axis=1)).all():
                own = shares * operating[data.stratum_codes[rows]]
                own /= own.sum()
            layout.add(block, arrays[id(block.values)][:, rows], own)
        if self.behavior:
            layout.add_behavior(len(weights))
        if not layout.coefficients:
            raise DataError("The model has no terms. Give a formula, such as '1'.")
        covariates = (
            np.concatenate(layout.columns) if len(layout.columns) > 1 else layout.columns[0]
        )
        if self.modelled is not None:
            covariates[:, modelled == 0] = 0
        likelihood = self.make(
            covariates=covariates,
            column=np.array(layout.column),
            acts_on=np.array(layout.acts_on),
            profile=np.ascontiguousarray(data.on_list[rows].T),
            weights=weights,
            stratum=data.stratum_codes[rows],
            offset=None if self.offset is None else self.offset[:, rows],
            power=None if self.power is None else self.power[rows],
            behavior=self.behavior,
        )
        sources = (column for block in blocks for column in block.coding.sources.values())
        parts = {
            "data": data,
            "columns": tuple(dict.fromkeys(sources)),
            "likelihood": likelihood,
            "row_of": row_of,
            "coefficients": tuple(layout.coefficients),
            "to_user": layout.to_user(),
            "prior_covariance": layout.prior_covariance(),
            "encode": Encoder(likelihood, layout.codings, self.new_offset),
        }
        if has_losses or self.varying or self.heterogeneity or self.gaps:
            parts = as_regression(parts, example)
        if self.varying:
            parts = self.varying.added_to(parts, example)
        if self.heterogeneity:
            parts = self.heterogeneity.added_to(parts)
        if self.gaps:
            parts, example = self.gaps.folded(parts, example)
        return random_effects.attach(parts, levels, example), example

    def _on_all_rows(self, values: Floats) -> Floats:
        if self.modelled is None:
            return values
        spread = np.zeros((len(values), len(self.modelled)))
        spread[:, self.modelled] = values
        return spread


class _Layout:
    """Collects the coefficients, block by block."""

    def __init__(self, lists: Sequence[str], blocks: Sequence[Block]) -> None:
        self.lists = lists
        self.constants = {id(block): block.constant_columns() for block in blocks}
        self.has_constant = {
            s for block in blocks for c in self.constants[id(block)] for s in block.lists_of(c)
        }
        self.columns: list[Floats] = []
        self.codings: list[tuple[Coding, Floats]] = []
        self.column: list[int] = []
        self.acts_on: list[list[bool]] = []
        self.coefficients: list[Coefficient] = []
        self._done: dict[tuple[int, bool], tuple[int, Standardised]] = {}
        self._placed: list[tuple[slice, list[int], Standardised]] = []

    def add(self, block: Block, values: Floats, shares: Floats) -> None:
        """`shares` weight the rows where the block acts, for centring and scaling."""
        constant = self.constants[id(block)]
        # Centring moves a mean into the intercepts, so it needs ones that act on just these lists.
        own_constant = bool(constant) and block.intercept_on is None
        shared = len(block.lists) == len(self.lists) == len(self.has_constant)
        centred = block.centred and (own_constant or shared)
        key = (id(block.values), centred)
        if key not in self._done:
            done = standardise(block.coding, values, shares, constant, centred, block.group)
            self._done[key] = sum(map(len, self.columns)), done
            self.columns.append(done.values)
            self.codings.append((block.coding, done.matrix))
        first, done = self._done[key]
        kept = [c for c in range(len(values)) if block.lists_of(c)]
        self._placed.append((slice(len(self.column), len(self.column) + len(kept)), kept, done))
        for c in kept:
            lists, group = block.lists_of(c), done.groups[c]
            scale = "of capture" if group == "intercept" else done.scale(c)
            if group == "intercept" and len(constant) < sum(len(x) for x in self.columns):
                scale += " at average covariates"
            name = block.prefix + block.coding.names[c]
            owner = self.lists[lists[0]] if len(lists) == 1 else None
            latent = group == "deviation"
            default = intercept_prior(len(self.lists), len(lists)) if group == "intercept" else None
            coefficient = Coefficient(
                name, group, scale, owner, done.spreads[c], latent, default=default
            )
            self._append(coefficient, first + c, lists)

    def add_behavior(self, rows: int) -> None:
        first = sum(map(len, self.columns))
        self.columns.append(np.ones((1, rows)))
        self._append(Coefficient("behavior", "behavior", "change in logit"), first, ())

    def _append(self, coefficient: Coefficient, column: int, lists: Sequence[int]) -> None:
        if any(coefficient.name == other.name for other in self.coefficients):
            raise DataError(f"Two terms are named {listing([coefficient.name])}. Rename a column.")
        self.coefficients.append(coefficient)
        self.column.append(column)
        self.acts_on.append([s in lists for s in range(len(self.lists))])

    def prior_covariance(self) -> Floats | None:
        covariance = np.eye(len(self.column))
        for positions, kept, done in self._placed:
            covariance[positions, positions] = done.covariance[kept][:, kept]
        return exchangeable.unless_identity(covariance)

    def to_user(self) -> Floats:
        matrix, acts_on = np.eye(len(self.column)), np.array(self.acts_on)
        intercepts = np.array([x.group == "intercept" for x in self.coefficients])
        for positions, kept, done in self._placed:
            matrix[positions, positions] = done.matrix[kept][:, kept]
        for positions, kept, done in self._placed:
            # Centring moves means into the block's own intercepts, or else into its lists'.
            own = np.zeros(len(matrix), bool)
            own[positions] = intercepts[positions]
            lists = acts_on[positions]
            within = intercepts[:, None] & (acts_on[:, None] <= lists).all(axis=2)
            covers = own.any() & (acts_on[own].any(axis=0) == lists).all(axis=1)
            matrix[:, positions] += np.where(covers, own[:, None], within) * done.matrix[-1, kept]
        return matrix
