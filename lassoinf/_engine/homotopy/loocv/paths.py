"""The search along the deleted paths, on which the leave-one-out error is piecewise quadratic in λ.

Penalties and errors are in reduced units here. `curve.py` has the way in.
"""

from contextlib import suppress

import numpy as np

from lassoinf._core import limits
from lassoinf._core.errors import LassoInfError
from lassoinf._core.lazy import lazy
from lassoinf._core.sets import Sets
from lassoinf._core.types import Floats
from lassoinf._engine.cv_curve import standard_error
from lassoinf._engine.homotopy.deletion.batch import Batch, Interval, Keep
from lassoinf._engine.homotopy.deletion.driver import Driver
from lassoinf._engine.homotopy.deletion.intervals import intervals_down
from lassoinf._engine.homotopy.deletion.results import Graph
from lassoinf._engine.homotopy.lasso import Lasso
from lassoinf._engine.homotopy.loocv import shortcuts
from lassoinf._engine.homotopy.loocv.minimiser import IntervalLoss, Minimiser
from lassoinf._engine.homotopy.loocv.shortcuts import Spot
from lassoinf._engine.homotopy.path import Unverified
from lassoinf._kernels.loss import Residuals


class ResidualPaths:
    """The sets' leave-out residuals down to `low`, and their errors at spots below.

    Unless `end` is None it is where the paths are to end, and slow refits may end them sooner.
    The `graph` on the penalties `lams`, in the data's units, is kept if the paths reach them all.
    """

    def __init__(self, lasso: Lasso, sets: Sets, end: float | None, lams: Floats) -> None:
        self._losses: list[IntervalLoss] = []
        self._samples: list[tuple[float, float, float]] = []  # error, standard error, λ
        self._lam_max, self.lams = lasso.path.lam_max, lams
        #: `moments` at each spot.
        self.spots: dict[float, Floats] = {}
        with lasso.executor.task("Leave-one-out paths", 1.0) as progress:
            driver = Driver(lasso, sets, Keep(knots=True), progress)
            self.sets, self.found, solved = driver.sets, driver.found, ~driver.undetermined
            if not solved.any():
                raise LassoInfError(
                    "Cross-validation is impossible here: every deletion leaves an unpenalised "
                    "coefficient undetermined. Penalise those terms, or give lam as a number."
                )
            self.weights = self.sets.sum(lasso.problem.weights[self.sets.rows])
            self._total, self._folds = self.weights[solved].sum(), np.count_nonzero(solved)

            def declines(flops: float) -> bool:
                rise = float(flops < 10 * limits.SLOW_REFITS)  # a flat curve is not worth minutes
                return (
                    end is not None and flops > limits.SLOW_REFITS and self._may_stop(lasso, rise)
                )

            graph = Graph(lasso, driver, lams)
            with suppress(Unverified):
                intervals = intervals_down(lasso, sets, end or 0.0, graph.grid)
                for interval, batches in driver.follow(intervals, declines):
                    graph.add(interval, batches)
                    residuals = [self._residuals(batch) for batch in batches]
                    self._losses.append(IntervalLoss(*interval[:2], lasso.executor, residuals))
            if not self._losses:
                raise Unverified
            self.low = self._losses[-1].low
            self._knots = lasso.path.down_to(self.low).lams
            self.graph = graph.result() if len(lams) and self.low == end else None
            if 0 < self.low == end:
                self._check_spots(lasso, driver, batches)

    def _check_spots(self, lasso: Lasso, driver: Driver, last: list[Batch]) -> None:
        def spot(lam: float, batches: list[Batch]) -> Spot:
            t = np.zeros(len(self.sets.rows))
            for batch in batches:
                t[self.sets.places(batch.numbers)] = batch.t
            return Spot(lam, t)

        def visit(lam: float, optional: bool) -> Spot | None:
            one = iter([Interval(lam, lam, share=0.0)])
            for _, batches in driver.follow(
                one, lambda flops: optional and flops > limits.SLOW_REFITS
            ):
                loss = self.sets.sum((found := spot(lam, batches)).resid ** 2)
                self.spots[lam] = np.array([loss.sum(), loss @ (loss / self.weights)])
                return found
            return None

        shortcuts.check_spots(lasso, spot(self.low, last), self._at(self._least)[0], visit)

    def _residuals(self, batch: Batch) -> Residuals:
        return Residuals(
            self.sets.sizes_of(batch.numbers), self.weights[batch.numbers], *batch.paths[:3]
        )

    def _may_stop(self, lasso: Lasso, rise: float) -> bool:
        """Whether the error has risen by so many standard errors, with nothing lower in sight."""
        for loss in self._losses[len(self._samples) // 4 :]:
            lams = np.linspace(min(loss.high, max(self._lam_max, loss.low)), loss.low, 4)
            self._samples += zip(*self.errors(loss.moments(lams)), lams, strict=True)
        if not self._samples:
            return False
        (least, se, best), (last, _, low) = min(self._samples), self._samples[-1]
        return last > least + rise * se and low <= min(
            limits.PATH_MARGIN * best, shortcuts.guess(lasso)
        )

    def errors(self, moments: Floats) -> tuple[Floats, Floats]:
        """The mean and its standard error, with the sets as the folds of cv.glmnet."""
        mse, square = moments / self._total
        return mse, standard_error(square - mse**2, int(self._folds))

    def moments(self, lams: Floats) -> Floats:
        """`IntervalLoss.moments` at decreasing penalties, as far as the paths reach."""
        parts: list[Floats] = [np.empty((2, 0))]
        done = 0
        for loss in self._losses:
            stop = int(np.count_nonzero(lams >= loss.low))
            if stop > done:
                parts.append(loss.moments(lams[done:stop]))
            done = stop
        return np.hstack(parts)

    def _at(self, lam: float) -> Floats:
        if lam in self.spots:
            return self.spots[lam]
        return self.moments(np.array([max(lam, self.low)]))[:, 0]  # which rounding may have passed

    @lazy
    def _minimiser(self) -> Minimiser:
        return Minimiser(self._losses, self._knots)

    @lazy
    def _least(self) -> float:
        """The best penalty on the paths."""
        return self._minimiser.least()

    @lazy
    def _empty(self) -> float:
        """The least penalty at which the fit and all its deletions select nothing."""
        return max(
            self._lam_max, next(filter(None, map(IntervalLoss.first_knot, self._losses)), 0.0)
        )

    def _chosen(self, lam: float) -> float:
        """The error is constant above `_empty`, which stands for all those penalties."""
        return min(lam, self._empty) if lam > self._lam_max else lam

    @lazy
    def lam_min(self) -> float:
        lam = self._chosen(self._least)
        return min([lam, *self.spots], key=lambda lam: self._at(lam)[0]) if self.spots else lam

    @lazy
    def lam_1se(self) -> float:
        limit = float(np.sum(self.errors(self._at(self.lam_min))) * self._total)
        within = [lam for lam, moments in self.spots.items() if moments[0] <= limit]
        return self._chosen(self._minimiser.largest_within(limit, max([self.lam_min, *within])))
