"""How far the models of a search disagree."""

from typing import Any

import pandas as pd

from bayescr.errors import DataError

_CROWD = 100  # models, beyond which marks are drawn lighter


def models(table: pd.DataFrame, *, best: str, within: float | None = None, ax: Any = None) -> Any:
    """Each model's N and interval against its criterion, from the `table` of a search.

    The criterion's axis is linear where models have support and logarithmic beyond, so that poor
    models are all shown without crowding out the good ones.
    """
    import matplotlib.pyplot as plt
    from matplotlib import ticker

    if within is not None and not within > 0:
        raise DataError(f"within must be positive, such as 10, not {within!r}.")
    level, criterion = table.attrs["level"], table.attrs["criterion"].upper()
    chosen, observed = table.loc[best], table["observed"].iloc[0]
    shown = table if within is None else table[(table["delta"] <= within) | (table.index == best)]
    if ax is None:
        ax = plt.subplots(figsize=(8, 4.8), layout="constrained")[1]

    close = shown["delta"] <= 6
    for rows, colour, label in [
        (shown[close], "C0", "within 6 of the lowest"),
        (shown[~close], "0.55", "further off"),
    ]:
        if len(rows):
            light = min(1, (_CROWD / len(rows)) ** 0.6)
            ax.vlines(rows["delta"], rows["lower"], rows["upper"], colour, lw=1, alpha=0.6 * light)
            size = 4.5 * max(light, 0.4)
            ax.plot(
                rows["delta"],
                rows["estimate"],
                "o",
                c=colour,
                ms=size,
                mew=0,
                label=f"{label} ({len(rows):,})",
            )
    ax.vlines(chosen["delta"], chosen["lower"], chosen["upper"], "C3", lw=2, zorder=3)
    ax.plot(
        chosen["delta"],
        chosen["estimate"],
        "D",
        c="C3",
        zorder=4,
        label=f"chosen: {chosen['estimate']:,.0f}",
    )
    ax.axhline(observed, c="0.2", ls=":", lw=1, label=f"observed: {observed:,.0f}")

    furthest = max(shown["delta"].max(), 1)
    if furthest > 30:
        ax.set_xscale("symlog", linthresh=10, linscale=1)
        ticks = [0, 2, 4, 6, 10, *(m * 10**e for e in range(1, 9) for m in (3, 10))]
        ax.set_xticks([tick for tick in ticks if tick <= furthest])
        ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.set_xlim(-0.03 * min(furthest, 15), 1.1 * furthest)
    # A few wild upper limits would otherwise flatten every other model.
    top = min(shown["upper"].max(), 3 * shown["estimate"].max())
    if top > 8 * observed:
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(
            ticker.LogLocator(subs=(1, 2, 5) if top < 1e4 * observed else (1,))
        )
        ax.yaxis.set_minor_formatter(ticker.NullFormatter())
    margin = (top / observed) ** 0.04 + 1e-3
    ax.set_ylim(observed / margin, top * margin)
    ax.yaxis.set_major_formatter("{x:,.0f}")
    ax.set(xlabel=f"{criterion} above the lowest", ylabel=f"N, with its {100 * level:g}% interval")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1), fontsize="small")
    return ax
