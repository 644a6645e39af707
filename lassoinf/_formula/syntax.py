"""A precedence-climbing parser for R's expressions. A formula is one such expression."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from lassoinf._core.errors import LassoInfError
from lassoinf._formula.tokens import QUOTING, Token, syntax_error, tokenize, unquote
from lassoinf._tables.sizes import MAX_DEPTH

# From the loosest binding to the tightest, as R's ?Syntax orders them.
_TILDE, _OR, _AND, _NOT, _COMPARE, _SUM, _PRODUCT, _SPECIAL, _RANGE, _SIGN, _POWER = range(1, 12)
_INFIX = {
    symbol: level
    for level, symbols in {
        _TILDE: "~",
        _OR: "|",
        _AND: "&",
        _COMPARE: "< <= > >= == !=",
        _SUM: "+ -",
        _PRODUCT: "* / // %",
        _SPECIAL: "%% %/% %in%",
        _RANGE: ":",
        _POWER: "^ **",
    }.items()
    for symbol in symbols.split()
}
_PREFIX = {"!": _NOT, "-": _SIGN, "+": _SIGN}
_PYTHON = {"**": "^", "//": "%/%", "%": "%%"}
_RESERVED = {
    "TRUE",
    "FALSE",
    "NULL",
    "NA",
    "NA_real_",
    "NA_integer_",
    "NA_character_",
    "NaN",
    "Inf",
}
_ADVICE = {
    "$": "$ can only name a column of the data, as in data$x.",
    "<-": "<- assigns in R. To compare with a negative number, put a space after <.",
    "=": "Use == to compare, and ~ between the response and the terms.",
    "~": "~ goes once, between the response and the terms. Use ! to negate.",
    "&&": "Use & to combine columns.",
    "and": "Use & to combine columns.",
    "||": "Use | to combine columns.",
    "or": "Use | to combine columns.",
}


@dataclass(frozen=True, slots=True)
class Node:
    """An expression. Two nodes are equal if they differ only in spacing, quotes or brackets.

    ========  ===================================  ======================
    kind      head                                 args
    ========  ===================================  ======================
    name      the name
    number    a float
    text      the string
    reserved  TRUE, NA, Inf, ...
    dot       "."
    empty     "", an argument left out
    call      the function's name                  arguments, see `names`
    prefix    the operator                         one operand
    chain     operators, applied left to right     one operand more
    ========  ===================================  ======================

    A chain keeps a sum of thousands of terms flat, so that nothing recurses over its length.
    """

    key: str
    kind: str = field(compare=False)
    head: Any = field(compare=False)
    text: str = field(compare=False)  # as typed
    args: tuple["Node", ...] = field(default=(), compare=False)
    names: tuple[str | None, ...] = field(default=(), compare=False)
    depth: int = field(default=0, compare=False)
    table: str | None = field(default=None, compare=False)  # d, in the name d$x

    def walk(self) -> Iterator["Node"]:
        """This node and all nodes inside it."""
        stack = [self]
        while stack:
            node = stack.pop()
            yield node
            stack.extend(reversed(node.args))


def leaf(kind: str, head: Any, text: str) -> Node:
    """A node without arguments."""
    return Node(f"{kind}{head!r}", kind, head, text)


def parse(source: str) -> Node:
    """Parse one expression."""
    parser = _Parser(source)
    node = parser.expression(0)
    parser.expect("")
    return node


class _Parser:
    def __init__(self, source: str) -> None:
        self.source = source
        self.tokens = tokenize(source)
        self.at = 0
        self.depth = -1

    @property
    def next(self) -> Token:
        return self.tokens[self.at]

    def take(self) -> Token:
        self.at += 1
        return self.tokens[self.at - 1]

    def accept(self, text: str) -> bool:
        found = self.next.text == text
        self.at += found
        return found

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.unexpected(self.next, f"{text!r}" if text else "an operator")

    def unexpected(self, token: Token, wanted: str) -> LassoInfError:
        if token.kind == "end":
            problem = f"It ends where {wanted} should follow."
        elif token.text in _ADVICE:
            problem = _ADVICE[token.text]
        elif token.text.startswith("%") and token.text not in _INFIX:
            problem = f"The operator {token.text} is not supported."
        else:
            problem = f"Expected {wanted}, not {token.text[:40]!r}. {QUOTING}"
        return syntax_error(self.source, token.start, problem)

    def check_depth(self, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise LassoInfError(
                f"The formula is nested more than {MAX_DEPTH} levels deep, which is the limit. "
                "Compute the inner parts as columns of the data."
            )

    def text_from(self, start: int) -> str:
        text = self.source[start : self.tokens[self.at - 1].stop]
        return re.sub(r"[ \t\r]*\n\s*", " ", text) if "\n" in text else text

    def branch(
        self, kind: str, head: Any, args: list[Node], start: int, names: tuple[Any, ...] = ()
    ) -> Node:
        depth = 1 + max((arg.depth for arg in args), default=0)
        self.check_depth(depth)
        key = f"{kind}{head!r}{names!r}({','.join(arg.key for arg in args)})"
        return Node(key, kind, head, self.text_from(start), tuple(args), names, depth)

    def expression(self, above: int) -> Node:
        """Parse for as long as the operators bind more tightly than level `above`."""
        self.depth += 1
        self.check_depth(self.depth)
        start = self.next.start
        node = self.operand()
        while (level := _INFIX.get(self.next.text, 0)) > above:
            operators: list[str] = []
            operands = [node]
            while _INFIX.get(self.next.text) == level:
                token = self.take()
                if operators and level == _TILDE:
                    raise self.unexpected(token, "a term")
                if operators and level == _COMPARE:
                    problem = "Comparisons cannot be chained. Write a < x & x < b."
                    raise syntax_error(self.source, token.start, problem)
                operators.append(_PYTHON.get(token.text, token.text))
                # ^ groups from the right.
                operands.append(self.expression(_SIGN if level == _POWER else level))
            node = self.branch("chain", tuple(operators), operands, start)
        self.depth -= 1
        return node

    def operand(self) -> Node:
        token = self.take()
        if token.text in _PREFIX:
            inner = self.expression(_PREFIX[token.text])
            return self.branch("prefix", token.text, [inner], token.start)
        node = self.primary(token)
        while self.next.text in ("[", "$"):
            node = self.subscript(node, token.start)
        return node

    def subscript(self, node: Node, start: int) -> Node:
        """x[i] or m[, j]; or a column, as d$x, d[["x"]], d[, "x"] or d["x"]."""
        token = self.take()
        is_table = node.kind == "name" and node.table is None
        if token.text == "$":
            if not is_table or self.next.kind not in ("name", "quoted", "text"):
                raise self.unexpected(token, "an operator")
            column = self.name()
        else:
            args, names = self.arguments("]")
            if len(args) == 1 and args[0].text.startswith("[") and len(args[0].args) == 1:
                args = list(args[0].args)  # [[i]] was read as a Python list in brackets
            kinds = [arg.kind for arg in args]
            if not (is_table and kinds in (["text"], ["empty", "text"])):
                return self.branch("call", "[", [node, *args], start, (None, *names))
            column = args[-1].head
        return replace(leaf("name", column, self.text_from(start)), table=node.head)

    def name(self) -> str:
        token = self.take()
        return token.text if token.kind == "name" else unquote(token.text)

    def primary(self, token: Token) -> Node:
        if token.kind == "number":
            digits = token.text.removesuffix("L")
            value = float(int(digits, 16) if "x" in digits.lower() else digits)
            return leaf("number", value, token.text)
        if token.kind == "text":
            return leaf("text", unquote(token.text), token.text)
        if token.kind == "quoted":
            return leaf("name", unquote(token.text), token.text)
        if token.kind == "name":
            return self.named(token)
        if token.text == "(":
            node = self.expression(_TILDE)
            self.expect(")")
            return node
        if token.text == "[":
            return self.call("c", "]", token.start)
        if token.text == "{":
            return self.call("I", "}", token.start)
        raise self.unexpected(token, "a name, a number or a bracket")

    def named(self, token: Token) -> Node:
        start = token.start
        if self.accept("::"):
            if self.next.kind != "name":
                raise self.unexpected(self.next, "a function")
            package, token = token.text, self.take()
            # Another package's function of the same name may mean something else.
            if package not in ("base", "stats", "splines", "MASS", "survival"):
                token = token._replace(text=f"{package}::{token.text}")
        if self.accept("("):
            return self.call(token.text, ")", start)
        kind = "dot" if token.text == "." else "reserved" if token.text in _RESERVED else "name"
        return leaf(kind, token.text, token.text)

    def call(self, function: str, closer: str, start: int) -> Node:
        args, names = self.arguments(closer)
        if function == "Q" and [arg.kind for arg in args] == ["text"]:
            return leaf("name", args[0].head, self.text_from(start))
        return self.branch("call", function, args, start, tuple(names))

    def arguments(self, closer: str) -> tuple[list[Node], list[str | None]]:
        args: list[Node] = []
        names: list[str | None] = []
        while not self.accept(closer):
            if args and not self.accept(","):
                raise self.unexpected(self.next, f"',' or {closer!r}")
            name = None
            is_word = self.next.kind in ("name", "quoted", "text")
            if is_word and self.tokens[self.at + 1].text == "=":
                name = self.name()
                self.take()
            names.append(name)
            empty = self.next.text in (",", closer)
            args.append(leaf("empty", "", "") if empty else self.expression(_TILDE))
        return args, names
