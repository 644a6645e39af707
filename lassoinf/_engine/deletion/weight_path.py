"""The solution as a common weight ω on some rows goes from 1 to 0.

It is the full-data solution for y lowered by t = (1 - ω)(y - ŷ) on those rows. While the active set
holds, t has the coordinate r(1 - ω)/(1 - (1 - ω)h) along each eigenvector of their block of the hat
matrix, with eigenvalue h and full-weight residual r. Everything else is linear in t.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from lassoinf._engine.deletion.refit import Downdate, Solutions
from lassoinf._engine.deletion.results import Deletions, delete_each
from lassoinf._engine.model.basis import Basis
from lassoinf._engine.model.lasso import Model
from lassoinf._engine.sets import Sets
from lassoinf._errors import LassoInfError
from lassoinf._kernels.certificate import mark_violations
from lassoinf._kernels.path import COLLINEAR
from lassoinf._kernels.pivoting import NOISE
from lassoinf._kernels.rational import first_roots
from lassoinf._runtime.blas import serial_blas
from lassoinf._types import Floats, Ints

# Breakpoints closer than this are one, and a smaller weight is not told from 0.
_RESOLUTION = 1e-12


class _Segment(NamedTuple):
    """From the weight `top` down: coefficients are base + coefs @ g, and t is shifts @ g."""

    top: float
    active: Ints
    sign: Floats  # (a,)
    base: Floats  # (a,)
    coefs: Floats  # (a, k)
    shifts: Floats  # (rows, k)
    h: Floats  # (k,)

    def room(self, omega: float) -> Floats:
        return omega + (1 - omega) * (1 - self.h)

    def g(self, omega: float) -> Floats:
        return (1 - omega) / self.room(omega)


class WeightPath:
    """The breakpoints of the path, and the certified solution at any weight."""

    def __init__(self, model: Model, lam: float, rows: Ints) -> None:
        self._model, self._lam, self._rows = model, lam, np.sort(rows)
        self._point, self._X = model.at(lam), model.reduced.X[self._rows]
        with serial_blas:
            self._segments = self._follow()
        #: (ω, column, +1 if it enters or -1 if it leaves)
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
        for _ in range(1000 + 50 * min(self._model.factor.F.shape)):
            basis = self._model.basis(np.flatnonzero(sign))
            segment = self._segment(basis, sign[basis.active], omega)
            step, j, new_sign = self._next_event(segment, basis)
            if step > _RESOLUTION * omega:
                segments.append(segment)
                omega -= step
            if omega <= _RESOLUTION:
                return segments
            sign[j] = new_sign
        raise LassoInfError(
            "The case-weight path could not be followed, because the design is too close to "
            "singular at this penalty. Use a larger penalty; delete() still gives its end."
        )

    def _segment(self, basis: Basis, sign: Floats, top: float) -> _Segment:
        model, active = self._model, basis.active
        push = self._point.lam * (sign * model.reduced.pen[active]) @ basis.inverse
        base = basis.inverse @ (model.factor.z @ basis.Q - push)
        resid = model.reduced.y[self._rows] - self._X[:, active] @ base
        hat = basis.hat_rows(model.reduced, self._rows, self._X)
        V, values, _ = np.linalg.svd(hat, full_matrices=False)
        along = resid @ V
        outside = resid - V @ along  # the part with the eigenvalue 0
        # At leverage 1, rounding in a residual would be divided by ω.
        shifts = np.column_stack([V * np.where(np.abs(along) > NOISE, along, 0.0), outside])
        shifts[:, -1] *= len(values) < len(resid)
        h = np.append(np.where(values**2 > 1 - NOISE, 1.0, values**2), 0.0)
        coefs = -basis.inverse @ (hat[:, model.n_unpenalised :].T @ shifts)
        return _Segment(top, active, sign, base, coefs, shifts, h)

    def _next_event(self, segment: _Segment, basis: Basis) -> tuple[float, int, float]:
        """How far ω can fall, the column that then changes, and its new sign."""
        (F, z, *_), active, omega = self._model.factor, segment.active, segment.top
        g, room = segment.g(omega), segment.room(omega)
        rates = -F.T @ (F[:, active] @ segment.coefs) - self._X.T @ segment.shifts
        rates[np.abs(rates) <= NOISE * (1 + np.abs(segment.coefs).sum(axis=0))] = 0.0
        corr = (z - F[:, active] @ segment.base) @ F + rates @ g
        # Each column has two sides: the upper and lower bound, or for an active one 0 and nothing.
        bound = self._point.lam * self._model.reduced.pen
        gaps, terms = (
            np.column_stack([bound - corr, bound + corr]),
            np.stack([-rates, rates], axis=1),
        )
        gaps[active], terms[active] = 1.0, 0.0
        gaps[active, 0] = segment.sign * (segment.base + segment.coefs @ g)
        terms[active, 0] = segment.sign[:, None] * segment.coefs * (np.abs(segment.coefs) > NOISE)
        steps, terms = np.empty(gaps.size), (terms / room**2).reshape(gaps.size, len(g))
        first_roots(gaps.ravel(), terms, segment.h / room, omega - _RESOLUTION / 2, NOISE, steps)
        while (step := steps.min(initial=np.inf)) < np.inf:
            # The lowest column among those that are tied, which cannot cycle.
            j, side = divmod(int(np.argmax(steps <= step + _RESOLUTION * omega)), 2)
            if j in active:
                return step, j, 0.0
            if np.linalg.norm(F[:, j] - basis.Q @ (F[:, j] @ basis.Q)) > COLLINEAR:
                return step, j, 1.0 - 2 * side
            steps[2 * j + side] = np.inf
        return omega, 0, 0.0

    def _solve(self, omega: float) -> Solutions:
        model, point, rows = self._model, self._point, self._rows
        (F, z, *_), reduced = model.factor, model.reduced
        segment = [segment for segment in self._segments if segment.top >= omega][-1]
        active, g = segment.active, segment.g(omega)
        coefs, t = segment.base + segment.coefs @ g, segment.shifts @ g
        if point.lam > 0:
            coefs[segment.sign * coefs <= NOISE] = 0.0
        corr = (z - F[:, active] @ coefs) @ F - t @ self._X
        resid = (
            reduced.y[rows] - self._X[:, active] @ coefs + reduced.Q0[rows] @ (t @ reduced.Q0[rows])
        )
        lams, broken = np.array([point.lam]), np.zeros(len(corr), dtype=bool)
        mark_violations(corr[None], active, coefs[None], lams, reduced.pen, point.tolerance, broken)
        if broken.any() or not np.abs((1 - omega) * resid - t).max() <= point.tolerance:
            return Downdate(model.data, rows, omega).at(lams)
        return Solutions(rows, lams, active, coefs[None], t[None])

    @cached_property
    def _deleted(self) -> Deletions:
        return delete_each(self._model, self._lam, Sets.of([self._rows]))

    def params(self, omega: float) -> Floats:
        """(p + 1,), the intercept first."""
        if omega == 0:
            return self._deleted.params()[0]
        if omega == 1:
            return self._model.params(self._lam)
        _, _, columns, coefs, t, _ = self._solve(omega)
        return self._model.units.params(columns, coefs, t @ self._model.reduced.Q0[self._rows])[0]

    def change(self, omega: float) -> float:
        """Σ wᵢ(ŷᵢ - ŷᵢ')² over all rows, at their full weights."""
        if omega in (0, 1):
            return 0.0 if omega else float(self._deleted.change[0])
        return float(self._solve(omega).squared_change(self._model)[0])

    @property
    def sensitivity(self) -> Floats:
        """The derivative of the fitted values in ω, at ω = 1."""
        model, segment = self._model, self._segments[0]
        Q0, X = model.reduced.Q0, model.reduced.X
        rate = Q0 @ (segment.shifts.sum(axis=1) @ Q0[self._rows])
        rate -= X[:, segment.active] @ segment.coefs.sum(axis=1)
        return rate * model.units.y / model.units.root_weights
