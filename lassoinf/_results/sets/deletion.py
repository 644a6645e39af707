"""The exact solution without a set of cases."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lassoinf._core.caveats import Caveat, Caveats
from lassoinf._core.errors import warn
from lassoinf._core.messages import count, mention
from lassoinf._core.sets import Sets
from lassoinf._core.types import Floats, Ints
from lassoinf._results.shared.base import series
from lassoinf._results.shared.changes import Changes, as_words, compare
from lassoinf._results.shared.habits import known_arguments
from lassoinf._results.shared.notes import NO_VARIANCE, caveat_note
from lassoinf._results.shared.prediction import predict
from lassoinf._results.shared.state import FitState
from lassoinf._results.shared.units import Chosen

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

    def __init__(self, fit: FitState, chosen: Chosen) -> None:
        self._fit, self._chosen, self._rows = fit, chosen, (rows := chosen.rows)
        self._change, self._params = 0.0, fit.params
        self._press: Floats = np.empty(0)
        self._caveats: list[str] = []
        if len(rows):  # An empty set is what `flagged` gives on clean data.
            found = fit.model.delete(Sets.of([rows]), fit.lam)
            self._change, self._press = found.change[0], found.press
            self._params = found.coefficients().padded[0]
            self._caveats = set_notes(fit, rows, found.caveats)
        warn(*self._caveats)

    def __repr__(self) -> str:
        divisor, name = self._fit.shown("cooks_d")
        cases = self._chosen.text(10)
        changes = [(kind, getattr(self, kind)) for kind in Changes._fields]
        text = "".join(f"; {kind}: {mention(names)}" for kind, names in changes if len(names))
        return (
            f"<{type(self).__name__} of {cases}: {name.lower()}={self.change / divisor:.4g}{text}>"
        )

    @property
    def cases(self) -> pd.Index:
        """The labels of the deleted cases, or with ``groups=`` of the deleted groups."""
        return self._chosen.labels

    @property
    def rows(self) -> pd.Index:
        """The labels of the data's rows that were deleted, also with ``groups=``."""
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
    def active(self) -> pd.Index:
        """The names of the columns that are selected without the cases."""
        return self._fit.problem.names[abs(self._params[1:]) > 0]

    @property
    def dfbeta(self) -> pd.Series:
        """The fit's coefficients minus `params`."""
        return self._fit.params_series(self._fit.params - self._params).rename("dfbeta")

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted values of all rows, the deleted ones included."""
        return self.predict()

    @property
    def resid_press(self) -> pd.Series:
        """The residuals of the deleted cases, predicted without them."""
        return series(self._press, self.rows, "resid_press")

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

    @known_arguments
    def predict(
        self, new_data: Any = None, *, offset: Any = None, which: str = "mean"
    ) -> pd.Series:
        """Predict the response from the solution without the cases.

        Parameters
        ----------
        new_data, offset, which
            As in `LassoFit.predict`. By default, all the rows of the fit, deleted or not.

        Returns
        -------
        pandas.Series
        """
        own = partial(self._fit.linear_without, self._params, self._rows, 0.0)
        return predict(self._fit, self._params, own, new_data, offset, which)

    def summary(self) -> Summary:
        """The distance, and the coefficients with and without the cases.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        from lassoinf._presentation.summary import summarise

        table = before_and_after(self._fit, self._fit.params, self._params)
        tables = {"Coefficients": largest_changes(self._fit, table)}
        title = f"Deletion of a Set of {self._chosen.units.noun.title()}s"
        return summarise(title, self._facts(), tables, self._notes(), rest="params")

    def _facts(self) -> dict[str, Any]:
        divisor, name = self._fit.shown()
        return {
            "No. Observations": self._fit.nobs,
            "No. Deleted": len(self._rows),
            "lam": self._fit.lam,
            name: self.change / divisor,
        }

    def _notes(self) -> list[str]:
        grouped = f"{count(len(self.cases), 'group')}: " * self._chosen.units.grouped
        notes = [f"Deleted: {grouped}{mention(self.cases, 30) or 'none'}."]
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


def largest_changes(fit: FitState, table: pd.DataFrame) -> pd.DataFrame:
    """The rows of `before_and_after` that are not 0: changes of selection, then the largest."""
    used = np.flatnonzero((table["before"] != 0) | (table["after"] != 0))
    table, columns = table.iloc[used], used - fit.problem.intercept
    size = abs(table["after"] - table["before"]).to_numpy(copy=True)
    size[columns >= 0] *= fit.problem.deviations(columns[columns >= 0])
    return table.iloc[np.lexsort((-size, table["selection"] == "", columns >= 0))]
