"""Words about the influence of each case: at one penalty, calibrated, and over a grid."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from lassoinf._core.messages import count, mention
from lassoinf._core.types import Floats, Ints
from lassoinf._presentation.outline import Outline
from lassoinf._presentation.words.deletions import false_rate

COOKS_DISTANCE = "Cook's distance"
COOKS_DISTANCE_SHORT = "Cook's D"
#: What stands in for any distance where there is no sigma2 to divide by.
UNSCALED_DISTANCE = "Squared change in fit"
#: The title of each measure, by the name that `measure=` gives it.
TITLES = {
    "exact": COOKS_DISTANCE,
    "approx": "Approximate Cook's distance",
    "local": "Local influence",
    "ridge": "Ridge Cook's distance",
    "hat_matrix_diag": "Leverage",
    "resid_studentized": "Studentised residual",
    "resid_press": "Leave-one-out residual",
    "him": "Mean squared change in correlation",
    "dffits": "DFFITS",
}
RIDGE_IS_SINGULAR = (
    "The Ridge measure is NaN: its matrix is singular, because it leaves as many columns "
    "unpenalised as there are cases. Use the exact distance, or Approx or Local."
)
_HEADINGS = {"press": "LOO resid", "pvalue": "p-value", "selection": "on deletion"}

#: The cures for a table that does not fit in memory.
FEWER_COEFFICIENTS = (
    "Name fewer cases, as in influence(cases=...), such as those with the largest cooks_d."
)
FEWER_PENALTIES = "Use fewer penalties, as in cig(20)."


def approximation(measure: str) -> str:
    """Such as 'The Approx measure'."""
    return f"The {measure.title()} measure"


def nan_at_leverage_one(measure: str) -> str:
    return f"{approximation(measure)} is NaN where a case has leverage 1."


def ranking(
    labels: pd.Index, noun: str, distance_name: str, columns: Mapping[str, Any]
) -> pd.DataFrame:
    """The table of the most influential cases, with headings for its `columns`."""
    headings = {**_HEADINGS, "distance": distance_name}
    table = {headings.get(key, key): values for key, values in columns.items()}
    return pd.DataFrame(table, index=labels.to_flat_index().rename(noun))


# ---- The paper's threshold


NOT_EVALUATED = "not evaluated"
CALIBRATE_INSTEAD = "influence().calibrate() gives flags with an error rate."

# What the threshold does in clean data.
_LOOK = "so a flag is a reason to look, not to delete."
GROUPS_ARE_FLAGGED_SOONER = (
    f"The threshold is made for single cases and flags groups sooner, large ones first, {_LOOK}"
)
DISTANCES_ARE_ALIKE = (
    "The distances are much alike here, as in a binary model with no signal, and then the "
    f"threshold flags far too many, {_LOOK}"
)
CLEAN_SHARE_IS_UNKNOWN = (
    f"The threshold is made for independent normal errors and flags clean cases too, {_LOOK}"
)


def clean_share(level: float) -> str:
    return f"About {false_rate(level)} of clean data is flagged, {_LOOK}"


def too_few_to_flag(noun: str) -> str:
    return (
        f"With so few {noun}s, one far above the others raises the threshold beyond itself, so "
        "the lack of a flag says nothing."
    )


def no_threshold(noun: str) -> str:
    return f"The threshold could not be evaluated, since too few {noun}s can be deleted."


def flags(flagged: pd.Index, n_total: int, noun: str, level: float, threshold: float | None) -> str:
    """`threshold` is None if each case has its own."""
    against = "their own thresholds" if threshold is None else f"the threshold {threshold:.4g}"
    listed = f": {mention(flagged, 20)}" if len(flagged) else ""
    return (
        f"Flagged, against {against} (level {level:g}): {len(flagged):,} of "
        f"{count(n_total, noun)}{listed}."
    )


def large_divisor(n_params: int, intercept: bool) -> str:
    return (
        f"Cook's distance is divided by {'p + 1' if intercept else 'p'} = "
        f"{n_params:,}, selected or not, so the usual cut-offs 4/n and 1 are no guide."
    )


def outline(
    noun: str,
    *,
    n_total: int,
    n_flagged: int | str,
    lam: float,
    external: bool,
    ranking: pd.DataFrame,
    notes: list[str],
) -> Outline:
    facts = {
        f"No. {noun.title()}s": n_total,
        "Flagged": n_flagged,
        "lam": lam,
        "Variance": "external" if external else "sample",
    }
    tables = {f"Most influential {noun}s": ranking}
    return Outline(f"Influence of Each {noun.title()}", facts, tables, notes)


# ---- The case influence graph


def local_minima(points: pd.Index) -> str:
    listed = mention([f"{point:.4g}" for point in points], 10) or "none"
    return f"Local minima of the mean distance ({points.name}): {listed}."


def grid_stopped(stop: str) -> str:
    return f"The grid {stop}."


def peak_table(
    labels: pd.Index, noun: str, heights: Floats, places: pd.Index, n_flagged: Ints
) -> pd.DataFrame:
    """Some curves' peaks, the grid points at which those stand, and their flagged points."""
    table = {"peak": heights, f"at {places.name}": places, "points flagged": n_flagged}
    return pd.DataFrame(table, index=labels.to_flat_index().rename(noun))


def graph_outline(
    noun: str,
    *,
    n_total: int,
    n_points: int,
    distance_name: str,
    peaks: pd.DataFrame,
    notes: list[str],
) -> Outline:
    facts = {f"No. {noun.title()}s": n_total, "Grid points": n_points}
    return Outline("Case Influence Graph", facts, {f"Highest peaks: {distance_name}": peaks}, notes)
