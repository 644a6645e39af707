"""Savings in compiling that rest on private names of Numba.

Each is given up if a name that it needs is gone. Numba then compiles in its ordinary way, which
takes longer and gives the same results up to rounding.
"""

import functools
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from lassoinf._runtime.waiting import compilation

#: What to do with a library of code, given Numba's own way to optimise it.
Optimiser = Callable[[Any, Callable[[], None]], None]


def known_options(**options: Any) -> dict[str, Any]:
    """Those of these options that Numba has. It would refuse others, but only at the first call."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


def _pipeline_option(optimiser: Optimiser) -> dict[str, Any]:
    """The option that makes Numba compile as usual, but optimise with `optimiser`."""
    try:
        from numba.core.compiler import Compiler
    except ImportError:
        return {}

    class _Pipeline(Compiler):
        def define_pipelines(self) -> Any:
            compilation.announce()
            with suppress(AttributeError, TypeError):
                _supply_library(self.state, optimiser)
            return super().define_pipelines()  # type: ignore[no-untyped-call]

    return {"pipeline_class": _Pipeline}


def _supply_library(state: Any, optimiser: Optimiser) -> None:
    """Give the compiler the library to fill. It makes its own if any step here fails."""
    library = state.targetctx.codegen().create_library("lassoinf")
    library.enable_object_caching()
    # A helper may go unoptimised only if its kernel can take a copy of its own.
    if not hasattr(library, "_final_module"):
        return
    optimise = library._optimize_final_module
    library._optimize_final_module = functools.partial(optimiser, library, optimise)
    state.library = library


def _optimise_later(library: Any, optimise: Callable[[], None]) -> None:
    """A helper is optimised only inside its kernel, which would otherwise do it all again."""


def _optimise_with_helpers(library: Any, optimise: Callable[[], None]) -> None:
    # The kernel must call its own copy of each helper. The process that compiles would otherwise
    # call the first, unoptimised copy, which rounds differently.
    for function in library._final_module.functions:
        if function.linkage.name == "linkonce_odr":
            function.linkage = "internal"
    optimise()


FOR_HELPERS = _pipeline_option(_optimise_later)
FOR_KERNELS = _pipeline_option(_optimise_with_helpers)
