"""The choice of the penalty on hard data, and its other scales."""

import itertools

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.random import default_rng
from numpy.testing import assert_allclose

import lassoinf
from lassoinf import LassoInfError, LassoInfWarning
from lassoinf._engine.deletion import driver
from lassoinf._engine.model import path
from lassoinf._engine.penalty import curve, early_stop
from tests import designs
from tests.engine.test_shortcuts import spy
from tests.oracle import Reference


@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("shape", [(400, 150), (200, 220)], ids=["narrow", "wide"])
def test_the_early_stop_finds_a_minimum_behind_a_rise(monkeypatch, shape, standardize):
    # Three effects enter only after many noise columns: they are contrasts of near copies, or tiny.
    rng, late = default_rng(0), 0.05 if shape[0] > shape[1] else 0.2
    X, noise = rng.standard_normal(shape), 0.3 * rng.standard_normal(shape[0])
    y = X[:, 6] + X[:, 3:6].sum(1) + noise
    X[:, 3:6] = X[:, :3] + late * X[:, 3:6] if standardize else late / 2 * X[:, 3:6]
    monkeypatch.setattr(early_stop, "_LARGE", 0)
    fit = lassoinf.fit_xy(X, y, standardize=standardize)
    assert fit.lam == pytest.approx(fit.loocv(full=True).lam_min)
    monkeypatch.setattr(curve, "lower_ahead", lambda *_: False)
    assert lassoinf.fit_xy(X, y, standardize=standardize).loocv().mse > 1.5 * fit.loocv().mse


@pytest.mark.filterwarnings("ignore:The coefficients may not be unique")
def test_refits_far_below_the_optimum_do_not_hold_up_its_choice(monkeypatch):
    X, y = designs.bundled("diabetes")
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    terms = (t for k in (1, 2, 3) for t in itertools.combinations_with_replacement(range(10), k))
    X = np.column_stack([X[:, t].prod(axis=1) for t in terms])
    refits = spy(monkeypatch, driver, "Downdate")
    fit = lassoinf.fit_xy(X, y)
    loo = fit.loocv()
    assert 0 < loo.stopped_at < fit.lam / 100
    assert loo.mse <= loo.mse_at(fit.lam * np.geomspace(0.01, 20, 500)).min() * (1 + 1e-12)
    assert fit.cig(5).lams.min() == loo.stopped_at
    assert "stopped early" in " ".join(str(fit.summary()).split())
    assert len(refits) < 30


@pytest.mark.parametrize("factor", [10, 0.1, 0])
def test_the_norm_includes_the_penalty_factors_and_so_is_monotone(factor):
    X, y = designs.bundled("diabetes")
    factors = np.where(np.arange(10) == 8, factor, 1.0)
    start = lassoinf.fit_xy(X, y, lam=5, penalty_factor=factors)
    reference = Reference(X, y, penalty_factor=factors)
    fits = [start.at(lam) for lam in start.lam_max * np.geomspace(0.99, 1e-4, 60)]
    assert (np.diff([fit.fraction for fit in fits]) > 0).all()
    for fit in start, *fits[::6]:
        assert fit.norm == pytest.approx(np.abs(reference.refit(fit.lam)[1:]) @ reference.pen)
        assert_allclose([fit.at(fraction=fit.fraction).lam, fit.at(norm=fit.norm).lam], fit.lam)


def test_all_works_on_the_part_of_the_path_that_can_be_verified(monkeypatch):
    def follow(F, pen, qr, size, walk, *rest, real=path.follow_path):
        last, size = real(F, pen, qr, size, walk, *rest)
        walk.coefs[1 : last + 1][walk.lams[1 : last + 1] < 0.001] *= 1.001
        return last, size

    X, y = designs.bundled("diabetes")
    whole = lassoinf.fit_xy(X, y)
    lam, distances, knots = whole.lam, whole.influence().cooks_d, whole.path().index
    monkeypatch.setattr(path, "follow_path", follow)
    fit = lassoinf.fit_xy(X, y)
    with pytest.warns(LassoInfWarning, match="The path ends at lam="):
        end = fit.path().index[-1]
    assert end in knots[:-1]
    assert_allclose([fit.lam, *fit.influence().cooks_d], [lam, *distances])
    assert (fit.loocv().stopped_at, fit.at(fraction=1).lam, fit.cig(5).lams.min()) == (end,) * 3
    assert fit.fraction == pytest.approx(fit.norm / whole.at(end).norm)
    assert "The path ends" in str(fit.summary())
    assert fit.at("bic").lam == whole.at("bic").lam
    fit.plot_path(deleted=True), fit.plot_selection()
    pyplot.close("all")
    with pytest.raises(LassoInfError, match="Use a larger penalty"):
        fit.at(end / 2).params.sum()
