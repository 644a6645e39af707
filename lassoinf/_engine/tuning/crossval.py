"""K-fold cross-validation, by the conventions of cv.glmnet.

Each fold is held out in turn, and predicted by a fresh fit to the others. That *training* fit has
fewer cases, so the same λ would penalise it more. It gets the same glmnet lambda instead, which is
the penalty for the mean loss and not for the sum. `cv_curve.py` pools the folds' errors.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from lassoinf._core import limits
from lassoinf._core.caveats import NoSolution
from lassoinf._core.problem import Problem
from lassoinf._core.sets import Sets
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.coefficients import Coefficients
from lassoinf._engine.cv_curve import CvCurve, pooled_error
from lassoinf._engine.fresh import Fresh
from lassoinf._engine.glmnet import glmnet_scale
from lassoinf._engine.interface import ErrorCurve, Model
from lassoinf._engine.losses import loss_of
from lassoinf._engine.losses.independent import IndependentLoss
from lassoinf._engine.losses.loss import HeldOutFits
from lassoinf._runtime.executor import INNER, Executor

#: From a training fit, the λ that it takes at each point of the grid. A cluster must be able to
#: pickle this function, so it is a `partial` and not a closure.
FoldGrid = Callable[[Model], Floats]


class FoldErrors(NamedTuple):
    """The held-out errors of one fold: a row for each of its cases, or one row of their means."""

    deviance: Floats  # (rows, penalties)
    mse: Floats  # (rows, penalties)
    weights: Floats  # (rows,)


def random_folds(n: int, count: int, seed: int) -> Ints:
    """A fold for each of n cases. The folds' sizes differ by one at most."""
    return np.random.default_rng(seed).permutation(n) % count


def cross_validate(model: Model, folds: Ints, lams: Floats | None = None) -> CvCurve:
    """The K-fold error at `lams`, which by default are glmnet's grid.

    `folds` has each case's fold, from 0 to K − 1, and no fold is empty.
    """
    if lams is None:
        lams = model.penalties.glmnet_grid()
    grid = glmnet_grid(model, lams)
    n_folds = folds.max() + 1

    def errors_of(fold: int, executor: Executor = INNER) -> FoldErrors:
        return fold_errors(model.fresh, model.problem, folds, fold, grid, executor)

    if model.compiled:
        # Such a fit shares out the threads itself, so the folds take turns.
        errors = [errors_of(fold, model.executor) for fold in range(n_folds)]
        return pool(lams, errors)
    with model.executor.task("Cross-validation", n_folds) as progress:
        errors = model.executor.threads(errors_of, range(n_folds), lambda _: progress.advance(1))
        return pool(lams, errors)


def glmnet_grid(model: Model, lams: Floats) -> FoldGrid:
    """The grid that gives a training fit the same glmnet lambdas as `lams` give the model."""
    return partial(_at_same_glmnet_lambdas, lams, glmnet_scale(model.problem))


def _at_same_glmnet_lambdas(lams: Floats, full_data_scale: float, training: Model) -> Floats:
    return lams * (glmnet_scale(training.problem) / full_data_scale)


def fold_errors(
    fresh: Fresh, problem: Problem, folds: Ints, fold: int, grid: FoldGrid, executor: Executor
) -> FoldErrors:
    """The errors in one fold, of a fresh fit to the other folds."""
    held_out = folds == fold
    try:
        training = fresh(problem.take(np.flatnonzero(~held_out)), executor)
        coefficients = training.coefficients(grid(training))
    except NoSolution as error:
        message = f"Cross-validation fails without fold {fold + 1}. {error} Try other folds."
        raise NoSolution(error.caveat, message) from None

    errors = _case_errors(problem, np.flatnonzero(held_out), coefficients)
    n_folds = folds.max() + 1
    is_small = len(folds) < limits.GLMNET_LEAST_FOLD * n_folds
    if is_small and isinstance(training.loss, IndependentLoss):
        # With folds this small, cv.glmnet takes the standard error over the cases. That needs each
        # case to have a deviance of its own.
        return errors
    return _averaged(errors)


def _case_errors(problem: Problem, rows: Ints, coefficients: Coefficients) -> FoldErrors:
    """The errors of the held-out `rows`, under the training fit's coefficients at each penalty."""

    def eta_of_all_cases(_: int) -> Floats:
        # Only a loss that is not a sum over cases asks for this.
        return problem.offset + coefficients.predict(problem.X)

    loss = loss_of(problem)
    fold = Sets.of([rows])
    eta = problem.offset[rows] + coefficients.predict(problem.X[rows])
    with np.errstate(over="ignore"):  # A wild prediction may have an infinite error.
        deviance = loss.held_out_deviance(HeldOutFits(fold, loss.clipped(eta), eta_of_all_cases))
        squares = loss.held_out_resid(HeldOutFits(fold, eta, eta_of_all_cases)).T ** 2
    return FoldErrors(deviance.T, squares, problem.weights[rows])


def _averaged(errors: FoldErrors) -> FoldErrors:
    """One row of weighted means, which carries the weight of the whole fold."""
    fold_weight = errors.weights.sum(keepdims=True)
    shares = errors.weights[None] / fold_weight
    return FoldErrors(shares @ errors.deviance, shares @ errors.mse, fold_weight)


def pool(lams: Floats, errors: Sequence[FoldErrors]) -> CvCurve:
    """The curve, from the errors of all the folds."""
    weights = np.concatenate([fold.weights for fold in errors])
    deviances = np.concatenate([fold.deviance for fold in errors])
    squares = np.concatenate([fold.mse for fold in errors])
    deviance, se = pooled_error(deviances, weights)
    mse = np.average(squares, axis=0, weights=weights)
    return CvCurve(lams, deviance, se, mse)


def on_grid(curve: CvCurve | ErrorCurve) -> CvCurve:
    """A K-fold or a leave-one-out curve, as a table at its own penalties.

    The squared error of a leave-one-out curve would be more work, and is given as NaN.
    """
    if isinstance(curve, CvCurve):
        return curve
    lams = curve.lams
    deviance, se, _ = curve.evaluate(lams)
    return CvCurve(lams, deviance, se, mse=np.full(len(lams), np.nan))
