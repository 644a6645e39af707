"""The searches for sets, against brute force with independent refits."""

import itertools

import numpy as np
import pandas as pd
import pytest

import lassoinf
from benchmarks.search import finds_optimum
from lassoinf import LassoInfError
from tests import designs
from tests.oracle import Reference

pytestmark = pytest.mark.filterwarnings("ignore::lassoinf.LassoInfWarning")


@pytest.fixture(scope="module")
def hbk():
    return lassoinf.fit("Y ~ .", lassoinf.datasets.load("hbk"), fraction=0.5)


def test_hbk_hides_ten_cases_that_the_search_finds(hbk):
    assert hbk.influence().flagged.tolist() == [11, 12, 14]
    found = hbk.influential_set(10)
    assert found.cases.tolist() == list(range(1, 11))
    assert found.change == pytest.approx(
        Reference(*designs.bundled("hbk")).change(hbk.lam, range(10))
    )
    assert (found.method, found.proved) == ("search", False)
    assert "search" in repr(found)
    assert "search" in str(found.summary())


def test_masking_plot_levels_off_at_ten(hbk):
    line = hbk.plot_masking(12).axes[0].lines[0]
    rise = pd.Series(line.get_ydata(), line.get_xdata()).diff()
    assert rise.idxmax() == 10
    assert rise[[11, 12]].max() < rise[10] / 20


def test_search_finds_the_enumerated_optimum():
    hits = [finds_optimum(seed) for seed in range(10 * len(designs.SEEDS))]
    assert np.mean(hits) >= 0.95


@pytest.mark.parametrize("kind", ["gaussian", "wide"])
@pytest.mark.parametrize("seed", range(3))
def test_enumeration_equals_brute_force(kind, seed):
    X, y = designs.small(kind, seed)
    options = designs.options(X, seed)
    fit, reference = lassoinf.fit_xy(X, y, fraction=0.5, **options), Reference(X, y, **options)
    best = max(reference.change(fit.lam, pair) for pair in itertools.combinations(range(len(y)), 2))
    found = fit.influential_set(2)
    assert found.proved
    assert found.change == pytest.approx(best)


@pytest.mark.parametrize("kind", designs.KINDS)
def test_search_on_degenerate_data_returns_exact_deletions(kind):
    for seed, fraction in enumerate([0, 0.5, 1, 0.3]):
        X, y = designs.small(kind, seed)
        options = designs.options(X, seed)
        fit = lassoinf.fit_xy(X, y, fraction=fraction, **options)
        found = fit.influential_set(min(3, len(y) - 3), method="search")
        params = np.append([0.0] * ("intercept" in options), found.params)
        rows = fit.resid.index.get_indexer(found.cases)
        assert Reference(X, y, **options).violation(params, fit.lam, rows) < 1e-9
        assert found.change == fit.delete(found.cases).change


@pytest.mark.parametrize("goal", ["drop", "enter", "flip"])
def test_smallest_set_equals_brute_force(goal):
    sizes = set()
    for seed in range(8):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((10, 3))
        y = X @ [1, 0.5, 0] + rng.standard_normal(10)
        fit, reference = (
            lassoinf.fit_xy(X, y, fraction=0.9 if goal == "flip" else 0.25),
            Reference(X, y),
        )
        before = fit.params.to_numpy()
        j = next(j for j in (3, 2, 1) if (before[j] == 0) == (goal == "enter"))

        def met(params, j=j, before=before):
            tests = {
                "drop": params[j] == 0,
                "enter": params[j] != 0,
                "flip": params[j] * before[j] < 0,
            }
            return tests[goal]

        sets = (rows for k in (1, 2, 3) for rows in itertools.combinations(range(10), k))
        least = next((len(rows) for rows in sets if met(reference.refit(fit.lam, rows))), None)
        found = fit.smallest_set(fit.params.index[j], goal, max_size=3)
        sizes.add(least)
        if least is None:
            assert found is None
        else:
            assert (len(found.cases), found.proved) == (least, True)
            assert met(found.params.to_numpy())
    assert len(sizes) > 1


def test_a_large_smallest_set_is_verified_and_called_an_upper_bound():
    data = lassoinf.datasets.load("diabetes")
    fit = lassoinf.fit("y ~ .", data, lam=22)
    found = fit.smallest_set("bmi", "flip")
    assert Reference(*designs.bundled("diabetes")).refit(22, found.cases - 1)[3] < 0
    assert not found.proved
    assert "upper bound" in repr(found)
    assert fit.smallest_set("bmi", "flip", max_size=5) is None


def test_smallest_set_of_a_factor_and_of_an_unpenalised_term():
    data = lassoinf.datasets.load("prostate")
    fit = lassoinf.fit(
        "lpsa ~ lcavol + age + factor(gleason)", data, lam=0.5, penalty_factor={"age": 0}
    )
    levels = fit.params.index[3:]
    assert fit.params[levels].any()
    assert not fit.smallest_set("factor(gleason)").params[levels].any()
    assert fit.smallest_set("age", "flip").params["age"] * fit.params["age"] < 0
    with pytest.raises(LassoInfError, match="unpenalised"):
        fit.smallest_set("age")
    with pytest.raises(LassoInfError, match="several columns"):
        fit.smallest_set("factor(gleason)", "flip")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.influential_set(0), "size must be"),
        (lambda fit: fit.influential_set(2.5), "size must be"),
        (lambda fit: fit.influential_set(73), "too few"),
        (lambda fit: fit.influential_set(2, method="greedy"), "method must be"),
        (lambda fit: fit.smallest_set("X9"), "no term"),
        (lambda fit: fit.smallest_set("X3", "vanish"), "goal must be"),
        (lambda fit: fit.smallest_set("X3", "enter"), "already selected"),
        (lambda fit: fit.at(fraction=0).smallest_set("X3"), "not selected"),
        (lambda fit: fit.smallest_set("X3", max_size=0), "max_size must be"),
    ],
)
def test_bad_requests_are_refused(hbk, call, message):
    with pytest.raises(LassoInfError, match=message):
        call(hbk)


def test_a_factor_of_one_level_cannot_enter():
    with pytest.warns(lassoinf.LassoInfWarning, match="single level"):
        fit = lassoinf.fit("Y ~ .", lassoinf.datasets.load("hbk").assign(site="a"), fraction=0.5)
    with pytest.raises(LassoInfError, match="no column to select"):
        fit.smallest_set("site", "enter")
