"""The coefficient paths over the penalty, of the fit and of each deletion, made ready to draw."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lassoinf._core.types import Floats, Ints
from lassoinf._results.shared.axis import coefficient_axis, penalty_axis, stop_label
from lassoinf._results.shared.naming import column_names
from lassoinf._results.shared.state import FitState

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Beyond this many deleted curves, more ink shows nothing more.
_MOST_CURVES = 20_000
_MOST_POINTS = 160  # on one of them


def plot_path(fit: FitState, xvar: Any, labels: Any, ax: Axes | None, floor: float = 0.0) -> Figure:
    """Draw the path from lam_max down to `floor`."""
    from lassoinf._presentation.penalty_plots import path_plot

    floor, cut = _readable_end(fit, xvar, floor)
    lams = _grid(fit, floor)
    axis, names = penalty_axis(fit, lams, xvar, cut), column_names(fit, labels)
    return path_plot(axis, _curves(fit, lams), names, [], coefficient_axis(fit), ax)


def plot_deleted_paths(fit: FitState, xvar: Any, labels: Any, ax: Axes | None) -> Figure:
    """Draw the path over those of the single deletions, as far down as is practical."""
    from lassoinf._presentation.penalty_plots import path_plot

    stop = min(fit.model.penalties.floor(), fit.lam)
    floor, cut = _readable_end(fit, xvar, stop)
    lams = _grid(fit, floor)
    curves, rows, note = _curves(fit, lams), np.arange(fit.nobs), ""
    if (most := max(_MOST_CURVES // max(len(curves), 1), 10)) < fit.nobs:
        rows = np.argsort(-fit.delete_each(fit.cases).change, kind="stable")[:most]
        note = f"the {most:,} most influential cases"
    axis = penalty_axis(
        fit,
        lams,
        xvar,
        note,
        cut or stop_label(floor if stop or fit.model.penalties.unverified_below() else None),
    )
    names, deleted = column_names(fit, labels), list(_deleted(fit, rows, lams, axis.x))
    return path_plot(axis, curves, names, deleted, coefficient_axis(fit), ax)


def _readable_end(fit: FitState, xvar: Any, floor: float) -> tuple[float, str]:
    """Where to end an axis of lam, with a note if that is above `floor`.

    Nearly collinear columns make the last coefficients so large that all the useful ones would be
    drawn flat. Useful are the fit's own, and those that explain 95% of what can be explained.
    """
    model = fit.model
    knots = model.penalties.table(floor)
    # The table ends with glmnet's grid, or where the path cannot be verified further.
    floor = max(floor, min(knots.lams[-1], fit.lam or np.inf))
    if xvar != "fraction" and (end := model.penalties.soaring_below(fit.lam, floor)) is not None:
        return end, "cut where the coefficients soar"
    return floor, ""


def _grid(fit: FitState, floor: float) -> Floats:
    """Rising penalties: the knots, and enough between them for a log scale to bend the lines."""
    knots, top = fit.model.penalties.table(floor).lams, fit.model.lam_max
    lams = np.append(knots[knots > floor], [floor, np.clip(fit.lam, floor, max(top, floor))])
    if top > floor:
        low = floor or min(lams[lams > 0].min(), top / 10) / 3
        lams = np.append(lams, np.geomspace(max(low, 1e-6 * top), top, 80))
    return np.unique(lams[(lams == floor) | (lams >= 1e-6 * top)])


def _curves(fit: FitState, lams: Floats) -> pd.DataFrame:
    """The standardised coefficients of the columns ever selected, by their numbers and `lams`."""
    coefs = fit.model.coefficients(lams).slopes
    shown = np.flatnonzero(coefs.any(axis=0))
    values = coefs[:, shown] * fit.model.scale[shown]
    return pd.DataFrame(values.T, index=shown)


def _deleted(fit: FitState, rows: Ints, lams: Floats, x: Floats) -> Iterator[tuple[int, Floats]]:
    """Each column's number and points on each deleted path, for an axis that has `lams` at `x`."""
    for knots, columns, coefs in fit.model.deleted_paths(rows, lams[0]):
        grid = np.union1d(lams, knots[(knots > lams[0]) & (knots < lams[-1])])
        if len(grid) > _MOST_POINTS:
            grid = grid[np.linspace(0, len(grid) - 1, _MOST_POINTS).astype(int)]
        across = np.interp(grid, lams, x)
        for j, values in zip(columns.tolist(), (coefs * fit.model.scale[columns]).T, strict=True):
            yield j, np.column_stack([across, np.interp(grid, knots[::-1], values[::-1])])
