"""Numbers computed by CaseWeightLasso, glmnet, bbai and statsmodels."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.regression.linear_model import OLS, WLS

import lassoinf

TESTS = Path(__file__).resolve().parents[1]
COOKS = json.loads((TESTS / "reference" / "cooks_distance.json").read_text())
GLMNET = json.loads((TESTS / "reference" / "glmnet_prostate.json").read_text())


def glioblastoma():
    beside = TESTS.parents[1] / "shared" / "data" / "glioblastoma.csv"
    path = Path(os.environ.get("LASSOINF_GLIOBLASTOMA") or beside)
    if not path.is_file():
        pytest.skip("glioblastoma.csv has no licence and is not bundled: set LASSOINF_GLIOBLASTOMA")
    table = pd.read_csv(path)
    genes = np.log10(table.drop(columns="time").to_numpy())
    genes = (genes - genes.mean(1, keepdims=True)) / genes.std(1, ddof=1, keepdims=True)
    index = pd.RangeIndex(1, len(table) + 1)
    return pd.DataFrame(genes, index), pd.Series(np.log(table["time"].to_numpy()), index)


def load(name):
    if name == "glioblastoma":
        return glioblastoma()
    data = lassoinf.datasets.load(name)
    response = {"diabetes": "y", "prostate": "lpsa"}[name]
    return data.drop(columns=response), data[response]


@pytest.mark.parametrize("entry", COOKS, ids=lambda e: f"{e['data']}-{e[e['given']]}")
def test_cooks_distance_equals_the_authors(entry):
    X, y = load(entry["data"])
    n, p = X.shape
    # The authors divide by 1 where p >= n.
    sigma2 = 1 / (p + 1) if p >= n else None
    fit = lassoinf.fit_xy(X, y, sigma2=sigma2, **{entry["given"]: entry[entry["given"]]})
    influence = fit.influence()
    assert_allclose([fit.lam, fit.fraction], [entry["lam"], entry["fraction"]], rtol=1e-6)
    assert_allclose((p + 1) * fit.sigma2, entry["denominator"], rtol=1e-6)
    assert_allclose(influence.cooks_d, entry["cooks_d"], rtol=1e-6)
    assert_allclose(influence.hat_matrix_diag, entry["hat_diag"], rtol=1e-6)
    assert_allclose(influence.threshold, entry["threshold"], rtol=1e-6)
    assert influence.flagged.tolist() == entry["flagged"]
    assert len(fit.active) == entry["n_active"]
    graph = fit.cig([0.01, entry["fraction"], entry["fraction"] + 0.01])
    assert_allclose(graph.cooks_d.iloc[:, 1], entry["cooks_d"], rtol=1e-6)
    assert_allclose(graph.threshold.iloc[1], entry["threshold"], rtol=1e-6)


def test_diabetes_has_170_and_383_on_top():
    fit = lassoinf.fit("y ~ . ", lassoinf.datasets.load("diabetes"), lam=3)
    assert fit.influence().cooks_d.nlargest(2).index.tolist() == [170, 383]


@pytest.mark.parametrize("fraction", [0.1, 0.6])
def test_glioblastoma_flags_only_29_with_the_estimated_variance(fraction):
    fit = lassoinf.fit_xy(*glioblastoma(), fraction=fraction)
    assert fit.influence().flagged.tolist() == [29]
    assert 0 < fit.sigma2 <= fit.response.var()


@pytest.mark.parametrize("entry", GLMNET["fits"], ids=lambda e: "+".join(e["options"]) or "plain")
def test_fit_equals_glmnet(entry):
    options = {name.replace(".", "_"): value for name, value in entry["options"].items()}
    fit = lassoinf.fit_xy(*load("prostate"), glmnet_lambda=entry["glmnet_lambda"], **options)
    expected = entry["params"][0 if options.get("intercept", True) else 1 :]
    assert_allclose(fit.params, expected, rtol=0, atol=1e-6)
    assert fit.glmnet_lambda == pytest.approx(entry["glmnet_lambda"], rel=1e-12)

    data = lassoinf.datasets.load("prostate").assign(o=options.pop("offset", 0.0))
    formula = "lpsa ~ . - o + offset(o)" + ("" if options.pop("intercept", True) else " - 1")
    by_formula = lassoinf.fit(formula, data, glmnet_lambda=entry["glmnet_lambda"], **options)
    assert_allclose(by_formula.params, expected, rtol=0, atol=1e-6)


def test_cv_equals_cv_glmnet():
    expected, fit = GLMNET["cv"], lassoinf.fit_xy(*load("prostate"), lam=1)
    cv = fit.cv(expected["foldid"], lams=np.sqrt(97) * np.array(expected["glmnet_lambda"]))
    for column in "glmnet_lambda", "mse", "se":
        assert_allclose(cv.curve[column], expected[column], rtol=1e-6)
    assert_allclose(cv.lam_min / np.sqrt(97), expected["lambda_min"], rtol=1e-6)
    assert_allclose(cv.lam_1se / np.sqrt(97), expected["lambda_1se"], rtol=1e-6)


def test_diabetes_leave_one_out_optimum_equals_bbai():
    fit = lassoinf.fit("y ~ .", lassoinf.datasets.load("diabetes"))
    loo = fit.loocv(full=True)
    assert_allclose([fit.lam, loo.lam_min], 22.1794333426, rtol=1e-9)
    assert_allclose([loo.mse, loo.mse_at(loo.lam_min)], 2993.77625681, rtol=1e-10)
    assert loo.stopped_at is None


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("name", ["diabetes", "prostate"])
def test_no_penalty_equals_statsmodels(name, intercept):
    fit = lassoinf.fit_xy(*load(name), lam=0, intercept=intercept)
    ols = OLS(fit.response, fit.design).fit()
    for value in "params", "fittedvalues", "resid", "nobs", "rsquared":
        assert_allclose(getattr(fit, value), getattr(ols, value), rtol=1e-7)
    assert_allclose(fit.sigma2, ols.scale, rtol=1e-10)
    ours, theirs = fit.get_influence(), ols.get_influence()
    for value in "hat_matrix_diag", "resid_studentized", "resid_press", "params_not_obsi":
        assert_allclose(getattr(ours, value), getattr(theirs, value), rtol=1e-7)
    assert_allclose(ours.dfbeta, theirs.dfbeta, rtol=1e-6, atol=1e-9)
    assert_allclose(ours.cooks_distance[0], theirs.cooks_distance[0], rtol=1e-7)
    assert_allclose(ours.cooks_d_approx, theirs.cooks_distance[0], rtol=1e-7)


def test_no_penalty_with_weights_equals_statsmodels():
    weights = 1.0 + np.arange(97) % 4
    fit = lassoinf.fit_xy(*load("prostate"), lam=0, weights=weights)
    wls = WLS(fit.response, fit.design, weights).fit()
    assert_allclose(fit.params, wls.params, rtol=1e-9)
    assert_allclose([fit.sigma2, fit.rsquared], [wls.scale, wls.rsquared], rtol=1e-10)
    whitened = OLS(wls.model.wendog, wls.model.wexog).fit().get_influence()
    assert_allclose(fit.influence().cooks_d, whitened.cooks_distance[0], rtol=1e-7)
    assert_allclose(fit.influence().resid_studentized, whitened.resid_studentized, rtol=1e-7)


def test_hbk_masks_its_ten_bad_points():
    fit = lassoinf.fit("Y ~ .", lassoinf.datasets.load("hbk"), fraction=0.5)
    assert fit.influence().flagged.tolist() == [11, 12, 14]
    assert round(fit.delete(range(1, 11)).change) == 640
