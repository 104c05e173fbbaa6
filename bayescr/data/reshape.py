"""Selecting the rows of a checked table, and merging or dropping its lists."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from bayescr.data import losses
from bayescr.data.columns import name_rows, take_rows, units_between
from bayescr.data.validation import Table, check_roles, list_column
from bayescr.errors import DataError, listing, suggestion

# A table, its lists, and notes on the change.
type Relisted = tuple[Table, tuple[str, ...], list[str]]


def as_mask(table: Table, mask: ArrayLike) -> NDArray[np.bool_]:
    """The user's choice of rows, checked."""
    keep = np.asarray(mask)
    if keep.dtype != bool or keep.shape != table.counts.shape:
        raise DataError(
            f"subset needs a true or false for each of the {len(table.counts):,} rows, "
            "such as data.frame['age'] > 40."
        )
    rows = table.frame.index
    if isinstance(mask, pd.Series) and mask.index.is_unique and rows.isin(mask.index).all():
        return mask.reindex(rows).to_numpy()  # It may come from a sorted copy of the frame.
    return keep


def select_rows(table: Table, keep: NDArray[np.bool_]) -> Table:
    """Some rows of a table, without the strata and categories that they leave empty."""
    counts = table.counts[keep]
    if not counts.any():
        raise DataError("That leaves no units. Keep at least one row with a positive count.")
    frame = take_rows(table.frame, keep)
    left, codes = np.unique(table.stratum_codes[keep], return_inverse=True)
    labels, operating = table.stratum_labels[left], table.operating[left]
    return Table(frame, table.on_list[keep], counts, codes, labels, operating)


def merge_lists(
    table: Table,
    lists: tuple[str, ...],
    members: tuple[str, ...],
    name: str | None,
    lost: str | None,
) -> Relisted:
    """Replace some lists by their union."""
    _require_lists(lists, members)
    if len(set(members)) < 2:
        raise DataError("Name at least two lists to merge, as in merge_lists(['a', 'b']).")
    name = name or "_".join(members)
    if name in table.frame.columns and name not in members:
        raise DataError(f"There is already a column '{name}'. Give the merged list another name.")
    pools = {
        name if old in members else old: members if old in members else (old,) for old in lists
    }
    notes = [f"Merged lists {listing(members)} into '{name}'; {_all_kept(lost)}."]
    operated = table.operating[:, [lists.index(member) for member in members]]
    if (partly := operated.any(axis=1) & ~operated.all(axis=1)).any():
        notes.append(
            f"Only part of '{name}' operated in {listing(table.stratum_labels[partly])}, "
            "so it covers less there."
        )
    advice = "Merge only lists that are next to each other."
    return _pool(table, lists, pools, lost, advice), tuple(pools), notes


def drop_lists(
    table: Table,
    lists: tuple[str, ...],
    dropped: tuple[str, ...],
    lost: str | None,
    most: NDArray[np.float64],
) -> Relisted:
    """Remove some lists, and the rows that are on no other. `most` is each count's upper end."""
    _require_lists(lists, dropped)
    pools: dict[str, tuple[str, ...]] = {name: (name,) for name in lists if name not in dropped}
    advice = "Keep each such list, or merge it with the one next to it."
    pooled = _pool(table, lists, pools, lost, advice)
    seen = np.asarray(pooled.on_list.any(axis=1))
    kept = select_rows(pooled, seen)
    on_no_list = ~seen & (most > 0)
    outcome = _all_kept(lost)
    if on_no_list.any():
        outcome = (
            f"{units_between(table.counts[on_no_list].sum(), most[on_no_list].sum())} on no other "
            f"list ({name_rows(table.frame, on_no_list)}) no longer counted as observed"
        )
    notes = [f"Dropped {listing(dropped)}: {outcome}."]
    if len(emptied := table.stratum_labels.difference(kept.stratum_labels, sort=False)):
        notes.append(f"No units are left in {listing(emptied)}, so N leaves those strata out.")
    return kept, tuple(pools), notes


def _all_kept(lost: str | None) -> str:
    """Beside losses on capture, "lost" would be misread."""
    return "no unit is lost" if lost is None else "no unit is left out"


def _require_lists(lists: tuple[str, ...], names: tuple[str, ...]) -> None:
    if not names:
        raise DataError(f"Name some of the lists {listing(lists, 20)}.")
    for name in names:
        if name not in lists:
            raise DataError(
                f"There is no list '{name}'.{suggestion(name, lists)} "
                f"The lists are {listing(lists, 20)}."
            )


def _pool(
    table: Table,
    lists: tuple[str, ...],
    pools: dict[str, tuple[str, ...]],
    lost: str | None,
    advice: str,
) -> Table:
    """The table with new lists, each the union of some of the old. Rows may be left on none."""
    check_roles(tuple(pools), ())
    places = [[lists.index(name) for name in members] for members in pools.values()]
    on_list = np.column_stack([table.on_list[:, pool].any(axis=1) for pool in places])
    operating = np.column_stack([table.operating[:, pool].any(axis=1) for pool in places])
    pooled = {
        name: list_column(on, operated, table.stratum_codes)
        for name, on, operated in zip(pools, on_list.T, operating.T, strict=True)
    }
    others = table.frame.drop(columns=list(lists))
    frame = pd.concat([pd.DataFrame(pooled, others.index), others], axis=1)
    frame.attrs = others.attrs
    new = table._replace(frame=frame, on_list=on_list, operating=operating)
    if lost is not None:
        marked, wrong = _carry_losses(table, new, places, losses.marked_rows(table, lost))
        if wrong.any():
            occasions = [lists[i] for i in np.unique(losses.last_list(table.on_list[wrong]))]
            raise DataError(
                f"Units were lost on capture on {listing(occasions)} ({name_rows(frame, wrong)}), "
                f"and the new lists could not say when they ceased to be at risk. {advice}"
            )
        frame[lost] = marked.astype(np.int64)
    return new


def _carry_losses(
    old: Table, new: Table, places: list[list[int]], marked: losses.Flags
) -> tuple[losses.Flags, losses.Flags]:
    """The rows that keep their mark on the new lists, and those whose loss no mark can express.

    A loss that comes after all the new lists needs no mark, and keeping it would move it.
    """
    member = np.array([np.isin(np.arange(old.on_list.shape[1]), pool) for pool in places]).T
    later = losses.later_lists(old, marked)
    at_risk = (old.operating[old.stratum_codes[marked]] & ~later) @ member
    # A unit that is on a merged list is so whatever the later members would have found.
    missed = (later @ member) & ~new.on_list[marked]
    stays = member[losses.last_list(old.on_list[marked]), losses.last_list(new.on_list[marked])]
    kept, wrong = np.zeros_like(marked), np.zeros_like(marked)
    kept[marked] = stays & (missed == losses.later_lists(new, marked)).all(axis=1)
    wrong[marked] = (missed & (at_risk | ~kept[marked, None])).any(axis=1)
    return kept, wrong & (old.counts > 0)
