"""Whether a model has a finite solution.

It has none if its unpenalised terms have a separating direction, as `losses/separating.py` defines
that. The gradient vanishes along such a direction, so the KKT check alone cannot tell.
"""

from dataclasses import replace

import numpy as np

from lassoinf._core.caveats import Caveat, NoSolution
from lassoinf._core.messages import mention
from lassoinf._core.tolerances import CANCELLED, CLEAR, KKT
from lassoinf._core.types import Bools, Floats
from lassoinf._engine.newton.design import Design
from lassoinf._engine.newton.iterate import Iterate
from lassoinf._engine.newton.objective import Cases, Penalty
from lassoinf._engine.newton.solver import solve


def solve_finite(design: Design, penalty: Penalty, start: Floats) -> Iterate:
    """The solution on as many of the first columns as `start` has. Separation raises an error."""
    cases = design.compressed
    if len(start) < len(cases.Z):
        cases = replace(cases, Z=cases.Z[: len(start)])
    unpenalised = penalty.l1 + penalty.l2 == 0
    n_unpenalised = int(np.count_nonzero(unpenalised))
    # An intercept alone separates only a response of one class, which the loss has refused.
    if design.least_squares or n_unpenalised <= design.problem.intercept:
        return solve(cases, penalty, start)

    all_unpenalised = n_unpenalised > design.n_unpenalised
    try:
        fit = solve(cases, penalty, start)
    except NoSolution:
        _refuse_if_separated(design, all_unpenalised)
        raise
    if _may_be_separated(cases, fit, unpenalised):
        _refuse_if_separated(design, all_unpenalised)
    return fit


def _may_be_separated(cases: Cases, fit: Iterate, unpenalised: Bools) -> bool:
    """A quick test, which spares most fits the linear program.

    At a vanishing gradient, separation can move only cases that are all but fitted. So the
    unpenalised columns must lose rank without those cases.
    """
    if cases.loss.comparisons is not None:
        # Along a monotone direction the curvature vanishes with the gradient.
        hessian = fit.curvature.hessian(cases.Z, np.flatnonzero(unpenalised))
        return not np.linalg.eigvalsh(hessian)[0] > max(fit.tolerance.kkt, KKT) / CANCELLED
    fitted = np.abs(fit.score) <= fit.tolerance.kkt / CANCELLED
    fitted &= cases.loss.infinite_side() != 0
    if not fitted.any():
        return False
    if fitted.all():
        return True
    Z = cases.Z[unpenalised] * np.sqrt(cases.weights)
    return bool(np.linalg.matrix_rank(Z[:, ~fitted], CLEAR) < np.linalg.matrix_rank(Z))


def _refuse_if_separated(design: Design, all_unpenalised: bool) -> None:
    """The columns with a penalty factor of 0 can separate, and at λ = 0 all the others too."""
    problem = design.problem
    loss = design.cases.loss
    columns = np.flatnonzero(problem.penalty_factor == 0)
    if all_unpenalised:
        columns = np.union1d(columns, design.columns)
    separation = loss.separation(problem, columns)
    if separation is None:
        return
    advice = "Use a penalty above 0."
    if not all_unpenalised:
        advice = (
            "If these are fixed effects, leave out the groups whose response never varies, which "
            "say nothing about the other terms. Otherwise give a penalty_factor above 0."
        )
    names = mention(problem.names[separation.columns]) or "the intercept"
    raise NoSolution(
        Caveat.SEPARATED,
        f"There is no finite solution, because of separation: without a penalty, {names} can "
        f"separate {loss.separated}, wholly or in part. {advice}",
    )
