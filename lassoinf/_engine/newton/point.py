"""The objective's derivatives at some coefficients, and the KKT check."""

import math
from typing import NamedTuple

import numpy as np

from lassoinf._core.tolerances import DISTINCT, KKT, ROUNDING
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.least_squares.hat import whitening
from lassoinf._engine.losses.curvature import DiagonalCurvature
from lassoinf._engine.newton.design import Cases, Penalty, predictor
from lassoinf._kernels.kkt import kkt_excess


class NewtonTolerance(NamedTuple):
    kkt: float  # by which a condition may fail: KKT times the residuals' size, or else `rounding`
    rounding: float  # in a gradient
    noise: float  # the residuals' size on the scale of η, against which a step is measured


class Point(NamedTuple):
    coefs: Floats  # (m,)
    eta: Floats  # (n,)
    score: Floats  # (n,) w(y − μ)
    curvature: Floats  # (n,) wV(μ)
    gradient: Floats  # (m,) minus that of the loss and the ridge term
    tolerance: NewtonTolerance


def evaluate(cases: Cases, penalty: Penalty, coefs: Floats) -> Point:
    Z, y, offset, weights, family = cases
    eta = offset + predictor(cases, coefs)
    resid, variance = family.moments(y, eta)
    score, curvature = weights * resid, weights * variance
    # A mean is rounded by V times the rounding in η. Huge coefficients earn only so much leeway.
    size, spread = math.sqrt(score @ resid), math.sqrt(curvature @ variance / weights.sum())
    terms = spread * (1 + math.sqrt(coefs @ coefs)) + math.sqrt(weights @ (variance * eta) ** 2)
    rounding = min(ROUNDING * (size + terms), DISTINCT * (size + spread))
    tolerance = NewtonTolerance(
        max(KKT * size, rounding), rounding, size / (max(spread, size) or 1.0)
    )
    return Point(coefs, eta, score, curvature, Z.dot(score) - penalty.l2 * coefs, tolerance)


def excess(coefs: Floats, gradient: Floats, l1: Floats) -> Floats:
    """By how much each KKT condition fails, for one solution or one in each row."""
    out = np.empty(coefs.shape)
    kkt_excess(np.atleast_2d(coefs), np.atleast_2d(gradient), l1, np.atleast_2d(out))
    return out


def hat_factor(cases: Cases, penalty: Penalty, point: Point) -> Floats:
    """F (n, r) with FFᵀ = Zᵀ H⁻¹ Z on the active set, where H is the Hessian."""
    active = (point.coefs != 0) | (penalty.l1 == 0)
    Z = cases.Z[active].T
    return Z @ whitening(Z, penalty.l2[active], DiagonalCurvature(point.curvature))


def on_boundary(point: Point, l1: Floats) -> Ints:
    """The columns that are active, or as near to entering as can be told."""
    near = np.abs(point.gradient) >= l1 * (1 - DISTINCT) - point.tolerance.kkt
    return np.flatnonzero(near | (point.coefs != 0))
