"""DFFITS, DFBETAS, HIM, prediction intervals and the table of coefficients."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import lassoinf
from lassoinf import LassoInfError, LassoInfWarning
from tests.oracle import Reference

PROSTATE = lassoinf.datasets.load("prostate")
X, Y = PROSTATE.drop(columns="lpsa"), PROSTATE["lpsa"]
WEIGHTS = 1.0 + np.arange(97) % 4


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"intercept": False},
        {"l1_ratio": 0.5},
        {"weights": WEIGHTS, "penalty_factor": {"age": 0}},
    ],
)
def test_dffits_and_dfbetas_are_statsmodels_without_a_penalty(options):
    fit = lassoinf.fit_xy(X, Y, lam=0, **options)
    root = np.sqrt(options.get("weights", np.ones(97)))
    theirs = sm.OLS(Y * root, fit.design.mul(root, axis=0)).fit().get_influence()
    ours = fit.influence()
    assert_allclose(ours.dffits[0], theirs.dffits[0], atol=1e-8)
    assert ours.dffits[1] == pytest.approx(theirs.dffits[1])
    assert_allclose(ours.dfbetas, theirs.dfbetas, atol=1e-8)
    assert_allclose(fit.influence([9, 3]).dfbetas, ours.dfbetas.loc[[9, 3]], atol=1e-10)


def test_under_a_penalty_the_scale_is_that_of_the_selected_columns():
    fit = lassoinf.fit("lpsa ~ .", PROSTATE, lam=0.6)
    influence, design = fit.influence(), fit.design
    sigmas = np.sqrt(sm.OLS(Y, design).fit().get_influence().sigma2_not_obsi)
    assert influence.summary_frame()["entered"].any()
    for name in design:
        own = design.loc[:, (fit.params != 0) | (design.columns == name)]
        unit = np.sqrt(np.linalg.inv(own.T @ own).diagonal()[own.columns.get_loc(name)])
        assert_allclose(influence.dfbetas[name], influence.dfbeta[name] / sigmas / unit, atol=1e-9)
    moved = (design * influence.dfbeta).sum(axis=1)
    assert_allclose(influence.dffits[0], moved / sigmas / np.sqrt(influence.hat_matrix_diag))


def test_wide_ridge_has_its_own_standard_errors():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(12, 30)), rng.normal(size=12)
    fit = lassoinf.fit_xy(x, y / y.std(), l1_ratio=0, lam=3, standardize=False, sigma2=4)
    design, influence = fit.design.to_numpy(), fit.influence()
    linear = np.linalg.solve(design.T @ design + np.diag([0] + [3] * 30), design.T)
    assert_allclose(influence.dfbetas, influence.dfbeta / 2 / np.linalg.norm(linear, axis=1))


def test_a_glm_divides_exact_changes_by_its_usual_standard_errors():
    births = lassoinf.datasets.load("birthwt")
    fit = lassoinf.fit("low ~ age + lwt + smoke", births, family="binomial", lam=0)
    model = sm.GLM(births["low"], fit.design, family=sm.families.Binomial()).fit(tol=1e-12)
    influence = fit.influence()
    assert_allclose(influence.dfbetas, influence.dfbeta / model.bse, rtol=1e-6)
    error = np.sqrt((fit.design @ model.cov_params() * fit.design).sum(axis=1))
    assert_allclose(influence.dffits[0], (fit.design * influence.dfbeta).sum(axis=1) / error, 1e-6)


def test_a_group_has_dfbetas_but_no_dffits():
    groups = np.arange(97) % 6
    fit = lassoinf.fit("lpsa ~ .", PROSTATE, lam=0, groups=groups)
    full, rest = (sm.OLS(Y[rows], fit.design[rows]).fit() for rows in (groups < 9, groups != 2))
    expected = (full.params - rest.params) / full.bse * np.sqrt(full.scale / rest.scale)
    assert_allclose(fit.influence().dfbetas.loc[2], expected)
    with pytest.raises(LassoInfError, match="single cases"):
        fit.influence().dffits  # noqa: B018


@pytest.mark.filterwarnings("ignore::lassoinf.LassoInfWarning")
@pytest.mark.parametrize("groups", [None, np.arange(20) // 3])
@pytest.mark.parametrize("seed", range(3))
def test_him_is_the_change_in_correlations(groups, seed):
    rng = np.random.default_rng(seed)
    x, y, w = rng.normal(size=(20, 30)) + 1e4, rng.normal(size=20), rng.uniform(0.5, 2, 20)
    x[:, 0], x[:, 1], x[4, 2], y[9] = 3.0, np.arange(20) == 5, 1e12, 10.0 ** (4 * seed)

    def correlations(rows):
        varies = np.ptp(x[rows], axis=0) > 0
        cov = np.cov(x[rows].T, y[rows], aweights=w[rows])
        return (
            varies * cov[-1, :-1] / np.sqrt(np.where(varies, cov.diagonal()[:-1], 1) * cov[-1, -1])
        )

    codes = np.arange(20) if groups is None else groups
    changes = [correlations(codes != k) - correlations(codes >= 0) for k in np.unique(codes)]
    found = lassoinf.fit_xy(x, y, weights=w, fraction=0.1).influence(groups=groups).him
    assert_allclose(found, np.mean(np.square(changes), axis=1), rtol=1e-7)


@pytest.mark.parametrize("level, rank", [(0.9, 18), (0.8, 16), (0.83, 17), (0.95, 19)])
def test_jackknife_plus_follows_its_definition(level, rank):
    x, y, new = X.to_numpy()[::5][:19], Y.to_numpy()[::5][:19], X.to_numpy()[1:30:7]
    offset, reference = np.linspace(0, 1, 19), Reference(x, y)
    params = np.array([reference.refit(0.4, [k]) for k in range(19)])
    reach = np.abs(y - params[:, 0] - (x * params[:, 1:]).sum(axis=1))
    means = 2 + params[:, 0] + new @ params[:, 1:].T
    fit = lassoinf.fit_xy(x, y + offset, offset=offset, lam=0.4)
    found = fit.predict_interval(new, level, offset=2.0)
    assert_allclose(found["fit"], fit.predict(new, offset=2.0))
    assert_allclose(found["lower"], np.sort(means - reach)[:, 19 - rank], atol=1e-7)
    assert_allclose(found["upper"], np.sort(means + reach)[:, rank - 1], atol=1e-7)


def test_intervals_cover_without_normal_errors():
    rng, covered = np.random.default_rng(0), []
    for _ in range(120):
        x = rng.normal(size=(130, 40))
        y = x[:, 0] + rng.standard_t(3, 130) * np.exp(x[:, 1] / 2)
        ends = lassoinf.fit_xy(x[:29], y[:29], lam=2.0).predict_interval(x[29:], 0.8)
        covered.append(np.mean((ends["lower"] <= y[29:]) & (y[29:] <= ends["upper"])))
    assert 0.78 < np.mean(covered) < 0.84


def test_each_group_counts_once_in_an_interval():
    groups = np.repeat(np.arange(9), [1, 2, 4, 8, 16, 2, 32, 16, 16])
    fit, values = lassoinf.fit("lpsa ~ .", PROSTATE, l1_ratio=0.5, lam=1, groups=groups), []
    for group in range(9):
        deleted = fit.delete(group)
        ends = deleted.predict(X.head(1)).item() + deleted.resid_press.abs().to_numpy()
        values += list(np.repeat(ends, 32 // len(ends)))
    upper = fit.predict_interval(X.head(1), 0.75)["upper"].item()
    assert upper == pytest.approx(np.sort(values)[round(0.75 * 10 * 32) - 1])


def test_intervals_say_what_they_cannot_do():
    fit, new = lassoinf.fit("lpsa ~ lcavol", PROSTATE.head(8), lam=0.1), X.head(2).astype(float)
    with pytest.warns(LassoInfWarning, match="8 cases.*cannot support the level 0.9"):
        assert fit.predict_interval(new).iloc[0, 1:].tolist() == [-np.inf, np.inf]
    new.loc[2, "lcavol"] = np.nan
    assert fit.predict_interval(new, 0.5).isna().sum(axis=1).tolist() == [0, 3]
    with pytest.raises(LassoInfError, match='family="gaussian"'):
        lassoinf.fit("svi ~ lcavol", PROSTATE, family="binomial", lam=1).predict_interval(new)


@pytest.mark.parametrize("formula, family", [("lpsa ~ .", "gaussian"), ("svi ~ .", "binomial")])
def test_a_deletion_predicts_as_a_fit_with_those_weights_gone(formula, family):
    options = {"family": family, "lam": 5.0, "standardize": False}
    deleted = lassoinf.fit(formula, PROSTATE, **options).delete([95, 96, 97])
    fresh = lassoinf.fit(formula, PROSTATE.iloc[:94], **options)
    assert deleted.active.equals(fresh.active)
    for which in "mean", "linear":
        expected = fresh.predict(PROSTATE, which=which)
        pd.testing.assert_series_equal(deleted.predict(PROSTATE, which=which), expected, rtol=1e-7)
        assert_allclose(deleted.predict(which=which), expected, rtol=1e-7)


@pytest.mark.parametrize("standardize", [True, False])
def test_std_coef_is_the_effect_of_one_standard_deviation(standardize):
    fit = lassoinf.fit_xy(X, Y, weights=WEIGHTS, fraction=0.7, standardize=standardize)
    table, repeated = fit.summary_frame(), X.loc[X.index.repeat(WEIGHTS.astype(int))]
    assert table["coef"].equals(fit.params) and (table.dtypes != "object").all()
    assert_allclose(table["std coef"].iloc[1:], fit.params.iloc[1:] * repeated.std(ddof=0))
    changed = (np.sign(fit.influence().params_not_obsi) != np.sign(fit.params)).iloc[:, 1:]
    assert table["changed by"].iloc[1:].tolist() == changed.sum().tolist()
    assert_allclose(table["kept"].iloc[1:], 1 - changed.mean())
    shown = [abs(float(row[2])) for row in fit.summary().tables[1].data[2:]]
    assert_allclose(shown, table["std coef"].abs().dropna().sort_values(ascending=False), 1e-4)
