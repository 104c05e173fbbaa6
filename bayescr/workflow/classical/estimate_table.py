"""From the tallies to the table: strata summed, intervals, and what there is to say of each row."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayescr.errors import EstimationError, listing
from bayescr.inference.classical.base import Size
from bayescr.inference.intervals.lognormal import log_interval
from bayescr.notices import warn
from bayescr.workflow.classical.estimators import ASSUMPTIONS, Estimator, LeftOut, estimators
from bayescr.workflow.classical.tallies import Tallies

_COLUMNS = ["estimate", "se", "lower", "upper", "interval"]


def build(data: Tallies, level: float, pairs: bool | None) -> pd.DataFrame:
    observed = sum(tally.observed for tally in data.strata.values())
    rows: dict[str, tuple[float, float, float, float, str | None]] = {}
    failures, left_out, surprises, assumptions = {}, {}, {}, {}
    cautions: dict[str, str] = {}
    assumed: dict[str, str] = {}
    for estimator in estimators(data, level, pairs):
        label = estimator.label
        try:
            size = _total(estimator, data)
        except LeftOut as reason:
            left_out[label] = str(reason)
            if reason.surprising:
                surprises[label] = str(reason)
            continue
        except EstimationError as reason:
            rows[label], failures[label] = (np.nan, np.nan, np.nan, np.nan, None), str(reason)
        else:
            lower, upper, kind = _limits(size, level)
            if size.estimate >= observed * (1 - 1e-12):
                lower = min(max(lower, observed), size.estimate)
            rows[label] = size.estimate, np.sqrt(size.variance), lower, upper, kind
            if said := _cautions(size, observed, lower, upper):
                cautions[label] = "; ".join(said)
        assumptions[estimator.family] = ASSUMPTIONS[estimator.family]
        assumed[label] = ASSUMPTIONS[estimator.family]

    if len(failures) == len(rows):
        merge = " Merge similar strata: merging unlike ones makes N too low."
        merge *= len(data.strata) > 1
        raise EstimationError(
            f"No classical estimator has an estimate. {' '.join(by_reason(failures))}{merge}"
        )
    if surprises:
        warn("estimators_left_out", "Some rows are left out.", f"{' '.join(by_reason(surprises))}")
    if failures:
        warn("some_fits", "Some rows have no estimate.", f"{' '.join(by_reason(failures))}")
    for sentence in by_reason(cautions):
        warn("estimator_caution", sentence)

    table = pd.DataFrame(list(rows.values()), list(rows), _COLUMNS)
    table = table.astype(dict.fromkeys(_COLUMNS[:-1], float))
    table.insert(0, "observed", int(observed) if observed % 1 == 0 else observed)
    table.attrs = {
        "level": level,
        "kind": data.kind,
        "failures": failures,
        "left_out": left_out,
        "cautions": cautions,
        "assumptions": assumptions,
        "assumed": assumed,
        "notes": [*data.notes, *_notes(data)],
    }
    return table


def by_reason(reasons: Mapping[str, str], limit: int = 8) -> list[str]:
    """A sentence for each reason, after the rows that share it."""
    rows: dict[str, list[str]] = {}
    for label, reason in reasons.items():
        rows.setdefault(reason, []).append(label)
    return [f"{listing(x, limit, quote=False)}: {reason}." for reason, x in rows.items()]


def _total(estimator: Estimator, data: Tallies) -> Size:
    """Each stratum on its own, and then their sum. One without an estimate leaves none."""
    sizes: list[Size] = []
    stopped: dict[tuple[bool, str], list[object]] = {}
    surprising = False
    for label, tally in data.strata.items():
        try:
            sizes.append(estimator.size(tally))
        except (LeftOut, EstimationError) as reason:
            stopped.setdefault((isinstance(reason, LeftOut), str(reason)), []).append(label)
            surprising |= isinstance(reason, LeftOut) and reason.surprising
    if stopped:
        is_left_out, why = key = max(stopped, key=lambda key: key[0])
        if len(stopped[key]) < len(data.strata):
            why += f" in stratum {listing(stopped[key], 4)}"
        raise LeftOut(why, surprising=surprising) if is_left_out else EstimationError(why)
    return sizes[0] if len(sizes) == 1 else _sum(sizes)


def _sum(sizes: list[Size]) -> Size:
    """Variances add, and so do the squared distances to limits that do not come from them."""
    estimate, variance, seen = np.sum([size[:3] for size in sizes], axis=0).tolist()
    said = [size.caution for size in sizes if size.caution]
    if any(size.estimate < size.seen * (1 - 1e-12) for size in sizes):
        said.append("a stratum's estimate is below its number observed")
    total = Size(estimate, variance, seen, caution="; ".join(dict.fromkeys(said)) or None)
    if sizes[0].limits is None:
        return total
    down, up = np.linalg.norm([np.subtract(x.limits or 0, x.estimate) for x in sizes], axis=0)
    return total._replace(limits=(estimate - down, estimate + up), interval="combined")


def _limits(size: Size, level: float) -> tuple[float, float, str]:
    if size.limits is not None:
        return *size.limits, size.interval
    if size.estimate > size.seen:
        lower, upper, _ = log_interval(size.seen, size.estimate, size.variance, level)
        return float(lower), float(upper), "log"
    margin = float(ndtri((1 + level) / 2) * np.sqrt(size.variance))
    return max(size.estimate - margin, 0), size.estimate + margin, "wald"


def _cautions(size: Size, observed: float, lower: float, upper: float) -> list[str]:
    said = [size.caution] if size.caution else []
    if size.estimate < observed * (1 - 1e-12):
        said.append("the estimate is below the number observed, and so too low")
    if np.isinf(upper):
        said.append("the data set no upper limit, so the estimate means little")
    if upper <= lower:
        said.append("the interval has no width, which understates the doubt")
    return said


def _notes(data: Tallies) -> list[str]:
    notes = []
    if len(data.strata) > 1:
        notes.append(f"Each row is the sum of {len(data.strata):,} strata, each on its own.")
    if any(tally.lost for tally in data.strata.values()):
        notes.append(
            "Units lost on capture are not among the marks at large. Schnabel's and "
            "Schumacher-Eschmeyer's N is then the average size during the study."
        )
    return notes
