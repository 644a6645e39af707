"""Conversions between kinds of value, and functions of text."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from lassoinf._errors import LassoInfError
from lassoinf._intake.formula.operators import check_lengths
from lassoinf._intake.formula.values import Value, logical, number, text, text_to_numbers, to_days
from lassoinf._types import Floats

_TRUTH = {
    **dict.fromkeys(["TRUE", "True", "true", "T"], 1.0),
    **dict.fromkeys(["FALSE", "False", "false", "F"], 0.0),
}


def as_numeric(x: Value) -> Floats:
    if x.kind == "factor":
        return np.where(x.missing(), np.nan, x.data + 1)
    return text_to_numbers(x.data)[0] if x.kind == "text" else x.numbers()


def as_integer(x: Value) -> Floats:
    return np.trunc(as_numeric(x))


def as_logical(x: Value) -> Value:
    if x.kind in ("text", "factor"):
        return logical([_TRUTH.get(label, np.nan) for label in x.labels()])
    return logical(x.numbers() != 0, x.missing())


def as_character(x: Value) -> Value:
    return text(x.labels())


def as_vector(x: Value) -> Value:
    return as_character(x) if x.kind == "factor" else x


def as_date(x: Value) -> Value:
    if x.kind not in ("text", "factor"):
        return Value("date", np.floor(x.numbers()))
    try:
        return Value("date", np.floor(to_days(x.labels())))
    except ValueError:
        raise LassoInfError("dates must be written as in 2024-01-31.") from None


def _each(x: Value, function: Callable[[str], Any], missing: Any = None) -> list[Any]:
    return [missing if label is None else function(label) for label in x.labels()]


def _rewrite(function: Callable[[str], str]) -> Callable[..., Any]:
    def apply(x: Value) -> Value:
        return text(_each(x, function))

    return apply


def paste(x: Value, *more: Value, sep: str = " ") -> Value:
    check_lengths(x, *more)
    parts = np.broadcast_arrays(*(text(_each(v, str, "NA")).data for v in (x, *more)))
    return text([sep.join(row) for row in zip(*parts, strict=True)])


def paste0(x: Value, *more: Value) -> Value:
    return paste(x, *more, sep="")


def substr(x: Value, start: int, stop: int) -> Value:
    return text(_each(x, lambda label: label[max(start - 1, 0) : max(stop, 0)]))


def nchar(x: Value) -> Value:
    return number(_each(x, len, np.nan))


def starts_with(x: Value, prefix: str) -> Value:
    return logical(_each(x, lambda label: label.startswith(prefix), np.nan))


def grepl(pattern: str, x: Value, ignore_case: bool = False, *, fixed: bool = False) -> Value:
    if "[:" in pattern and not fixed:
        raise LassoInfError(r"classes such as [:digit:] are not supported. Write \\d or [0-9].")
    try:
        regex = re.compile(re.escape(pattern) if fixed else pattern, re.I if ignore_case else 0)
    except re.error as error:
        raise LassoInfError(f"the pattern is not a regular expression: {error}.") from None
    return logical(_each(x, lambda label: regex.search(label) is not None, False))


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "as.numeric": as_numeric,
    "as.double": as_numeric,
    "as.integer": as_integer,
    "as.logical": as_logical,
    "as.character": as_character,
    "as.vector": as_vector,
    "as.Date": as_date,
    "paste": paste,
    "paste0": paste0,
    "substr": substr,
    "nchar": nchar,
    "tolower": _rewrite(str.lower),
    "toupper": _rewrite(str.upper),
    "trimws": _rewrite(str.strip),
    "startsWith": starts_with,
    "grepl": grepl,
}
