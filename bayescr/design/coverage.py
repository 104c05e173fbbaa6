"""A coverage survey, checked against its census and joined with it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from bayescr.data import Captures
from bayescr.data.columns import (
    TOTAL,
    as_names,
    find_column,
    fold,
    group_rows,
    name_rows,
    numeric_column,
    unused_name,
)
from bayescr.design.census import label_text, labels_of, require_filled
from bayescr.design.formulas import Coding, code
from bayescr.design.survey import NO, YES
from bayescr.design.unit import Block, UnitDesign
from bayescr.errors import DataError, listing
from bayescr.likelihoods.arrays import CERTAIN, Floats, Ints
from bayescr.likelihoods.unit.weighted_survey import CORRECT, MATCHED, CoverageLikelihood

_LISTS = {CORRECT: "correct", MATCHED: "matched"}
_WHO = {CORRECT: "checked census records", MATCHED: "surveyed people"}
_CHANCE = {CORRECT: "that a record is correct", MATCHED: "of a match"}
_FEW_CLUSTERS = 5


@dataclass(frozen=True, eq=False)
class Sampled:
    """Arrays over the rows of the survey's table."""

    frame: pd.DataFrame
    weight: Floats
    outcomes: Mapping[int, tuple[Floats, Floats]]  # by list: how many were tried, and succeeded
    cluster: Ints | None
    design_stratum: Ints

    @classmethod
    def read(
        cls,
        frame: pd.DataFrame,
        pairs: Mapping[int, tuple[str | None, str]],
        weight: str | None,
        cluster: Sequence[str],
        design_strata: Sequence[str],
    ) -> Self:
        require_filled(frame, [*as_names(weight), *cluster, *design_strata], "survey")
        weights = np.ones(len(frame))
        if weight is not None:
            weights = numeric_column(frame, weight := find_column(frame, weight))
            if (weights <= 0).any():
                raise DataError(
                    f"The weight '{weight}' is not positive in {name_rows(frame, weights <= 0)}. "
                    "Correct it, or remove the rows that are not part of the sample."
                )
        outcomes = {s: _outcomes(frame, *pair, s) for s, pair in pairs.items()}
        design_stratum, labels = group_rows(frame, [find_column(frame, x) for x in design_strata])
        if not cluster:
            _require_two(
                [np.bincount(design_stratum, x[0]) for x in outcomes.values()], labels, "person"
            )
            return cls(frame, weights, outcomes, None, design_stratum)
        codes, names = group_rows(frame, [find_column(frame, x) for x in cluster])
        if TOTAL in map(fold, names):
            raise DataError(f"A cluster of {listing(cluster)} is a total. Remove that row.")
        spread = pd.Series(design_stratum).groupby(codes)
        if (split := (spread.nunique() > 1).to_numpy()).any():
            raise DataError(
                f"Cluster {listing(names[split])} lies in several design strata. Correct that; or "
                f"if each stratum numbers its own, give cluster={[*design_strata, *cluster]}."
            )
        _require_two([np.bincount(spread.first())], labels, "cluster")
        return cls(frame, weights, outcomes, codes, design_stratum)

    def check_groups(self, census: pd.DataFrame, names: Sequence[str]) -> list[str]:
        """Each group must be in the census and in every sample. Returns any doubts."""
        ours, theirs = (labels_of(x, names) for x in (self.frame, census))
        what, doubts = f"of {listing(names)}", list[str]()
        if extra := sorted(set(ours) - set(theirs)):
            raise DataError(
                f"The census has no count for {listing(extra)} {what}, which the survey has. Its "
                f"groups are {listing(sorted(set(theirs)))}. Correct the labels, or merge groups."
            )
        for s, (tried, _) in self.outcomes.items():
            inside = tried > 0
            if absent := sorted(set(theirs) - set(ours[inside])):
                raise DataError(
                    f"There are no {_WHO[s]} in {listing(absent)} {what}, which the census has. "
                    "Correct the labels or merge groups; if it is a total, remove it."
                )
            units = pd.Series(tried if self.cluster is None else self.cluster)[inside]
            number = units.groupby(ours[inside]).agg("sum" if self.cluster is None else "nunique")
            if (number == 1).any():
                raise DataError(
                    f"The {_WHO[s]} in {listing(number.index[number == 1])} {what} are all in one "
                    "cluster, which gives no variance. Merge it with another group."
                )
            if len(few := number.index[number < _FEW_CLUSTERS]) and not doubts:
                doubts.append(
                    f"Fewer than {_FEW_CLUSTERS} clusters hold {listing(few)} {what}, so a "
                    "standard error there is itself rough. Merge such groups if you can."
                )
        return doubts

    def check_counts(self, census: pd.DataFrame, count: str, names: Sequence[str]) -> None:
        """The survey cannot find more people in a group of the census than it has."""
        counts = pd.Series(numeric_column(census, count)).groupby(labels_of(census, names)).sum()
        found = pd.DataFrame({s: x[1] for s, x in self.outcomes.items()})
        least = found.groupby(labels_of(self.frame, names)).sum().max(axis=1).reindex(counts.index)
        for label in counts.index[least > counts]:
            where = f" in '{label}' of {listing(names)}" if names else ""
            raise DataError(
                f"The census counts {counts[label]:,.0f}{where}, but the survey found "
                f"{least[label]:,.12g} in it. Give census= the whole count, and the survey's "
                "counts unweighted."
            )


def _require_two(counts: Sequence[Any], labels: pd.Index, unit: str) -> None:
    if (alone := (np.array(counts) == 1).any(axis=0)).any():
        if len(labels) == 1:
            raise DataError(f"The survey has one {unit}, and a variance needs two. Add more data.")
        raise DataError(
            f"Design stratum {listing(labels[alone])} has one {unit}, and a variance needs two. "
            "Merge it with a similar stratum in the column that design_strata= names."
        )


def _outcomes(frame: pd.DataFrame, out_of: str | None, name: str, s: int) -> tuple[Floats, Floats]:
    tried, name = np.ones(len(frame)), find_column(frame, name)
    if out_of is not None:
        tried = _numbers(frame, out_of := find_column(frame, out_of))
        if (wrong := (tried < 0) | (tried % 1 > 0)).any():
            raise DataError(
                f"Column '{out_of}' is not a whole number of at least 0 in "
                f"{name_rows(frame, wrong)}. Give unweighted counts, and the weights as weight=."
            )
    if not tried.any():
        raise DataError(f"There are no {_WHO[s]}. Check the table, and the columns named.")
    found, needed = np.zeros(len(frame)), (tried > 0) | frame[name].notna().to_numpy()
    found[needed] = _numbers(frame[needed], name)
    if (wrong := (found < 0) | (found > tried)).any():
        option = "surveyed" if s == MATCHED else "checked"
        raise DataError(
            f"Column '{name}' is not between 0 and {f"'{out_of}'" if out_of else 1} in "
            f"{name_rows(frame, wrong)}. Correct it"
            + ("." if out_of else f"; if it is a count, name what it is out of with {option}=.")
        )
    return tried, found


def _numbers(frame: pd.DataFrame, name: str) -> Floats:
    """Counts, or yes and no."""
    if (blank := frame[name].isna().to_numpy()).any():
        raise DataError(
            f"Column '{name}' is blank in {name_rows(frame, blank)}. Fill it in; a case that is "
            "unresolved can have its imputed chance, such as 0.8."
        )
    if frame[name].dtype.kind not in "iuf":
        words = frame[name].astype(str).str.strip().str.casefold()
        if words.isin(YES | NO).all():
            return words.isin(YES).to_numpy(float)
    return numeric_column(frame, name)


def counted(frame: pd.DataFrame, count: str, strata: Sequence[str], notes: list[str]) -> Captures:
    """The census as the one list that results are reported for."""
    name = unused_name("census", frame.columns)
    spare = unused_name("survey", frame.columns)
    both = Captures(frame.assign(**{name: 1, spare: 1}), [name, spare], count=count, strata=strata)
    # No public call makes data of one list, which no other model could use.
    table = both._table._replace(
        frame=both.frame.drop(columns=spare),
        on_list=both.on_list[:, :1],
        operating=both.operating[:, :1],
    )
    return both._changed(table, notes, lists=(name,))


def build(
    sample: Sampled, census: Captures, formula: str, columns: Sequence[str]
) -> dict[str, Any]:
    """The fields of a `Specification`. Rows are the samples' outcomes, and then the census's."""
    stratum = np.zeros(len(sample.frame), np.intp)
    if census.strata:
        known = dict(zip(labels_of(census.frame, census.strata), census.stratum_codes, strict=True))
        stratum = np.array([known[x] for x in labels_of(sample.frame, census.strata)])
    pieces = []
    for s, (tried, found) in sample.outcomes.items():
        # Weights are not frequencies: scale them to each post-stratum's effective sample size.
        sums = [np.bincount(stratum, tried * sample.weight**k) for k in (1, 2)]
        weight = sample.weight * (sums[0] / sums[1])[stratum]
        for outcome, number in [(1, found), (0, tried - found)]:
            (at,) = np.nonzero(number)
            pieces.append(
                {"at": at, "list": s, "outcome": outcome, "n": number[at], "weight": weight[at]}
                | {"tried": tried[at]}
            )
    entries = pd.concat(map(pd.DataFrame, pieces), ignore_index=True)
    at, size = entries["at"].to_numpy(), len(entries)
    modelled = np.zeros((2, size + len(census.counts)), bool)
    modelled[entries["list"], np.arange(size)] = True
    on = ~modelled
    on[entries["list"], np.arange(size)] = entries["outcome"]
    frame = pd.concat([sample.frame[[*columns]].iloc[at], census.frame[[*columns]]])
    for name in frame.columns[frame.dtypes == "object"]:  # one table's 1 may be the other's "1"
        frame[name] = frame[name].map(label_text)
    lists = [unused_name(name, columns) for name in _LISTS.values()]
    count, group = unused_name("count", columns), np.append(stratum[at], census.stratum_codes)
    frame = frame.reset_index(drop=True).assign(**dict(zip(lists, on.astype(int), strict=True)))
    frame[count] = np.append(entries["n"] * entries["weight"], census.counts)
    rows = Captures(frame, lists, count=count, fractional=True)

    if census.strata:
        names = tuple(f"Intercept[{label}]" for label in census.stratum_labels)
        coding = Coding("", names, (0,) * len(names), (frozenset(),) * len(names), {}, {}, None)
        values = (group == np.arange(len(names))[:, None]).astype(float)
    else:
        try:
            coding, values = code(formula, rows, rows.frame, rows.counts)
        except DataError:  # so that the rows which an error names are those of the user's tables
            for own in (sample.frame, census.frame):
                code(formula, rows, own, np.full(len(own), rows.observed / len(own)))
            raise
    blocks = [Block(coding, values, (s,), f"{_LISTS[s]}:") for s in sorted(sample.outcomes)]
    offset, power = np.where(modelled, 0, CERTAIN), modelled.any(axis=0).astype(float)
    parts, example = UnitDesign(rows, blocks, offset, power).build()
    fields = {name: getattr(parts["likelihood"], name) for name in _UNIT_FIELDS}
    design = _clusters(sample, entries.assign(row=parts["row_of"][:size]))
    own = [s for s in sorted(sample.outcomes) for _ in coding.names]
    return parts | {
        "data": census,
        "columns": tuple(columns),
        "likelihood": CoverageLikelihood(**fields | {"stratum": group[example]}, **design),
        "row_of": parts["row_of"][size:],
        "coefficients": tuple(
            replace(c, scale=c.scale.replace("of capture", _CHANCE[s]), owner=_LISTS[s])
            for c, s in zip(parts["coefficients"], own, strict=True)
        ),
        "encode": None,
    }


_UNIT_FIELDS = ("covariates", "column", "acts_on", "profile", "weights", "offset", "power")


def _clusters(sample: Sampled, entries: pd.DataFrame) -> dict[str, Any]:
    """The design's fields of the likelihood."""
    at, number, weight = (entries[x].to_numpy() for x in ("at", "n", "weight"))
    if sample.cluster is not None:
        cluster, amount = sample.cluster[at], number * weight
        design_stratum = sample.design_stratum[np.unique(sample.cluster, return_index=True)[1]]
        copies = np.ones(len(design_stratum))
    else:
        # Like people are copies of one cluster; one whose outcome is a chance has two entries.
        single = (entries["tried"] == 1).to_numpy()
        kinds = [entries["list"], at, np.where(single, 0, entries["outcome"])]
        _, first, cluster = np.unique(kinds, axis=1, return_index=True, return_inverse=True)
        amount, copies = np.where(single, number, 1) * weight, np.where(single, 1, number)[first]
        # The two samples are taken to be drawn apart.
        design_stratum = np.unique(
            (2 * sample.design_stratum[at] + entries["list"]).iloc[first], return_inverse=True
        )[1]
    return {
        "entry_row": entries["row"].to_numpy(),
        "entry_cluster": cluster,
        "amount": amount,
        "square": number * weight**2,
        "design_stratum": design_stratum,
        "copies": copies,
        "clustered": sample.cluster is not None,
    }
