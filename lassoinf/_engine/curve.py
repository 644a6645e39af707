"""The leave-one-out error as an exact, piecewise quadratic function of λ."""

from functools import cached_property

import numpy as np

from lassoinf._engine.chunk import Request
from lassoinf._engine.deletion import delete_each
from lassoinf._engine.model import Model
from lassoinf._engine.pieces import Piece, Search
from lassoinf._engine.sets import Sets
from lassoinf._engine.sweep import Stretch, Sweep, windows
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
        return LooCurve(model, sets, full)
    key = f"curve, full={full}"
    if key not in model.cache:
        model.cache[key] = LooCurve(model, Sets.singles(np.arange(len(model.reduced.y))), full)
    return model.cache[key]


class LooCurve:
    """The weighted mean squared error of each set's prediction from the fit without it.

    Undetermined sets take no part. Public penalties are in the data's units, private ones reduced.
    """

    def __init__(self, model: Model, sets: Sets, full: bool) -> None:
        self._model, self._pieces = model, []
        #: Where the search stopped early; None if it reached λ = 0.
        self.stopped_at: float | None = None
        with model.work.task("Leave-one-out paths", 1.0) as progress:
            sweep = Sweep(model, sets)
            self._sets, self.undetermined = sweep.sets, sweep.undetermined
            if self.undetermined.all():
                raise LassoInfError(
                    "Cross-validation is impossible here: every deletion leaves an unpenalised "
                    "coefficient undetermined. Penalise those terms, or give lam as a number."
                )
            self._weights = self._sets.sum(model.problem.weights[self._sets.rows])
            self._total = self._weights[~self.undetermined].sum()
            best = (np.inf, 0.0, 0.0)
            for high, low, share in windows(model, sets):
                stretch = sweep.run(high, low, Request(knots=True), progress, share)
                self._pieces.append(Piece(high, low, model.work, self._residuals(stretch)))
                if not full and low > 0:
                    lams = np.linspace(min(high, max(model.path.lam_max, low)), low, 4)
                    mse, se = self._errors(self._pieces[-1].moments(lams))
                    best = min(best, *zip(mse, se, lams, strict=True))
                    if mse[-1] > best[0] + best[1] and low <= _MARGIN * best[2]:
                        self.stopped_at = low * model.units.y
                        break

    def _residuals(self, stretch: Stretch) -> list[Residuals]:
        sizes, weights = self._sets.sizes, self._weights
        paths = [
            Residuals(sizes[numbers], weights[numbers], out.span, out.knot_lam, out.knot_t)
            for numbers, (out, *_) in stretch.outcomes
        ]
        for number, (_, lams, _, _, t, _) in stretch.repaired:
            span = np.array([[0, len(lams)]])
            paths.append(Residuals(sizes[[number]], weights[[number]], span, lams, t))
        return paths

    def _errors(self, moments: Floats) -> tuple[Floats, Floats]:
        """The mean and its standard error, with the sets as the folds of cv.glmnet."""
        mse, square = moments / self._total
        folds = max(np.count_nonzero(~self.undetermined) - 1, 1)
        return mse, np.sqrt(np.maximum(square - mse**2, 0) / folds)

    def evaluate(self, lams: Floats) -> tuple[Floats, Floats]:
        """The error and its standard error at any penalties, also beyond an early stop."""
        model, unit = self._model, self._model.units.y
        reduced = model.reduce_lam(lams)
        order = np.argsort(-reduced)
        reduced, moments, done = reduced[order], np.empty((2, len(order))), 0
        for piece in self._pieces:
            stop = int(np.count_nonzero(reduced >= piece.low))
            if stop > done:
                moments[:, order[done:stop]] = piece.moments(reduced[done:stop])
            done = stop
        for at, lam in zip(order[done:], reduced[done:], strict=True):
            press = delete_each(model, lam * unit, self._sets, keep=False).press / unit
            loss = self._sets.sum(model.problem.weights[self._sets.rows] * press**2)
            moments[:, at] = np.nansum(loss), np.nansum(loss**2 / self._weights)
        mse, se = self._errors(moments)
        return mse * unit**2, se * unit**2

    @cached_property
    def _search(self) -> Search:
        return Search(self._pieces, self._model.path.lam_max)

    @cached_property
    def _empty(self) -> float:
        """The least penalty at which the fit and all its deletions select nothing."""
        knots = [self._model.path.lam_max]
        for piece in self._pieces:
            knots += [b.first_knot for b in piece.bins([(piece.high, piece.low)])]
            if knots[-1]:
                break
        return max(knots)

    def _chosen(self, lam: float) -> float:
        """The error is constant above `_empty`, which stands for all those penalties."""
        above = lam > self._model.path.lam_max
        return (min(lam, self._empty) if above else lam) * self._model.units.y

    @cached_property
    def lam_min(self) -> float:
        return self._chosen(self._search.minimiser())

    @cached_property
    def lam_1se(self) -> float:
        unit = self._model.units.y
        limit = np.sum(self.evaluate(np.array([self.lam_min]))) / unit**2 * self._total
        return self._chosen(self._search.largest_within(float(limit), self.lam_min / unit))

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
