import json
import os

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config

from simulation import recipe, study
from simulation.__main__ import TABLES, main


def run(folder, *options, table="wide"):
    return main([table, "--replicates", "2", "--jobs", "1", "--out", str(folder), *options])


def rates(folder, table="wide"):
    return pd.read_csv(folder / f"{table}.csv").drop(columns="cpu_seconds")


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    assert run(folder) == 0
    return folder


def test_resuming_loses_and_repeats_nothing(whole, tmp_path, monkeypatch):
    ran, stops = [], [3, 8]  # within a cell, and between two

    def interrupted(cell, number, *rest):
        if len(ran) in stops:
            stops.remove(len(ran))
            raise KeyboardInterrupt
        ran.append((cell, number))
        return recipe.replicate(cell, number, *rest)

    monkeypatch.setattr(study, "replicate", interrupted)
    for _ in range(2):
        assert run(tmp_path) == 130
        assert list(files(tmp_path)) == ["wide.json"]
    for _ in range(2):
        assert run(tmp_path) == 0
        assert len(ran) == len(set(ran)) == 18
        pd.testing.assert_frame_equal(rates(tmp_path), rates(whole))


def test_workers_change_nothing_and_the_seed_does(whole, tmp_path):
    with parallel_config(backend="threading"):
        assert run(tmp_path / "two", "--jobs", "2") == 0
    pd.testing.assert_frame_equal(rates(tmp_path / "two"), rates(whole))
    assert run(tmp_path / "other", "--seed", "1") == 0
    assert not rates(tmp_path / "other").equals(rates(whole))


@pytest.mark.parametrize(
    ("name", "value"), [("seed", "1"), ("replicates", "3"), ("rule", "cv_1se")]
)
def test_other_settings_are_refused(whole, name, value, capsys):
    before = files(whole)
    assert run(whole, f"--{name}", value) == 1
    assert f"other settings ({name} " in capsys.readouterr().err
    assert files(whole) == before


@pytest.mark.parametrize("content", [b"", b"[]", b'{"settings": {}}', b"\xff"])
def test_a_foreign_file_is_left_alone(tmp_path, content, capsys):
    (tmp_path / "wide.json").write_bytes(content)
    assert run(tmp_path) == 1
    assert "not a checkpoint" in capsys.readouterr().err
    assert files(tmp_path) == {"wide.json": content}


def test_a_failed_write_keeps_the_last_checkpoint(tmp_path, monkeypatch):
    writes = []

    def fills_up(descriptor):
        writes.append(descriptor)
        if len(writes) > 1:
            raise OSError("No space left on device")

    monkeypatch.setattr(os, "fsync", fills_up)
    assert run(tmp_path) == 1
    assert list(files(tmp_path)) == ["wide.json"]
    assert json.loads(files(tmp_path)["wide.json"])["counts"] == {}


def test_every_table_runs(tmp_path, monkeypatch):
    assert study.PAPER.groupby("table", sort=False).size().tolist() == [36, 12, 9] + [36] * 7
    # Each table's most extreme case, once for each shape of data.
    extreme = study.PAPER.groupby(["table", "n", "p"]).tail(1)
    monkeypatch.setattr(study, "PAPER", extreme)
    assert run(tmp_path, "--replicates", "1", table="all") == 0
    for table in TABLES:
        ours = rates(tmp_path, table)
        assert ours["replicates"].tolist() == [1] * (1 if table == "wide" else 4)
        assert (ours.loc[ours["paper_first"] == 1, "first"] == 1).all()
        assert (ours["others"] < 0.15).all()


def test_the_rivals_are_counted_on_the_same_replicates(tmp_path, monkeypatch):
    small = study.PAPER.loc[["wide"]].tail(1).assign(n=20, p=100, b=30)
    monkeypatch.setattr(study, "PAPER", small)
    assert run(tmp_path / "with", "--rivals") == run(tmp_path) == 0
    both, ours = rates(tmp_path / "with"), rates(tmp_path)
    pd.testing.assert_frame_equal(both[ours.columns], ours)
    assert both["first_df_cvpath"].item() == 1 and both["others_df_cvpath"].item() < 0.1


def test_data_follow_the_recipe():
    X, y = recipe.draw(recipe.Cell("1 -2", 3, 0.5, 100_000, 4, 5, 7), np.random.default_rng(0))
    lag = np.abs(np.subtract.outer(range(4), range(4)))
    error = y - X[:, 0] + 2 * X[:, 1]
    expected = np.eye(5)
    expected[:4, :4] = 0.5**lag
    np.testing.assert_allclose(np.cov(X.T, error), expected, atol=0.02)
    assert (X[0, 2], error[0]) == (5, pytest.approx(7))
