"""A fitted Lasso, and the way into each of its diagnostics."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from lassoinf._core.errors import LassoInfError, warn
from lassoinf._core.limits import MIN_ROWS
from lassoinf._core.messages import count
from lassoinf._engine.fresh import kept_rows, trimmed
from lassoinf._engine.interface import GRID_SIZE, Model
from lassoinf._engine.tuning.rules import CRITERIA, Folds, Rule, choose
from lassoinf._intake.options import flag
from lassoinf._results.influence.graph import InfluenceGraph, plan
from lassoinf._results.influence.grid import for_plot
from lassoinf._results.influence.influence import Influence
from lassoinf._results.influence.table import CaseTable
from lassoinf._results.model import overview, paths
from lassoinf._results.model.report import Report
from lassoinf._results.model.set_methods import SetMethods
from lassoinf._results.shared.arguments import check_fold_sizes, check_rule
from lassoinf._results.shared.habits import known_arguments
from lassoinf._results.shared.labelling import Said
from lassoinf._results.shared.naming import split_labels
from lassoinf._results.shared.notes import constant_note
from lassoinf._results.shared.state import FitState
from lassoinf._results.shared.units import Chosen, Partition
from lassoinf._results.tuning.cautions import interpolation_note
from lassoinf._results.tuning.leave_out import LeaveOneOut
from lassoinf._results.tuning.repeated import RepeatedCV
from lassoinf._results.tuning.tuning_influence import TuningInfluence
from lassoinf._results.tuning.validation import CrossValidation

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary


class LassoFit(SetMethods):
    """A fit of the Lasso or a relative, from `lassoinf.fit`, `fit_xy` or `from_sklearn`.

    Its values are computed on first use. Cases are named by the data's index labels throughout.
    Deleting a case sets its weight to 0, and holds the penalty and the columns' scales.
    A fit's own ``groups`` are the default of all its methods, and ``groups=False`` means the cases.
    """

    def __init__(
        self,
        model: Model,
        rule: Rule,
        folds: Folds,
        sigma2: float | None,
        groups: Partition | None,
        said: Said | None = None,
    ) -> None:
        if rule.uses_folds:
            check_fold_sizes(model.problem, folds)
        self._choice, said = choose(model, rule, folds, sigma2), said or Said()
        super().__init__(state := FitState(model, self._choice.lam, sigma2, groups, said))
        if not said.warned and (notes := constant_note(model.problem) + state.not_unique()):
            said.warned = True
            warn(*notes)
        warn(*interpolation_note(state, self._choice))

    def __repr__(self) -> str:
        problem = self._problem
        model = (
            ""
            if self._state.problem.is_gaussian_lasso
            else f" ({overview.model_name(self._state)})"
        )
        chosen = f" by {name}" if (name := self._choice.rule.name) in CRITERIA else ""
        groups = f" in {count(len(own), 'group')}" if (own := self._state.groups) else ""
        return (
            f"<{type(self).__name__} of {problem.response_name}{model}: "
            f"{count(self.nobs, 'case')}{groups}, "
            f"{self._state.n_active:,} of {count(problem.X.shape[1], 'column')} "
            f"selected at lam={self.lam:.6g}{chosen}>"
        )

    @known_arguments
    def at(
        self,
        lam: float | str | None = None,
        *,
        fraction: float | None = None,
        norm: float | None = None,
        glmnet_lambda: float | None = None,
    ) -> LassoFit:
        """The same model at another penalty, reusing the path.

        Parameters
        ----------
        lam, fraction, norm, glmnet_lambda
            Exactly one of them, as in `lassoinf.fit`. ``lam`` may be a rule.

        Returns
        -------
        LassoFit

        Examples
        --------
        >>> import lassoinf
        >>> fit = lassoinf.fit("y ~ .", lassoinf.datasets.load("diabetes"), lam=3)
        >>> fit.at(fraction=0.3).active.tolist()
        ['bmi', 'bp', 'hdl', 'ltg']
        """
        rule = check_rule(lam, fraction, norm, glmnet_lambda)
        if rule is None:
            raise LassoInfError("at() needs a penalty: lam, fraction, norm or glmnet_lambda.")
        state, folds = self._state, self._choice.folds
        return LassoFit(state.model, rule, folds, state.given_sigma2, state.groups, state.said)

    def summary(self) -> Summary:
        """The fit, how each selection survives single deletions, and the most influential cases.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or use ``as_text``, ``as_html`` or ``as_latex``. It has no standard errors
            or p-values, since the usual ones do not hold after selection. It has under 80 lines,
            and `summary_frame` has any columns that it leaves out. In a very large binomial or
            Poisson model only the cases with the largest one-step distances are deleted, and the
            summary says so.
        """
        from lassoinf._presentation.summary import summarise

        facts, tables, notes, unlisted = self._overview()
        title = f"{overview.model_name(self._state)} Regression Results"
        rest = "summary_frame()" + " and comparison" * (len(tables) > 2)
        return summarise(title, facts, tables, notes, rest=rest, unlisted=unlisted)

    def summary_frame(self) -> pd.DataFrame:
        """The summary's table of coefficients, as numbers and with every column.

        Returns
        -------
        pandas.DataFrame
            One row for each of `params`: its ``coef``; ``std coef``, the effect of one standard
            deviation (with glmnet's divisor n); ``kept``, the share of single deletions at this
            penalty that leave its sign or its 0 as it is; and ``changed by``, the number of the
            others. An unpenalised column has no ``kept``.

        Examples
        --------
        >>> import lassoinf
        >>> fit = lassoinf.fit("y ~ .", lassoinf.datasets.load("diabetes"))
        >>> fit.summary_frame().loc[["bmi", "tch"]].round(2)
             coef  std coef  kept  changed by
        bmi  5.62     24.82  1.00           0
        tch  0.00      0.00  0.98           9
        """
        return overview.coefficients(self._state, overview.case_table(self._state, self._choice))

    def report(self, path: Any, *, draws: int | None = None, tuning: bool = False) -> Path:
        """Write the findings, the summary and the plots as one HTML file that needs nothing else.

        Parameters
        ----------
        path : str or pathlib.Path
            The file. Missing folders are made, and an old file is replaced only by a whole new one.
        draws : int, optional
            For `Influence.calibrate`; 0 leaves it out. By default 199, unless that would be slow.
        tuning : bool
            Include `tuning_influence`, which takes a fresh fit for each case.

        Returns
        -------
        pathlib.Path
            The file.
        """
        return self._report(draws=draws, with_tuning=flag(tuning, "tuning")).write(path)

    @known_arguments
    def influence(
        self,
        cases: Any = None,
        *,
        level: float = 0.95,
        variance: str = "sample",
        groups: Any = None,
    ) -> Influence:
        """The exact effect of deleting each case in turn. Also named ``get_influence``.

        Parameters
        ----------
        cases : label or list of labels, optional
            Report only these cases, or with `groups` these groups. The threshold stays that of all.
        level : float
            The level of the chi-squared threshold.
        variance : {"sample", "external"}
            Scale the threshold by the variance of all the distances, or of all the others.
        groups : str, array or False, optional
            A column's name or one label per case, to delete one whole group at a time. By default
            the fit's own, and False means single cases. The threshold flags more than 5% of clean
            groups, the large ones first, so go by the ranking or by `Influence.calibrate`.

        Returns
        -------
        Influence
        """
        return Influence(CaseTable(self._state, cases, level, variance, groups))

    get_influence = influence

    @known_arguments
    def tuning_influence(self, cases: Any = None, *, groups: Any = None) -> TuningInfluence:
        """Choose the penalty again without each case, by the fit's own rule.

        Row k is ``trim([k])``, except that under a K-fold rule the other cases keep their folds.
        So, unlike the other diagnostics, it costs a fit for each case.

        Parameters
        ----------
        cases : label or list of labels, optional
            Only these, each in turn. The z-scores are then among them alone.
        groups : str, array or False, optional
            As in `influence`, to leave out one whole group at a time. The rule stays the fit's.

        Returns
        -------
        TuningInfluence

        Raises
        ------
        LassoInfError
            If the fit's penalty was given, and not chosen by a rule.
        """
        return TuningInfluence(self._state, self._choice, cases, groups)

    def trim(self, cases: Any = None, *, groups: Any = None) -> TrimmedFit:
        """A fresh fit, by the same rule, without the flagged cases: the paper's Approach 2.

        The threshold flags about 5% of clean data, so a flag is a reason to look, not to delete.
        Unlike `delete`, this standardises again and applies the rule for the penalty again.
        The design's columns are kept, with their factor levels and spline knots.

        Parameters
        ----------
        cases : label or list of labels, optional
            The cases to leave out instead of the flagged ones.
        groups : str, array or False, optional
            As in `influence`. Labels and flags are then those of groups.

        Returns
        -------
        TrimmedFit
        """
        state = self._state
        gone = (
            CaseTable(state, groups=groups).flagged()
            if cases is None
            else state.named(cases, groups)
        )
        return TrimmedFit(state, self._choice.rule, self._choice.folds, gone)

    @known_arguments
    def cig(
        self,
        fractions: Any = GRID_SIZE,
        *,
        lams: Any = None,
        measure: str = "exact",
        cases: Any = None,
        groups: Any = None,
        level: float = 0.95,
    ) -> InfluenceGraph:
        """The case influence graph: each case's Cook's distance over a grid of penalties.

        Parameters
        ----------
        fractions : int or list of float
            The fractions, or a count of evenly spaced ones from 0 to 1. On a large problem a
            counted grid may stop short of 1, but never before the fit's own penalty; see
            `InfluenceGraph.stopped_at`. Only the Gaussian Lasso has fractions. Other models use
            glmnet's grid, or another count of penalties over its range.
        lams : list of float, optional
            The grid as penalties instead.
        measure : {"exact", "approx", "local", "ridge"}
            Which of the paper's measures.
        cases, groups, level
            As in `influence`.

        Returns
        -------
        InfluenceGraph
        """
        options = {"lams": lams, "measure": measure, "cases": cases, "groups": groups}
        return InfluenceGraph(self._state, *plan(self._state, fractions, level=level, **options))

    @known_arguments
    def loocv(self, *, full: bool = False, groups: Any = None) -> LeaveOneOut:
        """Exact leave-one-out cross-validation, at the fit's penalty and over all penalties.

        Parameters
        ----------
        full : bool
            Go on to ``lam=0``, or for other models than the Gaussian Lasso to the end of glmnet's
            grid. Otherwise, on a large problem, the search may skip ranges of penalties in which
            no lower error is in sight; see ``searched`` and ``stopped_at``.
        groups : str, array or False, optional
            As in `influence`, to leave out one whole group at a time.

        Returns
        -------
        LeaveOneOut
        """
        return LeaveOneOut(self._state, full, groups)

    @known_arguments
    def cv(
        self, folds: Any = 10, *, lams: Any = None, seed: int = 0, groups: Any = None
    ) -> CrossValidation:
        """K-fold cross-validation as ``cv.glmnet`` does it.

        Parameters
        ----------
        folds : int, str, array or splitter
            A count of random folds, a column's name, one label per case, or scikit-learn's splits.
        lams : list of float, optional
            The penalties, on the scale of `lam`. By default, glmnet's grid. Every fold is solved
            exactly at each of them, as ``cv.glmnet`` does when it is given ``lambda``.
        seed : int
            For the random folds.
        groups : str, array or False, optional
            As in `influence`, to keep each group in one fold. There are no more folds than groups.

        Returns
        -------
        CrossValidation
        """
        return CrossValidation(self._state, folds, lams, seed, groups)

    @known_arguments
    def repeated_cv(
        self,
        repeats: int = 100,
        *,
        folds: int = 10,
        lam: str = "cv",
        fractions: Any = None,
        cases: Any = None,
        seed: int = 0,
        groups: Any = None,
    ) -> RepeatedCV:
        """How much the fit depends on the split into folds, before and after trimming.

        Each repeat chooses the penalty by K-fold CV on a new random split (the paper's Approach 1),
        trims the cases flagged at that penalty, and chooses again on the rest (Approach 2). The
        fit's own penalty plays no part.

        Parameters
        ----------
        repeats : int
            The number of splits.
        folds : int
            The number of folds in each.
        lam : {"cv", "cv_1se"}
            Take the penalty with the smallest error, or the largest within one standard error.
        fractions : int or list of float, optional
            Cross-validate over these fractions, or over this many from 0 to 1, as ``cv.lars``
            does: each fold is fitted at that fraction of its own largest norm. By default, over
            glmnet's grid as in `cv`. Only the Gaussian Lasso has fractions.
        cases : label or list of labels, optional
            Trim these cases in every repeat, instead of the flagged ones.
        seed : int
            For the splits. A longer run with the same seed begins with the same splits.
        groups : str, array or False, optional
            As in `influence`, to hold out and to trim whole groups.

        Returns
        -------
        RepeatedCV

        Examples
        --------
        >>> import lassoinf
        >>> fit = lassoinf.fit("y ~ .", lassoinf.datasets.load("diabetes"))
        >>> study = fit.repeated_cv(5)
        >>> study.inclusion.loc["bmi"].to_dict()
        {'before': 1.0, 'after': 1.0}
        >>> float(study.trim_rate[170])
        1.0
        """
        return RepeatedCV(self._state, repeats, folds, lam, fractions, cases, seed, groups)

    def plot_path(
        self,
        *,
        deleted: bool = False,
        xvar: str = "lam",
        labels: Any = None,
        ax: Axes | None = None,
    ) -> Figure:
        """Plot the coefficients over the penalty, for columns of length 1 as in R's ``lars``.

        With ``standardize=False`` they are in the data's own units.

        Parameters
        ----------
        deleted : bool
            Draw every leave-one-out path behind the full-data one. Where they are too many to
            draw, the plot shows those of the most influential cases, and says so.
        xvar : {"lam", "glmnet_lambda", "fraction"}
            The horizontal axis. That of a penalty has a log scale, and ends early, with a note,
            where nearly collinear columns make the last coefficients dwarf the fit's.
        labels : mapping, function, list or False, optional
            What to call the columns: a mapping or function from their names, or one name each.
            False names none.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        plot = paths.plot_deleted_paths if flag(deleted, "deleted") else paths.plot_path
        return plot(self._state, xvar, labels, ax)

    def plot_cig(
        self,
        fractions: Any = GRID_SIZE,
        *,
        highlight: Any = None,
        xvar: str | None = None,
        labels: Any = None,
        ax: Axes | None = None,
        **options: Any,
    ) -> Figure:
        """Compute the case influence graph and draw it.

        Parameters
        ----------
        fractions, **options
            As in `cig`.
        highlight, xvar, labels, ax
            As in `InfluenceGraph.plot`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        grid, subject = plan(self._state, fractions, **options)
        graph = InfluenceGraph(self._state, for_plot(self._state, grid, xvar), subject)
        return graph.plot(highlight=highlight, xvar=xvar, labels=labels, ax=ax)

    def plot_selection(
        self,
        fractions: Any = GRID_SIZE,
        *,
        xvar: str | None = None,
        labels: Any = None,
        ax: Any = None,
    ) -> Figure:
        """Plot the paper's four panels: path, graph, mean Cook's distance, leave-one-out error.

        Parameters
        ----------
        fractions : int or list of float
            As in `cig`.
        xvar, labels
            As in `InfluenceGraph.plot`. A mapping or False applies to the columns too.
        ax : four matplotlib.axes.Axes, optional
            Where to draw the panels, in that order. One Axes is divided into four.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from lassoinf._presentation.canvas import align_panels, four_panels

        grid, subject = plan(state := self._state, fractions)
        graph = InfluenceGraph(state, grid := for_plot(state, grid, xvar), subject)
        panels, xvar = four_panels(ax), xvar or grid.labels.name
        of_cases, of_columns = split_labels(subject.units, labels)
        paths.plot_path(state, xvar, of_columns, panels[0], grid.lams.min())
        graph.plot(xvar=xvar, labels=of_cases, ax=panels[1])
        graph.plot_mean(xvar=xvar, ax=panels[2])
        self.loocv().plot(xvar=xvar, ax=panels[3])
        return align_panels(panels, like=panels[1])

    def _report(self, **options: Any) -> Report:
        return Report(self, self._state, self._choice, **options)

    def _overview(self) -> overview.Overview:
        return overview.of_fit(self._state, self._choice)


class TrimmedFit(LassoFit):
    """A fresh fit without some cases, from `LassoFit.trim`, which remembers the fit before.

    Examples
    --------
    >>> import lassoinf
    >>> fit = lassoinf.fit("Y ~ .", lassoinf.datasets.load("hbk"), fraction=0.5)
    >>> fit.trim().removed.tolist()
    [11, 12, 14]
    """

    def __init__(self, before: FitState, rule: Rule, folds: Folds, removed: Chosen) -> None:
        kept = kept_rows(before.problem, removed.rows)
        if len(kept) < MIN_ROWS:
            raise LassoInfError(
                f"Trimming leaves {len(kept)} of the {before.nobs:,} cases, which is too few: "
                f"at least {MIN_ROWS} must remain. Trim fewer."
            )
        model = trimmed(before.model.fresh, before.problem, removed.rows, before.model.executor)
        groups = before.groups and before.groups.take(model.problem, kept)
        super().__init__(model, rule, folds.take(kept), before.given_sigma2, groups)
        self._before, self._removed = before, removed

    @property
    def removed(self) -> pd.Index:
        """The labels of the cases that were left out. Those of a group are all here."""
        return self._before.problem.index[self._removed.rows]

    @property
    def comparison(self) -> pd.DataFrame:
        """The fits ``before`` and ``after`` trimming, side by side.

        ``comparison.loc["params"]`` has the coefficients, with ``selection`` saying which entered,
        left or flipped sign. ``comparison.loc["fit"]`` has the penalty on each scale, the number
        of selected columns, ``nobs`` and ``sigma2``.
        """
        return overview.comparison(self._before, self._state)

    def _overview(self) -> overview.Overview:
        return overview.with_trimming(super()._overview(), self._before, self._state, self._removed)
