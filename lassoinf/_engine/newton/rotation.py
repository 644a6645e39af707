"""Ridge regression with more columns than cases, as one with n columns.

Divide each column of X by √l2, so that the penalty is ½‖b‖². A part of b that is orthogonal to the
rows of X adds to the penalty and not to the fit, so the solution lies in their span. With Xᵀ = QR,
the n columns of Rᵀ therefore have the same fits as X, for any loss and without any set of cases.
"""

from typing import NamedTuple

import numpy as np

from lassoinf._core.types import Floats, Ints
from lassoinf._engine.least_squares.hat import rotate


class RidgeRotation(NamedTuple):
    columns: Ints  # (p,) the original columns, in the order that is used here
    original_l2: Floats  # (p,) their ridge penalties
    basis: Floats  # (p, n) their coefficients for a coefficient of 1 on each rotated column
    l2: Floats  # (n,) the ridge penalties of the rotated columns

    @classmethod
    def of(cls, X: Floats, columns: Ints, l2: Floats) -> tuple["RidgeRotation", Floats]:
        """The rotation of these columns of X, and the rotated columns. Those have length 1."""
        # Householder's QR keeps the digits of short rows only if the long ones come first.
        order = np.argsort(l2, kind="stable")
        root_l2 = np.sqrt(l2[order])
        scaled = X.take(columns[order], axis=1)
        scaled /= root_l2
        Q, R = rotate(scaled)

        lengths = np.linalg.norm(R, axis=1)
        lengths[lengths == 0] = 1.0
        Q /= root_l2[:, None]
        Q /= lengths
        return cls(columns[order], l2[order], Q, lengths**-2.0), R.T / lengths

    def original_coefs(self, used: Ints, coefs: Floats) -> Floats:
        """(solutions, p) from each solution's coefficients on the `used` rotated columns."""
        rotated = np.zeros((len(coefs), len(self.l2)))
        rotated[:, used] = coefs
        return rotated @ self.basis.T

    def original_gradient(self, gradient: Floats) -> Floats:
        """(p,) from the loss's gradient on the rotated columns."""
        # In either basis, the gradient over l2 gives the coefficients that it would balance.
        return self.original_l2 * (self.basis @ (gradient / self.l2))
