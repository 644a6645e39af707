"""When the search for the least leave-one-out error may stop above λ = 0. Penalties are reduced."""

import numpy as np

from lassoinf._engine.deletion.intervals import small_knots
from lassoinf._engine.deletion.routes import paths_coincide, refit_flops
from lassoinf._engine.model.lasso import Lasso
from lassoinf._engine.model.path import SATURATING

# Where n·p·min(n, p) is above this, a full search takes seconds.
_LARGE = 5e7
#: So do refits of this many flops.
SLOW_REFITS = 1e10
#: The search stops no nearer to the best penalty than this ratio.
MARGIN = 0.8


def is_large(lasso: Lasso) -> bool:
    n, p = lasso.reduced.X.shape
    return n * p * min(n, p) > _LARGE


def is_likely(lasso: Lasso) -> bool:
    """Whether following every case to λ = 0 would be slow."""
    if is_large(lasso):
        return not paths_coincide(lasso)
    lams = lasso.path.down_to(0.0).lams
    refits = len(lasso.reduced.y) if small_knots(lasso, lams) else 0
    return bool(refits and refits * refit_flops(lasso, 1, lams[-1]) > SLOW_REFITS)


def lower_ahead(lasso: Lasso, lam: float) -> bool:
    """Whether the full-data path promises a lower error below `lam` than above it.

    The guide is GCV, which must fall by more than its own noise, of about 2 √(df / n / (n − df)).
    """
    knots, n = lasso.path.down_to(lam), lasso.saturated
    while not knots.reach(0.0) and (len(lasso.scale) < n or knots.size <= SATURATING * n):
        knots = lasso.path.down_to(0.9 * knots.lams[-1])
    df, gcv, ahead = np.count_nonzero(knots.coefs, axis=1), knots.gcv(n), knots.lams < lam
    cautious = gcv * (1 + 2 * np.sqrt(df / n / np.maximum(n - df, 1)))
    return bool(cautious[ahead].min(initial=np.inf) < gcv[~ahead].min(initial=gcv[0]))
