"""A sum of squares of piecewise linear residuals, searched exactly by branch and bound."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from lassoinf._core.tolerances import EQUAL
from lassoinf._core.types import Floats
from lassoinf._kernels import loss
from lassoinf._kernels.loss import BOTTOM, FIRST, LAST, LEAST, TOP, A, Residuals
from lassoinf._runtime.chunks import blocks
from lassoinf._runtime.executor import Executor

_PASS = 30  # bins for one pass over the knots to split the doubtful ones into
_CHUNK = 500_000  # knots


class IntervalLoss:
    """The residual paths of all sets over one interval of the reduced penalty."""

    def __init__(self, high: float, low: float, executor: Executor, paths: list[Residuals]) -> None:
        self.high, self.low, self._executor = high, low, executor
        size = len(paths) * _CHUNK / (sum(len(some.lam) for some in paths) + 1)
        self._chunks = [paths[part] for part in blocks(len(paths), size)]

    def _tables(self, add: Callable[..., None], empty: Floats, *where: Floats) -> list[Floats]:
        """A kernel's table for each chunk of paths, filled on all cores."""

        def fill(chunk: list[Residuals]) -> Floats:
            out = empty.copy()
            for paths in chunk:
                add(paths, *where, out)
            return out

        return self._executor.threads(fill, self._chunks)

    def moments(self, lams: Floats) -> Floats:
        """At decreasing `lams`: the total loss, and the sum of squared losses over weights."""
        return np.sum(self._tables(loss.add_losses, np.zeros((3, len(lams))), lams), axis=0)[:2]

    def describe(self, bins: Floats) -> None:
        """Fill in empty bins that lie in this interval."""
        bins[:], *others = self._tables(loss.add_bins, bins)
        for other in others:
            bins[:, A:FIRST] += other[:, A:FIRST]
            bins[:, FIRST] = np.maximum(bins[:, FIRST], other[:, FIRST])
            bins[:, LAST] = np.minimum(bins[:, LAST], other[:, LAST])

    def first_knot(self) -> float:
        """The highest knot inside the interval; 0 if there is none."""
        self.describe(bins := _between([self.high, self.low]))
        return float(bins[0, FIRST])


def _empty(count: int) -> Floats:
    bins = np.zeros((count, LEAST + 1))
    bins[:, LAST] = np.inf
    return bins


def _between(ends: list[float]) -> Floats:
    bins = _empty(len(ends) - 1)
    bins[:, TOP], bins[:, BOTTOM] = ends[:-1], ends[1:]
    return bins


class Minimiser:
    """Finds penalties on adjoining intervals, refining only the bins that may hold the answer."""

    def __init__(self, intervals: list[IntervalLoss], knots: Floats) -> None:
        """The `knots` of the full-data path only guide the first bins."""
        ends, count = {intervals[0].high}, max(_PASS // len(intervals), 8)
        for interval in intervals:
            inner = [lam for lam in knots.tolist() if interval.low < lam < interval.high]
            ends |= {*inner[:: 1 + len(inner) // count], interval.low}
        self._intervals = intervals
        self._borders = -np.array([intervals[0].high, *(p.low for p in intervals)])
        self._bins = _between(sorted(ends, reverse=True))
        self._best = self._describe(self._bins)

    def _describe(self, bins: Floats) -> float:
        """Fill in empty bins, in one pass over each interval concerned. Returns a loss reached."""
        borders = pairwise((-bins[:, TOP]).searchsorted(self._borders).tolist())
        for interval, (start, stop) in zip(self._intervals, borders, strict=True):
            if start < stop:
                interval.describe(bins[start:stop])
        return loss.bound_bins(bins)

    def _refine(self, bins: Floats) -> tuple[Floats, float]:
        """Split the bins that hold knots. Also returns a loss that they reach."""
        parts = max(_PASS // len(bins), 3)
        finer = _empty(len(bins) * (parts + 2))
        finer = finer[: loss.split_bins(bins, parts, finer)]
        return finer, self._describe(finer)

    def least(self) -> float:
        """The largest penalty with the least loss."""
        bins, best = self._bins, self._best
        while True:
            bins = bins.compress(bins[:, LEAST] <= best + EQUAL * bins[:, A], axis=0)
            if not np.count_nonzero(bins[:, FIRST]):
                top, bottom, _, b, c, *_ = bins[0].tolist()
                return _lam(top, bottom, 1.0 if -b >= c else 0.0 if b >= 0 else -b / c)
            bins, best = self._refine(bins)

    def largest_within(self, limit: float, otherwise: float) -> float:
        """The largest penalty whose loss is at most `limit`, but not one below `otherwise`."""
        bins = self._bins
        while len(bins := bins[(bins[:, TOP] > otherwise) & (bins[:, LEAST] <= limit)]):
            top, bottom, a, b, c, _, knot, *_ = bins[0].tolist()
            if a + 2 * b + c <= limit:
                return float(top)
            if not knot:
                root = math.sqrt(max(b * b - c * (a - limit), 0.0))
                u = (limit - a) / (root + b) if b > 0 else (root - b) / c
                return max(_lam(top, bottom, u), otherwise)
            bins = np.concatenate([self._refine(bins[:1])[0], bins[1:]])
        return otherwise


def _lam(top: float, bottom: float, u: float) -> float:
    return u * top + (1 - u) * bottom
