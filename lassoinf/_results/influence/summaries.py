"""The tables and notes that show the distances, in `summary_frame` and in several summaries."""

from typing import Any

import numpy as np
import pandas as pd

from lassoinf._core import limits
from lassoinf._core.types import Bools, Floats
from lassoinf._engine.measures import one_step
from lassoinf._presentation import words
from lassoinf._presentation.outline import Outline
from lassoinf._results.influence.distances import ATTRIBUTE_NAMES, CaseDistances
from lassoinf._results.shared import notes
from lassoinf._results.shared.ranking import largest

#: The rows of a table of the most influential cases, in the summary of a result about influence.
N_RANKED = 10
#: The characters that a table has for the changes of selection.
_SELECTION_WIDTH = 28


def summary_frame(distances: CaseDistances) -> pd.DataFrame:
    """See `Influence.summary_frame`."""
    fit = distances.fit
    subset = distances.subset
    deletions = distances.deletions_with_warnings()
    # Taking sigma2 once gives one warning where it is 0, and not one for each column.
    sigma2 = fit.sigma2_or_nan()
    divisor = fit.n_params * sigma2

    table: dict[str, Any] = {}
    if distances.partition.grouped:
        table["size"] = subset.pick(distances.partition.sizes)
        table["cooks_d"] = deletions.change / divisor
    else:
        for measure, name in ATTRIBUTE_NAMES.items():
            if measure != "ridge" or fit.problem.is_gaussian_lasso:
                table[name] = distances.change(measure) / divisor
        table["hat_diag"] = subset.pick(fit.model.one_step(fit.lam).leverage)
        studentised = subset.pick(one_step.studentised(fit.model, fit.lam))
        table["resid_studentized"] = studentised / np.sqrt(sigma2)
        table["resid_press"] = deletions.press
    if distances.external:
        table["threshold"] = distances.cutoffs / divisor
    table["flagged"] = distances.flags
    table |= distances.selection_changes.as_table_columns()
    return pd.DataFrame(table, index=subset.labels.view())


def outline(distances: CaseDistances) -> Outline:
    """See `Influence.summary`."""
    flags = distances.flags
    return words.influence.outline(
        distances.subset.noun,
        n_total=len(distances.subset),
        n_flagged=int(flags.sum()),
        lam=distances.fit.lam,
        external=distances.external,
        ranking=ranking(distances, N_RANKED, flags),
        notes=[threshold_note(distances), *deletion_notes(distances)],
    )


def ranking(
    distances: CaseDistances, n_rows: int, flags: Bools | None, pvalues: Floats | None = None
) -> pd.DataFrame:
    """The cases or groups with the largest distances, with their flags and p-values if given."""
    fit = distances.fit
    subset = distances.subset
    deletions = distances.deletions
    top = largest(deletions.change, n_rows)

    columns: dict[str, Any] = {"distance": fit.displayed_distance(deletions.change[top])}
    if distances.partition.grouped:
        columns["size"] = subset.pick(distances.partition.sizes)[top]
    else:
        columns["leverage"] = subset.pick(fit.model.one_step(fit.lam).leverage)[top]
        columns["press"] = deletions.press[top]
    if pvalues is not None:
        columns["pvalue"] = pvalues[top]
    if flags is not None:
        columns["flagged"] = flags[top]
    changes = distances.selection_changes
    columns["selection"] = [
        words.deletions.selection_cell(changes.names_in_row(row), _SELECTION_WIDTH) for row in top
    ]
    distance_name = fit.displayed_name(words.influence.COOKS_DISTANCE_SHORT)
    return words.influence.ranking(subset.labels[top], subset.noun, distance_name, columns)


def threshold_note(distances: CaseDistances) -> str:
    """Which cases are flagged, and how far to trust that."""
    fit = distances.fit
    flagged = distances.flagged
    threshold = None if distances.external else fit.displayed_distance(distances.common_cutoff)
    too_many = (
        distances.level >= limits.HIGH_LEVEL and len(flagged) > limits.IMPLAUSIBLE_FLAGS * fit.nobs
    )
    return words.influence.flags(
        flagged.labels, len(distances.subset), flagged.noun, distances.level, threshold, too_many
    )


def deletion_notes(distances: CaseDistances) -> list[str]:
    """The notes that go with a `ranking`, whatever its threshold."""
    fit = distances.fit
    remarks = [words.deletions.SELECTION_KEY, *distances.caveat_notes(), *notes.no_variance(fit)]
    if fit.sigma2 != 0 and fit.n_params >= fit.nobs:
        remarks.append(words.influence.large_divisor(fit.n_params, fit.problem.intercept))
    return remarks
