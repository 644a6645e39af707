"""The solution as the weight of a case, or of a set of cases, goes from 1 to 0."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lassoinf._core.errors import warn
from lassoinf._core.labels import is_scalar
from lassoinf._core.messages import count, mention
from lassoinf._core.types import Floats
from lassoinf._results.sets.deletion import set_notes
from lassoinf._results.shared.arguments import choice, numbers
from lassoinf._results.shared.axis import coefficient_axis
from lassoinf._results.shared.base import frame, series
from lassoinf._results.shared.naming import column_names
from lassoinf._results.shared.state import FitState
from lassoinf._results.shared.units import Chosen

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary


class CasePath:
    """The exact solution at every weight omega of some cases, from `LassoFit.case_path`.

    At omega = 1 it is the fit, and at 0 the cases are deleted. Methods take one omega or several.

    Examples
    --------
    >>> import lassoinf
    >>> fit = lassoinf.fit("y ~ .", lassoinf.datasets.load("diabetes"), lam=3)
    >>> path = fit.case_path(170)
    >>> path.cooks_d([1, 0.5, 0]).round(4).tolist()
    [0.0, 0.0058, 0.0259]
    """

    def __init__(self, fit: FitState, chosen: Chosen) -> None:
        self._fit, self._chosen, self._rows = fit, chosen, chosen.rows
        self._path = fit.model.down_weight(self._rows, fit.lam)

    def __repr__(self) -> str:
        events = count(len(self._path.events), "event")
        return f"<CasePath of {self._subject} at lam={self._fit.lam:.6g}: {events}>"

    @property
    def cases(self) -> pd.Index:
        """The labels of the cases whose weight changes, or with ``groups=`` of the groups."""
        return self._chosen.labels

    @property
    def omega(self) -> pd.Index:
        """The breakpoints, from 1 down to 0. The active set is fixed between them."""
        return pd.Index(self._path.omega, dtype=float, name="omega", copy=True)

    @property
    def events(self) -> pd.DataFrame:
        """The changes in the active set: ``omega``, ``term``, and ``event`` (enters or leaves).

        Beyond the Gaussian Lasso they come from a scan, which misses a column that enters and
        leaves within 1/32 of omega. The solution at any omega is exact all the same.
        """
        events = np.array(self._path.events, dtype=float).reshape(-1, 3)
        terms = self._fit.problem.names[events[:, 1].astype(int)]
        words = np.where(events[:, 2] > 0, "enters", "leaves")
        return pd.DataFrame({"omega": events[:, 0], "term": terms, "event": words})

    @property
    def sensitivity(self) -> pd.Series:
        """The derivative of each fitted value with respect to omega, at omega = 1."""
        return series(self._path.sensitivity, self._fit.problem.index, "sensitivity")

    def params(self, omega: Any) -> pd.Series | pd.DataFrame:
        """The coefficients at a weight.

        Parameters
        ----------
        omega : float or list of float
            One weight or several, from 0 to 1.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            For several weights, one row each.
        """
        grid = _grid(omega)
        values = self._params(grid)
        if is_scalar(omega):
            return self._fit.params_series(values[0])
        return self._fit.params_frame(values, grid)

    def fittedvalues(self, omega: Any) -> pd.Series | pd.DataFrame:
        """The fitted values of all cases at a weight.

        Parameters
        ----------
        omega : float or list of float
            One weight or several, from 0 to 1.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            For several weights, one row each.
        """
        grid, problem = _grid(omega), self._fit.problem
        pairs = zip(self._params(grid), grid, strict=True)
        linear = [self._fit.linear_without(params, self._rows, w) for params, w in pairs]
        values = self._fit.model.loss.mean(np.array(linear))
        if is_scalar(omega):
            return series(values[0], problem.index, "fittedvalues")
        return frame(values, grid, problem.index)

    def cooks_d(self, omega: Any) -> float | pd.Series:
        """Cook's distance between the fit and the solution at a weight.

        Parameters
        ----------
        omega : float or list of float
            One weight or several, from 0 to 1.

        Returns
        -------
        float or pandas.Series
            For several weights, a Series indexed by ``omega``.
        """
        grid = _grid(omega)
        self._explain(grid)
        values = self._fit.distance(self._changes(grid))
        return float(values[0]) if is_scalar(omega) else series(values, grid, "cooks_d")

    def summary(self) -> Summary:
        """The events on the way to deletion, and the distance at each.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        from lassoinf._presentation.summary import summarise

        divisor, name = self._fit.shown()
        table = self.events.set_index("term")
        table[name] = self._changes(table["omega"]) / divisor
        facts = {"lam": self._fit.lam, name: self._path.change(0.0) / divisor}
        notes = [f"The weight omega of {self._subject} goes from 1 to 0."]
        notes += [] if len(table) else ["The active set does not change on the way."]
        return summarise("Case-Weight Path", facts, {"Events": table}, notes, rest="events")

    def plot(self, what: str = "params", *, labels: Any = None, ax: Axes | None = None) -> Figure:
        """Plot the path against omega, with its breakpoints marked.

        Parameters
        ----------
        what : {"params", "dfbeta", "cooks_d"}
            The standardised coefficients, the fit's minus them, or Cook's distance.
        labels : mapping, function, list or False, optional
            Other names for the columns, as in `LassoFit.plot_path`.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from lassoinf._presentation.case_plots import weight_plot

        # A case of leverage near 1 holds on until its weight is almost gone.
        steps = np.append(np.linspace(0, 1, 101), np.geomspace(1e-5, 1e-2, 10))
        fit, grid = self._fit, np.union1d(steps, self._path.omega)[::-1]
        if choice(what, "what", ("params", "dfbeta", "cooks_d")) == "cooks_d":
            divisor, name = fit.shown()
            curves = pd.Series(self._changes(grid) / divisor, index=grid)
        else:
            coefs = self._params(grid)[:, 1:]
            moving = (abs(coefs) > 0).any(axis=0)
            name = coefficient_axis(fit)
            if what == "dfbeta":
                coefs, name = fit.params[1:] - coefs, f"{name}\n(fit minus path)"
            values = (coefs * fit.model.scale)[:, moving]
            curves = pd.DataFrame(values.T, column_names(fit, labels)[moving], grid)
        return weight_plot(curves, self.events["omega"].unique(), name, self._subject, ax)

    @property
    def _subject(self) -> str:
        return f"{self._chosen.units.noun}{'s' * (len(self.cases) > 1)} {mention(self.cases, 3)}"

    def _params(self, grid: Any) -> Floats:
        self._explain(grid)
        return np.array([self._path.coefficients(float(omega)).padded for omega in grid])

    def _explain(self, grid: Any) -> None:
        warn(*set_notes(self._fit, self._rows, self._path.caveats(float(min(grid)))))

    def _changes(self, grid: Any) -> Floats:
        return np.array([self._path.change(float(omega)) for omega in grid])


def _grid(omega: Any) -> pd.Index:
    return pd.Index(numbers(omega, "omega", 1.0), name="omega")
