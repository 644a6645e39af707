"""Flags with an error rate. `python -m benchmarks calibration` has the rates at full size."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import lassoinf
from lassoinf import LassoInfError
from lassoinf._engine.losses import LOSSES


def clean(seed, n=30, p=4):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    return X, X[:, 0] + rng.normal(size=n)


def test_the_threshold_is_a_quantile_of_least_squares_own_null():
    X, y = clean(0)
    w = np.linspace(1, 9, 30)
    fit = lassoinf.fit_xy(X, y, weights=w, lam=0)
    basis = np.linalg.qr(fit.design.to_numpy() * np.sqrt(w)[:, None])[0]
    leverage = (basis**2).sum(axis=1)

    def largest(resid):
        squares = (resid / (1 - leverage)) ** 2
        top = (squares * leverage).argmax(axis=1)
        own = squares[np.arange(len(top)), top]
        return own * leverage[top], (squares.sum(axis=1) - own) / 29

    noise = np.random.default_rng(1).normal(size=(40_000, 30))
    null = np.divide(*largest(noise - noise @ basis @ basis.T))
    change, spread = largest((fit.resid * np.sqrt(w)).to_numpy()[None])
    found = fit.influence().calibrate(499, level=0.8)
    assert np.mean(null > found.threshold * 5 * fit.sigma2 / spread) == pytest.approx(0.2, abs=0.05)
    assert found.pvalues.min() == pytest.approx(np.mean(null >= change / spread), abs=0.06)


def test_p_values_of_clean_data_are_about_uniform():
    fits = [lassoinf.fit_xy(*clean(seed, 20, 30), fraction=0.3) for seed in range(100)]
    least = [
        fit.influence().calibrate(9, level=0.9, seed=k).pvalues.min() for k, fit in enumerate(fits)
    ]
    assert stats.chisquare(np.histogram(least, np.linspace(0.05, 1.05, 6))[0]).pvalue > 0.01


@pytest.mark.parametrize(
    "family, l1_ratio", [("gaussian", 1), ("gaussian", 0), ("poisson", 1), ("binomial", 0.5)]
)
def test_a_planted_case_is_found_and_all_the_answers_agree(family, l1_ratio):
    X, y = clean(2, 60)
    y = {
        "gaussian": y,
        "poisson": np.round(np.exp(1 + y / 3)),
        "binomial": (y + 2 * X[:, 0] > 0) * 1.0,
    }[family]
    X[7, 0], y[7] = -4, 1 if family == "binomial" else 12
    influence = lassoinf.fit_xy(X, y, family=family, l1_ratio=l1_ratio, lam=0.3).influence()
    found = influence.calibrate(39)
    assert found.flagged.tolist() == [7] and found.pvalues[7] == 1 / 40
    assert (influence.cooks_d > found.threshold).equals((found.pvalues <= 0.05).rename("cooks_d"))
    assert found.pvalues[influence.cooks_d.sort_values().index].is_monotonic_decreasing
    assert "Flagged: 7." in str(found.summary()) and "1 case (7) flagged" in repr(found)


def test_an_underfitted_model_does_not_flag_clean_data():
    flags = 0
    for seed in range(25):
        X, y = clean(seed, 40, 6)
        fit = lassoinf.fit_xy(X, y + 5 * X[:, :3].sum(axis=1), fraction=0.3)
        flags += len(fit.influence().calibrate(19).flagged) > 0
    assert flags <= 4


def test_only_the_seed_matters():
    X, y = clean(3)
    one, two, units = (
        lassoinf.fit_xy(X * c, y * c + 5, fraction=0.5, n_jobs=j)
        for c, j in [(1, 1), (1, 2), (1e6, 1)]
    )
    found = one.influence().calibrate(59)
    assert two.influence().calibrate(59).threshold == found.threshold
    assert units.influence().calibrate(59).threshold == pytest.approx(found.threshold)
    assert one.influence([4, 2]).calibrate(59).pvalues.equals(found.pvalues[[4, 2]])
    assert one.influence().calibrate(59, seed=1).threshold != found.threshold


def test_groups_are_compared_with_groups():
    X, y = clean(4, 60)
    groups = np.repeat(list("abcdefghij"), [20, 8] + [4] * 8)
    fit = lassoinf.fit_xy(X, y + 5 * (groups == "e"), lam=0.5, groups=groups)
    found = fit.influence().calibrate(39)
    assert found.flagged.tolist() == ["e"] and fit.trim(found.flagged).nobs == 56


@pytest.mark.parametrize(
    "family, y, variance",
    [
        ("gaussian", 0.3, 2 / 8),
        ("binomial", 1, 0.21),
        ("binomial", 0.25, 0.21 / 8),
        ("poisson", 2, 0.3),
        ("poisson", 0.25, 0.3 / 8),
    ],
)
def test_weights_are_trials_or_exposures_where_the_response_is_a_share(family, y, variance):
    loss = LOSSES[family](np.full(50_000, y), weights=np.full(50_000, 8.0))
    eta = {"gaussian": 0.3, "binomial": np.log(0.3 / 0.7), "poisson": np.log(0.3)}[family]
    drawn = loss.draw(np.random.default_rng(0), np.full(50_000, eta), 2.0)
    assert_allclose([drawn.mean(), drawn.var()], [0.3, variance], rtol=0.03)


@pytest.mark.filterwarnings("ignore::lassoinf.LassoInfWarning")
def test_draws_without_a_finite_fit_are_counted():
    fit = lassoinf.fit_xy(clean(0, 12)[0], np.arange(12) < 2, family="binomial", lam=2)
    assert "had no finite fit" in str(fit.influence().calibrate(30, level=0.9).summary())
    with pytest.raises(LassoInfError, match="of the 19 simulated responses"):
        fit.influence().calibrate(19)


@pytest.mark.filterwarnings("ignore::lassoinf.LassoInfWarning")
def test_what_cannot_be_calibrated_is_refused():
    X, y = clean(0)
    with pytest.raises(LassoInfError, match="draws=99 or more"):
        lassoinf.fit_xy(X, y).influence().calibrate(98, level=0.99)
    with pytest.raises(LassoInfError, match="no noise"):
        lassoinf.fit_xy(X, X[:, 0]).influence().calibrate()
