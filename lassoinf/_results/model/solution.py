"""The solution at one penalty: the values of a fit, on which all its diagnostics draw."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lassoinf._core.errors import warn
from lassoinf._results.shared import prediction
from lassoinf._results.shared.base import frame, series
from lassoinf._results.shared.habits import Habits, known_arguments
from lassoinf._results.shared.notes import end_note
from lassoinf._results.shared.state import FitState


class Solution(Habits):
    """The Lasso's solution at one penalty. `LassoFit` adds the diagnostics."""

    def __init__(self, state: FitState) -> None:
        self._state, self._problem = state, state.problem

    @property
    def family(self) -> str:
        """``"gaussian"``, ``"binomial"`` or ``"poisson"``."""
        return str(self._problem.family)

    @property
    def l1_ratio(self) -> float:
        """The mix of the penalties, from 0 for ridge to 1 for the Lasso."""
        return self._problem.l1_ratio

    @property
    def lam(self) -> float:
        """The penalty, on the scale of the paper and of R's ``lars``."""
        return self._state.lam

    @property
    def glmnet_lambda(self) -> float:
        """The penalty as glmnet's ``lambda``.

        For the Gaussian Lasso with ``standardize=False`` and no penalty factors, it is
        scikit-learn's ``alpha``.
        """
        return self._state.glmnet_lambda

    @property
    def norm(self) -> float:
        """The L1 norm that is penalised, Σ vⱼsⱼ|βⱼ|, with penalty factors v and column scales s."""
        return float(self._state.model.penalties.norms_at(np.array([self.lam]))[0])

    @property
    def fraction(self) -> float:
        """`norm` as a fraction of its value at ``lam=0``. Only the Gaussian Lasso has one."""
        return self._state.fraction

    @property
    def lam_max(self) -> float:
        """The smallest penalty at which no penalised column is selected.

        Ridge has none, so below an `l1_ratio` of 0.001 this is where glmnet's grid starts.
        """
        return float(self._state.model.lam_max)

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return len(self._problem.y)

    @property
    def sigma2(self) -> float:
        """The error variance, which does not depend on the penalty.

        It is the least-squares estimate where residual degrees of freedom remain, and otherwise
        the scaled-Lasso estimate of Sun and Zhang (2012), unless the fit was given ``sigma2=``.
        For the binomial and Poisson families it is the dispersion, 1.
        """
        return self._state.sigma2

    @property
    def rsquared(self) -> float:
        """The share of the null model's weighted sum of squares, or deviance, that is explained."""
        return self._state.rsquared

    @property
    def params(self) -> pd.Series:
        """The coefficients in the data's own units, with ``"Intercept"`` first if there is one."""
        return self._state.params_series(self._state.params)

    @property
    def active(self) -> pd.Index:
        """The names of the selected columns: those whose coefficient is not 0."""
        return self._problem.names[self._state.params[1:] != 0]

    @property
    def design(self) -> pd.DataFrame:
        """The model matrix of the rows used, with one column for each entry of `params`."""
        ones = np.ones((self.nobs, int(self._problem.intercept)))
        design = np.hstack([ones, self._problem.X])
        for j, values in self._problem.excluded.items():
            design[:, ones.shape[1] + j] = values
        return frame(design, self._problem.index, self._state.param_names)

    @property
    def response(self) -> pd.Series:
        """The response of the rows used."""
        return series(self._problem.y, self._problem.index, self._problem.response_name)

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted values, on the scale of the mean and including any offset."""
        model = self._state.model
        return series(model.loss.mean(model.linear(self.lam)), self._problem.index, "fittedvalues")

    @property
    def resid(self) -> pd.Series:
        """The response minus the fitted values."""
        return series(self._state.resid, self._problem.index, "resid")

    @known_arguments
    def predict(
        self, new_data: Any = None, *, offset: Any = None, which: str = "mean"
    ) -> pd.Series:
        """Predict the response for new rows.

        Parameters
        ----------
        new_data : DataFrame or array, optional
            Rows in the form that the model was fitted to. By default, the rows used in the fit.
        offset : float, str or array, optional
            The offset of `new_data`, or its column there, which a model fitted with an array as
            ``offset=`` needs. It is added to any offset in the formula, but replaces the column
            that `fit_xy`'s ``offset=`` named.
        which : {"mean", "linear"}
            The mean, such as a probability; or the linear predictor, such as its log odds.

        Returns
        -------
        pandas.Series
            One value per row, NaN where the offset or a variable of a selected column is missing.

        Examples
        --------
        >>> import lassoinf
        >>> data = lassoinf.datasets.load("diabetes")
        >>> lassoinf.fit("y ~ .", data, lam=3).predict(data.head(2)).round(1).tolist()
        [205.2, 69.6]
        """
        state = self._state
        own = partial(state.model.linear, state.lam)
        return prediction.predict(state, state.params, own, new_data, offset, which)

    @known_arguments
    def predict_interval(
        self, new_data: Any = None, level: float = 0.9, *, offset: Any = None
    ) -> pd.DataFrame:
        """Jackknife+ intervals for the responses of new rows, from the exact deletions.

        They assume only that new and old rows are exchangeable, and cover about `level` of new
        responses. That is an average over rows, so it is less where the noise is greatest or the
        weight least.
        A fit with ``groups`` leaves out whole groups, and predicts for a case of a new group.
        They are for the Gaussian family.

        Parameters
        ----------
        new_data, offset
            As in `predict`.
        level : float
            The share of new responses to cover.

        Returns
        -------
        pandas.DataFrame
            ``fit``, ``lower`` and ``upper`` for each row. The ends are NaN where a variable is
            missing whose column some deletion selects.

        Examples
        --------
        >>> import lassoinf
        >>> data = lassoinf.datasets.load("diabetes")
        >>> lassoinf.fit("y ~ .", data).predict_interval(data.head(1)).round(1)
             fit  lower  upper
        1  204.3  111.9  296.3
        """
        return prediction.interval(self._state, new_data, offset, level)

    def path(self) -> pd.DataFrame:
        """The exact coefficient path.

        Returns
        -------
        pandas.DataFrame
            `params` at each knot, indexed by ``lam`` from `lam_max` down to 0. The coefficients
            are linear in ``lam`` between knots. Only the Gaussian Lasso has knots: other models
            are given on glmnet's grid.

        Examples
        --------
        >>> import lassoinf
        >>> fit = lassoinf.fit("y ~ .", lassoinf.datasets.load("diabetes"), lam=3)
        >>> fit.path().index[:3].round(1).tolist()
        [949.4, 889.3, 452.9]
        """
        model = self._state.model
        lams = model.penalties.table().lams
        if end := model.penalties.unverified_below():
            warn(end_note(end))
        return self._state.params_frame(model.coefficients(lams).padded, pd.Index(lams, name="lam"))
