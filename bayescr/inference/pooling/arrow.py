"""An information matrix with a dense corner and a small block for each of many groups.

This arrowhead matrix [[A, B′], [B, D]], with D block-diagonal, is solved through its Schur
complement A − B′D⁻¹B.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayescr.likelihoods.arrays import Floats


@dataclass(frozen=True, eq=False)
class Arrow:
    """Eliminating the blocks, all at once, costs time in proportion to their number."""

    corner: Floats  # (size, size)
    border: Floats  # (groups, q, size)
    blocks: Floats  # (groups, q, q)

    @cached_property
    def inverse_blocks(self) -> Floats:
        """Each group's covariance, given the corner's parameters."""
        return np.linalg.inv(self.blocks)

    @cached_property
    def pull(self) -> Floats:
        """(groups, q, size): how far each group's mode falls as the corner's parameters rise."""
        return self.inverse_blocks @ self.border

    @cached_property
    def reduced(self) -> Floats:
        """The information on the corner's parameters, with the groups integrated out."""
        size = len(self.corner)
        return self.corner - self.border.reshape(-1, size).T @ self.pull.reshape(-1, size)

    @property
    def is_positive(self) -> bool:
        blocks = np.linalg.eigvalsh(self.blocks).min(initial=1)
        return bool(blocks > 0 and np.linalg.eigvalsh(self.reduced)[0] > 0)

    def solve(self, in_corner: Floats, in_blocks: Floats) -> tuple[Floats, Floats]:
        first = np.linalg.solve(self.reduced, in_corner - np.tensordot(in_blocks, self.pull, 2))
        return first, (self.inverse_blocks @ in_blocks[:, :, None])[:, :, 0] - self.pull @ first

    def log_determinant(self, skipped: int) -> float:
        """Without the first rows and columns."""
        rest = self.reduced[skipped:, skipped:]
        return float(np.linalg.slogdet(self.blocks)[1].sum() + np.linalg.slogdet(rest)[1])
