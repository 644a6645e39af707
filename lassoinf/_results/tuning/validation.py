"""What leave-one-out and K-fold cross-validation share: an error over a grid of penalties."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lassoinf._core.types import Floats
from lassoinf._engine.glmnet import glmnet_scale
from lassoinf._presentation import words
from lassoinf._results.shared import notes
from lassoinf._results.shared.partition import Partition
from lassoinf._results.shared.penalty_axis import penalty_axis
from lassoinf._results.shared.state import FitState

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary


class Validation(ABC):
    """The base of `LeaveOneOut` and `CrossValidation`, each of which supplies its own curve."""

    _fit: FitState
    _partition: Partition
    _curve: Any  # the engine's `ErrorCurve` or `CvCurve`

    def __repr__(self) -> str:
        errors, _ = self._errors(np.array([self.lam_min]))
        least_error = f"{self._fit.family_words.error.lower()}={errors[0]:.6g}"
        details = f"lam_min={self.lam_min:.6g} with {least_error}, lam_1se={self.lam_1se:.6g}"
        if self._stop_label:
            details += f"; {self._stop_label}"
        return f"<{type(self).__name__} ({self._method.lower()}): {details}>"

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
        lams = self._curve.lams
        deviance, standard_errors = self._errors(lams)
        table = {
            "lam": lams,
            "mse": self._mse_given(lams, deviance),
            "se": standard_errors,
            "glmnet_lambda": lams / glmnet_scale(self._fit.problem),
            "deviance": deviance,
        }
        return pd.DataFrame(table)

    def summary(self) -> Summary:
        """The chosen penalties with their errors, as text, HTML or LaTeX.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        from lassoinf._presentation.summary import summarise

        fit = self._fit
        listed = self._listed_penalties()
        lams = np.array(list(listed.values()))
        errors, standard_errors = self._errors(lams)
        outline = words.tuning.validation_outline(
            self._method,
            nobs=fit.nobs,
            lams=listed,
            glmnet_lambdas=lams / glmnet_scale(fit.problem),
            error_name=fit.family_words.error,
            errors=errors,
            standard_errors=standard_errors,
            n_active=np.count_nonzero(fit.model.coefficients(lams).slopes, axis=1),
            more_facts=self._more_facts(),
            notes=notes.joined(self._data_notes()) + self._notes(),
        )
        return summarise(outline)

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

        marked = [self.lam_min, self.lam_1se]
        lams = np.union1d(self._curve.lams, marked)
        axis = penalty_axis(self._fit, lams, xvar, self._stop_label)
        at_min, at_1se = np.searchsorted(lams, marked).tolist()
        errors, standard_errors = self._errors(lams)
        title = words.plots.error_axis(self._method, self._fit.family_words.error)
        return error_plot(axis, errors, standard_errors, at_min, at_1se, title, ax)

    def _mse_given(self, lams: Floats, deviance: Floats) -> Floats:
        """The mean squared error, which for least squares is the deviance that is known already."""
        return deviance if self._fit.model.loss.least_squares else self._mse(lams)

    # ---- What each kind supplies

    @abstractmethod
    def _errors(self, lams: Floats) -> tuple[Floats, Floats]:
        """The mean deviance at each penalty, and its standard error."""

    @abstractmethod
    def _mse(self, lams: Floats) -> Floats:
        """The mean squared error at each penalty."""

    @property
    @abstractmethod
    def _method(self) -> str:
        """The name of this kind of cross-validation."""

    @abstractmethod
    def _notes(self) -> list[str]:
        """The notes of the summary."""

    def _data_notes(self) -> list[str]:
        """The ways in which the data can make a held-out error mislead."""
        remarks = notes.frequency_table(self._fit)
        if self._fit.groups is not None and not self._partition.grouped:
            remarks.append(words.tuning.GROUPS_ARE_SPLIT)
        return remarks

    def _more_facts(self) -> dict[str, float]:
        """What the head of the summary has besides the method."""
        return {}

    def _listed_penalties(self) -> dict[str, float]:
        """The rows of the summary's table."""
        return {"lam_min": self.lam_min, "lam_1se": self.lam_1se}

    @property
    def _stop_label(self) -> str:
        """A few words if some penalties were not tried, and otherwise none."""
        return ""
