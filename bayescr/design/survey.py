"""The design of an area survey, read from the columns of its data and checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import logit

from bayescr.data import Captures
from bayescr.data.columns import TOTAL, find_column, group_rows, name_rows, numeric_column
from bayescr.errors import DataError, check_count, listing
from bayescr.likelihoods.arrays import CERTAIN, Bools, Floats, Ints

YES = {"1", "1.0", "true", "yes", "y", "x"}
NO = {"0", "0.0", "false", "no", "n"}


@dataclass(frozen=True, eq=False)
class Survey:
    """Arrays over the rows of the data."""

    data: Captures
    area: int  # the area sample's position among the lists
    columns: Mapping[str, str]  # the column given for each role
    must: Bools
    known: Floats | None  # the sampling rate or selection probability
    ratio: Floats | None
    cluster: Ints  # the segment; −1 for a unit that is resampled singly
    design_stratum: Ints  # the design stratum
    labels: pd.Index  # of the design strata

    @classmethod
    def read(
        cls,
        data: Captures,
        area: int,
        must: str | None,
        rates: str | None,
        design_strata: str | None,
        probabilities: str | None,
        ratio: str | None,
        segment: str | None,
    ) -> Self:
        frame, sampled = data.frame, data.on_list[:, area]
        given = {
            "must": must,
            "rates": rates,
            "design_strata": design_strata or rates,
            "probabilities": probabilities,
            "ratio": ratio,
            "segment": segment,
        }
        columns = {role: find_column(frame, name) for role, name in given.items() if name}
        certain = np.zeros(len(frame), bool)
        if must is not None:
            certain = _must_cases(frame, columns["must"], data.on_list[:, 1 - area])
        design_stratum, cluster = np.zeros(len(frame), np.intp), np.full(len(frame), -1)
        labels = pd.Index([TOTAL])
        if "design_strata" in columns:
            design_stratum[~certain], labels = group_rows(
                frame[~certain], [columns["design_strata"]]
            )

        known = weights = None
        if rates is not None:
            known = _shares(frame, columns["rates"], ~certain, allow_one=False)
            varies = (
                pd.Series(known[~certain]).groupby(design_stratum[~certain]).agg(np.ptp) > 1e-12
            )
            if varies.any():
                raise DataError(
                    f"Column '{rates}' varies within design stratum {listing(labels[varies])}. "
                    "Give each stratum one sampling rate, or use probabilities= for rates by unit."
                )
        elif probabilities is not None:
            known = _shares(frame, columns["probabilities"], ~certain, allow_one=True)
            if (impossible := (known == 1) & ~sampled & ~certain).any():
                raise DataError(
                    f"Column '{probabilities}' is 1 in {name_rows(frame, impossible)}, which the "
                    "area sample does not hold. Correct the probability or the list."
                )
        if ratio is not None:
            fitted = sampled & ~certain
            weights = _shares(frame, columns["ratio"], fitted, allow_one=True)
            # They are not frequencies: scale them to the sample's effective size.
            own, counts = weights[fitted], data.counts[fitted]
            weights[fitted] *= (counts @ own) / (counts @ own**2) if fitted.any() else 1
        if segment is not None:
            inside = sampled & ~certain
            cluster[inside] = group_rows(frame[inside], [columns["segment"]])[0]
            design_stratum[inside] = _stratum_of_segments(
                cluster[inside], design_stratum[inside], data.counts[inside]
            )
        # Alone in a stratum of their own, the must-cases are in every replicate exactly once.
        cluster[certain], design_stratum[certain] = 0, -1
        if segment is None:
            # So that rows of different design strata may merge.
            design_stratum = np.minimum(design_stratum, 0)
        return cls(data, area, columns, certain, known, weights, cluster, design_stratum, labels)

    def empty(self, given: int | Mapping[Any, int] | None) -> tuple[int, ...]:
        """The number of sampled segments without a unit in each design stratum, checked."""
        if given is None:
            return ()
        if "segment" not in self.columns:
            raise DataError("empty_segments= goes with segment=. Add that, or leave it out.")
        if not isinstance(given, Mapping) and len(self.labels) == 1:
            given = {self.labels[0]: given}
        known = [str(label) for label in self.labels]
        if not isinstance(given, Mapping) or {*map(str, given)} - {*known}:
            raise DataError(
                f"empty_segments= takes a dict with a number for any of the design strata "
                f"{listing(known, 20)}."
            )
        for number in given.values():
            check_count("empty_segments", number, 0)
        by_name = {str(label): int(number) for label, number in given.items()}
        return tuple(by_name.get(label, 0) for label in known)

    def offset(self, conditional: bool) -> Floats | None:
        """(lists, rows): what is known of each logit."""
        as_seen = np.where(self.data.on_list.T, CERTAIN, -CERTAIN)
        offset = np.zeros(as_seen.shape)
        if conditional:
            offset[self.area] = as_seen[self.area]
        elif self.known is not None:
            offset[self.area] = np.minimum(logit(self.known), CERTAIN)
        offset[:, self.must] = as_seen[:, self.must]
        return offset if offset.any() else None

    def lines(self) -> list[str]:
        """For the model's description."""
        says = {
            "must": f"{self.data.counts[self.must].sum():,.0f} must-cases are counted once",
            "ratio": "Area-sample units are weighted by their tract-to-farm ratio",
            "segment": "The area sample was selected by segment",
        }
        return [line for role, line in says.items() if role in self.columns]


@dataclass(frozen=True)
class KnownOffset:
    """The offsets of new rows, from their rate or probability."""

    column: str
    area: int

    def __call__(self, frame: pd.DataFrame) -> Floats:
        known = _shares(
            frame, find_column(frame, self.column), np.ones(len(frame), bool), allow_one=True
        )
        return np.outer(np.arange(2) == self.area, np.minimum(logit(known), CERTAIN))


def _must_cases(frame: pd.DataFrame, name: str, in_census: Bools) -> Bools:
    words = frame[name].astype(str).str.strip().str.casefold()
    certain = words.isin(YES).to_numpy()
    if (unclear := ~certain & ~words.isin(NO).to_numpy()).any():
        raise DataError(
            f"Column '{name}' is not 0 or 1 in {name_rows(frame, unclear)}. Correct it."
        )
    if (absent := certain & ~in_census).any():
        raise DataError(
            f"Column '{name}' marks {name_rows(frame, absent)} as a must-case, but the census does "
            "not hold it. A must-case is in the census with certainty: correct one or the other."
        )
    if certain.all():
        raise DataError(
            f"Column '{name}' marks every unit as a must-case, which leaves none to fit."
        )
    return certain


def _shares(frame: pd.DataFrame, name: str, needed: Bools, *, allow_one: bool) -> Floats:
    """A column of proportions in the rows that need one, and 1 in the rest."""
    values = np.ones(len(frame))
    values[needed] = numeric_column(frame[needed], name)
    wrong = needed & ((values <= 0) | (values > 1) | ((values == 1) & (not allow_one)))
    if wrong.any():
        raise DataError(
            f"Column '{name}' must be above 0 and {'at most' if allow_one else 'below'} 1, but is "
            f"not in {name_rows(frame, wrong)}. Give proportions, not percentages."
        )
    return values


def _stratum_of_segments(segment: Ints, stratum: Ints, counts: Floats) -> Ints:
    """A farm can reach into a segment of another stratum, so a segment takes its commonest one."""
    units = np.zeros((segment.max(initial=0) + 1, stratum.max(initial=0) + 1))
    np.add.at(units, (segment, stratum), counts)
    return units.argmax(axis=1)[segment]
