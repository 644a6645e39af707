"""What each case does to the choice of penalty."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lassoinf._core import limits
from lassoinf._core.errors import LassoInfError, warn
from lassoinf._core.lazy import lazy
from lassoinf._core.messages import count, mention
from lassoinf._core.types import Bools, Floats
from lassoinf._engine.measures.threshold import z_scores
from lassoinf._engine.tuning.retuning import retune
from lassoinf._engine.tuning.rules import CRITERIA, Choice
from lassoinf._results.shared.arguments import choice as one_of
from lassoinf._results.shared.base import series
from lassoinf._results.shared.changes import Changes, compare, describe, names_by_row, share
from lassoinf._results.shared.naming import unit_names
from lassoinf._results.shared.state import FitState
from lassoinf._results.shared.units import Chosen
from lassoinf._results.tuning.cautions import rule_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary

_MEASURES = ("df_model", "df_lambda", "df_regpath", "df_cvpath")


class TuningInfluence:
    """The penalty chosen again without each case, from `LassoFit.tuning_influence`.

    The four measures follow Rajaratnam, Roberts, Sparks and Yu (2019). As attributes they are in
    their own units, and in `summary_frame` they are z-scores across the cases.

    Examples
    --------
    >>> import lassoinf
    >>> fit = lassoinf.fit("lpsa ~ .", lassoinf.datasets.load("prostate"))
    >>> tuning = fit.tuning_influence()
    >>> round(float(tuning.lam[95]), 4), round(fit.trim([95]).lam, 4)
    (0.0695, 0.0695)
    """

    def __init__(self, fit: FitState, choice: Choice, cases: Any, groups: Any) -> None:
        if choice.rule.name not in CRITERIA:
            raise LassoInfError(
                f"This fit's penalty was given as {choice.rule.name}, so no case has a say in it. "
                'Choose it by a rule, as in fit.at("loocv").tuning_influence(), or use influence().'
            )
        every = cases is None and fit.units(groups)
        self._chosen = Chosen(every, np.arange(len(every))) if every else fit.named(cases, groups)
        units, numbers = self._chosen
        if not len(numbers):
            raise LassoInfError(f"cases is empty. Name at least one {units.noun}.")
        self._fit, self._rule, self._noun = fit, rule_name(fit, choice), units.noun
        fits, self._nodes = retune(fit.model, choice, fit.given_sigma2, units.sets.take(numbers))
        lams, scaled, params, regpath, cvpath, failures = map(np.array, zip(*fits, strict=True))
        self._lams, self._params, self._solved = lams, params, failures == ""
        self._far = (scaled > 2 * fit.glmnet_lambda) | (2 * scaled < fit.glmnet_lambda)
        entered, left, _ = self._changes
        sizes = np.where(self._solved, (entered | left).sum(axis=1), np.nan)
        values = (sizes, scaled - fit.glmnet_lambda, regpath, cvpath)
        self._measures: dict[str, Floats] = dict(zip(_MEASURES, values, strict=True))
        self._failures = [
            f"Without {self._noun} {mention(self._labels[failures == reason])} there is no fit, so "
            f"the row is NaN and takes no part in the rest. {reason}"
            for reason in np.unique(failures[~self._solved])[:3]
        ]
        if (short := self._solved & np.isnan(regpath + cvpath)).any():
            self._failures.append(
                f"Without {self._noun} {mention(self._labels[short])} the path cannot be followed "
                "over the whole range of the integrals, so they are NaN there."
            )
        warn(*self._failures)

    def __repr__(self) -> str:
        low, high = self._range
        return (
            f"<TuningInfluence of {count(len(self._lams), self._noun)}: lam={self._fit.lam:.4g} "
            f"becomes {low:.4g} to {high:.4g}; {self._flags.sum():,} flagged>"
        )

    @property
    def lam(self) -> pd.Series:
        """The penalty that the rule chooses without each case."""
        return series(self._lams, self._labels, "lam")

    @property
    def params(self) -> pd.DataFrame:
        """The coefficients of the fresh fit without each case, one row per case."""
        return self._fit.params_frame(self._params.copy(), self._labels)

    @property
    def kept(self) -> pd.Series:
        """By column, the share of those fits in which it has the fit's sign, or is still 0."""
        same = ~np.logical_or.reduce(self._changes)[self._solved]
        return series(same.sum(axis=0) / (len(same) or np.nan), self._fit.problem.names, "kept")

    @property
    def df_model(self) -> pd.Series:
        """The number of columns that enter or leave."""
        return self._measure("df_model")

    @property
    def df_lambda(self) -> pd.Series:
        """The ``glmnet_lambda`` chosen without the case, minus the fit's."""
        return self._measure("df_lambda")

    @property
    def df_regpath(self) -> pd.Series:
        """The integral of the L1 change in the standardised coefficients, as in `df_cvpath`."""
        return self._measure("df_regpath")

    @property
    def df_cvpath(self) -> pd.Series:
        """The integral over ``glmnet_lambda`` of the absolute change in the CV error.

        Its range is that in which the full-data error is within two standard errors of its least.
        It is a trapezoidal sum, and so is good to a few per cent only.
        """
        return self._measure("df_cvpath")

    @property
    def flagged(self) -> pd.Index:
        """The labels with a z-score beyond ±2 on any of the four measures. Clean data has some."""
        return self._fit.told(self._chosen._replace(numbers=self._chosen.numbers[self._flags]))

    def summary_frame(self) -> pd.DataFrame:
        """The penalties, the z-scores and the changes of selection in one table.

        Returns
        -------
        pandas.DataFrame
            One row per case: ``lam``, ``n_active``, the four measures as z-scores, and ``flagged``.
            Then ``entered``, ``left`` and ``flipped`` name the columns that change.
        """
        active = np.where(self._solved, np.count_nonzero(self._params[:, 1:], axis=1), np.nan)
        table = {"lam": self._lams, "n_active": active, **self._scores, "flagged": self._flags}
        names = self._fit.problem.names
        table |= {
            kind: names_by_row(marks, names) for kind, marks in self._changes._asdict().items()
        }
        return pd.DataFrame(table, self._labels.view(), copy=True)

    def summary(self) -> Summary:
        """How far the penalty moves, the cases that stand out, and the columns that change.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        from lassoinf._presentation.summary import summarise

        fit, noun, names = self._fit, self._noun, self._fit.problem.names
        facts = {
            f"No. {noun.title()}s": len(self._lams),
            "Flagged": int(self._flags.sum()),
            "Change the selection": int((self._measures["df_model"] > 0).sum()),
            "Halve or double lam": int(self._far.sum()),
            "Penalty": self._rule,
            "lam": fit.lam,
            "Least lam": self._range[0],
            "Largest lam": self._range[1],
        }
        top = np.argsort(-self._extremes, kind="stable")[: min(10, self._solved.sum())]
        cases: dict[str, Any] = {"lam": self._lams[top]}
        cases |= {f"z {name[3:]}": values[top].round(1) for name, values in self._scores.items()}
        cases["on deletion"] = [describe(self._changes, k, names, 16) for k in top]
        changed, total = np.logical_or.reduce(self._changes).sum(axis=0), self._solved.sum()
        order = np.argsort(-changed, kind="stable")[: np.count_nonzero(changed)]
        columns = {
            "coef": fit.params[1 + order],
            "kept": [share(total - k, total) for k in changed[order]],
        }
        tables = {
            f"{noun.title()}s with the largest z-scores": pd.DataFrame(
                cases, self._labels[top].to_flat_index().rename(noun)
            ),
            "Columns whose selection changes": pd.DataFrame(columns, names[order]),
        }
        few = "" if total > 5 else " So few cannot reach that."
        notes = [
            f"Each row is a fresh fit without the {noun}, with the penalty chosen again. 'kept' is "
            "the share of them in which the column has the fit's sign, or is still out.",
            f"A flag is a z-score beyond ±2, among these {count(total, noun)}, on df_model, "
            f"df_lambda, df_regpath or df_cvpath.{few} It has no error rate: clean data get "
            "flags too.",
            f"The two integrals run over glmnet_lambda from {self._nodes[-1]:.4g} to "
            f"{self._nodes[0]:.4g}.",
            *self._failures,
        ]
        return summarise("Influence on the Choice of Penalty", facts, tables, notes, rest="kept")

    def plot(self, measure: str = "lam", *, labels: Any = None, ax: Axes | None = None) -> Figure:
        """Plot, case by case, the penalty chosen without it or one of the z-scores.

        Parameters
        ----------
        measure : {"lam", "df_model", "df_lambda", "df_regpath", "df_cvpath"}
            The penalty is drawn against the fit's own, and a z-score against ±2.
        labels, ax
            As in `Influence.plot_index`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from lassoinf._presentation.case_plots import Guide, index_plot

        if one_of(measure, "measure", ("lam", *_MEASURES)) == "lam":
            values, name = self._lams, f"Penalty λ chosen without the {self._noun}"
            guide = Guide(
                self._flags, [self._fit.lam], f"fit (λ = {self._fit.lam:.3g})", self._fit.lam
            )
        else:
            values, name = self._scores[measure], f"{measure}, as a z-score"
            guide = Guide(
                np.abs(values) > limits.TUNING_Z_SCORE,
                [-limits.TUNING_Z_SCORE, limits.TUNING_Z_SCORE],
                "±2",
            )
        if np.isnan(values).all():
            raise LassoInfError(f"There is nothing to plot. {self._failures[-1]}")
        names = unit_names(self._chosen.units, labels)[self._chosen.numbers]
        return index_plot(pd.Series(values, self._labels), names, guide, name, self._noun, ax)

    @lazy
    def _labels(self) -> pd.Index:
        return self._chosen.labels

    @lazy
    def _changes(self) -> Changes:
        return compare(self._fit.params[1:], self._params[:, 1:])

    @lazy
    def _scores(self) -> dict[str, Floats]:
        return {name: z_scores(values) for name, values in self._measures.items()}

    @property
    def _extremes(self) -> Floats:
        return np.fmax.reduce(np.abs(list(self._scores.values())))

    @property
    def _flags(self) -> Bools:
        return self._extremes > limits.TUNING_Z_SCORE

    @property
    def _range(self) -> tuple[float, float]:
        return np.fmin.reduce(self._lams), np.fmax.reduce(self._lams)

    def _measure(self, name: str) -> pd.Series:
        return series(self._measures[name], self._labels, name)
