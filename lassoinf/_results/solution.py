"""The solution at one penalty: the values of a fit, on which all its diagnostics draw."""

from typing import Any

import numpy as np
import pandas as pd

from lassoinf._engine.deletion.results import Deletions, delete_each
from lassoinf._engine.measures.variance import ErrorVariance, null_rss
from lassoinf._engine.model.lasso import Model
from lassoinf._engine.penalty.rules import fraction_at
from lassoinf._errors import warn
from lassoinf._results.base import frame, lazy, series
from lassoinf._results.units import Units
from lassoinf._types import Floats

NO_VARIANCE = (
    "sigma2 is 0: the response is constant or is fitted without error. Cook's distance, its "
    "threshold and studentised residuals divide by sigma2, so they are NaN. Flags do not need it. "
    "Pass sigma2= to the fit to set the scale yourself."
)
NOT_UNIQUE = (
    "The coefficients may not be unique, because some columns are duplicated or collinear. This "
    "is one optimal solution; all have the same fitted values."
)
INTERPOLATES = (
    "At lam = 0 this model fits every case exactly, as many other coefficients would, so they are "
    "not unique. These are the limit of the Lasso path, and have the least L1 norm."
)


class Solution:
    """The Lasso's solution at one penalty. `LassoFit` adds the diagnostics."""

    def __init__(self, model: Model, lam: float, variance: ErrorVariance) -> None:
        self._model, self._lam, self._variance = model, lam, variance
        self._problem = model.problem
        self._cases = Units(model.problem)

    @property
    def lam(self) -> float:
        """The penalty, on the scale of the paper and of R's ``lars``."""
        return self._lam

    @property
    def glmnet_lambda(self) -> float:
        """The penalty as glmnet's ``lambda``; with ``standardize=False``, scikit-learn's alpha."""
        return float(self._lam / self._model.glmnet_scale)

    @property
    def norm(self) -> float:
        """The L1 norm of the standardised, penalised coefficients."""
        return float(self._model.norm(self._lam))

    @property
    def fraction(self) -> float:
        """`norm` as a fraction of its value at ``lam=0``."""
        return fraction_at(self._model, self._lam)

    @property
    def lam_max(self) -> float:
        """The smallest penalty at which no penalised column is selected."""
        return float(self._model.lam_max)

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return len(self._problem.y)

    @property
    def sigma2(self) -> float:
        """The error variance, which does not depend on the penalty.

        It is the least-squares estimate where residual degrees of freedom remain, and otherwise
        the scaled-Lasso estimate of Sun and Zhang (2012), unless the fit was given ``sigma2=``.
        """
        return self._variance.sigma2

    @property
    def rsquared(self) -> float:
        """The share of the null model's weighted sum of squares that the fit explains."""
        total = null_rss(self._problem)
        if total <= self.nobs * self._variance.noise:
            return np.nan
        return float(1 - self._problem.weights @ self._resid**2 / total)

    @property
    def params(self) -> pd.Series:
        """The coefficients in the data's own units, with ``"Intercept"`` first if there is one."""
        return self._params_series(self._params)

    @property
    def active(self) -> pd.Index:
        """The names of the selected columns: those whose coefficient is not 0."""
        return self._problem.names[self._params[1:] != 0]

    @property
    def design(self) -> pd.DataFrame:
        """The model matrix of the rows used, with one column for each entry of `params`."""
        ones = np.ones((self.nobs, int(self._problem.intercept)))
        return frame(np.hstack([ones, self._problem.X]), self._problem.index, self._param_names)

    @property
    def response(self) -> pd.Series:
        """The response of the rows used."""
        return series(self._problem.y, self._problem.index, self._problem.response_name)

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted values, including any offset."""
        return series(self._problem.y - self._resid, self._problem.index, "fittedvalues")

    @property
    def resid(self) -> pd.Series:
        """The response minus the fitted values."""
        return series(self._resid, self._problem.index, "resid")

    def predict(self, new_data: Any = None, *, offset: Any = None) -> pd.Series:
        """Predict the response for new rows.

        Parameters
        ----------
        new_data : DataFrame or array, optional
            Rows in the form that the model was fitted to. By default, the rows used in the fit.
        offset : float or array, optional
            The offset of `new_data`, which a model fitted with ``offset=`` needs. It is added to
            any offset in the formula.

        Returns
        -------
        pandas.Series
            One value per row, NaN where a variable of the model is missing.

        Examples
        --------
        >>> import lassoinf
        >>> data = lassoinf.datasets.load("diabetes")
        >>> lassoinf.fit("y ~ .", data, lam=3).predict(data.head(2)).round(1).tolist()
        [205.2, 69.6]
        """
        if new_data is None and offset is None:
            return self.fittedvalues
        X, offset, index = self._problem.encode(new_data, offset)
        values = offset + self._params[0] + X @ self._params[1:]
        values[np.isnan(X).any(axis=1)] = np.nan  # BLAS may skip a column whose coefficient is 0.
        return series(values, index, self._problem.response_name)

    def path(self) -> pd.DataFrame:
        """The exact coefficient path.

        Returns
        -------
        pandas.DataFrame
            `params` at each knot, indexed by ``lam`` from `lam_max` down to 0. The coefficients
            are linear in ``lam`` between knots.

        Examples
        --------
        >>> import lassoinf
        >>> fit = lassoinf.fit("y ~ .", lassoinf.datasets.load("diabetes"), lam=3)
        >>> fit.path().index[:3].round(1).tolist()
        [949.4, 889.3, 452.9]
        """
        lams = pd.Index(self._model.knots().lams, name="lam", copy=True)
        return self._params_frame(self._model.path_params(), lams)

    @lazy
    def _params(self) -> Floats:
        return self._model.params(self._lam)

    @lazy
    def _resid(self) -> Floats:
        return self._model.resid(self._lam)

    @lazy
    def _param_names(self) -> pd.Index:
        names = self._problem.names
        return pd.Index(["Intercept", *names.tolist()]) if self._problem.intercept else names

    def _params_series(self, params: Floats) -> pd.Series:
        """Label the engine's coefficients, which start with an intercept even if there is none."""
        return series(params[1 - self._problem.intercept :], self._param_names, "params")

    def _params_frame(self, params: Floats, index: pd.Index) -> pd.DataFrame:
        return frame(params[:, 1 - self._problem.intercept :], index, self._param_names)

    @lazy
    def _case_deletions(self) -> Deletions:
        return delete_each(self._model, self._lam, self._cases.sets)

    @property
    def _not_unique(self) -> str:
        """What to say if the coefficients are not unique."""
        saturated = self._lam == 0 and self._model.least_squares()[1] == self.nobs
        return INTERPOLATES if saturated else NOT_UNIQUE

    def _units(self, groups: Any) -> Units:
        return self._cases if groups is None else Units(self._problem, groups)

    def _delete_each(self, units: Units) -> Deletions:
        if units.grouped:
            return delete_each(self._model, self._lam, units.sets)
        return self._case_deletions

    @property
    def _n_params(self) -> int:
        return max(self._problem.X.shape[1] + self._problem.intercept, 1)

    def _checked_sigma2(self) -> float:
        """sigma2 as a divisor: NaN, with the reason, where it is 0."""
        if self.sigma2 > 0:
            return self.sigma2
        warn(NO_VARIANCE)
        return np.nan

    def _distance(self, change: Any) -> Any:
        """Cook's distance, from a squared change in fit."""
        return change / (self._n_params * self._checked_sigma2())

    def _shown(self, name: str = "Cook's distance") -> tuple[float, str]:
        """The divisor and the name of distances in plots and summaries, which need no sigma2."""
        if self.sigma2 > 0:
            return self._n_params * self.sigma2, name
        return 1.0, "Squared change in fit"
