"""Any model near one solution, as a weighted least-squares Lasso."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lassoinf._core.types import Floats, Ints
from lassoinf._engine.least_squares.factor import Factor
from lassoinf._engine.least_squares.reduction import DataUnits, Reduced


class LassoPoint(NamedTuple):
    """The full-data solution at one penalty, in reduced units."""

    lam: float
    coefs: Floats  # (p,)
    resid: Floats  # (r,) of the factor
    corr: Floats  # (p,)
    active: Ints


@dataclass(frozen=True, eq=False)
class LocalModel:
    """The reduced least-squares problem that has a model's solution at one penalty.

    For the Gaussian Lasso it is the problem itself. Otherwise it is that of iteratively reweighted
    least squares: the working response, with the diagonal of the loss's curvature as weights.
    Searches guess from it, and standard errors are taken from it.
    """

    reduced: Reduced
    units: DataUnits
    factor: Factor
    point: LassoPoint
    #: (p,) the weights of ½b² in the reduced problem.
    ridge: Floats
    #: (n,) the variance function V(μ), by which a residual becomes a working residual.
    variance_function: Floats

    @property
    def n_unpenalised(self) -> int:
        return self.reduced.Q0.shape[1]

    def shifts(self, rows: Ints, press: Floats) -> Floats:
        """The reduced t, by which lowering these working responses equals deleting their cases."""
        working_resid = press / self.variance_function[rows]
        return np.asarray(working_resid * self.units.root_weights[rows] / self.units.y)
