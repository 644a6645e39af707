"""The routes that only larger or harder problems take."""

import tracemalloc

import numpy as np
import pytest

import lassoinf
from benchmarks.workloads import gaussian
from lassoinf._core.sets import Sets
from lassoinf._engine.homotopy.deletion import chunk, working_set, workspace
from tests import designs
from tests.engine.test_exactness import both, check_deletions, singles
from tests.oracle import Reference


@pytest.mark.parametrize("screened", [256, 1])
def test_screening_misses_no_column(monkeypatch, screened):
    monkeypatch.setattr(working_set, "_LEAST_SPARE", screened)
    w = gaussian(40, 3000, 1.0)
    model, reference = both(w.X, w.y)
    for lam in 3.0, 1.0, 0.05:
        check_deletions(model, reference, lam, singles(model))
        check_deletions(model, reference, lam, Sets.from_codes(np.arange(40) % 4))


@pytest.mark.parametrize("shape", [(60, 150), (70, 70), (400, 150)])
def test_paths_over_several_intervals_equal_refits(shape):
    w = gaussian(*shape, 1.0)
    model, reference = both(w.X, w.y)
    rows, lams = np.arange(3), model.lam_max * np.geomspace(1, 1e-3, 40)
    grid = model.changes(Sets.singles(rows), lams)[0]
    mse = model.error_curve(Sets.singles(rows), full=True).evaluate(lams)[0]
    for g in 5, 20, 39:
        np.testing.assert_allclose(grid[:, g], [reference.change(lams[g], [i]) for i in rows], 1e-6)
        assert mse[g] == pytest.approx(np.mean([reference.press(lams[g], [i]) ** 2 for i in rows]))


def test_the_kernel_for_tall_data_needs_no_help_on_ordinary_data(monkeypatch):
    monkeypatch.setattr(workspace, "general_workspace", None)
    w = gaussian(300, 60, 1.0)  # enough different active sets to fill its table of rows many times
    model, reference = both(w.X, w.y)
    press = check_deletions(model, reference, 0.4, singles(model)).press
    assert model.error_curve().evaluate(np.array([0.4]))[0] == pytest.approx(np.mean(press**2))


@pytest.mark.parametrize("kind", ["gaussian", "wide"])
def test_a_wrong_answer_from_a_kernel_is_caught_and_repaired(monkeypatch, kind):
    def spoilt(*arguments, real=chunk._run):
        out = real(*arguments)
        out.coefs[::2] *= 1 + 1e-7
        out.t[1::2] += 1e-7
        out.knot_t[:] = out.change[:] = 9.0
        return out

    model, reference = both(*designs.small(kind, 0))
    lams = model.lam_max * np.array([0.3, 0.2])
    mse, grid = model.error_curve().evaluate(lams)[0], model.changes(singles(model), lams)[0]
    monkeypatch.setattr(chunk, "_run", spoilt)
    check_deletions(model, reference, lams[0], singles(model))
    np.testing.assert_allclose(model.error_curve(singles(model)).evaluate(lams)[0], mse, 1e-9)
    np.testing.assert_allclose(model.changes(singles(model), lams)[0], grid, 1e-7)


@pytest.mark.parametrize("p", [8, 300])
def test_large_sets(p):
    w = gaussian(200, p, 1.0)
    model, reference = both(w.X, w.y, weights=np.linspace(1, 3, 200))
    sets = Sets.of([np.arange(64), np.arange(65), np.arange(3, 200)])
    for lam in 2.0, 0.1:
        check_deletions(model, reference, lam, sets)


@pytest.mark.parametrize("code", [9999, 999_999, 999_999_999, -1e14])
@pytest.mark.parametrize("column", [0, 1, -1], ids=["dense", "mostly zero", "response"])
@pytest.mark.parametrize("rows", [[0], [3, 11]])
@pytest.mark.parametrize("p", [3, 40])
def test_deleting_a_missing_value_code_leaves_the_clean_fit(code, column, rows, p):
    w = gaussian(20, p, 1.0, signals=3)
    table = np.column_stack([w.X, w.y])
    table[:14, 1] = 0.0
    table[rows, column] = code
    X, y = table[:, :-1], table[:, -1]
    clean = Reference(np.delete(X, rows, axis=0), np.delete(y, rows), standardize=False)
    model, sets = both(X, y, standardize=False)[0], Sets.of([np.array(rows)])
    lams = np.array([1.0, 0.5] + [0.0] * (p < 20))
    mse, grid = model.error_curve(sets).evaluate(lams)[0], model.changes(sets, lams)[0][0]
    for g, lam in enumerate(lams):
        expected, deleted = clean.refit(lam), model.delete(sets, lam)
        np.testing.assert_allclose(deleted.coefficients().padded[0], expected, rtol=1e-7, atol=1e-8)
        fitted = expected[0] + X @ expected[1:]
        assert mse[g] == pytest.approx(np.mean((y - fitted)[rows] ** 2))
        assert grid[g] == pytest.approx(((y - model.resid(lam) - fitted) ** 2).sum())


def test_a_path_that_is_not_unique_keeps_to_the_limit_of_the_case_weight():
    # Without case 1 the two columns are the same.
    X, y = np.array([[0, 0, 0, 1, 0], [0, 1, 0, 1, 0]]).T, [1, 1, 0, 1, 1]
    model, reference = both(X, y, standardize=False)
    lams = np.linspace(0.39, 0.01, 20)
    expected = [reference.change(lam, [1], omega=1e-6) for lam in lams]
    np.testing.assert_allclose(model.changes(singles(model), lams)[0][1], expected, atol=1e-5)


def test_all_routes_keep_to_that_limit_on_fingerprints_that_differ_in_one_case():
    model, _ = both(*designs.bundled("permeability"), standardize=False)
    lams = model.lam_max * np.geomspace(1e-3, 1e-5, 40)
    grid = model.changes(singles(model), lams)[0]
    for g in 0, 20, 39:
        np.testing.assert_allclose(
            model.delete(singles(model), lams[g]).change, grid[:, g], 1e-6, 1e-6
        )
    for row in 9, 26:
        limit = model.down_weight(np.array([row]), lams[20]).change(1e-9)
        assert grid[row, 20] == pytest.approx(limit, rel=1e-5)


@pytest.mark.parametrize("p", [3, 40])
def test_a_case_of_vanishing_weight_keeps_its_residual(p):
    w = gaussian(20, p, 1.0, signals=3)
    model, _ = both(w.X, w.y, weights=np.r_[1e-40, np.ones(19)])
    press = model.delete(singles(model), 1.0).press[0]
    assert press == pytest.approx(
        w.y[0] - model.coefficients(np.array([1.0])).padded[0] @ np.r_[1, w.X[0]]
    )


@pytest.mark.filterwarnings("error")
def test_the_largest_float_is_a_penalty_like_any_other():
    w = gaussian(20, 3, 1.0, signals=3)
    fit = lassoinf.fit_xy(w.X, w.y / 1000, fraction=0.5).at(np.finfo(float).max)
    np.testing.assert_allclose(fit.params, [w.y.mean() / 1000, 0, 0, 0])
    expected = fit.at(10 * fit.lam_max).influence().summary_frame()
    assert fit.influence().summary_frame().equals(expected)


@pytest.mark.parametrize("shape", [(20_000, 10), (30, 20_000)])
def test_no_square_matrix_of_the_long_side_is_built(shape):
    w = gaussian(*shape, 2.0)
    lassoinf.fit_xy(w.X[:40, :80], w.y[:40], lam=1.0).influence().summary_frame()
    tracemalloc.start()
    lassoinf.fit_xy(w.X, w.y, lam=w.lam).influence().summary_frame()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000**2 * 8 / 50
