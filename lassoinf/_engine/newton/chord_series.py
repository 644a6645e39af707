"""Chord steps on tall data, with gradients from `series.py` and a proof in place of a check.

Suppose that the series gives the gradient after a step d, and that the chord step δ follows. Then
d + δ solves the deletion exactly, but for errors eᵢ in the other cases' scores. These are
the series' remainder, and the change in the curvature, which δ took to be that of the fit. If no η
moves further than t,

    ‖e‖ = √(Σ eᵢ² / Wᵢ) ≤ remainder + (exp(t) − 1) ‖δ‖.

By Cauchy–Schwarz, column j's KKT condition is off by at most √Hⱼⱼ ‖e‖. A set of total leverage h
leaves at least (1 − h) exp(−t) of the Hessian, so its fitted values are off by at most

    ‖e‖ exp(t) / (1 − h),

in the norm of Cook's distance. A deletion is *proved* if both errors are negligible. The others go
on with gradients from the data, from where the series has left them.
"""

from typing import NamedTuple

import numpy as np

from lassoinf._core.sets import Sets
from lassoinf._core.types import Bools, Floats, Ints
from lassoinf._engine.newton.allowance import allowed_error, expected_tiers, tiers_needed
from lassoinf._engine.newton.chord import Attempt
from lassoinf._engine.newton.chord_primal import PrimalChord, Unfinished
from lassoinf._engine.newton.full_fit import FullFit
from lassoinf._engine.newton.objective import worst_kkt_excess
from lassoinf._engine.newton.reach import DEGREES
from lassoinf._engine.newton.series import OwnTerms, lengths_of
from lassoinf._engine.newton.series_plan import SeriesPlan
from lassoinf._kernels.active_set import STUCK, Exchanges

# The steps that the series may take for one set.
_MOST_STEPS = 3
# Where memory allows, a batch has this many times the usual sets.
_LARGER_BATCH = 4


class _SeriesError(NamedTuple):
    remainder: Floats
    longest_move: Floats  # in the η of any case that is not deleted


class _Proof(NamedTuple):
    holds: Bools
    gradient: Floats
    change: Floats
    may_hold_later: Bools  # whether more steps of the series could give a proof


class SeriesChord(PrimalChord):
    def __init__(self, fit: FullFit, plan: SeriesPlan, saves_memory: bool = True) -> None:
        super().__init__(fit, plan.tableau)
        self._series = plan.series
        self._reach = plan.series.reach
        self._saves_memory = saves_memory

    def batch_size(self, set_size: int) -> int:
        """These steps are quick, so that the Python of each batch counts for much."""
        usual = super().batch_size(set_size)
        return usual if self._saves_memory else _LARGER_BATCH * usual

    def in_order_of_cost(self, sets: Sets, numbers: Ints) -> Ints:
        """A pass over many cases is quickest if all the sets of a batch need it."""
        tiers = expected_tiers(self.fit, self._reach, sets, self._series.degree)
        return numbers[np.argsort(tiers[numbers], kind="stable")]

    def _begin(
        self, exchanges: Exchanges, sets: Sets, own_steps: dict[int, Floats], result: Attempt
    ) -> Unfinished:
        numbers, previous, coefs, status = super()._begin(exchanges, sets, own_steps, result)
        is_open = status != STUCK
        deleted = OwnTerms.of(self.fit, sets, self.columns, self._series)

        # The Hessian of a set with own effects is singular, so no bound holds for it.
        running = numbers[is_open & ~np.isin(numbers, list(own_steps))]
        for steps_taken in range(_MOST_STEPS):
            if not len(running):
                break
            # The first step only comes near, unless the data are very tall. A low degree will do.
            degree = self._series.degree if steps_taken else DEGREES[0]
            of_running = deleted.take(running)
            before = coefs.take(running, axis=0)
            gradient, error = self._gradient(of_running, before, degree, steps_taken > 0)
            after, status[running] = self._step(exchanges, running, before, gradient)
            previous[running] = before
            coefs[running] = after

            proof = self._proof(of_running, before, after, gradient, error)
            is_open[running] = (status[running] != STUCK) & ~proof.holds
            proved = running[proof.holds]
            result.solved[proved] = self._is_sound(exchanges, proved, proof.gradient[proof.holds])
            result.coefs[proved] = after[proof.holds]
            result.change[proved] = proof.change[proof.holds]
            running = running[is_open[running] & proof.may_hold_later]

        status[~is_open] = STUCK  # A set that is proved takes no more steps either.
        return Unfinished(numbers, previous, coefs, status)

    def _whitened(self, steps: Floats) -> Floats:
        return steps[:, : len(self._reach.root)] @ self._reach.root

    def _gradient(
        self, deleted: OwnTerms, coefs: Floats, degree: int, with_tiers: bool
    ) -> tuple[Floats, _SeriesError]:
        """The gradient without each set, and bounds on what the series has missed."""
        steps = coefs - self.check.start
        whitened = self._whitened(steps)
        lengths = lengths_of(whitened)
        remainders = self._reach.remainders(lengths, degree)
        last_tiers = np.zeros(len(steps), dtype=np.int64)
        if with_tiers:
            allowed = allowed_error(self.fit, self._change(whitened), deleted.leverage)
            last_tiers = np.minimum(tiers_needed(remainders, allowed), len(remainders) - 1)

        gradient = self._series.polynomial(whitened, degree)
        longest_move = self._series.add_remainders(
            self.fit, deleted.sets, whitened, degree, last_tiers, gradient
        )
        gradient += self.fit.gradient[self.columns]
        self._subtract_ridge(steps, gradient)
        deleted.subtract(steps, range(1 + degree), gradient)
        remainder = remainders[last_tiers, np.arange(len(steps))]
        return gradient, _SeriesError(remainder, longest_move)

    def _subtract_ridge(self, steps: Floats, gradient: Floats) -> None:
        if self.fit.penalty.has_ridge:
            gradient -= self.fit.penalty.l2[self.columns] * steps

    def _change(self, whitened: Floats) -> Floats:
        return np.abs(np.einsum("ij,ij->i", whitened @ self._reach.loss_hessian, whitened))

    def _proof(
        self,
        deleted: OwnTerms,
        before: Floats,
        after: Floats,
        gradient: Floats,
        error: _SeriesError,
    ) -> _Proof:
        """Whether the coefficients `after` the last step are the solutions. See the top."""
        last_step = after - before
        whitened = self._whitened(last_step)
        gradient = gradient + self._series.polynomial(whitened, 1)
        self._subtract_ridge(last_step, gradient)
        deleted.subtract(last_step, range(1, 2), gradient)
        excess = worst_kkt_excess(after, gradient, self._tableau.swept.l1)
        is_optimal = excess <= self.fit.iterate.tolerance.kkt

        last_length = lengths_of(whitened)
        longest_move = error.longest_move + self._reach.longest * last_length
        score_error = error.remainder + np.expm1(longest_move) * last_length
        steps = after - self.check.start
        whitened = self._whitened(steps)
        change = self._change(whitened)
        allowed = allowed_error(self.fit, change, deleted.leverage) * np.exp(-longest_move)
        is_accurate = score_error <= allowed

        # The series knows nothing of a step on any but the moving columns.
        n_moving = len(self._reach.root)
        has_moments = ~(before[:, n_moving:].any(axis=1) | after[:, n_moving:].any(axis=1))
        lengths = lengths_of(whitened)
        least_remainder = self._reach.remainders(lengths, self._series.degree)[-1]
        may_hold_later = has_moments & (least_remainder <= allowed)
        return _Proof(is_optimal & is_accurate & has_moments, gradient, change, may_hold_later)
