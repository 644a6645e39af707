"""Flags with an error rate. `python -m benchmarks calibration` has the rates at full size."""

import re
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

import lassoinf
from lassoinf import LassoInfError, LassoInfWarning
from lassoinf._engine.losses import LOSSES


def clean(seed, n=30, p=4):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    return X, X[:, 0] + rng.normal(size=n)


def test_the_threshold_is_a_quantile_of_least_squares_own_null():
    X, y = clean(0)
    fit = lassoinf.fit_xy(X, y, lam=0)
    basis = np.linalg.qr(fit.design.to_numpy())[0]
    hat = basis @ basis.T
    leverage = hat.diagonal()

    def largest(resid):
        press = resid / (1 - leverage)
        top = (press**2 * leverage).argmax(axis=1)
        draws = np.arange(len(top))
        squares = press**2
        squares[draws, top] = np.inf
        others = np.sort(squares)[:, :-1]
        spread = np.minimum(others, others[:, -4, None]).mean(axis=1)
        return press[draws, top] ** 2 * leverage[top], spread

    noise = np.random.default_rng(1).normal(size=(40_000, 30))
    null = np.divide(*largest(noise - noise @ hat))
    change, spread = largest(fit.resid.to_numpy()[None])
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


@pytest.mark.parametrize("dispersion", [1.0, 2.5])
@pytest.mark.parametrize(
    "family, eta, variance",
    [("gaussian", 0.3, 1), ("binomial", np.log(0.3 / 0.7), 0.21), ("poisson", np.log(0.3), 0.3)],
)
def test_a_draw_has_the_mean_and_the_dispersion_asked_for(family, eta, variance, dispersion):
    ones = np.ones(50_000)
    loss = LOSSES[family](0.25 * ones, weights=8 * ones)
    drawn = loss.draw(np.random.default_rng(0), eta * ones, dispersion * ones)
    assert_allclose([drawn.mean(), drawn.var()], [0.3, dispersion * variance / 8], rtol=0.03)


def test_the_likelihoods_of_overdispersed_counts_are_scipys():
    counts, eta = np.arange(6.0), np.linspace(-1, 1, 6)

    def gains(family, law):
        loss = LOSSES[family](counts / 8, weights=np.full(6, 8.0))
        low, high = (loss.log_probabilities(eta, np.full(6, phi)) for phi in (1.5, 4))
        assert_allclose(high - low, law(4).logpmf(counts) - law(1.5).logpmf(counts))

    gains("poisson", lambda phi: stats.nbinom(8 * np.exp(eta) / (phi - 1), 1 / phi))
    total = lambda phi: 7 / (phi - 1) - 1  # noqa: E731
    gains(
        "binomial",
        lambda phi: stats.betabinom(8, total(phi) * expit(eta), total(phi) * expit(-eta)),
    )


def words(result):
    return " ".join(str(result.summary()).split())


def clustered(seed, correlation=0.6, slopes=0.0, n_groups=25):
    rng = np.random.default_rng(seed)
    groups = np.repeat(np.arange(n_groups), rng.integers(2, 9, n_groups))
    X = rng.normal(size=(len(groups), 4))
    X[:, 0] = rng.normal(size=n_groups)[groups]
    shared, slope = rng.normal(size=(2, n_groups))[:, groups]
    errors = correlation**0.5 * shared + (1 - correlation) ** 0.5 * rng.normal(size=len(groups))
    return {"X": X, "y": X[:, 0] + (1 + slopes * slope) * X[:, 1] + errors, "groups": groups}


def weighted(seed, power):
    rng = np.random.default_rng(seed)
    X, weights = rng.normal(size=(120, 4)), 1 + rng.exponential(size=120) ** 2
    return {
        "X": X,
        "y": X[:, 0] + rng.normal(size=120) * weights ** (power / 2),
        "weights": weights,
    }


def overdispersed(seed, n=80):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 3))
    y = rng.poisson(rng.gamma(1.5, np.exp(1.5 + X[:, 0] / 2) / 1.5))
    return {"X": X, "y": y, "family": "poisson", "lam": 0}


def heavy_tailed(seed, n=150):
    X, _ = clean(seed, n)
    return {"X": X, "y": X[:, 0] + np.random.default_rng([1, seed]).standard_t(3, n)}


@pytest.mark.filterwarnings("ignore::lassoinf.LassoInfWarning")
@pytest.mark.parametrize(
    "design, errors",
    [
        (clustered, "normal"),
        (partial(weighted, power=0), "normal"),
        (partial(weighted, power=-1), "normal"),
        (overdispersed, "normal"),
        (heavy_tailed, "t"),
    ],
    ids=["groups", "sampling weights", "precisions", "negative binomial", "t"],
)
def test_clean_data_of_each_kind_are_seldom_flagged(design, errors):
    # Independent normal or Poisson draws flag over half of these, but for the precisions.
    fits = [lassoinf.fit_xy(**design(seed)) for seed in range(40)]
    found = [
        fit.influence().calibrate(9, level=0.9, errors=errors, seed=k) for k, fit in enumerate(fits)
    ]
    assert 1 <= sum(len(each.flagged) > 0 for each in found) <= 9
    assert sum(np.isnan(each.error_rate) for each in found) <= 5


@pytest.mark.filterwarnings("ignore::lassoinf.LassoInfWarning")
def test_the_summary_says_what_was_drawn():
    def drawn(arguments, **options):
        return words(lassoinf.fit_xy(**arguments).influence().calibrate(19, **options))

    correlation = re.search(r"each group \(correlation (\S+)\)", drawn(clustered(0, n_groups=200)))
    assert float(correlation[1]) == pytest.approx(0.6, abs=0.1)
    assert "to the power 0 " in drawn(weighted(0, 0)) and "the power -1 " in drawn(weighted(0, -1))
    assert "negative binomial" in drawn(overdispersed(0))
    assert "Student's t" in drawn(heavy_tailed(0), errors="t")
    counts = overdispersed(0) | {"y": np.random.default_rng(0).poisson(3, 80)}
    assert "independent Poisson responses" in drawn(counts)
    # The cases of a fit with groups are correlated too.
    cases = lassoinf.fit_xy(**clustered(0)).influence(groups=False).calibrate(19)
    assert "a shared effect for each group" in words(cases)


@pytest.mark.parametrize("family", ["binomial", "poisson"])
@pytest.mark.filterwarnings("ignore::lassoinf.LassoInfWarning")
def test_the_group_effect_of_a_glm_is_estimated(family):
    rng = np.random.default_rng(0)
    groups, x = np.arange(1200) % 60, rng.normal(size=1200)
    eta = x / 2 + 0.8 * rng.normal(size=60)[groups]
    y = rng.poisson(np.exp(eta)) if family == "poisson" else rng.random(1200) < expit(eta)
    fit = lassoinf.fit_xy(x, y, family=family, groups=groups, lam=0)
    deviation = re.search(r"standard deviation (\S+) on", words(fit.influence().calibrate(19)))
    assert float(deviation[1]) == pytest.approx(0.8, abs=0.21)


def serially_correlated(seed):
    rng = np.random.default_rng(seed)
    x, errors = rng.normal(size=(2, 20, 10)).cumsum(axis=2).reshape(2, 200)
    groups = np.repeat(np.arange(20), 10)
    X = np.column_stack([x, groups[:, None] == np.arange(1, 20)])
    return {"X": X, "y": x + errors, "groups": groups, "penalty_factor": np.arange(20) == 0}


@pytest.mark.parametrize(
    "arguments, reason",
    [
        (heavy_tailed(0, 400), 'heavier tails than the draws; calibrate\\(errors="t"\\)'),
        (clustered(0, 0, slopes=1.5, n_groups=60), "slopes or variances differ by group"),
        (serially_correlated(0), "serially correlated"),
    ],
    ids=["tails", "random slopes", "serial correlation"],
)
def test_the_result_withholds_a_rate_that_does_not_hold(arguments, reason, tmp_path):
    fit = lassoinf.fit_xy(**arguments)
    with pytest.warns(LassoInfWarning, match=reason):
        found = fit.influence().calibrate(39)
    assert np.isnan(found.error_rate) and "withheld" in repr(found)
    assert re.search(reason, words(found)) and "5%" not in words(found)
    page = fit.report(tmp_path / "report.html").read_text()
    assert "the error rate is withheld" in page and "at an error rate" not in page


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("size", [8, 1e3])
def test_one_outlier_is_flagged_and_does_not_cost_the_claim(size):
    X, y = clean(5, 100)
    y[3] += size
    X[3, 0] = 2.5
    found = lassoinf.fit_xy(X, y, lam=0).influence().calibrate(39)
    assert 3 in found.flagged and len(found.flagged) <= 2 and found.error_rate == 0.05


@pytest.mark.filterwarnings("ignore::lassoinf.LassoInfWarning")
@pytest.mark.parametrize("value, lam", [(20, 0.05), (100, 0.05), (9999, 0)])
def test_two_wild_values_do_not_hide_each_other(value, lam):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, 5))
    y = rng.poisson(np.exp(1 + 0.5 * X[:, 0] + 0.5 * X[:, 1]))
    X[0, 0] = X[1, 1] = value
    found = lassoinf.fit_xy(X, y, family="poisson", glmnet_lambda=lam).influence().calibrate(39)
    assert found.flagged.tolist() == [0, 1] and np.isfinite(found.threshold)


@pytest.mark.filterwarnings("ignore::lassoinf.LassoInfWarning")
def test_the_scale_of_the_weights_never_matters():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=40), "trials": rng.integers(3, 30, 40)})
    data["s"] = rng.binomial(data.trials, expit(data.x + rng.normal(size=40)))
    data["share"] = data.s / data.trials
    options = {"data": data, "glmnet_lambda": 0.01}
    binomial = partial(lassoinf.fit, family="binomial", **options)
    poisson = partial(lassoinf.fit, family="poisson", **options)
    families = [
        [
            *(binomial("cbind(s, trials - s) ~ x", weights=np.full(40, c)) for c in (1, 1 / 40, 7)),
            *(binomial("share ~ x", weights=c * data.trials) for c in (1, 1 / 40, 10)),
        ],
        [poisson("share ~ x", weights=c * data.trials) for c in (1, 1 / 37)],
        [poisson("s ~ x", weights=c * data.trials) for c in (1, 1 / 37)],
    ]
    for first, *others in families:
        for fit in others:
            assert fit.dispersion == pytest.approx(first.dispersion)
            assert (
                fit.influence()
                .calibrate(19)
                .pvalues.equals(first.influence().calibrate(19).pvalues)
            )


def test_a_report_uses_the_calibration_that_was_made(tmp_path, monkeypatch):
    monkeypatch.setattr("lassoinf._core.limits.LARGE_SIMULATION", 0)
    fit = lassoinf.fit_xy(*clean(0))
    assert "No flags with an error rate" in fit.report(tmp_path / "a.html").read_text()
    fit.influence().calibrate(29, level=0.9)
    page = fit.report(tmp_path / "b.html").read_text()
    assert "at an error rate of 10%" in page and "No flags with an error rate" not in page


@pytest.mark.filterwarnings("ignore::lassoinf.LassoInfWarning")
def test_draws_without_a_finite_fit_are_counted():
    fit = lassoinf.fit_xy(clean(0, 12)[0], np.arange(12) < 2, family="binomial", lam=2)
    assert "had no finite fit" in words(fit.influence().calibrate(30, level=0.9))
    with pytest.raises(LassoInfError, match="of the 19 simulated responses"):
        fit.influence().calibrate(19)


@pytest.mark.filterwarnings("ignore::lassoinf.LassoInfWarning")
def test_what_cannot_be_calibrated_is_refused():
    X, y = clean(0)
    with pytest.raises(LassoInfError, match="draws=99 or more"):
        lassoinf.fit_xy(X, y).influence().calibrate(98, level=0.99)
    with pytest.raises(LassoInfError, match="errors must be one of"):
        lassoinf.fit_xy(X, y).influence().calibrate(errors="cauchy")
    with pytest.raises(LassoInfError, match='is for family="gaussian"'):
        lassoinf.fit_xy(X, y > 0, family="binomial").influence().calibrate(errors="t")
    with pytest.raises(LassoInfError, match="a count would reach"):
        lassoinf.fit_xy(X, 1e19 * np.exp(y), family="poisson", lam=0).influence().calibrate()
    with pytest.raises(LassoInfError, match="no noise"):
        lassoinf.fit_xy(X, X[:, 0]).influence().calibrate()
