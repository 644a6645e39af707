"""The numbers behind an `Influence`, for the summaries and `trim` too. It is internal."""

from typing import Any

import numpy as np
import pandas as pd

from lassoinf._core.errors import LassoInfError, warn
from lassoinf._core.lazy import lazy
from lassoinf._core.messages import count, mention
from lassoinf._core.sets import Sets
from lassoinf._core.types import Bools, Floats, Ints
from lassoinf._engine.interface import Deletions
from lassoinf._engine.measures import one_step, threshold
from lassoinf._results.shared.arguments import check_level, choice
from lassoinf._results.shared.changes import Changes, changes_on_deletion, describe
from lassoinf._results.shared.notes import NO_VARIANCE
from lassoinf._results.shared.state import FitState
from lassoinf._results.shared.units import Chosen, Partition

APPROXIMATIONS = {
    "approx": one_step.approx_change,
    "local": one_step.local_change,
    "ridge": one_step.ridge_change,
}
TITLES = {
    "exact": "Cook's distance",
    "approx": "Approximate Cook's distance",
    "local": "Local influence",
    "ridge": "Ridge Cook's distance",
}
NO_RIDGE = (
    "The Ridge measure is NaN: its matrix is singular, because it leaves as many columns "
    "unpenalised as there are cases. Use the exact distance, or Approx or Local."
)


def need_single_cases(units: Partition, what: str) -> None:
    """Refuse a measure that has no meaning for a group."""
    if units.grouped:
        raise LassoInfError(
            f"{what} is for single cases only. Use the exact distance, or groups=False."
        )


def chosen_or_all(fit: FitState, cases: Any, groups: Any) -> tuple[Partition, Ints | slice]:
    """The units, and the numbers of those that `cases` names."""
    return (fit.units(groups), slice(None)) if cases is None else fit.named(cases, groups)


def by_row(deletions: Deletions, values: Floats) -> Floats:
    """Values of the rows of disjoint deletions, in the data's order; NaN for a row in none."""
    found = np.full(len(deletions.problem.y), np.nan)
    found[deletions.sets.rows] = values
    return found


class CaseTable:
    """The deletion of each chosen case or group, against the threshold of them all."""

    def __init__(
        self,
        fit: FitState,
        cases: Any = None,
        level: Any = 0.95,
        variance: Any = "sample",
        groups: Any = None,
    ) -> None:
        self.fit, self.level = fit, check_level(level)
        self.external = choice(variance, "variance", ("sample", "external")) == "external"
        self.units, self.chosen = chosen_or_all(fit, cases, groups)

    @classmethod
    def leaders(cls, fit: FitState, most: int) -> "CaseTable":
        """Of the cases with the largest one-step distances. Those of leverage 1 lead."""
        table, guess = cls(fit), one_step.approx_change(fit.model, fit.lam)
        table.chosen = np.argsort(-np.nan_to_num(guess, nan=np.inf), kind="stable")[:most]
        return table

    @lazy
    def labels(self) -> pd.Index:
        labels = self.units.labels
        return labels if isinstance(self.chosen, slice) else labels[self.chosen]

    @lazy
    def sets(self) -> Sets:
        sets = self.units.sets
        return sets if isinstance(self.chosen, slice) else sets.take(self.chosen)

    @property
    def rows(self) -> Ints | slice:
        """Those of the chosen cases or groups."""
        return self.chosen if isinstance(self.chosen, slice) else self.sets.rows

    @property
    def sizes(self) -> Ints:
        return self.units.sizes[self.chosen]

    @lazy
    def all_deletions(self) -> Deletions:
        deletions = self.fit.delete_each(self.units)
        if not self.units.same_as(self.fit.units()):
            scale = threshold.null_scale(deletions.change, self.fit.model.noise, self.external)
            most = max(int((deletions.change > self.quantile * scale).sum()), 1)
            self.fit.told(Chosen(self.units, np.argsort(-deletions.change)[:most]))
        return deletions

    @lazy
    def deletions(self) -> Deletions:
        if isinstance(self.chosen, slice):
            return self.all_deletions
        return self.fit.model.delete(self.sets, self.fit.lam)

    def explained(self) -> Deletions:
        """The deletions, with a warning for any that need care."""
        if self.deletions.caveats:
            warn(*self._caveat_notes())
        return self.deletions

    def _caveat_notes(self) -> list[str]:
        consequence = "the result is NaN there and takes no part in the threshold"
        return self.units.notes(self.deletions.caveats, consequence, self.chosen)

    @property
    def leverage(self) -> Floats:
        """That of every case, chosen or not; as is `studentised`."""
        return self.fit.model.one_step(self.fit.lam).leverage

    @property
    def studentised(self) -> Floats:
        return one_step.studentised(self.fit.model, self.fit.lam)

    def change(self, measure: str) -> Floats:
        if measure == "exact":
            return self.deletions.change
        need_single_cases(self.units, f"The {measure.title()} measure")
        return APPROXIMATIONS[measure](self.fit.model, self.fit.lam)[self.chosen]

    @lazy
    def selection(self) -> tuple[Ints, Changes]:
        """The columns that are ever selected, and how each deletion changes them."""
        return changes_on_deletion(self.fit.params, self.deletions)

    @lazy
    def _scales(self) -> Floats:
        noise = self.fit.model.noise
        return threshold.null_scale(self.all_deletions.change, noise, self.external)

    @property
    def scaled(self) -> Floats:
        """The distances on the scale of the chi-squared law. A scale of 0 means that all are 0."""
        scale = self._scales[self.chosen]
        return self.deletions.change / np.where(scale == 0, 1.0, scale)

    @property
    def quantile(self) -> float:
        return threshold.chi2_quantile(self.level)

    @property
    def cutoff(self) -> Floats:
        return self.quantile * self._scales[self.chosen]

    @property
    def common_cutoff(self) -> float:
        return float(self.quantile * self._scales[0])

    @property
    def flags(self) -> Bools:
        return self.deletions.change > self.cutoff

    def among(self, marks: Bools) -> Chosen:
        return Chosen(self.units, np.arange(len(self.units))[self.chosen][marks])

    def flagged(self) -> Chosen:
        return self.among(self.flags)

    def top(self, most: int, more: dict[str, Any]) -> pd.DataFrame:
        """The largest distances, laid out for a summary, with `more` values of each."""
        change = self.deletions.change
        top = np.argsort(-change, kind="stable")[: min(most, np.isfinite(change).sum())]
        divisor, name = self.fit.shown("Cook's D")
        table: dict[str, Any] = {name: change[top] / divisor}
        if self.units.grouped:
            table["size"] = self.sizes[top]
        else:
            table["leverage"] = self.leverage[self.chosen][top]
            table["LOO resid"] = self.deletions.press[top]
        table |= {heading: values[top] for heading, values in more.items()}
        columns, changes = self.selection
        names = self.fit.problem.names[columns]
        table["on deletion"] = np.array([describe(changes, k, names) for k in top], dtype=object)
        return pd.DataFrame(table, index=self.labels[top].to_flat_index().rename(self.units.noun))

    def notes(self) -> list[str]:
        """What a summary says about the flags, and about anything that needs care."""
        flagged, noun = self.flagged().labels, self.units.noun
        common = self.common_cutoff / self.fit.shown()[0]
        against = "their own thresholds" if self.external else f"the threshold {common:.4g}"
        listed = f": {mention(flagged, 20)}" if len(flagged) else ""
        expected = f"About {100 * (1 - self.level):.3g}% of clean data is flagged"
        if self.units.grouped:
            expected = (
                "The threshold is made for single cases and flags groups sooner, large ones first"
            )
        elif self.level >= 0.9 and 4 * self.flags.sum() > self.fit.nobs:
            expected = (
                "The distances are much alike here, as in a binary model with no signal, and then "
                "the threshold flags far too many"
            )
        notes = [
            f"Flagged, against {against} (level {self.level:g}): {len(flagged):,} of "
            f"{count(len(self.labels), noun)}{listed}. {expected}, so a flag is a reason to look, "
            "not to delete. influence().calibrate() gives flags with an error rate.",
        ]
        return notes + self.deletion_notes()

    def deletion_notes(self) -> list[str]:
        """Those that need no threshold."""
        key = "On deletion: +x enters the model, -x leaves it, ~x changes sign."
        notes = [key, *self._caveat_notes()]
        if self.fit.sigma2 == 0:
            return [*notes, NO_VARIANCE]
        if (divisor := self.fit.n_params) >= self.fit.nobs:
            notes.append(
                f"Cook's distance is divided by {'p + 1' if self.fit.problem.intercept else 'p'} = "
                f"{divisor:,}, selected or not, so the usual cut-offs 4/n and 1 are no guide."
            )
        return notes
