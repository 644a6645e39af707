"""Two losses that the package has never seen get exact deletions, with no change to the engine.

The references are written from each likelihood's definition, and share no code with the losses.
"""

from dataclasses import dataclass

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import logsumexp, xlogy
from scipy.stats import norm

import lassoinf
from lassoinf._core.sets import Sets
from lassoinf._engine.losses import LOSSES
from lassoinf._engine.losses.curvature import DiagonalCurvature
from lassoinf._engine.newton.record import CHORD
from tests.losses.probit import Probit
from tests.losses.shares import Shares

pytestmark = pytest.mark.filterwarnings("error")


def probit(y, w, eta):
    """Half the deviance, with its gradient and its Hessian in η."""
    sign = 2 * y - 1
    ratio = norm.pdf(eta) / norm.cdf(sign * eta)
    value = -w @ norm.logcdf(sign * eta)
    return value, -w * sign * ratio, np.diag(w * ratio * (ratio + sign * eta))


def shares(y, w, eta):
    total = w @ y
    log_share = eta - logsumexp(eta, b=w)
    pi = w * np.exp(log_share)
    value = w @ (xlogy(y, y / total) - y * log_share)
    return value, total * pi - w * y, total * (np.diag(pi) - np.outer(pi, pi))


@dataclass
class Study:
    likelihood: object
    A: np.ndarray  # with a first column of ones, if there is an intercept
    y: np.ndarray
    w: np.ndarray
    l1: np.ndarray
    l2: np.ndarray
    fit: lassoinf.LassoFit

    def half_deviance(self, params, kept=slice(None)):
        return self.likelihood(self.y[kept], self.w[kept], self.A[kept] @ params)[0]

    def refit(self, rows=(), scale=1.0):
        """The solution without these rows at `scale` times the penalty, certified by KKT."""
        A, y, w = (np.delete(each, list(rows), axis=0) for each in (self.A, self.y, self.w))
        l1, l2, m = scale * self.l1, scale * self.l2, A.shape[1]

        def smooth(b):
            value, gradient, hessian = self.likelihood(y, w, A @ b)
            return value + l2 @ b**2 / 2, gradient @ A + l2 * b, hessian

        def objective(parts):
            value, slope, _ = smooth(parts[:m] - parts[m:])
            return value + np.tile(l1, 2) @ parts, np.append(l1 + slope, l1 - slope)

        start = np.append(np.maximum(self.fit.params, 0), np.maximum(-self.fit.params, 0))
        parts = minimize(objective, start, jac=True, bounds=[(0, None)] * 2 * m, tol=1e-13).x
        b = parts[:m] - parts[m:]
        for _ in range(30):
            _, slope, hessian = smooth(b)
            excess = np.where(b != 0, abs(slope + l1 * np.sign(b)), abs(slope) - l1)
            if excess.max() < 1e-11:
                return b
            on = (b != 0) | (excess > 0)
            sign = np.where(b != 0, np.sign(b), -np.sign(slope))[on]
            H = A[:, on].T @ hessian @ A[:, on] + np.diag(l2[on])
            b[on] -= np.linalg.solve(H, slope[on] + l1[on] * sign)
            b[on] *= (b[on] * sign > 0) | (l1[on] == 0)
        raise AssertionError("The reference itself is not certified.")

    def cooks_d(self, params):
        full = self.fit.params.to_numpy()
        W = self.likelihood(self.y, self.w, self.A @ full)[2]
        move = self.A @ (params - full)
        return move @ W @ move / len(full)


def make_study(monkeypatch, loss, shape, l1_ratio, share=0.2):
    rng = np.random.default_rng(sum(shape))
    X = rng.normal(size=shape) + 0.5 * rng.normal(size=(shape[0], 1))
    eta = X[:, :2] @ [0.8, -0.6]
    w = rng.lognormal(0, 0.4, len(X))
    intercept = issubclass(loss, Probit)
    if intercept:
        family, likelihood, y = "binomial", probit, (rng.normal(size=len(X)) < eta) * 1.0
    else:
        family, likelihood, y = "poisson", shares, rng.poisson(2 * np.exp(eta / 2)) * 1.0
    monkeypatch.setitem(LOSSES, family, loss)
    options = {"family": family, "l1_ratio": l1_ratio, "weights": w, "intercept": intercept}
    fit = lassoinf.fit_xy(X, y, **options, standardize=False, lam=1e9)
    fit = fit.at(share * fit.lam_max * max(l1_ratio, 1e-3))
    A = np.column_stack([np.ones(len(X)), X]) if intercept else X
    lam = fit.lam * (np.arange(A.shape[1]) >= intercept)
    return Study(likelihood, A, y, w, l1_ratio * lam, (1 - l1_ratio) * lam, fit)


@pytest.fixture(params=[Probit, Shares])
def loss(request):
    return request.param


@pytest.fixture
def study(monkeypatch, loss):
    return make_study(monkeypatch, loss, (36, 6), 0.8)


@pytest.mark.parametrize(
    ("shape", "l1_ratio"),
    [((40, 6), 1.0), ((24, 130), 0.7), ((12, 50), 0.02), ((12, 30), 0.0)],
    ids=["tall", "wide", "in the dual", "rotated ridge"],
)
def test_each_deletion_is_the_certified_refit(monkeypatch, loss, shape, l1_ratio):
    study = make_study(monkeypatch, loss, shape, l1_ratio)
    fit, cases = study.fit, np.arange(shape[0])
    assert_allclose(fit.params, study.refit(), atol=1e-9)
    refits = [study.refit([k]) for k in cases]
    assert_allclose(fit.influence().params_not_obsi, refits, atol=1e-8)
    assert_allclose(fit.influence().cooks_d, list(map(study.cooks_d, refits)), rtol=1e-6)
    # Exact answers that all came from refits would prove nothing of the chord method.
    assert (fit._state.model.delete(Sets.singles(cases), fit.lam).route == CHORD).all()


def test_groups_and_their_held_out_deviance(study):
    groups = np.sqrt(np.arange(36)) // 1
    influence = study.fit.influence(groups=groups)
    deviance = 0.0
    for label, params in influence.params_not_obsi.iterrows():
        refit = study.refit(np.flatnonzero(groups == label))
        assert_allclose(params, refit, atol=1e-8)
        assert_allclose(influence.cooks_d[label], study.cooks_d(refit), rtol=1e-6)
        deviance += 2 * (study.half_deviance(refit) - study.half_deviance(refit, groups != label))
    assert_allclose(study.fit.loocv(groups=groups).deviance, deviance / study.w.sum(), rtol=1e-7)


def test_a_refit_gives_what_the_chord_method_gives(study, monkeypatch):
    def results():
        fit = study.fit.at(study.fit.lam)
        return [*fit.influence().cooks_d, *fit.influence().resid_press, fit.loocv().deviance]

    by_chord = results()
    monkeypatch.setattr("lassoinf._engine.newton.deletions._ROUNDS", 0)
    assert_allclose(results(), by_chord, rtol=1e-6)


def test_k_fold_cross_validation(study):
    folds = np.arange(36) % 3
    deviance = 0.0
    for k in range(3):
        # A fold keeps glmnet's lambda, which without standardising is λ over the total weight.
        refit = study.refit(np.flatnonzero(folds == k), study.w[folds != k].sum() / study.w.sum())
        deviance += 2 * (study.half_deviance(refit) - study.half_deviance(refit, folds != k))
    curve = study.fit.cv(folds, lams=[study.fit.lam]).curve
    assert_allclose(curve["deviance"], deviance / study.w.sum(), rtol=1e-7)


def test_small_folds_of_dependent_cases_give_a_standard_error_over_folds(monkeypatch):
    fit = make_study(monkeypatch, Shares, (12, 3), 1.0).fit
    folds = np.arange(12) % 6
    curve = fit.cv(folds, lams=[1e9]).curve
    # No column enters at this penalty, so these are the folds' own errors too.
    by_groups = fit._state.model.error_curve(Sets.from_codes(folds)).evaluate(np.array([1e9]))
    assert_allclose([curve["deviance"], curve["se"]], by_groups[:2])


def test_the_weight_path_ends_at_the_deletion_and_starts_along_its_sensitivity(study):
    path = study.fit.case_path([3, 8])
    assert_allclose(path.params(1e-10), study.refit([3, 8]), atol=1e-8)
    step = path.params(1.0) - path.params(1 - 1e-6)
    mean = study.fit._state.model.loss.mean
    eta = study.A @ path.params(1.0).to_numpy()
    slope = (mean(eta) - mean(eta - study.A @ step.to_numpy())) / 1e-6
    assert_allclose(path.sensitivity, slope, atol=1e-4 * abs(slope).max())


@pytest.mark.filterwarnings("ignore::lassoinf.LassoInfWarning")
def test_the_rest_of_an_analysis_runs(study, loss):
    fit = study.fit.at("loocv")
    assert loss.title in str(fit.summary())
    assert np.isfinite(fit.influence().summary_frame().select_dtypes("number")).all(axis=None)
    best = fit.influential_set(2, method="enumerate")
    assert fit.influential_set(2, method="search").cases.equals(best.cases)
    assert np.isfinite(study.fit.influence().calibrate(19).threshold)


def test_a_wrong_curvature_cannot_make_a_deletion_wrong(monkeypatch):
    class Misguided(Probit):
        def curvature(self, eta):
            errors = np.resize([0.7, 1.4, 1.0], len(eta))
            return DiagonalCurvature(errors * super().curvature(eta).diagonal)

    study = make_study(monkeypatch, Misguided, (40, 6), 1.0)
    refits = [study.refit([k]) for k in range(40)]
    assert_allclose(study.fit.influence().params_not_obsi, refits, atol=1e-8)


def test_without_a_penalty_the_probit_fits_are_those_of_statsmodels(monkeypatch):
    monkeypatch.setitem(LOSSES, "binomial", Probit)
    data = lassoinf.datasets.load("birthwt")
    fit = lassoinf.fit("low ~ age + lwt + smoke", data, family="binomial", lam=0)
    deleted = fit.influence().params_not_obsi
    for case in fit.influence().cooks_d.nlargest(3).index:
        theirs = sm.Probit(data["low"].drop(case), fit.design.drop(case)).fit(disp=False, tol=1e-12)
        assert_allclose(deleted.loc[case], theirs.params, rtol=1e-7)
