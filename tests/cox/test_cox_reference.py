"""The Cox model against glmnet, R's survival package and statsmodels."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.duration.hazard_regression import PHReg

from tests.cox.slow import Study, study

FILE = Path(__file__).parents[1] / "reference" / "glmnet_cox.json"
STUDIES = {name: s for name, s in json.loads(FILE.read_text("utf-8")).items() if "stop" in s}
pytestmark = pytest.mark.filterwarnings("error", "ignore:There are no events in")


@pytest.fixture(params=STUDIES)
def reference(request):
    return STUDIES[request.param]


def study_of(reference, **options):
    arrays = {
        k: np.array(v, float) for k, v in reference.items() if k not in ("fits", "cv", "coxph")
    }
    options = {k: np.array(v) if isinstance(v, list) else v for k, v in options.items()}
    if "strata" in arrays:
        options["strata"] = arrays.pop("strata")
    return Study(**arrays, options=options)


def test_the_fits_are_glmnets(reference):
    for theirs in reference["fits"]:
        fit = study_of(reference, **theirs["options"]).fit(glmnet_lambda=theirs["glmnet_lambda"])
        assert_allclose(fit.params, theirs["params"], atol=1e-8)
        assert_allclose(fit._state.model.deviance(fit.lam), theirs["deviance"], rtol=1e-9)


def test_the_k_fold_curves_are_glmnets(reference):
    theirs = reference["cv"]
    fit = study_of(reference, ties=theirs["ties"]).fit(glmnet_lambda=1)
    curve = fit.cv(theirs["foldid"], lams=fit.lam * np.array(theirs["glmnet_lambda"])).curve
    assert_allclose(curve["deviance"], theirs["deviance"], rtol=1e-8)
    assert_allclose(curve["se"], theirs["se"], rtol=1e-7)


def test_without_a_penalty_the_fit_is_coxphs(reference):
    theirs, s = reference["coxph"], study_of(reference)
    fit = s.fit(lam=0)
    assert_allclose(fit.params, theirs["params"], atol=1e-8)
    assert_allclose(fit.resid, theirs["martingale"], atol=1e-8)

    influence = fit.influence()
    one_step = [s.change(fit.params, fit.params - step) for step in theirs["dfbeta"]]
    assert_allclose(influence.cooks_d_approx, np.divide(one_step, s.X.shape[1]), 1e-6, 1e-12)
    assert_allclose(influence.dfbetas, influence.dfbeta / theirs["bse"], 1e-6, 1e-12)
    if "survival" in theirs:
        assert_allclose(fit.predict_survival(s.X[:3], theirs["times"]), theirs["survival"], 1e-7)


def test_the_pairs_are_those_of_coxphs_concordance(reference):
    fit = study_of(reference).fit(lam=0)
    pairs = fit._state.model.loss.ranked_pairs(np.arange(fit.nobs), 10**6, None)
    risks = fit.fittedvalues.to_numpy()
    apparent = pairs.shares @ (risks[pairs.higher] > risks[pairs.lower])
    assert_allclose(apparent, reference["coxph"]["concordance"], rtol=1e-9)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("kind", ["plain", "heavy ties", "tiny strata", "late entry"])
def test_without_a_penalty_the_fit_and_a_deletion_are_statsmodels(kind, ties):
    s = study(kind, 0, n=90, ties=ties)

    def theirs(rows):
        # statsmodels counts a case as at risk at its time of entry.
        entry = None if s.start is None else s.start[rows] + 0.5
        model = PHReg(s.stop[rows], s.X[rows], s.event[rows], entry, s.strata[rows], ties=ties)
        return model.fit(tol=1e-12).params

    fit = s.fit(lam=0)
    assert_allclose(fit.params, theirs(np.arange(90)), atol=1e-7)
    assert_allclose(fit.delete([0, 1]).params, theirs(np.arange(2, 90)), atol=1e-7)
