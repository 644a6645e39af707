"""The KKT check of the Newton engine. tools/mutations.py breaks it, and expects failures here."""

import numpy as np
import pytest

from lassoinf._core.sets import Sets
from lassoinf._engine.newton import chord
from lassoinf._engine.newton.chord import Chord
from lassoinf._engine.newton.chord_dual import DualChord
from lassoinf._engine.newton.chord_primal import PrimalChord
from lassoinf._engine.newton.objective import kkt_excess
from lassoinf._engine.newton.record import CHORD
from lassoinf._kernels.active_set import SAME
from tests.families.slow import study


@pytest.mark.parametrize(
    ("coef", "gradient", "over"),
    [(1, 2, 0), (1, 1.5, 0.5), (1, 3, 1), (-1, 2, 4), (0, -2, 0), (0, -2.5, 0.5), (0, 1, -1)],
)
def test_the_conditions_of_the_other_models(coef, gradient, over):
    assert kkt_excess(*(np.array([value], dtype=float) for value in (coef, gradient, 2))) == over


@pytest.mark.parametrize(
    ("l1_ratio", "limit", "value"),
    [(1.0, "deletions._SPARE", -3), (0.01, "chord.MOST_STEPS", 1), (0.9, "chord.MOST_STEPS", 2)],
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
