"""The way from the user's problem to the objective of `objective.py`, and back.

The way has two stages. The first is shared with the paper's engine, and gives the *reduced*
problem: each row is multiplied by the root of its weight, the q unpenalised columns are replaced by
an orthonormal basis Q0 and projected out of the others, and each column has length 1.

The second gives the *solver's* scale, on which one tolerance suits every problem:

- The weights sum to 1, and are divided out of the rows again, since the loss applies them.
- So each column has a weighted mean square of 1. The unpenalised ones come first.
- A least-squares response has a mean square of about 1, and is moved into the offset. The solver's
  η is then the fitted value less the response, so a large mean costs the residuals no digits.

The solver's objective is the user's divided by a constant, so the same λ gives the same model.
Columns that cannot enter, such as those that the unpenalised ones span, are left out.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lassoinf._core.lazy import lazy
from lassoinf._core.problem import Problem
from lassoinf._core.sets import Sets
from lassoinf._core.types import Bools, Floats, Ints
from lassoinf._engine.coefficients import Coefficients
from lassoinf._engine.least_squares.factor import factorise
from lassoinf._engine.least_squares.outliers import outlier_shares
from lassoinf._engine.least_squares.own_effects import UnpenalisedHold, unpenalised_hold
from lassoinf._engine.least_squares.reduction import DataUnits, Reduced, reduce
from lassoinf._engine.losses import loss_of
from lassoinf._engine.losses.gaussian import Gaussian
from lassoinf._engine.losses.loss import Loss
from lassoinf._engine.newton.contrasts import Witnesses, centred_columns
from lassoinf._engine.newton.merged import MergedCopies
from lassoinf._engine.newton.objective import Cases, Penalty
from lassoinf._engine.newton.rotation import RidgeRotation
from lassoinf._runtime.chunks import blocks
from lassoinf._runtime.executor import Executor

_BLOCK = 1 << 17  # numbers, which stay in the cache while they are transposed


class DataPenalty(NamedTuple):
    """The penalty at λ = 1 on the p slopes, in the data's units. A deletion holds it fixed."""

    l1: Floats
    l2: Floats
    scales: Floats  # vⱼsⱼ, the penalty factor times the column's scale


class Design:
    """A problem on the solver's scale. It is all that a worker process needs for deletions.

    Attributes
    ----------
    cases
        The data of the objective. Its Z is the transposed design matrix.
    compressed
        For tall least squares, about p made-up cases with the same objective. Otherwise `cases`.
    penalty
        The solver's penalty at λ = 1.
    columns
        The index in the data's X of each penalised column.
    rotation
        For wide ridge regression, the combinations of those columns that stand for them in Z.
    copies
        For an elastic net, the exact copies among those columns, which are one column of Z.
    centres
        For a loss that ignores a constant, the means that were taken from the data's columns.
    eta_origin, eta_unit
        The data's linear predictor is `eta_origin` + `eta_unit` · η, plus any `level`.
    loss_unit
        The data's loss, deviance or change in fit is this multiple of the solver's.
    """

    def __init__(
        self, problem: Problem, executor: Executor, held: DataPenalty | None = None
    ) -> None:
        """A refit without some cases passes the full data's penalty, to be `held`."""
        loss = loss_of(problem)
        self.problem = problem
        self.least_squares = loss.least_squares

        to_reduce = _to_reduce(problem, loss, held)
        self.centres: Floats | None = None
        if loss.comparisons is not None:
            to_reduce, self.centres = centred_columns(to_reduce, loss.comparisons)
        reduced, self.units = reduce(to_reduce, executor)
        del to_reduce
        self.n_unpenalised = reduced.Q0.shape[1]
        self.data_penalty = held or _glmnet_penalty(problem, loss, self.units)
        self._set_units()

        X, indices = self._set_penalised_columns(reduced)
        self.cases = self._scaled_cases(loss, reduced, X, indices)
        self.compressed = self.cases
        n, p = reduced.X.shape
        if self.least_squares and p > 0 and n > 2 * (self.n_unpenalised + p):
            self.compressed = self._compressed_cases(reduced, indices, executor)

    # ---- The steps of that

    def _set_units(self) -> None:
        total_weight = float(self.problem.weights.sum())
        root_weight = math.sqrt(total_weight)
        # `_reduced_unit` takes b to a coefficient of the reduced problem, whose columns have a
        # sum of squares of 1 where ours have a mean square of 1.
        if self.least_squares:
            self.eta_origin = self.problem.y
            self.eta_unit = self.units.y / root_weight
            self._reduced_unit = 1.0
        else:
            self.eta_origin = np.zeros(len(self.problem.weights))
            self.eta_unit = 1.0
            self._reduced_unit = root_weight
        self.loss_unit = total_weight * self.eta_unit**2

    @property
    def _slope_units(self) -> Floats:
        """For each of `columns`, the data's slope that a b of 1 stands for."""
        return self._reduced_unit * self.units.coef[self.columns]

    def _set_penalised_columns(self, reduced: Reduced) -> tuple[Floats, Ints]:
        """Set `columns`, `rotation`, `copies` and `penalty`. Returns a matrix and columns of it."""
        data_l1, data_l2, _ = self.data_penalty
        self.columns: Ints = np.flatnonzero(reduced.live & (data_l1 + data_l2 > 0))
        slope_units = self._slope_units
        l1: Floats = data_l1[self.columns] * slope_units / self.loss_unit
        l2: Floats = data_l2[self.columns] * slope_units / self.loss_unit * slope_units

        X = reduced.X
        indices: Ints = self.columns
        self.rotation: RidgeRotation | None = None
        if self.problem.l1_ratio == 0 and len(self.columns) > len(X):
            self.rotation, X = RidgeRotation.of(X, self.columns, l2)
            self.columns = self.rotation.columns
            indices = np.arange(X.shape[1])
            l2 = self.rotation.l2
            l1 = np.zeros_like(l2)

        self.copies: MergedCopies | None = None
        if 0 < self.problem.l1_ratio < 1 and len(self.columns) > 1:
            self.copies = MergedCopies.of(X, self.columns, Penalty(l1, l2))
        if self.copies is not None:
            indices = self.copies.kept
            l1, l2 = self.copies.penalty

        unpenalised = np.zeros(self.n_unpenalised)
        self.penalty = Penalty(np.append(unpenalised, l1), np.append(unpenalised, l2))
        return X, indices

    def _scaled_cases(self, loss: Loss, reduced: Reduced, X: Floats, indices: Ints) -> Cases:
        """Put Q0 before these columns of X, transpose, and divide out the weights' roots."""
        n, q = reduced.Q0.shape
        weights = self.problem.weights / self.problem.weights.sum()
        root_weights = np.sqrt(weights)
        Z = np.empty((q + len(indices), n))
        Z[:q] = reduced.Q0.T
        for rows in blocks(n, max(_BLOCK / max(len(indices), 1), 8)):
            Z[q:, rows] = X[rows].take(indices, axis=1).T
        Z /= root_weights
        if self.least_squares:
            return Cases(Z, -reduced.y / root_weights, Gaussian(np.zeros(n), weights))
        return Cases(Z, self.problem.offset, loss.reweighted(weights))

    def _compressed_cases(self, reduced: Reduced, indices: Ints, executor: Executor) -> Cases:
        """Least squares needs only inner products, so the R of [Q0 X y] = QR can stand for it."""
        factor = factorise(reduced, executor)
        q = self.n_unpenalised
        n_rows = q + len(factor.F) + 1  # The last holds the part of y that no column can fit.
        Z = np.zeros((len(self.cases.Z), n_rows))
        Z[:q, :q] = np.eye(q)
        Z[q:, q:-1] = factor.F.T[indices]
        y = np.concatenate([np.zeros(q), factor.z, [math.sqrt(factor.rss)]])
        return Cases(Z, -y, Gaussian(np.zeros(n_rows), np.ones(n_rows)))

    # ---- From the solver's scale to the data's

    def sparse_coefficients(self, used: Ints, coefs: Floats) -> tuple[Ints, Floats]:
        """Places in `Coefficients.padded` and their values, for several solutions at once.

        Each row of `coefs` has one solution's b on the `used` columns. Its others are 0.
        """
        q = self.n_unpenalised
        coefs = coefs * self._reduced_unit
        unpenalised = used < q
        # `params` fits the unpenalised terms to the response less a shift along Q0. A shift of
        # −b therefore adds b to their coefficients.
        response_shift = np.zeros((len(coefs), q))
        response_shift[:, used[unpenalised]] = -coefs[:, unpenalised]

        penalised = used[~unpenalised] - q
        slopes = coefs[:, ~unpenalised]
        if self.copies is not None:
            penalised, slopes = self.copies.original_coefs(penalised, slopes)
        if self.rotation is None:
            return self.units.params(self.columns[penalised], slopes, response_shift)
        slopes = self.rotation.original_coefs(penalised, slopes)
        return self.units.params(self.columns, slopes, response_shift)

    def coefficients(self, coefs: Floats) -> Coefficients:
        """Of one solution, from all its b."""
        used = np.flatnonzero(coefs)
        places, values = self.sparse_coefficients(used, coefs[None, used])
        padded = np.zeros(1 + self.problem.X.shape[1])
        padded[places] = values[0]
        return Coefficients(padded, self.problem.intercept)

    def level(self, coefs: Floats) -> float:
        """The constant that the `centres` have taken from the linear predictor of these b."""
        return (
            0.0 if self.centres is None else float(self.centres @ self.coefficients(coefs).slopes)
        )

    def centred(self, eta: Floats) -> Floats:
        """An η from other `centres`, at this design's own."""
        return eta if self.centres is None else eta - self.cases.weights @ (eta - self.cases.offset)

    def data_gradient(self, gradient: Floats) -> Floats:
        """The loss's gradient in the slopes of `columns`, from that in the penalised b."""
        if self.rotation is not None:
            gradient = self.rotation.original_gradient(gradient)
        if self.copies is not None:
            gradient = self.copies.original_gradient(gradient)
        return gradient * self.loss_unit / self._slope_units

    def data_columns(self, column: int) -> Ints:
        """The data's columns that a column of Z with an L1 penalty stands for."""
        penalised = column - self.n_unpenalised
        if self.copies is None:
            return self.columns[[penalised]]
        return self.columns[self.copies.merged == penalised]

    # ---- From the data's scale to the solver's

    def warm_start(self, slopes: Floats, linear: Floats) -> Floats:
        """Coefficients near to a solution that has these slopes and this linear predictor."""
        cases = self.cases
        q = self.n_unpenalised
        coefs = np.zeros(len(cases.Z))
        if self.rotation is None:
            penalised = slopes[self.columns] / self._slope_units
            coefs[q:] = penalised if self.copies is None else self.copies.merged_coefs(penalised)
        if not self.least_squares:  # whose response is orthogonal to the unpenalised columns
            coefs[:q] = cases.Z[:q] @ (cases.weights * (linear - cases.offset))
        return coefs

    # ---- Facts about the data

    @lazy
    def null_deviance(self) -> float:
        """What the offset and the intercept alone leave, in the data's units."""
        return loss_of(self.problem).null_deviance(self.problem.offset, self.problem.intercept)

    def unpenalised_hold(self, sets: Sets) -> UnpenalisedHold:
        if self.centres is not None:
            # An effect within one set has no partial likelihood of its own to be fitted by.
            return UnpenalisedHold({}, [], [])
        Q0 = (self.cases.Z[: self.n_unpenalised] * np.sqrt(self.cases.weights)).T
        return unpenalised_hold(self.problem, Q0, self.units, sets)

    def may_lose_rank(self, lam: float, sets: Sets) -> Bools:
        """The sets that may hold all that a loss of differences sees of an unpenalised column."""
        pairs = self.cases.loss.comparisons
        n_free = self.n_unpenalised if lam > 0 else len(self.cases.Z)
        if pairs is None or n_free == 0:
            return np.zeros(len(sets), dtype=bool)
        if n_free not in self._witnesses:
            self._witnesses[n_free] = Witnesses.of(self.cases.Z[:n_free], pairs)
        return self._witnesses[n_free].are_both_in(sets)

    @lazy
    def _witnesses(self) -> dict[int, Witnesses]:
        """By the number of leading columns that have no penalty."""
        return {}

    @lazy
    def outlier_shares(self) -> Floats:
        return outlier_shares(self.problem, self.units.deviation)


def _to_reduce(problem: Problem, loss: Loss, held: DataPenalty | None) -> Problem:
    """The least-squares problem whose reduction scales the columns as the solver needs them."""
    if not loss.least_squares:
        # Only the columns are wanted, so y − offset is made 0. The loss keeps the true response.
        problem = replace(problem, y=problem.offset)
    if held is not None:
        # The penalty has the full data's scales. Without an intercept, a column that has become
        # constant can still enter, and standardising would drop it.
        problem = replace(problem, standardize=False)
    return problem


def _glmnet_penalty(problem: Problem, loss: Loss, units: DataUnits) -> DataPenalty:
    """vⱼ[a sⱼ|βⱼ| + ½(1 − a) κ sⱼ²βⱼ²], with a = `l1_ratio` and sⱼ the scale of column j.

    Our sⱼ is a length, and so √Σw times glmnet's standard deviation. The ridge term has it once
    more than the L1 term does, so κ = 1 / √Σw restores glmnet's balance between the two.
    """
    kappa = 1 / math.sqrt(problem.weights.sum()) if problem.standardize else 1.0
    if loss.least_squares:
        # glmnet first divides y by its standard deviation, or with no intercept by its root
        # mean square. That changes the balance of the two penalties.
        mean = np.average(problem.y - problem.offset, weights=problem.weights)
        deviation = units.deviation[-1]
        kappa /= (deviation if problem.intercept else math.hypot(deviation, mean)) or 1.0
    scales = problem.penalty_factor * units.scale
    l1 = problem.l1_ratio * scales
    l2 = (1 - problem.l1_ratio) * kappa * scales * units.scale
    return DataPenalty(l1, l2, scales)
