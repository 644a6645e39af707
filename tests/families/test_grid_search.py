"""The search of a large grid, against the whole curve."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import lassoinf
from lassoinf._core import limits
from lassoinf._core.caveats import Caveat
from lassoinf._engine.newton.path_deleter import PathDeleter
from tests.designs import SEEDS
from tests.families.slow import study
from tests.families.test_series import tall

pytestmark = pytest.mark.filterwarnings("ignore::lassoinf.LassoInfWarning")


def default_fit(s, **options):
    return lassoinf.fit_xy(s.X, s.y, family=s.family, **s.options, **options)


def check_search(fit, **options):
    """Returns the share of the grid that was searched."""
    loo = fit.loocv(**options)
    searched = loo.searched["high"]
    shown = loo.curve.set_index("lam")
    whole = fit.loocv(full=True, **options).curve.set_index("lam")
    best = whole.deviance.idxmin()
    assert whole.deviance[loo.lam_min] <= whole.deviance[best] + whole.se[best] / 10
    assert_allclose(shown, whole.loc[shown.index], rtol=1e-9)
    assert loo.lam_min == whole.deviance[searched].idxmin() == fit.lam

    # The penalty above lam_1se is beyond the limit, and was tried.
    limit = whole.deviance[loo.lam_min] + whole.se[loo.lam_min]
    above = whole.index[whole.index > loo.lam_1se][-1:]
    assert whole.deviance[loo.lam_1se] <= limit
    assert (whole.deviance[above] > limit).all() and above.isin(searched).all()
    assert whole.index[whole.index >= 0.6 * fit.lam].isin(shown.index).all()
    return len(searched) / len(whole)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_the_choice_is_within_a_tenth_of_a_standard_error(monkeypatch, family, seed):
    monkeypatch.setattr(limits, "LARGE_GRID_DATA", 0)
    kind = ["wide", "tall", "options", "dummy"][seed % 4]
    fit = default_fit(study(family, kind, seed, [0.9, 0.3, 0.0][seed % 3]))
    searched_share = check_search(fit)
    # On a flat curve any gap could hide the least error, so the search may rightly skip nothing.
    whole = fit.loocv(full=True).curve
    is_flat = np.ptp(whole.deviance) < whole.se.min() / 2
    assert is_flat or searched_share < 0.8


@pytest.mark.parametrize("seed", range(3))
def test_noise_with_balanced_classes_does_not_end_the_search_at_once(monkeypatch, seed):
    """All cases have nearly the same error there, so its standard error is tiny."""
    monkeypatch.setattr(limits, "LARGE_GRID_DATA", 0)
    rng = np.random.default_rng([3, seed])
    X = rng.normal(size=(60, 20))
    y = np.arange(60) % 2
    X[:, :5] += 0.25 * y[:, None]
    check_search(lassoinf.fit_xy(X, y, family="binomial", l1_ratio=0.5))


@pytest.mark.parametrize(("family", "kind"), [("binomial", "skewed"), ("poisson", "dummies")])
def test_tall_data_need_few_exact_errors_and_say_so(family, kind):
    fit = default_fit(tall(family, kind, 0, n=1200))
    assert "only some penalties" in " ".join(str(fit.summary()).split())
    assert f"searched {len(fit.loocv().searched)} penalties" in repr(fit.loocv())
    assert check_search(fit) < 0.4
    assert fit.loocv().searched["low"].min() >= fit.path().index[-1]


def test_groups_are_searched_by_their_own_errors(monkeypatch):
    monkeypatch.setattr(limits, "LARGE_GRID_DATA", 0)
    assert check_search(default_fit(study("poisson", "tall", 0), groups=np.arange(90) % 45)) < 0.5


def test_a_small_problem_is_deleted_at_every_penalty():
    fit = default_fit(study("binomial", "tall", 0))
    assert check_search(fit) == 1
    assert "leave-one-out search" not in " ".join(str(fit.summary()).split())


def test_the_path_and_the_curve_wait_until_they_are_asked_for(monkeypatch):
    monkeypatch.setattr(limits, "LARGE_GRID_DATA", 0)
    rng = np.random.default_rng(0)
    X = rng.normal(size=(80, 70))
    fit = lassoinf.fit_xy(X, rng.random(80) < expit(2 * X[:, 0]), family="binomial")
    str(fit.summary())
    model = fit._state.model
    assert len(model._of_cases.deleter._errors) <= len(fit.loocv().searched) < 25
    graph = fit.cig()
    assert len(model._path._grid.solutions) < 65 < len(fit.path())
    assert graph.lams[-2] > 0.6 * fit.lam >= graph.lams[-1] == graph.stopped_at


def test_results_do_not_depend_on_the_order_of_the_calls(monkeypatch):
    monkeypatch.setattr(limits, "LARGE_GRID_DATA", 0)
    s = study("binomial", "wide", 1, 0.7)
    first, second = default_fit(s), default_fit(s, n_jobs=1)
    second.cig(), second.loocv(full=True).curve
    assert first.loocv().searched.equals(second.loocv().searched)
    assert first.loocv().lam_1se == second.loocv().lam_1se
    assert_allclose(first.loocv().curve, second.loocv().curve, rtol=1e-9)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_infinite_errors_do_not_upset_the_search():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1000, 4))
    y = rng.poisson(np.exp(X[:, 0] / 2))
    X[0, 0], y[0] = 1e4, 0
    fit = lassoinf.fit_xy(X, y, family="poisson", penalty_factor=[0, 1, 1, 1])
    assert fit.loocv().deviance == np.inf
    assert fit.lam == fit.loocv(full=True).lam_min


def test_penalties_without_an_error_are_passed_over(monkeypatch):
    """As when a deletion defeats the solver."""
    monkeypatch.setattr(limits, "LARGE_GRID_DATA", 0)
    s = study("poisson", "wide", 0, 0.9)
    whole = default_fit(s).loocv(full=True).curve
    failing = whole.lam[[0, 8, whole.deviance.idxmin()]].tolist()
    remember = PathDeleter._remember

    def failed(deleter, lam, deleted):
        if lam in failing:
            deleted.caveats[Caveat.UNSOLVED] = np.array([0])
        remember(deleter, lam, deleted)

    monkeypatch.setattr(PathDeleter, "_remember", failed)
    others = whole[~whole.lam.isin(failing)].set_index("lam")
    fit = default_fit(s)
    assert others.deviance[fit.lam] <= others.deviance.min() + others.se[fit.lam] / 10
    assert fit.loocv().lam_1se >= fit.lam
