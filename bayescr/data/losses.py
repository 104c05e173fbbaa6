"""Losses on capture: units that died or were removed at their last capture."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayescr.data.coding import BLANK, OFF, ON, UNKNOWN, Coding, doubtful_crosses
from bayescr.data.columns import name_rows, quantity
from bayescr.data.validation import Table
from bayescr.errors import DataError

COLUMN = "lost"

type Flags = NDArray[np.bool_]


def read_losses(frame: pd.DataFrame, name: str) -> Flags:
    """The rows that a column marks. It has the usual codes, whatever those of the lists are."""
    states = Coding().states(frame[name])
    for wrong, problem in [
        (states == UNKNOWN, "a value that is not 0 or 1 (nor yes/no, true/false or x)"),
        ((states == BLANK) & (states == OFF).any(), "explicit zeros, but a blank"),
        (doubtful_crosses(frame[name].mask(states == UNKNOWN)), "other marks for yes, but an 'x'"),
    ]:
        if wrong.any():
            raise DataError(
                f"Column '{name}' has {problem} in {name_rows(frame, wrong)}. "
                "Write 1 for a loss on capture and 0 otherwise."
            )
    return np.equal(states, ON)


def marked_rows(table: Table, lost: str | None) -> Flags:
    """The rows marked as lost in a checked table."""
    if lost is None:
        return np.zeros(len(table.counts), bool)
    return table.frame[lost].to_numpy(bool)


def last_list(on_list: Flags) -> NDArray[np.intp]:
    """The place of each row's last capture."""
    return on_list.shape[1] - 1 - on_list[:, ::-1].argmax(axis=1)


def later_lists(table: Table, rows: Flags) -> Flags:
    """For each of these rows, the lists that operated after its last capture."""
    later = np.arange(table.on_list.shape[1]) > last_list(table.on_list[rows])[:, None]
    return later & table.operating[table.stratum_codes[rows]]


def lost_rows(table: Table, lost: str | None) -> Flags:
    """The marked rows whose loss kept them from some list."""
    marked = marked_rows(table, lost)
    matters = np.zeros_like(marked)
    if marked.any():
        matters[marked] = later_lists(table, marked).any(axis=1)
    return matters


def loss_notes(table: Table, lost: str | None) -> tuple[str, ...]:
    """A sentence on how many units were lost, if any were."""
    marked = marked_rows(table, lost)
    if not (units := table.counts[marked].sum()):
        return ()
    note = (
        f"Column '{lost}' marks {quantity(units, 'unit')} as lost on capture, and so not at risk "
        "on later lists"
    )
    if late := table.counts[marked & ~lost_rows(table, lost)].sum():
        note += f"; for {late:,.12g} of them there is no later list"
    return (f"{note}.",)
