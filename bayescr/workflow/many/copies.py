"""Completed copies of data whose covariates have gaps."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayescr.data import Captures
from bayescr.data.columns import Names, as_names, find_column, has_row_numbers, name_rows, quantity
from bayescr.errors import DataError, check_count, listing
from bayescr.inference.seeds import stream
from bayescr.likelihoods.arrays import Bools, Ints
from bayescr.limits import check_size, memory
from bayescr.notices import warn
from bayescr.workflow.many import matching
from bayescr.workflow.many.predictors import Coded, design

_SWEEPS = 5  # over several columns, each predicted from the others' last draws
_MOST_CATEGORIES = 50
_BYTES_PER_UNIT = 100


def completed_copies(
    data: Captures, columns: Names, copies: int, predictors: Names, seed: int
) -> list[Captures]:
    """The arguments are those of `fit_imputed`."""
    check_count("copies", copies, 2)
    names = _targets(data, columns)
    others = [name for name in _predictors(data, predictors) if name not in names]
    gaps = data.frame[names].isna().to_numpy().any(axis=1)
    _check_units(data)
    check_size("copies", copies, 8 * len(gaps) * len(names), 1e-3)

    # Each unit with a gap gets a row to itself.
    counts = data.counts.astype(np.int64)
    rows = np.repeat(np.arange(len(counts)), np.where(gaps, np.maximum(counts, 1), 1))
    counts = np.where(gaps, np.minimum(counts, 1), counts)[rows]
    coded = {name: _coded(data.frame, name, rows) for name in (*names, *others)}
    known = {name: counts * (coded[name].codes >= 0) for name in names}
    note = _note(data, names, others, coded, known)
    profiles = np.unique(_marks(data), axis=0, return_inverse=True)[1]
    doubts = [doubt for name in names for doubt in _doubts(data, name, profiles)]
    for doubt in doubts:
        warn("doubtful_imputation", doubt)

    on_list, completed = _marks(data)[rows], []
    for copy in range(copies):
        rng, filled = stream(seed, f"imputed copy {copy}"), dict(coded)
        for name in names * (_SWEEPS if len(names) > 1 else 1):
            column, rest = coded[name], [x for other, x in filled.items() if other != name]
            terms = design(on_list, profiles[rows], rest, known[name])
            numbers = column.numbers if column.measurement else None
            drawn = matching.draw(column.codes, numbers, terms, counts, rng)
            filled[name] = column._replace(codes=drawn)
        donors = {name: rows[_holders(coded[name].codes)][filled[name].codes] for name in names}
        completed.append(_assembled(data, rows, counts, donors, [note, *doubts]))
    return completed


def _marks(data: Captures) -> Bools:
    """(rows, marks): the lists; or of one list, whether a unit was seen at least so many times."""
    if data.times is None:
        return data.on_list
    return data.times_seen[:, None] >= np.array([1, 2, 3, 4, 6, 10, 20])


def _targets(data: Captures, columns: Names) -> list[str]:
    """The named columns that have gaps. Data without any would only be fitted many times over."""
    names = list(dict.fromkeys(find_column(data.frame, name) for name in as_names(columns)))
    if not names:
        raise DataError("Name the covariates whose gaps are to be imputed.")
    if wrong := [name for name in names if name not in data.covariates]:
        raise DataError(
            f"Only covariates can be imputed, and {listing(wrong)} is not one. "
            f"The covariates are {listing(data.covariates) or 'none'}."
        )
    gappy = [name for name in names if data.frame[name].isna().any()]
    if not gappy:
        raise DataError(
            f"There are no gaps to impute in {listing(names)}. Fit the model as it is, or make "
            "the cells empty if a code such as 999 stands for a missing value."
        )
    for name in gappy:
        column = data.frame[name].infer_objects()
        if (known := data.counts @ column.notna().to_numpy()) < matching.FEWEST_DONORS:
            raise DataError(
                f"Column '{name}' has a value for {quantity(known, 'unit')}, and imputing needs "
                f"{matching.FEWEST_DONORS}. Leave it out of the model."
            )
        if column.dtype.kind not in "iufMm" and column.nunique() > _MOST_CATEGORIES:
            raise DataError(
                f"Column '{name}' has {column.nunique():,} categories, and at most "
                f"{_MOST_CATEGORIES} can be imputed. Merge them, or if it is a measurement, "
                "correct the cells that are not numbers."
            )
    return gappy


def _predictors(data: Captures, predictors: Names) -> list[str]:
    names = data.covariates if predictors is None else as_names(predictors)
    found = [find_column(data.frame, name) for name in names]
    if wrong := [name for name in found if name not in (*data.covariates, *data.strata)]:
        raise DataError(
            f"predictors= names covariates, and {listing(wrong)} is not one. Leave it out: the "
            "lists and the strata are always used."
        )
    return list(dict.fromkeys([*data.strata, *found]))


def _check_units(data: Captures) -> None:
    if (parts := data.counts % 1 > 0).any():
        raise DataError(
            f"Each unit is imputed on its own, but the count is not whole in "
            f"{name_rows(data.frame, parts)}. Round the counts."
        )
    if data.observed * _BYTES_PER_UNIT > memory().size:
        raise DataError(
            f"Each unit is imputed on its own, and {quantity(data.observed, 'unit')} need more "
            f"memory than {memory()}. Group the covariate into bands, and use missing='model'."
        )


def _coded(frame: pd.DataFrame, name: str, rows: Ints) -> Coded:
    column = Coded.of(frame[name])
    if column.numbers is not None and np.isinf(column.numbers).any():
        infinite = np.isin(column.codes, np.flatnonzero(np.isinf(column.numbers)))
        raise DataError(
            f"Column '{name}' is infinite in {name_rows(frame, infinite)}, and cannot be used to "
            "impute. Correct those values, or make them gaps."
        )
    return column._replace(codes=column.codes[rows])


def _note(
    data: Captures,
    names: Sequence[str],
    others: Sequence[str],
    coded: Mapping[str, Coded],
    known: Mapping[str, Ints],
) -> str:
    """What is imputed, and from what. Refuses a regression that would only fit noise."""
    sentences = []
    for name in names:
        sizes = {x: coded[x].terms(known[name]).shape[1] for x in (*others, *names) if x != name}
        have = known[name].sum()
        if 2 * sum(sizes.values()) > have:
            raise DataError(
                f"Column '{name}' has a value for {quantity(have, 'unit')}, too few to predict it "
                f"from {listing(sizes)}. Name only the model's covariates in predictors=."
            )
        used, unused = ([x for x in sizes if bool(sizes[x]) == use] for use in (True, False))
        sentences.append(
            f"Imputed '{name}' for {quantity(data.observed - have, 'unit')} from the "
            f"{'lists' if data.times is None else 'times seen'}"
            f"{f' and {listing(used)}' if used else ''}, taking the gaps to be random given those."
            + f" The values of {listing(unused)} were too rare, or too alike, to be used."
            * bool(unused)
        )
    return " ".join(sentences)


def _doubts(data: Captures, name: str, profiles: Ints) -> list[str]:
    """Where nearly nobody has a value, donors come from elsewhere and no copy shows the error."""
    gaps, doubts = data.frame[name].isna().to_numpy(), []
    for is_profile, groups in [(True, profiles), (False, data.stratum_codes)]:
        lack, have = (np.bincount(groups, data.counts * x) for x in (gaps, ~gaps))
        bare = np.flatnonzero((have < matching.FEWEST_DONORS) & (lack >= 10 + 4 * have))
        if not len(bare):
            continue
        if is_profile and data.times is not None:
            where = (
                f"with times seen of {listing(np.unique(data.times_seen[np.isin(groups, bare)]))}"
            )
        elif is_profile:
            marks = (data.on_list[np.argmax(groups == group)] for group in bare)
            where = f"on just {listing(' + '.join(np.array(data.lists)[on]) for on in marks)}"
        else:
            where = f"in {listing(data.stratum_labels[bare])}"
        doubts.append(
            f"Few or none of the units {where} have a value for '{name}', so "
            f"{quantity(lack[bare].sum(), 'unit')} borrow it from elsewhere. The interval does not "
            f"allow for their being different. Compare a model without '{name}'."
        )
    return doubts


def _holders(codes: Ints) -> Ints:
    """For each code, a position that has it."""
    values, first = np.unique(codes, return_index=True)
    return first[values >= 0]


def _assembled(
    data: Captures, rows: Ints, counts: Ints, donors: Mapping[str, Ints], notes: Sequence[str]
) -> Captures:
    """The data with each column taken from its donors' rows. Units that came out alike share a row.

    The rows keep their places and numbers, which messages use, and the further parts of a split
    row come last.
    """
    units = pd.DataFrame(np.column_stack([rows, *donors.values()]))
    parts = pd.Series(counts).groupby([units[key] for key in units]).sum()
    keys = parts.index.to_frame().to_numpy()
    order = np.argsort(pd.Index(keys[:, 0]).duplicated(), kind="stable")
    (source, *taken), sizes = keys[order].T, parts.to_numpy()[order]

    whole = data.frame
    frame = whole.iloc[source]
    if has_row_numbers(whole):
        further = whole.index.max() + 1 + np.arange(len(source) - len(whole))
        frame.index = pd.Index(np.concatenate([whole.index, further]))
    for name, donor in zip(donors, taken, strict=True):
        frame[name] = whole[name].array[donor]
    if data.count is not None:
        frame[data.count] = sizes
    # Not read anew through `Captures(...)`, whose rules for blanks might judge it otherwise.
    table = data._table._replace(
        frame=frame,
        on_list=data.on_list[source],
        counts=sizes.astype(float),
        stratum_codes=data.stratum_codes[source],
    )
    return data._changed(table, notes)
