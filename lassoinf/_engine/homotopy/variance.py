"""The error variance, which never depends on a fit's penalty."""

import math
from dataclasses import replace

import numpy as np

from lassoinf._engine.homotopy.lasso import Lasso
from lassoinf._engine.homotopy.path import Unverified


def estimate(lasso: Lasso) -> tuple[float, str]:
    """The estimate, and the name of its method."""
    rss, rank = lasso.least_squares
    spare = len(lasso.problem.y) - rank
    if spare > 0:
        return float(rss) / spare, "least squares"
    return scaled_lasso(_evenly_penalised(lasso)), "scaled Lasso"


def _evenly_penalised(lasso: Lasso) -> Lasso:
    """The scaled Lasso's penalty level is set for unit columns that are penalised alike."""
    problem = lasso.problem
    penalised = problem.penalty_factor > 0
    if problem.standardize and (problem.penalty_factor == penalised).all():
        return lasso
    factors = penalised.astype(float)
    return Lasso(replace(problem, standardize=True, penalty_factor=factors), lasso.executor)


def scaled_lasso(lasso: Lasso) -> float:
    """The estimate of Sun and Zhang (2012) at the universal penalty level, sqrt(2 log(p) / n).

    It solves sigma2 = RSS(lam) / n with lam**2 = 2 log(p) sigma2. RSS is linear in lam**2 between
    knots, so the root is exact. Each unpenalised column takes one from n.
    """
    problem = lasso.problem
    n = len(problem.y) - (lasso.n_unpenalised - problem.intercept)
    if lasso.n_unpenalised >= len(problem.y):
        return 0.0
    p = int(np.count_nonzero(problem.penalty_factor)) - len(problem.excluded)
    level = 2 * math.log(max(p, 2))
    down_to = math.inf
    while True:
        knots = lasso.path.down_to(down_to)
        sigma2 = knots.rss / n
        excess = knots.lams**2 - level * sigma2
        if excess[-1] <= 0 or knots.reach(0.0):
            break
        # The fixed-point step never passes the root; the last knot bounds it from above too.
        down_to = 0.9 * math.sqrt(level * sigma2[-1])
    if excess[-1] > 0:
        raise Unverified
    k = int((excess <= 0).argmax())
    share = excess[k] / (excess[k] - excess[k - 1]) if k else 0.0
    return float(sigma2[k] + share * (sigma2[k - 1] - sigma2[k])) * lasso.units.y**2
