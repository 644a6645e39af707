"""Exact leave-one-out cross-validation."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from lassoinf._core.caveats import Caveat
from lassoinf._core.errors import NotDefined, warn
from lassoinf._core.labels import is_scalar
from lassoinf._core.lazy import lazy
from lassoinf._core.types import Floats
from lassoinf._engine import interface
from lassoinf._engine.interface import Deletions
from lassoinf._engine.tuning.crossval import on_grid
from lassoinf._intake.options import flag
from lassoinf._results.influence.table import by_row
from lassoinf._results.shared.arguments import numbers
from lassoinf._results.shared.axis import stop_label
from lassoinf._results.shared.base import series
from lassoinf._results.shared.state import FitState
from lassoinf._results.tuning.cautions import curve_notes, search_notes
from lassoinf._results.tuning.validation import CurveResult

_LEFT_OUT = "the prediction is NaN there and takes no part in the error"
_BELOW_CHANCE = (
    "The leave-one-out AUC is below 1/2. Deleting an event lowers its own prediction, so a model "
    "with little or no signal scores as low as 0. Read this as no better than chance."
)


class LeaveOneOut(CurveResult):
    """Exact leave-one-out, or leave-one-group-out, cross-validation, from `LassoFit.loocv`.

    Errors are weighted means over the cases. As in every deletion, the penalty and the columns'
    scales keep their full-data values. For the Gaussian Lasso `lam_min` is the exact minimiser,
    over what was `searched`. For other models it is the point of glmnet's grid with the least
    exact `deviance`.

    Examples
    --------
    >>> import lassoinf
    >>> loo = lassoinf.fit("y ~ .", lassoinf.datasets.load("diabetes"), lam=3).loocv()
    >>> round(loo.lam_min, 4), round(loo.mse_at(loo.lam_min), 4)
    (22.1794, 2993.7763)
    """

    def __init__(self, fit: FitState, full: Any, groups: Any) -> None:
        self._fit, self._full, self._units = fit, flag(full, "full"), fit.units(groups)

    def __dir__(self) -> list[str]:
        absent = () if self._fit.problem.family == "binomial" else ("accuracy", "auc")
        return [name for name in super().__dir__() if name not in absent]

    @property
    def resid(self) -> pd.Series:
        """Each case's residual from the fit without it, at the fit's penalty."""
        return self._by_case(self._explained().press, "resid")

    @property
    def predictions(self) -> pd.Series:
        """Each case's prediction from the fit without it, at the fit's penalty."""
        return self._by_case(self._fit.model.loss.mean(self._explained().linear), "predictions")

    @property
    def mse(self) -> float:
        """The mean squared error at the fit's penalty."""
        return self._explained().mean_error(self._deletions.press**2)[0]

    @property
    def deviance(self) -> float:
        """The mean deviance at the fit's penalty. For the Gaussian family it is `mse`."""
        return self._explained().mean_error(self._deletions.deviance)[0]

    @property
    def accuracy(self) -> float:
        """The weighted share of outcomes that are predicted right, by a probability above ½.

        It is for the binomial family, as is `auc`.
        """
        events, linear = self._outcomes("accuracy")
        return self._deletions.mean_error(np.where(linear > 0, events, 1 - events))[0]

    @property
    def auc(self) -> float:
        """The weighted chance that an event is predicted above a non-event; a tie counts half.

        Deleting an event lowers its own prediction, so a weak model can score far below ½.
        """
        events, linear = self._outcomes("auc")
        known, weights = ~np.isnan(linear), self._fit.problem.weights[self._deletions.sets.rows]
        ranks = np.unique(linear[known], return_inverse=True)[1]
        ones, zeros = (np.bincount(ranks, (weights * y)[known]) for y in (events, 1 - events))
        pairs = ones.sum() * zeros.sum()
        auc = float(ones @ (zeros.cumsum() - zeros / 2) / pairs) if pairs else np.nan
        if auc < 0.5:
            warn(_BELOW_CHANCE)
        return auc

    def _outcomes(self, name: str) -> tuple[Floats, Floats]:
        if self._fit.problem.family != "binomial":
            raise NotDefined(f'{name} is for family="binomial". Use deviance or mse.')
        deletions = self._explained()
        return self._fit.problem.y[deletions.sets.rows], deletions.linear

    @property
    def stopped_at(self) -> float | None:
        """Where the search stopped, with little or no gain in sight; None if it went to the end."""
        stop = self._curve.stopped_at
        return None if stop is None else float(stop)

    @property
    def searched(self) -> pd.DataFrame:
        """The penalties among which `lam_min` and `lam_1se` were chosen, from ``high`` to ``low``.

        A row is a range that was searched exactly, or one penalty. On a small problem the Gaussian
        Lasso has one row, from infinity to 0, or to `stopped_at` if the design is nearly singular.
        """
        return pd.DataFrame(self._curve.searched, columns=["high", "low"], copy=True)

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
        return self._at(lam, "mse")

    def deviance_at(self, lam: Any) -> float | pd.Series:
        """The exact mean deviance at any penalty.

        Parameters
        ----------
        lam : float or list of float
            As in `mse_at`.

        Returns
        -------
        float or pandas.Series
            For several penalties, a Series indexed by ``lam``.
        """
        return self._at(lam, "deviance")

    def _at(self, lam: Any, name: str) -> float | pd.Series:
        lams = numbers(lam, "lam")
        error = self._errors(lams)[0]
        if name == "mse" and not self._fit.model.loss.least_squares:
            error = self._mse(lams)
        return (
            float(error[0]) if is_scalar(lam) else series(error, pd.Index(lams, name="lam"), name)
        )

    @lazy
    def _curve(self) -> interface.ErrorCurve:
        return self._fit.model.error_curve(self._units.group_sets, full=self._full)

    @lazy
    def _deletions(self) -> Deletions:
        return self._fit.delete_each(self._units)

    def _by_case(self, values: Floats, name: str) -> pd.Series:
        return series(by_row(self._deletions, values), self._fit.problem.index, name)

    def _explained(self) -> Deletions:
        warn(*self._units.notes(self._deletions.caveats, _LEFT_OUT))
        return self._deletions

    def _errors(self, lams: Floats) -> tuple[Floats, Floats]:
        deviance, se, caveats = self._curve.evaluate(lams)
        caveats.pop(Caveat.UNDETERMINED, None)  # which leaves no NaN here to explain
        warn(*self._units.notes(caveats, _LEFT_OUT))
        return deviance, se

    def _mse(self, lams: Floats) -> Floats:
        return self._curve.mse(lams)

    @property
    def _method(self) -> str:
        return "Leave-one-group-out" if self._units.grouped else "Leave-one-out"

    @property
    def _listed(self) -> dict[str, float]:
        return {**super()._listed, "this fit": self._fit.lam}

    @property
    def _stop_note(self) -> str:
        (top, low), *spots = self._curve.searched
        below = f", with only spot values below {low:.4g}" if top > low and spots else ""
        return stop_label(self.stopped_at) + below

    def _notes(self) -> list[str]:
        notes = search_notes(self._curve)
        notes += curve_notes(on_grid(self._curve), "deviance_at goes further.")
        caveats = self._curve.evaluate(np.array(list(self._listed.values())))[2]
        return notes + self._units.notes(caveats, _LEFT_OUT)
