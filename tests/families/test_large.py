"""What changes on large problems, tried on small ones by lowering the limits."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lassoinf
from lassoinf._core import limits
from lassoinf._engine.newton import check, chord, deletions, full_fit
from lassoinf._runtime import chunks
from tests.families.slow import Study, study
from tests.families.test_exactness import check_deletions


def test_the_default_becomes_k_fold_and_says_so(monkeypatch):
    s = study("poisson", "tall", 0)
    fit = s.fit()
    monkeypatch.setattr(limits, "MOST_LOOCV_WORK", 10)
    assert lassoinf.fit_xy(s.X, s.y, family="poisson").lam == fit.loocv().lam_min
    monkeypatch.setattr(limits, "SERIES_COLUMNS", 2)
    default = lassoinf.fit_xy(s.X, s.y, family="poisson")
    assert default.lam == fit.cv().lam_min != fit.loocv().lam_min
    assert "10-fold CV" in str(default.summary()) and "would be slow" in str(default.summary())
    assert lassoinf.fit_xy(s.X, s.y, family="poisson", lam="loocv").lam == fit.loocv().lam_min


def test_the_summary_deletes_the_leaders_exactly_and_says_so(monkeypatch):
    s = study("binomial", "tall", 0)
    exact = s.fit(0.1).influence().cooks_d
    monkeypatch.setattr(limits, "MOST_SUMMARY_WORK", 10)
    assert "were deleted exactly" not in " ".join(str(s.fit(0.1).summary()).split())
    monkeypatch.setattr(limits, "SERIES_COLUMNS", 2)
    monkeypatch.setattr(limits, "SUMMARY_LEADERS", 12)
    fit, counts, delete = s.fit(0.1), [], deletions.delete
    monkeypatch.setattr(
        deletions, "delete", lambda *a, **k: counts.append(len(a[2])) or delete(*a, **k)
    )
    assert "were deleted exactly" in " ".join(str(fit.summary()).split())
    assert counts == [12]
    top = fit._overview().tables["Most influential cases"].iloc[:, 0]
    assert_allclose(top, exact.nlargest(5), rtol=1e-8)
    assert_allclose(fit.influence().cooks_d, exact, rtol=1e-12)


def test_the_early_stop_keeps_the_choice(monkeypatch):
    s = study("binomial", "wide", 2)
    whole = s.fit().loocv()
    assert whole.stopped_at is None
    monkeypatch.setattr(limits, "LARGE_GRID_SEARCH", 0)
    fit = s.fit().at("loocv")
    assert fit.lam == whole.lam_min > fit.loocv().stopped_at > whole.curve["lam"].min()
    assert "stopped" in str(fit.summary())
    assert fit.loocv(full=True).curve.equals(whole.curve)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize(("kind", "l1_ratio"), [("tall", 1.0), ("wide", 0.5), ("very wide", 0.01)])
def test_ordinary_deletions_need_no_refit(monkeypatch, family, kind, l1_ratio):
    monkeypatch.setattr(deletions, "refit", None)
    s = study(family, kind, 0, l1_ratio * 0.99)
    check_deletions(s, s.fit(0.2), refits=0)


@pytest.mark.parametrize("l1_ratio", [0.0, 0.02])
def test_rounding_in_the_score_does_not_stall_a_fit_that_nearly_interpolates(monkeypatch, l1_ratio):
    monkeypatch.setattr(deletions, "refit", None)
    monkeypatch.setattr(chord.Chord, "_by_newton", None)
    rng = np.random.default_rng(0)
    X = rng.normal(size=(30, 700))
    s = Study("poisson", X, rng.poisson(np.exp(X[:, 0] / 2)) * 1.0, {"l1_ratio": l1_ratio})
    fit = s.fit(1e-4)
    for k, params in fit.influence().params_not_obsi.iterrows():
        assert s.breach(params.to_numpy(), fit.lam, s.weights(k)) < 1e-9


@pytest.mark.parametrize(("kind", "l1_ratio"), [("wide", 0.5), ("very wide", 0.01)])
def test_a_chord_that_is_cut_short_is_finished_without_a_copy_of_x(monkeypatch, kind, l1_ratio):
    monkeypatch.setattr(deletions, "refit", None)
    monkeypatch.setattr(chord, "MOST_STEPS", 1)
    s = study("poisson", kind, 0, l1_ratio)
    check_deletions(s, s.fit(0.2), refits=0)


@pytest.mark.parametrize("l1_ratio", [0.0, 0.05])
def test_wide_data_build_no_p_by_p_matrix(l1_ratio):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(20, 5000)), np.arange(20) % 2
    lassoinf.fit_xy(X[:, :200], y, family="binomial", l1_ratio=l1_ratio, lam=1).summary()
    tracemalloc.start()
    influence = lassoinf.fit_xy(X, y, family="binomial", l1_ratio=l1_ratio, lam=1).influence()
    assert influence.summary_frame().notna().all(axis=None)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 5000**2 / 10


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_the_check_may_take_the_cases_and_the_sets_in_tiles(monkeypatch, family):
    monkeypatch.setattr(deletions, "refit", None)
    monkeypatch.setattr(check, "TILE_NUMBERS", 1)
    monkeypatch.setattr(full_fit, "TILE_NUMBERS", 1)
    monkeypatch.setattr(full_fit, "_LEAST_CASES", 7)
    monkeypatch.setattr(check, "_LEAST_SETS", 3)
    for kind in "tall", "wide":
        s = study(family, kind, 0, 0.8)
        fit, groups = s.fit(0.3), np.arange(len(s.y)) % 11
        check_deletions(s, fit, refits=0)
        for label, params in fit.influence(groups=groups).params_not_obsi.iterrows():
            assert s.breach(params.to_numpy(), fit.lam, s.weights(groups == label)) < 1e-9


def test_results_do_not_depend_on_the_threads(monkeypatch):
    monkeypatch.setattr(chunks, "_LEAST_FLOPS", 1)
    s = study("binomial", "wide", 0, 0.7)
    one, two = (s.fit(0.2, n_jobs=n_jobs) for n_jobs in (1, 3))
    assert_array_equal(one.influence().params_not_obsi, two.influence().params_not_obsi)
    assert_array_equal(one.cig(4).cooks_d, two.cig(4).cooks_d)


def test_no_model_compiles_the_kernels_that_only_a_later_one_needs():
    code = """
import lassoinf
from lassoinf._kernels import active_set, chord, risk_sets, scores

def signatures_after(fit, *modules):
    fit.summary(), fit.influence().summary_frame(), fit.cig(), fit.cv()
    kernels = [kernel for module in modules for kernel in vars(module).values()]
    return {len(kernel.signatures) for kernel in kernels if hasattr(kernel, "signatures")}

data = lassoinf.datasets.load("diabetes")
gaussian = signatures_after(lassoinf.fit("y ~ .", data), active_set, chord, scores, risk_sets)
logistic = lassoinf.fit("I(y > 140) ~ .", data[:60], family="binomial", lam=0.5)
print(gaussian | signatures_after(logistic, risk_sets))
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "{0}"
