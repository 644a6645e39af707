"""Each condition of each KKT check rejects a solution that breaks it and no other.

These tests are small, so that they also run with NUMBA_DISABLE_JIT=1. tools/mutations.py removes
each condition in turn, and expects a failure here.
"""

import numpy as np
import pytest

from benchmarks.workloads import gaussian
from lassoinf import LassoInfError
from lassoinf._core.sets import Sets
from lassoinf._engine.homotopy import path
from lassoinf._engine.homotopy.deletion import chunk, driver, kkt
from lassoinf._engine.homotopy.deletion.accuracy import KktTolerance
from lassoinf._engine.homotopy.deletion.batch import Interval, OutputOptions
from lassoinf._engine.homotopy.deletion.routes import Route
from lassoinf._engine.homotopy.deletion.tableau import build_tableau
from lassoinf._kernels import deletion, knot_check, tall
from lassoinf._kernels.kkt import (
    Deleted,
    check_residuals,
    mark_at_risk,
    mark_violations,
)
from lassoinf._kernels.output import Checkpoints
from lassoinf._kernels.screen import Ends, mark_in_doubt
from lassoinf._kernels.tableau import DeletedCases
from lassoinf._runtime.progress import Progress
from tests.engine.test_exactness import both, check_deletions, singles
from tests.oracle import Reference

ROWS, LAM, TOLERANCE = np.array([2, 5]), 0.2, 1e-11
FAULTS = ["active low", "active high", "sign", "inactive", "case", "nan"]


@pytest.fixture
def model():
    w = gaussian(14, 6, 1.0)
    return both(w.X, w.y)[0]


def solution(model, fault=None, rows=ROWS, omega=0.0):
    """β, t and c in reduced units, of a nearby problem whose conditions differ in one respect."""
    X, y, pen = model.reduced.X, model.reduced.y, model.reduced.pen.copy()

    def solve(pen, omega):
        params = Reference(X, y, penalty_factor=pen, standardize=False).refit(LAM, rows, omega)
        resid = y - params[0] - X @ params[1:]
        t = (1 - omega) * resid[rows]
        return params[1:], t, resid @ X - t @ X[rows]

    beta, t, corr = solve(pen, omega)
    j = np.abs(beta).argmax()
    assert 1 < np.count_nonzero(beta) < len(beta)
    if fault == "sign":  # the weakest column overshoots 0, with its correlation still on the bound
        return _overshoot(model, beta, rows, omega)
    pen[j] *= {"active low": 1 - 1e-8, "active high": 1 + 1e-8, "inactive": 1e6}.get(fault, 1)
    beta, t, corr = solve(pen, omega + 1e-8 * (fault == "case"))
    beta[j] *= np.nan if fault == "nan" else 1
    return beta, t, corr


def _overshoot(model, beta, rows, omega):
    """The equations hold on one more column, with a sign that its coefficient does not have."""
    X, y, pen = model.reduced.X, model.reduced.y, model.reduced.pen
    weights = np.ones(len(y))
    weights[rows] = omega
    for j in np.flatnonzero(beta == 0):
        for side in 1, -1:
            sign = np.sign(beta)
            sign[j] = side
            A = sign != 0
            table = np.column_stack([np.ones(len(y)), X[:, A]])
            push = np.append(0, LAM * (pen * sign)[A])
            fit = np.linalg.solve((table.T * weights) @ table, (y * weights) @ table - push)
            wrong, resid = np.zeros(len(beta)), y - table @ fit
            wrong[A], corr = fit[1:], (weights * resid) @ X
            if (np.sign(wrong) != sign).sum() == 1 and (np.abs(corr) < LAM * pen)[~A].all():
                return wrong, (1 - omega) * resid[rows], corr
    raise AssertionError("no column overshoots alone")


@pytest.mark.parametrize("fault", [None, *FAULTS])
def test_the_check_of_a_deletion(model, fault):
    (beta, t, _), point, reduced = solution(model, fault), model.point(LAM), model.reduced
    resid = (reduced.y - reduced.X @ point.coefs)[ROWS]
    cases = Deleted(np.array([0, 2]), reduced.X[ROWS], reduced.Q0[ROWS], resid, t)
    tolerance = KktTolerance(TOLERANCE, TOLERANCE, TOLERANCE)
    verdict = kkt.check_deletions(
        model.data, point, tolerance, cases, np.arange(6), model.factor.F, beta[None]
    )
    assert verdict.passed.tolist() == [fault is None]


@pytest.mark.parametrize("fault", [None, *FAULTS])
def test_the_check_of_a_knot_inside_an_interval(model, fault):
    (beta, t, corr), reduced = solution(model, fault), model.reduced
    shared = build_tableau(model, Interval(2 * LAM, LAM / 2), 1, np.arange(6))
    tableau, hat = shared.tableau, shared.basis.hat_rows(reduced, ROWS)
    checksum = knot_check.Checksum(*shared.checksum_terms, 1, TOLERANCE, TOLERANCE)
    cases, terms = DeletedCases(reduced.X[ROWS], None, hat, None, reduced.y[ROWS]), np.zeros((3, 8))
    knot_check.start_check(terms, checksum, tableau, cases)
    sign = np.where(beta != 0, np.sign(corr), 0.0)
    assert (sign != tableau.sign).any()
    for j in np.flatnonzero(sign != tableau.sign):
        knot_check.note_pivot(terms, checksum.g, tableau.pen, j, tableau.sign[j], sign[j])
    pen = np.append(tableau.pen, [0, 0])
    value, sign = np.append(np.where(sign, beta, corr), t), np.append(sign, np.sign(t))
    scratch = np.vstack([value, value, sign, value, value, np.where(pen, pen, np.inf), terms])
    with np.errstate(all="ignore"):
        general = np.vstack([value, value, value, value, terms])
        assert deletion._scan(sign, pen, general, (LAM, LAM), checksum) == (fault is None)
        assert tall._scan(scratch, (LAM, LAM), checksum)[2] == (fault is None)


@pytest.mark.parametrize("fault", [None, "active low", "active high", "sign", "inactive"])
def test_the_check_of_a_knot_of_the_path(model, fault):
    beta, _, corr = solution(model, fault)
    out, lams, tolerances = np.zeros((1, 6), dtype=bool), np.array([LAM]), np.array([TOLERANCE])
    mark_violations(corr[None], np.arange(6), beta[None], lams, model.reduced.pen, tolerances, out)
    assert out.any() == (fault is not None)


@pytest.mark.parametrize("fault", [None, *FAULTS])
def test_the_check_of_a_case_weight(model, fault):
    beta, t, _ = solution(model, fault, omega=0.3)
    weights = model.down_weight(ROWS, LAM * model.units.y)
    assert weights._passes(np.flatnonzero(beta), beta[beta != 0], t, 0.3) == (fault is None)


def test_a_carried_residual_must_be_that_of_the_coefficients():
    z, coefs, (rss, tolerances) = np.array([0.6, 0.8]), np.ones((3, 1)), np.empty((2, 3))
    resid = np.array([[3e-4, 4e-4]] * 3)
    fitted = z - resid + [[0, 0], [0, 1e-10], [np.nan, 0]]
    check_residuals(z, fitted, coefs, resid, rss, tolerances)
    np.testing.assert_allclose(rss, 25e-8)
    np.testing.assert_allclose(tolerances, [5e-4 * TOLERANCE, np.nan, np.nan])


def test_a_column_is_at_risk_from_the_move_and_from_the_shifted_response():
    case = np.array([[0.0, 0.0, -0.3]]), np.array([0, 1]), np.array([0]), np.ones(1)
    corr, out = np.array([0.1, 0.45, 0.15]), np.zeros(3, bool)
    mark_at_risk(*case, np.array([0.1]), corr, np.full(3, 0.5), np.empty(3), out)
    assert out.tolist() == [False, True, True]


@pytest.mark.parametrize(
    ("above", "below", "error", "knots", "doubt"),
    [
        (1.5, 0.5, 0.0, 5, False),
        (1.5, -0.6, 0.0, 5, True),  # 4 · 0.5 · 0.4 is less than K = 0.9
        (1.4, 0.5, 0.08, 5, True),
        (1.5, 1.0, 0.0, 1, False),  # with no knot between, only the ends count
        (1.5, 1.001, 0.0, 1, True),
        (2.0, 1.0, 0.0, 1, True),
        (1.5, np.nan, 0.0, 1, True),
    ],
)
def test_a_column_outside_the_working_set_between_two_knots(above, below, error, knots, doubt):
    # From λ = 2 to 1 one column leaves, one enters and one stays: K = 1 · 0.5 + 0.4 · 1.
    coefs, corr = [[1, 0, -3], [0, -0.4, -5]], [[np.inf, -1, -np.inf], [0.5, -np.inf, -np.inf]]
    kept = Checkpoints(8, np.array([[0, 2]]), np.array([0, knots]), np.array(coefs), np.array(corr))
    top, low = rows = np.array([[0], [1]])
    ends = Ends(rows[:, 0], np.array([2.0, 1]), np.full(2, error), np.float32([[above], [below]]))
    column, sets = np.zeros((2, 1), dtype=bool)
    mark_in_doubt(kept, np.ones(3), ends, top, low, np.ones(1), np.zeros(1), column, sets)
    assert column[0] == sets[0] == doubt


def _factor_data(seed, n, p):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, 3)) @ rng.standard_normal((3, p)) + rng.standard_normal((n, p))
    return X, rng.standard_normal(n)


@pytest.mark.parametrize("seed", [7, 18, 19])
def test_a_deleted_path_needs_a_column_that_neither_end_shows(monkeypatch, seed):
    (model, reference), rows = both(*_factor_data(seed, 12, 30)), [0]
    high, low = model.path.lam_max * np.array([0.8, 0.05])
    lams = np.geomspace(high, low, 25)
    used = np.array([reference.refit(lam * model.units.y, rows)[1:] != 0 for lam in lams])
    fit_uses = model.coefficients(lams * model.units.y).slopes.any(axis=0)
    (passing, *_) = np.flatnonzero(used.any(axis=0) & ~used[0] & ~used[-1] & ~fit_uses)
    monkeypatch.setattr(driver, "first_working_set", lambda *_: np.delete(np.arange(30), passing))
    with Progress("", 1, False) as progress:
        deleter = driver.Driver(model, Sets.singles(rows), OutputOptions(knots=True), progress)
        (batch,) = deleter.solve(Interval(high, low))
    knots = slice(*batch.paths.span[0])
    found = np.interp(-lams, -batch.paths.lams[knots], batch.paths.t[knots, 0]) * model.units.y
    expected = [reference.press(lam * model.units.y, rows)[0] for lam in lams]
    np.testing.assert_allclose(found, expected, atol=1e-9)
    assert deleter.route.tolist() == [Route.TABLEAU]


@pytest.mark.parametrize("seed", [1, 3, 4])
def test_the_path_needs_a_column_that_neither_end_shows(monkeypatch, seed):
    data = _factor_data(seed, 12, 30)
    whole = both(*data)[0]
    lams = whole.table().lams
    used = whole.coefficients(lams).slopes != 0
    last = int(np.flatnonzero((used[:-1] & ~used[1:]).any(axis=1))[0]) + 2
    (passing,) = np.flatnonzero(used[:last].any(axis=0) & ~used[last])
    monkeypatch.setattr(path.LassoPath, "working_mask", lambda *_: np.arange(30) != passing)
    np.testing.assert_allclose(both(*data)[0].table(lams[last]).lams[:last], lams[:last])


@pytest.mark.parametrize("shape", [(14, 6), (8, 12)], ids=["tall", "wide"])
@pytest.mark.parametrize("fault", [None, "knots", "end"])
def test_what_fails_a_check_is_refitted(monkeypatch, shape, fault):
    def checksum(g, gram_g, total, *rest, real=chunk.Checksum):
        return real(g, gram_g, total + 1e-9 * (fault == "knots"), *rest)

    def run(*arguments, real=chunk._run):
        out = real(*arguments)
        out.t[:] += 1e-9 * (fault == "end")
        return out

    monkeypatch.setattr(chunk, "Checksum", checksum)
    monkeypatch.setattr(chunk, "_run", run)
    w = gaussian(*shape, 1.0)
    model, reference = both(w.X, w.y)
    with Progress("", 1, False) as progress:
        deleter = driver.Driver(model, singles(model), OutputOptions(knots=True), progress)
        batches = deleter.solve(Interval(0.5, 0.05))
    expected = Route.DOWNDATE if fault else Route.TALL if model.factor.tall else Route.TABLEAU
    assert set(deleter.route) == {expected}
    press = {k: t * model.units.y for b in batches for k, t in zip(b.numbers, b.t, strict=True)}
    assert len(press) == shape[0]
    for k, found in press.items():
        assert found == pytest.approx(reference.press(0.05 * model.units.y, [k])[0], abs=1e-11)


@pytest.mark.parametrize("spoilt", ["coefs", "lams"])
def test_the_path_ends_at_the_last_knot_that_passes(monkeypatch, spoilt):
    def follow(F, pen, qr, size, walk, *rest, real=path.follow_path):
        found = real(F, pen, qr, size, walk, *rest)
        getattr(walk, spoilt)[3] *= 1 + 1e-8
        return found

    w = gaussian(14, 6, 1.0)
    lams = both(w.X, w.y)[0].table().lams
    monkeypatch.setattr(path, "follow_path", follow)
    model = both(w.X, w.y)[0]
    np.testing.assert_array_equal(model.table().lams, lams[:3])
    with pytest.raises(LassoInfError, match="could not be verified"):
        model.coefficients(lams[3:4])


@pytest.mark.parametrize("shape", [(12, 3), (7, 9)], ids=["tall", "wide"])
def test_every_kernel_on_a_small_problem(shape):
    w = gaussian(*shape, 1.0, signals=3)
    (model, reference), n = both(np.round(w.X), w.y), shape[0]
    for sets in singles(model), Sets.from_codes(np.arange(n) % 4):
        curve = model.error_curve(sets)
        lams = np.array([curve.lam_1se, 0.31, 0.3, curve.lam_min, 0.0])
        each = [check_deletions(model, reference, lam, sets) for lam in lams]
        np.testing.assert_allclose(model.changes(sets, lams)[0].T, [d.change for d in each])
        np.testing.assert_allclose(curve.evaluate(lams)[0], [np.mean(d.press**2) for d in each])
    params = model.down_weight(ROWS, 0.3).coefficients(0.2).padded
    assert reference.violation(params, 0.3, ROWS, 0.2) < 1e-9
