"""What a fit says of itself stays true on noise, with groups, with weights and with counts."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib.figure import Figure
from numpy.random import default_rng
from scipy.special import expit

import lassoinf
from lassoinf import LassoInfWarning
from lassoinf._core import limits


def words(result):
    return " ".join(str(result.summary()).split())


def notes(result):
    return re.split(r"\[\d\] ", words(result).partition("Notes: ")[2])[1:]


def findings(fit, folder):
    return fit.report(folder / "report.html", draws=0).read_text().partition("<h2>Plots")[0]


# ---- The default penalty


def late_minimum(model, difficulty, seed, n=150, p=40):
    """Most of the signal is in the contrast of two nearly equal columns, which enters late."""
    rng = default_rng(seed)
    X, hidden = rng.normal(size=(n, p)), rng.normal(size=n)
    X[:, 1] = X[:, 0] + 0.03 * hidden
    X[:, -3:] = np.eye(n, 3) + (difficulty == "leverage") * 0.01 * rng.normal(size=(n, 3))
    eta = 2 * hidden + X[:, 2]
    if model == "binomial":
        return {"X": X, "y": rng.random(n) < expit(eta), "family": model}
    if model == "poisson":
        return {"X": X, "y": rng.poisson(np.exp(1 + eta / 3)), "family": model}
    return {"X": X, "y": eta + rng.normal(size=n), "l1_ratio": model}


@pytest.mark.filterwarnings("ignore::lassoinf.LassoInfWarning")
@pytest.mark.parametrize("difficulty", ["rare levels", "leverage"])
@pytest.mark.parametrize("model", ["poisson", "binomial", 0.9, 1.0])
def test_a_search_that_may_stop_early_reaches_a_late_minimum(monkeypatch, model, difficulty):
    for limit in "LARGE_GRID_SEARCH", "LARGE_LASSO_SEARCH", "VERY_WIDE":
        monkeypatch.setattr(limits, limit, 0)
    fit = lassoinf.fit_xy(**late_minimum(model, difficulty, 1, p=14 if model == "binomial" else 40))
    full = fit.loocv(full=True).curve
    best = full.loc[full.deviance.idxmin()]
    assert best.lam < 0.02 * fit.lam_max
    assert fit.loocv().deviance <= best.deviance + best.se / 10


@pytest.mark.parametrize("k_fold", [False, True])
def test_the_default_goes_below_the_grid_while_the_error_falls_by_much(monkeypatch, k_fold):
    if k_fold:
        monkeypatch.setattr(limits, "MOST_LOOCV_WORK", 0)
        monkeypatch.setattr(limits, "SERIES_COLUMNS", 0)
    X = default_rng(1).normal(size=(120, 2))
    y = default_rng(2).poisson(np.exp(12 + 2.5 * X[:, 0]))
    fit = lassoinf.fit_xy(X, y, family="poisson")
    assert fit.loocv().deviance < 1.5
    assert fit.cig().lams[-1] == fit.lam
    # The rule that is asked for by name keeps to the grid of cv.glmnet.
    with pytest.warns(LassoInfWarning, match="Pearson"):
        assert fit.at("cv").lam == fit.path().index[-1]


def test_separable_classes_do_not_draw_the_search_on_for_ever():
    x = np.append(np.linspace(-2, -1, 15), np.linspace(1, 2, 15))
    fit = lassoinf.fit_xy(x, x > 0, family="binomial")
    assert fit.lam == fit.path().index[-1]


def test_a_case_that_keeps_the_fit_finite_is_not_held_out():
    rng = default_rng(0)
    X = rng.normal(size=(300, 4))
    y = (rng.random(300) < expit(X[:, 1] - 1)) * 1.0
    X[:, 0], y[:12] = np.arange(300) < 12, np.arange(12) < 2
    folds = np.append([0, 0], np.arange(298) % 5)
    options = {"family": "binomial", "penalty_factor": [0, 1, 1, 1], "folds": folds}
    with pytest.warns(LassoInfWarning, match=r"does not hold out 2 cases \(0, 1\)"):
        fit = lassoinf.fit_xy(X, y, lam="cv", **options)
    assert "does not hold out" in words(fit)

    errors = []
    for fold in range(5):
        held_out = (folds == fold) & (np.arange(300) >= 2)
        refit = sm.GLM(y[~held_out], sm.add_constant(X)[~held_out], sm.families.Binomial()).fit()
        errors += list((y - refit.predict(sm.add_constant(X)))[held_out] ** 2)
    with pytest.warns(LassoInfWarning):
        assert fit.cv(lams=[0]).curve.mse[0] == pytest.approx(np.mean(errors))


@pytest.mark.parametrize("options", [{"folds": np.arange(97) % 4}, {"folds": 5, "seed": 3}])
def test_a_fits_folds_are_those_of_its_methods(options):
    fit = lassoinf.fit("lpsa ~ .", lassoinf.datasets.load("prostate"), lam="cv", **options)
    assert fit.cv().lam_min == fit.lam
    assert fit.cv().folds.max() < fit.cv(10).folds.max() == 10
    assert f"{fit.cv().folds.max()}-fold" in repr(fit.repeated_cv(1))


# ---- Counts and weights


def counts(extra, n=200):
    rng = default_rng(0)
    X = rng.normal(size=(n, 3))
    return X, rng.poisson(np.exp(2 + X[:, 0] / 2 + extra * rng.normal(size=n)))


def test_the_dispersion_is_that_of_statsmodels(tmp_path):
    X, y = counts(0.7)
    with pytest.warns(LassoInfWarning, match="Pearson's dispersion"):
        fit = lassoinf.fit_xy(X, y, family="poisson", lam=0)
    theirs = sm.GLM(y, sm.add_constant(X), sm.families.Poisson()).fit(tol=1e-12)
    assert fit.dispersion == pytest.approx(theirs.pearson_chi2 / theirs.df_resid)
    assert notes(fit)[0].startswith(f"Pearson's dispersion is {fit.dispersion:.3g}")
    assert "overdispersed" in findings(fit, tmp_path)

    data = pd.DataFrame({"x": X[:, 0], "s": y, "f": y[::-1]})
    with pytest.warns(LassoInfWarning, match="binomial family allows"):
        fit = lassoinf.fit("cbind(s, f) ~ x", data, family="binomial", lam=0)
    theirs = sm.GLM(data[["s", "f"]], sm.add_constant(data.x), sm.families.Binomial()).fit()
    assert fit.dispersion == pytest.approx(theirs.pearson_chi2 / theirs.df_resid)
    least_squares = sm.WLS(y, sm.add_constant(X), weights=1 + y[::-1]).fit()
    fit = lassoinf.fit_xy(X, y, weights=1 + y[::-1], lam=0)
    assert fit.dispersion == pytest.approx(least_squares.scale)


@pytest.mark.parametrize("mean", [0.05, 1, 50])
def test_poisson_noise_is_not_called_overdispersed(mean):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for seed in range(30):
            rng = default_rng(seed)
            X, y = rng.normal(size=(150, 3)), rng.poisson(mean, 150)
            lassoinf.fit_xy(X, y, family="poisson", lam=0.1, weights=100 * rng.lognormal(size=150))


def test_a_table_of_frequencies_is_pointed_to_cbind():
    u, v, y = np.array([(u, v, y) for u in (0, 1) for v in (0, 1) for y in (0, 1)]).T
    chance = expit(-1 + 1.2 * u - 0.8 * v)
    weights = np.round(1000 * np.where(y, chance, 1 - chance))
    with pytest.warns(LassoInfWarning, match=r"Whole rows .* cbind\("):
        fit = lassoinf.fit_xy(np.c_[u, v], y, weights=weights, family="binomial")
    assert "cbind(" in notes(fit)[0] and "cbind(" in words(fit.loocv())

    rng = default_rng(0)
    survey = {"weights": rng.integers(50, 900, 400), "family": "binomial", "lam": 1}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        lassoinf.fit_xy(rng.integers(2, size=(400, 2)), rng.integers(2, size=400), **survey)


# ---- The notes


def ordinary(kind, signal):
    rng = default_rng(4)
    data = pd.DataFrame(rng.normal(size=(80, 40 if kind == "wide" else 5))).add_prefix("x")
    site = np.arange(80) % 16
    eta = signal * (data.x0 - data.x1) + (kind == "groups") * rng.normal(size=16)[site]
    data["y"] = {
        "binomial": rng.random(80) < expit(eta),
        "poisson": rng.poisson(np.exp(eta / 2 + rng.normal(size=80))),
    }.get(kind, eta + rng.normal(size=80))
    data.loc[[3, 9], "x2"] = data.loc[9, "x4"] = np.nan
    options = {
        "groups": {"groups": site},
        "weights": {"weights": rng.lognormal(size=80)},
        "binomial": {"family": kind},
        "poisson": {"family": kind},
    }
    return lassoinf.fit("y ~ .", data.head(30) if kind == "wide" else data, **options.get(kind, {}))


@pytest.mark.filterwarnings("ignore::lassoinf.LassoInfWarning")
@pytest.mark.parametrize("signal", [0, 1])
@pytest.mark.parametrize("kind", ["plain", "wide", "groups", "weights", "binomial", "poisson"])
def test_an_ordinary_summary_has_four_notes_and_claims_no_rate_that_it_lacks(kind, signal):
    fit = ordinary(kind, signal)
    assert len(notes(fit)) == 4 and len(notes(fit.trim([0], groups=False))) == 4
    assert "2 rows dropped for missing values" in notes(fit)[0]
    assert ("About 5% of clean" in words(fit)) == (kind in ("plain", "wide"))


def test_dropped_rows_are_counted_by_column_in_the_summary_and_the_findings(tmp_path):
    fit = ordinary("plain", 1)
    counted = "'x2' is missing in 2; 'x4' is missing in 1"
    assert counted in words(fit) and counted.replace("'", "&#x27;") in findings(fit, tmp_path)


def test_a_selection_from_noise_is_called_chance():
    def says_chance(seed, signal):
        rng = default_rng(seed)
        X = rng.normal(size=(100, 20))
        fit = lassoinf.fit_xy(X, signal * X[:, 0] + rng.normal(size=100))
        return "may be chance" in words(fit) or fit.active.empty

    assert sum(says_chance(seed, 0) for seed in range(20)) >= 19
    assert not any(says_chance(seed, 1.5) for seed in range(5))


def test_too_few_groups_for_the_threshold_are_not_reassuring():
    X, y = counts(0)
    site = np.arange(200) % 6
    fit = lassoinf.fit_xy(X, y + 500 * X[:, 1] * (site == 2), groups=site, lam=0)
    assert fit.influence().flagged.empty and fit.influence().cooks_d.idxmax() == 2
    assert "the lack of a flag says nothing" in words(fit)


def test_a_deletion_that_flips_an_unpenalised_term_is_named(tmp_path):
    rng = default_rng(0)
    X = rng.normal(size=(40, 3))
    y = 0.5 * X[:, 0] + X[:, 1] + 0.3 * rng.normal(size=40)
    X[7, 0], y[7] = 6, -9
    fit = lassoinf.fit_xy(X, y, penalty_factor=[0, 1, 1], lam=0.1)
    assert fit.summary_frame().loc["x1", "changed by"] == 1
    assert fit.influence().summary_frame().loc[7, "flipped"] == "x1"
    assert "Its sign changes without 7" in findings(fit, tmp_path)


def test_held_out_cases_of_a_grouped_fit_and_its_aic_come_with_a_caution():
    fit = ordinary("groups", 1)
    assert "a known group" in words(fit.loocv(groups=False))
    assert "a known group" in words(fit.cv(groups=False)) and "known" not in words(fit.cv())
    assert "AIC assumes independent cases" in words(fit.at("aic"))
    assert "assumes independent" not in words(ordinary("plain", 1).at("aic"))


def test_a_table_from_the_leading_cases_is_marked_as_partial(monkeypatch):
    fit = ordinary("binomial", 1)
    assert "partial" not in fit.summary_frame().attrs
    monkeypatch.setattr(limits, "MOST_SUMMARY_WORK", 10)
    monkeypatch.setattr(limits, "SERIES_COLUMNS", 0)
    monkeypatch.setattr(limits, "SUMMARY_LEADERS", 12)
    with pytest.warns(LassoInfWarning, match="partial: only the leading 12 of 78"):
        table = fit.summary_frame()
    assert table.attrs["partial"] and table.kept.isna().all()
    assert "the 12 leading deletions" in words(fit)


# ---- Plots of many cases


def test_plots_of_many_cases_name_ten_and_show_the_fits_neighbourhood():
    rng = default_rng(0)
    X = rng.normal(size=(1500, 6))
    X[:, 5] = 1e-2 * X[:, 5] + X[:, 4]
    X[0, 5] += 3  # Its leverage is huge, but only once both near copies are in the model.
    fit = lassoinf.fit_xy(X, X[:, 0] + X[:, 4] + rng.normal(size=1500), lam=3)
    influence = fit.influence()
    assert len(influence.flagged) > 30
    for plot in influence.plot_index, influence.plot_influence, fit.plot_cig:
        ax = Figure().subplots()
        plot(ax=ax)
        assert len(ax.texts) == 10
    assert fit.cig().cooks_d.max(axis=None) > 20 * influence.cooks_d.max()
    assert ax.get_ylim()[1] < 4 * influence.cooks_d.max() and "cut off" in ax.get_ylabel()
