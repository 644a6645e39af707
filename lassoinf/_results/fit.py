"""A fitted Lasso, and the way into each of its diagnostics."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lassoinf._engine.interface import Model
from lassoinf._engine.penalty.repeated import trimmed
from lassoinf._engine.penalty.rules import CRITERIA, Folds, Rule, choose_lam
from lassoinf._errors import LassoInfError, warn
from lassoinf._intake.messages import count
from lassoinf._intake.problem import flag
from lassoinf._intake.rows import MIN_ROWS
from lassoinf._results import overview, paths, search
from lassoinf._results.arguments import check_fold_sizes, check_remaining, check_rule
from lassoinf._results.case_path import CasePath
from lassoinf._results.deletion import Deletion
from lassoinf._results.graph import GRID_SIZE, InfluenceGraph
from lassoinf._results.influence import Influence
from lassoinf._results.leave_out import LeaveOneOut
from lassoinf._results.repeated import RepeatedCV
from lassoinf._results.solution import Solution
from lassoinf._results.state import FitState
from lassoinf._results.table import CaseTable
from lassoinf._results.validation import CrossValidation
from lassoinf._types import Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary


class LassoFit(Solution):
    """A fit of the Lasso or a relative, from `lassoinf.fit` or `lassoinf.fit_xy`.

    Its values are computed on first use. Cases are named by the data's index labels throughout.
    Deleting a case sets its weight to 0, and holds the penalty and the columns' scales.
    """

    def __init__(
        self, model: Model, rule: Rule, folds: Folds, sigma2: float | None, warned: set[str]
    ) -> None:
        if rule.uses_folds:
            check_fold_sizes(model.problem, folds)
        super().__init__(FitState(model, choose_lam(model, rule, folds, sigma2), sigma2, warned))
        self._rule, self._folds = rule, folds
        if not warned and (notes := self._state.not_unique()):
            warned.update(notes)
            warn(*notes)

    def __repr__(self) -> str:
        problem = self._problem
        model = "" if self._state.model.piecewise else f" ({overview.model_name(self._state)})"
        chosen = f" by {self._rule.name}" if self._rule.name in CRITERIA else ""
        return (
            f"<{type(self).__name__} of {problem.response_name}{model}: "
            f"{count(self.nobs, 'case')}, "
            f"{self._state.n_active:,} of {count(problem.X.shape[1], 'column')} "
            f"selected at lam={self.lam:.6g}{chosen}>"
        )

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
        state = self._state
        return LassoFit(state.model, rule, self._folds, state.given_sigma2, state.warned)

    def summary(self) -> Summary:
        """The fit, how each selection survives single deletions, and the most influential cases.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or use ``as_text``, ``as_html`` or ``as_latex``. It has no standard errors
            or p-values, since the usual ones do not hold after selection. In a very large binomial
            or Poisson model only the cases with the largest one-step distances are deleted, and
            the summary says so.
        """
        from lassoinf._presentation.summary import summarise

        return summarise(
            f"{overview.model_name(self._state)} Regression Results", *self._overview()
        )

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
        groups : str or array, optional
            A column's name or one label per case, to delete one whole group at a time. The
            threshold is made for single cases and flags more than 5% of clean groups, the large
            ones first. Use it as a guide, and go by the ranking.

        Returns
        -------
        Influence
        """
        return Influence(CaseTable(self._state, cases, level, variance, groups))

    get_influence = influence

    def case_path(self, cases: Any) -> CasePath:
        """The exact solution as the weight of a case, or of several together, goes from 1 to 0.

        Parameters
        ----------
        cases : label or list of labels
            The cases that share the weight.

        Returns
        -------
        CasePath
        """
        rows = self._rows_to_delete(cases)
        if len(rows) == 0:
            raise LassoInfError("cases is empty. Name at least one case.")
        return CasePath(self._state, rows)

    def delete(self, cases: Any) -> Deletion:
        """The exact solution without these cases, at the same penalty and the same scales.

        Parameters
        ----------
        cases : label or list of labels
            The cases to delete together.

        Returns
        -------
        Deletion
        """
        return Deletion(self._state, self._rows_to_delete(cases))

    def influential_set(self, size: int, *, method: str = "auto", seed: int = 0) -> search.FoundSet:
        """The set of this size with the largest joint Cook's distance found, as `delete` gives it.

        Parameters
        ----------
        size : int
            The number of cases in the set.
        method : {"auto", "enumerate", "search"}
            Try every set, or improve several kinds of start by exact exchanges. By default, try
            every set if that takes a second or two. The result's ``method`` says which was done.
        seed : int
            For the random starts.

        Returns
        -------
        FoundSet

        Examples
        --------
        >>> import lassoinf
        >>> fit = lassoinf.fit("Y ~ .", lassoinf.datasets.load("hbk"), fraction=0.5)
        >>> fit.influential_set(10).cases.tolist()
        [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
        """
        return search.influential_set(self._state, size, method, seed)

    def influential_sets(
        self, max_size: int | None = None, *, method: str = "auto", seed: int = 0
    ) -> pd.DataFrame:
        """The most influential set found of each size.

        Each size also starts from its neighbours' sets, so it may do better than `influential_set`.

        Parameters
        ----------
        max_size : int, optional
            The largest size. By default 15, or a third of the cases if that is fewer.
        method, seed
            As in `influential_set`.

        Returns
        -------
        pandas.DataFrame
            Indexed by ``size``, with ``cooks_d``, ``change`` and ``method`` as on a `FoundSet`, and
            a list of labels in ``cases``. A size is left out if every set tried leaves an
            unpenalised coefficient undetermined.
        """
        return search.influential_sets(self._state, max_size, method, seed)

    def plot_masking(
        self, max_size: int | None = None, *, ax: Axes | None = None, **options: Any
    ) -> Figure:
        """Plot the largest joint distance against set size. It levels off where masking ends.

        Parameters
        ----------
        max_size, **options
            As in `influential_sets`.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return search.plot_masking(self._state, self.influential_sets(max_size, **options), ax)

    def smallest_set(
        self, term: str, goal: str = "drop", max_size: int | None = None
    ) -> search.FoundSet | None:
        """The fewest cases found whose deletion changes a term's selection, as `delete` gives it.

        The set certainly meets the goal. Its size is an upper bound, unless it is ``proved``.

        Parameters
        ----------
        term : str
            A column, or a term with several. Those drop out together, and enter if any does.
        goal : {"drop", "enter", "flip"}
            Make a selected term drop out, another one enter, or a coefficient change its sign.
        max_size : int, optional
            The most cases to delete. By default, all but three.

        Returns
        -------
        FoundSet or None
            None means that no set was found, which is no proof that there is none.

        Examples
        --------
        >>> import lassoinf
        >>> fit = lassoinf.fit("y ~ .", lassoinf.datasets.load("diabetes"))
        >>> found = fit.smallest_set("age", "enter")
        >>> found.cases.tolist(), found.proved
        ([205, 290], True)
        """
        return search.smallest_set(self._state, term, goal, max_size)

    def trim(self, cases: Any = None) -> TrimmedFit:
        """A fresh fit, by the same rule, without the flagged cases: the paper's Approach 2.

        The threshold flags about 5% of clean data, so a flag is a reason to look, not to delete.
        Unlike `delete`, this standardises again and applies the rule for the penalty again.
        The design's columns are kept, with their factor levels and spline knots.

        Parameters
        ----------
        cases : label or list of labels, optional
            The cases to leave out instead of the flagged ones.

        Returns
        -------
        TrimmedFit
        """
        flagged = cases is None
        rows = CaseTable(self._state).flagged_rows() if flagged else self._problem.positions(cases)
        return TrimmedFit(self._state, self._rule, self._folds, rows)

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
        return InfluenceGraph(self._state, fractions, lams, measure, cases, groups, level)

    def loocv(self, *, full: bool = False, groups: Any = None) -> LeaveOneOut:
        """Exact leave-one-out cross-validation, at the fit's penalty and over all penalties.

        Parameters
        ----------
        full : bool
            Go on to ``lam=0``, or for other models than the Gaussian Lasso to the end of glmnet's
            grid. Otherwise, on a large problem, the search may skip ranges of penalties in which
            no lower error is in sight; see ``searched`` and ``stopped_at``.
        groups : str or array, optional
            A column's name or one label per case, to leave out one whole group at a time.

        Returns
        -------
        LeaveOneOut
        """
        return LeaveOneOut(self._state, full, groups)

    def cv(self, folds: Any = 10, *, lams: Any = None, seed: int = 0) -> CrossValidation:
        """K-fold cross-validation as ``cv.glmnet`` does it.

        Parameters
        ----------
        folds : int, str or array
            A count of random folds, a column's name, or one label per case.
        lams : list of float, optional
            The penalties, on the scale of `lam`. By default, glmnet's grid. Every fold is solved
            exactly at each of them, as ``cv.glmnet`` does when it is given ``lambda``.
        seed : int
            For the random folds.

        Returns
        -------
        CrossValidation
        """
        return CrossValidation(self._state, folds, lams, seed)

    def repeated_cv(
        self,
        repeats: int = 100,
        *,
        folds: int = 10,
        lam: str = "cv",
        fractions: Any = None,
        cases: Any = None,
        seed: int = 0,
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
            glmnet's grid as in `cv`.
        cases : label or list of labels, optional
            Trim these cases in every repeat, instead of the flagged ones.
        seed : int
            For the splits. A longer run with the same seed begins with the same splits.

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
        return RepeatedCV(self._state, repeats, folds, lam, fractions, cases, seed)

    def plot_path(
        self, *, deleted: bool = False, xvar: str = "lam", ax: Axes | None = None
    ) -> Figure:
        """Plot the standardised coefficients over the penalty.

        Parameters
        ----------
        deleted : bool
            Draw every leave-one-out path behind the full-data one. Where they are too many to
            draw, the plot shows those of the most influential cases, and says so.
        xvar : {"lam", "fraction"}
            The horizontal axis. That of ``lam`` has a log scale, and ends early, with a note,
            where nearly collinear columns make the last coefficients dwarf the fit's.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        plot = paths.plot_deleted_paths if flag(deleted, "deleted") else paths.plot_path
        return plot(self._state, xvar, ax)

    def plot_cig(
        self,
        fractions: Any = GRID_SIZE,
        *,
        highlight: Any = None,
        xvar: str | None = None,
        ax: Axes | None = None,
        **options: Any,
    ) -> Figure:
        """Compute the case influence graph and draw it.

        Parameters
        ----------
        fractions, **options
            As in `cig`.
        highlight, xvar, ax
            As in `InfluenceGraph.plot`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return self.cig(fractions, **options).plot(highlight=highlight, xvar=xvar, ax=ax)

    def plot_selection(self, fractions: Any = GRID_SIZE, *, ax: Any = None) -> Figure:
        """Plot the paper's four panels: path, graph, mean Cook's distance, leave-one-out error.

        Parameters
        ----------
        fractions : int or list of float
            As in `cig`.
        ax : four matplotlib.axes.Axes, optional
            Where to draw the panels, in that order. One Axes is divided into four.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from lassoinf._presentation.canvas import align_panels, four_panels

        graph = self.cig(fractions)
        panels = four_panels(ax)
        xvar = "fraction" if self._state.model.piecewise else "lam"
        paths.plot_path(self._state, xvar, panels[0], graph.lams.min())
        graph.plot(ax=panels[1])
        graph.plot_mean(ax=panels[2])
        self.loocv().plot(xvar=xvar, ax=panels[3])
        return align_panels(panels, like=panels[1])

    def _rows_to_delete(self, cases: Any) -> Ints:
        rows = self._problem.positions(cases)
        check_remaining(self.nobs, len(rows), "Deleting these cases", "Delete fewer.")
        return rows

    def _overview(self) -> overview.Overview:
        return overview.of_fit(self._state, self._rule, self._folds)


class TrimmedFit(LassoFit):
    """A fresh fit without some cases, from `LassoFit.trim`, which remembers the fit before.

    Examples
    --------
    >>> import lassoinf
    >>> fit = lassoinf.fit("Y ~ .", lassoinf.datasets.load("hbk"), fraction=0.5)
    >>> fit.trim().removed.tolist()
    [11, 12, 14]
    """

    def __init__(self, before: FitState, rule: Rule, folds: Folds, removed: Ints) -> None:
        kept = np.delete(np.arange(before.nobs), removed)
        if len(kept) < MIN_ROWS:
            raise LassoInfError(
                f"Trimming leaves {len(kept)} of the {before.nobs:,} cases, which is too few: "
                f"at least {MIN_ROWS} must remain. Trim fewer."
            )
        model = trimmed(before.model.fresh, before.problem, removed, before.model.executor)
        super().__init__(model, rule, folds.take(kept), before.given_sigma2, set())
        self._before, self._removed = before, removed

    @property
    def removed(self) -> pd.Index:
        """The labels of the cases that were left out."""
        return self._before.problem.index[self._removed]

    @property
    def comparison(self) -> pd.DataFrame:
        """The fits ``before`` and ``after`` trimming, side by side.

        ``comparison.loc["params"]`` has the coefficients, with ``selection`` saying which entered,
        left or flipped sign. ``comparison.loc["fit"]`` has the penalty on each scale, the number
        of selected columns, ``nobs`` and ``sigma2``.
        """
        return overview.comparison(self._before, self._state)

    def _overview(self) -> overview.Overview:
        return overview.with_trimming(super()._overview(), self.comparison, self.removed)
