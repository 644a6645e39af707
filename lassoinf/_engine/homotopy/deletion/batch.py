"""What the driver is asked for, and what every route gives back. All is in reduced units."""

from typing import NamedTuple

import numpy as np

from lassoinf._core.caveats import Caveat
from lassoinf._core.types import Floats, Ints

#: For each caveat, each set's *onset*: the largest λ at which the caveat holds, or `NEVER`.
CaveatOnsets = dict[Caveat, Floats]
NEVER = -1.0

#: Stands in for a table that is not needed, with the type that the kernels are compiled for.
NO_TABLE = np.empty((0, 0))


class Interval(NamedTuple):
    """The cases are deleted at the penalty `high`, and their solutions followed down to `low`.

    The two are equal for a deletion at one penalty.
    """

    high: float
    low: float
    grid: Floats = np.empty(0)  # decreasing penalties above `low`, at which to find the change too
    progress: float = 1.0  # how far the progress bar moves on this interval


class OutputOptions(NamedTuple):
    """What to keep of the deletions, besides their change in fit and their t at `low`."""

    coefs: bool = False  # the coefficients at `low`
    knots: bool = False  # t at each knot of the deleted paths
    knot_coefs: bool = False  # the coefficients at each of those knots


class DeletedPaths(NamedTuple):
    """The k knots of some sets' paths, one set after another. Both ends of the interval count."""

    span: Ints  # (sets, 2) where each set's knots start and stop
    lams: Floats  # (k,)
    t: Floats  # (k, largest set)
    columns: Ints  # (w,)
    coefs: Floats  # (k, w)


class Batch(NamedTuple):
    """The solutions of some sets over one interval. All have passed the KKT check."""

    numbers: Ints  # (sets,)
    t: Floats  # (cases,) the leave-out residuals at `low`
    change: Floats  # (sets, len(grid) + 1) on the grid, and then at `low`
    columns: Ints  # (u,)
    coefs: Floats  # (sets, u) at `low`
    paths: DeletedPaths
    caveat_onsets: CaveatOnsets
    params: Floats | None = None  # (sets, p + 1) in the data's units, if `coefs` has lost digits
