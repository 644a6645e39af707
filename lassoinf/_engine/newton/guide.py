"""One-step errors, which tell the leave-one-out search where to look. They are never shown.

One Newton step on the full-data active set moves a deleted case's η by its working residual times
h / (1 − h), where h is its leverage. That ignores the columns that enter or leave.
"""

from typing import NamedTuple

import numpy as np

from lassoinf._core import limits
from lassoinf._core.sets import Sets
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.cv_curve import pooled_error
from lassoinf._engine.losses.independent import IndependentLoss
from lassoinf._engine.losses.loss import HeldOutFits
from lassoinf._engine.newton import local
from lassoinf._engine.newton.design import Design
from lassoinf._engine.newton.path import NewtonPath, Solution
from lassoinf._engine.newton.path_deleter import HeldOutError, PathDeleter
from lassoinf._runtime.executor import INNER
from lassoinf._runtime.progress import Progress


class _OneStepFit(NamedTuple):
    """On the solver's scale."""

    eta: Floats
    held_out_eta: Floats
    leverage: Floats


def _one_step_fit(design: Design, solution: Solution) -> _OneStepFit:
    fit = solution.iterate(design, design.cases)
    leverage = local.leverage_at(design, solution, fit)
    with np.errstate(all="ignore"):
        working_resid = fit.score / fit.curvature.diagonal
        move = np.nan_to_num(working_resid * leverage / (1 - leverage))
    return _OneStepFit(fit.eta, fit.eta - move, leverage)


def trusted_error(
    deleter: PathDeleter, position: int, progress: Progress
) -> tuple[float, float] | None:
    """The one-step error and its standard error, if they are sure to be near the exact ones.

    A column that enters or leaves changes the error by about 2 / n of itself, and about √df columns
    do so. That must be a small share of a standard error. The few cases that could change the error
    by much on their own are deleted exactly.
    """
    path = deleter.path
    loss = path.design.cases.loss
    if len(loss.weights) < limits.FEWEST_TRUSTED_CASES:
        return None
    if isinstance(loss, IndependentLoss):
        return _by_case_deviances(path, loss, path.on_grid(position))
    if position == 0 or loss.comparisons is None:
        return None
    (top_error,) = deleter.errors(np.array([path.lam_max]), progress)
    return _by_score_residuals(path, top_error, path.on_grid(position))


def _by_case_deviances(
    path: NewtonPath, loss: IndependentLoss, solution: Solution
) -> tuple[float, float] | None:
    design = path.design
    n = len(loss.weights)
    fit = _one_step_fit(design, solution)
    own_deviances = loss.case_deviances(fit.eta) * design.eta_unit**2
    own_error, own_se = pooled_error(own_deviances, loss.weights)
    if not 2 * np.sqrt(fit.leverage.sum()) * own_error / n <= limits.TRUSTED_DOUBT * own_se:
        return None

    with np.errstate(all="ignore"):
        deviances = loss.case_deviances(fit.held_out_eta) * design.eta_unit**2
        rises = loss.weights * (deviances - own_deviances)
    extreme = _extreme_cases(rises, fit.leverage, float(own_se))
    if len(extreme) > limits.MOST_EXTREME_CASES:
        return None
    if len(extreme):
        deviances[extreme] = _exact_deviances(path, solution, extreme)
    solved = ~np.isnan(deviances)
    error, se = pooled_error(deviances[solved], loss.weights[solved])
    return float(error), float(se)


def _by_score_residuals(
    path: NewtonPath, top_error: HeldOutError, solution: Solution
) -> tuple[float, float] | None:
    """A deletion adds 2UᵀH⁻¹U, for the score residuals U (Verweij and van Houwelingen, 1993).

    What the cases add to the deviance at the full-data fit sums to that deviance, plus a part that
    hardly depends on λ. That part is taken from the exact error at the top of the grid.
    """
    loss = path.design.cases.loss
    top_eta, top_rises, _ = _rises(path.design, path.on_grid(0))
    constant = top_error.deviance - loss.deviance(top_eta) - top_rises.sum()
    eta, rises, leverage = _rises(path.design, solution)
    doubt = 2 * np.sqrt(leverage.sum()) * top_error.deviance / len(eta)
    if not doubt <= limits.TRUSTED_DOUBT * top_error.se:
        return None

    extreme = _extreme_cases(rises, leverage, top_error.se * loss.noisy_share(top_error.deviance))
    if len(extreme) > limits.MOST_EXTREME_CASES:
        return None
    if len(extreme):
        etas = np.tile(eta, (len(extreme), 1))
        unmoved = HeldOutFits(Sets.singles(extreme), eta[extreme], etas.__getitem__)
        added = _exact_deviances(path, solution, extreme) - loss.held_out_deviance(unmoved)
        rises[extreme] = loss.weights[extreme] * added
    return float(constant + loss.deviance(eta) + np.nansum(rises)), top_error.se


def _rises(design: Design, solution: Solution) -> tuple[Floats, Floats, Floats]:
    """η, what each deletion adds to the error, and the leverages."""
    fit = solution.iterate(design, design.cases)
    leverage, squared_lengths = local.leverage_and_step(design, solution, fit)
    rises = 2 * squared_lengths / (1 - np.minimum(leverage, limits.GUIDE_LEVERAGE))
    return fit.eta, rises, leverage


def _extreme_cases(rises: Floats, leverage: Floats, se: float) -> Ints:
    is_ordinary = (rises <= limits.TRUSTED_RISE * se) & (leverage <= limits.GUIDE_LEVERAGE)
    return np.flatnonzero(~is_ordinary)


def _exact_deviances(path: NewtonPath, solution: Solution, cases: Ints) -> Floats:
    deleter = PathDeleter(path, Sets.singles(cases), INNER)
    with INNER.task("Deleting cases", 1) as progress:
        (deleted,) = deleter.over(np.array([solution.lam]), progress)
    return deleted.deviance


def last_promising(path: NewtonPath, least_error: float, se: float) -> int:
    """The last position on the grid at which the one-step error is near its own least."""
    design = path.design
    total_weight = design.problem.weights.sum()
    errors = {}
    for position in path.positions(limits.GUIDE_STRIDE):
        solution = path.on_grid(position)
        errors[position] = _rough_deviance(design, solution) / total_weight
        if solution.deviance(design) / total_weight < limits.OVERFITTED_SHARE * least_error:
            break
    near_least = min(errors.values()) + limits.GUIDE_STANDARD_ERRORS * se
    return max((position for position in errors if errors[position] <= near_least), default=0)


def _rough_deviance(design: Design, solution: Solution) -> float:
    """The deviance once each η is moved by its one-step deletion, in the data's units.

    A case of leverage near 1, such as the only one of its level, would move without bound and swamp
    all others. So it is counted as an average case. But if many cases have such a leverage, the fit
    is nearly saturated or separated, and their errors are truly large.
    """
    loss = design.cases.loss
    eta, held_out_eta, leverage = _one_step_fit(design, solution)
    unguided = leverage > limits.GUIDE_LEVERAGE
    guided_share = 1.0
    if unguided.mean() <= limits.MOST_UNGUIDED_SHARE:
        held_out_eta[unguided] = eta[unguided]
        guided_share = loss.weights[~unguided].sum()
    with np.errstate(all="ignore"):
        deviance = loss.deviance(held_out_eta) / guided_share
    return float(np.nan_to_num(deviance * design.loss_unit, nan=np.inf, posinf=np.inf))
