"""Labels, statsmodels' spellings, prediction, refusals and limits of formulas."""

import pickle
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lassoinf import LassoInfError, LassoInfWarning
from lassoinf._intake.formulas import from_formula
from lassoinf._intake.new_rows import encode

pytestmark = pytest.mark.filterwarnings("error::lassoinf.LassoInfWarning")

ROOT = Path(__file__).parents[2]


@pytest.fixture
def data():
    frame = pd.read_csv(ROOT / "tests" / "reference" / "frame.csv")
    frame["ord"] = pd.Categorical(frame["ord"], ["low", "mid", "high"], ordered=True)
    return frame.assign(g=frame.g.str.lower())


@pytest.mark.parametrize(
    ("terms", "names"),
    [
        ("h*x", ["h[T.yes]", "x", "h[T.yes]:x"]),
        ("0 + h + flag", ["h[no]", "h[yes]", "flag[T.True]"]),
        ("ord", ["ord[.L]", "ord[.Q]"]),
        ("factor(k)", ["factor(k)[T.2]", "factor(k)[T.10]"]),
        ("I(x ^2) + log( w )", ["I(x ^2)", "log( w )"]),
        ("poly(x, 2)", ["poly(x, 2)[1]", "poly(x, 2)[2]"]),
        ("cbind(x, z^2)", ["cbind(x, z^2)[x]", "cbind(x, z^2)[2]"]),
        ("C(h, contr.sum)", ["C(h, contr.sum)[S.no]"]),
        ("`body mass` + `body mass`:x", ["body mass", "body mass:x"]),
        ("x +  # a comment\n  z", ["x", "z"]),
    ],
)
def test_labels(data, terms, names):
    assert list(from_formula(f"y ~ {terms}", data).names) == names


@pytest.mark.parametrize(
    "terms",
    [
        "np.log(w) + np.sqrt(w) + np.power(x, 2) + np.maximum(x, 0) + np.where(x > 0, z, 0)",
        "C(k) * x",
        "C(g, Treatment('b'))",
        "C(g, Treatment(reference='c')) + C(k, Treatment(10))",
        "C(g, Treatment(1))",
        "C(g, levels=['d', 'c', 'b', 'a'])",
        "C(g, Sum) + C(k, Helmert)",
        "I(x**2) + I(-x**2) + I(2 * age % 7) + I(age // 10)",
        "I((x > 0) & (z < 1)) + I(flag == True)",
        "Q('body mass') + np.log(Q(\"Sepal.Length\"))",
        "center(x) + standardize(z) + I(w - np.mean(w)) + I(age / age.std())",
        "(x + z + w)**2",
    ],
)
def test_statsmodels_spellings_give_its_columns_and_names(data, terms):
    patsy = pytest.importorskip("patsy")
    frame = data.drop(columns=["C", "I"]).astype({"g": object})
    expected = patsy.dmatrix(terms, frame, return_type="dataframe").drop(columns="Intercept")
    problem = from_formula(f"y ~ {terms}", data)
    ours = pd.DataFrame(problem.X, columns=[name.replace(" ", "") for name in problem.names])
    ours.columns = ours.columns.str.replace('"', "'")
    expected.columns = expected.columns.str.replace(" ", "").str.replace('"', "'")
    pd.testing.assert_frame_equal(ours, expected, check_like=True)


@pytest.mark.parametrize(
    "term", ["bs(x, df=5, degree=2)", "cr(x, df=4)", "cc(x, df=4)", "C(g, Poly)", "C(g, Diff)"]
)
def test_statsmodels_bases_give_its_columns(data, term):
    patsy = pytest.importorskip("patsy")
    expected = patsy.dmatrix(term, data[["x", "g"]].astype({"g": object}))
    assert_allclose(from_formula(f"y ~ {term}", data).X, expected[:, 1:], atol=1e-12)


def test_levels_follow_the_en_us_order():
    # As R 4.2.2 sorts them.
    levels = ["_z", "-1", "<5", "10", "9", "a", "A", "á", "a b", "a-b", "ab", "aB", "B", "é", "Z"]
    frame = pd.DataFrame({"g": np.resize(levels[::-1], 45), "y": np.arange(45)})
    assert list(from_formula("y ~ 0 + g", frame).names) == [f"g[{level}]" for level in levels]


@pytest.mark.parametrize("n", [2, 7, 50, 95])
def test_polynomial_contrasts_stay_exact_for_many_levels(n):
    X = from_formula("y ~ ordered(k)", {"y": np.zeros(2 * n), "k": [*range(n)] * 2}).X[:n]
    basis = np.column_stack([np.full(n, n**-0.5), X])
    assert_allclose(basis.T @ basis, np.eye(n), atol=1e-12)
    # Multiplying by the level raises the degree by exactly one.
    raised = basis.T @ (np.arange(n)[:, None] * basis)
    assert_allclose(np.tril(raised, -2), 0, atol=1e-10)
    assert (np.diag(raised, -1) > 0.1).all()


def test_summaries_in_new_data_are_those_of_the_fit(data):
    problem = from_formula("y ~ I(x - mean(x)) + I(z > median(z)) + ave(w, h) + cut(age, 2)", data)
    new = pd.DataFrame({"x": [9.0], "z": [9.0], "w": [0.0], "h": ["no"], "age": [data.age.max()]})
    expected = [9 - data.x.mean(), 1, data.w[data.h == "no"].mean(), 1]
    assert_allclose(encode(problem, new)[0], [expected])


def test_new_rows_are_nan_in_the_columns_of_a_missing_value(data):
    problem = from_formula("y ~ x + h + ns(z, 2) + offset(o)", data)
    new = data[["x", "h", "z", "o"]][:5].copy()
    for i, name in enumerate(new.columns):
        new.loc[i, name] = np.nan
    X, offset, _ = encode(problem, new)
    for row, term in zip(X, ["x", "h", "ns(z, 2)"], strict=False):
        assert np.flatnonzero(np.isnan(row)).tolist() == problem.columns(term).tolist()
    assert np.isnan(offset[3])
    assert_allclose([*X[4], offset[4]], [*problem.X[4], data.o[4]])
    with pytest.raises(LassoInfError, match="new_data has no column 'z'"):
        encode(problem, new.drop(columns="z"))


@pytest.mark.parametrize("terms", ["x + g * ord + flag + factor(k) + bs(z, 4) + scale(w)", "x"])
def test_new_data_may_be_one_row_or_none(data, terms):
    problem = from_formula(f"y ~ {terms}", data)
    for row in data.iloc[3], data.iloc[3].to_dict(), data[3:4].astype(str):
        assert_allclose(encode(problem, row)[0], problem.X[3:4], atol=1e-14)
    assert encode(problem, data[:0])[0].shape == (0, problem.X.shape[1])


def test_a_vector_written_for_the_fitted_rows_cannot_predict(data):
    problem = from_formula("y ~ I(1:40)", data)
    assert_array_equal(problem.X[:, 0], np.arange(1, 41))
    with pytest.raises(LassoInfError, match="one value per row"):
        encode(problem, data)


def test_penalty_factors_find_terms_however_they_are_spelt(data):
    factors = {"x : g": 0, "log(w)": 2, "g": 3, "g[T.c]": 4}
    problem = from_formula("y ~ g * x + log( w )", data, penalty_factor=factors)
    assert list(problem.penalty_factor) == [3, 4, 3, 1, 2, 0, 0, 0]


def test_a_table_before_a_dollar_is_the_data(data):
    with pytest.warns(LassoInfWarning, match="'d' in the formula is taken to be the data"):
        problem = from_formula("d$y ~ .", data[["x", "y"]])
    assert list(problem.names) == ["x"]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("~ x", "needs a response"),
        ("y = x", "Use == to compare"),
        ("y ~ x ~ z", "~ goes once"),
        ("y ~ x +", "It ends where"),
        ("y ~ log(x", "It ends where"),
        ("y ~ body mass", "backticks"),
        ("y ~ x + (1 | g)", "Random effects"),
        ("y ~ s(x)", "function 's' is not supported"),
        ("y ~ lag(x)", "function 'lag' is not supported"),
        ("y ~ Hmisc::cut(x, 3)", "'Hmisc::cut' is not supported"),
        ("y ~ 2 * x", "constant 2 cannot be a term"),
        ("y ~ x^0.5", "For a power, write I"),
        ("y ~ x:offset(o)", "part of an interaction"),
        ("y ~ I(x %*% z)", "%*% is not supported"),
        ("y ~ I(x<-1)", "put a space after <"),
        ("y ~ I(x > 0 && z > 0)", "Use &"),
        ("y ~ I(0 < x < 1)", "cannot be chained"),
        ("y ~ I(g == c('a', 'b'))", "not recycled"),
        ("y ~ log(g)", "numbers are needed"),
        ("y ~ I(ord + 1)", "not a factor"),
        ("y ~ I(m - mean(m))", "na.rm = TRUE"),
        ("y ~ poly(x, 2, rwa = TRUE)", "'rwa' is unknown"),
        ("y ~ C(g, Sum('b'))", "options are not supported"),
        ("y ~ C(g, Treatment('z'))", "'z' is not among the levels"),
        ("y ~ a$x + b$z", "takes columns from 'a', 'b'"),
        ("cbind(y, z) ~ x", "one column is needed"),
        ("ord ~ x", "is a factor"),
    ],
)
def test_what_is_not_supported_is_refused(data, formula, message):
    with pytest.raises(LassoInfError) as caught:
        from_formula(formula, data)
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (".^2", "4,501,500 terms, and the limit is 250,000"),
        (".^3", "4,500,002,500 terms, and the limit is 250,000"),
        (". * .", "9,000,000 terms, and the limit is 250,000"),
        (":".join(f"factor(x{j})" for j in range(1, 6)), "3,200,000 columns .* limit is 2,000,000"),
        ("poly(" + ", ".join(f"x{j}" for j in range(1, 30)) + ", degree = 9)", "limit is"),
        ("I(1:1e12)", "limit is"),
    ],
)
def test_a_huge_design_is_refused_before_memory_is_taken(terms, message):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 3001))).add_prefix("x")
    from_formula("x0 ~ poly(x1, 2) + factor(x2 > 0)", frame)  # so that imports are not counted
    tracemalloc.start()
    try:
        with pytest.raises(LassoInfError, match=message):
            from_formula(f"x0 ~ {terms}", frame)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("before", "after"), [("(", ")"), ("abs(", ")"), ("+", ""), ("", "^1")])
def test_nesting_has_a_stated_limit(data, before, after):
    problem = from_formula(f"y ~ I({before * 97}w{after * 97})", data)
    assert_allclose(encode(pickle.loads(pickle.dumps(problem)), data)[0][:, 0], data.w)
    with pytest.raises(LassoInfError, match="more than 100 levels deep"):
        from_formula(f"y ~ I({before * 5000}w{after * 5000})", data)


def test_a_long_sum_is_not_nesting():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(5, 2001))).add_prefix("x")
    total = " + ".join(frame.columns[1:])
    problem = from_formula(f"x0 ~ {total} + I({total})", frame)
    assert_array_equal(problem.X[:, :-1], frame.iloc[:, 1:])
    assert_allclose(problem.X[:, -1], frame.iloc[:, 1:].sum(axis=1))


def test_a_tall_design_is_built_in_pieces():
    frame = pd.DataFrame({"y": 0.0, "x": np.arange(12_000.0), "k": np.arange(12_000) % 401})
    X = from_formula("y ~ x:factor(k)", frame).X
    assert_array_equal(X[frame.index, frame.k], frame.x)
    assert_array_equal(X.sum(axis=1), frame.x)


def test_numeric_columns_need_no_heavy_import():
    code = (
        "import sys; from lassoinf._intake.formulas import from_formula;"
        "from_formula('y ~ . + log(x)', {'y': [1, 2, 4], 'x': [1, 2, 3]});"
        "print({'formulaic', 'scipy.stats', 'statsmodels'} & set(sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT)
    assert run.stdout.strip() == "set()", run.stderr


@pytest.mark.parametrize(("last", "levels"), [("b", 2), (None, 3)])
def test_add_na_ifany_adds_a_level_only_where_one_is_missing(last, levels):
    data = pd.DataFrame({"y": [1.0, 2.0, 4.0], "x": 1.0, "g": ["a", "b", last]})
    assert from_formula("y ~ I(x * nlevels(addNA(g, ifany = TRUE)))", data).X[0, 0] == levels
