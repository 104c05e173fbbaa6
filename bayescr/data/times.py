"""One list, with the number of times that each unit was seen on it."""

import numpy as np
import pandas as pd

from bayescr.data.coding import GAPS
from bayescr.data.columns import as_names, as_numbers, fold, name_rows, respell_columns
from bayescr.data.counts import read_counts
from bayescr.data.validation import Table, require_units, strata_of
from bayescr.errors import DataError, listing

MOST_TIMES = 1_000_000


def build_times_table(
    frame: pd.DataFrame, times: str, count: str | None, strata: tuple[str, ...]
) -> Table:
    """Check the frame, which is ours to change. Its one list is the column of times."""
    named = (times, *as_names(count), *strata)
    if twice := {name for name in named if named.count(name) > 1}:
        raise DataError(
            f"{listing(twice)} is named more than once among the times, the count and the strata. "
            "Give each column one role."
        )
    frame = respell_columns(frame, named)
    frame[times] = _read_times(frame, times)
    seen, counts = np.ones(len(frame), bool), np.ones(len(frame))
    if count is not None:
        counts = read_counts(frame, count, seen, fractional=True)
        if (wrong := counts != np.floor(counts)).any():
            raise DataError(
                f"Column '{count}' has a fractional count in {name_rows(frame, wrong)}. Correct it."
            )
        if frame[count].dtype.kind not in "iuf":
            frame[count] = counts
    require_units(counts)
    codes, labels = strata_of(frame, strata, "fit_imputed()")
    return Table(frame, seen[:, None], counts, codes, labels, np.ones((len(labels), 1), bool))


def one_list_error(times: str, what: str, advice: str = "Fit them with OneList") -> DataError:
    """For whatever needs several lists."""
    return DataError(
        f"{what} needs several lists, but these data are one list with the times seen in "
        f"'{times}'. {advice}."
    )


def _read_times(frame: pd.DataFrame, name: str) -> np.ndarray:
    column = frame[name]
    if column.dtype.kind == "b":
        raise DataError(
            f"Column '{name}' holds true and false. Name the column that says how many times each "
            "unit was seen."
        )
    values = as_numbers(column)
    empty = np.isnan(values)
    empty[empty] = [pd.isna(cell) is True or fold(cell) in GAPS for cell in column[empty]]
    whole = "Times seen are whole numbers from 1 up"
    for wrong, what, advice in [
        (empty, "no value", "Fill it in: a unit on the list was seen at least once."),
        (np.isnan(values), "a value that is not a number", f"{whole}, each exact: correct it."),
        (values == 0, "a zero", "The units never seen are what is estimated: remove those rows."),
        (values < 0, "a negative number", f"{whole}: correct it."),
        (values != np.floor(values), "a fraction", f"{whole}: correct it."),
        (values > MOST_TIMES, f"a number above {MOST_TIMES:,}", "Check that it is the right one."),
    ]:
        if wrong.any():
            raise DataError(f"Column '{name}' has {what} in {name_rows(frame, wrong)}. {advice}")
    return values.astype(np.int64)
