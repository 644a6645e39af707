"""What binomial and Poisson responses share: y is a count over its trials, or over an exposure.

The methods here take the weights to be those trials or exposures. A fit's own weights may hold
more than that, such as sampling weights, so `of_trials` makes the loss that they need.
"""

from abc import abstractmethod
from typing import Self

import numpy as np

from lassoinf._core import limits
from lassoinf._core.errors import LassoInfError
from lassoinf._core.problem import Problem
from lassoinf._core.tolerances import CLEAR
from lassoinf._core.types import Floats
from lassoinf._engine.losses.independent import IndependentLoss


def drawable(counts: Floats) -> Floats:
    """These expected counts or trials, unless they are too large for NumPy's generators."""
    if not counts.max() < limits.LARGEST_DRAWN_COUNT:
        raise LassoInfError(
            f"Clean data cannot be simulated, since a count would reach {counts.max():.3g}. "
            "Rescale the response, or remove the gross outlier whose prediction that is."
        )
    return counts


class CountLoss(IndependentLoss):
    """A `dispersion` is the variance of each count over the one that its family gives it."""

    def of_trials(self, problem: Problem) -> Self:
        """The loss of a problem's cases, with their trials or exposures alone as weights."""
        return self.reweighted(np.ones(len(self.y)) if problem.trials is None else problem.trials)

    def has_whole_counts(self) -> bool:
        counts = self.y * self.weights
        return bool((np.abs(counts - np.rint(counts)) < CLEAR).all())

    def pearson_squares(self, eta: Floats) -> Floats:
        """Each squared residual over its variance. It is 0 for a case that is fitted exactly."""
        squares = self.resid(eta) ** 2
        return squares / np.where(squares > 0, self.variances(eta), 1.0)

    @abstractmethod
    def variances(self, eta: Floats) -> Floats:
        """The variance of each y in its family."""

    @abstractmethod
    def sizes(self, eta: Floats) -> Floats:
        """What the excess of a dispersion over 1 is proportional to, in the usual mixture."""

    @abstractmethod
    def log_probabilities(self, eta: Floats, dispersion: Floats) -> Floats:
        """Those of the counts under that mixture, up to terms that depend on the data alone."""

    def within_group(self, eta: Floats, deviation: float) -> Floats:
        """The η that keeps each mean as it is, once a normal effect of this size is added."""
        return eta
