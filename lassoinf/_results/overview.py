"""The facts, tables and notes that make up a fit's summary."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lassoinf._engine.penalty.rules import CRITERIA, Folds, Rule, pairs_work
from lassoinf._intake.messages import count, mention
from lassoinf._results.deletion import before_and_after
from lassoinf._results.leave_out import mean_loss, search_notes
from lassoinf._results.notes import end_note, two_values_note
from lassoinf._results.state import FitState
from lassoinf._results.table import CaseTable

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
# Above this `pairs_work`, deleting every case takes too long for a summary.
_MOST_WORK, _LEADERS = 1e11, 200
_LEADERS_NOTE = (
    f"Deleting every case would be slow, so the cases were ranked by the one-step distance, and "
    f"the leading {_LEADERS} were deleted exactly. 'kept' and the most influential cases refer to "
    "those alone. influence() deletes them all, and has the flags."
)
_INSTEAD_NOTE = (
    "The penalty is from K-fold CV, since leave-one-out CV would be slow on a problem of this "
    'size. lam="loocv" asks for it all the same.'
)


class Overview(NamedTuple):
    """A summary before it is formatted."""

    facts: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    notes: list[str]


def model_name(fit: FitState) -> str:
    """Such as 'Lasso' or 'Logistic Elastic Net'."""
    penalty = {0.0: "Ridge", 1.0: "Lasso"}.get(fit.problem.l1_ratio, "Elastic Net")
    return f"{fit.model.family.title} {penalty}".strip()


def of_fit(fit: FitState, rule: Rule, folds: Folds) -> Overview:
    """Everything that `LassoFit.summary` shows."""
    whole = pairs_work(fit.model) <= _MOST_WORK or fit.nobs <= _LEADERS
    influence = CaseTable(fit) if whole else CaseTable.leaders(fit, _LEADERS)
    coefficients = _coefficients(fit, influence)
    tables = {
        "Coefficients, and how they survive single deletions": coefficients,
        "Most influential cases": influence.top(5, flags=whole),
    }
    notes = _model_notes(fit)
    if hidden := len(fit.param_names) - len(coefficients):
        notes.append(f"Not shown: {count(hidden, 'column')} with coefficient 0.")
    notes.append(
        "'kept' is the share of single deletions after which the column is in the model with the "
        "same sign, or still out of it. 'changed by' names the other cases."
    )
    notes += influence.notes() if whole else [_LEADERS_NOTE, *influence.deletion_notes()]
    notes += [_SIGMA2_NOTES[fit.variance.method], *_rule_notes(fit, rule)]
    return Overview(_facts(fit, rule, folds, influence if whole else None), tables, notes)


def _rule_notes(fit: FitState, rule: Rule) -> list[str]:
    model, notes = fit.model, [_INSTEAD_NOTE] * rule.instead
    if rule.name.startswith("loocv"):
        notes += search_notes(model.error_curve())
    if rule.name in CRITERIA and not model.piecewise and 0 < fit.lam == model.table().lams[-1]:
        notes.append("The penalty is the smallest on glmnet's grid. A smaller one may do better.")
    return notes


def _facts(fit: FitState, rule: Rule, folds: Folds, every: CaseTable | None) -> dict[str, Any]:
    chosen, problem, linear = (
        CRITERIA.get(rule.name, f"given {rule.name}"),
        fit.problem,
        fit.model.family.linear,
    )
    if rule.uses_folds:
        chosen = chosen.replace("K", str(folds.codes(fit.nobs).max() + 1))
    error = every and mean_loss(every.deletions, every.deletions.deviance)
    facts = {
        "Dep. Variable": problem.response_name,
        "Event": problem.event,
        "No. Observations": fit.nobs,
        "No. Columns": problem.X.shape[1],
        "No. Selected": fit.n_active,
        "No. Flagged": every and len(every.flagged_rows()),
        "R-squared" if linear else "Deviance explained": fit.rsquared,
        "Leave-one-out MSE" if linear else "Leave-one-out deviance": error,
        "Family": None if fit.model.piecewise else problem.family,
        "l1_ratio": None if fit.model.piecewise else problem.l1_ratio,
        "Penalty": chosen,
        **{name.replace("_", " "): value for name, value in fit.penalties.items()},
        "lam_max": fit.model.lam_max,
        "sigma2": fit.sigma2,
        "sigma2 from": fit.variance.method,
    }
    return {name: value for name, value in facts.items() if value is not None}


def _coefficients(fit: FitState, influence: CaseTable) -> pd.DataFrame:
    """The selected columns, and the unselected ones that a deletion brings in."""
    problem, deletions, coefs = fit.problem, influence.deletions, fit.params[1:]
    columns, changes = influence.selection
    changed = np.logical_or.reduce(changes)
    counts = np.zeros(len(coefs), dtype=int)
    counts[columns] = changed.sum(axis=0)
    misses = np.argsort(np.where(coefs == 0, -counts, 0), kind="stable")[:_NEAR_MISSES]
    shown = (coefs != 0) | (len(coefs) <= _SMALL_MODEL)
    shown[misses[counts[misses] > 0]] = True
    total = int((~deletions.undetermined).sum())
    rows = [("Intercept", fit.params[0], None, "", "")] if problem.intercept else []
    for j in np.flatnonzero(shown):
        cases = np.flatnonzero(changed[:, columns == j])
        cases = cases[np.argsort(-deletions.change[cases], kind="stable")]
        kept = _share(total - len(cases), total) if problem.penalty_factor[j] else "unpenalised"
        culprits = mention(problem.index[cases], 3 if len(cases) == 3 else 2)
        rows.append((problem.names[j], coefs[j], coefs[j] * fit.model.scale[j], kept, culprits))
    table = pd.DataFrame(rows, columns=["", "coef", "std coef", "kept", "changed by"], dtype=object)
    return table.set_index("").drop(columns=[] if problem.standardize else ["std coef"])


def _share(part: int, whole: int) -> str:
    """A percentage that is 100% only if nothing is missing."""
    if part == whole:
        return "100%" if whole else ""
    return f"{min(part / whole, 0.999):.1%}"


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
    dropped = {"missing values": problem.dropped_missing, "weight 0": problem.dropped_zero_weight}
    for reason, labels in dropped.items():
        if len(labels):
            notes.append(
                f"{count(len(labels), 'row')} dropped for {reason}: {mention(labels, 10)}."
            )
    if fit.model.piecewise and fit.n_active and (end := fit.model.table().lams[-1]) > 0:
        notes.append(end_note(end))
    return notes + two_values_note(problem) + fit.not_unique()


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


def with_trimming(overview: Overview, table: pd.DataFrame, removed: pd.Index) -> Overview:
    """A summary with the comparison of a trimmed fit added."""
    shown = (table["before"] != 0) | (table["after"] != 0)
    shown |= table.index.get_level_values(0) == "fit"
    tables = {**overview.tables, "Before and after trimming": table[shown].droplevel(0)}
    note = f"Trimmed: {count(len(removed), 'case')}"
    note += f" ({mention(removed, 30)})." if len(removed) else "."
    return Overview(overview.facts, tables, [note, *overview.notes])
