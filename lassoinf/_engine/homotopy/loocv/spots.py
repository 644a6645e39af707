"""The search for a lower leave-one-out error below the end of the deleted paths.

A *spot* is a single penalty at which every case, or every group, is deleted afresh. Its *loss* is
Σ t², the sum of the squared leave-out residuals. That is exact, but the loss between two spots is
only estimated, by rules of thumb. The search has three stages:

1. It steps down in λ until the loss has clearly risen above the least so far.
2. If GCV comes down again further on, it steps down from there too.
3. It halves, on the log scale, each gap between two spots that may hide a lower loss.

Penalties and residuals are in the reduced units that `homotopy/__init__.py` defines.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lassoinf._core import limits
from lassoinf._core.tolerances import DISTINCT
from lassoinf._core.types import Floats
from lassoinf._engine.homotopy.deletion.accuracy import starting_penalty
from lassoinf._engine.homotopy.lasso import Lasso
from lassoinf._engine.homotopy.loocv import shortcuts


class Spot(NamedTuple):
    """The leave-out residuals of all the cases at one penalty."""

    lam: float
    t: Floats

    @property
    def loss(self) -> float:
        return float(self.t @ self.t)


#: Deletes every set at a penalty. If its second argument says that the spot is optional, it may
#: return None in place of making slow refits.
DeleteAt = Callable[[float, bool], Spot | None]


class SpotSearch:
    """Chooses the spots. It keeps no result, since `delete_at` sees each spot and can record it."""

    def __init__(self, lasso: Lasso, end: Spot, least_loss: float, delete_at: DeleteAt) -> None:
        """The deleted paths reach down to the spot `end`, and have `least_loss` at their best."""
        self._lasso = lasso
        self._delete_at = delete_at
        self._spots = [end]  # from the largest penalty down
        self._least_loss = least_loss
        self._gcv_lam = shortcuts.gcv_penalty(lasso)
        self._clear_rise = _clear_rise(lasso, end)

    def run(self) -> None:
        self._step_down()
        self._try_late_minimum()
        self._fill_gaps()

    def _step_down(self) -> None:
        while True:
            previous = self._spots[-1]
            lam = _next_penalty(self._lasso, previous.lam, self._gcv_lam)
            if lam >= previous.lam:  # The full-data path goes no further.
                return
            # Past the likely minimum, a spot is not worth slow refits.
            optional = previous.lam <= self._gcv_lam and self._is_above_least(previous)
            spot = self._delete_at(lam, optional)
            if spot is None:
                return
            self._insert(len(self._spots), spot)
            if self._should_stop(previous, spot):
                return

    def _should_stop(self, previous: Spot, spot: Spot) -> bool:
        """Whether to stop at `spot`. Near saturation spots cost more, so a smaller rise will do."""
        saturation = len(self._lasso.point(spot.lam).active) / self._lasso.saturated_size
        if spot.loss > self._least_loss * (1 + self._clear_rise):
            return True
        if saturation >= limits.COSTLY_SHARE and spot.loss >= previous.loss:
            return True
        if saturation >= limits.SATURATED_SHARE:
            extrapolated_loss = _least_loss_on_line(previous, spot, high=spot.lam, low=0.0)
            return extrapolated_loss > self._worthwhile_loss
        return False

    def _try_late_minimum(self) -> None:
        """Signal in the contrast of two similar columns enters only after many noise columns."""
        last = self._spots[-1]
        lam, share = shortcuts.gcv_dip(self._lasso, last.lam)
        comes_down = share * (1 + self._clear_rise) < 1
        may_be_least = share * last.loss < self._least_loss * (1 + self._clear_rise)
        if not (comes_down and may_be_least):
            return
        lam = starting_penalty(self._lasso.path, lam)
        spot = self._delete_at(lam, False) if lam < last.lam else None
        if spot is not None:
            self._insert(len(self._spots), spot)
            self._step_down()

    def _fill_gaps(self) -> None:
        spots = self._spots
        while len(spots) > 1:
            optimistic_losses = [_optimistic_loss(spots, gap) for gap in range(len(spots) - 1)]
            gap = int(np.argmin(optimistic_losses))
            middle = math.sqrt(spots[gap].lam * spots[gap + 1].lam)
            may_hide_gain = optimistic_losses[gap] < self._worthwhile_loss
            is_wide_enough = middle < (1 - limits.WORTHWHILE_GAIN) * spots[gap].lam
            if not (may_hide_gain and is_wide_enough):
                return
            # A spot is not worth slow refits while the least loss still lies on the deleted paths.
            optional = all(self._is_above_least(spot) for spot in spots)
            spot = self._delete_at(middle, optional)
            if spot is None:
                return
            self._insert(gap + 1, spot)

    def _insert(self, position: int, spot: Spot) -> None:
        self._spots.insert(position, spot)
        self._least_loss = min(self._least_loss, spot.loss)

    def _is_above_least(self, spot: Spot) -> bool:
        return spot.loss > self._least_loss * (1 + DISTINCT)

    @property
    def _worthwhile_loss(self) -> float:
        """One more spot is worth its cost only if its loss may be below this."""
        return (1 - limits.WORTHWHILE_GAIN) * self._least_loss


def _clear_rise(lasso: Lasso, end: Spot) -> float:
    """The share by which the loss must rise before it is unlikely to come down again."""
    rise = limits.SPOT_RISE * _standard_error_of_sum(end.t**2) / (end.loss or 1.0)
    # With fewer columns than cases the leverages stay low, and so the curve is smoother.
    largest_mean_leverage = min(lasso.n_columns / lasso.saturated_size, 1)
    return rise * math.sqrt(largest_mean_leverage)


def _next_penalty(lasso: Lasso, lam: float, gcv_lam: float) -> float:
    """The spot after the one at `lam`: where the full-data model has grown by a step.

    It is no higher than GCV's choice, and no lower than the last segment of the full-data path.
    """
    n_active = len(lasso.point(lam).active)
    target_size = _next_model_size(lasso, n_active)
    knots = lasso.path.down_to(0.0, max_active=target_size + 1)
    has_grown = np.count_nonzero(knots.coefs, axis=1) >= target_size
    first_grown_lam = knots.lams[(knots.lams < lam) & has_grown].max(initial=0.0)

    # The penalty must fall by some ratio too, or spots would crowd where many columns enter.
    ratio = limits.PATH_MARGIN if n_active < target_size else limits.SATURATED_SPOT_RATIO
    next_lam = min(first_grown_lam, lam * ratio, gcv_lam)

    last_knot = float(lasso.path.down_to(next_lam).lams[-1])
    # Cases are never deleted below the middle of the path's last segment.
    return max(starting_penalty(lasso.path, next_lam), last_knot)


def _next_model_size(lasso: Lasso, n_active: int) -> float:
    step = limits.SPOT_GROWTH * min(lasso.n_columns, lasso.saturated_size)
    nearly_saturated = limits.SATURATED_SHARE * lasso.saturated_size
    if n_active + limits.LONGEST_SPOT_STEP * step < nearly_saturated:
        return n_active + step
    return nearly_saturated


def _optimistic_loss(spots: list[Spot], gap: int) -> float:
    """How low the loss may go between spots[gap] and the next. This is an estimate, not a bound."""
    upper = spots[gap]
    lower = spots[gap + 1]
    # The residuals do not really move on a line, so half a standard error is allowed for that.
    noise = _standard_error_of_sum(upper.t**2 - lower.t**2)
    loss = _least_loss_on_line(upper, lower, high=upper.lam, low=lower.lam) - noise / 2
    if gap > 0:
        loss = min(loss, _loss_past_dip(before=spots[gap - 1], dip=upper, after=lower))
    if gap + 2 < len(spots):
        loss = min(loss, _loss_past_dip(before=spots[gap + 2], dip=lower, after=upper))
    return loss


def _loss_past_dip(before: Spot, dip: Spot, after: Spot) -> float:
    """The loss half-way from `dip` to `after`, if it went on falling in log λ as from `before`.

    It is infinite unless `dip` is lower than both its neighbours.
    """
    if dip.loss >= min(before.loss, after.loss):
        return math.inf
    decrease = before.loss - dip.loss
    relative_width = math.log(after.lam / dip.lam) / math.log(dip.lam / before.lam)
    return dip.loss - decrease * relative_width / 2


def _least_loss_on_line(upper: Spot, lower: Spot, high: float, low: float) -> float:
    """The least loss from `high` to `low`, if the residuals were linear in λ through two spots.

    The line is lower.t + u · step, with u = 0 at the `lower` spot and u = 1 at the `upper` one.
    """
    step = upper.t - lower.t
    width = upper.lam - lower.lam
    best_u = -(lower.t @ step) / (step @ step or 1.0)
    u = np.clip(best_u, (low - lower.lam) / width, (high - lower.lam) / width)
    return float(np.square(lower.t + u * step).sum())


def _standard_error_of_sum(terms: Floats) -> float:
    return float(terms.std()) * math.sqrt(len(terms))
