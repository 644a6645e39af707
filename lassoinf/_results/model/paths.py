"""The coefficient paths over the penalty, of the fit and of each deletion, made ready to draw.

A *floor* is the smallest penalty that a plot shows.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lassoinf._core.types import Floats, Ints
from lassoinf._presentation import words
from lassoinf._results.shared.penalty_axis import penalty_axis
from lassoinf._results.shared.plot_labels import column_names
from lassoinf._results.shared.ranking import descending
from lassoinf._results.shared.state import FitState

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: The most deleted curves in a plot. More would only add ink.
_MOST_CURVES = 20_000
#: The paths of this many cases are drawn, however many curves each of them has.
_FEWEST_CASES = 10
#: The most points on one deleted curve.
_MOST_POINTS = 160
#: A path is straight between its knots, but bends on a log scale. So many points show the bends.
_N_LOG_POINTS = 80
#: No point but the floor lies below this share of λ_max, so that a log scale stays readable.
_LOG_SCALE_RANGE = 1e-6


def plot_path(fit: FitState, xvar: Any, labels: Any, ax: Axes | None, floor: float = 0.0) -> Figure:
    """Draw the path from λ_max down to the floor."""
    from lassoinf._presentation.penalty_plots import path_plot

    floor, cut_note = _readable_floor(fit, xvar, floor)
    lams = _penalties_to_draw(fit, floor)
    axis = penalty_axis(fit, lams, xvar, cut_note)
    names = column_names(fit.problem, labels)
    title = words.plots.coefficient_axis(fit.problem.standardize)
    return path_plot(axis, _full_data_curves(fit, lams), names, [], title, ax)


def plot_deleted_paths(fit: FitState, xvar: Any, labels: Any, ax: Axes | None) -> Figure:
    """Draw the path over those of the single deletions, as far down as those are quick to find."""
    from lassoinf._presentation.penalty_plots import path_plot

    penalties = fit.model.penalties
    quick_floor = min(penalties.floor(), fit.lam)
    floor, end_note = _readable_floor(fit, xvar, quick_floor)
    if not end_note and (quick_floor > 0 or penalties.unverified_below()):
        end_note = words.tuning.stopped_early(floor)

    lams = _penalties_to_draw(fit, floor)
    curves = _full_data_curves(fit, lams)
    rows, rows_note = _cases_to_draw(fit, n_curves_each=len(curves))
    axis = penalty_axis(fit, lams, xvar, rows_note, end_note)
    names = column_names(fit.problem, labels)
    deleted_curves = list(_deleted_curves(fit, rows, lams, axis.x))
    title = words.plots.coefficient_axis(fit.problem.standardize)
    return path_plot(axis, curves, names, deleted_curves, title, ax)


def _readable_floor(fit: FitState, xvar: Any, floor: float) -> tuple[float, str]:
    """The floor, raised as far as it has to be, and a note if the plot is cut short for that."""
    penalties = fit.model.penalties
    # The path is known to the end of glmnet's grid, or as far as it can be verified. Only the
    # fit's own penalty takes a plot further, and then not all the way to 0.
    known_down_to = penalties.table(floor).lams[-1]
    if fit.lam > 0:
        known_down_to = min(known_down_to, fit.lam)
    floor = max(floor, known_down_to)

    # Nearly collinear columns can make the last coefficients so large that all others look flat.
    if xvar != "fraction":
        soaring_below = penalties.soaring_below(fit.lam, floor)
        if soaring_below is not None:
            return soaring_below, words.plots.CUT_WHERE_SOARING
    return floor, ""


def _penalties_to_draw(fit: FitState, floor: float) -> Floats:
    """Rising penalties: the floor, the knots, the fit's own, and more between them."""
    lam_max = fit.model.lam_max
    knots = fit.model.penalties.table(floor).lams
    fit_lam = np.clip(fit.lam, floor, max(lam_max, floor))
    lams = np.append(knots[knots > floor], [floor, fit_lam])
    smallest_on_scale = _LOG_SCALE_RANGE * lam_max
    if lam_max > floor:
        log_start = floor
        if floor == 0:
            # A log scale cannot reach 0. It spans a decade at least, and passes the last knot.
            log_start = min(lams[lams > 0].min(), lam_max / 10) / 3
        log_start = max(log_start, smallest_on_scale)
        lams = np.append(lams, np.geomspace(log_start, lam_max, _N_LOG_POINTS))
    return np.unique(lams[(lams == floor) | (lams >= smallest_on_scale)])


def _full_data_curves(fit: FitState, lams: Floats) -> pd.DataFrame:
    """The standardised slopes at `lams`, with a row for each column that is ever selected."""
    slopes = fit.model.coefficients(lams).slopes
    columns = np.flatnonzero(slopes.any(axis=0))
    standardised = slopes[:, columns] * fit.model.scale[columns]
    return pd.DataFrame(standardised.T, index=columns)


def _cases_to_draw(fit: FitState, n_curves_each: int) -> tuple[Ints, str]:
    """All the cases; or if their curves are too many, the most influential ones and a note."""
    n_cases = max(_MOST_CURVES // max(n_curves_each, 1), _FEWEST_CASES)
    if n_cases >= fit.nobs:
        return np.arange(fit.nobs), ""
    rows = descending(fit.delete_each(fit.cases).change)[:n_cases]
    return rows, words.plots.only_most_influential(n_cases)


def _deleted_curves(
    fit: FitState, rows: Ints, lams: Floats, positions: Floats
) -> Iterator[tuple[int, Floats]]:
    """A column's number and the points (x, y) of its curve, for each column of each deleted path.

    The horizontal axis has the penalties `lams` at these `positions`.
    """
    floor = lams[0]
    for knots, columns, slopes in fit.model.deleted_paths(rows, floor):
        visible_knots = knots[(knots > floor) & (knots < lams[-1])]
        grid = np.union1d(lams, visible_knots)
        if len(grid) > _MOST_POINTS:
            grid = grid[np.linspace(0, len(grid) - 1, _MOST_POINTS).astype(int)]
        x = np.interp(grid, lams, positions)
        standardised = slopes * fit.model.scale[columns]
        for column, at_knots in zip(columns.tolist(), standardised.T, strict=True):
            # The knots fall, and np.interp needs them to rise.
            y = np.interp(grid, knots[::-1], at_knots[::-1])
            yield column, np.column_stack([x, y])
