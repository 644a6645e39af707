"""Work that is skipped, deferred or shared out changes no result."""

import gc
import weakref

import numpy as np
import pytest

import lassoinf
from benchmarks.workloads import gaussian
from lassoinf._core import limits
from lassoinf._core.sets import Sets
from lassoinf._engine.homotopy import path
from lassoinf._engine.homotopy.deletion import (
    chunk,
    intervals,
    kkt,
    refitter,
    routes,
    working_set,
    workspace,
)
from lassoinf._engine.homotopy.deletion.batch import Interval
from lassoinf._engine.homotopy.loocv import minimiser
from lassoinf._engine.least_squares import hat
from lassoinf._runtime import executor
from tests.engine.test_exactness import SEEDS, TOLERANCE, both, check_deletions, singles


def spy(monkeypatch, owner, name):
    """The list of what a function returns from now on."""
    real, results = getattr(owner, name), []

    def recorded(*arguments, **options):
        results.append(real(*arguments, **options))
        return results[-1]

    monkeypatch.setattr(owner, name, recorded)
    return results


def patch_working_set(monkeypatch, name, value):
    """Fix a rule for working sets, on which the length of an interval depends too."""
    for module in working_set, intervals:
        monkeypatch.setattr(module, name, lambda *_: value)


@pytest.mark.parametrize("seed", range(3))
def test_columns_proved_safe_hide_no_violation(monkeypatch, seed):
    w, rng = gaussian(200, 1500, 1.5, signals=20), np.random.default_rng(seed)
    fitted, reference = both(w.X, w.y + rng.standard_normal(200), weights=rng.uniform(0.5, 1, 200))
    patch_working_set(monkeypatch, "spare_columns", 0)
    screens = spy(monkeypatch, chunk, "Screen")
    # Small residuals, since only a small move in fit proves many columns safe.
    rows = np.argsort(np.abs(fitted.resid(3.0)))[:60]
    caught = 0
    for part in rows.reshape(-1, 6):
        screens.clear()
        check_deletions(fitted, reference, 3.0, Sets.singles(part))
        caught += len(screens[0]._columns) < 1000 and screens[0].failed.any()
    assert caught


@pytest.mark.parametrize("kind", ["gaussian", "binary", "copies"])
@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 3])
def test_paths_on_a_working_set_equal_those_on_all_columns(monkeypatch, kind, seed):
    rng, n, p = np.random.default_rng(seed), 24, 150
    X = rng.standard_normal((n, 1)) + rng.standard_normal((n, p))
    X = {"binary": (X > 1) * 1.0, "copies": X[:, rng.integers(90, size=p)]}.get(kind, X)
    options = {"weights": rng.uniform(0.5, 2, n), "penalty_factor": np.r_[0, np.ones(p - 1)]}
    y = X[:, 1:4].sum(axis=1) + rng.standard_normal(n)

    def results():
        model, reference = both(X, y, **options)
        lams = model.lam_max * np.append(np.geomspace(1, 1e-3, 60), 0)
        each = [singles(model)] + [Sets.from_codes(np.arange(n) % 9)] * (kind != "binary")
        for lam in lams[[10, 40]]:
            check_deletions(model, reference, lam, each[-1])
        errors = [model.error_curve(sets).mse(lams) for sets in each]
        return np.vstack(errors + [model.changes(sets, lams)[0] for sets in each])

    expected, screens = results(), spy(monkeypatch, chunk, "Screen")
    patch_working_set(monkeypatch, "spare_columns", 8)
    patch_working_set(monkeypatch, "is_screened", True)
    np.testing.assert_allclose(results(), expected, rtol=1e-7, atol=1e-10)
    assert 0 < np.concatenate([screen.failed for screen in screens]).mean() < 1


def test_copies_are_not_followed_but_near_copies_are():
    rng = np.random.default_rng(0)
    X, y = rng.integers(2, size=(30, 60)) * 1.0, rng.integers(2, size=30) * 1.0
    X[:, 10], X[:, 11], X[:, 12], X[:, 13] = X[:, 0], 1 - X[:, 1], 3 * X[:, 2], X[:, 3]
    X[:, 14] = X[:, 4] + 1e-11 * rng.standard_normal(30)
    model = both(X, y, penalty_factor=np.where(np.arange(60) == 13, 0.5, 1))[0]
    assert np.flatnonzero(~model.path.distinct).tolist() == [10, 11, 12]


def test_a_change_in_fit_that_cancels_is_found_again(monkeypatch):
    def counted(*arguments, real=kkt.check_sets):
        everyone = real(*arguments)
        cancelled.append(np.isnan(arguments[-1]).sum())
        return everyone

    rng, cancelled = np.random.default_rng(0), []
    X, y = rng.standard_normal((60, 1)) + 3e-3 * rng.standard_normal((60, 2)), rng.normal(size=60)
    Q = np.linalg.qr(np.column_stack([np.ones(60), X]))[0]
    hat, resid, fitted = (Q * Q).sum(axis=1), y - Q @ (y @ Q), both(X, y)[0]
    monkeypatch.setattr(kkt, "check_sets", counted)
    change = fitted.delete(singles(fitted), 0.0).change
    moves = np.sqrt(hat) * np.abs(resid) / (1 - hat)
    np.testing.assert_allclose(np.sqrt(change), moves, rtol=0, atol=1e-11 * np.linalg.norm(y))
    assert sum(cancelled) > 30


def test_a_column_that_enters_and_leaves_between_checks_is_not_missed(monkeypatch):
    monkeypatch.setattr(path, "_LARGE_DESIGN", 0)
    monkeypatch.setattr(path, "_SPARE_COLUMNS", 20)
    tries, kept = (spy(monkeypatch, path.LassoPath, name) for name in ("_follow", "_extended"))
    for seed in range(6):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((70, 5)) @ rng.standard_normal((5, 300))
        fitted, reference = both(X + rng.standard_normal(X.shape), rng.standard_normal(70))
        lams = fitted.table().lams
        for lam in *lams, *(lams[1:] + lams[:-1]) / 2:
            assert (
                reference.violation(fitted.coefficients(np.array([lam])).padded[0], lam)
                <= TOLERANCE
            )
    assert len(tries) > len(kept)


@pytest.mark.parametrize("rows", [10, 2048])
def test_a_case_that_alone_fixes_a_column_leaves_the_tall_route(monkeypatch, rows):
    def others(X):
        model = both(X, w.y)[0]
        first, _ = routes.first_routes(model, singles(model))
        return routes.routes_on(model, singles(model), first, Interval(1.0, 0.0)).nonzero()[0]

    monkeypatch.setattr(hat, "_ROWS", rows)
    w = gaussian(400, 5, 1.0)
    assert others(w.X).tolist() == []
    assert others(np.column_stack([w.X, w.X[:, 0] + (np.arange(400) == 7)])).tolist() == [7]


def test_a_saturated_deletion_follows_its_path_to_zero_without_a_refit(monkeypatch):
    monkeypatch.setattr(refitter, "Downdate", None)
    w = gaussian(25, 800, 1.0)
    fitted, reference = both(w.X, w.y, penalty_factor=np.r_[0, np.ones(799)])
    last = fitted.table().lams[-2]
    for sets in Sets.singles(np.arange(6)), Sets.of(np.arange(12).reshape(4, 3)):
        lams = last * np.array([3, 0.5, 0.01])
        expected = [
            np.mean([reference.press(lam, sets[k]) ** 2 for k in range(len(sets))]) for lam in lams
        ]
        np.testing.assert_allclose(fitted.error_curve(sets).evaluate(lams)[0], expected, 1e-7)


def test_the_search_is_the_same_in_batches(monkeypatch):
    w = gaussian(150, 120, 1.0)
    whole = lassoinf.fit_xy(w.X, w.y).loocv()
    monkeypatch.setattr(minimiser, "_KNOTS_PER_CHUNK", 100)
    tables = spy(monkeypatch, minimiser.IntervalLoss, "_tables")
    split = lassoinf.fit_xy(w.X, w.y).loocv()
    assert (split.lam_min, split.lam_1se) == pytest.approx((whole.lam_min, whole.lam_1se), 1e-10)
    assert max(map(len, tables)) > 1


@pytest.mark.parametrize("large", [0, np.inf], ids=["early stop", "whole path"])
def test_work_done_ahead_gives_the_same_bits(monkeypatch, large):
    monkeypatch.setattr(limits, "LARGE_LASSO_SEARCH", large)
    monkeypatch.setattr(limits, "VERY_WIDE", 0)
    monkeypatch.setattr(executor, "_BLOCK_FLOPS", 1e5)  # so that every product is shared out
    w = gaussian(160, 700, 1.0)

    def numbers(n_jobs):
        given = lassoinf.fit_xy(w.X, w.y, lam=1.0, n_jobs=n_jobs)
        distances = given.influence().cooks_d
        loo = given.loocv()
        assert (loo.stopped_at is None) == bool(large)
        return [*distances, loo.lam_min, loo.lam_1se, *given.at(0.05).params]

    assert numbers(1) == numbers(3)


@pytest.mark.parametrize("large", [0, np.inf], ids=["early stop", "whole path"])
def test_a_discarded_fit_is_freed_without_the_garbage_collector(monkeypatch, large):
    monkeypatch.setattr(limits, "LARGE_LASSO_SEARCH", large)
    monkeypatch.setattr(limits, "VERY_WIDE", 0)
    w = gaussian(60, 200, 1.0)
    lassoinf.fit_xy(w.X, w.y).influence().summary_frame()  # compiling leaves cycles of its own
    gc.disable()
    try:
        fit = lassoinf.fit_xy(w.X, w.y, n_jobs=1)
        fit.influence().summary_frame(), fit.loocv().lam_1se, fit.loocv(full=True), fit.cig()
        data = weakref.ref(fit._state.model.reduced.X)
        del fit
        assert data() is None
    finally:
        gc.enable()


def test_the_memo_derives_each_pivot_row_once(monkeypatch):
    memos, w = spy(monkeypatch, workspace, "Memo"), gaussian(4000, 60, 1.0)
    lassoinf.fit_xy(w.X, w.y)
    assert memos
    for memo in memos:
        held = np.sort(memo.table[memo.table >= 0])
        assert len(held) > 100
        np.testing.assert_array_equal(held, np.arange(len(held)))
        assert len(np.unique(memo.key[held])) == len(held)


def test_a_memo_that_fills_up_changes_nothing(monkeypatch):
    def cramped(real=workspace.Memo, **parts):
        room = len(parts["pivots"]) + 70
        table = parts["table"][: 1 << room.bit_length()]
        return real(**parts | {"key": parts["key"][:room], "table": table})

    w = gaussian(4000, 60, 1.0)
    expected = lassoinf.fit_xy(w.X, w.y).loocv()
    monkeypatch.setattr(workspace, "Memo", cramped)
    monkeypatch.setattr(workspace, "general_workspace", None)
    found = lassoinf.fit_xy(w.X, w.y).loocv()
    np.testing.assert_allclose(
        [found.lam_min, found.mse], [expected.lam_min, expected.mse], rtol=1e-10
    )
