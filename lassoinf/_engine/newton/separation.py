"""Whether a model has a finite solution (Albert and Anderson, 1984).

Some responses, such as a binary one or a count of 0, are fitted exactly only by an infinite η.
The data are *separated* if the unpenalised terms have a direction that moves the η of such cases
only towards their responses, and leaves all others where they are. The loss then falls for ever.
Its gradient vanishes on the way, so the KKT check alone cannot tell.
"""

from dataclasses import replace

import numpy as np

from lassoinf._core.caveats import Caveat, NoSolution
from lassoinf._core.messages import mention
from lassoinf._core.problem import Problem
from lassoinf._core.tolerances import CANCELLED, CLEAR
from lassoinf._core.types import Bools, Floats, Ints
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
    separating = _separating_columns(problem, loss.infinite_side(), columns)
    if separating is None:
        return
    advice = "Use a penalty above 0." if all_unpenalised else "Give a penalty_factor above 0."
    raise NoSolution(
        Caveat.SEPARATED,
        "There is no finite solution, because of separation: without a penalty, "
        f"{mention(problem.names[separating]) or 'the intercept'} can separate {loss.separated}, "
        f"wholly or in part. {advice}",
    )


def _separating_columns(problem: Problem, side: Floats, columns: Ints) -> Ints | None:
    """The columns of the separating direction with the least L1 norm, if there is a direction."""
    from scipy.optimize import linprog

    X = _robustly_scaled(problem, columns)
    # The unknowns are the positive and the negative parts of the direction. The intercept is free.
    X = np.hstack([X, -X])
    cost = np.tile(np.append(np.ones(len(columns)), 0.0), 2)
    movable = side != 0
    margins = X[movable] * side[movable, None]
    # No margin may be negative, and their mean must be at least 1.
    result = linprog(
        cost,
        A_ub=-np.vstack([margins, margins.sum(axis=0)]),
        b_ub=np.append(np.zeros(len(margins)), -max(len(margins), 1)),
        A_eq=X[~movable],
        b_eq=np.zeros(np.count_nonzero(~movable)),
    )
    if not result.success:
        return None
    sizes = result.x.reshape(2, -1).sum(axis=0)[:-1]
    return columns[sizes > CLEAR * sizes.max(initial=0.0)]


def _robustly_scaled(problem: Problem, columns: Ints) -> Floats:
    """These columns and then the intercept's, with no entry above 1 in size.

    Medians set the scale, since beside a gross outlier all other values would seem equal.
    """
    X = problem.X[:, columns]
    if problem.intercept:
        X = X - np.median(X, axis=0)
    X = X / [np.median(np.abs(x[x != 0])) if x.any() else 1.0 for x in X.T]
    X = np.column_stack([X, np.full(len(X), float(problem.intercept))])
    return X / np.maximum(np.abs(X).max(axis=1), 1.0)[:, None]
