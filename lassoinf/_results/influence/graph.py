"""The case influence graph: Cook's distance of every case over a grid of penalties."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from lassoinf._core.caveats import Caveats
from lassoinf._core.errors import warn
from lassoinf._core.lazy import lazy
from lassoinf._core.messages import count, mention
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.measures import threshold as law
from lassoinf._results.influence.grid import GraphGrid, for_plot, graph_grid
from lassoinf._results.influence.table import (
    APPROXIMATIONS,
    NO_RIDGE,
    TITLES,
    chosen_or_all,
    need_single_cases,
)
from lassoinf._results.shared.arguments import check_level, choice
from lassoinf._results.shared.axis import penalty_axis, stop_label
from lassoinf._results.shared.base import frame, series
from lassoinf._results.shared.naming import unit_names
from lassoinf._results.shared.notes import NO_VARIANCE
from lassoinf._results.shared.state import FitState
from lassoinf._results.shared.units import Partition
from lassoinf._runtime.blas import serial_blas

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary

    from lassoinf._presentation.canvas import PenaltyAxis


_COLOURED, _NAMED = 5, 40  # curves


class Subject(NamedTuple):
    """What a graph is of."""

    measure: str
    units: Partition
    chosen: Ints | slice
    level: float


def plan(
    fit: FitState,
    fractions: Any,
    *,
    lams: Any = None,
    measure: Any = "exact",
    cases: Any = None,
    groups: Any = None,
    level: Any = 0.95,
) -> tuple[GraphGrid, Subject]:
    """Check the arguments of `LassoFit.cig`."""
    exact, (units, chosen) = (
        choice(measure, "measure", TITLES) == "exact",
        chosen_or_all(fit, cases, groups),
    )
    if not exact:
        need_single_cases(units, f"The {measure.title()} measure")
    subject = Subject(measure, units, chosen, check_level(level))
    return graph_grid(fit, fractions, lams, exact and not units.grouped), subject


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

    def __init__(self, fit: FitState, grid: GraphGrid, subject: Subject) -> None:
        self._fit, self._points, self._subject = fit, grid, subject
        self._grid, self._lams, self._stopped_at, _ = grid
        self._measure, self._units, self._chosen, self._level = subject
        self._change, self._caveats = self._compute(self._lams)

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
        """The grid as fractions. Only the Gaussian Lasso has them."""
        if self._grid.name == "fraction":
            return self._grid.copy(deep=True)
        return pd.Index(self._fit.model.penalties.fractions_at(self._lams), name="fraction")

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
        self,
        *,
        highlight: Any = None,
        xvar: str | None = None,
        labels: Any = None,
        ax: Axes | None = None,
    ) -> Figure:
        """Plot one curve per case, with the threshold dotted and the fit's penalty marked.

        Where the curves are too many to tell apart, the lower ones are drawn as one grey area.
        If the fit lies in the first tenth of a counted grid of fractions, the plot takes as many
        penalties around the fit's instead, on a log scale. ``xvar="fraction"`` keeps the grid.

        Parameters
        ----------
        highlight : label or list of labels, optional
            The cases to colour and label. By default, the five most influential at the fit's
            penalty. Any others that are flagged there are then drawn dark, and labelled too.
        xvar : {"fraction", "lam", "glmnet_lambda"}, optional
            The horizontal axis. The penalties are drawn on a log scale.
        labels, ax
            As in `Influence.plot_index`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from lassoinf._presentation.penalty_plots import graph_plot

        if (closer := self._closer(xvar)) is not None:
            return closer.plot(highlight=highlight, xvar=xvar, labels=labels, ax=ax)
        divisor, name = self._fit.shown(TITLES[self._measure])
        axis, names = self._axis(xvar), unit_names(self._units, labels)
        named = self._leaders() if highlight is None else self._units.positions(highlight)
        others = np.setdiff1d(np.arange(len(self._change))[self._chosen], named)
        curves = frame(self._change[named] / divisor, names[named], self._grid)
        coloured = _COLOURED if highlight is None else len(named)
        grey = self._change[others] / divisor
        return graph_plot(axis, grey, curves, coloured, self._cutoff / divisor, name, ax)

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

        if (closer := self._closer(xvar)) is not None:
            return closer.plot_mean(xvar=xvar, ax=ax)
        divisor, name = self._fit.shown(TITLES[self._measure])
        return mean_plot(self._axis(xvar), self._mean / divisor, self._minima, name, ax)

    def _closer(self, xvar: str | None) -> InfluenceGraph | None:
        """The graph on another grid, if that shows the fit better."""
        grid = for_plot(self._fit, self._points, xvar)
        return None if grid is self._points else InfluenceGraph(self._fit, grid, self._subject)

    def _axis(self, xvar: str | None) -> PenaltyAxis:
        axis = penalty_axis(self._fit, self._lams, xvar or self._grid.name, self._stop_note)
        return axis._replace(x=self._grid.to_numpy()) if axis.kind == self._grid.name else axis

    def _compute(self, lams: Floats) -> tuple[Floats, Caveats]:
        model = self._fit.model
        with serial_blas:  # once here is cheaper than at each step within
            if self._measure == "exact":
                return model.changes(self._units.sets, lams)
            measure = APPROXIMATIONS[self._measure]
            return np.column_stack([measure(model, lam) for lam in lams]), {}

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

    def _leaders(self) -> Ints:
        """The most influential at the fit's penalty, then the others that are flagged there."""
        fit, shown = self._fit, np.arange(len(self._change))[self._chosen]
        if self._measure == "exact":
            here = fit.delete_each(self._units).change
        else:
            here = self._compute(np.array([fit.lam]))[0][:, 0]
        cutoff = law.chi2_quantile(self._level) * law.null_scale(here, fit.model.noise)[0]
        ranked = shown[np.argsort(-here[shown], kind="stable")]
        ranked = ranked[: np.clip(np.count_nonzero(here[shown] > cutoff), _COLOURED, _NAMED)]
        return ranked[here[ranked] > fit.model.noise]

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
