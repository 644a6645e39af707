"""Plots over the penalty: coefficient paths, the case influence graph and error curves."""

from collections.abc import Sequence
from itertools import chain, cycle, islice, repeat

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from lassoinf._core.types import Floats, Ints
from lassoinf._presentation.canvas import (
    COLOURS,
    DARK,
    GREY,
    INK,
    MOST_VECTORS,
    PenaltyAxis,
    axes,
    draw_penalty_axis,
    finish,
    from_zero,
)
from lassoinf._presentation.curves import draw_coefficients, draw_grey, draw_named

# Below the highest of this many grey curves, the others would merge into one area anyway.
_MOST_GREY = 1500
# If the distances reach this many times the largest at the fit's penalty,
_FLATTENING = 5
# the graph is cut off at this many times it.
_CEILING = 3


def path_plot(
    axis: PenaltyAxis,
    curves: pd.DataFrame,
    names: pd.Index,
    deleted: Sequence[tuple[int, Floats]],
    name: str,
    ax: Axes | None,
) -> Figure:
    """Coefficients (numbers of columns by `axis.x`), over deleted paths: a number and points."""
    ax, order = axes(ax), _rightwards(axis)
    draw_penalty_axis(ax, axis)
    at_fit = np.abs(curves.to_numpy()[:, np.abs(axis.x - axis.own).argmin()])
    named = curves.iloc[:, order].set_axis(names[curves.index])
    rows = draw_coefficients(ax, axis.x[order], named, at_fit)
    colours = {curves.index[row]: colour for row, colour in rows.items()}
    if deleted:
        columns, lines = zip(*deleted, strict=True)
        behind = LineCollection(
            lines,
            colors=[colours.get(j, GREY) for j in columns],
            linewidths=0.5,
            alpha=0.3,
            zorder=1,
            rasterized=len(lines) > MOST_VECTORS,
        )
        ax.add_collection(behind)
        ax.autoscale_view(scalex=False)
        ax.plot([], [], color=GREY, lw=0.8, label="one case deleted")
    ax.set_ylabel(name)
    return finish(ax)


def graph_plot(
    axis: PenaltyAxis,
    grey: Floats,
    named: pd.DataFrame,
    coloured: int,
    threshold: Floats,
    name: str,
    ax: Axes | None,
) -> Figure:
    """The case influence graph. Both tables have a row per case and a column per `axis.x`.

    Of the `named` curves, the first are `coloured` and the others are flagged.
    """
    ax, order = axes(ax), _rightwards(axis)
    x = axis.x[order]
    draw_penalty_axis(ax, axis)
    if len(grey) > _MOST_GREY:
        grey, area = _highest(grey)
        ax.fill_between(x, area[order], color=GREY, lw=0, zorder=1)
    draw_grey(ax, x, grey[:, order])
    ceiling = _ceiling(axis, [grey, named.to_numpy(), threshold[None]])
    colours = chain(islice(cycle(COLOURS), coloured), repeat(DARK))
    draw_named(ax, x, named.iloc[:, order], colours, ceiling)
    if len(named) > coloured:
        ax.plot([], [], color=DARK, lw=0.7, label="also flagged at the fit")
    marker = "_" if len(x) == 1 else ""
    ax.plot(x, threshold[order], ls=":", marker=marker, color=INK, label="threshold", zorder=4)
    from_zero(ax)
    if ceiling < np.inf:
        ax.set_ylim(top=ceiling)
        name += "\n(cut off, to show the fit's penalty)"
    ax.set_ylabel(name)
    return finish(ax)


def _ceiling(axis: PenaltyAxis, curves: list[Floats]) -> float:
    """Where to cut off distances beside which those at the fit's penalty would look flat."""
    outline = np.fmax.reduce([np.fmax.reduce(table, axis=0, initial=0.0) for table in curves])
    rising = np.argsort(axis.x)
    at_fit = np.interp(axis.own, axis.x[rising], outline[rising], left=0.0, right=0.0)
    return float(_CEILING * at_fit) if 0 < _FLATTENING * at_fit < outline.max() else np.inf


def _highest(curves: Floats) -> tuple[Floats, Floats]:
    """The curves that come nearest to the top somewhere, and the outline of all the others."""
    top = np.fmax.reduce(curves, axis=0)
    nearness = np.fmax.reduce(curves / np.where(top > 0, top, np.inf), axis=1)
    rest = np.ones(len(curves), dtype=bool)
    rest[np.argpartition(-nearness, _MOST_GREY)[:_MOST_GREY]] = False
    return curves[~rest], np.fmax.reduce(curves, axis=0, where=rest[:, None], initial=0.0)


def mean_plot(axis: PenaltyAxis, mean: Floats, minima: Ints, name: str, ax: Axes | None) -> Figure:
    """The mean distance, with its local minima."""
    ax, order = axes(ax), _rightwards(axis)
    draw_penalty_axis(ax, axis)
    ax.plot(axis.x[order], mean[order], color=COLOURS[1], marker="." if len(mean) == 1 else "")
    if len(minima):
        ax.plot(axis.x[minima], mean[minima], "o", ms=4, color=COLOURS[0], label="local minimum")
    ax.set_ylabel(f"{name}, mean")
    return finish(ax)


def error_plot(
    axis: PenaltyAxis, mse: Floats, se: Floats, best: int, sparse: int, name: str, ax: Axes | None
) -> Figure:
    """An error curve in a band of one standard error, with the two chosen points."""
    ax, order = axes(ax), _rightwards(axis)
    x = axis.x
    draw_penalty_axis(ax, axis)
    ax.fill_between(x[order], (mse - se)[order], (mse + se)[order], color=GREY, alpha=0.35, lw=0)
    ax.plot(x[order], mse[order], color=COLOURS[1])
    ax.plot(x[best], mse[best], "o", color=COLOURS[0], label="minimum", clip_on=False, zorder=4)
    ax.plot(x[sparse], mse[sparse], "s", color=INK, mfc="none", label="1 se", clip_on=False)
    # Near saturation the error can rise so far that the minimum would be lost from view.
    ceiling = 2 * (mse + se)[order[0]]
    if 0 < ceiling < ax.get_ylim()[1]:
        floor = np.nanmin((mse - se)[mse <= ceiling])
        ax.set_ylim(floor - 0.05 * (ceiling - floor), ceiling)
    ax.set_ylabel(name)
    return finish(ax)


def _rightwards(axis: PenaltyAxis) -> Ints:
    return np.argsort(axis.x if axis.kind == "fraction" else -axis.x, kind="stable")
