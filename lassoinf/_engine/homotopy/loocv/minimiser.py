"""The exact minimum of a sum of squares of piecewise linear residuals, by branch and bound.

The loss Σ t(λ)² is quadratic between any two knots of the deleted paths, but there are too many
knots to sort. So the range of λ is cut into *bins*. With each residual replaced by its chord, the
loss in a bin is

    a + 2bu + cu²,    where λ = u · top + (1 − u) · bottom.

That is exact in a bin with no knot inside, and otherwise gives a lower bound on the loss. Bins
whose bound rules them out are dropped, and the others are split until none holds a knot.

A table of bins has a row for each, from the largest penalty down. `_kernels/loss.py` defines its
columns. Penalties are in reduced units.
"""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from lassoinf._core.tolerances import EQUAL
from lassoinf._core.types import Floats
from lassoinf._kernels.loss import (
    BOTTOM,
    FIRST,
    LAST,
    LEAST,
    TOP,
    A,
    B,
    C,
    Residuals,
    add_bins,
    add_losses,
    bound_bins,
    split_bins,
)
from lassoinf._runtime.chunks import blocks
from lassoinf._runtime.executor import Executor

# A pass over all the knots is costly, so each one fills in about this many bins.
_BINS_PER_PASS = 30
# However many intervals or bins share a pass, each is cut into about this many parts at least.
_LEAST_PARTS_OF_INTERVAL = 8
_LEAST_PARTS_OF_BIN = 3
# The knots that one thread takes at a time.
_KNOTS_PER_CHUNK = 500_000


class IntervalLoss:
    """The loss from the penalty `high` down to `low`, given the residual paths of all the sets."""

    def __init__(self, high: float, low: float, executor: Executor, paths: list[Residuals]) -> None:
        self.high = high
        self.low = low
        self._executor = executor
        n_knots = sum(len(residuals.lam) for residuals in paths)
        paths_per_chunk = len(paths) * _KNOTS_PER_CHUNK / (n_knots + 1)
        self._chunks = [paths[part] for part in blocks(len(paths), paths_per_chunk)]

    def moments(self, lams: Floats) -> Floats:
        """(2, len(lams)) at decreasing penalties: Σ Lₛ and Σ Lₛ² / wₛ.

        Lₛ is the loss of set s and wₛ its weight. The two give the error and its standard error.
        """
        zeros = np.zeros((3, len(lams)))  # The last row is the kernel's scratch space.
        tables = self._tables(lambda residuals, table: add_losses(residuals, lams, table), zeros)
        return np.sum(tables, axis=0)[:2]

    def fill_in(self, bins: Floats) -> None:
        """Find the quadratic and the knots of each of these empty bins of the interval."""
        tables = self._tables(add_bins, bins)
        bins[:] = tables[0]
        for table in tables[1:]:
            bins[:, A:FIRST] += table[:, A:FIRST]
            bins[:, FIRST] = np.maximum(bins[:, FIRST], table[:, FIRST])
            bins[:, LAST] = np.minimum(bins[:, LAST], table[:, LAST])

    def first_knot(self) -> float:
        """The highest knot inside the interval, or 0 if there is none."""
        bins = _bins_between([self.high, self.low])
        self.fill_in(bins)
        return float(bins[0, FIRST])

    def _tables(self, add: Callable[[Residuals, Floats], None], empty: Floats) -> list[Floats]:
        """For each chunk, a copy of the `empty` table to which a kernel has added its paths."""

        def table_of(chunk: list[Residuals]) -> Floats:
            table = empty.copy()
            for residuals in chunk:
                add(residuals, table)
            return table

        return self._executor.threads(table_of, self._chunks)


class LossMinimiser:
    """Searches adjoining intervals, and refines only the bins that may hold the answer."""

    def __init__(self, intervals: list[IntervalLoss], fit_knots: Floats) -> None:
        """The knots of the full-data path only suggest where to cut the first bins."""
        self._intervals = intervals
        self._borders = np.array([intervals[0].high] + [interval.low for interval in intervals])
        self._bins = _first_bins(intervals, fit_knots)
        self._attained_loss = self._fill_in(self._bins)

    def best_penalty(self) -> float:
        """The largest penalty with the least loss."""
        bins = self._bins
        attained_loss = self._attained_loss
        while True:
            may_hold_minimum = bins[:, LEAST] <= attained_loss + EQUAL * bins[:, A]
            bins = bins.compress(may_hold_minimum, axis=0)
            if not np.count_nonzero(bins[:, FIRST]):  # No bin has a knot, so all are exact.
                return _minimum_in(bins[0].tolist())
            bins, attained_loss = self._refine(bins)

    def largest_within(self, limit: float, lowest: float) -> float:
        """The largest penalty whose loss is at most `limit`, or `lowest` if that is larger."""
        bins = self._bins
        while True:
            bins = bins[(bins[:, TOP] > lowest) & (bins[:, LEAST] <= limit)]
            if not len(bins):
                return lowest
            highest_bin = bins[0].tolist()
            loss_at_top = highest_bin[A] + 2 * highest_bin[B] + highest_bin[C]
            if loss_at_top <= limit:
                return float(highest_bin[TOP])
            if not highest_bin[FIRST]:
                return max(_crossing_in(highest_bin, limit), lowest)
            parts, _ = self._refine(bins[:1])
            bins = np.concatenate([parts, bins[1:]])

    def _refine(self, bins: Floats) -> tuple[Floats, float]:
        """Split the bins that hold knots. Also returns a loss that the new bins attain."""
        n_parts = max(_BINS_PER_PASS // len(bins), _LEAST_PARTS_OF_BIN)
        # The parts lie between a bin's first and last knot, and one more is left at each end.
        finer = _empty_bins(len(bins) * (n_parts + 2))
        n_finer = split_bins(bins, n_parts, finer)
        finer = finer[:n_finer]
        return finer, self._fill_in(finer)

    def _fill_in(self, bins: Floats) -> float:
        """Fill in empty bins, in one pass over each interval. Returns a loss that they attain."""
        starts = (-bins[:, TOP]).searchsorted(-self._borders).tolist()
        for interval, (start, stop) in zip(self._intervals, pairwise(starts), strict=True):
            if start < stop:
                interval.fill_in(bins[start:stop])
        return bound_bins(bins)


def _first_bins(intervals: list[IntervalLoss], fit_knots: Floats) -> Floats:
    """Empty bins that end at the intervals' borders, and at some of the full-data knots."""
    n_parts = max(_BINS_PER_PASS // len(intervals), _LEAST_PARTS_OF_INTERVAL)
    ends = {intervals[0].high}
    for interval in intervals:
        inner_knots = [lam for lam in fit_knots.tolist() if interval.low < lam < interval.high]
        stride = 1 + len(inner_knots) // n_parts
        ends.update(inner_knots[::stride])
        ends.add(interval.low)
    return _bins_between(sorted(ends, reverse=True))


def _bins_between(ends: list[float]) -> Floats:
    bins = _empty_bins(len(ends) - 1)
    bins[:, TOP] = ends[:-1]
    bins[:, BOTTOM] = ends[1:]
    return bins


def _empty_bins(count: int) -> Floats:
    bins = np.zeros((count, LEAST + 1))
    bins[:, LAST] = np.inf
    return bins


def _minimum_in(exact_bin: list[float]) -> float:
    """The largest penalty in a bin at which a + 2bu + cu² is least."""
    b = exact_bin[B]
    c = exact_bin[C]
    if -b >= c:
        u = 1.0
    elif b >= 0:
        u = 0.0
    else:
        u = -b / c
    return _penalty_in(exact_bin, u)


def _crossing_in(exact_bin: list[float], limit: float) -> float:
    """The larger penalty at which a bin's a + 2bu + cu² equals `limit`."""
    a, b, c = exact_bin[A : C + 1]
    root = math.sqrt(max(b * b - c * (a - limit), 0.0))
    # The two forms of the root are equal, and each is taken where it does not cancel.
    if b > 0:
        return _penalty_in(exact_bin, (limit - a) / (root + b))
    return _penalty_in(exact_bin, (root - b) / c)


def _penalty_in(exact_bin: list[float], u: float) -> float:
    return u * exact_bin[TOP] + (1 - u) * exact_bin[BOTTOM]
