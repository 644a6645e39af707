"""The leave-one-out error as an exact, piecewise quadratic function of λ."""

from contextlib import closing
from functools import cached_property

import numpy as np

from lassoinf._engine.deletion.chunk import Request
from lassoinf._engine.deletion.results import delete_each
from lassoinf._engine.deletion.sweep import Stretch, Sweep, legs_down
from lassoinf._engine.model.lasso import Model
from lassoinf._engine.penalty.minimiser import Piece, Search
from lassoinf._engine.sets import Sets
from lassoinf._errors import LassoInfError
from lassoinf._kernels.loss import Residuals
from lassoinf._types import Floats

# The search may stop early only where n·p·min(n, p) is above this, and a full one takes seconds.
_LARGE = 5e7
# It stops no nearer to the best penalty than this ratio.
_MARGIN = 0.8
_DISPLAYED = 100


def is_large(model: Model) -> bool:
    n, p = model.reduced.X.shape
    return n * p * min(n, p) > _LARGE


def loo_curve(model: Model, sets: Sets | None = None, full: bool = False) -> "LooCurve":
    """The curve for these sets, by default the single cases. With `full` it never stops early."""
    full = full or not is_large(model)
    if sets is not None:
        return LooCurve(model, _Paths(model, sets, full))
    key = f"curve, full={full}"
    if key not in model.cache:
        model.cache[key] = _Paths(model, Sets.singles(np.arange(len(model.reduced.y))), full)
    return LooCurve(model, model.cache[key])


class _Paths:
    """The residual paths of the sets, and the errors on them, in reduced units.

    A model caches this, so it holds no model: a cycle would keep the memory of a discarded fit.
    """

    def __init__(self, model: Model, sets: Sets, full: bool) -> None:
        self.pieces: list[Piece] = []
        self.stopped_at: float | None = None
        with model.executor.task("Leave-one-out paths", 1.0) as progress:
            sweep = Sweep(model, sets)
            self.sets, self.undetermined = sweep.sets, sweep.undetermined
            if self.undetermined.all():
                raise LassoInfError(
                    "Cross-validation is impossible here: every deletion leaves an unpenalised "
                    "coefficient undetermined. Penalise those terms, or give lam as a number."
                )
            self.weights = self.sets.sum(model.problem.weights[self.sets.rows])
            self._total = self.weights[~self.undetermined].sum()
            self._lam_max, best = model.path.lam_max, (np.inf, 0.0, 0.0)
            with closing(sweep.run(legs_down(model, sets, Request(knots=True)), progress)) as run:
                for stretch in run:
                    high, low = stretch.high, stretch.low
                    self.pieces.append(Piece(high, low, model.executor, self._residuals(stretch)))
                    if not full and low > 0:
                        lams = np.linspace(min(high, max(self._lam_max, low)), low, 4)
                        mse, se = self.errors(self.pieces[-1].moments(lams))
                        best = min(best, *zip(mse, se, lams, strict=True))
                        if mse[-1] > best[0] + best[1] and low <= _MARGIN * best[2]:
                            self.stopped_at = low
                            break
        self._knots = model.path.down_to(low).lams

    def _residuals(self, stretch: Stretch) -> list[Residuals]:
        sizes, weights = self.sets.sizes, self.weights
        paths = [
            Residuals(sizes[numbers], weights[numbers], out.span, out.knot_lam, out.knot_t)
            for numbers, (out, *_) in stretch.outcomes
        ]
        for number, (_, lams, _, _, t, _) in stretch.repaired:
            span = np.array([[0, len(lams)]])
            paths.append(Residuals(sizes[[number]], weights[[number]], span, lams, t))
        return paths

    def errors(self, moments: Floats) -> tuple[Floats, Floats]:
        """The mean and its standard error, with the sets as the folds of cv.glmnet."""
        mse, square = moments / self._total
        folds = max(np.count_nonzero(~self.undetermined) - 1, 1)
        return mse, np.sqrt(np.maximum(square - mse**2, 0) / folds)

    def moments(self, lams: Floats) -> Floats:
        """`Piece.moments` at decreasing penalties, as far as the paths reach."""
        parts: list[Floats] = [np.empty((2, 0))]
        done = 0
        for piece in self.pieces:
            stop = int(np.count_nonzero(lams >= piece.low))
            if stop > done:
                parts.append(piece.moments(lams[done:stop]))
            done = stop
        return np.hstack(parts)

    @cached_property
    def _search(self) -> Search:
        return Search(self.pieces, self._knots)

    @cached_property
    def _empty(self) -> float:
        """The least penalty at which the fit and all its deletions select nothing."""
        return max(self._lam_max, next(filter(None, map(Piece.first_knot, self.pieces)), 0.0))

    def _chosen(self, lam: float) -> float:
        """The error is constant above `_empty`, which stands for all those penalties."""
        return min(lam, self._empty) if lam > self._lam_max else lam

    @cached_property
    def lam_min(self) -> float:
        return self._chosen(self._search.minimiser())

    @cached_property
    def lam_1se(self) -> float:
        lam = max(self.lam_min, self.pieces[-1].low)  # which rounding may have passed
        limit = np.sum(self.errors(self.moments(np.array([lam])))) * self._total
        return self._chosen(self._search.largest_within(float(limit), self.lam_min))


class LooCurve:
    """The weighted mean squared error of each set's prediction from the fit without it.

    Undetermined sets take no part. Penalties and errors are in the data's units.
    """

    def __init__(self, model: Model, paths: _Paths) -> None:
        self._model, self._paths, self.undetermined = model, paths, paths.undetermined
        #: Where the search stopped early; None if it reached λ = 0.
        self.stopped_at = None if paths.stopped_at is None else paths.stopped_at * model.units.y

    def evaluate(self, lams: Floats) -> tuple[Floats, Floats]:
        """The error and its standard error at any penalties, also beyond an early stop."""
        model, paths, unit = self._model, self._paths, self._model.units.y
        reduced = model.reduce_lam(lams)
        order, moments = np.argsort(-reduced), np.empty((2, len(reduced)))
        known = paths.moments(reduced[order])
        moments[:, order[: known.shape[1]]] = known
        for at in order[known.shape[1] :]:
            press = delete_each(model, reduced[at] * unit, paths.sets, keep=False).press / unit
            loss = paths.sets.sum(model.problem.weights[paths.sets.rows] * press**2)
            moments[:, at] = np.nansum(loss), np.nansum(loss**2 / paths.weights)
        mse, se = paths.errors(moments)
        return mse * unit**2, se * unit**2

    @property
    def lam_min(self) -> float:
        return self._paths.lam_min * self._model.units.y

    @property
    def lam_1se(self) -> float:
        return self._paths.lam_1se * self._model.units.y

    @property
    def lams(self) -> Floats:
        """A decreasing grid on which to show the curve, with both chosen penalties in it."""
        model = self._model
        top, grid = max(model.lam_max, self.lam_1se), [self.lam_min, self.lam_1se]
        if top > 0:
            bottom = self.stopped_at
            if bottom is None:
                last = model.knots().lams[-2:][0]
                bottom = min(np.clip(last / 3, 1e-4 * top, 1e-2 * top), self.lam_min / 2 or np.inf)
            grid += np.geomspace(top, bottom, _DISPLAYED).tolist()
        return np.unique(grid + [0.0] * (self.stopped_at is None))[::-1]
