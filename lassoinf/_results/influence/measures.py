"""The measures of influence of each case, or of each group, at one penalty."""

import numpy as np
import pandas as pd

from lassoinf._core.errors import warn
from lassoinf._core.types import Floats
from lassoinf._engine.measures import scaling
from lassoinf._engine.measures.marginal import him
from lassoinf._engine.measures.one_step import ridge_is_singular
from lassoinf._engine.measures.threshold import chi2_tail
from lassoinf._results.influence.table import NO_RIDGE, CaseTable, by_row, need_single_cases
from lassoinf._results.shared.base import series
from lassoinf._runtime.blas import serial_blas


class Measures:
    """The numbers of an `Influence`, which adds the tables and plots."""

    def __init__(self, table: CaseTable) -> None:
        self._table, self._fit = table, table.fit

    @property
    def cooks_d(self) -> pd.Series:
        """Exact Cook's distance: the squared change in fit on deletion, over (p + 1) sigma2.

        Here p counts the columns, selected or not, but for any that an infinite penalty factor
        excludes. Without an intercept, p + 1 becomes p.
        In a GLM the change is Σ wᵢV(μᵢ)Δηᵢ², in the linear predictor η.
        """
        with serial_blas:  # once here is cheaper than at each step within
            return series(
                self._fit.distance(self._table.explained().change), self._table.labels, "cooks_d"
            )

    @property
    def cooks_d_approx(self) -> pd.Series:
        """The paper's Approx measure: one Newton step on the active set; NaN at leverage 1.

        For the Gaussian family it is exact if the active set stays put.
        """
        return self._approximation("approx", "cooks_d_approx")

    @property
    def local_influence(self) -> pd.Series:
        """The paper's Local measure: half the curvature of the distance at case weight 1."""
        return self._approximation("local", "local_influence")

    @property
    def cooks_d_ridge(self) -> pd.Series:
        """The paper's Ridge measure, after Kim et al. (2015). NaN where its matrix is singular.

        It is defined for the Gaussian Lasso only.
        """
        values = self._approximation("ridge", "cooks_d_ridge")
        if ridge_is_singular(self._fit.model, self._fit.lam):
            warn(NO_RIDGE)
        return values

    @property
    def cooks_distance(self) -> tuple[pd.Series, pd.Series]:
        """The pair (distances, p-values), as in statsmodels.

        The p-values come from the threshold's scaled chi-squared law, not from an F law, so
        they are below ``1 - level`` for the flagged cases. They are a rough guide.
        """
        return self.cooks_d, series(chi2_tail(self._table.scaled), self._table.labels, "pvalue")

    @property
    def threshold(self) -> float | pd.Series:
        """The chi-squared quantile at `level`, times sqrt(var / 2) of the distances of all cases.

        With ``variance="external"`` each case has its own, from the variance of the others.
        Where the distances are all equal, their mean takes the place of sqrt(var / 2).
        """
        if self._table.external:
            return series(self._fit.distance(self._table.cutoff), self._table.labels, "threshold")
        return float(self._fit.distance(self._table.common_cutoff))

    @property
    def flagged(self) -> pd.Index:
        """The labels whose distance is above the threshold. Expect about 5% of clean data."""
        return self._table.flagged().labels

    @property
    def undetermined(self) -> pd.Index:
        """The labels whose deletion leaves a coefficient undetermined or infinite, and so NaN."""
        return self._table.labels[self._table.deletions.undetermined]

    @property
    def hat_matrix_diag(self) -> pd.Series:
        """Each case's leverage on the selected columns and any intercept."""
        return self._by_case(self._table.leverage, "hat_diag")

    @property
    def resid_studentized(self) -> pd.Series:
        """Each case's Pearson residual over sigma * sqrt(1 - leverage); NaN at leverage 1."""
        values = self._table.studentised
        return self._by_case(values / np.sqrt(self._fit.checked_sigma2()), "resid_studentized")

    @property
    def resid_press(self) -> pd.Series:
        """Each case's exact residual from the fit without it, or without its group."""
        deletions = self._table.explained()
        return self._by_case(by_row(deletions, deletions.press), "resid_press")

    @property
    def params_not_obsi(self) -> pd.DataFrame:
        """The exact coefficients after each deletion, one row per deletion."""
        return self._fit.params_frame(
            self._table.explained().coefficients().padded, self._table.labels
        )

    @property
    def dfbeta(self) -> pd.DataFrame:
        """The fit's coefficients minus `params_not_obsi`."""
        return self._fit.params_frame(
            self._fit.params - self._table.explained().coefficients().padded, self._table.labels
        )

    @property
    def dfbetas(self) -> pd.DataFrame:
        """`dfbeta` over a standard error that holds the selection fixed; beyond 2/√n is large.

        A column that enters has the standard error of the next one to enter, or NaN if it is a
        combination of the selected ones. The variance is the least-squares one of the other cases
        if `sigma2` is from least squares, or else `sigma2`. So a Gaussian fit at ``lam=0`` has the
        values of statsmodels and R.
        """
        fit, deletions = self._fit, self._table.explained()
        moved = fit.params - deletions.coefficients().padded
        scale = np.outer(
            self._sigmas(), scaling.unit_errors(fit.model, fit.lam, deletions.selected)
        )
        return fit.params_frame(moved / np.where(moved == 0, 1.0, scale), self._table.labels)

    @property
    def dffits(self) -> tuple[pd.Series, float]:
        """The pair (values, the usual cut-off 2√(df / n)), as in statsmodels.

        A value is the exact change in the case's own linear predictor, over its standard error on
        the selected columns. The variance is that of `dfbetas`, and df is the sum of the leverages.
        """
        fit, table = self._fit, self._table
        need_single_cases(table.units, "DFFITS")
        rows, eta, leverage = table.sets.rows, fit.model.linear(fit.lam), table.leverage
        if fit.model.loss.least_squares:  # where y's own size would cost digits
            moved = table.explained().press - fit.resid[rows]
        else:
            moved = eta[rows] - table.explained().linear
        weights = fit.model.loss.curvature(eta).diagonal
        with np.errstate(divide="ignore", invalid="ignore"):
            values = moved * np.sqrt(weights[rows] / leverage[rows]) / self._sigmas()
        values[moved == 0] = 0.0
        return series(values, table.labels, "dffits"), 2 * float(np.sqrt(leverage.mean()))

    @property
    def him(self) -> pd.Series:
        """The measure of Zhao et al. (2013), which depends on neither the model nor the penalty.

        It is the mean squared change, on deletion, in a column's weighted correlation with the
        response, over the p columns of `cooks_d`.
        """
        return series(him(self._fit.problem, self._table.sets), self._table.labels, "him")

    def _sigmas(self) -> Floats:
        fit, sets = self._fit, self._table.sets
        sigma2 = np.full(len(sets), fit.checked_sigma2())
        if fit.variance.method == "least squares" and fit.sigma2:
            sigma2 = scaling.sigma2_without(fit.model, fit.lam, sets)
        return np.sqrt(sigma2)

    def _by_case(self, values: Floats, name: str) -> pd.Series:
        """Values of all rows, cut down to the rows of the chosen cases or groups."""
        rows = self._table.rows
        return series(values[rows], self._fit.problem.index[rows], name)

    def _approximation(self, measure: str, name: str) -> pd.Series:
        return series(self._fit.distance(self._table.change(measure)), self._table.labels, name)
