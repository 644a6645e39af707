"""One chunk of deletions: set up a kernel, run it, and check where it ends against the data."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lassoinf._engine.basis import Basis
from lassoinf._engine.model import Data, Point
from lassoinf._engine.sets import Sets
from lassoinf._kernels.certificate import Claims, certify
from lassoinf._kernels.deletion import delete_sets
from lassoinf._kernels.output import Grid, Output
from lassoinf._kernels.tableau import Cases, Shared, State
from lassoinf._kernels.tall import Memo, delete_cases
from lassoinf._types import Bools, Floats, Ints

# A column this near its bound in a failed deletion is likely to be needed in the next try.
_NEAR = 0.85

Kernel = Callable[[Grid, Output], bool]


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
    top: Floats  # (p,) the full-data coefficients at the two ends
    bottom: Point
    grid: Grid
    request: Request
    pivots: float  # expected for each case


class Outcome(NamedTuple):
    """The deletions of one chunk. Only those marked `certified` may be used."""

    out: Output
    certified: Bools
    change: Floats  # at the bottom
    wanted: Bools | None  # (p,) columns that the others may need
    columns: Ints  # those that `out.coefs` is cut down to


def delete_chunk(data: Data, window: Window, sets: Sets) -> Outcome:
    """Delete each of the sets over the window's range."""
    if not window.shared.F.size:
        window = window._replace(shared=window.shared._replace(F=data.factor.F))
    reduced, shared, columns = data.reduced, window.shared, window.columns
    rows = sets.span()
    X, y, q = reduced.X[rows], reduced.y[rows], reduced.Q0.shape[1]
    hat = window.basis.hat_rows(reduced, rows, X)
    resid = np.empty((2, len(y)))
    resid[:] = last = y - X @ window.top
    if shared.low < shared.high:
        last = y - X @ window.bottom.coefs
        resid[1] -= (shared.high - shared.low) * (hat[:, q:] @ window.slope)
    watched = X.take(columns, axis=1) if len(columns) < X.shape[1] else X
    cases, grid = Cases(sets.start, watched, hat[:, q:] @ shared.L, hat, resid), window.grid
    if len(grid.lams):
        grid = grid._replace(resid=y[:, None] - X @ grid.coefs.T)
    tall = sets.single and data.factor.benign
    if tall and shared.low < shared.high:
        # Only the general kernel keeps to the limit ω → 0 along a path that is not unique.
        tall = not data.pivotal[rows].any()
    for prepare in [_tall] * tall + [_general]:
        out = _run(prepare(window, cases, sets), window, grid, sets)
        outcome = _check(data, window, sets, (X, reduced.Q0[rows], last), out)
        if outcome.certified.all():
            break
    return outcome


@functools.lru_cache(maxsize=4)
def _codes(count: int) -> Ints:
    return np.random.default_rng(0).integers(1 << 60, size=count)


def _aligned(rows: int, width: int) -> Floats:
    """Rows of at least this width that fill whole cache lines, so that no vector load spans two."""
    width += -width % 8
    memory = np.empty(rows * width + 7)
    skip = -memory.__array_interface__["data"][0] % 64 // 8
    return memory[skip : skip + rows * width].reshape(rows, width)


def _tall(window: Window, cases: Cases, sets: Sets) -> Kernel:
    w, most = len(window.columns), 4 * int(window.pivots) + 100
    memo = Memo(
        codes=_codes(w),
        table=np.full(1 << (4 * most).bit_length(), -1),
        key=np.empty(4 * most, dtype=np.int64),
        rows=_aligned(4 * most, w + 1),
        pivots=np.empty((most, 3), dtype=np.int64),
    )
    scratch = _aligned(6, w + 1)
    return lambda grid, out: delete_cases(window.shared, cases, grid, memo, scratch, out)


def _general(window: Window, cases: Cases, sets: Sets) -> Kernel:
    shared = window.shared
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


def _check(
    data: Data, window: Window, sets: Sets, rows: tuple[Floats, Floats, Floats], out: Output
) -> Outcome:
    """The optimality conditions at the bottom of the window, on all columns.

    `rows` holds the cases' rows of X and of Q0, and their full-data residuals there.
    """
    reduced, bottom, gram = data.reduced, window.bottom, data.factor.gram
    used = np.flatnonzero(out.coefs.any(axis=0) | (bottom.coefs[window.columns] != 0))
    columns, coefs = window.columns[used], out.coefs.take(used, axis=1)
    before, bound = bottom.coefs[columns], bottom.lam * reduced.pen
    steps = coefs - before
    if gram is None:
        moves = steps @ window.shared.F.take(used, axis=1).T
        pull, change = moves @ data.factor.F, np.einsum("ij,ij->i", moves, moves)
    else:  # half the work, but it squares the condition number
        pull = steps @ gram[columns]
        change = np.einsum("ij,ij->i", steps, pull.take(columns, axis=1))
    claims, verdict = (
        Claims(sets.start, *rows, out.t, columns, coefs, pull),
        np.empty((len(sets), 2)),
    )
    certify(claims, before, bottom.corr, bound, bottom.tolerance, verdict)
    certified, wanted = verdict[:, 0] == 0, None
    if not certified.all():
        out.span[~certified] = 0
        if len(window.columns) < len(bound):
            wanted = (np.abs(pull[~certified]) > _NEAR * bound).any(axis=0)
    out = out._replace(coefs=coefs if window.request.coefs else np.empty((0, 0)))
    return Outcome(out, certified, change + verdict[:, 1], wanted, columns)
