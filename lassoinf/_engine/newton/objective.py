"""The objective that this engine minimises over the coefficients b, and the engine's words.

    L(η) + Σ l1ⱼ |bⱼ| + ½ Σ l2ⱼ bⱼ²,    where η = offset + Zᵀb.

L is the loss, and l1 and l2 include the factor λ. Z is the transposed design matrix, so each
*column* of the model is a row of Z.

The *gradient* always means minus the gradient of the smooth part: g = Z · score(η) − l2 · b.
A solution has gⱼ = l1ⱼ sign(bⱼ) where bⱼ ≠ 0, and |gⱼ| ≤ l1ⱼ elsewhere: the KKT conditions.

A *working set* holds the active columns and those that are near to entering. Steps move only those.
A plain *set* is some cases that are deleted together. It is known by its *number* in a `Sets`.
Its *change* in fit is ΔᵀWΔ, where Δ is the move in η and W is the loss's Hessian in η at the fit.
Divided by (p + 1)σ², that is Cook's distance.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lassoinf._core.lazy import lazy
from lassoinf._core.sets import complement
from lassoinf._core.tolerances import LONGEST
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.losses.loss import Loss
from lassoinf._kernels.kkt import fill_excess, fill_worst_excess


@dataclass(frozen=True, eq=False)
class Cases:
    """The data of the objective: m columns for n cases."""

    Z: Floats  # (m, n)
    offset: Floats  # (n,)
    loss: Loss

    @property
    def weights(self) -> Floats:
        return self.loss.weights

    @lazy
    def inverse_weights(self) -> Floats:
        """They turn a score into a residual, and a curvature into a variance function."""
        return 1 / np.maximum(self.weights, np.finfo(float).tiny)

    def predictor(self, coefs: Floats) -> Floats:
        """Zᵀb, without the offset."""
        active = (coefs != 0).nonzero()[0]
        if 4 * len(active) < len(coefs):  # Otherwise copying their rows costs more than it saves.
            return coefs[active] @ self.Z[active]
        return coefs @ self.Z

    def eta(self, coefs: Floats) -> Floats:
        return self.offset + self.predictor(coefs)

    def without(self, rows: Ints, columns: Ints) -> "Cases":
        """The cases other than `rows`, on these sorted columns only."""
        if len(columns) == len(self.Z) and (loss := self.loss.ignoring(rows)) is not None:
            return Cases(self.Z, self.offset, loss)  # A tall Z is too large to copy.
        others = complement(len(self.offset), rows)
        Z = np.empty((len(columns), len(others)))
        for row, column in zip(Z, columns.tolist(), strict=True):  # with no second copy of it all
            self.Z[column].take(others, out=row, mode="clip")
        return Cases(Z, self.offset[others], self.loss.take(others))


class Penalty(NamedTuple):
    """The weights of |b| and of ½b², for each column."""

    l1: Floats
    l2: Floats

    @property
    def has_ridge(self) -> bool:
        return bool(np.count_nonzero(self.l2))

    @property
    def is_strictly_convex(self) -> bool:
        """Whether every penalised column has a ridge term, which makes the solution unique.

        A column can lack its share of a ridge penalty by underflow, at an extreme penalty factor.
        """
        # The unpenalised columns come first, so they must be the only ones without a ridge term.
        n_without_ridge = len(self.l2) - np.count_nonzero(self.l2)
        first = slice(n_without_ridge)
        first_are_unpenalised = not (self.l1[first].any() or self.l2[first].any())
        return self.has_ridge and first_are_unpenalised

    def times(self, lam: float) -> "Penalty":
        """Capped where no coefficient can be told from 0, so that nothing overflows later."""
        with np.errstate(over="ignore"):
            return Penalty(np.minimum(lam * self.l1, LONGEST), np.minimum(lam * self.l2, LONGEST))

    def on(self, columns: Ints) -> "Penalty":
        return Penalty(self.l1[columns], self.l2[columns])

    def value(self, coefs: Floats) -> float:
        return float(self.l1 @ np.abs(coefs) + self.l2 @ coefs**2 / 2)


def kkt_excess(coefs: Floats, gradient: Floats, l1: Floats) -> Floats:
    """By how much each KKT condition of one solution fails."""
    excess = np.empty((1, len(coefs)))
    fill_excess(gradient[None], coefs[None], l1, excess)
    return excess[0]


def worst_kkt_excess(coefs: Floats, gradient: Floats, l1: Floats) -> Floats:
    """The most by which a condition fails, for the solution in each row."""
    worst = np.empty(len(coefs))
    fill_worst_excess(gradient, coefs, l1, worst)
    return worst
