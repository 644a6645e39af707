"""The exact leave-one-out error on glmnet's grid.

The grid is searched from λ_max down. On a large problem the search stops once the error has clearly
risen from its least, unless the cheap one-step errors promise a lower one further down. If the
error still falls steeply at the end of the grid, the search goes on below it.
"""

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
DeleteOver = Callable[[Floats], Iterator[Deletions]]


class _HeldOutError(NamedTuple):
    """At one penalty."""

    deviance: float
    se: float
    mse: float
    caveats: Caveats

    @classmethod
    def of(cls, deletions: Deletions) -> "_HeldOutError":
        # A set with no finite solution takes no part. But one that only defeated the solver has an
        # error, and a mean without it would not be exact.
        if Caveat.UNSOLVED in deletions.caveats:
            return cls(np.nan, np.nan, np.nan, deletions.caveats)
        with np.errstate(over="ignore"):
            deviance, se = deletions.mean_error(deletions.deviance)
            mse, _ = deletions.mean_error(deletions.press**2)
        return cls(deviance, se, mse, deletions.caveats)


class GridCurve:
    """An `ErrorCurve`. It searches at once, and afterwards keeps no reference to the model."""

    def __init__(self, model: Model, delete: DeleteOver, may_stop: bool) -> None:
        self._delete = delete
        self._errors: dict[float, _HeldOutError] = {}
        self.stopped_at = self._search(model, may_stop)

        curve = self._curve_so_far()
        if np.isnan(curve.deviance).all():
            raise LassoInfError(
                "Cross-validation is impossible here: every deletion leaves an unpenalised "
                "coefficient undetermined or infinite. Use fewer such terms, or give a penalty."
            )
        self.lams = curve.lams
        self.lam_min = curve.lam_min
        self.lam_1se = curve.lam_1se
        self.searched = np.column_stack([self.lams, self.lams])

    def evaluate(self, lams: Floats) -> tuple[Floats, Floats, Caveats]:
        errors = self._errors_at(lams)
        deviance = np.array([error.deviance for error in errors])
        se = np.array([error.se for error in errors])
        return deviance, se, merged(error.caveats for error in errors)

    def mse(self, lams: Floats) -> Floats:
        return np.array([error.mse for error in self._errors_at(lams)])

    def _search(self, model: Model, may_stop: bool) -> float | None:
        """Find the errors down the grid. Returns the last penalty, if it stops early."""
        grid = model.penalties.glmnet_grid()
        promised: float | None = None
        for lam, deletions in zip(grid.tolist(), self._delete(grid), strict=True):
            self._errors[lam] = _HeldOutError.of(deletions)
            if may_stop and lam > grid[-1] and self._has_risen():
                if promised is None:
                    promised = _last_promising(model, grid, deletions, self._curve_so_far())
                if lam <= promised:
                    return lam

        while len(lams := model.penalties.below_grid(self._curve_so_far())):
            for lam, deletions in zip(lams.tolist(), self._delete(lams), strict=True):
                self._errors[lam] = _HeldOutError.of(deletions)
        return None

    def _has_risen(self) -> bool:
        """Whether the last error is a standard error above the least, and well past it."""
        curve = self._curve_so_far()
        well_past = curve.lams[-1] <= limits.GRID_MARGIN * curve.lam_min
        return bool(well_past and curve.deviance[-1] > curve.one_se_limit)

    def _curve_so_far(self) -> CvCurve:
        rows = [(lam, each.deviance, each.se, each.mse) for lam, each in self._errors.items()]
        lams, deviance, se, mse = np.array(rows).T.copy()
        return CvCurve(lams, deviance, se, mse)

    def _errors_at(self, lams: Floats) -> list[_HeldOutError]:
        new = np.setdiff1d(lams, list(self._errors))
        for lam, deletions in zip(new.tolist(), self._delete(new), strict=True):
            self._errors[lam] = _HeldOutError.of(deletions)
        return [self._errors[lam] for lam in lams.tolist()]


def _last_promising(model: Model, grid: Floats, latest: Deletions, curve: CvCurve) -> float:
    """The smallest penalty at which the one-step error is near its least.

    `latest` has the last exact deletions of the search, and `curve` all of its errors so far.
    """
    lams = np.union1d(grid[:: limits.GUIDE_STRIDE], grid[-1])
    known_eta = latest.in_row_order(latest.linear)
    deviances = np.array([_one_step_deviance(model, lam, known_eta) for lam in lams.tolist()])
    errors = np.nan_to_num(deviances / model.problem.weights.sum(), nan=np.inf)
    standard_error = curve.one_se_limit - np.nanmin(curve.deviance)
    near_least = errors <= errors.min() + limits.GUIDE_STANDARD_ERRORS * standard_error
    return float(lams[near_least.argmax()])


def _one_step_deviance(model: Model, lam: float, known_eta: Floats) -> float:
    """The deviance once each η is moved by its one-step deletion.

    A case of leverage near 1, such as the only one of its level, would move without bound and swamp
    all others. It keeps the held-out η that is known from another penalty. But if many cases have
    such a leverage, the fit is nearly saturated or separated, and their errors are truly large.
    """
    loss = model.loss
    eta = model.linear(lam)
    leverage = model.one_step(lam).leverage
    with np.errstate(all="ignore"):
        working_resid = loss.score(eta) / loss.curvature(eta).diagonal
        move = np.nan_to_num(working_resid * leverage / (1 - leverage))
        held_out_eta = eta - move
        unguided = leverage > limits.GUIDE_LEVERAGE
        if unguided.mean() <= limits.MOST_UNGUIDED_SHARE:
            held_out_eta[unguided] = known_eta[unguided]
        # A case whose deletion has no solution takes no part in the error.
        return loss.deviance(np.where(np.isnan(known_eta), eta, held_out_eta))
