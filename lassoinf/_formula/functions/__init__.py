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

# What to do in place of functions from R's survival and rms, which no computed column would mimic.
_INSTEAD = {
    "tt": "For a covariate that changes with time, write Surv(start, stop, event).",
    "frailty": "Write strata() for a hazard in each group, or cluster() to delete whole groups.",
    "ridge": "For a ridge penalty, pass l1_ratio=0.",
    **dict.fromkeys(["pspline", "rcs"], "For a spline, write ns()."),
    "strat": "Write strata().",
    **dict.fromkeys(["surv", "Surv"], "Write Surv(time, event), alone on the left of the ~."),
}


def find(name: str) -> tuple[Callable[..., Any], bool]:
    """The function, and whether its result is a summary in place of one value per row."""
    spelt = "np." + name.removeprefix("numpy.") if name.startswith("numpy.") else name
    known: list[str] = []
    for module in MODULES:
        table = import_module(f"{__name__}.{module}").FUNCTIONS
        if spelt in table:
            return table[spelt], module == "summaries"
        known += [other for other in table if other[0].isalpha()]
    advice = "You can compute the column first and add it to the data."
    if close := nearest(name, known, cutoff=0.7):
        advice = f"Did you mean {show(close)}? {advice}"
    advice = _INSTEAD.get(name.partition(".")[0], advice)
    raise LassoInfError(f"The function {show(name)} is not supported in formulas. {advice}")
