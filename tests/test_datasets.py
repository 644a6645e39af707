import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lassoinf import LassoInfError, datasets

SHAPES = {
    "birthwt": (189, 10, "low"),
    "concrete": (1030, 9, "strength"),
    "diabetes": (442, 11, "y"),
    "hbk": (75, 4, "Y"),
    "permeability": (165, 1108, "permeability"),
    "prostate": (97, 9, "lpsa"),
}


def test_names_are_the_files_in_the_data_folder():
    files = (Path(__file__).parents[1] / "data").glob("*.csv")
    assert datasets.names() == sorted(file.stem for file in files) == list(SHAPES)


@pytest.mark.parametrize("name", SHAPES)
def test_each_is_complete_and_indexed_from_one(name):
    rows, columns, response = SHAPES[name]
    data = datasets.load(name)
    assert data.shape == (rows, columns)
    assert list(data.index) == list(range(1, rows + 1))
    assert response in data
    assert np.isfinite(data.to_numpy(float)).all()


def test_diabetes_equals_scikit_learns_to_the_last_bit():
    source = pytest.importorskip("sklearn.datasets").load_diabetes(scaled=False)
    data = datasets.load("diabetes")
    assert " ".join(data.columns) == "age sex bmi bp tc ldl hdl tch ltg glu y"
    # Older copies print 11 of these four-decimal values with a stray seventeenth digit.
    np.testing.assert_array_equal(data, np.column_stack([source.data, source.target]).round(4))


@pytest.mark.parametrize("name", ["diabetes", "prostate"])
def test_least_squares_variance_equals_rs(name):
    entries = json.loads((Path(__file__).parent / "reference/cooks_distance.json").read_text())
    expected = next(entry["denominator"] for entry in entries if entry["data"] == name)
    values = datasets.load(name).to_numpy(float)
    n, k = values.shape
    design = np.column_stack([np.ones(n), values[:, :-1]])
    rss = np.linalg.lstsq(design, values[:, -1], rcond=None)[1][0]
    assert k * rss / (n - k) == pytest.approx(expected, rel=1e-11)


def test_prostate_has_the_correction_and_full_precision():
    data = datasets.load("prostate")
    assert data.loc[32, "lweight"] == 3.804438
    assert data.loc[30, "lcavol"] == 2.40964416528745362


def test_birthwt_has_the_columns_and_totals_of_mass():
    data = datasets.load("birthwt")
    assert " ".join(data.columns) == "low age lwt race smoke ptl ht ui ftv bwt"
    assert data.sum().tolist() == [59, 4392, 24535, 349, 74, 37, 12, 28, 150, 556527]
    assert (data["low"] == (data["bwt"] < 2500)).all()


def test_changing_a_frame_does_not_change_the_next():
    first = datasets.load("hbk")
    before = first.copy(deep=True)
    first.iloc[0, 0] = -1.0
    pd.testing.assert_frame_equal(datasets.load("hbk"), before)


@pytest.mark.parametrize("name", ["iris", "../data/hbk", None, ["hbk"]])
def test_an_unknown_name_lists_the_known_ones(name):
    with pytest.raises(LassoInfError, match="birthwt, concrete, diabetes, hbk"):
        datasets.load(name)
