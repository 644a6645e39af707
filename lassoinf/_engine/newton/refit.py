"""The safe route: the other cases, reduced afresh from the original numbers and solved again."""

from typing import NamedTuple

import numpy as np

from lassoinf._core.caveats import Caveat, NoSolution
from lassoinf._core.problem import Problem
from lassoinf._core.tolerances import CLEAR, DISTINCT
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.newton import separation
from lassoinf._engine.newton.design import Design
from lassoinf._engine.newton.path import NewtonPath
from lassoinf._engine.newton.point import Point, on_boundary
from lassoinf._runtime.executor import INNER


class Refitted(NamedTuple):
    params: Floats  # (p + 1,)
    eta: Floats  # (n,) of all the cases, as from `Design.relative`
    caveat: Caveat | None


def refit(design: Design, lam: float, rows: Ints, params: Floats, eta: Floats) -> Refitted:
    """The solution without these rows, from that with them. Raises `NoSolution` if it has none."""
    problem, kept = design.problem, np.delete(np.arange(len(eta)), rows)
    rest = Design(problem.take(kept), INNER, design)
    if rest.n_unpenalised < design.n_unpenalised:
        raise NoSolution(Caveat.UNDETERMINED, "An unpenalised coefficient is undetermined.")
    separation.check_response(rest.problem, rest.family.edge(rest.problem.y))
    point = _solve(rest, lam, rest.start_from(params, eta[kept]))
    params, eta = rest.all_params(point.coefs), np.empty(len(eta))
    eta[kept] = rest.relative(rest.eta(point.coefs))
    X, known = problem.X[rows], problem.offset - design.origin
    eta[rows] = known[rows]
    if problem.intercept:  # which would cancel against columns with large means
        anchor = kept[np.abs(eta[kept]).argmin()]
        X, eta[rows] = X - problem.X[anchor], eta[anchor] + (known[rows] - known[anchor])
    eta[rows] += X @ params[1:]

    if lam > 0 and problem.l1_ratio < 1:
        return Refitted(params, eta, None)
    tied = on_boundary(point, rest.penalty.times(lam).l1) - rest.n_unpenalised
    columns = rest.columns[tied[tied >= 0]] if lam > 0 else design.columns
    unique = len(columns) == np.count_nonzero(params[1 + columns]) or _predicts_alike(
        problem, np.union1d(columns, np.flatnonzero(problem.penalty_factor == 0)), kept, rows
    )
    return Refitted(params, eta, None if unique else Caveat.NOT_UNIQUE)


def _solve(rest: Design, lam: float, start: Floats) -> Point:
    try:
        return separation.solve_finite(rest, rest.penalty.times(lam), start)
    except NoSolution as error:
        if error.caveat is not Caveat.UNSOLVED:
            raise
    # The fit can be a hopeless start, if the deleted cases had pulled it far enough.
    return NewtonPath(rest).at(lam).point(rest)


def _predicts_alike(problem: Problem, columns: Ints, kept: Ints, rows: Ints) -> bool:
    """Whether, on these columns, the deleted rows lie in the span of those that are kept."""
    X = problem.X[:, columns]
    X = X - X[kept[0]] * problem.intercept
    lengths = np.linalg.norm(X[kept], axis=0)
    if X[:, lengths == 0].any():
        return False
    X = X[:, lengths > 0] / lengths[lengths > 0]
    _, values, directions = np.linalg.svd(X[kept], full_matrices=False)
    directions, own = directions[values > DISTINCT], X[rows]
    outside = np.linalg.norm(own - own @ directions.T @ directions, axis=1)
    return bool((outside <= CLEAR * np.linalg.norm(own, axis=1)).all())
