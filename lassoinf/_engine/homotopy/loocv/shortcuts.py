"""How far down in λ the search for the least leave-one-out error follows the deleted paths.

A *deleted path* is the Lasso's path in λ without one case. On most problems they are all followed
to λ = 0. But they cost most at small penalties, where the least error seldom lies. So on a large
problem they end a little below the minimum of generalised cross-validation,

    GCV(λ) = RSS(λ) / (1 − df(λ) / n)²,

which needs only the full-data path. Here df counts the active columns, and n is the number of cases
less the unpenalised terms. `spots.py` samples the error below that end.

Penalties here are in the reduced units that `homotopy/__init__.py` defines.
"""

import numpy as np

from lassoinf._core import limits
from lassoinf._engine.homotopy.deletion.costs import paths_coincide
from lassoinf._engine.homotopy.lasso import Lasso


def search_work(lasso: Lasso) -> int:
    """n·p·min(n, p), with which the cost of following every deleted path grows."""
    n, p = lasso.reduced.X.shape
    return n * p * min(n, p)


def is_large(lasso: Lasso) -> bool:
    """Whether a search of every penalty would be slow enough to skip some."""
    if search_work(lasso) <= limits.LARGE_LASSO_SEARCH:
        return False
    # Whole paths are cheap after all in two cases. In very wide data their pivots, which grow as
    # n⁴, cost less than reading X. In very tall data they all pass through the same active sets.
    n, p = lasso.reduced.X.shape
    is_very_wide = limits.VERY_WIDE * p >= n**3
    return not (is_very_wide or paths_coincide(lasso))


def gcv_penalty(lasso: Lasso, share: float = limits.GCV_SHARE) -> float:
    """The knot that GCV takes for the best.

    On wide data GCV falls to 0 as the fit saturates. So there it may choose only among the models
    with up to this `share` of a saturated fit's columns.
    """
    n = lasso.saturated_size
    is_wide = lasso.n_columns >= n
    max_df = share * n if is_wide else n
    knots = lasso.path.down_to(0.0, max_active=max_df + 1)
    df = np.count_nonzero(knots.coefs, axis=1)

    # GCV grows noisier with the model. Adding a rule of thumb for its relative noise keeps a chance
    # dip from being chosen.
    relative_noise = 2 * np.sqrt(df / n / np.maximum(n - df, 1))
    cautious_gcv = knots.gcv(n) * (1 + relative_noise)
    eligible = np.maximum.accumulate(df) <= max_df
    best_knot = cautious_gcv[eligible].argmin()
    return float(knots.lams[best_knot])


def gcv_dip(lasso: Lasso, lam: float) -> tuple[float, float]:
    """The knot below `lam` with the least GCV, and that GCV as a share of the one at `lam`.

    GCV's level is off where leverages are unequal, but its shape still shows a late minimum.
    """
    n = lasso.saturated_size
    max_df = limits.GCV_SHARE * n
    knots = lasso.path.down_to(0.0, max_active=max_df + 1)
    gcv = knots.gcv(n)
    is_eligible = np.maximum.accumulate(np.count_nonzero(knots.coefs, axis=1)) <= max_df
    below = np.flatnonzero(is_eligible & (knots.lams < lam))
    if len(below) == 0 or gcv[below[0]] == 0:
        return lam, 1.0
    best_knot = below[gcv[below].argmin()]
    return float(knots.lams[best_knot]), float(gcv[best_knot] / gcv[below[0]])


def planned_end(lasso: Lasso) -> float:
    """The penalty at which the deleted paths are to end.

    It lies half-way between two knots, where the full-data active set is unambiguous, or else at
    the end of the full-data path.
    """
    target = 0.0
    if is_large(lasso):
        # GCV's usual range bounds the spots. The costlier paths get a narrower one.
        target = limits.PATH_MARGIN * gcv_penalty(lasso, limits.FOLLOWED_SHARE)
    knot_lams = lasso.path.down_to(target).lams
    above = knot_lams[knot_lams > target]
    below = knot_lams[knot_lams <= target]
    if len(above) and below.any():
        return float((above[-1] + below[0]) / 2)
    return float(knot_lams[-1])
