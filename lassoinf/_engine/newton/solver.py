"""One fit, by proximal Newton steps, to a solution that passes the KKT check on all columns.

Each step replaces the loss by a quadratic model, and solves that model's Lasso exactly on a working
set of columns. The Hessian is the costly part, so it is kept for as long as it serves.
"""

import numpy as np

from lassoinf._core import limits
from lassoinf._core.caveats import Caveat, NoSolution
from lassoinf._core.tolerances import EQUAL, KKT, ROUNDING
from lassoinf._core.types import Bools, Floats
from lassoinf._engine.newton.dual import DualEquations, dual_is_cheaper
from lassoinf._engine.newton.iterate import Iterate, evaluate
from lassoinf._engine.newton.objective import Cases, Penalty, kkt_excess
from lassoinf._engine.newton.tableau import SweptHessian

# The least number of inactive columns in the working set.
_SPARE = 16
# After η has moved this far, the curvature has changed enough to form the Hessian again.
_STALE_MOVE = 0.02
# So it is too after a step that fails to divide the KKT excess by this.
_EXPECTED_GAIN = 10


def solve(cases: Cases, penalty: Penalty, start: Floats) -> Iterate:
    """The solution from a warm start. Only `separation.py` can tell whether it is finite."""
    quadratic: SweptHessian | DualEquations | None = None
    moved = 0.0  # since the Hessian was formed
    previous_worst = np.inf
    with np.errstate(all="ignore"):  # A step may overflow, and is then cut or fails the check.
        iterate = evaluate(cases, penalty, start)
        for _ in range(limits.MOST_NEWTON_STEPS):
            tolerance = iterate.tolerance
            excess = kkt_excess(iterate.coefs, iterate.gradient, penalty.l1)
            worst = excess.max(initial=0.0)
            if not np.isfinite(worst + tolerance.kkt):
                break
            passes = worst <= tolerance.kkt
            cannot_improve = worst <= tolerance.rounding or worst >= previous_worst
            if passes and cannot_improve:
                return iterate

            violated = excess > tolerance.kkt / 2
            slow = not passes and worst > previous_worst / _EXPECTED_GAIN
            if quadratic is None or slow or moved > _STALE_MOVE or _lacks_any(quadratic, violated):
                quadratic = _quadratic_model(cases, penalty, iterate, violated)
                moved = 0.0
            minimum = quadratic.minimise(iterate)
            # Where the Hessian is nearly singular a small gradient is not enough, so the next step
            # must be negligible too.
            if passes and np.abs(minimum - iterate.coefs).max() <= KKT * tolerance.step_scale:
                return iterate

            following = evaluate(cases, penalty, minimum)
            if not cases.loss.least_squares:  # whose quadratic model is exact
                following = _line_search(cases, penalty, iterate, following)
                moved += np.abs(following.eta - iterate.eta).max()
            iterate = following
            previous_worst = worst
    raise NoSolution(
        Caveat.UNSOLVED,
        "No solution could be verified at this penalty: the columns are too nearly collinear for "
        "floating point, or a value of a column or of the offset is too extreme. Use a larger "
        "penalty, or remove near copies and gross outliers.",
    )


def _lacks_any(quadratic: SweptHessian | DualEquations, columns: Bools) -> bool:
    """Whether any of these columns is outside the model's working set."""
    return bool(np.count_nonzero(columns[quadratic.columns]) < np.count_nonzero(columns))


def _quadratic_model(
    cases: Cases, penalty: Penalty, iterate: Iterate, violated: Bools
) -> SweptHessian | DualEquations:
    """On a working set with room for the columns that should enter, up to twice its active ones."""
    n_active = int(np.count_nonzero(iterate.coefs))
    n_entering = int(np.count_nonzero(violated[iterate.coefs == 0]))
    spare = min(2 * n_entering, n_active) + _SPARE
    columns = iterate.working_set(penalty, spare)
    if dual_is_cheaper(cases, penalty, len(columns) - spare):
        return DualEquations(cases.Z[columns], penalty, iterate, columns)
    return SweptHessian(cases, penalty, iterate, columns)


def _line_search(cases: Cases, penalty: Penalty, before: Iterate, after: Iterate) -> Iterate:
    """Halve a step until the objective does not rise, or until it is short enough to be safe."""
    safe_move = max(cases.loss.safe_move, ROUNDING)
    longest_move = np.abs(after.eta - before.eta).max()
    if not safe_move < longest_move < np.inf:
        return after

    step = after.coefs - before.coefs
    move = cases.predictor(step)

    def objective(share: float) -> float:
        deviance = cases.loss.deviance(before.eta + share * move)
        return deviance / 2 + penalty.value(before.coefs + share * step)

    ceiling = objective(0.0) * (1 + EQUAL)
    share = 1.0
    while share * longest_move > safe_move and not objective(share) <= ceiling:
        share /= 2
    return after if share == 1 else evaluate(cases, penalty, before.coefs + share * step)
