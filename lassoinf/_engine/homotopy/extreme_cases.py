"""Cases that stand out in the data, whatever the penalty: by a value, a leverage or a weight.

Their deletions need a safer method or a warning. Each table here costs a pass over the data, so it
is made only when first needed and then kept.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from lassoinf._core.lazy import lazy
from lassoinf._core.problem import Problem
from lassoinf._core.sets import Sets
from lassoinf._core.tolerances import CANCELLED, CLEAR
from lassoinf._core.types import Bools, Floats
from lassoinf._engine.least_squares.factor import Factor
from lassoinf._engine.least_squares.hat import leverages, leverages_by_block, whitening
from lassoinf._engine.least_squares.outliers import holds_outlier, outlier_shares
from lassoinf._engine.least_squares.reduction import DataUnits, Reduced
from lassoinf._runtime.blas import serial_blas
from lassoinf._runtime.executor import Executor


@dataclass(eq=False)
class ExtremeCases:
    """It holds the parts of a `Lasso` and not the whole, which would make a reference cycle."""

    problem: Problem
    reduced: Reduced
    units: DataUnits
    factor: Factor
    executor: Executor

    @lazy
    def decreasing_weights(self) -> Floats:
        return np.sort(self.problem.weights)[::-1]

    def hold_an_outlier(self, sets: Sets) -> Bools:
        """The sets that hold nearly all of y or of a column, whose other values still vary."""
        return holds_outlier(self._outlier_shares, sets)

    @lazy
    def _outlier_shares(self) -> Floats:
        return outlier_shares(self.problem, self.units.deviation)

    @lazy
    def has_leverage_one(self) -> Bools:
        """In well-conditioned data, the cases whose leverage on all the columns is nearly 1.

        With X = QF, the penalised columns add ‖xₖᵀF⁻¹‖² to the leverage that case k has on Q0.
        """
        X = self.reduced.X
        threshold = 1 - CANCELLED - leverages(self.reduced.Q0)
        # Columns that cannot enter are 0 in F, and get a 1 on the diagonal to make it invertible.
        inverse = lapack.dtrtri(self.factor.F + np.diag(~self.reduced.live))[0]

        # The bound ‖F⁻¹‖₂² ≤ ‖F⁻¹‖₁ ‖F⁻¹‖∞ usually clears every case without the product XF⁻¹.
        magnitudes = np.abs(inverse)
        squared_norm_bound = magnitudes.sum(axis=0).max() * magnitudes.sum(axis=1).max()
        may_pass = squared_norm_bound * np.einsum("ij,ij->i", X, X) > threshold
        if not may_pass.any():
            return may_pass
        return leverages_by_block(lambda rows: X[rows] @ inverse, len(X), self.executor) > threshold

    def lower_the_rank(self, sets: Sets) -> Bools:
        """In tall data, the sets without which the design has a lower rank.

        A set's block of the least-squares hat matrix then has the eigenvalue 1.
        """
        with serial_blas:
            orthonormal_rows = self.reduced.X[sets.rows] @ self._whitening
            hat_rows = np.column_stack([self.reduced.Q0[sets.rows], orthonormal_rows])
            blocks = np.split(hat_rows, sets.start[1:-1])
            return np.array([np.linalg.norm(block, 2) > 1 - CLEAR for block in blocks])

    @lazy
    def _whitening(self) -> Floats:
        """A matrix W such that XW is an orthonormal basis of the columns of tall data."""
        F = self.factor.F
        return whitening(F, ridge=np.zeros(len(F)))
