"""The KKT check of deletions, from the data and the loss's own score.

Without a set S, and after a step δ from the full-data coefficients b, the gradient is

    g = Z · score₋ₛ(η + Zᵀδ) − l2 · (b + δ).

For many sets at once that is two matrix products, with one call of the loss between them. No
Hessian, tableau or formula of any one likelihood takes part. So however a step was found, a
deletion that passes here is a solution.
"""

from typing import NamedTuple

import numpy as np

from lassoinf._core import limits
from lassoinf._core.sets import Sets
from lassoinf._core.tolerances import DISTINCT
from lassoinf._core.types import Bools, Floats, Ints
from lassoinf._engine.losses.curvature import Curvature, rows_of_design
from lassoinf._engine.losses.loss import Loss
from lassoinf._engine.newton.design import Design
from lassoinf._engine.newton.objective import kkt_excess
from lassoinf._engine.newton.path import Solution
from lassoinf._kernels.chord import add_moves
from lassoinf._runtime.chunks import blocks

# The linear predictors are made a tile at a time, of some sets by some cases, to suit the cache.
_TILE_NUMBERS = 1 << 17
# A tile has no fewer cases or sets than keep the matrix products fast.
_LEAST_CASES = 256
_LEAST_SETS = 32
# The most numbers in the gradients on all columns, at one time.
_GRADIENT_NUMBERS = 1 << 18


class _Part(NamedTuple):
    """Some consecutive cases whose loss is independent of the others', at the full-data fit."""

    cases: slice
    loss: Loss
    eta: Floats
    curvature: Curvature


class FullFit:
    """The fit to all cases at one penalty, from which its deletions start."""

    def __init__(self, design: Design, solution: Solution) -> None:
        self.design = design
        self.penalty = design.penalty.times(solution.lam)
        #: On the compressed rows, if the design has them.
        self.iterate = solution.iterate(design, design.compressed)
        self.is_compressed = design.compressed is not design.cases
        #: These three are always on the cases themselves.
        self.eta = self.iterate.eta
        self.score = self.iterate.score
        self.curvature = self.iterate.curvature
        if self.is_compressed:
            self.eta = design.cases.eta(self.iterate.coefs)
            self.score = design.cases.loss.score(self.eta)
            self.curvature = design.cases.loss.curvature(self.eta)

        # The fit meets its own conditions only to within the tolerance. For a case with a tiny
        # residual, mending that would swamp the deletion. So they are taken to hold exactly.
        coefs = self.iterate.coefs
        l1 = self.penalty.l1
        clipped = np.clip(self.iterate.gradient, -l1, l1)
        self.gradient = np.where(coefs != 0, l1 * np.sign(coefs), clipped)
        self.correction = self.gradient - self.iterate.gradient
        everyone = slice(0, len(self.iterate.eta))
        self._whole = _Part(
            everyone, design.compressed.loss, self.iterate.eta, self.iterate.curvature
        )
        self._parts: dict[int, list[_Part]] = {}

    def parts(self, n_sets: int) -> list[_Part]:
        """The compressed rows, in parts of a size that suits so many sets at once."""
        _, loss, eta, _ = self._whole
        # Sizes are powers of two, so that the same parts serve many calls.
        size = max(_TILE_NUMBERS >> n_sets.bit_length(), _LEAST_CASES)
        if size >= len(eta):
            return [self._whole]
        if size not in self._parts:
            parts = []
            for cases in loss.independent_parts(size):
                part_loss = loss.take(cases)
                parts.append(_Part(cases, part_loss, eta[cases], part_loss.curvature(eta[cases])))
            self._parts[size] = parts
        return self._parts[size]


class DeletionVerdict(NamedTuple):
    """What the check says of the proposed coefficients of each set."""

    gradient: Floats  # (sets, u) on the working set
    excess: Floats  # (sets,) the most by which a condition fails there
    change: Floats  # (sets,) the change in fit, or NaN where only a refit can be trusted


class DeletionCheck:
    """For deletions whose coefficients are 0 outside a working set of u `columns`."""

    def __init__(self, fit: FullFit, columns: Ints) -> None:
        self._fit = fit
        self._columns = columns
        self._penalty = fit.penalty.on(columns)
        self._correction = fit.correction[columns]
        #: The working set's full-data coefficients, and its rows of the compressed Z.
        self.start = fit.iterate.coefs[columns]
        self.Z = fit.design.compressed.Z[columns]
        self.has_other_columns = len(columns) < len(fit.design.compressed.Z)

    def on_working_set(self, sets: Sets, coefs: Floats) -> DeletionVerdict:
        gradient, change = self._loss_gradient(sets, coefs, self._columns, self.Z)
        gradient += self._correction
        if self._fit.penalty.has_ridge:
            gradient -= self._penalty.l2 * coefs
        excess = kkt_excess(coefs, gradient, self._penalty.l1).max(axis=1, initial=0.0)
        return DeletionVerdict(gradient, excess, change)

    def on_other_columns(self, sets: Sets, coefs: Floats) -> tuple[Bools, Ints]:
        """Which sets need a column from outside the working set, and the columns that they need.

        One that is only on its bound counts too. It might be tied, which only the tableau can tell.
        """
        fit = self._fit
        Z = fit.design.compressed.Z
        every_column = np.arange(len(Z))
        needs_more = np.zeros(len(sets), dtype=bool)
        needed = np.zeros(len(Z), dtype=bool)
        bound = fit.penalty.l1 * (1 - DISTINCT) - fit.iterate.tolerance.kkt
        bound[self._columns] = np.inf
        for part in blocks(len(sets), max(_GRADIENT_NUMBERS / len(Z), 8)):
            gradient, _ = self._loss_gradient(_some_of(sets, part), coefs[part], every_column, Z)
            gradient += fit.correction
            entering = np.abs(gradient, out=gradient) >= bound
            needs_more[part] = entering.any(axis=1)
            needed |= entering.any(axis=0)
        return needs_more, np.flatnonzero(needed)

    def held_out_eta(self, sets: Sets, coefs: Floats) -> Floats:
        """Each deleted case's η under the coefficients of its set, like `sets.rows`."""
        deleted = rows_of_design(self._fit.design.cases.Z, sets.rows, self._columns)
        steps = (coefs - self.start).repeat(sets.sizes, axis=0)
        return self._fit.eta[sets.rows] + np.einsum("ij,ij->i", deleted, steps)

    def _loss_gradient(
        self, sets: Sets, coefs: Floats, columns: Ints, Z: Floats
    ) -> tuple[Floats, Floats]:
        """Z · score₋ₛ on the `columns` that are the rows of Z, and the change in fit."""
        steps = coefs - self.start
        # Columns that no set moves are left out, if they are enough to repay the copy.
        moved = np.nonzero(steps.any(axis=0))[0]
        moving = moved if 4 * len(moved) <= 3 * len(self._columns) else slice(None)
        steps = steps[:, moving]

        gradient = np.empty((len(sets), len(Z)))
        change = np.zeros(len(sets))
        for part in self._fit.parts(len(sets)):
            Z_moving = self.Z[moving, part.cases]
            for some in blocks(len(sets), max(4 * _TILE_NUMBERS / len(part.eta), _LEAST_SETS)):
                moves = steps[some] @ Z_moving
                change[some] += part.curvature.squares(moves)
                scores = self._scores(part, _some_of(sets, some), moves, change[some])
                if part.cases.start == 0:
                    np.matmul(scores, Z[:, part.cases].T, out=gradient[some])
                else:
                    gradient[some] += scores @ Z[:, part.cases].T

        if self._fit.is_compressed:
            gradient -= self._gradient_of_deleted(sets, coefs, columns)
        return gradient, change

    def _scores(self, part: _Part, sets: Sets, moves: Floats, change: Floats) -> Floats:
        """The score after each set's moves in η. A far move makes the set's `change` NaN."""
        if self._fit.is_compressed:  # A compressed row mixes all cases, so none can be left out.
            moves += part.eta
            return part.loss.score(moves)

        if len(part.eta) < len(self._fit.eta):
            sets = _within(sets, part.cases)
        far = np.inf if part.loss.least_squares else limits.FAR_MOVE
        add_moves(moves, part.eta, sets.start, sets.rows, far, change)
        return part.loss.scores_without(sets, moves)

    def _gradient_of_deleted(self, sets: Sets, coefs: Floats, columns: Ints) -> Floats:
        """What each set's own cases add to the gradient of least squares."""
        cases = self._fit.design.cases
        scores = cases.loss.take(sets.rows).score(self.held_out_eta(sets, coefs))
        return sets.sum(rows_of_design(cases.Z, sets.rows, columns) * scores[:, None])


def _some_of(sets: Sets, numbers: slice) -> Sets:
    """Some consecutive sets."""
    if numbers.stop - numbers.start == len(sets):
        return sets
    start = sets.start[numbers.start : numbers.stop + 1]
    return Sets(start - start[0], sets.rows[start[0] : start[-1]])


def _within(sets: Sets, cases: slice) -> Sets:
    """What each set holds of these cases, which are numbered from 0. That may be nothing."""
    inside = np.flatnonzero((sets.rows >= cases.start) & (sets.rows < cases.stop))
    return Sets(inside.searchsorted(sets.start), sets.rows[inside] - cases.start)
