"""Checks on the arguments of the public functions and methods."""

import math
from collections.abc import Collection, Iterator
from contextlib import suppress
from numbers import Integral, Real
from typing import Any

import numpy as np

from lassoinf._core.errors import LassoInfError
from lassoinf._core.labels import is_scalar
from lassoinf._core.limits import MIN_ROWS
from lassoinf._core.messages import show, suggestion
from lassoinf._core.problem import Problem
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.tuning.rules import CRITERIA, Folds, Rule
from lassoinf._intake.per_case import grouping
from lassoinf._results.shared.habits import ALPHA


class Default(str):
    """A default word, as against the same one typed out. That of `lam` gives way to any penalty."""


def is_count(value: Any) -> bool:
    """Whether this is an integer, which True and False are not."""
    return isinstance(value, Integral) and not isinstance(value, bool)


def _finite(value: Any) -> float:
    """A finite real number as a float. Anything else is NaN, which lies in no range."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, Real) and not isinstance(value, bool):
        with suppress(OverflowError):
            if math.isfinite(value):
                return float(value) + 0.0  # -0.0 becomes 0.0
    return math.nan


def number(value: Any, name: str, most: float = math.inf) -> float:
    """A finite number from 0 to `most`."""
    if not 0 <= (found := _finite(value)) <= most:
        wanted = (
            "a finite number, 0 or more" if most == math.inf else f"a number from 0 to {most:g}"
        )
        raise LassoInfError(f"{name} must be {wanted}, not {show(value)}.")
    return found


def numbers(values: Any, name: str, most: float = math.inf) -> Floats:
    """One such number or several, as a new array."""
    if is_scalar(values):
        return np.array([number(values, name, most)])
    found = np.array([number(value, f"Each value of {name}", most) for value in values])
    if len(found) == 0:
        raise LassoInfError(f"{name} is empty. Give at least one value.")
    return found


def choice(value: Any, name: str, known: Collection[str]) -> str:
    """One of a few words."""
    if not isinstance(value, str) or value not in known:
        words = ", ".join(map(repr, known))
        raise LassoInfError(f"{name} must be one of {words}, not {show(value)}.")
    return value


def check_level(level: Any) -> float:
    """A probability strictly between 0 and 1."""
    if not 0 < _finite(level) < 1:
        raise LassoInfError(f"level must be between 0 and 1, such as 0.95, not {show(level)}.")
    return float(level)


def check_sigma2(sigma2: Any) -> float | None:
    """A positive variance, or None to estimate it."""
    if sigma2 is None:
        return None
    if not _finite(sigma2) > 0:
        raise LassoInfError(
            f"sigma2 must be a finite number above 0, not {show(sigma2)}. "
            "Leave it out to have it estimated."
        )
    return float(sigma2)


def check_l1_ratio(l1_ratio: Any, alpha: Any) -> float:
    """The mix of the penalties, under the one name that has no other meaning."""
    if alpha is not None:
        raise LassoInfError(ALPHA)
    return number(l1_ratio, "l1_ratio", 1.0)


def check_rule(lam: Any, fraction: Any, norm: Any, glmnet_lambda: Any) -> Rule | None:
    """The one penalty that was given, or None."""
    values = {"lam": lam, "fraction": fraction, "norm": norm, "glmnet_lambda": glmnet_lambda}
    given = [k for k, v in values.items() if v is not None and not isinstance(v, Default)]
    if len(given) > 1:
        raise LassoInfError(
            f"{' and '.join(given)} each set the penalty. "
            "Give only one of lam, fraction, norm and glmnet_lambda."
        )
    if not given:
        return None
    name = given[0]
    if name != "lam" or not isinstance(lam, str):
        return Rule(name, number(values[name], name, 1.0 if name == "fraction" else math.inf))
    if lam not in CRITERIA:
        glmnets = {"lambda.min": "cv", "lambda.1se": "cv_1se"}
        close = suggestion(glmnets.get(lam, lam), CRITERIA)
        raise LassoInfError(
            f"lam must be a number or one of {', '.join(map(repr, CRITERIA))}, not {show(lam)}."
            + (close if close.endswith("?") else "")
        )
    return Rule(lam)


def whole(value: Any, name: str, least: int) -> int:
    """A whole number that is at least `least`."""
    if not is_count(value) or value < least:
        raise LassoInfError(f"{name} must be a whole number, {least} or more, not {show(value)}.")
    return int(value)


def check_folds(problem: Problem, folds: Any, seed: Any, groups: Ints | None) -> Folds:
    """A count of folds with a seed, or one label per case. They split none of the `groups`."""
    seed = whole(seed, "seed", 0)
    if is_count(folds) and folds >= 2:
        return Folds(int(folds), seed, groups)
    if hasattr(folds, "get_n_splits"):
        folds = folds.split(problem.X, problem.y, *([] if groups is None else [groups]))
    if isinstance(folds, Iterator | list | tuple):
        folds = list(folds)
        if folds and isinstance(folds[0], tuple | list) and not any(map(is_scalar, folds[0])):
            folds = _from_splits(folds)
    if is_scalar(folds) and not isinstance(folds, str):
        raise LassoInfError(
            f"folds must be a whole number, 2 or more, or one label per case, not {show(folds)}."
        )
    codes = grouping(problem, folds)[0]
    if groups is not None:
        split = codes != codes[np.unique(groups, return_index=True)[1]][groups]
        if split.any():
            raise LassoInfError(
                f"folds splits the group of case {show(problem.index[split.argmax()])}, but groups "
                "are held out whole. Give each group one fold, or give folds as a count."
            )
    return Folds(codes, seed, groups)


def _from_splits(splits: Any) -> Ints:
    """Each row's fold, from scikit-learn's pairs of training and test positions."""
    pairs = [[np.asarray(part) for part in pair] for pair in splits]
    n = sum(len(test) for _, test in pairs)
    labels = np.full(n, -1)
    with suppress(IndexError):
        for k, (_, test) in enumerate(pairs):
            labels[test] = k
    rest = all(
        np.array_equal(np.sort(train), np.flatnonzero(labels != k))
        for k, (train, _) in enumerate(pairs)
    )
    if (labels < 0).any() or not rest:
        raise LassoInfError(
            "The splits in folds are not K-fold: each row must be in one test set, and in the "
            "training set of every other. For repeated folds use repeated_cv()."
        )
    return labels


def check_fold_sizes(problem: Problem, folds: Folds) -> None:
    """Refuse folds that these rows cannot fill, or that leave too few to fit."""
    n = len(problem.y)
    if isinstance(folds.spec, int) and folds.spec > n and folds.groups is None:
        raise LassoInfError(
            f"folds is {folds.spec:,}, but there are only {n:,} cases. "
            "Use fewer folds, or leave-one-out CV."
        )
    largest = int(np.bincount(folds.codes(n)).max())
    check_remaining(n, largest, "Holding out the largest of the folds", "Use more folds.")


def check_remaining(n: int, removed: int, action: str, advice: str) -> None:
    """Refuse a deletion that leaves too few cases. One case can always go."""
    if removed > 1 and n - removed < MIN_ROWS:
        raise LassoInfError(
            f"{action} leaves {n - removed} of the {n:,} cases, which is too few: "
            f"at least {MIN_ROWS} must remain. {advice}"
        )
