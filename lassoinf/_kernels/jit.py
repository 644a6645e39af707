"""How kernels are compiled and cached."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # Enough to vectorise sums, while infinity and NaN keep their meaning.
    "fastmath": {"contract", "reassoc", "nsz"},
    # Kernels allocate nothing, so arrays need no reference counts in the inner loops.
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
_SOURCES = zlib.crc32(b"".join(f.read_bytes() for f in sorted(Path(__file__).parent.glob("*.py"))))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk where that is possible."""
    # Numba's cache watches only the function's own file; the name covers its helpers' files too.
    function.__qualname__ += f"_{_SOURCES:08x}"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no writable cache folder
        return cast(Function, numba.njit(**_OPTIONS)(function))


def helper(function: Function) -> Function:
    """Compile a function that only kernels call, into each of its callers."""
    # Unlike njit, this does not compile the function again for each constant that it is passed.
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def body(function: Function) -> Function:
    """A large helper with one caller. It is pasted in as source, and so is optimised only once."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))
