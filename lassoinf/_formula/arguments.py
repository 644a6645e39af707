"""R's matching of arguments to a Python function, with conversion by its annotations."""

import inspect
from collections.abc import Callable, Sequence
from functools import cache
from types import UnionType
from typing import Any, get_args

from lassoinf._core.errors import LassoInfError
from lassoinf._core.messages import listing, show
from lassoinf._core.types import Floats
from lassoinf._formula.syntax import Node
from lassoinf._formula.values import Value

_Parameter = inspect.Parameter


@cache
def _parameters(function: Callable[..., Any]) -> list[_Parameter]:
    return [p for p in inspect.signature(function).parameters.values() if p.name != "_state"]


def match(
    function: Callable[..., Any], names: Sequence[str | None], args: Sequence[Node]
) -> list[tuple[_Parameter, str | None, Node]]:
    """Give each argument its parameter: by name or a unique start of one, then by position.

    In R's names a dot stands for our underscore; a trailing underscore avoids a keyword.
    """
    parameters = _parameters(function)
    rest = [p for p in parameters if p.kind is p.VAR_POSITIONAL]
    free = [p for p in parameters if p.kind is not p.VAR_POSITIONAL]
    matched: dict[int, _Parameter] = {}
    for i, name in enumerate(names):
        if name is not None:
            matched[i] = _by_name(name, free, rest)
            free = [p for p in free if p is not matched[i]]
    for i in range(len(names)):
        if i not in matched:
            takers = [p for p in free if p.kind is p.POSITIONAL_OR_KEYWORD] or rest
            if not takers:
                raise LassoInfError(f"too many arguments. It takes {_spell(parameters)}.")
            matched[i] = takers[0]
            free = [p for p in free if p is not takers[0]]
    free += [matched[i] for i, arg in enumerate(args) if arg.kind == "empty"]
    if lacking := [p for p in free if p.default is p.empty]:
        raise LassoInfError(f"it needs the argument {_spell(lacking[:1])}.")
    return [(matched[i], names[i], arg) for i, arg in enumerate(args) if arg.kind != "empty"]


def _by_name(name: str, free: list[_Parameter], rest: list[_Parameter]) -> _Parameter:
    wanted = name.replace(".", "_")
    found = [p for p in free if p.name.rstrip("_") == wanted]
    found = found or [p for p in free if p.name.startswith(wanted)]
    if len(found) == 1:
        return found[0]
    if rest and rest[0].name == "named":  # as in c(low = 1, high = 2)
        return rest[0]
    others = f" It also takes {_spell(free)}." if free else ""
    raise LassoInfError(f"the argument {show(name)} is unknown, ambiguous or repeated.{others}")


def _spell(parameters: Sequence[_Parameter]) -> str:
    return listing((p.name.rstrip("_").replace("_", ".") for p in parameters), 10)


def invoke(
    function: Callable[..., Any], given: Sequence[tuple[_Parameter, Value]], state: dict[str, Any]
) -> Any:
    """Call `function`. One that learns from the fitted data keeps that in its `_state`."""
    args: list[Any] = []
    keywords = {"_state": state} if "_state" in inspect.signature(function).parameters else {}
    for parameter in _parameters(function):
        values = [_convert(value, p) for p, value in given if p is parameter]
        if parameter.kind is parameter.VAR_POSITIONAL:
            args += values
        elif parameter.kind is parameter.KEYWORD_ONLY:
            keywords[parameter.name] = values[0] if values else parameter.default
        else:
            args.append(values[0] if values else parameter.default)
    return function(*args, **keywords)


def _convert(value: Value, parameter: _Parameter) -> Any:
    wanted = parameter.annotation
    if isinstance(wanted, UnionType) or type(None) in get_args(wanted):
        if value.kind == "null":
            return None
        wanted = get_args(wanted)[0]
    if wanted is Value:
        return value
    if wanted == Floats:
        return value.numbers()
    name = _spell([parameter])
    if value.per_row or value.data.size != 1 or value.missing().any():
        raise LassoInfError(f"{name} must be a single value, and not missing.")
    if wanted is str:
        return value.labels()[0]
    scalar = value.numbers()[0]
    if wanted is int and not scalar.is_integer():
        raise LassoInfError(f"{name} must be a whole number, not {scalar:g}.")
    return wanted(scalar)
