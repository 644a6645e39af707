"""What is deleted in turn: every case, or every group of cases."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lassoinf._core.caveats import Caveats
from lassoinf._core.errors import LassoInfError
from lassoinf._core.labels import as_list, matches
from lassoinf._core.lazy import lazy
from lassoinf._core.messages import count, mention, show
from lassoinf._core.problem import Problem
from lassoinf._core.sets import Sets
from lassoinf._core.types import Ints
from lassoinf._results.shared.arguments import check_remaining
from lassoinf._results.shared.notes import caveat_note

# On an index of groups that a result hands out: their codes, lest they be taken for other labels.
_MARK = "_lassoinf_groups"


class Partition:
    """A partition of the rows, with a label for each part."""

    def __init__(self, problem: Problem, grouping: tuple[Ints, pd.Index] | None = None) -> None:
        self.problem = problem
        self.codes: Ints | None = None
        self.noun = "case"
        if grouping is not None:
            self.codes, self._groups = grouping
            self.noun = "group"
            largest = int(self.sizes.argmax())
            action = f"Deleting group {show(self._groups[largest])}"
            check_remaining(len(problem.y), self.sizes[largest], action, "Use smaller groups.")

    def take(self, problem: Problem, rows: Ints) -> "Partition":
        """The groups that are left in `problem`, which has only these of the rows."""
        assert self.codes is not None
        left, codes = np.unique(self.codes[rows], return_inverse=True)
        return Partition(problem, (codes, self._groups[left]))

    def __len__(self) -> int:
        return len(self._groups if self.grouped else self.problem.y)

    @property
    def grouped(self) -> bool:
        return self.codes is not None

    @property
    def labels(self) -> pd.Index:
        return self._groups if self.grouped else self.problem.index

    def same_as(self, other: "Partition") -> bool:
        return np.array_equal(self.codes, other.codes)  # type: ignore[arg-type]

    def shares_labels(self, other: "Partition") -> bool:
        few, many = sorted((self.labels, other.labels), key=len)
        return not set(few).isdisjoint(many)

    @property
    def sizes(self) -> Ints:
        return np.ones(len(self.problem.y), int) if self.codes is None else np.bincount(self.codes)

    @lazy
    def sets(self) -> Sets:
        if self.codes is None:
            return Sets.singles(np.arange(len(self.problem.y)))
        return Sets.from_codes(self.codes)

    @property
    def group_sets(self) -> Sets | None:
        """For the engine, whose default is the single cases."""
        return self.sets if self.grouped else None

    def positions(self, labels: Any) -> Ints:
        """Where the units with these labels stand, in the order given."""
        marked = getattr(labels, _MARK, None) if isinstance(labels, pd.Index) else None
        # A trimmed fit has fewer rows, and the same groups.
        if marked is not None and (
            self.codes is None or (len(marked) == len(self.codes) and (marked != self.codes).any())
        ):
            raise LassoInfError(
                "These are labels of groups, and would be taken for those of "
                f"{'other groups' if self.grouped else 'rows'}. Pass the same groups= here too."
            )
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
                f"The groups are {mention(self._groups)}. For single cases, pass groups=False."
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


class Chosen(NamedTuple):
    """Some cases, or some groups, that go together."""

    units: Partition
    numbers: Ints

    @property
    def labels(self) -> pd.Index:
        labels = self.units.labels[self.numbers]
        if self.units.grouped:
            setattr(labels, _MARK, self.units.codes)
        return labels

    @property
    def rows(self) -> Ints:
        sets = self.units.sets
        return sets.rows[sets.places(self.numbers)]

    def text(self, most: int) -> str:
        """Such as '2 groups (a, b)'."""
        listed = f" ({mention(self.labels, most)})" if len(self.numbers) else ""
        return count(len(self.numbers), self.units.noun) + listed
