"""Comments in a text file: those that `comment=` names, or else those that are plainly no cases."""

import re
from dataclasses import replace

import numpy as np

from lassoinf._core.errors import warn
from lassoinf._core.messages import mention
from lassoinf._core.types import Bools
from lassoinf._io.cells import is_missing_number, is_number
from lassoinf._io.grid import SAMPLE, Grid
from lassoinf._io.header import names_numbers
from lassoinf._io.lines import Lines
from lassoinf._io.quoting import joined

MARKS = "#!%"  # as most programs, GEO and MATLAB write them
_MOST = 1000  # If more lines have a mark, and most do, it is part of the cases' labels.


def stripped(text: bytes, mark: str) -> bytes:
    """Without the mark and the rest of its line, except within quotes."""
    quoted = rb'((?<![^,;|\s])(?:"[^"]*")+(?![^,;|\s]))|'
    return re.sub(quoted + re.escape(mark.encode()) + rb".*", rb"\1", text)


def has_mark(lines: Lines) -> Bools:
    """Which lines begin as a comment would."""
    return np.isin(lines.byte(0), list(MARKS.encode()))


def guessed(grid: Grid) -> Grid:
    """Without the marked lines that cannot be cases. One of them may be the header."""
    marked = has_mark(grid.records)
    if marked.sum() > max(_MOST, len(grid) / 2):
        return grid
    rows = {i: grid.row(i).cells for i in np.flatnonzero(marked).tolist()}
    numeric = np.zeros(len(grid), dtype=bool)
    for i, cells in rows.items():
        marked[i] = not is_missing_number(cells[0])  # a spreadsheet's #N/A
        numeric[i] = any(map(is_number, cells[1:]))
    if not marked.any() or marked.all():
        return grid
    first, last = np.flatnonzero(~marked)[[0, -1]]
    cases = [i for i, cells in rows.items() if 2 * sum(map(is_number, cells)) >= len(cells)]
    width = int(np.bincount(np.append(grid.widths[~marked], grid.widths[cases])).argmax())
    fits = grid.widths == width
    kept = ~marked | fits
    if any(any(map(is_number, row.cells)) for row in grid[first : first + SAMPLE]):
        for i in range(last + 1, len(grid)):
            kept[i] &= numeric[i] or not re.match(r"!|.\W", grid.records[i])
    if first:
        kept[:first] &= _above(grid, first, width, numeric[:first])
        if header := _header(grid, first, width):
            kept[first - 1], grid.widths[first - 1] = True, width
            grid = replace(grid, records=grid.records.rewritten({first - 1: header}))
    inside = marked & (np.arange(len(grid)) > kept.argmax())
    doubtful, lost = inside & kept, inside & ~kept & numeric
    lost[last:] &= [i in cases for i in range(last, len(grid))]
    if 0 < doubtful.sum() < (~marked).sum():
        mark = grid.records[doubtful.argmax()][0]
        warn(
            f"Line {mention(grid.lines[doubtful])} begins with {mark!r}, but was read as a case. "
            f"To leave such lines out, give comment={mark!r}; to confirm, comment=''."
        )
    if lost.any():
        mark = grid.records[lost.argmax()][0]
        warn(
            f"Line {mention(grid.lines[lost])} begins with {mark!r}, and was left out as a "
            f"comment. Confirm that with comment={mark!r}."
        )
    return grid[kept]


def _above(grid: Grid, first: int, width: int, numeric: Bools) -> Bools:
    """Which of the marked lines at the top may be the header, or cases below it."""
    may = np.zeros(first, dtype=bool)
    cells = grid.row(first - 1).cells
    # As in #id,y,x. Above a second header it is kept, since that one may hold units.
    tabular = len(cells) == width and grid.sep != " " and not re.match(r"!|. ", cells[0])
    if tabular or not names_numbers(grid.row(first), list(grid[first + 1 : first + SAMPLE])):
        words = np.flatnonzero((grid.widths[:first] == width) & ~numeric)
        may[words[-1] if len(words) else 0 :] = True
    return may


def _header(grid: Grid, first: int, width: int) -> str | None:
    """The last of those lines without its mark, if it is a header as numpy.savetxt writes it."""
    mark, _, names = grid.records[first - 1].partition(" ")
    below = [row.cells for row in grid[first : first + SAMPLE]]
    if len(mark) > 1 or grid.sep is None or not any(map(is_number, below[0])):
        return None
    cells = grid.row(first - 1).cells
    cells = cells[1:] if grid.sep == " " else [cells[0][2:], *cells[1:]]
    # "# rooms" and "% change" are names too.
    counts = all(
        re.fullmatch(r"\d+([.,]0)?", r[0].strip()) or is_missing_number(r[0]) for r in below
    )
    words = not all(is_number(cell) or is_missing_number(cell) for cell in below[0])
    named = grid.sep != " " and (counts or words or mark != "#" or " " in cells[0].strip())
    if named or not names or len(cells) != width or all(map(is_number, cells[1:] or cells)):
        return None
    return joined(cells, grid.sep)
