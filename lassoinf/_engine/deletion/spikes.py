"""Deleting a gross outlier, such as the code 999999999 for a missing value.

Where a few cases make up nearly all of a column's length, what the others hold is lost to rounding
in the reduced problem. A set that removes them is solved from the original numbers instead.
"""

from dataclasses import replace

import numpy as np

from lassoinf._engine.deletion.refit import Solutions
from lassoinf._engine.model.lasso import Model
from lassoinf._engine.sets import Sets
from lassoinf._runtime.executor import Executor, blocks
from lassoinf._types import Bools, Floats, Ints

# Deleting all but this share of a column's sum of squares costs three digits.
_LEFT = 1e-6
# In a spiked column two ordinary rows are closer than this many standard deviations.
_CLOSE = 1e-3
_BLOCK = 1 << 20  # numbers


def removes_spike(model: Model, sets: Sets) -> Bools:
    """The sets that hold nearly all of the response or of a column, whose rest is not constant."""
    if sets.largest * model.units.most_share < 0.99:
        return np.zeros(len(sets), dtype=bool)
    if "spikes" not in model.cache:
        model.cache["spikes"] = _spikes(model)
    return sets.sum(model.cache["spikes"][sets.rows]).max(axis=1, initial=0.0) > 1 - _LEFT


def _spikes(model: Model) -> Floats:
    """(n, k) each row's share of the sum of squares, in the k spiked columns."""
    problem, n = model.problem, len(model.problem.y)
    y = problem.y - problem.offset
    # A few pairs of rows rule out most columns, and show where the bulk of the others lies.
    rows = np.arange(6) * (n - 1) // 5 if n > 6 else np.arange(n)
    sample = np.column_stack([problem.X[rows], y[rows]])
    gaps = np.abs(sample[1:] - sample[:-1])
    suspects = np.flatnonzero(gaps.min(axis=0) < _CLOSE * model.units.deviation)
    found = [np.empty((n, 0))]
    for part in blocks(len(suspects), _BLOCK / n) if len(suspects) else []:
        columns = suspects[part]
        table = problem.X[:, columns[columns < problem.X.shape[1]]]
        table = np.column_stack([table, y]) if table.shape[1] < len(columns) else table
        bulk = sample[gaps[:, columns].argmin(axis=0), columns]
        shares = problem.weights[:, None] * (table - bulk) ** 2
        shares /= shares.sum(axis=0)
        varying = np.count_nonzero(shares, axis=0)
        faint = np.count_nonzero(shares < _LEFT / n, axis=0) - (n - varying)
        found.append(shares[:, 4 * faint >= varying])
    return np.hstack(found)


class Rebuilt:
    """A `Downdate` to weight 0, from the original data. The penalty keeps its full-data scales."""

    def __init__(self, model: Model, rows: Ints) -> None:
        problem, self._model, self._rows = model.problem, model, rows
        rest = problem.take(np.delete(np.arange(len(problem.y)), rows))
        estimated = model.reduced.live | (problem.penalty_factor == 0)
        factors = np.where(estimated, problem.penalty_factor * model.scale, 1.0)
        rest = replace(rest, X=rest.X * estimated, standardize=False, penalty_factor=factors)
        self._rest = Model(rest, Executor(1, progress=False))
        self.undetermined = self._rest.n_unpenalised < model.n_unpenalised

    def at(self, lams: Floats) -> Solutions:
        problem, units, rows = self._model.problem, self._model.units, self._rows
        params = self._rest.params_grid(lams * units.y)
        columns = np.flatnonzero(params[:, 1:].any(axis=0) & self._model.reduced.live)
        fitted = params[:, :1] + params[:, 1:] @ problem.X[rows].T
        t = ((problem.y - problem.offset)[rows] - fitted) * units.root_weights[rows] / units.y
        return Solutions(
            rows, lams, columns, params[:, 1 + columns] / units.coef[columns], t, params
        )

    def knots(self, low: float) -> Floats:
        unit = self._model.units.y
        return self._rest.knots(low * unit).lams / unit
