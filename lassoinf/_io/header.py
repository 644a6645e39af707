"""Whether the table's first line holds the names of the columns, or the first case."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from lassoinf._core.errors import LassoInfError, warn
from lassoinf._io.cells import as_float, is_missing_number, is_number
from lassoinf._io.grid import Row

_SAMPLE_CELLS = 200
_PLACEHOLDER = re.compile(r"[-?.*]+")


def report_guess(first: Row, header: bool) -> None:
    if not header:
        warn(
            f"Line {first.line} looks like data, not a header, so the columns were named V1, V2, "
            f"... If it is the header, say so with skip={first.line - 1}."
        )
    else:
        warn(
            f"Line {first.line} was taken for the header, but could be a case. If it is one, give "
            f"header=False; to confirm the header, skip={first.line - 1}."
        )


def judge(first: Row, body: list[Row], na: frozenset[str]) -> tuple[bool, bool]:
    """Whether it is a header, and whether that is clear from a sample of the rows below."""
    columns = _numeric_columns(body, len(first.cells), na)
    above = {j: first.cells[j].strip() for j in columns}
    numbers = {j: cell for j, cell in above.items() if is_number(cell)}
    words = [cell for cell in above.values() if not (is_number(cell) or _is_gap(cell, na))]
    if not numbers:
        return True, bool(words) or not (any(above.values()) or _recurs(first, body))
    names = list(numbers.values())
    below = [cell for row in body[:1] for j, cell in enumerate(row.cells) if j in numbers]
    if len(names) > 5 and is_ordered(names) and not is_ordered(below):  # Wavelengths or times.
        return True, True
    typical = all(_is_typical(cell, columns[j]) for j, cell in numbers.items())
    numbered = len(names) > 1 and _counts_up(names)
    if words:
        return True, numbered or not typical or len(words) >= len(names)
    if not first.cells[0].strip() and all(cell.isdecimal() for cell in [*above.values()][1:]):
        # An empty corner over row names, then numbered columns.
        header = numbered or could_be_labels([row.cells[0] for row in body])
        return header, numbered or (header and not typical)
    if numbered and len(names) == len(above):
        customary = int(names[0]) == 0 or 1900 < int(names[0]) < 2100  # pandas' names, or years
        return customary or not typical or len(names) > 3, not typical
    return False, False


def names_numbers(first: Row, body: list[Row]) -> bool:
    """Whether the row has a word, and no number, above columns of numbers."""
    cells = [first.cells[j] for j in _numeric_columns(body, len(first.cells))]
    return not any(map(is_number, cells)) and not all(map(_is_gap, cells))


def refuse_second_header(header: Row, body: list[Row]) -> None:
    line, cells = body[0]
    words = {cells[j].strip() for j in _numeric_columns(body[1:], len(cells))}
    words = {word for word in words if any(map(str.isalpha, word)) and not is_missing_number(word)}
    if len(words) > 1 and not any(map(is_number, cells)):
        raise LassoInfError(
            f"lines {header.line} and {line} both look like headers. If line {line} holds the "
            f"column names, give skip={line - 1}; if it holds units, delete it; if it is a case, "
            f"give skip={header.line - 1}."
        )


def could_be_labels(cells: list[str]) -> bool:
    """Whether they are distinct, and no measurements. Times in their order may be labels."""
    labels = [cell.strip() for cell in cells]
    measured = any(not cell.isdecimal() and is_number(cell) for cell in labels)
    times = measured and len(labels) > 5 and is_ordered(labels)
    return len(set(labels)) == len(labels) and (times or not measured)


def is_ordered(cells: Sequence[str]) -> bool:
    try:
        steps = np.diff([float(cell.replace(",", ".")) for cell in cells])
    except ValueError:
        return False
    return bool((steps > 0).all() or (steps < 0).all())


def _is_gap(cell: str, na: frozenset[str] = frozenset()) -> bool:
    cell = cell.strip()
    return is_missing_number(cell) or cell in na or bool(_PLACEHOLDER.fullmatch(cell))


def _numeric_columns(
    rows: list[Row], width: int, na: frozenset[str] = frozenset()
) -> dict[int, list[str]]:
    """Of the first few columns, those that hold numbers and gaps alone, with their numbers."""
    sample = [row.cells[:_SAMPLE_CELLS] for row in rows if len(row.cells) == width]
    found = {}
    for j, cells in enumerate(zip(*sample, strict=True)):
        numbers = [cell for cell in cells if is_number(cell)]
        if numbers and all(_is_gap(cell, na) for cell in set(cells).difference(numbers)):
            found[j] = numbers
    return found


def _is_typical(cell: str, column: list[str]) -> bool:
    """Whether the number could be one more of these: near them, and whole only if some are."""
    x, values = as_float(cell), [as_float(entry) for entry in column]
    low, high = min(values), max(values)
    reach = (high - low) * 2 + 1
    whole = any(value.is_integer() for value in values)
    least = low / 100 if low > 0 and x else -np.inf
    return max(low - reach, least) <= x <= high + reach and (whole or not x.is_integer())


def _recurs(first: Row, body: list[Row]) -> bool:
    """Whether each of its cells is also a value in the column below."""
    rows = [r.cells for r in body if len(r.cells) == len(first.cells) and r.cells != first.cells]
    return all(any(row[j] == cell for row in rows) for j, cell in enumerate(first.cells))


def _counts_up(cells: Sequence[str]) -> bool:
    whole = all(cell.isdecimal() and len(cell) < 10 for cell in cells)
    return whole and all(int(b) == int(a) + 1 for a, b in pairwise(cells))
