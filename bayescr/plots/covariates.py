"""Figures of capture and the population against a covariate."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from bayescr.data.columns import Names, as_names, find_column, numeric_column
from bayescr.errors import DataError, listing
from bayescr.plots import _style
from bayescr.plots._style import PALE, SKY

_FEW_VALUES = 6  # a number with no more values than this is drawn as categories
_MOST_POINTS = 150


def capture_probability(
    result: Any, covariate: str, *, lists: Names = None, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """Each list's chance of capture against a covariate of a unit-level model, with intervals.

    Other covariates are held at their median or commonest value. A loaded fit cannot code such
    rows, so for it the observed units are drawn, each at its own covariates.

    Parameters
    ----------
    result : PointFit or Posterior
        A point fit or a posterior of a unit-level model.
    covariate : str
        A column that the model uses, for the x axis.
    lists : str or list of str, optional
        The lists to draw; by default all that have capture probabilities.
    level : float, default 0.95
        The level of the intervals.
    ax : Axes, optional
        The Matplotlib axes to draw on; by default those of a new figure.

    Returns
    -------
    Axes
        The Matplotlib axes drawn on.
    """
    spec, frame = result.spec, result.data.frame
    spec.require_units("A capture probability")
    name = find_column(frame, covariate)
    if name not in spec.columns:
        terms = listing(spec.columns) or "none"
        raise DataError(f"'{name}' is not a covariate of this model. Its covariates are {terms}.")
    values = pd.Series(pd.factorize(frame[name], sort=True)[1])
    continuous = _is_number(frame[name]) and len(values) > _FEW_VALUES
    new, caption = None, f"{name}, for each observed unit"
    if spec.encode is not None:
        values = _thinned(values) if continuous else values
        held = {
            other: _typical(frame[other], result.data.counts)
            for other in spec.columns
            if other != name
        }
        new = pd.DataFrame({name: values, **held})
        rates, strata = (spec.area.rates, spec.area.design_strata) if spec.area else (None, None)
        if rates not in (None, strata):  # A design stratum and its rate go together.
            leads, follows = (rates, strata) if name == rates else (strata, rates)
            new[follows] = new[leads].map(frame.groupby(leads, observed=True)[follows].first())
            del held[follows]
        said = [f"{k} = {v:.3g}" if isinstance(v, float) else f"{k} = {v}" for k, v in held.items()]
        caption = f"{name}, at {listing(said, 5, quote=False)}" if held else name
    x = (frame if new is None else new)[name]
    x = x.to_numpy(float) if continuous else pd.Index(values).get_indexer(x)

    ax, entries = _style.axes(ax), []
    names = as_names(lists) or [
        c for c in result.capture_probabilities(new) if c in result.data.lists
    ]
    for place, own in enumerate(names):
        table, (colour, _, dashes) = (
            result.capture_probability(own, new, level),
            _style.series(place),
        )
        if continuous and new is not None:
            ax.fill_between(
                x, table["lower"], table["upper"], color=colour, alpha=0.15, linewidth=0
            )
            (handle,) = ax.plot(x, table["estimate"], color=colour, linestyle=dashes)
        else:
            shift = 0 if continuous else 0.5 * (place - (len(names) - 1) / 2) / len(names)
            handle = (
                _points(ax, x + shift, table, place)
                if new is None
                else _style.draw_intervals(ax, x + shift, table, place)
            )
        entries.append((handle, own))
    if continuous:
        _style.number_axis(ax, "x", caption, x)
    else:
        _style.category_axis(ax, values, caption)
    ax.set_ylim(-0.01, 1.01)
    _chance_axis(ax, "Chance of capture", level)
    _style.legend(ax, entries, columns=5)
    return ax


def selection(
    result: Any,
    size: str | None = None,
    *,
    by: str | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """An `AreaFrame`'s selection probabilities against size, by design stratum, with intervals.

    Parameters
    ----------
    result : PointFit or Posterior
        A point fit or a posterior of an `AreaFrame` that is not conditional.
    size, by : str, optional
        The columns of size and of the strata; by default the model's `size` and `design_strata`.
    level : float, default 0.95
        The level of the intervals.
    ax : Axes, optional
        The Matplotlib axes to draw on; by default those of a new figure.

    Returns
    -------
    Axes
        The Matplotlib axes drawn on.
    """
    table, frame, area = result.selection_probabilities(level), result.data.frame, result.spec.area
    size, by = size or area.size, by or area.design_strata
    if size is None:
        raise DataError("This model has no size= of its own. Name the column to plot against.")
    modelled = table["estimate"].notna().to_numpy()  # not the must-cases
    table, frame = table[modelled], frame[modelled]
    sizes = numeric_column(frame, find_column(frame, size))
    codes, labels = np.zeros(len(frame), int), ["All units"]
    if by is not None:
        codes, labels = pd.factorize(
            frame[find_column(frame, by)], sort=True, use_na_sentinel=False
        )
    ax = _style.axes(ax)
    _style.number_axis(ax, "x", size, sizes)
    entries = [
        (_points(ax, sizes[codes == place], table[codes == place], place), str(label))
        for place, label in enumerate(labels)
    ]
    ax.set_ylim(bottom=0)
    _chance_axis(ax, "Chance of selection", level)
    _style.legend(ax, entries, columns=6, title=by)
    return ax


def covariate_distribution(
    result: Any, covariate: str, *, bins: Any = None, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """The observed units and the estimated population, over the values of a covariate.

    Parameters
    ----------
    result : PointFit or Posterior
        A point fit or a posterior.
    covariate : str
        The column, for the x axis.
    bins : int or array-like of float, optional
        As in `Result.size_distribution`, which gives the table.
    level : float, default 0.95
        The level of the intervals.
    ax : Axes, optional
        The Matplotlib axes to draw on; by default those of a new figure.

    Returns
    -------
    Axes
        The Matplotlib axes drawn on.
    """
    table, ax = result.size_distribution(covariate, level, bins=bins).iloc[:-1], _style.axes(ax)
    places = np.arange(len(table))
    seen = ax.bar(places, table["observed"], 0.85, color=PALE)
    missed = table["estimate"] - table["observed"]
    missed_bars = ax.bar(
        places,
        missed,
        0.85,
        bottom=table["observed"],
        color=SKY,
        alpha=0.6,
        hatch="//",
        edgecolor="white",
        linewidth=0,
    )
    # One bin's long tail must not flatten the rest.
    beyond = min(table["upper"].max(), 2.5 * table["estimate"].max())
    handle = _style.draw_intervals(ax, places, table, 0, beyond=beyond)
    _style.number_axis(ax, "y", "Units")
    _style.category_axis(ax, table.index, table.index.name)
    whole = f"Population, {_style.interval_name(level)}"
    parts = ["Observed", "Missed"]
    if table["observed"].sum() < result.data.observed - 1e-6:
        parts = ["Known to be in the group", "Missed or shared out"]
    _style.legend(ax, [*zip((seen, missed_bars), parts, strict=True), (handle, whole)], columns=3)
    return ax


def _points(ax: Axes, x: Any, table: pd.DataFrame, place: int) -> Any:
    """Many units, each with a faint interval."""
    colour, marker, _ = _style.series(place)
    units = table.assign(x=x).drop_duplicates()
    crowd = len(units) > 2000  # as vectors they would make a huge file
    ax.vlines(
        units["x"],
        units["lower"],
        units["upper"],
        color=colour,
        alpha=0.15,
        linewidth=1,
        rasterized=crowd,
    )
    return ax.plot(
        units["x"], units["estimate"], marker, color=colour, markersize=3, rasterized=crowd
    )[0]


def _chance_axis(ax: Axes, label: str, level: float) -> None:
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set_ylabel(f"{label}, {_style.interval_name(level)}")


def _is_number(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf"


def _thinned(values: pd.Series) -> pd.Series:
    """Evenly spread over sorted values, and always among them: a formula may refuse any other."""
    even = np.linspace(values.iloc[0], values.iloc[-1], _MOST_POINTS)
    places = np.union1d(
        np.searchsorted(values, even[:-1]),
        np.linspace(0, len(values) - 1, _MOST_POINTS).astype(int),
    )
    return values.iloc[places].reset_index(drop=True)


def _typical(column: pd.Series, counts: Any) -> Any:
    units = pd.Series(counts, column.index).groupby(column, observed=True).sum()
    return (units.cumsum() >= units.sum() / 2).idxmax() if _is_number(column) else units.idxmax()
