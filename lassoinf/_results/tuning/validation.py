"""Prediction error over the penalty: what all cross-validation shares, and the K-fold kind."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lassoinf._core.types import Floats, Ints
from lassoinf._engine.glmnet import glmnet_scale
from lassoinf._engine.tuning.crossval import cross_validate
from lassoinf._results.shared.arguments import check_fold_sizes, check_folds, numbers
from lassoinf._results.shared.axis import penalty_axis
from lassoinf._results.shared.base import series
from lassoinf._results.shared.state import FitState
from lassoinf._results.tuning.cautions import curve_notes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary


class CurveResult:
    """What the two kinds of cross-validation share. A subclass supplies the curve."""

    _fit: FitState
    _curve: Any

    def __repr__(self) -> str:
        stop = f"; {self._stop_note}" if self._stop_note else ""
        error = f"{self._loss.lower()}={self._errors(np.array([self.lam_min]))[0][0]:.6g}"
        found = f"lam_min={self.lam_min:.6g} with {error}, lam_1se={self.lam_1se:.6g}"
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
        """The error over a grid of penalties: ``lam``, ``mse``, ``se`` and ``glmnet_lambda``.

        Then comes the mean ``deviance``, which the rules minimise and to which ``se`` belongs. For
        the Gaussian family it equals ``mse``.
        """
        lams, scale = self._curve.lams, glmnet_scale(self._fit.problem)
        deviance, se = self._errors(lams)
        mse = deviance if self._fit.model.loss.least_squares else self._mse(lams)
        table = {"lam": lams, "mse": mse, "se": se, "glmnet_lambda": lams / scale}
        return pd.DataFrame(table | {"deviance": deviance})

    def summary(self) -> Summary:
        """The chosen penalties with their errors, as text, HTML or LaTeX.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        from lassoinf._presentation.summary import summarise

        model, lams = self._fit.model, np.array(list(self._listed.values()))
        error, se = self._errors(lams)
        table = {
            "lam": lams,
            "glmnet lambda": lams / glmnet_scale(model.problem),
            self._loss: error,
            "std err": se,
        }
        table["selected"] = np.count_nonzero(model.coefficients(lams).slopes, axis=1)
        tables = {"Penalties": pd.DataFrame(table, index=list(self._listed))}
        facts = {"Method": self._method, "No. Observations": self._fit.nobs}
        return summarise("Cross-Validation", facts, tables, self._notes())

    def plot(self, *, xvar: str = "lam", ax: Axes | None = None) -> Figure:
        """Plot the error with a band of one standard error, and mark the chosen penalties.

        Parameters
        ----------
        xvar : {"lam", "glmnet_lambda", "fraction"}
            The horizontal axis. The penalties are drawn on a log scale.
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
        return error_plot(
            axis, *self._errors(lams), best, sparse, f"{self._method} {self._loss}", ax
        )

    def _errors(self, lams: Floats) -> tuple[Floats, Floats]:
        """The mean deviance and its standard error."""
        raise NotImplementedError

    def _mse(self, lams: Floats) -> Floats:
        raise NotImplementedError

    @property
    def _loss(self) -> str:
        return "MSE" if self._fit.model.loss.least_squares else "deviance"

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


class CrossValidation(CurveResult):
    """K-fold cross-validation as ``cv.glmnet`` does it, from `LassoFit.cv`.

    Each fold is a fresh fit that standardises again and holds ``glmnet_lambda``.

    Examples
    --------
    >>> import lassoinf
    >>> fit = lassoinf.fit("y ~ .", lassoinf.datasets.load("diabetes"), lam=3)
    >>> fit.cv(5, lams=[1000, 100, 10]).lam_min
    10.0
    """

    def __init__(self, fit: FitState, folds: Any, lams: Any, seed: Any, groups: Any) -> None:
        self._grouped = (units := fit.units(groups)).grouped
        checked = check_folds(fit.problem, folds, seed, units.codes)
        check_fold_sizes(fit.problem, checked)
        grid = None if lams is None else numbers(lams, "lams")
        self._fit, self._codes = fit, checked.codes(fit.nobs)
        self._curve = cross_validate(fit.model, self._codes, grid)

    @property
    def folds(self) -> pd.Series:
        """Each case's fold, numbered from 1 as cv.glmnet's ``foldid`` needs."""
        return series(self._codes + 1, self._fit.problem.index, "fold")

    def _places(self, lams: Floats) -> Ints:
        order = np.argsort(self._curve.lams)
        return order[np.searchsorted(self._curve.lams, lams, sorter=order)]

    def _errors(self, lams: Floats) -> tuple[Floats, Floats]:
        return self._curve.deviance[self._places(lams)], self._curve.se[self._places(lams)]

    def _mse(self, lams: Floats) -> Floats:
        return self._curve.mse[self._places(lams)]

    @property
    def _method(self) -> str:
        return f"{self._codes.max() + 1}-fold{' (whole groups)' * self._grouped}"

    def _notes(self) -> list[str]:
        return curve_notes(self._curve, "Pass lams= to go further.")
