"""The KKT check of deletions, from the data and the loss's own score.

Without a set S, and after a step δ from the full-data coefficients b, the gradient is

    g = Z · score₋ₛ(η + Zᵀδ) − l2 · (b + δ) + correction.

The correction is the full-data fit's own error, which is within the tolerance; see `full_fit.py`.
For many sets at once, g is two matrix products with one call of the loss between them. No Hessian
or formula of any one likelihood enters g, so the check does not depend on how a step was found.

It proves that the KKT conditions hold to within a tolerance. Where that would not mean an accurate
answer, `deletions.py` refits the set instead. The same moves Δ = Zᵀδ give the change in fit, ΔᵀWΔ,
which is the numerator of Cook's distance.
"""

from typing import NamedTuple

import numpy as np

from lassoinf._core import limits
from lassoinf._core.sets import Sets
from lassoinf._core.tolerances import DISTINCT
from lassoinf._core.types import Bools, Floats, Ints
from lassoinf._engine.losses.curvature import DiagonalCurvature, rows_of_design
from lassoinf._engine.newton.full_fit import TILE_NUMBERS, CaseRun, FullFit
from lassoinf._engine.newton.objective import worst_kkt_excess
from lassoinf._kernels.chord import add_moves, add_squared_distances
from lassoinf._runtime.chunks import blocks

# A tile of linear predictors has no fewer sets than keep its matrix products fast.
_LEAST_SETS = 32
# The most numbers in the gradients on all columns, at one time.
_GRADIENT_NUMBERS = 1 << 18


class DeletionVerdict(NamedTuple):
    """What the check says of the proposed coefficients of each set."""

    gradient: Floats  # (sets, u) on the working set
    excess: Floats  # (sets,) the most by which a condition fails there
    change: Floats  # (sets,) the change in fit, or NaN where only a refit can be trusted
    score_change: Floats  # (sets,) √(Σ Δscoreᵢ² / wᵢ), if there are other columns to check


class DeletionCheck:
    """For deletions whose coefficients are 0 outside a working set of u `columns`."""

    def __init__(self, fit: FullFit, columns: Ints) -> None:
        self._fit = fit
        self._columns = columns
        self._penalty = fit.penalty.on(columns)
        self._correction = fit.correction[columns]
        #: The working set's full-data coefficients.
        self.start = fit.iterate.coefs[columns]
        every_column = fit.design.compressed.Z
        self.has_other_columns = len(columns) < len(every_column)
        #: The working set's rows of the compressed Z, which stand at `_places`. A tall Z is too
        #: large to copy just to change their order.
        self.Z = every_column[columns] if self.has_other_columns else every_column
        self._places = np.arange(len(columns)) if self.has_other_columns else columns
        self._rows_of_Z = columns if self.has_other_columns else np.arange(len(columns))
        #: Whether a verdict has the change in fit. Where that would cost nearly as much as the
        #: gradient, a verdict has only 0 or NaN, and `change` measures the sets that have passed.
        self.measures_change = isinstance(fit.curvature, DiagonalCurvature)

    def on_working_set(
        self, sets: Sets, coefs: Floats, may_move_far: bool = False
    ) -> DeletionVerdict:
        far = np.inf if may_move_far else limits.FAR_MOVE
        gradient, change, score_change = self._loss_gradient(
            sets, coefs, self._rows_of_Z, self.Z, far
        )
        if not self.has_other_columns:
            gradient = gradient.take(self._places, axis=1)
        gradient += self._correction
        if self._penalty.has_ridge:
            gradient -= self._penalty.l2 * coefs
        excess = worst_kkt_excess(coefs, gradient, self._penalty.l1)
        return DeletionVerdict(gradient, excess, change, score_change)

    def on_other_columns(
        self, sets: Sets, coefs: Floats, score_change: Floats
    ) -> tuple[Bools, Ints]:
        """Which sets need a column from outside the working set, and the columns that they need.

        Each column has a mean square of 1. So by Cauchy–Schwarz its gradient moves by at most the
        set's `score_change`, and only columns that are this near to entering need be computed.
        """
        fit = self._fit
        Z = fit.design.compressed.Z
        needs_more = np.zeros(len(sets), dtype=bool)
        needed = np.zeros(len(Z), dtype=bool)
        bound = fit.entry_bounds.copy()
        bound[self._columns] = np.inf
        slack = bound - np.abs(fit.gradient)

        by_score_change = np.argsort(score_change)
        for part in blocks(len(sets), max(_GRADIENT_NUMBERS / len(Z), _LEAST_SETS)):
            numbers = by_score_change[part]
            near = np.flatnonzero(~(slack > score_change[numbers].max() * (1 + DISTINCT)))
            if not len(near):
                continue
            # Most of Z is quicker to multiply than to copy.
            is_most = 4 * len(near) > 3 * len(Z)
            near = np.arange(len(Z)) if is_most else near
            gradient, _, _ = self._loss_gradient(
                sets.take(numbers), coefs[numbers], near, Z if is_most else Z[near], np.inf
            )
            gradient += fit.correction[near]
            entering = np.abs(gradient, out=gradient) >= bound[near]
            needs_more[numbers] = entering.any(axis=1)
            needed[near] |= entering.any(axis=0)
        return needs_more, np.flatnonzero(needed)

    def held_out_eta(self, sets: Sets, coefs: Floats) -> Floats:
        """Each deleted case's η under the coefficients of its set, like `sets.rows`."""
        deleted = rows_of_design(self._fit.design.cases.Z, sets.rows, self._columns)
        steps = (coefs - self.start).repeat(sets.sizes, axis=0)
        return self._fit.eta[sets.rows] + np.einsum("ij,ij->i", deleted, steps)

    def moves(self, coefs: Floats) -> Floats:
        """(sets, n) the moves in η."""
        steps, moving = self._steps_on_Z(coefs)
        return steps @ self.Z[moving]

    def change(self, coefs: Floats) -> Floats:
        steps, moving = self._steps_on_Z(coefs)
        if steps.shape[1] ** 2 < len(steps):
            return self._change_by_hessian(steps, self.Z[moving])
        change = np.empty(len(coefs))
        for tile in blocks(len(coefs), max(TILE_NUMBERS / len(self._fit.eta), _LEAST_SETS)):
            change[tile] = self._fit.curvature.squares(self.moves(coefs[tile]))
        return change

    def _change_by_hessian(self, steps: Floats, Z: Floats) -> Floats:
        """Many sets repay a small Hessian. Its basis is orthonormal, since Z may be collinear."""
        basis, triangle = np.linalg.qr(Z.T)
        hessian = self._fit.curvature.times(np.ascontiguousarray(basis.T)) @ basis
        moves = steps @ triangle.T
        return np.maximum(np.einsum("si,si->s", moves @ hessian, moves), 0.0)

    def _loss_gradient(
        self, sets: Sets, coefs: Floats, columns: Ints, Z: Floats, far: float
    ) -> tuple[Floats, Floats, Floats]:
        """Z · score₋ₛ on the `columns` that are the rows of Z, and the changes in fit and score."""
        steps, moving = self._steps_on_Z(coefs)
        gradient = np.empty((len(sets), len(Z)))
        change = np.zeros(len(sets))
        # A compressed score leaves out the deleted cases' part, and so bounds nothing.
        squares = np.full(len(sets), np.inf if self._fit.is_compressed else 0.0)
        for run in self._fit.runs(len(sets)):
            Z_moving = self.Z[moving, run.cases]
            for tile in blocks(len(sets), max(2 * TILE_NUMBERS / len(run.eta), _LEAST_SETS)):
                moves = steps[tile] @ Z_moving
                if self.measures_change:
                    change[tile] += run.curvature.squares(moves)
                scores = self._scores(run, _consecutive(sets, tile), moves, far, change[tile])
                if self.has_other_columns:
                    add_squared_distances(scores, run.score, run.inverse_weights, squares[tile])
                if run.cases.start == 0:
                    np.matmul(scores, Z[:, run.cases].T, out=gradient[tile])
                else:
                    gradient[tile] += scores @ Z[:, run.cases].T

        if self._fit.is_compressed:
            gradient -= self._gradient_of_deleted(sets, coefs, columns)
        return gradient, change, np.sqrt(squares)

    def _steps_on_Z(self, coefs: Floats) -> tuple[Floats, Ints | slice]:
        """The steps from the full-data coefficients, and the rows of `Z` that they multiply."""
        steps = coefs - self.start
        # Columns that no set moves are left out, if they are enough to repay the copy.
        moved = np.nonzero(steps.any(axis=0))[0]
        if 4 * len(moved) <= 3 * len(self._columns):
            return steps.take(moved, axis=1), self._places[moved]
        return steps.take(self._places.argsort(), axis=1), slice(None)

    def _scores(
        self, run: CaseRun, sets: Sets, moves: Floats, far: float, change: Floats
    ) -> Floats:
        """The score after each set's moves in η. It overwrites `moves`.

        Where another case has moved `far`, it also writes NaN into the set's `change`. The data may
        then be separated, in which case the gradient vanishes with no finite solution.
        """
        if self._fit.is_compressed:
            # A compressed case mixes all real ones, so the deleted ones are subtracted afterwards.
            moves += run.eta
            return run.loss.score(moves)

        if len(run.eta) < len(self._fit.eta):
            sets = _within(sets, run.cases)
        far = np.inf if run.loss.least_squares else far
        add_moves(moves, run.eta, sets.start, sets.rows, far, change)
        return run.loss.scores_without(sets, moves)

    def _gradient_of_deleted(self, sets: Sets, coefs: Floats, columns: Ints) -> Floats:
        """What each set's own cases add to the gradient of least squares."""
        cases = self._fit.design.cases
        scores = cases.loss.take(sets.rows).score(self.held_out_eta(sets, coefs))
        return sets.sum(rows_of_design(cases.Z, sets.rows, columns) * scores[:, None])


def _consecutive(sets: Sets, numbers: slice) -> Sets:
    """The sets that have these numbers."""
    if numbers.stop - numbers.start == len(sets):
        return sets
    start = sets.start[numbers.start : numbers.stop + 1]
    return Sets(start - start[0], sets.rows[start[0] : start[-1]])


def _within(sets: Sets, cases: slice) -> Sets:
    """What each set holds of these cases, which are numbered from 0. That may be nothing."""
    inside = np.flatnonzero((sets.rows >= cases.start) & (sets.rows < cases.stop))
    return Sets(inside.searchsorted(sets.start), sets.rows[inside] - cases.start)
