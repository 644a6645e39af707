"""A response with almost no noise, whose last knots lie among the engine's tolerances."""

import numpy as np
import pytest
from scipy.optimize import linprog

import lassoinf
from lassoinf._engine.homotopy.deletion import intervals

pytestmark = pytest.mark.filterwarnings("ignore::lassoinf.LassoInfWarning")
noises = pytest.mark.parametrize("noise", [0, 1e-13, 1e-11, 1e-10, 1e-9, 1e-8, 1e-7, 1e-5])


def sample(n, p, signals, noise, seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    return X, X[:, :signals].sum(axis=1) + noise * rng.normal(size=n)


def interpolating_fits(X, y):
    """Row k holds the fitted values of the least L1 norm that fits every case but k."""
    table = np.column_stack([np.ones(len(y)), X])
    table, cost = np.hstack([table, -table]), np.tile(np.r_[0, X.std(axis=0)], 2)
    kept = ~np.eye(len(y), dtype=bool)
    return np.array([table @ linprog(cost, A_eq=table[k], b_eq=y[k]).x for k in kept])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("knots", [40, 2])
def test_every_route_reaches_the_interpolating_fits(monkeypatch, seed, knots):
    monkeypatch.setattr(intervals, "knots_per_tableau", lambda *_: knots)
    X, y = sample(15, 20, 7, 0, seed)
    fits = interpolating_fits(X, y)
    press, moves = y - fits.diagonal(), np.linalg.norm(fits - y, axis=1)
    assert np.abs(press).max() > 0.1
    for noise in 10.0 ** -np.arange(8, 14):
        fit = lassoinf.fit_xy(*sample(15, 20, 7, noise, seed), lam=0, sigma2=1 / 21)
        for lam in 0, 1e-12, 1e-9:
            influence = fit.at(lam).influence()
            np.testing.assert_allclose(influence.resid_press, press, atol=1e-5)
            np.testing.assert_allclose(np.sqrt(influence.cooks_d), moves, atol=1e-5)
            assert fit.loocv().mse_at(lam) == pytest.approx(np.mean(press**2), abs=1e-5)
        graph = fit.cig(lams=[1e-10, 1e-11, 0]).cooks_d.to_numpy()
        np.testing.assert_allclose(np.sqrt(graph).T, [moves] * 3, atol=1e-5)


@noises
@pytest.mark.parametrize("shape", [(40, 80), (60, 40), (100, 10)])
def test_the_chosen_penalty_beats_a_grid_of_all_sizes(shape, noise):
    for seed in 18, 21, 22, 23, 30:
        fit = lassoinf.fit_xy(*sample(*shape, 3, noise, seed))
        loo = fit.loocv()
        grid = np.asarray(loo.mse_at(np.r_[fit.lam_max * np.geomspace(1, 1e-14, 300), 0]))
        assert np.sqrt(loo.mse_at(loo.lam_min)) <= np.sqrt(grid.min()) * (1 + 1e-9) + 1e-14
        assert loo.lam_1se >= loo.lam_min


@pytest.mark.parametrize("seed", range(2))
def test_residuals_of_the_size_of_the_noise_keep_their_digits(seed):
    rng = np.random.default_rng(seed)
    X, noise = rng.normal(size=(50, 300)) + 5 * rng.normal(size=(50, 1)), rng.normal(size=50)
    # While the two signals keep their signs, residuals are proportional to the noise.
    y = X[:, 0] + X[:, 1] + 1e-2 * noise
    press = (y - interpolating_fits(X, y).diagonal()) * 1e-3
    fit = lassoinf.fit_xy(X, X[:, 0] + X[:, 1] + 1e-5 * noise, lam=0)
    np.testing.assert_allclose(fit.influence().resid_press, press, rtol=0, atol=1e-12)
    assert fit.loocv().mse_at(0) == pytest.approx(np.mean(press**2), rel=1e-8, abs=0)
