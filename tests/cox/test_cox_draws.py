"""The clean survival data behind calibrated flags."""

import numpy as np
import pytest
from scipy.stats import kstest

import lassoinf
from tests.cox.slow import Study, study


def clean(seed, n=60, frailty=0.0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 4))
    eta = X[:, :2] @ [0.8, -0.6] + frailty * rng.normal(size=n // 5).repeat(5)
    death, loss = rng.exponential(np.exp(-eta)), rng.exponential(2, n)
    return Study(X, np.minimum(death, loss), death < loss)


def group_effects(s):
    fit = s.fit(lam=0)
    model, rows = fit._state.model, np.arange(s.n)
    return model.loss.group_effects(model.linear(0), rows // 5, rows), fit


@pytest.mark.parametrize("step", [0.0, 0.5])
def test_draws_have_the_fits_effects_and_the_datas_censoring_and_ties(step):
    s = clean(0, n=4000)
    stop = np.ceil(s.stop / step) if step else s.stop
    fit = Study(s.X, stop, s.event).fit(lam=0)
    model = fit._state.model
    drawn = model.loss.draw(np.random.default_rng(1), model.linear(0), np.ones(s.n))
    again = Study(s.X, *drawn.T).fit(lam=0)
    np.testing.assert_allclose(again.params, fit.params, atol=0.07)
    assert abs(drawn[:, 1].mean() - s.event.mean()) < 0.025
    n_times, n_drawn_times = (len(set(t[e > 0])) for t, e in [(stop, s.event), drawn.T])
    assert 0.8 < n_drawn_times / n_times < 1.1


@pytest.mark.parametrize("frailty", [0.0, 0.5, 1.2])
def test_the_spread_of_the_groups_effects_is_found(frailty):
    s = clean(0, n=3000, frailty=frailty)
    effects, _ = group_effects(s)
    assert abs(effects.deviation - frailty) < 0.21


def test_draws_with_frailties_have_the_datas_slopes_and_late_deaths():
    s = clean(0, n=6000, frailty=1.2)
    effects, fit = group_effects(s)
    rng = np.random.default_rng(1)
    time, event = effects.draw(rng, rng.normal(0, effects.deviation, s.n // 5).repeat(5)).T
    np.testing.assert_allclose(Study(s.X, time, event).fit(lam=0).params, fit.params, atol=0.07)
    # The drawn times count the data's events, so deaths should be even over them.
    last_third = (event > 0) & (time > 2 / 3 * s.event.sum())
    assert abs(last_third.sum() / s.event.sum() - 1 / 3) < 0.03


@pytest.mark.filterwarnings("ignore:The error rate is withheld")
def test_on_clean_data_the_least_p_value_is_uniform():
    rng = np.random.default_rng(0)
    least = [
        clean(seed, n=40).fit(lam=0).influence().calibrate(9, level=0.9).pvalues.min()
        for seed in range(30)
    ]
    assert kstest(np.array(least) - rng.random(30) / 10, "uniform").pvalue > 0.02


@pytest.mark.filterwarnings("ignore:The error rate is withheld")
def test_a_long_survivor_of_high_risk_is_flagged():
    s = clean(0, n=100)
    s.X[s.stop.argmax(), :2] = 4, -3
    flagged = s.fit(lam=0.1).influence().calibrate(19).flagged
    assert flagged.tolist() == [s.stop.argmax()]


def test_start_stop_data_are_not_simulated():
    fit = study("late entry", 0).fit(0.3)
    with pytest.raises(lassoinf.LassoInfError, match=r"\(start, stop\] data"):
        fit.influence().calibrate()
    assert "calibrate" not in str(fit.summary())
