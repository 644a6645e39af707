"""The loss of independent cases, L(η) = Σ wᵢ ℓ(yᵢ, ηᵢ)."""

from abc import abstractmethod
from typing import Self

import numpy as np

from lassoinf._core.sets import Sets
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.losses.curvature import DiagonalCurvature, rows_of_design
from lassoinf._engine.losses.loss import HeldOutFits, Loss
from lassoinf._kernels.chord import zero_deleted
from lassoinf._runtime.chunks import blocks


class IndependentLoss(Loss):
    """Each case's score depends on its own η alone, so a deletion only removes a term.

    `score`, `resid` and `case_deviances` must broadcast: each row of a matrix is one η.
    """

    @abstractmethod
    def case_deviances(self, eta: Floats) -> Floats:
        """The deviance of each case at weight 1."""

    @abstractmethod
    def case_curvatures(self, eta: Floats) -> Floats:
        """The second derivative of each case's ℓ. Under a canonical link it is V(μ)."""

    def deviance(self, eta: Floats) -> float:
        return float(self.weights @ self.case_deviances(eta))

    def curvature(self, eta: Floats) -> DiagonalCurvature:
        return DiagonalCurvature(self.weights * self.case_curvatures(eta))

    def resid(self, eta: Floats) -> Floats:
        return self.y - self.mean(eta)

    def ignoring(self, rows: Ints) -> Self:
        return self.down_weighted(rows, 0.0)

    def independent_runs(self, size: int) -> list[slice]:
        return blocks(len(self.weights), size)

    def scores_without(self, sets: Sets, etas: Floats) -> Floats:
        scores = self.score(etas)
        zero_deleted(scores, sets.start, sets.rows)
        return scores

    def score_derivative(self, rows: Ints, eta: Floats) -> Floats:
        derivative = np.zeros(len(eta))
        derivative[rows] = self.score(eta)[rows]
        return derivative

    def gradient_lost(
        self, sets: Sets, eta: Floats, score: Floats, Z: Floats, columns: Ints
    ) -> Floats:
        return sets.sum(rows_of_design(Z, sets.rows, columns) * score[sets.rows, None])

    def held_out_deviance(self, fits: HeldOutFits) -> Floats:
        """Here each case has a deviance of its own."""
        return self.take(fits.sets.rows).case_deviances(fits.left_out)

    def held_out_resid(self, fits: HeldOutFits) -> Floats:
        return self.take(fits.sets.rows).resid(fits.left_out)
