"""Facts, tables and notes as a statsmodels Summary, in which every name stays plain text."""

import html
import textwrap
from collections.abc import Sequence
from itertools import zip_longest
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from lassoinf._presentation import latex
from lassoinf._presentation.outline import Outline, Unlisted
from lassoinf._presentation.spreadsheet import cells_csv

_WIDTH, _LINES = 78, 79
_FEWEST_ROWS = 5  # to which a table is cut before the notes are


def summarise(outline: Outline) -> Summary:
    """The facts in two columns, then each table that has rows, then the numbered notes.

    Tables lose their last rows until the text has under 80 lines, and a note points to the `rest`.
    A fit's summary gives the number of columns that are `unlisted` in its first table. That table
    stays `tables[1]`, as in statsmodels, but is shown after the next one, which has the cases.
    """
    title, facts, tables, notes, rest, unlisted = outline
    pairs = [[f"{name}:", _cell(value, 6)] for name, value in facts.items()]
    half = (len(pairs) + 1) // 2
    head = [a + b for a, b in zip_longest(pairs[:half], pairs[half:], fillvalue=["", ""])]
    rows, longest = {name: min(len(table), _LINES) for name, table in tables.items()}, _LINES
    while True:
        summary = _Summary()
        summary.tables = [_TextTable(title, None, head, "lrlr")]
        summary.tables += [
            _from_frame(name, tables[name].iloc[:k]) for name, k in rows.items() if k
        ]
        if unlisted is not None and all(list(rows.values())[:2]):
            summary.swapped = summary.tables[1:3]
        cut = [len(tables[name]) - k for name, k in rows.items()]
        not_shown = _not_shown(cut, unlisted, rest)
        if unlisted is None:
            summary.set_notes([*notes, *not_shown], longest)
        else:  # A fit's summary has few notes, and this goes with the key to its tables.
            summary.set_notes([*notes[:-2], " ".join([notes[-2], *not_shown]), notes[-1]], longest)
        excess = summary.as_text().count("\n") + 1 - _LINES
        if excess <= 0 or longest == 1:
            return summary
        if max(rows.values(), default=0) <= _FEWEST_ROWS:
            longest = min(longest, 8) - 1
        for _ in range(excess):
            if rows and rows[name := max(rows, key=rows.__getitem__)] > _FEWEST_ROWS:
                rows[name] -= 1


def _not_shown(cut: list[int], unlisted: Unlisted | None, rest: str) -> list[str]:
    def counted(number: int, noun: str) -> str:
        return f"{number:,} {noun}{'s' * (number != 1)}"

    parts = []
    if unlisted is not None and (columns := unlisted.n_columns + cut[0]):
        kinds = "coefficient 0"
        if cut[0]:
            fixed = "a fixed effect, " if unlisted.has_fixed_effects else ""
            kinds = f"{fixed}a smaller effect or {kinds}"
        parts.append(f"{counted(columns, 'column')} with {kinds}")
    if rows := sum(cut[unlisted is not None :]):
        parts.append(counted(rows, "more row"))
    return [f"Not shown: {', and '.join(parts)}. See {rest}."] if parts else []


def _cell(value: Any, digits: int = 5) -> str:
    if value is None:
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Real):
        number = float(value) + 0.0
        return f"{number:.0f}" if 10**digits <= abs(number) < 1e10 else f"{number:.{digits}g}"
    return "".join(char if char.isprintable() else " " for char in str(value))


def _from_frame(title: str, table: pd.DataFrame) -> "_TextTable":
    header = [_cell(name) for name in (table.index.name, *table.columns)]
    rows = [[_cell(str(label)), *map(_cell, row)] for label, *row in table.itertuples(name=None)]
    return _TextTable(title, header, rows, "l" + "r" * table.shape[1])


class _TextTable(SimpleTable):
    """A SimpleTable that escapes its cells, which statsmodels' own formats do only in part."""

    def __init__(
        self, title: str, header: list[str] | None, rows: list[list[str]], align: str
    ) -> None:
        super().__init__(rows, headers=header, title=title)
        self._head, self._body, self._align = [header] if header else [], rows, align

    @property
    def _widths(self) -> list[int]:
        """The least width of each column, with the gap before it."""
        columns = zip(*self._head, *self._body, strict=True)
        return [max(map(len, column)) + 2 * (j > 0) for j, column in enumerate(columns)]

    def as_text(self, width: int = _WIDTH, **_: Any) -> str:
        least = self._widths
        spare, right = max(width - sum(least), 0), self._align.count("r")
        widths = least.copy()
        for k, j in enumerate(j for j, side in enumerate(self._align) if side == "r"):
            widths[j] += (spare + k) // right

        def line(row: list[str]) -> str:
            cells = enumerate(zip(row, widths, self._align, strict=True))
            return "".join(
                cell.rjust(size) if side == "r" else ("  " * (j > 0) + cell).ljust(size)
                for j, (cell, size, side) in cells
            ).rstrip()

        total = sum(widths)
        head = [line(self._head[0]), "-" * total] if self._head else []
        rule = "=" * total
        return "\n".join(
            [self.title.center(total).rstrip(), rule, *head, *map(line, self._body), rule]
        )

    def as_html(self, **_: Any) -> str:
        def line(row: list[str], heading: bool) -> str:
            cells = []
            for cell, side in zip(row, self._align, strict=True):
                tag = "th" if heading or side == "l" else "td"
                style = f"text-align: {'left' if side == 'l' else 'right'}; padding: 0.2em 0.6em"
                cells.append(f'<{tag} style="{style}">{_html(cell)}</{tag}>')
            return f"<tr>{''.join(cells)}</tr>"

        rows = [line(row, True) for row in self._head] + [line(row, False) for row in self._body]
        caption = f"<caption>{_html(self.title)}</caption>"
        return "\n".join(['<table class="simpletable">', caption, *rows, "</table>"])

    def as_latex_tabular(self, center: bool = True, **_: Any) -> str:
        return latex.tabular(self.title, self._head, self._body, self._align, center)

    def as_csv(self, **_: Any) -> str:
        return cells_csv([[self.title], *self._head, *self._body])


class _Summary(Summary):
    """A Summary whose notes are escaped too, and whose repr is the summary itself."""

    _notes: Sequence[str] = ()
    _wrapped = ""  # the notes as `extra_txt` had them
    swapped: Sequence[_TextTable] = ()  # two tables that are shown the other way round

    def set_notes(self, notes: Sequence[str], most_lines: int) -> None:
        self._notes = [f"[{k}] {_cell(note)}" for k, note in enumerate(notes, 1)]
        wrapper = textwrap.TextWrapper(_WIDTH, subsequent_indent="    ", max_lines=most_lines)
        if notes:
            self.add_extra_txt(["Notes:", *map(wrapper.fill, self._notes)])
            self._wrapped = self.extra_txt

    @property
    def _paragraphs(self) -> list[str]:
        """`extra_txt`, which a user may have added to or replaced. Our notes are given whole."""
        text = self.extra_txt or ""
        before, ours, after = text.partition(self._wrapped) if self._wrapped else (text, "", "")
        lines = [*before.splitlines(), *(self._notes if ours else ()), *after.splitlines()]
        return [_cell(line) for line in lines if line.strip()]

    @property
    def _shown(self) -> list[SimpleTable]:
        tables = list(self.tables)
        places = [k for k, table in enumerate(tables) if any(table is t for t in self.swapped)]
        if len(places) == 2:
            tables[places[0]], tables[places[1]] = self.swapped[::-1]
        return tables

    def __repr__(self) -> str:
        return self.as_text()

    def as_text(self) -> str:
        width = max([_WIDTH, *(sum(t._widths) for t in self.tables if isinstance(t, _TextTable))])
        parts = [
            t.as_text(width) if isinstance(t, _TextTable) else t.as_text() for t in self._shown
        ]
        return "\n\n".join(filter(None, [*parts, self.extra_txt]))

    def as_html(self) -> str:
        lines = "<br/>".join(map(_html, self._paragraphs))
        notes = [f"<p>Notes:<br/>{lines}</p>"] if lines else []
        return "\n".join([table.as_html() for table in self._shown] + notes)

    def as_latex(self) -> str:
        tables = [table.as_latex_tabular() for table in self._shown]
        return "\n\n".join([*tables, *map(latex.note, self._paragraphs)])

    def as_csv(self) -> str:
        notes = cells_csv([[line] for line in self._paragraphs])
        return "\n".join([*(table.as_csv() for table in self.tables), notes])


def _html(text: str) -> str:
    # A notebook would typeset what stands between two dollar signs of one text node.
    return html.escape(text).replace("$", "<span>$</span>")
