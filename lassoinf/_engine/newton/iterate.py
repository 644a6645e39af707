"""The objective's derivatives at some coefficients, and how near to 0 they can be brought."""

import math
from typing import NamedTuple

import numpy as np

from lassoinf._core.tolerances import DISTINCT, KKT, ROUNDING
from lassoinf._core.types import Bools, Floats, Ints
from lassoinf._engine.least_squares.active_set import on_boundary, working_set
from lassoinf._engine.losses.curvature import Curvature
from lassoinf._engine.newton.objective import Cases, Penalty


class NewtonTolerance(NamedTuple):
    #: The most by which a KKT condition may fail. It is relative to the residuals.
    kkt: float
    #: The rounding in a gradient, which no further step can reduce.
    rounding: float
    #: The size of the residuals on the scale of η, against which a step is measured.
    step_scale: float


class Iterate(NamedTuple):
    """Some coefficients b, with all that the loss says at them."""

    coefs: Floats  # (m,)
    eta: Floats  # (n,)
    score: Floats  # (n,)
    curvature: Curvature
    gradient: Floats  # (m,)
    tolerance: NewtonTolerance

    def boundary(self, penalty: Penalty) -> Bools:
        """The columns that are active, or as near to entering as can be told."""
        return on_boundary(self.coefs, self.gradient, penalty.l1, self.tolerance.kkt)

    def active(self, penalty: Penalty) -> Bools:
        """The columns whose coefficients are free to move: those not held at 0 by an L1 penalty."""
        return (self.coefs != 0) | (penalty.l1 == 0)

    def working_set(self, penalty: Penalty, spare: int) -> Ints:
        """The active columns, and this many of the others that are nearest to entering."""
        return working_set(self.active(penalty), np.abs(self.gradient) - penalty.l1, spare)


def evaluate(cases: Cases, penalty: Penalty, coefs: Floats) -> Iterate:
    eta = cases.eta(coefs)
    score = cases.loss.score(eta)
    curvature = cases.loss.curvature(eta)
    gradient = cases.Z.dot(score) - penalty.l2 * coefs
    tolerance = _tolerance(cases, coefs, eta, score, curvature.diagonal)
    return Iterate(coefs, eta, score, curvature, gradient, tolerance)


def _tolerance(
    cases: Cases, coefs: Floats, eta: Floats, score: Floats, diagonal: Floats
) -> NewtonTolerance:
    """Each size here is a weighted root mean square over the cases."""
    weights = cases.weights
    resid_size = math.sqrt(score @ (score * cases.inverse_weights))
    variance = diagonal * cases.inverse_weights
    variance_size = math.sqrt(diagonal @ variance / weights.sum())

    # A mean is rounded by V times the rounding in η, which grows with η and with the coefficients.
    from_eta = math.sqrt(weights @ (variance * eta) ** 2)
    from_coefs = variance_size * (1 + math.sqrt(coefs @ coefs))
    rounding = ROUNDING * (resid_size + from_eta + from_coefs)
    # Without a cap, coefficients that run away would earn enough leeway to pass.
    rounding = min(rounding, DISTINCT * (resid_size + variance_size))

    step_scale = resid_size / (max(variance_size, resid_size) or 1.0)
    return NewtonTolerance(max(KKT * resid_size, rounding), rounding, step_scale)
