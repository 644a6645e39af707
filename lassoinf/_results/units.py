"""What is deleted in turn: every case, or every group of cases."""

from typing import Any

import numpy as np
import pandas as pd

from lassoinf._engine.interface import Caveats
from lassoinf._engine.sets import Sets
from lassoinf._errors import LassoInfError
from lassoinf._intake.labels import as_list, matches
from lassoinf._intake.messages import count, mention, show
from lassoinf._intake.problem import Problem
from lassoinf._lazy import lazy
from lassoinf._results.arguments import check_remaining
from lassoinf._results.notes import caveat_note
from lassoinf._types import Ints


class Units:
    """A partition of the rows, with a label for each part."""

    def __init__(self, problem: Problem, groups: Any = None) -> None:
        self.problem = problem
        self.codes: Ints | None = None
        self.noun = "case"
        if groups is not None:
            self.codes, self._groups = problem.grouping(groups)
            self.noun = "group"
            largest = int(self.sizes.argmax())
            action = f"Deleting group {show(self._groups[largest])}"
            check_remaining(len(problem.y), self.sizes[largest], action, "Use smaller groups.")

    @property
    def grouped(self) -> bool:
        return self.codes is not None

    @property
    def labels(self) -> pd.Index:
        return self._groups if self.grouped else self.problem.index

    @property
    def sizes(self) -> Ints:
        return np.ones(len(self.problem.y), int) if self.codes is None else np.bincount(self.codes)

    @lazy
    def sets(self) -> Sets:
        if self.codes is None:
            return Sets.singles(np.arange(len(self.problem.y)))
        return Sets.from_codes(self.codes)

    def positions(self, labels: Any) -> Ints:
        """Where the units with these labels stand, in the order given."""
        if not self.grouped:
            return self.problem.positions(labels)
        found = [self._position(label) for label in as_list(labels, self._groups)]
        if len(set(found)) < len(found):
            raise LassoInfError("cases names a group more than once. Name each group once.")
        return np.array(found, dtype=np.intp)

    def _position(self, label: Any) -> int:
        found = matches(self._groups, label)
        if len(found) != 1:
            raise LassoInfError(
                f"With groups=, cases names groups, and no group is labelled {show(label)}. "
                f"The groups are {mention(self._groups)}."
            )
        return int(found[0])

    def notes(
        self, caveats: Caveats, consequence: str, chosen: Ints | slice = slice(None)
    ) -> list[str]:
        """What to say of the `chosen` units' deletions, which the `caveats` number from 0."""
        notes = []
        for caveat, numbers in caveats.items():
            labels = self.labels[chosen][numbers]
            which = f"any of {count(len(labels), self.noun)} ({mention(labels)})"
            which = f"{self.noun} {mention(labels)}" if len(labels) == 1 else which
            notes.append(caveat_note(caveat, which, consequence))
        return notes
