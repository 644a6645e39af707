"""Weights, offsets, penalty factors and unpenalised terms, reduced to the plain Lasso.

In the data's units, with weights w, penalty factors v and column scales s, the objective is

    ½ Σ wᵢ (yᵢ − offsetᵢ − β₀ − xᵢᵀβ)² + λ Σ vⱼ sⱼ |βⱼ|.

Each row is multiplied by √wᵢ, the intercept and the unpenalised columns are projected out, and what
remains is scaled. That leaves the *reduced problem*, on which the solvers work:

    ½ ‖y − Xb‖² + λ Σ penⱼ |bⱼ|.

Its columns have length 1 and its y at most 1, so that one set of tolerances serves all data. Both
are orthogonal to Q0, an orthonormal basis of the q unpenalised terms. `DataUnits` is the way back.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from lassoinf._core.problem import Problem
from lassoinf._core.types import Bools, Floats, Ints
from lassoinf._engine.least_squares.standardise import RowWeights, standardise
from lassoinf._engine.least_squares.unpenalised import intercept_span, project_out
from lassoinf._runtime.executor import Executor


@dataclass(frozen=True)
class Reduced:
    """The reduced problem. It keeps all p columns, and those that cannot enter are 0."""

    X: Floats  # (n, p)
    y: Floats  # (n,)
    Q0: Floats  # (n, q)
    pen: Floats  # (p,)
    #: (p,) the columns that can enter. The others are constant, unpenalised, or spanned by Q0.
    live: Bools


@dataclass(frozen=True)
class DataUnits:
    """The way back from the reduced problem to the data's units, and what was lost on the way."""

    #: What a reduced response or penalty of 1 stands for. As a power of two it adds no rounding.
    y: float
    #: (n,) the √wᵢ.
    root_weights: Floats
    #: (p,) the βⱼ that a reduced coefficient of 1 stands for.
    coef: Floats
    #: (p,) the sⱼ of the objective.
    scale: Floats
    #: (p + 1,) the standard deviations of the columns, and then of y.
    deviation: Floats
    #: A bound on any one row's share of Q0, or of a sum of squares about the other rows' mean.
    #: Where it is small, no deletion needs the tests in `outliers.py`.
    largest_row_share: float
    #: (q,) the places in `Coefficients.padded` of the unpenalised terms that are estimated.
    unpenalised_places: Ints
    #: (p + 2, q) the coordinates on Q0 of the intercept, of each column and of y.
    Q0_coordinates: Floats
    #: (p,) each unit column's distance from the unpenalised columns, or from the earlier ones if it
    #: is one of them. A small distance magnifies rounding. None if all columns are penalised.
    distance: Floats | None
    #: The least weight over the largest.
    weight_ratio: float

    def params(
        self, columns: Ints, coefs: Floats, shift: Floats | float = 0.0
    ) -> tuple[Ints, Floats]:
        """Reduced solutions in the data's units: places in `Coefficients.padded`, and values.

        Each row of `coefs` is one solution on these `columns`. A deletion lowers the response, and
        its row of `shift` has the q coordinates on Q0 by which it does so.
        """
        slopes = coefs * self.coef[columns]
        # The unpenalised terms fit exactly what the slopes leave of the response along Q0.
        response = self.Q0_coordinates[-1]
        unfitted = response - slopes @ self.Q0_coordinates[1 + columns] - shift * self.y
        unpenalised = self.unpenalised_coefs(unfitted)
        places = np.concatenate([self.unpenalised_places, 1 + columns])
        return places, np.concatenate([unpenalised, slopes], axis=1)

    def unpenalised_coefs(self, coordinates: Floats) -> Floats:
        """The coefficients with which the unpenalised terms give these coordinates on Q0.

        The system is solved anew for each sum. If its parts were solved beforehand and then added,
        nearly collinear terms would magnify their rounding.
        """
        if coordinates.size == 0:
            return coordinates
        # Q0 was built from these terms in order, so their coordinates form a triangle.
        R = self.Q0_coordinates[self.unpenalised_places].T
        coefs, _ = lapack.dtrtrs(R, coordinates.T)
        return coefs.T


def reduce(problem: Problem, executor: Executor) -> tuple[Reduced, DataUnits]:
    """The reduced problem, and the way back."""
    weights = RowWeights.of(problem)
    design, response = standardise(problem, weights, executor)
    scale = design.centred_length if problem.standardize else np.ones_like(design.length)
    unpenalised = problem.penalty_factor == 0
    # Without an intercept a constant column has no scale for its penalty, and glmnet leaves it out.
    live = (design.length > 0) & (scale > 0) & ~unpenalised

    span = intercept_span(design, response, weights, problem.intercept)
    if unpenalised.any():
        span = project_out(span, unpenalised, live, design, response)
        live &= span.column_lengths > 0

    X = design.values
    lengths = span.column_lengths
    if not live.all():
        X[:, ~live] = 0.0
        # An infinite length takes these columns' coefficients to 0 in the data's units.
        lengths = np.where(live, lengths, np.inf)
    y_unit = _power_of_two_above(span.response_length)
    y = response.values[:, 0] * (span.response_length / y_unit)
    pen = np.where(live, problem.penalty_factor * scale / lengths, 1.0)

    centred_lengths = np.concatenate([design.centred_length, response.centred_length])
    units = DataUnits(
        y=y_unit,
        root_weights=weights.roots,
        coef=y_unit / lengths,
        scale=scale,
        deviation=centred_lengths / math.sqrt(weights.total),
        largest_row_share=span.largest_row_share,
        unpenalised_places=span.places,
        Q0_coordinates=span.coordinates,
        distance=span.distance,
        weight_ratio=weights.lightest / weights.heaviest,
    )
    return Reduced(X, y, span.Q0, pen, live), units


def _power_of_two_above(value: float) -> float:
    """The least power of two above a positive value, and 1 for 0."""
    _, exponent = math.frexp(value)
    return math.ldexp(1.0, exponent)
