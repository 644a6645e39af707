"""Where a KKT check proves little: the right value, or a warning that says why."""

import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.random import default_rng
from numpy.testing import assert_allclose

import lassoinf
from lassoinf import LassoInfWarning
from tests import designs
from tests.rational import Exact

pytestmark = pytest.mark.filterwarnings(
    "ignore::lassoinf.LassoInfWarning", "error::RuntimeWarning", "error:Deleting"
)


def hard(kind, seed):
    rng = default_rng([seed, 7])
    n, p = rng.integers(8, 18), rng.integers(2, 6)
    if seed % 5 == 0:
        n, p = 7, rng.integers(4, 10)
    X, noise = rng.standard_normal((n, p)), 10.0 ** -rng.integers(2, 10) if "noise" in kind else 1
    y, options = X[:, :3].sum(axis=1) + noise * rng.standard_normal(n), {}
    if "copies" in kind:
        base = X[:, : rng.integers(1, 3)] if seed % 3 else X[:, :2].mean(axis=1, keepdims=True)
        X = np.c_[X, base + 10.0 ** -rng.integers(3, 11) * rng.standard_normal(base.shape)]
        if seed % 7 == 1:
            options["penalty_factor"] = np.r_[0, np.ones(X.shape[1] - 2), seed % 2]
    if "weights" in kind:
        heavy = np.arange(n) < rng.integers(2, min(p + 3, n))
        options["weights"] = (10.0 ** rng.integers(3, 19)) ** (heavy if seed % 3 else rng.random(n))
    return X, y, options | {"standardize": seed % 4 > 0}


def right_or_warned(value, expected):
    """Whether it is right and quiet. If it is wrong, it must warn."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Deleting")
        found = np.asarray(value())
    if not caught:
        assert_allclose(found, expected, rtol=0, atol=1e-5 * np.abs(expected).max())
    return not caught


@pytest.mark.parametrize("kind", ["copies", "noise", "weights", "copies and noise"])
def test_deletions_equal_those_in_rational_arithmetic_or_warn(kind):
    quiet = []
    for seed in range(3 * len(designs.SEEDS)):
        X, y, options = hard(kind, seed)
        exact, weights = Exact(X, y, **options), options.get("weights")
        chosen = lassoinf.fit_xy(X, y, sigma2=1 / (X.shape[1] + 1), **options)
        small = chosen.lam_max * 10 ** -default_rng(seed).uniform(0, 12)
        for fit in chosen, chosen.at(fraction=0.5), chosen.at(small):
            press, change = exact.deletions(fit.lam or 1e-60)
            checks = [
                (lambda f=fit: f.influence().resid_press, press),
                (lambda f=fit: f.influence().cooks_d, change),
                (lambda f=fit: f.loocv().mse_at(f.lam), np.average(press**2, weights=weights)),
                (lambda f=fit: f.cig(lams=f.lam * np.r_[1.5, 1, 0.9]).cooks_d.iloc[:, 1], change),
            ]
            quiet += [right_or_warned(*check) for check in checks]
    assert np.mean(quiet) > 0.6


def test_weights_of_a_hundred_million():
    rng = default_rng(13)
    X = rng.standard_normal((9, 6))
    y, weights = X[:, :3].sum(1) + rng.standard_normal(9), np.where(np.arange(9) < 6, 1e8, 1.0)
    fit = lassoinf.fit_xy(X, y, weights=weights)
    assert_allclose([fit.influence().resid_press[2], fit.loocv().mse], [0.862882, 0.86768], 1e-6)


def test_near_copies_with_little_noise():
    rng = default_rng(11)
    Z = rng.standard_normal((15, 4))
    y = Z[:, :3].sum(1) + 1e-4 * rng.standard_normal(15)
    X = np.c_[Z, Z[:, :2] + 1e-6 * rng.standard_normal((15, 2))]
    fit = lassoinf.fit_xy(X, y)
    assert_allclose(fit.influence().resid_press, Exact(X, y).deletions(fit.lam)[0], 1e-7)


def near_copies(distance):
    rng = default_rng(2)
    Z = rng.standard_normal((15, 2))
    y = Z.sum(1) + rng.standard_normal(15)
    return np.c_[Z, Z[:, 0] + distance * rng.standard_normal(15)], y


def test_near_copies_that_are_both_selected():
    X, y = near_copies(1e-8)
    fit = lassoinf.fit_xy(X, y, fraction=0.5)
    assert_allclose(fit.influence().resid_press, Exact(X, y).deletions(fit.lam)[0], atol=1e-6)


def test_unpenalised_near_copies_give_their_fitted_values():
    rng = default_rng(0)
    Z = rng.standard_normal((20, 2))
    y = Z.sum(1) + rng.standard_normal(20)
    X = np.c_[Z[:, [0, 0, 1, 1]], Z.mean(1)] + 1e-6 * rng.standard_normal((20, 5))
    fit = lassoinf.fit_xy(X, y, lam=0, penalty_factor=[0, 0, 1, 1, 1])
    assert_allclose(fit.design @ fit.params, fit.fittedvalues, rtol=0, atol=1e-8)
    assert_allclose(fit.influence().resid_press, Exact(X, y).deletions(0)[0], atol=1e-7)


@pytest.mark.parametrize("seed", range(70, 80))
def test_columns_that_tie_within_ten_digits_do_not_end_the_path(seed):
    rng = default_rng(seed)
    Z = rng.standard_normal((25, 2))
    y = Z.sum(1) + rng.standard_normal(25)
    X = np.c_[Z, Z * [1, -2], Z.mean(1)] + 1e-10 * rng.standard_normal((25, 5))
    fit = lassoinf.fit_xy(X, y, lam=1, standardize=False)
    assert fit.path().index[-1] == 0
    assert "Lasso Regression" in str(fit.summary())
    expected = Exact(X, y, standardize=False).deletions(1)[0]
    assert_allclose(fit.influence().resid_press, expected, atol=1e-8)


def causes():
    X, y = near_copies(1e-10)
    yield "nearly collinear", lassoinf.fit_xy(X, y, lam=0)
    yield "nearly collinear", lassoinf.fit_xy(X, y, lam=1, penalty_factor=[0, 1, 0])
    yield "weights are so unequal", lassoinf.fit_xy(X[:, :2], y, weights=[1e16] * 2 + [1] * 13)
    yield "so little noise", lassoinf.fit_xy(X[:, :2], X[:, 0] + 1e-10 * y, lam=0)


def test_every_result_names_the_cause_and_the_cases():
    for cause, fit in causes():
        calls = [
            lambda f: f.influence([3, 4]).cooks_d,
            lambda f: f.cig(lams=[f.lam], cases=[3, 4]).cooks_d,
            lambda f: f.delete([3, 4]),
            lambda f: f.case_path([3, 4]).params(0.5),
        ]
        for call in calls:
            with pytest.warns(LassoInfWarning, match=rf"cases \(3, 4\) may give .*{cause}"):
                call(fit)
        with pytest.warns(LassoInfWarning, match=f"any of 15 cases .*{cause}"):
            fit.loocv().mse_at(fit.lam)
        assert cause in " ".join(str(fit.summary()).split())


@pytest.mark.parametrize("route", ["tableau", "refit"])
def test_a_group_whose_deletion_is_not_unique_is_named(monkeypatch, route):
    if route == "refit":
        monkeypatch.setattr("lassoinf._engine.homotopy.deletion.routes._LARGE_SET", 1)
    rng, groups = default_rng(25), [0, 0, 1, 1, 2, 2]
    fit = lassoinf.fit_xy(rng.integers(0, 2, (6, 6)), rng.integers(0, 9, 6), lam=0.1)
    loo = fit.loocv(groups=groups)
    for call in (
        lambda: loo.mse,
        lambda: loo.mse_at(0.1),
        lambda: fit.influence(groups=groups).cooks_d,
    ):
        with pytest.warns(LassoInfWarning, match="group 1 may have a solution that is not unique"):
            call()


@pytest.mark.parametrize("name", ["longley", *designs.RESPONSES, "kernel weights", "no noise"])
def test_ordinary_data_are_quiet(name):
    options = {}
    if name == "longley":
        data = sm.datasets.longley.load_pandas()
        X, y = data.exog.to_numpy(), data.endog.to_numpy()
    else:
        X, y = designs.bundled(name if name in designs.RESPONSES else "prostate")
        y = X[:, 0] - X[:, 1] if name == "no noise" else y
        options = {"weights": np.exp(-10 * X[:, 0] ** 2)} if name == "kernel weights" else {}
    chosen = lassoinf.fit_xy(X, y, **options)
    assert chosen.loocv().curve.notna().all(axis=None)
    for fit in chosen, chosen.at(chosen.lam_max / 1000), chosen.at(0):
        assert "Deleting" not in str(fit.summary())
        if name == "longley":
            assert_allclose(fit.influence().resid_press, Exact(X, y).deletions(fit.lam)[0], 1e-7)
