"""The columns that cannot change a loss which sees only differences in η."""

import numpy as np

from lassoinf._core.problem import Problem
from lassoinf._core.types import Ints
from lassoinf._engine.least_squares.unpenalised import independent_columns
from lassoinf._engine.losses.pairs import Comparisons
from lassoinf._runtime.chunks import blocks

_PAIRS_AT_ONCE = 64


def unseen_columns(problem: Problem, pairs: Comparisons) -> Ints:
    """Those that differ in no pair, and the unpenalised ones that add nothing to earlier ones."""
    X = problem.X
    constant = np.arange(X.shape[1])
    for part in blocks(len(pairs.higher), _PAIRS_AT_ONCE):
        higher = X[np.ix_(pairs.higher[part], constant)]
        lower = X[np.ix_(pairs.lower[part], constant)]
        constant = constant[(higher == lower).all(axis=0)]
        if not len(constant):
            break

    unpenalised = np.setdiff1d(np.flatnonzero(problem.penalty_factor == 0), constant)
    if len(unpenalised) < 2:
        return constant
    differences = pairs.differences(X[:, unpenalised])
    differences /= np.abs(differences).max(axis=0)
    independent, _, _ = independent_columns(differences / np.linalg.norm(differences, axis=0))
    return np.union1d(constant, np.delete(unpenalised, independent))
