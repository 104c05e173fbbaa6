"""Where hidden counts in many small strata leave a bias that the tilts do not remove."""

import numpy as np
from scipy.special import pdtr

from bayescr.design.tilts import FEWEST
from bayescr.likelihoods.arrays import Floats
from bayescr.notices import Notice
from bayescr.spec.specification import Specification

_SHARE_IN_DOUBT = 0.1  # of the units surely observed
_MOSTLY_HIDDEN = 4  # units in doubt for each that is sure; counts of 1 to 4 cannot reach it
_SEVERAL = 5  # strata
_NEARLY_LOST = 0.4


def of_strata(spec: Specification) -> list[Notice]:
    table = spec.likelihood.unpooled.table
    if table is None or table.room is None or len(table.room) < _SEVERAL:
        return []
    least, room, found = table.counts, table.room, []
    flat = room.any(axis=1)
    if table.tilt is not None:
        flat &= ~table.tilt.any(axis=1)
    if flat.sum() >= FEWEST and room[flat].sum() > _SHARE_IN_DOUBT * least.sum():
        found.append(
            Notice(
                "hidden_counts",
                f"In {flat.sum():,} strata the hidden counts are filled in without help from other "
                "strata, since too few have the same lists or the ranges are too wide.",
                "The small "
                "errors add up, so N may lie outside its interval. Use a table with larger strata.",
            )
        )
    if len(room) >= FEWEST and room.sum() > _MOSTLY_HIDDEN * least.sum():
        found.append(
            Notice(
                "hidden_counts",
                "Nearly every count is hidden in a wide range, so N rests on how the strata's "
                "sizes are taken to vary, and its interval is likely to be too narrow.",
                "Use a table with larger strata.",
            )
        )
    # The bias grows with the strata that are lost, and its margin with the root of all.
    if _nearly_lost(least, room) > _NEARLY_LOST * np.sqrt(len(room)):
        found.append(
            Notice(
                "hidden_counts",
                "Many strata are so small that all their counts could have fallen in a range from "
                "0.",
                "If such strata were left out or merged, those that remain were picked for their "
                "high counts, and N is too high and its interval unreliable. Use a table that "
                "shows its zeros, or one with larger strata.",
            )
        )
    return found


def _nearly_lost(least: Floats, room: Floats) -> float:
    """How many strata would have no unit surely observed, if their counts were drawn again."""
    hidden = room[(least == 0) & (room > 0)]
    if not hidden.size:
        return 0.0
    return float(pdtr(np.median(hidden), least + room / 2).prod(axis=1).sum())
