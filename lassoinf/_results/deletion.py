"""The exact solution without a set of cases."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lassoinf._engine.interface import Caveat, Caveats
from lassoinf._engine.sets import Sets
from lassoinf._errors import warn
from lassoinf._intake.messages import count, mention
from lassoinf._results.base import series
from lassoinf._results.changes import Changes, as_words, compare
from lassoinf._results.notes import NO_VARIANCE, caveat_note
from lassoinf._results.state import FitState
from lassoinf._types import Floats, Ints

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary


def set_notes(fit: FitState, rows: Ints, caveats: Caveats) -> list[str]:
    """What to say of the deletion of one set."""
    consequence = "the result is NaN"
    which = f"these cases ({mention(fit.problem.index[rows])})"
    advice = {Caveat.UNDETERMINED: ". Keep a case that determines it, or penalise that term"}
    return [caveat_note(caveat, which, consequence + advice.get(caveat, "")) for caveat in caveats]


class Deletion:
    """The exact solution without a set of cases, from `LassoFit.delete`.

    The penalty and the columns' scales keep their full-data values.

    Examples
    --------
    >>> import lassoinf
    >>> fit = lassoinf.fit("Y ~ .", lassoinf.datasets.load("hbk"), fraction=0.5)
    >>> round(fit.delete(range(1, 11)).change)
    640
    """

    def __init__(self, fit: FitState, rows: Ints) -> None:
        self._fit, self._rows = fit, rows
        self._change, self._params = 0.0, fit.params
        self._press: Floats = np.empty(0)
        self._caveats: list[str] = []
        if len(rows):  # An empty set is what `flagged` gives on clean data.
            found = fit.model.delete(Sets.of([rows]), fit.lam)
            self._change, self._press = found.change[0], found.press
            self._params = found.params()[0]
            self._caveats = set_notes(fit, rows, found.caveats)
        warn(*self._caveats)

    def __repr__(self) -> str:
        divisor, name = self._fit.shown("cooks_d")
        cases = count(len(self._rows), "case")
        cases += f" ({mention(self.cases, 10)})" if len(self._rows) else ""
        changes = [(kind, getattr(self, kind)) for kind in Changes._fields]
        text = "".join(f"; {kind}: {mention(names)}" for kind, names in changes if len(names))
        return (
            f"<{type(self).__name__} of {cases}: {name.lower()}={self.change / divisor:.4g}{text}>"
        )

    @property
    def cases(self) -> pd.Index:
        """The labels of the deleted cases."""
        return self._fit.problem.index[self._rows]

    @property
    def undetermined(self) -> bool:
        """Whether the deletion leaves a coefficient undetermined or infinite, and so NaN."""
        return bool(np.isnan(self._change))

    @property
    def params(self) -> pd.Series:
        """The coefficients without the cases."""
        return self._fit.params_series(self._params)

    @property
    def dfbeta(self) -> pd.Series:
        """The fit's coefficients minus `params`."""
        return self._fit.params_series(self._fit.params - self._params).rename("dfbeta")

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted values of all rows, the deleted ones included."""
        problem = self._fit.problem
        values = self._fit.fitted_values(self._params, self._rows, 0.0)
        return series(values, problem.index, "fittedvalues")

    @property
    def resid_press(self) -> pd.Series:
        """The residuals of the deleted cases, predicted without them."""
        return series(self._press, self.cases, "resid_press")

    @property
    def change(self) -> float:
        """The weighted sum of squared changes in all fitted values; in a GLM, Σ wᵢV(μᵢ)Δηᵢ²."""
        return float(self._change)

    @property
    def cooks_d(self) -> float:
        """The set's joint Cook's distance: `change` on the scale of `Influence.cooks_d`."""
        return self._fit.distance(self.change)

    @property
    def entered(self) -> pd.Index:
        """The columns that are selected only without the cases."""
        return self._fit.problem.names[self._changes.entered]

    @property
    def left(self) -> pd.Index:
        """The columns that are selected only with the cases."""
        return self._fit.problem.names[self._changes.left]

    @property
    def flipped(self) -> pd.Index:
        """The columns whose coefficient changes sign."""
        return self._fit.problem.names[self._changes.flipped]

    def summary(self) -> Summary:
        """The distance, and the coefficients with and without the cases.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        from lassoinf._presentation.summary import summarise

        table = before_and_after(self._fit, self._fit.params, self._params)
        tables = {"Coefficients": table[(table["before"] != 0) | (table["after"] != 0)]}
        return summarise("Deletion of a Set of Cases", self._facts(), tables, self._notes())

    def _facts(self) -> dict[str, Any]:
        divisor, name = self._fit.shown()
        return {
            "No. Observations": self._fit.nobs,
            "No. Deleted": len(self._rows),
            "lam": self._fit.lam,
            name: self.change / divisor,
        }

    def _notes(self) -> list[str]:
        notes = [f"Deleted: {mention(self.cases, 30) or 'none'}."]
        notes += self._caveats
        return [*notes, NO_VARIANCE] if self._fit.sigma2 == 0 else notes

    @property
    def _changes(self) -> Changes:
        return compare(self._fit.params[1:], self._params[1:])


def before_and_after(fit: FitState, before: Floats, after: Floats) -> pd.DataFrame:
    """Two vectors of coefficients side by side, with what happened to each selection."""
    words = np.concatenate([[""], as_words(compare(before[1:], after[1:]))])
    columns = {"before": before, "after": after, "selection": words}
    return pd.DataFrame({name: fit.params_series(values) for name, values in columns.items()})
