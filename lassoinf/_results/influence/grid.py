"""The penalties of a case influence graph."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lassoinf._core.errors import LassoInfError
from lassoinf._core.types import Floats
from lassoinf._engine.tuning.scales import GRID_SIZE, even_lams, fractions_at, lams_at_fractions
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
        return GraphGrid(pd.Index(values, name="fraction"), lams_at_fractions(model, values))
    if fractions < 2:
        raise LassoInfError(
            f"As a count, fractions must be 2 or more, not {fractions}. "
            "For a single fraction, pass a list such as [0.5]."
        )
    with serial_blas:  # once here is cheaper than at each step within
        if not model.piecewise:
            return _glmnet_grid(fit, fractions, model.floor() if slow else 0.0)
        floor = min(model.floor(), fit.lam)
        end = fractions_at(model, np.array([floor]))[0] if floor else 1.0
        found = even_lams(model.table(floor), floor, fractions)
    return GraphGrid(
        pd.Index(np.linspace(0, end, fractions), name="fraction"), found, floor or None, True
    )


def _glmnet_grid(fit: FitState, size: int, floor: float) -> GraphGrid:
    """Down to `floor` or the fit's penalty. Another `size` is spread over that range."""
    grid = fit.model.table().lams
    lams = grid[: np.count_nonzero(grid > min(floor, fit.lam)) + 1]
    stopped_at = float(lams[-1]) if len(lams) < len(grid) else None
    if 0 < fit.lam < lams[-1]:
        lams = np.append(lams, fit.lam)
    if size != GRID_SIZE and lams[0] > lams[-1]:
        lams = np.geomspace(lams[0], lams[-1], size)
    return _of_lams(lams, stopped_at)


def for_plot(fit: FitState, grid: GraphGrid, xvar: Any) -> GraphGrid:
    """The grid, unless the fit lies in its first tenth. Then a log one, to a decade past it."""
    top = fit.model.lam_max
    if xvar == "fraction" or not (grid.counted and top and 10 * fit.fraction < grid.labels[-1]):
        return grid
    low = max(min(fit.lam, top) / 10, grid.lams[-1])
    return _of_lams(np.union1d(np.geomspace(low, top, len(grid.lams)), [fit.lam])[::-1].copy())
