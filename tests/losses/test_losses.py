"""Each loss's parts against one another, and its shortcuts against the general definitions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from lassoinf._core.sets import Sets
from lassoinf._engine.losses import LOSSES
from lassoinf._engine.losses.curvature import Curvature
from lassoinf._engine.losses.loss import HeldOutFits, Loss
from tests.losses.probit import Probit
from tests.losses.shares import Shares

N = 12
SETS = Sets.of([np.array([3]), np.array([0, 7]), np.array([11, 2, 5])])
#: The Cox loss needs times as well, and tests/cox has its like of these tests.
INDEPENDENT = {name: kind for name, kind in LOSSES.items() if name != "cox"} | {"probit": Probit}
EVERY_LOSS = INDEPENDENT | {"shares": Shares}


@pytest.fixture(params=EVERY_LOSS)
def loss(request):
    rng = np.random.default_rng(0)
    y = rng.poisson(2, N) * 1.0
    if request.param in ("binomial", "probit"):
        y = np.minimum(y, 3) / 3
    return EVERY_LOSS[request.param](y, rng.lognormal(size=N))


@pytest.fixture
def etas():
    return np.random.default_rng(1).normal(size=(len(SETS), N))


def derivative(function, at):
    """By central differences, with a row for each entry of `at`."""
    steps = 1e-5 * np.eye(len(at))
    return np.array([(function(at + step) - function(at - step)) / 2e-5 for step in steps])


def test_the_score_and_the_curvature_are_the_derivatives_of_the_deviance(loss, etas):
    eta = etas[0]
    assert_allclose(loss.score(eta), -derivative(loss.deviance, eta) / 2, atol=1e-7)
    W = -derivative(loss.score, eta)
    assert_allclose(loss.curvature(eta).times(np.eye(N)), W, atol=1e-7)
    assert_allclose(loss.curvature(eta).diagonal, W.diagonal(), atol=1e-7)
    assert_allclose(loss.mean_derivative(eta), derivative(loss.mean, eta).diagonal(), atol=1e-7)


def test_the_score_has_that_derivative_in_a_case_weight(loss, etas):
    def score(omega):
        weights = loss.weights.copy()
        weights[SETS[2]] *= omega
        return loss.reweighted(weights).score(etas[0])

    assert_allclose(loss.score_derivative(SETS[2], etas[0]), derivative(score, [1.0])[0], atol=1e-7)


def test_the_curvatures_products_are_those_of_its_matrix(loss, etas):
    curvature = loss.curvature(etas[0])
    W = curvature.times(np.eye(N))
    Z = np.random.default_rng(2).normal(size=(5, N))
    columns = np.array([4, 0, 2])
    X = Z[columns].T
    assert_allclose(curvature.squares(etas), np.diag(etas @ W @ etas.T))
    assert_allclose(curvature.hessian(Z, columns), X.T @ W @ X)
    assert_allclose(curvature.root(X).T @ curvature.root(X), X.T @ W @ X)
    for taken in (
        curvature.taken_by(SETS, Z, columns),
        Curvature.taken_by(curvature, SETS, Z, columns),
    ):
        rows, C = SETS[2], taken[SETS.start[2] :]
        across = W[rows] @ X
        assert_allclose(C.T @ C, across.T @ np.linalg.solve(W[np.ix_(rows, rows)], across))


@pytest.mark.parametrize("loss", INDEPENDENT, indirect=True)
def test_independent_cases_take_shortcuts_to_the_general_answers(loss, etas):
    assert_allclose(loss.scores_without(SETS, etas), Loss.scores_without(loss, SETS, etas))
    arguments = SETS, etas[0], loss.score(etas[0]), etas, np.array([2, 0])
    assert_allclose(loss.gradient_lost(*arguments), Loss.gradient_lost(loss, *arguments))

    fits = HeldOutFits(SETS, etas[SETS.owners, SETS.rows], etas.__getitem__)
    assert_allclose(loss.held_out_resid(fits), Loss.held_out_resid(loss, fits))
    by_case, by_set = loss.held_out_deviance(fits), Loss.held_out_deviance(loss, fits)
    weights = loss.weights[SETS.rows]
    assert_allclose(SETS.sum(weights * by_case), SETS.sum(weights * by_set))

    for eta in etas[0], np.full(N, 3.0):
        intercept = loss.best_intercept(eta)
        assert_allclose(intercept, Loss.best_intercept(loss, eta))
        assert abs(loss.score(eta + intercept).sum()) < 1e-12


def test_the_compiled_scores_keep_their_digits_over_the_whole_range():
    eta = np.append(np.linspace(-700, 700, 20_001), np.random.default_rng(0).normal(size=9999))
    ones = np.ones(len(eta))
    # One rounding of η itself moves exp(η) by this much.
    allowed = np.finfo(float).eps * (4 + abs(eta))
    for family, y, expected in [
        ("poisson", 0 * ones, -np.exp(eta)),
        ("binomial", 0 * ones, -expit(eta)),
        ("binomial", ones, expit(-eta)),
    ]:
        assert (abs(LOSSES[family](y, ones).score(eta) / expected - 1) <= allowed).all()


def test_the_compiled_scores_overflow_and_underflow_as_they_should():
    eta = np.array([-np.inf, -1e300, -800, 800, 1e300, np.inf, np.nan])
    y, weights = np.ones(7), np.ones(7)
    assert_allclose(LOSSES["poisson"](y, weights).score(eta), [1, 1, 1, *[-np.inf] * 3, np.nan])
    assert_allclose(LOSSES["binomial"](y, weights).score(eta), [1, 1, 1, 0, 0, 0, np.nan])


@pytest.mark.parametrize("name", [k for k, kind in EVERY_LOSS.items() if kind.has_tame_curvature])
def test_a_tame_curvature_bounds_its_first_three_derivatives(name):
    eta = np.linspace(-6, 6, 121)
    loss = EVERY_LOSS[name](np.ones(121), np.full(121, 0.5))
    curvature = loss.curvature(eta).diagonal
    first, second = loss.curvature_derivatives(eta)
    third = derivative(lambda at: loss.curvature_derivatives(at)[1], eta).diagonal()
    of_curvature = derivative(lambda at: loss.curvature(at).diagonal, eta).diagonal()
    of_first = derivative(lambda at: loss.curvature_derivatives(at)[0], eta).diagonal()
    assert_allclose([first, second], [of_curvature, of_first], rtol=1e-7, atol=1e-9)
    assert (np.abs([first, second, third]) <= curvature * (1 + 1e-7)).all()
