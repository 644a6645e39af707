"""The columns under a loss that sees only differences in η, within its `Comparisons`.

Cox's likelihood is such a loss. It ignores a constant in each stratum, and so has no intercept.
The columns are centred all the same, which keeps η small. And it is their differences, not their
values, that decide whether their coefficients are determined.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.linalg

from lassoinf._core.problem import Problem
from lassoinf._core.sets import Sets
from lassoinf._core.tolerances import CANCELLED, COLLINEAR
from lassoinf._core.types import Bools, Floats
from lassoinf._engine.least_squares.unseen import unseen_columns
from lassoinf._engine.losses.pairs import Comparisons


def centred_columns(problem: Problem, pairs: Comparisons) -> tuple[Problem, Floats]:
    """The problem less its columns' means, and with 0 in the unseen ones; and those means."""
    origin = problem.X[problem.weights.argmax()]
    X = problem.X - origin
    shift = problem.weights @ X / problem.weights.sum()
    X -= shift
    X[:, unseen_columns(problem, pairs)] = 0.0
    return replace(problem, X=X), origin + shift


class Witnesses(NamedTuple):
    """Two small groups of cases. The differences within either one have the columns' full rank.

    So a deletion can leave a coefficient undetermined only if it takes a case from both.
    """

    first: Bools  # (n,)
    second: Bools

    @classmethod
    def of(cls, Z: Floats, pairs: Comparisons) -> "Witnesses":
        differences = pairs.differences(Z.T)
        first = _cases_of_a_basis(differences, pairs, Z.shape[1])
        # The second group takes a case of the first only if it can hardly do without.
        differences[first[pairs.higher] | first[pairs.lower]] *= CANCELLED
        return cls(first, _cases_of_a_basis(differences, pairs, Z.shape[1]))

    def are_both_in(self, sets: Sets) -> Bools:
        from_first, from_second = (sets.sum(group[sets.rows] * 1.0) > 0 for group in self)
        return from_first & from_second


def _cases_of_a_basis(differences: Floats, pairs: Comparisons, n: int) -> Bools:
    chosen = np.zeros(n, dtype=bool)
    if differences.size:
        R, order = scipy.linalg.qr(differences.T, mode="r", pivoting=True, check_finite=False)
        basis = order[: np.count_nonzero(np.abs(R.diagonal()) > CANCELLED * COLLINEAR)]
        chosen[pairs.higher[basis]] = True
        chosen[pairs.lower[basis]] = True
    return chosen
