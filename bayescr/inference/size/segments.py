"""What selecting an area sample by whole segments adds to the variance of a point fit.

Being selected changes an estimate by some amount d for each unit. The model counts Σ d², as if the
units were selected one by one; the design has the variance of the segments' sums of d.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescr.inference.size.clusters import between
from bayescr.likelihoods.arrays import Floats, Ints, blocks, sum_by
from bayescr.likelihoods.rows import Cells, Sample

_LARGEST_TABLE = 10**6  # groups × rows of the sample


@dataclass(frozen=True, eq=False)
class Segments:
    """For each row of a two-list likelihood: its record, segment (or −1) and design stratum."""

    records: Sample
    segment: Ints
    design_stratum: Ints
    area: int  # the area sample's position among the lists
    empty: Sequence[int] = ()  # by design stratum: the sampled segments that hold no unit

    @property
    def degrees_of_freedom(self) -> int:
        inside = self.segment >= 0
        return len(np.unique(self.segment[inside])) - len(np.unique(self.design_stratum[inside]))

    def design_effect(self, cells: Cells) -> float:
        """How much clustering multiplies Pearson's χ² for the groups' profiles (Rao and Scott)."""
        inside = self.segment[cells.row] >= 0
        rows, counts, group = cells.row[inside], cells.count[inside], cells.group[inside]
        if not 0 < len(rows) * cells.n_groups < _LARGEST_TABLE:
            sizes = np.bincount(self.segment[rows], counts)
            return max(float(sizes @ sizes) / max(sizes.sum(), 1), 1)  # the most that it can be
        # The kinds are: in the census only, in the sample only, and in both.
        on_area, census = self.records.profile[[self.area, 1 - self.area]][:, cells.row]
        kind = on_area * (1 + census)
        table = np.bincount(3 * cells.group + kind, cells.count, 3 * cells.n_groups).reshape(-1, 3)
        # Unselected, a unit would be in the census only, or no part of its group's total.
        otherwise = np.where(
            census[inside, None], [1, 0, 0], table[group] / table[group].sum(1)[:, None]
        )
        change = np.zeros((cells.n_groups, 3, len(rows)))
        change[group, :, np.arange(len(rows))] = np.eye(3)[kind[inside]] - otherwise
        together, apart = self._roots(change.reshape(table.size, -1), np.zeros(1), rows, counts)
        added = ((together**2).sum(axis=1) - (apart**2).sum(axis=1)) @ (1 / table.clip(1).ravel())
        # Only the comparison within the sample is tested in every model: one for each group.
        return 1 + max(float(added), 0) / len(np.unique(group))

    def added_variance(
        self, likelihood: Any, theta: Floats, covariance: Floats, cells: Cells
    ) -> Floats:
        """For the estimate of each group, and of the total."""
        inside = self.segment[cells.row] >= 0
        rows = cells.row[inside]
        score, direct, chance = likelihood.on_selection(theta, rows, self.area)
        slopes = likelihood.missed_gradient(theta, cells).T @ covariance
        own, group = direct * cells.value[inside], cells.group[inside]
        added, total = np.empty(len(slopes)), cells.n_groups
        for part in blocks(len(slopes), len(rows), budget=_LARGEST_TABLE):
            at = np.arange(len(slopes))[part, None]
            change = slopes[part] @ score + own * ((at == group) | (at == total))
            together, apart = self._roots(change, chance, rows, cells.count[inside])
            added[part] = (together**2).sum(axis=1) - (apart**2).sum(axis=1)
        return np.maximum(added, 0)

    def added_covariance(self, likelihood: Any, theta: Floats, covariance: Floats) -> Floats:
        """For θ. As for N, clustering is never taken to make an estimate more precise."""
        rows = np.flatnonzero(self.segment >= 0)
        score, _, chance = likelihood.on_selection(theta, rows, self.area)
        together, apart = self._roots(covariance @ score, chance, rows, likelihood.weights[rows])
        values, vectors = np.linalg.eigh(together @ together.T - apart @ apart.T)
        return (vectors * np.maximum(values, 0)) @ vectors.T

    def _roots(
        self, change: Floats, chance: Floats | None, rows: Ints, counts: Floats
    ) -> tuple[Floats, Floats]:
        """Terms whose squares add up to the variance by segment, and to that unit by unit."""
        change = change * np.sqrt(1 - (self._share_sampled(rows) if chance is None else chance))
        _, first, segment = np.unique(self.segment[rows], return_index=True, return_inverse=True)
        of_segments = np.append(
            self.design_stratum[rows][first], np.repeat(range(len(self.empty)), self.empty)
        )
        design_stratum = np.unique(of_segments, return_inverse=True)[1]
        sums = sum_by(change * counts, segment, len(of_segments))
        # The variance of Student's t makes normal limits nearly as wide as those from t.
        degrees = max(self.degrees_of_freedom, 3)
        return between(sums, design_stratum) * np.sqrt(degrees / (degrees - 2)), change * np.sqrt(
            counts
        )

    def _share_sampled(self, rows: Ints) -> Floats:
        """Of the census, in these rows' design strata: for a model with no chance of selection."""
        profile, count = self.records[2:4]
        census, design_stratum = count * profile[1 - self.area], self.design_stratum + 1
        shares = np.bincount(design_stratum, census * profile[self.area]) / np.bincount(
            design_stratum, census
        ).clip(1)
        return shares[design_stratum[rows]]
