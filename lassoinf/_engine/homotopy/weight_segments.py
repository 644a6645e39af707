"""The paper's Algorithm 1 for a common weight ω on several cases: the breakpoints from 1 to 0.

The solution at ω is the full-data one for y lowered by t = (1 − ω)(y − ŷ^ω) on those cases. While
the active set holds, t has the coordinate

    ξ · r,    where    ξ = (1 − ω) / (1 − (1 − ω)h),

along each eigenvector of their block of the hat matrix. Here h is its eigenvalue, and r is the
coordinate of the cases' residuals at full weight. For one case, h is its leverage and this is the
paper's ξ. The coefficients and correlations are linear in t, and so in the ξ of all eigenvalues.

A *segment* is a range of ω with one active set. All is in reduced units.
"""

from typing import NamedTuple

import numpy as np

from lassoinf._core import limits
from lassoinf._core.errors import LassoInfError
from lassoinf._core.tolerances import COLLINEAR, WEIGHT, ZERO
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.homotopy.lasso import Lasso
from lassoinf._engine.least_squares.basis import Basis, basis_of
from lassoinf._engine.least_squares.local import LassoPoint
from lassoinf._kernels.roots import first_roots

# The sign with which a column enters, at its upper and at its lower bound.
_SIGN_AT_BOUND = (1.0, -1.0)


class WeightSegment(NamedTuple):
    """The path from the weight `top` down, on a active columns and with k eigenvalues."""

    top: float
    active: Ints  # (a,)
    sign: Floats  # (a,)
    base_coefs: Floats  # (a,) at full weight, if these columns were active with these signs
    coefs_per_xi: Floats  # (a, k)
    t_per_xi: Floats  # (cases, k)
    h: Floats  # (k,)

    def xi_denominator(self, omega: float) -> Floats:
        """1 − (1 − ω)h, in a form that does not cancel."""
        return omega + (1 - omega) * (1 - self.h)

    def xi(self, omega: float) -> Floats:
        return (1 - omega) / self.xi_denominator(omega)

    def coefs(self, xi: Floats) -> Floats:
        return self.base_coefs + self.coefs_per_xi @ xi


class _WeightEvent(NamedTuple):
    """After ω has fallen by `step`, a column gets a new sign, which is 0 if it leaves."""

    step: float
    column: int
    sign: float


class SegmentFinder:
    """Follows the weight of the cases in `rows`, from the full-data solution `point`."""

    def __init__(self, lasso: Lasso, point: LassoPoint, rows: Ints, X_cases: Floats) -> None:
        """`X_cases` has those rows of X."""
        self._lasso = lasso
        self._point = point
        self._rows = rows
        self._X_cases = X_cases

    def segments(self) -> list[WeightSegment]:
        """All of them, from ω = 1 to 0."""
        factor = self._lasso.factor
        sign = np.sign(self._point.coefs)
        omega = 1.0
        segments: list[WeightSegment] = []
        for _ in range(
            limits.MOST_BREAKPOINTS + limits.MOST_BREAKPOINTS_PER_COLUMN * min(factor.F.shape)
        ):
            basis = basis_of(factor, np.flatnonzero(sign))
            segment = self._segment(basis, sign[basis.active], omega)
            event = self._next_event(segment, basis)
            if event.step > WEIGHT * omega:  # Tied events have no segment between them.
                segments.append(segment)
                omega -= event.step
            if omega <= WEIGHT:
                return segments
            sign[event.column] = event.sign
        raise LassoInfError(
            "The case-weight path could not be followed, because the design is too close to "
            "singular at this penalty. Use a larger penalty; delete() still gives its end."
        )

    def _segment(self, basis: Basis, sign: Floats, top: float) -> WeightSegment:
        lasso = self._lasso
        active = basis.active
        # With X_A = QR, the paper's (X_AᵀX_A)⁻¹(X_Aᵀy − λs) is R⁻¹(Qᵀy − R⁻ᵀλs).
        shrinkage = self._point.lam * (sign * lasso.reduced.pen[active]) @ basis.inverse
        base_coefs = basis.inverse @ (lasso.factor.z @ basis.Q - shrinkage)
        resid = lasso.reduced.y[self._rows] - self._X_cases[:, active] @ base_coefs

        hat_rows = basis.hat_rows(lasso.reduced, self._rows, self._X_cases)
        h, t_per_xi = _split_by_eigenvalue(hat_rows, resid)
        Q_cases = hat_rows[:, lasso.n_unpenalised :]
        coefs_per_xi = -basis.inverse @ (Q_cases.T @ t_per_xi)
        return WeightSegment(top, active, sign, base_coefs, coefs_per_xi, t_per_xi, h)

    def _next_event(self, segment: WeightSegment, basis: Basis) -> _WeightEvent:
        """The first column to enter or leave. If none does, the step takes ω to 0."""
        F = self._lasso.factor.F
        omega = segment.top
        steps = self._steps_to_bounds(segment)
        while True:
            step = steps.min(initial=np.inf)
            if not step < np.inf:
                return _WeightEvent(step=omega, column=0, sign=0.0)
            # Taking the lowest of the tied columns cannot cycle.
            first_tied = int(np.argmax(steps <= step + WEIGHT * omega))
            j, side = divmod(first_tied, 2)
            if j in segment.active:
                return _WeightEvent(step, j, sign=0.0)
            distance_from_span = np.linalg.norm(F[:, j] - basis.Q @ (F[:, j] @ basis.Q))
            if distance_from_span > COLLINEAR:
                return _WeightEvent(step, j, _SIGN_AT_BOUND[side])
            steps[first_tied] = np.inf

    def _steps_to_bounds(self, segment: WeightSegment) -> Floats:
        """(2p,) how far ω can fall before each of the `_gaps` closes; infinite if it never does.

        As ω falls by d, each ξ grows by d / (D² (1 − d h / D)), where D is its denominator now.
        """
        omega = segment.top
        gaps, gaps_per_xi = self._gaps(segment)
        denominator = segment.xi_denominator(omega)
        terms = (gaps_per_xi / denominator**2).reshape(gaps.size, len(segment.h))
        steps = np.empty(gaps.size)
        # The search stops just above ω = 0, where ξ is infinite at leverage 1.
        first_roots(gaps.ravel(), terms, segment.h / denominator, omega - WEIGHT / 2, steps)
        return steps

    def _gaps(self, segment: WeightSegment) -> tuple[Floats, Floats]:
        """(p, 2) each column's distances from its bounds at `top`, and (p, 2, k) their slopes in ξ.

        An inactive column's correlation has an upper and a lower bound. An active column's
        coefficient has only the bound 0, so its second gap is a constant that never closes.
        """
        xi = segment.xi(segment.top)
        corr, corr_per_xi = self._correlations(segment, xi)
        bound = self._point.lam * self._lasso.reduced.pen
        gaps = np.column_stack([bound - corr, bound + corr])
        gaps_per_xi = np.stack([-corr_per_xi, corr_per_xi], axis=1)

        active = segment.active
        gaps[active, 0] = segment.sign * segment.coefs(xi)
        gaps[active, 1] = 1.0
        is_moving = np.abs(segment.coefs_per_xi) > ZERO
        signed_slopes = segment.sign[:, None] * segment.coefs_per_xi
        gaps_per_xi[active, 0] = np.where(is_moving, signed_slopes, 0.0)
        gaps_per_xi[active, 1] = 0.0
        return gaps, gaps_per_xi

    def _correlations(self, segment: WeightSegment, xi: Floats) -> tuple[Floats, Floats]:
        """(p,) the correlations at `xi`, and (p, k) their slopes in ξ."""
        F = self._lasso.factor.F
        F_active = F[:, segment.active]
        corr_per_xi = -F.T @ (F_active @ segment.coefs_per_xi) - self._X_cases.T @ segment.t_per_xi
        # A slope that is only rounding would let a copy of an active column enter.
        rounding = ZERO * (1 + np.abs(segment.coefs_per_xi).sum(axis=0))
        corr_per_xi[np.abs(corr_per_xi) <= rounding] = 0.0
        base_resid = self._lasso.factor.z - F_active @ segment.base_coefs
        return base_resid @ F + corr_per_xi @ xi, corr_per_xi


def _split_by_eigenvalue(hat_rows: Floats, resid: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues h of the cases' block of the hat matrix, and the part of `resid` for each.

    The last eigenvalue is 0, and has whatever lies outside the span of the `hat_rows`.
    """
    eigenvectors, singular_values, _ = np.linalg.svd(hat_rows, full_matrices=False)
    eigenvalues = singular_values**2
    eigenvalues[eigenvalues > 1 - ZERO] = 1.0

    coordinates = resid @ eigenvectors
    if len(eigenvalues) < len(resid):
        null_part = resid - eigenvectors @ coordinates
    else:
        null_part = np.zeros(len(resid))
    # At leverage 1, rounding in a residual would be divided by ω.
    coordinates = np.where(np.abs(coordinates) > ZERO, coordinates, 0.0)
    return np.append(eigenvalues, 0.0), np.column_stack([eigenvectors * coordinates, null_part])
