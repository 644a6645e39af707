"""Rough models of what deletions cost, by which work is divided and methods are chosen.

Costs are in flops of a matrix product, so slower kinds of work count several times. The numbers in
the formulas are rules of thumb. F is (r, p), and a working set has w columns.
"""

from lassoinf._engine.homotopy.lasso import Lasso

# Pivots run about this many times slower than a matrix product.
_PIVOT_SLOWDOWN = 4
# What a pivot costs besides its arithmetic, in the tall kernel and in the general one.
_TALL_PIVOT_OVERHEAD = 1000
_PIVOT_OVERHEAD = 300
# What the Python of one refit costs.
_REFIT_OVERHEAD = 2e7


def paths_coincide(lasso: Lasso) -> bool:
    """Whether the paths without single cases nearly all pass through the same active sets.

    One case shifts the knots by about 1/√n, and they lie about 1/p apart.
    """
    return lasso.factor.well_conditioned and lasso.n_columns**2 <= lasso.n_cases


def pivots_to_delete(lasso: Lasso, n_active: int) -> float:
    """About how many pivots take one case out of a fit with this many active columns.

    They grow with h / (1 − h) for the mean leverage h, but stay finite in a saturated fit.
    """
    return 2 + 10 * n_active / (lasso.n_cases - n_active + 5)


def tableau_flops(lasso: Lasso, set_size: float, pivots_per_case: float, w: int) -> float:
    """About what one set costs on a tableau, with its KKT check."""
    r, p = lasso.factor.F.shape
    pivots = pivots_per_case * set_size
    if set_size == 1 and lasso.factor.well_conditioned:
        # The tall kernel looks its rows up, so a pivot is a few passes over the working set.
        return pivots * (20 * w + _TALL_PIVOT_OVERHEAD) + 4 * r * w
    # A pivot of the general kernel goes over a row for each pivot before it, and over their block.
    one_pivot = pivots * (w + pivots) / 2 + 4 * w + _PIVOT_OVERHEAD
    kkt_check = r * (p + w)
    rows_of_cases = 2 * set_size * r * w
    return _PIVOT_SLOWDOWN * pivots * one_pivot + kkt_check + rows_of_cases


def refit_flops(lasso: Lasso, set_size: int, lam: float) -> float:
    """About what it costs to take one set out of the data, and follow its path down to `lam`."""
    r, p = lasso.factor.F.shape
    n_active = len(lasso.point(lam).active)
    path = 10 * r * p * (n_active + 10)
    downdate = 10 * set_size * r * min(set_size, p)
    return _REFIT_OVERHEAD + path + downdate
