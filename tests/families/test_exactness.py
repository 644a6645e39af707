"""Deletions against their optimality conditions, and against slow certified refits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.designs import SEEDS
from tests.families.slow import KINDS, MEAN, VARIANCE, deviance, study

FAMILIES = list(MEAN)
#: The costlier tests take one seed in four.
FEW_SEEDS = range(max(len(SEEDS) // 4, 1))
pytestmark = pytest.mark.filterwarnings("ignore::lassoinf.LassoInfWarning")


def check_deletions(s, fit, refits=1):
    influence, n = fit.influence(), len(s.y)
    full, deleted = s.whole(fit.params), s.whole(influence.params_not_obsi)
    change = influence.cooks_d.to_numpy() * len(fit.params) * fit.sigma2
    assert s.breach(full, fit.lam, s.w) < 1e-9
    assert max(s.breach(deleted[k], fit.lam, s.weights(k)) for k in range(n)) < 1e-9
    expected = [s.change(full, params) for params in deleted]
    assert_allclose(change, expected, rtol=1e-6, atol=1e-12 * max(expected))
    own = s.offset + np.einsum("ij,ij->i", s.A, deleted)
    assert_allclose(fit.loocv().predictions, MEAN[s.family](own), rtol=1e-7, atol=1e-9)
    for k in np.argsort(-change)[:refits]:
        assert_allclose(change[k], s.change(full, s.refit(fit.lam, s.weights(k))), rtol=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("family", FAMILIES)
def test_single_deletions(family, kind, seed):
    l1_ratio, share = [(1.0, 0.1), (0.5, 0.01), (0.05, 0.03), (0.0, 0.5)][seed % 4]
    s = study(family, kind, seed, l1_ratio)
    check_deletions(s, s.fit(share))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", ["tall", "wide", "very wide", "duplicated", "options"])
@pytest.mark.parametrize("family", FAMILIES)
def test_groups_of_unequal_sizes(family, kind, seed):
    l1_ratio = [0.9, 0.03, 0.0][seed % 3]
    s = study(family, kind, seed + 10, l1_ratio)
    fit, groups = s.fit(0.1), np.sqrt(np.random.default_rng(seed).permutation(len(s.y))) // 1
    influence, eta = fit.influence(groups=groups), np.full(len(s.y), np.nan)
    for label, params in influence.params_not_obsi.iterrows():
        rows = groups == label
        if family == "binomial" and np.ptp(s.y[~rows]) == 0:
            # With one outcome left, the intercept has no finite value.
            assert params.isna().all()
            continue
        assert s.breach(s.whole(params), fit.lam, s.weights(rows)) < 1e-9
        change = influence.cooks_d[label] * len(params) * fit.sigma2
        assert_allclose(change, s.change(s.whole(fit.params), s.whole(params)), rtol=1e-6)
        eta[rows] = s.eta(s.whole(params))[rows]
    known = ~np.isnan(eta)
    expected = np.average(deviance(family, s.y[known], eta[known]), weights=s.w[known])
    assert_allclose(fit.loocv(groups=groups).deviance, expected, rtol=1e-7)


@pytest.mark.parametrize("seed", FEW_SEEDS)
@pytest.mark.parametrize("family", FAMILIES)
def test_the_curve_and_the_graph_are_the_deletions_at_each_penalty(family, seed):
    s = study(family, "options", seed + 4, 0.6)
    fit = s.fit().at("loocv")
    curve, graph = fit.loocv().curve, fit.cig().cooks_d
    assert fit.lam == curve["lam"][curve["deviance"].idxmin()]
    assert_allclose(graph.columns, curve["lam"])
    for row in curve.iloc[::13].itertuples():
        there = fit.at(row.lam).influence()
        eta = s.offset + np.einsum("ij,ij->i", s.A, s.whole(there.params_not_obsi))
        losses = deviance(family, s.y, eta)
        assert_allclose(row.deviance, np.average(losses, weights=s.w), rtol=1e-8)
        assert_allclose(row.mse, np.average((s.y - MEAN[family](eta)) ** 2, weights=s.w), rtol=1e-8)
        spread = np.average((losses - row.deviance) ** 2, weights=s.w)
        assert_allclose(row.se, np.sqrt(spread / (len(eta) - 1)), rtol=1e-7)
        assert_allclose(graph[row.lam], there.cooks_d, rtol=1e-6, atol=1e-14)


@pytest.mark.parametrize("seed", FEW_SEEDS)
@pytest.mark.parametrize("family", FAMILIES)
def test_the_weight_path(family, seed):
    s = study(family, "wide", seed + 3, 0.8)
    fit = s.fit(0.15)
    rows = fit.influence().cooks_d.nlargest(2).index.tolist()
    path, names = fit.case_path(rows), fit.params.index
    assert len(path.events) > 2
    for omega in 0.7, 0.013, 1e-7:
        assert s.breach(path.params(omega).to_numpy(), fit.lam, s.weights(rows, omega)) < 1e-9
    active = set(fit.active)
    for above, below in zip(path.omega[:-1], path.omega[1:], strict=True):
        for event in path.events[path.events["omega"] == above].itertuples():
            (active.add if event.event == "enters" else active.remove)(event.term)
        for share in 1e-4, 1 - 1e-4:
            params = path.params(below + share * (above - below))
            assert set(names[1:][params.iloc[1:] != 0]) == active
    slope = (path.fittedvalues(1.0) - path.fittedvalues(1 - 1e-5)) / 1e-5
    assert_allclose(path.sensitivity, slope, atol=1e-4 * abs(slope).max())
    assert_allclose(path.cooks_d(1e-10), fit.delete(rows).cooks_d, rtol=1e-6)


@pytest.mark.parametrize("seed", FEW_SEEDS)
@pytest.mark.parametrize("kind", ["options", "very wide"])
@pytest.mark.parametrize("family", FAMILIES)
def test_one_step_measures_under_a_ridge_penalty(family, kind, seed):
    s = study(family, kind, seed + 2, 0.1)
    fit = s.fit(0.05)
    params, influence = s.whole(fit.params), fit.influence()
    A, eta = s.A[:, params != 0], s.eta(params)
    D, score = s.w * VARIANCE[family](eta), s.w * (s.y - MEAN[family](eta))
    H = A.T * D @ A + np.diag(fit.lam * s.l2[params != 0])
    assert_allclose(influence.hat_matrix_diag, D * np.diag(A @ np.linalg.solve(H, A.T)), rtol=1e-8)
    for k in range(0, len(eta), 5):
        move = A @ np.linalg.solve(H - D[k] * np.outer(A[k], A[k]), A[k] * score[k])
        expected = D @ move**2 / len(fit.params) / fit.sigma2
        assert_allclose(influence.cooks_d_approx[k], expected, rtol=1e-7)
