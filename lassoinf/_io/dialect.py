"""The dialect of a text file: its separator, and what its quotation marks mean."""

import re
from collections import Counter
from itertools import islice

import numpy as np

from lassoinf._core.errors import LassoInfError, warn
from lassoinf._core.messages import mention
from lassoinf._core.types import Bools
from lassoinf._io import comments, quoting
from lassoinf._io.cells import is_blank, is_missing_number, is_number
from lassoinf._io.grid import SAMPLE, Grid
from lassoinf._io.lines import Lines
from lassoinf._tables.sizes import check_size

_SEPARATORS = "\t;|, "  # In order of preference: the rarer in ordinary text, the earlier.
_SPACES = "".join(filter(str.isspace, map(chr, range(0x3001))))
_SAMPLE_CELLS = 50


def grid_of(text: bytes, sep: str | None, skip: int, comment: str | None) -> Grid:
    """The rows below the first `skip` lines, without comments."""
    lines = Lines.of(comments.stripped(text, comment) if comment else text)
    if skip == 0 and (hint := re.fullmatch(r'"?sep=([^"])"?', lines[0])):  # Written for Excel.
        sep, skip = sep or hint[1], 1
    if skip >= len(lines):
        raise LassoInfError("it holds no data below the lines that are skipped.")
    lines = lines[skip:]
    sep = sep or _separator(lines)
    records, widths, doubts = quoting.records(lines, sep)
    _report_quotes({i + skip + 1: lines[i] for i, last in doubts.items() if last == i}, sep)
    if merged := [f"{i + skip + 1} to {last + skip + 1}" for i, last in doubts.items() if last > i]:
        warn(
            f"Lines {mention(merged)} were read as one case, since quotation marks join them. "
            "If each is a case, remove the marks."
        )
    sep = sep if sep.isascii() else "\t"
    grid = Grid(records, np.arange(len(records)) + skip + 1, widths, sep)[_filled(records, sep)]
    check_size(len(grid), int(np.median(grid.widths)) if len(grid) else 0, "The table")
    return comments.guessed(grid) if comment is None else grid


def _filled(records: Lines, sep: str) -> Bools:
    """Which hold more than spaces and separators. For most, the bytes at their ends tell."""
    empty = _SPACES + sep + '"'
    solid = np.array([code < 128 and chr(code) not in empty for code in range(256)])
    filled = solid[records.byte(0)]
    for k in 1, -1, -2:
        filled[~filled] = solid[records[~filled].byte(k)]
    for i in np.flatnonzero(~filled & (records.ends > records.starts)).tolist():
        filled[i] = bool(records[i].lstrip(empty))
    return filled


def _report_quotes(unclosed: dict[int, str], sep: str) -> None:
    """Tabs need no quoting, and a lone quote is a ditto mark. Otherwise a cell may be cut off."""
    unclosed = {i: line for i, line in unclosed.items() if line[0] not in comments.MARKS}
    for i, line in unclosed.items():
        if sep != "\t" and '"' not in map(str.strip, quoting.split(line, sep)):
            raise LassoInfError(
                f"the quotation marks from line {i} on do not pair up. Correct them, or if "
                "the line is a title, give the number of lines above the header with skip=."
            )
    if unclosed:
        warn(
            f"A quotation mark has no partner on line {mention(unclosed)}, and was "
            "read as text. If it is a ditto mark, write out the value that it stands for."
        )


def _separator(lines: Lines) -> str:
    lines = lines[lines.ends > lines.starts]
    every = list(islice(filter(str.strip, lines), SAMPLE))
    unmarked = filter(str.strip, lines[~comments.has_mark(lines)])
    samples = {tuple(every), tuple(islice(unmarked, SAMPLE))}
    check_size(1, max((line.count(s) for line in every for s in _SEPARATORS), default=0), "A line")
    for first, *rest in (sample for sample in samples if len(sample) > 1):
        lone_name = not any(sep in first.strip() for sep in _SEPARATORS)
        if lone_name and all(is_number(line) or is_missing_number(line) for line in rest):
            return "\t"  # One column, whose commas are decimal marks.
    return max(_SEPARATORS, key=lambda sep: max(_merit("\n".join(s), sep) for s in samples))


def _merit(text: str, sep: str) -> float:
    """How much like a table `sep` makes the lines: even rows, intact numbers, a header."""
    if sep not in text and not (sep == " " and "\t" in text):
        return 0.0
    split = (quoting.split(r, sep) for r in quoting.records(Lines.of(text.encode()), sep)[0])
    rows = [cells for cells in split if not is_blank(cells)]
    widths = Counter(len(cells) for cells in reversed(rows) if len(cells) > 1)
    if not widths:
        return 0.0
    width, count = widths.most_common(1)[0]
    if sep == " " and 2 * count <= len(rows):  # Only some of the text has spaces in it.
        return -1.0
    shares = [_numeric_share(cells[:_SAMPLE_CELLS]) for cells in rows]
    numeric = [share for share, cells in zip(shares, rows, strict=True) if len(cells) == width]
    first = next(i for i, cells in enumerate(rows) if len(cells) == width)
    short_header = width > 2 and first > 0 and len(rows[first - 1]) == width - 1
    header = 0 in numeric[:2] or (short_header and shares[first - 1] == 0)
    merit = count / len(rows) + sum(numeric) / count + (header and any(numeric))
    # A quotation mark that is left alone in a cell was cut off from its partner.
    merit -= any(cell.count('"') == 1 for cells in rows[first : first + 2] for cell in cells) / 2
    # Spaces also split labels such as "case 7" evenly, and find numbers in them.
    return merit - 0.25 if sep == " " else merit


def _numeric_share(cells: list[str]) -> float:
    """By characters, so that the halves of 1,25 count for less than the whole."""
    return sum(len(cell) for cell in cells if is_number(cell)) / (sum(map(len, cells)) or 1)
