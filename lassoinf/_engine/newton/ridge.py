"""The deletion of single cases from ridge regression, at any penalty, from one SVD.

Divide each penalised column by the root of its ridge weight, and rotate those columns onto their
principal axes. With the unpenalised columns before them, they make a matrix B whose weighted Gram
matrix is diagonal, with entries sⱼ². The hat matrix H then has

    Hₖₖ = wₖ Σ Bₖⱼ² / (sⱼ² + λⱼ),    (H²)ₖₖ = wₖ Σ Bₖⱼ² sⱼ² / (sⱼ² + λⱼ)²,

where λⱼ is λ, or 0 for an unpenalised column. No column can enter or leave, so case k's held-out
residual is rₖ / (1 − Hₖₖ), and its change in fit is wₖ (H²)ₖₖ times the square of that.

The Gram matrix is formed again from the data. What it has off the diagonal bounds the error.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lassoinf._core.tolerances import PROMISED_KKT, ROUNDING
from lassoinf._core.types import Bools, Floats
from lassoinf._engine.newton.design import Design
from lassoinf._runtime.chunks import blocks

_BLOCK = 1 << 17  # numbers, which stay in the cache
# The most entries of B that are kept. A larger B is formed again at each penalty.
_MOST_KEPT = 1 << 22


class RidgeLeverages(NamedTuple):
    """Each array has an entry for each case."""

    leverage: Floats
    hat_squared: Floats
    is_proved: Bools  # whether 1 − Hₖₖ is sure to have nine digits


def has_closed_form(design: Design) -> bool:
    is_ridge = design.least_squares and design.problem.l1_ratio == 0
    return is_ridge and design.penalty.is_strictly_convex


class RidgeAxes:
    def __init__(self, design: Design) -> None:
        self._cases = design.cases
        q = design.n_unpenalised
        root_l2 = np.sqrt(design.penalty.l2[q:, None])
        compressed = design.compressed
        scaled = compressed.Z[q:] * np.sqrt(compressed.weights) / root_l2
        axes, _, _ = np.linalg.svd(scaled, full_matrices=False)
        self._rotation = (axes / root_l2).T
        self._is_penalised = np.arange(q + len(self._rotation)) >= q

        self._gram = np.zeros((len(self._is_penalised),) * 2)
        self._squares: list[Floats] = []
        for B in self._weighted_axes():
            self._gram += B.dot(B.T)
            if design.cases.Z.size <= _MOST_KEPT:
                self._squares.append(B**2)

    def _weighted_axes(self) -> Iterator[Floats]:
        """The transpose of B times the weights' roots, for a run of cases at a time."""
        Z = self._cases.Z
        q = len(Z) - self._rotation.shape[1]
        for cases in blocks(Z.shape[1], max(_BLOCK / len(Z), 256)):
            B = np.vstack([Z[:q, cases], self._rotation @ Z[q:, cases]])
            B *= np.sqrt(self._cases.weights[cases])
            yield B

    def leverages(self, lam: float) -> RidgeLeverages:
        variances = self._gram.diagonal()
        shrinkage = 1 / (variances + lam * self._is_penalised)
        factors = np.array([shrinkage, variances * shrinkage**2])
        squares = self._squares or (B**2 for B in self._weighted_axes())
        leverage, hat_squared = np.hstack([factors @ part for part in squares])

        # The true inverse of the Hessian is within this relative error of the diagonal one.
        roots = np.sqrt(shrinkage)
        off_diagonal = (self._gram - np.diag(variances)) * roots * roots[:, None]
        error = np.linalg.norm(off_diagonal) + ROUNDING * len(roots)
        return RidgeLeverages(leverage, hat_squared, error <= PROMISED_KKT * (1 - leverage))
