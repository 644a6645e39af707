"""One chunk of deletions: set up a kernel, run it, and check where it ends against the data."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lassoinf._engine.deletion.kkt import Verdict, check
from lassoinf._engine.model.basis import Basis
from lassoinf._engine.model.lasso import Data, Point
from lassoinf._engine.sets import Sets
from lassoinf._kernels.certificate import Deleted
from lassoinf._kernels.deletion import delete_sets
from lassoinf._kernels.output import Grid, Output
from lassoinf._kernels.tableau import Cases, Shared, State
from lassoinf._kernels.tall import Memo, delete_cases
from lassoinf._types import Floats, Ints

Kernel = Callable[[Grid, Output], bool]
_NOTHING = np.empty((0, 0))


class Request(NamedTuple):
    """What to keep of the deletions, beside their final residuals and change in fit."""

    coefs: bool = False
    knots: bool = False
    trace: bool = False
    grid: Floats = np.empty(0)  # decreasing reduced penalties


class Window(NamedTuple):
    """The tableau of the full-data solution at one penalty, for use down to another."""

    shared: Shared
    columns: Ints  # those it covers
    basis: Basis
    slope: Floats  # (a,) how fast the fit grows along Q as λ falls
    top: Floats  # (w,) the full-data coefficients at `high`
    bottom: Point
    grid: Grid
    request: Request
    pivots: float  # expected for each case


class Outcome(NamedTuple):
    """The deletions of one chunk: their paths, and the verdict on where they end."""

    out: Output
    verdict: Verdict


def delete_chunk(data: Data, window: Window, sets: Sets) -> Outcome:
    """Delete each of the sets over the window's range."""
    reduced, shared, columns = data.reduced, window.shared, window.columns
    if not shared.F.size:
        shared = Shared(data.factor.F, *shared[1:])
    rows = sets.span()
    X, y, Q0 = reduced.X[rows], reduced.y[rows], reduced.Q0[rows]
    watched = X.take(columns, axis=1) if len(columns) < X.shape[1] else X
    hat = window.basis.hat_rows(reduced, rows, X)
    coordinates, resid = hat[:, Q0.shape[1] :], np.empty((2, len(y)))
    resid[:] = last = y - watched @ window.top
    tall = sets.single and data.factor.well_conditioned
    if shared.low < shared.high:
        last = y - X @ window.bottom.coefs
        resid[1] -= (shared.high - shared.low) * (coordinates @ window.slope)
        # Only the general kernel keeps to the limit ω → 0 along a path that is not unique.
        tall = tall and not data.pivotal[rows].any()
    cases, grid = Cases(sets.start, watched, coordinates @ shared.L, hat, resid), window.grid
    if len(grid.lams):
        grid = grid._replace(resid=y[:, None] - X @ grid.coefs.T)
    for prepare in [_tall] * tall + [_general]:
        out = _run(prepare(shared, cases, sets, window.pivots), window, grid, sets)
        deleted = Deleted(sets.start, X, Q0, last, out.t)
        verdict = check(data, window.bottom, deleted, columns, shared.F, out.coefs)
        if verdict.certified.all():
            break
    else:
        out.span[~verdict.certified] = 0
    kept = verdict.coefs[verdict.certified] if window.request.coefs else _NOTHING
    return Outcome(Output(_NOTHING, *out[1:]), verdict._replace(coefs=kept))


@functools.lru_cache(maxsize=4)
def _codes(count: int) -> Ints:
    return np.random.default_rng(0).integers(1 << 60, size=count)


def _aligned(rows: int, width: int) -> Floats:
    """Rows of at least this width that fill whole cache lines, so that no vector load spans two."""
    width += -width % 8
    memory = np.empty(rows * width + 7)
    skip = -memory.__array_interface__["data"][0] % 64 // 8
    return memory[skip : skip + rows * width].reshape(rows, width)


def _tall(shared: Shared, cases: Cases, sets: Sets, pivots: float) -> Kernel:
    w, most = len(shared.sign), 4 * int(pivots) + 100
    vectors = _aligned(6 + 4 * most, w + 1)
    memo = Memo(
        codes=_codes(w),
        table=np.empty(1 << (6 * most).bit_length(), dtype=np.int64),
        key=np.empty(4 * most, dtype=np.int64),
        rows=vectors[6:],
        pivots=np.empty((most, 3), dtype=np.int64),
    )
    return lambda grid, out: delete_cases(shared, cases, grid, memo, vectors[:6], out)


def _general(shared: Shared, cases: Cases, sets: Sets, pivots: float) -> Kernel:
    (r, w), size = shared.F.shape, sets.largest
    width, members = w + size, min(w, len(shared.L) + r + 1) + size
    vectors = _aligned(10 + members, width)
    state = State(
        slot=np.empty(width, dtype=np.int64),
        home=vectors[4],
        sign=vectors[5],
        pen=vectors[6],
        base=vectors[7:10],
        member=np.empty(members, dtype=np.int64),
        swept=np.empty(members),
        rows=vectors[10:],
        block=_aligned(members, members),
        small=np.empty((4, max(members, r))),
    )
    return lambda grid, out: delete_sets(shared, cases, grid, state, vectors[:4], out)


def _run(kernel: Kernel, window: Window, grid: Grid, sets: Sets) -> Output:
    count, w, request = len(sets), len(window.columns), window.request
    room = int(count * (1.2 * window.pivots + 4)) + 16 if request.knots else 0
    while True:
        out = Output(
            coefs=np.empty((count, w)),
            t=np.empty(len(sets.rows)),
            change=np.empty((count, len(grid.lams))),
            span=np.empty((count, 2), dtype=np.int64),
            knot_lam=np.empty(room),
            knot_t=np.empty((room, sets.largest)),
            trace=np.empty((room * request.trace, w)),
        )
        if kernel(grid, out):
            return out
        room *= 3
