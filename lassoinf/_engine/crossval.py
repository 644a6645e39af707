"""K-fold cross-validation by the conventions of cv.glmnet."""

from dataclasses import dataclass

import numpy as np

from lassoinf._engine.model import Model
from lassoinf._engine.variance import null_rss
from lassoinf._types import Bools, Floats, Ints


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
    w = model.problem.weights
    count = int(folds.max()) + 1
    # With under three cases to a fold, cv.glmnet takes the standard error over cases instead.
    by_fold = len(w) >= 3 * count
    errors, weights = [], []
    for k in range(count):
        held = folds == k
        squares, mass = _held_out_resid(model, held, lams) ** 2, w[held]
        errors.append(mass @ squares / mass.sum() if by_fold else squares)
        weights.append(mass.sum() if by_fold else mass)
    error, share = np.vstack(errors), np.hstack(weights) / w.sum()
    mse = share @ error
    unit = mse.max() or 1.0  # Fourth powers of the response could leave the range of a float.
    return CvCurve(
        lams, mse, unit * np.sqrt(share @ ((error - mse) / unit) ** 2 / (len(error) - 1))
    )


def _held_out_resid(model: Model, held: Bools, lams: Floats) -> Floats:
    """Residuals of the held-out rows at each penalty, (rows, penalties)."""
    problem = model.problem
    fold = Model(problem.take(np.flatnonzero(~held)), model.work)
    params = fold.params_grid(lams * (fold.glmnet_scale / model.glmnet_scale))
    used = np.flatnonzero(params[:, 1:].any(axis=0))
    target = (problem.y - problem.offset)[held]
    return target[:, None] - params[:, 0] - problem.X[held][:, used] @ params[:, 1 + used].T
