"""The binomial distribution of a proportion y. A subclass adds the link."""

import numpy as np
from numpy.random import Generator

from lassoinf._core import limits
from lassoinf._core.caveats import Caveat, NoSolution
from lassoinf._core.messages import show
from lassoinf._core.problem import Problem
from lassoinf._core.types import Floats
from lassoinf._engine.losses.independent import IndependentLoss


class Binomial(IndependentLoss):
    separated = "the two classes"

    def entropy(self) -> Floats | float:
        """−y log(y) − (1 − y) log(1 − y), the least that ℓ(y, η) can be."""
        shares = self.y, 1 - self.y
        if not (shares[0] * shares[1]).any():
            return 0.0
        return -sum(share * np.log(np.where(share > 0, share, 1.0)) for share in shares)

    def draw(self, rng: Generator, eta: Floats, sigma2: float) -> Floats:
        trials = np.maximum(np.rint(self.exposure()), 1)
        return rng.binomial(trials.astype(np.int64), self.mean(eta)) / trials

    def check(self, problem: Problem) -> None:
        one_class = (self.y == 0).all() or (self.y == 1).all()
        if problem.intercept and one_class:
            name = show(problem.response_name)
            message = f"The response {name} has only one class, so no fit is finite."
            raise NoSolution(Caveat.ONE_CLASS, message)

    def infinite_side(self) -> Floats:
        return np.select([self.y == 1, self.y == 0], [1.0, -1.0])

    def has_stalled(self, explained: Floats) -> bool:
        return bool(explained[-1] - explained[-2] < limits.GLMNET_LEAST_GAIN)
