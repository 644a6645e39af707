"""Find the table in rows of cells: its header, its body and its row names."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from lassoinf._core.errors import LassoInfError, warn
from lassoinf._core.messages import listing
from lassoinf._io.cells import is_blank, is_number, tidy
from lassoinf._io.grid import SAMPLE, Grid, Row
from lassoinf._io.header import could_be_labels, judge, refuse_second_header, report_guess
from lassoinf._io.parser import Body, Text

_MOST_FOOTNOTES = 1000


@dataclass(frozen=True)
class Table:
    """The names and the contents of the columns, both by their positions in the `body`."""

    names: dict[int, str]
    columns: dict[int, np.ndarray | Text]
    row_names: list[str] | None
    body: Body


def find_table(
    rows: Grid, header: bool | None, untitled: bool, decimal: str | None, na: frozenset[str]
) -> Table:
    """Leave out titles and footnotes. With `header` None, judge whether there is one."""
    rows = _without_footnotes(rows)
    if len(rows) < 1 + (header is not False):
        raise LassoInfError("it holds no data; a header and at least one row are needed.")
    sample = list(rows[:SAMPLE])
    # On a tie the later rows decide, since titles come first.
    width = Counter(len(row.cells) for row in reversed(sample)).most_common(1)[0][0]
    at = 0 if untitled else _header_position(sample, width)
    first, below = sample[at], sample[at + 1 :]
    headed, sure = judge(first, below, na) if header is None else (header, True)
    # Without a header, what seemed to be a title may be a case with gaps.
    while not headed and at and _could_be_case(sample[at - 1], first, header is False):
        first, at = sample[at - 1], at - 1
    if not headed and at and len(sample[at - 1].cells) not in (1, width):
        raise _ragged(first, len(sample[at - 1].cells), sample[at - 1])
    if not sure:
        report_guess(first, headed)
    if not headed:
        first, at = Row(first.line, [f"V{j + 1}" for j in range(width)]), at - 1
    elif at + 1 == len(rows):
        raise LassoInfError(f"there are no data below the header on line {first.line}.")
    elif header is None and below:
        refuse_second_header(first, below)
    return _named(first, rows[at + 1 :], width, decimal, na)


def _could_be_case(row: Row, below: Row, told: bool) -> bool:
    fits = len(row.cells) == len(below.cells) and row.line + 1 == below.line
    return fits and (told or _filled(row.cells) > 1 or any(map(is_number, row.cells)))


def _without_footnotes(rows: Grid) -> Grid:
    """Drop lines of lone text that a blank line parts from the end of a wider table."""
    end = len(rows)
    while end > max(len(rows) - _MOST_FOOTNOTES, 0) and _filled(rows.row(end - 1).cells) == 1:
        if any(map(is_number, rows.row(end - 1).cells)):
            break
        end -= 1
    if end < 2 or _filled(rows.row(end - 1).cells) < 2:
        return rows
    gaps = (i for i in range(end, len(rows)) if rows.lines[i] > rows.lines[i - 1] + 1)
    return rows[: next(gaps, len(rows))]


def _filled(cells: list[str]) -> int:
    return len(list(filter(str.strip, cells)))


def _header_position(rows: list[Row], width: int) -> int:
    """Of the rows above the first row of data, the one that names the most columns."""
    fullest = max(_filled(row.cells) for row in rows if len(row.cells) == width)
    ranked: list[tuple[float, int, int, int]] = []
    block = 0
    for i, (line, cells) in enumerate(rows):
        block += i > 0 and line > rows[i - 1].line + 1
        # Over row names, the header's first cell is empty or absent.
        named = _filled(cells) + 0.5 * (len(cells) == width - 1 or not cells[0].strip())
        fits = width - 1 <= len(cells) and is_blank(cells[width:]) and 2 * named > fullest
        if not fits:
            continue
        if any(is_number(cell) or cell == "NA" for cell in cells) and len(cells) >= width:
            return max(ranked)[-1] if ranked else i
        ranked.append((named, block, -i, i))
    return ranked[0][-1] if ranked else 0


def _ragged(row: Row, expected: int, header: Row) -> LassoInfError:
    return LassoInfError(
        f"line {row.line} has {len(row.cells)} field(s) where the header on line {header.line} "
        f"calls for {expected}. Correct the line, quoting any value that contains the separator; "
        "or give the separator with sep=, the number of lines above the header with skip=, or the "
        "mark of a comment with comment=."
    )


def _named(header: Row, rows: Grid, width: int, decimal: str | None, na: frozenset[str]) -> Table:
    given = tidy(header.cells)
    while len(given) > width and not given[-1]:
        given.pop()
    # R's write.table gives row names no header cell. Anything else here is a lost name.
    short = len(given) == rows.widths[0] - 1 == width - 1 and rows.misfit(width - 1) is not None
    names = dict(enumerate([""] * bool(short) + given))
    if (row := rows.misfit(len(names))) is not None:
        raise _ragged(row, len(names), header)
    body = Body(rows, len(names), decimal, na)
    columns = dict(enumerate(body.columns({j for j in names if not names[j]})))
    unnamed = {j: c for j, c in columns.items() if not names[j] and isinstance(c, Text)}
    names = {j: name for j, name in names.items() if name or not is_blank(unnamed[j].cells)}
    row_names = None
    if (first := min(names)) in unnamed:
        labels = np.array(tidy(unnamed[first].cells), dtype=object)
        row_names = labels[unnamed[first].codes].tolist() if all(labels) else None
    if short:
        _check_row_names(header, rows, row_names if first == 0 else None)
    if row_names:
        del names[first]
    invented = {j: f"V{j + 1}" for j in names if not names[j]}
    if invented:
        warn(
            f"Line {header.line} leaves some columns unnamed, so they were named by position: "
            f"{listing(invented.values())}."
        )
    return Table(names | invented, {j: columns[j] for j in names}, row_names, body)


def _check_row_names(header: Row, rows: Grid, labels: list[str] | None) -> None:
    """A first column for which the header has no cell."""
    if not (labels and could_be_labels(labels)):
        raise _ragged(rows.misfit(int(rows.widths[0]) - 1) or header, rows.widths[0] - 1, header)
    if rows.records[0][0] == '"' or not all(map(is_number, labels[:SAMPLE])):
        return
    if all(labels != [str(i + start) for i in range(len(labels))] for start in (0, 1)):
        warn(
            f"The header on line {header.line} has one name fewer than the rows have cells, so the "
            "first column was taken for row names. If a name is missing, the others now stand over "
            "the wrong columns: add it."
        )
