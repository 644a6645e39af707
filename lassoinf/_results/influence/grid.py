"""The penalties of a case influence graph."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lassoinf._core.errors import LassoInfError
from lassoinf._core.types import Floats
from lassoinf._engine.interface import GRID_SIZE
from lassoinf._results.shared.arguments import is_count, numbers
from lassoinf._results.shared.state import FitState
from lassoinf._runtime.blas import serial_blas


class GraphGrid(NamedTuple):
    labels: pd.Index  # the fractions or the penalties, under that name
    lams: Floats
    stopped_at: float | None = None
    counted: bool = False  # fractions that the user did not name one by one


def _of_lams(lams: Floats, stopped_at: float | None = None) -> GraphGrid:
    return GraphGrid(pd.Index(lams, name="lam", copy=True), lams, stopped_at)


def graph_grid(fit: FitState, fractions: Any, lams: Any, slow: bool) -> GraphGrid:
    """As `LassoFit.cig` describes it. A graph of each case's exact distance is `slow`."""
    model = fit.model
    if lams is not None:
        if fractions is not None and not (is_count(fractions) and fractions == GRID_SIZE):
            raise LassoInfError("fractions and lams each set the grid. Give only one of them.")
        return _of_lams(numbers(lams, "lams"))
    if not is_count(fractions):
        values = numbers(fractions, "fractions", 1.0)
        return GraphGrid(
            pd.Index(values, name="fraction"), model.penalties.lams_at_fractions(values)
        )
    if fractions < 2:
        raise LassoInfError(
            f"As a count, fractions must be 2 or more, not {fractions}. "
            "For a single fraction, pass a list such as [0.5]."
        )
    with serial_blas:  # once here is cheaper than at each step within
        spread = model.penalties.for_graph(fractions, fit.lam, exact=slow)
    if spread.fractions is None:
        return _of_lams(spread.lams, spread.stopped_at)
    labels = pd.Index(spread.fractions, name="fraction")
    return GraphGrid(labels, spread.lams, spread.stopped_at, counted=True)


def for_plot(fit: FitState, grid: GraphGrid, xvar: Any) -> GraphGrid:
    """The grid, unless the fit lies in its first tenth. Then a log one, to a decade past it."""
    top = fit.model.lam_max
    if xvar == "fraction" or not (grid.counted and top and 10 * fit.fraction < grid.labels[-1]):
        return grid
    low = max(min(fit.lam, top) / 10, grid.lams[-1])
    return _of_lams(np.union1d(np.geomspace(low, top, len(grid.lams)), [fit.lam])[::-1].copy())
