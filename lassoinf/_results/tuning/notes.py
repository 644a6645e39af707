"""Whether a penalty that was chosen from the data, or its error curve, calls for a note."""

from lassoinf._core import limits
from lassoinf._engine.cv_curve import CvCurve
from lassoinf._engine.interface import ErrorCurve
from lassoinf._engine.tuning.crossval import on_grid
from lassoinf._engine.tuning.rules import CRITERIA, Choice
from lassoinf._presentation import words
from lassoinf._results.shared.state import FitState

#: glmnet's grid ends exactly at `limits.INTERPOLATING_PENALTY`. So that its last point counts
#: despite rounding, λ / λ_max is compared with that limit to this many decimals.
_RATIO_DECIMALS = 9


def is_from_data(choice: Choice) -> bool:
    """Whether a criterion chose the penalty. Otherwise the user gave it."""
    return choice.rule.name in CRITERIA


def rule_name(fit: FitState, choice: Choice) -> str:
    """Such as '10-fold CV'."""
    n_folds = None
    if choice.rule.uses_folds:
        n_folds = int(choice.folds.codes(fit.nobs).max()) + 1
    return words.tuning.rule_name(choice.rule.title, n_folds, grouped=fit.groups is not None)


def choice_notes(fit: FitState, choice: Choice) -> list[str]:
    """All that a summary says about the choice of penalty."""
    notes = []
    if choice.rule.is_fallback:
        notes.append(words.tuning.K_FOLD_INSTEAD)
    notes += interpolation_notes(fit, choice)
    if choice.curve is not None:
        notes += curve_notes(on_grid(choice.curve), words.tuning.FIT_ADVICE)
        if not isinstance(choice.curve, CvCurve):
            notes += search_notes(choice.curve)
    elif is_from_data(choice) and fit.lam == fit.model.penalties.edge():
        notes.append(words.tuning.PENALTY_AT_EDGE)
    return notes


def interpolation_notes(fit: FitState, choice: Choice) -> list[str]:
    """A note if the least CV error has led to a fit of wide data that nearly interpolates."""
    rule = choice.rule.name
    lam_max = fit.model.lam_max
    can_interpolate = fit.problem.n_candidates + 1 >= fit.nobs
    is_ridge = fit.problem.l1_ratio == 0
    if rule not in ("loocv", "cv") or not can_interpolate or is_ridge or lam_max == 0:
        return []
    penalty_is_tiny = round(fit.lam / lam_max, _RATIO_DECIMALS) <= limits.INTERPOLATING_PENALTY
    if penalty_is_tiny and fit.rsquared > limits.INTERPOLATING_FIT:
        return [words.tuning.nearly_interpolates(rule, fit.lam, lam_max, fit.n_active, fit.nobs)]
    return []


def curve_notes(curve: CvCurve, advice: str) -> list[str]:
    """Notes on a least error at an edge of the grid, and on another that nearly ties with it.

    The `advice` says how to try smaller penalties.
    """
    best = curve.lam_min
    smallest = curve.lams.min()
    largest = curve.lams.max()
    notes = []
    if smallest < largest:
        if best == smallest and best > 0:
            notes.append(words.tuning.least_at_smallest(advice))
        elif best == largest:
            notes.append(words.tuning.LEAST_AT_LARGEST)
    rival = curve.rival()
    if rival is not None:
        least_error = curve.deviance[curve.lams == best][0]
        excess = curve.deviance[rival] / least_error - 1
        notes.append(words.tuning.second_minimum(curve.lams[rival], excess, best))
    return notes


def search_notes(curve: ErrorCurve) -> list[str]:
    """A note if the leave-one-out search left some penalties out."""
    if curve.stopped_at is None:
        return []
    spots = curve.searched[1:, 1]
    return [words.tuning.incomplete_search(curve.stopped_at, covered_down_to(curve), spots)]


def covered_down_to(curve: ErrorCurve) -> float | None:
    """The penalty above which the search tried every one. None if it tried only a grid."""
    high, low = curve.searched[0]
    return float(low) if high > low else None
