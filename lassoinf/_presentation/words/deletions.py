"""Words about deletions: why one needs care, and what it does to the selection."""

from collections.abc import Mapping

import pandas as pd

from lassoinf._core.caveats import Caveat, Caveats
from lassoinf._core.messages import count, mention

_CAVEATS = {
    Caveat.UNDETERMINED: "leaves an unpenalised coefficient undetermined, so {consequence}.",
    Caveat.NOT_UNIQUE: "may have a solution that is not unique, because some columns are collinear "
    "on the other cases only. This is one optimal solution, and others would give other "
    "leave-out residuals and distances.",
    Caveat.COLLINEAR: "may give inaccurate results, because some columns are nearly collinear: too "
    "nearly for floating point at this penalty. Use a larger penalty, or remove near copies.",
    Caveat.WEIGHTS: "may give inaccurate results, because the weights are so unequal that the "
    "light cases are lost to rounding beside the heavy ones. Make the weights less extreme.",
    Caveat.NO_NOISE: "may give inaccurate results, because there is so little noise that the "
    "residuals are near the rounding in the response.",
    Caveat.ONE_CLASS: "leaves only one class, or no count above 0, so {consequence}.",
    Caveat.NO_EVENT: "leaves no event, so {consequence}.",
    Caveat.SEPARATED: "leaves no finite solution, because of separation by unpenalised terms, so "
    "{consequence}.",
    Caveat.UNSOLVED: "gives no solution that could be verified in floating point, so "
    "{consequence}. Use a larger penalty, or remove near copies and gross outliers.",
}

# The consequence of a deletion without a solution, for each kind of result.
NAN_IN_INFLUENCE = "the result is NaN there and takes no part in the threshold"
NAN_IN_GRAPH = "the distance is NaN there and takes no part in the threshold or the mean"
NAN_IN_ERROR = "the prediction is NaN there and takes no part in the error"
INFINITE_IN_INTERVALS = "its residual counts as infinite in the intervals"

WITHIN_GROUPS = (
    "Each group has its own fixed effect, which stays fitted to it when it is deleted. So "
    "distances and held-out errors are within groups, and say nothing of a new group's level."
)

SELECTION_KEY = "On deletion: +x enters the model, -x leaves it, ~x changes sign."
_SYMBOLS = {"entered": "+", "left": "-", "flipped": "~"}
_SHORT_WORDS = {"entered": "in", "left": "out", "flipped": "flipped"}


def caveat_notes(caveats: Caveats, labels: pd.Index, noun: str, consequence: str) -> list[str]:
    """A note for each caveat about deleting, each in turn, the cases with these labels."""
    notes = []
    for caveat, numbers in caveats.items():
        affected = labels[numbers]
        if len(affected) == 1:
            subject = f"{noun} {mention(affected)}"
        else:
            subject = f"any of {count(len(affected), noun)} ({mention(affected)})"
        notes.append(caveat_note(caveat, subject, consequence))
    return notes


def caveat_note(caveat: Caveat, subject: str, consequence: str) -> str:
    """Why deleting the `subject` needs care. The `consequence` is that of having no solution."""
    return f"Deleting {subject} " + _CAVEATS[caveat].format(consequence=consequence)


def partly_fitted(labels: pd.Index, noun: str) -> str:
    return (
        f"An unpenalised effect that only one {noun} determines stays fitted to it when it is "
        f"deleted, which lowers the held-out error of {counted(labels, noun, 5)}."
    )


def resting_terms(names: pd.Index, labels: pd.Index, noun: str) -> str:
    coefficients = "coefficient" if len(names) == 1 else "coefficients"
    return (
        f"The other cases leave the {coefficients} of {mention(names)} undetermined without "
        f"{counted(labels, noun, 5)}, so the value is NaN there."
    )


def not_evaluated(n_unsolved: int) -> str:
    """What follows a count of flags, if some deletions have no solution."""
    return f", {n_unsolved:,} not evaluated" if n_unsolved else ""


def counted(labels: pd.Index, noun: str, limit: int) -> str:
    """Such as '2 groups (a, b)', with at most `limit` labels."""
    if len(labels) == 0:
        return count(0, noun)
    return f"{count(len(labels), noun)} ({mention(labels, limit)})"


def selection_cell(changed: Mapping[str, pd.Index], width: int) -> str:
    """The columns that entered, left and flipped, as '+age -tch ~ldl', or else as counts."""
    text = " ".join(f"{_SYMBOLS[kind]}{name}" for kind, names in changed.items() for name in names)
    if len(text) <= width:
        return text
    counts = [f"{len(names)} {_SHORT_WORDS[kind]}" for kind, names in changed.items() if len(names)]
    return ", ".join(counts)


def share(part: int, whole: int) -> str:
    """A percentage that is rounded up to 100% only if nothing is missing."""
    if whole == 0:
        return ""
    if part == whole:
        return "100%"
    return f"{min(part / whole, 0.999):.1%}"


def false_rate(level: float) -> str:
    """1 − level, as a percentage."""
    return f"{100 * (1 - level):.3g}%"
