"""Decide the design's columns and their names from the terms and the fitted data."""

from collections import Counter
from collections.abc import Iterator
from itertools import product
from math import prod
from typing import TYPE_CHECKING

import numpy as np

from lassoinf._core.errors import LassoInfError, warn
from lassoinf._core.messages import show
from lassoinf._core.types import Ints
from lassoinf._formula import columns
from lassoinf._formula.design import Block, FormulaDesign, label
from lassoinf._formula.evaluate import Evaluator, blame
from lassoinf._formula.syntax import Node, leaf
from lassoinf._formula.terms import (
    Term,
    Variable,
    dot_interacts,
    expand,
    is_grouping,
    uses_contrasts,
)
from lassoinf._formula.values import Value
from lassoinf._tables.frames import has_kind
from lassoinf._tables.sizes import check_size

if TYPE_CHECKING:
    from lassoinf._formula.coding import Coding

_RESPONSE = frozenset([0])


class Plan:
    """The terms of a formula on a frame, with the values of their variables on all its rows."""

    def __init__(
        self, response: Node, right: Node, evaluator: Evaluator, aside: set[str], has_baseline: bool
    ) -> None:
        """If the model `has_baseline`, that stands in for the intercept, whatever is written."""
        self.has_baseline = has_baseline
        self.evaluator = evaluator
        self.frame = evaluator.frame
        self.numeric = has_kind(self.frame, "fiu")
        self.named = _names(right)
        self.unlisted = aside.union(
            _names(response), *map(_names, filter(is_grouping, right.walk()))
        )
        self.runs = not dot_interacts(right)
        self.expansion = expand(response, right, self._dot)
        if _RESPONSE in self.expansion.terms:
            warn(f"The response {show(label(response))} is also among the terms, and is left out.")
        # The direct route: where in the frame each main effect of plain numbers lies.
        self.plain = {term: run for term in self.expansion.terms if (run := self._run(term))}
        used = {
            v for t in self.expansion.terms if t != _RESPONSE and t not in self.plain for v in t
        }
        variables = enumerate(self.expansion.variables)
        self.nodes = {v: node for v, node in variables if v in used and isinstance(node, Node)}
        self._check_removed()
        check_size(len(self.frame), sum(map(len, self.plain.values())) + len(self.nodes))
        self.values = {v: self._value(node) for v, node in self.nodes.items()}
        runs = [np.arange(run.start, run.stop) for run in self.plain.values()]
        self.sources = np.concatenate(runs) if runs else np.empty(0, dtype=np.intp)

    def _dot(self) -> Iterator[Variable]:
        """The columns that `.` stands for. Numeric ones that go unmentioned stay in runs."""
        names = self.frame.columns
        listed = np.ones(len(names), dtype=bool)
        listed[self._positions(self.unlisted)] = False
        silent = listed & self.numeric
        silent[self._positions(self.named)] = False
        columns.check_row_numbers(self.frame, silent)
        start = 0
        for j in np.flatnonzero(~(silent & self.runs)).tolist():
            if start < j:
                yield range(start, j)
            if listed[j]:
                yield leaf("name", names[j], f"`{names[j]}`")
            start = j + 1
        if start < len(names):
            yield range(start, len(names))

    def _positions(self, names: set[str]) -> list[int]:
        return [self.frame.columns.get_loc(name) for name in names if name in self.frame.columns]

    def _run(self, term: Term) -> range | None:
        if len(term) > 1 or term == _RESPONSE:
            return None
        variable = self.expansion.variables[min(term)]
        if isinstance(variable, range):
            return variable
        if label(variable) != variable.head or variable.head not in self.frame.columns:
            return None
        j = self.frame.columns.get_loc(variable.head)
        return range(j, j + 1) if self.numeric[j] else None

    def _check_removed(self) -> None:
        """A misspelt name behind a minus sign would leave the real column in the model."""
        for v, variable in enumerate(self.expansion.variables):
            if isinstance(variable, Node) and v > 0 and v not in self.nodes:
                self.evaluator.check_names(variable)

    def _value(self, node: Node) -> Value:
        value = self.evaluator.variable(node)
        if node.kind == "name":
            return columns.as_predictor(value, node.head, self.frame.index)
        return value

    def design(self, used: Ints) -> FormulaDesign:
        """The design for these rows. Levels that do not occur in them get no column."""
        codings = {
            v: self._coding(v, used)
            for v, value in self.values.items()
            if value.kind in ("text", "factor", "logical")
        }
        blocks, targets, p = self._place(codings)
        check_size(len(used), p)
        spare = np.ones(self.frame.shape[1], dtype=bool)
        spare[self.sources] = False
        return FormulaDesign(
            p=p,
            intercept=self.expansion.intercept and not self.has_baseline,
            plain_names=self.frame.columns[self.sources],
            plain_columns=np.concatenate(targets) if targets else self.sources,
            blocks=blocks,
            block_names=self._block_names(blocks, codings),
            nodes=self.nodes,
            codings=codings,
            offsets=self.expansion.offsets,
            strata=self.expansion.strata,
            memory=self.evaluator.memory,
            spare=self.frame.take(np.flatnonzero(spare), axis=1).copy(),
        )

    def _coding(self, v: int, used: Ints) -> "Coding":
        from lassoinf._formula.coding import Coding

        node, kind = self.nodes[v], self.values[v].kind
        with blame(label(node)):
            factor = self.values[v] = self.values[v].factor()
            levels = factor.levels if kind == "logical" else factor.used_levels(used)
            coding = Coding.of(factor, levels)
        if len(levels) == 1:
            warn(
                f"{show(label(node))} has the single level {show(levels[0])} in the rows used, "
                "so it has no effect of its own. Remove it from the formula."
            )
        if node.kind == "name":
            named = node.head in self.named
            is_text = kind == "text"
            columns.check_levels(node.head, levels, len(used), is_text=is_text, named=named)
        return coding

    def _place(self, codings: dict[int, "Coding"]) -> tuple[list[Block], list[Ints], int]:
        """The blocks, the design columns of each plain run, and the number of columns."""
        terms = self.expansion.terms
        widths = {v: len(value.fields()) for v, value in self.values.items()}
        widths |= {v: len(coding.levels) for v, coding in codings.items()}
        choices = uses_contrasts(terms, set(codings), self.expansion.intercept or self.has_baseline)
        targets: list[Ints] = []
        blocks, p = [], 0
        for term, reduced in zip(terms, choices, strict=True):
            if term in self.plain:
                targets.append(np.arange(p, p + len(self.plain[term])))
                p += len(targets[-1])
            elif term != _RESPONSE:
                width = prod(codings[v].count if v in reduced else widths[v] for v in term)
                blocks.append(Block(tuple(sorted(term)), reduced, range(p, p + width)))
                p += width
        return blocks, targets, p

    def _block_names(self, blocks: list[Block], codings: dict[int, "Coding"]) -> list[str]:
        parts = {
            (v, reduced): self._column_names(v, codings.get(v), reduced)
            for v, reduced in {(v, v in block.reduced) for block in blocks for v in block.variables}
        }
        names = [
            ":".join(reversed(cell))  # the first variable varies fastest
            for block in blocks
            for cell in product(*(parts[v, v in block.reduced] for v in reversed(block.variables)))
        ]
        if len(set(names)) < len(names):
            repeated = Counter(names).most_common(1)[0][0]
            raise LassoInfError(
                f"Two columns of the design would be named {show(repeated)}. "
                "Rename the data's column or level that looks like a term."
            )
        return names

    def _column_names(self, v: int, coding: "Coding | None", reduced: bool) -> list[str]:
        node, value = self.nodes[v], self.values[v]
        name = label(node)
        if node.kind == "name" and name == node.head and (":" in name or name == "Intercept"):
            name = f"`{name}`"
        if coding is not None:
            return [name + suffix for suffix in coding.suffixes(reduced)]
        fields = value.fields()
        if len(fields) == 1:
            return [name]
        return [f"{name}[{field or k}]" for k, field in enumerate(fields, start=1)]


def _names(node: Node) -> set[str]:
    return {inner.head for inner in node.walk() if inner.kind == "name"}
