"""The KKT check of each knot inside an interval, in O(w).

Every sign and every bound is checked. To form Xᵀr would cost as much as a refit, so the equations
of `kkt.py` are checked by Freivalds' test: added up with random weights g, in which errors cancel
only by a freak. With the weight γₖ on rₖ = 0, and P for the projection on Q0, the sum is

    gᵀc + (XᵀXg + Σₖ γₖxₖ)ᵀβ + Σₖ (xₖᵀg + γₖ − (Pγ)ₖ) tₖ = gᵀXᵀy + Σₖ γₖyₖ.

Its coefficients come from the data, and not from the tableau.
"""

from typing import NamedTuple

from lassoinf._core.types import Floats
from lassoinf._kernels.jit import helper
from lassoinf._kernels.tableau import DeletedCases, Tableau
from lassoinf._kernels.vectors import dot

# The rows of `terms`: each value's weight in the sum; the weight that it has as a coefficient; and
# the right-hand side, followed by what the active columns' correlations add for a unit of λ.
WEIGHT, _AS_COEF, _TOTAL = range(3)


class Checksum(NamedTuple):
    """What the knot checks of all sets share."""

    g: Floats  # (w,)
    gram_g: Floats  # (w,) XᵀXg
    total: float  # gᵀXᵀy
    q: int  # the unpenalised columns, which come first in `DeletedCases.hat`
    tolerance: float  # for the sum
    slack: float  # for the signs and bounds


@helper
def _gamma(k: int) -> float:
    return 1 / (2 + k)


@helper
def start_check(terms: Floats, checksum: Checksum, tableau: Tableau, cases: DeletedCases) -> None:
    """Fill in `terms` for one set, under the full-data signs. Further entries must be 0."""
    g, w, total, slope = checksum.g, checksum.g.size, checksum.total, 0.0
    weight, as_coef = terms[WEIGHT], terms[_AS_COEF]
    for j in range(w):
        as_coef[j] = checksum.gram_g[j]
    for k in range(cases.y.size):
        gamma, x = _gamma(k), cases.X[k]
        for j in range(w):
            as_coef[j] += gamma * x[j]
        weight[w + k] = gamma + dot(x, g, w)
        for other in range(cases.y.size):
            weight[w + k] -= dot(cases.hat[k], cases.hat[other], checksum.q) * _gamma(other)
        total += gamma * cases.y[k]
    for j in range(w):
        sign, pen, on_corr, on_coef = tableau.sign[j], tableau.pen[j], g[j], as_coef[j]
        weight[j] = on_corr if sign == 0 else on_coef
        slope += on_corr * pen * sign
    terms[_TOTAL, 0], terms[_TOTAL, 1] = total, slope


@helper
def note_pivot(terms: Floats, g: Floats, pen: Floats, j: int, before: float, after: float) -> None:
    """Column j's sign has changed. An active column's correlation is λ penⱼ signⱼ."""
    if j < g.size:
        terms[WEIGHT, j] = terms[_AS_COEF, j] if after else g[j]
        terms[_TOTAL, 1] += g[j] * pen[j] * (after - before)


@helper
def breaks_bound(value: float, sign: float, pen: float, lam: float, slack: float) -> bool:
    """Whether one value, as in `ratio_test.py`, is past its bound."""
    # |v| − sign · v is the size of a correlation, and 0 for a coefficient of the right sign.
    return abs(value) - sign * value > lam * (pen if sign == 0 else 0.0) + slack


@helper
def knot_passes(broken: int, total: float, lam: float, terms: Floats, tolerance: float) -> bool:
    """The verdict, from the count of `broken` bounds and the `total` of terms[WEIGHT] · value."""
    return broken == 0 and abs(total + lam * terms[_TOTAL, 1] - terms[_TOTAL, 0]) <= tolerance
