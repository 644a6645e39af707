"""Polynomials, splines and scaling, with R's arguments."""

from collections.abc import Callable
from itertools import product
from math import comb
from typing import Any

import numpy as np

from lassoinf._core.errors import LassoInfError, warn
from lassoinf._core.types import Floats
from lassoinf._formula import compat
from lassoinf._formula.functions.summaries import quantile
from lassoinf._formula.values import Value
from lassoinf._tables.sizes import check_size

_State = dict[str, Any]
_MAX_DEGREE = 50


def _present(x: Floats) -> Floats:
    """The values that settle a transform's state."""
    if x.ndim != 1:
        raise LassoInfError("a single column is needed, not a matrix.")
    x = x[~np.isnan(x)]
    if len(x) == 0 or np.isinf(x).any():
        raise LassoInfError("the values are all missing, or some are infinite.")
    return x


def _where_present(x: Floats, basis: Callable[[Floats], Any]) -> Floats:
    absent = np.isnan(x)
    if np.isinf(x).any():
        raise LassoInfError("some values are infinite. Correct or remove those rows.")
    return np.where(absent[:, None], np.nan, basis(np.where(absent, 0.0, x)))


def _check_degree(degree: int, least: int = 1) -> None:
    if not least <= degree <= _MAX_DEGREE:
        raise LassoInfError(f"the degree must be between {least} and {_MAX_DEGREE}.")


def poly(
    x: Value,
    *more: Value,
    degree: int | None = None,
    raw: bool = False,
    simple: bool = False,
    _state: _State,
) -> Value:
    if degree is None and len(more) == 1 and not more[0].per_row:
        if more[0].data.size != 1 or not more[0].numbers()[0].is_integer():
            raise LassoInfError("the degree must be one whole number.")
        degree, more = int(more[0].numbers()[0]), ()
    if not all(value.per_row for value in more):
        raise LassoInfError("name the options, as in poly(x, z, degree = 2, raw = TRUE).")
    degree = 1 if degree is None else degree
    _check_degree(degree)
    columns = list(np.column_stack([value.numbers() for value in (x, *more)]).T)
    check_size(len(x.data), comb(len(columns) + degree, degree) - 1)
    bases = [
        _powers(column, degree, raw, _state.setdefault(str(k), {}))
        for k, column in enumerate(columns)
    ]
    if len(bases) == 1:
        return Value("number", bases[0])
    orders = _orders(len(bases), degree)[1:]
    matrix = np.ones((len(x.data), len(orders)))
    for (j, order), (k, basis) in product(enumerate(orders), enumerate(bases)):
        if order[k]:
            matrix[:, j] *= basis[:, order[k] - 1]
    return Value("number", matrix, columns=tuple(".".join(map(str, order)) for order in orders))


def _orders(count: int, degree: int) -> list[tuple[int, ...]]:
    """The exponents of total degree at most `degree`, the first varying fastest."""
    orders: list[tuple[int, ...]] = [()]
    for _ in range(count):
        orders = [(k, *rest) for rest in orders for k in range(degree - sum(rest) + 1)]
    return orders


def _powers(x: Floats, degree: int, raw: bool, state: _State) -> Floats:
    if raw:
        return x[:, None] ** np.arange(1, degree + 1)
    if not state:
        present = _present(x)
        if degree >= (distinct := len(np.unique(present))):
            raise LassoInfError(f"the degree must be below the {distinct} distinct values.")
        # The basis does not depend on units, but its recurrence could overflow in them.
        state.update(middle=present.mean(), width=np.ptp(present), recurrence={})
    unit = (x - state["middle"]) / state["width"]
    return compat.basis("poly", unit, state["recurrence"], degree=degree)


def _knots(
    x: Floats, count: int | None, knots: Floats | None, boundary: Floats | None
) -> tuple[Floats, Floats]:
    """The inner and boundary knots. Unless given, `count` inner ones lie at quantiles."""
    x = _present(x)
    boundary = np.array([x.min(), x.max()]) if boundary is None else np.sort(boundary)
    if len(boundary) != 2 or not -np.inf < boundary[0] < boundary[1] < np.inf:
        raise LassoInfError("two different boundary knots are needed. Is the column constant?")
    if knots is None:
        if count is not None and count < 0:
            raise LassoInfError(f"'df' is too small by {-count}.")
        check_size(len(x), count or 0)
        inside = x[(x >= boundary[0]) & (x <= boundary[1])]
        knots = quantile(inside, np.linspace(0, 1, (count or 0) + 2)[1:-1])
    check_size(len(x), len(knots))
    if not ((knots >= boundary[0]) & (knots <= boundary[1])).all():
        raise LassoInfError(f"the knots must lie between {boundary[0]:g} and {boundary[1]:g}.")
    return np.sort(knots), boundary


def bs(
    x: Floats,
    df: int | None = None,
    knots: Floats | None = None,
    degree: int = 3,
    intercept: bool = False,
    Boundary_knots: Floats | None = None,
    *,
    include_intercept: bool = False,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
    _state: _State,
) -> Floats:
    _check_degree(degree, least=0)
    intercept = intercept or include_intercept
    if not _state:
        if lower_bound is not None or upper_bound is not None:
            lower = _present(x).min() if lower_bound is None else lower_bound
            upper = _present(x).max() if upper_bound is None else upper_bound
            Boundary_knots = np.array([lower, upper])
        count = None if df is None else df - degree - intercept
        _state["knots"] = _knots(x, count, knots, Boundary_knots)
    inner, (low, high) = _state["knots"]
    if ((x < low) | (x > high)).any():
        warn(f"Some values lie outside [{low:g}, {high:g}], where bs() extrapolates poorly.")
    options = {"lower_bound": low, "upper_bound": high, "extrapolation": "extend"}
    options |= {"knots": inner, "degree": degree, "include_intercept": intercept}
    return _where_present(x, lambda x: compat.basis("basis_spline", x, {}, **options))


def ns(
    x: Floats,
    df: int | None = None,
    knots: Floats | None = None,
    intercept: bool = False,
    Boundary_knots: Floats | None = None,
    *,
    _state: _State,
) -> Floats:
    """R's basis: cubic B-splines, rotated onto those with no curvature at the boundary."""
    from scipy.interpolate import BSpline

    if not _state:
        count = None if df is None else df - 1 - intercept
        _state["knots"] = _knots(x, count, knots, Boundary_knots)
    inner, boundary = _state["knots"]
    if len(inner) and inner[-1] == boundary[1]:
        raise LassoInfError("a knot falls on the largest value. Lower 'df', or give the knots.")
    padded = np.sort(np.concatenate([np.repeat(boundary, 4), inner]))
    check_size(len(inner) + 4, len(inner) + 4)
    splines = BSpline(padded, np.eye(len(inner) + 4)[:, 0 if intercept else 1 :], 3)
    rotation = np.linalg.qr(splines(boundary, nu=2).T, mode="complete")[0][:, 2:]

    def basis(x: Floats) -> Floats:
        edge = np.clip(x, *boundary)  # beyond the boundary the basis is linear
        return (splines(edge) + (x - edge)[:, None] * splines(edge, nu=1)) @ rotation

    return _where_present(x, basis)


def _regression_spline(name: str) -> Callable[..., Any]:
    def apply(
        x: Floats,
        df: int | None = None,
        knots: Floats | None = None,
        lower_bound: float | None = None,
        upper_bound: float | None = None,
        constraints: str | None = None,
        *,
        _state: _State,
    ) -> Floats:
        check_size(max(len(x), df or 0), df or 0)
        options: _State = {"df": df, "knots": knots, "constraints": constraints}
        options |= {"lower_bound": lower_bound, "upper_bound": upper_bound}
        if not _state:
            compat.basis(name, _present(x), _state, **options)
        return _where_present(x, lambda x: compat.basis(name, x, _state, **options))

    return apply


def scale(
    x: Value, center: Value | None = None, scale: Value | None = None, *, _state: _State
) -> Value:
    data = x.numbers()
    if not _state:
        columns = [_present(column) for column in data.reshape(len(data), -1).T]
        middle = _setting(center, [column.mean() for column in columns], 0.0)
        squares = [((c - m) ** 2).sum() for c, m in zip(columns, middle, strict=True)]
        spread = np.sqrt(np.divide(squares, [max(len(column) - 1, 1) for column in columns]))
        _state.update(center=middle, scale=_setting(scale, spread, 1.0))
        if not np.all(_state["scale"]):
            raise LassoInfError("a constant column cannot be scaled. Remove it.")
    return Value("number", (data - _state["center"]) / _state["scale"], columns=x.columns)


def _setting(option: Value | None, automatic: Any, off: float) -> Floats:
    """TRUE, FALSE, or one number for each column."""
    if option is None or (option.kind == "logical" and option.data.all()):
        return np.asarray(automatic)
    if option.kind == "logical":
        return np.full(len(automatic), off)
    if len(option.data) != len(automatic):
        raise LassoInfError("'center' and 'scale' take TRUE, FALSE or one number per column.")
    return option.numbers()


def standardize(
    x: Floats, center: bool = True, rescale: bool = True, ddof: int = 0, *, _state: _State
) -> Floats:
    """statsmodels' spelling. Unlike scale(), it divides by n."""
    if not _state:
        present = _present(x)
        spread = present.std(ddof=ddof) if rescale else 1.0
        if not spread:
            raise LassoInfError("a constant column cannot be scaled. Remove it.")
        _state.update(center=present.mean() if center else 0.0, scale=spread)
    return (x - _state["center"]) / _state["scale"]


def center(x: Floats, *, _state: _State) -> Floats:
    return standardize(x, rescale=False, _state=_state)


def rank(x: Floats, *, _state: _State) -> Floats:
    """Average ranks. A new value is ranked among the fitted ones."""
    fitted = _state.setdefault("sorted", np.sort(x[~np.isnan(x)]))
    ranks = (np.searchsorted(fitted, x, "left") + np.searchsorted(fitted, x, "right") + 1) / 2
    return np.where(np.isnan(x), np.nan, ranks)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "poly": poly,
    "polym": poly,
    "bs": bs,
    "ns": ns,
    "cr": _regression_spline("natural_cubic_spline"),
    "cc": _regression_spline("cyclic_cubic_spline"),
    "scale": scale,
    "standardize": standardize,
    "center": center,
    "rank": rank,
}
