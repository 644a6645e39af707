"""The reasons to warn about deletions that have passed the KKT check.

A deletion may be inaccurate where floating point cannot resolve the data, and it may be one of
several optimal solutions. The rules for accuracy are estimates and not proofs. All is in reduced
units.
"""

import math

import numpy as np

from lassoinf._core import limits
from lassoinf._core.caveats import Caveat, Caveats
from lassoinf._core.sets import Sets
from lassoinf._core.tolerances import (
    ACCURACY,
    CLEAR,
    COLLINEAR,
    DISTINCT,
    EQUAL,
    LEAST_WEIGHT_RATIO,
    ROUNDING,
    SPANNED,
    ZERO,
)
from lassoinf._core.types import Floats
from lassoinf._engine.homotopy.deletion.accuracy import (
    residual_lengths,
    starting_penalty,
    weight_ratio,
)
from lassoinf._engine.homotopy.deletion.batch import CaveatOnsets
from lassoinf._engine.homotopy.lasso import Lasso
from lassoinf._engine.homotopy.path import LassoPath


def caveats_at(lasso: Lasso, sets: Sets, onsets: CaveatOnsets, lam: float) -> Caveats:
    """The sets with each caveat at `lam` or above. A caveat of the fit holds for all of them."""
    caveats = {caveat: (lams >= lam).nonzero()[0] for caveat, lams in onsets.items()}

    suspects = caveats.get(Caveat.NOT_UNIQUE)
    if lasso.factor.tall and suspects is not None and len(suspects):
        # In tall data a set's predictions are unique as long as the other cases keep the rank.
        lowers_rank = lasso.extreme_cases.lower_the_rank(sets.take(suspects))
        caveats[Caveat.NOT_UNIQUE] = suspects[lowers_rank]

    inherited = fit_caveat(lasso, sets.largest, lam)
    if inherited is not None:
        caveats[inherited] = np.arange(len(sets))
    return {caveat: numbers for caveat, numbers in caveats.items() if len(numbers)}


# ---- Accuracy


def fit_caveat(lasso: Lasso, set_size: int, lam: float) -> Caveat | None:
    """Why the full-data fit or its reduction may be inaccurate, and so every deletion from it."""
    ratio = weight_ratio(lasso, set_size, lam)
    caveat: Caveat | None
    if _is_nearly_aliased(lasso, lam, ratio):
        caveat = Caveat.COLLINEAR
    else:
        caveat = _path_caveat(
            lasso.path, lasso.saturated_size, lam, lightest=lasso.units.weight_ratio
        )
    # Unequal weights make columns look collinear and residuals look small. So beside another
    # cause, a milder inequality is named as the real one.
    least_ratio = LEAST_WEIGHT_RATIO if caveat is None else COLLINEAR
    if ratio < least_ratio:
        return Caveat.WEIGHTS
    return caveat


def _is_nearly_aliased(lasso: Lasso, lam: float, ratio: float) -> bool:
    """Whether a column of the fit lies very near the span of the unpenalised ones, but not in it.

    The distance shrinks with the root of the weight `ratio`, as the light cases see it.
    """
    if lasso.units.distance is None:
        return False
    is_in_fit = (lasso.point(lam).coefs != 0) | (lasso.problem.penalty_factor == 0)
    distance = lasso.units.distance[is_in_fit]
    return bool((distance[distance > SPANNED] * math.sqrt(ratio) <= COLLINEAR).any())


def _path_caveat(
    path: LassoPath,
    saturated: int,
    lam: float,
    lightest: float = 1.0,
    known_loo_length: float = math.inf,
) -> Caveat | None:
    """Why solutions on this path, or near it, may have less than the stated accuracy at `lam`.

    `lightest` is the least case weight over the greatest. `known_loo_length` is the length of the
    leave-one-out residuals, as judged from some that have been computed.
    """
    knots = path.down_to(lam)
    # Nearly always, the last knot shows that no column was skipped and that rounding is harmless.
    last_rounding = ZERO + ROUNDING * sum(map(abs, knots.coefs[-1].tolist()))
    if not knots.skipped_distance and last_rounding**2 < ACCURACY**2 * knots.rss[-1]:
        return None

    resid_length, loo_length = residual_lengths(path, saturated, lam)
    loo_length = max(resid_length, min(loo_length, known_loo_length))
    allowed_error = ACCURACY * loo_length
    if allowed_error < ZERO:
        is_exact_fit = loo_length <= EQUAL * math.sqrt(lightest)  # It has no digits to lose.
        return None if is_exact_fit else Caveat.NO_NOISE

    # A skipped column might have taken over a coefficient, and so moved the fit by its distance.
    magnitudes = np.abs(knots.coefs_at_one(lam))
    error = knots.skipped_distance * magnitudes.max(initial=0.0) + ROUNDING * magnitudes.sum()
    # If its correlation can pass the bound, it might even have added a direction to the fit.
    least_bound = lam * path.pen[knots.columns].min(initial=np.inf)
    might_have_entered = limits.SKIPPED_CORR_MARGIN * knots.skipped_corr > least_bound
    if might_have_entered or error > allowed_error:
        return Caveat.COLLINEAR
    return None


def inaccuracy_onset(
    path: LassoPath, unit: float, lams: Floats, saturated: int, loo_length: float
) -> CaveatOnsets:
    """Why a refit may be inaccurate at the last of the decreasing `lams`, and from where down.

    The penalties and residuals on its `path` are `unit` times those of the full data.
    """

    def caveat_at(lam: float) -> Caveat | None:
        return _path_caveat(path, saturated, lam * unit, known_loo_length=unit * loo_length)

    lowest = float(lams[-1])
    caveat = caveat_at(lowest)
    if caveat is None:
        return {}
    onset = max(lowest, lams[0] * SPANNED)  # It must be positive, to grow by multiplication.
    while onset < lams[0] and caveat_at(onset) is not None:
        onset *= limits.CAVEAT_ONSET_STEP
    return {caveat: np.array([onset])}


# ---- Uniqueness


def ambiguity_onset(path: LassoPath, unit: float, lams: Floats, full_F: Floats) -> CaveatOnsets:
    """From where down a refit is not unique, at one penalty or between its decreasing knots.

    Only the middles of some evenly spaced segments are tested.
    """
    stride = 1 + len(lams) // limits.UNIQUENESS_SEGMENTS
    tested = lams
    if len(lams) > 1:
        tested = (lams[:-1] + lams[1:])[::stride] / 2
    first = _first_ambiguous(path, tested * unit, full_F)
    if first is None:
        return {}
    # The ambiguity may have begun anywhere after the segment that was tested before.
    onset_knot = stride * max(first - 1, 0)
    return {Caveat.NOT_UNIQUE: lams[[onset_knot]]}


def _first_ambiguous(path: LassoPath, lams: Floats, full_F: Floats) -> int | None:
    """The first of `lams` at which the columns on their bounds have lost rank with the set.

    Some combination of them is then 0 on the other cases, but changes the set's predictions.
    """
    F = path.factor.F
    knots = path.down_to(lams[-1])
    lams = np.maximum(lams, starting_penalty(path, lams[-1]))
    coefs = knots.coefs_at(lams)
    corr = (path.factor.z - coefs @ F[:, knots.columns].T) @ F

    is_active = coefs != 0
    on_bound = np.abs(corr) > np.outer(lams * (1 - ACCURACY), path.pen)
    on_bound[:, knots.columns] |= is_active
    has_inactive_on_bound = on_bound.sum(axis=1) > is_active.sum(axis=1)
    for k in np.flatnonzero(has_inactive_on_bound):
        rank_with_set = np.linalg.matrix_rank(full_F[:, on_bound[k]], CLEAR)
        rank_without_set = np.linalg.matrix_rank(F[:, on_bound[k]], DISTINCT)
        if rank_with_set > rank_without_set:
            return int(k)
    return None
