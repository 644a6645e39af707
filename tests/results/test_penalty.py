"""The choice of the penalty on hard data, and its other scales."""

import itertools

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.random import default_rng
from numpy.testing import assert_allclose

import lassoinf
from benchmarks.workloads import gaussian
from lassoinf import LassoInfError, LassoInfWarning
from lassoinf._core import limits
from lassoinf._engine.homotopy import path
from lassoinf._engine.homotopy.deletion import over_penalties, refitter, routes
from lassoinf._engine.homotopy.loocv import search, shortcuts
from tests import designs
from tests.engine.test_shortcuts import spy
from tests.oracle import Reference


@pytest.fixture
def large(monkeypatch):
    """Every problem counts as large."""
    monkeypatch.setattr(limits, "LARGE_LASSO_SEARCH", 0)
    monkeypatch.setattr(limits, "VERY_WIDE", 0)


@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("shape", [(400, 150), (200, 220)], ids=["narrow", "wide"])
def test_the_search_finds_a_minimum_behind_a_rise(large, shape, standardize):
    # Three effects enter only after many noise columns: they are contrasts of near copies, or tiny.
    rng, late = default_rng(0), 0.05 if shape[0] > shape[1] else 0.2
    X, noise = rng.standard_normal(shape), 0.3 * rng.standard_normal(shape[0])
    y = X[:, 6] + X[:, 3:6].sum(1) + noise
    X[:, 3:6] = X[:, :3] + late * X[:, 3:6] if standardize else late / 2 * X[:, 3:6]
    fit = lassoinf.fit_xy(X, y, standardize=standardize)
    whole = fit.loocv(full=True)
    assert fit.loocv().mse <= 1.01 * whole.mse_at(whole.lam_min)
    assert whole.mse_at(fit.lam_max * np.geomspace(1, 0.1, 30)).min() > 1.5 * fit.loocv().mse


def test_a_search_that_skips_says_what_it_covered_and_stays_exact(large):
    w = gaussian(120, 300, 1.0)
    fit = lassoinf.fit_xy(w.X, w.y)
    short, whole = fit.loocv(), fit.loocv(full=True)
    (top, end), *spots = short.searched.to_numpy()
    assert top == np.inf > short.lam_min > end > spots[0][0] >= short.stopped_at > 0
    assert all(high == low for high, low in spots)
    assert (whole.stopped_at, whole.searched.to_numpy().tolist()) == (None, [[np.inf, 0]])
    assert (short.lam_min, short.lam_1se) == pytest.approx((whole.lam_min, whole.lam_1se))
    assert short.curve["lam"].min() == short.stopped_at
    for lams in short.curve["lam"], [short.stopped_at / 3]:
        assert_allclose(short.mse_at(lams), whole.mse_at(lams), 1e-9)
    assert fit.cig(10).lams.min() == pytest.approx(end)
    assert f"only spot values below {end:.4g}" in repr(short)
    for result in fit, short:
        text = " ".join(str(result.summary()).split())
        assert f"every penalty down to {end:.4g}, and below that only {spots[0][0]:.4g}" in text


@pytest.mark.parametrize("groups", [None, np.arange(150) // 3], ids=["cases", "groups"])
def test_spots_find_a_minimum_below_the_paths(large, monkeypatch, groups):
    monkeypatch.setattr(shortcuts, "gcv_penalty", lambda lasso, *_: lasso.path.lam_max)
    w = gaussian(150, 100, 1.0, signals=40)
    fit = lassoinf.fit_xy(w.X, w.y, lam=1, weights=np.linspace(1, 2, 150))
    short, whole = fit.loocv(groups=groups), fit.loocv(groups=groups, full=True)
    assert {short.lam_min, short.lam_1se} <= set(short.searched["high"])
    assert short.mse_at(short.lam_min) <= 1.01 * whole.mse_at(whole.lam_min)
    curve, best = short.curve.set_index("lam"), short.lam_min
    assert_allclose(curve["mse"], whole.mse_at(curve.index), 1e-9)
    assert short.lam_1se == curve.index[curve["mse"] <= curve["mse"][best] + curve["se"][best]][0]
    assert_allclose(curve["se"][best], whole._errors(np.array([best]))[1], 1e-9)


@pytest.mark.parametrize("signals", [2, 40])
def test_slow_refits_at_spots_are_declined_only_past_the_minimum(large, monkeypatch, signals):
    w = gaussian(70, 50, 1.0, signals=signals)
    fit = lassoinf.fit_xy(w.X, w.y, lam=1)
    whole, misled = fit.loocv(full=True), signals > 2
    if misled:
        monkeypatch.setattr(shortcuts, "gcv_penalty", lambda lasso, *_: 0.5 * lasso.path.lam_max)
    monkeypatch.setattr(limits, "SLOW_REFITS", 0)
    monkeypatch.setattr(search.LoocvSearch, "_is_past_minimum", lambda *_, **__: False)
    monkeypatch.setattr(routes, "tolerance", lambda *_: None)  # so that every set is refitted
    monkeypatch.setattr(refitter, "_KEPT_NUMBERS", 0)
    short = fit.loocv()
    assert short.mse_at(short.lam_min) <= 1.01 * whole.mse_at(whole.lam_min)
    assert (len(short.searched) > 1) == misled


@pytest.mark.parametrize("stops", [False, True])
@pytest.mark.parametrize("shape", [(120, 300), (600, 60)], ids=["wide", "tall"])
def test_the_default_graph_comes_from_the_search(request, monkeypatch, shape, stops):
    request.getfixturevalue("large") if stops else None
    w = gaussian(*shape, 1.0)
    fit = lassoinf.fit_xy(w.X, w.y)
    afresh = lassoinf.fit_xy(w.X, w.y, lam=fit.lam).cig()
    followed = spy(monkeypatch, over_penalties, "changes")
    for _ in range(2):
        graph = fit.cig()
        assert_allclose(graph.cooks_d, afresh.cooks_d, 1e-7, 1e-14)
        table = graph.cooks_d
        table.iloc[:] = 0
    assert_allclose(np.diff(graph.fractions), graph.fractions[1])
    assert_allclose(fit.at(graph.lams[40]).fraction, graph.fractions[40])
    assert (graph.stopped_at is not None, len(followed)) == (stops, 0)
    fit.cig(99), fit.cig(groups=np.arange(shape[0])[::-1] // 2)
    assert len(followed) == 2


@pytest.mark.filterwarnings("ignore:The coefficients may not be unique")
def test_refits_far_below_the_optimum_do_not_hold_up_its_choice(monkeypatch):
    X, y = designs.bundled("diabetes")
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    terms = (t for k in (1, 2, 3) for t in itertools.combinations_with_replacement(range(10), k))
    X = np.column_stack([X[:, t].prod(axis=1) for t in terms])
    refits = spy(monkeypatch, refitter, "Downdate")
    fit = lassoinf.fit_xy(X, y)
    loo = fit.loocv()
    assert 0 < loo.stopped_at < fit.lam / 100
    assert loo.mse <= loo.mse_at(fit.lam * np.geomspace(0.01, 20, 500)).min() * (1 + 1e-12)
    assert fit.cig(5).lams.min() == loo.stopped_at
    assert "stopped early" in " ".join(str(fit.summary()).split())
    assert len(refits) < 30


@pytest.mark.parametrize("factor", [10, 0.1, 0])
def test_the_norm_includes_the_penalty_factors_and_so_is_monotone(factor):
    X, y = designs.bundled("diabetes")
    factors = np.where(np.arange(10) == 8, factor, 1.0)
    start = lassoinf.fit_xy(X, y, lam=5, penalty_factor=factors)
    reference = Reference(X, y, penalty_factor=factors)
    fits = [start.at(lam) for lam in start.lam_max * np.geomspace(0.99, 1e-4, 60)]
    assert (np.diff([fit.fraction for fit in fits]) > 0).all()
    for fit in start, *fits[::6]:
        assert fit.norm == pytest.approx(np.abs(reference.refit(fit.lam)[1:]) @ reference.pen)
        assert_allclose([fit.at(fraction=fit.fraction).lam, fit.at(norm=fit.norm).lam], fit.lam)


def test_all_works_on_the_part_of_the_path_that_can_be_verified(monkeypatch):
    def follow(F, pen, qr, size, walk, *rest, real=path.follow_path):
        last, size = real(F, pen, qr, size, walk, *rest)
        walk.coefs[1 : last + 1][walk.lams[1 : last + 1] < 0.001] *= 1.001
        return last, size

    X, y = designs.bundled("diabetes")
    whole = lassoinf.fit_xy(X, y)
    lam, distances, knots = whole.lam, whole.influence().cooks_d, whole.path().index
    monkeypatch.setattr(path, "follow_path", follow)
    fit = lassoinf.fit_xy(X, y)
    with pytest.warns(LassoInfWarning, match="The path ends at lam="):
        end = fit.path().index[-1]
    assert end in knots[:-1]
    assert_allclose([fit.lam, *fit.influence().cooks_d], [lam, *distances])
    assert (fit.loocv().stopped_at, fit.at(fraction=1).lam, fit.cig(5).lams.min()) == (end,) * 3
    assert fit.fraction == pytest.approx(fit.norm / whole.at(end).norm)
    assert "The path ends" in str(fit.summary())
    assert fit.at("bic").lam == whole.at("bic").lam
    fit.plot_path(deleted=True), fit.plot_selection()
    pyplot.close("all")
    with pytest.raises(LassoInfError, match="Use a larger penalty"):
        fit.at(end / 2).params.sum()


@pytest.mark.filterwarnings("ignore::lassoinf.LassoInfWarning")
def test_the_search_finds_a_late_minimum_that_gcv_takes_for_the_higher_one(large, monkeypatch):
    # Columns with a single case add to GCV's degrees of freedom, but little to the true error.
    rng = default_rng(1)
    X, hidden = rng.normal(size=(300, 160)), rng.normal(size=300)
    X[:, 1] = X[:, 0] + 0.03 * hidden
    X[:, -50:] = np.eye(300, 50)
    y = 2 * hidden + X[:, 2] + 2 * rng.normal(size=300)
    fit = lassoinf.fit_xy(X, y)
    whole = fit.loocv(full=True)
    best = whole.curve.loc[whole.curve["mse"].idxmin()]
    assert fit.loocv().mse <= best["mse"] + best["se"] / 10

    monkeypatch.setattr(shortcuts, "gcv_dip", lambda _, lam: (lam, 1.0))
    assert lassoinf.fit_xy(X, y).loocv().mse > best["mse"] + best["se"]
