"""One chunk of deletions on a tableau, which is the work of one thread or one call on a cluster.

1. The chunk's cases are put in the coordinates of the tableau.
2. A kernel deletes each set at the top of the interval, and follows its path to the bottom.
3. The solutions there are checked against the data, by `kkt.py` and `screen.py`.
4. Those that pass become a batch, and the others go back to the driver.

All is in reduced units.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from lassoinf._core.caveats import Caveat
from lassoinf._core.sets import Sets
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.homotopy.deletion import workspace
from lassoinf._engine.homotopy.deletion.accuracy import KktTolerance
from lassoinf._engine.homotopy.deletion.batch import NO_TABLE, Batch, DeletedPaths, OutputOptions
from lassoinf._engine.homotopy.deletion.costs import tableau_flops
from lassoinf._engine.homotopy.deletion.kkt import KktVerdict, check_deletions
from lassoinf._engine.homotopy.deletion.routes import Route
from lassoinf._engine.homotopy.deletion.screen import Screen
from lassoinf._engine.homotopy.deletion.tableau import SharedTableau
from lassoinf._engine.homotopy.lasso import Lasso, ReducedData
from lassoinf._engine.least_squares.own_effects import OwnEffects
from lassoinf._kernels.deletion import delete_sets
from lassoinf._kernels.kkt import Deleted
from lassoinf._kernels.knot_check import Checksum
from lassoinf._kernels.output import Output
from lassoinf._kernels.tableau import DeletedCases, Tableau
from lassoinf._kernels.tall import delete_cases
from lassoinf._runtime.chunks import blocks, chunk_size

# A chunk's rows of X have at most this many numbers, so that they stay in the cache,
_CACHED_NUMBERS = 1 << 17
# unless that would leave it fewer sets than this, which the matrix products need to run well.
_SETS_FOR_PRODUCTS = 128
# Later chunks are shorter, so that no core waits long for the last. When a share of the chunks
# remains, they hold that share to this power of the sets.
_TAPER = 1.3
# A kernel that runs out of space for knots is called again with this many times the space.
_KNOT_SPACE_GROWTH = 3


class Chunk(NamedTuple):
    """Some of the driver's sets, with how to delete and to check them."""

    numbers: Ints
    sets: Sets
    route: Route
    tolerance: KktTolerance
    own_effects: dict[int, OwnEffects]  # by the sets' places in the chunk


class ChunkOutcome(NamedTuple):
    batch: Batch  # the sets that passed
    failed: Ints  # the numbers of the others
    needed_columns: Ints  # that those may need in their working set


class _ChunkRows(NamedTuple):
    """The rows of the reduced problem for a chunk's c cases."""

    places: Ints | slice
    X: Floats  # (c, p)
    X_working: Floats  # (c, w)
    y: Floats  # (c,)
    Q0: Floats  # (c, q) less each set's own effects


def split_into_chunks(lasso: Lasso, sets: Sets, numbers: Ints, shared: SharedTableau) -> list[Ints]:
    """The `numbers` of each chunk. They ignore the number of cores, and so do the results."""
    mean_size = len(sets.rows) / len(sets)
    flops = tableau_flops(lasso, mean_size, shared.pivots_per_case, len(shared.working))
    sets_in_cache = _CACHED_NUMBERS / (mean_size * (lasso.n_columns + 1))
    sets_per_chunk = min(chunk_size(len(numbers), flops), max(sets_in_cache, _SETS_FOR_PRODUCTS))

    if sets_per_chunk < len(numbers) and not lasso.factor.tall:
        # Cases with small residuals move the fit little, and together are cheap to check.
        squared_resid = sets.sum(shared.fit_at_low.resid[sets.rows] ** 2)
        numbers = numbers[np.argsort(-squared_resid[numbers], kind="stable")]

    even_parts = blocks(len(numbers), sets_per_chunk)
    n_chunks = len(even_parts)
    if n_chunks <= 2:
        return [numbers[part] for part in even_parts]
    chunks_remaining = np.arange(n_chunks - 1, 0, -1) / n_chunks
    cuts = len(numbers) * (1 - chunks_remaining**_TAPER)
    return [part for part in np.split(numbers, cuts.round().astype(int)) if len(part)]


def delete_chunk(
    data: ReducedData, shared: SharedTableau, options: OutputOptions, chunk: Chunk
) -> ChunkOutcome:
    """Delete each of the chunk's sets over the tableau's interval."""
    tableau = shared.tableau
    if not tableau.F.size:
        tableau = tableau._replace(F=data.factor.F)
    rows = _rows_of(data, shared.working, chunk)
    cases, resid_at_low = _cases_on_tableau(data, shared, rows)

    kernel = _kernel_for(shared, tableau, chunk, rows, cases)
    output = _run(kernel, shared, options, chunk.sets)

    X_checked = rows.X if data.factor.tall else rows.X_working
    deleted = Deleted(chunk.sets.start, X_checked, rows.Q0, resid_at_low, output.t)
    verdict = check_deletions(
        data, shared.fit_at_low, chunk.tolerance, deleted, shared.working, tableau.F, output.coefs
    )
    if shared.needs_screen:
        screen = Screen(data, shared, tableau.F, chunk.sets, output, chunk.tolerance)
        screen.run()
        verdict.passed[screen.failed] = False
        verdict = verdict._replace(needed_columns=screen.is_needed.nonzero()[0])
    return _outcome(shared, options, chunk, output, verdict)


def _rows_of(data: ReducedData, working: Ints, chunk: Chunk) -> _ChunkRows:
    sets = chunk.sets
    places = sets.span()
    X = data.reduced.X[places]
    has_all_columns = len(working) == X.shape[1]
    X_working = X if has_all_columns else X.take(working, axis=1)

    # A set with own effects holds out only its contrasts. X and y are orthogonal to all unpenalised
    # terms, so their rows are contrasts already.
    Q0 = data.reduced.Q0[places]
    if chunk.own_effects:
        Q0 = Q0.copy()
    for number, own in chunk.own_effects.items():
        of_set = slice(sets.start[number], sets.start[number + 1])
        Q0[of_set] = own.contrasts(Q0[of_set], Q0[of_set])
    return _ChunkRows(places, X, X_working, data.reduced.y[places], Q0)


def _cases_on_tableau(
    data: ReducedData, shared: SharedTableau, rows: _ChunkRows
) -> tuple[DeletedCases, Floats]:
    """The cases as the kernels take them, and their residuals in the full-data fit at `low`."""
    tableau = shared.tableau
    hat_rows = shared.basis.hat_rows(data.reduced, rows.places, rows.X)
    n_unpenalised = rows.Q0.shape[1]
    hat_rows[:, :n_unpenalised] = rows.Q0
    Q_cases = hat_rows[:, n_unpenalised:]

    # The kernels take the residuals at `high`, and those at `low` if the active set were to hold.
    resid_at_high = rows.y - rows.X_working @ shared.coefs_at_high
    resid = np.empty((len(rows.y), 2))
    resid[:, 0] = resid_at_high
    resid[:, 1] = resid_at_high
    resid_at_low = resid_at_high
    if shared.follows_paths:
        resid[:, 1] -= (tableau.high - tableau.low) * (Q_cases @ shared.fit_slope)
        resid_at_low = rows.y - rows.X_working @ shared.fit_at_low.coefs[shared.working]
    cases = DeletedCases(rows.X_working, Q_cases @ tableau.L, hat_rows, resid, rows.y)
    return cases, resid_at_low


def _kernel_for(
    shared: SharedTableau, tableau: Tableau, chunk: Chunk, rows: _ChunkRows, cases: DeletedCases
) -> Callable[[Output], bool]:
    """The kernel of the chunk's route, with every argument but its output."""
    grid = shared.fit_on_grid
    if len(grid.lams):
        grid = grid._replace(resid=rows.y[:, None] - rows.X_working @ grid.coefs.T)
    g, gram_g, total = shared.checksum_terms
    n_unpenalised = rows.Q0.shape[1]
    tolerance = chunk.tolerance
    checksum = Checksum(g, gram_g, total, n_unpenalised, tolerance.equations, tolerance.widest)

    if chunk.route == Route.TALL:
        memo, scratch = workspace.tall_workspace(tableau, shared.pivots_per_case)
        return partial(delete_cases, tableau, cases, checksum, grid, memo, scratch)
    state, scratch = workspace.general_workspace(tableau, chunk.sets.largest)
    return partial(delete_sets, tableau, cases, checksum, grid, state, scratch)


def _run(
    kernel: Callable[[Output], bool], shared: SharedTableau, options: OutputOptions, sets: Sets
) -> Output:
    """Call the kernel, and again with more space for knots if it runs out."""
    n_knots = workspace.expected_knots(shared, options, sets)
    while True:
        output = workspace.empty_output(shared, options, sets, n_knots)
        had_space = kernel(output)
        if had_space:
            return output
        n_knots *= _KNOT_SPACE_GROWTH


def _outcome(
    shared: SharedTableau, options: OutputOptions, chunk: Chunk, output: Output, verdict: KktVerdict
) -> ChunkOutcome:
    """Separate the sets that passed from those that failed."""
    passed: Ints | slice
    if verdict.passed.all():
        passed = slice(None)  # A slice copies nothing.
        failed = chunk.numbers[:0]
        t = output.t
    else:
        passed = verdict.passed.nonzero()[0]
        failed = chunk.numbers[~verdict.passed]
        t = output.t[chunk.sets.places(passed)]

    output.change[:, -1] = verdict.change  # The kernel has filled in only the grid.
    knot_coefs = output.kept.coefs if options.knot_coefs else NO_TABLE
    paths = DeletedPaths(
        output.span[passed], output.knot_lam, output.knot_t, shared.working, knot_coefs
    )
    # The verdict's coefficients are a view of a larger array, which a copy lets go.
    coefs = verdict.coefs[passed].copy() if options.coefs else NO_TABLE
    # A single case gets the limit of its solution as ω → 0, which is never ambiguous.
    onsets = {} if chunk.sets.single else {Caveat.NOT_UNIQUE: output.ambiguous[passed]}
    batch = Batch(
        chunk.numbers[passed], t, output.change[passed], verdict.columns, coefs, paths, onsets
    )
    return ChunkOutcome(batch, failed, verdict.needed_columns)
