"""The decorators that compile kernels and the functions that they call."""

import functools
import gc
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from lassoinf._kernels import cache, pipeline
from lassoinf._runtime.waiting import compilation

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # Enough to vectorise sums, while infinity and NaN keep their meaning.
    "fastmath": {"contract", "reassoc", "nsz"},
    # Kernels allocate nothing, so arrays need no reference counts in the inner loops.
    **pipeline.known_options(_nrt=False),
    # No C code calls a kernel, so that entry point would be compiled for nothing.
    **pipeline.known_options(no_cfunc_wrapper=True),
}
_KERNEL_OPTIONS = _OPTIONS | pipeline.FOR_KERNELS
_ROUTINE_OPTIONS = _OPTIONS | pipeline.FOR_HELPERS
_HELPER_OPTIONS = _ROUTINE_OPTIONS | pipeline.known_options(forceinline=True)

_HERE = Path(__file__).parent
_FILES = [*sorted(_HERE.glob("*.py")), _HERE.parent / "_core" / "tolerances.py"]
_SOURCES = zlib.crc32(b"".join(file.read_bytes() for file in _FILES))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk where that is possible."""
    # Numba's cache watches only the function's own file. The name covers helpers and tolerances.
    function.__qualname__ += f"_{_SOURCES:08x}"
    compiled: Any
    try:
        compiled = numba.njit(cache=True, **_KERNEL_OPTIONS)(function)
    except (RuntimeError, OSError):  # There is no writable cache folder.
        compiled = numba.njit(**_KERNEL_OPTIONS)(function)
    if compiled is function:  # NUMBA_DISABLE_JIT is set.
        return cast(Function, functools.partial(_interpreted, function))
    cache.protect(compiled)
    # This method is not public. Without it, compiling is only slower.
    with suppress(AttributeError):
        compiled.compile = functools.partial(_uncollected, compiled.compile)
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call, into each of its callers."""
    # Unlike njit, this does not compile the function again for each constant that it is passed.
    return cast(Function, register_jitable(**_HELPER_OPTIONS)(function))


def routine(function: Function) -> Function:
    """A large helper with several callers, which share one copy."""
    return cast(Function, register_jitable(**_ROUTINE_OPTIONS)(function))


def body(function: Function) -> Function:
    """A large helper with one caller. It is pasted in as source, before any optimising."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def _uncollected(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """Compiling makes so many objects that it would spend a tenth of its time on garbage."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        with compilation.timed():
            return function(*arguments, **options)
    finally:
        if collecting:
            gc.enable()


def _interpreted(function: Callable[..., Any], *arguments: Any) -> Any:
    # In compiled code 1 / 0 is infinite, without a warning.
    with np.errstate(all="ignore"):
        return function(*arguments)
