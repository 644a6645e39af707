"""Lines become records with regular quoting, which every CSV parser reads alike.

A regular cell has no quotation mark, or else begins and ends with one and doubles those within.
Most lines are regular as they stand. The others are split here, and written again.
"""

import re
from functools import cache, partial

import numpy as np

from lassoinf._core.types import Ints
from lassoinf._io.cells import is_missing_number, is_number
from lassoinf._io.lines import NEWLINE, Lines, on_threads

_QUOTE = ord('"')
_INSIDE = '[^"]*(?:""[^"]*)*'
_WORD = re.compile(r'"((?:[^"\\]|\\"(?![ \t]|$)|\\|"")*+)"(?![^ \t])|([^ \t]+)')


@cache
def _cell(sep: str) -> re.Pattern[str]:
    """A separator and the cell behind it: quoted, perhaps with padding, or else bare."""
    mark, pad = re.escape(sep), "" if sep == " " else " *"
    return re.compile(f'{mark}(?:{pad}"({_INSIDE})"{pad}(?![^{mark}])|([^{mark}]*))')


def split(record: str, sep: str) -> list[str]:
    """The cells. A quotation mark that does not enclose a cell is part of its text."""
    if '"' not in record:
        return record.split(sep)
    return [bare or quoted.replace('""', '"') for quoted, bare in _cell(sep).findall(sep + record)]


def joined(cells: list[str], sep: str) -> str:
    """A regular record."""
    record = sep.join(cells)
    if all(cells) and record.count(sep) < len(cells) and not ('"' in record or "\n" in record):
        return record
    special = re.compile(f'^$|["\n{re.escape(sep)}]').search
    return sep.join('"' + c.replace('"', '""') + '"' if special(c) else c for c in cells)


def _widths(lines: Lines, sep: str) -> Ints:
    """The number of cells in each line, or 0 if it is not regular."""
    text = lines.text()
    codes = np.frombuffer(text, np.uint8)
    lengths = lines.ends - lines.starts + 1
    starts, parts = np.cumsum(lengths) - lengths, codes == ord(sep)
    irregular = np.zeros(len(lines), dtype=bool)
    if sep == " ":  # Anything but single spaces between cells.
        edges = parts | (codes == NEWLINE)
        faults = (edges & np.roll(edges, 1)) | (codes == ord("\t")) | (codes == ord("\\"))
        irregular |= np.logical_or.reduceat(faults, starts)
    if b'"' in text:
        quotes = codes == _QUOTE
        odd = np.bitwise_xor.reduceat(quotes.view(np.uint8), starts).view(bool)
        if odd.any():
            quotes &= np.repeat(~odd, lengths)
        within = np.bitwise_xor.accumulate(quotes.view(np.uint8)).view(bool)
        # An opening quote follows a separator, and a closing one precedes it, unless it is doubled.
        inner = ~(parts | quotes | (codes == NEWLINE))
        faults = quotes & ((within & np.roll(inner, 1)) | (~within & np.roll(inner, -1)))
        irregular |= odd | np.logical_or.reduceat(faults, starts)
        parts &= ~within
    counts = np.add.reduceat(parts.view(np.uint8), starts, dtype=np.int32)
    counts[irregular] = -1
    return counts.astype(np.intp) + 1


def records(lines: Lines, sep: str) -> tuple[Lines, Ints, dict[int, int]]:
    """One record for each line, their widths, and the first and last lines of doubtful quotes.

    A record of several lines stands at the first, and leaves the others empty. A quote that
    is never closed has one line. A separator beyond ASCII becomes a tab, for pandas' parser.
    """
    widths = np.zeros(len(lines), dtype=np.intp)
    if sep.isascii():
        widths = np.concatenate(on_threads(partial(_widths, sep=sep), lines.blocks()))
    irregular = {i: lines[i] for i in np.flatnonzero(widths == 0).tolist()}
    if sep != " " and any(_has_escapes(line, sep) for line in irregular.values() if '\\"' in line):
        return records(Lines.of(lines.text().replace(b'\\"', b'""')), sep)
    changes: dict[int, str] = {}
    doubts = {}
    for i, record in irregular.items():
        if i in changes:
            continue
        if sep != " " and _opens(record, sep):
            stop, doubtful = _end_of_record(lines, i, sep)
            record = "\n".join(lines[i:stop])
            changes |= dict.fromkeys(range(i + 1, stop), "")
            if doubtful or stop == i + 1:
                doubts[i] = stop - 1
        cells = _words(record) if sep == " " else split(record, sep)
        changes[i], widths[i] = joined(cells, sep if sep.isascii() else "\t"), len(cells)
    return lines.rewritten(changes), widths, doubts


def _words(line: str) -> list[str]:
    if '"' not in line:
        return list(filter(None, line.replace("\t", " ").split(" ")))
    return [bare or re.sub(r'["\\]"', '"', quoted) for quoted, bare in _WORD.findall(line)]


def _bare(line: str, sep: str) -> list[str]:
    """The cells that are not enclosed in quotes, and yet begin with one."""
    cells = (bare.lstrip(" ") for _, bare in _cell(sep).findall(sep + line))
    return [cell for cell in cells if cell.startswith('"')]


def _has_escapes(line: str, sep: str) -> bool:
    """Whether a backslash guards the quotes within quotes, as in R's write.table."""
    return bool(_bare(line, sep)) and not _bare(line.replace('\\"', '""'), sep)


def _opens(line: str, sep: str) -> bool:
    """Whether a cell begins with a quotation mark that has no partner in the line."""
    return any(cell.count('"') % 2 for cell in _bare(line, sep))


def _end_of_record(lines: Lines, first: int, sep: str) -> tuple[int, bool]:
    """Where a record of several lines stops, and whether they could as well be rows of their own.

    If they are more likely to be, or the quote is never closed, the record is its first line.
    """
    last = next((i for i in range(first + 1, len(lines)) if lines[i].count('"') % 2), first)
    part = list(lines[first : last + 1])
    if last == first or _bare(record := "\n".join(part), sep):
        return first + 1, False
    rows = [split(line, sep) for line in part if line.strip()]
    if len(set(map(len, rows))) > 1 or len(rows[0]) < max(len(split(record, sep)), 2):
        return last + 1, False
    present = [[c for c in cells if not is_missing_number(c)] for cells in zip(*rows, strict=True)]
    alike = any(len(cells) > 1 and all(map(is_number, cells)) for cells in present)
    opens, closes = ('"' in map(str.strip, cells) for cells in (rows[0], rows[-1]))
    # Lone quotes are ditto marks, and tabs need no quotes.
    if (opens and closes) or (alike and (opens or sep == "\t")):
        return first + 1, False
    return last + 1, alike
