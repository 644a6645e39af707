"""Write docs/api.md from the docstrings of the public interface: python tools/api_reference.py"""

import doctest
import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import lassoinf

PAGE = Path(__file__).resolve().parent.parent / "docs" / "api.md"
SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
ENTRY = re.compile(r"^(\S.*)((?:\n +.*)*)", re.MULTILINE)
TABLE = re.compile(r"^=+(?: +=+)+\n(.*)\n=[= ]+\n((?:.+\n)+?)=[= ]+$", re.MULTILINE)
INTRO = """# API reference

<!-- Written by tools/api_reference.py. Edit the docstrings, then run it. -->

`lassoinf.fit` and `lassoinf.fit_xy` return a `LassoFit`, whose methods return the other classes.
Of the classes, only `LassoLOOCV` is called directly. For a tour, see
[getting started](../vignettes/getting-started.md)."""


def public() -> dict[str, Any]:
    """Each public function and class by name: functions, then the fit, results and errors."""
    found = {name: getattr(lassoinf, name) for name in lassoinf.__all__}
    datasets = found.pop("datasets")
    found |= {f"datasets.{name}": getattr(datasets, name) for name in datasets.__all__}

    def place(name: str) -> tuple[bool, ...]:
        kind = found[name]
        if not inspect.isclass(kind):
            return (False,)
        return True, issubclass(kind, Exception), kind is not lassoinf.LassoFit

    return {name: found[name] for name in sorted(found, key=place)}


def parent(kind: Any) -> type:
    """The nearest base class that is documented already, here or by Python."""
    known = public().values()
    return next(base for base in kind.__mro__[1:] if base in known or base.__module__ == "builtins")


def members(kind: Any) -> dict[str, Any]:
    """The public attributes and methods that a class adds to its `parent`."""
    if not inspect.isclass(kind):
        return {}
    base = parent(kind)
    return {
        name: member
        for name, member in inspect.getmembers(kind)
        if not name.startswith("_")
        and member is not getattr(base, name, None)
        and any(name in vars(k) for k in kind.__mro__ if k.__module__.startswith("lassoinf"))
        and not name.endswith("_request")  # which scikit-learn may add
    }


def call(name: str, function: Any) -> str:
    """The signature without annotations: the docstring gives the types in words."""
    kept = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    text = textwrap.fill(f"{name}{inspect.Signature(kept)}", 96, subsequent_indent="    ")
    return f"```text\n{text}\n```"


def prose(text: str) -> str:
    def table(match: re.Match[str]) -> str:
        head, *rows = (re.split(r"  +", line) for line in (match[1], *match[2].splitlines()))
        return "\n".join(f"| {' | '.join(row)} |" for row in (head, ["---"] * len(head), *rows))

    return TABLE.sub(table, text).replace("``", "`").strip()


def markdown(item: Any) -> Iterator[str]:
    """The paragraphs of a numpydoc docstring."""
    summary, *sections = SECTION.split(inspect.getdoc(item) or "")
    yield prose(summary)
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        yield f"**{title}**"
        if doctest.DocTestParser().get_examples(body):
            yield f"```pycon\n{body.strip()}\n```"
        elif title in ("Parameters", "Attributes", "Returns", "Raises"):
            yield "\n".join(entry(*found) for found in ENTRY.findall(body))
        else:
            yield prose(body)


def entry(head: str, text: str) -> str:
    name, _, kind = head.partition(" : ")
    label = f"`{name}` ({kind})" if kind else f"`{name}`"
    return f"- {label}: {prose(' '.join(text.split()))}" if text else f"- {label}"


def link(name: str) -> str:
    return f"[`{name}`](#{name.lower().replace('.', '')})"


def describe(name: str, item: Any) -> Iterator[str]:
    yield f"## {name}"
    if not inspect.isclass(item):
        yield call(f"lassoinf.{name}", item)
    elif (base := parent(item)) is not object:
        shown = link(base.__name__) if base.__name__ in public() else f"`{base.__name__}`"
        yield f"A kind of {shown}, with all that it has."
    yield from markdown(item)
    methods = {key: member for key, member in members(item).items() if callable(member)}
    rows = [
        f"| `{key}` | {' '.join(' '.join(markdown(member)).split())} |"
        for key, member in members(item).items()
        if key not in methods
    ]
    if rows:
        yield "\n".join(["| Attribute | Meaning |", "|---|---|", *rows])
    for key, method in methods.items():
        yield f"### {name}.{key}"
        if key == method.__name__:
            yield call(key, method)
            yield from markdown(method)
        else:
            yield f"Another name for {link(f'{name}.{method.__name__}')}."


def page() -> str:
    rows = [
        f"| {link(name)} | {next(markdown(item)).splitlines()[0]} |"
        for name, item in public().items()
    ]
    parts = [INTRO, "\n".join(["| Name | What it is |", "|---|---|", *rows])]
    for name, item in public().items():
        parts += describe(name, item)
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
