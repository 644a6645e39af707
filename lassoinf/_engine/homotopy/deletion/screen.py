"""The KKT check of wide data on the columns outside the working set, at one λ or over a range.

Nearly all of those are far from their bounds. So single precision is enough, with a bound on its
rounding, and `_kernels/screen.py` clears most of them from the two ends of a path. For the rest the
path is halved, and so on. What stays in doubt joins the working set, and the set is deleted again.
"""

import numpy as np

from lassoinf._core.sets import Sets
from lassoinf._core.tolerances import LONGEST, SINGLE
from lassoinf._core.types import Bools, Floats, Ints
from lassoinf._engine.homotopy.deletion.accuracy import Tolerance
from lassoinf._engine.homotopy.deletion.tableau import Prepared
from lassoinf._engine.homotopy.lasso import Data
from lassoinf._kernels.kkt import mark_at_risk
from lassoinf._kernels.output import Output
from lassoinf._kernels.screen import Ends, mark_in_doubt

#: A column this near its bound in a failed deletion is likely to be needed in the next try.
NEAR = 0.92
# With fewer rows than this, a product with a column is cheaper than proving it needless.
_BOUND_ABOVE = 100


class Screen:
    """Judges a chunk's deletions. Then `failed` marks sets, and `wanted` the columns they need."""

    def __init__(
        self, data: Data, prepared: Prepared, F: Floats, sets: Sets, out: Output, slack: Tolerance
    ) -> None:
        self._reduced, self._prepared, self._F = data.reduced, prepared, F
        self._sets, self._out, p = sets, out, len(prepared.outside)
        # The columns that are in doubt. Those of the working set get bounds that they cannot reach.
        self._columns, self._X = np.arange(p), data.single
        self._pen = np.where(prepared.outside, data.reduced.pen, LONGEST)
        self._slack = np.where(prepared.outside, slack.bounds, LONGEST)
        self.failed, self.wanted = np.zeros(len(sets), dtype=bool), np.zeros(p, dtype=bool)
        if not len(numbers := np.flatnonzero(~np.isnan(out.t[sets.start[:-1]]))):
            return
        places = np.arange(len(numbers))
        if prepared.tableau.low < prepared.tableau.high:
            first, after = out.kept.span[numbers].T
            ends = self._checkpoints(np.tile(numbers, 2), np.append(first, after - 1))
            self._clear(numbers, ends, places, places + len(numbers))
        else:
            self._clear(numbers, self._at_one_penalty(numbers), places, places)

    def _clear(self, numbers: Ints, ends: Ends, top: Ints, low: Ints) -> None:
        """Prove these sets' paths safe between the `ends` at `top` and `low`, or else in halves."""
        while True:
            columns, unproved = self._in_doubt(ends, top, low, self._pen)
            if (failed := unproved & (ends.rows[low] - ends.rows[top] < 2)).any():
                self.failed[numbers[failed]] = True
                near = self._in_doubt(ends, top[failed], low[failed], NEAR * self._pen)[0]
                self.wanted[self._columns[near]] = True
            if not (unproved := unproved & ~failed).any():
                return
            numbers, top, low = numbers[unproved], top[unproved], low[unproved]
            if (left := self._narrow(columns)) is not None:
                ends = ends._replace(corr=ends.corr.take(left, axis=1))
            middle = len(ends.rows) + np.arange(len(numbers))
            more = self._checkpoints(numbers, (ends.rows[top] + ends.rows[low]) // 2)
            ends = Ends._make(map(np.concatenate, zip(ends, more, strict=True)))
            numbers, top, low = np.tile(numbers, 2), np.append(top, middle), np.append(middle, low)

    def _in_doubt(self, ends: Ends, top: Ints, low: Ints, pen: Floats) -> tuple[Bools, Bools]:
        columns, stretches = np.zeros(len(pen), dtype=bool), np.empty(len(top), dtype=bool)
        working = self._out.kept, self._prepared.tableau.pen
        mark_in_doubt(*working, ends, top, low, pen, self._slack, columns, stretches)
        return columns, stretches

    def _narrow(self, marked: Bools) -> Ints | None:
        """Keep only the marked columns, if they are few enough to repay a copy. Returns those."""
        if 3 * len(left := marked.nonzero()[0]) > 2 * len(marked):
            return None
        self._columns, self._X = self._columns[left], self._X.take(left, axis=1)
        self._pen, self._slack = self._pen[left], self._slack[left]
        return left

    def _at_one_penalty(self, numbers: Ints) -> Ends:
        point, sets, out = self._prepared.bottom, self._sets.take(numbers), self._out
        resid, t = self._resid(out.coefs[numbers]), out.t[self._sets.places(numbers)]
        if len(point.resid) > _BOUND_ABOVE:
            moves, bound = np.linalg.norm(resid - point.resid, axis=1), point.lam * self._pen
            cases, risky = (self._reduced.X, sets.start, sets.rows, t), np.zeros(len(bound), bool)
            mark_at_risk(*cases, moves, point.corr, bound, np.empty(len(bound)), risky)
            self._narrow(risky)
        return Ends(numbers, np.full(len(numbers), point.lam), *self._corr(sets, resid, t))

    def _checkpoints(self, numbers: Ints, rows: Ints) -> Ends:
        out, sets = self._out, self._sets.take(numbers)
        knots, resid = out.kept.knot[rows], self._resid(out.kept.coefs[rows])
        t = out.knot_t[knots][np.arange(self._sets.largest) < sets.sizes[:, None]]
        return Ends(rows, out.knot_lam[knots], *self._corr(sets, resid, t))

    def _resid(self, coefs: Floats) -> Floats:
        used = np.flatnonzero(coefs.any(axis=0))
        return self._reduced.y - coefs.take(used, axis=1) @ self._F.take(used, axis=1).T

    def _corr(self, sets: Sets, resid: Floats, t: Floats) -> tuple[Floats, Floats]:
        """A bound on their rounding, and the correlations once the responses are lowered by t."""
        Q0 = self._reduced.Q0
        resid[np.repeat(np.arange(len(sets)), sets.sizes), sets.rows] -= t
        resid -= (resid @ Q0) @ Q0.T
        error = SINGLE * (len(Q0) + 2) * np.sqrt(np.einsum("ij,ij->i", resid, resid))
        return error, resid.astype(np.float32) @ self._X
