"""The Gaussian Lasso, whose solutions are piecewise linear in λ and in each response."""

import numpy as np

from lassoinf._core.lazy import lazy
from lassoinf._core.problem import Problem
from lassoinf._core.sets import Sets
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.homotopy import variance
from lassoinf._engine.homotopy.deletion import results
from lassoinf._engine.homotopy.deletion.routes import deletion_flops
from lassoinf._engine.homotopy.knots import KnotRange
from lassoinf._engine.homotopy.lasso import Lasso
from lassoinf._engine.homotopy.loocv import curve
from lassoinf._engine.homotopy.weight_path import LassoWeightPath
from lassoinf._engine.interface import Deletions, OneStep, Variance
from lassoinf._engine.least_squares.local import LocalModel
from lassoinf._engine.losses import loss_of
from lassoinf._runtime.blas import serial_blas
from lassoinf._runtime.executor import Executor

_SLOW_RANK = 150  # cases of wide data, above which finding the rank is worth a thread


class GaussianLasso(Lasso):
    """`Lasso` has the solution at λ. This adds the rest of `interface.Model`."""

    compiled = True
    changes = curve.changes
    deleted_paths = results.deleted_paths
    error_curve = curve.error_curve

    def __init__(self, problem: Problem, executor: Executor) -> None:
        super().__init__(problem, executor)
        self.loss = loss_of(problem)

    @property
    def penalties(self) -> KnotRange:
        return KnotRange(self, curve.floor)

    def delete(self, sets: Sets, lam: float) -> Deletions:
        n, p = self.reduced.X.shape
        if not _SLOW_RANK < n == len(sets) <= p:
            return results.delete_each(self, sets, lam)
        ranked = self.executor.ahead(lambda: self.least_squares)  # which sigma2 is about to need
        deletions = results.delete_each(self, sets, lam)
        ranked()
        return deletions

    def deleter(self, lam: float) -> results.Deleter:
        return results.Deleter(self, lam)

    def down_weight(self, rows: Ints, lam: float) -> LassoWeightPath:
        return LassoWeightPath(self, lam, rows)

    @property
    def fresh(self) -> type["GaussianLasso"]:
        return GaussianLasso

    def linear(self, lam: float) -> Floats:
        return self.problem.y - self.resid(lam)

    def deviance(self, lam: float) -> float:
        return float(self.problem.weights @ self.resid(lam) ** 2)

    def one_step(self, lam: float) -> OneStep:
        leverage = self.leverage(lam)
        return OneStep(leverage, leverage, self.resid(lam) * self.units.root_weights)

    def flops(self, size: int, lam: float) -> float:
        return deletion_flops(self, size, self.at(lam).lam)

    def local_model(self, lam: float) -> LocalModel:
        n, p = self.reduced.X.shape
        point = self.at(lam)
        return LocalModel(self.reduced, self.units, self.factor, point, np.zeros(p), np.ones(n))

    @property
    def null_deviance(self) -> float:
        return self.loss.null_deviance(self.problem.offset, self.problem.intercept)

    @lazy
    def noise(self) -> float:
        with serial_blas:  # or its threads spin on for a while, in the way of ours
            return self.loss.noise(self.problem.offset, self.problem.intercept)

    @lazy
    def variance(self) -> Variance:
        with serial_blas:
            sigma2, method = variance.estimate(self)
            return Variance(sigma2 if sigma2 > self.noise else 0.0, method)
