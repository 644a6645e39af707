"""What the driver is asked for, and what every route gives back. All is in reduced units."""

from typing import NamedTuple

import numpy as np

from lassoinf._core.caveats import Caveat
from lassoinf._core.types import Floats, Ints


class Interval(NamedTuple):
    """The cases go at the penalty `high`, and their solutions are followed down to `low`."""

    high: float
    low: float
    grid: Floats = np.empty(0)  # decreasing penalties above `low`, at which to find the change too
    share: float = 1.0  # of the progress bar


class Keep(NamedTuple):
    """What to keep of the deletions, beside their change in fit and their t at `low`."""

    coefs: bool = False  # at `low`
    knots: bool = False  # t at each knot
    knot_coefs: bool = False


class Paths(NamedTuple):
    """The k knots of some sets' paths over an interval, with both its ends."""

    span: Ints  # (sets, 2) each set's range of knots
    lams: Floats  # (k,)
    t: Floats  # (k, largest set)
    columns: Ints  # (w,)
    coefs: Floats  # (k, w)


class Batch(NamedTuple):
    """The solutions of some sets over one interval. All have passed the KKT check."""

    numbers: Ints  # (sets,)
    t: Floats  # (c,) their cases' leave-out residuals at `low`
    change: Floats  # (sets, g + 1) on the grid, and then at `low`
    columns: Ints  # (u,)
    coefs: Floats  # (sets, u) at `low`
    paths: Paths
    caveats: dict[Caveat, Floats]  # (sets,) the largest λ at which it holds, or -1
    params: Floats | None = None  # (sets, p + 1) in the data's units, if `coefs` has lost digits
