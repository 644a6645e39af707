"""The penalty chosen again without each case, against fresh fits."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import trapezoid

import lassoinf
from lassoinf import LassoInfError, LassoInfWarning
from lassoinf._engine.homotopy.knots import Unverified

pytestmark = pytest.mark.filterwarnings("ignore:The chosen penalty")
MEASURES = ["df_model", "df_lambda", "df_regpath", "df_cvpath"]


def study(n=24, p=5, family="gaussian", seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p)) * rng.uniform(0.2, 9, p)
    eta = X[:, :2] / X[:, :2].std(axis=0) @ [1.0, -0.7]
    y = {
        "gaussian": eta + rng.normal(size=n),
        "binomial": (rng.random(n) < 1 / (1 + np.exp(-eta))) * 1.0,
        "poisson": rng.poisson(np.exp(eta / 2 + 1)),
    }[family]
    return pd.DataFrame(X, index=[f"c{k}" for k in range(n)]).add_prefix("x").assign(y=y)


@pytest.mark.parametrize(
    "shape, options",
    [
        ((24, 5), {}),
        ((14, 30), {"lam": "loocv_1se"}),
        ((24, 5), {"lam": "aic", "standardize": False}),
        ((24, 5), {"lam": "bic", "weights": np.arange(1.0, 25), "penalty_factor": {"x2": 0}}),
        ((24, 3), {"l1_ratio": 0.3}),
        ((30, 3), {"family": "binomial"}),
        ((24, 3), {"family": "poisson", "l1_ratio": 0.0}),
    ],
)
def test_each_row_is_the_trimmed_fit(shape, options):
    fit = lassoinf.fit("y ~ .", study(*shape, options.get("family", "gaussian")), **options)
    cases = fit.resid.index[::-1][: 3 if fit.l1_ratio < 1 or fit.family != "gaussian" else None]
    tuning, fresh = fit.tuning_influence(cases), [fit.trim([k]) for k in cases]
    params = pd.DataFrame([own.params for own in fresh], cases)
    pd.testing.assert_frame_equal(tuning.params, params, rtol=1e-7, atol=1e-9)
    assert_allclose(tuning.lam, [own.lam for own in fresh], rtol=1e-9)
    moved = [own.glmnet_lambda - fit.glmnet_lambda for own in fresh]
    assert_allclose(tuning.df_lambda, moved, atol=1e-9 * fit.glmnet_lambda)
    assert tuning.df_model.tolist() == [len({*own.active} ^ {*fit.active}) for own in fresh]
    assert_allclose(tuning.kept, (np.sign(params) == np.sign(fit.params)).mean().iloc[1:])


@pytest.mark.parametrize("rule, family", [("cv", "gaussian"), ("cv_1se", "poisson")])
def test_the_other_cases_keep_their_folds(rule, family):
    data = study(family=family)
    fit = lassoinf.fit("y ~ .", data, lam=rule, folds=3, seed=4, family=family)
    tuning, data = fit.tuning_influence(["c3", "c0"]), data.assign(fold=fit.cv(3, seed=4).folds)
    for case, lam in tuning.lam.items():
        fresh = lassoinf.fit("y ~ .", data.drop(case), lam=rule, folds="fold", family=family)
        assert lam == pytest.approx(fresh.lam, rel=1e-9)
        assert_allclose(tuning.params.loc[case], fresh.params, atol=1e-8)


def test_the_integrals_agree_with_a_fine_grid():
    data = study(40)
    fit = lassoinf.fit("y ~ .", data)
    curve, tuning = fit.loocv().curve, fit.tuning_influence(data.index[:4])
    best = curve.loc[curve["mse"].idxmin()]
    near = curve.loc[curve["mse"] <= best["mse"] + 2 * best["se"], "glmnet_lambda"]
    grid = np.linspace(near.min(), near.max(), 1000)

    def curves(own):
        lams, path = grid * np.sqrt(own.nobs), own.path().iloc[::-1, 1:]
        slopes = [np.interp(lams, path.index, path[name]) * data[name].std(ddof=0) for name in path]
        return np.array(slopes), own.loocv().mse_at(lams).to_numpy()[None]

    for case in tuning.lam.index:
        pairs = zip(curves(fit), curves(lassoinf.fit("y ~ .", data.drop(case))), strict=True)
        areas = [trapezoid(np.abs(a - b).sum(axis=0), grid) for a, b in pairs]
        assert_allclose([tuning.df_regpath[case], tuning.df_cvpath[case]], areas, rtol=0.02)


@pytest.mark.parametrize("rule", ["loocv", "cv"])
def test_so_do_those_of_a_model_on_a_grid(rule):
    data = study(40, 3).assign(fold=np.arange(40) % 2)
    fit = lassoinf.fit("y ~ .", data, l1_ratio=0.5, lam=rule, folds="fold")
    validate = (lambda own, **kw: own.cv("fold", **kw)) if rule == "cv" else lassoinf.LassoFit.loocv
    curve = validate(fit).curve
    best = curve.loc[curve["mse"].idxmin()]
    near = curve.loc[curve["mse"] <= best["mse"] + 2 * best["se"], "glmnet_lambda"]
    grid = np.linspace(near.min(), near.max(), 60)

    def curves(own):
        lams = grid * np.sqrt(own.nobs)
        slopes = [(own.at(lam).params * data.std(ddof=0)).dropna() for lam in lams]
        error = validate(own, lams=lams).curve["mse"] if rule == "cv" else own.loocv().mse_at(lams)
        return np.transpose(slopes), error.to_numpy()[None]

    tuning, pairs = (
        fit.tuning_influence("c5"),
        zip(curves(fit), curves(fit.trim("c5")), strict=True),
    )
    areas = [trapezoid(np.abs(a - b).sum(axis=0), grid) for a, b in pairs]
    assert_allclose([tuning.df_regpath.item(), tuning.df_cvpath.item()], areas, rtol=0.03)


def test_flags_are_z_scores_beyond_two_and_threads_change_nothing():
    data = study(40)
    data.loc["c7", "y"] += 8
    tuning = lassoinf.fit("y ~ .", data, n_jobs=2).tuning_influence()
    raw = pd.DataFrame({name: getattr(tuning, name) for name in MEASURES})
    scores, table = (raw - raw.mean()) / raw.std(), tuning.summary_frame()
    assert_allclose(table[MEASURES], scores, atol=1e-12)
    assert tuning.flagged.equals(data.index[(scores.abs() > 2).any(axis=1)])
    assert scores["df_cvpath"].idxmax() == "c7" == tuning.summary().tables[1].data[1][0]
    assert table.equals(lassoinf.fit("y ~ .", data, n_jobs=1).tuning_influence().summary_frame())


@pytest.mark.parametrize("name", ["lam", "fraction", "norm", "glmnet_lambda"])
def test_a_given_penalty_is_refused(name):
    with pytest.raises(LassoInfError, match=f"given as {name}.*loocv"):
        lassoinf.fit("y ~ .", study(), **{name: 0.5}).tuning_influence()


def test_a_deletion_that_leaves_no_fit_is_nan():
    data = study(12, 2).assign(y=[0.0] * 11 + [3.0])
    fit = lassoinf.fit("y ~ .", data, family="poisson", lam="bic")
    with pytest.warns(LassoInfWarning, match="Without case c11 there is no fit"):
        tuning = fit.tuning_influence(["c0", "c1", "c11"])
    assert tuning.summary_frame()[["lam", *MEASURES]].isna().sum(axis=1).tolist() == [0, 0, 5]
    assert tuning.kept.notna().all() and "c11" in str(tuning.summary())


def test_a_path_that_ends_before_the_integrals_do_still_has_its_fit(monkeypatch):
    def unverified(*_):
        raise Unverified

    fit = lassoinf.fit("y ~ .", study())
    monkeypatch.setattr("lassoinf._engine.tuning.retuning._integrals", unverified)
    with pytest.warns(LassoInfWarning, match="cannot be followed"):
        tuning = fit.tuning_influence()
    assert tuning.lam["c3"] == fit.trim("c3").lam and tuning.df_cvpath.isna().all()
    assert len(tuning.flagged)


def test_a_constant_response_flags_nothing():
    with pytest.warns(LassoInfWarning, match="constant"):
        fit = lassoinf.fit("y ~ .", study(8, 2).assign(y=2.0))
    tuning = fit.tuning_influence()
    assert not tuning.summary_frame()[MEASURES].any(axis=None) and tuning.flagged.empty
