"""Prediction error over the penalty: leave-one-out and K-fold cross-validation."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lassoinf._engine import interface
from lassoinf._engine.interface import Caveat, Deletions
from lassoinf._engine.penalty.crossval import cross_validate
from lassoinf._engine.penalty.scales import glmnet_scale
from lassoinf._errors import warn
from lassoinf._intake.labels import is_scalar
from lassoinf._intake.problem import flag
from lassoinf._lazy import lazy
from lassoinf._results.arguments import check_fold_sizes, check_folds, numbers
from lassoinf._results.axis import penalty_axis, stop_label
from lassoinf._results.base import series
from lassoinf._results.state import FitState
from lassoinf._results.table import press_by_row
from lassoinf._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary

_LEFT_OUT = "the prediction is NaN there and takes no part in the error"


class ErrorCurve:
    """What the two kinds of cross-validation share. A subclass supplies the curve."""

    _fit: FitState
    _curve: Any

    def __repr__(self) -> str:
        stop = f"; {self._stop_note}" if self._stop_note else ""
        mse = self._errors(np.array([self.lam_min]))[0][0]
        found = f"lam_min={self.lam_min:.6g} with mse={mse:.6g}, lam_1se={self.lam_1se:.6g}"
        return f"<{type(self).__name__} ({self._method.lower()}): {found}{stop}>"

    @property
    def lam_min(self) -> float:
        """The penalty with the smallest error."""
        return float(self._curve.lam_min)

    @property
    def lam_1se(self) -> float:
        """The largest penalty whose error is within one standard error of the smallest."""
        return float(self._curve.lam_1se)

    @property
    def curve(self) -> pd.DataFrame:
        """The error over a grid of penalties: ``lam``, ``mse``, ``se`` and ``glmnet_lambda``."""
        lams = self._curve.lams
        mse, se = self._errors(lams)
        glmnet_lambda = lams / glmnet_scale(self._fit.problem)
        return pd.DataFrame({"lam": lams, "mse": mse, "se": se, "glmnet_lambda": glmnet_lambda})

    def summary(self) -> Summary:
        """The chosen penalties with their errors, as text, HTML or LaTeX.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        from lassoinf._presentation.summary import summarise

        model, lams = self._fit.model, np.array(list(self._listed.values()))
        mse, se = self._errors(lams)
        table = {
            "lam": lams,
            "glmnet lambda": lams / glmnet_scale(model.problem),
            "MSE": mse,
            "std err": se,
        }
        table["selected"] = np.count_nonzero(model.params(lams)[:, 1:], axis=1)
        tables = {"Penalties": pd.DataFrame(table, index=list(self._listed))}
        facts = {"Method": self._method, "No. Observations": self._fit.nobs}
        return summarise("Cross-Validation", facts, tables, self._notes())

    def plot(self, *, xvar: str = "lam", ax: Axes | None = None) -> Figure:
        """Plot the error with a band of one standard error, and mark the chosen penalties.

        Parameters
        ----------
        xvar : {"lam", "fraction"}
            The horizontal axis; ``lam`` is drawn on a log scale.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from lassoinf._presentation.penalty_plots import error_plot

        lams = np.union1d(self._curve.lams, [self.lam_min, self.lam_1se])
        axis = penalty_axis(self._fit, lams, xvar, self._stop_note)
        best, sparse = np.searchsorted(lams, [self.lam_min, self.lam_1se]).tolist()
        return error_plot(axis, *self._errors(lams), best, sparse, f"{self._method} MSE", ax)

    def _errors(self, lams: Floats) -> tuple[Floats, Floats]:
        raise NotImplementedError

    @property
    def _method(self) -> str:
        raise NotImplementedError

    @property
    def _listed(self) -> dict[str, float]:
        return {"lam_min": self.lam_min, "lam_1se": self.lam_1se}

    @property
    def _stop_note(self) -> str:
        return ""

    def _notes(self) -> list[str]:
        return []


class LeaveOneOut(ErrorCurve):
    """Exact leave-one-out, or leave-one-group-out, cross-validation, from `LassoFit.loocv`.

    Errors are weighted means over the cases. As in every deletion, the penalty and the columns'
    scales keep their full-data values. `lam_min` is the exact minimiser, not a grid point.

    Examples
    --------
    >>> import lassoinf
    >>> loo = lassoinf.fit("y ~ .", lassoinf.datasets.load("diabetes"), lam=3).loocv()
    >>> round(loo.lam_min, 4), round(loo.mse_at(loo.lam_min), 4)
    (22.1794, 2993.7763)
    """

    def __init__(self, fit: FitState, full: Any, groups: Any) -> None:
        self._fit, self._full, self._units = fit, flag(full, "full"), fit.units(groups)

    @property
    def resid(self) -> pd.Series:
        """Each case's residual from the fit without it, at the fit's penalty."""
        return series(self._explained(), self._fit.problem.index, "resid")

    @property
    def predictions(self) -> pd.Series:
        """Each case's prediction from the fit without it, at the fit's penalty."""
        problem = self._fit.problem
        return series(problem.y - self._explained(), problem.index, "predictions")

    @property
    def mse(self) -> float:
        """The mean squared error at the fit's penalty."""
        self._explained()
        return mean_square(self._deletions)

    @property
    def stopped_at(self) -> float | None:
        """Where the search stopped, with no lower error in sight; None if it reached 0."""
        stop = self._curve.stopped_at
        return None if stop is None else float(stop)

    def mse_at(self, lam: Any) -> float | pd.Series:
        """The exact mean squared error at any penalty.

        Parameters
        ----------
        lam : float or list of float
            One penalty or several, also beyond `stopped_at`.

        Returns
        -------
        float or pandas.Series
            For several penalties, a Series indexed by ``lam``.
        """
        lams = numbers(lam, "lam")
        mse = self._errors(lams)[0]
        return float(mse[0]) if is_scalar(lam) else series(mse, pd.Index(lams, name="lam"), "mse")

    @lazy
    def _curve(self) -> interface.ErrorCurve:
        sets = self._units.sets if self._units.grouped else None
        return self._fit.model.error_curve(sets, full=self._full)

    @lazy
    def _deletions(self) -> Deletions:
        return self._fit.delete_each(self._units)

    def _explained(self) -> Floats:
        warn(*self._units.notes(self._deletions.caveats, _LEFT_OUT))
        return press_by_row(self._deletions)

    def _errors(self, lams: Floats) -> tuple[Floats, Floats]:
        mse, se, caveats = self._curve.evaluate(lams)
        caveats.pop(Caveat.UNDETERMINED, None)  # which leaves no NaN here to explain
        warn(*self._units.notes(caveats, _LEFT_OUT))
        return mse, se

    @property
    def _method(self) -> str:
        return "Leave-one-group-out" if self._units.grouped else "Leave-one-out"

    @property
    def _listed(self) -> dict[str, float]:
        return {**super()._listed, "this fit": self._fit.lam}

    @property
    def _stop_note(self) -> str:
        return stop_label(self.stopped_at)

    def _notes(self) -> list[str]:
        notes = [stop_note(self.stopped_at)] if self.stopped_at is not None else []
        caveats = self._curve.evaluate(np.array(list(self._listed.values())))[2]
        return notes + self._units.notes(caveats, _LEFT_OUT)


def mean_square(deletions: Deletions) -> float:
    """The weighted mean of the squared leave-out residuals that exist."""
    known = ~np.isnan(deletions.press)
    weights, press = deletions.problem.weights[deletions.sets.rows][known], deletions.press[known]
    return float(weights @ press**2 / weights.sum()) if known.any() else np.nan


def stop_note(lam: float) -> str:
    """What a summary says about an early stop."""
    return (
        f"The leave-one-out search {stop_label(lam)}, past the minimum and with no lower "
        "error in sight. loocv(full=True) goes on to the end of the path."
    )


class CrossValidation(ErrorCurve):
    """K-fold cross-validation as ``cv.glmnet`` does it, from `LassoFit.cv`.

    Each fold is a fresh fit that standardises again and holds ``glmnet_lambda``.

    Examples
    --------
    >>> import lassoinf
    >>> fit = lassoinf.fit("y ~ .", lassoinf.datasets.load("diabetes"), lam=3)
    >>> fit.cv(5, lams=[1000, 100, 10]).lam_min
    10.0
    """

    def __init__(self, fit: FitState, folds: Any, lams: Any, seed: Any) -> None:
        checked = check_folds(fit.problem, folds, seed)
        check_fold_sizes(fit.problem, checked)
        grid = None if lams is None else numbers(lams, "lams")
        self._fit, self._codes = fit, checked.codes(fit.nobs)
        self._curve = cross_validate(fit.model, self._codes, grid)

    @property
    def folds(self) -> pd.Series:
        """Each case's fold, numbered from 1 as cv.glmnet's ``foldid`` needs."""
        return series(self._codes + 1, self._fit.problem.index, "fold")

    def _errors(self, lams: Floats) -> tuple[Floats, Floats]:
        order = np.argsort(self._curve.lams)
        at = order[np.searchsorted(self._curve.lams, lams, sorter=order)]
        return self._curve.mse[at], self._curve.se[at]

    @property
    def _method(self) -> str:
        return f"{self._codes.max() + 1}-fold"

    def _notes(self) -> list[str]:
        lams = self._curve.lams
        if not 0 < self.lam_min == lams.min() < lams.max():
            return []
        return ["The error is least at the smallest penalty tried. Pass lams= to go further."]
