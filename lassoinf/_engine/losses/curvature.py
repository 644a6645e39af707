"""The Hessian W of a loss in the linear predictor η. It is n × n, so it is never formed."""

from abc import ABC, abstractmethod

import numpy as np

from lassoinf._core.sets import Sets
from lassoinf._core.tolerances import EQUAL
from lassoinf._core.types import Floats, Ints
from lassoinf._kernels.chord import gather_cases, weighted_squares
from lassoinf._runtime.chunks import blocks

_BLOCK = 1 << 16  # numbers, which stay in the cache


def rows_of_design(Z: Floats, rows: Ints, columns: Ints) -> Floats:
    """(rows, columns) the values of some cases on some columns, each of which is a row of Z."""
    values = np.empty((len(rows), len(columns)))
    gather_cases(Z, np.array(rows), np.array(columns), values)
    return values


class Curvature(ABC):
    """W at one η. A subclass gives its diagonal and its products, from which the rest follows."""

    diagonal: Floats  # (n,)

    @abstractmethod
    def times(self, vectors: Floats) -> Floats:
        """`vectors` @ W, for one vector of length n or for one in each row."""

    def squares(self, moves: Floats) -> Floats:
        """δᵀWδ for the move δ in η in each row. That is the change in fit of Cook's distance."""
        return np.einsum("ij,ij->i", self.times(moves), moves)

    def hessian(self, Z: Floats, columns: Ints) -> Floats:
        """The Hessian in the coefficients of these `columns`, each of which is a row of Z."""
        chosen = Z[columns]
        return self.times(chosen) @ chosen.T

    def root(self, X: Floats) -> Floats:
        """A matrix R with RᵀR = XᵀWX."""
        values, vectors = np.linalg.eigh(self.times(X.T) @ X)
        return np.sqrt(np.maximum(values, 0.0))[:, None] * vectors.T

    def taken_by(self, sets: Sets, Z: Floats, columns: Ints) -> Floats:
        """A row for each deleted case, such that a set's rows C take about CᵀC from `hessian`.

        A deleted set S is taken to have an η of its own, free to move. The Hessian in the other
        cases' η is then the Schur complement of W[S, S]. If that is a poor guess, deletions take
        more steps, but they end at the same solutions.
        """
        chosen = Z[columns]
        taken = np.zeros((len(sets.rows), len(columns)))
        for number in range(len(sets)):
            rows = sets[number]
            indicators = np.zeros((len(rows), Z.shape[1]))
            indicators[np.arange(len(rows)), rows] = 1.0
            W_rows = self.times(indicators)
            values, vectors = np.linalg.eigh(W_rows[:, rows])
            roots = np.sqrt(np.where(values > EQUAL * abs(values[-1]), values, np.inf))
            places = slice(sets.start[number], sets.start[number + 1])
            taken[places] = (vectors / roots).T @ W_rows @ chosen.T
        return taken


class DiagonalCurvature(Curvature):
    """The W of independent cases. Under a canonical link its diagonal is wᵢV(μᵢ)."""

    def __init__(self, diagonal: Floats) -> None:
        self.diagonal = diagonal

    def times(self, vectors: Floats) -> Floats:
        return vectors * self.diagonal

    def squares(self, moves: Floats) -> Floats:
        squares = np.empty(len(moves))
        weighted_squares(moves, self.diagonal, squares)
        return squares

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

    def taken_by(self, sets: Sets, Z: Floats, columns: Ints) -> Floats:
        """Here CᵀC is exactly what the set takes."""
        return rows_of_design(Z, sets.rows, columns) * np.sqrt(self.diagonal[sets.rows])[:, None]
