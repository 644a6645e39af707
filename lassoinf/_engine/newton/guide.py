"""One-step errors, which tell the leave-one-out search where to look. They are never shown.

One Newton step on the full-data active set moves a deleted case's η by its working residual times
h / (1 − h), where h is its leverage. That ignores the columns that enter or leave.
"""

from typing import NamedTuple

import numpy as np

from lassoinf._core import limits
from lassoinf._core.sets import Sets
from lassoinf._core.types import Floats
from lassoinf._engine.cv_curve import pooled_error
from lassoinf._engine.losses.independent import IndependentLoss
from lassoinf._engine.newton import local
from lassoinf._engine.newton.design import Design
from lassoinf._engine.newton.path import NewtonPath, Solution
from lassoinf._engine.newton.path_deleter import PathDeleter
from lassoinf._runtime.executor import INNER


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


def trusted_error(path: NewtonPath, solution: Solution) -> tuple[float, float] | None:
    """The one-step error and its standard error, if they are sure to be near the exact ones.

    A column that enters or leaves changes the error by about 2 / n of itself, and about √df columns
    do so. That must be a small share of a standard error. The few cases that could change the error
    by much on their own are deleted exactly.
    """
    design = path.design
    loss = design.cases.loss
    n = len(loss.weights)
    if n < limits.FEWEST_TRUSTED_CASES or not isinstance(loss, IndependentLoss):
        return None
    fit = _one_step_fit(design, solution)
    own_deviances = loss.case_deviances(fit.eta) * design.eta_unit**2
    own_error, own_se = pooled_error(own_deviances, loss.weights)
    if not 2 * np.sqrt(fit.leverage.sum()) * own_error / n <= limits.TRUSTED_DOUBT * own_se:
        return None

    with np.errstate(all="ignore"):
        deviances = loss.case_deviances(fit.held_out_eta) * design.eta_unit**2
        rises = loss.weights * (deviances - own_deviances)
    is_ordinary = (rises <= limits.TRUSTED_RISE * own_se) & (fit.leverage <= limits.GUIDE_LEVERAGE)
    extreme = np.flatnonzero(~is_ordinary)
    if len(extreme) > limits.MOST_EXTREME_CASES:
        return None
    if len(extreme):
        deleter = PathDeleter(path, Sets.singles(extreme), INNER)
        with INNER.task("Deleting cases", 1) as progress:
            (deleted,) = deleter.over(np.array([solution.lam]), progress)
        deviances[extreme] = deleted.deviance
    solved = ~np.isnan(deviances)
    error, se = pooled_error(deviances[solved], loss.weights[solved])
    return float(error), float(se)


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
