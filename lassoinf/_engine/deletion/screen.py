"""The KKT check of wide data on the columns outside the working set, at one λ or over a range.

Nearly all of those are far from their bounds. So single precision is enough, with a bound on its
rounding, and `_kernels/screen.py` clears most of them from the two ends of a path. For the rest the
path is halved, and so on. What stays in doubt joins the working set, and the set is deleted again.
"""

from typing import Any, NamedTuple

import numpy as np

from lassoinf._engine.deletion.accuracy import Tolerance
from lassoinf._engine.deletion.tableau import Prepared
from lassoinf._engine.model.lasso import Data
from lassoinf._engine.sets import Sets
from lassoinf._kernels.kkt import mark_at_risk
from lassoinf._kernels.output import Output
from lassoinf._kernels.screen import End, mark_in_doubt
from lassoinf._tolerances import LONGEST, SINGLE
from lassoinf._types import Bools, Floats, Ints

#: A column this near its bound in a failed deletion is likely to be needed in the next try.
NEAR = 0.92
# With fewer rows than this, a product with a column is cheaper than proving it needless.
_BOUND_ABOVE = 100


class _Doubtful(NamedTuple):
    columns: Ints
    X: Any  # in single precision

    def only(self, marked: Bools, *ends: End) -> tuple[Any, ...]:
        """Itself and the ends on the marked columns, if those are few enough to repay a copy."""
        if 3 * len(left := marked.nonzero()[0]) > 2 * len(marked):
            return self, *ends
        ends = tuple(end._replace(corr=end.corr.take(left, axis=1)) for end in ends)
        return _Doubtful(self.columns[left], self.X.take(left, axis=1)), *ends


def _some(end: End, sets: Bools) -> End:
    return End(end.rows[sets], end.lams[sets], end.error[sets], end.corr[sets])


class Screen:
    """Judges a chunk's deletions. Then `failed` marks sets, and `wanted` the columns they need."""

    def __init__(
        self, data: Data, prepared: Prepared, F: Floats, sets: Sets, out: Output, slack: Tolerance
    ) -> None:
        self._reduced, self._prepared, self._F = data.reduced, prepared, F
        self._sets, self._out, p = sets, out, len(prepared.outside)
        # The other columns are checked elsewhere, and here get bounds that they cannot reach.
        self._pen = np.where(prepared.outside, data.reduced.pen, LONGEST)
        self._slack = np.where(prepared.outside, slack.bounds, LONGEST)
        self.failed, self.wanted = np.zeros(len(sets), dtype=bool), np.zeros(p, dtype=bool)
        every = _Doubtful(np.arange(p), data.single)
        if not len(numbers := np.flatnonzero(~np.isnan(out.t[sets.start[:-1]]))):
            return
        if prepared.tableau.low < prepared.tableau.high:
            first, after = out.kept.span[numbers].T
            ends = (self._checkpoints(numbers, rows, every) for rows in (first, after - 1))
            self._clear(numbers, every, *ends)
        else:
            self._at_one_penalty(numbers, every)

    def _at_one_penalty(self, numbers: Ints, doubtful: _Doubtful) -> None:
        point, sets, out = self._prepared.bottom, self._sets.take(numbers), self._out
        resid, t = self._resid(out.coefs[numbers]), out.t[self._sets.places(numbers)]
        if len(point.resid) > _BOUND_ABOVE:
            moves, bound = np.linalg.norm(resid - point.resid, axis=1), point.lam * self._pen
            cases, risky = (self._reduced.X, sets.start, sets.rows, t), np.zeros(len(bound), bool)
            mark_at_risk(*cases, moves, point.corr, bound, np.empty(len(bound)), risky)
            (doubtful,) = doubtful.only(risky)
        end = End(numbers, np.full(len(numbers), point.lam), *self._corr(sets, resid, t, doubtful))
        self._clear(numbers, doubtful, end, end)

    def _checkpoints(self, numbers: Ints, rows: Ints, doubtful: _Doubtful) -> End:
        out, sets = self._out, self._sets.take(numbers)
        knots, resid = out.kept.knot[rows], self._resid(out.kept.coefs[rows])
        t = out.knot_t[knots][np.arange(self._sets.largest) < sets.sizes[:, None]]
        return End(rows, out.knot_lam[knots], *self._corr(sets, resid, t, doubtful))

    def _resid(self, coefs: Floats) -> Floats:
        used = np.flatnonzero(coefs.any(axis=0))
        return self._reduced.y - coefs.take(used, axis=1) @ self._F.take(used, axis=1).T

    def _corr(
        self, sets: Sets, resid: Floats, t: Floats, doubtful: _Doubtful
    ) -> tuple[Floats, Any]:
        """The correlations once each set's responses are lowered by t, after their error bound."""
        Q0 = self._reduced.Q0
        resid[np.repeat(np.arange(len(sets)), sets.sizes), sets.rows] -= t
        resid -= (resid @ Q0) @ Q0.T
        error = SINGLE * (len(Q0) + 2) * np.sqrt(np.einsum("ij,ij->i", resid, resid))
        return error, resid.astype(np.float32) @ doubtful.X

    def _clear(self, numbers: Ints, doubtful: _Doubtful, top: End, low: End) -> None:
        columns, kept, working_pen = doubtful.columns, self._out.kept, self._prepared.tableau.pen
        pen, slack = self._pen[columns], self._slack[columns]
        marked, unproved = np.zeros(len(columns), dtype=bool), np.empty(len(numbers), dtype=bool)
        mark_in_doubt(kept, working_pen, top, low, pen, slack, marked, unproved)
        if (failed := unproved & (low.rows - top.rows < 2)).any():
            self.failed[numbers[failed]] = True
            for end in top, low:
                near = np.abs(end.corr[failed]) > NEAR * np.outer(end.lams[failed], pen)
                self.wanted[columns] |= marked | near.any(axis=0)
        if (unproved := unproved & ~failed).any():
            numbers = numbers[unproved]
            doubtful, top, low = doubtful.only(marked, _some(top, unproved), _some(low, unproved))
            middle = self._checkpoints(numbers, (top.rows + low.rows) // 2, doubtful)
            self._clear(numbers, doubtful, top, middle)
            self._clear(numbers, doubtful, middle, low)
