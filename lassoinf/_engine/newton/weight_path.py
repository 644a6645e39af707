"""The solution as a common weight ω on some rows goes from 1 to 0.

It has no closed form between breakpoints, so each ω is solved and checked on its own. Breakpoints
are the roots of a column's margin, between steps of a scan at which its sign differs.
"""

from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise

import numpy as np

from lassoinf._core.caveats import Caveats, NoSolution
from lassoinf._core.lazy import lazy
from lassoinf._core.tolerances import WEIGHT
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.coefficients import Coefficients
from lassoinf._engine.interface import Deletions
from lassoinf._engine.newton.design import Design
from lassoinf._engine.newton.path import Solution
from lassoinf._engine.newton.point import Point, hat_factor
from lassoinf._engine.newton.solver import solve
from lassoinf._runtime.blas import serial_blas

# A case of leverage near 1 holds on until its weight is almost gone.
_SCAN = np.append(np.linspace(1, 0, 33)[:-1], np.geomspace(1 / 64, WEIGHT, 24))


class FamilyWeightPath:
    """A `WeightPath`."""

    def __init__(
        self, design: Design, solution: Solution, rows: Ints, delete: Callable[[], Deletions]
    ) -> None:
        self._design, self._rows, self._delete = design, rows, delete
        self._solution, self._penalty = solution, design.penalty.times(solution.lam)
        self._full = solution.point(design, design.cases)

    def _solve(self, omega: float, start: Floats) -> Point:
        cases = self._design.cases
        weights = cases.weights.copy()
        weights[self._rows] *= omega
        with serial_blas:
            return solve(cases._replace(weights=weights), self._penalty, start)

    @lazy
    def _scan(self) -> list[Floats]:
        """The coefficients at each step, as far as they can be verified."""
        found = [self._full.coefs]
        with suppress(NoSolution):  # where the deletion has no finite solution
            for omega in _SCAN[1:].tolist():
                found.append(self._solve(omega, found[-1]).coefs)
        return found

    def _at(self, omega: float) -> Point:
        above = int(np.count_nonzero(omega <= _SCAN))
        return self._solve(omega, self._scan[min(above, len(self._scan)) - 1])

    @lazy
    def _deleted(self) -> Deletions:
        return self._delete()

    @lazy
    def events(self) -> list[tuple[float, int, int]]:
        design, events = self._design, []
        for step, (upper, lower) in enumerate(pairwise(self._scan)):
            for side in 1.0, -1.0:
                differ = ((side * upper > 0) != (side * lower > 0)) & (self._penalty.l1 > 0)
                for j in np.flatnonzero(differ).tolist():
                    column = int(design.columns[j - design.n_unpenalised])
                    kind = 1 if side * lower[j] > 0 else -1
                    events.append((self._root(step, j, side), column, kind))
        return sorted(events, key=lambda event: (-event[0], event[2], event[1]))

    def _root(self, step: int, j: int, side: float) -> float:
        """Where column j starts or ceases to have this sign, below this step of the scan."""
        from scipy.optimize import brentq

        def margin(omega: float) -> float:
            point = self._at(omega)
            gap = self._penalty.l1[j] - side * point.gradient[j]
            own = side * point.coefs[j]
            return float(own if own > 0 else min(own - gap, -np.finfo(float).tiny))

        return brentq(margin, _SCAN[step + 1], _SCAN[step], xtol=WEIGHT, maxiter=200)

    @property
    def omega(self) -> Floats:
        return np.unique([0.0, 1.0, *(event[0] for event in self.events)])[::-1]

    def coefficients(self, omega: float) -> Coefficients:
        if omega == 0:
            return self._deleted.coefficients()[0]
        padded = self._design.all_params(self._at(omega).coefs)
        return Coefficients(padded, self._design.problem.intercept)

    def change(self, omega: float) -> float:
        if omega == 0:
            return float(self._deleted.change[0])
        moves = self._at(omega).eta - self._full.eta
        return float(self._full.curvature @ moves**2 * self._design.mass)

    def caveats(self, omega: float) -> Caveats:
        return self._deleted.caveats if omega == 0 else {}

    @property
    def sensitivity(self) -> Floats:
        design, point = self._design, self._full
        factor = hat_factor(design.cases, self._penalty, point)
        moves = factor @ (point.score[self._rows] @ factor[self._rows])
        return moves * point.curvature / design.cases.weights * design.unit
