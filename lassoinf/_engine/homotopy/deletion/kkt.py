"""The KKT check of a chunk's deleted solutions at one penalty, from the data and not the tableau.

A set's coefficients lie a *step* Δβ from those of the fit, so its correlations are

    c − XᵀXΔβ − Σₖ tₖxₖ,

where c has the fit's and k runs over the set. This file forms XᵀXΔβ for all the sets in one matrix
product, and `_kernels/kkt.py` tests the conditions. Tall data are checked on all columns. Other
data are checked on the working set, and `screen.py` has their other columns. Units are reduced.
"""

from typing import NamedTuple

import numpy as np

from lassoinf._core.types import Bools, Floats, Ints
from lassoinf._engine.homotopy.deletion.accuracy import KktTolerance
from lassoinf._engine.homotopy.deletion.screen import NEAR_BOUND
from lassoinf._engine.homotopy.lasso import ReducedData
from lassoinf._engine.least_squares.local import LassoPoint
from lassoinf._kernels.kkt import Conditions, Deleted, check_sets, gather_used


class KktVerdict(NamedTuple):
    """The check of each set of a chunk. Only the solutions that have `passed` may be used."""

    passed: Bools  # (sets,)
    change: Floats  # (sets,)
    columns: Ints  # (u,) active in the fit or after any of the deletions
    coefs: Floats  # (sets, u)
    needed_columns: Ints  # that the failed deletions may need in their working set


def check_deletions(
    data: ReducedData,
    fit: LassoPoint,
    tolerance: KktTolerance,
    cases: Deleted,
    working: Ints,
    F_working: Floats,
    working_coefs: Floats,
) -> KktVerdict:
    """Check each set's coefficients on the `working` columns, at the penalty of the `fit`.

    `cases.X` must have the columns that are checked.
    """
    factor = data.factor
    used, coefs, steps = _steps_from_fit(working_coefs, fit.coefs[working])
    columns = working[used]
    F_used = F_working.take(used, axis=1)

    bound = fit.lam * data.reduced.pen
    limit = bound + tolerance.bounds
    if factor.tall:
        F_checked = factor.F
        places = columns
        conditions = Conditions(fit.corr, bound, limit, tolerance.equations)
    else:
        F_checked = F_working
        places = used
        conditions = Conditions(
            fit.corr[working], bound[working], limit[working], tolerance.equations
        )

    # The kernel is given XᵀXΔβ in `corr`, and turns it into the deleted correlations.
    corr: Floats
    if factor.gram is not None:
        corr = steps @ factor.gram[columns]
    else:
        corr = _gram_times_steps(steps, F_used, F_checked)
    passed = np.empty(len(steps), dtype=bool)
    change_parts = np.empty((2, len(steps)))
    all_passed = check_sets(cases, places, coefs, steps, corr, conditions, passed, change_parts)

    needed_columns = columns[:0]
    if factor.tall and not all_passed:
        needed_columns = np.flatnonzero((np.abs(corr[~passed]) > NEAR_BOUND * bound).any(axis=0))
    change = _total_change(change_parts, steps, F_used)
    return KktVerdict(passed, change, columns, coefs, needed_columns)


def _steps_from_fit(deleted_coefs: Floats, fit_coefs: Floats) -> tuple[Ints, Floats, Floats]:
    """The places of the columns that are active anywhere, and the sets' β and Δβ on those."""
    places = np.empty(len(fit_coefs), dtype=np.int64)
    packed = np.empty((2, deleted_coefs.size))
    n_used = gather_used(deleted_coefs, fit_coefs, places, packed)
    n_sets = len(deleted_coefs)
    coefs, steps = packed[:, : n_sets * n_used].reshape(2, n_sets, n_used)
    return places[:n_used], coefs, steps


def _gram_times_steps(steps: Floats, F_used: Floats, F_checked: Floats) -> Floats:
    """Δβᵀ F_usedᵀ F_checked for each set, multiplied in the cheaper order."""
    n_sets, n_used = steps.shape
    n_rows, n_checked = F_checked.shape
    flops_by_gram = n_used * n_checked * (n_rows + n_sets)
    flops_by_fitted_values = n_sets * n_rows * (n_used + n_checked)
    if flops_by_gram < flops_by_fitted_values:
        return steps @ (F_used.T @ F_checked)
    return (steps @ F_used.T) @ F_checked


def _total_change(change_parts: Floats, steps: Floats, F_used: Floats) -> Floats:
    """‖Q0ᵀt‖² + ‖XΔβ‖² for each set, from the two parts that the kernel gives."""
    unpenalised_part = change_parts[0]
    penalised_part = change_parts[1]
    # The kernel gives NaN where ΔβᵀXᵀXΔβ cancels. The squares of XΔβ itself cannot.
    cancelled = np.isnan(penalised_part).nonzero()[0]
    if len(cancelled):
        penalised_part[cancelled] = np.square(steps[cancelled] @ F_used.T).sum(axis=1)
    return unpenalised_part + penalised_part
