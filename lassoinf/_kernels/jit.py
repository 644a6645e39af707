"""How kernels are compiled and cached."""

import functools
import gc
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.compiler import Compiler
from numba.extending import register_jitable

from lassoinf._runtime.waiting import compilation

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
_HERE = Path(__file__).parent
_FILES = [*sorted(_HERE.glob("*.py")), _HERE.parent / "_core" / "tolerances.py"]
_SOURCES = zlib.crc32(b"".join(file.read_bytes() for file in _FILES))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk where that is possible."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return cast(Function, functools.partial(_interpreted, function))
    # Numba's cache watches only the function's own file. The name covers helpers and tolerances.
    function.__qualname__ += f"_{_SOURCES:08x}"
    njit = functools.partial(numba.njit, pipeline_class=_KernelPipeline, **_OPTIONS)
    try:
        compiled: Any = njit(cache=True)(function)
    except RuntimeError:  # no writable cache folder
        compiled = njit(cache=False)(function)
    compiled.compile = functools.partial(_uncollected, compiled.compile)
    return cast(Function, compiled)


def _uncollected(function: Callable[..., Any], *arguments: Any) -> Any:
    """Compiling makes so many objects that it would spend a tenth of its time on garbage."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        with compilation.timed():
            return function(*arguments)
    finally:
        if collecting:
            gc.enable()


def _interpreted(function: Callable[..., Any], *arguments: Any) -> Any:
    with np.errstate(all="ignore"):  # as in compiled code, where 1 / 0 is infinite
        return function(*arguments)


class _Pipeline(Compiler):
    """Optimises a helper only inside its kernel, which would otherwise do it all again.

    The method that it replaces is private to Numba. If that is renamed, compiling is only slower.
    """

    def define_pipelines(self) -> Any:
        compilation.announce()
        state: Any = self.state
        library = state.library = state.targetctx.codegen().create_library("lassoinf")
        library.enable_object_caching()
        library._optimize_final_module = functools.partial(self.optimise, library)
        return super().define_pipelines()  # type: ignore[no-untyped-call]

    def optimise(self, library: Any) -> None:
        pass


class _KernelPipeline(_Pipeline):
    def optimise(self, library: Any) -> None:
        # Or the process that compiles would call a helper's first copy, which rounds differently.
        for function in library._final_module.functions:
            if function.linkage.name == "linkonce_odr":
                function.linkage = "internal"
        type(library)._optimize_final_module(library)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call, into each of its callers."""
    # Unlike njit, this does not compile the function again for each constant that it is passed.
    register = register_jitable(forceinline=True, pipeline_class=_Pipeline, **_OPTIONS)
    return cast(Function, register(function))


def routine(function: Function) -> Function:
    """A large helper with several callers, which share one copy."""
    return cast(Function, register_jitable(pipeline_class=_Pipeline, **_OPTIONS)(function))


def body(function: Function) -> Function:
    """A large helper with one caller. It is pasted in as source, before any optimising."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))
