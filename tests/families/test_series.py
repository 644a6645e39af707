"""Deletions from tall data, most of which a bound proves without a pass over the cases."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

from lassoinf._core.sets import Sets
from lassoinf._engine.newton import deletions, jobs, series, series_plan
from lassoinf._engine.newton.check import DeletionCheck
from lassoinf._runtime import chunks
from tests.families.slow import MEAN, Study
from tests.families.test_exactness import FEW_SEEDS

pytestmark = pytest.mark.filterwarnings("ignore::lassoinf.LassoInfWarning")
KINDS = ["plain", "skewed", "dummies", "copies", "options", "rare", "overdispersed"]


def tall(family, kind, seed, l1_ratio=1.0, n=3000):
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    X, options = rng.normal(size=(n, 7)), {"l1_ratio": l1_ratio}
    eta = X[:, :2] @ [0.8, -0.5] - 3.5 * (kind == "rare")
    if kind == "skewed":
        X[:, 2:] = np.exp(1.5 * X[:, 2:])
    if kind == "dummies":
        X[:, 3:] = np.arange(n)[:, None] // [1, 3, 10, 40] == 1
    if kind == "copies":
        X[:, 2], X[:, 3] = -X[:, 0], X[:, 1] + 1e-3 * X[:, 3]
        X[:, 4:] = rng.integers(3, size=(n, 1)) == np.arange(3)
    if kind == "options":
        X = X * rng.lognormal(0, 2, 7) + 5
        options |= {"weights": rng.lognormal(0, 1, n), "offset": rng.normal(0, 0.5, n)}
        options |= {"penalty_factor": np.arange(7) / 3, "intercept": seed % 2 == 0}
    if kind == "overdispersed":
        eta += 1.5 * rng.normal(size=n)
    y = rng.random(n) < expit(eta) if family == "binomial" else rng.poisson(np.exp(eta))
    return Study(family, X, y * 1.0, options)


@pytest.fixture
def passes(monkeypatch):
    """How many sets each pass over the data has checked."""
    counts, check = [], DeletionCheck.on_working_set

    def counted(self, sets, *arguments, **options):
        counts.append(len(sets))
        return check(self, sets, *arguments, **options)

    monkeypatch.setattr(DeletionCheck, "on_working_set", counted)
    return counts


def check_sets(s, fit, sets, n_refits=3):
    """The KKT conditions of the most influential sets and some others, and a few refits."""
    deleted = fit._state.model.delete(sets, fit.lam)
    params, full = deleted.coefficients().padded, s.whole(fit.params)
    ranked = np.argsort(-deleted.change)
    assert np.isfinite(deleted.change).all()
    for k in [*ranked[:30], *ranked[30 :: len(sets) // 60]]:
        assert s.breach(params[k], fit.lam, s.weights(sets[k])) < 1e-9
        assert_allclose(deleted.change[k], s.change(full, params[k]), rtol=1e-6, atol=1e-18)
        own = s.eta(params[k])[sets[k]]
        assert_allclose(deleted.linear[sets.start[k] : sets.start[k + 1]], own, atol=1e-9)
    for k in ranked[np.geomspace(1, len(sets) / 2, n_refits).astype(int)]:
        expected = s.change(full, s.refit(fit.lam, s.weights(sets[k])))
        assert_allclose(deleted.change[k], expected, rtol=2e-6)
    return params


@pytest.mark.parametrize("seed", FEW_SEEDS)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_most_cases_are_proved_and_all_are_exact(passes, family, kind, seed):
    l1_ratio, share = [(1.0, 0.003), (0.5, 0.03), (0.0, 0.01)][(seed + KINDS.index(kind)) % 3]
    s = tall(family, kind, seed, l1_ratio)
    # The slow refit cannot cope with collinear columns, but the KKT conditions still tell.
    n_refits = 0 if kind == "copies" else 3
    check_sets(s, s.fit(share), Sets.singles(np.arange(len(s.y))), n_refits)
    assert sum(passes) < len(s.y) / 2  # Without the series there are four passes for each case.


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_columns_that_enter_and_leave_need_no_pass(passes, family):
    s = tall(family, "plain", 0)
    fit = s.fit()
    high, low = 0.3 * fit.lam_max, 0.0
    for _ in range(14):  # to just above the penalty at which a third column enters
        lam = (high + low) / 2
        high, low = (lam, low) if np.count_nonzero(fit.at(lam).params) <= 3 else (high, lam)
    for lam in high, low:
        params = check_sets(s, fit.at(lam), Sets.singles(np.arange(len(s.y))))
        assert 0.2 < (np.count_nonzero(params, axis=1) == 4).mean() < 0.8
    assert sum(passes) < len(s.y) / 50


@pytest.mark.parametrize("kind", ["plain", "dummies"])
def test_small_groups_are_proved_too(passes, kind):
    s = tall("binomial", kind, 0)
    codes = np.unique(np.random.default_rng(0).integers(1200, size=3000), return_inverse=True)[1]
    check_sets(s, s.fit(0.01), Sets.from_codes(codes))
    assert sum(passes) < 1200


@pytest.mark.parametrize("kind", ["skewed", "dummies"])
def test_the_passes_do_not_grow_with_n(passes, kind):
    totals = []
    for n in 3000, 30_000:
        passes.clear()
        s = tall("poisson", kind, 0, n=n)
        assert np.isfinite(s.fit(1e-3).influence().cooks_d).all()
        totals.append(sum(passes))
    assert totals[1] <= 1.2 * totals[0] + 50


def test_a_lone_dummy_needs_no_copy_of_the_data(monkeypatch):
    monkeypatch.setattr(deletions, "refit", None)
    s = tall("poisson", "dummies", 0)
    fit = s.fit(1e-6)
    assert fit.params["x4"] != 0 == fit.influence().params_not_obsi.loc[1, "x4"]


def test_results_do_not_depend_on_the_threads_nor_much_on_the_route(monkeypatch):
    monkeypatch.setattr(chunks, "_LEAST_FLOPS", 1)
    monkeypatch.setattr(jobs, "_REPAYMENT", 0)
    monkeypatch.setattr(series, "_TILE", 1)
    s = tall("binomial", "skewed", 0)
    one, two = (s.fit(0.01, n_jobs=n_jobs).influence() for n_jobs in (1, 3))
    assert_array_equal(one.params_not_obsi, two.params_not_obsi)
    monkeypatch.setattr(series_plan, "_FEWEST_CASES", np.inf)
    assert_allclose(one.cooks_d, s.fit(0.01).influence().cooks_d, rtol=4e-6)


def test_a_deletion_that_separates_is_not_proved():
    s = tall("binomial", "dummies", 0)
    s.y[10:20] = np.arange(10) == 0
    s = Study("binomial", s.X, s.y, {"penalty_factor": np.arange(7) != 5})
    cooks_d = s.fit(0.05).influence().cooks_d
    assert cooks_d.index[cooks_d.isna()].tolist() == [10]


def test_the_held_out_predictions_of_a_default_fit_are_exact():
    s = tall("poisson", "skewed", 0)
    fit = s.fit().at("loocv")
    for k in 0, int(s.X[:, 3].argmax()):
        expected = MEAN["poisson"](s.eta(s.refit(fit.lam, s.weights(k)))[k])
        assert_allclose(fit.loocv().predictions[k], expected, rtol=1e-7)


def test_nearly_collinear_columns_are_checked_from_the_data(passes):
    s = tall("poisson", "plain", 0, n=1000)
    s.X[:, 2] = s.X[:, 0] + 1e-5 * s.X[:, 2]
    assert np.isfinite(s.fit(0.0).influence().cooks_d).all()
    assert sum(passes) >= 1000
