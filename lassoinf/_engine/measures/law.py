"""The law from which clean responses are drawn. `normal_law.py` and `count_law.py` estimate it."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.random import Generator

from lassoinf._core.types import Floats


class LawSummary(NamedTuple):
    """The likeliest values of what a law allows for. None marks what it does not have."""

    #: The power of the weight to which a Gaussian variance is proportional.
    weight_power: float | None = None
    #: The correlation of two Gaussian errors in one group.
    group_correlation: float | None = None
    #: Those of Student's t.
    degrees_of_freedom: float | None = None
    #: The standard deviation of the groups' effects on the linear predictor of a GLM.
    group_deviation: float | None = None
    #: The mean of the counts' variance over that of their family.
    overdispersion: float | None = None


class CleanLaw(Protocol):
    def draw(self, rng: Generator) -> Floats:
        """A response for all the cases."""

    def deviations(self, linear: Floats) -> Floats:
        """The standard deviation of each response, if it had this linear predictor."""

    @property
    def summary(self) -> LawSummary: ...


class Candidates(NamedTuple):
    """Values of a law's parameters, with chances in proportion to their likelihoods."""

    rows: Floats  # (candidates, parameters)
    chances: Floats

    @classmethod
    def of(cls, rows: Floats, log_likelihoods: Floats) -> "Candidates":
        known = np.nan_to_num(log_likelihoods, nan=np.finfo(float).min)
        likelihoods = np.exp(known - known.max())
        return cls(rows, likelihoods / likelihoods.sum())

    def draw(self, rng: Generator) -> Floats:
        return self.rows[rng.choice(len(self.rows), p=self.chances)]

    @property
    def likeliest(self) -> Floats:
        return self.rows[self.chances.argmax()]
