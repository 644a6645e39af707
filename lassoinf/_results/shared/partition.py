"""The rows divided into the parts that are deleted in turn: single cases, or groups of cases.

The user names a part by its label. The code knows it by its number, from 0.
"""

from typing import Any

import numpy as np
import pandas as pd

from lassoinf._core.caveats import Caveats
from lassoinf._core.errors import LassoInfError
from lassoinf._core.labels import as_list, matches
from lassoinf._core.lazy import lazy
from lassoinf._core.messages import mention, show
from lassoinf._core.problem import Problem
from lassoinf._core.sets import Sets
from lassoinf._core.types import Bools, Ints
from lassoinf._presentation import words
from lassoinf._results.shared.arguments import check_remaining

# Groups 1, 2, 3 look just like rows 1, 2, 3. So an index of groups that a result hands out, such as
# `flagged`, carries each row's group in this attribute, and is refused by any other partition.
_GROUP_CODES_ATTRIBUTE = "_lassoinf_groups"


class Partition:
    """The single cases of a problem, or with a `grouping` its groups.

    A grouping is the number of each row's group, and the groups' labels.
    """

    def __init__(self, problem: Problem, grouping: tuple[Ints, pd.Index] | None = None) -> None:
        self.problem = problem
        self.codes: Ints | None = None
        if grouping is not None:
            self.codes, self._group_labels = grouping
            self._check_largest_group()

    def _check_largest_group(self) -> None:
        sizes = self.sizes
        largest = int(sizes.argmax())
        action = f"Deleting group {show(self.labels[largest])}"
        check_remaining(len(self.problem.y), sizes[largest], action, "Use smaller groups.")

    def __len__(self) -> int:
        return len(self._group_labels) if self.grouped else len(self.problem.y)

    @property
    def grouped(self) -> bool:
        return self.codes is not None

    @property
    def noun(self) -> str:
        return "group" if self.grouped else "case"

    @property
    def labels(self) -> pd.Index:
        return self._group_labels if self.grouped else self.problem.index

    @property
    def sizes(self) -> Ints:
        """The number of rows in each part."""
        if self.codes is None:
            return np.ones(len(self), dtype=int)
        return np.bincount(self.codes)

    @lazy
    def sets(self) -> Sets:
        """The rows of each part."""
        if self.codes is None:
            return Sets.singles(np.arange(len(self)))
        return Sets.from_codes(self.codes)

    @property
    def group_sets(self) -> Sets | None:
        """`sets`, for those functions of the engine that take None to mean the single cases."""
        return self.sets if self.grouped else None

    def after_trimming(self, trimmed: Problem, kept_rows: Ints) -> "Partition":
        """The groups that remain in a problem that has only some of the rows."""
        assert self.codes is not None
        remaining_groups, codes = np.unique(self.codes[kept_rows], return_inverse=True)
        return Partition(trimmed, (codes, self.labels[remaining_groups]))

    def caveat_notes(self, caveats: Caveats, consequence: str) -> list[str]:
        """What to say about the caveats that arose when each part was deleted in turn."""
        return words.deletions.caveat_notes(caveats, self.labels, self.noun, consequence)

    def numbers_of(self, labels: Any) -> Ints:
        """The numbers of the parts with these labels, in the order given."""
        if self._are_of_other_groups(labels):
            mistaken_for = "other groups" if self.grouped else "rows"
            raise LassoInfError(
                f"These are labels of groups, and would be taken for those of {mistaken_for}. "
                "Pass the same groups= here too."
            )
        if not self.grouped:
            return self.problem.positions(labels)
        numbers = [self._group_number(label) for label in as_list(labels, self.labels)]
        if len(set(numbers)) < len(numbers):
            raise LassoInfError("cases names a group more than once. Name each group once.")
        return np.array(numbers, dtype=np.intp)

    def _are_of_other_groups(self, labels: Any) -> bool:
        """Whether the labels come from `Subset.labels_for_user` of another partition."""
        if not isinstance(labels, pd.Index):
            return False
        their_codes = getattr(labels, _GROUP_CODES_ATTRIBUTE, None)
        if their_codes is None:
            return False
        if self.codes is None:
            return True
        if len(their_codes) != len(self.codes):
            # One of the two fits was trimmed. It has fewer rows, but its groups are the same.
            return False
        return bool((their_codes != self.codes).any())

    def _group_number(self, label: Any) -> int:
        numbers = matches(self.labels, label)
        if len(numbers) != 1:
            raise LassoInfError(
                f"With groups=, cases names groups, and no group is labelled {show(label)}. "
                f"The groups are {mention(self.labels)}. For single cases, pass groups=False."
            )
        return int(numbers[0])


class Subset:
    """The parts of a partition that have these `numbers`, in that order; by default all parts."""

    def __init__(self, partition: Partition, numbers: Ints | None = None) -> None:
        self.partition = partition
        self._numbers = numbers

    def __len__(self) -> int:
        return len(self.partition) if self._numbers is None else len(self._numbers)

    @property
    def is_whole(self) -> bool:
        """Whether this stands for the whole partition, because no parts were named."""
        return self._numbers is None

    @property
    def noun(self) -> str:
        return self.partition.noun

    @property
    def numbers(self) -> Ints:
        return np.arange(len(self)) if self._numbers is None else self._numbers

    def pick(self, per_part: Any) -> Any:
        """The subset's entries of an array with one for each part: the array itself, if all."""
        return per_part if self._numbers is None else per_part[self._numbers]

    def where(self, mask: Bools) -> "Subset":
        """The parts of this subset for which the mask is true."""
        return Subset(self.partition, self.numbers[mask])

    @lazy
    def sets(self) -> Sets:
        """The rows of each of these parts."""
        sets = self.partition.sets
        return sets if self._numbers is None else sets.take(self._numbers)

    @property
    def rows(self) -> Ints:
        """The rows of all these parts, one part after another."""
        return self.sets.rows

    @lazy
    def labels(self) -> pd.Index:
        return self.pick(self.partition.labels)

    def labels_for_user(self) -> pd.Index:
        """A new index of the labels. If they are of groups, it is marked with their partition."""
        labels = self.partition.labels[self.numbers]
        if self.partition.grouped:
            setattr(labels, _GROUP_CODES_ATTRIBUTE, self.partition.codes)
        return labels
