"""K-fold cross-validation, by the conventions of cv.glmnet.

Each fold is held out in turn, and predicted by a fresh fit to the others. That *training* fit has
fewer cases, so the same λ would penalise it more. It gets the same glmnet lambda instead, which is
the penalty for the mean loss and not for the sum. `cv_curve.py` pools the folds' errors.

Unpenalised terms bring two departures from cv.glmnet, in which a fold is treated as a deletion is:

- A fold of groups that have fixed effects is predicted with those effects fitted to it.
- A case without which those terms would separate the others is never held out.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from lassoinf._core import limits
from lassoinf._core.caveats import Caveat, NoSolution
from lassoinf._core.problem import Problem
from lassoinf._core.sets import Sets, complement
from lassoinf._core.tolerances import CLEAR
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.coefficients import Coefficients
from lassoinf._engine.cv_curve import CvCurve, pooled_error
from lassoinf._engine.fresh import Fresh
from lassoinf._engine.glmnet import glmnet_scale
from lassoinf._engine.interface import ErrorCurve, Model
from lassoinf._engine.least_squares.own_effects import OwnEffects, own_effects_of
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
    never_held_out: Ints  # the fold's cases that had to stay in the training fit
    within_groups: bool  # whether the fold was predicted with its own effects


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
    n_folds = int(folds.max()) + 1

    def errors_of(fold: int, executor: Executor = INNER) -> FoldErrors:
        return fold_errors(model.fresh, model.problem, folds, fold, grid, executor)

    # A compiled fit shares out the threads itself, so its folds take turns.
    threaded = not model.compiled
    with model.executor.task("Cross-validation", n_folds, n_folds, threaded) as progress:
        if threaded:
            errors = model.executor.threads(
                errors_of, range(n_folds), lambda _: progress.advance(1)
            )
        else:
            errors = []
            for fold in range(n_folds):
                errors.append(errors_of(fold, model.executor))
                progress.advance(1)
        return pool(lams, errors)


def continued(model: Model, folds: Ints, curve: CvCurve) -> CvCurve:
    """A curve on glmnet's grid, with the errors below that for as long as they fall by much."""
    with suppress(NoSolution), model.executor.task("Cross-validation below the grid", 1.0):
        while len(lams := model.penalties.below_grid(curve)):
            curve = curve.joined(cross_validate(model, folds, lams))
    return curve


def glmnet_grid(model: Model, lams: Floats) -> FoldGrid:
    """The grid that gives a training fit the same glmnet lambdas as `lams` give the model."""
    return partial(_at_same_glmnet_lambdas, lams, glmnet_scale(model.problem))


def _at_same_glmnet_lambdas(lams: Floats, full_data_scale: float, training: Model) -> Floats:
    return lams * (glmnet_scale(training.problem) / full_data_scale)


def fold_errors(
    fresh: Fresh, problem: Problem, folds: Ints, fold: int, grid: FoldGrid, executor: Executor
) -> FoldErrors:
    """The errors in one fold, of a fresh fit to the other folds."""
    in_fold = np.flatnonzero(folds == fold)
    try:
        training, held_out = _training_fit(fresh, problem, in_fold, executor)
        coefficients = training.coefficients(grid(training))
    except NoSolution as error:
        message = (
            f"Cross-validation fails without fold {fold + 1}. {error} "
            'Leave-one-out CV, lam="loocv", holds out fewer cases at a time.'
        )
        raise NoSolution(error.caveat, message) from None

    never_held_out = np.setdiff1d(in_fold, held_out)
    if len(held_out) == 0:
        no_errors = np.empty((0, len(coefficients.padded)))
        return FoldErrors(no_errors, no_errors, np.empty(0), never_held_out, False)

    has_own_deviances = isinstance(training.loss, IndependentLoss)
    own = _fixed_effects(problem, held_out) if has_own_deviances else None
    if own is not None:
        _fit_own_effects(problem, held_out, own, coefficients)
    deviance, mse = _case_errors(problem, held_out, coefficients)
    errors = FoldErrors(deviance, mse, problem.weights[held_out], never_held_out, own is not None)

    n_folds = folds.max() + 1
    is_small = len(folds) < limits.GLMNET_LEAST_FOLD * n_folds
    if is_small and has_own_deviances:
        # With folds this small, cv.glmnet takes the standard error over the cases. That needs each
        # case to have a deviance of its own.
        return errors
    return _averaged(errors)


def _training_fit(
    fresh: Fresh, problem: Problem, held_out: Ints, executor: Executor
) -> tuple[Model, Ints]:
    """The fit without the `held_out` rows, and the rows that it does leave out.

    If the training cases would be separated, the rows that prevent it are put back among them.
    """
    unpenalised = np.flatnonzero(problem.penalty_factor == 0)
    while True:
        training_rows = complement(len(problem.y), held_out)
        try:
            return fresh(problem.take(training_rows), executor), held_out
        except NoSolution as error:
            if error.caveat is not Caveat.SEPARATED:
                raise
            separation = loss_of(problem).separation(problem, unpenalised, training_rows)
            if separation is None or not separation.contradicting[held_out].any():
                raise
            held_out = held_out[~separation.contradicting[held_out]]


def _fixed_effects(problem: Problem, rows: Ints) -> OwnEffects | None:
    """A fold's own effects, if they can shift all of it and still leave something to predict.

    A rare dummy that happens to lie within one fold gets the coefficient 0, as in cv.glmnet.
    """
    own = own_effects_of(problem, rows)
    if not 0 < own.n_effects < len(rows):
        return None
    basis, _ = np.linalg.qr(own.moves(problem, rows))
    fitted_ones = basis @ basis.sum(axis=0)
    return own if np.abs(fitted_ones - 1).max() < CLEAR else None


def _fit_own_effects(
    problem: Problem, rows: Ints, own: OwnEffects, coefficients: Coefficients
) -> None:
    """Fit the own effects to these rows, in place in the coefficients at each penalty."""
    eta = problem.offset[rows] + coefficients.predict(problem.X[rows])
    effects = loss_of(problem).take(rows).best_effects(eta, own.moves(problem, rows))
    coefficients.padded[:, own.places] += effects @ own.combinations


def _case_errors(problem: Problem, rows: Ints, coefficients: Coefficients) -> tuple[Floats, Floats]:
    """(rows, penalties) the deviances and the squared errors of the held-out `rows`."""

    def eta_of_all_cases(_: slice) -> Floats:
        # Only a loss that is not a sum over cases asks for this.
        return problem.offset + coefficients.predict(problem.X)[None]

    loss = loss_of(problem)
    fold = Sets.of([rows])
    eta = problem.offset[rows] + coefficients.predict(problem.X[rows])
    with np.errstate(over="ignore"):  # A wild prediction may have an infinite error.
        deviance = loss.held_out_deviance(HeldOutFits(fold, loss.clipped(eta), eta_of_all_cases))
        squares = loss.held_out_resid(HeldOutFits(fold, eta, eta_of_all_cases)).T ** 2
    return deviance.T, squares


def _averaged(errors: FoldErrors) -> FoldErrors:
    """One row of weighted means, which carries the weight of the whole fold."""
    fold_weight = errors.weights.sum(keepdims=True)
    shares = errors.weights[None] / fold_weight
    return errors._replace(
        deviance=shares @ errors.deviance, mse=shares @ errors.mse, weights=fold_weight
    )


def pool(lams: Floats, errors: Sequence[FoldErrors]) -> CvCurve:
    """The curve, from the errors of all the folds."""
    weights = np.concatenate([fold.weights for fold in errors])
    if len(weights) == 0:
        raise NoSolution(
            Caveat.SEPARATED,
            "Cross-validation is impossible here: no case can be held out with its fold and leave "
            "the unpenalised coefficients finite. Use fewer such terms, or give a penalty.",
        )
    deviances = np.concatenate([fold.deviance for fold in errors])
    squares = np.concatenate([fold.mse for fold in errors])
    deviance, se = pooled_error(deviances, weights)
    mse = np.average(squares, axis=0, weights=weights)
    never_held_out = np.sort(np.concatenate([fold.never_held_out for fold in errors]))
    within_groups = any(fold.within_groups for fold in errors)
    return CvCurve(lams, deviance, se, mse, never_held_out, within_groups)


def on_grid(curve: CvCurve | ErrorCurve, filled: bool = False) -> CvCurve:
    """A K-fold or a leave-one-out curve, as a table at its known penalties, or `filled` in.

    The squared error of a leave-one-out curve would be more work, and is given as NaN.
    """
    if isinstance(curve, CvCurve):
        return curve
    lams = curve.lams if filled else curve.known_lams
    deviance, se, _ = curve.evaluate(lams)
    return CvCurve(lams, deviance, se, mse=np.full(len(lams), np.nan))
