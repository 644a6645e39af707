"""The families against glmnet and statsmodels."""

import json
from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from sklearn import metrics

import lassoinf
from tests.families.slow import study as simulated

FOLDER = Path(__file__).parents[1] / "reference"
STUDIES = json.loads((FOLDER / "glmnet_families.json").read_text())
GRIDS = json.loads((FOLDER / "glmnet_grids.json").read_text())


def fitted(name, **options):
    study = STUDIES[name]
    return lassoinf.fit_xy(np.array(study["X"]), study["y"], family=study["family"], **options)


@pytest.mark.parametrize("name", STUDIES)
def test_fits_are_glmnets(name):
    for reference in STUDIES[name]["fits"]:
        fit = fitted(name, glmnet_lambda=reference["glmnet_lambda"], **reference["options"])
        expected = reference["params"][1 - reference["options"].get("intercept", True) :]
        assert_allclose(fit.params, expected, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("name", STUDIES)
def test_cv_curves_are_glmnets(name):
    reference = STUDIES[name]["cv"]
    fit = fitted(name, l1_ratio=reference["l1_ratio"], glmnet_lambda=1.0)
    cv = fit.cv(reference["foldid"], lams=fit.lam * np.array(reference["glmnet_lambda"]))
    assert_allclose(cv.curve["deviance"], reference["error"], rtol=1e-6)
    assert_allclose(cv.curve["se"], reference["se"], rtol=1e-6)
    chosen = np.array([cv.lam_min, cv.lam_1se]) / fit.lam
    assert_allclose(chosen, [reference["lambda_min"], reference["lambda_1se"]])


@pytest.mark.parametrize("reference", GRIDS, ids=lambda grid: grid["study"])
def test_the_grid_is_glmnets(reference):
    options = STUDIES[reference["study"]]["fits"][reference["fit"] - 1]["options"]
    fit = fitted(reference["study"], glmnet_lambda=1.0, **options)
    grid = fit.path().index / fit.lam
    assert len(grid) == reference["length"]
    assert_allclose(grid[[1, -1]], [reference["second"], reference["last"]], rtol=1e-6)


@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.parametrize("l1_ratio", [0.0, 0.5, 1.0])
def test_without_a_penalty_it_is_statsmodels_glm(name, l1_ratio):
    study = STUDIES[name]
    X, y = sm.add_constant(np.array(study["X"])), np.array(study["y"], float)
    offset, family = np.sin(np.arange(len(y))) / 3, getattr(sm.families, study["family"].title())()
    theirs = sm.GLM(y, X, family, offset=offset).fit(tol=1e-13)
    fit = fitted(name, lam=0, l1_ratio=l1_ratio, offset=offset)
    ours, one_step = fit.influence(), theirs.get_influence()
    assert_allclose(fit.params, theirs.params, rtol=1e-8)
    assert_allclose(fit.fittedvalues, theirs.fittedvalues, rtol=1e-8)
    assert_allclose(fit.rsquared, 1 - theirs.deviance / theirs.null_deviance, rtol=1e-6)
    assert_allclose(ours.hat_matrix_diag, one_step.hat_matrix_diag, rtol=1e-7)
    assert_allclose(ours.cooks_d_approx, one_step.cooks_distance[0], rtol=1e-7)
    assert_allclose(ours.resid_studentized, one_step.resid_studentized, rtol=1e-7)
    k = ours.cooks_d.idxmax()
    rest = np.arange(len(y)) != k
    refit = sm.GLM(y[rest], X[rest], family, offset=offset[rest]).fit(tol=1e-13)
    assert_allclose(ours.params_not_obsi.loc[k], refit.params, rtol=1e-7)


def test_accuracy_and_deviance_are_those_of_scikit_learn():
    s = simulated("binomial", "tied", 0)
    weights = np.arange(len(s.y)) % 3 + 1.0
    loo = lassoinf.fit_xy(s.X, s.y, family="binomial", weights=weights, lam=0.3).loocv()
    means, weighted = loo.predictions, {"sample_weight": weights}
    assert loo.accuracy == pytest.approx(metrics.accuracy_score(s.y, means > 0.5, **weighted))
    assert loo.deviance == pytest.approx(2 * metrics.log_loss(s.y, means, **weighted))
