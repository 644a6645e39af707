"""Which columns matter near a solution: those to follow, and those that may be tied."""

import numpy as np

from lassoinf._core.tolerances import COLLINEAR, DISTINCT
from lassoinf._core.types import Bools, Floats, Ints


def working_set(required: Bools, closeness: Floats, spare: int) -> Ints:
    """The `required` columns, and the `spare` others that are closest to entering. In order."""
    left_out = len(required) - np.count_nonzero(required) - spare
    if left_out <= 0:
        return np.arange(len(required))
    closeness = np.where(required, np.inf, closeness)
    return np.sort(np.argpartition(closeness, left_out - 1)[left_out:])


def on_boundary(coefs: Floats, corr: Floats, bound: Floats, slack: float = 0.0) -> Bools:
    """The columns that are active, or whose correlation cannot be told from its bound."""
    return (coefs != 0) | (np.abs(corr) >= bound * (1 - DISTINCT) - slack)


def could_trade_places(columns: Floats, coefs: Floats) -> bool:
    """Whether, of these `columns` on the boundary, an inactive one could replace active ones.

    The Lasso's solution is unique if the columns on the boundary are independent (Tibshirani,
    2013). They have length 1 here, and the solvers keep the active ones independent.
    """
    if coefs.all() or not coefs.any():
        return False
    return bool(np.linalg.matrix_rank(columns, COLLINEAR) < len(coefs))
