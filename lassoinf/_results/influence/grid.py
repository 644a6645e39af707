"""The penalties at which a case influence graph is computed."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lassoinf._core.errors import LassoInfError
from lassoinf._core.types import Floats
from lassoinf._engine.interface import GRID_SIZE
from lassoinf._results.shared.arguments import check_numbers, is_integer
from lassoinf._results.shared.state import FitState
from lassoinf._runtime.blas import serial_blas


class GraphGrid(NamedTuple):
    #: The points as the user sees them. The index is named "fraction" or "lam".
    labels: pd.Index
    lams: Floats
    stopped_at: float | None = None
    #: Whether these are evenly spaced fractions, of which the user gave only the count.
    counted_fractions: bool = False


def graph_grid(fit: FitState, fractions: Any, lams: Any, deletes_each_case: bool) -> GraphGrid:
    """The grid that `LassoFit.cig` describes. It may stop early if it `deletes_each_case`."""
    if lams is not None:
        fractions_is_default = is_integer(fractions) and fractions == GRID_SIZE
        if fractions is not None and not fractions_is_default:
            raise LassoInfError("fractions and lams each set the grid. Give only one of them.")
        return _grid_of_lams(check_numbers(lams, "lams"))
    if is_integer(fractions):
        return _counted_grid(fit, fractions, deletes_each_case)
    fractions = check_numbers(fractions, "fractions", maximum=1.0)
    labels = pd.Index(fractions, name="fraction")
    return GraphGrid(labels, fit.model.penalties.lams_at_fractions(fractions))


def grid_for_plot(fit: FitState, grid: GraphGrid, xvar: Any) -> GraphGrid:
    """The same grid, unless the fit lies in its first tenth, where a plot would show no detail.

    Then it is as many penalties on a log scale, from λ_max to a tenth of the fit's.
    """
    lam_max = fit.model.lam_max
    if xvar == "fraction" or not grid.counted_fractions or lam_max == 0:
        return grid
    if 10 * fit.fraction >= grid.labels[-1]:
        return grid
    smallest = max(min(fit.lam, lam_max) / 10, grid.lams[-1])
    rising = np.union1d(np.geomspace(smallest, lam_max, len(grid.lams)), [fit.lam])
    return _grid_of_lams(rising[::-1].copy())


def _grid_of_lams(lams: Floats, stopped_at: float | None = None) -> GraphGrid:
    return GraphGrid(pd.Index(lams, name="lam", copy=True), lams, stopped_at)


def _counted_grid(fit: FitState, n_points: int, deletes_each_case: bool) -> GraphGrid:
    if n_points < 2:
        raise LassoInfError(
            f"As a count, fractions must be 2 or more, not {n_points}. "
            "For a single fraction, pass a list such as [0.5]."
        )
    # Limiting BLAS once, here, is cheaper than doing so at each step of the engine.
    with serial_blas:
        points = fit.model.penalties.for_graph(n_points, fit.lam, exact=deletes_each_case)
    if points.fractions is None:
        return _grid_of_lams(points.lams, points.stopped_at)
    labels = pd.Index(points.fractions, name="fraction")
    return GraphGrid(labels, points.lams, points.stopped_at, counted_fractions=True)
