"""Say which cell keeps a column of measurements from being numeric."""

import numpy as np

from lassoinf._core.errors import warn
from lassoinf._core.messages import listing
from lassoinf._io.cells import NUMBER, are_measurements, as_float, is_missing_number, is_number
from lassoinf._io.layout import Table
from lassoinf._io.parser import Text
from lassoinf._tables.numeric import spoilt

_SAMPLE = 2000


def report(table: Table, texts: dict[int, Text], mark: str) -> None:
    """One warning for all these columns of text."""
    causes = {j: cause for j, text in texts.items() if (cause := _cause(text)) is not None}
    if not causes:
        return
    first, *others = causes
    other_mark, k, cell = min(
        (is_number(cell), k, cell)
        for k, cell in enumerate(map(str.strip, texts[first].cells))
        if not (NUMBER[mark].fullmatch(cell) or is_missing_number(cell))
    )
    line = table.body.grid.lines[np.argmax(texts[first].codes == k)]
    advice = causes[first] or (
        f"The decimal mark was taken to be {mark!r}; correct the cell or set decimal=."
        if other_mark
        else f"Correct the cell, or if it means a missing value, give na={cell!r}."
    )
    also = f" Also read as text: {listing(table.names[j] for j in others)}." if others else ""
    warn(
        f"Column {table.names[first]!r} was read as text, because line {line} holds {cell!r}. "
        f"{advice}{also}"
    )


def _cause(text: Text) -> str | None:
    """None for ordinary text; otherwise any advice that is particular to the column."""
    few = len(text.cells) <= _SAMPLE
    codes, counts = np.unique(
        text.codes[:: 1 if few else len(text.codes) // _SAMPLE], return_counts=True
    )
    cells = [text.cells[k].strip() for k in codes]
    numeric = np.array([is_number(cell) for cell in cells])
    numbers = {cell for cell, number in zip(cells, numeric, strict=True) if number}
    words = [cell for cell in set(cells) - numbers if not is_missing_number(cell)]
    measured = bool(numbers) and are_measurements(numbers)
    mostly = measured and 2 * counts[numeric].sum() >= counts.sum()
    advice = spoilt(words, set(map(as_float, numbers)))
    return "" if advice is None and mostly else advice
