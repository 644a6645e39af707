"""The Hessian W of a loss in the linear predictor η. It is n × n, so it is never formed."""

from abc import ABC, abstractmethod

import numpy as np

from lassoinf._core.sets import Sets
from lassoinf._core.tolerances import EQUAL
from lassoinf._core.types import Floats, Ints
from lassoinf._runtime.chunks import blocks

_BLOCK = 1 << 16  # numbers, which stay in the cache


class Curvature(ABC):
    """W at one η. A subclass gives its diagonal and its products, from which the rest follows."""

    diagonal: Floats  # (n,)

    @abstractmethod
    def times(self, vectors: Floats) -> Floats:
        """`vectors` @ W, for one vector of length n or for one in each row."""

    def squares(self, moves: Floats) -> Floats:
        """δᵀWδ for each move δ in η. That is the change in fit of Cook's distance."""
        return np.einsum("...i,...i->...", self.times(moves), moves)

    def hessian(self, Z: Floats, columns: Ints) -> Floats:
        """The Hessian in the coefficients of these `columns`, each of which is a row of Z."""
        chosen = Z[columns]
        return self.times(chosen) @ chosen.T

    def root(self, X: Floats) -> Floats:
        """A matrix R with RᵀR = XᵀWX."""
        values, vectors = np.linalg.eigh(self.times(X.T) @ X)
        return np.sqrt(np.maximum(values, 0.0))[:, None] * vectors.T

    def taken_by(self, sets: Sets, Z: Floats) -> Floats:
        """A row for each deleted case, such that a set with the rows C takes about CᵀC from ZWZᵀ.

        A deleted set S is taken to have an η of its own, free to move. The Hessian in the other
        cases' η is then the Schur complement of W[S, S]. If that is a poor guess, deletions take
        more steps, but they end at the same solutions.
        """
        taken = np.zeros((len(sets.rows), len(Z)))
        for number in range(len(sets)):
            rows = sets[number]
            indicators = np.zeros((len(rows), Z.shape[1]))
            indicators[np.arange(len(rows)), rows] = 1.0
            W_rows = self.times(indicators)
            values, vectors = np.linalg.eigh(W_rows[:, rows])
            roots = np.sqrt(np.where(values > EQUAL * abs(values[-1]), values, np.inf))
            places = slice(sets.start[number], sets.start[number + 1])
            taken[places] = (vectors / roots).T @ W_rows @ Z.T
        return taken


class DiagonalCurvature(Curvature):
    """The W of independent cases. Under a canonical link its diagonal is wᵢV(μᵢ)."""

    def __init__(self, diagonal: Floats) -> None:
        self.diagonal = diagonal

    def times(self, vectors: Floats) -> Floats:
        return vectors * self.diagonal

    def hessian(self, Z: Floats, columns: Ints) -> Floats:
        roots = np.sqrt(self.diagonal)
        hessian = np.zeros((len(columns), len(columns)))
        for cases in blocks(len(roots), max(_BLOCK / max(len(columns), 1), 1024)):
            weighted = Z[columns, cases]
            weighted *= roots[cases]
            hessian += weighted.dot(weighted.T)  # `@` would keep the GIL if the product is small.
        return hessian

    def root(self, X: Floats) -> Floats:
        return X * np.sqrt(self.diagonal)[:, None]

    def taken_by(self, sets: Sets, Z: Floats) -> Floats:
        """Here CᵀC is exactly what the set takes."""
        return Z.T[sets.rows] * np.sqrt(self.diagonal[sets.rows])[:, None]
