"""The jobs in which deletions are shared out: what those at one penalty share, and their size."""

from typing import NamedTuple

import numpy as np

from lassoinf._core.sets import Sets
from lassoinf._engine.least_squares.own_effects import UnpenalisedHold
from lassoinf._engine.newton.design import Design
from lassoinf._engine.newton.full_fit import FullFit
from lassoinf._engine.newton.path import Solution
from lassoinf._engine.newton.ridge import RidgeAxes
from lassoinf._engine.newton.series_plan import plan_series
from lassoinf._runtime.chunks import chunk_size
from lassoinf._runtime.executor import Executor

#: The first working set has this many inactive columns, besides one for each active column.
SPARE = 40
# A job may have more flops than other chunks of work, since those of matrix products are quick.
_MOST_FLOPS = 2e10
# The steps of one set, besides their gradients, take as long as this many flops.
_STEP_FLOPS = 1e5
# So does the Python of one job.
_PYTHON_FLOPS = 5e7
# The deletions at one penalty gain from threads only above this many flops. By timing.
_LEAST_THREADED_FLOPS = 6 * _PYTHON_FLOPS
# A job's deletions take this many times as long as its set-up, if there are enough of them.
_REPAYMENT = 25


class SharedStart:
    """What the jobs at one penalty share."""

    def __init__(
        self,
        design: Design,
        sets: Sets,
        axes: RidgeAxes | None,
        executor: Executor,
        solution: Solution,
    ) -> None:
        self.solution = solution
        with np.errstate(all="ignore"):  # A bound may overflow, and then proves nothing.
            self._fit: FullFit | None = FullFit(design, solution)
            self.plan = plan_series(self._fit, sets, executor)
            self.ridge = axes.leverages(solution.lam) if axes and solution.lam > 0 else None

    def __getstate__(self) -> dict[str, object]:
        # The fit refers to the data, which a cluster's workers have already.
        return self.__dict__ | {"_fit": None}

    def fit(self, design: Design) -> FullFit:
        return self._fit or FullFit(design, self.solution)


class Job(NamedTuple):
    start: SharedStart
    sets: Sets
    hold: UnpenalisedHold


def deletion_flops(design: Design, solution: Solution, set_size: float) -> float:
    """About what it costs to delete one set of this size. The factors are from timings."""
    m, n = design.compressed.Z.shape
    n_active = len(solution.active)
    u = min(2 * n_active + SPARE, m)
    for_gradient = 4 * n * (u + 30)
    for_pivots = 10 * u * (min(n_active, n) + 20 * set_size) + set_size**3
    for_python = 2e4
    n_steps = 1.5 if design.least_squares else 6
    for_other_columns = 2 * n * m
    return for_other_columns + n_steps * (for_gradient + for_pivots + for_python)


def is_worth_threads(design: Design, solutions: list[Solution], sets: Sets) -> bool:
    """Small jobs are mostly Python, at which threads would only take turns."""
    set_size = len(sets.rows) / max(len(sets), 1)
    most_flops = len(sets) * max(deletion_flops(design, each, set_size) for each in solutions)
    return most_flops > _LEAST_THREADED_FLOPS


def job_size(design: Design, start: SharedStart, sets: Sets, n_solutions: int) -> float:
    """How many sets go into one job."""
    if start.ridge is not None and start.ridge.is_proved.all():
        return len(sets)
    set_up = _PYTHON_FLOPS
    if start.plan is None:
        flops = deletion_flops(design, start.solution, len(sets.rows) / max(len(sets), 1))
        # Each job forms its own tableau.
        m, n = design.compressed.Z.shape
        u = min(2 * len(start.solution.active) + SPARE, m)
        set_up += (n + 2 * u) * u**2
    else:
        flops = start.plan.flops + _STEP_FLOPS
    # Jobs differ in length, so there are twice as many as other work has chunks. That number is
    # shared among the solutions, whose jobs run side by side.
    size = n_solutions * chunk_size(len(sets) / 2, flops, _MOST_FLOPS / n_solutions)
    # A job should repay its set-up many times, provided that two cores get a job each.
    repaying = min(_REPAYMENT * set_up / flops, n_solutions * len(sets) / 2)
    return max(size, repaying)
