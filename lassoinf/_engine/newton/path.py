"""The full-data solutions over λ, each a warm start for the next.

Newton's method needs a start near its answer. A single penalty is reached down a fixed *ladder* of
penalties from λ_max, so that its solution does not depend on which others were asked for before.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from lassoinf._core import limits
from lassoinf._core.caveats import Caveat, NoSolution
from lassoinf._core.tolerances import COLLINEAR, ROUNDING
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.glmnet import full_grid, grid_ends
from lassoinf._engine.newton.design import Design
from lassoinf._engine.newton.iterate import Iterate, evaluate
from lassoinf._engine.newton.objective import Cases, Penalty
from lassoinf._engine.newton.separation import solve_finite
from lassoinf._runtime.blas import serial_blas
from lassoinf._runtime.progress import check_wait

# Each rung of the ladder is this multiple of the one above. No warm start is further away.
_RUNG_RATIO = 0.6
# The rung from which λ = 0 is solved.
_RUNGS_TO_ZERO = 16


class Solution(NamedTuple):
    """The fit at one penalty. Only the coefficients that are not 0 are kept."""

    lam: float
    active: Ints
    values: Floats

    def coefs(self, design: Design) -> Floats:
        coefs = np.zeros(len(design.cases.Z))
        coefs[self.active] = self.values
        return coefs

    def deviance(self, design: Design) -> float:
        """In the data's units."""
        cases = design.compressed
        return cases.loss.deviance(cases.eta(self.coefs(design))) * design.loss_unit

    def iterate(self, design: Design, cases: Cases) -> Iterate:
        """With its derivatives, on the design's own `cases` or on its compressed ones."""
        return evaluate(cases, design.penalty.times(self.lam), self.coefs(design))


class _SolvedGrid(NamedTuple):
    solutions: list[Solution]
    explained: list[float]  # the share of the deviance, at each
    has_ended: bool


class NewtonPath:
    """The solutions of one design, found on demand."""

    def __init__(self, design: Design) -> None:
        self.design = design
        design.cases.loss.check(design.problem)
        null_fit = self._fit_unpenalised_terms()
        self.lam_max = self._lam_max(null_fit)

        start = np.zeros(len(design.cases.Z))
        start[: design.n_unpenalised] = null_fit.coefs
        self._ladder = [self._solve(self.lam_max, start)]
        self._latest: Solution | None = None
        self._full_grid = full_grid(design.problem, self.lam_max)
        self._grid = _SolvedGrid([], [], has_ended=False)

    def at(self, lam: float) -> Solution:
        solution = self._latest
        if solution is None or solution.lam != lam:
            solution = self._latest = self._continue([self._rung_above(lam)], lam)
        return solution

    def along(self, lams: Floats) -> list[Solution]:
        """At any penalties, in their order."""
        solutions = {solution.lam: solution for solution in self._grid.solutions}
        if not solutions.keys() >= set(lams.tolist()):
            falling = np.unique(lams)[::-1].tolist()
            solutions = dict(zip(falling, self._follow(falling), strict=True))
        return [solutions[lam] for lam in lams.tolist()]

    # ---- glmnet's grid, which is solved only as far as it is asked for

    def grid(self, count: int = limits.GLMNET_GRID_SIZE) -> list[Solution]:
        """The first `count` solutions, or fewer if glmnet would end its grid sooner."""
        design = self.design
        # The grid is replaced and never changed, so a second thread cannot see half of it.
        solutions, explained, has_ended = self._grid
        while len(solutions) < count and not has_ended:
            lam = float(self._full_grid[len(solutions)])
            solution = self._continue(solutions[-3:] or self._ladder[:1], lam)
            solutions = [*solutions, solution]
            explained = [*explained, 1 - solution.deviance(design) / (design.null_deviance or 1.0)]
            is_full = len(solutions) == len(self._full_grid)
            has_ended = is_full or grid_ends(design.cases.loss, np.array(explained))
            self._grid = _SolvedGrid(solutions, explained, has_ended)
        return solutions[:count]

    def on_grid(self, position: int) -> Solution:
        return self.grid(position + 1)[position]

    def grid_lams(self, floor: float) -> Floats:
        """The penalties of the grid, as far as the first at or below `floor`."""
        with serial_blas:
            solutions = self.grid(1 + int(np.count_nonzero(self._full_grid > floor)))
        return self._full_grid[: len(solutions)].copy()

    def positions(self, stride: int) -> Iterator[int]:
        """Every so many positions on the grid, and its last one."""
        for position in itertools.count(0, stride):
            last = len(self.grid(position + 2)) - 1
            yield min(position, last)
            if last <= position:
                return

    # ---- The top of the path

    def _fit_unpenalised_terms(self) -> Iterate:
        design = self.design
        q = design.n_unpenalised
        start = np.zeros(q)
        if design.problem.intercept and not design.least_squares:
            start[0] = design.cases.loss.best_intercept(design.cases.offset)
        return solve_finite(design, Penalty(np.zeros(q), np.zeros(q)), start)

    def _lam_max(self, null_fit: Iterate) -> float:
        """The least penalty at which no column enters; for ridge, where glmnet's grid starts."""
        design = self.design
        gradient = design.compressed.Z[design.n_unpenalised :] @ null_fit.score
        if not np.abs(gradient).max(initial=0.0) > null_fit.tolerance.rounding:
            return 0.0
        scales = design.data_penalty.scales[design.columns]
        largest = (np.abs(design.data_gradient(gradient)) / scales).max()
        return float(largest / max(design.problem.l1_ratio, limits.GLMNET_LEAST_L1_RATIO))

    # ---- From one penalty to the next

    def _follow(self, falling: Iterable[float]) -> Iterator[Solution]:
        """Each from the last three, or from the ladder after a long gap."""
        recent: list[Solution] = []
        for lam in falling:
            if recent and lam >= _RUNG_RATIO * recent[-1].lam:
                recent = [*recent[-2:], self._continue(recent, lam)]
            else:
                recent = [self.at(lam)]
            yield recent[-1]

    def _rung_above(self, lam: float) -> Solution:
        """The solution on the lowest rung at or above `lam`."""
        if lam >= self.lam_max:
            depth = 0
        elif lam == 0:
            depth = _RUNGS_TO_ZERO
        else:
            depth = int(np.log(max(lam / self.lam_max, ROUNDING)) / np.log(_RUNG_RATIO))
        # The list is replaced and never changed, so a second thread cannot see half of it.
        ladder = self._ladder
        while len(ladder) <= depth:
            ladder = [*ladder, self._continue(ladder[-2:], ladder[-1].lam * _RUNG_RATIO)]
        self._ladder = ladder
        return ladder[depth]

    def _continue(self, recent: list[Solution], lam: float) -> Solution:
        if recent[-1].lam == lam:
            return recent[-1]
        return self._solve(lam, self._extrapolate(recent, lam))

    def _extrapolate(self, recent: list[Solution], lam: float) -> Floats:
        """A warm start: the polynomial in λ through the recent solutions, or else the last one."""
        design = self.design
        last = recent[-1]
        last_coefs = last.coefs(design)
        if len(recent) > 2 and not np.array_equal(recent[0].active, last.active):
            recent = recent[1:]  # The path bends where the active set changes.
        nodes = [solution.lam for solution in recent]
        if len(nodes) == 1 or not 0 < last.lam - lam <= np.diff(nodes[::-1]).min():
            return last_coefs

        guess = np.zeros(len(last_coefs))
        for solution in recent:
            others = [node for node in nodes if node != solution.lam]
            lagrange = math.prod((lam - node) / (solution.lam - node) for node in others)
            guess[solution.active] += lagrange * solution.values
        # Under an L1 penalty a coefficient stops at 0, and does not cross it.
        keeps_sign = guess * last_coefs > 0
        return np.where(keeps_sign | (design.penalty.l1 == 0), guess, 0.0)

    def _solve(self, lam: float, start: Floats) -> Solution:
        design = self.design
        if lam == 0 < self.lam_max:
            _refuse_if_saturated(design)
        check_wait()
        coefs = solve_finite(design, design.penalty.times(lam), start).coefs
        active = np.flatnonzero(coefs)
        return Solution(lam, active, coefs[active])


def _refuse_if_saturated(design: Design) -> None:
    """Without a penalty, more columns than cases can leave no finite or no unique solution."""
    cases = design.cases
    n = len(cases.offset)
    if design.n_unpenalised + len(design.columns) <= n:
        return
    if design.rotation is not None:
        raise NoSolution(
            Caveat.UNDETERMINED,
            "With more columns than cases, ridge has no unique solution at lam = 0. "
            "Use a penalty above 0.",
        )
    if np.linalg.matrix_rank(cases.Z * np.sqrt(cases.weights), COLLINEAR) < n:
        return
    if cases.loss.infinite_side().any():
        caveat, cause = Caveat.SEPARATED, "no finite solution (separation)"
    else:
        caveat, cause = Caveat.UNDETERMINED, "no unique solution"
    raise NoSolution(
        caveat,
        f"At lam = 0 the columns can fit every case exactly, so there is {cause}. "
        "Use a penalty above 0.",
    )
