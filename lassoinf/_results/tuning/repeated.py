"""The fits that K-fold cross-validation chooses on many splits, before and after trimming."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from lassoinf._core.errors import LassoInfError
from lassoinf._core.limits import MIN_ROWS
from lassoinf._core.messages import count, mention
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.cv_curve import CvCurve
from lassoinf._engine.fresh import kept_rows
from lassoinf._engine.interface import Model
from lassoinf._engine.tuning.repeated import Splitter, split_seeds
from lassoinf._engine.tuning.rules import Folds
from lassoinf._results.influence.table import CaseTable
from lassoinf._results.shared.arguments import check_fold_sizes, choice, is_count, numbers, whole
from lassoinf._results.shared.base import series
from lassoinf._results.shared.naming import column_names
from lassoinf._results.shared.state import FitState

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary

_SIDES = ("before", "after")
_MOST_SHOWN = 25


class _Estimate(NamedTuple):
    """What is kept of one fit. Only its non-zero coefficients are, since p may be large."""

    facts: dict[str, float]
    places: Ints  # positions in the engine's vector, which starts with the intercept
    params: Floats


class RepeatedCV:
    """Fits chosen by K-fold CV on many splits, from `LassoFit.repeated_cv`.

    ``before`` is the fit to all cases and ``after`` the trimmed one: the paper's Approaches 1
    and 2. The spread is that over splits of the same data, so it is no standard error.

    Examples
    --------
    >>> import lassoinf
    >>> fit = lassoinf.fit("Y ~ .", lassoinf.datasets.load("hbk"))
    >>> fit.repeated_cv(5, cases=range(1, 11)).splits.loc["after", "nobs"].tolist()
    [65, 65, 65, 65, 65]
    """

    def __init__(
        self,
        fit: FitState,
        repeats: Any,
        folds: Any,
        lam: Any,
        fractions: Any,
        cases: Any,
        seed: Any,
        groups: Any,
    ) -> None:
        if not len(fit.param_names):
            raise LassoInfError("The model has no coefficients to compare. Add a term to it.")
        self._fit, self._rule = fit, choice(lam, "lam", ("cv", "cv_1se"))
        self._seeds = split_seeds(whole(seed, "seed", 0), whole(repeats, "repeats", 1))
        if is_count(fractions):
            fractions = np.linspace(0, 1, whole(fractions, "As a count, fractions", 2))
        grid = None if fractions is None else numbers(fractions, "fractions", 1.0)
        self._units, self._count = fit.units(groups), whole(folds, "folds", 2)
        held = Folds(self._count, 0, self._units.codes)
        self._splitter = Splitter(fit.model.fresh, fit.problem, fit.model.executor, held, grid)
        self._given = None if cases is None else np.sort(fit.named(cases, groups).rows)
        check_fold_sizes(fit.problem, held)
        if self._units.grouped:
            self._count = min(self._count, len(self._units))
        if self._given is not None:
            self._check(self._given)
        self._estimates, self._trimmed = self._run()

    def __repr__(self) -> str:
        sizes = self.splits["n_active"].groupby(level=0).mean()
        return (
            f"<RepeatedCV ({count(len(self._seeds), 'split')}, {self._count}-fold): "
            f"on average {sizes['before']:.3g} columns selected, and {sizes['after']:.3g} "
            f"after trimming {self.trim_rate.sum():.3g} of {count(self._fit.nobs, 'case')}>"
        )

    @property
    def params(self) -> pd.DataFrame:
        """The coefficients of each fit, in the data's own units. Rows are as in `splits`."""
        return self._params(np.arange(len(self._fit.params)))

    @property
    def splits(self) -> pd.DataFrame:
        """One row per fit, indexed by ``before`` or ``after`` and by the repeat, from 1.

        It has the penalty as ``lam``, ``glmnet_lambda`` and ``fraction``, then ``n_active``,
        ``nobs``, the cross-validated ``mse``, and the ``seed`` that gives `LassoFit.cv` this split.
        Only the Gaussian Lasso has a ``fraction``. A GLM adds the ``deviance``.
        """
        table = pd.DataFrame([estimate.facts for estimate in self._estimates], index=self._index)
        return table.assign(seed=self._seeds * 2)

    @property
    def inclusion(self) -> pd.DataFrame:
        """The share of splits in which each column is selected, ``before`` and ``after``."""
        return self.comparison.loc["params", "inclusion"].iloc[int(self._fit.problem.intercept) :]

    @property
    def trim_rate(self) -> pd.Series:
        """The share of splits in which each case was trimmed."""
        return series(self._trimmed / len(self._seeds), self._fit.problem.index, "trim_rate")

    @property
    def comparison(self) -> pd.DataFrame:
        """The ``mean``, ``sd`` and ``inclusion`` rate over splits, each ``before`` and ``after``.

        ``comparison.loc["params"]`` has the coefficients, which count as 0 where they are not
        selected. ``comparison.loc["fit"]`` has the columns of `splits`.
        """
        params = self._params(np.unique(np.concatenate([e.places for e in self._estimates])))
        rates = (params != 0).groupby(level=0, sort=False).mean().T
        table = pd.concat({**_spread(params), "inclusion": rates}, axis=1)
        facts = pd.concat(_spread(self.splits.drop(columns="seed")), axis=1)
        return pd.concat(
            {"params": table.reindex(self._fit.param_names, fill_value=0.0), "fit": facts}
        )

    def summary(self) -> Summary:
        """The columns selected most often, the penalty and the trimmed cases, as in the paper.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        from lassoinf._presentation.summary import summarise

        table, leaders, rates = self.comparison, self._leaders(), self.trim_rate
        table.columns = [f"{name.replace('inclusion', 'in')} {side}" for name, side in table]
        rates = rates[rates > 0].sort_values(ascending=False, kind="stable")
        facts = {
            "No. Splits": len(self._seeds),
            "No. Observations": self._fit.nobs,
            "Mean No. Trimmed": rates.sum(),
            "Folds": self._count,
            "Grid": "glmnet's" if self._splitter.fractions is None else "fractions",
            "Penalty": "smallest error" if self._rule == "cv" else "1 se",
        }
        tables = {
            "Coefficients": table.loc["params"].loc[leaders.index[:_MOST_SHOWN]],
            "Penalty and fit": table.loc["fit"].iloc[:, :4],
        }
        shares = mention([f"{case} ({rate:.3g})" for case, rate in rates.items()], 30)
        notes = [
            "'in' is the share of splits that select the column. 'sd' is the spread over splits of "
            "the same data, not a standard error.",
            f"Trimmed, with the share of splits: {shares or 'none'}.",
            "mse after trimming leaves out the trimmed cases, so a fall does not show that the "
            "trimmed fit predicts better.",
        ]
        if hidden := len(self._fit.problem.names) - len(tables["Coefficients"]):
            notes.append(f"Not shown: {count(hidden, 'column')} selected less often or never.")
        notes += FitState(self._fit.model, self._estimates[0].facts["lam"]).not_unique()
        return summarise("Repeated Cross-Validation", facts, tables, notes, rest="comparison")

    def plot(self, *, labels: Any = None, ax: Axes | None = None) -> Figure:
        """Plot the inclusion rates, before and after trimming, of the columns selected most often.

        Parameters
        ----------
        labels : mapping, function, list or False, optional
            Other names for the columns, as in `LassoFit.plot_path`.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from lassoinf._presentation.inclusion import inclusion_plot

        leaders = self._leaders()
        names = column_names(self._fit, labels)[self._fit.problem.names.get_indexer(leaders.index)]
        return inclusion_plot(leaders.set_axis(names).head(_MOST_SHOWN), len(leaders), ax)

    def _run(self) -> tuple[list[_Estimate], Ints]:
        """The estimates in the order of `splits`, and how often each case was trimmed."""
        seeds, trimmed = self._seeds, np.zeros(self._fit.nobs, dtype=np.int64)
        with self._splitter.executor.task("Repeated CV", 2 * len(seeds)) as progress:
            model, curves = self._splitter.run(np.empty(0, dtype=np.int64), seeds, progress)
            before = [self._estimate(model, curve) for curve in curves]
            lams = [estimate.facts["lam"] for estimate in before]
            sets = {lam: tuple(self._to_trim(model, lam)) for lam in sorted(set(lams))}
            # Splits that trim the same cases share one model.
            sharing = defaultdict(list)
            for seed, lam in zip(seeds, lams, strict=True):
                sharing[sets[lam]].append(seed)
            after: dict[int, _Estimate] = {}
            for rows, members in sharing.items():
                removed = np.array(rows, dtype=np.int64)
                self._check(removed)
                trimmed[removed] += len(members)
                model, curves = self._splitter.run(removed, members, progress)
                after |= {s: self._estimate(model, c) for s, c in zip(members, curves, strict=True)}
        return before + [after[seed] for seed in seeds], trimmed

    def _check(self, removed: Ints) -> None:
        n, folds = self._fit.nobs, self._count
        left, held = (
            n - len(removed),
            self._splitter.folds.take(kept_rows(self._fit.problem, removed)),
        )
        unfilled = left < (1 if self._units.grouped else folds)
        if len(removed) and (unfilled or left - np.bincount(held.codes(left)).max() < MIN_ROWS):
            raise LassoInfError(
                f"Trimming leaves {left:,} of the {n:,} cases, which is too few for {folds:,}-fold "
                "cross-validation. Change folds, or name fewer cases to trim."
            )

    def _to_trim(self, model: Model, lam: float) -> Ints:
        if self._given is not None:
            return self._given
        groups = self._units if self._units.grouped else None
        return CaseTable(FitState(model, lam, groups=groups)).flagged().rows

    def _estimate(self, model: Model, curve: CvCurve) -> _Estimate:
        lam = curve.lam_min if self._rule == "cv" else curve.lam_1se
        fit = FitState(model, lam)
        facts = fit.penalties | {"n_active": fit.n_active, "nobs": fit.nobs}
        facts["mse"] = curve.mse[curve.lams == lam].min()
        if not model.loss.least_squares:
            facts["deviance"] = curve.deviance[curve.lams == lam].min()
        places = np.flatnonzero(fit.params)
        return _Estimate(facts, places, fit.params[places])

    @property
    def _index(self) -> pd.MultiIndex:
        repeats = range(1, len(self._seeds) + 1)
        # Levels in this order, not the alphabet's, keep the index sorted for pandas.
        codes = np.divmod(np.arange(2 * len(repeats)), len(repeats))
        return pd.MultiIndex([_SIDES, repeats], codes, names=["trimming", "repeat"])

    def _params(self, places: Ints) -> pd.DataFrame:
        """The coefficients at these positions of the engine's vector; all others must be 0."""
        first = 1 - self._fit.problem.intercept
        places = places[places >= first]
        values = np.zeros((len(self._estimates), len(places)))
        for row, estimate in zip(values, self._estimates, strict=True):
            row[np.searchsorted(places, estimate.places)] = estimate.params
        return pd.DataFrame(values, self._index, self._fit.param_names[places - first])

    def _leaders(self) -> pd.DataFrame:
        """`inclusion` of the columns ever selected, by the larger of their two rates."""
        rates = self.inclusion
        most = rates.max(axis=1)
        order = np.lexsort((-rates.sum(axis=1), -most))
        return rates.iloc[order[: np.count_nonzero(most)]]


def _spread(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    sides = table.rename_axis([None, None]).groupby(level=0, sort=False)
    return {"mean": sides.mean().T, "sd": sides.std().T}
