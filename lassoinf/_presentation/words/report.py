"""The findings at the top of the HTML report, one sentence or two for each."""

import math
from collections.abc import Mapping

import pandas as pd

from lassoinf._core.messages import count, mention
from lassoinf._core.types import Ints
from lassoinf._presentation.words.calibration import NO_ERROR_RATE
from lassoinf._presentation.words.deletions import counted, false_rate, share
from lassoinf._presentation.words.families import FamilyWords
from lassoinf._presentation.words.tuning import ranking_key

_VERBS = {"entered": "brings in", "left": "drops", "flipped": "reverses"}


def not_calibrated(*, is_possible: bool) -> str:
    if not is_possible:
        return "No flags with an error rate can be computed for these data."
    return "No flags with an error rate were computed. influence().calibrate() gives them."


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
    n_unpenalised: int,
    lam: float,
    rule: str,
) -> str:
    groups = "" if n_groups is None else f" in {count(n_groups, 'group')}"
    unpenalised = f" Of those, {n_unpenalised:,} had no penalty to pass." if n_unpenalised else ""
    return (
        f"On {count(nobs, 'case')}{groups}, the model of {response} selects "
        f"{n_active:,} of {count(n_columns, 'column')} at lam={lam:.4g} ({rule}).{unpenalised}"
    )


def ranking(family_words: FamilyWords, value: float, sampling_error: float, noun: str) -> str:
    key = ranking_key(family_words, value, sampling_error, noun)
    if math.isnan(value):
        return key
    return f"The held-out {family_words.ranking} is {value:.3f}. {key}"


def calibrated_flags(pvalues: pd.Series, noun: str, error_rate: float) -> str:
    """The `pvalues` are those of the flagged cases, in the order in which to name them.

    The `error_rate` is NaN where it is withheld.
    """
    if math.isnan(error_rate):
        rate = f"but {NO_ERROR_RATE}, since the data are unlike those"
    else:
        rate = f"at an error rate of {false_rate(1 - error_rate)} for all {noun}s together"
    if pvalues.empty:
        return f"No {noun} is more influential than in simulated clean data, {rate}."
    named = mention((f"{label} (p = {pvalue:.2g})" for label, pvalue in pvalues.items()), 8)
    return f"More influential than in simulated clean data, {rate}: {named}."


def most_influential(
    label: object,
    noun: str,
    distance_name: str,
    distance: float,
    changed: Mapping[str, pd.Index],
    all_solved: bool,
) -> str:
    """`changed` has the columns that entered, left and flipped on this deletion."""
    effects = [
        f"{_VERBS[kind]} {mention(names, 3)}" for kind, names in changed.items() if len(names)
    ]
    return (
        f"Deleting {noun} {label} moves the fit most{_among_solved(all_solved)} "
        f"({distance_name} {distance:.3g}). "
        f"It {'; '.join(effects) or 'changes no selection'}."
    )


def _among_solved(all_solved: bool) -> str:
    return "" if all_solved else ", of those that could be evaluated"


def threshold_flags(flagged: pd.Index, noun: str) -> str:
    return f"The paper's threshold flags {counted(flagged, noun, 8)}."


def stability(
    n_selected: int, unstable: pd.Index, n_changes: Ints, n_solved: int, noun: str, all_solved: bool
) -> str:
    """`n_changes` counts the deletions that change each `unstable` column, the largest first."""
    text = (
        f"At this fixed penalty, {n_selected - len(unstable):,} of the {n_selected:,} selected "
        f"columns keep their sign whichever {noun} is deleted{_among_solved(all_solved)}."
    )
    if unstable.empty:
        return text
    shares = [
        f"{name} (kept {share(n_solved - changes, n_solved)})"
        for name, changes in zip(unstable, n_changes, strict=True)
    ]
    return f"{text} Least stable: {mention(shares, 3)}."


def unpenalised_term(name: str, coef: float, deleted: pd.Series, noun: str) -> str:
    """`deleted` has the coefficient without each case, or NaN where it has no value."""
    flipping = deleted.index[deleted * coef < 0]
    sign = f"Its sign changes without {mention(flipping)}" if len(flipping) else "It keeps its sign"
    return (
        f"The unpenalised {name} is {coef:.3g}, and runs from {deleted.min():.3g} to "
        f"{deleted.max():.3g} when one {noun} is deleted{_among_solved(deleted.notna().all())}. "
        f"{sign}, and smallest_set() looks for several that change it together."
    )


def no_retuning(noun: str) -> str:
    return f"The penalty could not be chosen again without any {noun}."


def retuning(noun: str, low: float, high: float, n_changing: int, farthest: pd.Index) -> str:
    return (
        f"Chosen again without each {noun}, lam runs from {low:.4g} to "
        f"{high:.4g}, and the selection changes for {n_changing:,} of them. "
        f"It moves most without {noun} {mention(farthest)}."
    )
