"""The facts, tables and notes that make up a fit's summary."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lassoinf._core import limits
from lassoinf._core.messages import count, mention
from lassoinf._engine.tuning.rules import CRITERIA, Choice, pairs_work
from lassoinf._results.influence.table import CaseTable
from lassoinf._results.sets.deletion import before_and_after, largest_changes
from lassoinf._results.shared.changes import share
from lassoinf._results.shared.notes import constant_note, end_note, two_values_note
from lassoinf._results.shared.state import FitState
from lassoinf._results.shared.units import Chosen
from lassoinf._results.tuning.cautions import choice_notes, rule_name

# Unselected columns are all listed in a model this small; otherwise only the nearest misses.
_SMALL_MODEL = 30
_NEAR_MISSES = 10
_SIGMA2_NOTES = {
    "given": "sigma2 was given.",
    "least squares": "sigma2 is the least-squares estimate from all columns.",
    "scaled Lasso": "sigma2 is the scaled Lasso estimate (Sun and Zhang 2012), since least "
    "squares leaves no residual degrees of freedom.",
    "family": "sigma2 is 1, the dispersion of this family.",
}
_LEADERS_NOTE = (
    f"Deleting every case would be slow, so the cases were ranked by the one-step distance, and "
    f"the leading {limits.SUMMARY_LEADERS} were deleted exactly. 'kept' and the most influential "
    "cases refer to those alone. influence() deletes them all, and has the flags."
)


class Overview(NamedTuple):
    """A summary before it is formatted. The first table is of the coefficients."""

    facts: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    notes: list[str]
    unlisted: int  # columns with coefficient 0 that the table leaves out


def model_name(fit: FitState) -> str:
    """Such as 'Lasso' or 'Logistic Elastic Net'."""
    penalty = {0.0: "Ridge", 1.0: "Lasso"}.get(fit.problem.l1_ratio, "Elastic Net")
    return f"{fit.model.loss.title} {penalty}".strip()


def case_table(fit: FitState, choice: Choice) -> CaseTable:
    """The deletions on which a summary rests: all, or those of the leading cases."""
    quick = (
        pairs_work(fit.model, choice.folds) <= limits.MOST_SUMMARY_WORK
        or fit.nobs <= limits.SUMMARY_LEADERS
    )
    return CaseTable(fit) if quick or fit.groups else CaseTable.leaders(fit, limits.SUMMARY_LEADERS)


def of_fit(fit: FitState, choice: Choice) -> Overview:
    """Everything that `LassoFit.summary` shows."""
    influence = case_table(fit, choice)
    whole, noun = isinstance(influence.chosen, slice), influence.units.noun
    listed = _listed(fit, influence)
    single = "deletions of one group" if fit.groups else "single deletions"
    tables = {
        f"Coefficients, and how they survive {single}": listed,
        f"Most influential {noun}s": influence.top(
            5, {"flagged": influence.flags} if whole else {}
        ),
    }
    again = "; tuning_influence() chooses it again" * (choice.rule.name in CRITERIA)
    notes = [*_model_notes(fit), *choice_notes(fit, choice)]
    notes.append(
        f"'std coef' is the effect of one standard deviation. 'kept' is the share of {single} "
        "after which the column is in the model with the same sign, or still out of it, at this "
        f"fixed penalty{again}. 'changed by' names the other {noun}s."
    )
    notes += influence.notes() if whole else [_LEADERS_NOTE, *influence.deletion_notes()]
    notes.append(_SIGMA2_NOTES[fit.variance.method])
    facts = _facts(fit, choice, influence if whole else None)
    return Overview(facts, tables, notes, len(fit.param_names) - len(listed))


def _facts(fit: FitState, choice: Choice, every: CaseTable | None) -> dict[str, Any]:
    problem, linear = fit.problem, fit.model.loss.least_squares
    left_out = "Leave-group-out" if fit.groups else "Leave-one-out"
    error = every and every.deletions.mean_error(every.deletions.deviance)[0]
    facts = {
        "Dep. Variable": problem.response_name,
        "Event": problem.event,
        "No. Observations": fit.nobs,
        "No. Groups": fit.groups and len(fit.groups),
        "No. Columns": problem.X.shape[1],
        "No. Selected": fit.n_active,
        "No. Flagged": every and int(every.flags.sum()),
        "R-squared" if linear else "Deviance explained": fit.rsquared,
        f"{left_out} {'MSE' if linear else 'deviance'}": error,
        "Family": None if problem.is_gaussian_lasso else problem.family,
        "l1_ratio": None if problem.is_gaussian_lasso else problem.l1_ratio,
        "Penalty": rule_name(fit, choice),
        **{name.replace("_", " "): value for name, value in fit.penalties.items()},
        "lam_max": fit.model.lam_max,
        "sigma2": fit.sigma2,
        "sigma2 from": fit.variance.method,
    }
    return {name: value for name, value in facts.items() if value is not None}


def coefficients(fit: FitState, influence: CaseTable) -> pd.DataFrame:
    """See `LassoFit.summary_frame`."""
    problem, (columns, changes) = fit.problem, influence.selection
    slopes, total = fit.params[1:], np.count_nonzero(~influence.deletions.undetermined)
    counts, effects, active = np.zeros(len(slopes), int), 0.0 * slopes, np.flatnonzero(slopes)
    counts[columns] = np.logical_or.reduce(changes).sum(axis=0)
    effects[active] = slopes[active] * problem.deviations(active)
    kept = np.where(problem.penalty_factor > 0, 1 - counts / (total or np.nan), np.nan)
    table = {"std coef": effects, "kept": kept, "changed by": counts}
    first = {"std coef": np.nan, "kept": np.nan, "changed by": 0}
    table = {"coef": fit.params} | {name: np.append(first[name], table[name]) for name in table}
    return pd.DataFrame({name: fit.params_series(values) for name, values in table.items()})


def _listed(fit: FitState, influence: CaseTable) -> pd.DataFrame:
    """The selected columns by their effects, and then those that a deletion brings in."""
    problem, deletions = fit.problem, influence.deletions
    table = coefficients(fit, influence).iloc[int(problem.intercept) :]
    coefs, effects, counts = (table[name].to_numpy() for name in ("coef", "std coef", "changed by"))
    order = np.lexsort((-counts, -np.abs(effects), coefs == 0))
    misses = min(int((counts[coefs == 0] > 0).sum()), _NEAR_MISSES)
    order = order if len(coefs) <= _SMALL_MODEL else order[: fit.n_active + misses]
    columns, changes = influence.selection
    changed, total = np.logical_or.reduce(changes), int((~deletions.undetermined).sum())
    rows = [("Intercept", fit.params[0], None, "", "")] if problem.intercept else []
    for j in order:
        culprits = ""
        if counts[j]:
            cases = np.flatnonzero(changed[:, columns.searchsorted(j)])
            cases = cases[np.argsort(-deletions.change[cases], kind="stable")]
            culprits = mention(influence.labels[cases], 3 if len(cases) == 3 else 2)
        kept = share(total - counts[j], total) if problem.penalty_factor[j] else "unpenalised"
        rows.append((problem.names[j], coefs[j], effects[j], kept, culprits))
    return pd.DataFrame(rows, columns=["", *table.columns], dtype=object).set_index("")


def _model_notes(fit: FitState) -> list[str]:
    problem = fit.problem
    notes = [] if problem.formula is None else [f"Formula: {_shorten(problem.formula)}"]
    options = {
        "weights": (problem.weights != 1).any(),
        "an offset": problem.offset.any(),
        "penalty factors": (problem.penalty_factor != 1).any(),
        "no intercept": not problem.intercept,
        "unstandardised columns": not problem.standardize,
    }
    if used := [name for name, present in options.items() if present]:
        notes.append(f"Fitted with {', '.join(used)}.")
    if problem.excluded:
        names = problem.names[list(problem.excluded)]
        notes.append(f"Excluded by an infinite penalty factor: {mention(names, 10)}.")
    dropped = {"missing values": problem.dropped_missing, "weight 0": problem.dropped_zero_weight}
    for reason, labels in dropped.items():
        if len(labels):
            notes.append(
                f"{count(len(labels), 'row')} dropped for {reason}: {mention(labels, 10)}."
            )
    if fit.n_active and (end := fit.model.penalties.unverified_below()):
        notes.append(end_note(end))
    return notes + constant_note(problem) + two_values_note(problem) + fit.not_unique()


def _shorten(formula: str) -> str:
    text = " ".join(formula.split())
    return text if len(text) <= 300 else text[:300] + " ..."


def comparison(before: FitState, after: FitState) -> pd.DataFrame:
    """Two fits of one design, side by side."""
    sides = {
        side: fit.penalties | {"n_active": fit.n_active, "nobs": fit.nobs, "sigma2": fit.sigma2}
        for side, fit in (("before", before), ("after", after))
    }
    return pd.concat(
        {
            "params": before_and_after(before, before.params, after.params),
            "fit": pd.DataFrame(sides, dtype=float).assign(selection=""),
        }
    )


def with_trimming(
    overview: Overview, before: FitState, after: FitState, removed: Chosen
) -> Overview:
    """A summary with the comparison of a trimmed fit added."""
    table = comparison(before, after)
    shown = [
        table.loc["fit"],
        largest_changes(before, table.iloc[: len(before.param_names)].droplevel(0)),
    ]
    return overview._replace(
        tables={**overview.tables, "Before and after trimming": pd.concat(shown)},
        notes=[f"Trimmed: {removed.text(30)}.", *overview.notes],
    )
