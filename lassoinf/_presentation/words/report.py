"""The findings at the top of the HTML report, one sentence or two for each."""

from collections.abc import Mapping

import pandas as pd

from lassoinf._core.messages import count, mention
from lassoinf._core.types import Ints
from lassoinf._presentation.words.deletions import counted, false_rate, share

NOT_CALIBRATED = "No flags with an error rate were computed. influence().calibrate() gives them."
_VERBS = {"entered": "brings in", "left": "drops", "flipped": "reverses"}


def calibration_left_out(reason: str) -> str:
    return f"The calibration was left out. {reason}"


def plot_left_out(name: str, reason: str) -> str:
    return f"The {name} plot was left out. {reason}"


def selection(
    response: str,
    *,
    nobs: int,
    n_groups: int | None,
    n_active: int,
    n_columns: int,
    lam: float,
    rule: str,
) -> str:
    groups = "" if n_groups is None else f" in {count(n_groups, 'group')}"
    return (
        f"On {count(nobs, 'case')}{groups}, the model of {response} selects "
        f"{n_active:,} of {count(n_columns, 'column')} at lam={lam:.4g} ({rule})."
    )


def calibrated_flags(pvalues: pd.Series, noun: str, level: float) -> str:
    """The `pvalues` are those of the flagged cases, in the order in which to name them."""
    rate = f"at an error rate of {false_rate(level)} for all {noun}s together"
    if pvalues.empty:
        return f"No {noun} is more influential than in simulated clean data, {rate}."
    named = mention((f"{label} (p = {pvalue:.2g})" for label, pvalue in pvalues.items()), 8)
    return f"More influential than in simulated clean data, {rate}: {named}."


def most_influential(
    label: object, noun: str, distance_name: str, distance: float, changed: Mapping[str, pd.Index]
) -> str:
    """`changed` has the columns that entered, left and flipped on this deletion."""
    effects = [
        f"{_VERBS[kind]} {mention(names, 3)}" for kind, names in changed.items() if len(names)
    ]
    return (
        f"Deleting {noun} {label} moves the fit most ({distance_name} {distance:.3g}). "
        f"It {'; '.join(effects) or 'changes no selection'}."
    )


def threshold_flags(flagged: pd.Index, noun: str, level: float) -> str:
    of_groups = " and more of clean groups" if noun == "group" else ""
    return (
        f"The paper's threshold, which flags about {false_rate(level)} of clean cases"
        f"{of_groups}, flags {counted(flagged, noun, 8)}."
    )


def stability(
    n_selected: int, unstable: pd.Index, n_changes: Ints, n_solved: int, noun: str
) -> str:
    """`n_changes` counts the deletions that change each `unstable` column, the largest first."""
    text = (
        f"At this fixed penalty, {n_selected - len(unstable):,} of the {n_selected:,} selected "
        f"columns keep their sign whichever {noun} is deleted."
    )
    if unstable.empty:
        return text
    shares = [
        f"{name} (kept {share(n_solved - changes, n_solved)})"
        for name, changes in zip(unstable, n_changes, strict=True)
    ]
    return f"{text} Least stable: {mention(shares, 3)}."


def retuning(noun: str, low: float, high: float, n_changing: int, farthest: pd.Index) -> str:
    return (
        f"Chosen again without each {noun}, lam runs from {low:.4g} to "
        f"{high:.4g}, and the selection changes for {n_changing:,} of them. "
        f"It moves most without {noun} {mention(farthest)}."
    )
