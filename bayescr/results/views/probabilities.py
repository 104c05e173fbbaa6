"""Fitted capture probabilities of single units."""

import numpy as np
import pandas as pd
from scipy.special import expit

from bayescr.errors import DataError, check_choice, check_level
from bayescr.likelihoods.arrays import BLOCK, CERTAIN, Floats, Ints, blocks
from bayescr.likelihoods.base import Likelihood
from bayescr.results.protocols import Fitted


def of_every_list(result: Fitted, new: pd.DataFrame | None) -> pd.DataFrame:
    likelihood, row_of, index = _rows(result, new)
    lists, thetas = result.spec.data.lists, result.thetas()
    conditional = result.spec.is_conditional
    positions = [s for s in range(len(lists)) if not (conditional and s == _area_position(result))]
    logits = result.logits(likelihood, positions, 0.95)
    chances = {
        lists[s]: expit(_with_offset(result, likelihood, s, logits[:, :, i])[0])
        for i, s in enumerate(positions)
    }
    if not conditional:
        chances["any"] = 1 - np.prod([1 - chance for chance in chances.values()], axis=0)
    if not conditional and (len(thetas) > 1 or likelihood.unpooled.units is None):
        thetas = result.thetas_at_limit()
        parts = blocks(len(likelihood.weights), len(thetas) * len(lists), budget=16 * BLOCK)
        odds = [np.median(likelihood.odds(thetas, part), axis=0) for part in parts]
        chances["any"] = 1 / (1 + np.concatenate(odds))
    if result.spec.recorded:
        parts_of = {name: _as_modelled(result, name) for name in result.spec.recorded.lists}
        own = {name: share * chances[whole] for name, (whole, share) in parts_of.items()}
        chances = own | {"any": chances["any"]}
    return pd.DataFrame({name: chance[row_of] for name, chance in chances.items()}, index=index)


def of_one_list(result: Fitted, name: str, new: pd.DataFrame | None, level: float) -> pd.DataFrame:
    check_level(level)
    check_choice("name", name, result.spec.as_recorded.lists)
    name, share = _as_modelled(result, name)
    position = result.spec.data.lists.index(name)
    likelihood, row_of, index = _rows(result, new)
    if result.spec.is_conditional and position == _area_position(result):
        raise DataError(
            "The conditional model does not estimate selection probabilities. Fit it with "
            "rates= or selection= in place of conditional=True."
        )
    logits = result.logits(likelihood, [position], level)[:, :, 0]
    logits = _with_offset(result, likelihood, position, logits)
    table = pd.DataFrame(share * expit(logits).T[row_of], index, ["estimate", "lower", "upper"])
    table.attrs["level"] = level
    return table


def of_selection(result: Fitted, level: float) -> pd.DataFrame:
    spec = result.spec
    if spec.area is None:
        raise DataError("Only an AreaFrame has selection probabilities. Use capture_probability().")
    return of_one_list(result, spec.area.name, None, level)


def _as_modelled(result: Fitted, name: str) -> tuple[str, float]:
    """The merged list that holds this one, and the share of its units that this one has."""
    data, recorded = result.spec.data, result.spec.recorded
    if recorded is None or name in data.lists:
        return name, 1.0
    on, sizes = recorded.on_list[:, recorded.lists.index(name)], data.counts @ data.on_list
    place = np.where(data.on_list[on].all(axis=0), sizes, np.inf).argmin()
    return data.lists[place], float(data.counts @ on / max(sizes[place], 1e-100))


def _rows(result: Fitted, new: pd.DataFrame | None) -> tuple[Likelihood, Ints, pd.Index]:
    spec = result.spec
    spec.check_task("capture_probability", "A capture probability")
    spec.require_units("A capture probability")
    if new is None:
        return spec.likelihood, spec.row_of, spec.data.frame.index
    if spec.encode is None:
        raise DataError(
            "A loaded fit never runs its formulas, so it cannot code new rows. Build the model "
            "again from the data and fit it."
        )
    new = new if isinstance(new, pd.DataFrame) else pd.DataFrame(new)
    return spec.encode(new), np.arange(len(new)), new.index


def _with_offset(result: Fitted, likelihood: Likelihood, position: int, logits: Floats) -> Floats:
    """(3, rows): the estimate of one list's logit, and its limits."""
    units = likelihood.unpooled.units
    if units is None or units.offset is None:
        return logits
    offset = units.offset[position]
    logits = np.where(np.abs(offset) < CERTAIN, logits + offset, np.copysign(np.inf, offset))
    if position == _area_position(result):
        # A must-case's selection is outside the model; the offset only records what happened.
        logits[:, units.offset[1 - position] >= CERTAIN] = np.nan
    return logits


def _area_position(result: Fitted) -> int | None:
    area = result.spec.area
    return None if area is None else result.spec.data.lists.index(area.name)
