"""K-fold cross-validation by the conventions of cv.glmnet."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from lassoinf._core.caveats import NoSolution
from lassoinf._core.problem import Problem
from lassoinf._core.tolerances import EQUAL
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.fresh import Fresh
from lassoinf._engine.interface import ErrorCurve, Model
from lassoinf._engine.losses.likelihood import Family
from lassoinf._engine.tuning.scales import glmnet_scale
from lassoinf._runtime.executor import INNER, Executor

# glmnet's smallest lambda over its largest, for n < p and otherwise; and its `devmax`.
_WIDE_RATIO, _TALL_RATIO, _MOST_EXPLAINED = 1e-2, 1e-4, 0.999
# Minima are far apart at this ratio of penalties, and nearly tied within this many standard errors.
_FAR, _TIED = 3.0, 0.25
#: A fold's own penalty at each point of a grid.
FoldGrid = Callable[[Model], Floats]


class FoldErrors(NamedTuple):
    """Losses at each grid point, in one row for the fold or one for each of its cases."""

    deviance: Floats
    mse: Floats
    weights: Floats


@dataclass(frozen=True, eq=False)
class CvCurve:
    """The mean deviance with its standard error, and the squared error, in the order given."""

    lams: Floats
    deviance: Floats
    se: Floats
    mse: Floats

    @property
    def lam_min(self) -> float:
        """The largest penalty with the smallest error."""
        return float(self.lams[self._best])

    @property
    def limit(self) -> float:
        """The smallest error plus its standard error."""
        return float(self.deviance[self._best] + self.se[self._best])

    @property
    def lam_1se(self) -> float:
        """The largest penalty whose error is within that limit."""
        return float(self.lams[self.deviance <= self.limit].max(initial=self.lam_min))

    def part(self, points: slice) -> "CvCurve":
        return CvCurve(*(each[points] for each in (self.lams, self.deviance, self.se, self.mse)))

    def rival(self) -> int | None:
        """The best local minimum that is far from the least error and nearly tied with it."""
        order = np.argsort(self.lams)
        error = np.pad(self.deviance[order], 1, constant_values=np.inf)
        dips = order[(error[1:-1] < error[:-2]) & (error[1:-1] <= error[2:])]
        lams, best = self.lams[dips], self._best
        far = (lams > _FAR * self.lam_min) | (_FAR * lams < self.lam_min)
        dips = dips[far & (self.deviance[dips] < self.deviance[best] + _TIED * self.se[best])]
        return int(dips[self.deviance[dips].argmin()]) if len(dips) else None

    @property
    def _best(self) -> int:
        # Penalties that leave every fold empty tie, but for rounding.
        least = np.fmin.reduce(self.deviance)
        return int(np.where(self.deviance <= least + abs(least) * EQUAL, self.lams, -1.0).argmax())


def on_grid(curve: CvCurve | ErrorCurve) -> CvCurve:
    """Either kind of curve at its own penalties. The squared error is not computed."""
    if isinstance(curve, CvCurve):
        return curve
    lams = curve.lams
    return CvCurve(lams, *curve.evaluate(lams)[:2], np.full(len(lams), np.nan))


def random_folds(n: int, count: int, seed: int) -> Ints:
    """A fold for each case. The folds' sizes differ by one at most."""
    return np.random.default_rng(seed).permutation(n) % count


def full_grid(problem: Problem, lam_max: float) -> Floats:
    """glmnet's 100 log-spaced penalties."""
    n, p = problem.X.shape
    count = 100 if lam_max else 1
    return lam_max * (_WIDE_RATIO if n < p else _TALL_RATIO) ** np.linspace(0, 1, count)


def is_last(family: Family, explained: Floats) -> bool:
    """Whether glmnet ends its grid, after these shares of the deviance explained."""
    return len(explained) >= 5 and (
        explained[-1] > _MOST_EXPLAINED or family.has_stalled(explained)
    )


def default_grid(model: Model) -> Floats:
    """glmnet's penalties, cut short once the fit has stopped improving."""
    lams = full_grid(model.problem, model.lam_max)
    knots = model.table(lams[-1])
    if not model.piecewise or len(lams) == 1:
        return lams[: len(knots.lams)]
    rss = np.interp(lams**2, knots.lams[::-1] ** 2, knots.deviance[::-1])
    explained = 1 - rss / model.null_deviance
    return lams[: next((k for k in range(100) if is_last(model.family, explained[:k])), 100)]


def cross_validate(model: Model, folds: Ints, lams: Floats | None = None) -> CvCurve:
    """Refit without each fold, holding glmnet's lambda. `folds` has codes 0 to K - 1, all used."""
    lams, executor, count = (
        default_grid(model) if lams is None else lams,
        model.executor,
        folds.max() + 1,
    )
    errors = partial(fold_errors, model.fresh, model.problem, folds, grid=glmnet_grid(model, lams))
    if model.piecewise:  # whose path shares the threads out itself
        return pool(lams, [errors(k, executor=executor) for k in range(count)])
    with executor.task("Cross-validation", count) as progress:
        each = partial(errors, executor=INNER)
        return pool(lams, executor.threads(each, range(count), lambda _: progress.advance(1)))


def glmnet_grid(model: Model, lams: Floats) -> FoldGrid:
    """The grid that gives a fold the same glmnet lambdas as `lams` give the model."""
    return partial(_rescaled, lams, glmnet_scale(model.problem))


def _rescaled(lams: Floats, scale: float, fold: Model) -> Floats:
    return lams * (glmnet_scale(fold.problem) / scale)


def fold_errors(
    fresh: Fresh, problem: Problem, folds: Ints, k: int, grid: FoldGrid, executor: Executor
) -> FoldErrors:
    """The errors in fold k of a fresh fit to the other folds."""
    held = folds == k
    try:
        fold = fresh(problem.take(np.flatnonzero(~held)), executor)
        params = fold.params(grid(fold))
    except NoSolution as error:
        message = f"Cross-validation fails without fold {k + 1}. {error} Try other folds."
        raise NoSolution(error.caveat, message) from None
    used, y, mass = params[:, 1:].any(axis=0), problem.y[held, None], problem.weights[held]
    slopes, family = params[:, 1:][:, used], fold.family
    eta = problem.offset[held, None] + params[:, 0] + problem.X[held][:, used] @ slopes.T
    with np.errstate(over="ignore"):
        losses = family.deviance(y, family.clip(eta)), (y - family.mean(eta)) ** 2
    # With under three cases to a fold, cv.glmnet takes the standard error over cases instead.
    if len(folds) < 3 * (folds.max() + 1):
        return FoldErrors(*losses, mass)
    deviance, mse = (mass[None] @ loss / mass.sum() for loss in losses)
    return FoldErrors(deviance, mse, mass.sum(keepdims=True))


def pool(lams: Floats, errors: Sequence[FoldErrors]) -> CvCurve:
    """The curve from the errors of all the folds."""
    error, squares, mass = map(np.concatenate, zip(*errors, strict=True))
    share = mass / mass.sum()
    mean = share @ error
    # Fourth powers of the response could leave the range of a float. A mean may have overflowed.
    unit, folds = np.where(mean > 0, mean, 1.0), max(len(error) - 1, 1)
    with np.errstate(invalid="ignore"):
        se = unit * np.sqrt(share @ ((error - mean) / unit) ** 2 / folds)
    return CvCurve(lams, mean, se, share @ squares)
