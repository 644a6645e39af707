"""The elastic net with many more active columns than cases, solved in the n dimensions of η.

At a solution the scores θ = w(y − μ) give each penalised coefficient: b(θ) = soft(zᵀθ, l1) / l2.
With c for the unpenalised ones and Z₀ for their columns, what is left are n + q equations,

    η − Z₀ᵀc − Zᵀb(θ) = offset,    Z₀θ = 0.

Their Jacobian in (η, c) is [[I + KD, −Z₀ᵀ], [−Z₀D, 0]], with D = diag(wV) and K = Σ zⱼzⱼᵀ / l2ⱼ
over the active columns. A column that enters or leaves is a rank-one change in K.
"""

import numpy as np

from lassoinf._core.tolerances import EQUAL
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.newton.design import Cases, Penalty
from lassoinf._engine.newton.point import Point
from lassoinf._runtime.chunks import blocks

_MOST_STEPS = 50


def is_better(cases: Cases, penalty: Penalty, active: int) -> bool:
    """Whether to solve in the dual, with so many active columns."""
    return active > 2 * len(cases.y) and bool(penalty.l2[-1] > 0)


class Dual:
    """On the rows Z of a working set of sorted `columns`, with all the unpenalised ones first."""

    def __init__(self, Z: Floats, penalty: Penalty, point: Point, columns: Ints) -> None:
        self.columns, self.Z, self._curvature = columns, Z, point.curvature
        self.l1, self.l2 = penalty.l1[columns], penalty.l2[columns]
        self.q = int(np.count_nonzero(self.l2 == 0))
        self._reach = np.append(np.zeros(self.q), 1 / self.l2[self.q :])
        self._active, self._K = np.zeros(len(columns), bool), np.zeros((Z.shape[1],) * 2)

    def coefs(self, level: Floats) -> Floats:
        """b(θ) from the columns' products with θ, and 0 for the unpenalised ones."""
        return (level - np.clip(level, -self.l1, self.l1)) * self._reach

    def inverse_times(self, coefs: Floats, right: Floats) -> Floats:
        """The Jacobian's inverse times `right`. If there is none, NaN, which fails every check."""
        try:
            return np.linalg.solve(self._jacobian(coefs), right)
        except np.linalg.LinAlgError:
            return np.full(right.shape, np.nan)

    def _jacobian(self, coefs: Floats) -> Floats:
        active, Z0, D = coefs != 0, self.Z[: self.q], self._curvature
        for sign, moved in (1, active & ~self._active), (-1, self._active & ~active):
            places = np.flatnonzero(moved)
            for part in blocks(len(places), 4 * len(D)):
                Z = self.Z[places[part]] * np.sqrt(self._reach[places[part], None])
                self._K += sign * (Z.T @ Z)
        self._active, corner = active, np.zeros((self.q, self.q))
        return np.block([[np.eye(len(D)) + self._K * D, -Z0.T], [-Z0 * D, corner]])

    def minimise(self, point: Point) -> Floats:
        """As `Tableau.minimise`. Semismooth Newton steps, cut back until the dual improves."""
        Z, D, q, start = self.Z, self._curvature, self.q, point.coefs[self.columns]
        fitted, move = start @ Z, np.zeros(len(D))
        level = point.gradient[self.columns] + self.l2 * start

        def cost(move: Floats, coefs: Floats) -> float:
            return float((D * move) @ (move / 2 + fitted) + self.l2 @ coefs**2 / 2)

        coefs = self.coefs(level)
        for count in range(_MOST_STEPS):
            misfit = np.append(move + (start - coefs) @ Z, level[:q])
            step = self.inverse_times(coefs, -misfit)
            free, fall, share = step[len(D) :], Z @ (D * step[: len(D)]), 1.0
            before, new = cost(move, coefs), self.coefs(level - fall)
            settled = np.array_equal(np.sign(new), np.sign(coefs))
            # The first step is whole, since costs compare only where Z₀θ = 0.
            while count and not settled and share > EQUAL:
                if cost(move + share * step[: len(D)], new) <= before:
                    break
                share /= 2
                new = self.coefs(level - share * fall)
            move, level, coefs = move + share * step[: len(D)], level - share * fall, new
            if settled or share <= EQUAL:
                break
        found = np.zeros(len(point.coefs))
        found[self.columns] = np.append(free, coefs[q:])
        return found
