"""When the search for the least leave-one-out error may stop above λ = 0. Penalties are reduced."""

import numpy as np

from lassoinf._engine.deletion.intervals import small_knots
from lassoinf._engine.deletion.routes import paths_coincide, refit_flops
from lassoinf._engine.model.lasso import Lasso

# Where n·p·min(n, p) is above this, a full search takes seconds.
_LARGE = 5e7
#: So do refits of this many flops.
SLOW_REFITS = 1e10
#: The search stops no nearer to the best penalty than this ratio.
MARGIN = 0.8
# Beyond this share of the columns that saturate the fit, GCV divides too little by too little.
_SATURATING = 0.9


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

    The guide is generalised CV, RSS / (n − df)², the one-step error with equal leverages. It must
    fall by more than its own noise, of about 2 √(df / n / (n − df)).
    """
    most = lasso.saturated * (_SATURATING if len(lasso.scale) >= lasso.saturated else 1)
    knots = lasso.path.down_to(lam)
    while not knots.reach(0.0) and np.count_nonzero(knots.sign) < most:
        knots = lasso.path.down_to(MARGIN * knots.lams[-1])
    active = np.count_nonzero(knots.coefs, axis=1)
    left = np.maximum(lasso.saturated - active, 1)
    gcv, ahead = knots.rss / left**2, (knots.lams < lam) & (np.maximum.accumulate(active) < most)
    behind = gcv[knots.lams >= lam].min(initial=gcv[0])
    return bool(
        (gcv * (1 + 2 * np.sqrt(active / left / lasso.saturated)))[ahead].min(initial=np.inf)
        < behind
    )
