"""The findings with which a report opens: which of them apply to a fit, and their numbers."""

import numpy as np

from lassoinf._engine.tuning.rules import Choice
from lassoinf._presentation import words
from lassoinf._results.influence.calibration import Calibration
from lassoinf._results.influence.distances import CaseDistances
from lassoinf._results.model.stability import n_changing_deletions
from lassoinf._results.shared.notes import constant_response
from lassoinf._results.shared.ranking import descending, largest
from lassoinf._results.shared.state import FitState
from lassoinf._results.tuning.notes import choice_notes, rule_name
from lassoinf._results.tuning.tuning_influence import TuningInfluence


def findings(
    distances: CaseDistances,
    choice: Choice,
    calibration: Calibration | None,
    tuning: TuningInfluence | None,
) -> list[str]:
    """All the findings, in the order of the report."""
    fit = distances.fit
    noun = distances.subset.noun
    return [
        _selection(fit, choice),
        *constant_response(fit.problem),
        _calibrated_flags(calibration, noun, distances.level),
        *_most_influential(distances),
        words.report.threshold_flags(distances.flagged.labels, noun, distances.level),
        *_stability(distances),
        *choice_notes(fit, choice),
        *_retuning(tuning, noun),
    ]


def _selection(fit: FitState, choice: Choice) -> str:
    return words.report.selection(
        fit.problem.response_name,
        nobs=fit.nobs,
        n_groups=fit.n_groups,
        n_active=fit.n_active,
        n_columns=fit.n_columns,
        lam=fit.lam,
        rule=rule_name(fit, choice),
    )


def _calibrated_flags(calibration: Calibration | None, noun: str, level: float) -> str:
    if calibration is None:
        return words.report.NOT_CALIBRATED
    pvalues = calibration.pvalues
    of_flagged = pvalues[pvalues.index.isin(calibration.flagged)]
    return words.report.calibrated_flags(of_flagged.sort_values(), noun, level)


def _most_influential(distances: CaseDistances) -> list[str]:
    fit = distances.fit
    change = distances.deletions.change
    top = largest(change, 1)
    if len(top) == 0 or change[top[0]] == 0:
        return []
    leader = int(top[0])
    # A MultiIndex hands out NumPy's numbers, which print with their type. A flat one does not.
    label = distances.subset.labels[top].to_flat_index()[0]
    finding = words.report.most_influential(
        label,
        distances.subset.noun,
        fit.displayed_name(),
        fit.displayed_distance(change[leader]),
        distances.selection_changes.names_in_row(leader),
    )
    return [finding]


def _stability(distances: CaseDistances) -> list[str]:
    """How many of the selected columns no deletion changes. Unpenalised ones do not count."""
    fit = distances.fit
    selected = np.flatnonzero((fit.coefficients.slopes != 0) & (fit.problem.penalty_factor > 0))
    if len(selected) == 0 or distances.n_solved == 0:
        return []
    n_changes = n_changing_deletions(distances)
    unstable = selected[n_changes[selected] > 0]
    unstable = unstable[descending(n_changes[unstable])]
    finding = words.report.stability(
        len(selected),
        fit.problem.names[unstable],
        n_changes[unstable],
        distances.n_solved,
        distances.subset.noun,
    )
    return [finding]


def _retuning(tuning: TuningInfluence | None, noun: str) -> list[str]:
    if tuning is None:
        return []
    lams = tuning.lam
    n_changing = int((tuning.df_model > 0).sum())
    farthest = np.argsort(-abs(tuning.df_lambda.to_numpy()))[:1]
    return [words.report.retuning(noun, lams.min(), lams.max(), n_changing, lams.index[farthest])]
