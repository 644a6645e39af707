"""Logistic regression: ℓ(y, η) = log(1 + exp(η)) − yη.

Each formula is written in the odds of the less likely class, exp(−|η|). Then nothing overflows,
and a probability near 0 or 1 keeps its digits.
"""

import math

import numpy as np

from lassoinf._core import limits
from lassoinf._core.lazy import lazy
from lassoinf._core.types import Floats
from lassoinf._engine.losses.binomial import Binomial
from lassoinf._kernels.scores import at_each_eta, logistic_scores


class Logistic(Binomial):
    title = "Logistic"
    safe_move = 1.0  # because |V′| ≤ V along η
    has_tame_curvature = True

    def mean(self, eta: Floats) -> Floats:
        odds = np.exp(-np.abs(eta))
        return np.where(eta > 0, 1.0, odds) / (1 + odds)

    def mean_derivative(self, eta: Floats) -> Floats:
        return self.case_curvatures(eta)

    def case_deviances(self, eta: Floats) -> Floats:
        odds = np.exp(-np.abs(eta))
        likelier_class = eta > 0
        return 2 * (np.log1p(odds) + (likelier_class - self.y) * eta - self.entropy())

    @lazy
    def _weighted_outcomes(self) -> tuple[Floats, Floats]:
        return self.weights * self.y, self.weights * (1 - self.y)

    def score(self, eta: Floats) -> Floats:
        return at_each_eta(logistic_scores, eta, *self._weighted_outcomes)

    def case_curvatures(self, eta: Floats) -> Floats:
        odds = np.exp(-np.abs(eta))
        return odds / (1 + odds) ** 2

    def curvature_derivatives(self, eta: Floats) -> tuple[Floats, Floats]:
        """V′ = V(1 − 2μ) and V″ = V(1 − 6V). The next is V(1 − 2μ)(1 − 12V)."""
        variance = self.case_curvatures(eta)
        curvature = self.weights * variance
        return curvature * np.tanh(-eta / 2), curvature * (1 - 6 * variance)

    def resid(self, eta: Floats) -> Floats:
        return at_each_eta(logistic_scores, eta, self.y, 1 - self.y)

    def best_intercept(self, eta: Floats) -> float:
        if eta.min() < eta.max():
            return super().best_intercept(eta)
        successes, failures = self._weighted_outcomes
        return math.log(successes.sum()) - math.log(failures.sum()) - float(eta[0])

    def within_group(self, eta: Floats, deviation: float) -> Floats:
        """By the approximation of Zeger, Liang and Albert (1988)."""
        return eta * math.hypot(1.0, deviation * 16 * math.sqrt(3) / (15 * math.pi))

    def clipped(self, eta: Floats) -> Floats:
        largest = math.log(1 / limits.GLMNET_LEAST_PROBABILITY - 1)
        return np.clip(eta, -largest, largest)
