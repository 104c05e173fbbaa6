"""The observed units in rows: all that an estimate in closed form needs.

A *row* with w observed units and odds (1 − φ)/φ of being missed hides w·odds more. It is a set of
like units, or a whole stratum. All inference is written against this view.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayescr.likelihoods.arrays import Bools, Floats, Ints


def all_profiles(n_lists: int) -> Bools:
    """(lists, 2^lists): profile number k is on list s if bit s of k is set."""
    return (np.arange(2**n_lists) >> np.arange(n_lists)[:, None] & 1).astype(bool)


def profile_numbers(profile: Bools) -> Ints:
    """The numbers of profiles given as (lists, records)."""
    return (1 << np.arange(len(profile))) @ profile


class Sample(NamedTuple):
    """Observed units in one or more replicates: `count` units of a row share each profile."""

    replicate: Ints
    row: Ints
    profile: Bools  # (lists, records)
    count: Floats  # type: ignore[assignment]
    lost: Bools | None = None  # removed at its last capture
    times: Ints | None = None  # how often each unit is on its one list, if that is recorded

    def select(self, where: Bools | Ints | slice) -> "Sample":
        """The chosen records."""
        return Sample(*(x if x is None else x[..., where] for x in self))  # type: ignore[arg-type]


class Cells(NamedTuple):
    """The observed units divided for reporting: each cell lies in one row and one group."""

    row: Ints
    group: Ints
    count: Floats  # type: ignore[assignment]
    value: Floats  # what each unit adds to a total; 1 for a population size
    n_groups: int
    # Where a row's units are of unknown class: the classes that a cell holds, (cells, classes),
    # and the weight with which its observed units are counted among the missed.
    within: Bools | None = None
    counted: float = 0


class Missed(NamedTuple):
    """The estimate of what was missed and its two variances, by group and then in total."""

    estimate: Floats
    parameter: Floats
    sampling: Floats


class Rows(ABC):
    weights: Floats  # (rows,): units observed
    stratum: Ints  # (rows,)

    @property
    @abstractmethod
    def records(self) -> Sample:
        """The data, as distinct pairs of a row and a capture profile."""

    @cached_property
    def n_strata(self) -> int:
        return int(self.stratum.max()) + 1

    @cached_property
    def every_row(self) -> Ints:
        return np.arange(len(self.weights))

    def strata_cells(self) -> Cells:
        """The rows themselves, grouped by stratum."""
        ones = np.broadcast_to(1.0, self.weights.shape)
        return Cells(self.every_row, self.stratum, self.weights, ones, self.n_strata)

    def sizes_of(self, sample: Sample, replicates: int) -> Floats:
        """(replicates, rows): the units observed in other data on the same rows."""
        rows = len(self.weights)
        key = sample.replicate * rows + sample.row
        return np.bincount(key, sample.count, replicates * rows).reshape(replicates, rows)

    def record_of(self, row: Ints, profile: Bools) -> Ints:
        """The position in `records` of each of these rows with its profile."""
        ours = self.records
        both = np.hstack([np.vstack([ours.row, ours.profile]), np.vstack([row, profile])])
        _, first, kind = np.unique(both, axis=1, return_index=True, return_inverse=True)
        return first[kind[len(ours.row) :]]
