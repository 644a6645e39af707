"""The package's root error and warning."""

import os
import sys
import warnings
from types import FrameType


class LassoInfError(ValueError):
    """Input that lassoinf cannot use, or a result that it cannot certify."""


class NotDefined(LassoInfError, AttributeError):
    """A value that has no meaning for this model. `hasattr` and debuggers pass over it."""


class UnknownArgument(LassoInfError, TypeError):
    """A keyword that the call does not take."""


class LassoInfWarning(UserWarning):
    """Something about the input or a result that deserves a look."""


def warn(*messages: str) -> None:
    """Issue each as a `LassoInfWarning` that points at the caller's own line."""
    inside = os.path.dirname(os.path.dirname(__file__)) + os.sep
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and (
        frame.f_code.co_filename.startswith(inside)
        or frame.f_globals.get("__name__") in ("functools", "contextlib")
    ):
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(message, LassoInfWarning, stacklevel=level)
