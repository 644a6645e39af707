"""The KKT check of the Newton engine. tools/mutations.py breaks it, and expects failures here."""

import math

import numpy as np
import pytest

from lassoinf._core.sets import Sets
from lassoinf._engine.newton import chord, chord_series, series_plan
from lassoinf._engine.newton.chord import Chord
from lassoinf._engine.newton.chord_dual import DualChord
from lassoinf._engine.newton.chord_primal import PrimalChord
from lassoinf._engine.newton.full_fit import FullFit
from lassoinf._engine.newton.objective import kkt_excess
from lassoinf._engine.newton.reach import DEGREES, Reach
from lassoinf._engine.newton.record import CHORD
from lassoinf._engine.newton.ridge import RidgeAxes
from lassoinf._kernels.active_set import SAME
from tests.families.slow import Study, study


@pytest.mark.parametrize(
    ("coef", "gradient", "over"),
    [(1, 2, 0), (1, 1.5, 0.5), (1, 3, 1), (-1, 2, 4), (0, -2, 0), (0, -2.5, 0.5), (0, 1, -1)],
)
def test_the_conditions_of_the_other_models(coef, gradient, over):
    assert kkt_excess(*(np.array([value], dtype=float) for value in (coef, gradient, 2))) == over


@pytest.mark.parametrize(
    ("l1_ratio", "limit", "value"),
    [(1.0, "deletions.SPARE", -3), (0.01, "chord.MOST_STEPS", 1), (0.9, "chord.MOST_STEPS", 2)],
    ids=["small working set", "dual cut short", "primal cut short"],
)
def test_an_unfinished_logistic_deletion_is_never_returned(monkeypatch, l1_ratio, limit, value):
    s = study("binomial", "wide" if l1_ratio > 0.5 else "very wide", 0, l1_ratio)
    fit = s.fit(0.5, n_jobs=1)
    monkeypatch.setattr(f"lassoinf._engine.newton.{limit}", value)
    monkeypatch.setattr(Chord, "_by_newton", lambda chord, rows, start: chord.check.start)
    cases = np.arange(8, 12)  # without case 9, a column enters from outside the working set
    deleted = fit._state.model.delete(Sets.singles(cases), fit.lam).coefficients().padded
    for k, params in zip(cases, deleted, strict=True):
        assert s.breach(params, fit.lam, s.weights(k)) < 1e-9


@pytest.mark.parametrize("l1_ratio", [0.9, 0.01], ids=["primal", "dual"])
def test_steps_that_settle_on_a_wrong_answer_are_not_believed(monkeypatch, l1_ratio):
    def stand_still(chord, exchanges, numbers, coefs, gradient):
        return coefs.copy(), np.full(len(numbers), SAME)

    def see_no_misfit(chord, deleted, moves, scores):
        return np.tile(chord.check.start, (len(moves), 1)), np.zeros_like(moves)

    s = study("binomial", "tall" if l1_ratio > 0.5 else "very wide", 0, l1_ratio)
    fit = s.fit(0.5, n_jobs=1)
    monkeypatch.setattr(chord, "MOST_STEPS", 3)
    monkeypatch.setattr(PrimalChord, "_step", stand_still)
    monkeypatch.setattr(DualChord, "_misfit", see_no_misfit)
    deleted = fit._state.model.delete(Sets.singles(np.arange(2)), fit.lam).coefficients().padded
    for k, params in enumerate(deleted):
        assert s.breach(params, fit.lam, s.weights(k)) < 1e-9


def test_what_passes_the_check_is_optimal_under_a_ridge_term():
    s = study("poisson", "plain", 0, 0.5)
    fit = s.fit(0.3, n_jobs=1)
    deleted = fit._state.model.delete(Sets.singles(np.arange(2)), fit.lam)
    assert (deleted.route == CHORD).all()
    for k, params in enumerate(deleted.coefficients().padded):
        assert s.breach(params, fit.lam, s.weights(k)) < 1e-9


# ---- Proofs by a bound


def full_fit(s, share):
    fit = s.fit(share, n_jobs=1)
    model = fit._state.model
    return model, FullFit(model._design, model._path.at(fit.lam))


@pytest.mark.parametrize("degree", DEGREES)
@pytest.mark.parametrize("n_moving", [1, 3], ids=["tight", "skewed"])
def test_the_bound_on_the_remainder_holds(degree, n_moving):
    rng = np.random.default_rng(0)
    _, fit = full_fit(Study("poisson", rng.lognormal(size=(140, 2)), rng.poisson(2, 140) * 1.0), 2)
    reach = Reach(fit, np.arange(n_moving))
    U = reach.whitened(fit.design.cases.Z, slice(None))
    assert len(reach.tier_ends) == 2
    for step in rng.normal(size=(20, n_moving)) * np.geomspace(0.01, 1, 20)[:, None]:
        t = step @ U
        missed = np.exp(t) - sum(t**k / math.factorial(k) for k in range(degree + 1))
        bounds = reach.remainders(np.linalg.norm(step)[None], degree)[:, 0]
        for end, bound in zip(reach.tier_ends, bounds, strict=True):
            others = np.delete(fit.curvature.diagonal * missed**2, reach.tier_cases[:end])
            assert np.sqrt(others.sum()) <= bound * (1 + 1e-4)


@pytest.fixture
def proves(monkeypatch):
    """Whether the true solution without case 0 is proved, once the evidence has been changed."""
    for name, value in ("_FEWEST_CASES", 0), ("_CASES_PER_COLUMN", 0), ("_PASSES", np.inf):
        monkeypatch.setattr(series_plan, name, value)
    s = study("poisson", "tall", 0)
    model, fit = full_fit(s, 0.5)
    plan = series_plan.plan_series(fit, Sets.singles(np.arange(90)), model.executor)
    steps = chord_series.SeriesChord(fit, plan)
    sets = Sets.singles(np.arange(1))
    solution = PrimalChord(fit, plan.tableau).attempt(sets, {}).coefs
    verdict = steps.check.on_working_set(sets, solution)
    cases = chord_series.OwnTerms.of(fit, sets, steps.columns, plan.series)

    def proves(remainder=0.0, last_step=(0, 0.0), error=0.0, leverage=0.0, longest_column=1e-9):
        fit.longest_column = longest_column
        step = np.zeros_like(solution)
        step[0, last_step[0]] = last_step[1]
        # The gradient before that step, if the curvature is what the step took it to be.
        change = plan.series.polynomial(steps._whitened(step), 1)
        cases.subtract(step, range(1, 2), change)
        bounds = chord_series._SeriesError(remainder * np.sqrt(verdict.change), np.zeros(1))
        deleted = cases._replace(leverage=np.array([leverage]))
        gradient = verdict.gradient - change + error
        return steps._proof(deleted, solution - step, solution, gradient, bounds).holds[0]

    return proves


def test_a_proof_needs_each_of_its_parts(proves):
    assert proves() and proves(remainder=9e-7) and proves(last_step=(0, 1e-7))
    assert not proves(remainder=1.1e-6)
    assert not proves(remainder=9e-7, leverage=0.5)
    assert not proves(remainder=9e-7, longest_column=1e3)
    assert not proves(last_step=(0, 1e-3))
    assert not proves(error=1e-9)
    assert not proves(last_step=(-1, 1e-13))  # That column has no moments.


def test_ridge_leverages_are_proved_only_on_true_axes_and_short_of_one(monkeypatch):
    design = study("gaussian", "dummy", 0, 0.0).fit(n_jobs=1)._state.model._design
    assert RidgeAxes(design).leverages(1.0).is_proved.all()
    assert np.flatnonzero(~RidgeAxes(design).leverages(1e-9).is_proved).tolist() == [0, 1, 2]
    monkeypatch.setattr(np.linalg, "svd", lambda A, **_: (np.eye(len(A)), None, None))
    assert not RidgeAxes(design).leverages(1.0).is_proved.any()
