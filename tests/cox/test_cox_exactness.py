"""Fits, deletions and held-out values against the definition, on seeded data of every kind."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lassoinf._core import limits
from lassoinf._core.sets import Sets
from lassoinf._engine.newton.record import CHORD
from tests import designs
from tests.cox.slow import KINDS, Study, study

SEEDS = range(len(designs.SEEDS) // 2)  # The refits from the definition are slow.
pytestmark = pytest.mark.filterwarnings("error", "ignore:There are no events in")


def mixed(kind, seed, **options):
    ties = ["efron", "breslow"][seed // 3 % 2]
    return study(kind, seed, ties=ties, l1_ratio=[1.0, 0.4, 0.0][seed % 3], **options)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", KINDS)
def test_every_deletion_is_optimal_and_has_its_distance_and_its_errors(kind, seed):
    s = mixed(kind, seed)
    fit = s.fit(0.15)
    assert s.breach(fit.params, fit.lam, s.w) < 1e-9

    influence, loo = fit.influence(), fit.loocv()
    deleted = influence.params_not_obsi.to_numpy()
    assert max(s.breach(b, fit.lam, s.weights([k])) for k, b in enumerate(deleted)) < 1e-9
    distances = np.array([s.change(fit.params, b) for b in deleted]) / s.X.shape[1]
    assert_allclose(influence.cooks_d, distances, 1e-7, 1e-12)
    added = [s.added_deviance(b, [k]) for k, b in enumerate(deleted)]
    assert_allclose(loo.deviance, sum(added) / s.w.sum(), 1e-8)
    martingale = [s.likelihood(s.eta(b), s.w)[1][k] / s.w[k] for k, b in enumerate(deleted)]
    assert_allclose(loo.resid, martingale, atol=1e-8)
    with np.errstate(over="ignore"):
        assert_allclose(loo.predictions, np.exp([s.eta(b)[k] for k, b in enumerate(deleted)]), 1e-8)

    # The last survivor, the first death and the most influential case, by a certified refit.
    first_death = np.where(s.event > 0, s.stop, np.inf).argmin()
    for k in {s.stop.argmax(), first_death, distances.argmax()}:
        theirs = s.refit(fit.lam, s.weights([k]))
        assert_allclose(s.change(fit.params, theirs) / s.X.shape[1], distances[k], 1e-6, 1e-12)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", ["heavy ties", "late entry", "wide", "weights and offset"])
def test_groups_and_large_sets(kind, seed):
    s = mixed(kind, seed)
    groups = np.random.default_rng(seed).permutation(s.n) % 7
    fit = s.fit(0.2, groups=groups)
    members = [np.flatnonzero(groups == g) for g in range(7)]
    deleted = fit.influence().params_not_obsi.to_numpy()
    for rows, params in zip(members, deleted, strict=True):
        assert s.breach(params, fit.lam, s.weights(rows)) < 1e-9
    added = sum(map(s.added_deviance, deleted, members))
    assert_allclose(fit.loocv().deviance, added / s.w.sum(), 1e-8)
    half = list(range(0, s.n, 2))
    assert s.breach(fit.delete(half, groups=False).params, fit.lam, s.weights(half)) < 1e-9


@pytest.mark.parametrize("l1_ratio", [1.0, 0.05, 0.0])
def test_ordinary_deletions_need_no_refit(l1_ratio):
    for kind in "heavy ties", "late entry", "wide", "unpenalised":
        fit = study(kind, 0, l1_ratio=l1_ratio).fit(0.2)
        assert (fit._state.delete_each(fit._state.cases).route == CHORD).all(), kind


@pytest.mark.parametrize("kind", KINDS)
def test_the_loss_has_the_derivatives_of_its_definition(kind):
    s = study(kind, 1)
    loss = s.fit(lam=1e9)._state.model.loss
    etas = s.offset + np.random.default_rng(0).normal(size=(3, s.n))
    W, curvature = s.curvature(etas[0], s.w), loss.curvature(etas[0])
    assert_allclose(curvature.times(np.eye(s.n)), W, atol=1e-11)
    assert_allclose(curvature.diagonal, W.diagonal(), atol=1e-11)

    sets = Sets.of([np.array([3]), np.array([0, 7]), np.arange(4, 15)])
    theirs = [s.likelihood(eta, s.weights(sets[k]))[1] for k, eta in enumerate(etas)]
    assert_allclose(loss.scores_without(sets, etas), theirs, atol=1e-11)
    nearby = [loss.down_weighted(sets[2], 1 - k * 1e-5).score(etas[0]) for k in range(3)]
    slope = np.array([1.5, -2, 0.5]) @ nearby / 1e-5
    assert_allclose(loss.score_derivative(sets[2], etas[0]), slope, atol=1e-6)


def test_late_entrants_with_huge_risks_cost_the_early_risk_sets_no_digits():
    s = study("plain", 0, n=150)
    start = np.maximum(s.stop - 12, 0)
    s = replace(s, start=start, options={"offset": s.stop / 2})
    fit = s.fit(0.1)
    assert s.breach(fit.params, fit.lam, s.w) < 1e-10
    assert_allclose(fit.resid, s.likelihood(s.eta(fit.params), s.w)[1], atol=1e-10)


def test_splitting_a_follow_up_into_rows_changes_nothing_for_its_patient():
    s = study("heavy ties", 2)
    middle = s.stop / 2
    rows = Study(
        np.tile(s.X, (2, 1)),
        np.append(middle, s.stop),
        np.append(0 * s.event, s.event),
        np.append(0 * middle, middle),
        {"standardize": False},
    )
    whole = replace(s, options={"standardize": False}).fit(lam=2.0)
    split = rows.fit(lam=2.0, groups=np.tile(np.arange(s.n), 2))
    assert_allclose(split.influence().cooks_d, whole.influence().cooks_d, 1e-7, 1e-13)
    assert_allclose(2 * split.loocv().deviance, whole.loocv().deviance)


@pytest.mark.parametrize("kind", ["heavy ties", "late entry", "unpenalised"])
def test_a_columns_origin_and_the_scale_of_time_change_nothing(kind):
    s = study(kind, 3)
    start = None if s.start is None else np.expm1(s.start)
    moved = replace(s, X=s.X + np.array([1e4, -300, 0, 5, 2e3]), stop=np.expm1(s.stop), start=start)
    ours, other = s.fit(), moved.fit()
    assert_allclose(other.lam, ours.lam)
    assert_allclose(other.influence().cooks_d, ours.influence().cooks_d, 1e-7, 1e-13)
    assert_allclose(other.influence().dfbetas, ours.influence().dfbetas, 1e-6, 1e-9)
    assert_allclose(other.loocv().predictions, ours.loocv().predictions, 1e-8)
    assert_allclose(other.loocv().concordance, ours.loocv().concordance)
    assert_allclose(other.cv(3).curve["deviance"], ours.cv(3).curve["deviance"], 1e-8)


@pytest.mark.parametrize("size", [1e5, -1e9])
def test_a_gross_outlier(size):
    s = study("plain", 0)
    X = s.X.copy()
    X[7, 0] = size
    s = replace(s, X=X, options={"standardize": False})
    fit = s.fit(lam=1.0)
    others = np.delete(np.arange(s.n), 7)
    rest = Study(X[others], s.stop[others], s.event[others], options=s.options)
    assert_allclose(fit.delete([7]).params, rest.refit(1.0, rest.w), atol=1e-8)
    assert np.isfinite(fit.influence().cooks_d).all()
    assert np.isfinite(fit.loocv().deviance)


@pytest.mark.parametrize("kind", ["plain", "heavy ties", "late entry", "weights and offset"])
def test_the_path_of_a_case_is_the_weighted_fit_under_breslows_rule(kind):
    s = study(kind, 0, ties="breslow")
    fit = s.fit(0.2)
    rows = np.flatnonzero(s.event)[:2].tolist()
    path = fit.case_path(rows)
    for omega in 0.7, 0.1:
        assert s.breach(path.params(omega), fit.lam, s.weights(rows, omega)) < 1e-9


def test_the_path_of_a_tied_death_ends_at_its_deletion_under_efrons_rule():
    s = study("heavy ties", 0)
    fit = s.fit(0.2)
    death = int(fit.influence().cooks_d[s.event > 0].idxmax())
    path, deleted = fit.case_path(death), fit.delete([death]).params
    assert_allclose(path.params(1e-9), deleted, atol=1e-7)
    assert abs(s.refit(fit.lam, s.weights([death], 1e-9)) - deleted).max() > 1e-4
    nearby = path.fittedvalues([1, 1 - 1e-4, 1 - 2e-4]).to_numpy()
    assert_allclose(path.sensitivity, np.array([1.5, -2, 0.5]) @ nearby / 1e-4, 1e-4, 1e-5)


@pytest.mark.parametrize("kind", ["heavy ties", "late entry", "weights and offset"])
def test_the_concordance_scores_each_pair_by_the_fit_without_it(kind):
    s = study(kind, 0, n=18)
    fit = s.fit(0.2)
    concordant, total = 0.0, 0.0
    for death, other in s.pairs():
        eta = s.eta(fit.delete([death, other]).params)
        concordant += s.w[death] * s.w[other] * (1 + np.sign(eta[death] - eta[other])) / 2
        total += s.w[death] * s.w[other]
    assert_allclose(fit.loocv().concordance, concordant / total)
    assert fit.loocv().concordance_sampling_error == 0


def test_a_sample_of_the_pairs_gives_the_same_concordance(monkeypatch):
    s = study("weights and offset", 0, n=45)
    exact = s.fit(0.2).loocv()
    assert exact.concordance_sampling_error == 0
    loss = exact._fit.model.loss
    every = loss.ranked_pairs(np.arange(s.n), 10**6, None)
    sample = loss.ranked_pairs(np.arange(s.n), len(every.shares) - 1, np.random.default_rng(0))
    assert set(zip(sample.higher, sample.lower, strict=True)) <= set(s.pairs())
    concordance = exact.concordance
    monkeypatch.setattr(limits, "MOST_PAIRS", len(every.shares) - 1)
    sampled = [s.fit(0.2).loocv(seed=seed).concordance for seed in range(12)]
    assert 0 < abs(np.mean(sampled) - concordance) < np.std(sampled)


def test_on_noise_the_concordance_is_a_half():
    values = []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        noise = Study(rng.normal(size=(24, 8)), rng.random(24), rng.random(24) < 0.7)
        values.append(noise.fit(lam=0.3).loocv().concordance)
    assert abs(np.mean(values) - 0.5) < 2.5 * np.std(values) / np.sqrt(40) < 0.06


def test_the_default_penalty_has_the_least_exact_error():
    s = study("heavy ties", 1, n=25)
    fit = s.fit()
    curve = fit.loocv().curve
    assert fit.lam == curve["lam"][curve["deviance"].idxmin()]
    lam = curve["lam"].iloc[5]
    added = sum(s.added_deviance(s.refit(lam, s.weights([k])), [k]) for k in range(s.n))
    assert_allclose(curve["deviance"].iloc[5], added / s.n, 1e-8)


@pytest.mark.parametrize("effect", [0.0, 0.12, 1.0])
def test_the_guided_search_of_tall_data_finds_the_least_error(effect):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1000, 6))
    death, loss = rng.exponential(np.exp(-effect * X[:, 0])), rng.exponential(1, 1000)
    fit = Study(X, np.minimum(death, loss), death < loss).fit()
    loo = fit.loocv()
    errors = loo.deviance_at(fit.path().index[::3]) * 1000
    # One column that enters changes the total by about 2, which no one-step error can see.
    assert loo.deviance * 1000 < errors.min() + 2


@pytest.mark.parametrize("seed", SEEDS)
def test_with_few_events_the_search_stops_short_of_a_monotone_likelihood(seed):
    fit = study("wide", seed).fit()
    loo, grid = fit.loocv(), fit.path().index
    assert loo.searched["low"].min() > grid[80]
    assert loo.deviance <= loo.deviance_at(grid[:45]).min() + 0.1 / fit.nobs


def test_threads_change_no_digit():
    s = study("late entry", 0, n=400)
    one, two = (s.fit(0.1, n_jobs=n_jobs).cig(6).cooks_d for n_jobs in (1, 2))
    assert one.equals(two)


def test_where_all_deletions_would_be_slow_the_summary_deletes_the_leaders(monkeypatch):
    monkeypatch.setattr(limits, "MOST_LOOCV_WORK", 1e5)
    monkeypatch.setattr(limits, "MOST_SUMMARY_WORK", 1e5)
    fit = study("plain", 0, n=260).fit()
    text = " ".join(str(fit.summary()).split())
    assert "10-fold CV" in text and "the leading 200 were deleted exactly" in text
    assert f" {fit.influence().cooks_d.max():.5g} " in text
