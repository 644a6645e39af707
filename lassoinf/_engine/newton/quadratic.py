"""The weighted least-squares problem of a Newton step, from which the searches guess."""

from dataclasses import replace

import numpy as np

from lassoinf._core.tolerances import EQUAL, LEVERAGE_ONE
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.homotopy.lasso import Lasso, LassoPoint
from lassoinf._engine.newton.design import Design
from lassoinf._runtime.executor import Executor


class Quadratic(Lasso):
    """With the working response and weights at one solution, the only one that it knows."""

    def __init__(
        self, design: Design, executor: Executor, lam: float, params: Floats, eta: Floats
    ) -> None:
        problem, (l1, l2) = design.problem, design.held
        resid, variance = design.family.moments(design.y, eta)
        self._variance = variance = np.maximum(variance, LEVERAGE_ONE * variance.max())
        factors = np.where(problem.penalty_factor > 0, np.where(l1 > 0, l1, EQUAL), 0.0)
        y, weights = design.origin + eta + resid / variance, problem.weights * variance
        working = replace(problem, y=y, weights=weights, standardize=False, penalty_factor=factors)
        super().__init__(working, executor)
        units, (F, z, *_) = self.units, self.factor
        coefs = params[1:] / np.where(units.coef > 0, units.coef, np.inf)
        left = z - F @ coefs
        self._point = LassoPoint(lam / units.y, coefs, left, left @ F, np.flatnonzero(coefs))
        self.ridge = lam * l2 * (units.coef / units.y) ** 2

    def at(self, lam: float) -> LassoPoint:
        return self._point

    def shifts(self, rows: Ints, press: Floats) -> Floats:
        return super().shifts(rows, press / self._variance[rows])
