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
from lassoinf._engine.losses.loss import Loss
from lassoinf._engine.newton.full_fit import FullFit
from lassoinf._engine.newton.reach import Reach
from lassoinf._kernels.series import fill_monomials, subtract_series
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
    rows = {(variable,): variable for variable in range(n_variables)}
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


class _Tier(NamedTuple):
    """Cases of long reach, whose remainders Rᵢ are taken from the loss's own score."""

    first: int  # the place of the first among `Reach.leaders`
    Z: Floats
    U: Floats
    eta: Floats
    terms: Floats
    loss: Loss


class ScoreSeries:
    """Up to a `degree`, for the gradient on all the `columns`, in their order."""

    def __init__(
        self, fit: FullFit, columns: Ints, reach: Reach, degree: int, executor: Executor
    ) -> None:
        self.reach = reach
        self.degree = degree
        cases = fit.design.cases
        self._n_moving = len(reach.root)
        self._moments = self._sum_moments(fit, executor)[:, columns].copy()

        self._tiers = []
        for end, rows in zip(reach.tier_ends, reach.tiers(), strict=True):
            Z = cases.Z[:, rows][columns]
            terms = self.terms(fit, rows, degree)
            U = reach.whitened(rows)
            loss = cases.loss.take(rows)
            self._tiers.append(_Tier(end - len(rows), Z, U, fit.eta[rows], terms, loss))
        self._place_of_case = np.full(len(fit.eta), -1, dtype=np.int32)
        self._place_of_case[reach.leaders] = np.arange(len(reach.leaders))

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
            terms = self.terms(fit, part, self.degree)
            for tile in blocks(part.stop - part.start, tile_size):
                cases = slice(part.start + tile.start, part.start + tile.stop)
                monomials = _monomials_at(self.reach.whitened(cases), self.degree)
                for power in range(1, self.degree + 1):
                    of_power = slice(ends[power - 1], ends[power])
                    weighted = Z[:, cases] * terms[power, tile]
                    moments[of_power] += monomials[of_power] @ weighted.T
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
        self, sets: Sets, steps: Floats, degree: int, last_tiers: Ints, gradient: Floats
    ) -> Floats:
        """Add Σ zᵢRᵢ over the tiers up to each set's last, but for the set's own cases.

        Returns a bound on how far each set moves any other case's η.
        """
        longest = self.reach.beyond[last_tiers] * np.linalg.norm(steps, axis=1)
        for number, tier in enumerate(self._tiers[: 1 + last_tiers.max()]):
            terms = tier.terms.copy()
            terms[1 + degree :] = 0.0
            needing = np.flatnonzero(last_tiers >= number)
            for tile in blocks(len(needing), max(_TILE / len(tier.eta), _LEAST_TILE / 4)):
                numbers = needing[tile]
                moves = steps[numbers] @ tier.U
                self._hold_still(sets.take(numbers), tier, moves)
                remainders = tier.loss.score(tier.eta + moves)
                longest_of_tile = longest[numbers]
                subtract_series(remainders, moves, terms, longest_of_tile)
                longest[numbers] = longest_of_tile
                gradient[numbers] += remainders @ tier.Z.T
        return longest

    def _hold_still(self, sets: Sets, tier: _Tier, moves: Floats) -> None:
        """A deleted case that does not move has no remainder."""
        places = self._place_of_case[sets.rows] - tier.first
        in_tier = (places >= 0) & (places < len(tier.eta))
        moves[sets.owners[in_tier], places[in_tier]] = 0.0
