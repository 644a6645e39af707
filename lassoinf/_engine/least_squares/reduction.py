"""Weights, offsets, penalty factors and unpenalised terms reduced to the plain Lasso."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from lassoinf._core.errors import LassoInfError
from lassoinf._core.problem import Problem
from lassoinf._core.tolerances import COLLINEAR, LONGEST, ROUNDING, SPANNED
from lassoinf._core.types import Bools, Floats, Ints
from lassoinf._kernels.moments import add_moments, find_scales, rescale
from lassoinf._runtime.chunks import blocks
from lassoinf._runtime.executor import Executor

_BLOCK = 1 << 18  # numbers for one thread at a time


@dataclass(frozen=True)
class Reduced:
    """Minimise ½‖y - Xb‖² + λ Σ pen_j |b_j|, with X and y orthogonal to the unpenalised basis Q0.

    Columns have length 1, or 0 if they cannot enter, and y has a length of at most 1.
    """

    X: Floats  # (n, p)
    y: Floats  # (n,)
    Q0: Floats  # (n, q)
    pen: Floats  # (p,)
    live: Bools  # (p,) the columns that can enter


@dataclass(frozen=True)
class DataUnits:
    """The way back from the reduced problem to the data's units."""

    y: float  # a power of two, so that penalties convert without rounding
    root_weights: Floats  # (n,)
    coef: Floats  # (p,) a coefficient of 1 in the reduced problem
    scale: Floats  # (p,) the s_j of the objective
    deviation: Floats  # (p + 1,) the standard deviations of the columns, and then of y
    most_share: float  # a bound on any row's share of Q0, or of a sum of squares about the others
    free: Ints  # (q,) positions in params of the unpenalised terms that are estimated
    along: Floats  # (p + 2, q) the coordinates on Q0 of the intercept, of each column and of y
    # (p,) if some columns are unpenalised: each column's distance from those, or the earlier ones
    distance: Floats | None
    lightest: float  # weight, over the heaviest

    def params(
        self, columns: Ints, coefs: Floats, shift: Floats | float = 0.0
    ) -> tuple[Ints, Floats]:
        """Positions in params and their values, from reduced `coefs` (m, u) on `columns`.

        The response is lowered by `shift` (m, q) along Q0.
        """
        slopes = coefs * self.coef[columns]
        free = self.along[-1] - slopes @ self.along[columns + 1] - shift * self.y
        if free.size:  # solved last, or nearly collinear terms would magnify the sum's rounding
            free = lapack.dtrtrs(self.along[self.free].T, free.T)[0].T
        return np.concatenate([self.free, columns + 1]), np.concatenate([free, slopes], axis=1)


def reduce(problem: Problem, executor: Executor) -> tuple[Reduced, DataUnits]:
    """The plain problem that has the same solutions, and the way back."""
    weights, intercept = np.array(problem.weights), problem.intercept
    root, total, heaviest = np.sqrt(weights), float(weights.sum()), float(weights.max())
    # A first estimate of the means takes out a large offset, so that the second one is exact.
    lightest = float(weights.min()) / heaviest
    stride = 1 + len(root) // 512 if lightest == 1 else 1
    rows = _RowWeights(weights, root, total, slice(None, None, stride))
    with np.errstate(over="ignore", invalid="ignore"):
        X, mean, spread, length, peak = _standardise(problem.X, rows, intercept, executor)
        y, y_mean, y_spread, y_length, y_peak = _standardise(
            (problem.y - problem.offset)[:, None], rows, intercept, executor
        )
    _check_range(problem, np.concatenate([length, y_length]))
    most_share = max(peak, y_peak) ** 2 + heaviest / total

    scale = spread if problem.standardize else np.ones_like(spread)
    unpenalised = problem.penalty_factor == 0
    # Without an intercept a constant column has no scale for its penalty, and glmnet leaves it out.
    live = (length > 0) & (scale > 0) & ~unpenalised
    Q0 = root[:, None] / math.sqrt(total) if intercept else np.empty((len(y), 0))
    free, distance = np.zeros(Q0.shape[1], dtype=np.int64), None
    along = (np.concatenate([[1.0], mean, y_mean]) * math.sqrt(total))[:, None][:, : len(free)]
    if unpenalised.any():
        candidates = np.flatnonzero(unpenalised & (length > 0))
        kept, basis, apart = _basis(X[:, candidates])
        (X_along, left), (y_along, y_left) = _project(X, basis), _project(y, basis)
        more = np.column_stack([np.zeros(len(kept)), X_along * length, y_along * y_length])
        along, Q0 = np.column_stack([along, more.T]), np.column_stack([Q0, basis])
        free = np.append(free, candidates[kept] + 1)
        distance = np.where(live & (left > 0), left, 1.0)
        distance[candidates] = apart
        length, y_length = length * left, y_length * y_left
        live &= length > 0
        most_share += np.einsum("ij,ij->i", basis, basis).max()
    if not live.all():
        X[:, ~live] = 0.0
        length = np.where(live, length, np.inf)

    unit = math.ldexp(1.0, math.frexp(y_length[0])[1])
    pen = np.where(live, problem.penalty_factor * scale / length, 1.0)
    deviation = np.concatenate([spread, y_spread]) / math.sqrt(total)
    units = DataUnits(
        unit, root, unit / length, scale, deviation, most_share, free, along, distance, lightest
    )
    return Reduced(X, y[:, 0] * (y_length[0] / unit), Q0, pen, live), units


class _RowWeights(NamedTuple):
    weights: Floats
    root: Floats
    total: float
    sample: slice  # enough for a rough mean


def _standardise(
    X: Floats, rows: _RowWeights, centre: bool, executor: Executor
) -> tuple[Floats, Floats, Floats, Floats, float]:
    """Weighted columns of length 1 or 0; their means, centred lengths, lengths; largest entry."""
    (n, p), (weights, root, total, sample) = X.shape, rows
    out, parts = np.empty((n, p)), blocks(n, max(_BLOCK / max(p, 1), 64))
    # The kernels are compiled for one kind of array, so any other is first copied into place.
    source = X if X.flags.carray else out

    def measure(part: slice) -> Floats:
        if source is out:
            out[part] = X[part]
        moments = np.zeros((2, p))
        add_moments(source[part], weights[part], rough, moments)
        return moments

    rough, scales = weights[sample] @ X[sample] / weights[sample].sum(), np.empty((5, p))
    moments = functools.reduce(np.add, executor.threads(measure, parts))
    find_scales(moments, rough, total, centre, scales)
    rest, factor = scales[3], scales[4]
    peaks = executor.threads(
        lambda part: rescale(source[part], rough, rest, factor, root[part], out[part]), parts
    )
    return out, scales[0], scales[1], scales[2], max(peaks)


def _check_range(problem: Problem, lengths: Floats) -> None:
    """Refuse numbers whose squares leave the range of floating point. The last length is y's."""
    p = len(lengths) - 1
    for j in (~((lengths > 1 / LONGEST) & (lengths < LONGEST))).nonzero()[0]:
        values = problem.X[:, j] if j < p else problem.y - problem.offset
        largest = np.abs(values).max()
        if lengths[j] != 0 or 0 < largest * ROUNDING < 1 / LONGEST:
            name = problem.names[j] if j < p else problem.response_name
            raise LassoInfError(
                f"The values of {name!r} are too large or too small to square (the largest is "
                f"{largest:.3g}). Rescale it."
            )


def _basis(columns: Floats) -> tuple[Ints, Floats, Floats]:
    """The earliest independent columns; an orthonormal basis; each distance from those before."""
    kept, distance = np.arange(columns.shape[1]), np.zeros(columns.shape[1])
    while True:
        basis, R = np.linalg.qr(columns[:, kept])
        distance[kept[: len(R)]] = apart = np.abs(np.diag(R))
        dependent = np.flatnonzero(apart <= COLLINEAR)
        if not len(dependent):
            return kept[: len(R)], basis, distance
        kept = np.delete(kept, dependent[0])


def _project(X: Floats, basis: Floats) -> tuple[Floats, Floats]:
    """Project the basis out of X in place and rescale. Returns coordinates and lengths."""
    along = np.zeros((basis.shape[1], X.shape[1]))
    for _ in range(2):  # once is not enough for a column that lies near the span
        more = basis.T @ X
        for part in blocks(len(X), _BLOCK / X.shape[1]):
            X[part] -= basis[part] @ more
        along += more
    left = np.sqrt(np.einsum("ij,ij->j", X, X))
    left[left <= SPANNED] = 0.0
    X /= np.where(left > 0, left, np.inf)
    return along, left
