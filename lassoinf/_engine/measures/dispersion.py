"""Pearson's estimate of the dispersion: Σ wᵢ (yᵢ − μᵢ)² / V(μᵢ), over its degrees of freedom.

For counts and proportions, w is the trials or the exposure, times any other weights scaled to a
mean of 1. So the scale of those weights does not matter, and the family expects a value of 1.
"""

import numpy as np

from lassoinf._core import limits
from lassoinf._core.types import Floats
from lassoinf._engine.interface import Model
from lassoinf._engine.losses.counts import CountLoss


def pearson_dispersion(model: Model, lam: float) -> float:
    """It is NaN if the fit leaves no degree of freedom."""
    loss = model.loss
    if isinstance(loss, CountLoss):
        of_trials = loss.of_trials(model.problem)
        with np.errstate(divide="ignore", over="ignore"):
            statistic = _case_shares(loss, of_trials) @ of_trials.pearson_squares(model.linear(lam))
    else:
        statistic = loss.weights @ model.resid(lam) ** 2
    residual_df = len(loss.weights) - _model_df(model, lam)
    return float(statistic / residual_df) if residual_df > 0 else np.nan


def has_dispersion(model: Model) -> bool:
    """Whether the response is of counts that can be overdispersed. Single trials cannot."""
    loss = model.loss
    if not isinstance(loss, CountLoss):
        return False
    return bool(loss.of_trials(model.problem).sizes(np.zeros(len(loss.weights))).any())


def clear_overdispersion(model: Model, lam: float) -> float | None:
    """The dispersion, if it is above 1 by more than chance and by enough to matter."""
    loss = model.loss
    if not (isinstance(loss, CountLoss) and has_dispersion(model)):
        return None
    dispersion = pearson_dispersion(model, lam)
    if not dispersion > limits.CLEAR_OVERDISPERSION:
        return None

    # A squared Pearson residual has a variance of about 2, plus 1 over that of its count.
    of_trials = loss.of_trials(model.problem)
    n = len(loss.weights)
    count_variances = of_trials.variances(model.linear(lam)) * of_trials.weights**2
    square_variances = 2 + 1 / np.maximum(count_variances, 1 / n)
    standard_error = np.sqrt(_case_shares(loss, of_trials) ** 2 @ square_variances) / n
    is_significant = dispersion > 1 + limits.OVERDISPERSION_Z_SCORE * standard_error
    return dispersion if is_significant else None


def _case_shares(loss: CountLoss, of_trials: CountLoss) -> Floats:
    """The weights that are not trials, with a mean of 1."""
    weights = loss.weights / of_trials.weights
    return weights / weights.mean()


def _model_df(model: Model, lam: float) -> float:
    """The number of coefficients that are not 0, or under a ridge term the hat matrix's trace."""
    if model.problem.l1_ratio < 1:
        return model.one_step(lam).df
    slopes = model.coefficients(np.array([lam])).slopes
    return int(np.count_nonzero(slopes)) + model.problem.intercept
