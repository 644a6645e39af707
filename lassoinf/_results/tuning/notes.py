"""Whether a penalty that was chosen from the data, or its error curve, calls for a note."""

import numpy as np

from lassoinf._core import limits
from lassoinf._engine.cv_curve import CvCurve
from lassoinf._engine.interface import Deletions, ErrorCurve
from lassoinf._engine.tuning.rivals import decisive_set
from lassoinf._engine.tuning.rules import CRITERIA, Choice
from lassoinf._presentation import words
from lassoinf._results.shared.partition import Partition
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
    """All that a summary says about the choice of penalty, the most important first."""
    notes = interpolation_notes(fit, choice)
    if choice.curve is not None:
        notes += _chance_notes(fit, choice.table)
        notes += curve_notes(fit, fit.partition, choice, words.tuning.FIT_ADVICE)
    elif is_from_data(choice):
        notes += _criterion_notes(fit, choice)
    if choice.rule.is_fallback:
        notes.append(words.tuning.K_FOLD_INSTEAD)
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


def _chance_notes(fit: FitState, curve: CvCurve) -> list[str]:
    """A note if columns are selected that predict hardly better than none, as in pure noise."""
    selects = fit.coefficients.slopes[fit.problem.penalty_factor > 0].any()
    empty_model_error = curve.deviance[curve.lams.argmax()]
    least = float(np.nanmin(curve.deviance))
    margin = (curve.one_se_limit - least) * fit.model.loss.noisy_share(least)
    if selects and empty_model_error <= least + margin:
        return [words.tuning.MAY_BE_CHANCE]
    return []


def _criterion_notes(fit: FitState, choice: Choice) -> list[str]:
    """The notes on AIC and BIC, which take the likelihood at its word."""
    problem = fit.problem
    notes = []
    if fit.lam == fit.model.penalties.edge():
        notes.append(words.tuning.PENALTY_AT_EDGE)
    trials = 1.0 if problem.trials is None else problem.trials
    is_weighted = not np.allclose(problem.weights, trials)
    if fit.groups is not None or is_weighted:
        least_squares = fit.model.loss.least_squares
        notes.append(words.tuning.criterion_assumes(choice.rule.title, is_weighted, least_squares))
    return notes


def curve_notes(fit: FitState, partition: Partition, choice: Choice, advice: str) -> list[str]:
    """The notes on the error curve of a choice, for which the `partition` was held out.

    The `advice` says how to try smaller penalties.
    """
    assert choice.curve is not None
    notes = _edge_notes(fit, choice.table, advice) + _rival_notes(fit, partition, choice)
    if not isinstance(choice.curve, CvCurve):
        return notes + _search_notes(choice.curve)
    return notes + never_held_out_notes(fit, choice.curve)


def _edge_notes(fit: FitState, curve: CvCurve, advice: str) -> list[str]:
    best = curve.lam_min
    smallest = curve.lams.min()
    largest = curve.lams.max()
    if smallest < largest and best == smallest and best > 0:
        model = fit.model
        explained = 1 - model.deviance(best) / (model.null_deviance or 1.0)
        if model.loss.perfect_fit_is_separated and explained > limits.SEPARATING_FIT:
            advice = words.tuning.all_but_separated(model.loss.separated)
        return [words.tuning.least_at_smallest(advice)]
    if smallest < largest and best == largest:
        return [words.tuning.LEAST_AT_LARGEST]
    return []


def _rival_notes(fit: FitState, partition: Partition, choice: Choice) -> list[str]:
    """A note if one case or group decides between two distant minima of the error."""

    def delete_at(lam: float) -> Deletions:
        if lam == fit.lam:
            return fit.delete_each(partition)
        return fit.model.delete(partition.sets, lam)

    decisive = decisive_set(fit.model, choice, delete_at)
    if decisive is None:
        return []
    label = partition.labels[[decisive.number]]
    return [words.tuning.second_minimum(label, partition.noun, choice.lam, decisive.lam)]


def _search_notes(curve: ErrorCurve) -> list[str]:
    """A note if the leave-one-out search left some penalties out."""
    if curve.stopped_at is None and not curve.has_gaps:
        return []
    if curve.covered_to is None:
        return [words.tuning.search_of_grid(curve.stopped_at)]
    spots = curve.searched[1:, 1]
    return [words.tuning.incomplete_search(curve.stopped_at, curve.covered_to, spots)]


def never_held_out_notes(fit: FitState, curve: CvCurve) -> list[str]:
    if len(curve.never_held_out) == 0:
        return []
    return [words.tuning.never_held_out(fit.problem.index[curve.never_held_out])]
