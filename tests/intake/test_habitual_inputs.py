"""Frames and arrays as pandas, Arrow, patsy and scalers leave them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal

import lassoinf
from lassoinf import LassoInfError, LassoInfWarning
from lassoinf._intake.formulas import from_formula
from lassoinf._intake.per_case import grouping

pytestmark = pytest.mark.filterwarnings("error")

rng = np.random.default_rng(0)
D = pd.DataFrame(rng.normal(size=(24, 3)), columns=["x", "z", "c"]).assign(c=lambda d: d.c**2 + 1)
D["y"] = 3 * D.x + rng.normal(size=24)
X = D[["x", "z"]]
TIMES = ["2024-01-01 00:30", "2024-01-31 23:30", "2024-07-01 01:30", "2024-07-02 12:00"]


@pytest.mark.parametrize("storage", ["pandas", "objects", "arrow", "polars"])
@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York"])
def test_times_are_read_on_their_own_clock(storage, zone):
    t = pd.Series(pd.to_datetime(TIMES)).dt.tz_localize(zone)
    data = pd.DataFrame({"y": [1.0, 2, 4, 3], "t": t, "u": t.dt.tz_convert("Asia/Tokyo")})
    if storage == "objects":
        data = data.astype({"t": object})
    elif storage == "arrow":
        data = data.astype(
            {"t": pd.ArrowDtype(pytest.importorskip("pyarrow").timestamp("s", zone))}
        )
    elif storage == "polars":
        data = pytest.importorskip("polars").from_pandas(data)
    expected = {
        'I(months(t) == "January")': [1, 1, 0, 0],
        'I(weekdays(t) == "Monday")': [1, 0, 1, 0],
        'as.numeric(format(t, "%H"))': [0, 23, 1, 12],
        'I(t >= "2024-07-01")': [0, 0, 1, 1],
        'I(t < as.Date("2024-02-01"))': [1, 1, 0, 0],
        f'I(t == "{t[2].tz_convert("UTC").isoformat()}")': [0, 0, 1, 0],
        'I(as.character(t) == "2024-01-01 00:30:00")': [1, 0, 0, 0],
        "I(t == u)": [1, 1, 1, 1],
        "as.numeric(t)": [moment.timestamp() / 86400 for moment in t],
    }
    assert_allclose(from_formula("y ~ " + " + ".join(expected), data).X.T, [*expected.values()])


def test_a_fresh_index_beside_a_shuffled_one_is_reported():
    shuffled = D.sample(frac=1, random_state=0)
    with pytest.warns(LassoInfWarning, match="data are indexed 0, 1, 2.* y is in another order"):
        lassoinf.fit_xy(shuffled[["x"]].reset_index(drop=True), shuffled.y, lam=1)
    with pytest.warns(LassoInfWarning, match="grouping is in another order"):
        lassoinf.fit_xy(X, D.y, lam=1, groups=(shuffled.x * 3).round())


def test_a_longer_series_is_reported():
    expected = lassoinf.fit_xy(X[:20], D.y[:20], weights=D.c[:20], lam=1).params
    for y, weights in (D.y, D.c[:20]), (D.y[:20], D.c):
        with pytest.warns(LassoInfWarning, match="24 values, of which 20 match"):
            assert_series_equal(lassoinf.fit_xy(X[:20], y, weights=weights, lam=1).params, expected)


@pytest.mark.parametrize("ordered", [False, True])
@pytest.mark.parametrize("levels", [["mid", "low", "high"], [30, 10, 20]])
def test_arrow_dictionaries_are_categoricals(levels, ordered):
    pyarrow = pytest.importorskip("pyarrow")
    codes = np.arange(24) % 3
    data = D.assign(g=pd.Categorical.from_codes(codes[::-1], levels, ordered))
    data["b"] = pd.Categorical.from_codes(codes % 2, levels[:2])
    arrow = pyarrow.Table.from_pandas(data).to_pandas(types_mapper=pd.ArrowDtype)
    ours, expected = (lassoinf.fit("y ~ x + g", d, lam=0.1) for d in (arrow, data))
    assert_series_equal(ours.params, expected.params)
    loose = {"y": D.y, "x": D.x, "g": pyarrow.array(data.g)}
    assert_series_equal(lassoinf.fit("y ~ .", loose, lam=0.1).params, expected.params)
    assert_series_equal(ours.predict(arrow), expected.predict(data))
    assert list(grouping(ours._state.problem, arrow.g)[1]) == levels
    ours, expected = (lassoinf.fit_xy(X, d.b, family="binomial", lam=0.1) for d in (arrow, data))
    assert_series_equal(ours.params, expected.params)


@pytest.mark.parametrize("options", [{"folds": 10}, {"folds": np.arange(24) % 3, "lam": 1}])
def test_folds_that_no_rule_uses_are_reported(options):
    with pytest.warns(LassoInfWarning, match='folds has no effect.*lam="cv"'):
        lassoinf.fit_xy(X, D.y, **options)


def test_many_levels_fit_and_an_identifier_does_not():
    with pytest.warns(LassoInfWarning, match="14 different values in 24 rows"):
        problem = from_formula("y ~ .", D.assign(make=[f"m{i % 14}" for i in range(24)]))
    assert len(problem.columns("make")) == 13
    with pytest.raises(LassoInfError, match="23 different values"):
        from_formula("y ~ .", D.assign(make=[f"m{i % 23}" for i in range(24)]))


@pytest.mark.parametrize(
    "cells",
    [
        ["<0.5"] * 22 + ["1.2", "2.4"],
        ["ND"] * 23 + ["0.7"],
        ["<5"] * 22 + ["7", "14"],
        ["<0.5", "1"] * 12,
        ["5%", "7.5%", "1%"] * 8,
    ],
)
def test_measurements_as_text_do_not_become_dummies_in_silence(cells):
    with pytest.warns(LassoInfWarning, match="'t' looks numeric.*(detection limit|percent)"):
        from_formula("y ~ t", D.assign(t=cells))


def test_classes_with_an_open_end_are_levels():
    assert from_formula("y ~ t", D.assign(t=[*"01234", ">4"] * 4)).X.shape == (24, 5)


@pytest.mark.parametrize("options", [{}, {"l1_ratio": 0.5}, {"family": "binomial"}])
@pytest.mark.parametrize("lam", [0, 0.3])
def test_an_infinite_penalty_factor_excludes_the_column(options, lam):
    data = D.assign(y=(D.x + 2 * np.cos(D.index) > 0) * 1.0) if "family" in options else D
    fit = lassoinf.fit("y ~ .", data, penalty_factor={"z": np.inf, "c": 4}, lam=lam, **options)
    without = lassoinf.fit("y ~ x + c", data, penalty_factor={"c": 4}, lam=lam, **options)
    assert fit.params["z"] == 0
    assert_series_equal(fit.params.drop("z"), without.params)
    assert_frame_equal(fit.influence().summary_frame(), without.influence().summary_frame())
    assert fit.glmnet_lambda == pytest.approx(lam * np.mean([1, 1, 4]) / np.sqrt(24))
    assert_array_equal(fit.trim([0]).design["z"], D.z[1:])


def test_a_matrix_in_a_dict_is_a_term():
    fit = lassoinf.fit("y ~ X + c", {"y": D.y, "X": X.to_numpy(), "c": D.c}, lam=0)
    assert list(fit.params.index) == ["Intercept", "X[1]", "X[2]", "c"]
    assert_allclose(fit.params, np.linalg.lstsq(np.c_[np.ones(24), X, D.c], D.y, rcond=None)[0])
    assert_allclose(fit.predict({"X": X.to_numpy()[:1], "c": D.c[:1]}), fit.fittedvalues[:1])
    with pytest.raises(LassoInfError, match=r"2 column\(s\) in the fit, not 1"):
        fit.predict({"X": D.x, "c": D.c})
    fit = lassoinf.fit("y ~ .", {"y": D.y, "m": X}, lam=0)
    assert list(fit.active) == ["m[x]", "m[z]"]
    assert_allclose(fit.predict({"m": X[["z", "x"]]}), fit.fittedvalues)


@pytest.mark.parametrize("maker", ["patsy", "patsy frame", "pandas", "numpy", "sparse"])
def test_model_matrices_keep_their_names(maker):
    if "patsy" in maker:
        kind = "dataframe" if "frame" in maker else "matrix"
        y, matrix = pytest.importorskip("patsy").dmatrices("y ~ x * z", D, return_type=kind)
    else:
        y, matrix = D.y, pytest.importorskip("formulaic").model_matrix("x * z", D, output=maker)
    fit = lassoinf.fit_xy(matrix, y, lam=1, penalty_factor=[0, 1, 2, 1])
    expected = lassoinf.fit("y ~ x * z", D, lam=1, penalty_factor={"z": 2})
    assert_series_equal(fit.params, expected.params, check_index_type=False)
    turned = pytest.importorskip("formulaic").model_matrix("z + x + x:z", D, output="numpy")
    for new in matrix, np.column_stack([np.ones(24), X, D.x * D.z]), turned:
        assert_allclose(fit.predict(new), expected.fittedvalues)


def test_masks_hold_in_rows_and_in_records():
    masked = np.ma.array(X.to_numpy(), mask=np.arange(48).reshape(24, 2) == 7)
    records = np.ma.array(X.to_records(index=False), mask=[tuple(row) for row in masked.mask])
    expected = lassoinf.fit_xy(X.drop(3), D.y.drop(3), lam=1).params
    for given in list(masked), records:
        assert_allclose(lassoinf.fit_xy(given, D.y.to_numpy(), lam=1).params, expected)


def test_a_number_is_no_date_in_new_data():
    data = D.assign(day=pd.date_range("2024-01-01", periods=24))
    fit = lassoinf.fit("y ~ as.numeric(day) + log(c)", data, lam=0)
    with pytest.raises(LassoInfError, match=r"'day'.* a date in the fit, but is a number"):
        fit.predict(data.assign(day=20240105))
    with pytest.raises(LassoInfError, match=r"'c'.* a number in the fit, but is a date"):
        fit.predict(data.assign(c=data.day))
    with pytest.raises(LassoInfError, match="calendar intervals"):
        lassoinf.fit('y ~ cut(day, "month")', data)


def test_only_a_selected_column_can_leave_a_prediction_missing():
    data = D.assign(g=list("abc") * 8)
    for fit in lassoinf.fit("y ~ .", data, fraction=0.3), lassoinf.fit_xy(X, D.y, fraction=0.3):
        assert list(fit.active) == ["x"]
        new = data.assign(z=np.nan, g=None, x=data.x.mask(data.index == 2))
        for call in fit.predict, fit.delete([0]).predict, fit.predict_interval:
            assert_allclose(call(new), call(data).mask(pd.Series(data.index == 2), axis=0))


def test_a_series_is_one_row_or_the_one_column():
    for fit in lassoinf.fit("y ~ x", D, lam=1), lassoinf.fit_xy(D[["x"]], D.y, lam=1):
        assert fit.predict(D.iloc[5]).to_dict() == {5: pytest.approx(fit.fittedvalues[5])}
        assert len(fit.predict(D.iloc[5].rename("x"))) == 1
        assert_allclose(fit.predict(D.x), fit.fittedvalues)


def test_an_offset_by_name_and_weights_by_expression():
    fit = lassoinf.fit_xy(D.drop(columns="y"), D.y, offset="c", lam=1)
    expected = lassoinf.fit("y ~ x + z + offset(c)", D, lam=1)
    assert_series_equal(fit.params, expected.params)
    for predicted in fit.predict(D), fit.predict(D, offset="c"), fit.predict(X, offset=D.c):
        assert_allclose(predicted, expected.fittedvalues)
    with pytest.raises(LassoInfError, match="pass offset="):
        fit.predict(X)
    with pytest.raises(LassoInfError, match="a name, not an expression"):
        lassoinf.fit("y ~ x", D, weights="1/c")
