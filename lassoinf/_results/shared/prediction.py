"""Predictions from a fit or a deletion, and jackknife+ intervals for new responses."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from lassoinf._core.errors import LassoInfError, warn
from lassoinf._core.types import Bools, Floats, Ints
from lassoinf._engine.coefficients import Coefficients
from lassoinf._engine.interface import Deletions
from lassoinf._engine.measures.jackknife import jackknife_plus
from lassoinf._intake.new_rows import encode
from lassoinf._presentation import words
from lassoinf._results.shared.arguments import check_level, check_option
from lassoinf._results.shared.state import FitState
from lassoinf._results.shared.to_pandas import series


def predict(
    fit: FitState,
    solution: Coefficients,
    linear_in_sample: Callable[[], Floats],
    new_data: Any,
    offset: Any,
    which: Any,
) -> pd.Series:
    """See `LassoFit.predict`.

    `linear_in_sample` gives the solution's linear predictor for the rows of the fit, with more
    digits than its coefficients would.
    """
    problem = fit.problem
    wants_mean = check_option(which, "which", ("mean", "linear")) == "mean"
    if new_data is None and offset is None:
        if wants_mean:
            return series(fit.model.loss.mean(linear_in_sample()), problem.index, "fittedvalues")
        return series(linear_in_sample(), problem.index, "linear")

    X, offset, index = encode(problem, new_data, offset)
    predictions = offset + solution.predict(X)
    if wants_mean:
        predictions = fit.model.loss.mean(predictions)
    overflows = np.isinf(predictions)
    if overflows.any():
        warn(words.model.prediction_overflows(index[overflows]))
    return series(predictions, index, problem.response_name)


def down_weighted_linear(fit: FitState, solution: Coefficients, rows: Ints, omega: float) -> Floats:
    """The linear predictor of all cases, under the `solution` that gives `rows` the weight ω."""
    problem = fit.problem
    selected = solution.slopes != 0
    X = problem.X[:, selected]
    slopes = solution.slopes[selected]
    if not problem.intercept:
        return problem.offset + X @ slopes
    if np.isnan(solution.params).any():
        return np.full(fit.nobs, np.nan)

    # The solution's intercept would cancel against columns with large means, and cost digits.
    # So the columns are measured from the heaviest case, and the intercept is solved for again.
    weights = problem.weights.copy()
    weights[rows] *= omega
    linear = problem.offset + (X - X[weights.argmax()]) @ slopes
    remaining = np.flatnonzero(weights > 0)
    loss = fit.model.loss.take(remaining).reweighted(weights[remaining])
    return linear + loss.best_intercept(linear[remaining])


def predict_interval(fit: FitState, new_data: Any, offset: Any, level: Any) -> pd.DataFrame:
    """See `LassoFit.predict_interval`."""
    problem = fit.problem
    level = check_level(level)
    if not fit.model.loss.least_squares:
        raise LassoInfError(
            'predict_interval is for family="gaussian", since it adds residuals to predictions. '
            "For a probability or a mean count, use predict; for a time, predict_survival."
        )
    if new_data is None and offset is None:
        X = problem.X
        offset = problem.offset
        index = problem.index
    else:
        X, offset, index = encode(problem, new_data, offset)

    partition = fit.partition
    deletions = fit.delete_each(partition)
    if deletions.are_within_groups:
        # Fixed effects can predict only for a known group, as its other cases do for each case.
        partition = fit.cases
        deletions = fit.delete_each(partition)
    consequence = words.deletions.INFINITE_IN_INTERVALS
    warn(*partition.caveat_notes(deletions.caveats, consequence))

    ends = jackknife_plus(deletions, X, level, fit.model.executor)
    if np.isinf(ends).any():
        n_solved = int(np.count_nonzero(~deletions.undetermined)) - len(deletions.own_effects)
        warn(words.model.infinite_intervals(n_solved, partition.noun, level))
    ends[_lacks_a_needed_value(X, deletions)] = np.nan

    values = np.column_stack([fit.coefficients.predict(X), ends]) + offset[:, None]
    return pd.DataFrame(values, index.view(), ["fit", "lower", "upper"])


def _lacks_a_needed_value(X: Floats, deletions: Deletions) -> Bools:
    """For each row, whether it has a missing value in a column that some deletion selects."""
    missing = np.isnan(X)
    incomplete_columns = np.flatnonzero(missing.any(axis=0))
    if len(incomplete_columns) == 0:
        return np.zeros(len(X), dtype=bool)
    needed = deletions.signs(incomplete_columns).any(axis=0)
    return np.asarray(missing[:, incomplete_columns[needed]].any(axis=1))
