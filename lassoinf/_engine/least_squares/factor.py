"""A short stand-in for tall data, the factors of an active set, and least squares."""

import functools
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from lassoinf._core.tolerances import CANCELLED, CLEAR, COLLINEAR, ROUNDING, WELL_CONDITIONED, ZERO
from lassoinf._core.types import Bools, Floats, Ints
from lassoinf._engine.least_squares.reduction import Reduced
from lassoinf._runtime.chunks import blocks
from lassoinf._runtime.executor import Executor

_BLOCK = 1 << 18  # numbers


class Factor(NamedTuple):
    """F and z with ‖y − Xβ‖² = ‖z − Fβ‖² + rss. Unless the data are tall, they are X and y."""

    F: Floats  # (r, p)
    z: Floats  # (r,)
    rss: float = 0.0
    tall: bool = False  # n ≥ 2p, and then F is a p × p triangle
    gram: Floats | None = None  # XᵀX, if the data are tall and it is well conditioned

    @property
    def well_conditioned(self) -> bool:
        return self.gram is not None


def factorise(reduced: Reduced, executor: Executor) -> Factor:
    X, y = reduced.X, reduced.y
    n, p = X.shape
    if n < 2 * p or p == 0:
        return Factor(X, y)
    parts = blocks(n, max(4096, 16 * p))
    products = executor.threads(lambda part: (X[part].T @ X[part], y[part] @ X[part]), parts)
    gram, corr = (functools.reduce(np.add, terms) for terms in zip(*products, strict=True))
    dead = (~reduced.live).nonzero()[0]
    gram[dead, dead] = 1.0
    R, failed = lapack.dpotrf(gram)
    if not failed and lapack.dpocon(R, 1.0)[0] >= WELL_CONDITIONED:
        z = lapack.dtrtrs(R, corr, trans=1)[0]
        if (rss := y @ y - z @ z) < 100 * CANCELLED:
            rss = np.square(y - X @ lapack.dtrtrs(R, z)[0]).sum()
        R[dead, dead] = gram[dead, dead] = 0.0
        return Factor(np.ascontiguousarray(R), z, float(rss), tall=True, gram=gram)
    tops = executor.threads(lambda part: triangle(np.column_stack([X[part], y[part]])), parts)
    R = triangle(np.vstack(tops))
    return Factor(np.ascontiguousarray(R[:p, :p]), R[:p, p].copy(), float(R[p, p]) ** 2, tall=True)


def distinct_columns(F: Floats, pen: Floats, sizes: Floats) -> Bools:
    """False for each copy of an earlier column, of either sign and with the same penalty.

    `sizes` are the absolute correlations with some vector, which copies share.
    """
    distinct, ordered = np.ones(len(pen), dtype=bool), np.sort(sizes)
    if not np.count_nonzero(ordered[1:] - ordered[:-1] <= ZERO):
        return distinct
    # A discrete response would give other columns equal sizes too.
    mixed = np.cos(np.arange(len(F)) ** 2) / len(F) ** 0.5 @ F
    order = np.argsort(np.abs(mixed))
    starts = np.flatnonzero(np.diff(np.abs(mixed[order]), prepend=-1.0) > ZERO)
    first = np.repeat(np.minimum.reduceat(order, starts), np.diff(starts, append=len(pen)))
    copies, first = order[order != first], first[order != first]
    for part in blocks(len(copies), _BLOCK / len(F)):
        one, other = first[part], copies[part]
        apart = F.take(one, axis=1)
        apart *= np.sign(mixed[one] * mixed[other])
        apart -= F.take(other, axis=1)
        distinct[other] = np.einsum("ij,ij->j", apart, apart) > ROUNDING**2
        distinct[other] |= np.abs(pen[one] - pen[other]) > ROUNDING * pen[one]
    return distinct


def triangle(matrix: Floats) -> Floats:
    return np.asarray(np.linalg.qr(matrix, mode="r"))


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


def basis_of(factor: Factor, active: Ints) -> Basis:
    Q, inverse, size = factor.F.take(active, axis=1), np.empty((0, 0)), len(active)
    if size:
        packed, tau, _, _ = lapack.dgeqrf(Q, lwork=64 * size)
        inverse = lapack.dtrtrs(packed[:size], np.eye(size))[0]
        Q = lapack.dorgqr(packed, tau, lwork=64 * size, overwrite_a=True)[0]
    return Basis(active, Q, inverse, factor.tall)


def least_squares(reduced: Reduced, factor: Factor, distinct: Bools) -> tuple[float, int]:
    """The residual sum of squares on all columns, and their rank."""
    X, Q0, columns = reduced.X, reduced.Q0, np.flatnonzero(reduced.live & distinct)
    live = len(columns)
    n, q = Q0.shape
    if factor.well_conditioned:
        return factor.rss, live
    if live >= n - q:
        # A few more columns than rows nearly always prove that the fit is saturated.
        some = np.concatenate([Q0, X.take(columns[: n + 20], axis=1)], axis=1)
        if np.abs(lapack.dgetrf(some.T, overwrite_a=True)[0].diagonal()).min() > CLEAR:
            return 0.0, n - q
    resid, rank = reduced.y, 0
    if live:
        F, coefs = factor.F.take(columns, axis=1), np.zeros(len(distinct))
        found = scipy.linalg.lstsq(F, factor.z, COLLINEAR / 10, lapack_driver="gelsy")
        coefs[columns], rank = found[0], found[2]
        resid = resid - X @ coefs
    return float(resid @ resid), int(rank)
