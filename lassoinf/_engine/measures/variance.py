"""The error variance, which never depends on a fit's penalty."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from lassoinf._engine.model.lasso import Model
from lassoinf._intake.problem import Problem
from lassoinf._runtime.blas import serial_blas

# Relative sizes of the rounding in the stored response, and of what the solver adds to it.
_STORED = 4 * np.finfo(float).eps
_SOLVED = 1e-11
_SLOW_RANK = 150  # rows and columns, above which finding it is worth a thread

Result = TypeVar("Result")


class ErrorVariance:
    """The error variance of one model: estimated on first use, and shared by all its fits."""

    def __init__(self, model: Model, given: float | None = None) -> None:
        self.model, self.given = model, given
        self._estimate = None if given is None else (given, "given")
        self._noise: float | None = None

    @property
    def noise(self) -> float:
        """The variance that rounding alone can leave."""
        if self._noise is None:
            with serial_blas:  # or its threads spin on for a while, in the way of ours
                self._noise = rounding_variance(self.model.problem)
        return self._noise

    @property
    def sigma2(self) -> float:
        """The estimate, which is exactly 0 if it is no more than rounding."""
        return self._estimated()[0]

    @property
    def method(self) -> str:
        """Where the estimate came from."""
        return self._estimated()[1]

    def beside(self, work: Callable[[], Result]) -> Result:
        """Do other work, while a spare thread finds the rank that the estimate will need."""
        model = self.model
        if (
            self._estimate
            or model.factor.well_conditioned
            or min(model.factor.F.shape) <= _SLOW_RANK
        ):
            return work()
        ranked = model.executor.ahead(model.least_squares)
        result = work()
        ranked()
        return result

    def _estimated(self) -> tuple[float, str]:
        if self._estimate is None:
            with serial_blas:
                sigma2, method = _estimate(self.model)
                self._estimate = (sigma2 if sigma2 > self.noise else 0.0, method)
        return self._estimate


def rounding_variance(problem: Problem) -> float:
    """The mean squared residual that rounding alone can leave, at the response's scale."""
    y, offset, w = problem.y, problem.offset, problem.weights
    stored = w @ (y * y + offset * offset)
    return float(_STORED**2 * stored + _SOLVED**2 * null_rss(problem)) / len(y)


def null_rss(problem: Problem) -> float:
    """The weighted sum of squares left by the offset and the intercept alone."""
    target, w = problem.y - problem.offset, problem.weights
    if problem.intercept:
        target -= target[0]  # A constant response becomes exactly 0.
        target -= w @ target / w.sum()
    return float(w @ (target * target))


def _estimate(model: Model) -> tuple[float, str]:
    rss, rank = model.least_squares()
    spare = len(model.problem.y) - rank
    if spare > 0:
        return float(rss) / spare, "least squares"
    return scaled_lasso(_evenly_penalised(model)), "scaled Lasso"


def _evenly_penalised(model: Model) -> Model:
    """The scaled Lasso's penalty level is set for unit columns that are penalised alike."""
    problem = model.problem
    penalised = problem.penalty_factor > 0
    if problem.standardize and (problem.penalty_factor == penalised).all():
        return model
    factors = penalised.astype(float)
    return Model(replace(problem, standardize=True, penalty_factor=factors), model.executor)


def scaled_lasso(model: Model) -> float:
    """The estimate of Sun and Zhang (2012) at the universal penalty level, sqrt(2 log(p) / n).

    It solves sigma2 = RSS(lam) / n with lam**2 = 2 log(p) sigma2. RSS is linear in lam**2 between
    knots, so the root is exact. Each unpenalised column takes one from n. The data must not be
    tall, since the path then knows only a part of the RSS.
    """
    problem = model.problem
    n = len(problem.y) - (model.n_unpenalised - problem.intercept)
    if model.n_unpenalised >= len(problem.y):
        return 0.0
    level = 2 * math.log(max(int(np.count_nonzero(problem.penalty_factor)), 2))
    down_to = math.inf
    while True:
        trace = model.path.down_to(down_to)
        sigma2 = trace.rss / n
        excess = trace.lams**2 - level * sigma2
        if excess[-1] <= 0:
            break
        # The fixed-point step never passes the root; the last knot bounds it from above too.
        down_to = 0.9 * math.sqrt(level * sigma2[-1])
    k = int((excess <= 0).argmax())
    share = excess[k] / (excess[k] - excess[k - 1]) if k else 0.0
    return float(sigma2[k] + share * (sigma2[k - 1] - sigma2[k])) * model.units.y**2
