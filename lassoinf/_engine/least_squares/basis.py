"""The QR factors of an active set, from which its hat matrix follows."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from lassoinf._core.types import Floats, Ints
from lassoinf._engine.least_squares.factor import Factor
from lassoinf._engine.least_squares.reduction import Reduced

#: LAPACK's QR uses its fast blocked code if it has this much workspace for each column.
_QR_WORKSPACE = 64


class Basis(NamedTuple):
    """The QR factorisation of the active columns: F[:, active] = QR."""

    active: Ints  # (a,)
    Q: Floats  # (r, a)
    inverse: Floats  # (a, a) the inverse of R
    #: Whether F is a triangle. If so, the rows of Q are not those of the cases.
    tall: bool

    def hat_rows(self, reduced: Reduced, rows: Ints | slice, X: Floats | None = None) -> Floats:
        """These rows of [Q0, X[:, active] R⁻¹], whose inner products are the hat matrix.

        A caller that has `reduced.X[rows]` at hand may pass it as `X`, to save a copy.
        """
        Q0 = reduced.Q0[rows]
        n_rows, q = Q0.shape
        hat_factor = np.empty((n_rows, q + len(self.active)))
        hat_factor[:, :q] = Q0
        if self.tall:
            if X is None:
                X = reduced.X[rows]
            np.matmul(X.take(self.active, axis=1), self.inverse, out=hat_factor[:, q:])
        else:
            hat_factor[:, q:] = self.Q[rows]
        return hat_factor


def basis_of(factor: Factor, active: Ints) -> Basis:
    """The factors of these columns, which must be independent."""
    columns = factor.F.take(active, axis=1)
    size = len(active)
    if size == 0:
        return Basis(active, columns, np.empty((0, 0)), factor.tall)
    # LAPACK is called directly because on small problems SciPy's checks take longer than the work.
    # It packs R, and the reflections that make up Q, into one matrix.
    workspace = _QR_WORKSPACE * size
    packed, reflection_scales, _, _ = lapack.dgeqrf(columns, lwork=workspace)
    inverse, _ = lapack.dtrtrs(packed[:size], np.eye(size))
    Q, _, _ = lapack.dorgqr(packed, reflection_scales, lwork=workspace, overwrite_a=True)
    return Basis(active, Q, inverse, factor.tall)
