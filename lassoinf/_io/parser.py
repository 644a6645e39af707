"""pandas' parser reads the body of a table: plain numbers as such, and the rest as text."""

import io
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lassoinf._core.types import Ints
from lassoinf._io.cells import NUMBER, is_missing_number, is_number
from lassoinf._io.grid import SAMPLE, Grid
from lassoinf._io.lines import Lines, on_threads

# A column with a rarer spelling comes back as text, and is read from that.
_COMMON_GAPS = ["", "NA", "NaN", "nan", ".", "N/A", "#N/A", "NULL", "null"]
_BLOCK_BYTES, _BLOCK_ROWS = 1 << 23, 2000
_FEW = 500
# Before 3.1, pandas' default conversion can miss the last digit.
_VERSION = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT: dict[str, Any] = {"float_precision": "round_trip"} if _VERSION < (3, 1) else {}


class Text(NamedTuple):
    """A column as cells in order of appearance, which may repeat, and each row's place in them."""

    cells: list[str]
    codes: Ints


@dataclass(frozen=True, eq=False)
class Body:
    """The rows of cases, each with `size` cells."""

    grid: Grid
    size: int
    decimal: str | None
    na: frozenset[str]

    @cached_property
    def sample(self) -> list[list[str]]:
        return [row.cells for row in self.grid[:SAMPLE]]

    @cached_property
    def mark(self) -> str:
        """The decimal mark to try first: the one under which more of the sample is numbers."""
        if self.decimal or self.grid.sep == ",":
            return self.decimal or "."
        cells = [cell.strip() for row in self.sample for cell in row[:50]]
        marks = ",." if self.grid.sep == ";" else ".,"
        return max(marks, key=lambda mark: sum(bool(NUMBER[mark].fullmatch(c)) for c in cells))

    def columns(self, labels: Collection[int]) -> list[np.ndarray | Text]:
        """Every column. Those in `labels` are text, whatever they hold."""
        # pandas takes longer to set up a column than Python takes to convert a few hundred cells.
        if self.grid.sep is None or len(self.grid) < _FEW < self.size:
            cells = np.array([row.cells[: self.size] for row in self.grid], dtype=object)
            rows = np.arange(len(self.grid))
            return [Text(column, rows) for column in cells.T.tolist()]
        words = {j for j in range(self.size) if j in labels or self._begins_with_word(j)}
        gaps = [*_COMMON_GAPS, *self.na]
        by_column = {j: gaps for j in range(self.size) if j not in words}

        def joined(column: tuple[int, Sequence[pd.Series]]) -> np.ndarray | Text | None:
            j, parts = column
            if all(part.dtype in (np.int64, np.float64) for part in parts):
                return np.concatenate([part.to_numpy() for part in parts])
            return _text(parts) if j in words else None

        parsed = list(self._parse(range(self.size), words, by_column if words else gaps))
        whole = on_threads(joined, parsed) if len(self.grid) > _BLOCK_ROWS else map(joined, parsed)
        found = {j: column for j, column in enumerate(whole) if column is not None}
        found |= self.text([j for j in range(self.size) if j not in found])
        return [found[j] for j in range(self.size)]

    def text(self, columns: list[int]) -> dict[int, Text]:
        """These columns of a text file, as they are written."""
        parsed = self._parse(columns, columns, []) if columns else []
        return {j: _text(parts) for j, parts in parsed}

    def _begins_with_word(self, j: int) -> bool:
        cells = (row[j] for row in self.sample)
        present = (c for c in cells if not (is_missing_number(c) or c.strip() in self.na))
        return not is_number(next(present, "0"))

    def _parse(
        self, columns: Collection[int], words: Collection[int], gaps: Any
    ) -> Iterator[tuple[int, Sequence[pd.Series]]]:
        """Each column, in parts: one for each block of rows."""
        options = {
            "sep": self.grid.sep,
            "decimal": self.mark,
            "header": None,
            "index_col": False,
            "usecols": None if (self.grid.widths == len(columns)).all() else columns,
            "dtype": dict.fromkeys(words, str) or None,
            "na_values": gaps,
            "keep_default_na": False,
            "skip_blank_lines": False,
            "low_memory": False,
        }

        def read(block: Lines) -> list[pd.Series]:
            frame = pd.read_csv(io.BytesIO(block.text()), **options, **_EXACT)
            return [values for _, values in frame.items()]

        parts = self.grid.records.blocks(_BLOCK_BYTES, _BLOCK_ROWS)
        # That older conversion takes the GIL for each number, so threads would fight over it.
        blocks = list(map(read, parts)) if _EXACT else on_threads(read, parts)
        return zip(columns, zip(*blocks, strict=True), strict=True)


def _text(parts: Sequence[pd.Series]) -> Text:
    cells = pd.concat(parts)
    if cells.iloc[:_BLOCK_ROWS].is_unique:  # as labels are
        codes = np.arange(len(cells))
    else:
        codes, cells = pd.factorize(cells)
    return Text(cells.to_numpy(dtype=object).tolist(), codes)
