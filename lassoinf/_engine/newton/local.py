"""What is read off the quadratic model at one fit: leverages, and its least-squares problem."""

from dataclasses import replace

import numpy as np

from lassoinf._core.tolerances import EQUAL, LEVERAGE_ONE
from lassoinf._engine.interface import OneStep
from lassoinf._engine.least_squares.factor import factorise
from lassoinf._engine.least_squares.hat import leverages
from lassoinf._engine.least_squares.local import LassoPoint, LocalModel
from lassoinf._engine.least_squares.reduction import reduce
from lassoinf._engine.newton.design import Design
from lassoinf._engine.newton.iterate import hat_factor
from lassoinf._engine.newton.path import Solution
from lassoinf._runtime.executor import Executor


def one_step(design: Design, solution: Solution) -> OneStep:
    """With F from `hat_factor` and W the curvature, case k has the leverage ‖FᵀWeₖ‖² / Wₖₖ."""
    cases = design.cases
    penalty = design.penalty.times(solution.lam)
    fit = solution.iterate(design, cases)
    root = np.sqrt(np.maximum(fit.curvature.diagonal, np.finfo(float).tiny * cases.weights))

    F = hat_factor(cases, penalty, fit)
    hat_rows = fit.curvature.times(F.T).T
    # Without a ridge term FᵀWF is the identity, and the hat matrix is its own square.
    metric = F.T @ hat_rows if penalty.has_ridge else None
    del F  # It is as large as the active part of X.
    hat_rows /= root[:, None]
    leverage = np.minimum(leverages(hat_rows), 1.0)
    hat_squared = leverage if metric is None else np.einsum("ij,ij->i", hat_rows @ metric, hat_rows)
    return OneStep(leverage, hat_squared, fit.score / root * np.sqrt(design.loss_unit))


def local_model(design: Design, solution: Solution, executor: Executor) -> LocalModel:
    """The problem of iteratively reweighted least squares, reduced, with the fit's solution."""
    problem = design.problem
    cases = design.cases
    fit = solution.iterate(design, cases)
    variance = fit.curvature.diagonal * cases.inverse_weights
    # A case that is all but fitted would have a weight of 0 and an infinite working response.
    variance = np.maximum(variance, LEVERAGE_ONE * variance.max())
    working_resid = fit.score * cases.inverse_weights / variance
    # A factor of 0 would mark a column as unpenalised, so ridge has a tiny one.
    l1, l2, _ = design.data_penalty
    factors = np.where(problem.penalty_factor > 0, np.where(l1 > 0, l1, EQUAL), 0.0)
    working_problem = replace(
        problem,
        y=design.eta_origin + design.eta_unit * (fit.eta + working_resid),
        weights=problem.weights * variance,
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
