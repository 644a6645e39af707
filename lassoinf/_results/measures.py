"""The measures of influence of each case, or of each group, at one penalty."""

from typing import Any

import numpy as np
import pandas as pd

from lassoinf._engine.deletion.results import Deletions, delete_each
from lassoinf._engine.measures import cases as measures
from lassoinf._engine.sets import Sets
from lassoinf._errors import LassoInfError, warn
from lassoinf._results.arguments import check_level, choice
from lassoinf._results.base import lazy, series
from lassoinf._results.solution import Solution
from lassoinf._results.units import Units
from lassoinf._runtime.blas import serial_blas
from lassoinf._types import Bools, Floats, Ints

APPROXIMATIONS = {
    "approx": measures.approx_change,
    "local": measures.local_change,
    "ridge": measures.ridge_change,
}
TITLES = {
    "exact": "Cook's distance",
    "approx": "Approximate Cook's distance",
    "local": "Local influence",
    "ridge": "Ridge Cook's distance",
}
NO_RIDGE = (
    "The Ridge measure is NaN: its matrix is singular, because it leaves as many columns "
    "unpenalised as there are cases. Use the exact distance, or Approx or Local."
)


def need_single_cases(units: Units, what: str) -> None:
    """Refuse a measure that has no meaning for a group."""
    if units.grouped:
        raise LassoInfError(
            f"{what} is for single cases only. Leave out groups=, or use the exact distance."
        )


def press_by_row(deletions: Deletions) -> Floats:
    """The residuals of disjoint deletions in the data's order; NaN for a row that is in none."""
    press = np.full(len(deletions.model.problem.y), np.nan)
    press[deletions.sets.rows] = deletions.press
    return press


class Measures:
    """The numbers of an `Influence`, which adds the tables and plots."""

    def __init__(self, fit: Solution, cases: Any, level: Any, variance: Any, groups: Any) -> None:
        self._fit = fit
        self._level = check_level(level)
        self._external = choice(variance, "variance", ("sample", "external")) == "external"
        self._units = fit._units(groups)
        self._chosen: Ints | slice = slice(None) if cases is None else self._units.positions(cases)

    @property
    def cooks_d(self) -> pd.Series:
        """Exact Cook's distance: the squared change in fit on deletion, over (p + 1) sigma2.

        Here p counts all the columns, selected or not. Without an intercept, p + 1 becomes p.
        """
        with serial_blas:  # once here is cheaper than at each step within
            return series(self._fit._distance(self._explained().change), self._labels, "cooks_d")

    @property
    def cooks_d_approx(self) -> pd.Series:
        """The paper's Approx measure: exact if the active set stays put, NaN at leverage 1."""
        return self._approximation("approx", "cooks_d_approx")

    @property
    def local_influence(self) -> pd.Series:
        """The paper's Local measure: half the curvature of the distance at case weight 1."""
        return self._approximation("local", "local_influence")

    @property
    def cooks_d_ridge(self) -> pd.Series:
        """The paper's Ridge measure, after Kim et al. (2015). NaN where its matrix is singular."""
        values = self._approximation("ridge", "cooks_d_ridge")
        if measures.ridge_is_singular(self._fit._model, self._fit.lam):
            warn(NO_RIDGE)
        return values

    @property
    def cooks_distance(self) -> tuple[pd.Series, pd.Series]:
        """The pair (distances, p-values), as in statsmodels.

        The p-values come from the threshold's scaled chi-squared law, not from an F law, so
        they are below ``1 - level`` for the flagged cases. They are a rough guide.
        """
        return self.cooks_d, series(measures.chi2_tail(self._scaled), self._labels, "pvalue")

    @property
    def threshold(self) -> float | pd.Series:
        """The chi-squared quantile at `level`, times sqrt(var / 2) of the distances of all cases.

        With ``variance="external"`` each case has its own, from the variance of the others.
        Where the distances are all equal, their mean takes the place of sqrt(var / 2).
        """
        if self._external:
            return series(self._fit._distance(self._cutoff), self._labels, "threshold")
        return float(self._fit._distance(self._quantile * self._all_scales[0]))

    @property
    def flagged(self) -> pd.Index:
        """The labels whose distance is above the threshold. Expect about 5% of clean data."""
        return self._labels[self._flags]

    @property
    def undetermined(self) -> pd.Index:
        """The labels whose deletion leaves an unpenalised coefficient undetermined, and so NaN."""
        return self._labels[self._deletions.undetermined]

    @property
    def hat_matrix_diag(self) -> pd.Series:
        """Each case's leverage on the selected columns and any intercept."""
        return self._by_case(self._fit._model.leverage(self._fit.lam), "hat_diag")

    @property
    def resid_studentized(self) -> pd.Series:
        """Each case's weighted residual over sigma * sqrt(1 - leverage); NaN at leverage 1."""
        values = measures.studentised(self._fit._model, self._fit.lam)
        return self._by_case(values / np.sqrt(self._fit._checked_sigma2()), "resid_studentized")

    @property
    def resid_press(self) -> pd.Series:
        """Each case's exact residual from the fit without it, or without its group."""
        return self._by_case(press_by_row(self._explained()), "resid_press")

    @property
    def params_not_obsi(self) -> pd.DataFrame:
        """The exact coefficients after each deletion, one row per deletion."""
        return self._fit._params_frame(self._explained().params(), self._labels)

    @property
    def dfbeta(self) -> pd.DataFrame:
        """The fit's coefficients minus `params_not_obsi`."""
        return self._fit._params_frame(self._fit._params - self._explained().params(), self._labels)

    @lazy
    def _labels(self) -> pd.Index:
        labels = self._units.labels
        return labels if isinstance(self._chosen, slice) else labels[self._chosen]

    @lazy
    def _sets(self) -> Sets:
        units = self._units
        return units.sets if isinstance(self._chosen, slice) else units.sets.take(self._chosen)

    @lazy
    def _all_deletions(self) -> Deletions:
        return self._fit._variance.beside(lambda: self._fit._delete_each(self._units))

    @lazy
    def _deletions(self) -> Deletions:
        if isinstance(self._chosen, slice):
            return self._all_deletions
        return delete_each(self._fit._model, self._fit.lam, self._sets)

    def _explained(self) -> Deletions:
        """The deletions, with the reason for any NaN among them."""
        if self._deletions.undetermined.any():
            warn(self._undetermined_note())
        return self._deletions

    def _undetermined_note(self) -> str:
        consequence = "the result is NaN there and takes no part in the threshold"
        return self._units.undetermined_note(self.undetermined, consequence)

    def _by_case(self, values: Floats, name: str) -> pd.Series:
        """Values of all rows, cut down to the rows of the chosen cases or groups."""
        rows = self._chosen if isinstance(self._chosen, slice) else self._sets.rows
        return series(values[rows], self._fit._problem.index[rows], name)

    def _change(self, measure: str) -> Floats:
        if measure == "exact":
            return self._deletions.change
        need_single_cases(self._units, f"The {measure.title()} measure")
        return APPROXIMATIONS[measure](self._fit._model, self._fit.lam)[self._chosen]

    def _approximation(self, measure: str, name: str) -> pd.Series:
        return series(self._fit._distance(self._change(measure)), self._labels, name)

    @lazy
    def _all_scales(self) -> Floats:
        noise = self._fit._variance.noise
        return measures.null_scale(self._all_deletions.change, noise, self._external)

    @property
    def _scaled(self) -> Floats:
        """The distances on the scale of the chi-squared law. A scale of 0 means that all are 0."""
        scale = self._all_scales[self._chosen]
        return self._deletions.change / np.where(scale == 0, 1.0, scale)

    @property
    def _quantile(self) -> float:
        return measures.chi2_quantile(self._level)

    @property
    def _cutoff(self) -> Floats:
        return self._quantile * self._all_scales[self._chosen]

    @property
    def _flags(self) -> Bools:
        return self._deletions.change > self._cutoff
