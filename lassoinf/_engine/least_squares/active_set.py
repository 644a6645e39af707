"""Which columns matter near a solution: those to follow, and those that may be tied.

At a solution each column's correlation with the residual, cⱼ = xⱼᵀr, obeys |cⱼ| ≤ λ penⱼ. The
columns with equality are on the *boundary*. All active columns are there, and an inactive one
must get there before it can enter.
"""

import numpy as np

from lassoinf._core.tolerances import COLLINEAR, DISTINCT
from lassoinf._core.types import Bools, Floats, Ints


def working_set(required: Bools, closeness: Floats, spare: int) -> Ints:
    """The `required` columns and the `spare` others that are closest to entering, in order.

    A larger `closeness` is closer to entering.
    """
    p = len(required)
    n_omitted = p - np.count_nonzero(required) - spare
    if n_omitted <= 0:
        return np.arange(p)
    priority = np.where(required, np.inf, closeness)
    omitted_first = np.argpartition(priority, n_omitted - 1)
    return np.sort(omitted_first[n_omitted:])


def on_boundary(coefs: Floats, corr: Floats, bound: Floats, slack: float = 0.0) -> Bools:
    """The columns that are active, or whose correlation cannot be told from its bound.

    `slack` is the error that the solver may have left in a correlation.
    """
    active = coefs != 0
    at_bound = np.abs(corr) >= bound * (1 - DISTINCT) - slack
    return active | at_bound


def could_trade_places(columns: Floats, coefs: Floats) -> bool:
    """Whether, of these unit `columns` on the boundary, an inactive one could replace active ones.

    The Lasso's solution is unique if the columns on the boundary are independent (Tibshirani,
    2013). The solvers keep the active ones independent, so any relation involves an inactive one.
    """
    if coefs.all() or not coefs.any():
        return False
    rank = np.linalg.matrix_rank(columns, COLLINEAR)
    return bool(rank < len(coefs))
