"""Exact copies of a column, which the elastic net fits as one.

A ridge term shares a coefficient evenly among k copies that have the same penalties. Their sum b
then pays l1 |b| + ½ (l2 / k) b². Copies stay copies without any set of cases, so the merged column
serves for every deletion too.
"""

from typing import NamedTuple

import numpy as np

from lassoinf._core.tolerances import EQUAL
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.least_squares.copies import originals_of
from lassoinf._engine.newton.objective import Penalty


class MergedCopies(NamedTuple):
    #: For each original column:
    merged: Ints  # the merged column that stands for it
    signs: Floats  # −1 if it is the negative of that one
    counts: Ints  # the copies in that one
    #: For each merged column:
    kept: Ints  # the column of X that it is
    penalty: Penalty

    @classmethod
    def of(cls, X: Floats, columns: Ints, penalty: Penalty) -> "MergedCopies | None":
        """Those among these `columns` of X, which have this penalty. None if there are none."""
        l1 = np.zeros(X.shape[1])
        l1[columns] = penalty.l1
        originals, signs = originals_of(X, l1)
        position = np.full(X.shape[1], -1)
        position[columns] = np.arange(len(columns))
        first = position[originals[columns]]
        is_copy = (first >= 0) & (np.abs(penalty.l2[first] - penalty.l2) <= EQUAL * penalty.l2)
        first = np.where(is_copy, first, np.arange(len(columns)))

        kept, merged, counts = np.unique(first, return_inverse=True, return_counts=True)
        if len(kept) == len(columns):
            return None
        signs = np.where(is_copy, signs[columns], 1.0)
        merged_penalty = Penalty(penalty.l1[kept], penalty.l2[kept] / counts)
        return cls(merged, signs, counts[merged], columns[kept], merged_penalty)

    def original_coefs(self, used: Ints, coefs: Floats) -> tuple[Ints, Floats]:
        """The originals of the `used` merged columns, and each solution's coefficients on them."""
        place = np.full(len(self.merged), -1)
        place[used] = np.arange(len(used))
        originals = np.flatnonzero(place[self.merged] >= 0)
        shares = self.signs[originals] / self.counts[originals]
        return originals, coefs[:, place[self.merged[originals]]] * shares

    def merged_coefs(self, coefs: Floats) -> Floats:
        return np.bincount(self.merged, self.signs * coefs).astype(float)

    def original_gradient(self, gradient: Floats) -> Floats:
        return self.signs * gradient[self.merged]
