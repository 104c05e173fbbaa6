"""Figures of what the priors do to N."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from bayescr.errors import DataError, check_choice, listing
from bayescr.plots import _style
from bayescr.plots._style import BLUE, GREY, INK, ORANGE, PALE, SIZE, SKY, plain

_LIMITS = ["lower", "estimate", "upper"]
_WORDS = {"lower": "Lower limit", "estimate": "Estimate", "upper": "Upper limit"}
_MOST_WRITTEN = 12  # cells to a side of a map that has room for their figures
_LEAST_SPAN = 1.2  # of a map's colours, so that chance differences stay pale
_BINS = 45


def prior_influence(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """How far each prior moves the estimate and the limits of N, the most influential first.

    Each bar spans the first row and the rows that change that prior alone. They are ranked by the
    largest factor by which they move the estimate or a limit.

    Parameters
    ----------
    table : DataFrame
        From `bayescr.prior_sensitivity`, with the priors to compare against in the first row.
    ax : Axes, optional
        The Matplotlib axes to draw on; by default those of a new figure.

    Returns
    -------
    Axes
        The Matplotlib axes drawn on.
    """
    sizes = _style.require(table, _LIMITS, "prior_sensitivity()")[_LIMITS].astype(float)
    first, others = sizes.iloc[0], sizes.iloc[1:]
    varies = table.attrs.get("varies", {})
    varied = others.groupby(np.array([varies.get(label) for label in others.index], object))
    low = varied.min().fillna(first).clip(upper=first, axis=1)
    high = varied.max().fillna(first).clip(lower=first, axis=1)
    if low.empty or not np.isfinite(first).all():
        raise DataError(
            "This plot takes a table from prior_sensitivity() with a finite interval in its first "
            "row, and other rows that each change one prior."
        )
    order = (high / low).max(axis=1).sort_values(ascending=False, kind="stable").index
    low, high, places = low.loc[order], high.loc[order], np.arange(len(order))
    ax, entries = _style.axes(ax, height=1.7 + 0.5 * len(order)), []
    values = np.concatenate([low, high])
    _style.number_axis(ax, "x", SIZE, values)
    for limit, colour, shift in zip(_LIMITS, (SKY, BLUE, ORANGE), (-0.24, 0, 0.24), strict=True):
        ends = low[limit], np.minimum(high[limit], _style.far_end(values))
        ax.hlines(places + shift, *ends, color=colour, linewidth=6)
        line = ax.axvline(first[limit], color=colour, linewidth=1)
        entries.append((line, f"{_WORDS[limit]} {first[limit]:,.0f}"))
    failed = varied.count()["estimate"] < varied.size()
    names = [plain(x, 30) + "\n(some fits failed)" * bool(failed[x]) for x in order]
    ax.set_yticks(places, names, fontsize="small")
    ax.set(ylim=(len(order) - 0.5, -0.5), ylabel="Prior on")
    ax.set_yticks(places[1:] - 0.5, minor=True)
    ax.tick_params(axis="y", which="both", length=0)
    ax.grid(axis="y", which="minor", color=PALE, linewidth=0.5)
    spans = [
        f"estimate {low.at[x, 'estimate']:,.0f} to {high.at[x, 'estimate']:,.0f}\n"
        f"upper {low.at[x, 'upper']:,.0f} to {high.at[x, 'upper']:,.0f}"
        for x in order
    ]
    figures = ax.secondary_yaxis("right")
    figures.set_yticks(places, spans, fontsize="x-small")
    figures.tick_params(length=0)
    figures.spines["right"].set_visible(False)
    _style.legend(ax, entries, 3, f"Lines mark the first row, {table.index[0]}"[:90])
    return ax


def prior_map(
    table: pd.DataFrame,
    x: str | None = None,
    y: str | None = None,
    *,
    of: str = "estimate",
    ax: Axes | None = None,
) -> Axes:
    """N over two factors of a grid of priors.

    Parameters
    ----------
    table : DataFrame
        From `bayescr.prior_sensitivity` with `grid=`. If it has further factors, select the rows
        at one level of each.
    x, y : str, optional
        Two of its columns, such as "slope" or "slope.sigma". By default, the two that vary.
    of : {"estimate", "lower", "upper"}, default "estimate"
        What the colours and figures show.
    ax : Axes, optional
        The Matplotlib axes to draw on; by default those of a new figure.

    Returns
    -------
    Axes
        The Matplotlib axes drawn on.
    """
    check_choice("of", of, _LIMITS)
    _style.require(table, _LIMITS, "prior_sensitivity()")
    factors = [f for f in table.attrs.get("factors", ()) if f in table and table[f].nunique() > 1]
    spare = [f for f in factors if f not in (x, y)]
    x, y = (name or (spare.pop(0) if spare else "") for name in (x, y))
    if x == y or not {x, y} <= {*table.columns} or (table := table.dropna(subset=[x, y])).empty:
        raise DataError(
            "A map takes a table from prior_sensitivity(grid=...), and two of its columns as x= "
            f"and y=. Those that vary are {listing(factors) or 'none'}."
        )
    if table.duplicated([x, y]).any():
        raise DataError(
            f"Several rows share their '{x}' and '{y}'. Select those at one level of each other "
            "factor."
        )
    across, up = (_levels(table[name]) for name in (x, y))
    cells = table.pivot(index=y, columns=x, values=of).loc[up, across].to_numpy(float)
    if not (finite := cells[np.isfinite(cells)]).size:
        raise DataError(f"No row has a finite {of}. See the table's attrs['failures'].")
    ax, colours = _style.axes(ax, height=4.8), colormaps["Blues"]
    norm = LogNorm(finite.min(), max(finite.max(), _LEAST_SPAN * finite.min()))
    image = ax.imshow(np.ma.masked_invalid(cells), colours, norm, aspect="auto", origin="lower")
    if max(cells.shape) <= _MOST_WRITTEN:
        for (row, column), size in np.ndenumerate(cells):
            text = "failed" if np.isnan(size) else "no limit" if np.isinf(size) else f"{size:,.0f}"
            ink = "white" if np.isfinite(size) and norm(size) > 0.6 else INK
            ax.text(column, row, text, ha="center", va="center", color=ink, fontsize="small")
    else:
        ticks = np.geomspace(*image.get_clim(), 5)
        ax.figure.colorbar(image, ax=ax, ticks=ticks, format="{x:,.0f}").minorticks_off()
    _style.category_axis(ax, map(_level_name, across), x)
    step = -(-len(up) // 20)
    ax.set_yticks(range(0, len(up), step), [plain(_level_name(v), 24) for v in up[::step]])
    ax.set(xlim=(-0.5, len(across) - 0.5), ylabel=plain(y))
    interval = _style.interval_name(table.attrs.get("level"))
    title = "Estimate of N" if of == "estimate" else f"{_WORDS[of]} of the {interval} of N"
    ax.set_title(title, loc="left", fontsize="medium")
    return ax


def _levels(column: pd.Series) -> list[Any]:
    levels = list(column.unique())
    return sorted(levels) if pd.api.types.is_numeric_dtype(column) else levels


def _level_name(level: Any) -> str:
    return level if isinstance(level, str) else f"{level:,.0f}" if level > 999 else f"{level:.3g}"


def prior_posterior(result: Any, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """The prior of N over its posterior, as densities on one scale, with their intervals.

    Without a prior on N, its prior is what the other priors make of the number observed, as in
    `prior_predictive`.

    Parameters
    ----------
    result : Posterior
        What `sample()` returned, under priors that are not flat.
    level : float, default 0.95
        The level of the intervals.
    ax : Axes, optional
        The Matplotlib axes to draw on; by default those of a new figure.

    Returns
    -------
    Axes
        The Matplotlib axes drawn on.
    """
    if not hasattr(result, "_from_priors"):
        raise DataError("This plot takes what sample() returns.")
    total = result.population_size(level).iloc[-1]
    posterior, prior = result.size_draws(), result._from_priors().size_draws()
    tail = (1 - level) / 2
    rows = pd.DataFrame(
        [total[_LIMITS].to_numpy(float), np.quantile(prior, [tail, 0.5, 1 - tail])], columns=_LIMITS
    )
    low, high = np.quantile(posterior, [tail / 8, 1 - tail / 8])
    # A vague prior's tails would squeeze the posterior into one bin.
    reach, (least, most) = (high + 1) / low, np.quantile(prior, [tail / 4, 1 - tail])
    low, high = min(low, max(least, low / reach)), max(high, min(most, high * reach))
    ax = _style.axes(ax)
    _style.number_axis(ax, "x", SIZE, np.array([low, high]))
    scale = np.log if (logarithmic := ax.get_xscale() == "log") else np.asarray
    spaced = (np.geomspace if logarithmic else np.linspace)(low, high + 1, _BINS + 1)
    edges = np.unique(np.round(spaced)) - 0.5
    after, before = (np.histogram(x, edges)[0] / np.diff(scale(edges)) for x in (posterior, prior))
    peak = min(max(after.max(), before.max()), 1.5 * after.max())  # a prior's spike is cut off
    ax.stairs(after / peak, edges, fill=True, color=SKY, alpha=0.6)
    ax.stairs(before / peak, edges, color=ORANGE, linewidth=1.5)
    entries = []
    for place, name in enumerate(["Posterior", "Prior"]):
        lower, median, upper = rows.iloc[place]
        handle = _style.draw_intervals(
            ax, [-0.08 * (place + 1)], rows.iloc[[place]], place, across=True, beyond=edges[-1]
        )
        if lower < edges[0]:
            ax.plot(edges[0], -0.08 * (place + 1), "<", color=handle.get_color())
        interval = f"{_style.interval_name(level)} {lower:,.0f} to {upper:,.0f}"
        entries.append((handle, f"{name} median {median:,.0f}; {interval}"))
    if edges[0] <= total["observed"]:
        entries.append(
            (
                ax.axvline(total["observed"], color=GREY, linestyle=":"),
                f"{total['observed']:,.0f} observed",
            )
        )
    margin = (edges[-1] / edges[0]) ** 0.02 if logarithmic else 0.02 * (edges[-1] - edges[0])
    ax.set_xlim(
        (edges[0] / margin, edges[-1] * margin)
        if logarithmic
        else (edges[0] - margin, edges[-1] + margin)
    )
    ax.set(ylim=(-0.23, 1.04), yticks=[])
    ax.spines["left"].set_visible(False)
    _style.legend(ax, entries, columns=1)
    return ax
