"""One shared tableau for a range of λ, and the division of the sets to delete into chunks."""

from collections.abc import Iterator

import numpy as np

from lassoinf._engine.deletion.chunk import Outcome, Request, Window, delete_chunk
from lassoinf._engine.model.lasso import Model
from lassoinf._engine.sets import Sets
from lassoinf._kernels.output import Grid
from lassoinf._kernels.tableau import Shared
from lassoinf._runtime.executor import blocks
from lassoinf._runtime.progress import Progress
from lassoinf._types import Floats, Ints

# Multiply-adds in a chunk: enough to hide Python, few enough for Ctrl-C to be prompt.
_CHUNK_WORK = 4e9
_LEAST_WORK = 4e7
_CHUNK_NUMBERS = 1 << 17  # in a chunk's rows of X, so that they stay in the cache
_ROW_NUMBERS = 1 << 21  # in the tableau's ready rows, unless the data are larger
_CLEAR_RSS = 1e-10  # residuals of this size lie far above the tolerances
_BLURRED = 1e-8  # of λ_max


def pivots_to_delete(model: Model, active: int) -> float:
    """About how many pivots drive one case out of a fit with this many active columns."""
    return 2 + 10 * active / (len(model.reduced.y) - active + 5)


def work_per_set(model: Model, size: float, pivots: float, w: int) -> float:
    """About how many multiply-adds of a matrix product one set costs, at `pivots` for each case."""
    (r, p), pivots = model.factor.F.shape, pivots * size
    if size == 1 and model.factor.well_conditioned:
        return pivots * (20 * w + 1000) + 4 * r * w
    # Pivots run about four times slower than a matrix product, and have a fixed cost too.
    return 4 * pivots * (pivots * (w + pivots) / 2 + 4 * w + 300) + r * (p + w) + 2 * size * r * w


def paths_coincide(model: Model) -> bool:
    """Whether one case shifts the knots, by about 1/√n, less than they lie apart, about 1/p."""
    n, p = model.reduced.X.shape
    return model.factor.well_conditioned and p * p <= n


def knots_in_window(model: Model, sets: Sets) -> int:
    """How far one tableau serves. Pivots slow down as paths leave it; a new one has its cost."""
    return 128 if sets.single and paths_coincide(model) else 40


def safe_start(model: Model, lam: float) -> float:
    """The reduced penalty at which to drive cases out, for a result at `lam`.

    Where residuals vanish, they no longer show the way. There the cases leave half-way down from
    the last knot with clear residuals, and follow their own paths. That also makes λ = 0 the limit
    from above.
    """
    trace, y, z = model.path.down_to(lam), model.reduced.y, model.factor.z
    lams, least = trace.lams, _CLEAR_RSS
    if lams[-1] > 0 and trace.rss[-1] > least:
        return lam
    if model.factor.tall:  # the factor lacks the part of y that no column reaches
        least -= float(y @ y - z @ z)
    clear = np.count_nonzero((trace.rss > least) & (lams > 0))
    return max(lam, float(lams[clear - 1 : clear + 1].mean()) if clear else model.ceiling)


def is_blurred(model: Model, lam: float) -> bool:
    """Whether `lam` lies among knots too small for a tableau to order, or its certificate to tell.

    One or two such knots arise by chance. Tall data are spared, since the order cannot change where
    their paths end.
    """
    level = _BLURRED * model.path.lam_max
    if lam >= level or model.factor.tall:
        return False
    lams = model.path.down_to(0.0).lams
    return int(np.count_nonzero((lams > 0) & (lams < level))) > 2


def open_window(
    model: Model, high: float, low: float, request: Request, sets: int, columns: Ints | None = None
) -> Window:
    """Sweep the Gram matrix of `columns` (by default all) on the active set at `high`.

    The tableau is to serve this many `sets`.
    """
    F, pen, executor = model.factor.F, model.reduced.pen, model.executor
    top, bottom = model.point(high), model.point(low)
    basis = model.basis(top.active)
    if columns is None or len(columns) == len(pen):
        columns = np.arange(len(pen))
    else:
        F, pen = executor.take(F, columns), pen[columns]
    coefs = top.coefs[columns]
    sign, active = np.sign(coefs), coefs.nonzero()[0]

    L = executor.matmul(-basis.Q.T, F)
    L[:, active] = basis.inverse.T
    slope = (sign * pen)[active] @ basis.inverse
    value = np.empty((2, len(columns)))
    value[0] = np.where(sign, coefs, top.corr[columns])
    value[1] = value[0] + (high - low) * (slope @ L)

    lams = model.path.down_to(low).lams
    knots = int(np.count_nonzero((lams <= high) & (lams >= low)))
    to_delete = pivots_to_delete(model, len(active))
    # A row that is missing is computed for each set that needs it, so more sets pay for more rows.
    wanted = 8 * knots + min(6 + sets / 40, 40) * to_delete
    likely = np.arange(len(columns))
    spare = (
        len(columns)
        - len(active)
        - int(min(wanted, max(2 * len(F), _ROW_NUMBERS / (len(columns) + 1))))
    )
    if spare > 0 and not model.factor.tall:
        nearness = np.where(sign, np.inf, np.abs(top.corr + bottom.corr)[columns] / pen)
        likely = np.argpartition(nearness, spare)[spare:]
    row_of = np.full(len(columns), -1, dtype=np.int64)
    row_of[likely] = np.arange(len(likely))
    # Each row of S is one vector's products with F: minus a residual, or a dual vector.
    ends = L.take(likely, axis=1).T
    rows = executor.matmul(
        -ends @ basis.Q.T - F.take(likely, axis=1).T * (sign[likely] == 0)[:, None], F
    )
    rows[:, active] = ends @ basis.inverse.T

    # A cluster already has the whole of F, and is not sent it again with each window.
    own = np.empty((0, 0)) if F is model.factor.F else F
    most = len(model.reduced.y) - model.n_unpenalised
    shared = Shared(own, L, rows, row_of, sign, pen, value, high, low, bottom.tolerance, most)
    return Window(
        shared,
        columns,
        basis,
        slope,
        coefs,
        bottom,
        _grid(model, request.grid),
        request,
        knots + to_delete,
    )


def _grid(model: Model, lams: Floats) -> Grid:
    F = model.factor.F
    coefs = np.zeros((len(lams), F.shape[1]))
    corr: Floats = coefs
    if len(lams):
        trace = model.path.down_to(lams[-1])
        coefs[:, trace.columns] = held = trace.at(lams)
        corr = model.executor.matmul(model.factor.z - held @ F.take(trace.columns, axis=1).T, F)
    return Grid(np.array(lams, dtype=float), coefs, corr, np.empty((0, 0)))


def run_window(
    model: Model, window: Window, sets: Sets, numbers: Ints, progress: Progress, worth: float = 1.0
) -> Iterator[tuple[Ints, Outcome]]:
    """Delete the sets with these numbers, in chunks. Each advances the bar by `worth`."""
    if not len(numbers):
        return iter(())
    size, p = len(sets.rows) / len(sets), len(model.reduced.pen)
    work = work_per_set(model, size, window.pivots, len(window.columns))
    count = min(_CHUNK_WORK / work, max(_CHUNK_NUMBERS / (size * (p + 1)), 128))
    # Enough chunks to keep the cores evenly busy, where there is work to pay for them.
    count = min(count, max(len(numbers) / 8, _LEAST_WORK / work))
    if count < len(numbers) and not model.factor.tall:
        # Cases with small residuals move the fit little, and together are cheap to certify.
        squares = sets.sum(window.bottom.resid[sets.rows] ** 2)
        numbers = numbers[np.argsort(-squares[numbers], kind="stable")]
    parts = [numbers[part] for part in blocks(len(numbers), count)]
    chunks = [sets.take(part) for part in parts]
    outcomes = model.executor.map(
        delete_chunk,
        (model.data, window),
        chunks,
        lambda outcome: progress.advance(worth * np.count_nonzero(outcome.verdict.certified)),
    )
    return zip(parts, outcomes, strict=True)
