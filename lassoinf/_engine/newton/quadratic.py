"""The weighted least-squares problem of a Newton step, from which the searches guess."""

from dataclasses import replace

import numpy as np

from lassoinf._core.tolerances import EQUAL, LEVERAGE_ONE
from lassoinf._core.types import Floats
from lassoinf._engine.least_squares.factor import factorise
from lassoinf._engine.least_squares.local import LassoPoint, LocalModel
from lassoinf._engine.least_squares.reduction import reduce
from lassoinf._engine.newton.design import Design
from lassoinf._runtime.blas import serial_blas
from lassoinf._runtime.executor import Executor


def local_model(
    design: Design, executor: Executor, lam: float, params: Floats, eta: Floats
) -> LocalModel:
    problem, (l1, l2) = design.problem, design.held
    resid, variance = design.family.moments(design.y, eta)
    variance = np.maximum(variance, LEVERAGE_ONE * variance.max())
    factors = np.where(problem.penalty_factor > 0, np.where(l1 > 0, l1, EQUAL), 0.0)
    y, weights = design.origin + eta + resid / variance, problem.weights * variance
    working = replace(problem, y=y, weights=weights, standardize=False, penalty_factor=factors)
    with serial_blas:
        reduced, units = reduce(working, executor)
        factor = factorise(reduced, executor)
    coefs = params[1:] / np.where(units.coef > 0, units.coef, np.inf)
    left = factor.z - factor.F @ coefs
    point = LassoPoint(lam / units.y, coefs, left, left @ factor.F, np.flatnonzero(coefs))
    ridge = lam * l2 * (units.coef / units.y) ** 2
    return LocalModel(reduced, units, factor, point, ridge, variance)
