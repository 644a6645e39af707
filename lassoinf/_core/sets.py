"""Sets of rows to delete."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from lassoinf._core.types import Floats, Ints


@dataclass(frozen=True)
class Sets:
    """Set i holds the rows `rows[start[i]:start[i + 1]]`. Sets are not empty, and may overlap."""

    start: Ints
    rows: Ints

    @classmethod
    def singles(cls, rows: Ints) -> "Sets":
        return cls(np.arange(len(rows) + 1, dtype=np.int64), np.asarray(rows, dtype=np.int64))

    @classmethod
    def from_codes(cls, codes: Ints) -> "Sets":
        """One set for each of the codes 0, 1, ..."""
        return cls._sized(np.bincount(codes), np.argsort(codes, kind="stable"))

    @classmethod
    def of(cls, sets: Iterable[Ints] | Ints) -> "Sets":
        """From arrays of rows, or from a matrix with a set in each row."""
        if isinstance(sets, np.ndarray):
            return cls._sized(np.full(len(sets), sets.shape[1]), sets.ravel())
        sets = list(sets)
        return cls._sized(np.array([len(rows) for rows in sets]), np.concatenate(sets))

    @classmethod
    def _sized(cls, sizes: Ints, rows: Ints) -> "Sets":
        start = np.zeros(len(sizes) + 1, dtype=np.int64)
        np.cumsum(sizes, out=start[1:])
        return cls(start, np.asarray(rows, dtype=np.int64))

    def __len__(self) -> int:
        return len(self.start) - 1

    def __getitem__(self, number: int | np.integer) -> Ints:
        return self.rows[self.start[number] : self.start[number + 1]]

    @property
    def single(self) -> bool:
        return len(self.rows) == len(self.start) - 1

    @property
    def sizes(self) -> Ints:
        return self.start[1:] - self.start[:-1]

    @property
    def owners(self) -> Ints:
        """For each entry of `rows`, the number of its set."""
        return np.repeat(np.arange(len(self)), self.sizes)

    def sizes_of(self, numbers: Ints) -> Ints:
        return self.start[numbers + 1] - self.start[numbers]

    @property
    def largest(self) -> int:
        return 1 if self.single else int(self.sizes.max())

    def span(self) -> Ints | slice:
        """`rows`, as a slice if they are consecutive, so that indexing copies nothing."""
        first, count = int(self.rows[0]), len(self.rows)
        consecutive = self.rows[-1] == first + count - 1 and (self.rows[1:] > self.rows[:-1]).all()
        return slice(first, first + count) if consecutive else self.rows

    def places(self, numbers: Ints) -> Ints:
        """Where in `rows` these sets stand."""
        return numbers if self.single else self._select(numbers)[1]

    def take(self, numbers: Ints) -> "Sets":
        if self.single:
            return Sets.singles(self.rows[numbers])
        sizes, places = self._select(numbers)
        return self._sized(sizes, self.rows[places])

    def _select(self, numbers: Ints) -> tuple[Ints, Ints]:
        sizes = self.sizes_of(numbers)
        shift = self.start[numbers] - (np.cumsum(sizes) - sizes)
        return sizes, np.repeat(shift, sizes) + np.arange(sizes.sum())

    def unions(self, members: "Sets") -> "Sets":
        """For each set of numbers of these disjoint sets, the rows of them all."""
        sizes, places = self._select(members.rows)
        return self._sized(members.sum(sizes), self.rows[places])  # type: ignore[arg-type]

    def sum(self, values: Floats) -> Floats:
        """Sum values that are aligned with `rows` within each set."""
        return values if self.single else np.add.reduceat(values, self.start[:-1], axis=0)

    def sorted(self) -> tuple["Sets", Ints | slice]:
        """The same sets with each one's rows in order, and where in `rows` those came from."""
        if self.single:
            return self, slice(None)
        order = np.lexsort((self.rows, self.owners))
        return Sets(self.start, self.rows[order]), order
