"""The exact Lasso path of a plain problem, extended on demand and certified knot by knot."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lassoinf._errors import LassoInfError
from lassoinf._kernels.certificate import mark_violations
from lassoinf._kernels.path import Factors, follow_path
from lassoinf._kernels.pivoting import NOISE
from lassoinf._runtime.executor import Executor
from lassoinf._types import Bools, Floats, Ints

_PIVOTS = 48  # in one call of the kernel
# A design with more numbers than this does not stay in the cache, and is worth screening.
_SCREEN_ABOVE = 100_000
_SCREENED = 8 * _PIVOTS


class Trace(NamedTuple):
    """The path so far. Coefficients are linear in λ between knots."""

    lams: Floats  # (k,) not increasing, from λ_max
    columns: Ints  # (u,) those that have been active, in order
    coefs: Floats  # (k, u)
    rss: Floats  # (k,)
    left_over: float  # the largest correlation that a collinear column could not give up
    # What the kernel needs to go on from the last knot.
    qr: Factors
    sign: Floats
    corr: Floats

    def at(self, lams: Floats) -> Floats:
        """(len(lams), u) coefficients; no penalty may be below the last knot."""
        below = np.searchsorted(-self.lams, -lams)
        above = np.maximum(below - 1, 0)
        width = self.lams[above] - self.lams[below]
        share = ((lams - self.lams[below]) / np.where(width > 0, width, np.inf))[:, None]
        return share * self.coefs[above] + (1 - share) * self.coefs[below]

    def at_one(self, lam: float) -> Floats:
        """`at` for one penalty, in a fraction of the time."""
        below = int((-self.lams).searchsorted(-lam))
        if not below:
            return self.coefs[0]
        share = (lam - self.lams[below]) / (self.lams[below - 1] - self.lams[below])
        return share * self.coefs[below - 1] + (1 - share) * self.coefs[below]


class _Draft(NamedTuple):
    """A trace with more knots, which were found on the `watched` columns and are being checked."""

    trace: Trace
    watched: Bools
    broken: Callable[[], Bools]  # the columns whose optimality condition fails at any of them


class Path:
    """Solutions of ½‖z - Fb‖² + λ Σ pen_j |b_j|, for columns and z no longer than 1."""

    def __init__(self, F: Floats, z: Floats, pen: Floats, executor: Executor) -> None:
        self._F, self._z, self._pen, self._executor = F, z, pen, executor
        corr = executor.matmul(z, F)
        size = np.abs(corr)
        self.lam_max = float((size * (size > NOISE) / pen).max(initial=0.0))
        #: How closely the optimality conditions must hold, beside rounding in the coefficients.
        self.tolerance = float(min(max(1e-10 * size.max(initial=0.0), 1e-12), 1e-11))
        none, nothing = np.empty(0, dtype=np.int64), np.empty((0, 0))
        qr = Factors(none, np.empty((0, len(z))), nothing, np.empty(0), z)
        lams, rss = np.array([self.lam_max]), np.array([z @ z])
        self._trace = Trace(lams, none, np.empty((1, 0)), rss, 0.0, qr, np.zeros(len(pen)), corr)

    def down_to(self, lam: float) -> Trace:
        """The path as far as the first knot at or below `lam`, or further."""
        # Traces are never changed, so Ctrl-C or a second thread cannot leave half of one.
        trace = self._trace
        if trace.lams[-1] <= lam:
            return trace
        with self._executor.task("Lasso path", min(self._F.shape)) as progress:
            draft = self._draft(trace, lam)
            for _ in range(100 + 20 * min(self._F.shape)):
                # Going on before the check is in keeps both this thread and the spare ones busy.
                further = self._draft(draft.trace, lam) if draft.trace.lams[-1] > lam else None
                if (broken := draft.broken()).any():
                    if further is not None:
                        further.broken()  # so that no thread works on
                    if not broken[~draft.watched].any():
                        break
                    draft = self._draft(trace, lam, draft.watched | broken)
                    continue
                progress.advance(max(len(draft.trace.qr.order) - len(trace.qr.order), 0))
                self._trace = trace = draft.trace
                if further is None:
                    return trace
                draft = further
        raise _uncertified()

    def knots_below(self, lam: float, count: int) -> Floats:
        """The next `count` + 1 knots below `lam`, or all that are left."""
        lams = self._trace.lams
        while lams[-1] > 0 and np.count_nonzero(lams < lam) <= count:
            lams = self.down_to(0.7 * lams[-1] if self._F.size > _SCREEN_ABOVE else 0.0).lams
        return lams[lams < lam][: count + 1]

    def _draft(self, trace: Trace, lam: float, watched: Bools | None = None) -> _Draft:
        """Follow the columns near the boundary, and again with any that the last knot shows."""
        pen = self._pen
        if watched is None:
            count = _SCREENED if self._F.size > _SCREEN_ABOVE else len(pen)
            watched = nearest(trace.corr, pen, trace.qr.order, count)
        while True:
            longer, resid = self._follow(trace, lam, watched.nonzero()[0])
            tolerance = self.tolerance + longer.left_over
            missed = ~watched & (np.abs(longer.corr) > longer.lams[-1] * pen + tolerance)
            if not missed.any():
                break
            watched = watched | missed
        corr, new = self._executor.matmul_ahead(resid, self._F), slice(len(trace.lams), None)

        def broken() -> Bools:
            out, coefs = np.zeros(len(pen), dtype=bool), longer.coefs[new]
            mark_violations(corr(), longer.columns, coefs, longer.lams[new], pen, tolerance, out)
            return out

        return _Draft(longer, watched, broken)

    def _follow(self, trace: Trace, lam: float, columns: Ints) -> tuple[Trace, Floats]:
        """The trace after one call of the kernel, and the residuals at its new knots."""
        F, pen, size = self._F, self._pen, len(trace.qr.order)
        value = np.where(trace.sign == 0, trace.corr, 0.0)
        last = trace.coefs[-1]
        held = trace.sign[trace.columns] != 0
        value[trace.columns[held]] = last[held]
        sub = F if len(columns) == len(pen) else self._executor.take(F, columns)
        qr, sign = _with_room(trace.qr, columns), trace.sign[columns]
        lams, coefs = np.empty(_PIVOTS), np.empty((_PIVOTS, len(columns)))
        scratch = np.empty((3, len(columns)))
        count, size, left_over = follow_path(
            sub,
            pen[columns],
            qr,
            size,
            sign,
            value[columns],
            trace.lams[-1],
            lam,
            lams,
            coefs,
            scratch,
        )
        used = np.flatnonzero(coefs[:count].any(axis=0))
        lams, coefs, active = lams[:count], coefs[:count].take(used, axis=1), columns[used]
        left_over = max(left_over, trace.left_over)

        resid = self._z - coefs @ sub.take(used, axis=1).T
        corr = resid[-1] @ F if count else trace.corr

        signs = np.zeros(len(pen))
        signs[columns] = sign
        qr = Factors(
            columns[qr.order[:size]], qr.Qt[:size], qr.Rt[:size, :size], qr.Qz[:size], qr.resid
        )
        merged, table = _stacked(trace, active, coefs)
        rss = np.concatenate([trace.rss, (resid * resid).sum(axis=1)])
        lams = np.concatenate([trace.lams, lams])
        return Trace(lams, merged, table, rss, left_over, qr, signs, corr), resid


def _stacked(trace: Trace, columns: Ints, coefs: Floats) -> tuple[Ints, Floats]:
    """The trace's columns and coefficients, with more knots below."""
    known, merged = len(trace.lams), columns
    if len(trace.columns):
        merged = np.union1d(trace.columns, columns)
    table = np.zeros((known + len(coefs), len(merged)))
    table[:known, merged.searchsorted(trace.columns)] = trace.coefs
    table[known:, merged.searchsorted(columns)] = coefs
    return merged, table


def nearest(corr: Floats, pen: Floats, active: Ints, count: int) -> Bools:
    """The active columns and `count` more that are nearest their bounds; all, if few are spared."""
    watched, spare = np.ones(len(pen), dtype=bool), len(pen) - len(active) - count
    if spare > count / 2:
        watched[np.argpartition(np.abs(corr) / pen, spare)[:spare]] = False
        watched[active] = True
    return watched


def _with_room(qr: Factors, columns: Ints) -> Factors:
    """A copy with room for one call's pivots, whose columns are positions in `columns`."""
    size, r = qr.Qt.shape
    room = size + _PIVOTS + 1
    order, Qz = np.empty(room, dtype=np.int64), np.empty(room)
    Qt, Rt = np.empty((room, r)), np.empty((room, room))
    order[:size], Qz[:size] = columns.searchsorted(qr.order), qr.Qz
    Qt[:size], Rt[:size, :size] = qr.Qt, qr.Rt
    return Factors(order, Qt, Rt, Qz, qr.resid.copy())


def _uncertified() -> LassoInfError:
    return LassoInfError(
        "The Lasso path could not be verified at this penalty, because the design is too close to "
        "singular. Use a larger penalty, or remove nearly collinear columns."
    )
