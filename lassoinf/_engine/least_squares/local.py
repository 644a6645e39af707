"""Any model near one solution, as a weighted least-squares Lasso.

For the Gaussian Lasso that is the problem itself. Otherwise it is the problem that iteratively
reweighted least squares would solve next: the working response, with the diagonal of the loss's
curvature as weights. In the notation of `reduction.py` it minimises

    ½ ‖y − Xb‖² + λ Σ penⱼ |bⱼ| + ½ Σ ridgeⱼ bⱼ²,

and has the model's own solution. Searches guess from it, and standard errors are taken from it.
"""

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
    resid: Floats  # (r,) z − F coefs, in the rows of the `Factor`
    corr: Floats  # (p,) the columns' correlations with the residual
    active: Ints  # the columns of the active set


@dataclass(frozen=True, eq=False)
class LocalModel:
    """The reduced least-squares problem that has a model's solution at one penalty."""

    reduced: Reduced
    units: DataUnits
    factor: Factor
    point: LassoPoint
    #: (p,) the ridge penalty of each reduced coefficient.
    ridge: Floats
    #: (n,) the variance function V(μ). A residual over it is a working residual.
    variance_function: Floats

    @property
    def n_unpenalised(self) -> int:
        """The q of Q0, which counts any intercept."""
        return self.reduced.Q0.shape[1]

    def terms(self, columns: Ints) -> tuple[Floats, Floats]:
        """The design [Q0, X[:, columns]] of a fit on these columns, and each term's ridge."""
        design = np.column_stack([self.reduced.Q0, self.reduced.X.take(columns, axis=1)])
        ridge = np.append(np.zeros(self.n_unpenalised), self.ridge[columns])
        return design, ridge

    def shifts(self, rows: Ints, press: Floats) -> Floats:
        """The t of these deleted cases, from their held-out residuals `press` in the data's units.

        Deleting a case is the same as lowering its reduced response by t, which is its held-out
        working residual in reduced units.
        """
        working_resid = press / self.variance_function[rows]
        return np.asarray(working_resid * self.units.root_weights[rows] / self.units.y)
