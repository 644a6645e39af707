"""The elastic net with many more active columns than cases, solved in the n dimensions of η.

At a solution, the score θ gives each penalised coefficient through its column's correlation zᵀθ:

    b(θ) = soft(zᵀθ, l1) / l2,    where soft(c, l1) = sign(c) · max(|c| − l1, 0).

Write Z₀ for the q unpenalised columns and b₀ for their coefficients. What is left to solve are the
n + q *dual equations*,

    η − Z₀ᵀb₀ − Zᵀb(θ) = offset,    Z₀θ = 0.

With W for the curvature and K = Σ zⱼzⱼᵀ / l2ⱼ over the active columns, their Jacobian in (η, b₀) is

    [ I + KW    −Z₀ᵀ ]
    [  −Z₀W       0  ].

A column that enters or leaves is a rank-one change in K.
"""

import numpy as np

from lassoinf._core.tolerances import EQUAL
from lassoinf._core.types import Bools, Floats, Ints
from lassoinf._engine.newton.iterate import Iterate
from lassoinf._engine.newton.objective import Cases, Penalty
from lassoinf._runtime.chunks import blocks

_MOST_STEPS = 50


def dual_is_cheaper(cases: Cases, penalty: Penalty, n_active: int) -> bool:
    return n_active > 2 * len(cases.offset) and penalty.is_strictly_convex


class DualEquations:
    """Those of a working set, at the curvature of one iterate.

    Z holds the set's sorted `columns`, so the unpenalised ones come first.
    """

    def __init__(self, Z: Floats, penalty: Penalty, iterate: Iterate, columns: Ints) -> None:
        self.Z = Z
        self.columns = columns
        self._curvature = iterate.curvature
        self._l1, self._l2 = penalty.on(columns)
        self.n_unpenalised = q = int(np.count_nonzero(self._l2 == 0))
        self._inverse_l2 = np.append(np.zeros(q), 1 / self._l2[q:])
        n = Z.shape[1]
        self._K = np.zeros((n, n))
        self._in_K: Bools = np.zeros(len(columns), dtype=bool)

    def coefs(self, corr: Floats) -> Floats:
        """b(θ) from the correlations Zθ, with 0 for the unpenalised columns."""
        return (corr - np.clip(corr, -self._l1, self._l1)) * self._inverse_l2

    def solve_jacobian(self, coefs: Floats, right: Floats) -> Floats:
        """J⁻¹ `right` on the active set of `coefs`; NaN, which fails every check, if singular."""
        self._update_K(coefs != 0)
        q = self.n_unpenalised
        Z0 = self.Z[:q]
        times_W = self._curvature.times
        top = [np.eye(len(self._K)) + times_W(self._K), -Z0.T]
        bottom = [-times_W(Z0), np.zeros((q, q))]
        try:
            return np.linalg.solve(np.block([top, bottom]), right)
        except np.linalg.LinAlgError:
            return np.full(right.shape, np.nan)

    def _update_K(self, active: Bools) -> None:
        entered = np.flatnonzero(active & ~self._in_K)
        left = np.flatnonzero(self._in_K & ~active)
        for sign, changed in (1, entered), (-1, left):
            for part in blocks(len(changed), 4 * len(self._K)):
                Z = self.Z[changed[part]] * np.sqrt(self._inverse_l2[changed[part], None])
                self._K += sign * (Z.T @ Z)
        self._in_K = active

    def minimise(self, iterate: Iterate) -> Floats:
        """(m,) the minimum of the quadratic model with this curvature and the iterate's gradient.

        In that model a move δ in η lowers θ by Wδ. The dual equations are then piecewise linear,
        so a Newton step that changes no sign solves them. Any other is cut until the dual improves.
        """
        Z = self.Z
        n = Z.shape[1]
        q = self.n_unpenalised
        start = iterate.coefs[self.columns]
        start_eta = start @ Z

        def dual_objective(move: Floats, coefs: Floats) -> float:
            from_loss = self._curvature.times(move) @ (move / 2 + start_eta)
            return float(from_loss + self._l2 @ coefs**2 / 2)

        move = np.zeros(n)
        corr = iterate.gradient[self.columns] + self._l2 * start
        coefs = self.coefs(corr)
        for steps_taken in range(_MOST_STEPS):
            misfit = np.append(move + (start - coefs) @ Z, corr[:q])
            step = self.solve_jacobian(coefs, -misfit)
            eta_step = step[:n]
            unpenalised_coefs = step[n:]
            corr_step = -(Z @ self._curvature.times(eta_step))

            new_coefs = self.coefs(corr + corr_step)
            same_signs = np.array_equal(np.sign(new_coefs), np.sign(coefs))
            share = 1.0
            # The dual objective holds only where Z₀θ = 0, so the first step is taken whole.
            if steps_taken and not same_signs:
                before = dual_objective(move, coefs)
                while share > EQUAL:
                    if dual_objective(move + share * eta_step, new_coefs) <= before:
                        break
                    share /= 2
                    new_coefs = self.coefs(corr + share * corr_step)

            move = move + share * eta_step
            corr = corr + share * corr_step
            coefs = new_coefs
            if same_signs or share <= EQUAL:
                break

        minimum = np.zeros(len(iterate.coefs))
        minimum[self.columns] = np.append(unpenalised_coefs, coefs[q:])
        return minimum
