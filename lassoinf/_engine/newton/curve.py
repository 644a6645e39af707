"""The exact leave-one-out error on glmnet's grid.

A small problem is deleted at every penalty of the grid. A large one is left to `search.py`, and the
rest of its curve waits until it is asked for. If the error still falls steeply at the end of the
grid, the search goes on below it.
"""

from contextlib import AbstractContextManager

import numpy as np

from lassoinf._core import limits
from lassoinf._core.caveats import Caveats, merged
from lassoinf._core.errors import LassoInfError
from lassoinf._core.lazy import lazy
from lassoinf._core.types import Floats
from lassoinf._engine.cv_curve import CvCurve
from lassoinf._engine.interface import Model
from lassoinf._engine.newton.path_deleter import HeldOutError, PathDeleter
from lassoinf._engine.newton.search import GridSearch
from lassoinf._runtime.progress import Progress

# About the penalties at which a search deletes, for its progress bar.
_FOR_MINIMUM = 16
_FOR_CROSSING = 3


class GridCurve:
    """An `ErrorCurve`. It searches at once, and afterwards keeps no reference to the model."""

    covered_to = None

    def __init__(self, model: Model, deleter: PathDeleter, full: bool) -> None:
        self._executor = model.executor
        self._path = deleter.path
        self._deleter = deleter
        may_skip = not full and deleter.is_large()
        self._search = GridSearch(deleter, model.executor) if may_skip else None
        self.stopped_at: float | None = None
        if self._search is None:
            lams = model.penalties.glmnet_grid()
        else:
            with self._task(_FOR_MINIMUM) as progress:
                self.stopped_at = self._search.find_minimum(progress)
            lams = self._search.exact_lams

        curve = self._table(lams)
        while self.stopped_at is None and len(below := model.penalties.below_grid(curve)):
            curve = curve.joined(self._table(below))
        if np.isnan(curve.deviance).all():
            raise LassoInfError(
                "Cross-validation is impossible here: every deletion leaves an unpenalised "
                "coefficient undetermined or infinite. Use fewer such terms, or give a penalty."
            )
        self.known_lams = curve.lams
        self.lam_min = curve.lam_min
        self._one_se_limit = curve.one_se_limit

    @lazy
    def _tried_lams(self) -> Floats:
        """`known_lams`, and those that it takes to find `lam_1se` too."""
        if self._search is None:
            return self.known_lams
        with self._task(_FOR_CROSSING) as progress:
            self._search.find_crossing(self._one_se_limit, progress)
        return _falling_union(self.known_lams, self._search.exact_lams)

    @property
    def lam_1se(self) -> float:
        curve = self._table(self._tried_lams)
        return float(curve.lams[curve.deviance <= self._one_se_limit].max(initial=self.lam_min))

    @property
    def searched(self) -> Floats:
        return np.column_stack([self._tried_lams, self._tried_lams])

    @property
    def has_gaps(self) -> bool:
        grid = self._path.grid_lams(self.stopped_at or 0.0)
        return not np.isin(grid, self.known_lams).all()

    @property
    def floor(self) -> float:
        """Down to here, a curve or a graph has every penalty of the grid."""
        return 0.0 if self._search is None else limits.GRID_MARGIN * self.lam_min

    @lazy
    def lams(self) -> Floats:
        return _falling_union(self._tried_lams, self._path.grid_lams(self.floor))

    def evaluate(self, lams: Floats) -> tuple[Floats, Floats, Caveats]:
        errors = self._errors_at(lams)
        deviance = np.array([error.deviance for error in errors])
        se = np.array([error.se for error in errors])
        return deviance, se, merged(error.caveats for error in errors)

    def mse(self, lams: Floats) -> Floats:
        return np.array([error.mse for error in self._errors_at(lams)])

    def _table(self, lams: Floats) -> CvCurve:
        deviance, se, _ = self.evaluate(lams)
        return CvCurve(lams, deviance, se, self.mse(lams))

    def _errors_at(self, lams: Floats) -> list[HeldOutError]:
        with self._task(len(self._deleter.without_error(lams))) as progress:
            return self._deleter.errors(lams, progress)

    def _task(self, n_penalties: int) -> AbstractContextManager[Progress]:
        return self._executor.task("Leave-one-out CV", n_penalties)


def _falling_union(first: Floats, second: Floats) -> Floats:
    return np.union1d(first, second)[::-1].copy()
