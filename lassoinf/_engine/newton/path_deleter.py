"""The same sets deleted at one penalty after another."""

from collections.abc import Iterator

import numpy as np

from lassoinf._core import limits
from lassoinf._core.sets import Sets
from lassoinf._core.types import Floats
from lassoinf._engine.interface import Deletions
from lassoinf._engine.newton import deletions
from lassoinf._engine.newton.path import NewtonPath
from lassoinf._runtime.blas import serial_blas
from lassoinf._runtime.executor import Executor

# The penalties that are solved together: enough for the cores, and few enough to stop early.
_AT_ONCE = 6
# The most single deletions that are remembered, over all penalties.
_MOST_REMEMBERED = 1_250_000


class PathDeleter:
    """It remembers the deletions of all single cases, which the error curve and the graph share.

    It does not refer to the model. So a model can keep a curve that uses it, with no cycle.
    """

    def __init__(self, path: NewtonPath, executor: Executor) -> None:
        self._path = path
        self._executor = executor
        self._singles: dict[float, Deletions] = {}

    def over(
        self, task: str, sets: Sets, lams: Floats, keep_coefs: bool = False
    ) -> Iterator[Deletions]:
        """The deletions at each penalty in turn. `task` names the progress bar."""
        design = self._path.design
        n = len(design.cases.offset)
        are_singles = not keep_coefs and sets.single and np.array_equal(sets.rows, np.arange(n))
        remembered = self._singles if are_singles else {}

        with self._executor.task(task, len(lams)) as progress:
            solutions = self._path.along(lams)
            hold = design.unpenalised_hold(sets)
            for first in range(0, len(lams), _AT_ONCE):
                batch = solutions[first : first + _AT_ONCE]
                new = [solution for solution in batch if solution.lam not in remembered]
                progress.advance(len(batch) - len(new))
                solved = deletions.delete(
                    design, new, sets, self._executor, progress, hold, keep_coefs
                )
                by_lam = dict(zip([solution.lam for solution in new], solved, strict=True))
                if are_singles and len(remembered) * n < _MOST_REMEMBERED:
                    remembered.update(by_lam)
                for solution in batch:
                    yield by_lam.get(solution.lam) or remembered[solution.lam]

    def is_large(self, sets: Sets) -> bool:
        """Whether deleting these sets on the whole grid is slow enough to be worth a shortcut."""
        design = self._path.design
        set_size = len(sets.rows) / len(sets)
        with serial_blas:
            grid = self._path.grid()
        per_set = sum(deletions.deletion_flops(design, solution, set_size) for solution in grid)
        return len(sets) * per_set > limits.LARGE_GRID_SEARCH
