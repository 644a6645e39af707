"""The elastic net of any family: every model but the Gaussian Lasso."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from lassoinf._core import limits
from lassoinf._core.caveats import Caveats, merged
from lassoinf._core.lazy import lazy
from lassoinf._core.problem import Problem
from lassoinf._core.sets import Sets
from lassoinf._core.tolerances import COLLINEAR
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.coefficients import Coefficients
from lassoinf._engine.homotopy.model import GaussianLasso
from lassoinf._engine.interface import Deletions, OneStep, PathTable, Variance
from lassoinf._engine.least_squares.local import LocalModel
from lassoinf._engine.losses import loss_of
from lassoinf._engine.newton import deletions
from lassoinf._engine.newton.curve import GridCurve
from lassoinf._engine.newton.design import Design
from lassoinf._engine.newton.grid import GridRange
from lassoinf._engine.newton.path import NewtonPath
from lassoinf._engine.newton.point import hat_factor, on_boundary
from lassoinf._engine.newton.quadratic import local_model
from lassoinf._engine.newton.weight_path import FamilyWeightPath
from lassoinf._runtime.blas import serial_blas
from lassoinf._runtime.executor import Executor

_AT_ONCE = 6  # penalties
_KEPT_NUMBERS = 5e6  # of single deletions on the grid, which the curve and the graph share


class ElasticNet:
    """An `interface.Model` that is solved at each penalty on its own."""

    compiled = False

    def __init__(self, problem: Problem, executor: Executor) -> None:
        self.problem, self.executor = problem, executor
        with serial_blas:
            self._design = Design(problem, executor)
            self._path = NewtonPath(self._design)
        self.family, self.scale = self._design.family, self._design.units.scale
        self.loss = loss_of(problem)
        self.lam_max = self._path.lam_max
        self._singles: dict[float, Deletions] = {}
        self._quadratic: tuple[float, LocalModel] | None = None
        self._curves: dict[bool, GridCurve] = {}

    @property
    def fresh(self) -> type["ElasticNet"]:
        return ElasticNet

    @property
    def null_deviance(self) -> float:
        return self._path.null_deviance

    @lazy
    def variance(self) -> Variance:
        if not self.family.linear:
            return Variance(1.0, "family")
        return GaussianLasso(replace(self.problem, l1_ratio=1.0), self.executor).variance

    @lazy
    def noise(self) -> float:
        return self.loss.noise(self.problem.offset, self.problem.intercept)

    # ---- The solution at λ

    def coefficients(self, lams: Floats) -> Coefficients:
        design, params = self._design, np.empty((len(lams), len(self.scale) + 1))
        with serial_blas:
            for row, solution in zip(params, self._path.along(lams), strict=True):
                row[:] = design.all_params(solution.coefs(design))
        return Coefficients(params, self.problem.intercept)

    def _eta(self, lam: float) -> Floats:
        design = self._design
        with serial_blas:
            return design.relative(design.eta(self._path.at(lam).coefs(design)))

    def linear(self, lam: float) -> Floats:
        return self._design.origin + self._eta(lam)

    def resid(self, lam: float) -> Floats:
        return self.family.moments(self._design.y, self._eta(lam))[0]

    def deviance(self, lam: float) -> float:
        with serial_blas:
            return self._path.at(lam).deviance(self._design)

    @lazy
    def _table(self) -> PathTable:
        design, sizes = self._design, self.problem.penalty_factor * self.scale
        with serial_blas:
            rows = []
            for solution in self._path.grid:
                slopes = design.all_params(solution.coefs(design))[1:]
                count, norm = np.count_nonzero(slopes * sizes), np.abs(slopes) @ sizes
                rows.append((solution.lam, solution.deviance(design), count, norm))
        return PathTable(*map(np.array, zip(*rows, strict=True)))

    @property
    def penalties(self) -> GridRange:
        return GridRange(self, lambda: self._table, self._floor)

    def maybe_not_unique(self, lam: float) -> bool:
        design, distance = self._design, self._design.units.distance
        with serial_blas:  # first, so that a fit with no solution fails at once
            solution = self._path.at(lam)
        free = (self.problem.penalty_factor == 0) | (lam == 0)
        if distance is not None and (distance[free] <= COLLINEAR).any():
            return True
        if lam > 0 and self.problem.l1_ratio < 1:
            return False
        with serial_blas:
            point, (Z, _, _, weights, _) = solution.point(design), design.short
            tied = on_boundary(point, design.penalty.times(lam).l1)
            tied = tied[tied >= design.n_unpenalised]
            if point.coefs[tied].all() or not point.coefs[tied].any():
                return False
            return bool(np.linalg.matrix_rank(Z[tied] * np.sqrt(weights), COLLINEAR) < len(tied))

    def one_step(self, lam: float) -> OneStep:
        design = self._design
        with serial_blas:
            point = self._path.at(lam).point(design, design.cases)
            penalty, weights = design.penalty.times(lam), design.cases.weights
            root = np.sqrt(np.maximum(point.curvature, np.finfo(float).tiny * weights))
            factor = hat_factor(design.cases, penalty, point) * root[:, None]
            spread = leverage = np.minimum(np.einsum("ij,ij->i", factor, factor), 1.0)
            if penalty.l2.any():
                spread = np.einsum("ij,ij->i", factor @ (factor.T @ factor), factor)
        return OneStep(leverage, spread, point.score / root * np.sqrt(design.mass))

    def local_model(self, lam: float) -> LocalModel:
        if self._quadratic is None or self._quadratic[0] != lam:
            params = self.coefficients(np.array([lam])).padded[0]
            self._quadratic = (
                lam,
                local_model(self._design, self.executor, lam, params, self._eta(lam)),
            )
        return self._quadratic[1]

    # ---- These sets deleted at λ

    def delete(self, sets: Sets, lam: float) -> Deletions:
        with self.executor.task("Deleting cases", 1.0) as progress:
            solutions = [self._path.at(lam)]
            return deletions.delete(self._design, solutions, sets, self.executor, progress, True)[0]

    def flops(self, size: int, lam: float) -> float:
        return deletions.flops(self._design, self._path.at(lam), size)

    def deleter(self, lam: float) -> Callable[[Sets], Deletions]:
        return partial(self.delete, lam=lam)

    def down_weight(self, rows: Ints, lam: float) -> FamilyWeightPath:
        delete = partial(self.delete, Sets.of([rows]), lam)
        return FamilyWeightPath(self._design, self._path.at(lam), rows, delete)

    # ---- These sets over a range of λ

    def _over(self, name: str, sets: Sets, lams: Floats, keep: bool = False) -> Iterator[Deletions]:
        """The deletions at each penalty in turn, of which only a few are made ahead."""
        n, design = len(self.problem.y), self._design
        shared = not keep and np.array_equal(sets.rows, np.arange(n)) and sets.single
        known = self._singles if shared else {}
        with self.executor.task(name, len(lams)) as progress:
            solutions = self._path.along(lams)
            for first in range(0, len(lams), _AT_ONCE):
                some = solutions[first : first + _AT_ONCE]
                new = [solution for solution in some if solution.lam not in known]
                found = deletions.delete(design, new, sets, self.executor, progress, keep)
                made = {solution.lam: own for solution, own in zip(new, found, strict=True)}
                progress.advance(len(some) - len(new))
                if shared and len(known) * n < _KEPT_NUMBERS / 4:
                    known.update(made)
                yield from (made.get(each.lam) or known[each.lam] for each in some)

    def changes(self, sets: Sets, lams: Floats) -> tuple[Floats, Caveats]:
        change, caveats = np.empty((len(sets), len(lams))), []
        for place, found in enumerate(self._over("Case influence graph", sets, lams)):
            change[:, place] = found.change
            caveats.append(found.caveats)
        return change, merged(caveats)

    def _is_large(self, sets: Sets) -> bool:
        size = len(sets.rows) / len(sets)
        with serial_blas:
            each = sum(deletions.flops(self._design, own, size) for own in self._path.grid)
        return len(sets) * each > limits.LARGE_GRID_SEARCH

    def error_curve(self, sets: Sets | None = None, full: bool = False) -> GridCurve:
        if sets is None and full in self._curves:
            return self._curves[full]
        own = Sets.singles(np.arange(len(self.problem.y))) if sets is None else sets
        delete = partial(self._over, "Leave-one-out CV", own)
        curve = GridCurve(self, delete, not full and self._is_large(own))
        return self._curves.setdefault(full, curve) if sets is None else curve

    def deleted_paths(self, rows: Ints, down_to: float) -> list[tuple[Floats, Ints, Floats]]:
        lams = np.append(self._table.lams[self._table.lams > down_to], down_to)
        found = list(self._over("Deleted paths", Sets.singles(rows), lams, keep=True))
        columns = np.flatnonzero(self.problem.penalty_factor > 0)
        columns = np.intersect1d(columns, np.concatenate([own.selected for own in found]))
        paths = np.stack([own.slopes(columns) for own in found], axis=1)
        solved = ~np.any([own.undetermined for own in found], axis=0)
        return [(lams, columns[own.any(axis=0)], own[:, own.any(axis=0)]) for own in paths[solved]]

    def _floor(self) -> float:
        large = self._is_large(Sets.singles(np.arange(len(self.problem.y))))
        return (self.error_curve().stopped_at or 0.0) if large else 0.0
