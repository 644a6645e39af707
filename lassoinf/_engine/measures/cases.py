"""Measures read off the full-data fit, and the threshold for Cook's distance.

Distances are squared changes in fit here. The results layer divides them by (p + 1) sigma2.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lassoinf._engine.model.lasso import Model
from lassoinf._intake.problem import Problem
from lassoinf._types import Floats, Ints

# Closer to 1 than this, 1 - h is mostly rounding error.
_LEVERAGE_ONE = 1e-10
# Distances whose spread is below this share of their mean are equal but for rounding.
_TIED = 1e-7
_BLOCK = 1 << 20


def fitted_values(problem: Problem, params: Floats, rows: Ints, omega: float) -> Floats:
    """Fitted values on all rows, of the solution with the weights of `rows` times omega."""
    weights = problem.weights.copy()
    weights[rows] *= omega
    columns = np.flatnonzero(params[1:])
    X = problem.X[:, columns]
    if not problem.intercept:
        return problem.offset + X @ params[1 + columns]
    # The intercept would cancel against columns with large means, so solve for it afresh.
    slope = (X - X[weights.argmax()]) @ params[1 + columns]
    level = np.average(problem.y - problem.offset - slope, weights=weights)
    return problem.offset + slope + level


def _slack(leverage: Floats) -> Floats:
    """1 - h, and NaN where a formula that divides by it has no value."""
    return np.where(leverage < 1 - _LEVERAGE_ONE, 1 - leverage, np.nan)


def studentised(model: Model, lam: float) -> Floats:
    """Weighted residuals over sqrt(1 - h), not yet divided by sigma."""
    return model.resid(lam) * np.sqrt(model.problem.weights / _slack(model.leverage(lam)))


def local_change(model: Model, lam: float) -> Floats:
    """The paper's Local measure: half the curvature of the change in fit at weight 1."""
    return model.leverage(lam) * model.problem.weights * model.resid(lam) ** 2


def approx_change(model: Model, lam: float) -> Floats:
    """The paper's Approx measure: the change in fit if deletion kept the active set."""
    return local_change(model, lam) / _slack(model.leverage(lam)) ** 2


def ridge_is_singular(model: Model, lam: float) -> bool:
    """Whether the Ridge measure leaves as many columns unpenalised as there are cases."""
    free = np.count_nonzero(_ridge_penalty(model, lam) == 0)
    return bool(free + model.problem.intercept >= len(model.problem.y))


def ridge_change(model: Model, lam: float) -> Floats:
    """The paper's Ridge measure, with H = X (X'X + lam W)^+ X' on the centred design."""
    problem = model.problem
    if ridge_is_singular(model, lam):
        return np.full(len(problem.y), np.nan)
    leverage = _ridge_leverage(problem, _ridge_penalty(model, lam))
    return leverage * problem.weights * (model.resid(lam) / _slack(leverage)) ** 2


def _ridge_penalty(model: Model, lam: float) -> Floats:
    size = np.abs(model.params(lam)[1:])
    penalty = min(lam, model.lam_max) * model.problem.penalty_factor * model.scale
    return np.divide(penalty, size, out=np.zeros_like(size), where=size > 0)


def _ridge_leverage(problem: Problem, penalty: Floats) -> Floats:
    """Leverages of the design stacked on its penalty. QR, since X'X would square the condition."""
    n, p = problem.X.shape
    if p == 0:
        return np.zeros(n)
    factor: Any = np.diag(np.sqrt(penalty))
    for block in _centred_blocks(problem):
        factor = np.linalg.qr(np.vstack([factor, block]), mode="r")
    norms = np.linalg.norm(factor, axis=0)
    norms[norms == 0] = 1.0
    _, singular, directions = np.linalg.svd(factor / norms)
    kept = singular > singular[0] * max(n, p) * np.finfo(float).eps
    basis = (directions[kept] / norms).T / singular[kept]
    return np.concatenate([((block @ basis) ** 2).sum(1) for block in _centred_blocks(problem)])


def _centred_blocks(problem: Problem) -> Iterator[Floats]:
    """The weighted design a few rows at a time, so that tall data is never copied whole."""
    X, w = problem.X, problem.weights
    step = max(_BLOCK // X.shape[1], 4 * X.shape[1])
    blocks = [slice(start, start + step) for start in range(0, len(X), step)]
    first = mean = np.zeros(X.shape[1])
    if problem.intercept:
        first = X[0]  # Subtracting a row first makes a constant column exactly 0.
        mean = np.sum([w[rows] @ (X[rows] - first) for rows in blocks], axis=0) / w.sum()
    for rows in blocks:
        yield (X[rows] - first - mean) * np.sqrt(w[rows])[:, None]


def null_scale(change: Floats, noise: float, external: bool = False) -> Floats:
    """For each distance, the factor sqrt(var / 2) of the chi-squared law that it is held against.

    NaN entries take no part. With `external`, neither does the entry itself. The factor is never
    below `noise`, so that distances that are all rounding error do not stand out from each other.
    """
    known = ~np.isnan(change)
    values = change[known]
    scale = np.full(len(change), _scale(values))
    if external:
        scale[known] = _external_scale(values)
    return np.maximum(scale, noise)


def _scale(values: Floats) -> float:
    if len(values) < 2:
        return np.nan
    unit = values.max() or 1.0
    return float(unit * _from_moments(np.mean(values / unit), np.var(values / unit, ddof=1)))


def _from_moments(mean: Floats | np.floating, variance: Floats | np.floating) -> Floats:
    # Equal distances have no variance, which would flag them all. The law's mean is its factor too.
    return np.where(variance > (_TIED * mean) ** 2, np.sqrt(np.abs(variance) / 2), mean)


def _external_scale(values: Floats) -> Floats:
    m = len(values)
    if m < 3:
        return np.full(m, np.nan)
    unit = values.max() or 1.0
    mean = np.mean(values / unit)
    away = values / unit - mean
    total = away @ away
    rest = total - away**2 * (m / (m - 1))
    scale = unit * _from_moments(mean - away / (m - 1), rest / (m - 2))
    # The subtraction cancels for a case that holds nearly all the variance. At most one does.
    for k in np.flatnonzero(rest < 0.01 * total):
        scale[k] = _scale(np.delete(values, k))
    return scale


def chi2_quantile(level: float) -> float:
    """The quantile of chi-squared on one degree of freedom."""
    from statistics import NormalDist

    return NormalDist().inv_cdf((1 - level) / 2) ** 2


def chi2_tail(values: Floats) -> Floats:
    """The upper tail of chi-squared on one degree of freedom."""
    from scipy.special import erfc

    return erfc(np.sqrt(values / 2))


def local_minima(values: Floats) -> list[int]:
    """Positions of the interior local minima. A flat bottom counts once, at its start."""
    known = np.flatnonzero(~np.isnan(values))
    steps = np.diff(values[known])
    moves = np.flatnonzero(np.abs(steps) > 1e-9 * np.abs(values[known]).max(initial=0.0))
    turns = (steps[moves[:-1]] < 0) & (steps[moves[1:]] > 0)
    return known[moves[:-1][turns] + 1].tolist()
