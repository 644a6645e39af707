"""A sum of squares of piecewise linear residuals, searched exactly by branch and bound."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lassoinf._engine.work import Work, blocks
from lassoinf._kernels.loss import Residuals, add_bins, add_losses
from lassoinf._types import Floats

_PASS = 18  # bins for one pass over the knots to split the doubtful ones into
# Errors that agree to this ratio are equal, and the larger penalty is preferred.
_EQUAL = 1e-14
_BATCH = 500_000  # knots


class Piece:
    """The residual paths of all sets over one range of the reduced penalty."""

    def __init__(self, high: float, low: float, work: Work, paths: list[Residuals]) -> None:
        self.high, self.low, self._work = high, low, work
        size = len(paths) * _BATCH / (sum(len(some.lam) for some in paths) + 1)
        self._batches = [paths[part] for part in blocks(len(paths), size)]

    def _tables(self, add: Callable[..., None], where: Floats, empty: Floats) -> list[Floats]:
        """A kernel's table for each batch of paths, filled on all cores."""

        def fill(batch: list[Residuals]) -> Floats:
            out = empty.copy()
            for paths in batch:
                add(paths, where, out)
            return out

        return self._work.threads(fill, self._batches)

    def moments(self, lams: Floats) -> Floats:
        """At decreasing `lams`: the total loss, and the sum of squared losses over weights."""
        return np.sum(self._tables(add_losses, lams, np.zeros((3, len(lams)))), axis=0)[:2]

    def bins(self, edges: list[tuple[float, float]]) -> list["_Bin"]:
        empty = np.zeros((len(edges), 6))
        empty[:, 5] = np.inf
        out, *others = self._tables(add_bins, np.array(edges), empty)
        for other in others:
            out[:, :4] += other[:, :4]
            out[:, 4], out[:, 5] = (
                np.maximum(out[:, 4], other[:, 4]),
                np.minimum(out[:, 5], other[:, 5]),
            )
        return [
            _Bin._make((self, *ends, *row)) for ends, row in zip(edges, out.tolist(), strict=True)
        ]


class _Bin(NamedTuple):
    """The loss is at least a + 2bu + cu² - sag, as u goes from 0 at `top` to 1 at `bottom`."""

    piece: Piece
    top: float
    bottom: float
    a: float
    b: float
    c: float
    sag: float
    first_knot: float
    last_knot: float

    @property
    def exact(self) -> bool:
        return self.first_knot == 0

    def lam(self, u: float) -> float:
        return (1 - u) * self.top + u * self.bottom

    def lowest(self) -> float:
        """Where the quadratic is least."""
        return 0.0 if self.b >= 0 else 1.0 if -self.b >= self.c else -self.b / self.c

    def least(self) -> float:
        _, _, _, a, b, c, sag, _, _ = self
        return (a if b >= 0 else a + 2 * b + c if -b >= c else a - b * b / c) - sag

    def parts(self, count: int) -> list[tuple[float, float]]:
        """Smaller bins, each with fewer knots inside."""
        step = (self.last_knot - self.first_knot) / count
        inner = [self.first_knot + step * i for i in range(count)]
        ends = sorted({self.top, *inner, self.last_knot, self.bottom}, reverse=True)
        return list(pairwise(ends))


class Search:
    """Finds penalties on adjoining pieces, refining only the bins that may hold the answer."""

    def __init__(self, pieces: list[Piece], knots: Floats) -> None:
        """The `knots` of the full-data path only guide the first bins."""
        self._bins, count = [], max(_PASS // len(pieces), 8)
        for piece in pieces:
            inner = [lam for lam in knots.tolist() if piece.low < lam < piece.high]
            ends = sorted({piece.high, *inner[:: 1 + len(inner) // count], piece.low}, reverse=True)
            self._bins += piece.bins(list(pairwise(ends)))

    def minimiser(self) -> float:
        """The largest penalty with the least loss."""
        bins = self._bins
        while True:
            lows = [b.least() for b in bins]
            best = min(
                [
                    b.a + min(2 * b.b + b.c, 0.0) if b.first_knot else low
                    for b, low in zip(bins, lows, strict=True)
                ]
            )
            # Rounding is relative to the quadratic's terms, which near 0 are far above its value.
            bins = [b for b, low in zip(bins, lows, strict=True) if low <= best + _EQUAL * b.a]
            if all(b.exact for b in bins):
                return bins[0].lam(bins[0].lowest())
            bins = _refine(bins)

    def largest_within(self, limit: float, otherwise: float) -> float:
        """The largest penalty whose loss is at most `limit`, but not one below `otherwise`."""
        bins = self._bins
        while True:
            bins = [b for b in bins if b.top > otherwise and b.least() <= limit]
            if not bins:
                return otherwise
            b = bins[0]
            if b.a <= limit:
                return b.top
            if b.exact:
                root = math.sqrt(max(b.b * b.b - b.c * (b.a - limit), 0.0))
                return max(b.lam((b.a - limit) / (root - b.b)), otherwise)
            bins = _refine(bins[:1]) + bins[1:]


def _refine(bins: list[_Bin]) -> list[_Bin]:
    """Split the bins that hold knots, with one pass over each piece concerned."""
    finer = [b for b in bins if b.exact]
    count = max(_PASS // (len(bins) - len(finer)), 3)
    for piece in {id(b.piece): b.piece for b in bins if not b.exact}.values():
        finer += piece.bins(
            [e for b in bins if b.piece is piece and not b.exact for e in b.parts(count)]
        )
    return sorted(finer, key=lambda b: -b.top)
