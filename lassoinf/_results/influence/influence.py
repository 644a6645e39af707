"""The influence of each case, or of each group: its tables and plots."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lassoinf._core.errors import LassoInfError
from lassoinf._core.messages import count, mention, show
from lassoinf._intake.options import flag
from lassoinf._results.influence.calibration import Calibration
from lassoinf._results.influence.measures import Measures
from lassoinf._results.influence.table import NO_RIDGE, TITLES, need_single_cases
from lassoinf._results.shared.arguments import choice
from lassoinf._results.shared.base import series
from lassoinf._results.shared.changes import names_by_row
from lassoinf._results.shared.habits import known_arguments
from lassoinf._results.shared.naming import unit_names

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
    "him": "Mean squared change in correlation",
    "dffits": "DFFITS",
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
        found = f"{len(flagged := self.flagged):,} flagged"
        found += f" ({mention(flagged)})" if len(flagged) else ""
        size = count(len(self._table.labels), self._table.units.noun)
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
            Only the Gaussian Lasso has ``cooks_d_ridge``.
        """
        self._table.explained()
        sigma2 = self._fit.checked_sigma2()
        divisor = self._fit.n_params * sigma2
        table: dict[str, Any]
        if self._table.units.grouped:
            table = {"size": self._table.sizes, "cooks_d": self._table.change("exact") / divisor}
        else:
            kinds = {
                k: v
                for k, v in _DISTANCES.items()
                if v != "ridge" or self._fit.problem.is_gaussian_lasso
            }
            table = {name: self._table.change(kind) / divisor for name, kind in kinds.items()}
            table["hat_diag"] = self._table.leverage[self._table.chosen]
            table["resid_studentized"] = self._table.studentised[self._table.chosen] / np.sqrt(
                sigma2
            )
            table["resid_press"] = self._table.deletions.press
        if self._table.external:
            table["threshold"] = self._table.cutoff / divisor
        table["flagged"] = self._table.flags
        columns, changes = self._table.selection
        names = self._fit.problem.names[columns]
        table |= {kind: names_by_row(marks, names) for kind, marks in changes._asdict().items()}
        return pd.DataFrame(table, index=self._table.labels.view())

    def summary(self) -> Summary:
        """The threshold, the flags and the ten largest distances, as text, HTML or LaTeX.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        from lassoinf._presentation.summary import summarise

        noun = self._table.units.noun
        facts = {
            f"No. {noun.title()}s": len(self._table.labels),
            "Flagged": len(self.flagged),
            "lam": self._fit.lam,
            "Variance": "external" if self._table.external else "sample",
        }
        tables = {f"Most influential {noun}s": self._table.top(10, {"flagged": self._table.flags})}
        return summarise(f"Influence of Each {noun.title()}", facts, tables, self._table.notes())

    @known_arguments
    def calibrate(self, draws: int = 199, *, level: float = 0.95, seed: int = 0) -> Calibration:
        """Flags with an error rate: in clean data, any flag at all has a chance of ``1 - level``.

        Clean responses are simulated from the fit, and fitted on the same design at the same
        penalty. If that is above the default penalty, their mean is the default fit's.
        Each case is compared with the largest distance in each draw, after both are divided by
        their own data's leave-one-out error. The rate is approximate, and rests on the family:
        heavy tails, unequal variances and overdispersion bring more flags.

        Parameters
        ----------
        draws : int
            The number of simulated responses. Each costs a fit and all its deletions.
        level : float
            The chance that clean data get no flag.
        seed : int
            For the draws.

        Returns
        -------
        Calibration
        """
        return Calibration(self._table, draws, level, seed)

    def plot_influence(self, *, labels: Any = None, ax: Axes | None = None) -> Figure:
        """Plot studentised residual against leverage, with areas that show Cook's distance.

        Parameters
        ----------
        labels, ax
            As in `plot_index`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from lassoinf._presentation.case_plots import leverage_plot

        need_single_cases(self._table.units, "The plot of residual against leverage")
        studentised = self._table.studentised[self._table.chosen]
        if np.isnan(studentised).all():
            raise LassoInfError(
                "No case has a studentised residual, which needs a leverage below 1. "
                "Use plot_index(), or a larger penalty."
            )
        sigma, (divisor, size_name) = np.sqrt(self._fit.sigma2), self._fit.shown()
        table = {
            "leverage": self._table.leverage[self._table.chosen],
            "resid": studentised / (sigma or 1.0),
            "distance": self._table.change("exact") / divisor,
            "flagged": self._table.flags,
        }
        name = "Studentised residual" if sigma else "Residual / √(1 − leverage)"
        return leverage_plot(pd.DataFrame(table, self._names(labels)), name, size_name, ax)

    def plot_index(
        self, measure: str = "exact", *, labels: Any = None, ax: Axes | None = None
    ) -> Figure:
        """Plot one measure case by case, with the flagged or the largest values labelled.

        Parameters
        ----------
        measure : str
            ``"exact"``, ``"approx"``, ``"local"`` or ``"ridge"``, or a column of `summary_frame`
            from ``cooks_d`` to ``resid_press``, or ``"dffits"`` or ``"him"``. The exact distance
            and DFFITS are drawn with their thresholds.
        labels : str, mapping, function, list or False, optional
            What to call the cases in place of their index labels: a column of the data, a mapping
            or function from label to name, or one name each. False names none.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from lassoinf._presentation.case_plots import Guide, index_plot

        choice(measure, "measure", [*TITLES, *_DISTANCES, "hat_diag", *_OTHERS])
        measure = {**_DISTANCES, "hat_diag": "hat_matrix_diag"}.get(measure, measure)
        table, units, guide = self._table, self._table.units, None
        if measure == "dffits":
            (values, limit), name = self.dffits, _OTHERS[measure]
            guide = Guide(values.abs().to_numpy() > limit, [-limit, limit], "±2√(df / n)")
        elif measure in _OTHERS:
            values, name = getattr(self, measure), _OTHERS[measure]
        else:
            divisor, name = self._fit.shown(TITLES[measure])
            values = series(table.change(measure) / divisor, table.labels, None)
            if measure == "exact":
                guide = Guide(table.flags, [table.cutoff / divisor], "threshold")
        if values.isna().all():
            reason = NO_RIDGE if measure == "ridge" else "Choose another measure or penalty."
            raise LassoInfError(f"{name} has no value to plot. {reason}")
        if units.grouped and measure in _OTHERS and measure != "him":  # which are of single cases
            names = unit_names(self._fit.cases, labels)[table.rows]
            return index_plot(values, names, guide, name, "case", ax)
        return index_plot(values, self._names(labels), guide, name, units.noun, ax)

    def plot_dfbeta(
        self, term: str, *, scaled: bool = False, labels: Any = None, ax: Axes | None = None
    ) -> Figure:
        """Plot, case by case, one coefficient of the fit minus that without the case.

        Parameters
        ----------
        term : str
            A name in ``params``, or a term that has one column.
        scaled : bool
            Plot `dfbetas` with the usual cut-offs ±2/√n, instead of `dfbeta` in the data's units.
        labels, ax
            As in `plot_index`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from lassoinf._presentation.case_plots import Guide, index_plot
        from lassoinf._presentation.labels import plain

        problem, guide = self._fit.problem, None
        if not (problem.intercept and term in ("Intercept", "(Intercept)")):
            if len(names := problem.names[problem.columns(term)]) != 1:
                raise LassoInfError(
                    f"{show(term)} has {count(len(names), 'column')} ({mention(names)}). Name one."
                )
            term = names[0]
        term = term if term in problem.names else "Intercept"
        values = (self.dfbetas if flag(scaled, "scaled") else self.dfbeta)[term]
        if values.isna().all():
            raise LassoInfError(f"No deletion gives {show(term)} a value to plot.")
        if scaled:
            limit = 2 / np.sqrt(len(self._table.units))
            guide = Guide(values.abs().to_numpy() > limit, [-limit, limit], "±2/√n")
        name = f"{'DFBETAS' if scaled else 'DFBETA'} of {plain(term)}"
        return index_plot(values, self._names(labels), guide, name, self._table.units.noun, ax)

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
        from lassoinf._presentation.clean_plots import null_plot

        return null_plot(self._table.scaled, self._table.quantile, ax)

    def _names(self, labels: Any) -> pd.Index:
        return unit_names(self._table.units, labels)[self._table.chosen]
