"""The elastic net of any family, on the scale on which it is solved.

The weights sum to 1, and each column has a weighted mean square of 1. The unpenalised columns come
first, and the others are orthogonal to them. A Gaussian response has a mean square of about 1. Then

    Σ wᵢ ℓ(yᵢ, ηᵢ) + λ Σ [l1ⱼ|bⱼ| + ½ l2ⱼbⱼ²]

is the objective of the data over a constant, with the same λ.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lassoinf._core.lazy import lazy
from lassoinf._core.problem import Problem
from lassoinf._core.tolerances import LONGEST
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.least_squares.factor import factorise
from lassoinf._engine.least_squares.hat import rotate
from lassoinf._engine.least_squares.outliers import outlier_shares
from lassoinf._engine.least_squares.reduction import DataUnits, Reduced, reduce
from lassoinf._engine.newton.likelihood import FAMILIES, Family
from lassoinf._runtime.chunks import blocks
from lassoinf._runtime.executor import Executor

_BLOCK = 1 << 17  # numbers


class Cases(NamedTuple):
    Z: Floats  # (m, n), with a row for each column of the design
    y: Floats
    offset: Floats
    weights: Floats
    family: Family


def predictor(cases: Cases, coefs: Floats) -> Floats:
    """Zᵀb, without the offset."""
    used = coefs.nonzero()[0]
    return coefs[used] @ cases.Z[used] if 4 * len(used) < len(coefs) else coefs @ cases.Z


class Penalty(NamedTuple):
    """The weights of |b| and of ½b², for each column."""

    l1: Floats
    l2: Floats

    def times(self, lam: float) -> "Penalty":
        with np.errstate(over="ignore"):
            return Penalty(np.minimum(lam * self.l1, LONGEST), np.minimum(lam * self.l2, LONGEST))

    def of(self, coefs: Floats) -> float:
        return float(self.l1 @ np.abs(coefs) + self.l2 @ coefs**2 / 2)


def _glmnet_penalty(problem: Problem, units: DataUnits, linear: bool) -> Penalty:
    """At λ = 1, in the data's units."""
    kappa = 1 / math.sqrt(problem.weights.sum()) if problem.standardize else 1.0
    if linear:
        y = problem.y - problem.offset
        level = 0.0 if problem.intercept else np.average(y, weights=problem.weights)
        kappa /= math.hypot(units.deviation[-1], level) or 1.0
    l1 = problem.penalty_factor * units.scale
    return Penalty(problem.l1_ratio * l1, (1 - problem.l1_ratio) * kappa * l1 * units.scale)


class Design:
    """All that a chunk of deletions needs of the data, and so what a cluster is sent.

    A refit passes the design of the `whole` data, whose penalty it must hold.
    """

    def __init__(self, problem: Problem, executor: Executor, whole: "Design | None" = None) -> None:
        self.problem, self.family = problem, FAMILIES[problem.family]
        linear, total = self.family.linear, float(problem.weights.sum())
        plain = problem if linear else replace(problem, y=problem.offset)
        plain = plain if whole is None else replace(plain, standardize=False)
        reduced, self.units = reduce(plain, executor)
        #: The vⱼsⱼ of the objective, and the penalty at λ = 1 in the data's units.
        self.bounds: Floats = whole.bounds if whole else problem.penalty_factor * self.units.scale
        self.held: Penalty = whole.held if whole else _glmnet_penalty(problem, self.units, linear)
        self.columns = np.flatnonzero(reduced.live & (self.held.l1 + self.held.l2 > 0))
        self.n_unpenalised = q = reduced.Q0.shape[1]
        self._stretch = 1.0 if linear else math.sqrt(total)  # from b to the reduced coefficients
        #: An η of 1 in the data's units, and there the objective or a change in fit of 1.
        self.unit, self.mass = self.units.y * self._stretch / math.sqrt(total), total
        self.mass *= self.unit**2
        #: η and y are measured from here, so that a large mean costs Gaussian residuals no digits.
        self.origin = problem.y * linear
        self.y = problem.y - self.origin

        weights, slope = problem.weights / total, self._stretch * self.units.coef[self.columns]
        l1 = self.held.l1[self.columns] * slope / self.mass
        l2 = self.held.l2[self.columns] * slope / self.mass * slope
        self._rotation: Floats | None = None
        X, columns = reduced.X, self.columns
        if problem.l1_ratio == 0 and len(columns) > len(X):
            X, l2 = self._rotated(X, l2)
            columns, l1 = np.arange(len(l2)), np.zeros(len(l2))
        self.penalty = Penalty(np.append(np.zeros(q), l1), np.append(np.zeros(q), l2))

        Z, root = np.empty((q + len(columns), len(X))), np.sqrt(weights)
        Z[:q] = reduced.Q0.T
        for part in blocks(len(X), max(_BLOCK / max(len(columns), 1), 8)):
            Z[q:, part] = X[part].take(columns, axis=1).T
        Z /= root
        y, offset = (reduced.y / root, np.zeros(len(X))) if linear else (problem.y, problem.offset)
        self.cases = Cases(Z, y, offset, weights, self.family)
        #: The same objective from fewer rows, where there is such a thing.
        self.short = self.cases
        if linear and len(X) > 2 * (q + reduced.X.shape[1]) > 2 * q:
            self.short = self._triangle(reduced, executor)

    @property
    def rotated(self) -> bool:
        return self._rotation is not None

    def _rotated(self, X: Floats, l2: Floats) -> tuple[Floats, Floats]:
        """n columns with the same ridge regression as X, and their penalties."""
        order = np.argsort(l2, kind="stable")  # as in `whitening`
        self.columns, root = self.columns[order], np.sqrt(l2[order])
        X = X.take(self.columns, axis=1)
        X /= root
        Q, R = rotate(X)
        lengths = np.linalg.norm(R, axis=1)
        lengths[lengths == 0] = 1.0
        Q /= root[:, None]
        Q /= lengths
        self._rotation = Q
        return R.T / lengths, lengths**-2.0

    def _triangle(self, reduced: Reduced, executor: Executor) -> Cases:
        F, z, rss, *_ = factorise(reduced, executor)
        q, r = self.n_unpenalised, self.n_unpenalised + len(F) + 1
        Z = np.zeros((len(self.cases.Z), r))
        Z[:q, :q], Z[q:, q:-1] = np.eye(q), F.T[self.columns]
        y = np.concatenate([np.zeros(q), z, [math.sqrt(rss)]])
        return Cases(Z, y, np.zeros(r), np.ones(r), self.family)

    def params(self, used: Ints, coefs: Floats) -> tuple[Ints, Floats]:
        """Positions in params and their values, from rows of `coefs` on the rows `used` of Z."""
        q, coefs = self.n_unpenalised, coefs * self._stretch
        free, shift = used < q, np.zeros((len(coefs), q))
        shift[:, used[free]] = -coefs[:, free]
        used, coefs = used[~free] - q, coefs[:, ~free]
        if self._rotation is None:
            return self.units.params(self.columns[used], coefs, shift)
        every = np.zeros((len(coefs), self._rotation.shape[1]))
        every[:, used] = coefs
        return self.units.params(self.columns, every @ self._rotation.T, shift)

    def all_params(self, coefs: Floats) -> Floats:
        """(p + 1,) from (m,)."""
        used, params = np.flatnonzero(coefs), np.zeros(self.problem.X.shape[1] + 1)
        places, values = self.params(used, coefs[None, used])
        params[places] = values[0]
        return params

    def data_gradient(self, score: Floats) -> Floats:
        """Minus the loss's gradient in the data's `columns` and units, from scores of `short`."""
        gradient = self.short.Z[self.n_unpenalised :] @ score
        if self._rotation is not None:  # whose inverse, on its span, is known from the penalties
            slope = self._stretch * self.units.coef[self.columns]
            step = self._rotation @ (gradient / self.penalty.l2[self.n_unpenalised :])
            return step * slope * self.held.l2[self.columns]
        return gradient * self.mass / (self._stretch * self.units.coef[self.columns])

    def eta(self, coefs: Floats) -> Floats:
        return self.cases.offset + predictor(self.cases, coefs)

    def relative(self, eta: Floats, rows: Ints | slice = slice(None)) -> Floats:
        """The linear predictor of these rows in the data's units, measured from `origin`."""
        return (eta - self.cases.y[rows]) * self.unit if self.family.linear else eta

    @lazy
    def outliers(self) -> Floats:
        return outlier_shares(self.problem, self.units.deviation)

    def start_from(self, params: Floats, eta: Floats) -> Floats:
        """Coefficients near to a solution that is given in the data's units, with its η."""
        (Z, _, offset, weights, _), q = self.cases, self.n_unpenalised
        coefs = np.zeros(len(Z))
        if self._rotation is None:
            coefs[q:] = params[1 + self.columns] / (self._stretch * self.units.coef[self.columns])
        if not self.family.linear:
            coefs[:q] = Z[:q] @ (weights * (eta - offset))
        return coefs
