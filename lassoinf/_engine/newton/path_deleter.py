"""The same sets deleted at one penalty after another."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lassoinf._core import limits
from lassoinf._core.caveats import Caveat, Caveats, merged
from lassoinf._core.lazy import lazy
from lassoinf._core.sets import Sets
from lassoinf._core.types import Floats
from lassoinf._engine.interface import Deletions
from lassoinf._engine.newton import deletions
from lassoinf._engine.newton.jobs import deletion_flops
from lassoinf._engine.newton.path import NewtonPath
from lassoinf._engine.newton.ridge import RidgeAxes, has_closed_form
from lassoinf._runtime.blas import serial_blas
from lassoinf._runtime.chunks import blocks
from lassoinf._runtime.executor import Executor
from lassoinf._runtime.progress import Progress

# The penalties that are solved together, which are enough for the cores.
_AT_ONCE = 16
# The most deletions that are solved together, which bounds their memory.
_MOST_AT_ONCE = 200_000
# The most changes in fit that are remembered, over all penalties.
_MOST_REMEMBERED = 4_000_000


class HeldOutError(NamedTuple):
    """At one penalty."""

    deviance: float
    se: float
    mse: float
    caveats: Caveats

    @classmethod
    def of(cls, deletions: Deletions) -> "HeldOutError":
        # A set with no finite solution takes no part. But one that only defeated the solver has an
        # error, and a mean without it would not be exact.
        if Caveat.UNSOLVED in deletions.caveats:
            return cls(np.nan, np.nan, np.nan, deletions.caveats)
        with np.errstate(over="ignore"):
            deviance, se = deletions.mean_error(deletions.deviance)
            mse, _ = deletions.mean_error(deletions.press**2)
        return cls(deviance, se, mse, deletions.caveats)


class PathDeleter:
    """It remembers the errors and the changes in fit, which the error curve and the graph share.

    It does not refer to the model. So a model can keep a curve that uses it, with no cycle.
    Progress is counted in penalties.
    """

    def __init__(self, path: NewtonPath, sets: Sets, executor: Executor) -> None:
        self.path = path
        self.sets = sets
        self._executor = executor
        self._errors: dict[float, HeldOutError] = {}
        self._changes: dict[float, Floats] = {}

    @lazy
    def ridge_axes(self) -> RidgeAxes | None:
        """They repay their SVD only over many cases."""
        design = self.path.design
        is_every_case = self.sets.single and len(self.sets) == len(design.cases.offset)
        return RidgeAxes(design) if is_every_case and has_closed_form(design) else None

    def over(
        self, lams: Floats, progress: Progress, keep_coefs: bool = False
    ) -> Iterator[Deletions]:
        """The deletions at each penalty in turn."""
        if not len(lams):
            return
        design = self.path.design
        solutions = self.path.along(lams)
        hold = design.unpenalised_hold(self.sets)
        axes = None if keep_coefs else self.ridge_axes
        for part in blocks(len(lams), min(_AT_ONCE, _MOST_AT_ONCE / len(self.sets.rows))):
            yield from deletions.delete(
                design, solutions[part], self.sets, self._executor, progress, hold, keep_coefs, axes
            )

    def without_error(self, lams: Floats) -> Floats:
        """Those of the penalties at which the error is not known yet, from high to low."""
        return np.setdiff1d(lams, list(self._errors))[::-1]

    def errors(self, lams: Floats, progress: Progress) -> list[HeldOutError]:
        new = self.without_error(lams)
        for lam, deleted in zip(new.tolist(), self.over(new, progress), strict=True):
            self._remember(lam, deleted)
        return [self._errors[lam] for lam in lams.tolist()]

    def changes(self, lams: Floats, progress: Progress) -> tuple[Floats, Caveats]:
        """(sets, len(lams))"""
        change = np.empty((len(self.sets), len(lams)))
        is_new = np.isin(lams, list(self._changes), invert=True)
        progress.advance(int(np.count_nonzero(~is_new)))
        for place in np.flatnonzero(~is_new):
            change[:, place] = self._changes[lams[place]]
        solved = self.over(lams[is_new], progress)
        for place, deleted in zip(np.flatnonzero(is_new), solved, strict=True):
            change[:, place] = deleted.change
            self._remember(float(lams[place]), deleted)
        return change, merged(self._errors[lam].caveats for lam in lams.tolist())

    def _remember(self, lam: float, deleted: Deletions) -> None:
        self._errors.setdefault(lam, HeldOutError.of(deleted))
        if (len(self._changes) + 1) * len(self.sets) <= _MOST_REMEMBERED:
            self._changes[lam] = deleted.change

    def is_large(self) -> bool:
        """Whether deleting the sets on the whole grid is slow enough to be worth a search."""
        design = self.path.design
        sets = self.sets
        n, p = design.problem.X.shape
        if len(sets) * (n + p) * design.cases.loss.grid_cost(p) > limits.LARGE_GRID_DATA:
            return True
        set_size = len(sets.rows) / len(sets)
        flops = 0.0
        with serial_blas:
            for position in self.path.positions(1):
                solution = self.path.on_grid(position)
                flops += len(sets) * deletion_flops(design, solution, set_size)
                if flops > limits.LARGE_GRID_SEARCH:
                    return True
        return False
