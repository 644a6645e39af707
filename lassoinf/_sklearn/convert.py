"""A fitted scikit-learn model as a fit of ours."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lassoinf._api import fit_problem
from lassoinf._core.errors import LassoInfError, warn
from lassoinf._core.messages import listing
from lassoinf._core.problem import Problem
from lassoinf._core.tolerances import DISTINCT
from lassoinf._core.types import Floats
from lassoinf._engine.tuning.rules import Rule
from lassoinf._intake.arrays import from_arrays, rescaled, row_labels
from lassoinf._results.model.fit import LassoFit
from lassoinf._sklearn.penalty import family_of, kinds, penalty_of, ridge_unit
from lassoinf._tables.frames import as_frame, is_table, locate, model_matrix_names
from lassoinf._tables.numeric import as_vector, to_numbers

# Of the largest standardised coefficient. scikit-learn's default tolerances leave less, as a rule.
_NOTICEABLE = 0.01


def from_sklearn(estimator: Any, X: Any, y: Any, sample_weight: Any = None) -> LassoFit:
    """Solve a fitted scikit-learn model's problem exactly, for its diagnostics.

    The penalty is the estimator's, or the one that its cross-validation chose, on our scale. If
    the coefficients then differ from the estimator's by over 1% of the largest, a warning says why.

    Parameters
    ----------
    estimator : fitted estimator
        `Lasso`, `ElasticNet`, `Ridge`, `LassoLars`, a binary `LogisticRegression`, one of their CV
        forms, `LinearRegression` or `PoissonRegressor`. It may follow a `StandardScaler` in a
        pipeline, and be the winner of a `GridSearchCV`.
    X, y : array, DataFrame or Series
        The data that it was fitted to, before any scaling. Their rows are paired by position.
    sample_weight : array, optional
        The weights that it was fitted with. Any `class_weight` is applied as well.

    Returns
    -------
    LassoFit
        With a given penalty, and coefficients in the units of `X`. Where our objective cannot
        take the scaler in, they are those of the scaled columns, and named as ``scale(x)``.

    Examples
    --------
    >>> import lassoinf
    >>> from sklearn.linear_model import LassoCV
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import StandardScaler
    >>> X = lassoinf.datasets.load("prostate")
    >>> y = X.pop("lpsa")
    >>> model = make_pipeline(StandardScaler(), LassoCV()).fit(X, y)
    >>> int(lassoinf.from_sklearn(model, X, y).influence().cooks_d.idxmax())
    47
    """
    scaler, model = _steps(estimator)
    family = family_of(model)
    if not hasattr(model, "coef_"):
        raise LassoInfError("The estimator has not been fitted. Call its fit(X, y) first.")
    if np.size(model.coef_) != np.shape(model.coef_)[-1]:
        raise LassoInfError("The estimator has several responses, or more than two classes.")
    X = _columns(X, model if scaler is None else scaler)
    y = as_vector(y, "y")
    labels = row_labels(X, y)
    values, weights = np.asarray(y), None
    if sample_weight is not None:
        given = np.full(len(y), sample_weight) if np.isscalar(sample_weight) else sample_weight
        weights = to_numbers(np.asarray(as_vector(given, "sample_weight")), "sample_weight")
    if family == "binomial":
        values, weights = _classes(model, values), _class_weights(model, values, weights)
    if labels is not None and len(labels) == len(values):
        values = pd.Series(values, labels, name=getattr(y, "name", None))
    options = {"intercept": model.fit_intercept, "standardize": False, "missing": "raise"}
    problem = from_arrays(X, values, family=family, weights=weights, **options)
    if problem.X.shape[1] != np.size(model.coef_):
        raise LassoInfError(
            f"X has {problem.X.shape[1]:,} columns, but the estimator was fitted to "
            f"{np.size(model.coef_):,}."
        )
    total, linear = float(problem.weights.sum()), family == "gaussian"
    unit = ridge_unit(problem.y, problem.weights, problem.intercept) if linear else 1.0
    lam, mix = penalty_of(model, total).ours(unit)
    problem, centre, scale = _with_scaler(replace(problem, l1_ratio=mix), scaler)
    fit = fit_problem(problem, Rule("lam", lam / math.sqrt(total if problem.standardize else 1)))
    slopes = np.ravel(model.coef_) / scale
    _compare(fit, problem, model, np.ravel(model.intercept_)[0] - centre @ slopes, slopes, unit)
    return fit


def _steps(estimator: Any) -> tuple[Any, Any]:
    """The scaler, or None, and the model."""
    estimator = getattr(estimator, "best_estimator_", estimator)
    if "Pipeline" not in kinds(estimator):
        return None, estimator
    *before, last = (step for _, step in estimator.steps if step not in (None, "passthrough"))
    if len(before) > 1 or not all("StandardScaler" in kinds(step) for step in before):
        raise LassoInfError(
            f"The pipeline has {listing(type(step).__name__ for step in before)} before its model, "
            "but only one StandardScaler can be taken in. For diagnostics that hold those steps "
            "fixed, pass pipeline[-1] and pipeline[:-1].transform(X)."
        )
    return next(iter(before), None), getattr(last, "best_estimator_", last)


def _columns(X: Any, first: Any) -> Any:
    """A table's columns in the order in which the estimator saw them."""
    if not is_table(X):
        if model_matrix_names(X) is None:
            return X
        # To the estimator, a model matrix's column of ones was a column like any other.
        return X.toarray() if hasattr(X, "toarray") else np.asarray(X)
    frame = as_frame(X, "X")
    names = getattr(first, "feature_names_in_", frame.columns)
    frame = frame.iloc[:, [locate(frame, name, "X") for name in names]]
    return frame.astype(dict.fromkeys(frame.select_dtypes("category"), object))


def _classes(model: Any, y: np.ndarray) -> Any:
    codes = pd.Index(model.classes_.tolist(), dtype=object).get_indexer(y.astype(object))
    if (codes < 0).any():
        raise LassoInfError(
            f"y holds {listing(pd.unique(y[codes < 0]))}, but the estimator's classes are "
            f"{listing(model.classes_)}."
        )
    return pd.Categorical.from_codes(codes, model.classes_)


def _class_weights(model: Any, y: np.ndarray, weights: Floats | None) -> Floats | None:
    if model.class_weight is None or (weights is not None and len(weights) != len(y)):
        return weights
    weights = np.ones(len(y)) if weights is None else weights.copy()
    total = weights.sum()
    for label in model.classes_:
        rows, balanced = y == label, model.class_weight == "balanced"
        weights[rows] *= (
            total / (2 * weights[rows].sum()) if balanced else model.class_weight.get(label, 1)
        )
    return weights


def _with_scaler(problem: Problem, scaler: Any) -> tuple[Problem, Floats, Floats]:
    """The problem with the scaler's effect, and the centre and scale that its columns lack."""
    zeros, ones = np.zeros(problem.X.shape[1]), np.ones(problem.X.shape[1])
    centre = scaler.mean_ if scaler is not None and scaler.with_mean else zeros
    scale = scaler.scale_ if scaler is not None and scaler.with_std else ones
    if problem.intercept or not centre.any():
        if scale is ones:
            return problem, centre, scale
        own = problem.deviations()
        varies = (own > 0) | (not problem.intercept)
        if np.allclose(own[varies], scale[varies], rtol=DISTINCT, atol=0):
            return replace(problem, standardize=True), centre, scale
        # The scaler had other weights or other rows.
        if problem.l1_ratio in (0, 1):
            return replace(problem, penalty_factor=scale ** (2 - problem.l1_ratio)), centre, scale
    return rescaled(problem, centre, scale), zeros, ones


def _compare(
    fit: LassoFit, problem: Problem, model: Any, intercept: float, slopes: Floats, unit: float
) -> None:
    """Warn if the estimator is not at the solution, or has constraints that deletions lack."""
    params, spread = fit.params.to_numpy(), problem.deviations()
    ours = params[problem.intercept :]
    size = max(np.abs(np.append(ours * spread, slopes * spread)).max(), _NOTICEABLE * unit)
    shift = problem.X @ (slopes - ours) + intercept - params[0] * problem.intercept
    level = abs(np.average(shift, weights=problem.weights)) / max(size, unit)
    gap = max(np.abs((slopes - ours) * spread).max() / size, level)
    if getattr(model, "positive", False):
        warn(
            "The estimator has positive=True, but this fit and its deletions are unconstrained, "
            "so their coefficients may differ."
        )
    elif gap > _NOTICEABLE:
        same_fit = np.sqrt(np.mean(shift**2)) < _NOTICEABLE * gap * size
        warn(
            f"The exact coefficients differ from the estimator's, by up to {gap:.0%} of the "
            f"largest. {_cause(model, same_fit)} The diagnostics are those of the exact solution."
        )


def _cause(model: Any, same_fit: bool) -> str:
    def setting(name: str, default: Any = None) -> Any:
        return getattr(model, name, default)

    if setting("solver") == "liblinear" and model.fit_intercept:
        return 'solver="liblinear" penalises the intercept, which "saga" does not.'
    if setting("refit") is False:
        return "With refit=False it averages the folds' coefficients."
    if setting("jitter"):
        return "Its jitter adds noise to y."
    if setting("max_iter") and np.max(setting("n_iter_", 0)) >= model.max_iter:
        return f"It stopped at max_iter={model.max_iter}, before it had converged."
    if same_fit:
        return "The fitted values agree, so some columns are collinear, or nearly so."
    other = "X, y and sample_weight are not the data that it was fitted to."
    if setting("tol") is None:
        return f"It seems that {other}"
    return f"Either it stopped at tol={model.tol:g}, before it had converged, or {other}"
