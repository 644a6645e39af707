"""The exact Lasso path of a plain problem, extended on demand and checked knot by knot."""

from typing import NamedTuple

import numpy as np

from lassoinf._core import limits
from lassoinf._core.errors import LassoInfError
from lassoinf._core.tolerances import COLLINEAR, ZERO
from lassoinf._core.types import Bools, Floats, Ints
from lassoinf._engine.least_squares.active_set import working_set
from lassoinf._engine.least_squares.factor import Factor, distinct_columns
from lassoinf._kernels.kkt import check_residuals, mark_violations
from lassoinf._kernels.path import QR, Walk, follow_path
from lassoinf._runtime.executor import Executor

_KNOTS = 49  # in one call of the kernel on a working set, with the one it starts from
# A design with more numbers than this does not stay in the cache, and is worth a working set.
_SCREEN_ABOVE = 100_000
_WORKING_SET = 8 * (_KNOTS - 1)


class Unverified(LassoInfError):
    """A penalty below the last knot that passed the KKT check."""

    def __str__(self) -> str:
        return (
            "The Lasso path could not be verified at this penalty, because the design is too close "
            "to singular. Use a larger penalty, or remove nearly collinear columns."
        )


class Knots(NamedTuple):
    """The path so far. Between knots, coefficients are linear in λ and `rss` in λ²."""

    lams: Floats  # (k,) not increasing, from λ_max
    columns: Ints  # (u,) those that have been active, in order
    coefs: Floats  # (k, u)
    rss: Floats  # (k,)
    skipped: Floats  # (2,) as in `Walk`
    # What the kernel needs to go on from the last knot. Where the next one fails, `qr` is None.
    qr: QR | None
    sign: Floats
    resid: Floats
    corr: Floats

    def at(self, lams: Floats) -> Floats:
        """(len(lams), u) coefficients."""
        below = (-self.lams).searchsorted(-lams)
        if below.max() == len(self.lams):
            raise Unverified
        above = np.maximum(below - 1, 0)
        width = self.lams[above] - self.lams[below]
        share = ((lams - self.lams[below]) / np.where(width > 0, width, np.inf))[:, None]
        return share * self.coefs[above] + (1 - share) * self.coefs[below]

    def at_one(self, lam: float) -> Floats:
        """`at` for one penalty, in a fraction of the time."""
        below = int((-self.lams).searchsorted(-lam))
        if not 0 < below < len(self.lams):
            return self.at(np.array([lam]))[0] if below else self.coefs[0]
        share = (lam - self.lams[below]) / (self.lams[below - 1] - self.lams[below])
        return share * self.coefs[below - 1] + (1 - share) * self.coefs[below]

    def gcv(self, saturated: int) -> Floats:
        """Generalised CV at each knot: the one-step leave-one-out error with equal leverages.

        Near saturation it divides too little by too little, and is given as infinite.
        """
        share = (self.coefs != 0).sum(axis=1) / max(saturated, 1)
        usable = np.maximum.accumulate(share) <= (
            limits.GCV_SHARE if len(self.sign) >= saturated else 1
        )
        return np.divide(self.rss, (1 - share) ** 2, out=self.rss + np.inf, where=usable)

    @property
    def size(self) -> int:
        """Of the active set below the last knot."""
        return len(self.qr.order) if self.qr else 0

    def reach(self, lam: float) -> bool:
        """Whether they go down to `lam`, or as far as they can."""
        return self.lams[-1] <= lam or self.qr is None


class LassoPath:
    """Solutions of ½‖z − Fβ‖² + λ Σ penⱼ|βⱼ|, for columns and z no longer than 1.

    No column enters that lies within `collinear` of the span of the active ones.
    """

    def __init__(
        self, factor: Factor, pen: Floats, executor: Executor, collinear: float = COLLINEAR
    ) -> None:
        self.factor, self.pen, self._executor, self._collinear = factor, pen, executor, collinear
        z, none = factor.z, np.empty(0, dtype=np.int64)
        corr = executor.matmul(z, factor.F)
        size = np.abs(corr)
        self.lam_max = float((size * (size > ZERO) / pen).max(initial=0.0))
        #: All columns but the later of exact copies, which tie with the first and never enter.
        self.distinct = distinct_columns(factor.F, pen, size)
        #: A penalty at which no column is active, whichever cases are deleted.
        self.ceiling = 1.01 / float(pen.min(initial=1.0))
        qr = QR(none, np.empty((0, len(z))), np.empty((0, 0)), np.empty(0), z)
        lams, rss, sign = np.array([self.lam_max]), np.array([z @ z + factor.rss]), 0 * pen
        self._knots = Knots(lams, none, np.empty((1, 0)), rss, np.zeros(2), qr, sign, z, corr)

    def down_to(self, lam: float, size: float = np.inf) -> Knots:
        """The path as far as the first knot at or below `lam`, or further; or all that passes.

        It may end sooner, once more than `size` columns are active.
        """
        # Knots are never changed, so Ctrl-C or a second thread cannot leave half of them.
        knots, (r, p) = self._knots, self.factor.F.shape
        if knots.reach(lam) or knots.size > size:
            return knots
        with self._executor.task("Lasso path", min(r, p)) as progress:
            for _ in range(100 + 20 * min(r, p)):
                longer = self._extended(knots, lam)
                progress.advance(max(longer.size - knots.size, 0))
                self._knots = knots = longer
                if knots.reach(lam) or knots.size > size:
                    return knots
        self._knots = knots = knots._replace(qr=None)
        return knots

    def knots_below(self, lam: float, count: int) -> Floats:
        """The next `count` + 1 knots below `lam`, or all that are left."""
        knots = self._knots
        while not knots.reach(0.0) and np.count_nonzero(knots.lams < lam) <= count:
            knots = self.down_to(0.7 * knots.lams[-1] * (self.factor.F.size > _SCREEN_ABOVE))
        return knots.lams[knots.lams < lam][: count + 1]

    def nearest(self, sizes: Floats, active: Ints, count: int) -> Bools:
        """A working set: the active columns, and `count` more with the largest correlations."""
        working = np.zeros(len(sizes), dtype=bool)
        working[active] = True
        if np.count_nonzero(self.distinct) - len(active) <= 2 * count:
            return working | self.distinct
        closeness = np.where(self.distinct, sizes / self.pen, -1.0)
        working[working_set(working, closeness, count)] = True
        return working

    def _extended(self, knots: Knots, lam: float) -> Knots:
        """Follow the columns near their bounds, and again with any that the KKT check shows."""
        F, known = self.factor.F, len(knots.lams)
        count = _WORKING_SET if F.size > _SCREEN_ABOVE else len(self.pen)
        working = self.nearest(np.abs(knots.corr), knots.sign.nonzero()[0], count)
        while True:
            columns = working.nonzero()[0]
            some = F if working.all() else self._executor.take(F, columns)
            longer, resid, tolerance = self._follow(knots, lam, columns, some)
            corr = self._executor.matmul(resid, some)
            if (outside := self.distinct & ~working).any():
                more = np.flatnonzero(outside & ~self._cleared(knots, longer))
                corr = np.hstack([corr, self._executor.matmul(resid, self._executor.take(F, more))])
                columns = np.concatenate([columns, more])
            # A column that has left the working set has no coefficient at the new knots.
            held = working[longer.columns]
            places = columns[: some.shape[1]].searchsorted(longer.columns[held])
            coefs, lams = longer.coefs[known:].compress(held, axis=1), longer.lams[known:]
            broken = np.empty(corr.shape, dtype=bool)
            mark_violations(corr, places, coefs, lams, self.pen[columns], tolerance, broken)
            if not broken.any():
                return longer
            if working[missed := columns[broken.any(axis=0)]].all():
                return _cut(longer, known + int(broken.any(axis=1).argmax()))
            working[missed] = True

    def _cleared(self, before: Knots, after: Knots) -> Bools:
        """The inactive columns that the two ends prove safe between, as in `_kernels/screen.py`."""
        gap, short = 0.0, [end.lams[-1] * self.pen - np.abs(end.corr) for end in (before, after)]
        for one, other in (before, after), (after, before):
            coefs, columns = one.coefs[-1], one.columns
            bound = other.lams[-1] * self.pen[columns]
            gap += np.abs(coefs) @ np.abs(np.copysign(bound, coefs) - other.corr[columns])
        return (short[0] > 0) & (4 * short[0] * short[1] > gap)

    def _follow(
        self, knots: Knots, lam: float, columns: Ints, some: Floats
    ) -> tuple[Knots, Floats, Floats]:
        """One kernel call on `some` of F. Also the new knots' residuals and KKT tolerances."""
        (F, z, outside, *_), pen, w = self.factor, self.pen, len(columns)
        assert knots.qr is not None
        value = np.where(knots.sign == 0, knots.corr, 0.0)
        held = knots.sign[knots.columns] != 0
        value[knots.columns[held]] = knots.coefs[-1, held]
        count = _KNOTS if F.size > _SCREEN_ABOVE else max(_KNOTS, 5 * min(F.shape))
        qr, size = _with_space(knots.qr, columns, count), len(knots.qr.order)
        lams, coefs, resid = np.empty(count), np.empty((count, w)), np.empty((count, len(z)))
        lams[0], resid[0] = knots.lams[-1], knots.resid
        walk = Walk(knots.sign[columns], value[columns], lams, coefs, resid, knots.skipped.copy())
        scratch = np.empty((3, w))
        last, size = follow_path(some, pen[columns], qr, size, walk, lam, self._collinear, scratch)

        new, sign = slice(1, last + 1), np.zeros(len(pen))
        used = np.flatnonzero(coefs[new].any(axis=0))
        coefs, sign[columns] = coefs[new].take(used, axis=1), walk.sign
        rss, tolerance = np.empty((2, last))
        check_residuals(z, coefs @ some.take(used, axis=1).T, coefs, resid[new], rss, tolerance)
        qr = QR(columns[qr.order[:size]], qr.Qt[:size], qr.Rt[:size, :size], qr.Qz[:size], qr.resid)
        rss = np.concatenate([knots.rss, rss + outside])
        lams, table = np.concatenate([knots.lams, lams[new]]), _stacked(knots, columns[used], coefs)
        corr = self._executor.matmul(resid[last], F)
        longer = Knots(lams, *table, rss, walk.skipped, qr, sign, resid[last], corr)
        return longer, resid[new], tolerance + walk.skipped[1]


def _cut(knots: Knots, count: int) -> Knots:
    """The first knots only, with no way on."""
    lams, coefs, rss = knots.lams[:count], knots.coefs[:count], knots.rss[:count]
    return knots._replace(lams=lams, coefs=coefs, rss=rss, qr=None)


def _stacked(knots: Knots, columns: Ints, coefs: Floats) -> tuple[Ints, Floats]:
    """The columns and coefficients of the path, with more knots below."""
    if not len(knots.columns):
        return columns, np.concatenate([np.zeros((len(knots.lams), len(columns))), coefs])
    known, merged = len(knots.lams), np.union1d(knots.columns, columns)
    table = np.empty((known + len(coefs), len(merged)))
    for rows, own, values in (
        (table[:known], knots.columns, knots.coefs),
        (table[known:], columns, coefs),
    ):
        missing = np.ones(len(merged), dtype=bool)
        missing[merged.searchsorted(own)] = False
        if len(own):  # taking is many times quicker than assigning to columns
            values.take(own.searchsorted(merged), axis=1, out=rows, mode="clip")
        rows[:, missing] = 0.0
    return merged, table


def _with_space(qr: QR, columns: Ints, pivots: int) -> QR:
    """A copy with space for one call's pivots, whose columns are positions in `columns`."""
    size, r = qr.Qt.shape
    most = min(size + pivots, len(columns) + 1)
    order, Qz = np.empty(most, dtype=np.int64), np.empty(most)
    Qt, Rt = np.empty((most, r)), np.empty((most, most))
    order[:size], Qz[:size] = columns.searchsorted(qr.order), qr.Qz
    Qt[:size], Rt[:size, :size] = qr.Qt, qr.Rt
    return QR(order, Qt, Rt, Qz, qr.resid.copy())
