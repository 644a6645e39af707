"""The search for the least leave-one-out error, along the deleted paths.

Each leave-out residual t is piecewise linear in λ, so the error is piecewise quadratic. The search
follows every deleted path down from the largest penalty, keeps t at its knots, and has
`minimiser.py` find the exact minimum. If the paths end early by plan, `spots.py` looks below them.

The error at a penalty is held as two *moments*, Σ Lₛ and Σ Lₛ² / wₛ, where Lₛ is the sum of t² in
set s and wₛ is its weight. Penalties and errors are in reduced units.
"""

from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from lassoinf._core import limits
from lassoinf._core.caveats import Caveats
from lassoinf._core.errors import LassoInfError
from lassoinf._core.lazy import lazy
from lassoinf._core.sets import Sets
from lassoinf._core.types import Floats
from lassoinf._engine.cv_curve import standard_error
from lassoinf._engine.homotopy.deletion.batch import Batch, Interval, OutputOptions
from lassoinf._engine.homotopy.deletion.driver import Driver
from lassoinf._engine.homotopy.deletion.intervals import intervals_down
from lassoinf._engine.homotopy.deletion.over_penalties import ChangeGrid
from lassoinf._engine.homotopy.knots import Unverified
from lassoinf._engine.homotopy.lasso import Lasso
from lassoinf._engine.homotopy.loocv import shortcuts
from lassoinf._engine.homotopy.loocv.minimiser import IntervalLoss, LossMinimiser
from lassoinf._engine.homotopy.loocv.spots import Spot, SpotSearch
from lassoinf._kernels.loss import Residuals


class _ErrorSample(NamedTuple):
    """The error at one penalty. Samples sort by their error."""

    error: float
    se: float
    lam: float


class LoocvSearch:
    """The leave-out error at every penalty down to `low`, and at some spots below that.

    A fit keeps its search, so the search must not refer back to the `Lasso`.
    """

    def __init__(self, lasso: Lasso, sets: Sets, end: float | None, graph_lams: Floats) -> None:
        """Follow the paths to the penalty `end`, or less far if refits get too slow.

        If `end` is None they go as far as they can, whatever that costs. The case influence graph
        at `graph_lams`, which are in the data's units, is recorded on the way.
        """
        self.graph_lams = graph_lams
        #: The changes in fit at `graph_lams` and their caveats, if the paths reached them all.
        self.graph: tuple[Floats, Caveats] | None = None
        self.spot_moments: dict[float, Floats] = {}
        self._intervals: list[IntervalLoss] = []
        self._samples: list[_ErrorSample] = []
        self._lam_max = lasso.path.lam_max

        with lasso.executor.task("Leave-one-out paths", 1.0) as progress:
            driver = Driver(lasso, sets, OutputOptions(knots=True), progress)
            solved = ~driver.undetermined
            if not solved.any():
                raise LassoInfError(
                    "Cross-validation is impossible here: the unpenalised terms fit every case or "
                    "group exactly, so none can be held out. Use fewer such terms."
                )
            self.sets = driver.sets
            self.caveat_onsets = driver.caveat_onsets  # The driver adds to these as it goes.
            self._set_weights = self.sets.sum(lasso.problem.weights[self.sets.rows])
            self._total_weight = self._set_weights[solved].sum()
            self._n_folds = int(np.count_nonzero(solved))

            changes = ChangeGrid(lasso, driver, graph_lams)
            last_batches = self._follow_paths(lasso, driver, end, changes)
            self.low = self._intervals[-1].low
            self._fit_knots = lasso.path.down_to(self.low).lams

            ended_as_planned = self.low == end
            if ended_as_planned and len(graph_lams):
                self.graph = changes.result()
            if ended_as_planned and self.low > 0:
                self._search_spots(lasso, driver, last_batches)

    # ---- Following the paths

    def _follow_paths(
        self, lasso: Lasso, driver: Driver, end: float | None, changes: ChangeGrid
    ) -> list[Batch]:
        """Record the paths, one interval after another. Returns the batches of the last."""
        stops_before = None if end is None else partial(self._stops_before_refits, lasso)
        # Where the full-data path cannot be verified further, the deleted ones end with it.
        with suppress(Unverified):
            intervals = intervals_down(lasso, self.sets, end or 0.0, changes.grid)
            for interval, batches in driver.follow(intervals, stops_before):
                changes.add(interval, batches)
                residuals = [self._residual_paths(batch) for batch in batches]
                loss = IntervalLoss(interval.high, interval.low, lasso.executor, residuals)
                self._intervals.append(loss)
        if not self._intervals:
            raise Unverified
        return batches

    def _residual_paths(self, batch: Batch) -> Residuals:
        sizes = self.sets.sizes_of(batch.numbers)
        weights = self._set_weights[batch.numbers]
        return Residuals(sizes, weights, batch.paths.span, batch.paths.lams, batch.paths.t)

    def _stops_before_refits(self, lasso: Lasso, flops: float) -> bool:
        """Whether to end the paths here, if the next interval needs refits of so many flops."""
        if flops <= limits.SLOW_REFITS:
            return False
        is_very_slow = flops >= limits.VERY_SLOW_REFITS * limits.SLOW_REFITS
        return self._is_past_minimum(lasso, standard_errors=0.0 if is_very_slow else 1.0)

    def _is_past_minimum(self, lasso: Lasso, standard_errors: float) -> bool:
        """Whether the error has risen by so many standard errors, and GCV expects nothing lower."""
        self._sample_new_intervals()
        if not self._samples:
            return False
        best = min(self._samples)
        last = self._samples[-1]
        has_risen = last.error > best.error + standard_errors * best.se
        if not has_risen:
            return False
        return last.lam <= min(limits.PATH_MARGIN * best.lam, shortcuts.gcv_penalty(lasso))

    def _sample_new_intervals(self) -> None:
        n_sampled = len(self._samples) // limits.STOP_SAMPLES
        for interval in self._intervals[n_sampled:]:
            # The first interval starts far above λ_max, where the error hardly changes.
            high = min(interval.high, max(self._lam_max, interval.low))
            lams = np.linspace(high, interval.low, limits.STOP_SAMPLES)
            errors, standard_errors = self.error_and_se(interval.moments(lams))
            self._samples.extend(map(_ErrorSample, errors, standard_errors, lams))

    # ---- The spots below the paths

    def _search_spots(self, lasso: Lasso, driver: Driver, last_batches: list[Batch]) -> None:
        end = Spot(self.low, self._residuals_at_low(last_batches))
        least_loss = self._loss_at(self._best_on_paths)
        SpotSearch(lasso, end, least_loss, partial(self._delete_at, driver)).run()

    def _delete_at(self, driver: Driver, lam: float, is_optional: bool) -> Spot | None:
        """Delete every set at one spot and record its moments, as `spots.DeleteAt` describes."""

        def stops_before(flops: float) -> bool:
            return is_optional and flops > limits.SLOW_REFITS

        only_interval = iter([Interval(lam, lam, progress=0.0)])
        outcome = next(driver.follow(only_interval, stops_before), None)
        if outcome is None:
            return None
        _, batches = outcome
        t = self._residuals_at_low(batches)
        set_losses = self.sets.sum(t**2)
        second_moment = set_losses @ (set_losses / self._set_weights)
        self.spot_moments[lam] = np.array([set_losses.sum(), second_moment])
        return Spot(lam, t)

    def _residuals_at_low(self, batches: list[Batch]) -> Floats:
        """Each case's t at the end of an interval. It is 0 where the set has no solution."""
        t = np.zeros(len(self.sets.rows))
        for batch in batches:
            t[self.sets.places(batch.numbers)] = batch.t
        return t

    # ---- The error at any penalty that was searched

    def error_and_se(self, moments: Floats) -> tuple[Floats, Floats]:
        """The mean squared error and its standard error, with the sets as cv.glmnet's folds."""
        error, mean_square = moments / self._total_weight
        return error, standard_error(mean_square - error**2, self._n_folds)

    def moments_on_paths(self, lams: Floats) -> Floats:
        """(2, m) the moments at the first m of these decreasing penalties: those down to `low`."""
        parts: list[Floats] = [np.empty((2, 0))]
        start = 0
        for interval in self._intervals:
            stop = int(np.count_nonzero(lams >= interval.low))
            if stop > start:
                parts.append(interval.moments(lams[start:stop]))
            start = stop
        return np.hstack(parts)

    def _moments_at(self, lam: float) -> Floats:
        if lam in self.spot_moments:
            return self.spot_moments[lam]
        on_paths = max(lam, self.low)  # Rounding may have put the penalty just below their end.
        return self.moments_on_paths(np.array([on_paths]))[:, 0]

    def _loss_at(self, lam: float) -> float:
        return self._moments_at(lam)[0]

    # ---- The chosen penalties

    @lazy
    def lam_min(self) -> float:
        """The penalty with the least error, on the paths or at a spot."""
        on_paths = self._capped(self._best_on_paths)
        if not self.spot_moments:
            return on_paths
        return min([on_paths, *self.spot_moments], key=self._loss_at)

    @lazy
    def lam_1se(self) -> float:
        """The largest penalty whose error is within one standard error of the least."""
        error, se = self.error_and_se(self._moments_at(self.lam_min))
        loss_limit = float((error + se) * self._total_weight)
        spots_within = [lam for lam in self.spot_moments if self._loss_at(lam) <= loss_limit]
        lowest = max([self.lam_min, *spots_within])
        return self._capped(self._minimiser.largest_within(loss_limit, lowest))

    @lazy
    def _minimiser(self) -> LossMinimiser:
        return LossMinimiser(self._intervals, self._fit_knots)

    @lazy
    def _best_on_paths(self) -> float:
        return self._minimiser.best_penalty()

    def _capped(self, lam: float) -> float:
        """The error is constant above `_null_lam`, which stands for all those penalties."""
        if lam <= self._lam_max:
            return lam
        return min(lam, self._null_lam)

    @lazy
    def _null_lam(self) -> float:
        """The least penalty at which the fit and all its deletions select nothing."""
        for interval in self._intervals:
            first_knot = interval.first_knot()
            if first_knot:
                return max(self._lam_max, first_knot)
        return self._lam_max
