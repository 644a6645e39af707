"""How deletions change the selection."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from lassoinf._core.types import Bools, Floats, Ints
from lassoinf._engine.interface import Deletions


class Changes(NamedTuple):
    """Which coefficients leave 0, become 0 or change sign. The last axis runs over columns."""

    entered: Bools
    left: Bools
    flipped: Bools


def compare(before: Floats, after: Floats | Ints) -> Changes:
    """The changes from one vector of coefficients to one or several others, or to their signs."""
    flipped = ((before > 0) & (after < 0)) | ((before < 0) & (after > 0))
    return Changes((before == 0) & (abs(after) > 0), (before != 0) & (after == 0), flipped)


def changes_on_deletion(params: Floats, deletions: Deletions) -> tuple[Ints, Changes]:
    """The penalised columns ever selected, and their changes. An undetermined deletion has none."""
    selected = np.flatnonzero(params[1:] * deletions.problem.penalty_factor)
    columns = np.union1d(selected, deletions.selected)
    changes = compare(params[1 + columns], deletions.signs(columns))
    for marks in changes:
        marks[deletions.undetermined] = False
    return columns, changes


def names_by_row(marks: Bools, names: pd.Index) -> np.ndarray:
    """Each row's marked names as one string, which is empty for most rows."""
    text = np.full(len(marks), "", dtype=object)
    words = names.to_numpy(dtype=object)
    for row in np.flatnonzero(marks.any(axis=1)):
        text[row] = ", ".join(map(str, words[marks[row]]))
    return text


def describe(changes: Changes, row: int, names: pd.Index, width: int = 28) -> str:
    """One deletion's changes in a few characters: '+age -tch ~ldl', or counts if that is long."""
    kinds = [(symbol, names[marks[row]]) for symbol, marks in zip("+-~", changes, strict=True)]
    text = " ".join(f"{symbol}{name}" for symbol, found in kinds for name in found)
    if len(text) <= width:
        return text
    words = ("in", "out", "flipped")
    return ", ".join(
        f"{len(k[1])} {word}" for k, word in zip(kinds, words, strict=True) if len(k[1])
    )


def as_words(changes: Changes) -> np.ndarray:
    """'entered', 'left', 'flipped' or '' for each column."""
    return np.select(list(changes), changes._fields, default="").astype(object)


def share(part: int, whole: int) -> str:
    """A percentage that is 100% only if nothing is missing."""
    if part == whole:
        return "100%" if whole else ""
    return f"{min(part / whole, 0.999):.1%}"
