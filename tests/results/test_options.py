"""glmnet's options carried through every result, against certified refits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lassoinf
from tests.oracle import Reference

N = 14
GROUPS = np.array(list("abcabcabcddeeb"))
NAMES = ["weights", "offset", "penalty_factor", "intercept", "standardize"]


@pytest.fixture(
    params=[(p, names) for p in (4, 25) for names in [[], *([name] for name in NAMES), NAMES]],
    ids=lambda param: f"p{param[0]}-{'+'.join(param[1]) or 'plain'}",
)
def case(request):
    p, names = request.param
    rng = np.random.default_rng(p)
    X = (rng.normal(size=(N, p)) + 0.5) * rng.uniform(0.5, 3, p)
    y = 1 + X[:, :3] @ [1, -1, 0.5] + rng.normal(size=N)
    choices = {
        "weights": rng.uniform(0.2, 3, N),
        "offset": rng.normal(size=N),
        "penalty_factor": np.append(0, rng.uniform(0.5, 2, p - 1)),
        "intercept": False,
        "standardize": False,
    }
    options = {name: choices[name] for name in names}
    reference = Reference(X, y, **options)
    return lassoinf.fit_xy(X, y, lam=0.12 * reference.lam_max, **options), reference


def close(found, expected):
    assert_allclose(found, expected, rtol=1e-7, atol=1e-9)


def refit(reference, lam, rows=(), omega=0.0):
    return reference.refit(lam, rows, omega)[int(not reference.intercept) :]


def divisor(fit):
    return len(fit.params) * fit.sigma2


def partition(groups):
    return (
        [[k] for k in range(N)]
        if groups is None
        else [np.flatnonzero(g == GROUPS) for g in "abcde"]
    )


def press(reference, lam, sets):
    values = np.empty(N)
    for rows in sets:
        values[rows] = reference.press(lam, rows)
    return values


def test_fit_and_path(case):
    fit, reference = case
    close(fit.lam_max, reference.lam_max)
    close(fit.params, refit(reference, fit.lam))
    close(fit.fittedvalues, reference.fitted(reference.refit(fit.lam)))
    offset = reference.offset if reference.offset.any() else None
    close(fit.predict(reference.X, offset=offset), fit.fittedvalues)
    path = fit.path()
    for k in range(len(path) - 1):
        between = path.iloc[k : k + 2]
        close(between.mean(), refit(reference, np.mean(between.index)))


@pytest.mark.parametrize("groups", [None, GROUPS], ids=["cases", "groups"])
def test_influence(case, groups):
    (fit, reference), sets = case, partition(groups)
    influence = fit.influence(groups=groups)
    params = np.array([refit(reference, fit.lam, rows) for rows in sets])
    close(influence.params_not_obsi, params)
    close(influence.dfbeta, refit(reference, fit.lam) - params)
    close(influence.cooks_d * divisor(fit), [reference.change(fit.lam, rows) for rows in sets])
    close(influence.resid_press, press(reference, fit.lam, sets))


@pytest.mark.parametrize("groups", [None, GROUPS], ids=["cases", "groups"])
def test_graph(case, groups):
    fit, reference = case
    lams = fit.lam_max * np.array([0.3, 1.2, 0.05, 0.28])
    expected = [[reference.change(lam, rows) for lam in lams] for rows in partition(groups)]
    graph = fit.cig(lams=lams, groups=groups)
    close(graph.cooks_d * divisor(fit), expected)
    close(graph.mean_cooks_d * divisor(fit), np.mean(expected, axis=0))


@pytest.mark.parametrize("groups", [None, GROUPS], ids=["cases", "groups"])
def test_leave_one_out(case, groups):
    (fit, reference), sets = case, partition(groups)

    def mse(lam):
        return np.average(press(reference, lam, sets) ** 2, weights=reference.weights)

    loo = fit.loocv(groups=groups)
    close(loo.resid, press(reference, fit.lam, sets))
    close(loo.predictions + loo.resid, fit.response)
    close(loo.mse, mse(fit.lam))
    lams = fit.lam_max * np.array([0.04, 0.5, 1.5])
    close(loo.mse_at(lams), [mse(lam) for lam in lams])
    grid = fit.lam_max * np.linspace(0, 1.5, 500)
    assert loo.mse_at(loo.lam_min) <= loo.mse_at(grid).min() * (1 + 1e-10)


def test_delete(case):
    (fit, reference), rows = case, [9, 2, 5]
    deletion, expected = fit.delete(rows), reference.refit(fit.lam, rows)
    close(deletion.params, refit(reference, fit.lam, rows))
    close(deletion.fittedvalues, reference.fitted(expected))
    close(deletion.resid_press, reference.press(fit.lam, rows))
    close(deletion.cooks_d * divisor(fit), reference.change(fit.lam, rows))
    after = {f"x{j}" for j in np.flatnonzero(np.abs(expected) > 1e-12) if j}
    assert set(deletion.entered) == after - set(fit.active)
    assert set(deletion.left) == set(fit.active) - after
    assert deletion.params.equals(fit.delete(sorted(rows)).params)


@pytest.mark.parametrize("rows", [[3], [7, 0, 4]])
def test_case_path(case, rows):
    fit, reference = case
    path = fit.case_path(rows)
    breaks = path.omega.to_numpy()
    assert (breaks[0], breaks[-1]) == (1, 0)
    assert set(path.events["omega"]) == set(breaks[1:-1])
    for omega in [*breaks, *(breaks[1:] + breaks[:-1]) / 2]:
        close(path.params(omega), refit(reference, fit.lam, rows, omega))
        close(path.fittedvalues(omega), reference.fitted(reference.refit(fit.lam, rows, omega)))
        close(path.cooks_d(omega) * divisor(fit), reference.change(fit.lam, rows, omega))
    ends = [reference.fitted(reference.refit(fit.lam, rows, 1 + step)) for step in (1e-5, -1e-5)]
    assert_allclose(path.sensitivity, (ends[0] - ends[1]) / 2e-5, atol=1e-6)


def test_approximations_equal_their_formulas(case):
    fit, reference = case
    influence, root = fit.influence(), np.sqrt(reference.weights)
    beta = reference.refit(fit.lam)[1:]
    design = root[:, None] * fit.design.loc[:, fit.params != 0].to_numpy()
    h, r = np.diag(design @ np.linalg.pinv(design)), root * fit.resid
    close(influence.hat_matrix_diag, h)
    close(influence.local_influence * divisor(fit), h * r**2)
    close(influence.cooks_d_approx * divisor(fit), h * r**2 / (1 - h) ** 2)
    close(influence.resid_studentized, r / np.sqrt(fit.sigma2 * (1 - h)))
    if len(beta) >= N:
        with pytest.warns(lassoinf.LassoInfWarning, match="singular"):
            assert influence.cooks_d_ridge.isna().all()
        return
    Z = root[:, None] * reference.centred
    penalty = fit.lam * reference.pen / np.where(beta, np.abs(beta), np.inf)
    h = np.diag(Z @ np.linalg.solve(Z.T @ Z + np.diag(penalty), Z.T))
    close(influence.cooks_d_ridge * divisor(fit), h * r**2 / (1 - h) ** 2)
    for measure in "approx", "local", "ridge":
        name = "local_influence" if measure == "local" else f"cooks_d_{measure}"
        close(fit.cig(lams=[fit.lam], measure=measure).cooks_d.iloc[:, 0], getattr(influence, name))


def fresh(reference, rows):
    return Reference(
        reference.X[rows],
        (reference.y + reference.offset)[rows],
        weights=reference.weights[rows],
        offset=reference.offset[rows],
        penalty_factor=reference.pen / reference.scale,
        intercept=reference.intercept,
        standardize=not (reference.scale == 1).all(),
    )


def test_trim_standardises_again(case):
    fit, reference = case
    close(fit.trim([0, 1]).params, refit(fresh(reference, slice(2, None)), fit.lam))


def test_cv_holds_glmnet_lambda(case):
    (fit, reference), folds = case, np.arange(N) % 3
    w, power = reference.weights, 1 if (reference.scale == 1).all() else 0.5
    resid = np.empty(N)
    for k in range(3):
        lam = fit.lam * (w[folds != k].sum() / w.sum()) ** power
        fitted = reference.fitted(fresh(reference, folds != k).refit(lam))
        resid[folds == k] = (fit.response - fitted)[folds == k]
    close(fit.cv(folds, lams=[fit.lam]).curve["mse"], np.average(resid**2, weights=w))
