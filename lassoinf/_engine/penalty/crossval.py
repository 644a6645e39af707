"""K-fold cross-validation by the conventions of cv.glmnet."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from lassoinf._engine.interface import Model
from lassoinf._engine.penalty.scales import glmnet_scale
from lassoinf._intake.problem import Problem
from lassoinf._runtime.executor import Executor
from lassoinf._tolerances import EQUAL
from lassoinf._types import Floats, Ints

#: Makes a model of the same family from some cases: `Model.fresh`.
Fresh = Callable[[Problem, Executor], Model]
# glmnet's smallest lambda over its largest, for n < p and otherwise; and its `fdev` and `devmax`.
_WIDE_RATIO, _TALL_RATIO, _LEAST_GAIN, _MOST_EXPLAINED = 1e-2, 1e-4, 1e-5, 0.999
#: A fold's own penalty at each point of a grid.
Grid = Callable[[Model], Floats]


class FoldErrors(NamedTuple):
    """Deviances at each grid point, in one row for the fold or one for each of its cases."""

    deviance: Floats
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
        tied = self.mse <= self.mse.min() * (1 + EQUAL)
        return int(np.where(tied, self.lams, -1.0).argmax())


def random_folds(n: int, count: int, seed: int) -> Ints:
    """A fold for each case. The folds' sizes differ by one at most."""
    return np.random.default_rng(seed).permutation(n) % count


def default_grid(model: Model) -> Floats:
    """glmnet's 100 log-spaced penalties, cut short once the fit has stopped improving."""
    if model.lam_max == 0:
        return np.zeros(1)
    n, p = model.problem.X.shape
    lams = model.lam_max * (_WIDE_RATIO if n < p else _TALL_RATIO) ** np.linspace(0, 1, 100)
    knots = model.table(lams[-1])
    rss = np.interp(lams**2, knots.lams[::-1] ** 2, knots.deviance[::-1])
    explained = 1 - rss / model.null_deviance
    gain = np.diff(explained, prepend=0.0)
    done = (gain < _LEAST_GAIN * explained) | (explained > _MOST_EXPLAINED)
    done[:4], done[-1] = False, True
    return lams[: done.argmax() + 1]


def cross_validate(model: Model, folds: Ints, lams: Floats | None = None) -> CvCurve:
    """Refit without each fold, holding glmnet's lambda. `folds` has codes 0 to K - 1, all used."""
    lams = default_grid(model) if lams is None else lams
    grid = glmnet_grid(model, lams)
    errors = [
        fold_errors(model.fresh, model.problem, folds, k, grid, model.executor)
        for k in np.unique(folds)
    ]
    return pool(lams, errors)


def glmnet_grid(model: Model, lams: Floats) -> Grid:
    """The grid that gives a fold the same glmnet lambdas as `lams` give the model."""
    return partial(_rescaled, lams, glmnet_scale(model.problem))


def _rescaled(lams: Floats, scale: float, fold: Model) -> Floats:
    return lams * (glmnet_scale(fold.problem) / scale)


def fold_errors(
    fresh: Fresh, problem: Problem, folds: Ints, k: int, grid: Grid, executor: Executor
) -> FoldErrors:
    """The errors in fold k of a fresh fit to the other folds."""
    held = folds == k
    fold = fresh(problem.take(np.flatnonzero(~held)), executor)
    params = fold.params(grid(fold))
    used, y, mass = params[:, 1:].any(axis=0), problem.y[held, None], problem.weights[held]
    slopes = params[:, 1:][:, used]
    eta = problem.offset[held, None] + params[:, 0] + problem.X[held][:, used] @ slopes.T
    deviance = fold.deviance(y, y - fold.mean(eta))
    # With under three cases to a fold, cv.glmnet takes the standard error over cases instead.
    if len(folds) < 3 * (folds.max() + 1):
        return FoldErrors(deviance, mass)
    return FoldErrors(mass[None] @ deviance / mass.sum(), mass.sum(keepdims=True))


def pool(lams: Floats, errors: Sequence[FoldErrors]) -> CvCurve:
    """The curve from the errors of all the folds."""
    error, mass = map(np.concatenate, zip(*errors, strict=True))
    share = mass / mass.sum()
    mse = share @ error
    unit = mse.max() or 1.0  # Fourth powers of the response could leave the range of a float.
    se = unit * np.sqrt(share @ ((error - mse) / unit) ** 2 / (len(error) - 1))
    return CvCurve(lams, mse, se)
