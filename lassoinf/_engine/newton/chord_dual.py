"""Chord steps in η, on the dual equations of `dual.py`. They suit a wide elastic net.

The unknowns of a set are its move in η and in the unpenalised coefficients, n + q numbers in all.
A deleted case has no score, so its equation and its unknown drop out. The inverse of the Jacobian
without those rows and columns S follows from that of the whole, G = J⁻¹:

    G − G[:, S] G[S, S]⁻¹ G[S, :].
"""

import numpy as np

from lassoinf._core.sets import Sets
from lassoinf._core.tolerances import DISTINCT
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.newton import chord
from lassoinf._engine.newton.check import FullFit
from lassoinf._engine.newton.chord import Anderson, Attempt, Chord
from lassoinf._engine.newton.dual import DualEquations

_DEPTH = 20  # steps that the acceleration mixes


class DualChord(Chord):
    def __init__(self, fit: FullFit, columns: Ints) -> None:
        super().__init__(fit, columns)
        start = self.check.start
        self._equations = DualEquations(self.check.Z, fit.penalty, fit.iterate, columns)
        self._n_unknowns = len(fit.eta) + self._equations.n_unpenalised
        # G is kept transposed, since each set's unknowns are a row here.
        self._G = self._equations.solve_jacobian(start, np.eye(self._n_unknowns)).T
        #: The columns' correlations with the full-data score.
        self._corr = fit.gradient[columns] + fit.penalty.l2[columns] * start

    def batch_size(self, set_size: int) -> int:
        numbers = len(self.columns) + set_size * self._n_unknowns
        return max(int(chord.BATCH_NUMBERS / 4 / numbers), 16)

    def attempt(self, sets: Sets) -> Attempt:
        n_sets = len(sets)
        tolerance = self.fit.iterate.tolerance
        small_misfit = min(tolerance.kkt / 4, DISTINCT * tolerance.step_scale)
        deleted = sets.rows.reshape(n_sets, -1)
        downdates = self._downdates(deleted)
        anderson = Anderson(n_sets, self._n_unknowns, _DEPTH)
        no_l1 = np.zeros(self._n_unknowns)
        solutions = np.repeat(self.check.start[None], n_sets, axis=0)
        converged = np.zeros(n_sets, dtype=bool)

        # `running` numbers the sets that are still being solved, and `moves` follows it.
        running = np.arange(n_sets)
        moves = np.zeros((n_sets, self._n_unknowns))
        for _ in range(chord.MOST_STEPS):
            coefs, misfit = self._misfit(sets.take(running), moves)
            worst = np.abs(misfit).max(axis=1)
            done = worst <= small_misfit
            solutions[running[done]] = coefs[done]
            converged[running[done]] = True

            goes_on = ~done & np.isfinite(worst)
            running, moves, misfit = running[goes_on], moves[goes_on], misfit[goes_on]
            if not len(running):
                break
            proposed = moves - self._newton_step(misfit, deleted[running], downdates[running])
            anderson.improve(running, moves, proposed, no_l1)
            moves = proposed

        passes, _, change = self.judge(sets, solutions)
        return Attempt(converged & passes, solutions, change)

    def _downdates(self, deleted: Ints) -> Floats:
        """G[S, S]⁻¹ G[S, :] for each set, whose rows S are a row of `deleted`."""
        corners = self._G[deleted[:, :, None], deleted[:, None]]
        return np.linalg.pinv(np.nan_to_num(corners), 0.0) @ self._G[deleted]

    def _misfit(self, sets: Sets, moves: Floats) -> tuple[Floats, Floats]:
        """The coefficients that these unknowns imply, and by how much each equation fails."""
        fit = self.fit
        Z = self.check.Z
        start = self.check.start
        n = len(fit.eta)
        q = self._equations.n_unpenalised
        eta_moves = moves[:, :n]

        scores = fit.design.cases.loss.scores_without(sets, fit.eta + eta_moves)
        scores -= fit.score
        corr = self._corr + scores @ Z.T
        coefs = self._equations.coefs(corr)
        coefs[:, :q] = start[:q] + moves[:, n:]

        misfit = np.hstack([eta_moves - (coefs - start) @ Z, corr[:, :q]])
        misfit[sets.owners, sets.rows] = 0.0
        return coefs, misfit

    def _newton_step(self, misfit: Floats, deleted: Ints, downdates: Floats) -> Floats:
        """Each set's misfit times its own downdated G."""
        step = misfit @ self._G
        on_deleted = np.take_along_axis(step, deleted, axis=1)
        return step - np.einsum("sk,skj->sj", on_deleted, downdates)
