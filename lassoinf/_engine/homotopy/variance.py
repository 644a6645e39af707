"""The error variance σ², which never depends on a fit's penalty.

It is the least-squares estimate wherever residual degrees of freedom remain. Otherwise it is that
of the scaled Lasso (Sun and Zhang, 2012) at the universal penalty level, which solves

    σ² = RSS(λ) / n    with    λ² = 2 log(p) σ².

RSS is linear in λ² between knots, so that root is exact.
"""

import math
from dataclasses import replace

import numpy as np

from lassoinf._engine.homotopy.knots import Knots, Unverified
from lassoinf._engine.homotopy.lasso import Lasso
from lassoinf._engine.interface import Variance

# The fixed-point iteration in λ never passes the root, so each step goes further by this ratio.
_OVERSHOOT = 0.9


def estimate_variance(lasso: Lasso) -> Variance:
    rss, rank = lasso.least_squares
    residual_df = lasso.n_cases - rank
    if residual_df > 0:
        return Variance(float(rss) / residual_df, "least squares")
    return Variance(_scaled_lasso(_evenly_penalised(lasso)), "scaled Lasso")


def _evenly_penalised(lasso: Lasso) -> Lasso:
    """The Lasso of standardised columns that are penalised alike, as the penalty level assumes."""
    problem = lasso.problem
    is_penalised = problem.penalty_factor > 0
    even_factors = np.where(is_penalised, 1.0, 0.0)
    if problem.standardize and (problem.penalty_factor == even_factors).all():
        return lasso
    return Lasso(replace(problem, standardize=True, penalty_factor=even_factors), lasso.executor)


def _scaled_lasso(lasso: Lasso) -> float:
    if lasso.saturated_size <= 0:
        return 0.0
    problem = lasso.problem
    # Each unpenalised column takes one from n, but the intercept does not.
    n = lasso.saturated_size + 1 if problem.intercept else lasso.saturated_size
    p = int(np.count_nonzero(problem.penalty_factor)) - len(problem.excluded)
    level = 2 * math.log(max(p, 2))

    knots = _knots_past_root(lasso, n, level)
    sigma2 = knots.rss / n
    excess = knots.lams**2 - level * sigma2
    if excess[-1] > 0:
        raise Unverified
    below = int((excess <= 0).argmax())
    if below == 0:  # The root is above λ_max, where RSS is constant.
        return float(sigma2[0]) * lasso.units.y**2
    above = below - 1
    share = excess[below] / (excess[below] - excess[above])
    return float(sigma2[below] + share * (sigma2[above] - sigma2[below])) * lasso.units.y**2


def _knots_past_root(lasso: Lasso, n: int, level: float) -> Knots:
    """The path until λ² is at most `level` · RSS / n, or as far as it goes."""
    knots = lasso.path.down_to(math.inf)
    while not knots.reach(0.0):
        sigma2 = knots.rss[-1] / n
        if np.square(knots.lams[-1]) <= level * sigma2:
            break
        knots = lasso.path.down_to(_OVERSHOOT * math.sqrt(level * sigma2))
    return knots
