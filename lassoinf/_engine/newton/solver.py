"""Proximal Newton steps to a solution that passes the KKT check on all columns."""

import numpy as np

from lassoinf._core.caveats import Caveat, NoSolution
from lassoinf._core.tolerances import EQUAL, KKT
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.newton import dual
from lassoinf._engine.newton.design import Cases, Penalty, predictor
from lassoinf._engine.newton.point import Point, evaluate, excess
from lassoinf._engine.newton.tableau import SweptHessian

_MOST_STEPS = 150
_SPARE = 16  # inactive columns in the working set, at least
_STALE = 0.02  # a move in η, after which V has changed enough to form the Hessian again


def solve(cases: Cases, penalty: Penalty, start: Floats) -> Point:
    """The solution from a warm start. Only `separation.check` tells whether it is finite."""
    model: SweptHessian | dual.Dual | None = None
    with np.errstate(all="ignore"):
        point, before, drift = evaluate(cases, penalty, start), np.inf, 0.0
        for _ in range(_MOST_STEPS):
            over, tolerance = excess(point.coefs, point.gradient, penalty.l1), point.tolerance
            worst = over.max(initial=0.0)
            if not np.isfinite(worst + tolerance.kkt):
                break
            if worst <= tolerance.rounding or before <= worst <= tolerance.kkt:
                return point
            broken = over > tolerance.kkt / 2
            if (
                model is None
                or drift > _STALE
                or worst > max(before / 10, tolerance.kkt)
                or np.count_nonzero(broken[model.columns]) < np.count_nonzero(broken)
            ):
                active = int(np.count_nonzero(point.coefs))
                spare = min(2 * int(np.count_nonzero(broken[point.coefs == 0])), active) + _SPARE
                columns = working_set(point, penalty, spare)
                if dual.is_better(cases, penalty, len(columns) - spare):
                    model = dual.Dual(cases.Z[columns], penalty, point, columns)
                else:
                    model = SweptHessian(cases, penalty, point, columns)
                drift = 0.0
            new = model.minimise(point)
            # Where the Hessian is nearly singular, a small gradient is not enough.
            if worst <= tolerance.kkt and np.abs(new - point.coefs).max() <= KKT * tolerance.noise:
                return point
            after = evaluate(cases, penalty, new)
            if not cases.family.linear:
                after = _line_search(cases, penalty, point, after)
                drift += np.abs(after.eta - point.eta).max()
            point, before = after, worst
    raise NoSolution(
        Caveat.UNSOLVED,
        "No solution could be verified at this penalty: the columns are too nearly collinear for "
        "floating point, or a value of a column or of the offset is too extreme. Use a larger "
        "penalty, or remove near copies and gross outliers.",
    )


def working_set(point: Point, penalty: Penalty, spare: int) -> Ints:
    """The active columns and those without an L1 penalty, and this many of the nearest others."""
    always = (point.coefs != 0) | (penalty.l1 == 0)
    size = np.count_nonzero(always) + spare
    if size >= len(always):
        return np.arange(len(always))
    gap = np.where(always, -np.inf, penalty.l1 - np.abs(point.gradient))
    return np.sort(np.argpartition(gap, size)[:size])


def _line_search(cases: Cases, penalty: Penalty, point: Point, after: Point) -> Point:
    """Cut the step until the objective falls.

    It is sure to once no η moves by more than 1, since |V′| ≤ V along η in both families.
    """
    longest = np.abs(after.eta - point.eta).max()
    if not 1 < longest < np.inf:
        return after

    def objective(coefs: Floats, eta: Floats) -> float:
        return float(cases.weights @ cases.family.deviance(cases.y, eta)) / 2 + penalty.of(coefs)

    step, share = after.coefs - point.coefs, 1.0
    move, limit = predictor(cases, step), objective(point.coefs, point.eta) * (1 + EQUAL)
    while share * longest > 1:
        if objective(point.coefs + share * step, point.eta + share * move) <= limit:
            break
        share /= 2
    return after if share == 1 else evaluate(cases, penalty, point.coefs + share * step)
