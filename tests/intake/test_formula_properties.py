"""Seeded random expressions and formulas."""

import operator
import random
from contextlib import suppress
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lassoinf import LassoInfError
from lassoinf._formula import functions
from lassoinf._formula.evaluate import Evaluator
from lassoinf._formula.syntax import parse
from lassoinf._intake.formulas import from_formula
from lassoinf._intake.new_rows import encode

pytestmark = pytest.mark.filterwarnings("ignore::lassoinf.LassoInfWarning")

DATA = pd.DataFrame(
    {
        "y": [0.3, 1.2, -0.7, 2.2, 0.1, 1.9],
        "x": [-1.5, 0.5, 2.0, 3.0, -0.25, 1.0],
        "a.b": [1, 2, 3, 4, 5, 6],
        "m": [1.0, np.nan, 0.0, 2.0, 7.0, -3.0],
        "g": list("abcabc"),
        "f": pd.Categorical(list("uuvvww"), ordered=True),
        "day": pd.date_range("2024-01-30", periods=6),
    }
)
LEAVES = {"x": DATA.x, "a.b": DATA["a.b"], "`m`": DATA.m, "2L": 2, ".5": 0.5, "3e0": 3, "TRUE": 1}


def compare(test):
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b))


def either(a, b):
    true = (np.nan_to_num(a) != 0) | (np.nan_to_num(b) != 0)
    return np.where(true, 1.0, a + b)


def negate(a):
    return compare(operator.eq)(a, 0)


# Binding strength and meaning, from R's ?Syntax and ?Logic.
BINARY = {
    "|": (1, either),
    "&": (2, lambda a, b: negate(either(negate(a), negate(b)))),
    "<": (4, compare(operator.lt)),
    ">=": (4, compare(operator.ge)),
    "==": (4, compare(operator.eq)),
    "!=": (4, compare(operator.ne)),
    "+": (5, operator.add),
    "-": (5, operator.sub),
    "*": (6, operator.mul),
    "/": (6, operator.truediv),
    "%%": (7, operator.mod),
    "%/%": (7, operator.floordiv),
    "^": (9, operator.pow),
    "**": (9, operator.pow),
}
UNARY = {"!": (3, negate), "-": (8, operator.neg)}


def expression(rng, depth):
    """Text with only the brackets it needs, text with all, its binding strength, and its value."""

    def operand(least):
        short, full, strength, value = expression(rng, depth - 1)
        return short if strength >= least else f"({short})", f"({full})", value

    if depth == 0 or rng.random() < 0.1:
        name = rng.choice(list(LEAVES))
        return name, name, 10, np.zeros(len(DATA)) + np.asarray(LEAVES[name])
    if rng.random() < 0.1:
        short, full, value = operand(0)
        return f"abs(x = {short})", f"abs(x={full})", 10, np.abs(value)
    if rng.random() < 0.2:
        symbol = rng.choice(list(UNARY))
        strength, function = UNARY[symbol]
        short, full, value = operand(strength)
        return symbol + short, symbol + full, strength, function(value)
    symbol = rng.choice(list(BINARY))
    strength, function = BINARY[symbol]
    # Powers group from the right, comparisons not at all, and the rest from the left.
    left, right = operand(strength + (strength in (4, 9))), operand(strength + (strength != 9))
    space = " " if symbol == "<" else rng.choice(["", " ", "\n "])
    short = left[0] + space + symbol + space + right[0]
    return short, f"{left[1]} {symbol} {right[1]}", strength, function(left[2], right[2])


@pytest.mark.parametrize("seed", range(5))
def test_expressions_have_the_precedence_of_r(seed):
    rng = random.Random(seed)
    for _ in range(100):
        with np.errstate(all="ignore"):
            short, full, _, expected = expression(rng, 4)
        for source in short, full:
            value = Evaluator(DATA).variable(parse(f"0 * y + ({source})"))
            assert_allclose(value.data, expected, rtol=1e-12, err_msg=source)


def test_any_name_can_be_quoted():
    rng = random.Random(0)
    for _ in range(100):
        name = "v" + "".join(rng.choices("a1 .`\\\"'()~+:#%é{}$\t", k=rng.randint(1, 6)))
        quoted = "`" + name.replace("\\", "\\\\").replace("`", "\\`") + "`"
        problem = from_formula(f"y ~ {quoted} + I(-{quoted})", {"y": DATA.y, name: DATA.x})
        assert problem.names[0] == name
        assert_array_equal(problem.X.T, [DATA.x, -DATA.x])


def check_design_or_refusal(formula):
    """Whether the formula is accepted. If so, its design is finite and new rows reproduce it."""
    try:
        problem = from_formula(formula, DATA)
    except LassoInfError:
        return False
    assert np.isfinite(problem.X).all(), formula
    assert problem.X.shape[1] == len(set(problem.names)), formula
    with suppress(LassoInfError):
        assert_allclose(
            encode(problem, DATA)[0][problem.index], problem.X, 0, 1e-9, err_msg=formula
        )
    return True


def test_a_mistyped_formula_gives_a_design_or_a_clear_error():
    rng = random.Random(0)
    typed = "y ~ ( x + g ) ^ 2 + poly ( a.b , degree = 2 ) [ , 1 ] : I ( m %in% c ( 1 , 2 ) ) - 1"
    strange = ". $ ` ' | ! :: { } % 1e999 0x1F NA NULL 'a' \\ ²"
    spare = f"{typed} {strange}".split()
    accepted = 0
    for _ in range(600):
        tokens = typed.split()
        at = rng.randrange(len(tokens))
        tokens[at : at + rng.randrange(3)] = rng.choices(spare, k=rng.randrange(3))
        accepted += check_design_or_refusal(" ".join(tokens))
    assert 50 < accepted < 550


ARGUMENTS = [
    *("x", "x", "x", "a.b", "m", "g", "f", "day", "x > 0", "cbind(x, m)", "poly(x, 1)", "x[x > 9]"),
    *("2", "2", "0", "-1", ".5", "Inf", "NA", "NULL", "TRUE", "'a'", "1:3", "Sum()"),
]


def function_names():
    modules = (import_module(f"{functions.__name__}.{name}") for name in functions.MODULES)
    return [name for module in modules for name in module.FUNCTIONS if name[0].isalpha()]


def test_any_arguments_give_a_design_or_a_clear_error():
    rng = random.Random(0)
    accepted = 0
    for name in function_names() * 6:
        call = f"{name}({', '.join(rng.choices(ARGUMENTS, k=rng.choice([1, 1, 2, 3])))})"
        accepted += check_design_or_refusal(rng.choice([f"y ~ {call}", f"y ~ I(x + {call})"]))
    assert accepted > 100
