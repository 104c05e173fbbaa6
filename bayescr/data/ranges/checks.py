"""What a table with ranges must satisfy, and what is said of it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayescr.data.counts import read_counts
from bayescr.data.ranges.notation import Numbers, written_ends
from bayescr.errors import DataError
from bayescr.notices import warn


def least_counts(
    frame: pd.DataFrame, name: str, seen: NDArray[np.bool_], *, fractional: bool
) -> Numbers:
    """`read_counts`, with the lower end of each range. A column without ranges becomes numbers."""
    if (ends := written_ends(frame[name])) is None:
        counts = read_counts(frame, name, seen, fractional=fractional)
        if frame[name].dtype.kind not in "iuf":
            frame[name] = counts
        return counts
    if fractional:
        raise DataError("Ranges are of whole counts. Leave out fractional=.")
    # The code for a small count often stands in the cell to be estimated, too.
    least = frame[[name]].astype(object)
    least[name] = least[name].where(~(ends[0] < ends[1]), ends[0] * (seen | (ends[0] > 1)))
    counts = read_counts(least, name, seen, fractional=False)
    if not counts.any():
        raise DataError(
            "Every count may be 0, so no unit is known to have been observed. Give the counts, or "
            "ranges that start at 1."
        )
    return counts


def refusal(subject: str = "This") -> DataError:
    """For whatever cannot allow for ranges."""
    return DataError(
        f"{subject} needs exact counts, and some of these are known only as ranges. LogLinear and "
        "Rasch without a formula, search and recommended allow for ranges. For anything else, "
        "fit counts at opposite ends (see count_bounds): high on single lists and low in overlaps, "
        "then the reverse. All low and all high do not bracket N."
    )


def range_notes(bounds: tuple[Numbers, Numbers]) -> tuple[str, ...]:
    low, high = bounds
    if low is high:
        return ()
    size = int((low < high).sum())
    counts = "1 count is known only as a range"
    if size > 1:
        counts = f"{size:,} counts are known only as ranges"
    return (f"{counts}, so between {low.sum():,.0f} and {high.sum():,.0f} units were observed.",)


def sum_notes(
    frame: pd.DataFrame, profile: Sequence[str], count: str, total: str | None
) -> list[str] | None:
    """On a stated `total`, and on categories that may be sums of the rest. None without ranges."""
    if (ends := written_ends(frame[count])) is None:
        return None
    notes = [f"The Total row says {total}. It is not used to narrow the ranges."] * bool(total)
    cell = frame[list(profile)].astype(str).groupby(list(profile), dropna=False).ngroup().to_numpy()
    for name in frame.columns.difference([*profile, count], sort=False):
        kind, labels = pd.factorize(frame[name], use_na_sentinel=False)
        if len(labels) < 3 or len(labels) * (cell.max() + 1) > 100 * len(frame):
            continue
        low, high = np.zeros((2, len(labels), cell.max() + 1))
        for sums, values in zip((low, high), np.nan_to_num(ends), strict=True):
            np.add.at(sums, (kind, cell), values)
        top = low.sum(axis=1).argmax()
        fits = (low.sum(axis=0) - low[top] <= high[top]) & (
            low[top] <= high.sum(axis=0) - high[top]
        )
        # Among categories that are all hidden, any could be the sum of the others.
        if fits.all() and (low[top] > np.delete(low, top, 0).max(axis=0)).sum() > 1:
            notes.append(
                f"In column '{name}', the counts of '{labels[top]}' could be the sums of the "
                "others, as far as the ranges show. If so, remove those rows: they count every "
                "unit twice."
            )
            warn("doubtful_total", notes[-1])
    return notes
