"""How far the models of a search disagree."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bayescr.errors import DataError
from bayescr.plots import _style as style

_CROWD = 100  # models, beyond which marks are drawn lighter
_LINEAR_UP_TO = 10


def models(
    table: pd.DataFrame,
    *,
    best: str,
    close: float,
    within: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Each model's N and interval against its criterion, from the `table` of a search."""
    if within is not None and (isinstance(within, str) or not within > 0):
        raise DataError(f"within must be a positive number, such as 10, not {within!r}.")
    chosen, observed = table.loc[best], table["observed"].iloc[0]
    shown = table if within is None else table[(table["delta"] <= within) | (table.index == best)]
    ax, near = style.axes(ax, height=4.6), shown["delta"] <= close

    def draw(rows: pd.DataFrame, colour: str, marker: str, size: float) -> Line2D:
        light = min(1, (_CROWD / len(rows)) ** 0.6)
        ax.vlines(
            rows["delta"], rows["lower"], rows["upper"], colour, lw=size / 4, alpha=0.7 * light
        )
        size *= max(light, 0.45)
        return ax.plot(rows["delta"], rows["estimate"], marker, c=colour, ms=size, mew=0)[0]

    entries = [(ax.axhline(observed, c=style.INK, ls=":", lw=1), f"{observed:,.0f} observed")]
    for rows, colour, marker, words in [
        (shown[~near], style.GREY, "s", "further off"),
        (shown[near], style.BLUE, "o", f"within {close:g} of the lowest"),
    ]:
        if len(rows):
            entries.append((draw(rows, colour, marker, 4.5), f"{len(rows):,} {words}"))
    marked = draw(table.loc[[best]], style.ORANGE, "D", 7.5)
    entries.append((marked, f"chosen: {chosen['estimate']:,.0f}"))
    style.legend(ax, entries[::-1], columns=4)

    _criterion_axis(ax, table.attrs["criterion"], max(shown["delta"].max(), 1))
    # A few wild upper limits would otherwise flatten every other model.
    top = min(shown["upper"].max(), 3 * shown["estimate"].max())
    label = f"N and its {style.interval_name(table.attrs['level'])}"
    style.number_axis(ax, "y", label, [observed, top])
    margin = (top / observed) ** 0.04 + 1e-3
    ax.set_ylim(observed / margin, top * margin)
    return ax


def _criterion_axis(ax: Axes, criterion: str, furthest: float) -> None:
    """Logarithmic far out, so that poor models all show without crowding out the good ones."""
    label = f"{criterion.upper()} above the lowest"
    if furthest > 3 * _LINEAR_UP_TO:
        ax.set_xscale("symlog", linthresh=_LINEAR_UP_TO, linscale=1)
        ticks = [0, 5, 10, *(m * 10**e for e in range(1, 9) for m in (3, 10))]
        ax.set_xticks([tick for tick in ticks if tick <= furthest])
        ax.xaxis.set_major_formatter("{x:,.0f}")
        label += f" (log scale from {_LINEAR_UP_TO})"
    ax.set_xlim(-0.03 * min(furthest, 15), 1.1 * furthest)
    ax.set_xlabel(label)
