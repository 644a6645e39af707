"""K-fold cross-validation by the conventions of cv.glmnet."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from lassoinf._engine.measures.variance import null_rss
from lassoinf._engine.model.lasso import Model
from lassoinf._intake.problem import Problem
from lassoinf._runtime.executor import Executor
from lassoinf._types import Floats, Ints

#: A fold's own penalty at each point of a grid.
Grid = Callable[[Model], Floats]


class FoldErrors(NamedTuple):
    """Squared errors at each grid point, in one row for the fold or one for each of its cases."""

    squares: Floats
    weights: Floats


@dataclass(frozen=True, eq=False)
class CvCurve:
    """The error and its standard error at each penalty, in the order given."""

    lams: Floats
    mse: Floats
    se: Floats

    @property
    def lam_min(self) -> float:
        """The largest penalty with the smallest error."""
        return float(self.lams[self._best])

    @property
    def lam_1se(self) -> float:
        """The largest penalty whose error is within one standard error of the smallest."""
        return float(self.lams[self.mse <= self.mse[self._best] + self.se[self._best]].max())

    @property
    def _best(self) -> int:
        # Penalties that leave every fold empty tie, but for rounding.
        tied = self.mse <= self.mse.min() * (1 + 1e-13)
        return int(np.where(tied, self.lams, -1.0).argmax())


def random_folds(n: int, count: int, seed: int) -> Ints:
    """A fold for each case. The folds' sizes differ by one at most."""
    return np.random.default_rng(seed).permutation(n) % count


def default_grid(model: Model) -> Floats:
    """glmnet's 100 log-spaced penalties, cut short once the fit has stopped improving."""
    if model.lam_max == 0:
        return np.zeros(1)
    n, p = model.problem.X.shape
    lams = model.lam_max * (1e-2 if n < p else 1e-4) ** np.linspace(0, 1, 100)
    knots = model.knots(lams[-1])
    rss = np.interp(lams**2, knots.lams[::-1] ** 2, knots.rss[::-1])
    explained = 1 - rss / null_rss(model.problem)
    done = (np.diff(explained, prepend=0.0) < 1e-5 * explained) | (explained > 0.999)
    done[:4], done[-1] = False, True
    return lams[: done.argmax() + 1]


def cross_validate(model: Model, folds: Ints, lams: Floats | None = None) -> CvCurve:
    """Refit without each fold, holding glmnet's lambda. `folds` has codes 0 to K - 1, all used."""
    lams = default_grid(model) if lams is None else lams
    grid = glmnet_grid(model, lams)
    errors = [fold_errors(model.problem, folds, k, grid, model.executor) for k in np.unique(folds)]
    return pool(lams, errors)


def glmnet_grid(model: Model, lams: Floats) -> Grid:
    """The grid that gives a fold the same glmnet lambdas as `lams` give the model."""
    return partial(_rescaled, lams, model.glmnet_scale)


def _rescaled(lams: Floats, glmnet_scale: float, fold: Model) -> Floats:
    return lams * (fold.glmnet_scale / glmnet_scale)


def fold_errors(
    problem: Problem, folds: Ints, k: int, grid: Grid, executor: Executor
) -> FoldErrors:
    """The errors in fold k of a fresh fit to the other folds."""
    held = folds == k
    fold = Model(problem.take(np.flatnonzero(~held)), executor)
    params = fold.params_grid(grid(fold))
    used = np.flatnonzero(params[:, 1:].any(axis=0))
    target, mass = (problem.y - problem.offset)[held], problem.weights[held]
    resid = target[:, None] - params[:, 0] - problem.X[held][:, used] @ params[:, 1 + used].T
    # With under three cases to a fold, cv.glmnet takes the standard error over cases instead.
    if len(folds) < 3 * (folds.max() + 1):
        return FoldErrors(resid**2, mass)
    return FoldErrors(mass[None] @ resid**2 / mass.sum(), mass.sum(keepdims=True))


def pool(lams: Floats, errors: Sequence[FoldErrors]) -> CvCurve:
    """The curve from the errors of all the folds."""
    error, mass = map(np.concatenate, zip(*errors, strict=True))
    share = mass / mass.sum()
    mse = share @ error
    unit = mse.max() or 1.0  # Fourth powers of the response could leave the range of a float.
    return CvCurve(
        lams, mse, unit * np.sqrt(share @ ((error - mse) / unit) ** 2 / (len(error) - 1))
    )
