"""The case influence graph: Cook's distance of every case over a grid of penalties."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lassoinf._engine.interface import Caveats
from lassoinf._engine.measures import threshold as law
from lassoinf._engine.penalty.scales import GRID_SIZE, even_lams, fractions_at, lams_at_fractions
from lassoinf._errors import LassoInfError, warn
from lassoinf._intake.messages import count, mention
from lassoinf._lazy import lazy
from lassoinf._results.arguments import check_level, choice, is_count, numbers
from lassoinf._results.axis import penalty_axis, stop_label
from lassoinf._results.base import frame, series
from lassoinf._results.notes import NO_VARIANCE
from lassoinf._results.state import FitState
from lassoinf._results.table import APPROXIMATIONS, NO_RIDGE, TITLES, need_single_cases
from lassoinf._runtime.blas import serial_blas
from lassoinf._types import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary

    from lassoinf._presentation.canvas import PenaltyAxis


class InfluenceGraph:
    """Cook's distance of each case over a grid of penalties, from `LassoFit.cig`.

    Grid points are labelled by their fraction, or by their ``lam`` if they were given so or
    the model is not the Gaussian Lasso.
    The threshold and the mean are those of all cases, also when only some were asked for.

    Examples
    --------
    >>> import lassoinf
    >>> fit = lassoinf.fit("y ~ .", lassoinf.datasets.load("diabetes"), lam=3)
    >>> fit.cig([0.3, 0.9]).cooks_d.idxmax().to_dict()
    {0.3: 257, 0.9: 383}
    """

    def __init__(
        self,
        fit: FitState,
        fractions: Any,
        lams: Any,
        measure: Any,
        cases: Any,
        groups: Any,
        level: Any,
    ) -> None:
        self._fit, self._units = fit, fit.units(groups)
        self._measure = choice(measure, "measure", TITLES)
        self._level = check_level(level)
        self._chosen: Ints | slice = slice(None) if cases is None else self._units.positions(cases)
        if measure != "exact":
            need_single_cases(self._units, f"The {measure.title()} measure")
        with serial_blas:  # once here is cheaper than at each step within
            self._grid, self._lams, self._stopped_at = _grid(fit, fractions, lams, self._by_cases)
            self._change, self._caveats = self._compute()

    def __repr__(self) -> str:
        size = count(len(self._labels), self._units.noun)
        span = f"{self._grid.name} {self._grid.min():.4g} to {self._grid.max():.4g}"
        stop = self._stop_note and f", {self._stop_note}"
        points = count(len(self._grid), "point")
        return f"<InfluenceGraph ({self._measure}) of {size} at {points}, {span}{stop}>"

    @property
    def cooks_d(self) -> pd.DataFrame:
        """The distances, cases by grid points, both in the order given."""
        warn(*self._notes())
        return frame(self._fit.distance(self._change[self._chosen]), self._labels, self._grid)

    @property
    def fractions(self) -> pd.Index:
        """The grid as fractions."""
        if self._grid.name == "fraction":
            return self._grid.copy(deep=True)
        return pd.Index(fractions_at(self._fit.model, self._lams), name="fraction")

    @property
    def lams(self) -> pd.Index:
        """The grid as penalties."""
        return pd.Index(self._lams, name="lam", copy=True)

    @property
    def stopped_at(self) -> float | None:
        """The penalty at which the grid of a large problem stopped early, or else None.

        Only a grid given as a count stops early. Give the points themselves to go further.
        """
        return self._stopped_at

    @property
    def threshold(self) -> pd.Series:
        """The scaled chi-squared threshold at each grid point."""
        return series(self._fit.distance(self._cutoff), self._grid, "threshold")

    @property
    def flagged(self) -> pd.DataFrame:
        """Whether each entry of `cooks_d` is above the threshold."""
        return frame(self._change[self._chosen] > self._cutoff, self._labels, self._grid)

    @property
    def mean_cooks_d(self) -> pd.Series:
        """The mean distance at each grid point, the paper's measure of a model's robustness."""
        return series(self._fit.distance(self._mean), self._grid, "mean_cooks_d")

    @property
    def local_minima(self) -> pd.Index:
        """The interior grid points at which `mean_cooks_d` has a local minimum."""
        return self._grid[self._minima]

    def summary(self) -> Summary:
        """The cases with the highest peaks, and where the mean distance has its local minima.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        from lassoinf._presentation.summary import summarise

        divisor, name = self._fit.shown(TITLES[self._measure])
        change = np.nan_to_num(self._change[self._chosen])
        top = np.argsort(-change.max(axis=1), kind="stable")[:10]
        noun, unit = self._units.noun, self._grid.name
        table = {
            "peak": change[top].max(axis=1) / divisor,
            f"at {unit}": self._grid[change[top].argmax(axis=1)],
            "points flagged": (change[top] > self._cutoff).sum(axis=1),
        }
        peaks = pd.DataFrame(table, index=self._labels[top].to_flat_index().rename(noun))
        facts = {f"No. {noun.title()}s": len(self._labels), "Grid points": len(self._grid)}
        minima = mention([f"{point:.4g}" for point in self.local_minima], 10) or "none"
        notes = [f"Local minima of the mean distance ({unit}): {minima}.", *self._notes()]
        notes += [f"The grid {self._stop_note}."] if self._stop_note else []
        notes += [NO_VARIANCE] if self._fit.sigma2 == 0 else []
        return summarise("Case Influence Graph", facts, {f"Highest peaks: {name}": peaks}, notes)

    def plot(
        self, *, highlight: Any = None, xvar: str | None = None, ax: Axes | None = None
    ) -> Figure:
        """Plot one curve per case, with the threshold dotted and the fit's penalty marked.

        Where the curves are too many to tell apart, the lower ones are drawn as one grey area.

        Parameters
        ----------
        highlight : label or list of labels, optional
            The cases to colour and label. By default, the few most influential.
        xvar : {"fraction", "lam"}, optional
            The horizontal axis; ``lam`` is drawn on a log scale. By default, that of the grid.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from lassoinf._presentation.penalty_plots import graph_plot

        divisor, name = self._fit.shown(TITLES[self._measure])
        axis = self._axis(xvar)
        named = self._leaders() if highlight is None else self._units.positions(highlight)
        others = np.setdiff1d(np.arange(len(self._change))[self._chosen], named)
        coloured = frame(self._change[named] / divisor, self._units.labels[named], self._grid)
        grey = self._change[others] / divisor
        return graph_plot(axis, grey, coloured, self._cutoff / divisor, name, ax)

    def plot_mean(self, *, xvar: str | None = None, ax: Axes | None = None) -> Figure:
        """Plot `mean_cooks_d` with its local minima.

        Parameters
        ----------
        xvar, ax
            As in `plot`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from lassoinf._presentation.penalty_plots import mean_plot

        divisor, name = self._fit.shown(TITLES[self._measure])
        return mean_plot(self._axis(xvar), self._mean / divisor, self._minima, name, ax)

    def _axis(self, xvar: str | None) -> PenaltyAxis:
        axis = penalty_axis(self._fit, self._lams, xvar or self._grid.name, self._stop_note)
        return axis._replace(x=self._grid.to_numpy()) if axis.kind == self._grid.name else axis

    def _compute(self) -> tuple[Floats, Caveats]:
        model = self._fit.model
        if self._measure == "exact":
            return model.changes(self._units.sets, self._lams)
        measure = APPROXIMATIONS[self._measure]
        return np.column_stack([measure(model, lam) for lam in self._lams]), {}

    @property
    def _by_cases(self) -> bool:
        return self._measure == "exact" and not self._units.grouped

    @property
    def _labels(self) -> pd.Index:
        return self._units.labels[self._chosen]

    @lazy
    def _cutoff(self) -> Floats:
        noise = self._fit.model.noise
        scales = [law.null_scale(column, noise)[0] for column in self._change.T]
        return law.chi2_quantile(self._level) * np.array(scales)

    @lazy
    def _mean(self) -> Floats:
        known = ~np.isnan(self._change)
        counts = known.sum(axis=0)
        return self._change.sum(axis=0, where=known) / np.where(counts > 0, counts, np.nan)

    @property
    def _minima(self) -> Ints:
        order = np.argsort(-self._lams, kind="stable")
        return order[law.local_minima(self._mean[order])]

    def _leaders(self, most: int = 5) -> Ints:
        """Cases to name: two near the fit's penalty, one at the smallest, then those that peak."""
        shown = np.arange(len(self._change))[self._chosen]
        change = self._change[self._chosen]
        here = change[:, np.abs(self._lams - self._fit.lam).argmin()]
        peaks = np.fmax.reduce(change, axis=1)
        choices = (here, 2), (change[:, self._lams.argmin()], 1), (peaks, most)
        ranked = pd.unique(np.concatenate([np.argsort(-values)[:k] for values, k in choices]))
        return shown[ranked[peaks[ranked] > self._fit.model.noise][:most]]

    @property
    def _stop_note(self) -> str:
        return stop_label(self._stopped_at)

    def _notes(self) -> list[str]:
        if self._measure == "exact":
            shown = np.arange(len(self._change))[self._chosen]
            own = {kind: np.intersect1d(numbers, shown) for kind, numbers in self._caveats.items()}
            consequence = "the distance is NaN there and takes no part in the threshold or the mean"
            return self._units.notes({k: v for k, v in own.items() if len(v)}, consequence)
        if not np.isnan(self._change[self._chosen].sum(axis=1)).any():
            return []
        if self._measure == "ridge" and np.isnan(self._mean).any():
            return [NO_RIDGE]
        return [f"The {self._measure.title()} measure is NaN where a case has leverage 1."]


def _grid(
    fit: FitState, fractions: Any, lams: Any, slow: bool
) -> tuple[pd.Index, Floats, float | None]:
    """The grid's labels and penalties, and where it stopped early if it did."""
    model = fit.model
    if lams is not None:
        if fractions is not None and not (is_count(fractions) and fractions == GRID_SIZE):
            raise LassoInfError("fractions and lams each set the grid. Give only one of them.")
        values = numbers(lams, "lams")
        return pd.Index(values, name="lam", copy=True), values, None
    if not is_count(fractions):
        values = numbers(fractions, "fractions", 1.0)
        return pd.Index(values, name="fraction"), lams_at_fractions(model, values), None
    if fractions < 2:
        raise LassoInfError(
            f"As a count, fractions must be 2 or more, not {fractions}. "
            "For a single fraction, pass a list such as [0.5]."
        )
    if not model.piecewise:
        return _glmnet_grid(fit, fractions, model.floor() if slow else 0.0)
    floor = min(model.floor(), fit.lam)
    values = np.linspace(0, fractions_at(model, np.array([floor]))[0] if floor else 1.0, fractions)
    found = even_lams(model.table(floor), floor, fractions)
    return pd.Index(values, name="fraction"), found, floor or None


def _glmnet_grid(fit: FitState, size: int, floor: float) -> tuple[pd.Index, Floats, float | None]:
    """Down to `floor` or the fit's penalty. Another `size` is spread over that range."""
    grid = fit.model.table().lams
    lams = grid[: np.count_nonzero(grid > min(floor, fit.lam)) + 1]
    stopped_at = float(lams[-1]) if len(lams) < len(grid) else None
    if 0 < fit.lam < lams[-1]:
        lams = np.append(lams, fit.lam)
    if size != GRID_SIZE and lams[0] > lams[-1]:
        lams = np.geomspace(lams[0], lams[-1], size)
    return pd.Index(lams, name="lam", copy=True), lams, stopped_at
