"""Deletions by the chord method: Newton steps that keep the full-data Hessian, less the cases.

Without a set S, and after a step δ from the full-data solution, minus the gradient is

    g − l2·δ − Σ_{i ∉ S} zᵢwᵢ[μ(ηᵢ + zᵢᵀδ) − μᵢ] − Σ_{i ∈ S} zᵢwᵢ(yᵢ − μᵢ).

For a chunk of sets that is two matrix products. The first step is the one-step approximation, but
with pivots where the active set changes, and so it is already exact for the Gaussian family.
"""

from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from lassoinf._core.caveats import NoSolution
from lassoinf._core.sets import Sets
from lassoinf._core.tolerances import DISTINCT
from lassoinf._core.types import Bools, Floats, Ints
from lassoinf._engine.newton import dual
from lassoinf._engine.newton.design import Design, Penalty
from lassoinf._engine.newton.point import Point, excess
from lassoinf._engine.newton.solver import solve
from lassoinf._engine.newton.tableau import SweptHessian
from lassoinf._kernels.active_set import CHANGED, SAME, STUCK, minimise_each, refuse_ties
from lassoinf._kernels.chord import Means, accelerate, lose_score
from lassoinf._runtime.chunks import blocks

_MOST_STEPS = 60
_DEPTH = 10  # iterates that the acceleration mixes
_BLOCK = 1 << 16  # numbers, so that the moves in η stay in the cache
_NUMBERS = 1 << 19  # in a chunk's largest array


class Outcome(NamedTuple):
    solved: Bools  # (sets,) by the KKT check on all columns
    coefs: Floats  # (sets, u) on the working set
    change: Floats  # (sets,)
    missed: Bools  # (sets,) which only a larger working set can solve
    wanted: Ints  # the columns that those need


class Chord(ABC):
    """The neighbourhood of one solution, on a working set of `columns`."""

    def __init__(self, design: Design, penalty: Penalty, point: Point, columns: Ints) -> None:
        self.columns, self._design, self._tolerance = columns, design, point.tolerance
        self._all_l1, self._l1, self._l2 = penalty.l1, penalty.l1[columns], penalty.l2[columns]
        self.start, self._Z = point.coefs[columns], design.short.Z[columns]
        # What the fit itself leaves of its conditions would swamp the step for a small residual.
        bounded = np.clip(point.gradient, -penalty.l1, penalty.l1)
        self._all = np.where(point.coefs != 0, penalty.l1 * np.sign(point.coefs), bounded)
        self._gradient, family = self._all[columns], design.family
        self._means = Means(point.curvature, *family.tail(point.eta), point.score, family.linear)
        self._unique = bool(penalty.l2[-1:].any())

    @abstractmethod
    def chunk(self, size: int) -> int:
        """How many sets of this size to solve together; 0 if refits are cheaper."""

    @abstractmethod
    def _solve(self, sets: Sets) -> tuple[Bools, Floats, Floats]:
        """Which sets pass the KKT check on the working set; their coefficients; their changes."""

    def _own(self, sets: Sets) -> tuple[Floats, Floats, Floats]:
        """The deleted cases' rows of the design, their scores and their wV."""
        Z, y, _, weights, _ = self._design.cases
        rows, own = sets.rows, Z.T[sets.rows[:, None], self.columns]
        if self._design.short is self._design.cases:
            return own, self._means.score[rows], self._means.curvature[rows]
        return own, weights[rows] * (y[rows] - own @ self.start), weights[rows]

    def _fall(self, coefs: Floats, sets: Sets, every: bool) -> tuple[Floats, Floats, Floats]:
        """The two sums above, on the working set or on `every` column; the change in fit; and how
        many of the other cases have moved far."""
        design, steps, count = self._design, coefs - self.start, len(sets)
        Z, used = design.short.Z if every else self._Z, steps.any(axis=0)
        moving = slice(None) if 4 * np.count_nonzero(used) > 3 * used.size else used
        forward, shortened = steps[:, moving], design.short is not design.cases
        start, totals = sets.start * (not shortened), np.zeros((2, count))
        fall: Any = None
        for part in blocks(Z.shape[1], max(_BLOCK / count, 256)):
            moves = forward @ self._Z[moving, part]
            lose_score(moves, part.start, self._means, start, sets.rows, totals)
            fall = moves @ Z[:, part].T if fall is None else fall + moves @ Z[:, part].T
        if shortened:  # the sum has run over all the cases
            own, score, weights = self._own(sets)
            left = score - weights * np.einsum("ij,ij->i", own, steps.repeat(sets.sizes, axis=0))
            fall += sets.sum((design.cases.Z.T[sets.rows] if every else own) * left[:, None])
        return fall, totals[0], totals[1]

    def _evaluate(self, coefs: Floats, sets: Sets) -> tuple[Floats, Floats]:
        """Minus the gradient on the working set, and the change in fit.

        The change is NaN after a move so far that V, and the gradient with it, may all but vanish.
        Only a refit can tell that from separation.
        """
        fall, change, far = self._fall(coefs, sets, every=False)
        gradient = np.subtract(self._gradient, fall, out=fall)
        if self._unique:
            gradient -= self._l2 * (coefs - self.start)
        return gradient, np.where(far > 0, np.nan, change)

    def _check(self, coefs: Floats, sets: Sets) -> tuple[Bools, Floats]:
        gradient, change = self._evaluate(coefs, sets)
        return excess(coefs, gradient, self._l1).max(axis=1) <= self._tolerance.kkt, change

    def _by_newton(self, rows: Ints) -> Floats:
        """With fresh Hessians on the working set, where a refit would copy a wide X three times."""
        order, cases = np.argsort(self.columns), self._design.cases
        coefs, weights = np.full(len(order), np.nan), cases.weights.copy()
        weights[rows] = 0.0
        rest = cases._replace(Z=cases.Z[self.columns[order]], weights=weights)
        with suppress(NoSolution):
            penalty = Penalty(self._l1[order], self._l2[order])
            coefs[order] = solve(rest, penalty, self.start[order]).coefs
        return coefs

    def delete(self, sets: Sets) -> Outcome:
        """These sets, which all have one size."""
        solved, coefs, change = self._solve(sets)
        design, left = self._design, np.flatnonzero(~solved)
        if len(left) and self._unique and design.n_unpenalised <= design.problem.intercept:
            coefs[left] = [self._by_newton(sets[number]) for number in left.tolist()]
            solved[left], change[left] = self._check(coefs[left], sets.take(left))
        solved &= ~np.isnan(change)
        missed, wanted = np.zeros(len(sets), bool), np.zeros(len(self._all), bool)
        if len(self.columns) < len(self._all) and len(found := np.flatnonzero(solved)):
            # A column on its bound might be tied, which only the tableau can tell.
            bound = self._all_l1 * (1 - DISTINCT) - self._tolerance.kkt
            bound[self.columns] = np.inf
            for part in blocks(len(found), max(_NUMBERS / 2 / len(bound), 8)):
                fall = self._fall(coefs[found[part]], sets.take(found[part]), every=True)[0]
                fall -= self._all
                over = np.abs(fall, out=fall) >= bound
                missed[found[part]] = over.any(axis=1)
                wanted |= over.any(axis=0)
        return Outcome(solved & ~missed, coefs, change, missed, np.flatnonzero(wanted))


class Primal(Chord):
    """Each step is the Lasso of a quadratic model, by downdates of one tableau."""

    def __init__(self, design: Design, penalty: Penalty, point: Point, columns: Ints) -> None:
        self._tableau = SweptHessian(design.short, penalty, point, columns)
        super().__init__(design, penalty, point, self._tableau.columns)
        self._pivots = min(len(columns), 32 + self._tableau.swept.active // 2)

    def chunk(self, size: int) -> int:
        if size > max(len(self.columns), 32):
            return 0
        each = (size + self._pivots) ** 2 / 2 + (2 * _DEPTH + size) * len(self.columns)
        return max(int(2 * _NUMBERS / each), 16)

    def _solve(self, sets: Sets) -> tuple[Bools, Floats, Floats]:
        (kkt, rounding, noise), swept, count = self._tolerance, self._tableau.swept, len(sets)
        rows, score, curvature = self._own(sets)
        own = self._tableau.without(
            rows * np.sqrt(curvature)[:, None], sets.start, sets.largest + self._pivots
        )
        coefs = np.repeat(self.start[None], count, axis=0)
        gradient = self._gradient - sets.sum(rows * score[:, None])
        change: Floats = np.zeros(count)
        found, changes, solved = coefs.copy(), np.zeros(count), np.zeros(count, bool)
        history, used = np.empty((count, 2, _DEPTH, len(self.start))), np.zeros(count, np.int64)
        live = np.arange(count)
        for step in range(_MOST_STEPS):
            new, status = np.empty_like(coefs), np.full(len(live), SAME, np.int64)
            worst = excess(coefs, gradient, self._l1).max(axis=1, initial=0.0)
            if step and worst.max() <= rounding:
                new[:] = coefs
            else:
                minimise_each(swept, own, live, coefs, gradient, kkt / 2, new, status)
            going = (status != STUCK) & np.isfinite(worst)
            if step and (done := going & (worst <= kkt)).any():
                # Where the Hessian is nearly singular, a small gradient is not enough.
                short = np.abs(new - coefs).max(axis=1, initial=0.0) <= DISTINCT * noise
                done &= short | (worst <= rounding)
                ended = live[done]
                if not self._unique:
                    refuse_ties(swept, own, ended, gradient[done], kkt)
                found[ended], changes[ended] = coefs[done], change[done]
                solved[ended], going = own.size[ended] >= 0, going & ~done
            used[live[status == CHANGED]] = 0
            if not going.all():
                live, coefs, new = live[going], coefs[going], new[going]
                if not len(live):
                    break
            accelerate(history, used, live, coefs, new, self._l1)
            coefs, (gradient, change) = new, self._evaluate(new, sets.take(live))
        return solved, found, changes


class InDual(Chord):
    """The steps are in η, on the equations of `dual.py`.

    Deleting a case replaces its column of the Jacobian by a unit vector.
    """

    def __init__(self, design: Design, penalty: Penalty, point: Point, columns: Ints) -> None:
        super().__init__(design, penalty, point, columns)
        self._dual = dual.Dual(self._Z, penalty, point, columns)
        self._inverse = self._dual.inverse_times(
            self.start, np.eye(self._Z.shape[1] + self._dual.q)
        ).T

    def chunk(self, size: int) -> int:
        return max(int(_NUMBERS / 4 / (len(self.columns) + size * len(self._inverse))), 16)

    def _solve(self, sets: Sets) -> tuple[Bools, Floats, Floats]:
        (kkt, _, noise), Z, q = self._tolerance, self._Z, self._dual.q
        n, count, rows = Z.shape[1], len(sets), sets.rows.reshape(len(sets), -1)
        corner = np.linalg.pinv(np.nan_to_num(self._inverse[rows[:, :, None], rows[:, None]]), 0.0)
        across, level = corner @ self._inverse[rows], self._gradient + self._l2 * self.start
        found, solved = np.repeat(self.start[None], count, axis=0), np.zeros(count, bool)
        history, used = np.empty((count, 2, 2 * _DEPTH, n + q)), np.zeros(count, np.int64)
        live, moves, unsigned = np.arange(count), np.zeros((count, n + q)), np.zeros(n + q)
        for _ in range(_MOST_STEPS):
            lost, own, places = moves[:, :n].copy(), sets.take(live), np.arange(len(live))[:, None]
            lose_score(lost, 0, self._means, own.start, own.rows, np.zeros((2, len(live))))
            levels = level - lost @ Z.T
            coefs = self._dual.coefs(levels)
            coefs[:, :q] = self.start[:q] + moves[:, n:]
            misfit = np.hstack([moves[:, :n] - (coefs - self.start) @ Z, levels[:, :q]])
            misfit[places, rows[live]] = 0.0
            step = misfit @ self._inverse
            step -= np.einsum("sk,skj->sj", step[places, rows[live]], across[live])
            size = np.abs(misfit).max(axis=1)
            done = size <= min(kkt / 4, DISTINCT * noise)
            found[live[done]], solved[live[done]] = coefs[done], True
            going = ~done & np.isfinite(size)
            live, moves, new = live[going], moves[going], (moves - step)[going]
            if not len(live):
                break
            accelerate(history, used, live, moves, new, unsigned)
            moves = new
        passes, change = self._check(found, sets)
        return solved & passes, found, change
