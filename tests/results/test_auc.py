"""The held-out AUC, against a refit without each pair, against chance and against a test set."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.metrics import roc_auc_score

import lassoinf
from lassoinf import LassoInfWarning
from lassoinf._core import limits
from tests.families.slow import Study


def binary(seed, n, p=4, signal=1.0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    return X, (rng.random(n) < expit(signal * (X[:, 0] - X[:, 1]))) * 1.0


def by_refits(study, lam, groups):
    """Each pair is scored by a certified refit without both of its groups."""
    concordant = total = 0.0
    etas = {}
    for i, j in itertools.product(np.flatnonzero(study.y > 0), np.flatnonzero(study.y < 1)):
        both = frozenset(groups[[i, j]])
        if both not in etas:
            etas[both] = study.eta(study.refit(lam, study.weights(np.isin(groups, list(both)))))
        weight = study.w[i] * study.y[i] * study.w[j] * (1 - study.y[j])
        concordant += weight * (1 + np.sign(np.round(etas[both][i] - etas[both][j], 8))) / 2
        total += weight
    return concordant / total


@pytest.mark.parametrize("kind", ["plain", "weights and offset", "ties", "groups", "proportions"])
def test_each_pair_is_scored_by_the_fit_that_saw_neither(kind):
    rng = np.random.default_rng(1)
    n = {"groups": 30, "proportions": 11}.get(kind, 16)
    X, y = binary(0, n, 3)
    options = {}
    if kind == "weights and offset":
        options = {"weights": rng.lognormal(size=n), "offset": rng.normal(size=n), "l1_ratio": 0.5}
    if kind == "ties":
        X = (X > 0) * 1.0
    if kind == "proportions":
        y, options = rng.binomial(4, expit(X[:, 0])) / 4, {"weights": np.full(n, 4.0)}
    groups = rng.permutation(n) % 7 if kind == "groups" else None
    study = Study("binomial", X, y, options)
    fit = study.fit(0.3, groups=groups)
    expected = by_refits(study, fit.lam, np.arange(n) if groups is None else groups)
    assert fit.loocv().auc == pytest.approx(expected) and fit.loocv().auc_sampling_error == 0


def test_on_noise_it_is_one_half():
    fits = [
        lassoinf.fit_xy(*binary(s, 40, signal=0), family="binomial", lam=0.2) for s in range(200)
    ]
    assert np.mean([fit.loocv().auc for fit in fits]) == pytest.approx(0.5, abs=0.02)


def test_on_signal_it_is_that_of_a_test_set():
    fits = [lassoinf.fit_xy(*binary(s, 150, 15), family="binomial", lam=0.5) for s in range(25)]
    X, y = binary(99, 10_000, 15)
    tested = np.mean([roc_auc_score(y, fit.predict(X)) for fit in fits])
    assert np.mean([fit.loocv().auc for fit in fits]) == pytest.approx(tested, abs=0.02)


@pytest.mark.parametrize("signal", [0, 1])
@pytest.mark.parametrize("kind", ["cases", "groups", "a sample of the guesses"])
def test_a_sample_of_the_pairs_keeps_its_stated_error(monkeypatch, kind, signal):
    X, y = binary(3, 160, 25, signal)
    groups = np.arange(160) // 2 if kind == "groups" else None
    fit = lassoinf.fit_xy(X, y, family="binomial", lam=0.5, groups=groups)
    with monkeypatch.context() as patch:
        if kind == "a sample of the guesses":
            patch.setattr(limits, "MOST_PAIRS", 6000)
            patch.setattr(limits, "AUC_SAMPLING_ERROR", 0.01)
        samples = [fit.loocv(seed=seed) for seed in range(1, 4)]
        values, errors = np.transpose([(each.auc, each.auc_sampling_error) for each in samples])
        assert (errors > 0).all() and (errors <= limits.AUC_SAMPLING_ERROR).all()
    monkeypatch.setattr(limits, "FIRST_PAIR_ROWS", 1e9)
    assert fit.loocv().auc_sampling_error == 0
    assert (np.abs(values - fit.loocv().auc) <= np.maximum(3 * errors, 0.001)).all()


def fixed_effects(seed, signal):
    rng = np.random.default_rng(seed)
    X, groups = rng.normal(size=(96, 3)), np.repeat(np.arange(12), 8)
    y = (rng.random(96) < expit(signal * X[:, 0] + rng.normal(size=12)[groups])) * 1.0
    y[::8], y[1::8] = 0, 1
    design = np.column_stack([X, groups[:, None] == np.arange(1, 12)])
    options = {"groups": groups, "penalty_factor": np.arange(14) < 3, "lam": 0.05}
    return lassoinf.fit_xy(design, y, family="binomial", **options), groups


def test_groups_with_fixed_effects_are_paired_within():
    fit, groups = fixed_effects(0, signal=1)
    table = pd.DataFrame({"y": fit.response, "score": fit.loocv().predictions})
    parts = [part for _, part in table.groupby(groups)]
    aucs = [roc_auc_score(part.y, part.score) for part in parts]
    n_pairs = [part.y.sum() * (1 - part.y).sum() for part in parts]
    assert fit.loocv().auc == pytest.approx(np.average(aucs, weights=n_pairs))
    with pytest.warns(LassoInfWarning, match="even without any signal"):
        assert fit.loocv().accuracy > 0.5
    on_noise = [fixed_effects(seed, signal=0)[0].loocv().auc for seed in range(60)]
    assert np.mean(on_noise) == pytest.approx(0.5, abs=0.03)


def test_it_is_in_both_summaries_and_in_the_findings(tmp_path):
    fit = lassoinf.fit_xy(*binary(0, 60), family="binomial")
    auc = fit.loocv().auc
    assert f"Held-out AUC: {round(auc, 3):g}" in " ".join(str(fit.summary()).split())
    assert f"this fit: {auc:.6g}" in " ".join(str(fit.loocv().summary()).split())
    findings = fit.report(tmp_path / "r.html", draws=0).read_text().partition("<h2>Plots")[0]
    assert f"The held-out AUC is {auc:.3f}." in findings


@pytest.mark.filterwarnings("ignore:Deleting")
def test_without_a_pair_to_delete_it_is_nan_with_the_reason():
    fit = lassoinf.fit_xy(binary(0, 12)[0], np.arange(12) == 0, family="binomial", lam=1)
    with pytest.warns(LassoInfWarning, match="could not be evaluated"):
        assert np.isnan(fit.loocv().auc)


def test_an_accuracy_below_chance_is_explained():
    fit = lassoinf.fit_xy(binary(0, 20)[0], np.arange(20) % 2, family="binomial", lam=100)
    with pytest.warns(LassoInfWarning, match="Judge it by auc"):
        assert fit.loocv().accuracy == 0
