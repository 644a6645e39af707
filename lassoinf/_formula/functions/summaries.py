"""Summaries and constant vectors. Predictions reuse their values from the fitted data."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lassoinf._core.errors import LassoInfError
from lassoinf._core.types import Floats
from lassoinf._formula.functions import METHODS
from lassoinf._formula.operators import sequence
from lassoinf._formula.values import NULL, Value, number, text
from lassoinf._tables.sizes import check_size

_QUANTILE_TYPES = (
    "inverted_cdf",
    "averaged_inverted_cdf",
    "closest_observation",
    "interpolated_inverted_cdf",
    "hazen",
    "weibull",
    "linear",
    "median_unbiased",
    "normal_unbiased",
)


def _complete(x: Floats, na_rm: bool) -> Floats:
    absent = np.isnan(x)
    if absent.any() and not na_rm:
        raise LassoInfError("there are missing values, so the result is NA. Add na.rm = TRUE.")
    if absent.all():
        raise LassoInfError("there are no values to summarise.")
    return x[~absent]


def _summary(function: Callable[..., Any]) -> Callable[..., Any]:
    def apply(x: Floats, *, na_rm: bool = False) -> Floats:
        return function(_complete(x, na_rm))

    return apply


def _pooled(function: Callable[..., Any]) -> Callable[..., Any]:
    def apply(x: Floats, *more: Floats, na_rm: bool = False) -> Floats:
        return function(_complete(np.concatenate([v.ravel() for v in (x, *more)]), na_rm))

    return apply


def _pandas(name: str, default_ddof: int) -> Callable[..., Any]:
    """NumPy's and pandas' summaries of a Series skip missing values."""

    def apply(x: Floats) -> Floats:
        return getattr(np, name)(_complete(x, na_rm=True))

    def spread(x: Floats, *, ddof: int = default_ddof) -> Floats:
        return getattr(np, name)(_complete(x, na_rm=True), ddof=ddof)

    return spread if name in ("std", "var") else apply


def mean(x: Floats, trim: float = 0.0, na_rm: bool = False) -> Any:
    x = _complete(x, na_rm)
    if trim >= 0.5:
        return np.median(x)
    cut = int(len(x) * max(trim, 0))
    x = np.sort(x)[cut : len(x) - cut] if cut else x
    # A second pass removes the rounding that would upset x > mean(x) where they are equal.
    first = x.mean()
    return first + (x - first).mean() if np.isfinite(first) else first


def weighted_mean(x: Floats, w: Floats, *, na_rm: bool = False) -> Any:
    if x.shape != w.shape:
        raise LassoInfError("'x' and 'w' must have the same length.")
    total = _complete(x * w, na_rm).sum()
    return total / _complete(w[~np.isnan(x)], na_rm=False).sum()


def quantile(
    x: Floats, probs: Floats | None = None, na_rm: bool = False, names: bool = True, type: int = 7
) -> Floats:
    probs = np.linspace(0, 1, 5) if probs is None else probs
    if not 1 <= type <= 9:
        raise LassoInfError("'type' must be between 1 and 9.")
    method: Any = _QUANTILE_TYPES[type - 1]
    x = np.sort(_complete(x, na_rm))
    if type != 7 or not ((probs >= 0) & (probs <= 1)).all():
        return np.quantile(x, probs, method=method)
    # Rounded as in R, since a break one bit off a data value moves that case to another bin.
    place = 1 + (len(x) - 1) * probs
    share = place - np.floor(place)
    low, high = x[np.floor(place).astype(int) - 1], x[np.ceil(place).astype(int) - 1]
    return np.where(low == high, low, (1 - share) * low + share * high)


def np_quantile(a: Floats, q: Floats) -> Floats:
    return np.quantile(_complete(a, na_rm=True), q)


def np_percentile(a: Floats, q: Floats) -> Floats:
    return np_quantile(a, q / 100)


def iqr(x: Floats, na_rm: bool = False) -> Floats:
    return np.diff(quantile(x, np.array([0.25, 0.75]), na_rm))


def mad(
    x: Floats, center: float | None = None, constant: float = 1.4826, na_rm: bool = False
) -> Any:
    x = _complete(x, na_rm)
    return constant * np.median(np.abs(x - (np.median(x) if center is None else center)))


def length(x: Value) -> int:
    return x.data.size


def combine(*named: Value) -> Value:
    values = [value for value in named if value.kind != "null"]
    kinds = {value.kind for value in values}
    if not values:
        return NULL
    if kinds & {"text", "factor"}:
        kind, parts = "text", [value.labels() for value in values]
    else:
        kind = kinds.pop() if len(kinds) == 1 else "number"
        parts = [value.numbers().ravel("F") for value in values]
    scalars = all(len(part) == 1 for part in parts)
    names = tuple(value.fields()[0] for value in values) if scalars else ()
    per_row = len(values) == 1 and values[0].per_row  # c(scale(x)) drops the matrix shape
    return Value(kind, np.concatenate(parts), names=names, per_row=per_row)


def seq(
    from_: float = 1.0,
    to: float | None = None,
    by: float | None = None,
    length_out: int | None = None,
) -> Any:
    if length_out is None:
        start, stop = (1.0, from_) if to is None else (from_, to)
        return sequence(start, stop, (1.0 if stop >= start else -1.0) if by is None else by)
    check_size(1, length_out)
    if to is None:
        return from_ + (1.0 if by is None else by) * np.arange(length_out)
    if by is not None:
        raise LassoInfError("give at most two of 'to', 'by' and 'length.out'.")
    return np.linspace(from_, to, length_out)


def seq_len(length_out: int) -> Value:
    return sequence(1, length_out, 1)


def rep(x: Value, times: int = 1, *, each: int = 1) -> Value:
    check_size(1, x.data.size * max(times, 1) * max(each, 1))
    return _constant(x, np.tile(np.repeat(x.data, each), times))


def gl(n: int, k: int, length: int | None = None) -> Value:
    length = n * k if length is None else length
    if min(n, k, length) < 1:
        raise LassoInfError("the counts must be at least 1.")
    check_size(length, 1)
    check_size(1, n)
    return Value("factor", np.arange(length) // k % n, tuple(map(str, range(1, n + 1))))


def rev(x: Value) -> Value:
    return _constant(x, x.data[::-1])


def unique(x: Value) -> Value:
    return _constant(x, pd.unique(x.data.ravel()))


def sort(x: Value, decreasing: bool = False) -> Value:
    order = np.argsort(x.factor().data, kind="stable")[x.missing().sum() :]
    return _constant(x, x.data[order[::-1] if decreasing else order])


def diff(x: Floats) -> Floats:
    return np.diff(x)


def levels(x: Value) -> Value:
    return text(x.factor().levels)


def nlevels(x: Value) -> int:
    return len(x.factor().levels)


def index(x: Value, i: Value | None = None, j: Value | None = None) -> Value:
    """x[i], by a mask or by positions from 1, or m[, j]. Positions for each row look values up."""
    if i is None and j is not None:
        return _matrix_columns(x, j)
    if i is None or j is not None or x.data.ndim != 1 or i.missing().any():
        raise LassoInfError("write x[i] for a vector or m[, j] for a matrix, with i not missing.")
    if i.kind == "text":
        if not x.names:
            raise LassoInfError("only a vector such as c(a = 1, b = 2) can be indexed by names.")
        i = i.within(x.names)
    if i.kind == "logical" and len(i.data) == len(x.data):
        return _constant(x, x.data[i.data == 1])
    positions = i.data + 1 if i.kind == "factor" else i.numbers().astype(np.intp)
    if i.kind == "logical" or not ((positions >= 1) & (positions <= len(x.data))).all():
        raise LassoInfError(f"positions must lie between 1 and {len(x.data)}.")
    if x.per_row and i.per_row:
        raise LassoInfError("rows cannot be rearranged in a formula. Add the column to the data.")
    return replace(x, data=x.data[positions - 1], names=(), per_row=i.per_row)


def _matrix_columns(x: Value, j: Value) -> Value:
    matrix = x.numbers().reshape(len(x.data), -1)
    positions = np.arange(1, matrix.shape[1] + 1)
    if j.kind != "number" or j.per_row or not np.isin(np.abs(j.data), positions).all():
        raise LassoInfError(f"columns are chosen by numbers between 1 and {len(positions)}.")
    if j.data.min() < 0 < j.data.max():
        raise LassoInfError("columns can be chosen or left out, but not both.")
    wanted = j.data.astype(np.intp).ravel()
    chosen = (wanted if wanted[0] > 0 else np.setdiff1d(positions, -wanted)) - 1
    fields = tuple(x.fields()[k] or str(k + 1) for k in chosen)
    return replace(x, data=matrix[:, chosen], columns=fields)


def _constant(like: Value, data: np.ndarray) -> Value:
    return replace(like, data=data, names=(), per_row=False)


def _variance(x: Floats) -> Any:
    return np.var(x, ddof=1) if len(x) > 1 else np.nan


def _range(x: Floats) -> Value:
    return number([x.min(), x.max()])


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "mean": mean,
    "weighted.mean": weighted_mean,
    "median": _summary(np.median),
    "sd": _summary(lambda x: np.sqrt(_variance(x))),
    "var": _summary(_variance),
    "min": _pooled(np.min),
    "max": _pooled(np.max),
    "sum": _pooled(np.sum),
    "prod": _pooled(np.prod),
    "range": _pooled(_range),
    "quantile": quantile,
    "IQR": iqr,
    "mad": mad,
    "length": length,
    "c": combine,
    "seq": seq,
    "seq_len": seq_len,
    "rep": rep,
    "gl": gl,
    "rev": rev,
    "unique": unique,
    "sort": sort,
    "diff": diff,
    "levels": levels,
    "nlevels": nlevels,
    "[": index,
    "np.quantile": np_quantile,
    "np.percentile": np_percentile,
    **{f"np.{name}": _pandas(name, default_ddof=0) for name in METHODS},
    **{f"np.nan{name}": _pandas(name, default_ddof=0) for name in METHODS},
    **{f".{name}": _pandas(name, default_ddof=1) for name in METHODS},
}
