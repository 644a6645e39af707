"""What is read off the quadratic model at one fit: leverages, and its least-squares problem."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lassoinf._core.tolerances import EQUAL, LEVERAGE_ONE
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.interface import OneStep
from lassoinf._engine.least_squares import hat
from lassoinf._engine.least_squares.factor import factorise
from lassoinf._engine.least_squares.local import LassoPoint, LocalModel
from lassoinf._engine.least_squares.reduction import reduce
from lassoinf._engine.losses.curvature import Curvature
from lassoinf._engine.losses.independent import IndependentLoss
from lassoinf._engine.newton.design import Design
from lassoinf._engine.newton.iterate import Iterate
from lassoinf._engine.newton.path import Solution
from lassoinf._runtime.executor import Executor

_RUN_NUMBERS = 1 << 17  # which stay in the cache


def one_step(design: Design, solution: Solution) -> OneStep:
    """With F for the hat factor and W the curvature, case k has the leverage ‖FᵀWeₖ‖² / Wₖₖ."""
    fit = solution.iterate(design, design.cases)
    leverage = np.empty(len(fit.eta))
    hat_squared = leverage
    metric = None
    active, whitening = _whitening(design, solution, fit)
    # Without a ridge term FᵀWF is the identity, and the hat matrix is its own square.
    l2 = design.penalty.times(solution.lam).l2[active]
    if l2.any():
        hat_squared = np.empty(len(fit.eta))
        whitened = design.compressed.Z[active].T @ whitening
        curvature = design.compressed.loss.curvature(design.compressed.eta(fit.coefs))
        metric = curvature.times(whitened.T) @ whitened
    for cases, hat_rows in _hat_rows(design, fit, active, whitening):
        leverage[cases] = np.minimum(hat.leverages(hat_rows), 1.0)
        if metric is not None:
            hat_squared[cases] = np.einsum("ij,ij->i", hat_rows @ metric, hat_rows)
    pearson_resid = fit.score / _root_curvature(fit.curvature, design.cases.weights)
    pearson_resid *= np.sqrt(design.loss_unit)

    steps = _score_residual_steps(design, fit, active, whitening)
    if steps is None:
        return OneStep(leverage, hat_squared, pearson_resid, float(leverage.sum()))
    change = np.einsum("ij,ij->i", steps if metric is None else steps @ metric, steps)
    df = whitening.shape[1] if metric is None else metric.trace()
    return OneStep(leverage, hat_squared, pearson_resid, float(df), change * design.loss_unit)


def leverage_and_step(design: Design, solution: Solution, fit: Iterate) -> tuple[Floats, Floats]:
    """`leverage_at`, and UᵀH⁻¹U for each case's score residuals U. The loss must have those."""
    active, whitening = _whitening(design, solution, fit)
    steps = _score_residual_steps(design, fit, active, whitening)
    assert steps is not None
    return leverage_at(design, solution, fit), hat.leverages(steps)


def _score_residual_steps(
    design: Design, fit: Iterate, active: Ints, whitening: Floats
) -> Floats | None:
    """(n, r) each case's step H⁻¹U, in the coordinates of the hat factor."""
    cases = design.cases
    if isinstance(cases.loss, IndependentLoss):
        return None
    residuals = cases.loss.score_residuals(fit.curvature, whitening.T @ cases.Z[active])
    return None if residuals is None else residuals.T


def leverage_at(design: Design, solution: Solution, fit: Iterate) -> Floats:
    """That part of `one_step`, given the solution's derivatives on the real cases."""
    runs = _hat_rows(design, fit, *_whitening(design, solution, fit))
    return np.minimum(np.concatenate([hat.leverages(hat_rows) for _, hat_rows in runs]), 1.0)


def _whitening(design: Design, solution: Solution, fit: Iterate) -> tuple[Ints, Floats]:
    """The active columns, and the matrix that turns them into F, with FFᵀ = ZᵀH⁻¹Z."""
    penalty = design.penalty.times(solution.lam)
    active = np.flatnonzero(fit.active(penalty))
    cases = design.compressed
    curvature = fit.curvature
    if cases is not design.cases:
        curvature = cases.loss.curvature(cases.offset)  # That of least squares is constant.
    return active, hat.whitening(cases.Z[active].T, penalty.l2[active], curvature)


def _hat_rows(
    design: Design, fit: Iterate, active: Ints, whitening: Floats
) -> Iterator[tuple[slice, Floats]]:
    """The rows FᵀWeₖ / √Wₖₖ, for a run of cases at a time. All at once they are as large as X."""
    loss = design.cases.loss
    for cases in loss.independent_runs(max(_RUN_NUMBERS // max(len(active), 1), 256)):
        curvature = loss.take(cases).curvature(fit.eta[cases])
        hat_columns = curvature.times(whitening.T @ design.cases.Z[active, cases])
        hat_columns /= _root_curvature(curvature, loss.weights[cases])
        yield cases, hat_columns.T


def _root_curvature(curvature: Curvature, weights: Floats) -> Floats:
    return np.sqrt(np.maximum(curvature.diagonal, np.finfo(float).tiny * weights))


def local_model(design: Design, solution: Solution, executor: Executor) -> LocalModel:
    """The problem of iteratively reweighted least squares, reduced, with the fit's solution."""
    problem = design.problem
    cases = design.cases
    fit = solution.iterate(design, cases)
    variance = fit.curvature.diagonal * cases.inverse_weights
    # A case that is all but fitted would have a weight of 0 and an infinite working response.
    variance = np.maximum(variance, LEVERAGE_ONE * (variance.max() or 1.0))
    working_resid = fit.score * cases.inverse_weights / variance
    # A factor of 0 would mark a column as unpenalised, so ridge has a tiny one.
    l1, l2, _ = design.data_penalty
    factors = np.where(problem.penalty_factor > 0, np.where(l1 > 0, l1, EQUAL), 0.0)
    working_problem = replace(
        problem,
        y=design.eta_origin + design.eta_unit * (fit.eta + working_resid),
        weights=problem.weights * variance,
        # A constant that the loss ignores is free in its quadratic model too.
        intercept=problem.intercept or design.centres is not None,
        standardize=False,
        penalty_factor=factors,
    )
    reduced, units = reduce(working_problem, executor)
    factor = factorise(reduced, executor)

    slopes = design.coefficients(fit.coefs).slopes
    coefs = slopes / np.where(units.coef > 0, units.coef, np.inf)
    resid = factor.z - factor.F @ coefs
    corr = resid @ factor.F
    point = LassoPoint(solution.lam / units.y, coefs, resid, corr, np.flatnonzero(coefs))
    ridge = solution.lam * l2 * (units.coef / units.y) ** 2
    return LocalModel(reduced, units, factor, point, ridge, variance)
