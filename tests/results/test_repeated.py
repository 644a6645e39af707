"""Repeated cross-validation, against a plain loop over the public interface."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import lassoinf
from lassoinf import LassoInfError
from lassoinf._engine.tuning import crossval
from tests import designs

pytestmark = pytest.mark.filterwarnings("ignore::lassoinf.LassoInfWarning")


@pytest.fixture(scope="module")
def prostate():
    return lassoinf.fit("lpsa ~ .", lassoinf.datasets.load("prostate"), lam=1)


def noisy(n, p, seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    return X, X[:, :3] @ [2, -1, 0.5] + rng.standard_t(3, n)


def assert_same(study, side, repeat, fit):
    row = study.splits.loc[side, repeat]
    expected = [fit.lam, fit.glmnet_lambda, fit.fraction, len(fit.active), fit.nobs]
    assert_allclose(row[["lam", "glmnet_lambda", "fraction", "n_active", "nobs"]], expected, 1e-9)
    params = study.params.loc[side].loc[repeat]
    assert params.index.equals(fit.params.index)
    assert_allclose(params, fit.params, rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize("rule", ["cv", "cv_1se"])
@pytest.mark.parametrize("seed", range(8))
def test_each_repeat_is_a_fit_by_cv_and_its_trim(seed, rule):
    X, y = noisy(*[(40, 5), (20, 30)][seed // 4], seed)
    options, folds = designs.options(X, seed), [4, 10][seed % 3 == 0]
    fit = lassoinf.fit_xy(X, y, lam=1, **options)
    study = fit.repeated_cv(3, folds=folds, lam=rule, seed=seed)
    removed = []
    for repeat, split in study.splits.loc["before", "seed"].items():
        before = lassoinf.fit_xy(X, y, lam=rule, folds=folds, seed=split, **options)
        after = before.trim()
        removed += after.removed.tolist()
        for side, one in ("before", before), ("after", after):
            assert_same(study, side, repeat, one)
            mse = one.cv(folds, lams=[one.lam], seed=split).curve["mse"].item()
            assert study.splits.loc[(side, repeat), "mse"] == pytest.approx(mse, rel=1e-9)
    assert_allclose(study.trim_rate, np.bincount(removed, minlength=len(y)) / 3)


@pytest.mark.parametrize("shape", [(41, 5), (21, 30)])
@pytest.mark.parametrize("fractions", [6, [0.9, 0.15, 0.5, 0.7]])
def test_a_fold_is_fitted_at_a_fraction_of_its_own_norm(shape, fractions):
    X, y = noisy(*shape, 1)
    grid = np.linspace(0, 1, 6) if fractions == 6 else fractions
    study = lassoinf.fit_xy(X, y, lam=1).repeated_cv(2, folds=3, fractions=fractions, cases=[7, 2])
    for (side, repeat), split in study.splits["seed"].items():
        kept = np.delete(np.arange(len(y)), [2, 7] if side == "after" else [])
        whole = lassoinf.fit_xy(X[kept], y[kept], lam=1)
        folds, squares = whole.cv(3, seed=split).folds.to_numpy(), np.zeros(len(grid))
        for k in 1, 2, 3:
            train, test = kept[folds != k], kept[folds == k]
            fold = lassoinf.fit_xy(X[train], y[train], lam=1)
            squares += [((y[test] - fold.at(fraction=f).predict(X[test])) ** 2).sum() for f in grid]
        assert_same(study, side, repeat, whole.at(fraction=grid[squares.argmin()]))
        assert study.splits.loc[(side, repeat), "mse"] == pytest.approx(squares.min() / len(kept))


def test_tables_describe_the_fits(prostate):
    study = prostate.repeated_cv(8)
    assert study.splits.loc["before", "lam"].nunique() > 1
    for side in "before", "after":
        params, table = study.params.loc[side], study.comparison.xs(side, axis=1, level=1)
        assert_allclose(table.loc["params", "mean"], params.to_numpy().mean(axis=0))
        assert_allclose(table.loc["params", "sd"], params.to_numpy().std(axis=0, ddof=1))
        assert study.inclusion[side].to_dict() == (params.iloc[:, 1:] != 0).mean().to_dict()
        lams = study.splits.loc[side, "lam"]
        assert_allclose(table.loc["fit", "lam"][:2], [lams.mean(), lams.std()])
    assert "8 splits, 10-fold" in repr(study)
    assert f"{study.trim_rate.idxmax()} (1)" in study.summary().as_text()
    before, after = study.plot().axes[0].lines
    names = [label.get_text() for label in plt.gca().get_yticklabels()]
    assert_allclose(np.c_[before.get_xdata(), after.get_xdata()], study.inclusion.loc[names])
    plt.close("all")


def test_only_the_seed_decides(prostate):
    data = lassoinf.datasets.load("prostate")
    one, two = (lassoinf.fit("lpsa ~ .", data, n_jobs=n).repeated_cv(12) for n in (1, 2))
    assert_frame_equal(one.params, two.params, check_exact=True)
    assert_frame_equal(one.splits, two.splits, check_exact=True)
    assert_frame_equal(prostate.repeated_cv(3).splits.loc["after"], one.splits.loc["after"][:3])
    assert not set(prostate.repeated_cv(3, seed=1).splits["seed"]) & set(one.splits["seed"])


def test_a_cluster_gives_the_same_fits():
    distributed = pytest.importorskip("distributed")
    joblib = pytest.importorskip("joblib")
    data = lassoinf.datasets.load("prostate")
    fit = lassoinf.fit("lpsa ~ log(age) + poly(lcavol, 2) + factor(gleason)", data, lam=1)
    local = fit.repeated_cv(6, fractions=10, cases=[69, 95])
    # The worker is a thread, which starts quickly, but all that it gets is pickled as on a network.
    place = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1"}
    with distributed.Client(n_workers=1, dashboard_address="127.0.0.1:0", **place) as client:
        with joblib.parallel_config(backend="dask"):
            remote = fit.repeated_cv(6, fractions=10, cases=[69, 95])
        assert client.cluster.workers[0].state.executed_count >= 2
    assert_frame_equal(remote.params, local.params, check_exact=True)


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("fractions", [None, 5])
def test_a_response_of_zeros_selects_and_trims_nothing(intercept, fractions):
    fit = lassoinf.fit_xy(noisy(20, 3, 0)[0], np.zeros(20), lam=1, intercept=intercept)
    study = fit.repeated_cv(1, fractions=fractions)
    assert study.inclusion.shape == (3, 2) and not study.inclusion.to_numpy().any()
    assert not study.trim_rate.any()
    assert "splits: none" in study.summary().as_text()
    assert not study.plot().axes[0].get_yticklabels()
    plt.close("all")


def test_cases_are_named_by_their_labels():
    data = lassoinf.datasets.load("hbk").rename(index="case {}".format)
    rates = lassoinf.fit("Y ~ .", data).repeated_cv(2, cases="case 12").trim_rate
    pd.testing.assert_series_equal(rates[rates > 0], pd.Series({"case 12": 1.0}, name="trim_rate"))


def test_progress_is_one_bar_and_silent_when_short(prostate, capsys):
    prostate.repeated_cv(1)
    assert capsys.readouterr().err == ""
    lassoinf.fit_xy(*noisy(30, 4, 0), lam=1e9, progress=True).repeated_cv(2)
    assert "Repeated CV" in capsys.readouterr().err


# Another thread finishes its chunk of at most 50 folds, and may have begun one more.
@pytest.mark.parametrize(("n_jobs", "most"), [(1, 5), (2, 105)])
def test_an_interrupt_stops_the_run_and_spoils_nothing(monkeypatch, n_jobs, most):
    prostate = lassoinf.fit("lpsa ~ .", lassoinf.datasets.load("prostate"), n_jobs=n_jobs)
    expected, real, calls = prostate.repeated_cv(2).params, crossval.fold_errors, []

    def interrupted(*arguments):
        calls.append(None)
        if len(calls) == 5:
            raise KeyboardInterrupt
        return real(*arguments)

    monkeypatch.setattr(crossval, "fold_errors", interrupted)
    with pytest.raises(KeyboardInterrupt):
        prostate.repeated_cv(2000)
    assert 5 <= len(calls) <= most
    assert_frame_equal(prostate.repeated_cv(2).params, expected, check_exact=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"repeats": 0}, "repeats must be a whole number"),
        ({"repeats": 2.5}, "repeats must be a whole number"),
        ({"folds": 1}, "folds must be a whole number"),
        ({"folds": [0, 1] * 48 + [0]}, "folds must be a whole number"),
        ({"folds": 98}, "only 97 cases"),
        ({"folds": 97}, "Trimming leaves"),
        ({"lam": "loocv"}, "lam must be one of"),
        ({"fractions": 1}, "fractions must be a whole number, 2 or more"),
        ({"fractions": [0.5, 2]}, "from 0 to 1"),
        ({"cases": [1000]}, "1000"),
        ({"cases": range(1, 97)}, "Trimming leaves"),
        ({"seed": -1}, "seed must be"),
    ],
)
def test_bad_arguments(prostate, options, message):
    with pytest.raises(LassoInfError, match=message):
        prostate.repeated_cv(**{"repeats": 1, **options})
