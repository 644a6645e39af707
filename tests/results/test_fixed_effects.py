"""Groups with their own fixed effects, against least squares, demeaned data and slow refits."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.special import expit

import lassoinf
from lassoinf import LassoInfError, LassoInfWarning
from lassoinf._core.sets import Sets
from tests.designs import SEEDS
from tests.families.slow import MEAN, VARIANCE, Study, deviance

GUNS = (
    "log(violent) ~ law + prisoners + density + income + population + afam + cauc + male"
    " + state + factor(year)"
)
GUNS_FACTORS = {"law": 0, "state": 0, "factor(year)": 0}


def panel(seed, sizes=(4, 7, 2, 9, 5, 6, 3, 8), p=5):
    rng = np.random.default_rng(seed)
    groups = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    X = rng.normal(size=(len(groups), p)) + rng.normal(size=(len(sizes), p))[groups]
    eta = X[:, :2] @ [1, -0.7] + rng.normal(size=len(sizes))[groups]
    return rng, X, eta, groups


def with_dummies(X, groups, reference=0):
    levels = np.delete(np.arange(groups.max() + 1), [] if reference is None else reference)
    factors = np.append(np.ones(X.shape[1]), np.zeros(len(levels)))
    return np.column_stack([X, groups[:, None] == levels]), factors


def demeaned(values, groups, weights):
    values = np.array(values, dtype=float)
    for rows in (groups == group for group in np.unique(groups)):
        values[rows] -= np.average(values[rows], axis=0, weights=weights[rows])
    return values


SHAPES = {
    "tall": {},
    "wide": {"p": 70},
    "large groups": {"sizes": (70, 5, 90, 66, 4)},
    "wide, a large group": {"sizes": (66, 5, 6, 7), "p": 100},
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("reference", [0, 3, None])
@pytest.mark.parametrize("seed", SEEDS[:3])
def test_gaussian_deletions_are_those_of_demeaned_data(shape, reference, seed):
    rng, X, eta, groups = panel(seed, **SHAPES[shape])
    y = eta + rng.normal(size=len(eta))
    weights = rng.lognormal(size=len(y)) if seed % 2 else np.ones(len(y))
    options = {"groups": groups, "weights": weights, "standardize": False, "sigma2": 1}
    design, factors = with_dummies(X, groups, reference)
    fit = lassoinf.fit_xy(
        design, y, penalty_factor=factors, intercept=reference is not None, **options
    )
    within = lassoinf.fit_xy(
        demeaned(X, groups, weights), demeaned(y, groups, weights), intercept=False, **options
    )
    assert fit.lam == pytest.approx(within.lam, rel=1e-6, abs=1e-9)
    assert fit.loocv().lam_1se == pytest.approx(within.loocv().lam_1se, rel=1e-6)

    lam = 0.2 * fit.lam_max
    ours, theirs = (each.at(lam) for each in (fit, within))
    slopes = theirs.params.index
    assert_allclose(
        ours.influence().params_not_obsi[slopes], theirs.influence().params_not_obsi, atol=1e-9
    )
    assert_allclose(ours.loocv().resid, theirs.loocv().resid, atol=1e-9)
    assert ours.delete([0, 2]).change == pytest.approx(theirs.delete([0, 2]).change)
    lams = [2 * lam, lam, lam / 2]
    graphs = [each.cig(lams=lams).cooks_d for each in (ours, theirs)]
    assert_allclose(graphs[0] * len(fit.params), graphs[1] * len(slopes), atol=1e-9)


def glm_panel(family, seed, l1_ratio, reference, p=5):
    rng, X, eta, groups = panel(seed, (8, 12, 6, 15, 9, 40) if p < 10 else (5, 8, 6, 7, 9, 5), p)
    y = {
        "gaussian": eta + rng.normal(size=len(eta)),
        "binomial": (rng.random(len(eta)) < expit(eta / 2)) * 1.0,
        "poisson": rng.poisson(np.exp(0.5 + eta / 3)) * 1.0,
    }[family]
    for group in range(6):  # No group may be all of one class.
        y[np.flatnonzero(groups == group)[:2]] = 0, 1
    design, factors = with_dummies(X, groups, reference)
    weights = rng.uniform(0.5, 2, len(y))
    options = {"penalty_factor": factors, "l1_ratio": l1_ratio, "weights": weights}
    return Study(family, design, y, options | {"offset": rng.normal(0, 0.2, len(y))}), groups


def limit_of(study, groups, group, lam):
    """A certified refit of the other groups, and then the group's level fitted to the group."""
    own = groups == group
    params = study.refit(lam, study.weights(own))
    eta = study.eta(params)

    def score(shift):
        return study.w[own] @ (study.y[own] - MEAN[study.family](eta[own] + shift))

    return params, eta + own * brentq(score, -50, 50, xtol=1e-14)


@pytest.mark.parametrize("route", ["chord", "refit"])
@pytest.mark.parametrize(
    ("family", "l1_ratio", "p"),
    [
        ("binomial", 1, 5),
        ("poisson", 1, 5),
        ("poisson", 0.5, 5),
        ("gaussian", 0.5, 5),
        ("binomial", 0, 50),
        ("gaussian", 0.02, 130),
    ],
)
@pytest.mark.parametrize("seed", SEEDS[:2])
def test_other_models_equal_certified_refits(monkeypatch, route, family, l1_ratio, p, seed):
    if route == "refit":
        monkeypatch.setattr("lassoinf._engine.newton.deletions._ROUNDS", 0)
    study, groups = glm_panel(family, seed, l1_ratio, seed % 6, p)
    fit = study.fit(0.2, groups=groups)
    influence = fit.influence()
    full_eta = fit.predict(which="linear").to_numpy()
    curvature = study.w * VARIANCE[family](full_eta)
    held_out = np.empty(len(groups))
    for group in range(6):
        params, eta = limit_of(study, groups, group, fit.lam)
        assert_allclose(
            influence.params_not_obsi.iloc[group, 1 : 1 + p], params[1 : 1 + p], atol=1e-7
        )
        assert fit.delete(group).change == pytest.approx(
            curvature @ (eta - full_eta) ** 2, rel=1e-6
        )
        assert_allclose(fit.delete(group).predict(which="linear"), eta, atol=1e-7)
        held_out[groups == group] = eta[groups == group]
    expected = np.average(deviance(family, study.y, held_out), weights=study.w)
    assert fit.loocv().deviance == pytest.approx(expected, rel=1e-7)
    assert fit.loocv().deviance_at(fit.lam) == pytest.approx(expected, rel=1e-7)


def test_small_groups_of_a_glm_need_no_refit():
    study, groups = glm_panel("poisson", 0, 1, 0)
    fit = study.fit(0.2)
    small = Sets.from_codes(groups).take(np.arange(5))
    assert not fit._state.model.delete(small, fit.lam).route.any()


@pytest.fixture(scope="module")
def guns():
    return lassoinf.read_table(Path(__file__).parents[2] / "vignettes/data/guns.csv")


@pytest.mark.parametrize("reference", ["Alabama", "Maine"])
def test_guns_equals_least_squares_whichever_state_is_the_reference(guns, reference):
    levels = [reference, *sorted(set(guns.state) - {reference})]
    data = guns.assign(state=pd.Categorical(guns.state, levels))
    fit = lassoinf.fit(GUNS, data, penalty_factor=GUNS_FACTORS, groups="state", lam=0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        params = fit.influence().params_not_obsi
    for state in "Alabama", "Maine", "Texas":
        formula = GUNS.replace("log", "np.log").replace("factor", "C")
        refit = smf.ols(formula, guns[guns.state != state]).fit().params
        shared = ["law[T.yes]", "prisoners", "income", "male"]
        assert_allclose(params.loc[state, shared], refit[shared], rtol=1e-7)
        undetermined = params.columns[params.loc[state].isna()]
        if state == reference:
            assert len(undetermined) == 51 and "Intercept" in undetermined
        else:
            assert undetermined.tolist() == [f"state[T.{state}]"]

    found = fit.smallest_set("law", "flip")
    assert sorted(found.cases) == ["Maine", "Nebraska"] and found.proved
    assert found.params["law[T.yes]"] > 0 > fit.params["law[T.yes]"]


def test_guns_by_default_and_in_words(guns, tmp_path):
    fit = lassoinf.fit(GUNS, guns, penalty_factor=GUNS_FACTORS, groups="state")
    assert -0.04 < fit.params["law[T.yes]"] < 0
    text = " ".join(str(fit.summary()).split())
    assert "within groups" in text and "[5]" not in text
    assert text.index("law[T.yes]") < text.index("male ") < text.index("state[T.")
    page = fit.report(tmp_path / "guns.html", draws=0).read_text()
    assert "flags 0 groups" not in page and "The unpenalised law[T.yes]" in page
    # Whole states in each fold are predicted within states too, and not from Alabama's level.
    folds = fit.cv(lams=[fit.lam])
    assert folds.curve.mse[0] == pytest.approx(fit.loocv().mse, rel=0.1)
    assert "within groups" in " ".join(str(folds.summary()).split())


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_k_fold_with_one_group_to_a_fold_is_leave_one_group_out(family):
    study, groups = glm_panel(family, 1, 1, 2)
    study.options |= {"standardize": False}
    fit = study.fit(groups=groups).at(0)
    assert fit.cv(6, lams=[0]).curve.deviance[0] == pytest.approx(fit.loocv().deviance)


def treated_panel(family="gaussian"):
    rng, X, eta, groups = panel(0)
    data = pd.DataFrame({"x": X[:, 0], "g": np.array(list("abcdefgh"))[groups]})
    data["treated"] = (data.g == "d") & (X[:, 2] > np.median(X[groups == 3, 2]))
    data["y"] = rng.poisson(np.exp(2 + eta / 4 + data.treated))
    factors = {"treated": 0, "g": 0}
    return data, lassoinf.fit(
        "y ~ x + treated + g", data, penalty_factor=factors, groups="g", lam=0, family=family
    )


@pytest.mark.filterwarnings("ignore:Pearson")
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_a_treatment_that_one_group_has_is_nan_with_the_reason(family):
    data, fit = treated_panel(family)
    term = fit.params.index[2]
    reason = r"treated.* undetermined without 1 group \(d\)"
    with pytest.warns(LassoInfWarning, match=reason):
        dfbeta = fit.influence().dfbeta
    assert dfbeta.index[dfbeta[term].isna()].tolist() == ["d"]
    with pytest.warns(LassoInfWarning, match=reason):
        deletion = fit.delete("d")
    assert np.isnan(deletion.params[term]) and deletion.cooks_d > 0 and deletion.left.empty

    distribution = sm.families.Poisson() if family == "poisson" else sm.families.Gaussian()
    refit = smf.glm("y ~ x + g", data[data.g != "d"], family=distribution).fit(tol=1e-12)
    assert deletion.params["x"] == pytest.approx(refit.params["x"])
    with pytest.warns(LassoInfWarning, match="could not be evaluated"):
        assert fit.smallest_set("treated", "flip", 2) is None
    with pytest.warns(LassoInfWarning) as caught:
        fit.trim(["d"])
    assert any("no estimate" in str(warning.message) for warning in caught)


def test_a_trend_for_each_group_is_its_own_too():
    rng, X, eta, groups = panel(3, (5, 7, 6, 9, 2, 6))
    data = pd.DataFrame(
        {"x": X[:, 0], "g": np.array(list("abcdef"))[groups], "year": 1990 + 3 * X[:, 4]}
    )
    data["y"] = eta + rng.normal(size=len(eta))
    factors = {"g": 0, "year": 0, "g:year": 0}
    fit = lassoinf.fit("y ~ x + g * year", data, penalty_factor=factors, groups="g", lam=0)
    with pytest.warns(LassoInfWarning):
        slopes = fit.influence().params_not_obsi["x"]
    # The line of a group of two fits it exactly, which leaves nothing to hold out.
    assert fit.influence().undetermined.tolist() == ["e"]
    for group in "abcdf":
        refit = smf.ols("y ~ x + g * I(year - 1990)", data[data.g != group]).fit()
        assert slopes[group] == pytest.approx(refit.params["x"], rel=1e-7)


@pytest.mark.filterwarnings("ignore::lassoinf.LassoInfWarning")
@pytest.mark.parametrize("l1_ratio", [1, 0.5])
@pytest.mark.parametrize("where", ["y", "penalised", "unpenalised", "weight"])
def test_a_group_with_a_gross_outlier_is_deleted_from_the_original_numbers(where, l1_ratio):
    rng, X, eta, groups = panel(5)
    y = eta + rng.normal(size=len(eta))
    weights = np.ones(len(y))
    design, factors = with_dummies(X, groups)
    factors[1] = 0
    spoilt = {"y": y, "penalised": design[:, 0], "unpenalised": design[:, 1], "weight": weights}
    spoilt[where][np.flatnonzero(groups == 3)[0]] = 1e6 if where == "weight" else 1e11
    fit = lassoinf.fit_xy(
        design, y, penalty_factor=factors, groups=groups, weights=weights, lam=0, l1_ratio=l1_ratio
    )
    deletion = fit.delete(3)
    others = groups != 3
    expected = sm.OLS(y[others], sm.add_constant(np.delete(design[others], 7, axis=1))).fit().params
    assert_allclose(deletion.params.iloc[1:6], expected[1:6], rtol=1e-7)
    assert deletion.params.isna().sum() == 1
    weighted = deletion.resid_press * weights[~others]
    assert abs(weighted.sum()) <= 1e-6 * abs(weighted).sum()


@pytest.mark.parametrize("l1_ratio", [1, 0.5])
def test_the_deletion_is_the_end_of_the_case_weight_path(l1_ratio):
    study, groups = glm_panel("gaussian", 0, l1_ratio, 1)
    fit = study.fit(0.2, groups=groups)
    for group in 1, 2:
        path = fit.case_path(group)
        assert_allclose(path.params(1e-7), path.params(0), atol=1e-5)
        assert path.cooks_d(1e-7) == pytest.approx(fit.delete(group).cooks_d, rel=1e-4)


def test_prediction_intervals_are_for_a_known_group():
    rng, X, eta, groups = panel(0, (6,) * 80)
    y = eta + rng.normal(size=len(eta))
    design, factors = with_dummies(X, groups)
    order = np.argsort(groups, kind="stable").reshape(80, 6)
    old, new = order[:, :3].ravel(), order[:, 3:].ravel()
    fit = lassoinf.fit_xy(design[old], y[old], penalty_factor=factors, groups=groups[old])
    ends = fit.predict_interval(design[new])
    assert np.mean((ends.lower <= y[new]) & (y[new] <= ends.upper)) == pytest.approx(0.9, abs=0.05)


@pytest.mark.filterwarnings("ignore::lassoinf.LassoInfWarning")
def test_retuning_does_not_take_a_group_for_influential_because_it_is_the_reference():
    rng, X, eta, groups = panel(2)
    y = eta + rng.normal(size=len(eta))
    frames = []
    for reference in 0, 5:
        design, factors = with_dummies(X, groups, reference)
        tuning = lassoinf.fit_xy(
            design, y, penalty_factor=factors, groups=groups
        ).tuning_influence()
        frames.append(tuning.summary_frame()[["lam", "df_model", "df_regpath"]])
        assert tuning.params.loc[reference].isna().sum() == 8
    assert_allclose(*frames, atol=1e-6)


def test_what_cannot_be_evaluated_is_never_none_or_no_flags(tmp_path):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=12), "g": np.repeat(list("ab"), 6)})
    data["y"] = data.x + rng.normal(size=12)
    data["z"] = (data.g == "b") * 1.0
    fit = lassoinf.fit("y ~ x + z", data, penalty_factor={"z": 0}, groups="g", lam=0.1)
    with pytest.raises(LassoInfError, match="No set could be evaluated"):
        fit.smallest_set("z", "flip")

    design = np.column_stack([data.x, np.eye(12)[:, 1:]])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LassoInfWarning)
        fit = lassoinf.fit_xy(design, data.y, penalty_factor=np.arange(12) == 0, lam=1, sigma2=1)
        page = fit.report(tmp_path / "report.html").read_text()
    assert "12 not evaluated" in repr(fit.influence()) and "0 flagged" not in repr(fit.influence())
    assert "not evaluated" in str(fit.summary()) and "flags 0" not in page
    with pytest.warns(LassoInfWarning, match="undetermined"):
        assert fit.influence().flagged.empty


def test_a_group_of_one_class_is_refused_with_the_cure():
    study, groups = glm_panel("binomial", 0, 1, 0)
    study.y[groups == 2] = 0
    with pytest.raises(LassoInfError, match="leave out the groups whose response never varies"):
        study.fit(groups=groups)
