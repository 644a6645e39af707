"""The solution as a common weight ω on some rows goes from 1 to 0.

It is the full-data solution for y lowered by t = (1 - ω)(y - ŷ) on those rows. While the active set
holds, t has the coordinate r(1 - ω)/(1 - (1 - ω)h) along each eigenvector of their block of the hat
matrix, with eigenvalue h and full-weight residual r. Everything else is linear in t.
"""

from typing import NamedTuple

import numpy as np

from lassoinf._core.caveats import Caveats
from lassoinf._core.errors import LassoInfError
from lassoinf._core.lazy import lazy
from lassoinf._core.sets import Sets
from lassoinf._core.tolerances import COLLINEAR, WEIGHT, ZERO
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.coefficients import Coefficients
from lassoinf._engine.homotopy.deletion.accuracy import fit_inaccuracy, tolerance
from lassoinf._engine.homotopy.deletion.refit import Downdate, Solutions, collinear_for
from lassoinf._engine.homotopy.deletion.results import delete_each
from lassoinf._engine.homotopy.lasso import Lasso
from lassoinf._engine.interface import Deletions
from lassoinf._engine.least_squares.factor import Basis, basis_of
from lassoinf._kernels.kkt import mark_violations
from lassoinf._kernels.roots import first_roots
from lassoinf._runtime.blas import serial_blas


class _Segment(NamedTuple):
    """From the weight `top` down: coefficients are base + coefs @ ξ, and t is shifts @ ξ."""

    top: float
    active: Ints
    sign: Floats  # (a,)
    base: Floats  # (a,)
    coefs: Floats  # (a, k)
    shifts: Floats  # (rows, k)
    h: Floats  # (k,)

    def divisor(self, omega: float) -> Floats:
        """1 − (1 − ω)h, without cancellation."""
        return omega + (1 - omega) * (1 - self.h)

    def xi(self, omega: float) -> Floats:
        """The paper's ξ, for each eigenvalue."""
        return (1 - omega) / self.divisor(omega)


class LassoWeightPath:
    """The breakpoints of the path, and the solution at any weight."""

    def __init__(self, lasso: Lasso, lam: float, rows: Ints) -> None:
        self._lasso, self._lam, self._rows = lasso, lam, np.sort(rows)
        self._point, self._X = lasso.at(lam), lasso.reduced.X[self._rows]
        with serial_blas:
            self._segments = self._follow()
        self.events: list[tuple[float, int, int]] = []
        before = self._point.active
        for segment in self._segments:
            self.events += [(segment.top, int(j), -1) for j in np.setdiff1d(before, segment.active)]
            self.events += [(segment.top, int(j), 1) for j in np.setdiff1d(segment.active, before)]
            before = segment.active
        self.omega = np.unique([0.0, 1.0, *(event[0] for event in self.events)])[::-1]

    def _follow(self) -> list[_Segment]:
        sign, omega = np.sign(self._point.coefs), 1.0
        segments: list[_Segment] = []
        for _ in range(1000 + 50 * min(self._lasso.factor.F.shape)):
            basis = basis_of(self._lasso.factor, np.flatnonzero(sign))
            segment = self._segment(basis, sign[basis.active], omega)
            step, j, new_sign = self._next_event(segment, basis)
            if step > WEIGHT * omega:
                segments.append(segment)
                omega -= step
            if omega <= WEIGHT:
                return segments
            sign[j] = new_sign
        raise LassoInfError(
            "The case-weight path could not be followed, because the design is too close to "
            "singular at this penalty. Use a larger penalty; delete() still gives its end."
        )

    def _segment(self, basis: Basis, sign: Floats, top: float) -> _Segment:
        lasso, active = self._lasso, basis.active
        push = self._point.lam * (sign * lasso.reduced.pen[active]) @ basis.inverse
        base = basis.inverse @ (lasso.factor.z @ basis.Q - push)
        resid = lasso.reduced.y[self._rows] - self._X[:, active] @ base
        hat = basis.hat_rows(lasso.reduced, self._rows, self._X)
        V, values, _ = np.linalg.svd(hat, full_matrices=False)
        along = resid @ V
        outside = resid - V @ along  # the part with the eigenvalue 0
        # At leverage 1, rounding in a residual would be divided by ω.
        shifts = np.column_stack([V * np.where(np.abs(along) > ZERO, along, 0.0), outside])
        shifts[:, -1] *= len(values) < len(resid)
        h = np.append(np.where(values**2 > 1 - ZERO, 1.0, values**2), 0.0)
        coefs = -basis.inverse @ (hat[:, lasso.n_unpenalised :].T @ shifts)
        return _Segment(top, active, sign, base, coefs, shifts, h)

    def _next_event(self, segment: _Segment, basis: Basis) -> tuple[float, int, float]:
        """How far ω can fall, the column that then changes, and its new sign."""
        (F, z, *_), active, omega = self._lasso.factor, segment.active, segment.top
        xi, divisor = segment.xi(omega), segment.divisor(omega)
        rates = -F.T @ (F[:, active] @ segment.coefs) - self._X.T @ segment.shifts
        rates[np.abs(rates) <= ZERO * (1 + np.abs(segment.coefs).sum(axis=0))] = 0.0
        corr = (z - F[:, active] @ segment.base) @ F + rates @ xi
        # Each column has two sides: the upper and lower bound, or for an active one 0 and nothing.
        bound = self._point.lam * self._lasso.reduced.pen
        gaps = np.column_stack([bound - corr, bound + corr])
        terms = np.stack([-rates, rates], axis=1)
        gaps[active], terms[active] = 1.0, 0.0
        gaps[active, 0] = segment.sign * (segment.base + segment.coefs @ xi)
        terms[active, 0] = segment.sign[:, None] * segment.coefs * (np.abs(segment.coefs) > ZERO)
        steps, terms = np.empty(gaps.size), (terms / divisor**2).reshape(gaps.size, len(xi))
        first_roots(gaps.ravel(), terms, segment.h / divisor, omega - WEIGHT / 2, steps)
        while (step := steps.min(initial=np.inf)) < np.inf:
            # The lowest column among those that are tied, which cannot cycle.
            j, side = divmod(int(np.argmax(steps <= step + WEIGHT * omega)), 2)
            if j in active:
                return step, j, 0.0
            if np.linalg.norm(F[:, j] - basis.Q @ (F[:, j] @ basis.Q)) > COLLINEAR:
                return step, j, 1.0 - 2 * side
            steps[2 * j + side] = np.inf
        return omega, 0, 0.0

    def _solve(self, omega: float) -> Solutions:
        """The solution on the path if it passes the KKT check, and else a refit."""
        lasso, lams = self._lasso, np.array([self._point.lam])
        segment = [segment for segment in self._segments if segment.top >= omega][-1]
        xi = segment.xi(omega)
        coefs, t = segment.base + segment.coefs @ xi, segment.shifts @ xi
        if lams[0] > 0:
            coefs[segment.sign * coefs <= ZERO] = 0.0
        if self._passes(segment.active, coefs, t, omega):
            return Solutions(segment.active, coefs[None], t[None])
        collinear = collinear_for(lasso.path.down_to(lams[0]))
        return Downdate(lasso.data, self._rows, collinear, omega).at(lams)

    def _passes(self, active: Ints, coefs: Floats, t: Floats, omega: float) -> bool:
        lasso, lams = self._lasso, np.array([self._point.lam])
        (F, z, *_), Q0, pen = lasso.factor, lasso.reduced.Q0[self._rows], lasso.reduced.pen
        corr, broken = (z - F[:, active] @ coefs) @ F - t @ self._X, np.empty((1, len(pen)), bool)
        resid = lasso.reduced.y[self._rows] - self._X[:, active] @ coefs + Q0 @ (t @ Q0)
        found = tolerance(lasso, len(self._rows), lams[0])
        most = np.array([found.equations if found else np.nan])
        mark_violations(corr[None], active, coefs[None], lams, pen, most, broken)
        return not broken.any() and bool(np.abs((1 - omega) * resid - t).max() <= most[0])

    @lazy
    def _deleted(self) -> Deletions:
        return delete_each(self._lasso, Sets.of([self._rows]), self._lam)

    def coefficients(self, omega: float) -> Coefficients:
        lasso = self._lasso
        if omega in (0, 1):
            return (
                lasso.coefficients(np.array([self._lam])) if omega else self._deleted.coefficients()
            )[0]
        (columns, coefs, t, _), params = self._solve(omega), np.zeros(len(lasso.scale) + 1)
        places, values = lasso.units.params(columns, coefs, t @ lasso.reduced.Q0[self._rows])
        params[places] = values[0]
        return Coefficients(params, lasso.problem.intercept)

    def change(self, omega: float) -> float:
        if omega in (0, 1):
            return 0.0 if omega else float(self._deleted.change[0])
        lasso, active = self._lasso, self._point.active
        solution = self._solve(omega)
        change = solution.change(lasso.data, self._rows, active, self._point.coefs[active])
        return float(change[0] * lasso.units.y**2)

    def caveats(self, omega: float) -> Caveats:
        if omega == 0:
            return self._deleted.caveats
        caveat = fit_inaccuracy(self._lasso, len(self._rows), self._point.lam)
        return {caveat: np.zeros(1, dtype=np.int64)} if caveat else {}

    @property
    def sensitivity(self) -> Floats:
        """The derivative of the fitted values in ω, at ω = 1."""
        lasso, segment = self._lasso, self._segments[0]
        Q0, X = lasso.reduced.Q0, lasso.reduced.X
        rate = Q0 @ (segment.shifts.sum(axis=1) @ Q0[self._rows])
        rate -= X[:, segment.active] @ segment.coefs.sum(axis=1)
        return rate * lasso.units.y / lasso.units.root_weights
