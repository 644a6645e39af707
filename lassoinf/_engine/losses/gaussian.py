"""Least squares: ℓ(y, η) = ½(y − η)²."""

import math

import numpy as np
from numpy.random import Generator

from lassoinf._core.tolerances import KKT, ROUNDING
from lassoinf._core.types import Floats
from lassoinf._engine.losses.independent import IndependentLoss


class Gaussian(IndependentLoss):
    least_squares = True
    safe_move = math.inf

    def mean(self, eta: Floats) -> Floats:
        return eta

    def mean_derivative(self, eta: Floats) -> Floats:
        return self.case_curvatures(eta)

    def case_deviances(self, eta: Floats) -> Floats:
        return (self.y - eta) ** 2

    def score(self, eta: Floats) -> Floats:
        score = self.y - eta
        score *= self.weights
        return score

    def case_curvatures(self, eta: Floats) -> Floats:
        return np.ones_like(eta)

    def draw(self, rng: Generator, eta: Floats, dispersion: Floats) -> Floats:
        return rng.normal(eta, np.sqrt(dispersion / self.weights))

    def best_intercept(self, eta: Floats) -> float:
        # Measured from one residual, the mean of a constant response has no rounding. That of the
        # heaviest case is taken, since an outlier of little weight would cost the others digits.
        resid = self.y - eta
        anchor = resid[self.weights.argmax()]
        return float(anchor + self.weights @ (resid - anchor) / self.weights.sum())

    def best_effects(self, eta: Floats, moves: Floats) -> Floats:
        root_weights = np.sqrt(self.weights)
        weighted_moves = moves * root_weights[:, None]
        lengths = np.linalg.norm(weighted_moves, axis=0)
        weighted_resid = (self.y - eta) * root_weights
        effects, *_ = np.linalg.lstsq(weighted_moves / lengths, weighted_resid.T, rcond=None)
        return effects.T / lengths

    def null_deviance(self, offset: Floats, intercept: bool) -> float:
        resid = self.y - offset
        if intercept:  # In two steps, or a large mean would leave its own rounding behind.
            resid -= resid[self.weights.argmax()]
            resid -= self.weights @ resid / self.weights.sum()
        return float(self.weights @ resid**2)

    def noise(self, offset: Floats, intercept: bool) -> float:
        in_storage = ROUNDING**2 * float(self.weights @ (self.y**2 + offset**2))
        in_solver = KKT**2 * self.null_deviance(offset, intercept)
        return (in_storage + in_solver) / len(self.y)
