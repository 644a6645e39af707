"""The Hessian at one point, swept on the active set. See `_kernels/active_set.py`."""

import numpy as np
from scipy.linalg import lapack

from lassoinf._core.tolerances import EQUAL, ROUNDING
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.newton.design import Cases, Penalty
from lassoinf._engine.newton.point import Point
from lassoinf._kernels.active_set import Exchanges, Swept, minimise_each, remove_cases
from lassoinf._runtime.chunks import blocks

_BLOCK = 1 << 16  # numbers


def _hessian(cases: Cases, point: Point, columns: Ints) -> Floats:
    """Of the loss. Where V underflows, a floor keeps a step finite for the line search to cut."""
    root, H = np.sqrt(point.curvature + ROUNDING**2 * cases.weights), None
    for part in blocks(len(root), max(_BLOCK / max(len(columns), 1), 1024)):
        Z = cases.Z[columns, part]
        Z *= root[part]
        H = Z.dot(Z.T) if H is None else H + Z.dot(Z.T)  # `@` keeps the GIL if H is small
    return np.asarray(H)


class SweptHessian:
    """On a working set, whose `columns` begin with the active ones."""

    def __init__(self, cases: Cases, penalty: Penalty, point: Point, columns: Ints) -> None:
        starts = (point.coefs != 0) | (penalty.l1 == 0) & (penalty.l1 + penalty.l2).any()
        columns, a = columns[np.argsort(~starts[columns], kind="stable")], starts[columns].sum()
        T, inverse = _hessian(cases, point, columns), np.empty((0, 0))
        T.flat[:: len(T) + 1] += penalty.l2[columns]
        if a:
            lengths = np.sqrt(T.diagonal()[:a])
            R, pivots, rank, _ = lapack.dpstrf(T[:a, :a] / lengths / lengths[:, None], EQUAL)
            kept = pivots[:rank] - 1
            inverse = np.triu(lapack.dtrtri(R[:rank, :rank])[0]) / lengths[kept, None]
            inverse = inverse[np.argsort(kept)]
            # A cut step or a deletion can leave dependent columns, which start as inactive.
            if rank < a:
                order = np.append(np.sort(kept), np.delete(np.arange(len(T)), kept))
                T, columns, a = T.take(order, axis=0).take(order, axis=1), columns[order], rank
        diagonal, across = T.diagonal() + ROUNDING**2, inverse.T @ T[:a, a:]
        T[:a, :a], T[:a, a:] = -(inverse @ inverse.T), inverse @ across
        T[a:, :a] = T[:a, a:].T
        T[a:, a:] -= across.T @ across
        self.columns, self.swept = columns, Swept(T, diagonal, penalty.l1[columns], int(a))
        self._sign = np.where(point.coefs[columns] < 0, -1.0, 1.0) * (np.arange(len(T)) < a)
        self._own: Exchanges | None = None

    def without(self, C: Floats, start: Ints, most: int) -> Exchanges:
        """The state of each set of the rows C = √(wV)·z, with room for `most` exchanges."""
        (T, _, _, a), count = self.swept, len(start) - 1
        rows = C[:, :a] @ T[:a]
        rows[:, a:] -= C[:, a:]
        own = Exchanges(
            rows,
            start,
            np.repeat(self._sign[None], count, axis=0),
            np.empty((count, most), dtype=np.int64),
            np.zeros(count, dtype=np.int64),
            np.empty((count, most, most)),
            np.empty((8, max(len(T), most))),
        )
        if len(C):
            remove_cases(self.swept, own, C)
        return own

    def minimise(self, point: Point) -> Floats:
        """The minimum of the model with this Hessian and the gradient at `point`, for all cases."""
        columns, first = self.columns, np.zeros(1, dtype=np.int64)
        if self._own is None:
            self._own = self.without(np.empty((0, len(columns))), first.repeat(2), len(columns))
        new, coefs = np.empty((1, len(columns))), np.zeros(len(point.coefs))
        here = point.coefs[columns][None], point.gradient[columns][None], point.tolerance.kkt / 2
        minimise_each(self.swept, self._own, first, *here, new, first.copy())
        coefs[columns] = new[0]
        return coefs
