"""What has no finite solution, and other mistakes: each is named."""

import numpy as np
import pandas as pd
import pytest

import lassoinf
from lassoinf import LassoInfError, LassoInfWarning
from tests.families.slow import study

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def data():
    s = study("binomial", "tall", 1)
    return pd.DataFrame(s.X, columns=list("abcd")).assign(y=s.y, part=np.arange(90) % 3)


def logistic(data, formula="y ~ a + b + c", **options):
    return lassoinf.fit(formula, data, family="binomial", **options)


@pytest.mark.parametrize("options", [{"lam": 0}, {"lam": 1, "penalty_factor": {"c": 0}}])
@pytest.mark.parametrize("share", [1.0, 0.2], ids=["complete", "in part"])
def test_separation_is_an_error_that_names_the_column(data, share, options):
    data["c"] = data["y"] * (data.index < 90 * share)
    with pytest.raises(LassoInfError, match=r"separation: without a penalty, c can"):
        logistic(data, **options)
    assert 0 < logistic(data, lam=0.01).params["c"] < 20


def test_a_level_with_no_counts_is_separation(data):
    data["y"] *= data["part"] > 0
    with pytest.raises(LassoInfError, match=r"separation.*zero counts"):
        lassoinf.fit("y ~ a + factor(part)", data, family="poisson", lam=0)


@pytest.mark.parametrize("l1_ratio", [1.0, 0.0])
def test_a_deletion_that_causes_separation_is_nan(data, l1_ratio):
    data.loc[7, "y"], data.loc[:6, "y"] = 0.0, 1.0
    data["c"] = (data.index <= 7) * 1.0
    fit = logistic(data, lam=0.5, l1_ratio=l1_ratio, penalty_factor={"c": 0})
    with pytest.warns(LassoInfWarning, match=r"case 7 leaves no finite solution.*separation"):
        distances = fit.influence().cooks_d
    assert distances.index[distances.isna()].tolist() == [7]


@pytest.mark.parametrize("family", ["binomial", "poisson"])
@pytest.mark.parametrize("kind", ["plain", "very wide"])
def test_deleting_the_only_event_is_nan(family, kind):
    X = study(family, kind, 0).X
    fit = lassoinf.fit_xy(X, np.arange(len(X)) == 3, family=family, l1_ratio=0.02, lam=0.5)
    with pytest.warns(LassoInfWarning, match="case 3 leaves only one class"):
        predictions = fit.loocv().predictions
    assert predictions.index[predictions.isna()].tolist() == [3]
    with pytest.raises(LassoInfError, match=r"after trimming.*only (one class|zeros)"):
        fit.trim([3])


def test_one_class_left_in_a_fold(data):
    data["y"] *= data["part"] == 1
    with pytest.raises(LassoInfError, match=r"without fold 2.*only one class"):
        logistic(data, lam="cv", folds="part")


@pytest.mark.parametrize(
    ("formula", "cause"),
    [("I(y * 1e200) ~ a", "would overflow"), ("y ~ a + offset(1000 * part)", "log of an exposure")],
)
def test_overflow(data, formula, cause):
    with pytest.raises(LassoInfError, match=cause):
        lassoinf.fit(formula, data, family="poisson")


def test_a_prediction_that_overflows(data):
    fit = lassoinf.fit("y ~ a", data, family="poisson", lam=0)
    with pytest.warns(LassoInfWarning, match="overflows"):
        assert np.isinf(fit.predict(pd.DataFrame({"a": [1e6]}))).all()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"alpha": 0.5}, r"l1_ratio.*glmnet_lambda"),
        ({"l1_ratio": 1.5}, "l1_ratio"),
        ({"family": "multinomial"}, "binomial"),
    ],
)
def test_options(data, options, cause):
    with pytest.raises(LassoInfError, match=cause):
        lassoinf.fit("y ~ a", data, **options)


def test_zeros_and_ones_under_the_default_family(data):
    with pytest.warns(LassoInfWarning, match='family="binomial"'):
        loo = lassoinf.fit("y ~ a", data).loocv()
    with pytest.raises(LassoInfError, match='auc is for family="binomial"'):
        _ = loo.auc
    assert not hasattr(loo, "accuracy")


def test_an_empty_model_explains_nothing_and_ranks_by_chance(data):
    fit = logistic(data, lam=100)
    assert fit.rsquared == 0
    assert fit.loocv().auc == 0.5
    assert "flags far too many" in " ".join(str(fit.summary()).split())


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.parametrize("kind", ["tall", "wide", "very wide"])
@pytest.mark.parametrize("l1_ratio", [0.5, 0.02, 0.0])
def test_what_a_deletion_leaves_undetermined_is_nan(family, kind, l1_ratio):
    s = study(family, kind, 0)
    n, p = s.X.shape
    sites = np.minimum(np.arange(n) // 3, 3)
    # Without site 1 two unpenalised columns are equal, though neither is constant.
    X = np.column_stack([np.arange(n) == 0, np.arange(n) % 2, np.arange(n) % 2 + (sites == 1), s.X])
    factors = np.append(np.zeros(3), np.ones(p))
    options = {"family": family, "l1_ratio": l1_ratio, "penalty_factor": factors, "lam": 1.0}
    fit = lassoinf.fit_xy(X, abs(s.y) + 1, **options)
    with pytest.warns(LassoInfWarning, match="undetermined"):
        distances = fit.influence().cooks_d
    assert distances.index[distances.isna()].tolist() == [0]
    with pytest.warns(LassoInfWarning, match="undetermined"):
        missing = fit.influence(groups=sites).params_not_obsi.isna()
    assert [missing.columns[row].tolist() for row in missing.to_numpy()] == [
        ["x1"],
        ["x2", "x3"],
        [],
        [],
    ]
    assert fit.influence(groups=sites).cooks_d.notna().all()


@pytest.mark.parametrize("options", [{"l1_ratio": 0, "lam": 1}, {"lam": 0}])
def test_without_an_l1_penalty_nothing_can_drop_out(data, options):
    with pytest.raises(LassoInfError, match="select nothing"):
        logistic(data, **options).smallest_set("a", "drop")


@pytest.mark.parametrize("l1_ratio", [0.5, 0.0])
def test_wide_data_at_no_penalty(l1_ratio):
    with pytest.raises(LassoInfError, match="no unique solution"):
        study("gaussian", "wide", 0, l1_ratio).fit().at(0)


def extreme_data():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(20, 3))
    return X, X[:, 0] + rng.normal(size=20)


@pytest.mark.filterwarnings("ignore::lassoinf.LassoInfWarning")
def test_a_ridge_term_that_underflows_on_one_column_stays_on_the_others():
    X, y = extreme_data()
    options = {"family": "binomial", "l1_ratio": 0.5, "lam": 1, "standardize": False}
    fit = lassoinf.fit_xy(X * [1, 1, 1e99], y > 0, penalty_factor=[1, 1, 1e-150], **options)
    refit = lassoinf.fit_xy(X[1:], y[1:] > 0, penalty_factor=[1, 1, 0], **options)
    np.testing.assert_allclose(fit.delete([0]).params * [1, 1, 1, 1e99], refit.params, rtol=1e-8)


@pytest.mark.filterwarnings("ignore::lassoinf.LassoInfWarning")
@pytest.mark.parametrize("l1_ratio", [1.0, 0.5])
def test_an_outlier_of_almost_no_weight_costs_the_others_no_digits(l1_ratio):
    X, y = extreme_data()
    y[0] = 1e12
    fitted = lassoinf.fit_xy(X, y, l1_ratio=l1_ratio, lam=0.3).case_path(0).fittedvalues(1e-30)
    assert abs((y - fitted)[1:].mean()) < 1e-12


def test_a_huge_mean_does_not_change_the_share_explained():
    X, y = extreme_data()
    y = np.round(8 * y) / 8  # which 1e15 + y still holds exactly
    plain, shifted = (lassoinf.fit_xy(X, y + mean, lam=0.3).rsquared for mean in (0, 1e15))
    assert shifted == pytest.approx(plain, rel=1e-12)
