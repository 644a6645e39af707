"""Whether a binomial or Poisson model has a finite solution (Albert and Anderson, 1984).

It has none if the unpenalised terms have a direction that moves each η only towards its response.
"""

import numpy as np

from lassoinf._core.caveats import Caveat, NoSolution
from lassoinf._core.errors import LassoInfError
from lassoinf._core.messages import mention, show
from lassoinf._core.problem import Problem
from lassoinf._core.tolerances import CANCELLED, CLEAR, LONGEST
from lassoinf._core.types import Bools, Floats, Ints
from lassoinf._engine.newton.design import Design, Penalty
from lassoinf._engine.newton.point import Point
from lassoinf._engine.newton.solver import solve


def check_response(problem: Problem, edge: Floats) -> None:
    """Refuse a response that an infinite intercept fits, and means that overflow."""
    name = show(problem.response_name)
    if problem.intercept and abs(edge.sum()) == len(edge):
        found = "has only one class" if problem.family == "binomial" else "has only zeros"
        raise NoSolution(Caveat.ONE_CLASS, f"The response {name} {found}, so no fit is finite.")
    if problem.family != "poisson":
        return
    if problem.y.max() > LONGEST**0.5:
        raise LassoInfError(
            f"The response {name} reaches {problem.y.max():.3g}, so the likelihood would overflow. "
            "Rescale it."
        )
    reach = np.ptp(problem.offset) if problem.intercept else np.abs(problem.offset).max()
    if reach > np.log(LONGEST):
        raise LassoInfError(
            f"The offset runs from {problem.offset.min():.4g} to {problem.offset.max():.4g}, so "
            "exp(offset) would overflow. Give the log of an exposure, as in offset(log(t))."
        )


def solve_finite(design: Design, penalty: Penalty, start: Floats, size: int | None = None) -> Point:
    """`newton.solve` on the first `size` columns, unless the unpenalised ones separate."""
    cases = design.short._replace(Z=design.short.Z[:size])
    free = penalty.l1 + penalty.l2 == 0
    if design.family.linear or np.count_nonzero(free) <= design.problem.intercept:
        return solve(cases, penalty, start)
    everything = np.count_nonzero(free) > design.n_unpenalised
    try:
        point = solve(cases, penalty, start)
    except NoSolution:
        check(design, everything)
        raise
    # At a vanishing gradient, separation can move only cases that are all but fitted.
    fitted = np.abs(point.score) <= point.tolerance.kkt / CANCELLED
    fitted &= design.family.edge(cases.y) != 0
    if fitted.any() and _loses_rank(cases.Z[free] * np.sqrt(cases.weights), fitted):
        check(design, everything)
    return point


def _loses_rank(Z: Floats, without: Bools) -> bool:
    rank = np.linalg.matrix_rank
    return bool(without.all() or rank(Z[:, ~without], CLEAR) < rank(Z))


def check(design: Design, everything: bool) -> None:
    """Raise if the unpenalised terms separate; at λ = 0, `everything` is unpenalised."""
    problem = design.problem
    columns = np.flatnonzero(problem.penalty_factor == 0)
    columns = np.union1d(columns, design.columns) if everything else columns
    found = _separating(problem, design.family.edge(problem.y), columns)
    if found is None:
        return
    what = "the two classes" if problem.family == "binomial" else "some zero counts from the rest"
    advice = "Use a penalty above 0." if everything else "Give a penalty_factor above 0."
    raise NoSolution(
        Caveat.SEPARATED,
        f"There is no finite solution, because of separation: without a penalty, "
        f"{mention(problem.names[found]) or 'the intercept'} can separate {what}, wholly or in "
        f"part. {advice}",
    )


def _separating(problem: Problem, edge: Floats, columns: Ints) -> Ints | None:
    """The columns of the direction of separation with the least L1 norm, if there is one."""
    from scipy.optimize import linprog

    # Medians, since after a gross outlier had set the scale the other values would seem equal.
    X = problem.X[:, columns]
    X = X - np.median(X, axis=0) * problem.intercept
    X /= [np.median(np.abs(x[x != 0])) if x.any() else 1.0 for x in X.T]
    X = np.column_stack([X, np.full(len(X), float(problem.intercept))])
    X /= np.maximum(np.abs(X).max(axis=1), 1.0)[:, None]
    X, cost = np.hstack([X, -X]), np.tile(np.append(np.ones(len(columns)), 0.0), 2)
    margins, level = X[edge != 0] * edge[edge != 0, None], X[edge == 0]
    found = linprog(
        cost,
        A_ub=-np.vstack([margins, margins.sum(axis=0)]),
        b_ub=np.append(np.zeros(len(margins)), -len(margins) or -1.0),
        A_eq=level,
        b_eq=np.zeros(len(level)),
    )
    if not found.success:
        return None
    size = found.x.reshape(2, -1).sum(axis=0)[:-1]
    return columns[size > CLEAR * size.max(initial=0.0)]
