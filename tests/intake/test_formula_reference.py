"""The designs of formulas, against R's model.matrix."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from lassoinf import LassoInfError
from lassoinf._intake.formula import from_formula

pytestmark = pytest.mark.filterwarnings("ignore::lassoinf.LassoInfWarning")

REFERENCE = Path(__file__).parents[1] / "reference"
MATRICES = json.loads((REFERENCE / "r_model_matrices.json").read_text(encoding="utf-8"))
CASES = {case["id"]: case for case in MATRICES["cases"]}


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
    X, offset, _ = problem.encode(frame.loc[problem.index[:4]])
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
