"""Facts, tables and notes as a statsmodels Summary, in which every name stays plain text."""

import html
import textwrap
from collections.abc import Mapping, Sequence
from itertools import zip_longest
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from lassoinf._presentation.spreadsheet import cells_csv

_WIDTH = 78
_LATEX = str.maketrans(
    {char: "\\" + char for char in "&%$#_{}"}
    # After the \\ that ends a row, [ and * would be read as its options.
    | {char: "{" + char + "}" for char in "[]*"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
    }
)


def summarise(
    title: str, facts: Mapping[str, Any], tables: Mapping[str, pd.DataFrame], notes: Sequence[str]
) -> Summary:
    """The facts in two columns, then each table that has rows, then the numbered notes."""
    pairs = [[f"{name}:", _cell(value, 6)] for name, value in facts.items()]
    half = (len(pairs) + 1) // 2
    rows = [a + b for a, b in zip_longest(pairs[:half], pairs[half:], fillvalue=["", ""])]
    summary = _Summary()
    summary.tables = [_Table(title, None, rows, "lrlr")]
    summary.tables += [_from_frame(name, table) for name, table in tables.items() if len(table)]
    summary._notes = [f"[{k}] {_cell(note)}" for k, note in enumerate(notes, 1)]
    if notes:
        wrapped = (textwrap.fill(note, _WIDTH, subsequent_indent="    ") for note in summary._notes)
        summary.add_extra_txt(["Notes:", *wrapped])
    return summary


def _cell(value: Any, digits: int = 5) -> str:
    if value is None:
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Real):
        number = float(value) + 0.0
        return f"{number:.0f}" if 10**digits <= abs(number) < 1e10 else f"{number:.{digits}g}"
    return "".join(char if char.isprintable() else " " for char in str(value))


def _from_frame(title: str, table: pd.DataFrame) -> "_Table":
    header = [_cell(name) for name in (table.index.name, *table.columns)]
    rows = [[_cell(str(label)), *map(_cell, row)] for label, *row in table.itertuples(name=None)]
    return _Table(title, header, rows, "l" + "r" * table.shape[1])


class _Table(SimpleTable):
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
        def line(row: list[str]) -> str:
            return " & ".join(cell.translate(_LATEX) for cell in row) + r" \\"

        title = (
            rf"\multicolumn{{{len(self._align)}}}{{c}}{{\textbf{{{self.title.translate(_LATEX)}}}}}"
        )
        head = [line(self._head[0]), r"\midrule"] if self._head else []
        lines = [rf"\begin{{tabular}}{{{self._align}}}", title + r" \\", r"\toprule", *head]
        lines += [*map(line, self._body), r"\bottomrule", r"\end{tabular}"]
        return "\n".join([r"\begin{center}", *lines, r"\end{center}"] if center else lines)

    def as_csv(self, **_: Any) -> str:
        return cells_csv([[self.title], *self._head, *self._body])


class _Summary(Summary):
    """A Summary whose notes are escaped too, and whose repr is the summary itself."""

    _notes: list[str]

    def __repr__(self) -> str:
        return self.as_text()

    def as_text(self) -> str:
        width = max(_WIDTH, *(sum(table._widths) for table in self.tables))
        parts = [table.as_text(width) for table in self.tables]
        return "\n\n".join(filter(None, [*parts, self.extra_txt]))

    def as_html(self) -> str:
        notes = (
            [f"<p>Notes:<br/>{'<br/>'.join(map(_html, self._notes))}</p>"] if self._notes else []
        )
        return "\n".join([table.as_html() for table in self.tables] + notes)

    def as_latex(self) -> str:
        notes = [rf"\noindent {note.translate(_LATEX)}" for note in self._notes]
        return "\n\n".join([table.as_latex_tabular() for table in self.tables] + notes)

    def as_csv(self) -> str:
        return "\n".join(
            [table.as_csv() for table in self.tables] + [cells_csv([[n] for n in self._notes])]
        )


def _html(text: str) -> str:
    # A notebook would typeset what stands between two dollar signs of one text node.
    return html.escape(text).replace("$", "<span>$</span>")
