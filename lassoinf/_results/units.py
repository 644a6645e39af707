"""What is deleted in turn: every case, or every group of cases."""

from typing import Any

import numpy as np
import pandas as pd

from lassoinf._engine.sets import Sets
from lassoinf._errors import LassoInfError
from lassoinf._intake.messages import show
from lassoinf._intake.problem import Problem
from lassoinf._results.arguments import check_remaining, is_scalar
from lassoinf._results.base import count, lazy, mention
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

    def subset(self, chosen: Ints) -> Sets:
        """The sets of rows of some of the units."""
        if not self.grouped:
            return Sets.singles(chosen)
        start, rows = self.sets.start, self.sets.rows
        return Sets.of([rows[start[k] : start[k + 1]] for k in chosen])

    def positions(self, labels: Any) -> Ints:
        """Where the units with these labels stand, in the order given."""
        if not self.grouped:
            return self.problem.positions(labels)
        wanted = [labels] if is_scalar(labels) else list(labels)
        found = self._groups.get_indexer(pd.Index(wanted, tupleize_cols=False))
        if (found < 0).any():
            raise LassoInfError(
                f"With groups=, cases names groups, and no group is labelled "
                f"{show(wanted[int(found.argmin())])}. The groups are {mention(self._groups)}."
            )
        if len(set(found)) < len(found):
            raise LassoInfError("cases names a group more than once. Name each group once.")
        return found

    def undetermined_note(self, labels: pd.Index, consequence: str) -> str:
        """Why these units have no deleted solution."""
        which = f"{self.noun} " if len(labels) == 1 else f"any of {count(len(labels), self.noun)} "
        which += mention(labels) if len(labels) == 1 else f"({mention(labels)})"
        return f"Deleting {which} leaves an unpenalised coefficient undetermined, so {consequence}."
