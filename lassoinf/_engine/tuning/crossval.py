"""K-fold cross-validation by the conventions of cv.glmnet."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from lassoinf._core import limits
from lassoinf._core.caveats import NoSolution
from lassoinf._core.problem import Problem
from lassoinf._core.sets import Sets
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.cv_curve import CvCurve, pooled_error
from lassoinf._engine.fresh import Fresh
from lassoinf._engine.glmnet import glmnet_scale
from lassoinf._engine.interface import ErrorCurve, Model
from lassoinf._engine.losses import loss_of
from lassoinf._engine.losses.loss import HeldOutFits
from lassoinf._runtime.executor import INNER, Executor

#: A fold's own penalty at each point of a grid.
FoldGrid = Callable[[Model], Floats]


class FoldErrors(NamedTuple):
    """Losses at each grid point, in one row for the fold or one for each of its cases."""

    deviance: Floats
    mse: Floats
    weights: Floats


def on_grid(curve: CvCurve | ErrorCurve) -> CvCurve:
    """Either kind of curve at its own penalties. The squared error is not computed."""
    if isinstance(curve, CvCurve):
        return curve
    lams = curve.lams
    return CvCurve(lams, *curve.evaluate(lams)[:2], np.full(len(lams), np.nan))


def random_folds(n: int, count: int, seed: int) -> Ints:
    """A fold for each case. The folds' sizes differ by one at most."""
    return np.random.default_rng(seed).permutation(n) % count


def cross_validate(model: Model, folds: Ints, lams: Floats | None = None) -> CvCurve:
    """Refit without each fold, holding glmnet's lambda. `folds` has codes 0 to K - 1, all used."""
    lams = model.penalties.glmnet_grid() if lams is None else lams
    executor, count = model.executor, folds.max() + 1
    errors = partial(fold_errors, model.fresh, model.problem, folds, grid=glmnet_grid(model, lams))
    if model.compiled:  # Each fit shares the threads out itself.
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
        coefficients = fold.coefficients(grid(fold))
    except NoSolution as error:
        message = f"Cross-validation fails without fold {k + 1}. {error} Try other folds."
        raise NoSolution(error.caveat, message) from None
    rows = np.flatnonzero(held)
    fits = HeldOutFits(
        Sets.of([rows]),
        own=problem.offset[rows] + coefficients.predict(problem.X[rows]),
        whole=lambda _: problem.offset + coefficients.predict(problem.X),
    )
    loss, weights = loss_of(problem), problem.weights[rows]
    with np.errstate(over="ignore"):
        deviance = loss.held_out_deviance(fits._replace(own=loss.clipped(fits.own))).T
        squares = loss.held_out_resid(fits).T ** 2
    if len(folds) < limits.GLMNET_LEAST_FOLD * (folds.max() + 1):
        return FoldErrors(deviance, squares, weights)
    shares = weights[None] / weights.sum()
    return FoldErrors(shares @ deviance, shares @ squares, weights.sum(keepdims=True))


def pool(lams: Floats, errors: Sequence[FoldErrors]) -> CvCurve:
    """The curve from the errors of all the folds."""
    deviances, squares, weights = map(np.concatenate, zip(*errors, strict=True))
    deviance, se = pooled_error(deviances, weights)
    return CvCurve(lams, deviance, se, np.average(squares, axis=0, weights=weights))
