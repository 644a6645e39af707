"""The factorisation of one active set."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from lassoinf._engine.model.factor import Factor
from lassoinf._engine.model.reduction import Reduced
from lassoinf._types import Floats, Ints


class Basis(NamedTuple):
    """F[:, active] = QR."""

    active: Ints
    Q: Floats  # (r, a)
    inverse: Floats  # (a, a) of R
    tall: bool  # then F has other rows than X, and so has Q

    def hat_rows(self, reduced: Reduced, rows: Ints | slice, X: Floats | None = None) -> Floats:
        """Rows whose inner products are the hat matrix, the unpenalised part first."""
        Q0 = reduced.Q0[rows]
        hat = np.empty((len(Q0), Q0.shape[1] + len(self.active)))
        hat[:, : Q0.shape[1]] = Q0
        if self.tall:
            X = (reduced.X[rows] if X is None else X).take(self.active, axis=1)
            np.matmul(X, self.inverse, out=hat[:, Q0.shape[1] :])
        else:
            hat[:, Q0.shape[1] :] = self.Q[rows]
        return hat


def factor_columns(factor: Factor, active: Ints) -> Basis:
    Q, inverse, size = factor.F.take(active, axis=1), np.empty((0, 0)), len(active)
    if size:
        packed, tau, _, _ = lapack.dgeqrf(Q, lwork=64 * size)
        inverse = lapack.dtrtrs(packed[:size], np.eye(size))[0]
        Q = lapack.dorgqr(packed, tau, lwork=64 * size, overwrite_a=True)[0]
    return Basis(active, Q, inverse, factor.tall)
