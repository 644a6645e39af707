"""The functions that a formula may call. Each module lists its own in `FUNCTIONS`.

A function's annotations say how its arguments are converted; see `arguments`.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from lassoinf._core.errors import LassoInfError
from lassoinf._core.messages import nearest, show

# Searched in turn, so that log(x) or factor(g) does not import formulaic.
MODULES = ("arithmetic", "summaries", "conversions", "factors", "bases")

# pandas methods, as in x.mean(). They are listed with a leading dot.
METHODS = ("mean", "median", "std", "var", "min", "max", "sum")


def find(name: str) -> tuple[Callable[..., Any], bool]:
    """The function, and whether its result is a summary in place of one value per row."""
    spelt = "np." + name.removeprefix("numpy.") if name.startswith("numpy.") else name
    known: list[str] = []
    for module in MODULES:
        table = import_module(f"{__name__}.{module}").FUNCTIONS
        if spelt in table:
            return table[spelt], module == "summaries"
        known += [other for other in table if other[0].isalpha()]
    close = nearest(name, known, cutoff=0.7)
    raise LassoInfError(
        f"The function {show(name)} is not supported in formulas."
        + (f" Did you mean {show(close)}?" if close else "")
        + " You can compute the column first and add it to the data."
    )
