"""Counts given their total: a multinomial over the cases, with probabilities ∝ w exp(η).

Like Cox's partial likelihood it has no intercept and is no sum over cases. Deleting one case
changes the score of every other.
"""

import numpy as np
from scipy.special import softmax, xlogy

from lassoinf._engine.losses.curvature import Curvature
from lassoinf._engine.losses.loss import Loss


class SharesCurvature(Curvature):
    """total · (diag(π) − ππᵀ)"""

    def __init__(self, total, shares):
        self.total = total
        self.shares = shares
        self.diagonal = total * shares * (1 - shares)

    def times(self, vectors):
        centred = vectors - (vectors @ self.shares)[..., None]
        return self.total * self.shares * centred


class Shares(Loss):
    title = "Multinomial"

    def shares(self, eta):
        return softmax(eta + np.log(self.weights))

    def expected(self, eta):
        return (self.weights @ self.y) * self.shares(eta)

    def deviance(self, eta):
        counts = self.weights * self.y
        return 2 * (xlogy(counts, counts) - xlogy(counts, self.expected(eta))).sum()

    def score(self, eta):
        return self.weights * self.y - self.expected(eta)

    def curvature(self, eta):
        return SharesCurvature(self.weights @ self.y, self.shares(eta))

    def mean(self, eta):
        return np.exp(eta)

    def mean_derivative(self, eta):
        return np.exp(eta)

    def score_derivative(self, rows, eta):
        own = np.zeros(len(eta))
        own[rows] = self.score(eta)[rows]
        return own - own.sum() * self.shares(eta)

    def draw(self, rng, eta, sigma2):
        return rng.multinomial(round(self.weights @ self.y), self.shares(eta)) / self.weights
