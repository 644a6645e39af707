"""The solution as a common weight ω on some cases goes from 1 to 0.

It has no closed form between breakpoints, so each ω is solved and checked on its own. A scan over
fixed weights shows where a coefficient's sign changes, and a root finder then locates each change.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np

from lassoinf._core import limits
from lassoinf._core.caveats import Caveats, NoSolution
from lassoinf._core.lazy import lazy
from lassoinf._core.tolerances import WEIGHT
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.coefficients import Coefficients
from lassoinf._engine.interface import Deletions
from lassoinf._engine.least_squares.hat import whitening
from lassoinf._engine.newton.design import Design
from lassoinf._engine.newton.iterate import Iterate
from lassoinf._engine.newton.path import Solution
from lassoinf._engine.newton.solver import solve
from lassoinf._runtime.blas import serial_blas

_SCANNED_WEIGHTS = np.append(
    np.linspace(1, 0, limits.EVEN_WEIGHTS, endpoint=False),
    np.geomspace(0.5 / limits.EVEN_WEIGHTS, WEIGHT, limits.SMALL_WEIGHTS),
)


class NewtonWeightPath:
    """A `WeightPath`. At ω = 0 it is the deletion, which `delete` makes on demand."""

    def __init__(
        self, design: Design, solution: Solution, rows: Ints, delete: Callable[[], Deletions]
    ) -> None:
        self._design = design
        self._rows = rows
        self._delete = delete
        self._penalty = design.penalty.times(solution.lam)
        self._full = solution.iterate(design, design.cases)

    def coefficients(self, omega: float) -> Coefficients:
        if omega == 0:
            return self._deleted.coefficients()[0]
        return self._design.coefficients(self._at(omega).coefs)

    def change(self, omega: float) -> float:
        if omega == 0:
            return float(self._deleted.change[0])
        move = self._at(omega).eta - self._full.eta
        return float(self._full.curvature.squares(move[None])[0] * self._design.loss_unit)

    def caveats(self, omega: float) -> Caveats:
        return self._deleted.caveats if omega == 0 else {}

    @property
    def sensitivity(self) -> Floats:
        """By the KKT equations, dη/dω is ZᵀH⁻¹Z times the derivative of the score in ω."""
        design = self._design
        loss = design.cases.loss
        eta = self._full.eta
        active = self._full.active(self._penalty)
        X = design.cases.Z[active].T
        W = whitening(X, self._penalty.l2[active], self._full.curvature)
        coef_slopes = np.zeros(len(active))
        coef_slopes[active] = W @ (loss.score_derivative(self._rows, eta) @ X @ W)
        eta_slope = X @ coef_slopes[active] + design.level(coef_slopes)
        mean_slope = loss.mean_derivative(eta + design.level(self._full.coefs))
        return mean_slope * eta_slope * design.eta_unit

    @property
    def omega(self) -> Floats:
        breakpoints = [omega for omega, _, _ in self.events]
        return np.unique([0.0, 1.0, *breakpoints])[::-1]

    @lazy
    def events(self) -> list[tuple[float, int, int]]:
        """By falling ω. At one ω, the columns that leave come before those that enter."""
        design = self._design
        can_be_zero = self._penalty.l1 > 0
        events = []
        for step, (upper, lower) in enumerate(pairwise(self._scan)):
            for sign in 1.0, -1.0:
                has_sign = sign * lower > 0
                had_sign = sign * upper > 0
                for j in np.flatnonzero((has_sign != had_sign) & can_be_zero).tolist():
                    omega = self._breakpoint(step, j, sign)
                    kind = 1 if has_sign[j] else -1
                    events += [(omega, int(column), kind) for column in design.data_columns(j)]
        return sorted(events, key=lambda event: (-event[0], event[2], event[1]))

    def _breakpoint(self, step: int, j: int, sign: float) -> float:
        """The ω at which column j gains or loses this sign, just below this step of the scan."""
        from scipy.optimize import brentq

        def margin(omega: float) -> float:
            """The coefficient while it has the sign, and otherwise minus its way to entering."""
            fit = self._at(omega)
            size = sign * fit.coefs[j]
            if size > 0:
                return float(size)
            gap = self._penalty.l1[j] - sign * fit.gradient[j]
            return float(min(size - gap, -np.finfo(float).tiny))

        upper, lower = _SCANNED_WEIGHTS[step : step + 2]
        return brentq(margin, lower, upper, xtol=WEIGHT, maxiter=200)

    @lazy
    def _deleted(self) -> Deletions:
        return self._delete()

    @lazy
    def _scan(self) -> list[Floats]:
        """The coefficients at each scanned weight. They end early if the deletion is infinite."""
        scan = [self._full.coefs]
        with suppress(NoSolution):
            for omega in _SCANNED_WEIGHTS[1:].tolist():
                scan.append(self._solve(omega, scan[-1]).coefs)
        return scan

    def _at(self, omega: float) -> Iterate:
        """Solved from the nearest scanned weight at or above `omega`."""
        n_above = int(np.count_nonzero(omega <= _SCANNED_WEIGHTS))
        return self._solve(omega, self._scan[:n_above][-1])

    def _solve(self, omega: float, start: Floats) -> Iterate:
        cases = self._design.cases
        loss = cases.loss.down_weighted(self._rows, omega)
        with serial_blas:
            return solve(replace(cases, loss=loss), self._penalty, start)
