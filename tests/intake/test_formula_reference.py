"""The designs of formulas, against R's model.matrix."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from lassoinf import LassoInfError
from lassoinf._intake.formulas import from_formula
from lassoinf._intake.new_rows import encode

pytestmark = pytest.mark.filterwarnings("ignore::lassoinf.LassoInfWarning")

REFERENCE = Path(__file__).parents[1] / "reference"
MATRICES = json.loads((REFERENCE / "r_model_matrices.json").read_text(encoding="utf-8"))
CASES = {case["id"]: case for case in MATRICES["cases"]}
TYPED = json.loads((REFERENCE / "r_formulas.json").read_text(encoding="utf-8"))


def fit_case(case):
    frame = pd.read_csv(REFERENCE / "frame.csv")
    frame["ord"] = pd.Categorical(frame["ord"], ["low", "mid", "high"], ordered=True)
    frame.index += 1
    frame = frame[case["data_columns"] or frame.columns]
    return from_formula(case["formula"], frame), frame


def bare(name):
    """A column's name without what R and statsmodels spell differently."""
    return re.sub(r"\[T\.|[][`\s]", "", name).replace("True", "TRUE").replace("False", "FALSE")


@pytest.mark.parametrize("number", sorted(set(CASES) - {17, 19, 45}))
def test_formula_gives_the_design_of_r(number):
    case = CASES[number]
    problem, frame = fit_case(case)
    columns = np.atleast_1d(case["columns"]).tolist()
    skip = int(columns[0] == "(Intercept)")
    assert problem.intercept == bool(skip)
    assert list(problem.index) == case["rows"]
    assert [bare(name) for name in problem.names] == [bare(name) for name in columns[skip:]]
    assert_allclose(problem.y, np.ravel(case["response"]), rtol=1e-9, atol=1e-10)
    assert_allclose(problem.offset, case["offset"] or 0, rtol=1e-9, atol=1e-10)
    assert_allclose(problem.X, np.transpose(case["values"])[:, skip:], rtol=1e-9, atol=1e-10)
    # A few rows on their own are transformed as they were in the fit.
    X, offset, _ = encode(problem, frame.loc[problem.index[:4]])
    assert_allclose(X, problem.X[:4], atol=1e-12)
    assert_allclose(offset, problem.offset[:4])


def test_a_removed_variable_drops_no_rows():
    case = CASES[17]
    problem, frame = fit_case(case)
    assert list(problem.index) == list(frame.drop(columns="m").dropna().index)
    assert len(problem.index) > len(case["rows"])
    assert_allclose(problem.X[problem.positions(case["rows"])], np.transpose(case["values"])[:, 1:])


@pytest.mark.parametrize(
    ("number", "message"), [(19, "no column 'nosuch'"), (45, r"'log\(x\)' is infinite in row")]
)
def test_formula_that_lm_refuses_is_refused(number, message):
    with pytest.raises(LassoInfError, match=message):
        fit_case(CASES[number])


def r_data(name):
    def column(values):
        if isinstance(values, list):
            return pd.to_numeric(values)
        codes = np.array(values["codes"]) - 1
        return pd.Categorical.from_codes(codes, values["levels"], values["ordered"])

    frame = pd.DataFrame({key: column(values) for key, values in TYPED["data"][name].items()})
    return frame.set_axis(frame.index + 1)


def assert_digest(values, expected):
    weights = 2 + np.sin(np.arange(1, len(values) + 1))
    error = np.abs(weights @ values - expected)
    assert (error <= 1e-10 * (1 + weights @ np.abs(values))).all(), error


BY_POSITION = "Fertility ~ as.matrix(swiss[, 2:4])"


def test_columns_by_position_are_refused():
    with pytest.raises(LassoInfError, match="no column 'swiss'"):
        from_formula(BY_POSITION, r_data("swiss"))


@pytest.mark.parametrize(
    "case", [c for c in TYPED["cases"] if c["formula"] != BY_POSITION], ids=lambda c: c["formula"]
)
def test_formula_on_data_of_r_gives_its_design_for_fitted_and_new_rows(case):
    frame = r_data(case["data"])
    fitted, new = frame.drop(TYPED["held_out"]), frame.loc[TYPED["held_out"]]
    problem = from_formula(case["formula"], fitted)
    skip = int(case["columns"][0] == "(Intercept)")
    assert problem.intercept == bool(skip)
    assert list(problem.dropped_missing) == case["dropped"]
    assert_digest(problem.y, case["response"])
    assert_digest(problem.offset, case.get("offset", 0))
    assert_digest(problem.X, case["values"][skip:])
    # Labels keep numbers as typed, and name contrasts by their levels where R counts them.
    if not re.search(r"\bC\(|\de\d|\(\.\d", case["formula"]):
        assert [bare(name) for name in problem.names] == [bare(c) for c in case["columns"][skip:]]
    if "new_values" in case:
        X, _, index = encode(problem, new)
        missing = np.isnan(X).any(axis=1)
        assert list(index[missing]) == case["new_missing"]
        assert_digest(X[~missing], case["new_values"][skip:])
