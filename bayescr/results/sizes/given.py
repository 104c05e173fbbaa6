"""The numbers and words that a user gives for a `SizeEstimate`, checked."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

from bayescr.data.columns import TOTAL, group_rows
from bayescr.errors import DataError, listing
from bayescr.likelihoods.arrays import Floats
from bayescr.notices import Notice
from bayescr.results.summary import Section

ONE = pd.Index([TOTAL], dtype=object)


def numbers(option: str, given: Any) -> Floats:
    try:
        values = given.astype(float) if isinstance(given, pd.Series | pd.DataFrame) else given
        return np.array(values, float)
    except (TypeError, ValueError):
        raise DataError(f"{option} takes numbers, and these are not. Convert them.") from None


def sizes(option: str, given: Any) -> Floats:
    values = numbers(option, given)
    if not (np.isfinite(values) & (values >= 0)).all():
        raise DataError(
            f"{option} has a value that is negative, infinite or missing, which no size can be. "
            "Correct it."
        )
    return values


def groups(labels: pd.Index) -> pd.DataFrame:
    """A column for each level of the labels, or none for a single size."""
    if labels.equals(ONE):
        return pd.DataFrame(index=range(1))
    unnamed = (
        ["group"] if labels.nlevels == 1 else [f"group {i + 1}" for i in range(labels.nlevels)]
    )
    names = [x if own is None else str(own) for own, x in zip(labels.names, unnamed, strict=True)]
    if labels.empty or labels.has_duplicates or len(set(names)) < len(names):
        raise DataError("Give one size or more, each under a label of its own.")
    frame = labels.to_frame(index=False, name=names if len(names) > 1 else names[0])
    if frame.isna().any(axis=None):
        raise DataError("A group's label is blank. Give it one, such as 'unknown'.")
    group_rows(frame, names)  # which refuses "total"
    return frame


def aligned(option: str, given: Any, labels: pd.Index) -> Floats:
    """A number for each group: by label, or in their order."""
    if isinstance(given, Mapping | pd.Series):
        given = given if isinstance(given, pd.Series) else pd.Series(dict(given))
        given = given.iloc[_places(option, given.index, labels)]
    values = np.atleast_1d(numbers(option, given))
    if values.shape != (len(labels),):
        raise DataError(f"{option} needs one number for each size: {listing(labels)}.")
    return values


def _places(option: str, own: pd.Index, labels: pd.Index) -> Any:
    if own.has_duplicates or set(own) != set(labels):
        raise DataError(
            f"{option} has the labels {listing(own)}, and the sizes have {listing(labels)}. Give "
            "it the same, once each."
        )
    return own.get_indexer(labels)


def observed(given: Any, labels: pd.Index, least: Floats, what: str) -> tuple[Floats, Floats]:
    """A `Form`'s `observed` and `excess`, for sizes that are as low as `least`."""
    values = np.full(len(labels), np.nan) if given is None else aligned("observed", given, labels)
    sure = sizes("observed", np.where(np.isnan(values), 0, values))
    if (below := least < sure * (1 - 1e-12)).any():
        place = "" if labels.equals(ONE) else f" in {listing(labels[below])}"
        raise DataError(
            f"{what} is below the number observed{place}, which a population cannot be. Give N "
            "itself and not the number missed, or leave the number observed out."
        )
    return sure[None], 0 * values


def covariance(given: Any, labels: pd.Index) -> sparse.csr_array:
    if isinstance(given, pd.DataFrame):
        given = given.iloc[tuple(_places("covariance", x, labels) for x in given.axes)]
    if sparse.issparse(given):
        matrix = sparse.csr_array(given, dtype=float, copy=True)
    elif isinstance(given, Mapping) or numbers("covariance", given).ndim != 2:
        matrix = sparse.diags_array(aligned("covariance", given, labels), format="csr")
    else:
        matrix = sparse.csr_array(numbers("covariance", given))
    if matrix.shape != (len(labels),) * 2:
        raise DataError(f"covariance needs a row and a column for each size: {listing(labels)}.")
    if not np.isfinite(matrix.data).all() or (matrix.diagonal() < 0).any():
        raise DataError("A variance is negative, infinite or missing. Give the square of the se.")
    scale = sparse.diags_array(matrix.diagonal().clip(1e-100) ** -0.5)
    if not _is_correlation(scale @ matrix @ scale):
        raise DataError(
            "No sizes can have this covariance: it must be symmetric and positive semi-definite. "
            "Check it, or give the variances alone if the sizes are independent."
        )
    return matrix


def _is_correlation(matrix: Any) -> bool:
    """Elimination along the diagonal has positive pivots only then, and keeps it sparse."""
    if abs(matrix - matrix.T).max() > 1e-8:
        return False
    nudged = sparse.csc_array(matrix + 1e-7 * sparse.eye_array(matrix.shape[0]))
    try:
        found = splu(nudged, "COLAMD", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    return bool((found.perm_r == found.perm_c).all() and (found.U.diagonal() > 0).all())


def about_row(row: pd.Series) -> tuple[str | None, str | None, list[Notice]]:
    """Its label, assumption and notices, from the `attrs` of its table."""
    about, name = row.attrs, row.name
    label = about["label"].format(*name) if "label" in about and isinstance(name, tuple) else name
    assumed = about.get("assumed")
    notices = [Notice(**x) for x in about.get("notices", ())]
    if caution := about.get("cautions", {}).get(name):
        notices.append(Notice("estimator_caution", f"{name}: {caution}."))
    notices += [Notice("data_note", x, severity="info") for x in about.get("notes", ())]
    assumed = assumed.get(name) if isinstance(assumed, Mapping) else assumed
    return None if label is None else _text(label), assumed, notices


def sections(given: Mapping[str, Any] | None) -> tuple[Section, ...]:
    """As text, so that they are the same after saving."""
    if not isinstance(given, Mapping | None):
        raise DataError("sections= takes a dict, from each heading to its text or table.")
    return tuple((str(heading), _written(body)) for heading, body in (given or {}).items())


def _written(body: Any) -> Any:
    if isinstance(body, pd.DataFrame):
        cells = [list(map(_text, row)) for row in body.itertuples(index=False)]
        index, columns = ([_text(x, "") for x in axis] for axis in body.axes)
        return pd.DataFrame(cells, index, columns)
    if isinstance(body, Mapping | pd.Series):
        return [f"{name}: {_text(value)}" for name, value in body.items()]
    if isinstance(body, Iterable) and not isinstance(body, str):
        return list(map(_text, body))
    return _text(body)


def _text(value: Any, separator: str = ",") -> str:
    if isinstance(value, tuple):
        return ", ".join(_text(x, separator) for x in value)
    if isinstance(value, float | np.floating):
        digits = ".0f" if abs(float(value)) >= 1e4 else ".5g"
        return "" if np.isnan(value) else format(value, separator + digits)
    return str(value)
