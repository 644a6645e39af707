"""Chord steps in the coefficients. Each solves the quadratic model of `chord.py` exactly.

All deletions share one *tableau*: the full-data Hessian, with its active block inverted by the
sweep operator (see `tableau.py`). A *pivot* is the rank-one update by which a column enters or
leaves, and deleting a case is such an update too. The tableau itself is never changed. Each set
keeps only its own few updates, which the kernel calls its `Exchanges`.

A step ends on the SAME active set or on a CHANGED one. It is STUCK if the deletion leaves the
Hessian singular or takes too many pivots, and that set is then given up.
"""

import numpy as np

from lassoinf._core.sets import Sets
from lassoinf._core.tolerances import DISTINCT
from lassoinf._core.types import Bools, Floats, Ints
from lassoinf._engine.newton import chord
from lassoinf._engine.newton.check import DeletionVerdict
from lassoinf._engine.newton.chord import Anderson, Attempt, Chord
from lassoinf._engine.newton.full_fit import FullFit
from lassoinf._engine.newton.tableau import SweptHessian
from lassoinf._kernels.active_set import (
    CHANGED,
    SAME,
    STUCK,
    Exchanges,
    minimise_each,
    refuse_ties,
)

_DEPTH = 10  # steps that the acceleration mixes
_GIVEN_UP = -1  # what the kernels write as the size of such a set's exchanges


class PrimalChord(Chord):
    def __init__(self, fit: FullFit, columns: Ints) -> None:
        self._tableau = SweptHessian(fit.design.compressed, fit.penalty, fit.iterate, columns)
        super().__init__(fit, self._tableau.columns)
        self._may_have_ties = not fit.penalty.is_strictly_convex
        # A deletion that changes more columns than this is left to a refit.
        self._most_pivots = min(len(columns), 32 + self._tableau.swept.active // 2)

    def batch_size(self, set_size: int) -> int:
        u = len(self.columns)
        if set_size > max(u, 32):
            return 0
        for_pivots = (set_size + self._most_pivots) ** 2 / 2
        for_steps = (2 * _DEPTH + set_size) * u
        return max(int(2 * chord.BATCH_NUMBERS / (for_pivots + for_steps)), 16)

    def attempt(self, sets: Sets, own_steps: dict[int, Floats]) -> Attempt:
        n_sets = len(sets)
        exchanges = self._downdate(sets, own_steps)
        anderson = Anderson(n_sets, len(self.columns), _DEPTH)
        start = np.repeat(self.check.start[None], n_sets, axis=0)
        result = Attempt(np.zeros(n_sets, dtype=bool), start.copy(), np.zeros(n_sets))

        # `running` numbers the sets that are still being solved. The other arrays follow it.
        running = np.arange(n_sets)
        running_sets = sets
        coefs = start
        proposed, status = self._step(exchanges, running, coefs, self._first_gradient(sets))
        goes_on = status != STUCK
        for _ in range(chord.MOST_STEPS - 1):
            n_going_on = np.count_nonzero(goes_on)
            if n_going_on == 0:
                break
            anderson.forget(running[status == CHANGED])  # Its steps were on another active set.
            if n_going_on < len(running):
                running, coefs, proposed = running[goes_on], coefs[goes_on], proposed[goes_on]
                running_sets = sets.take(running)
            anderson.improve(running, coefs, proposed, self._tableau.swept.l1)
            coefs = proposed

            verdict = self.check.on_working_set(running_sets, coefs)
            if verdict.excess.max() <= self.fit.iterate.tolerance.rounding:
                status = np.full(len(running), SAME)  # No step could improve any of them.
            else:
                proposed, status = self._step(exchanges, running, coefs, verdict.gradient)

            goes_on = (status != STUCK) & np.isfinite(verdict.excess)
            done = goes_on & self._has_converged(verdict, coefs, proposed)
            if np.count_nonzero(done):
                finished = running[done]
                result.solved[finished] = self._is_sound(
                    exchanges, finished, verdict.gradient[done]
                )
                result.coefs[finished] = coefs[done]
                result.change[finished] = verdict.change[done]
                goes_on &= ~done
        return result

    def _downdate(self, sets: Sets, own_steps: dict[int, Floats]) -> Exchanges:
        """Take each set's cases out of its own view of the tableau."""
        taken = self.fit.curvature.taken_by(sets, self.fit.design.cases.Z, self.columns)
        # Only the contrasts are taken out, since the Hessian would be singular in an own effect.
        for number, steps in own_steps.items():
            of_set = taken[sets.start[number] : sets.start[number + 1]]
            basis, _ = np.linalg.qr(of_set @ steps)
            of_set -= basis @ (basis.T @ of_set)
        return self._tableau.without(taken, sets.start, sets.largest + self._most_pivots)

    def _first_gradient(self, sets: Sets) -> Floats:
        """The gradient without each set, at the full-data coefficients."""
        fit = self.fit
        cases = fit.design.cases
        lost = cases.loss.gradient_lost(sets, fit.eta, fit.score, cases.Z, self.columns)
        return fit.gradient[self.columns] - lost

    def _step(
        self, exchanges: Exchanges, numbers: Ints, coefs: Floats, gradient: Floats
    ) -> tuple[Floats, Ints]:
        """The minimum of each set's quadratic model, and how the search for it ended."""
        proposed = np.empty_like(coefs)
        status = np.empty(len(numbers), dtype=np.int64)
        slack = self.fit.iterate.tolerance.kkt / 2
        swept = self._tableau.swept
        minimise_each(swept, exchanges, numbers, coefs, gradient, slack, proposed, status)
        return proposed, status

    def _has_converged(self, verdict: DeletionVerdict, coefs: Floats, proposed: Floats) -> Bools:
        """Whether `coefs` pass the KKT check, and the next step would hardly change them.

        Where the Hessian is nearly singular, a small gradient can still mean a long step. So the
        step must be below a tiny share, `DISTINCT`, of the residuals, or the gradient all rounding.
        """
        tolerance = self.fit.iterate.tolerance
        passes = verdict.excess <= tolerance.kkt
        if not np.count_nonzero(passes):
            return passes
        step_size = np.abs(proposed - coefs).max(axis=1, initial=0.0)
        negligible = step_size <= DISTINCT * tolerance.step_scale
        return passes & (negligible | (verdict.excess <= tolerance.rounding))

    def _is_sound(self, exchanges: Exchanges, numbers: Ints, gradient: Floats) -> Bools:
        """False for a solution that may not be unique. A refit will look into that."""
        if self._may_have_ties:
            slack = self.fit.iterate.tolerance.kkt
            refuse_ties(self._tableau.swept, exchanges, numbers, gradient, slack)
        return exchanges.size[numbers] != _GIVEN_UP
