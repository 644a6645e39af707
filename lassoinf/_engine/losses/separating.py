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
    from scipy.optimize import linprog

    X_all = _robustly_scaled(problem, columns)
    # The unknowns are the positive and the negative parts of the direction. The intercept is free.
    X_all = np.hstack([X_all, -X_all])
    cost = np.tile(np.append(np.ones(len(columns)), 0.0), 2)
    X = X_all[rows]
    movable = side[rows] != 0
    margins = X[movable] * side[rows][movable, None]
    # No margin may be negative, and their mean must be at least 1.
    result = linprog(
        cost,
        A_ub=-np.vstack([margins, margins.sum(axis=0)]),
        b_ub=np.append(np.zeros(len(margins)), -max(len(margins), 1)),
        A_eq=X[~movable],
        b_eq=np.zeros(np.count_nonzero(~movable)),
    )
    if not result.success:
        return None

    sizes = result.x.reshape(2, -1).sum(axis=0)[:-1]
    moves = X_all @ result.x
    wrong_moves = np.where(side == 0, np.abs(moves), -side * moves)
    return Separation(
        columns=columns[sizes > CLEAR * sizes.max(initial=0.0)],
        contradicting=wrong_moves > CLEAR * np.abs(moves).max(),
    )


def _robustly_scaled(problem: Problem, columns: Ints) -> Floats:
    """These columns and then the intercept's, with no entry above 1 in size.

    Medians set the scale, since beside a gross outlier all other values would seem equal.
    """
    X = problem.X[:, columns]
    if problem.intercept:
        X = X - np.median(X, axis=0)
    X = X / [np.median(np.abs(x[x != 0])) if x.any() else 1.0 for x in X.T]
    X = np.column_stack([X, np.full(len(X), float(problem.intercept))])
    return X / np.maximum(np.abs(X).max(axis=1), 1.0)[:, None]
