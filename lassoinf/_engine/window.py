"""One shared tableau, and the certified deletion of chunks of sets over its range of λ."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lassoinf._engine.basis import Basis
from lassoinf._engine.model import Data, Model, Point
from lassoinf._engine.progress import Progress
from lassoinf._engine.sets import Sets
from lassoinf._engine.work import blocks
from lassoinf._kernels.certificate import Claims, certify
from lassoinf._kernels.deletion import Grid, Output, delete_sets
from lassoinf._kernels.tableau import Cases, Shared, State
from lassoinf._types import Bools, Floats, Ints

# Multiply-adds in a chunk: enough to hide Python, few enough for Ctrl-C to be prompt.
_CHUNK_WORK = 4e8
_PARALLEL_WORK = 2e7
_CHUNK_NUMBERS = 1 << 16  # in a chunk's rows of X, so that they stay in the cache
# A column this near its bound in a failed deletion is likely to be needed in the next try.
_NEAR = 0.85


class Request(NamedTuple):
    """What to keep of the deletions, beside their residuals and change in fit at the window's end."""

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


def pivots_to_delete(model: Model, active: int) -> float:
    """About how many pivots drive one case out of a fit with this many active columns."""
    return 2 + 10 * active / (len(model.reduced.y) - active + 5)


def knots_in_window(model: Model) -> int:
    """How far one tableau serves. Pivots slow down as paths leave it; a new one has its own cost."""
    return 12 if model.factor.tall else 40


def open_window(
    model: Model, high: float, low: float, request: Request, columns: Ints | None = None
) -> Window:
    """Sweep the Gram matrix of `columns` (by default all) on the active set at `high`."""
    F, pen, work = model.factor.F, model.reduced.pen, model.work
    top, bottom = model.point(high), model.point(low)
    basis = model.basis(top.active)
    if columns is None or len(columns) == len(pen):
        columns = np.arange(len(pen))
    else:
        F, pen = F.take(columns, axis=1), pen[columns]
    coefs = top.coefs[columns]
    sign, active = np.sign(coefs), np.flatnonzero(coefs)

    L = work.matmul(-basis.Q.T, F)
    L[:, active] = basis.inverse.T
    slope = (sign * pen)[active] @ basis.inverse
    value = np.empty((2, len(columns)))
    value[0] = np.where(sign, coefs, top.corr[columns])
    value[1] = value[0] + (high - low) * (slope @ L)

    lams = model.path.down_to(low).lams
    knots = int(np.count_nonzero((lams <= high) & (lams >= low)))
    pivots = knots + pivots_to_delete(model, len(active))
    likely = np.arange(len(columns))
    spare = len(columns) - len(active) - int(8 * pivots)
    if spare > 0 and not model.factor.tall:
        nearness = np.where(sign, np.inf, np.abs(top.corr + bottom.corr)[columns] / pen)
        likely = np.argpartition(nearness, spare)[spare:]
    row_of = np.full(len(columns), -1, dtype=np.int64)
    row_of[likely] = np.arange(len(likely))
    # Each row of S is one vector's products with F: minus a residual, or a row of the pseudo-inverse.
    ends = L.take(likely, axis=1).T
    rows = work.matmul(
        -ends @ basis.Q.T - F.take(likely, axis=1).T * (sign[likely] == 0)[:, None], F
    )
    rows[:, active] = ends @ basis.inverse.T

    shared = Shared(F, L, rows, row_of, sign, pen, value, high, low, bottom.tolerance)
    return Window(
        shared,
        columns,
        basis,
        slope,
        top.coefs,
        bottom,
        _grid(model, request.grid),
        request,
        pivots,
    )


def _grid(model: Model, lams: Floats) -> Grid:
    F = model.factor.F
    coefs = corr = np.zeros((len(lams), F.shape[1]))
    if len(lams):
        trace = model.path.down_to(lams[-1])
        coefs[:, trace.columns] = held = trace.at(lams)
        corr = model.work.matmul(model.factor.z - held @ F.take(trace.columns, axis=1).T, F)
    return Grid(np.array(lams, dtype=float), coefs, corr, np.empty((0, 0)))


def run_window(
    model: Model, window: Window, sets: Sets, numbers: Ints, progress: Progress, worth: float = 1.0
) -> Iterator[tuple[Ints, Outcome]]:
    """Delete the sets with these numbers, in chunks. Each advances the bar by `worth`."""
    if not len(numbers):
        return iter(())
    (r, p), w = model.factor.F.shape, len(window.columns)
    size = len(sets.rows) / len(sets)
    pivots = window.pivots * size
    # Pivots run about four times slower than a matrix product, and have a fixed cost too.
    work = 4 * pivots * (pivots * (w + pivots) / 2 + 4 * w + 300) + r * (p + w) + 2 * size * r * w
    count = min(_CHUNK_WORK / work, max(_CHUNK_NUMBERS / (size * (p + 1)), 64))
    if work * len(numbers) > _PARALLEL_WORK:
        count = min(count, max(len(numbers) / 16, _PARALLEL_WORK / 2 / work, 1))
    parts = [numbers[part] for part in blocks(len(numbers), count)]
    chunks = [sets.take(part) for part in parts]
    outcomes = model.work.map(
        delete_chunk,
        (model.data, window),
        chunks,
        lambda chunk: progress.advance(worth * len(chunk)),
    )
    return zip(parts, outcomes, strict=True)


def delete_chunk(data: Data, window: Window, sets: Sets) -> Outcome:
    """Run the kernel on a chunk, and check where it ends against the data, on all columns."""
    reduced, shared, bottom, columns = data.reduced, window.shared, window.bottom, window.columns
    X, y, q = reduced.X.take(sets.rows, axis=0), reduced.y[sets.rows], reduced.Q0.shape[1]
    screened = len(columns) < X.shape[1]
    hat = window.basis.hat_rows(reduced, sets.rows, X)
    resid = np.empty((2, len(y)))
    resid[0] = y - X @ window.top
    resid[1] = resid[0] - (shared.high - shared.low) * (hat[:, q:] @ window.slope)
    cases = Cases(
        sets.start, X.take(columns, axis=1) if screened else X, hat[:, q:] @ shared.L, hat, resid
    )
    out = _run_kernel(
        window, cases, window.grid._replace(resid=y[:, None] - X @ window.grid.coefs.T)
    )

    coefs, bound = bottom.coefs[columns], bottom.lam * reduced.pen
    moves = (out.coefs - coefs) @ shared.F.T
    claims = Claims(
        sets.start,
        X,
        reduced.Q0[sets.rows],
        y - X @ bottom.coefs,
        out.t,
        columns,
        out.coefs,
        moves @ data.factor.F,
    )
    verdict = np.empty((len(sets), 2))
    certify(claims, coefs, bottom.corr, bound, bottom.tolerance, verdict)
    certified, wanted = verdict[:, 0] == 0, None
    if not certified.all():
        out.span[~certified] = 0
        if screened:
            wanted = (np.abs(claims.pull[~certified]) > _NEAR * bound).any(axis=0)
    if not window.request.coefs:
        out = out._replace(coefs=np.empty((0, 0)))
    return Outcome(out, certified, np.einsum("ij,ij->i", moves, moves) + verdict[:, 1], wanted)


def _run_kernel(window: Window, cases: Cases, grid: Grid) -> Output:
    shared, request = window.shared, window.request
    (r, w), count = shared.F.shape, len(cases.start) - 1
    size = 1 if count == len(cases.X) else int(np.diff(cases.start).max())
    width, members = w + size, min(w, len(shared.L) + r + 1) + size
    state = State(
        np.empty(width, dtype=np.int64),
        *np.empty((3, width)),
        base=np.empty((3, width)),
        member=np.empty(members, dtype=np.int64),
        swept=np.empty(members),
        rows=np.empty((members, width)),
        block=np.empty((members, members)),
        small=np.empty((4, max(members, r))),
    )
    room = int(count * (1.3 * window.pivots + 4)) + 16 if request.knots else 0
    while True:
        out = Output(
            coefs=np.empty((count, w)),
            t=np.empty(len(cases.X)),
            change=np.empty((count, len(grid.lams))),
            span=np.empty((count, 2), dtype=np.int64),
            knot_lam=np.empty(room),
            knot_t=np.empty((room, size)),
            trace=np.empty((room * request.trace, w)),
        )
        if delete_sets(shared, cases, grid, state, np.empty((4, width)), out):
            return out
        room *= 3
