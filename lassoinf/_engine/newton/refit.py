"""The safe way to delete a set: scale the other cases afresh from the data, and solve again."""

from typing import NamedTuple

import numpy as np

from lassoinf._core.caveats import Caveat, NoSolution
from lassoinf._core.sets import Sets, complement
from lassoinf._core.tolerances import CLEAR, DISTINCT
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.coefficients import Coefficients
from lassoinf._engine.least_squares.own_effects import OwnEffects
from lassoinf._engine.losses.gaussian import Gaussian
from lassoinf._engine.losses.loss import Loss
from lassoinf._engine.newton.design import Design
from lassoinf._engine.newton.iterate import Iterate
from lassoinf._engine.newton.path import NewtonPath
from lassoinf._engine.newton.separation import solve_finite
from lassoinf._runtime.executor import INNER


class Refitted(NamedTuple):
    coefficients: Coefficients
    eta: Floats  # (n,) of all the cases, on the scale of the full data's design
    unique: bool  # whether every other solution predicts the deleted cases alike


def refit(
    design: Design, lam: float, rows: Ints, slopes: Floats, eta: Floats, own: OwnEffects | None
) -> Refitted:
    """The solution without these rows, from the full-data `slopes` and η. Raises `NoSolution`."""
    problem = design.problem
    others = complement(len(eta), rows)
    if design.cases.loss.is_emptied_by(Sets.of([rows]))[0]:
        raise NoSolution(Caveat.NO_EVENT, "No event is left.")
    rest = Design(problem.take(others), INNER, held=design.data_penalty)
    n_own_effects = 0 if own is None else own.n_effects
    if rest.n_unpenalised + n_own_effects < design.n_unpenalised:
        raise NoSolution(Caveat.UNDETERMINED, "An unpenalised coefficient is undetermined.")
    rest.cases.loss.check(rest.problem)

    linear = design.eta_origin[others] + design.eta_unit * eta[others]
    fit = _solve(rest, lam, rest.warm_start(slopes, linear))
    coefficients = rest.coefficients(fit.coefs)

    # Both designs measure η from the same origin, each in its own unit.
    from_origin = np.empty(len(eta))
    from_origin[others] = rest.eta_unit * rest.cases.eta(fit.coefs)
    from_origin[rows] = _predict(design, coefficients.slopes, rows, others, from_origin[others])
    new_eta = from_origin / design.eta_unit

    if own is not None:
        moves = own.moves(problem, rows)
        effects = _own_effects(design.cases.loss.take(rows), new_eta[rows], moves, eta[rows])
        new_eta[rows] += moves @ effects
        coefficients.padded[own.places] += design.eta_unit * effects @ own.combinations

    boundary = _boundary_columns(design, rest, lam, fit)
    # The solver keeps the active columns independent, unless its start was a solution already.
    # Without a penalty, that is so for every deletion of leverage 1.
    are_independent = lam > 0 and coefficients.slopes[boundary].all()
    unique = are_independent or _predicts_alike(design, rest, boundary, others, rows)
    return Refitted(coefficients, new_eta, bool(unique))


def _own_effects(loss: Loss, eta: Floats, moves: Floats, full_data_eta: Floats) -> Floats:
    """The effects that fit a set best. The refit has left them at 0, which may be far off."""
    start = Gaussian(full_data_eta, loss.weights).best_effects(eta, moves)
    effects = start + loss.best_effects(eta + moves @ start, moves)
    if np.isnan(effects).any():
        raise NoSolution(Caveat.UNSOLVED, "The deleted cases' own effects could not be fitted.")
    return effects


def _solve(rest: Design, lam: float, start: Floats) -> Iterate:
    try:
        return solve_finite(rest, rest.penalty.times(lam), start)
    except NoSolution as error:
        if error.caveat is not Caveat.UNSOLVED:
            raise
    # The full-data fit is a hopeless start if the deleted cases had pulled it far enough.
    return NewtonPath(rest).at(lam).iterate(rest, rest.compressed)


def _predict(design: Design, slopes: Floats, rows: Ints, others: Ints, known: Floats) -> Floats:
    """The linear predictor of `rows`, given that of the `others`. Both are from the origin."""
    problem = design.problem
    offset = problem.offset - design.eta_origin
    if not problem.intercept and design.centres is None:
        return offset[rows] + problem.X[rows] @ slopes
    # The intercept would cancel against columns with large means, so a kept case stands in for it.
    nearest = np.abs(known).argmin()
    anchor = others[nearest]
    from_columns = (problem.X[rows] - problem.X[anchor]) @ slopes
    return known[nearest] + (offset[rows] - offset[anchor]) + from_columns


def _boundary_columns(design: Design, rest: Design, lam: float, fit: Iterate) -> Ints:
    """The data's penalised columns that another solution could use. A ridge term allows none."""
    if lam == 0:
        return design.columns
    if design.problem.l1_ratio < 1:
        return np.empty(0, dtype=np.int64)
    return rest.columns[fit.boundary(rest.penalty.times(lam))[rest.n_unpenalised :]]


def _predicts_alike(design: Design, rest: Design, boundary: Ints, others: Ints, rows: Ints) -> bool:
    """Whether, on the columns that a solution can use, `rows` lie in the span of the `others`.

    All solutions fit the other cases alike, and so they then predict the deleted ones alike too.
    """
    problem = design.problem
    X = problem.X[:, np.union1d(boundary, np.flatnonzero(problem.penalty_factor == 0))]
    if problem.intercept:
        X = X - X[others[0]]
    kept, deleted = X[others], X[rows]
    all_pairs, kept_pairs = design.cases.loss.comparisons, rest.cases.loss.comparisons
    if all_pairs is not None and kept_pairs is not None:
        kept, deleted = kept_pairs.differences(kept), all_pairs.differences(X)

    lengths = np.linalg.norm(kept, axis=0)
    varying = lengths > 0
    if deleted[:, ~varying].any():
        return False
    _, values, directions = np.linalg.svd(kept[:, varying] / lengths[varying], full_matrices=False)
    span = directions[values > DISTINCT]
    deleted = deleted[:, varying] / lengths[varying]
    outside = np.linalg.norm(deleted - deleted @ span.T @ span, axis=1)
    return bool((outside <= CLEAR * np.linalg.norm(deleted, axis=1)).all())
