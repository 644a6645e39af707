"""The plot of how often each column is selected, before and after trimming."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lassoinf._presentation.canvas import COLOURS, GREY, INK, axes, finish
from lassoinf._presentation.labels import plain


def inclusion_plot(rates: pd.DataFrame, total: int, ax: Axes | None) -> Figure:
    """A row for each column's rates `before` and `after`, out of `total` that were selected."""
    ax, y = axes(ax), np.arange(len(rates))
    before, after = rates["before"].to_numpy(), rates["after"].to_numpy()
    ax.hlines(y, before, after, color=GREY, lw=1.5, zorder=1)
    ax.plot(before, y, "o", color=INK, mfc="white", ms=7.5, label="all cases")
    ax.plot(after, y, "o", color=COLOURS[0], ms=5, mew=0, label="after trimming")
    names = [plain(name) for name in rates.index]
    ax.set_yticks(y, names, fontsize="small", parse_math=False, usetex=False)
    ax.grid(axis="y", color=GREY, lw=0.3)
    note = f"\n({total - len(y):,} more were selected less often)" if total > len(y) else ""
    ax.set(xlim=(-0.03, 1.03), ylim=(max(len(y), 1) - 0.3, -0.7))
    ax.set_xlabel(f"Share of splits that select the column{note}")
    return finish(ax)
