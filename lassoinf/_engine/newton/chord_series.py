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

from lassoinf._core import limits
from lassoinf._core.sets import Sets, complement
from lassoinf._core.tolerances import ACCURACY, KKT, PROMISED_KKT
from lassoinf._core.types import Bools, Floats, Ints
from lassoinf._engine.losses.curvature import rows_of_design
from lassoinf._engine.newton.chord import Attempt
from lassoinf._engine.newton.chord_primal import PrimalChord, Unfinished
from lassoinf._engine.newton.full_fit import FullFit
from lassoinf._engine.newton.objective import kkt_excess
from lassoinf._engine.newton.reach import DEGREES, Reach
from lassoinf._engine.newton.series import ScoreSeries, n_monomials
from lassoinf._engine.newton.tableau import SweptHessian
from lassoinf._kernels.active_set import STUCK, Exchanges
from lassoinf._runtime.chunks import blocks
from lassoinf._runtime.executor import Executor

# With fewer cases than this, or than this many for each column, passes over the data are as quick.
_FEWEST_CASES = 1000
_CASES_PER_COLUMN = 20
# The steps that the series may take for one set.
_MOST_STEPS = 4
# The passes over the data that a deletion needs from the start, and after the series. By counting.
_PASSES = 4.5
_PASSES_AFTER_SERIES = 2.5
# The share of the allowed error that the remainder may take. The rest is for the last step.
_REMAINDER_SHARE = 0.7


class Expansion(NamedTuple):
    """What the deletions from a fit share. The tableau has all columns, the moving ones first."""

    tableau: SweptHessian
    series: ScoreSeries
    flops: float  # for one set, on average


class SeriesChord(PrimalChord):
    def __init__(self, fit: FullFit, expansion: Expansion) -> None:
        super().__init__(fit, expansion.tableau)
        self._series = expansion.series
        self._reach = expansion.series.reach

    def in_order_of_cost(self, sets: Sets, numbers: Ints) -> Ints:
        """A pass over many cases is quickest if all the sets of a batch need it."""
        tiers = _expected_tiers(self.fit, self._reach, sets, self._series.degree)
        return numbers[np.argsort(tiers[numbers], kind="stable")]

    def _begin(
        self, exchanges: Exchanges, sets: Sets, own_steps: dict[int, Floats], result: Attempt
    ) -> Unfinished:
        numbers, _, coefs, status = super()._begin(exchanges, sets, own_steps, result)
        previous = result.coefs.copy()
        is_open = status != STUCK
        deleted = _DeletedCases.of(self.fit, sets, self.columns, self._series)

        # The Hessian of a set with own effects is singular, so no bound holds for it.
        running = np.setdiff1d(numbers[is_open], list(own_steps), assume_unique=True)
        for steps_taken in range(_MOST_STEPS):
            if not len(running):
                break
            # The first step only comes near, unless the data are very tall. A low degree will do.
            degree = self._series.degree if steps_taken else DEGREES[0]
            of_running = deleted.take(running)
            before = coefs[running]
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
            running = running[is_open[running] & proof.is_within_reach]

        status[~is_open] = STUCK
        return Unfinished(numbers, previous, coefs, status)

    def _whitened(self, steps: Floats) -> Floats:
        return steps[:, : len(self._reach.root)] @ self._reach.root

    def _gradient(
        self, deleted: "_DeletedCases", coefs: Floats, degree: int, with_tiers: bool
    ) -> tuple[Floats, "_SeriesError"]:
        """The gradient without each set, and bounds on what the series has missed."""
        steps = coefs - self.check.start
        whitened = self._whitened(steps)
        lengths = np.linalg.norm(whitened, axis=1)
        remainders = self._reach.remainders(lengths, degree)
        last_tiers = np.zeros(len(steps), dtype=np.int64)
        if with_tiers:
            allowed = _allowed_error(self.fit, self._change(whitened), deleted.leverage)
            last_tiers = np.minimum(_tiers_needed(remainders, allowed), len(remainders) - 1)

        gradient = self._series.polynomial(whitened, degree)
        longest_move = self._series.add_remainders(
            deleted.sets, whitened, degree, last_tiers, gradient
        )
        gradient += self.fit.gradient[self.columns] - self._l2 * steps
        gradient -= deleted.gradient(steps, degree)
        remainder = remainders[last_tiers, np.arange(len(steps))]
        return gradient, _SeriesError(remainder, longest_move)

    def _change(self, whitened: Floats) -> Floats:
        return np.abs(np.einsum("ij,ij->i", whitened @ self._reach.loss_hessian, whitened))

    def _proof(
        self,
        deleted: "_DeletedCases",
        before: Floats,
        after: Floats,
        gradient: Floats,
        error: "_SeriesError",
    ) -> "_Proof":
        """Whether the coefficients `after` the last step are the solutions. See the top."""
        last_step = after - before
        whitened = self._whitened(last_step)
        gradient = gradient + self._series.polynomial(whitened, 1) - self._l2 * last_step
        gradient -= deleted.linear_change(last_step)
        excess = kkt_excess(after, gradient, self._tableau.swept.l1).max(axis=1)
        is_optimal = excess <= self.fit.iterate.tolerance.kkt

        last_length = np.linalg.norm(whitened, axis=1)
        longest_move = error.longest_move + self._reach.longest * last_length
        score_error = error.remainder + np.expm1(longest_move) * last_length
        steps = after - self.check.start
        whitened = self._whitened(steps)
        change = self._change(whitened)
        allowed = _allowed_error(self.fit, change, deleted.leverage) * np.exp(-longest_move)
        is_accurate = score_error <= allowed

        n_moving = len(self._reach.root)
        is_covered = ~(before[:, n_moving:].any(axis=1) | after[:, n_moving:].any(axis=1))
        least_remainder = self._reach.remainders(
            np.linalg.norm(whitened, axis=1), self._series.degree
        )[-1]
        is_within_reach = is_covered & (least_remainder <= allowed)
        return _Proof(is_optimal & is_accurate & is_covered, gradient, change, is_within_reach)


class _SeriesError(NamedTuple):
    remainder: Floats
    longest_move: Floats  # in the η of any case that is not deleted


class _Proof(NamedTuple):
    holds: Bools
    gradient: Floats
    change: Floats
    is_within_reach: Bools  # whether more steps of the series could give a proof


class _DeletedCases(NamedTuple):
    """What some sets' own cases add to the series, which is taken out again."""

    sets: Sets
    X: Floats  # (cases, m)
    terms: Floats  # (4, cases)
    leverage: Floats  # (sets,) the total

    @classmethod
    def of(cls, fit: FullFit, sets: Sets, columns: Ints, series: ScoreSeries) -> "_DeletedCases":
        X = rows_of_design(fit.design.cases.Z, sets.rows, columns)
        terms = series.terms(fit, sets.rows, series.degree)
        return cls(sets, X, terms, _leverages(fit, series.reach, sets))

    def take(self, numbers: Ints) -> "_DeletedCases":
        if len(numbers) == len(self.sets):
            return self
        places = self.sets.places(numbers)
        sets = self.sets.take(numbers)
        return _DeletedCases(sets, self.X[places], self.terms[:, places], self.leverage[numbers])

    def gradient(self, steps: Floats, degree: int) -> Floats:
        terms = self.terms[: 1 + degree]
        scores = np.polynomial.polynomial.polyval(self._moves(steps), terms, tensor=False)
        return self.sets.sum(self.X * scores[:, None])

    def linear_change(self, steps: Floats) -> Floats:
        return self.sets.sum(self.X * (self.terms[1] * self._moves(steps))[:, None])

    def _moves(self, steps: Floats) -> Floats:
        of_cases = steps if self.sets.single else steps[self.sets.owners]
        return np.einsum("ij,ij->i", self.X, of_cases)


# ---- The error that is allowed


def _leverages(fit: FullFit, reach: Reach, sets: Sets) -> Floats:
    return sets.sum(fit.curvature.diagonal[sets.rows] * reach.of_cases[sets.rows] ** 2)


def _allowed_error(fit: FullFit, change: Floats, leverage: Floats) -> Floats:
    """The largest ‖e‖ that leaves both the change in fit and the KKT conditions accurate."""
    for_change = ACCURACY * np.sqrt(change) * (1 - leverage)
    # The tolerance of the solver is `KKT` times the size of the residuals, and is spent already.
    kkt_slack = fit.iterate.tolerance.kkt * (PROMISED_KKT / KKT - 1)
    return np.minimum(for_change, kkt_slack / fit.longest_column)


def _tiers_needed(remainders: Floats, allowed: Floats) -> Ints:
    """The number of each set's last tier. It is past the end if even all of them will not do."""
    return np.count_nonzero(~(remainders <= _REMAINDER_SHARE * allowed), axis=0)


# ---- Whether the series pays, and of which degree


def expand(fit: FullFit, sets: Sets, executor: Executor) -> Expansion | None:
    """The series for deleting these sets, or None if passes over the data are quicker."""
    m, n = fit.design.cases.Z.shape
    is_tall = n >= max(_FEWEST_CASES, _CASES_PER_COLUMN * m)
    if not (is_tall and fit.design.cases.loss.has_tame_curvature and len(sets) > m):
        return None
    moving = _moving_columns(fit, sets.largest)
    flops_per_case = 4 * (m + limits.LIKELIHOOD_COLUMNS)
    without_series = _PASSES * n * flops_per_case

    def series_flops(degree: int) -> float:
        # The moments cost for each case what their use costs for each set.
        return 2 * (m + 8) * n_monomials(len(moving), degree) * (n / len(sets) + 1)

    if not len(moving) or 2 * series_flops(DEGREES[0]) > without_series:
        return None
    tableau = SweptHessian(
        fit.design.cases, fit.penalty, fit.iterate, np.append(moving, complement(m, moving))
    )
    try:
        reach = Reach(fit, tableau.columns[: len(moving)])
    except np.linalg.LinAlgError:  # The curvature has overflowed or vanished.
        return None

    cases_visited = np.append(reach.tier_ends, _PASSES_AFTER_SERIES * n)
    sample = sets.take(np.arange(0, len(sets), 1 + len(sets) // 20_000))
    flops = {
        degree: series_flops(degree)
        + flops_per_case * cases_visited[_expected_tiers(fit, reach, sample, degree)].mean()
        for degree in DEGREES
    }
    degree = min(DEGREES, key=flops.__getitem__)
    if flops[degree] > without_series:
        return None
    series = ScoreSeries(fit, tableau.columns, reach, degree, executor)
    return Expansion(tableau, series, flops[degree])


def _moving_columns(fit: FullFit, set_size: int) -> Ints:
    """The active columns, and those that a set's own scores could bring near to entering."""
    Z = fit.design.cases.Z
    moving = fit.iterate.active(fit.penalty)
    inactive = np.flatnonzero(~moving)
    slack = fit.penalty.l1[inactive] - np.abs(fit.gradient[inactive])
    for cases in blocks(Z.shape[1], (1 << 16) / max(len(inactive), 1)):
        largest = np.abs(Z[inactive, cases] * fit.score[cases]).max(axis=1)
        moving[inactive] |= slack <= 2 * np.sqrt(set_size) * largest
    return np.flatnonzero(moving)


def _expected_tiers(fit: FullFit, reach: Reach, sets: Sets, degree: int) -> Ints:
    """`_tiers_needed`, from the length that each set's first step is likely to have."""
    leverage = _leverages(fit, reach, sets)
    pulls = fit.score[sets.rows] * reach.of_cases[sets.rows]
    lengths = np.sqrt(sets.sum(pulls**2)) / (1 - leverage)
    allowed = _allowed_error(fit, lengths**2, leverage)
    return _tiers_needed(reach.remainders(lengths, degree), allowed)
