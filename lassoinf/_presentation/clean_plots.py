"""Distances against what clean data would give."""

from statistics import NormalDist

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lassoinf._core.types import Floats
from lassoinf._presentation.canvas import COLOURS, DARK, GREY, INK, axes, finish, from_zero
from lassoinf._presentation.case_plots import name_points


def null_plot(scaled: Floats, quantile: float, ax: Axes | None) -> Figure:
    """A histogram of distances against the density of chi-squared on one degree of freedom."""
    ax, scaled = axes(ax), scaled[np.isfinite(scaled)]
    end = max(min(scaled.max(initial=0.0), 3 * quantile), 1.5 * quantile)
    # The threshold is an edge, so that each bar is flagged or not as a whole.
    width = quantile / np.clip(round(np.sqrt(len(scaled)) / 2), 4, 20)
    edges = width * np.arange(np.ceil(end / width) + 1)
    heights = np.histogram(scaled, edges)[0] / (max(len(scaled), 1) * width)
    colours = np.where(edges[:-1] + width / 2 > quantile, COLOURS[0], GREY)
    ax.bar(edges[:-1], heights, width, align="edge", color=colours, edgecolor="white", lw=0.5)
    x = np.geomspace(width / 1000, edges[-1], 300)
    ax.plot(x, np.exp(-x / 2) / np.sqrt(2 * np.pi * x), color=COLOURS[1], label="χ² on 1 df")
    ax.axvline(quantile, ls=":", color=INK, label="threshold")
    ax.set(xlim=(0, edges[-1]), ylim=(0, 1.15 * max(heights.max(), 0.8 / np.sqrt(width))))
    beyond = scaled[scaled > edges[-1]]
    note = f"\n({len(beyond):,} beyond the axis, up to {beyond.max():.3g})" if len(beyond) else ""
    ax.set(xlabel=f"Cook's distance / √(variance / 2){note}", ylabel="Density")
    return finish(ax)


def envelope_plot(
    ordered: pd.Series,
    envelope: Floats,
    threshold: float,
    total: int,
    level: float,
    name: str,
    ax: Axes | None,
) -> Figure:
    """Atkinson's half-normal plot. `envelope` is the lower, middle and upper value at each rank."""
    ax, y, normal = axes(ax), ordered.to_numpy(), NormalDist()
    x = np.array([-normal.inv_cdf((rank + 0.625) / (2 * total + 0.5)) for rank in range(len(y))])
    band = f"{100 * level:.3g}% of clean data"
    ax.fill_between(x, envelope[0], envelope[2], color=GREY, alpha=0.4, lw=0, label=band)
    ax.plot(x, envelope[1], color=DARK, lw=0.8, label="median")
    for chosen, colour, size in (y <= threshold, COLOURS[1], 3.5), (y > threshold, COLOURS[0], 5):
        ax.plot(x[chosen], y[chosen], "o", color=colour, ms=size, mew=0)
    ax.axhline(threshold, ls=":", color=INK, label="threshold")
    name_points(ax, ordered.index, np.column_stack([x, y]), y, y > threshold, np.full(len(y), 2.5))
    ax.margins(0.04, 0.07)
    from_zero(ax)
    note = f"\n(the largest {len(y):,} of {total:,})" if len(y) < total else ""
    ax.set(xlabel=f"Half-normal quantile of the rank{note}", ylabel=name)
    return finish(ax)


def masking_plot(
    table: pd.DataFrame, clean: Floats, name: str, noun: str, ax: Axes | None
) -> Figure:
    """`distance` against set size, over the range of the `clean` draws' (draws by sizes).

    Marks are filled where `method` is an enumeration.
    """
    ax = axes(ax)
    sizes, distance = table.index.to_numpy(), table["distance"].to_numpy()
    ax.plot(sizes, distance, color=COLOURS[0])
    for method, face in ("enumeration", COLOURS[0]), ("search", "white"):
        chosen = (table["method"] == method).to_numpy()
        if chosen.any():
            ax.plot(
                sizes[chosen],
                distance[chosen],
                "o",
                color=COLOURS[0],
                mfc=face,
                label=f"by {method}",
            )
    if len(clean):
        # Each size has its own bar, so that one size alone shows too.
        low, high = np.fmin.reduce(clean), np.fmax.reduce(clean)
        band = f"greedy sets in {len(clean):,} clean draws"
        ax.bar(sizes, high - low, 1.0, low, color=GREY, alpha=0.4, lw=0, label=band, zorder=0.5)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    ax.set(xlabel=f"{noun.title()}s deleted together", ylabel=name)
    from_zero(ax)
    return finish(ax)
