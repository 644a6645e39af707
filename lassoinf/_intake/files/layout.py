"""Find the table in rows of cells: its header, its body and its row names."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from lassoinf._errors import LassoInfError, warn
from lassoinf._intake.files.cells import Row, is_blank, is_missing_number, is_number
from lassoinf._intake.messages import listing

_SAMPLE_ROWS, _SAMPLE_CELLS = 100, 200
_TOTAL = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """Named columns of text cells; `lines` holds each row's line in the file."""

    names: list[str]
    columns: list[list[str]]
    lines: list[int]
    row_names: list[str] | None


def find_table(rows: list[Row], header_first: bool) -> Table:
    """Leave out titles, blank rows and footnotes. With `header_first` there is no title."""
    rows = _without_footnotes([row for row in rows if not is_blank(row.cells)])
    if len(rows) < 2:
        raise LassoInfError("it holds no data; a header and at least one row are needed.")
    sample = rows[:_SAMPLE_ROWS]
    # On a tie the later rows decide, since titles come first.
    width = Counter(len(row.cells) for row in reversed(sample)).most_common(1)[0][0]
    at = 0 if header_first else _header_position(sample, width)
    header, body = rows[at], rows[at + 1 :]
    if not header_first and _is_data(header, body):
        if at and len(rows[at - 1].cells) not in (1, width):
            raise _ragged(header, len(rows[at - 1].cells), rows[at - 1])
        warn(
            f"Line {header.line} looks like data, not a header, so the columns were named V1, V2, "
            f"... If it is the header, say so with skip={header.line - 1}."
        )
        header, body = Row(header.line, [f"V{j + 1}" for j in range(width)]), rows[at:]
    if not body:
        raise LassoInfError(f"there are no data below the header on line {header.line}.")
    if not header_first:
        _refuse_second_header(header, body)
    _warn_of_totals(body)
    return _named(header, body, width)


def _without_footnotes(rows: list[Row]) -> list[Row]:
    """Drop lines of lone text that a blank line parts from the end of a wider table."""
    end = len(rows)
    while end and _filled(rows[end - 1].cells) == 1:
        if any(map(is_number, rows[end - 1].cells)):
            break
        end -= 1
    if end < 2 or _filled(rows[end - 1].cells) < 2:
        return rows
    gaps = (i for i in range(end, len(rows)) if rows[i].line > rows[i - 1].line + 1)
    return rows[: next(gaps, len(rows))]


def _filled(cells: list[str]) -> int:
    return sum(1 for cell in cells if cell.strip())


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
    return ranked[0][-1]


def _numeric_columns(rows: list[Row], width: int) -> list[int]:
    """The columns, among the first few, that hold numbers and nothing else in these rows."""
    sample = [row.cells[:_SAMPLE_CELLS] for row in rows[:_SAMPLE_ROWS] if len(row.cells) == width]
    present = (
        [c for c in cells if not is_missing_number(c)] for cells in zip(*sample, strict=True)
    )
    return [j for j, cells in enumerate(present) if cells and all(map(is_number, cells))]


def _is_data(header: Row, body: list[Row]) -> bool:
    """Whether the supposed header has numbers wherever the body has."""
    numeric = _numeric_columns(body, len(header.cells))
    above = [header.cells[j].strip() for j in numeric]
    if not header.cells[0].strip() and all(cell.isdecimal() for cell in above[1:]):
        return False  # An empty corner over row names, then numbered columns.
    if len(above) > 1 and _counts_up(above):  # Years, or pandas' default names.
        return False
    below = [cell for row in body[:1] for j, cell in enumerate(row.cells) if j in numeric]
    if len(above) > 5 and _is_ordered(above) and not _is_ordered(below):  # Wavelengths or times.
        return False
    return any(map(is_number, above)) and all(is_number(c) or is_missing_number(c) for c in above)


def _counts_up(cells: Sequence[str]) -> bool:
    whole = all(cell.isdecimal() and len(cell) < 10 for cell in cells)
    return whole and all(int(b) == int(a) + 1 for a, b in pairwise(cells))


def _is_ordered(cells: Sequence[str]) -> bool:
    try:
        steps = np.diff([float(cell.replace(",", ".")) for cell in cells])
    except ValueError:
        return False
    return bool((steps > 0).all() or (steps < 0).all())


def _refuse_second_header(header: Row, body: list[Row]) -> None:
    line, cells = body[0]
    words = {cells[j].strip() for j in _numeric_columns(body[1:], len(cells))}
    words = {word for word in words if any(map(str.isalpha, word)) and not is_missing_number(word)}
    if len(words) > 1 and not any(map(is_number, cells)):
        raise LassoInfError(
            f"lines {header.line} and {line} both look like headers. If line {line} holds the "
            f"column names, give skip={line - 1}; if it holds units, delete it; if it is a case, "
            f"give skip={header.line - 1}."
        )


def _warn_of_totals(body: list[Row]) -> None:
    line, cells = body[-1]
    for j, cell in enumerate(cells):
        if _TOTAL.fullmatch(cell.strip()) and all(r.cells[j : j + 1] != [cell] for r in body[:-1]):
            warn(
                f"Line {line} is labelled {cell.strip()!r} but was read as a case. If it "
                "summarises the other rows, delete it."
            )
            return


def _ragged(row: Row, expected: int, header: Row) -> LassoInfError:
    return LassoInfError(
        f"line {row.line} has {len(row.cells)} field(s) where the header on line {header.line} "
        f"calls for {expected}. Correct the line, quoting any value that contains the separator; "
        "or give the separator with sep=, or the number of lines above the header with skip=."
    )


def _grid(header: Row, body: list[Row], width: int) -> tuple[list[str], list[list[str]]]:
    """The header's cells and the columns under them, equal in number."""
    names = [unicodedata.normalize("NFC", cell.strip()) for cell in header.cells]
    while len(names) > width and not names[-1]:
        names.pop()
    if len(names) == width - 1 and any(not is_blank(row.cells[width - 1 :]) for row in body):
        # R's write.table gives row names no header cell. Anything else here is a lost name.
        labels = [row.cells[0].strip() for row in body]
        times = len(labels) > 5 and _is_ordered(labels)
        measured = not times and any(is_number(c) and not c.isdecimal() for c in labels)
        labelled = len(body[0].cells) == width and len(set(labels)) == len(body) and not measured
        names = ["", *names] if labelled else names
    size = len(names)
    for row in body:
        if len(row.cells) != size and (len(row.cells) < size or not is_blank(row.cells[size:])):
            raise _ragged(row, size, header)
    grid = np.array([row.cells[:size] for row in body], dtype=object)
    return names, grid.T.tolist()


def _named(header: Row, body: list[Row], width: int) -> Table:
    names, columns = _grid(header, body, width)
    kept = [j for j, name in enumerate(names) if name or not is_blank(columns[j])]
    row_names = None
    if not names[kept[0]]:
        labels = [cell.strip() for cell in columns[kept[0]]]
        if all(labels):
            row_names, kept = labels, kept[1:]
    invented = {j: f"V{j + 1}" for j in kept if not names[j]}
    if invented:
        warn(
            f"Line {header.line} leaves some columns unnamed, so they were named by position: "
            f"{listing(invented.values())}."
        )
    names = [invented.get(j, name) for j, name in enumerate(names)]
    lines = [row.line for row in body]
    return Table([names[j] for j in kept], [columns[j] for j in kept], lines, row_names)
