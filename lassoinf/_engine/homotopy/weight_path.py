"""The solution as a common weight ω on some cases goes from 1 to 0, in the data's units.

`weight_segments.py` finds the breakpoints. A solution that is read off its segments is checked
against the KKT conditions, and is replaced by a refit if it fails. At ω = 0 the cases are deleted
in the ordinary way, so that the path ends exactly where `delete` does.
"""

import numpy as np

from lassoinf._core.caveats import Caveats
from lassoinf._core.lazy import lazy
from lassoinf._core.sets import Sets
from lassoinf._core.tolerances import ZERO
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.coefficients import Coefficients
from lassoinf._engine.homotopy.deletion.accuracy import tableau_tolerance
from lassoinf._engine.homotopy.deletion.at_penalty import delete_each
from lassoinf._engine.homotopy.deletion.caveats import fit_caveat
from lassoinf._engine.homotopy.deletion.refit import Downdate, WeightedSolutions, collinear_for
from lassoinf._engine.homotopy.lasso import Lasso
from lassoinf._engine.homotopy.weight_segments import SegmentFinder
from lassoinf._engine.interface import Deletions
from lassoinf._kernels.kkt import mark_violations
from lassoinf._runtime.blas import serial_blas

_ENTERS = 1
_LEAVES = -1


class LassoWeightPath:
    """A `WeightPath`: the breakpoints, and the solution at any weight."""

    def __init__(self, lasso: Lasso, lam: float, rows: Ints) -> None:
        self._lasso = lasso
        self._lam = lam
        self._rows = np.sort(rows)
        self._point = lasso.at(lam)
        self._X_cases = lasso.reduced.X[self._rows]
        with serial_blas:
            self._segments = SegmentFinder(lasso, self._point, self._rows, self._X_cases).segments()
        self.events = self._list_events()
        breakpoints = [omega for omega, _, _ in self.events]
        self.omega = np.unique([0.0, 1.0, *breakpoints])[::-1]

    def _list_events(self) -> list[tuple[float, int, int]]:
        events = []
        active = self._point.active
        for segment in self._segments:
            for j in np.setdiff1d(active, segment.active).tolist():
                events.append((segment.top, j, _LEAVES))
            for j in np.setdiff1d(segment.active, active).tolist():
                events.append((segment.top, j, _ENTERS))
            active = segment.active
        return events

    def coefficients(self, omega: float) -> Coefficients:
        lasso = self._lasso
        if omega == 1:
            return lasso.coefficients(np.array([self._lam]))[0]
        if omega == 0:
            return self._deletion.coefficients()[0]
        solution = self._solve(omega)
        shift_along_Q0 = solution.t @ lasso.reduced.Q0[self._rows]
        places, values = lasso.units.params(solution.columns, solution.coefs, shift_along_Q0)
        params = np.zeros(lasso.n_columns + 1)
        params[places] = values[0]
        return Coefficients(params, lasso.problem.intercept)

    def change(self, omega: float) -> float:
        if omega == 1:
            return 0.0
        if omega == 0:
            return float(self._deletion.change[0])
        active = self._point.active
        solution = self._solve(omega)
        change = solution.change(self._lasso.data, self._rows, active, self._point.coefs[active])
        return float(change[0] * self._lasso.units.y**2)

    def caveats(self, omega: float) -> Caveats:
        if omega == 0:
            return self._deletion.caveats
        caveat = fit_caveat(self._lasso, len(self._rows), self._point.lam)
        if caveat is None:
            return {}
        return {caveat: np.zeros(1, dtype=np.int64)}  # The cases are one set, with the number 0.

    @property
    def sensitivity(self) -> Floats:
        """The derivative of the fitted values in ω at ω = 1, where every ξ has the slope −1."""
        reduced = self._lasso.reduced
        units = self._lasso.units
        first = self._segments[0]
        t_slope = first.t_per_xi.sum(axis=1)
        coefs_slope = first.coefs_per_xi.sum(axis=1)
        derivative = reduced.Q0 @ (t_slope @ reduced.Q0[self._rows])
        derivative -= reduced.X[:, first.active] @ coefs_slope
        return derivative * units.y / units.root_weights

    @lazy
    def _deletion(self) -> Deletions:
        return delete_each(self._lasso, Sets.of([self._rows]), self._lam)

    def _solve(self, omega: float) -> WeightedSolutions:
        """The solution on the path if it passes the KKT check, and else a refit."""
        lam = self._point.lam
        segment = next(segment for segment in reversed(self._segments) if segment.top >= omega)
        xi = segment.xi(omega)
        coefs = segment.coefs(xi)
        t = segment.t_per_xi @ xi
        if lam > 0:
            # At its breakpoint a coefficient is 0 but for rounding, which may have either sign.
            coefs[segment.sign * coefs <= ZERO] = 0.0
        if self._passes(segment.active, coefs, t, omega):
            return WeightedSolutions(segment.active, coefs[None], t[None])
        collinear = collinear_for(self._lasso.path.down_to(lam))
        return Downdate(self._lasso.data, self._rows, collinear, omega).at(np.array([lam]))

    def _passes(self, active: Ints, coefs: Floats, t: Floats, omega: float) -> bool:
        """Whether `coefs` are optimal for the responses lowered by t, and t = (1 − ω)(y − ŷ)."""
        lam = self._point.lam
        tolerance = tableau_tolerance(self._lasso, len(self._rows), lam)
        if tolerance is None:
            return False
        factor = self._lasso.factor
        reduced = self._lasso.reduced

        corr = (factor.z - factor.F[:, active] @ coefs) @ factor.F - t @ self._X_cases
        lams = np.array([lam])
        tolerances = np.array([tolerance.equations])
        violations = np.empty((1, len(corr)), dtype=bool)
        mark_violations(corr[None], active, coefs[None], lams, reduced.pen, tolerances, violations)

        Q0_cases = reduced.Q0[self._rows]
        resid = reduced.y[self._rows] - self._X_cases[:, active] @ coefs + Q0_cases @ (t @ Q0_cases)
        error_in_t = np.abs((1 - omega) * resid - t).max()
        return not violations.any() and bool(error_in_t <= tolerance.equations)
