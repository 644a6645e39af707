"""The response of a Cox model: times, events and strata, for formulas and arrays alike."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lassoinf._core.errors import LassoInfError, warn
from lassoinf._core.follow_up import TIES, FollowUp
from lassoinf._core.messages import count, listing, show
from lassoinf._core.problem import Problem
from lassoinf._core.rows import Rows
from lassoinf._core.tolerances import ROUNDING, TIED_TIMES
from lassoinf._core.types import Bools, Floats, Ints
from lassoinf._intake.response import Settled, first_row, plain_number
from lassoinf._intake.screening import Part

FOR_COX_ONLY = (
    "is for the Cox model, whose response is a time and an event. For a level of each group in "
    "another model, add the factor as a term with a penalty_factor of 0."
)


@dataclass(frozen=True, eq=False)
class SurvivalResponse:
    """Like `Response`, it is on all the data's rows. Missing values are NaN."""

    data: Floats  # (rows, 2) times and status, or (rows, 3) start, stop and status
    names: list[str]  # of those columns, for messages
    #: How to write that the status has the value "{}".
    comparison: str
    #: Each row's stratum as text, or None where it is missing.
    strata: np.ndarray | None = None

    @property
    def parts(self) -> list[Part]:
        """The response as `screen` takes it."""
        parts: list[Part] = [(self.data, lambda j: f"The {self.names[j]}")]
        if self.strata is not None:
            parts.append((np.where(pd.isna(self.strata), np.nan, 0.0), lambda _: "The stratum"))
        return parts

    def screening_weights(self, weights: Floats | None) -> Floats | None:
        return weights

    def settle(self, rows: Rows, weights: Floats | None) -> Settled:
        self._warn_of_missing_times(rows)
        events = self._events(rows)
        times = self.data[rows.used, :-1]
        for name, column in zip(self.names, times.T, strict=False):
            if (column < 0).any():
                raise LassoInfError(
                    f"The {name} must not be negative, but {first_row(column, column < 0, rows)}. "
                    "Correct the value, or add a constant to all times, which changes no result."
                )
        *start, stop = _with_near_ties_joined(times).T.copy()
        if start:
            self._check_intervals(start[0] >= stop, rows)

        strata, labels = self._strata(rows, events)
        follow_up = FollowUp(start[0] if start else None, stop, strata, labels, TIES[0])
        w = np.ones(len(events)) if weights is None else weights[rows.used]
        return Settled(events, w, follow_up=follow_up)

    def _warn_of_missing_times(self, rows: Rows) -> None:
        """A blank time often stands for a case that is still alive, whose loss biases the fit."""
        lacking = np.isnan(self.data[:, :-1]).any(axis=1)
        if lacking.any():
            warn(
                f"The time is missing in {count(int(lacking.sum()), 'row')} "
                f"({listing(rows.labels[lacking])}), which the fit leaves out. A case without an "
                "event needs a time too: that at which it was last seen."
            )

    def _events(self, rows: Rows) -> Floats:
        """As in R, the coding is read from all rows, also those that are not used."""
        status = self.data[:, -1]
        values = np.unique(status[~np.isnan(status)])
        if not _is_status(values):
            advice = f"To choose the event, {self.comparison.format(plain_number(values[-1]))}."
            if _is_status(self.data[:, -2]):
                advice = "The time comes first, and then the status."
            raise LassoInfError(
                f"The {self.names[-1]} must be coded 0 and 1, or 1 and 2, with the larger value "
                f"for an event. But its values are {listing(map(plain_number, values))}. {advice}"
            )
        events = status[rows.used] - (values[-1] == 2)
        if not events.any():
            raise LassoInfError(
                f"There are no events: by the {self.names[-1]}, all the rows used are censored. "
                "A Cox model needs at least one event."
            )
        return np.asarray(events)

    def _check_intervals(self, is_empty: Bools, rows: Rows) -> None:
        if is_empty.any():
            row = int(is_empty.argmax())
            start, stop = map(plain_number, self.data[rows.used[row], :2])
            rounding = ", which differ only by rounding" if start < stop else ""
            raise LassoInfError(
                f"The start must be before the stop, but row {show(rows.index[row])} has the start "
                f"{start} and the stop {stop}{rounding}. Correct or remove such rows."
            )

    def _strata(self, rows: Rows, events: Floats) -> tuple[Ints, tuple[str, ...]]:
        if self.strata is None:
            return np.zeros(len(events), dtype=np.int64), ()
        codes, labels = pd.factorize(self.strata[rows.used], sort=True)
        eventless = labels[np.bincount(codes, events) == 0]
        if len(eventless):
            subject = "stratum" if len(eventless) == 1 else f"{len(eventless):,} strata"
            warn(
                f"There are no events in the {subject} {listing(eventless)}. Such cases add "
                "nothing to the likelihood, and have no influence."
            )
        return codes.astype(np.int64), tuple(labels)


def _is_status(values: Floats) -> bool:
    known = values[~np.isnan(values)]
    return bool(np.isin(known, [0, 1]).all() or np.isin(known, [1, 2]).all())


def _with_near_ties_joined(times: Floats) -> Floats:
    """Times that differ only by rounding all become the least of them.

    The tolerance is `coxph`'s, but of each time's own size. So unlike there, a transformation that
    spreads the times over many decades ties none of them.
    """
    distinct, positions = np.unique(times.ravel(), return_inverse=True)
    is_new = np.append(True, np.diff(distinct) > TIED_TIMES * distinct[1:])
    if distinct[0] == 0:  # which has no size of its own
        is_new[1:] &= distinct[1:] > ROUNDING * np.median(times[:, -1])
    joined = distinct[is_new][is_new.cumsum() - 1]
    return joined[positions].reshape(times.shape)


def with_ties(problem: Problem, ties: Any) -> Problem:
    """The same Cox problem under this rule for tied event times."""
    if problem.follow_up is None:
        raise LassoInfError("ties is for the Cox model, whose response is Surv(time, event).")
    if not (isinstance(ties, str) and ties in TIES):
        raise LassoInfError(f"ties must be 'efron' or 'breslow', not {show(ties)}.")
    return replace(problem, follow_up=replace(problem.follow_up, ties=ties))
