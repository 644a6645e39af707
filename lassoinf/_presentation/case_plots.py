"""Plots at one penalty: of all the cases, and of one case's weight."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lassoinf._presentation.canvas import COLOURS, GREY, INK, MOST_VECTORS, axes, finish, from_zero
from lassoinf._presentation.curves import draw_coefficients
from lassoinf._presentation.labels import label_points, plain
from lassoinf._types import Floats, Ints

_NAMED = 6
_AVOIDED = 200  # points that labels keep off, if they can
_MOST_STEMS = 600
_MOST_TICKS = 20


def leverage_plot(table: pd.DataFrame, name: str, size_name: str, ax: Axes | None) -> Figure:
    """`resid` against `leverage`, with areas for `distance` and colour for `flagged`."""
    ax, hidden = axes(ax), table[table["resid"].isna()]
    table = table[table["resid"].notna()]
    points = table[["leverage", "resid"]].to_numpy()
    distance, flagged = np.nan_to_num(table["distance"].to_numpy()), table["flagged"].to_numpy()
    largest = 260 if len(table) <= MOST_VECTORS else 90
    areas = largest * (0.02 + distance / (distance.max() or 1.0))
    style: dict[str, Any] = {"linewidths": 0, "rasterized": len(table) > MOST_VECTORS}
    ax.axhline(0, color=INK, lw=0.5, zorder=0.5)
    for chosen, colour in (~flagged, "#8C8C8C"), (flagged, COLOURS[0]):
        x, y = points[chosen].T
        ax.scatter(x, y, areas[chosen], color=colour, alpha=0.6, **style)
    ax.plot([], [], "o", color=GREY, mew=0, label=f"area: {size_name}")
    if flagged.any():
        ax.plot([], [], "o", color=COLOURS[0], alpha=0.6, mew=0, label="flagged")
    _name_largest(ax, table.index, points, distance, np.sqrt(areas) / 2)
    ax.margins(0.07)
    ax.set_xlabel(f"Leverage{_hidden_note(hidden)}", parse_math=False, usetex=False)
    ax.set_ylabel(name)
    return finish(ax)


def _hidden_note(hidden: pd.DataFrame) -> str:
    """Cases of leverage 1 have no place in the plot, and may be the most influential of all."""
    if hidden.empty:
        return ""
    flagged = hidden[hidden["flagged"]].sort_values("distance", ascending=False).index
    names = ", ".join(map(plain, flagged[:2]))
    names += f" and {len(flagged) - 2:,} more" if len(flagged) > 2 else ""
    return f"\n({len(hidden):,} with leverage 1 not shown{f'; flagged: {names}' if names else ''})"


def index_plot(
    values: pd.Series, threshold: Floats | None, name: str, noun: str, ax: Axes | None
) -> Figure:
    """One value per case or group, in the data's order, with its threshold if it has one."""
    ax = axes(ax)
    x, y = _positions(ax, values.index, noun), values.to_numpy()
    marked = np.isin(np.arange(len(y)), _largest(np.abs(y))) if threshold is None else y > threshold
    few = len(y) <= _MOST_STEMS
    for chosen, colour in (~marked, GREY), (marked, COLOURS[0]):
        if few:
            ax.vlines(x[chosen], 0, y[chosen], color=colour, lw=0.8)
        image = len(y) > MOST_VECTORS
        size = 3.5 if few or chosen is marked else 2
        ax.plot(x[chosen], y[chosen], "o", color=colour, ms=size, mew=0, rasterized=image)
    if threshold is not None and np.isfinite(threshold).any():
        style: dict[str, Any] = {"ls": ":", "color": INK, "label": "threshold"}
        if np.nanmin(threshold) == np.nanmax(threshold):
            ax.axhline(float(np.nanmin(threshold)), **style)
        else:
            ax.plot(x, threshold, drawstyle="steps-mid", **style)
    _name_largest(ax, values.index, np.column_stack([x, y]), np.abs(y), np.full(len(y), 2.0))
    ax.margins(0.03, 0.07)
    if np.nanmin(y) >= 0:
        from_zero(ax)
    ax.set_ylabel(name)
    return finish(ax)


def _positions(ax: Axes, labels: pd.Index, noun: str) -> Ints:
    """Rising whole numbers stand for themselves. Other labels are ticks, if they are few."""
    ax.set_xlabel(noun.title())
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    if labels.dtype.kind in "iu" and labels.is_monotonic_increasing and labels.is_unique:
        return labels.to_numpy(dtype=np.int64)
    x = np.arange(1, len(labels) + 1)
    if len(labels) > _MOST_TICKS:
        ax.set_xlabel(f"{noun.title()}, by position")
        return x
    names = [plain(label) for label in labels]
    upright = max(map(len, names)) * len(names) > 50
    ax.set_xticks(x, names, rotation=90 * upright, parse_math=False, usetex=False)
    return x


def _largest(values: Floats) -> Ints:
    top = np.argsort(-values, kind="stable")[: min(_NAMED, (len(values) + 2) // 3)]
    return top[values[top] > 0]


def _name_largest(ax: Axes, labels: pd.Index, points: Floats, size: Floats, radii: Floats) -> None:
    noticed = np.argsort(-size, kind="stable")[: min(_AVOIDED, np.isfinite(size).sum())]
    label_points(ax, labels[_largest(size)], points[noticed], radii[noticed], INK)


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


def weight_plot(
    curves: pd.DataFrame | pd.Series, breaks: Floats, name: str, subject: str, ax: Axes | None
) -> Figure:
    """Coefficients (columns by falling weights) or one curve, with the breakpoints marked."""
    ax = axes(ax)
    if isinstance(curves, pd.Series):
        ax.plot(curves.index, curves.to_numpy(), color=COLOURS[0])
    else:
        travel = (curves.max(axis=1) - curves.min(axis=1)).to_numpy()
        draw_coefficients(ax, curves.columns.to_numpy(), curves, travel)
    if len(breaks):
        style: dict[str, Any] = {"color": INK, "lw": 0.9 if len(breaks) < 20 else 0.4, "ls": ":"}
        across = ax.get_xaxis_transform()
        ax.vlines(breaks, 0, 1, transform=across, label="active set changes", zorder=1, **style)
    ax.set_xlim(1, 0)
    ax.set_xlabel(f"Weight ω of {subject}", parse_math=False, usetex=False)
    ax.set_ylabel(name)
    return finish(ax)


def masking_plot(table: pd.DataFrame, name: str, ax: Axes | None) -> Figure:
    """`distance` against set size, with filled marks where `method` is an enumeration."""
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
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    ax.set(xlabel="Cases deleted together", ylabel=name)
    from_zero(ax)
    return finish(ax)
