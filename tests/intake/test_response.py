"""Each family takes its kinds of response, from a formula and from arrays, and refuses others."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lassoinf import LassoInfError
from lassoinf._intake.arrays import from_arrays
from lassoinf._intake.formulas import from_formula
from lassoinf._intake.new_rows import encode

pytestmark = pytest.mark.filterwarnings("error")

X = np.array([0.5, -1, 2, 3, 1.5, 4])
Y = np.array([1, 0, 0, 1, 1, 0])
WORDS = np.where(Y, "yes", "no")
LABELS = list("abcdef")


def by_formula(y, x=X, **options):
    data = pd.DataFrame({"x": x, "y": y}).set_axis(LABELS)
    return from_formula("y ~ .", data, **options)


def by_arrays(y, x=X, **options):
    return from_arrays(pd.DataFrame({"x": x}, index=LABELS), y, **options)


@pytest.fixture(params=[by_formula, by_arrays])
def build(request):
    return request.param


@pytest.fixture
def trials():
    counts = {"dead": [1, 0, 4, 0, 2, 3], "n": [4, 5, 4, 0, 8, np.nan]}
    return pd.DataFrame({"x": X, **counts}, index=LABELS)


def refusal(function, *args, **options):
    with pytest.raises(LassoInfError) as caught:
        function(*args, **options)
    return str(caught.value)


class Binomial:
    """Named as statsmodels' family is."""


@pytest.mark.parametrize(
    ("family", "ending"),
    [
        ("logistic", 'Write family="binomial".'),
        ("logit", 'Write family="binomial".'),
        ("Binomial", 'Write family="binomial".'),
        ("normal", 'Write family="gaussian".'),
        ("poison", 'Write family="poisson".'),
        (Binomial(), 'Write family="binomial", which has the canonical link.'),
        (Binomial, 'Write family="binomial", which has the canonical link.'),
        *((name, "not offered.") for name in ("multinomial", "negbinomial", "mgaussian")),
        (None, "not None."),
    ],
)
def test_an_unknown_family_is_refused(build, family, ending):
    message = refusal(build, Y, family=family)
    assert "'gaussian', 'binomial', 'poisson' or 'cox'" in message
    assert message.endswith(ending)


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_other_families_have_no_event(build, family):
    problem = build(Y * 2.5, family=family)
    assert (problem.family, problem.event) == (family, None)
    assert_array_equal(problem.y, Y * 2.5)


@pytest.mark.parametrize(
    ("y", "event"),
    [
        (Y, "1"),
        (Y.astype(str), "1"),
        (["1", "0", "0.0", "1.0", "1", "0"], "1"),
        ((Y + 1).astype(str), "2"),
        (Y == 1, "True"),
        ((Y == 1).astype(object), "True"),
        (WORDS, "yes"),
        (np.where(Y, "B", "a"), "B"),
        (pd.array(WORDS, dtype="string"), "yes"),
        (pd.Categorical(Y + 1), "2"),
        (pd.Categorical(np.where(Y, "a", "z"), categories=["unused", "z", "a"]), "a"),
    ],
)
def test_two_classes(build, y, event):
    problem = build(y, family="binomial")
    assert (problem.family, problem.event, problem.y.dtype) == ("binomial", event, np.float64)
    assert_array_equal(problem.y, Y)
    assert_array_equal(problem.weights, np.ones(6))


@pytest.mark.parametrize(
    "y",
    [
        [np.nan, *Y[1:]],
        [np.nan, *WORDS[1:].tolist()],
        ["NA", *Y[1:].astype(str)],
        [None, *(Y[1:] == 1).tolist()],
        pd.array([None, *(Y[1:] == 1)], dtype="boolean"),
        pd.Categorical([None, *WORDS[1:]]),
    ],
)
def test_a_missing_class_drops_its_row(build, y):
    problem = build(y, family="binomial")
    assert list(problem.dropped_missing) == ["a"]
    assert_array_equal(problem.y, Y[1:])
    assert "missing in row 'a'" in refusal(build, y, family="binomial", missing="raise")


def test_only_the_rows_used_are_judged(build):
    gap, weights = [np.nan, *X[1:]], [0, 1, 1, 1, 1, 1]
    for y, family in (["maybe", *WORDS[1:]], "binomial"), ([-9, *Y[1:]], "poisson"):
        assert_array_equal(build(y, gap, family=family).y, Y[1:])
        assert_array_equal(build(y, family=family, weights=weights).y, Y[1:])
    assert "only one class" in refusal(build, [1, 0, 0, 0, 0, 0], gap, family="binomial")


def test_containers_keep_the_order_of_levels():
    enum = pl.Series("y", WORDS, dtype=pl.Enum(["yes", "no"]))
    factor = pd.Categorical(WORDS, categories=["yes", "no"])
    backwards = pd.Series(factor, index=LABELS)[::-1]
    for y in enum, enum.to_frame(), pd.CategoricalIndex(factor), backwards, backwards.to_frame():
        problem = by_arrays(y, family="binomial")
        assert problem.event == "no"
        assert_array_equal(problem.y, 1 - Y)
    for y in (
        pl.Series(WORDS),
        pl.Series(WORDS, dtype=pl.Categorical),
        pl.Series(Y == 1),
        pl.Series(Y),
    ):
        assert_array_equal(by_arrays(y, family="binomial").y, Y)


@pytest.mark.parametrize(
    ("left", "event"),
    [("factor(y)", "2"), ("C(y)", "2"), ("I(y == 2)", "True"), ("y > 1", "True"), ("y - 1", "1")],
)
def test_an_expression_makes_the_classes(left, event):
    problem = from_formula(f"{left} ~ .", {"x": X, "y": Y + 1}, family="binomial")
    assert (problem.event, list(problem.names)) == (event, ["x"])
    assert_array_equal(problem.y, Y)
    assert_array_equal(encode(problem, {"x": X})[0][:, 0], X)


def test_proportions_need_weights(build):
    y, n = [0, 0.25, 1, 0.5, 0.5, 1], [1, 4, 2, 2, 6, 3]
    problem = build(y, family="binomial", weights=n)
    assert_array_equal(problem.y, y)
    assert_array_equal(problem.weights, n)
    message = refusal(build, y, family="binomial")
    assert "row 'b' holds 0.25" in message and "weights=" in message
    assert ("cbind" in message) == (build is by_formula)


def test_successes_and_failures(trials):
    problem = from_formula("cbind(dead, n - dead) ~ .", trials, family="binomial")
    assert (problem.event, list(problem.names)) == ("dead", ["x"])
    assert (list(problem.dropped_zero_weight), list(problem.dropped_missing)) == (["d"], ["f"])
    assert_allclose(problem.y, [0.25, 0, 1, 0.25])
    assert_array_equal(problem.weights, [4, 5, 4, 8])
    assert_array_equal(encode(problem, trials[["x"]])[0][:, 0], X)

    weights = [2, 0, 1, 1, 0.5, 1]
    other = from_formula("cbind(n - dead, dead) ~ x", trials, family="binomial", weights=weights)
    assert other.event == "n - dead"
    assert_allclose(other.y, [0.75, 0, 0.75])
    assert_array_equal(other.weights, [8, 4, 4])


@pytest.mark.parametrize(
    ("left", "options", "message"),
    [
        ("cbind(dead, 3 - dead)", {}, "row 'c' holds -1 failures"),
        ("cbind(-dead, dead)", {}, "row 'a' holds -1 successes"),
        ("cbind(0, n)", {}, "only one class: it has no successes"),
        ("cbind(n, 0)", {}, "only one class: it has no failures"),
        ("cbind(dead, 1 / n)", {}, "infinite in row 'd'"),
        ("cbind(dead, n, x)", {}, "has 3 columns"),
        ("cbind(dead, n)", {"weights": [1, 1, 1, -2, 1, 1]}, "row 'd' has weight -2"),
        ("cbind(dead, n)", {"family": "gaussian"}, 'family="binomial"'),
        ("cbind(dead, n)", {"family": "poisson"}, 'family="binomial"'),
    ],
)
def test_bad_counts_are_refused(trials, left, options, message):
    assert message in refusal(
        from_formula, f"{left} ~ x", trials, **{"family": "binomial"} | options
    )


@pytest.mark.parametrize("kind", [np.array, pd.DataFrame, pl.DataFrame, np.ndarray.tolist])
def test_arrays_refuse_two_columns(kind):
    y = kind(np.column_stack([Y, 1 - Y]))
    assert "proportions of successes" in refusal(from_arrays, X, y, family="binomial")


@pytest.mark.parametrize(("low", "high"), [(1, 2), (-1, 1)])
def test_other_codes_are_told_how_to_convert(low, high):
    y = np.where(Y, high, low)
    assert f"write I(y == {high}) or factor(y)" in refusal(by_formula, y, family="binomial")
    assert f"pass y == {high}." in refusal(by_arrays, y, family="binomial")
    assert "where y is missing" in refusal(by_arrays, [np.nan, *y[1:]], family="binomial")


@pytest.mark.parametrize(
    ("family", "y", "message"),
    [
        ("binomial", ["maybe", *WORDS[1:]], "3 levels in the rows used ('maybe', 'no', 'yes')"),
        ("binomial", [0, 1, 2, 0, 1, 2], "row 'c' holds 2; its values are 0, 1, 2"),
        ("binomial", [0, 1, 1 + 1e-12, 0, 1, 0], "holds 1.000000000001"),
        ("binomial", [0, 1, np.inf, 0, 1, 0], "infinite in row 'c'"),
        ("binomial", [0] * 6, "only one class: it is 0 in all"),
        ("binomial", [1] * 6, "only one class: it is 1 in all"),
        ("binomial", [False] * 6, "only one class: it is False in all"),
        ("binomial", pd.Categorical(["no"] * 6, ["no", "yes"]), "only one class: it is 'no'"),
        ("binomial", [None] * 6, "6 with missing values"),
        ("poisson", [1, 0, -2, 3, -1, 0], "row 'c' holds -2"),
        ("poisson", [0] * 6, "is 0 in all the rows used"),
        ("poisson", WORDS, 'family="binomial"'),
        ("gaussian", WORDS, 'family="binomial"'),
        ("gaussian", pd.Categorical(WORDS), 'family="binomial"'),
    ],
)
def test_a_bad_response_is_refused(build, family, y, message):
    assert message in refusal(build, y, family=family)


def test_a_categorical_series_is_pointed_to_the_binomial_family():
    assert 'family="binomial"' in refusal(from_arrays, X, pd.Series(Y, dtype="category"))
