"""The reasons for which a deletion has no answer, or one that needs a warning."""

from collections.abc import Iterable
from enum import Enum, auto
from typing import Any

import numpy as np

from lassoinf._core.errors import LassoInfError
from lassoinf._core.types import Ints


class Caveat(Enum):
    """Why a deletion needs a warning."""

    UNDETERMINED = auto()  # the other cases leave an unpenalised coefficient open, so it is NaN
    NOT_UNIQUE = auto()  # other optimal solutions predict the deleted cases differently
    COLLINEAR = auto()  # columns are too nearly collinear to solve accurately
    WEIGHTS = auto()  # the fit rests on cases that are too light beside the heaviest
    NO_NOISE = auto()  # the residuals are too near the rounding in y
    ONE_CLASS = auto()  # the other cases have one class, or no count above 0, so it is NaN
    SEPARATED = auto()  # unpenalised terms separate the other cases, so it is NaN
    UNSOLVED = auto()  # no solution passed the KKT check, so it is NaN


#: For each caveat that arose, the numbers of the sets concerned.
Caveats = dict[Caveat, Ints]


def merged(each: Iterable[Caveats]) -> Caveats:
    """The caveats that arose at any of several penalties."""
    found: Caveats = {}
    for caveats in each:
        for caveat, numbers in caveats.items():
            found[caveat] = np.union1d(numbers, found.get(caveat, numbers))
    return found


class NoSolution(LassoInfError):
    """An error for a fit, and for a deletion NaN with this caveat."""

    def __init__(self, caveat: Caveat, message: str) -> None:
        super().__init__(message)
        self.caveat = caveat

    def __reduce__(self) -> tuple[Any, ...]:
        return NoSolution, (self.caveat, str(self))
