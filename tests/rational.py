"""A small Lasso in exact arithmetic, for problems on which floating point is no judge.

All work is in integers, since fractions would spend most of their time on cancelling. A vector of
coefficients is a pair (numerators, denominator), and a direction is such a pair with denominator 0.
"""

import math
from fractions import Fraction

import numpy as np

_fractions = np.vectorize(lambda value: Fraction(float(value)), otypes=[object])


def _integers(fractions):
    """The numerators over a common denominator, and that denominator."""
    denominator = math.lcm(*(value.denominator for value in fractions.flat))
    return np.vectorize(int, otypes=[object])(fractions * denominator), denominator


def _root(value):
    """The one inexact step: a column's scale, to 60 digits."""
    return Fraction(math.isqrt(int(value * 2**400)), 2**200)


def _eliminate(matrix, right):
    """Solve a positive semidefinite system. If it is singular, give a null direction.

    This is Bareiss's elimination, in which each division is exact.
    """
    table, size = np.column_stack([matrix, right]), len(right)
    divisor = 1
    for i in range(size):
        pivot = table[i, i]
        if pivot == 0:
            return np.array([*-table[:i, i], divisor] + [0] * (size - i - 1), dtype=object), 0
        rest = table[:, i + 1 :]
        row = rest[i].copy()
        rest[:] = (rest * pivot - np.outer(table[:, i], row)) // divisor
        rest[i] = row
        divisor = pivot
    return table[:, -1], divisor


def _descend(gram, target, bound, start, sign):
    """The minimum under these signs. A column that reaches 0 on the way loses its sign in place."""
    beta, denominator = start
    while len(active := np.flatnonzero(sign)):
        right = target[active] - bound[active] * sign[active]
        goal = np.zeros_like(beta)
        goal[active], goal_denominator = _eliminate(gram[np.ix_(active, active)], right)
        is_direction = goal_denominator == 0
        if is_direction:
            gain = goal[active] @ right
            if gain < 0 or (gain == 0 and (goal * sign >= 0).all()):
                goal = -goal
        blocking = np.flatnonzero((goal * sign < 0) & ((bound > 0) | is_direction))
        if not len(blocking):
            assert not is_direction, "the objective has no minimum"
            sign[:] = np.where(bound > 0, sign, np.sign(goal))
            return goal, goal_denominator
        first = min(blocking, key=lambda j: Fraction(abs(beta[j]), abs(goal[j])))
        # These two shares mix the coefficients with their goal so that the first column is at 0.
        stay, go = abs(goal[first]), abs(beta[first])
        beta = stay * beta + go * goal
        denominator = stay * denominator + go * goal_denominator
        sign[:] = np.where(bound > 0, sign, np.sign(beta))
        sign[first] = 0
    return beta, denominator


def _minimise(gram, target, bound, start):
    """The primal active-set method. It returns only when the KKT conditions hold exactly."""
    solution, sign = start, np.sign(start[0])
    while True:
        beta, denominator = solution = _descend(gram, target, bound, solution, sign)
        corr, limit = target * denominator - gram @ beta, bound * denominator
        excess = np.abs(corr) - limit
        if excess.max() <= 0:
            assert denominator > 0
            assert (corr == limit * np.sign(beta))[beta != 0].all()
            return solution
        worst = excess.argmax()
        sign[worst] = np.sign(corr[worst])


class Exact:
    """The documented objective. The intercept is the first column, as in `Reference`."""

    def __init__(
        self, X, y, *, weights=None, penalty_factor=None, intercept=True, standardize=True
    ):
        n, p = np.shape(X)
        self.X, self.X_scale = _integers(_fractions(np.column_stack([np.full(n, intercept), X])))
        self.y, self.y_scale = _integers(_fractions(y))
        self.w, self.w_scale = _integers(_fractions(np.ones(n) if weights is None else weights))
        self.gram, self.corr = (self.X.T * self.w) @ self.X, (self.X.T * self.w) @ self.y
        factors = _fractions(np.ones(p) if penalty_factor is None else penalty_factor)
        self.pen = np.append(0, factors * self._spreads() if standardize else factors)

    def _spreads(self):
        """The weighted length of each centred column."""
        sums, squares, total = (self.w @ self.X)[1:], self.gram.diagonal()[1:], self.w.sum()
        denominator = total * self.w_scale * self.X_scale**2
        return [_root(Fraction(value, denominator)) for value in squares * total - sums**2]

    def deletions(self, lam, sets=None):
        """The leave-out residuals of all the sets' rows, and each set's squared change in fit."""
        corr_scale = self.X_scale * self.y_scale * self.w_scale
        bound, stretch = _integers(Fraction(float(lam)) * corr_scale * self.pen)
        # Stretching y with the bounds keeps the problem the same, and the bounds whole.
        y, corr, y_scale = self.y * stretch, self.corr * stretch, self.y_scale * stretch
        full, full_denominator = start = _minimise(self.gram, corr, bound, (0 * corr, 1))
        press, change = [], []
        for rows in [[k] for k in range(len(y))] if sets is None else sets:
            X, lost = self.X[rows], self.X[rows].T * self.w[rows]
            beta, denominator = _minimise(self.gram - lost @ X, corr - lost @ y[rows], bound, start)
            press.extend((y[rows] * denominator - X @ beta) / (denominator * y_scale))
            move = beta * full_denominator - full * denominator
            move_scale = denominator * full_denominator * y_scale
            change.append(move @ self.gram @ move / (self.w_scale * move_scale**2))
        return np.array(press, dtype=float), np.array(change, dtype=float)
