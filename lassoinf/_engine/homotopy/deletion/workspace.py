"""The memory that the two deletion kernels work in and write to, since they allocate nothing.

`_kernels/tall.py`, `tableau.py` and `output.py` say what each array holds. A working set has w
columns.
"""

import numpy as np

from lassoinf._core.sets import Sets
from lassoinf._core.types import Floats
from lassoinf._engine.homotopy.deletion.batch import OutputOptions
from lassoinf._engine.homotopy.deletion.tableau import SharedTableau, random_codes
from lassoinf._kernels.output import Checkpoints, Output
from lassoinf._kernels.tableau import State, Tableau
from lassoinf._kernels.tall import Memo
from lassoinf._kernels.vectors import padded

_CACHE_LINE_BYTES = 64
_FLOAT_BYTES = 8

# The rows of scratch space that each kernel asks for.
_TALL_SCRATCH_ROWS = 9
_GENERAL_SCRATCH_ROWS = 7
# The general kernel's `State` has six more such rows: home, sign, pen, and three of base.
_STATE_ROWS = 6

# The tall kernel gives a case up after so many times its expected pivots, and so many more.
_PIVOT_MARGIN = 4
_EXTRA_PIVOTS = 100
# Its memo has room for the rows of this many such cases. Its hash table is larger, so as never to
# fill up.
_MEMO_CASES = 4
_HASH_TABLE_CASES = 6

# A deleted path gets space for so many times its expected knots and so many more, and a chunk for
# a few on top. A chunk that runs out is simply deleted again with more.
_KNOT_MARGIN = 1.2
_EXTRA_KNOTS_PER_SET = 4
_EXTRA_KNOTS_PER_CHUNK = 16
# For the screen, the whole solution is kept at one knot in so many. That knot is a *checkpoint*.
_CHECKPOINT_STRIDE = 8
# The kernels add checkpoints where λ falls steeply, and each set has space for this many of those.
_EXTRA_CHECKPOINTS = 40


def tall_workspace(tableau: Tableau, pivots_per_case: float) -> tuple[Memo, Floats]:
    """The memo of pivot rows and the scratch space for `delete_cases`."""
    w = len(tableau.sign)
    max_pivots = _PIVOT_MARGIN * int(pivots_per_case) + _EXTRA_PIVOTS
    memo_rows = _MEMO_CASES * max_pivots
    table_size = 1 << (_HASH_TABLE_CASES * max_pivots).bit_length()  # a power of two
    vectors = _aligned_rows(_TALL_SCRATCH_ROWS + memo_rows, w + 1)  # The last entry is for t.
    memo = Memo(
        codes=random_codes(w),
        table=np.empty(table_size, dtype=np.int64),
        key=np.empty(memo_rows, dtype=np.int64),
        rows=vectors[_TALL_SCRATCH_ROWS:],
        pivots=np.empty((max_pivots, 3), dtype=np.int64),
        tally=np.empty(3, dtype=np.int64),
    )
    return memo, vectors[:_TALL_SCRATCH_ROWS]


def general_workspace(tableau: Tableau, set_size: int) -> tuple[State, Floats]:
    """The state of one deletion and the scratch space for `delete_sets`."""
    n_rows, w = tableau.F.shape
    width = w + set_size  # Each deleted case is one more column of the tableau.
    # The members are the cases, and the columns that have left or entered. All the active ones
    # can leave, as many as F has rows can enter, and one more can be on trial.
    n_active = len(tableau.L)
    max_members = min(w, n_active + n_rows + 1) + set_size

    vectors = _aligned_rows(_GENERAL_SCRATCH_ROWS + _STATE_ROWS + max_members, width)
    state_rows = vectors[_GENERAL_SCRATCH_ROWS:]
    block = _aligned_rows(max_members, max_members)
    block[:] = 0.0
    state = State(
        slot=np.empty(width, dtype=np.int64),
        home=state_rows[0],
        sign=state_rows[1],
        pen=state_rows[2],
        base=state_rows[3:_STATE_ROWS],
        tally=np.empty(3, dtype=np.int64),
        member=np.empty(max_members, dtype=np.int64),
        swept=np.empty(max_members),
        rows=state_rows[_STATE_ROWS:],
        block=block,
        small=_aligned_rows(4, max(max_members, n_rows)),
    )
    return state, vectors[:_GENERAL_SCRATCH_ROWS]


def _aligned_rows(n_rows: int, width: int) -> Floats:
    """Rows of at least this width that fill whole cache lines, so that no vector load spans two."""
    width = padded(width)
    size = n_rows * width
    memory = np.empty(size + _CACHE_LINE_BYTES // _FLOAT_BYTES - 1)
    address = memory.__array_interface__["data"][0]
    bytes_to_next_line = -address % _CACHE_LINE_BYTES
    start = bytes_to_next_line // _FLOAT_BYTES
    return memory[start : start + size].reshape(n_rows, width)


def expected_knots(shared: SharedTableau, options: OutputOptions, sets: Sets) -> int:
    """How many knots to make space for at first; none if nothing will read them."""
    if not (options.knots or _screens_paths(shared)):
        return 0
    knots_per_set = _KNOT_MARGIN * shared.pivots_per_case + _EXTRA_KNOTS_PER_SET
    return int(len(sets) * knots_per_set) + _EXTRA_KNOTS_PER_CHUNK


def empty_output(shared: SharedTableau, options: OutputOptions, sets: Sets, n_knots: int) -> Output:
    """Space for a kernel's results on these sets, whose paths may have `n_knots` knots in all."""
    n_sets = len(sets)
    w = len(shared.working)
    stride = 1 if options.knot_coefs else _CHECKPOINT_STRIDE
    n_checkpoints = 0
    if options.knot_coefs or _screens_paths(shared):
        n_checkpoints = min(n_knots // stride + _EXTRA_CHECKPOINTS * n_sets, n_knots)
    checkpoints = Checkpoints(
        stride=stride,
        span=np.empty((n_sets, 2), dtype=np.int64),
        knot=np.empty(n_checkpoints, dtype=np.int64),
        coefs=np.empty((n_checkpoints, w)),
        corr=np.empty((n_checkpoints, w)),
    )
    return Output(
        start=sets.start,
        coefs=np.empty((n_sets, w)),
        t=np.empty(len(sets.rows)),
        change=np.empty((n_sets, len(shared.fit_on_grid.lams) + 1)),
        ambiguous=np.empty(n_sets),
        span=np.empty((n_sets, 2), dtype=np.int64),
        knot_lam=np.empty(n_knots),
        knot_t=np.empty((n_knots, sets.largest)),
        kept=checkpoints,
    )


def _screens_paths(shared: SharedTableau) -> bool:
    return shared.needs_screen and shared.follows_paths
