"""One chunk of deletions on a tableau: run a kernel, and check where it ends against the data."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lassoinf._core.caveats import Caveat
from lassoinf._core.sets import Sets
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.homotopy.deletion.accuracy import Tolerance
from lassoinf._engine.homotopy.deletion.batch import Batch, Keep, Paths
from lassoinf._engine.homotopy.deletion.kkt import check
from lassoinf._engine.homotopy.deletion.routes import Route
from lassoinf._engine.homotopy.deletion.screen import Screen
from lassoinf._engine.homotopy.deletion.tableau import Prepared, random_codes
from lassoinf._engine.homotopy.lasso import Data
from lassoinf._kernels.deletion import delete_sets
from lassoinf._kernels.kkt import Deleted
from lassoinf._kernels.knot_check import Checksum
from lassoinf._kernels.output import Checkpoints, Output
from lassoinf._kernels.tableau import DeletedCases, State, Tableau
from lassoinf._kernels.tall import Memo, delete_cases
from lassoinf._kernels.vectors import padded

_NOTHING = np.empty((0, 0))
_STRIDE = 8  # knots from one checkpoint to the next


class Chunk(NamedTuple):
    numbers: Ints
    sets: Sets
    route: Route
    tolerance: Tolerance


class ChunkOutcome(NamedTuple):
    batch: Batch
    failed: Ints  # numbers of sets
    wanted: Ints  # columns that those may need


def delete_chunk(data: Data, prepared: Prepared, keep: Keep, chunk: Chunk) -> ChunkOutcome:
    """Delete each of the chunk's sets over the tableau's interval."""
    (numbers, sets, route, tolerance), reduced = chunk, data.reduced
    tableau, columns, grid, rows = prepared.tableau, prepared.columns, prepared.grid, sets.span()
    if not tableau.F.size:
        tableau = Tableau(data.factor.F, *tableau[1:])
    X, y, Q0 = reduced.X[rows], reduced.y[rows], reduced.Q0[rows]
    X_working = X.take(columns, axis=1) if len(columns) < X.shape[1] else X
    hat, q = prepared.basis.hat_rows(reduced, rows, X), Q0.shape[1]
    resid = np.empty((len(y), 2))
    resid[:, 0] = resid[:, 1] = last = y - X_working @ prepared.top
    if tableau.low < tableau.high:
        last = y - X_working @ prepared.bottom.coefs[columns]
        resid[:, 1] -= (tableau.high - tableau.low) * (hat[:, q:] @ prepared.slope)
    if len(grid.lams):
        grid = grid._replace(resid=y[:, None] - X_working @ grid.coefs.T)
    cases = DeletedCases(X_working, hat[:, q:] @ tableau.L, hat, resid, y)
    checksum = Checksum(*prepared.checksum, q, tolerance.equations, tolerance.widest)

    if route == Route.TALL:
        kernel, *space = _tall(tableau, prepared.pivots)
    else:
        kernel, *space = _general(tableau, sets)
    out = _run(partial(kernel, tableau, cases, checksum, grid, *space), prepared, keep, sets)
    deleted = Deleted(sets.start, X if data.factor.tall else X_working, Q0, last, out.t)
    verdict = check(data, prepared.bottom, tolerance, deleted, columns, tableau.F, out.coefs)
    if len(prepared.outside):
        screen = Screen(data, prepared, tableau.F, sets, out, tolerance)
        verdict.passed[screen.failed] = False
        verdict = verdict._replace(wanted=screen.wanted.nonzero()[0])

    out.change[:, -1], failed = verdict.change, numbers[:0]
    good: Any = slice(None)
    t = out.t
    if not verdict.passed.all():
        good, failed = verdict.passed.nonzero()[0], numbers[~verdict.passed]
        t = t[sets.places(good)]
    knot_coefs = out.kept.coefs if keep.knot_coefs else _NOTHING
    paths = Paths(out.span[good], out.knot_lam, out.knot_t, columns, knot_coefs)
    coefs = verdict.coefs[good].copy() if keep.coefs else _NOTHING
    caveats = {} if sets.single else {Caveat.NOT_UNIQUE: out.ambiguous[good]}
    batch = Batch(numbers[good], t, out.change[good], verdict.columns, coefs, paths, caveats)
    return ChunkOutcome(batch, failed, verdict.wanted)


def _aligned(rows: int, width: int) -> Floats:
    """Rows of at least this width that fill whole cache lines, so that no vector load spans two."""
    width = padded(width)
    memory = np.empty(rows * width + 7)
    skip = -memory.__array_interface__["data"][0] % 64 // 8
    return memory[skip : skip + rows * width].reshape(rows, width)


def _tall(tableau: Tableau, pivots: float) -> tuple[Any, Memo, Floats]:
    """A kernel, with the memory that it works in."""
    w, most = len(tableau.sign), 4 * int(pivots) + 100
    vectors = _aligned(9 + 4 * most, w + 1)
    memo = Memo(
        codes=random_codes(w)[0],
        table=np.empty(1 << (6 * most).bit_length(), dtype=np.int64),
        key=np.empty(4 * most, dtype=np.int64),
        rows=vectors[9:],
        pivots=np.empty((most, 3), dtype=np.int64),
        tally=np.empty(3, dtype=np.int64),
    )
    return delete_cases, memo, vectors[:9]


def _general(tableau: Tableau, sets: Sets) -> tuple[Any, State, Floats]:
    (r, w), size = tableau.F.shape, sets.largest
    width, members = w + size, min(w, len(tableau.L) + r + 1) + size
    vectors = _aligned(13 + members, width)
    block = _aligned(members, members)
    block[:] = 0.0
    state = State(
        slot=np.empty(width, dtype=np.int64),
        home=vectors[7],
        sign=vectors[8],
        pen=vectors[9],
        base=vectors[10:13],
        tally=np.empty(3, dtype=np.int64),
        member=np.empty(members, dtype=np.int64),
        swept=np.empty(members),
        rows=vectors[13:],
        block=block,
        small=_aligned(4, max(members, r)),
    )
    return delete_sets, state, vectors[:7]


def _run(kernel: Callable[[Output], bool], prepared: Prepared, keep: Keep, sets: Sets) -> Output:
    """Call the kernel, and again with more space for knots if it runs out."""
    count, w = len(sets), len(prepared.columns)
    screened = len(prepared.outside) > 0 and prepared.tableau.low < prepared.tableau.high
    stride = 1 if keep.knot_coefs else _STRIDE
    knots = int(count * (1.2 * prepared.pivots + 4)) + 16 if keep.knots or screened else 0
    while True:
        kept = min(knots // stride + 40 * count, knots) if keep.knot_coefs or screened else 0
        spans = np.empty((2, count, 2), dtype=np.int64)
        out = Output(
            start=sets.start,
            coefs=np.empty((count, w)),
            t=np.empty(len(sets.rows)),
            change=np.empty((count, len(prepared.grid.lams) + 1)),
            ambiguous=np.empty(count),
            span=spans[0],
            knot_lam=np.empty(knots),
            knot_t=np.empty((knots, sets.largest)),
            kept=Checkpoints(stride, spans[1], np.empty(kept, np.int64), *np.empty((2, kept, w))),
        )
        if kernel(out):
            return out
        knots *= 3
