"""Refusals of work that cannot fit in memory, made before that memory is taken.

A refusal counts only the arrays that are certain to be held at once, and are still to be made. The
checks stand where a user's call comes in. In the engine, a refusal would pass for a failed fit.
Sizes are counts of numbers, each of which takes 8 bytes.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

from lassoinf._core import limits
from lassoinf._core.errors import LassoInfError, warn
from lassoinf._core.headroom import headroom

Function = TypeVar("Function", bound=Callable[..., Any])

_BYTES = 8
_SMALLER_DESIGN = (
    "Use fewer rows, columns, levels or interactions, or allow the process more memory."
)


def is_small(numbers: float) -> bool:
    """Whether so little is needed that it is not worth a look at the memory."""
    return _BYTES * numbers < limits.UNCHECKED_BYTES


def fits(numbers: float) -> bool:
    return is_small(numbers) or _BYTES * numbers <= headroom()


def check_table(what: str, n_rows: int, n_columns: int, cure: str, copies: int = 1) -> None:
    """Refuse a table if so many copies of it cannot be held."""
    numbers = copies * int(n_rows) * int(n_columns)
    if not fits(numbers):
        raise LassoInfError(
            f"{what} would have {n_rows:,} rows and {n_columns:,} columns. That needs "
            f"{_amount(_BYTES * numbers)} of memory, but {_what_is_left()}. {cure}"
        )


def check_new_rows(n: int, p: int) -> None:
    check_table("The design of new_data", n, p, "Pass the rows in several parts.")


def check_fit(n: int, p: int, least: float, held: float = 0, cure: str = _SMALLER_DESIGN) -> None:
    """Refuse a fit to n × p that needs `least` numbers, of which `held` are in memory already."""
    if not fits(least - held):
        usual = max(_usual_peak(n, p), least)
        raise LassoInfError(
            f"A fit to {n:,} rows and {p:,} columns needs at least "
            f"{_amount(_BYTES * (least - held))} more memory, and about "
            f"{_amount(_BYTES * (usual - held))} with its diagnostics, but {_what_is_left()}. "
            f"The design is held dense, and more than once. {cure}"
        )


def check_design(n: int, p: int, held: float = 0) -> None:
    """Refuse a design before it is built. Every fit holds it and a standardised copy."""
    check_fit(n, p, 2 * n * p, held)


def warn_if_tight(n: int, p: int) -> None:
    """The system may kill the process without a word. The design itself is in memory already."""
    still_needed = _usual_peak(n, p) - n * p
    if not fits(still_needed):
        warn(
            f"Memory may run out: a fit to {n:,} rows and {p:,} columns usually needs about "
            f"{_amount(_BYTES * still_needed)} more with its diagnostics, and {_what_is_left()}. "
            "Giving the penalty, and n_jobs=1, take the least."
        )


def _usual_peak(n: int, p: int) -> float:
    return limits.USUAL_COPIES * n * p + limits.USUAL_SQUARES * min(n, p) ** 2


# ---- What could not be foreseen


def ran_out(error: MemoryError) -> str:
    """The words for an allocation that failed. NumPy's error has its size."""
    shape = getattr(error, "shape", None)
    if shape is None:
        return f"There is not enough memory. {_SMALLER_DESIGN}"
    size = math.prod(shape) * getattr(getattr(error, "dtype", None), "itemsize", _BYTES)
    return f"There is not enough memory for an array of {_amount(size)} more. {_SMALLER_DESIGN}"


def explains_lack_of_memory(function: Function) -> Function:
    """Make a function raise a `LassoInfError` in place of a `MemoryError`."""

    @functools.wraps(function)
    def explained(*args: Any, **keywords: Any) -> Any:
        try:
            return function(*args, **keywords)
        except MemoryError as error:
            message = ran_out(error)
        # Raised here, it does not keep the first error's frames, and the large arrays in them.
        raise LassoInfError(message)

    return cast(Function, explained)


# ---- Words


def _what_is_left() -> str:
    return f"this process may use only {_amount(headroom())} more"


def _amount(size: float) -> str:
    """Bytes as GB, with at least two digits."""
    if size >= 1e11:
        return f"{size // 10**9:,.0f} GB" if size < 1e300 else "countless GB"
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{size / 1e9:.2g} GB"
