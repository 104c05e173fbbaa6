"""Looking up, grouping by and naming the columns and rows of a data frame."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayescr.errors import DataError, listing, suggestion

TOTAL = "total"


def as_names(names: str | Iterable[str] | None) -> tuple[str, ...]:
    """One name, several or none, as a tuple."""
    if names is None:
        return ()
    return (names,) if isinstance(names, str) else tuple(names)


def name_rows(frame: pd.DataFrame, where: NDArray[np.bool_]) -> str:
    """Name rows for a message, such as "rows 3, 7"."""
    labels = frame.index[where]
    return f"row{'s' if len(labels) > 1 else ''} {listing(labels, 5, quote=False)}"


def require_columns(frame: pd.DataFrame, names: Iterable[str]) -> None:
    """Raise `DataError` for the first name that is not a column."""
    for name in names:
        if name not in frame.columns:
            raise DataError(
                f"There is no column '{name}'.{suggestion(name, frame.columns)} "
                f"The columns are {listing(frame.columns, 20)}."
            )


def require_complete(frame: pd.DataFrame, names: Iterable[str]) -> None:
    """Raise `DataError` if one of these columns is unknown or has a missing value."""
    for name in names:
        require_columns(frame, [name])
        missing = frame[name].isna().to_numpy()
        if missing.any():
            raise DataError(
                f"Column '{name}' has no value in {name_rows(frame, missing)}. Fill them in."
            )


def numeric_column(frame: pd.DataFrame, name: str) -> NDArray[np.float64]:
    """A column that must hold a finite number in every row."""
    require_complete(frame, [name])
    values = pd.to_numeric(frame[name], errors="coerce").to_numpy(float)
    if not np.isfinite(values).all():
        raise DataError(
            f"Column '{name}' must hold numbers, but does not in "
            f"{name_rows(frame, ~np.isfinite(values))}. Correct those values."
        )
    return values


def group_rows(frame: pd.DataFrame, names: Sequence[str]) -> tuple[NDArray[np.intp], pd.Index]:
    """Each row's group, and the groups' labels in sorted order.

    With several columns a label joins their values; with none, all rows are one group, "total".
    """
    if not names:
        return np.zeros(len(frame), np.intp), pd.Index([TOTAL], dtype=object)
    require_complete(frame, names)
    if len(names) == 1:
        codes, values = pd.factorize(frame[names[0]], sort=True)
        labels = list(values)
    else:
        groups = frame.groupby(list(names), sort=True, observed=True)
        codes = groups.ngroup().to_numpy()
        labels = [", ".join(map(str, key)) for key in groups.size().index]
    if TOTAL in labels or len(set(map(str, labels))) < len(labels):
        raise DataError(
            f"The groups of {listing(names)} need distinct labels other than '{TOTAL}', which "
            "labels their sum. Rename the values, or remove the rows if they are sums."
        )
    return codes.astype(np.intp), pd.Index(labels, dtype=object, name=", ".join(names))
