"""The leave-one-out error as an exact, piecewise quadratic function of λ."""

from contextlib import suppress

import numpy as np

from lassoinf._engine.deletion.batch import Batch, Keep
from lassoinf._engine.deletion.driver import Driver, caveats_at
from lassoinf._engine.deletion.intervals import intervals_down
from lassoinf._engine.deletion.results import delete_each
from lassoinf._engine.interface import Caveats, merged
from lassoinf._engine.model.lasso import Lasso
from lassoinf._engine.model.path import Unverified
from lassoinf._engine.penalty.early_stop import MARGIN, SLOW_REFITS, is_large, lower_ahead
from lassoinf._engine.penalty.minimiser import IntervalLoss, Minimiser
from lassoinf._engine.sets import Sets
from lassoinf._errors import LassoInfError
from lassoinf._kernels.loss import Residuals
from lassoinf._lazy import lazy
from lassoinf._types import Floats

_DISPLAYED = 100


def error_curve(lasso: Lasso, sets: Sets | None = None, full: bool = False) -> "LassoCurve":
    """The curve for these sets, by default the single cases. With `full` it never stops early."""
    if sets is not None:
        return LassoCurve(lasso, _Paths(lasso, sets, full))
    paths = lasso.cache.get(f"curve, full={full}") or lasso.cache.get("curve, full=False")
    if paths is None or (full and paths.low > 0):
        paths = _Paths(lasso, Sets.singles(np.arange(len(lasso.reduced.y))), full)
    return LassoCurve(lasso, lasso.cache.setdefault(f"curve, full={full}", paths))


class _Paths:
    """The residual paths of the sets, and the errors on them, in reduced units."""

    def __init__(self, lasso: Lasso, sets: Sets, full: bool) -> None:
        self._losses: list[IntervalLoss] = []
        self._samples: list[tuple[float, float, float]] = []  # error, standard error, λ
        self._lam_max, large = lasso.path.lam_max, not full and is_large(lasso)
        with lasso.executor.task("Leave-one-out paths", 1.0) as progress, suppress(Unverified):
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
                rise = float(flops < 10 * SLOW_REFITS)  # a flat curve is not worth minutes
                return not full and flops > SLOW_REFITS and self._may_stop(lasso, rise)

            for (high, low, *_), batches in driver.follow(intervals_down(lasso, sets), declines):
                residuals = [self._residuals(batch) for batch in batches]
                self._losses.append(IntervalLoss(high, low, lasso.executor, residuals))
                if large and low > 0 and self._may_stop(lasso, rise=1.0):
                    break
        if not self._losses:
            raise Unverified
        self.low = self._losses[-1].low
        self._knots = lasso.path.down_to(self.low).lams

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
        return last > least + rise * se and low <= MARGIN * best and not lower_ahead(lasso, low)

    def errors(self, moments: Floats) -> tuple[Floats, Floats]:
        """The mean and its standard error, with the sets as the folds of cv.glmnet."""
        mse, square = moments / self._total
        folds = max(self._folds - 1, 1)
        return mse, np.sqrt(np.maximum(square - mse**2, 0) / folds)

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

    @lazy
    def _minimiser(self) -> Minimiser:
        return Minimiser(self._losses, self._knots)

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
        return self._chosen(self._minimiser.least())

    @lazy
    def lam_1se(self) -> float:
        lam = max(self.lam_min, self.low)  # which rounding may have passed
        limit = np.sum(self.errors(self.moments(np.array([lam])))) * self._total
        return self._chosen(self._minimiser.largest_within(float(limit), self.lam_min))


class LassoCurve:
    """An `ErrorCurve`, in the data's units. Undetermined sets take no part."""

    def __init__(self, lasso: Lasso, paths: _Paths) -> None:
        self._lasso, self._paths = lasso, paths
        self.stopped_at = paths.low * lasso.units.y or None

    def evaluate(self, lams: Floats) -> tuple[Floats, Floats, Caveats]:
        lasso, paths, unit = self._lasso, self._paths, self._lasso.units.y
        reduced = lasso.reduce_lam(lams)
        order, moments = np.argsort(-reduced), np.empty((2, len(reduced)))
        known = paths.moments(reduced[order])
        moments[:, order[: known.shape[1]]] = known
        caveats = caveats_at(lasso, paths.sets, paths.found, max(reduced.min(), paths.low))
        for at in order[known.shape[1] :]:
            deleted = delete_each(lasso, paths.sets, reduced[at] * unit, keep=False)
            squares = lasso.problem.weights[paths.sets.rows] * (deleted.press / unit) ** 2
            loss = paths.sets.sum(squares)
            moments[:, at] = np.nansum(loss), np.nansum(loss**2 / paths.weights)
            caveats = merged([caveats, deleted.caveats])
        mse, se = paths.errors(moments)
        return mse * unit**2, se * unit**2, caveats

    def mse(self, lams: Floats) -> Floats:
        return self.evaluate(lams)[0]

    @property
    def lam_min(self) -> float:
        return self._paths.lam_min * self._lasso.units.y

    @property
    def lam_1se(self) -> float:
        return self._paths.lam_1se * self._lasso.units.y

    @property
    def lams(self) -> Floats:
        top, grid = max(self._lasso.lam_max, self.lam_1se), [self.lam_min, self.lam_1se]
        if top > 0:
            bottom = self.stopped_at
            if bottom is None:
                last = self._lasso.table().lams[-2:][0]
                bottom = min(np.clip(last / 3, top / 10_000, top / 100), self.lam_min / 2 or np.inf)
            grid += np.geomspace(top, bottom, _DISPLAYED).tolist()
        return np.unique(grid + [0.0] * (self.stopped_at is None))[::-1]
