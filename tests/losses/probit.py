"""Probit regression, in which the probability of the event is Φ(η)."""

import numpy as np
from scipy.special import log_ndtr, ndtr
from scipy.stats import norm

from lassoinf._engine.losses.binomial import Binomial


def mills(eta):
    """φ(η) / Φ(η), which is the derivative of log Φ(η)."""
    return np.exp(norm.logpdf(eta) - log_ndtr(eta))


class Probit(Binomial):
    title = "Probit"

    def mean(self, eta):
        return ndtr(eta)

    def mean_derivative(self, eta):
        return norm.pdf(eta)

    def case_deviances(self, eta):
        log_likelihood = self.y * log_ndtr(eta) + (1 - self.y) * log_ndtr(-eta)
        return 2 * (-log_likelihood - self.entropy())

    def score(self, eta):
        return self.weights * (self.y * mills(eta) - (1 - self.y) * mills(-eta))

    def case_curvatures(self, eta):
        if_event = mills(eta) * (mills(eta) + eta)
        if_none = mills(-eta) * (mills(-eta) - eta)
        return self.y * if_event + (1 - self.y) * if_none
