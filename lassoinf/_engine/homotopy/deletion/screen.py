"""The KKT check of wide data on the columns outside the working set, at one λ or over a range.

Each such column must satisfy |xⱼᵀr| ≤ λ penⱼ all along each deleted path. Nearly all are far from
that bound, so single precision is enough, with a bound on its rounding.

The kernels keep the whole solution at some knots of a path, its *checkpoints*. A *stretch* is the
path between two of them, and `_kernels/screen.py` proves most columns safe on it from its two ends.
A stretch with an unproved column is halved, and so on. If it cannot be halved, its set has failed,
and will be deleted again with that column in the working set. All is in reduced units.
"""

from typing import NamedTuple

import numpy as np

from lassoinf._core.sets import Sets
from lassoinf._core.tolerances import LONGEST, SINGLE
from lassoinf._core.types import Bools, Floats, Ints
from lassoinf._engine.homotopy.deletion.accuracy import KktTolerance
from lassoinf._engine.homotopy.deletion.tableau import SharedTableau
from lassoinf._engine.homotopy.lasso import ReducedData
from lassoinf._kernels.kkt import mark_at_risk
from lassoinf._kernels.output import Output
from lassoinf._kernels.screen import Ends, mark_in_doubt

#: A column at this share of its bound in a failed deletion is likely to be needed in the next try.
NEAR_BOUND = 0.92
# With no more cases than this, a column's product is cheaper than a proof that it is not needed.
_FEW_CASES = 100
# X is copied without the columns that are proved safe only if at most this share remains.
_WORTH_COPYING = 2 / 3


class _PathStretches(NamedTuple):
    """Stretches of deleted paths. At one penalty, the two ends of each are the same."""

    numbers: Ints  # of their sets
    upper: Ints  # the places of their ends in an `Ends`
    lower: Ints

    def select(self, chosen: Bools) -> "_PathStretches":
        return _PathStretches(self.numbers[chosen], self.upper[chosen], self.lower[chosen])


class Screen:
    """Checks the deletions in a kernel's `output`. `run` fills in `failed` and `is_needed`."""

    def __init__(
        self,
        data: ReducedData,
        shared: SharedTableau,
        F_working: Floats,
        sets: Sets,
        output: Output,
        tolerance: KktTolerance,
    ) -> None:
        self._reduced = data.reduced
        self._shared = shared
        self._F_working = F_working
        self._sets = sets
        self._output = output
        p = len(shared.is_outside)
        #: (sets,) those that could not be proved optimal.
        self.failed = np.zeros(len(sets), dtype=bool)
        #: (p,) the columns that those sets are likely to need.
        self.is_needed = np.zeros(p, dtype=bool)

        # These four describe the columns that are still screened. To spare a copy of X, the working
        # set is among them at first, with bounds that it cannot reach.
        self._columns = np.arange(p)
        self._X = data.X_float32
        self._pen = np.where(shared.is_outside, data.reduced.pen, LONGEST)
        self._slack = np.where(shared.is_outside, tolerance.bounds, LONGEST)

    def run(self) -> None:
        # A set that the kernel gave up has NaN for t, and has failed the other check already.
        first_t = self._output.t[self._sets.start[:-1]]
        numbers = np.flatnonzero(~np.isnan(first_t))
        if not len(numbers):
            return
        places = np.arange(len(numbers))
        if self._shared.follows_paths:
            first, stop = self._output.kept.span[numbers].T
            ends = self._ends_at_checkpoints(np.tile(numbers, 2), np.append(first, stop - 1))
            stretches = _PathStretches(numbers, upper=places, lower=places + len(numbers))
        else:
            ends = self._ends_at_one_penalty(numbers)
            stretches = _PathStretches(numbers, upper=places, lower=places)
        self._prove_safe(stretches, ends)

    def _prove_safe(self, stretches: _PathStretches, ends: Ends) -> None:
        """Halve the stretches until each is proved safe or has failed."""
        while True:
            unproved_columns, is_unproved = self._unproved(stretches, ends, self._pen)
            can_be_halved = ends.rows[stretches.lower] - ends.rows[stretches.upper] >= 2
            has_failed = is_unproved & ~can_be_halved
            if has_failed.any():
                self._record_failures(stretches.select(has_failed), ends)
            to_halve = is_unproved & can_be_halved
            if not to_halve.any():
                return
            remaining = self._narrow_to(unproved_columns)
            if remaining is not None:
                ends = ends._replace(corr=ends.corr.take(remaining, axis=1))
            stretches, ends = self._halved(stretches.select(to_halve), ends)

    def _unproved(self, stretches: _PathStretches, ends: Ends, pen: Floats) -> tuple[Bools, Bools]:
        """The columns that may pass λ · `pen` on some stretch, and the stretches where one may."""
        unproved_columns = np.zeros(len(pen), dtype=bool)
        unproved_stretches = np.empty(len(stretches.numbers), dtype=bool)
        mark_in_doubt(
            self._output.kept,
            self._shared.tableau.pen,
            ends,
            stretches.upper,
            stretches.lower,
            pen,
            self._slack,
            unproved_columns,
            unproved_stretches,
        )
        return unproved_columns, unproved_stretches

    def _record_failures(self, stretches: _PathStretches, ends: Ends) -> None:
        self.failed[stretches.numbers] = True
        is_near_bound, _ = self._unproved(stretches, ends, NEAR_BOUND * self._pen)
        self.is_needed[self._columns[is_near_bound]] = True

    def _halved(self, stretches: _PathStretches, ends: Ends) -> tuple[_PathStretches, Ends]:
        """Both halves of each stretch, and the `ends` with their middles added."""
        numbers, upper, lower = stretches
        middles = self._ends_at_checkpoints(numbers, (ends.rows[upper] + ends.rows[lower]) // 2)
        middle = len(ends.rows) + np.arange(len(numbers))
        halves = _PathStretches(
            np.tile(numbers, 2), upper=np.append(upper, middle), lower=np.append(middle, lower)
        )
        all_ends = Ends(
            rows=np.concatenate([ends.rows, middles.rows]),
            lams=np.concatenate([ends.lams, middles.lams]),
            error=np.concatenate([ends.error, middles.error]),
            corr=np.concatenate([ends.corr, middles.corr]),
        )
        return halves, all_ends

    def _narrow_to(self, is_unproved: Bools) -> Ints | None:
        """Screen only these columns from now on, and return their places; or None if too many."""
        remaining = is_unproved.nonzero()[0]
        if len(remaining) > _WORTH_COPYING * len(is_unproved):
            return None
        self._columns = self._columns[remaining]
        self._X = self._X.take(remaining, axis=1)
        self._pen = self._pen[remaining]
        self._slack = self._slack[remaining]
        return remaining

    # ---- The correlations at the ends

    def _ends_at_one_penalty(self, numbers: Ints) -> Ends:
        sets = self._sets.take(numbers)
        resid = self._residuals(self._output.coefs[numbers])
        t = self._output.t[self._sets.places(numbers)]
        if len(self._reduced.y) > _FEW_CASES:
            self._narrow_to(self._within_reach(sets, resid, t))
        corr, error = self._correlations(sets, resid, t)
        lams = np.full(len(numbers), self._shared.fit_at_low.lam)
        return Ends(numbers, lams, error, corr)

    def _within_reach(self, sets: Sets, resid: Floats, t: Floats) -> Bools:
        """The columns that are nearer to their bounds than some deletion has moved the fit."""
        fit = self._shared.fit_at_low
        moves = np.linalg.norm(resid - fit.resid, axis=1)
        bound = fit.lam * self._pen
        scratch = np.empty(len(bound))
        at_risk = np.zeros(len(bound), dtype=bool)
        X = self._reduced.X
        mark_at_risk(X, sets.start, sets.rows, t, moves, fit.corr, bound, scratch, at_risk)
        return at_risk

    def _ends_at_checkpoints(self, numbers: Ints, checkpoints: Ints) -> Ends:
        """The solutions at these checkpoints, which belong to the sets with these numbers."""
        output = self._output
        sets = self._sets.take(numbers)
        knots = output.kept.knot[checkpoints]
        resid = self._residuals(output.kept.coefs[checkpoints])
        # Each row of `knot_t` has room for the largest set.
        is_filled = np.arange(self._sets.largest) < sets.sizes[:, None]
        t = output.knot_t[knots][is_filled]
        corr, error = self._correlations(sets, resid, t)
        return Ends(checkpoints, output.knot_lam[knots], error, corr)

    def _residuals(self, coefs: Floats) -> Floats:
        """y − Xβ for each row of coefficients on the working set."""
        used = np.flatnonzero(coefs.any(axis=0))
        return self._reduced.y - coefs.take(used, axis=1) @ self._F_working.take(used, axis=1).T

    def _correlations(self, sets: Sets, resid: Floats, t: Floats) -> tuple[Floats, Floats]:
        """The correlations once the responses are lowered by t, and a bound on their rounding.

        `resid` has a row for each set, and is overwritten.
        """
        Q0 = self._reduced.Q0
        resid[sets.owners, sets.rows] -= t
        resid -= (resid @ Q0) @ Q0.T
        corr = resid.astype(np.float32) @ self._X
        # A product rounds once for each case, and once more for converting each of its factors.
        n_roundings = len(Q0) + 2
        resid_lengths = np.sqrt(np.einsum("ij,ij->i", resid, resid))
        return corr, SINGLE * n_roundings * resid_lengths
