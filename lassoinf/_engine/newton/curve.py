"""The exact leave-one-out error on glmnet's grid."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from lassoinf._core import limits
from lassoinf._core.caveats import Caveat, Caveats, merged
from lassoinf._core.errors import LassoInfError
from lassoinf._core.types import Floats
from lassoinf._engine.cv_curve import CvCurve
from lassoinf._engine.interface import Deletions, Model

#: The same sets deleted at each of some penalties, in their order.
Delete = Callable[[Floats], Iterator[Deletions]]


class _Error(NamedTuple):
    deviance: float
    se: float
    mse: float
    caveats: Caveats


def _error(deletions: Deletions) -> _Error:
    """With the sets as the folds of cv.glmnet. Those that have no finite solution take no part."""
    if Caveat.UNSOLVED in deletions.caveats:
        return _Error(np.nan, np.nan, np.nan, deletions.caveats)
    with np.errstate(over="ignore"):
        deviance, se = deletions.mean_error(deletions.deviance)
        mse = deletions.mean_error(deletions.press**2)[0]
    return _Error(deviance, se, mse, deletions.caveats)


class GridCurve:
    """An `ErrorCurve`."""

    def __init__(self, model: Model, delete: Delete, may_stop: bool) -> None:
        self._delete, grid = delete, model.penalties.table().lams
        self._known: dict[float, _Error] = {}
        self.stopped_at: float | None = None
        for lam, deletions in zip(grid.tolist(), delete(grid), strict=True):
            self._known[lam] = _error(deletions)
            if may_stop and lam > grid[-1] and self._has_risen() and not _lower_ahead(model, lam):
                self.stopped_at = lam
                break
        curve = self._curve()
        if np.isnan(curve.deviance).all():
            raise LassoInfError(
                "Cross-validation is impossible here: every deletion leaves an unpenalised "
                "coefficient undetermined or infinite. Penalise those terms, or give a penalty."
            )
        self.lams, self.lam_min, self.lam_1se = curve.lams, curve.lam_min, curve.lam_1se
        self.searched = np.column_stack([self.lams, self.lams])

    def _curve(self) -> CvCurve:
        errors = np.array([error[:3] for error in self._known.values()])
        return CvCurve(np.array(list(self._known)), *errors.T)

    def _has_risen(self) -> bool:
        curve = self._curve()
        lams, deviance = curve.lams, curve.deviance
        return lams[-1] <= limits.GRID_MARGIN * curve.lam_min and bool(deviance[-1] > curve.limit)

    def _errors(self, lams: Floats) -> list[_Error]:
        new = np.setdiff1d(lams, list(self._known))
        self._known |= zip(new.tolist(), map(_error, self._delete(new)), strict=True)
        return [self._known[lam] for lam in lams.tolist()]

    def evaluate(self, lams: Floats) -> tuple[Floats, Floats, Caveats]:
        deviance, se, _, caveats = zip(*self._errors(lams), strict=True)
        return np.array(deviance), np.array(se), merged(caveats)

    def mse(self, lams: Floats) -> Floats:
        return np.array([error.mse for error in self._errors(lams)])


def _lower_ahead(model: Model, lam: float) -> bool:
    """Whether the one-step errors promise a lower one below `lam` than above it."""
    lams, problem, errors = model.penalties.table().lams[:: limits.GUIDE_STRIDE], model.problem, []
    for each in lams.tolist():
        eta, leverage = model.linear(each), model.one_step(each).leverage
        resid, variance = (
            model.loss.resid(eta),
            model.loss.curvature(eta).diagonal / problem.weights,
        )
        with np.errstate(all="ignore"):
            moved = eta - np.nan_to_num(resid / variance * leverage / (1 - leverage))
            errors.append(model.loss.deviance(moved))
    return bool(lams[np.nan_to_num(errors, nan=np.inf).argmin()] < lam)
