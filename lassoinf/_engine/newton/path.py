"""The full-data solutions over λ, each a warm start for the next."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from lassoinf._core import limits
from lassoinf._core.caveats import Caveat, NoSolution
from lassoinf._core.lazy import lazy
from lassoinf._core.tolerances import COLLINEAR, ROUNDING
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.glmnet import full_grid, grid_ends
from lassoinf._engine.losses import loss_of
from lassoinf._engine.newton import separation
from lassoinf._engine.newton.design import Cases, Design, Penalty, predictor
from lassoinf._engine.newton.point import Point, evaluate

_RATIO = 0.6  # of a penalty to that of its warm start, at least
_TO_ZERO = 16  # warm starts on the way to λ = 0


class Solution(NamedTuple):
    lam: float
    active: Ints
    values: Floats

    def coefs(self, design: Design) -> Floats:
        coefs = np.zeros(len(design.cases.Z))
        coefs[self.active] = self.values
        return coefs

    def deviance(self, design: Design) -> float:
        """In the data's units."""
        _, y, offset, weights, family = design.short
        eta = offset + predictor(design.short, self.coefs(design))
        return float(weights @ family.deviance(y, eta)) * design.mass

    def point(self, design: Design, cases: Cases | None = None) -> Point:
        """By default on the design's short cases."""
        return evaluate(cases or design.short, design.penalty.times(self.lam), self.coefs(design))


class NewtonPath:
    """A solution depends only on the penalties asked for with it, not on earlier calls."""

    def __init__(self, design: Design) -> None:
        self.design, problem = design, design.problem
        (Z, y, offset, weights, family), q = design.cases, design.n_unpenalised
        separation.check_response(problem, family.edge(problem.y))
        start = np.zeros(q)
        if problem.intercept and not family.linear:
            start[0] = family.intercept(y, offset, weights)
        null = separation.solve_finite(design, Penalty(np.zeros(q), np.zeros(q)), start, q)
        self.lam_max = self._lam_max(null)
        self._rungs = [self._solve(self.lam_max, np.append(null.coefs, np.zeros(len(Z) - q)))]
        self._last: Solution | None = None

    def _lam_max(self, null: Point) -> float:
        design, problem, q = self.design, self.design.problem, self.design.n_unpenalised
        pull = np.abs(design.short.Z[q:] @ null.score)
        if not pull.max(initial=0.0) > null.tolerance.rounding:
            return 0.0
        bounds = design.bounds[design.columns]
        largest = (np.abs(design.data_gradient(null.score)) / bounds).max()
        return float(largest / max(problem.l1_ratio, limits.GLMNET_LEAST_L1_RATIO))

    def _solve(self, lam: float, start: Floats) -> Solution:
        design = self.design
        if lam == 0 < self.lam_max:
            self._check_determined()
        point = separation.solve_finite(design, design.penalty.times(lam), start)
        active = np.flatnonzero(point.coefs)
        return Solution(lam, active, point.coefs[active])

    def _check_determined(self) -> None:
        design, (Z, y, _, weights, family) = self.design, self.design.cases
        if design.n_unpenalised + len(design.columns) <= len(y):
            return
        if design.rotated:
            raise NoSolution(
                Caveat.UNDETERMINED,
                "With more columns than cases, ridge has no unique solution at lam = 0. "
                "Use a penalty above 0.",
            )
        if np.linalg.matrix_rank(Z * np.sqrt(weights), COLLINEAR) == len(y):
            cause = (
                "no finite solution (separation)" if family.edge(y).any() else "no unique solution"
            )
            raise NoSolution(
                Caveat.SEPARATED if family.edge(y).any() else Caveat.UNDETERMINED,
                f"At lam = 0 the columns can fit every case exactly, so there is {cause}. "
                "Use a penalty above 0.",
            )

    def _above(self, lam: float) -> Solution:
        """The nearest solution on a fixed ladder of penalties, at or above `lam`."""
        depth = 0
        if lam < self.lam_max:
            share = max(lam / self.lam_max, ROUNDING)
            depth = int(np.log(share) / np.log(_RATIO)) if lam else _TO_ZERO
        rungs = self._rungs
        while len(rungs) <= depth:
            rungs = [*rungs, self._after(rungs[-2:], rungs[-1].lam * _RATIO)]
        self._rungs = rungs
        return rungs[depth]

    def _after(self, earlier: list[Solution], lam: float) -> Solution:
        """From the last few solutions, continued as a polynomial in λ if no column has changed."""
        last = earlier[-1]
        if last.lam == lam:
            return last
        start = last.coefs(self.design)
        if len(earlier) > 2 and not np.array_equal(earlier[0].active, last.active):
            earlier = earlier[1:]
        lams = [solution.lam for solution in earlier]
        if len(lams) > 1 and 0 < last.lam - lam <= np.diff(lams[::-1]).min():
            guess = sum(
                math.prod((lam - other) / (own.lam - other) for other in lams if other != own.lam)
                * own.coefs(self.design)
                for own in earlier
            )
            start = np.where((guess * start > 0) | (self.design.penalty.l1 == 0), guess, 0.0)
        return self._solve(lam, start)

    def at(self, lam: float) -> Solution:
        last = self._last
        if last is None or last.lam != lam:
            last = self._last = self._after([self._above(lam)], lam)
        return last

    def _follow(self, lams: Iterable[float]) -> Iterator[Solution]:
        earlier: list[Solution] = []
        for lam in lams:
            near = earlier and lam >= _RATIO * earlier[-1].lam
            earlier = [*earlier[-2:], self._after(earlier, lam)] if near else [self.at(lam)]
            yield earlier[-1]

    def along(self, lams: Floats) -> list[Solution]:
        """At any penalties, in their order."""
        if len(lams) > 1 and "grid" in vars(self):
            known = self.grid[: len(lams)]
            if np.array_equal(lams, [solution.lam for solution in known]):
                return known
        distinct, where = np.unique(-lams, return_inverse=True)
        found = list(self._follow((0.0 - distinct).tolist()))
        return [found[i] for i in where]

    @lazy
    def null_deviance(self) -> float:
        """What the offset and the intercept alone leave."""
        problem, family = self.design.problem, self.design.family
        y, eta, weights = problem.y, problem.offset, problem.weights
        if problem.intercept:
            eta = eta + family.intercept(y, eta, weights)
        return float(weights @ family.deviance(y, eta))

    @lazy
    def grid(self) -> list[Solution]:
        """On glmnet's grid."""
        found, explained = [], []
        for solution in self._follow(full_grid(self.design.problem, self.lam_max).tolist()):
            found.append(solution)
            explained.append(1 - solution.deviance(self.design) / (self.null_deviance or 1.0))
            if grid_ends(loss_of(self.design.problem), np.array(explained)):
                break
        return found
