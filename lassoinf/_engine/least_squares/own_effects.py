"""Unpenalised effects that only one set of cases determines, such as a group's fixed effect.

A set S has an *own effect* if some combination of the unpenalised terms is 0 outside S. Without S
the other cases leave that combination open, but nothing else. Its deletion is then the limit of the
case-weight path as ω → 0:

    the own effects are fitted to the cases of S, and everything else to the other cases.

What S holds out are its *contrasts*, which are the parts of its rows that are orthogonal to its own
effects. For a group with a dummy, those are the rows less their mean. A set with as many own
effects as cases has no contrasts, and its deletion is undetermined.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.linalg

from lassoinf._core.problem import Problem
from lassoinf._core.sets import Sets, complement
from lassoinf._core.tolerances import CANCELLED, DISTINCT
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.least_squares.reduction import DataUnits, reduce
from lassoinf._runtime.executor import INNER


class OwnEffects(NamedTuple):
    """The d own effects of one set."""

    #: The places in `Coefficients.padded` that take part. Those coefficients *rest on* the set.
    places: Ints
    #: (d, len(places)) each effect's coefficients, in the data's units.
    combinations: Floats
    #: (q, d) an orthonormal basis of the effects in the coordinates of Q0. It is None if Q0 has too
    #: few digits to show them, and only a refit from the original numbers can then delete the set.
    in_Q0: Floats | None = None

    @property
    def n_effects(self) -> int:
        return len(self.combinations)

    def moves(self, problem: Problem, rows: Ints) -> Floats:
        """(len(rows), d) how each effect moves the linear predictor of these cases."""
        is_slope = self.places > 0
        X = problem.X[np.ix_(rows, self.places[is_slope] - 1)]
        intercepts = self.combinations[:, ~is_slope].sum(axis=1)
        return intercepts + X @ self.combinations[:, is_slope].T

    def contrasts(self, Q0_rows: Floats, rows: Floats) -> Floats:
        """The set's `rows` of a reduced matrix less their own effects, given its rows of Q0."""
        assert self.in_Q0 is not None
        basis = Q0_rows @ self.in_Q0
        return rows - basis @ (basis.T @ rows)


_NO_EFFECTS = OwnEffects(np.empty(0, dtype=np.int64), np.empty((0, 0)))


def of_sets(own_effects: dict[int, OwnEffects], numbers: Ints) -> dict[int, OwnEffects]:
    """The own effects of the sets with these numbers, numbered as `Sets.take` numbers them."""
    if not own_effects:
        return {}
    listed = enumerate(numbers.tolist())
    return {place: own_effects[number] for place, number in listed if number in own_effects}


class UnpenalisedHold(NamedTuple):
    """The sets that hold all, or nearly all, of some combination of the unpenalised terms."""

    #: By the number of the set, the own effects of those that have something left to hold out.
    own_effects: dict[int, OwnEffects]
    #: The numbers of the sets that have nothing left to hold out.
    undetermined: list[int]
    #: The numbers of the sets for which Q0 has too few digits, whether or not they have effects.
    need_refit: list[int]

    def take(self, numbers: Ints) -> "UnpenalisedHold":
        """That of the sets with these numbers, numbered as `Sets.take` numbers them."""

        def places_of(members: list[int]) -> list[int]:
            return np.flatnonzero(np.isin(numbers, members)).tolist() if members else []

        own_effects = of_sets(self.own_effects, numbers)
        return UnpenalisedHold(
            own_effects, places_of(self.undetermined), places_of(self.need_refit)
        )


def unpenalised_hold(problem: Problem, Q0: Floats, units: DataUnits, sets: Sets) -> UnpenalisedHold:
    """Sort out the sets that the other cases could not do without."""
    hold = UnpenalisedHold({}, [], [])
    # Q0 is orthonormal, so a set's shares are the squared singular values of its rows. Their sum
    # is that of its leverages, which is far cheaper.
    leverage = (Q0 * Q0).sum(axis=1)
    suspects = np.flatnonzero(sets.sum(leverage[sets.rows]) > 1 - CANCELLED)
    for number in suspects.tolist():
        rows = np.sort(sets[number])
        _, singular_values, directions = np.linalg.svd(Q0[rows], full_matrices=False)
        held = directions[singular_values**2 > 1 - CANCELLED]
        if len(held) == 0:
            continue

        others = complement(len(Q0), rows)
        own = _own_effects_in_Q0(problem, units, held, others)
        if own is None:
            own = _own_effects_by_refit(problem, units, others)

        if own.n_effects == len(rows):
            hold.undetermined.append(number)
            continue
        if own.n_effects > 0:
            hold.own_effects[number] = own
        if own.in_Q0 is None:
            hold.need_refit.append(number)
    return hold


def own_effects_of(problem: Problem, rows: Ints) -> OwnEffects:
    """The own effects of one set, for a caller that has no reduction. There may be none."""
    columns = np.flatnonzero(problem.penalty_factor == 0)
    if len(columns) == 0:
        return _NO_EFFECTS
    unpenalised = _only_unpenalised(problem, columns)
    _, units = reduce(unpenalised, INNER)
    own = _own_effects_by_refit(unpenalised, units, complement(len(problem.y), rows))
    return own._replace(places=np.append(0, 1 + columns)[own.places])


def _only_unpenalised(problem: Problem, columns: Ints) -> Problem:
    return replace(problem, X=problem.X[:, columns], penalty_factor=np.zeros(len(columns)))


def _own_effects_in_Q0(
    problem: Problem, units: DataUnits, held: Floats, others: Ints
) -> OwnEffects | None:
    """The `held` directions of Q0 as own effects, if the original numbers bear that out."""
    n_unpenalised_columns = np.count_nonzero(units.unpenalised_places)
    if len(held) > n_unpenalised_columns:
        return None  # Its weights give the set the intercept, which is nobody's own effect.
    try:
        own = _in_data_units(problem, units, units.unpenalised_coefs(held), others)
    except np.linalg.LinAlgError:
        return None
    return own._replace(in_Q0=held.T) if _vanish_on(others, own, problem) else None


def _own_effects_by_refit(problem: Problem, units: DataUnits, others: Ints) -> OwnEffects:
    """The own effects of all rows but `others`, from the original numbers. There may be none.

    Each unpenalised column that the other rows cannot tell from the earlier ones gives an effect:
    the column less its regression on those.
    """
    places = units.unpenalised_places
    columns = places[places > 0] - 1
    _, other_units = reduce(_only_unpenalised(problem, columns).take(others), INNER)

    kept = other_units.unpenalised_places
    lost = complement(1 + len(columns), np.append(0, kept))
    combinations = np.eye(1 + len(columns))[lost]
    combinations[:, kept] = -other_units.unpenalised_coefs(other_units.Q0_coordinates[lost])
    if not problem.intercept:
        combinations = combinations[:, 1:]
    return _in_data_units(problem, units, combinations, others)


def _in_data_units(
    problem: Problem, units: DataUnits, combinations: Floats, others: Ints
) -> OwnEffects:
    """Effects without traces of rounding, from their coefficients on the unpenalised terms."""
    if len(combinations) == 0:
        return _NO_EFFECTS
    is_slope = units.unpenalised_places > 0
    columns = units.unpenalised_places[is_slope] - 1
    # A column without variation has a size all the same, if it is there in place of an intercept.
    sizes = units.deviation[columns]
    sizes = np.where(sizes > 0, sizes, np.abs(problem.X[0, columns]))
    slopes = _sparse_basis(combinations[:, is_slope] * sizes) / sizes
    used = slopes.any(axis=0)
    columns = columns[used]
    slopes = slopes[:, used]
    if not problem.intercept:
        return OwnEffects(1 + columns, slopes)

    # The intercept makes each effect 0 on the other cases, so any one of them gives it.
    anchor = problem.X[others[0], columns]
    intercepts = -(slopes @ anchor)
    intercepts[np.abs(intercepts) <= DISTINCT * (np.abs(slopes) @ np.abs(anchor))] = 0.0
    if not intercepts.any():
        return OwnEffects(1 + columns, slopes)
    return OwnEffects(np.append(0, 1 + columns), np.column_stack([intercepts, slopes]))


def _sparse_basis(vectors: Floats) -> Floats:
    """The reduced echelon form of these rows, in which what is only rounding is 0."""
    if len(vectors) == 1:
        pivots = np.abs(vectors).argmax(axis=1)
    else:
        _, order = scipy.linalg.qr(vectors, mode="r", pivoting=True, check_finite=False)
        pivots = order[: len(vectors)]
    echelon = np.linalg.solve(vectors[:, pivots], vectors)
    return np.where(np.abs(echelon) > DISTINCT, echelon, 0.0)


def _vanish_on(others: Ints, own: OwnEffects, problem: Problem) -> bool:
    """Whether the effects are 0 on each of these rows, beside that row's own numbers.

    A set with a gross outlier holds nearly all of a column too, but it fails this test.
    """
    is_slope = own.places > 0
    slopes = own.combinations[:, is_slope].T
    X = problem.X[np.ix_(others, own.places[is_slope] - 1)]
    if problem.intercept:
        X -= X[0]
    return bool((np.abs(X @ slopes) <= DISTINCT * (np.abs(X) @ np.abs(slopes))).all())
