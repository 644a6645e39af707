"""The influence of each case, or of each group: its tables and plots."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lassoinf._engine.measures import cases as measures
from lassoinf._errors import LassoInfError
from lassoinf._intake.messages import count, mention
from lassoinf._results.arguments import choice
from lassoinf._results.base import series
from lassoinf._results.changes import Changes, changes_on_deletion, describe, names_by_row
from lassoinf._results.measures import NO_RIDGE, TITLES, Measures, need_single_cases
from lassoinf._results.solution import NO_VARIANCE
from lassoinf._types import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary

_DISTANCES = {
    "cooks_d": "exact",
    "cooks_d_approx": "approx",
    "local_influence": "local",
    "cooks_d_ridge": "ridge",
}
_OTHERS = {
    "hat_matrix_diag": "Leverage",
    "resid_studentized": "Studentised residual",
    "resid_press": "Leave-one-out residual",
}


class Influence(Measures):
    """The exact effect of deleting each case, or each group, from `LassoFit.influence`.

    With ``groups=``, distances, flags and coefficients have one row per group. Leverages and
    residuals keep one per case, and the three approximations are not defined.

    Examples
    --------
    >>> import lassoinf
    >>> fit = lassoinf.fit("y ~ .", lassoinf.datasets.load("diabetes"), lam=3)
    >>> fit.influence().cooks_d.nlargest(2).index.tolist()
    [170, 383]
    """

    def __repr__(self) -> str:
        found = f"{len(self.flagged):,} flagged"
        found += f" ({mention(self.flagged)})" if len(self.flagged) else ""
        size = count(len(self._labels), self._units.noun)
        return f"<Influence of {size} at lam={self._fit.lam:.6g}: {found}>"

    def summary_frame(self) -> pd.DataFrame:
        """All the measures in one table.

        Returns
        -------
        pandas.DataFrame
            One row per case: ``cooks_d``, ``cooks_d_approx``, ``local_influence``,
            ``cooks_d_ridge``, ``hat_diag``, ``resid_studentized``, ``resid_press`` and
            ``flagged``. Then ``entered``, ``left`` and ``flipped`` name the columns that the
            deletion selects, drops and changes in sign. A group has its ``size`` and the exact
            measures only. With ``variance="external"`` there is a ``threshold`` column too.
        """
        self._explained()
        sigma2 = self._fit._checked_sigma2()
        divisor = self._fit._n_params * sigma2
        table: dict[str, Any]
        if self._units.grouped:
            table = {"size": self._sizes, "cooks_d": self._change("exact") / divisor}
        else:
            table = {name: self._change(kind) / divisor for name, kind in _DISTANCES.items()}
            table["hat_diag"] = self._leverage
            table["resid_studentized"] = self._studentised / np.sqrt(sigma2)
            table["resid_press"] = self._deletions.press
        if self._external:
            table["threshold"] = self._cutoff / divisor
        table["flagged"] = self._flags
        changes, names = self._changes()
        table |= {kind: names_by_row(marks, names) for kind, marks in changes._asdict().items()}
        return pd.DataFrame(table, index=self._labels.view())

    def summary(self) -> Summary:
        """The threshold, the flags and the ten largest distances, as text, HTML or LaTeX.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        from lassoinf._presentation.summary import summarise

        noun = self._units.noun
        facts = {
            f"No. {noun.title()}s": len(self._labels),
            "Flagged": len(self.flagged),
            "lam": self._fit.lam,
            "Variance": "external" if self._external else "sample",
        }
        tables = {f"Most influential {noun}s": self._top_table(10)}
        return summarise(f"Influence of Each {noun.title()}", facts, tables, self._notes())

    def plot_influence(self, *, ax: Axes | None = None) -> Figure:
        """Plot studentised residual against leverage, with areas that show Cook's distance.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from lassoinf._presentation.case_plots import leverage_plot

        need_single_cases(self._units, "The plot of residual against leverage")
        if np.isnan(self._studentised).all():
            raise LassoInfError(
                "No case has a studentised residual, which needs a leverage below 1. "
                "Use plot_index(), or a larger penalty."
            )
        sigma = np.sqrt(self._fit.sigma2)
        table = {
            "leverage": self._leverage,
            "resid": self._studentised / (sigma or 1.0),
            "distance": self._change("exact"),
            "flagged": self._flags,
        }
        name = "Studentised residual" if sigma else "Residual / √(1 − leverage)"
        return leverage_plot(
            pd.DataFrame(table, index=self._labels), name, self._fit._shown()[1], ax
        )

    def plot_index(self, measure: str = "exact", *, ax: Axes | None = None) -> Figure:
        """Plot one measure case by case, with the largest values labelled.

        Parameters
        ----------
        measure : str
            ``"exact"``, ``"approx"``, ``"local"`` or ``"ridge"``, or a column of `summary_frame`
            from ``cooks_d`` to ``resid_press``. The exact distance is drawn with its threshold.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from lassoinf._presentation.case_plots import index_plot

        choice(measure, "measure", [*TITLES, *_DISTANCES, "hat_diag", *_OTHERS])
        measure = {**_DISTANCES, "hat_diag": "hat_matrix_diag"}.get(measure, measure)
        noun, threshold = "case", None
        if measure in _OTHERS:
            values, name = getattr(self, measure), _OTHERS[measure]
        else:
            divisor, name = self._fit._shown(TITLES[measure])
            values = series(self._change(measure) / divisor, self._labels, None)
            noun = self._units.noun
            threshold = self._cutoff / divisor if measure == "exact" else None
        if values.isna().all():
            reason = NO_RIDGE if measure == "ridge" else "Choose another measure or penalty."
            raise LassoInfError(f"{name} has no value to plot. {reason}")
        return index_plot(values, threshold, name, noun, ax)

    def plot_null(self, *, ax: Axes | None = None) -> Figure:
        """Plot a histogram of the scaled distances against the chi-squared law of the threshold.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from lassoinf._presentation.case_plots import null_plot

        return null_plot(self._scaled, self._quantile, ax)

    @property
    def _sizes(self) -> Ints:
        return self._units.sizes[self._chosen]

    @property
    def _leverage(self) -> Floats:
        return self._fit._model.leverage(self._fit.lam)[self._chosen]

    @property
    def _studentised(self) -> Floats:
        return measures.studentised(self._fit._model, self._fit.lam)[self._chosen]

    def _changes(self) -> tuple[Changes, pd.Index]:
        """How each deletion changes the selection, and the names of the columns concerned."""
        names = self._fit._problem.names[self._deletions.columns]
        return changes_on_deletion(self._fit._params, self._deletions), names

    def _top_table(self, most: int) -> pd.DataFrame:
        """The largest distances, laid out for a summary."""
        change = self._change("exact")
        top = np.argsort(-change, kind="stable")[: min(most, np.isfinite(change).sum())]
        divisor, name = self._fit._shown("Cook's D")
        table: dict[str, Any] = {name: change[top] / divisor}
        if self._units.grouped:
            table["size"] = self._sizes[top]
        else:
            table["leverage"] = self._leverage[top]
            table["LOO resid"] = self._deletions.press[top]
        table["flagged"] = self._flags[top]
        changes, names = self._changes()
        table["on deletion"] = np.array([describe(changes, k, names) for k in top], dtype=object)
        return pd.DataFrame(table, index=self._labels[top].to_flat_index().rename(self._units.noun))

    def _notes(self) -> list[str]:
        """What a summary says about the flags, and about anything that is NaN."""
        flagged, noun = self.flagged, self._units.noun
        threshold = self._quantile * self._all_scales[0] / self._fit._shown()[0]
        against = "their own thresholds" if self._external else f"the threshold {threshold:.4g}"
        listed = f": {mention(flagged, 20)}" if len(flagged) else ""
        expected = f"About {100 * (1 - self._level):.3g}% of clean data is flagged"
        if self._units.grouped:
            expected = (
                "The threshold is made for single cases and flags groups sooner, large ones first"
            )
        notes = [
            f"Flagged, against {against} (level {self._level:g}): {len(flagged):,} of "
            f"{count(len(self._labels), noun)}{listed}. {expected}, so a flag is a reason to look, "
            "not to delete.",
            "On deletion: +x enters the model, -x leaves it, ~x changes sign.",
        ]
        if len(self.undetermined):
            notes.append(self._undetermined_note())
        return [*notes, NO_VARIANCE] if self._fit.sigma2 == 0 else notes
