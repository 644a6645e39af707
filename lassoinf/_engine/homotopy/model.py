"""The Gaussian Lasso, whose solutions are piecewise linear in λ and in each response.

This is the engine's only way in. `interface.Model` says what each method returns, and everything
here is in the data's units.
"""

import numpy as np

from lassoinf._core.caveats import Caveats
from lassoinf._core.lazy import lazy
from lassoinf._core.problem import Problem
from lassoinf._core.sets import Sets
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.homotopy.deletion import at_penalty, over_penalties
from lassoinf._engine.homotopy.deletion.intervals import has_slow_end
from lassoinf._engine.homotopy.deletion.routes import deletion_flops
from lassoinf._engine.homotopy.lasso import Lasso
from lassoinf._engine.homotopy.loocv import shortcuts
from lassoinf._engine.homotopy.loocv.curve import LassoCurve
from lassoinf._engine.homotopy.loocv.search import LoocvSearch
from lassoinf._engine.homotopy.loocv.store import SearchStore
from lassoinf._engine.homotopy.penalty_range import KnotRange
from lassoinf._engine.homotopy.variance import estimate_variance
from lassoinf._engine.homotopy.weight_path import LassoWeightPath
from lassoinf._engine.interface import Deletions, OneStep, Variance
from lassoinf._engine.least_squares.local import LocalModel
from lassoinf._engine.losses import loss_of
from lassoinf._runtime.blas import serial_blas
from lassoinf._runtime.executor import Executor

# In wide data with more cases than this, finding the rank of the design is worth a thread.
_SLOW_RANK_CASES = 150


class GaussianLasso(Lasso):
    """`Lasso` has the solution at λ. This adds the rest of `interface.Model`."""

    compiled = True

    def __init__(self, problem: Problem, executor: Executor) -> None:
        super().__init__(problem, executor)
        self.loss = loss_of(problem)
        self._searches = SearchStore()

    # ---- What does not depend on λ

    @property
    def fresh(self) -> type["GaussianLasso"]:
        return GaussianLasso

    @property
    def penalties(self) -> KnotRange:
        return KnotRange(self, self._end_of_deleted_paths)

    def _end_of_deleted_paths(self) -> float:
        """The penalty down to which the default leave-one-out search follows every case."""
        if not shortcuts.is_large(self) and has_slow_end(self):
            # Slow refits may end the paths sooner than planned, which only the search can tell.
            return float(self._searches.default_search(self).low * self.units.y)
        return shortcuts.planned_end(self) * self.units.y

    @property
    def null_deviance(self) -> float:
        return self.loss.null_deviance(self.problem.offset, self.problem.intercept)

    @lazy
    def noise(self) -> float:
        with serial_blas:  # Otherwise BLAS's threads spin on for a while, in the way of ours.
            return self.loss.noise(self.problem.offset, self.problem.intercept)

    @lazy
    def variance(self) -> Variance:
        with serial_blas:
            estimate = estimate_variance(self)
            if estimate.sigma2 > self.noise:
                return estimate
            return Variance(0.0, estimate.method)

    # ---- The solution at λ

    def linear(self, lam: float) -> Floats:
        return self.problem.y - self.resid(lam)

    def deviance(self, lam: float) -> float:
        return float(self.problem.weights @ self.resid(lam) ** 2)

    def one_step(self, lam: float) -> OneStep:
        leverage = self.leverage(lam)
        pearson_resid = self.resid(lam) * self.units.root_weights
        return OneStep(leverage, leverage, pearson_resid, df=float(leverage.sum()))

    def local_model(self, lam: float) -> LocalModel:
        return LocalModel(
            self.reduced,
            self.units,
            self.factor,
            self.at(lam),
            ridge=np.zeros(self.n_columns),
            variance_function=np.ones(self.n_cases),
        )

    # ---- These sets deleted at λ

    def delete(self, sets: Sets, lam: float) -> Deletions:
        deletes_every_case = len(sets) == self.n_cases
        rank_is_slow = _SLOW_RANK_CASES < self.n_cases <= self.n_columns
        if not (deletes_every_case and rank_is_slow):
            return at_penalty.delete_each(self, sets, lam)
        # Cook's distances will need the variance, and so the rank. A spare thread finds it now.
        wait_for_rank = self.executor.ahead(lambda: self.least_squares)
        deletions = at_penalty.delete_each(self, sets, lam)
        wait_for_rank()
        return deletions

    def deleter(self, lam: float) -> at_penalty.LassoDeleter:
        return at_penalty.LassoDeleter(self, lam)

    def flops(self, size: int, lam: float) -> float:
        return deletion_flops(self, size, self.at(lam).lam)

    def down_weight(self, rows: Ints, lam: float) -> LassoWeightPath:
        return LassoWeightPath(self, lam, rows)

    # ---- These sets over a range of λ

    def changes(self, sets: Sets, lams: Floats) -> tuple[Floats, Caveats]:
        kept_graph = self._searches.graph(sets, lams)
        if kept_graph is not None:
            return kept_graph
        return over_penalties.changes(self, sets, lams)

    def error_curve(self, sets: Sets | None = None, full: bool = False) -> LassoCurve:
        if sets is not None:
            end = None if full else shortcuts.planned_end(self)
            search = LoocvSearch(self, sets, end, graph_lams=np.empty(0))
        elif full:
            search = self._searches.full_search(self)
        else:
            search = self._searches.default_search(self)
        return LassoCurve(self, search)

    def deleted_paths(self, rows: Ints, down_to: float) -> list[tuple[Floats, Ints, Floats]]:
        return list(over_penalties.deleted_paths(self, rows, down_to))
