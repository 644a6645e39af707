"""The gradient after a step, from moments of the full-data fit and without a pass over the cases.

A step d moves ηᵢ by tᵢ = uᵢᵀd, in the coordinates of `reach.py`. With W for the curvature,

    scoreᵢ(ηᵢ + tᵢ) = scoreᵢ − Wᵢtᵢ − Wᵢ′tᵢ²/2 − Wᵢ″tᵢ³/6 + Rᵢ.

Summed over the cases, each term of Z · score is a polynomial in d. Its coefficients are *moments*
of the data, which are found once. The cost of a deletion then does not grow with n.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from lassoinf._core.sets import Sets
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.losses.curvature import rows_of_design
from lassoinf._engine.losses.loss import Loss
from lassoinf._engine.newton.allowance import total_leverages
from lassoinf._engine.newton.full_fit import FullFit
from lassoinf._engine.newton.reach import Reach
from lassoinf._kernels.series import fill_monomials, subtract_own_series, subtract_series
from lassoinf._runtime.chunks import blocks
from lassoinf._runtime.executor import Executor

_TILE = 1 << 16  # numbers, which stay in the cache
# A tile has no fewer cases or sets than keep its matrix products fast.
_LEAST_TILE = 64
# The parts in which threads sum the moments.
_PARTS = 8


def n_monomials(n_variables: int, degree: int) -> int:
    """Of the degrees from 1 to this one."""
    return math.comb(n_variables + degree, degree) - 1


@functools.lru_cache(maxsize=32)
def _monomials(n_variables: int, degree: int) -> tuple[Ints, Floats]:
    """Each monomial's two factors, for `fill_monomials`, and its multinomial coefficient."""
    rows: dict[tuple[int, ...], int] = {(variable,): variable for variable in range(n_variables)}
    factors = []
    counts = [1.0] * n_variables
    for power in range(2, degree + 1):
        for variables in itertools.combinations_with_replacement(range(n_variables), power):
            rows[variables] = len(rows)
            shorter = rows[variables[:-1]]
            factors.append((shorter, variables[-1]))
            counts.append(counts[shorter] * power / variables.count(variables[-1]))
    return np.array(factors, dtype=np.int64), np.array(counts)


def _monomials_at(points: Floats, degree: int) -> Floats:
    """(monomials, points) in the order of their degrees, for a point in each column."""
    factors, counts = _monomials(len(points), degree)
    monomials = np.empty((len(counts), points.shape[1]))
    monomials[: len(points)] = points
    fill_monomials(factors, monomials)
    return monomials


def lengths_of(steps: Floats) -> Floats:
    """The length of each row."""
    return np.sqrt(np.einsum("ij,ij->i", steps, steps))


class _TierRun(NamedTuple):
    """Some cases of one tier, at the full-data fit."""

    Z: Floats
    U: Floats
    eta: Floats
    loss: Loss
    terms: Floats


class ScoreSeries:
    """Up to a `degree`, for the gradient on all the `columns`. The moving ones come first."""

    def __init__(
        self, fit: FullFit, columns: Ints, reach: Reach, degree: int, executor: Executor
    ) -> None:
        self.reach = reach
        self.degree = degree
        self._columns = columns
        self._n_moving = len(reach.root)
        self._moments = self._sum_moments(fit, executor).take(columns, axis=1)
        self._kept_runs: dict[tuple[int, int], _TierRun] = {}
        self._place_of_case = np.full(len(fit.eta), -1, dtype=np.int32)
        self._place_of_case[reach.tier_cases] = np.arange(len(reach.tier_cases))

    @staticmethod
    def terms(fit: FullFit, rows: Ints | slice, degree: int) -> Floats:
        """(4, rows) the coefficients of 1, t, t² and t³ in the scores. Past `degree` they are 0."""
        first, second = fit.design.cases.loss.take(rows).curvature_derivatives(fit.eta[rows])
        terms = np.array([fit.score[rows], -fit.curvature.diagonal[rows], -first / 2, -second / 6])
        terms[1 + degree :] = 0.0
        return terms

    def _sum_moments(self, fit: FullFit, executor: Executor) -> Floats:
        """(monomials, m) the coefficient of each monomial in each column's gradient."""
        Z = fit.design.cases.Z
        _, counts = _monomials(self._n_moving, self.degree)
        ends = [n_monomials(self._n_moving, power) for power in range(self.degree + 1)]
        tile_size = max(_TILE / len(counts), 2 * _LEAST_TILE)

        def sum_over(part: slice) -> Floats:
            moments = np.zeros((len(counts), len(Z)))
            for block in blocks(part.stop - part.start, max(_TILE / 2 / len(Z), tile_size)):
                cases = slice(part.start + block.start, part.start + block.stop)
                U = self.reach.whitened(Z, cases)
                weighted = Z[:, cases] * self.terms(fit, cases, self.degree)[1:, None]
                for tile in blocks(U.shape[1], tile_size):
                    monomials = _monomials_at(U[:, tile], self.degree)
                    for power in range(self.degree):
                        of_power = slice(ends[power], ends[power + 1])
                        moments[of_power] += monomials[of_power] @ weighted[power, :, tile].T
            return moments

        n = Z.shape[1]
        parts = blocks(n, max(n / _PARTS, 16 * tile_size))
        return np.sum(executor.threads(sum_over, parts), axis=0) * counts[:, None]

    def polynomial(self, steps: Floats, degree: int) -> Floats:
        """(sets, m) the change in Z · score over all cases, for a whitened step in each row."""
        moments = self._moments[: n_monomials(self._n_moving, degree)]
        if degree == 1:
            return steps @ moments
        change = np.empty((len(steps), moments.shape[1]))
        for tile in blocks(len(steps), max(_TILE / len(moments), _LEAST_TILE)):
            np.matmul(_monomials_at(steps[tile].T, degree).T, moments, out=change[tile])
        return change

    def add_remainders(
        self, fit: FullFit, sets: Sets, steps: Floats, degree: int, last_tiers: Ints, out: Floats
    ) -> Floats:
        """Add Σ zᵢRᵢ to `out`, over the tiers up to each set's last, but for the set's own cases.

        These Rᵢ are from the loss's own score. Returns a bound on each set's longest move in η.
        """
        reach = self.reach
        longest = reach.longest_after_tier[last_tiers] * lengths_of(steps)
        own_places = self._place_of_case[sets.rows]
        for tier, run in reach.runs(last_tiers.max()):
            Z, U, eta, loss, terms = self._gathered(fit, run, degree)
            in_run = np.flatnonzero((own_places >= run.start) & (own_places < run.stop))
            owners = sets.owners[in_run]

            needing = np.flatnonzero(last_tiers >= tier)
            for tile in blocks(len(needing), _TILE / len(eta)):
                numbers = needing[tile]
                moves = steps.take(numbers, axis=0) @ U
                # A deleted case that does not move has no remainder.
                moved_sets, moved_cases = np.nonzero(numbers[:, None] == owners)
                moves[moved_sets, own_places[in_run[moved_cases]] - run.start] = 0.0
                remainders = loss.score(eta + moves)
                longest_of_tile = longest[numbers]
                subtract_series(remainders, moves, terms, longest_of_tile)
                longest[numbers] = longest_of_tile
                out[numbers] += remainders @ Z.T
        return longest

    def _gathered(self, fit: FullFit, run: slice, degree: int) -> _TierRun:
        """The first runs are kept, since every batch of sets needs them."""
        if (run.start, degree) in self._kept_runs:
            return self._kept_runs[run.start, degree]
        cases = fit.design.cases
        rows = self.reach.tier_cases[run]
        Z = cases.Z[:, rows][self._columns]
        U = self.reach.whitening @ Z[: self._n_moving]
        gathered = _TierRun(
            Z, U, fit.eta[rows], cases.loss.take(rows), self.terms(fit, rows, degree)
        )
        if run.stop * len(Z) <= _TILE:
            self._kept_runs[run.start, degree] = gathered
        return gathered


class OwnTerms(NamedTuple):
    """What some sets' own cases add to the series, which is taken out again."""

    sets: Sets
    X: Floats  # (cases, m)
    terms: Floats  # (4, cases)
    leverage: Floats  # (sets,) the total of each

    @classmethod
    def of(cls, fit: FullFit, sets: Sets, columns: Ints, series: ScoreSeries) -> "OwnTerms":
        X = rows_of_design(fit.design.cases.Z, sets.rows, columns)
        terms = series.terms(fit, sets.rows, series.degree)
        return cls(sets, X, terms, total_leverages(fit, series.reach, sets))

    def take(self, numbers: Ints) -> "OwnTerms":
        if len(numbers) == len(self.sets):
            return self
        places = self.sets.places(numbers)
        sets = self.sets.take(numbers)
        return OwnTerms(
            sets, self.X.take(places, axis=0), self.terms[:, places], self.leverage[numbers]
        )

    def subtract(self, steps: Floats, powers: range, gradient: Floats) -> None:
        """Take these powers of their series out of `gradient`, after a step on all m columns."""
        terms = np.zeros(self.terms.shape)
        terms[powers] = self.terms[powers]
        subtract_own_series(self.X, self.sets.start, terms, steps, gradient)
