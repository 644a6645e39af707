"""Whether the labels that a user gives are those of cases or of groups."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from lassoinf._core.errors import LassoInfError, warn
from lassoinf._core.labels import as_list, is_scalar, matches
from lassoinf._core.lazy import lazy
from lassoinf._core.messages import mention
from lassoinf._core.problem import Problem
from lassoinf._intake.per_case import grouping
from lassoinf._results.shared.arguments import check_remaining
from lassoinf._results.shared.units import Chosen, Partition


@dataclass(eq=False)
class Said:
    """What the fits of one model have told the user."""

    warned: bool = False  # of a fault in the data
    # The last labels shown that were not of the fit's own kind, and those of them that stood out.
    others: set[Any] = field(default_factory=set)
    notable: set[Any] = field(default_factory=set)


class Labelling:
    """The part of `FitState` that reads `cases=` and `groups=`."""

    groups: Partition | None
    said: Said

    @property
    def problem(self) -> Problem:
        raise NotImplementedError

    @lazy
    def cases(self) -> Partition:
        return Partition(self.problem)

    def units(self, groups: Any = None) -> Partition:
        """What `groups=` asks for: by default the fit's own, and with False the single cases."""
        if groups is None or groups is False:
            return self.groups if groups is None and self.groups else self.cases
        return Partition(self.problem, grouping(self.problem, groups))

    def named(self, labels: Any, groups: Any) -> Chosen:
        """The cases or groups that the user means. Those of one kind never pass for the other."""
        units, said = self.units(groups), self.said
        if groups is not None:
            return Chosen(units, units.positions(labels))
        labels = labels if is_scalar(labels) or hasattr(labels, "__len__") else list(labels)
        if units.grouped and self._names_rows(labels, units):
            units = self.cases
        chosen = Chosen(units, units.positions(labels))
        own = chosen.labels.tolist()
        if own and own[0] in said.notable and said.others.issuperset(own):
            warn(
                f"{mention(own)}: taken for {'groups' if units.grouped else 'rows'}, but a result "
                "with another groups= has shown these labels. Pass groups= here too, as False if "
                "you mean rows."
            )
        return chosen

    def told(self, notable: Chosen) -> pd.Index:
        """The labels, which `named` will know again if they could pass for the fit's own kind."""
        said, units = self.said, notable.units
        if not units.same_as(self.units()) and units.shares_labels(self.units()):
            earlier = said.notable if said.others == (labels := set(units.labels)) else set()
            said.others, said.notable = labels, earlier | set(notable.labels)
        return notable.labels

    def _names_rows(self, labels: Any, groups: Partition) -> bool:
        """Whether a fit with groups was given labels that can only be those of rows."""
        index = self.problem.index
        if not groups.shares_labels(self.cases):
            return any(len(matches(index, label)) for label in as_list(labels, index)[:1])
        foreign = isinstance(labels, pd.Index) and labels.name != groups.labels.name
        if foreign and len(labels) and all(len(matches(index, label)) for label in labels):
            raise LassoInfError(
                f"This index ({mention(labels)}) may hold labels of rows, but the fit has groups. "
                "Pass groups=False for rows, or a list for groups."
            )
        return False

    def to_delete(self, labels: Any, groups: Any) -> Chosen:
        chosen = self.named(labels, groups)
        action = f"Deleting these {chosen.units.noun}s"
        check_remaining(len(self.cases), len(chosen.rows), action, "Delete fewer.")
        return chosen
