"""A small Lasso in rational arithmetic, for problems on which floating point is no judge."""

import math
from fractions import Fraction

import numpy as np

exact = np.vectorize(lambda value: Fraction(float(value)), otypes=[object])


def _root(value):
    """The one inexact step: a column's scale, to 60 digits."""
    return Fraction(math.isqrt(int(value * 10**120)), 10**60)


def _eliminate(matrix, right):
    """Solve a positive semidefinite system. If it is singular, give a null vector and False."""
    table, size = np.column_stack([matrix, right]), len(right)
    for i in range(size):
        if table[i, i] == 0:
            return np.array([*-table[:i, i], 1] + [0] * (size - i - 1), dtype=object), False
        table[i] /= table[i, i]
        for k in range(size):
            if k != i and table[k, i]:
                table[k] -= table[k, i] * table[i]
    return table[:, -1], True


class Exact:
    """The documented objective. Parameters have the intercept first, as in `Reference`."""

    def __init__(
        self, X, y, *, weights=None, penalty_factor=None, intercept=True, standardize=True
    ):
        n, p = np.shape(X)
        self.X, self.y = exact(np.column_stack([np.full(n, intercept), X])), exact(y)
        self.weights = w = exact(np.ones(n) if weights is None else weights)
        squares = w @ (self.X[:, 1:] - w @ self.X[:, 1:] / w.sum()) ** 2
        scale = np.array([_root(square) if standardize else 1 for square in squares])
        factors = exact(np.ones(p) if penalty_factor is None else penalty_factor)
        self.pen = np.append(0, factors * scale)
        self.gram, self.corr = (self.X.T * w) @ self.X, (self.X.T * w) @ self.y

    def solve(self, lam, rows=(), start=None):
        """The primal active-set method. It returns only when the KKT conditions hold exactly."""
        rows = np.asarray(rows, dtype=int)
        lost = self.X[rows].T * self.weights[rows]
        gram, target = self.gram - lost @ self.X[rows], self.corr - lost @ self.y[rows]
        bound = Fraction(float(lam)) * self.pen
        beta = exact(np.zeros(len(bound))) if start is None else start.copy()
        sign = np.sign(beta)
        while True:
            self._descend(gram, target, bound, beta, sign)
            corr = target - gram @ beta
            excess = np.abs(corr) - bound
            if excess.max() <= 0:
                assert (corr == bound * np.sign(beta))[beta != 0].all()
                return beta
            sign[excess.argmax()] = np.sign(corr[excess.argmax()])

    @staticmethod
    def _descend(gram, target, bound, beta, sign):
        """Minimise under these signs, in place, dropping each column that reaches 0 on the way."""
        while len(A := np.flatnonzero(sign)):
            right = target[A] - bound[A] * sign[A]
            step, regular = _eliminate(gram[np.ix_(A, A)], right)
            if regular:
                step = step - beta[A]
            elif step @ right < 0 or (step @ right == 0 and (step * sign[A] >= 0).all()):
                step = -step
            blocking = (step * sign[A] < 0) & ((bound[A] > 0) | (not regular))
            stops = [(-beta[j] / s, j) for j, s in zip(A[blocking], step[blocking], strict=True)]
            share, j = min(stops + [(1, -1)] * regular)
            beta[A] += share * step
            sign[:] = np.where(bound > 0, sign, np.sign(beta))
            if j < 0:
                return
            sign[j] = 0

    def deletions(self, lam, sets=None):
        """The leave-out residuals of all the sets' rows, and each set's squared change in fit."""
        full, press, change = self.solve(lam), [], []
        for rows in [[k] for k in range(len(self.y))] if sets is None else sets:
            beta = self.solve(lam, rows, full)
            press += list((self.y - self.X @ beta)[rows])
            change.append(self.weights @ (self.X @ (beta - full)) ** 2)
        return np.array(press, dtype=float), np.array(change, dtype=float)
