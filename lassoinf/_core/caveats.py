"""The reasons for which a deletion has no answer, or has one that needs a warning.

One such deletion must not stop the thousands beside it. So the engine raises nothing and records
which sets each reason concerns, and the results put that into words.
"""

from collections.abc import Iterable
from enum import Enum, auto
from typing import Any

import numpy as np

from lassoinf._core.errors import LassoInfError
from lassoinf._core.types import Ints


class Caveat(Enum):
    """Why a deletion needs a warning."""

    #: The other cases leave an unpenalised coefficient open. The deletion is NaN.
    UNDETERMINED = auto()
    #: There are other optimal solutions, which predict the deleted cases differently.
    NOT_UNIQUE = auto()
    #: Some columns are too nearly collinear for an accurate solution.
    COLLINEAR = auto()
    #: The fit rests on cases whose weights are too small, beside the largest, to be accurate.
    WEIGHTS = auto()
    #: The residuals are too near the rounding error in y to be accurate.
    NO_NOISE = auto()
    #: The other cases are all of one class, or have no count above 0. The deletion is NaN.
    ONE_CLASS = auto()
    #: The other cases have no event. The deletion is NaN.
    NO_EVENT = auto()
    #: The unpenalised terms separate the other cases. The deletion is NaN.
    SEPARATED = auto()
    #: No solution passed the KKT check. The deletion is NaN.
    UNSOLVED = auto()


#: For each caveat that arose, the numbers of the sets concerned.
Caveats = dict[Caveat, Ints]


def merged(by_penalty: Iterable[Caveats]) -> Caveats:
    """The caveats that arose at any of several penalties, with the sets' numbers in order."""
    union: Caveats = {}
    for caveats in by_penalty:
        for caveat, numbers in caveats.items():
            earlier_numbers = union.get(caveat, numbers)
            union[caveat] = np.union1d(earlier_numbers, numbers)
    return union


class NoSolution(LassoInfError):
    """Some cases have no fit.

    For the user's own data that is an error. A deletion catches it, and is NaN with this caveat.
    """

    def __init__(self, caveat: Caveat, message: str) -> None:
        super().__init__(message)
        self.caveat = caveat

    def __reduce__(self) -> tuple[Any, ...]:
        # A cluster's workers pickle their errors, and by default only the message would be kept.
        return NoSolution, (self.caveat, str(self))
