"""Small pieces of wording, shared by errors, warnings and summaries."""

import difflib
from collections.abc import Callable, Iterable, Sequence

import numpy as np


def show(value: object) -> str:
    """Quote a label or a value, cut to a length that suits a one-line message."""
    if isinstance(value, tuple):
        return "(" + ", ".join(map(show, value)) + ")"
    text = repr(value.item() if isinstance(value, np.generic) else value)
    return text if len(text) <= 80 else text[:77] + "..."


def listing(values: Iterable[object], most: int = 5, form: Callable[[object], str] = show) -> str:
    """Quote the first few values and count the rest."""
    items = list(values)
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(form, items[:most])) + rest


def mention(labels: Iterable[object], most: int = 5) -> str:
    """As `listing`, but as running text without quotes."""
    return listing(labels, most, str)


def count(number: int, noun: str) -> str:
    """A number with its noun: '1 case', '1,200 cases'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def missing_in(counts: Sequence[tuple[str, int]], most: int = 3) -> str:
    """Such as "'age' is missing in 12; 'bmi' is missing in 3", for the first few variables."""
    named = [f"{name} is missing in {number:,}" for name, number in counts[:most]]
    if len(counts) > most:
        named.append(f"and {count(len(counts) - most, 'more variable')}")
    return "; ".join(named)


def nearest(name: str, known: Iterable[str], cutoff: float = 0.5) -> str | None:
    """The known name most like `name`, if any is close."""
    folded = {candidate.casefold(): candidate for candidate in known}
    close = difflib.get_close_matches(name.casefold(), folded, n=1, cutoff=cutoff)
    return folded[close[0]] if close else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence, with a leading space, that offers the nearest known name or lists some."""
    known = list(dict.fromkeys(known))
    if (close := nearest(name, known)) is not None:
        return f" Did you mean {show(close)}?"
    return f" The choices are {listing(known, 8)}." if known else ""
