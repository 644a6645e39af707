"""`LeaveOneOut`: exact leave-one-out cross-validation, read off the deletions."""

from typing import Any

import numpy as np
import pandas as pd

from lassoinf._core.caveats import Caveat, Caveats
from lassoinf._core.errors import NotDefined, warn
from lassoinf._core.labels import is_scalar
from lassoinf._core.lazy import lazy
from lassoinf._core.types import Floats
from lassoinf._engine.interface import Deletions, ErrorCurve
from lassoinf._engine.tuning.crossval import on_grid
from lassoinf._presentation import words
from lassoinf._results.influence.other_measures import in_row_order
from lassoinf._results.shared.arguments import check_numbers
from lassoinf._results.shared.partition import Partition
from lassoinf._results.shared.state import FitState
from lassoinf._results.shared.to_pandas import series
from lassoinf._results.tuning.notes import covered_down_to, curve_notes, search_notes
from lassoinf._results.tuning.validation import Validation

_BINOMIAL_ONLY = ("accuracy", "auc")


class LeaveOneOut(Validation):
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

    def __init__(self, fit: FitState, partition: Partition, full: bool = False) -> None:
        self._fit = fit
        self._partition = partition
        self._full = full

    def __dir__(self) -> list[str]:
        names = list(super().__dir__())
        if self._is_binomial:
            return names
        return [name for name in names if name not in _BINOMIAL_ONLY]

    # ---- At the fit's penalty

    @property
    def resid(self) -> pd.Series:
        """Each case's residual from the fit without it, at the fit's penalty."""
        deletions = self._deletions_with_warnings()
        return series(in_row_order(deletions, deletions.press), self._fit.problem.index, "resid")

    @property
    def predictions(self) -> pd.Series:
        """Each case's prediction from the fit without it, at the fit's penalty."""
        deletions = self._deletions_with_warnings()
        means = self._fit.model.loss.mean(deletions.linear)
        return series(in_row_order(deletions, means), self._fit.problem.index, "predictions")

    @property
    def mse(self) -> float:
        """The mean squared error at the fit's penalty."""
        deletions = self._deletions_with_warnings()
        mean, _ = deletions.mean_error(deletions.press**2)
        return mean

    @property
    def deviance(self) -> float:
        """The mean deviance at the fit's penalty. For the Gaussian family it is `mse`."""
        deletions = self._deletions_with_warnings()
        mean, _ = deletions.mean_error(deletions.deviance)
        return mean

    @property
    def accuracy(self) -> float:
        """The weighted share of outcomes that are predicted right, by a probability above ½.

        It is for the binomial family, as is `auc`.
        """
        self._require_binomial("accuracy")
        deletions = self._deletions_with_warnings()
        event_shares = self._fit.problem.y[deletions.sets.rows]
        correct_shares = np.where(deletions.linear > 0, event_shares, 1 - event_shares)
        mean, _ = deletions.mean_error(correct_shares)
        return mean

    @property
    def auc(self) -> float:
        """The weighted chance that an event is predicted above a non-event; a tie counts half.

        Deleting an event lowers its own prediction, so a weak model can score far below ½.
        """
        self._require_binomial("auc")
        deletions = self._deletions_with_warnings()
        linear = deletions.linear
        solved = ~np.isnan(linear)
        rows = deletions.sets.rows[solved]
        problem = self._fit.problem
        auc = _weighted_auc(linear[solved], problem.y[rows], problem.weights[rows])
        if auc < 0.5:
            warn(words.tuning.AUC_BELOW_CHANCE)
        return auc

    @property
    def _is_binomial(self) -> bool:
        return self._fit.problem.family == "binomial"

    def _require_binomial(self, name: str) -> None:
        if not self._is_binomial:
            raise NotDefined(f'{name} is for family="binomial". Use deviance or mse.')

    @lazy
    def _deletions(self) -> Deletions:
        return self._fit.delete_each(self._partition)

    def _deletions_with_warnings(self) -> Deletions:
        warn(*self._caveat_notes(self._deletions.caveats))
        return self._deletions

    def _caveat_notes(self, caveats: Caveats) -> list[str]:
        return self._partition.caveat_notes(caveats, words.deletions.NAN_IN_ERROR)

    # ---- Over all penalties

    @property
    def stopped_at(self) -> float | None:
        """Where the search stopped, with little or no gain in sight; None if it went to the end."""
        stopped_at = self._curve.stopped_at
        return None if stopped_at is None else float(stopped_at)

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
        lams = check_numbers(lam, "lam")
        deviance, _ = self._errors(lams)
        return _number_or_series(self._mse_given(lams, deviance), lams, is_scalar(lam), "mse")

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
        lams = check_numbers(lam, "lam")
        deviance, _ = self._errors(lams)
        return _number_or_series(deviance, lams, is_scalar(lam), "deviance")

    @lazy
    def _curve(self) -> ErrorCurve:
        return self._fit.model.error_curve(self._partition.group_sets, full=self._full)

    def _errors(self, lams: Floats) -> tuple[Floats, Floats]:
        deviance, standard_errors, caveats = self._curve.evaluate(lams)
        # An undetermined deletion is left out of the mean, so it leaves no NaN here to explain.
        caveats.pop(Caveat.UNDETERMINED, None)
        warn(*self._caveat_notes(caveats))
        return deviance, standard_errors

    def _mse(self, lams: Floats) -> Floats:
        return self._curve.mse(lams)

    # ---- For the summary and the plot

    @property
    def _method(self) -> str:
        return words.tuning.leave_out_method(self._partition.grouped)

    def _listed_penalties(self) -> dict[str, float]:
        return {**super()._listed_penalties(), words.tuning.THIS_FIT: self._fit.lam}

    @property
    def _stop_label(self) -> str:
        label = words.tuning.stopped_early(self.stopped_at)
        covered_to = covered_down_to(self._curve)
        has_spots = len(self._curve.searched) > 1
        if covered_to is not None and has_spots:
            label += words.tuning.only_spots_below(covered_to)
        return label

    def _notes(self) -> list[str]:
        notes = search_notes(self._curve)
        notes += curve_notes(on_grid(self._curve), words.tuning.LEAVE_OUT_ADVICE)
        listed_lams = np.array(list(self._listed_penalties().values()))
        _, _, caveats = self._curve.evaluate(listed_lams)
        return notes + self._caveat_notes(caveats)


def _number_or_series(errors: Floats, lams: Floats, scalar: bool, name: str) -> float | pd.Series:
    if scalar:
        return float(errors[0])
    return series(errors, pd.Index(lams, name="lam"), name)


def _weighted_auc(predictions: Floats, event_shares: Floats, weights: Floats) -> float:
    """The Mann–Whitney statistic, where a case may hold both events and non-events."""
    _, ranks = np.unique(predictions, return_inverse=True)
    events_at_rank = np.bincount(ranks, weights * event_shares)
    non_events_at_rank = np.bincount(ranks, weights * (1 - event_shares))
    all_pairs = events_at_rank.sum() * non_events_at_rank.sum()
    if all_pairs == 0:
        return np.nan
    # An event outranks the non-events below it, and half of those that tie with it.
    non_events_outranked = non_events_at_rank.cumsum() - non_events_at_rank / 2
    return float(events_at_rank @ non_events_outranked / all_pairs)
