"""R's algebra of model terms, its order of terms, and its rule for contrasts."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from math import comb
from typing import TypeAlias

from lassoinf._core.errors import LassoInfError
from lassoinf._core.messages import show
from lassoinf._formula.syntax import Node
from lassoinf._tables.sizes import MAX_TERMS

# An expression, or a run of plain numeric columns of the data that moves as one.
Variable: TypeAlias = Node | range
Term: TypeAlias = frozenset[int]  # positions in the list of variables
_Terms: TypeAlias = dict[Term, None]  # an ordered set

_OPERATORS = {"+", "-", "*", "/", ":", "^", "%in%"}
_GROUPINGS = ("strata", "cluster")


@dataclass(frozen=True)
class Expansion:
    """The right side of a formula, multiplied out."""

    variables: list[Variable]  # in order of appearance; the response is the first
    terms: list[Term]  # main effects, then pairs, and so on
    offsets: list[Node]
    intercept: bool
    strata: list[Node]  # the arguments of strata()
    clusters: list[Node]  # and of cluster()


def expand(response: Node, right: Node, dot: Callable[[], Iterable[Variable]]) -> Expansion:
    """Multiply out `right`, where `.` stands for the variables that `dot` returns."""
    algebra = _Algebra(response, dot)
    terms = sorted(algebra.terms(right, adding=True, alone=True), key=len)
    strata, clusters = (list(algebra.groupings[name]) for name in _GROUPINGS)
    offsets = list(algebra.offsets)
    return Expansion(list(algebra.ids), terms, offsets, algebra.intercept, strata, clusters)


def is_grouping(node: Node) -> bool:
    """Whether this is a call that groups the cases, and adds no column to the design."""
    return node.kind == "call" and node.head in _GROUPINGS


def dot_interacts(node: Node) -> bool:
    """Whether `.` occurs anywhere but in a plain sum."""
    if node.kind == "prefix" or (node.kind == "chain" and node.head[0] in ("+", "-")):
        return any(dot_interacts(arg) for arg in node.args)
    return node.kind != "dot" and any(inner.kind == "dot" for inner in node.walk())


class _Algebra:
    def __init__(self, response: Node, dot: Callable[[], Iterable[Variable]]) -> None:
        self.ids: dict[Variable, int] = {response: 0}
        self.offsets: dict[Node, None] = {}
        self.groupings: dict[str, dict[Node, None]] = {name: {} for name in _GROUPINGS}
        self.intercept = True
        self.dot = dot

    def single(self, variable: Variable) -> Term:
        return frozenset([self.ids.setdefault(variable, len(self.ids))])

    def terms(self, node: Node, adding: bool, alone: bool) -> _Terms:
        """`adding` is False behind a minus sign; `alone` is False inside an interaction."""
        if node.kind == "dot":
            return dict.fromkeys(map(self.single, self.dot()))
        if node.kind == "prefix" and node.head != "!":
            found = self.terms(node.args[0], adding == (node.head == "+"), alone)
            return found if node.head == "+" else {}
        if node.kind == "chain" and _OPERATORS.issuperset(node.head):
            return self.chain(node, adding, alone)
        if node.kind in ("number", "text", "reserved"):
            self.constant(node, adding)
        elif node.kind == "call" and node.head == "offset":
            if not (adding and alone):
                raise LassoInfError(
                    f"{node.text} cannot be removed or be part of an interaction. Add it with +; "
                    "to subtract an offset, write offset(-x)."
                )
            self.offsets[node] = None
        elif is_grouping(node):
            self.grouping(node, adding and alone)
        elif node.kind == "chain" and node.head[0] == "|":
            raise LassoInfError(
                f"Random effects and conditioning, as in {show(node.text)}, are not supported. "
                "For a logical 'or', write I(a | b)."
            )
        else:
            return {self.single(node): None}
        return {}

    def grouping(self, node: Node, is_added: bool) -> None:
        if not is_added:
            raise LassoInfError(
                f"{node.text} cannot be removed or be part of an interaction. Add it with +; "
                "for a slope in each of its groups, also write x:factor(site)."
            )
        if not node.args or any(node.names) or any(arg.kind == "empty" for arg in node.args):
            raise LassoInfError(f"{node.text} must list columns of the data, and no options.")
        self.groupings[node.head] |= dict.fromkeys(node.args)

    def constant(self, node: Node, adding: bool) -> None:
        if node.kind == "number" and node.head in (0, 1):
            self.intercept = adding == (node.head == 1)
        elif node.text != "NULL":
            raise LassoInfError(
                f"The constant {node.text} cannot be a term. Put arithmetic inside I(), "
                f"as in I(2 * x); write a column of that name in backticks, as `{_bare(node)}`."
            )

    def chain(self, node: Node, adding: bool, alone: bool) -> _Terms:
        alone = alone and node.head[0] in ("+", "-")
        left = self.terms(node.args[0], adding, alone)
        for operator, operand in zip(node.head, node.args[1:], strict=True):
            if operator == "^":
                left = _power(left, operand, node)
                continue
            right = self.terms(operand, adding != (operator == "-"), alone)
            if operator == "+":
                left.update(right)
            elif operator == "-":
                for term in right:
                    left.pop(term, None)
            else:
                left = _combine(operator, left, right, node)
        return left


def _bare(node: Node) -> str:
    return node.head if node.kind == "text" else node.text


def _combine(operator: str, left: _Terms, right: _Terms, node: Node) -> _Terms:
    if not (left and right):
        raise LassoInfError(
            f"One side of {operator} has no terms in {show(node.text)}. "
            "Put arithmetic inside I(), as in I(1 / x)."
        )
    if operator == "%in%":
        return _interact(left, [frozenset().union(*right)])
    if operator == "/":
        return left | _interact([frozenset().union(*left)], right)
    _check_count(len(left) * len(right), node)
    pairs = _interact(left, right)
    return pairs if operator == ":" else left | right | pairs


def _interact(left: Iterable[Term], right: Iterable[Term]) -> _Terms:
    return dict.fromkeys(a | b for a in left for b in right)


def _power(base: _Terms, exponent: Node, node: Node) -> _Terms:
    if exponent.kind != "number" or exponent.head < 1 or not exponent.head.is_integer():
        raise LassoInfError(
            f"In {show(node.text)}, ^ crosses terms and needs a whole number. "
            f"For a power, write I({node.text[:60]})."
        )
    order = min(int(exponent.head), len(base))
    widest = max(map(len, base), default=0)
    variables = len(frozenset().union(*base))
    _check_count(min(_subsets(len(base), order), _subsets(variables, order * widest)), node)
    terms = base
    for _ in range(min(order, variables) - 1):
        terms = _interact(base, terms)
    return terms


def _subsets(n: int, most: int) -> int:
    # Sizes up to 30 already count far more subsets than the limit allows.
    return sum(comb(n, size) for size in range(1, min(most, 30) + 1))


def _check_count(count: int, node: Node) -> None:
    if count > MAX_TERMS:
        size = f"up to {count:,}" if count < 10**15 else "more than 10^15"
        raise LassoInfError(
            f"{show(node.text)} expands to {size} terms, and the limit is {MAX_TERMS:,}. "
            "Cross fewer variables, or use a lower order."
        )


def uses_contrasts(terms: Sequence[Term], factors: set[int], intercept: bool) -> list[Term]:
    """For each term, the factors coded by contrasts. The others get a dummy for every level.

    A factor takes contrasts if the rest of its term is empty or lies within an earlier term.
    Without an intercept, the first factor of all takes dummies instead.
    """
    if not factors:
        return [frozenset()] * len(terms)
    seen: set[Term] = {frozenset()}
    holding: defaultdict[int, list[Term]] = defaultdict(list)

    def spanned(rest: Term) -> bool:
        return rest in seen or any(rest <= t for t in min((holding[v] for v in rest), key=len))

    result = []
    for term in terms:
        own = sorted(term & factors)
        if own and not intercept:
            own, intercept = own[1:], True
        result.append(frozenset(v for v in own if spanned(term - {v})))
        seen.add(term)
        for v in term:
            holding[v].append(term)
    return result
