"""How the selected columns and their signs differ between a fit and other solutions."""

from typing import Any

import numpy as np
import pandas as pd

from lassoinf._core.types import Bools, Floats, Ints
from lassoinf._engine.coefficients import Coefficients
from lassoinf._engine.interface import Deletions
from lassoinf._results.shared.state import FitState


class SelectionChanges:
    """Which of some columns entered the model, left it, or flipped their sign.

    `before` has the slopes of those columns in the fit. `after` has them, or only their signs, in
    one other solution or in one for each row. The masks have the shape of `after`. A NaN there,
    from a deletion without a solution, counts as no change.
    """

    def __init__(self, names: pd.Index, before: Floats, after: Floats | Ints) -> None:
        self.names = names
        self.entered: Bools = (before == 0) & (abs(after) > 0)
        self.left: Bools = (before != 0) & (after == 0)
        self.flipped: Bools = ((before > 0) & (after < 0)) | ((before < 0) & (after > 0))

    @property
    def masks(self) -> dict[str, Bools]:
        return {"entered": self.entered, "left": self.left, "flipped": self.flipped}

    @property
    def changed(self) -> Bools:
        """The mask of the changes of any kind."""
        return self.entered | self.left | self.flipped

    def names_in_row(self, row: int) -> dict[str, pd.Index]:
        """For each kind of change, the columns that undergo it in one of the solutions."""
        return {kind: self.names[mask[row]] for kind, mask in self.masks.items()}

    def as_table_columns(self) -> dict[str, Any]:
        """For each kind of change, a string for each solution that lists the columns."""
        names = self.names.to_numpy(dtype=object)
        table = {}
        for kind, mask in self.masks.items():
            cells = np.full(len(mask), "", dtype=object)
            for row in np.flatnonzero(mask.any(axis=1)):
                cells[row] = ", ".join(map(str, names[mask[row]]))
            table[kind] = cells
        return table


def compare_selections(fit: FitState, after: Coefficients) -> SelectionChanges:
    """The changes in every column, from the fit to one other solution or several."""
    return SelectionChanges(fit.problem.names, fit.coefficients.slopes, after.slopes)


def ever_selected(fit: FitState, deletions: Deletions) -> Ints:
    """The columns that are selected in the fit or after any deletion, but for fixed effects."""
    selected_in_fit = np.flatnonzero((fit.coefficients.slopes != 0) & ~fit.is_fixed_effect)
    return np.union1d(selected_in_fit, deletions.selected)


def changes_on_deletion(fit: FitState, deletions: Deletions, columns: Ints) -> SelectionChanges:
    """The changes in these columns, with a row for each deletion."""
    slopes = fit.coefficients.slopes[columns]
    signs = deletions.signs(columns)
    # A deletion without a solution has signs of 0, which would read as if every column had left.
    signs[deletions.undetermined] = np.sign(slopes)
    if deletions.own_effects:
        signs = np.where(deletions.rests_on_set(columns), np.sign(slopes).astype(np.int8), signs)
    return SelectionChanges(fit.problem.names[columns], slopes, signs)


def before_and_after(fit: FitState, after: Coefficients) -> pd.DataFrame:
    """The fit's coefficients beside those of another solution, and each change of selection."""
    masks = compare_selections(fit, after).masks
    kinds = np.select(list(masks.values()), list(masks), default="").astype(object)
    table = {
        "before": fit.coefficients.params,
        "after": after.params,
        "selection": fit.per_param(kinds, for_intercept=""),
    }
    return pd.DataFrame(table, index=fit.param_names.view(), copy=True)


def largest_changes(fit: FitState, after: Coefficients) -> pd.DataFrame:
    """The rows of `before_and_after` that are not 0 on both sides, in the order of a summary.

    The intercept comes first, then the changes of selection, then the other columns, and last any
    fixed effects. Those of each kind are ordered by how far the effect of one standard deviation
    has moved.
    """
    before = fit.coefficients
    columns = np.flatnonzero((before.slopes != 0) | (after.slopes != 0))
    moves = np.zeros(fit.n_columns)
    moves[columns] = abs((after - before).slopes[columns]) * fit.problem.deviations(columns)

    table = before_and_after(fit, after)
    is_slope = fit.per_param(np.full(fit.n_columns, True), for_intercept=False)
    same_selection = table["selection"] == ""
    is_fixed_effect = fit.per_param(fit.is_fixed_effect, for_intercept=False)
    sizes = fit.per_param(moves, for_intercept=0.0)
    order = np.lexsort((-sizes, same_selection, is_fixed_effect, is_slope))
    nonzero = (before.params != 0) | (after.params != 0)
    return table.iloc[order[nonzero[order]]]
