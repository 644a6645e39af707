"""Whether a series pays for the deletions from one fit, on which columns, and of which degree.

These choices change only the speed. A deletion that the series cannot prove is checked instead.
"""

from typing import NamedTuple

import numpy as np

from lassoinf._core import limits
from lassoinf._core.sets import Sets, complement
from lassoinf._core.tolerances import PIVOT
from lassoinf._core.types import Ints
from lassoinf._engine.newton.allowance import expected_tiers
from lassoinf._engine.newton.full_fit import FullFit
from lassoinf._engine.newton.reach import DEGREES, Reach
from lassoinf._engine.newton.series import ScoreSeries, n_monomials
from lassoinf._engine.newton.tableau import SweptHessian
from lassoinf._runtime.chunks import blocks
from lassoinf._runtime.executor import Executor

# With fewer cases than this, or than this many for each column, passes over the data are as quick.
_FEWEST_CASES = 1000
_CASES_PER_COLUMN = 20
# The mean passes over the data that a deletion needs, without the series and after it. By timing.
_PASSES = 4.5
_PASSES_AFTER_SERIES = 2.5
# Forming a monomial takes as long as multiplying it into this many columns.
_COLUMNS_PER_MONOMIAL = 8
# The sets from which the mean cost is estimated.
_SAMPLE = 20_000
_BLOCK = 1 << 16  # numbers, which stay in the cache


class SeriesPlan(NamedTuple):
    """What the deletions from a fit share. The tableau has all columns, the moving ones first."""

    tableau: SweptHessian
    series: ScoreSeries
    flops: float  # for one set, on average


def plan_series(fit: FullFit, sets: Sets, executor: Executor) -> SeriesPlan | None:
    """The series for deleting these sets, or None if passes over the data are quicker."""
    m, n = fit.design.cases.Z.shape
    is_tall = n >= max(_FEWEST_CASES, _CASES_PER_COLUMN * m)
    if not (is_tall and fit.design.cases.loss.has_tame_curvature and len(sets) > m):
        return None
    moving = _moving_columns(fit, sets.largest)
    flops_per_case = 4 * (m + limits.LIKELIHOOD_COLUMNS)
    without_series = _PASSES * n * flops_per_case

    def series_flops(degree: int) -> float:
        # The moments cost for each case what their use costs for each set.
        return (
            2 * (m + _COLUMNS_PER_MONOMIAL) * n_monomials(len(moving), degree) * (n / len(sets) + 1)
        )

    if not len(moving) or 2 * series_flops(DEGREES[0]) > without_series:
        return None
    tableau = SweptHessian(
        fit.design.cases, fit.penalty, fit.iterate, np.append(moving, complement(m, moving))
    )
    if _is_nearly_collinear(tableau):
        return None
    try:
        reach = Reach(fit, tableau.columns[: len(moving)])
    except np.linalg.LinAlgError:  # The curvature has overflowed or vanished.
        return None

    cases_visited = np.append(reach.tier_ends, _PASSES_AFTER_SERIES * n)
    sample = sets.take(np.arange(0, len(sets), 1 + len(sets) // _SAMPLE))
    flops = {
        degree: series_flops(degree)
        + flops_per_case * cases_visited[expected_tiers(fit, reach, sample, degree)].mean()
        for degree in DEGREES
    }
    degree = min(DEGREES, key=flops.__getitem__)
    if flops[degree] > without_series:
        return None
    series = ScoreSeries(fit, tableau.columns, reach, degree, executor)
    return SeriesPlan(tableau, series, flops[degree])


def _is_nearly_collinear(tableau: SweptHessian) -> bool:
    """Moments then lose digits as the normal equations do, and `Reach` understates leverages."""
    T, diagonal, _, n_active = tableau.swept
    variance_inflation = -T.diagonal()[:n_active] * diagonal[:n_active]
    return bool((10 * PIVOT * variance_inflation > 1).any())


def _moving_columns(fit: FullFit, set_size: int) -> Ints:
    """The active columns, and those that a set's own scores could bring near to entering.

    Deleting a case changes a column's gradient by its own term zᵢ · scoreᵢ, and seldom by as much
    again through the other cases. The terms of a set add up as random numbers do.
    """
    Z = fit.design.cases.Z
    moving = fit.iterate.active(fit.penalty)
    inactive = np.flatnonzero(~moving)
    slack = fit.penalty.l1[inactive] - np.abs(fit.gradient[inactive])
    for cases in blocks(Z.shape[1], _BLOCK / max(len(inactive), 1)):
        largest = np.abs(Z[inactive, cases] * fit.score[cases]).max(axis=1)
        moving[inactive] |= slack <= 2 * np.sqrt(set_size) * largest
    return np.flatnonzero(moving)
