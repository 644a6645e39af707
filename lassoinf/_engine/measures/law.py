"""The law from which clean responses are drawn. `normal_law.py` and `count_law.py` estimate it."""

from typing import NamedTuple, Protocol

from numpy.random import Generator

from lassoinf._core.types import Floats


class LawSummary(NamedTuple):
    """The estimates of what a law allows for. None marks what it does not have."""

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
        """Up to a factor, each response's standard deviation if it had this linear predictor."""

    @property
    def summary(self) -> LawSummary: ...
