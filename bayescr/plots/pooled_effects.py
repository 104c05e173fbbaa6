"""Figures of a model with pooled effects."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayescr.data.columns import TOTAL, Names, as_names, find_column
from bayescr.errors import DataError, check_choice, listing
from bayescr.plots import _style
from bayescr.plots._style import BLUE, GREY, ORANGE, PALE, SIZE, SKY

_MOST_LABELLED = 40


def pooling(result: Any, *, by: Names = None, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """Each group's pooled size, beside what its own captures alone would give.

    Beyond 40 groups they are ranked by their pooled size, and not labelled.

    Parameters
    ----------
    result : PointFit or Posterior
        A fit or a posterior with pooled effects.
    by : str or list of str, optional
        The columns that make the groups; by default those of the largest pooled term.
    level : float, default 0.95
        The intervals' level.
    ax : Axes, optional
        The axes to draw on.

    Returns
    -------
    Axes
        The Matplotlib axes drawn on.
    """
    table = result.pooled_and_separate(level, by=by).drop(TOTAL)
    crowded, name = len(table) > _MOST_LABELLED, table.index.name
    table = table.sort_values("estimate") if crowded else table
    ax, places = _style.axes(ax), np.arange(len(table))
    top = 1.15 * max(table["upper"].max(), min(table["separate"].max(), 2 * table["upper"].max()))
    _style.number_axis(ax, "y", SIZE, table[["lower", "upper"]].to_numpy(float))
    pooled = f"Pooled, {_style.interval_name(level)}"
    entries: list[tuple[Any, str]]
    if crowded:
        band = ax.vlines(
            places,
            table["lower"],
            table["upper"],
            color=SKY,
            alpha=0.45,
            linewidth=min(400 / len(table), 3),
            rasterized=len(table) > 2000,
        )
        entries = [((band, ax.plot(places, table["estimate"], color=BLUE, zorder=4)[0]), pooled)]
        _style.number_axis(ax, "x", f"The {len(table):,} groups by {name}, ranked by pooled size")
        ax.set_xlim(-0.01 * len(table), 1.01 * len(table))
    else:
        entries = [(_style.draw_intervals(ax, places, table, 0), pooled)]
        _style.category_axis(ax, table.index, name)
    size, beyond = 2.5 if crowded else 5, (table["separate"] > top).to_numpy()
    beside = places + 0.25 * (not crowded)
    style: dict[str, Any] = {"linestyle": "none", "color": ORANGE, "markersize": size}
    (dots,) = ax.plot(
        beside[~beyond],
        table["separate"][~beyond],
        marker="s",
        fillstyle="none",
        markeredgewidth=0.7,
        **style,
    )
    entries.append((dots, "Separate"))
    if beyond.any():
        (arrows,) = ax.plot(beside[beyond], np.full(beyond.sum(), top), marker="^", **style)
        entries.append((arrows, "Separate: higher, or no estimate"))
    _style.legend(ax, entries, columns=3)
    return ax


def trend(
    result: Any,
    column: str | None = None,
    *,
    of: str = "size",
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """The population over the values of a `trend()`, with its band.

    Parameters
    ----------
    result : PointFit or Posterior
        A fit or a posterior whose formula has a trend.
    column : str, optional
        The trend's column, if there are several.
    of : {"size", "effects"}, default "size"
        "size", or "effects" for what the trend adds to each list's logit.
    level : float, default 0.95
        The band's level.
    ax : Axes, optional
        The axes to draw on.

    Returns
    -------
    Axes
        The Matplotlib axes drawn on.
    """
    check_choice("of", of, ["size", "effects"])
    terms = {x.columns[0]: x for x in result.spec.pooled[::-1] if x.is_trend}
    names = [find_column(result.data.frame, name) for name in as_names(column)] or list(terms)
    if len(names) != 1 or names[0] not in terms:
        raise DataError(
            f"This plot takes one column that the formula has in trend(); it has "
            f"{listing(terms) or 'none'}."
        )
    (name,) = names
    sizes, ax = result.population_size(level, by=name).drop(TOTAL), _style.axes(ax)
    values = pd.Index(sizes.index.tolist())
    x = values.to_numpy() if values.dtype.kind in "iufM" else np.arange(len(values))
    band = _style.interval_name(level)
    if of == "size":
        entries = [(_band(ax, x, sizes, 0), f"Estimate, {band}")]
        (seen,) = ax.plot(x, sizes["observed"], color=GREY, linestyle=":", marker=".")
        entries.append((seen, "Observed"))
        _style.number_axis(ax, "y", SIZE)
        ax.set_ylim(bottom=0)
    else:
        effects = result.effects(terms[name].name, level).groupby(level="list", sort=False)
        entries = [(_band(ax, x, own, place), x_) for place, (x_, own) in enumerate(effects)]
        ax.axhline(0, color=PALE, zorder=0)
        ax.set_ylabel(f"Change in logit, {band}")
    if values.dtype.kind in "iufM":
        ax.set_xlabel(_style.plain(name))
        if values.dtype.kind in "iu":
            ax.locator_params("x", integer=True)
    else:
        _style.category_axis(ax, values, name)
    _style.legend(ax, entries, columns=5)
    return ax


def _band(ax: Axes, x: Any, table: pd.DataFrame, place: int) -> Any:
    colour, marker, dashes = _style.series(place)
    band = ax.fill_between(x, table["lower"], table["upper"], color=colour, alpha=0.2, linewidth=0)
    style: dict[str, Any] = {"linestyle": dashes, "marker": marker * (len(x) < 40), "markersize": 4}
    return band, ax.plot(x, table["estimate"], color=colour, **style)[0]
