"""The three families, each under its canonical link."""

import math

import numpy as np
from numpy.random import Generator

from lassoinf._core.problem import Problem
from lassoinf._core.tolerances import ROUNDING
from lassoinf._core.types import Floats

# glmnet's `fdev`, and how near to 0 or 1 cv.glmnet lets a probability come.
_LEAST_GAIN, _LEAST_PROBABILITY = 1e-5, 1e-5


class Family:
    """The Gaussian family, of which the others replace the methods."""

    title = ""  # as in "Logistic Lasso"
    linear = True

    def mean(self, eta: Floats) -> Floats:
        return eta

    def moments(self, y: Floats, eta: Floats) -> tuple[Floats, Floats]:
        """The residual y − μ, and the variance function V(μ)."""
        return y - eta, np.ones_like(eta)

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        """Of each case at weight 1."""
        return (y - eta) ** 2

    def clip(self, eta: Floats) -> Floats:
        """As cv.glmnet limits a prediction before it takes the deviance."""
        return eta

    def intercept(self, y: Floats, eta: Floats, weights: Floats) -> float:
        """The best constant to add to this linear predictor."""
        return float(weights @ (y - eta) / weights.sum())

    def edge(self, y: Floats) -> Floats:
        """+1 or −1 where only an infinite η of that sign fits y, and otherwise 0."""
        return np.zeros_like(y)

    def tail(self, eta: Floats) -> tuple[Floats, Floats]:
        """The `side` and `tail` of `chord.Means`."""
        return np.ones_like(eta), np.zeros_like(eta)

    def draw(self, rng: Generator, mean: Floats, like: Problem, sigma2: float) -> Floats:
        """Independent responses with this mean, of the kind and the weights of those in `like`."""
        return rng.normal(mean, np.sqrt(sigma2 / like.weights))

    def has_stalled(self, explained: Floats) -> bool:
        """Whether glmnet ends its path, after these five or more shares of deviance explained."""
        return bool(explained[-1] - explained[-2] < _LEAST_GAIN * explained[-1])


class Binomial(Family):
    title, linear = "Logistic", False

    def mean(self, eta: Floats) -> Floats:
        odds = np.exp(-np.abs(eta))
        return np.where(eta > 0, 1.0, odds) / (1 + odds)

    def moments(self, y: Floats, eta: Floats) -> tuple[Floats, Floats]:
        # From the nearer of 0 and 1, so that a small residual keeps its digits.
        tail = self._nearer(eta)
        resid = y - ~np.signbit(eta)
        resid += np.copysign(tail, eta)
        tail *= 1 - tail
        return resid, tail

    def _nearer(self, eta: Floats) -> Floats:
        """The smaller of μ and 1 − μ."""
        odds = np.copysign(eta, -1.0)
        np.exp(odds, out=odds)
        odds /= 1 + odds
        return odds

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        shares = (y, 1 - y) if (y * (1 - y)).any() else ()
        entropy = sum(share * np.log(share + (share == 0)) for share in shares)
        return 2 * (np.log1p(np.exp(-np.abs(eta))) + ((eta > 0) - y) * eta + entropy)

    def clip(self, eta: Floats) -> Floats:
        most = math.log(1 / _LEAST_PROBABILITY - 1)
        return np.clip(eta, -most, most)

    def intercept(self, y: Floats, eta: Floats, weights: Floats) -> float:
        logit = math.log(weights @ y) - math.log(weights @ (1 - y))
        if not np.ptp(eta) > 0:
            return float(logit - eta[0])
        from scipy.optimize import brentq

        ends = logit - eta.max() - 1, logit - eta.min() + 1
        return brentq(
            lambda c: weights @ self.moments(y, eta + c)[0], *ends, xtol=ROUNDING, maxiter=2000
        )

    def edge(self, y: Floats) -> Floats:
        return (y == 1) * 1.0 - (y == 0)

    def tail(self, eta: Floats) -> tuple[Floats, Floats]:
        return 1 - 2.0 * (eta > 0), self._nearer(eta)

    def draw(self, rng: Generator, mean: Floats, like: Problem, sigma2: float) -> Floats:
        trials = np.maximum(np.rint(_exposure(like)), 1)
        return rng.binomial(trials.astype(np.int64), mean) / trials

    def has_stalled(self, explained: Floats) -> bool:
        return bool(explained[-1] - explained[-2] < _LEAST_GAIN)


class Poisson(Family):
    title, linear = "Poisson", False

    def mean(self, eta: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(eta)

    def moments(self, y: Floats, eta: Floats) -> tuple[Floats, Floats]:
        mean = self.mean(eta)
        return y - mean, mean

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        # In terms of log(μ/y), since the usual form cancels at large counts.
        gap = eta - np.log(y + (y == 0))
        with np.errstate(over="ignore", invalid="ignore"):
            return 2 * np.where(y > 0, y * (np.expm1(gap) - gap), np.exp(eta))

    def intercept(self, y: Floats, eta: Floats, weights: Floats) -> float:
        top = eta.max()
        return float(np.log(weights @ y) - np.log(weights @ np.exp(eta - top)) - top)

    def edge(self, y: Floats) -> Floats:
        return 0.0 - (y == 0)

    def draw(self, rng: Generator, mean: Floats, like: Problem, sigma2: float) -> Floats:
        exposure = _exposure(like)
        return rng.poisson(mean * exposure) / exposure

    def has_stalled(self, explained: Floats) -> bool:
        return bool(explained[-1] - explained[-5] < 10 * _LEAST_GAIN * explained[-1])


def _exposure(problem: Problem) -> Floats:
    """Proportions and rates are counts over their weights. Whole responses are counts already."""
    return problem.weights if (problem.y % 1).any() else np.ones_like(problem.y)


FAMILIES = {"gaussian": Family(), "binomial": Binomial(), "poisson": Poisson()}
