"""The exact path in λ of the solutions of

    minimise  ½‖z − Fβ‖² + λ Σ penⱼ|βⱼ|,

where z and the columns of F have a length of at most 1. It is extended on demand, by one *stretch*
of knots at a time. For each stretch:

1. The *working set* is chosen: the active columns, and in a large design only those others whose
   correlations are near their bounds.
2. The kernel in `_kernels/path.py` follows the path on those columns.
3. Each new knot is checked against the KKT conditions on all columns. If a column outside the
   working set fails, it joins and the stretch is followed again. Any other failure ends the path.
"""

from typing import NamedTuple

import numpy as np

from lassoinf._core import limits
from lassoinf._core.tolerances import COLLINEAR, ZERO
from lassoinf._core.types import Bools, Floats, Ints
from lassoinf._engine.homotopy.knots import Knots
from lassoinf._engine.least_squares.active_set import working_set
from lassoinf._engine.least_squares.copies import distinct_columns
from lassoinf._engine.least_squares.factor import Factor
from lassoinf._kernels.kkt import check_residuals, mark_violations
from lassoinf._kernels.path import QR, Walk, follow_path
from lassoinf._runtime.executor import Executor

# A design with more numbers than this does not stay in the cache, and is worth a working set.
_LARGE_DESIGN = 100_000
# The knots of one stretch in a large design, with the one that it starts from.
_KNOTS_PER_STRETCH = 49
# The inactive columns of the working set: enough that a stretch seldom needs another.
_SPARE_COLUMNS = 8 * (_KNOTS_PER_STRETCH - 1)
# A small design's stretch may have this many knots for each column that can be active, which is
# nearly always the whole path.
_KNOTS_PER_COLUMN = 5
# When knots are asked for by their count, a large design's penalty falls by this ratio at a time.
_STAGE_RATIO = 0.7
# No correlation exceeds 1, whichever cases are deleted. The ceiling stands clear of that.
_ABOVE_ANY_CORRELATION = 1.01


class _Stretch(NamedTuple):
    """The path with m more knots, which have not been checked yet."""

    knots: Knots  # all of them, from λ_max
    resid: Floats  # (m, r) at the new ones
    tolerance: Floats  # (m,) of their KKT conditions


class LassoPath:
    """The path so far, which grows as lower penalties are asked for.

    No column enters that lies within `collinear` of the span of the active ones.
    """

    def __init__(
        self, factor: Factor, pen: Floats, executor: Executor, collinear: float = COLLINEAR
    ) -> None:
        self.factor = factor
        self.pen = pen
        self._executor = executor
        self._collinear = collinear
        self._is_large = factor.F.size > _LARGE_DESIGN

        corr = executor.matmul(factor.z, factor.F)
        abs_corr = np.abs(corr)
        self.lam_max = float((abs_corr / pen).max(initial=0.0, where=abs_corr > ZERO))
        #: All columns but the later of exact copies, which tie with the first and never enter.
        self.distinct = distinct_columns(factor.F, pen, abs_corr)
        #: A penalty at which no column is active, whichever cases are deleted.
        self.ceiling = _ABOVE_ANY_CORRELATION / float(pen.min(initial=1.0))
        self._knots = _first_knot(factor, self.lam_max, corr)

    def down_to(self, lam: float, max_active: float = np.inf) -> Knots:
        """The path as far as the first knot at or below `lam`, or further if that is known.

        It ends sooner if a knot fails its check. It may also stop as soon as more than `max_active`
        columns are active.
        """
        # `_knots` is only ever replaced whole, so Ctrl-C or a second thread cannot spoil it.
        knots = self._knots
        if knots.reach(lam) or knots.n_active > max_active:
            return knots
        max_rank = min(self.factor.F.shape)
        with self._executor.task("Lasso path", max_rank) as progress:
            for _ in range(limits.MOST_STRETCHES + limits.MOST_STRETCHES_PER_COLUMN * max_rank):
                n_active_before = knots.n_active
                knots = self._extended(knots, lam)
                self._knots = knots
                progress.advance(max(knots.n_active - n_active_before, 0))
                if knots.reach(lam) or knots.n_active > max_active:
                    return knots
        knots = knots.ended_after(len(knots.lams))
        self._knots = knots
        return knots

    def knots_below(self, lam: float, count: int) -> Floats:
        """The next `count` + 1 knots below `lam`, or all that remain."""
        knots = self._knots
        while not knots.reach(0.0) and np.count_nonzero(knots.lams < lam) <= count:
            target = _STAGE_RATIO * knots.lams[-1] if self._is_large else 0.0
            knots = self.down_to(target)
        return knots.lams[knots.lams < lam][: count + 1]

    def working_mask(self, abs_corr: Floats, active: Ints, n_spare: int) -> Bools:
        """Marks the `active` columns, and the `n_spare` others that are nearest their bounds."""
        is_working = np.zeros(len(abs_corr), dtype=bool)
        is_working[active] = True
        n_inactive = np.count_nonzero(self.distinct) - len(active)
        if n_inactive <= 2 * n_spare:  # Leaving out so few would not repay checking them apart.
            return is_working | self.distinct
        closeness = np.where(self.distinct, abs_corr / self.pen, -1.0)
        is_working[working_set(is_working, closeness, n_spare)] = True
        return is_working

    # ---- One stretch

    def _extended(self, knots: Knots, lam: float) -> Knots:
        """The path with one more stretch towards `lam`, all of whose knots have been checked."""
        F = self.factor.F
        n_spare = _SPARE_COLUMNS if self._is_large else len(self.pen)
        is_working = self.working_mask(np.abs(knots.corr), knots.sign.nonzero()[0], n_spare)
        while True:
            working = is_working.nonzero()[0]
            F_working = F if is_working.all() else self._executor.take(F, working)
            walk, qr = self._follow(knots, lam, working, F_working)
            stretch = self._append(knots, walk, qr, working, F_working)

            checked, corr = self._correlations(knots, stretch, is_working, working, F_working)
            violations = self._violations(stretch, is_working, working, checked, corr)
            if not violations.any():
                return stretch.knots

            violators = checked[violations.any(axis=0)]
            if is_working[violators].all():  # Then a larger working set would not help.
                n_passed = int(violations.any(axis=1).argmax())
                return stretch.knots.ended_after(len(knots.lams) + n_passed)
            is_working[violators] = True

    def _follow(
        self, knots: Knots, lam: float, working: Ints, F_working: Floats
    ) -> tuple[Walk, QR]:
        """Call the kernel on the `working` columns. Returns the new knots and the last factors."""
        assert knots.qr is not None
        max_knots = _KNOTS_PER_STRETCH
        if not self._is_large:
            max_knots = max(max_knots, _KNOTS_PER_COLUMN * min(self.factor.F.shape))
        qr = _qr_for_kernel(knots.qr, working, max_knots)
        walk = _walk_from(knots, working, max_knots)
        scratch = np.empty((3, len(working)))
        n_new, n_active = follow_path(
            F_working, self.pen[working], qr, knots.n_active, walk, lam, self._collinear, scratch
        )
        new = slice(1, n_new + 1)  # Row 0 is the knot that the kernel started from.
        walk = Walk(
            walk.sign, walk.value, walk.lams[new], walk.coefs[new], walk.resid[new], walk.skipped
        )
        return walk, _qr_from_kernel(qr, working, n_active)

    def _append(
        self, knots: Knots, walk: Walk, qr: QR, working: Ints, F_working: Floats
    ) -> _Stretch:
        """The path with the knots of the `walk` added."""
        used = np.flatnonzero(walk.coefs.any(axis=0))
        new_coefs = walk.coefs.take(used, axis=1)
        # The kernel carries the residuals along, so they must be shown to be those of the data.
        fitted = new_coefs @ F_working.take(used, axis=1).T
        new_rss = np.empty(len(walk.lams))
        tolerance = np.empty(len(walk.lams))
        check_residuals(self.factor.z, fitted, new_coefs, walk.resid, new_rss, tolerance)

        columns, coefs = knots.coefs_followed_by(working[used], new_coefs)
        sign = np.zeros(len(self.pen))
        sign[working] = walk.sign
        # At a tie the kernel can change the active set without reaching a new knot.
        last_resid = walk.resid[-1] if len(walk.lams) else knots.resid
        longer = Knots(
            lams=np.concatenate([knots.lams, walk.lams]),
            columns=columns,
            coefs=coefs,
            rss=np.concatenate([knots.rss, new_rss + self.factor.rss]),
            skipped=walk.skipped,
            qr=qr,
            sign=sign,
            resid=last_resid,
            corr=self._executor.matmul(last_resid, self.factor.F),
        )
        return _Stretch(longer, walk.resid, tolerance + longer.skipped_corr)

    # ---- Its KKT check

    def _correlations(
        self, before: Knots, stretch: _Stretch, is_working: Bools, working: Ints, F_working: Floats
    ) -> tuple[Ints, Floats]:
        """The columns that need a check, the working ones first, and their `corr` at each knot."""
        corr = self._executor.matmul(stretch.resid, F_working)
        is_outside = self.distinct & ~is_working
        if not is_outside.any():
            return working, corr
        unproved = np.flatnonzero(is_outside & ~self._is_safe_between(before, stretch.knots))
        F_unproved = self._executor.take(self.factor.F, unproved)
        corr_unproved = self._executor.matmul(stretch.resid, F_unproved)
        del F_unproved  # It can be nearly as large as X.
        return np.concatenate([working, unproved]), np.hstack([corr, corr_unproved])

    def _violations(
        self, stretch: _Stretch, is_working: Bools, working: Ints, checked: Ints, corr: Floats
    ) -> Bools:
        """(m, len(checked)) where a KKT condition fails at the new knots."""
        knots = stretch.knots
        first_new = len(knots.lams) - len(corr)
        lams = knots.lams[first_new:]
        # A column that was once active but is not in the working set is 0 at the new knots.
        may_be_active = is_working[knots.columns]
        places = working.searchsorted(knots.columns[may_be_active])
        coefs = knots.coefs[first_new:].compress(may_be_active, axis=1)
        violations = np.empty(corr.shape, dtype=bool)
        mark_violations(corr, places, coefs, lams, self.pen[checked], stretch.tolerance, violations)
        return violations

    def _is_safe_between(self, upper: Knots, lower: Knots) -> Bools:
        """The inactive columns that stay within their bounds between the last knots of two paths.

        A column that is g₁ and g₀ from its bound at the two ends is safe if 4 g₁g₀ exceeds a bound
        on the duality gap between them. `_kernels/screen.py` has the proof.
        """
        upper_margin = upper.lams[-1] * self.pen - np.abs(upper.corr)
        lower_margin = lower.lams[-1] * self.pen - np.abs(lower.corr)
        duality_gap = self._gap_term(upper, lower) + self._gap_term(lower, upper)
        return (upper_margin > 0) & (4 * upper_margin * lower_margin > duality_gap)

    def _gap_term(self, primal: Knots, dual: Knots) -> float:
        """Σ |βⱼ| · |λ penⱼ sign(βⱼ) − cⱼ|, with β from `primal`, and λ and c from `dual`."""
        coefs = primal.coefs[-1]
        signed_bounds = np.copysign(dual.lams[-1] * self.pen[primal.columns], coefs)
        return float(np.abs(coefs) @ np.abs(signed_bounds - dual.corr[primal.columns]))


def _first_knot(factor: Factor, lam_max: float, corr: Floats) -> Knots:
    """The path at λ_max, where no column is active and the residual is z."""
    z = factor.z
    no_columns = np.empty(0, dtype=np.int64)
    return Knots(
        lams=np.array([lam_max]),
        columns=no_columns,
        coefs=np.empty((1, 0)),
        rss=np.array([z @ z + factor.rss]),
        skipped=np.zeros(2),
        qr=QR(no_columns, Qt=np.empty((0, len(z))), Rt=np.empty((0, 0)), Qz=np.empty(0), resid=z),
        sign=np.zeros(len(corr)),
        resid=z,
        corr=corr,
    )


def _walk_from(knots: Knots, working: Ints, max_knots: int) -> Walk:
    """The last knot on the `working` columns, with space for the kernel to write the next ones."""
    # A column's value is its coefficient if it is active, and otherwise its correlation.
    value = np.where(knots.sign == 0, knots.corr, 0.0)
    is_active = knots.sign[knots.columns] != 0
    value[knots.columns[is_active]] = knots.coefs[-1, is_active]

    lams = np.empty(max_knots)
    lams[0] = knots.lams[-1]
    resid = np.empty((max_knots, len(knots.resid)))
    resid[0] = knots.resid
    coefs = np.empty((max_knots, len(working)))
    return Walk(knots.sign[working], value[working], lams, coefs, resid, knots.skipped.copy())


def _qr_for_kernel(qr: QR, working: Ints, max_entries: int) -> QR:
    """A copy with space for more columns, which it numbers by their places in `working`."""
    n_active, n_rows = qr.Qt.shape
    capacity = min(n_active + max_entries, len(working) + 1)
    order = np.empty(capacity, dtype=np.int64)
    order[:n_active] = working.searchsorted(qr.order)
    Qt = np.empty((capacity, n_rows))
    Qt[:n_active] = qr.Qt
    Rt = np.empty((capacity, capacity))
    Rt[:n_active, :n_active] = qr.Rt
    Qz = np.empty(capacity)
    Qz[:n_active] = qr.Qz
    return QR(order, Qt, Rt, Qz, qr.resid.copy())


def _qr_from_kernel(qr: QR, working: Ints, n_active: int) -> QR:
    """The part that the kernel has filled, with the columns numbered as in F again."""
    filled = slice(n_active)
    order = working[qr.order[filled]]
    return QR(order, qr.Qt[filled], qr.Rt[filled, filled], qr.Qz[filled], qr.resid)
