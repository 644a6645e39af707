"""Awkward tables give the right problem, from a formula and from arrays."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lassoinf import LassoInfError, LassoInfWarning
from lassoinf._intake.arrays import from_arrays
from lassoinf._intake.formulas import from_formula
from lassoinf._intake.new_rows import encode
from lassoinf._intake.per_case import grouping

pytestmark = pytest.mark.filterwarnings("error::lassoinf.LassoInfWarning")

N = 24


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "y": rng.normal(size=N),
            "x": rng.integers(-40, 40, N) / 4,
            "age": rng.integers(20, 90, N),
            "g": np.resize(np.array(["b", "a", "C"], dtype=object), N),
            "flag": np.arange(N) % 2 == 0,
        }
    )


def by_formula(frame, **options):
    return from_formula("y ~ .", frame, **options)


def by_arrays(frame, **options):
    return from_arrays(frame.drop(columns="y"), frame["y"], **options)


@pytest.fixture(params=[by_formula, by_arrays])
def intake(request):
    return request.param


@pytest.fixture
def numbers(data):
    return data[["y", "x", "age"]].copy()


def test_a_power_of_integers_is_a_power(data):
    problem = from_formula("y ~ I(age^2) + I(-age^2) + I(age^-1)", data.astype({"age": "int8"}))
    assert_allclose(problem.X.T, [data.age**2, -(data.age**2), 1 / data.age])


def test_the_response_is_not_a_predictor(numbers):
    problem = from_formula("scale(y) ~ .", numbers)
    assert list(problem.names) == ["x", "age"]
    assert_allclose(problem.y, (numbers.y - numbers.y.mean()) / numbers.y.std())
    with pytest.warns(LassoInfWarning, match="response 'y' is also among the terms"):
        assert list(from_formula("y ~ y + x", numbers).names) == ["x"]


def test_missing_values_pass_through_transforms_and_drop_their_rows(data):
    data.loc[[2, 5], "x"] = np.nan
    x = data.x.dropna()
    for term, expected in ("scale(x)", (x - x.mean()) / x.std()), ("I(x > 0)", x > 0):
        problem = from_formula(f"y ~ {term}", data)
        assert list(problem.dropped_missing) == [2, 5]
        assert_allclose(problem.X[:, 0], expected)


def test_missing_values_can_be_refused(intake, numbers):
    numbers.loc[7, "x"] = np.nan
    assert list(intake(numbers).dropped_missing) == [7]
    with pytest.raises(LassoInfError, match="'x' is missing in row 7"):
        intake(numbers, missing="raise")


def test_undefined_values_are_dropped_with_a_warning(data):
    with pytest.warns(LassoInfWarning, match=r"'sqrt\(x\)' is undefined"):
        problem = from_formula("y ~ sqrt(x)", data)
    assert list(problem.dropped_missing) == list(data.index[data.x < 0])


@pytest.mark.parametrize(
    "formula", ["y ~ agee", "y ~ . - agee", "y ~ . - x:agee", "y ~ x - log(Age)", "aeg ~ x"]
)
def test_a_misspelt_name_is_refused_with_the_nearest(data, formula):
    with pytest.raises(LassoInfError, match="Did you mean 'age'"):
        from_formula(formula, data)


@pytest.mark.parametrize(
    "name",
    ["Sepal.Length", "body mass", "lambda", "class", "größe", "体重", "C", "I", "1", "x:z", "."],
)
def test_any_name_works_alone_under_dot_and_in_a_call(numbers, name):
    frame = numbers.rename(columns={"age": name})
    assert list(by_formula(frame).names) == list(by_arrays(frame).names) == ["x", name]
    typed = name if name.replace(".", "_").isidentifier() and name != "." else f"`{name}`"
    problem = from_formula(f'y ~ {typed} + log({typed}) + I(Q("{name}") + 1)', frame)
    assert list(problem.names[:2]) == [name, f"log({typed})"]
    assert_allclose(problem.X.T, [numbers.age, np.log(numbers.age), numbers.age + 1])


def test_a_column_named_like_a_term_keeps_its_place(numbers):
    frame = numbers.assign(**{"Intercept": numbers.x**2, "x:age": numbers.x**3})
    problem = from_formula("y ~ . + x:age", frame)
    assert list(problem.names) == ["x", "age", "`Intercept`", "`x:age`", "x:age"]
    assert_allclose(problem.X[:, 2:].T, [frame.x**2, frame.x**3, frame.x * frame.age])
    assert list(by_arrays(frame).names) == ["x", "age", "`Intercept`", "x:age"]


def test_integer_column_labels(numbers):
    frame = numbers.set_axis([0, 1, 2], axis=1)
    for problem in from_formula("`0` ~ .", frame), from_arrays(frame[[1, 2]], frame[0]):
        assert list(problem.names) == ["1", "2"]
        assert_array_equal(problem.X, numbers[["x", "age"]])
        assert_array_equal(encode(problem, frame[[2, 1]])[0], problem.X)


def test_names_and_values_that_look_like_code_stay_text(data):
    name, level = "a` + log(x) + `b", "{1 / 0}"
    frame = pd.DataFrame({"y": data.y, name: data.x, "print(g)": data.g.replace("b", level)})
    problem = from_formula("y ~ .^2", frame)
    assert list(problem.names[:3]) == [name, "print(g)[T.a]", "print(g)[T.C]"]
    assert_array_equal(problem.X[:, 0], data.x)
    assert_array_equal(problem.X[:, 3], data.x * (data.g == "a"))


def test_repeated_row_labels(intake, numbers):
    numbers.index = ["a", "a", "b", "b", *range(N - 4)]
    numbers.iloc[2, 1] = np.nan
    problem = intake(numbers)
    assert_array_equal(problem.y, np.delete(numbers.y.to_numpy(), 2))
    assert list(problem.positions("b")) == [2]
    with pytest.raises(LassoInfError, match="'a' is ambiguous"):
        problem.positions("a")


def test_a_multiindex(intake, numbers):
    numbers.index = pd.MultiIndex.from_product([["u", "v"], range(N // 2)])
    numbers.iloc[0, 1] = np.nan
    problem = intake(numbers)
    assert list(problem.dropped_missing) == [("u", 0)]
    assert list(problem.positions([("v", 0), ("u", 1)])) == [N // 2 - 1, 0]


STORAGE = {
    "string": lambda d: d.astype({"g": "string"}),
    "nullable": lambda d: d.convert_dtypes(),
    "arrow": lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    "small": lambda d: d.astype({"age": "int8", "x": "float32"}),
    "object": lambda d: d.astype(object),
    "polars": lambda d: pl.from_pandas(d),
    "dict": lambda d: d.to_dict("list"),
}


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("store", STORAGE.values(), ids=STORAGE)
def test_storage_does_not_change_the_result(data, store, gaps):
    if gaps:
        data = data.astype({"flag": object})
        data.loc[1, "x"], data.loc[2, "g"], data.loc[3, "flag"] = np.nan, None, None
    kept = data.dropna()
    columns = [kept.x, kept.age, kept.g == "b", kept.g == "C", kept.flag, kept.age**2]
    problem = from_formula("y ~ . + I(age * age)", store(data))
    assert list(problem.names) == ["x", "age", "g[T.b]", "g[T.C]", "flag[T.True]", "I(age * age)"]
    assert_array_equal(problem.X.T, np.array(columns, dtype=float))
    assert_array_equal(encode(problem, store(data))[0][kept.index], problem.X)

    stored = store(data)
    names = ["x", "age", "flag"]
    X = {name: stored[name] for name in names} if isinstance(stored, dict) else stored[names]
    assert_array_equal(from_arrays(X, stored["y"]).X, data[names].dropna().astype(float))


def test_numbers_held_as_text_are_converted(numbers):
    frame = numbers.astype({"x": str})
    with pytest.warns(LassoInfWarning, match="'x' holds numbers as text"):
        assert_array_equal(by_formula(frame).X, numbers[["x", "age"]])
    assert_array_equal(by_arrays(frame).X, numbers[["x", "age"]])


@pytest.mark.parametrize("stray", ["?", "n/a", "1,5", "12..5"])
def test_a_stray_value_among_numbers_is_refused(intake, numbers, stray):
    frame = numbers.astype({"x": object})
    frame.loc[4, "x"] = stray
    with pytest.raises(LassoInfError, match=r"'x'.* row 4 holds"):
        intake(frame)


def test_identifiers_and_dates_under_dot_are_never_silent(numbers):
    dates = pd.date_range("1970-01-02", periods=N)
    for column in [f"P{i}" for i in range(N)], dates.strftime("%Y-%m-%d"):
        with pytest.raises(LassoInfError, match="'key' has 24 different values in 24 rows"):
            by_formula(numbers.assign(key=column))
        assert list(from_formula("y ~ . - key", numbers.assign(key=column)).names) == ["x", "age"]
    with pytest.warns(LassoInfWarning, match="'day' holds dates"):
        assert_array_equal(by_formula(numbers.assign(day=dates)).X[:, 2], np.arange(1, N + 1))
    with pytest.warns(LassoInfWarning, match="'day' has 4 different values"):
        by_formula(numbers.assign(day=dates[:4].strftime("%d/%m/%Y").repeat(6)))
    with pytest.warns(LassoInfWarning, match="'id' looks like an identifier"):
        by_formula(numbers.assign(id=range(N)))
    with pytest.raises(LassoInfError, match="'day' must hold real numbers"):
        by_arrays(numbers.assign(day=dates))


def test_unused_levels_are_dropped(data):
    data["g"] = pd.Categorical(data.g, ["none", "C", "b", "a"])
    assert list(from_formula("y ~ g", data).names) == ["g[T.b]", "g[T.a]"]
    data.loc[data.g == "C", "y"] = np.nan
    problem = from_formula("y ~ g", data)
    assert list(problem.names) == ["g[T.a]"]
    assert_array_equal(problem.X[:, 0], data.dropna().g == "a")


def test_a_single_level_is_reported(data):
    with pytest.warns(LassoInfWarning, match="'g' has the single level 'a'"):
        assert list(from_formula("y ~ x * g", data.assign(g="a")).names) == ["x"]


@pytest.mark.parametrize("term", ["g", "factor(g)", "C(g)", "x:g", "relevel(g, 'b')"])
def test_an_unseen_level_in_new_data_is_refused(data, term):
    with pytest.raises(LassoInfError, match="level 'new' was not in the fitted data"):
        encode(from_formula(f"y ~ {term}", data), {"g": ["a", "new"], "x": [1, 2]})


def test_unusable_values_are_refused(intake, numbers):
    with pytest.raises(LassoInfError, match="'x' is infinite in row 3"):
        intake(numbers.assign(x=np.where(numbers.index == 3, np.inf, 1)))
    with pytest.raises(LassoInfError, match="row 1 has weight -1"):
        intake(numbers, weights=np.resize([1, -1], N))
    with pytest.raises(LassoInfError, match="must hold numbers, but row 0 holds 'yes'"):
        intake(numbers.assign(y="yes"))
    with pytest.raises(LassoInfError, match="more than one column named 'x'"):
        intake(numbers.set_axis(["y", "x", "x"], axis=1))
    with pytest.raises(LassoInfError, match="At least 3 rows"):
        intake(numbers[:2])


def test_the_log_of_zero_is_refused(numbers):
    with pytest.raises(LassoInfError, match=r"'log\(age - min\(age\)\)' is infinite"):
        from_formula("y ~ log(age - min(age))", numbers)


def test_a_weights_column_is_not_a_predictor(intake, numbers):
    numbers["w"] = np.arange(N)
    problem = intake(numbers, weights="w")
    assert list(problem.names) == ["x", "age"]
    assert list(problem.dropped_zero_weight) == [0]
    assert_array_equal(problem.weights, np.arange(1, N))
    assert list(from_formula("y ~ . + w", numbers, weights="w").names) == ["x", "age", "w"]


@pytest.mark.parametrize("layout", ["by row", "by column", "columns apart"])
@pytest.mark.parametrize("at", [0, 20, 39])
@pytest.mark.parametrize("n", [5, 50])
def test_the_problem_and_the_data_are_independent(intake, layout, at, n):
    values = np.random.default_rng(1).normal(size=(n, 40))
    store = values.copy("C" if layout == "by row" else "F")
    names = [f"x{j}" if j != at else "y" for j in range(40)]
    if layout == "columns apart":
        frame = pd.DataFrame(dict(zip(names, store.T, strict=True)), copy=False)
    else:
        frame = pd.DataFrame(store, columns=names, copy=False)
    problem = intake(frame)
    assert_array_equal(frame, values)
    store[:] = 0
    assert problem.X.flags.forc
    assert_array_equal(problem.X, np.delete(values, at, axis=1))
    assert_array_equal(problem.y, values[:, at])


def test_a_problem_survives_pickling_and_leaves_the_data_alone(data):
    before = data.copy()
    formula = "y ~ g * poly(x, 2) + bs(age, 4) + cr(x, df = 3) + cut(age, 2) + I(x - mean(x))"
    problem = pickle.loads(pickle.dumps(from_formula(formula, data)))
    assert_allclose(encode(problem, data[:3])[0], problem.X[:3], atol=1e-14)
    assert list(grouping(problem, "flag")[0]) == list(data.flag)
    pd.testing.assert_frame_equal(data, before)


def test_dropping_most_rows_names_the_columns_at_fault(numbers):
    row = np.arange(N)
    gappy = numbers.assign(x=numbers["x"].mask(row < 13), age=numbers["age"].mask(row < 2))
    for intake in by_formula, by_arrays:
        with pytest.warns(LassoInfWarning, match="13 of 24 rows.*'x'.* in 13; .*'age'.* in 2"):
            assert len(intake(gappy).y) == 11
        assert len(intake(gappy.assign(x=numbers["x"].mask(row < 12))).y) == 12
