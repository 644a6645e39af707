"""scikit-learn's models as fits of ours, and ours as its estimator, against its solvers."""

import importlib
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lassoinf
from lassoinf import LassoInfError, LassoInfWarning

sklearn = pytest.importorskip("sklearn")
from sklearn import linear_model as lm  # noqa: E402
from sklearn.base import clone  # noqa: E402
from sklearn.model_selection import GridSearchCV, KFold, ShuffleSplit, cross_val_score  # noqa: E402
from sklearn.pipeline import make_pipeline  # noqa: E402
from sklearn.preprocessing import MinMaxScaler, StandardScaler  # noqa: E402
from sklearn.utils.estimator_checks import check_estimator  # noqa: E402

pytestmark = pytest.mark.filterwarnings(
    "error::lassoinf.LassoInfWarning",
    "ignore::FutureWarning",
    "ignore:.*(penalty|l1_ratio)",
    "ignore:Pearson",
)

rng = np.random.default_rng(0)
X = pd.DataFrame(rng.normal(0.3, [1, 2, 0.5, 1], (40, 4)), rng.permutation(40), list("abcd"))
y = (3 * X.a - X.b + 4 * rng.normal(size=40)).rename("out")
CLASSES = np.where(y > 1, "yes", "no")
W = rng.uniform(0.5, 3, 40)
TIGHT = {"tol": 1e-12, "max_iter": 100_000}
SAGA = {"solver": "saga", "random_state": 0, **TIGHT}


def logistic(share, **options):
    named = (
        {}
        if lm.LogisticRegression().get_params().get("penalty") != "l2"
        else {"penalty": "elasticnet"}
    )
    return lm.LogisticRegression(C=0.3, l1_ratio=share, **SAGA, **named, **options)


MODELS = [
    lm.Lasso(0.4, **TIGHT),
    lm.Lasso(0.4, fit_intercept=False, **TIGHT),
    lm.LassoCV(cv=3, **TIGHT),
    lm.ElasticNet(0.4, l1_ratio=0.3, **TIGHT),
    lm.ElasticNet(0.4, l1_ratio=0.3, fit_intercept=False, **TIGHT),
    lm.ElasticNetCV(l1_ratio=[0.2, 0.7], cv=3, **TIGHT),
    lm.Ridge(7),
    lm.RidgeCV([3, 9]),
    lm.LinearRegression(),
    logistic(1),
    logistic(0.5, class_weight={"yes": 2}),
    lm.LogisticRegression(C=0.3, solver="newton-cholesky", **TIGHT),
    lm.LogisticRegressionCV(Cs=[0.1, 1], cv=2, solver="newton-cholesky", **TIGHT),
    lm.PoissonRegressor(alpha=0.5, solver="newton-cholesky", **TIGHT),
]


def response(model):
    name = type(model).__name__
    return CLASSES if "Logistic" in name else y.abs().round() if "Poisson" in name else y


def predictions(model, rows):
    return model.predict_proba(rows)[:, 1] if hasattr(model, "classes_") else model.predict(rows)


@pytest.mark.parametrize("weights", [None, W], ids=["plain", "weighted"])
@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_the_same_model(model, scaled, weights):
    target, pipeline = response(model), make_pipeline(*[StandardScaler()] * scaled, clone(model))
    pipeline.fit(X, target, **{f"{pipeline.steps[-1][0]}__sample_weight": weights})
    fit = lassoinf.from_sklearn(pipeline if scaled else pipeline[-1], X, target, weights)
    assert_allclose(fit.predict(X + 1), predictions(pipeline, X + 1), rtol=1e-6, atol=1e-7)
    assert fit.fittedvalues.index.equals(X.index)


@pytest.mark.parametrize("model", [lm.LassoLars(0.4), lm.LassoLarsCV(cv=3), lm.LassoLarsIC()])
def test_coefficients_are_in_the_units_of_the_data(model):
    pipeline = make_pipeline(StandardScaler(), model).fit(X, y)
    fit = lassoinf.from_sklearn(pipeline, X[list("dcba")], y.reset_index(drop=True))
    assert list(fit.params.index) == ["Intercept", *"abcd"]
    assert_allclose(fit.params.iloc[1:], model.coef_ / pipeline[0].scale_, atol=1e-10)


def test_a_deletion_is_the_estimators_refit_at_the_same_total_penalty():
    search = GridSearchCV(lm.ElasticNet(l1_ratio=0.3, **TIGHT), {"alpha": [0.4]}, cv=2).fit(X, y)
    rest = X.index != 5
    again = lm.ElasticNet(0.4 * 40 / 39, l1_ratio=0.3, **TIGHT).fit(X[rest], y[rest])
    params = lassoinf.from_sklearn(search, X, y).delete([5]).params
    assert_allclose(params, [again.intercept_, *again.coef_], atol=1e-9)


def test_balanced_classes_and_the_event():
    model = logistic(1, class_weight="balanced").fit(X, CLASSES)
    fit = lassoinf.from_sklearn(model, X, CLASSES)
    assert_allclose(fit.params.iloc[1:], model.coef_[0], atol=1e-7)
    assert "yes" in fit.summary().tables[0].as_text()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (lm.Lasso(0.1, max_iter=1), "max_iter=1"),
        (lm.Lasso(0.1, positive=True), "positive=True"),
        (lm.LogisticRegression(C=0.1, solver="liblinear"), "penalises the intercept"),
    ],
)
def test_a_difference_has_its_cause(model, cause):
    near = X.assign(c=X.a + X.c) + 3
    with pytest.warns(LassoInfWarning, match=cause):
        lassoinf.from_sklearn(model.fit(near, response(model)), near, response(model))


def test_forgotten_weights_and_scaled_units_show():
    with pytest.warns(LassoInfWarning, match="sample_weight are not the data"):
        lassoinf.from_sklearn(lm.Ridge().fit(X, y, W), X, y)
    pipeline = make_pipeline(StandardScaler(), lm.Ridge(fit_intercept=False)).fit(X, y)
    fit = lassoinf.from_sklearn(pipeline, X, y)
    assert fit.params["scale(b)"] == pytest.approx(pipeline[-1].coef_[1])


def test_refusals():
    three = np.arange(40) % 3
    for model, data, message in [
        (lm.Lasso(), (X, y), "not been fitted"),
        (lm.HuberRegressor(), (X, y), "does not know HuberRegressor"),
        (make_pipeline(MinMaxScaler(), lm.Lasso()), (X, y), "MinMaxScaler"),
        (lm.LogisticRegression().fit(X, three), (X, three), "more than two classes"),
        (lm.LogisticRegression().fit(X, CLASSES), (X, three), "classes are 'no', 'yes'"),
        (lm.Lasso().fit(X, y), (X[["a", "b"]], y), "no column 'c'"),
        (lm.Lasso().fit(X, y), (X.to_numpy()[:, :2], y), "2 columns"),
    ]:
        with pytest.raises(LassoInfError, match=message):
            lassoinf.from_sklearn(model, *data)


@pytest.mark.filterwarnings("ignore")
def test_the_estimator_passes_scikit_learns_checks():
    check_estimator(lassoinf.LassoLOOCV())


@pytest.mark.parametrize(
    "options", [{}, {"l1_ratio": 0.4}, {"l1_ratio": 0.4, "fit_intercept": False}]
)
def test_the_estimator_is_elastic_net_at_its_alpha(options):
    model = lassoinf.LassoLOOCV(**options).fit(X, y)
    theirs = lm.ElasticNet(model.alpha_, **{"l1_ratio": 1.0} | options, **TIGHT).fit(X, y)
    assert_allclose([*model.coef_, model.intercept_], [*theirs.coef_, theirs.intercept_], atol=1e-9)
    assert model.result_.lam == model.result_.loocv().lam_min
    assert model.result_.influence().cooks_d.index.equals(X.index)


def test_the_estimator_in_a_pipeline_under_cross_validation():
    scores = cross_val_score(make_pipeline(StandardScaler(), lassoinf.LassoLOOCV()), X, y, cv=2)
    predicted = lassoinf.fit_xy(X[20:], y[20:]).predict(X[:20])
    assert scores[0] == pytest.approx(1 - ((y[:20] - predicted) ** 2).mean() / y[:20].var(ddof=0))


def test_scikit_learns_splits_are_folds():
    splitter, labels = KFold(4, shuffle=True, random_state=0), np.empty(40)
    for k, (_, test) in enumerate(splitter.split(X)):
        labels[test] = k
    expected = lassoinf.fit_xy(X, y, lam="cv", folds=labels)
    for folds in splitter, splitter.split(X), list(splitter.split(X)):
        assert lassoinf.fit_xy(X, y, lam="cv", folds=folds).lam == expected.lam
    assert expected.cv(splitter).folds.tolist() == (labels + 1).tolist()
    with pytest.raises(LassoInfError, match="not K-fold"):
        expected.cv(list(ShuffleSplit(3, random_state=0).split(X)))


def test_without_the_extra_the_error_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.base", None)
    monkeypatch.delitem(sys.modules, "lassoinf._sklearn.estimator", raising=False)
    with pytest.raises(ImportError, match=r'pip install "\.\[sklearn\]"'):
        importlib.import_module("lassoinf._sklearn.estimator")
