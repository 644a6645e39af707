"""The rows of a text file or of a sheet. A row of text is split only when it is looked at."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lassoinf._core.types import Bools, Ints
from lassoinf._io.cells import is_blank
from lassoinf._io.quoting import split

SAMPLE = 100  # rows from which the dialect and the layout are judged


class Row(NamedTuple):
    """The cells of one record, and the line of the file on which it begins."""

    line: int
    cells: list[str]


@dataclass(frozen=True, eq=False)
class Grid:
    """Rows that are not blank. They are `Lines`, or with `sep` None a sheet's lists of cells."""

    records: Any
    lines: Ints
    widths: Ints
    sep: str | None

    @classmethod
    def of_cells(cls, rows: list[list[str]], skip: int) -> "Grid":
        """The rows below the first `skip`."""
        widths = np.array([len(cells) for cells in rows], dtype=np.intp)
        filled = [i >= skip and not is_blank(cells) for i, cells in enumerate(rows)]
        records = np.fromiter(rows, object, len(rows))
        return cls(records, np.arange(1, len(rows) + 1), widths, None)[np.array(filled, bool)]

    def __len__(self) -> int:
        return len(self.records)

    def __iter__(self) -> Iterator[Row]:
        return map(self.row, range(len(self)))

    def __getitem__(self, rows: slice | Bools) -> "Grid":
        return Grid(self.records[rows], self.lines[rows], self.widths[rows], self.sep)

    def row(self, i: int) -> Row:
        record = self.records[i]
        return Row(int(self.lines[i]), record if self.sep is None else split(record, self.sep))

    def misfit(self, size: int) -> Row | None:
        """The first row that has fewer cells than `size`, or anything beyond them."""
        suspect = self.widths != size
        if self.sep and suspect.any():  # Often every line ends in a separator.
            suspect &= (self.widths != size + 1) | (self.records.byte(-1) != ord(self.sep))
        for i in np.flatnonzero(suspect).tolist():
            if self.widths[i] < size or not is_blank(self.row(i).cells[size:]):
                return self.row(i)
        return None
