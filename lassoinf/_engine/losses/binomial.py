"""The binomial distribution of a proportion y. A subclass adds the link."""

import numpy as np
from numpy.random import Generator

from lassoinf._core import limits
from lassoinf._core.caveats import Caveat, NoSolution
from lassoinf._core.messages import show
from lassoinf._core.problem import Problem
from lassoinf._core.tolerances import CLEAR
from lassoinf._core.types import Floats
from lassoinf._engine.losses.counts import CountLoss, drawable


class Binomial(CountLoss):
    separated = "the two classes"

    def entropy(self) -> Floats | float:
        """−y log(y) − (1 − y) log(1 − y), the least that ℓ(y, η) can be."""
        shares = self.y, 1 - self.y
        if not (shares[0] * shares[1]).any():
            return 0.0
        return -sum(share * np.log(np.where(share > 0, share, 1.0)) for share in shares)

    def variances(self, eta: Floats) -> Floats:
        return self.mean(eta) * self.mean(-eta) / self.weights

    def sizes(self, eta: Floats) -> Floats:
        return np.broadcast_to(self._trials - 1, eta.shape)

    @property
    def _trials(self) -> Floats:
        return np.maximum(np.rint(self.weights), 1)

    def _beta_shapes(self, eta: Floats, dispersion: Floats) -> tuple[Floats, Floats]:
        """Those of the beta law of each probability. Two trials have the correlation ρ."""
        correlation = (dispersion - 1) / np.maximum(self._trials - 1, 1)
        # The lower limit is relative to the trials, so that it adds next to nothing to a variance.
        total = 1 / np.clip(correlation, CLEAR / self._trials, 1 - CLEAR) - 1
        tiny = np.finfo(float).tiny
        return np.maximum(total * self.mean(eta), tiny), np.maximum(total * self.mean(-eta), tiny)

    def draw(self, rng: Generator, eta: Floats, dispersion: Floats) -> Floats:
        chances = self.mean(eta)
        if (dispersion > 1).any():
            chances = rng.beta(*self._beta_shapes(eta, dispersion))
        return rng.binomial(drawable(self._trials).astype(np.int64), chances) / self._trials

    def log_probabilities(self, eta: Floats, dispersion: Floats) -> Floats:
        from scipy.special import betaln

        a, b = self._beta_shapes(eta, dispersion)
        return betaln(a + self._trials * self.y, b + self._trials * (1 - self.y)) - betaln(a, b)

    def check(self, problem: Problem) -> None:
        one_class = (self.y == 0).all() or (self.y == 1).all()
        if problem.intercept and one_class:
            name = show(problem.response_name)
            message = f"The response {name} has only one class, so no fit is finite."
            raise NoSolution(Caveat.ONE_CLASS, message)

    def infinite_side(self) -> Floats:
        return np.select([self.y == 1, self.y == 0], [1.0, -1.0])

    def is_binary(self, problem: Problem) -> bool:
        return problem.trials is None or bool(problem.trials.max() == 1)

    def has_stalled(self, explained: Floats) -> bool:
        return bool(explained[-1] - explained[-2] < limits.GLMNET_LEAST_GAIN)
