"""Merged copies and ridge regression's closed form, against the definitions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lassoinf
from lassoinf._engine.newton import deletions, ridge
from tests.families.slow import KINDS, Study, study
from tests.families.test_exactness import FEW_SEEDS, check_deletions

pytestmark = pytest.mark.filterwarnings("ignore::lassoinf.LassoInfWarning")


def with_copies(family, seed, **options):
    s = study(family, "tied", seed)
    X = np.column_stack([s.X, s.X[:, 0], 1 - s.X[:, 0], 3 * s.X[:, 1], s.X[:, 1], np.ones(40)])
    return Study(family, X, s.y, {"l1_ratio": 0.5, **options})


@pytest.mark.parametrize("seed", FEW_SEEDS)
@pytest.mark.parametrize(
    ("options", "n_merged"),
    [({}, 4), ({"standardize": False}, 3), ({"penalty_factor": np.arange(12) % 2 + 0.5}, 2)],
)
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_copies_with_the_same_penalty_are_one_column(family, options, n_merged, seed):
    s = with_copies(family, seed, **options)
    fit = s.fit(0.05)
    assert len(fit._state.model._design.cases.Z) == 12 - n_merged
    check_deletions(s, fit)
    assert_allclose(fit.params[1:-1], s.refit(fit.lam, s.w)[1:-1], atol=1e-8)


def test_copies_enter_and_leave_together():
    s = with_copies("gaussian", 0)
    fit = s.fit()
    path = fit.path()
    fit = fit.at(path.index[path["x1"] != 0][0])
    deleted = fit.influence().params_not_obsi
    case = deleted.index[deleted["x1"] == 0][0]
    events = fit._state.model.down_weight(np.array([case]), fit.lam).events
    weights = {column: omega for omega, column, kind in events if kind < 0}
    assert weights[0] == weights[7] == weights[8]


def test_copies_have_no_unique_solution_without_a_penalty():
    with pytest.warns(lassoinf.LassoInfWarning, match="unique"):
        with_copies("gaussian", 0).fit(0.0)


@pytest.mark.parametrize("seed", FEW_SEEDS)
@pytest.mark.parametrize("kind", KINDS)
def test_the_ridge_graph_is_that_of_refits(kind, seed):
    s = study("gaussian", kind, seed, 0.0)
    fit = s.fit(0.5)
    lams = fit.lam * np.array([100, 1, 1e-3])
    graph = fit.cig(lams=lams).cooks_d
    for lam in lams:
        at_lam = fit.at(lam)
        check_deletions(s, at_lam, refits=0)
        assert_allclose(graph[lam], at_lam.influence().cooks_d, rtol=1e-6, atol=1e-14)
        assert_allclose(fit.loocv().mse_at(lam), at_lam.loocv().mse, rtol=1e-8)


@pytest.mark.parametrize("kept", [0, np.inf])
def test_an_ordinary_ridge_curve_takes_no_steps(monkeypatch, kept):
    s = study("gaussian", "options", 1, 0.0)
    expected = s.fit(0.5).loocv().mse
    monkeypatch.setattr(ridge, "_MOST_KEPT", kept)
    monkeypatch.setattr(deletions, "_by_chord", None)
    fit = s.fit(0.5)
    assert_allclose(fit.loocv().mse_at(fit.lam), expected, rtol=1e-10)


@pytest.mark.parametrize(("family", "l1_ratio"), [("poisson", 1.0), ("gaussian", 0.5)])
def test_a_deletion_that_makes_two_columns_copies_is_not_unique_without_a_penalty(family, l1_ratio):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(60, 4)), rng.poisson(3, 60) + 1.0
    X[:, 3] = X[:, 0] + (np.arange(60) == 0)
    fit = lassoinf.fit_xy(X, y, family=family, l1_ratio=l1_ratio, lam=0)
    with pytest.warns(lassoinf.LassoInfWarning, match="unique"):
        fit.influence().cooks_d.sum()
