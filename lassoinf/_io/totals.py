"""Rows that summarise the others. They stay cases, since only the user can be sure."""

import re
from functools import cache
from itertools import islice, takewhile

import numpy as np
import pandas as pd

from lassoinf._core.errors import warn
from lassoinf._core.messages import listing, mention
from lassoinf._core.types import Floats
from lassoinf._io.cells import as_float, is_number
from lassoinf._io.grid import SAMPLE, Grid, Row

_TOTAL = re.compile(
    r"(grand |sub-? ?)?(totals?|totale|totaal|sums?|summe|gesamt|means?|mittelwert|moyenne|"
    r"averages?|avg|median|overall|std|stdev|(std\.?|st\.|standard) (dev(iation)?|err(or)?))[.:]?"
    r"( ?\(.*\))?",
    re.IGNORECASE,
)
# Alone, each of these could be a name or a level.
_STATISTIC = re.compile(
    r"(s\.?d|s\.?e|sem|cv|var|variance|min|max|minimum|maximum|range|n|count|\d\d%)[.:]?",
    re.IGNORECASE,
)
_LAST = 12


def report(body: Grid, frame: pd.DataFrame) -> None:
    """Warn of such rows at either end of the table, known by their labels or their numbers."""
    head, tail = list(body[:SAMPLE]), list(body[-SAMPLE:])
    found = {row.line: _label(row, tail) for row in tail[1:][-_LAST:]}
    labels = {line: label for line, label in found.items() if label}
    last = list(takewhile(bool, reversed(found.values())))
    if len(last) < 2 and not any(map(_TOTAL.fullmatch, labels.values())):
        labels = {}
    if _TOTAL.fullmatch(label := _label(head[0], head)):
        labels[head[0].line] = label
    if labels:
        lines = sorted(labels)
        finding = f"is labelled {listing(labels[line] for line in lines)}"
    elif lines := _unlabelled(tail, frame):
        finding = "looks like a row of totals or means"
    else:
        return
    warn(
        f"Line {mention(lines)} {finding} but was read as a case. If it summarises the other "
        "rows, delete it."
    )


def _label(row: Row, rows: list[Row]) -> str:
    """The name of a statistic, in a column that repeats no cell from this row on."""
    for j, cell in enumerate(row.cells[:SAMPLE]):
        named = _TOTAL.fullmatch(cell.strip()) or _STATISTIC.fullmatch(cell.strip())
        if named:
            column = ["".join(other.cells[j : j + 1]) for other in rows]
            later = column[rows.index(row) :][: _LAST if row is not rows[0] else 1]
            if all(column.count(entry) == 1 for entry in later if entry.strip()):
                return cell.strip()
    return ""


def _unlabelled(tail: list[Row], frame: pd.DataFrame) -> list[int]:
    """The last lines, from one that holds the sums or the means of all the rows above it."""
    columns = [c.to_numpy() for _, c in islice(frame.items(), SAMPLE) if c.dtype.kind in "fi"]

    @cache
    def above(j: int) -> tuple[Floats, Floats, float]:
        """For each of the last rows, the sum and the count of the values above it; their range."""
        present = np.isfinite(columns[j])
        values = np.where(present, columns[j], 0.0)
        sums, counts = (
            v[:-_LAST].sum() + np.cumsum(v[-_LAST:]) - v[-_LAST:] for v in (values, present)
        )
        return sums, counts, float(np.ptp(values[-SAMPLE:]))

    for back in range(1, min(_LAST, len(tail) - 2)):
        row, before = tail[-back], tail[-back - 1]
        apart = row.line > before.line + 1 and before.line == tail[-back - 2].line + 1
        nameless = not row.cells[0].strip() and all(r.cells[0].strip() for r in tail[:-back])
        own = {j: c[-back] for j, c in enumerate(columns) if np.isfinite(c[-back])}
        # In a row that nothing else marks, agreement must be too close and too wide for chance.
        marked = apart or nameless
        agrees = len(own) > (not marked) and any(own.values()) and len(tail) - back > 4 - 2 * marked
        for j, value in own.items() if agrees else ():
            sums, counts, spread = above(j)
            slack = _rounding(value, row)
            mean = (
                sums[-back] / max(counts[-back], 1) if marked or slack < spread / 1000 else np.inf
            )
            if not (agrees := min(abs(value - sums[-back]), abs(value - mean)) <= slack):
                break
        if agrees or (apart and nameless):
            return [row.line for row in tail[-back:]]
    return []


def _rounding(value: float, row: Row) -> float:
    """Half a unit in the last place to which the row gives this value."""
    cell = next((c for c in row.cells[:SAMPLE] if is_number(c) and as_float(c) == value), "")
    return 0.5 * 10.0 ** -len(re.split("[.,]", cell + ".")[1]) * bool(cell) + 1e-9 * abs(value)
