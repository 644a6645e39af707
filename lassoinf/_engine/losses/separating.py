"""The direction in which some columns separate the cases (Albert and Anderson, 1984).

Some responses, such as a binary one or a count of 0, are fitted exactly only by an infinite η.
A *separating direction* moves the η of such cases only towards their responses, and leaves all
others where they are. Without a penalty on its columns, the loss falls along it for ever.
"""

from typing import NamedTuple

import numpy as np

from lassoinf._core.problem import Problem
from lassoinf._core.tolerances import CLEAR
from lassoinf._core.types import Bools, Floats, Ints


class Separation(NamedTuple):
    columns: Ints  # that take part in the direction
    contradicting: Bools  # (n,) the cases that it moves away from their responses


def find_separation(
    problem: Problem, side: Floats, columns: Ints, rows: Ints | slice = slice(None)
) -> Separation | None:
    """The direction with the least L1 norm that separates these `rows`, if there is one.

    `side` is the loss's `infinite_side`. Only cases outside `rows` can contradict the direction.
    """
    X_all = robustly_scaled(problem.X[:, columns], problem.intercept)
    X_all = np.column_stack([X_all, np.full(len(X_all), float(problem.intercept))])
    X_all /= np.maximum(np.abs(X_all).max(axis=1), 1.0)[:, None]
    X = X_all[rows]
    movable = side[rows] != 0
    margins = X[movable] * side[rows][movable, None]
    # The intercept is free.
    direction = least_direction(margins, X[~movable], np.append(np.ones(len(columns)), 0.0))
    if direction is None:
        return None

    moves = X_all @ direction
    wrong_moves = np.where(side == 0, np.abs(moves), -side * moves)
    contradicting = wrong_moves > CLEAR * np.abs(moves).max()
    return Separation(moving_columns(columns, direction[:-1]), contradicting)


def least_direction(margins: Floats, fixed: Floats, costs: Floats) -> Floats | None:
    """The d with the least Σ costsⱼ|dⱼ| for which `fixed` d is 0, and `margins` d is not negative.

    The mean of those margins must be at least 1.
    """
    from scipy.optimize import linprog

    # The unknowns are the positive and the negative parts of the direction.
    margins = np.hstack([margins, -margins])
    result = linprog(
        np.tile(costs, 2),
        A_ub=-np.vstack([margins, margins.sum(axis=0)]),
        b_ub=np.append(np.zeros(len(margins)), -max(len(margins), 1)),
        A_eq=np.hstack([fixed, -fixed]),
        b_eq=np.zeros(len(fixed)),
    )
    if not result.success:
        return None
    positive, negative = result.x.reshape(2, -1)
    return np.asarray(positive - negative)


def moving_columns(columns: Ints, direction: Floats) -> Ints:
    sizes = np.abs(direction)
    return columns[sizes > CLEAR * sizes.max(initial=0.0)]


def robustly_scaled(X: Floats, centre: bool) -> Floats:
    """Medians set the scale, since beside a gross outlier all other values would seem equal."""
    if centre:
        X = X - np.median(X, axis=0)
    return X / [np.median(np.abs(x[x != 0])) if x.any() else 1.0 for x in X.T]
