"""Whole groups: in the choice of penalty, in deletions and in searches."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import lassoinf
from lassoinf import LassoInfError, LassoInfWarning
from tests.oracle import Reference

pytestmark = pytest.mark.filterwarnings("error", "ignore:Pearson")


def clustered(family="gaussian", seed=0):
    """Nine sites of unequal size, whose labels are those of rows too. Site 4 is odd."""
    rng = np.random.default_rng(seed)
    site = rng.permutation(np.repeat(np.arange(9), [3, 4, 5] * 3))
    X = rng.normal(size=(36, 4)) + rng.normal(size=(9, 4))[site]
    eta = X[:, 0] - X[:, 1] + 6 * (site == 4)
    y = eta + rng.normal(size=36) if family == "gaussian" else rng.poisson(np.exp(eta / 3))
    return pd.DataFrame(X, columns=list("abcd")).assign(y=y, site=site)


DATA = clustered()


def rows(*sites):
    return DATA.index[DATA["site"].isin(sites)]


@pytest.fixture
def plain():
    return lassoinf.fit("y ~ . - site", DATA, lam=1.0)


@pytest.fixture(scope="module")
def fit():
    return lassoinf.fit("y ~ .", DATA, groups="site")


def test_the_default_penalty_holds_out_whole_groups(fit):
    reference, X = Reference(DATA[list("abcd")].to_numpy(), DATA["y"].to_numpy()), fit.design

    def error(lam):
        left = (DATA["y"] - X @ reference.refit(lam, list(rows(site))) for site in range(9))
        return sum((resid[rows(site)] ** 2).sum() for site, resid in enumerate(left)) / 36

    assert "site" not in fit.params and fit.loocv().lam_min == fit.lam
    assert fit.loocv().mse == pytest.approx(error(fit.lam))
    assert min(map(error, np.geomspace(0.02, 20, 12))) > error(fit.lam)
    assert fit.loocv(groups=False).lam_min == lassoinf.fit("y ~ . - site", DATA).lam != fit.lam
    assert lassoinf.fit_xy(DATA.drop(columns="y"), DATA["y"], groups="site").lam == fit.lam


@pytest.mark.parametrize("folds", [3, 10])
def test_k_fold_rules_keep_groups_whole(folds):
    fit = lassoinf.fit("y ~ .", DATA, groups="site", lam="cv", folds=folds, seed=2)
    split = fit.cv(folds, seed=2).folds
    assert split.nunique() == min(folds, 9) and (split.groupby(DATA["site"]).nunique() == 1).all()
    named = lassoinf.fit("y ~ . - site", DATA.assign(f=split), lam="cv", folds="f")
    pd.testing.assert_series_equal(named.params, fit.params)


def test_repeated_cv_holds_out_and_trims_groups(fit):
    study = fit.repeated_cv(2, folds=3)
    assert (study.trim_rate.groupby(DATA["site"]).nunique() == 1).all()
    flagged = fit.at(study.splits.loc[("before", 1), "lam"]).influence().flagged
    assert len(flagged)
    for side, own in ("before", fit), ("after", fit.trim(flagged)):
        lam, seed = study.splits.loc[(side, 1), ["lam", "seed"]]
        assert lam == pytest.approx(own.cv(3, seed=int(seed)).lam_min)


def test_groups_that_cannot_be_held_out_are_refused():
    with pytest.raises(LassoInfError, match="folds splits the group of case"):
        lassoinf.fit("y ~ .", DATA, groups="site", lam="cv", folds=np.arange(36) % 3)
    with pytest.raises(LassoInfError, match="Deleting group 1 leaves 0"):
        lassoinf.fit("y ~ .", DATA, groups=np.ones(36, int))


def test_the_summary_and_the_methods_are_about_the_fits_groups(fit):
    text = str(fit.summary())
    assert "Most influential groups" in text and "leave-one-group-out CV" in text
    assert fit.summary().tables[2].data[1][0] == "4" and "in 9 groups" in repr(fit.at(2.0))
    same = np.sign(fit.influence().params_not_obsi) == np.sign(fit.params)
    assert len(same) == 9 and len(fit.influence(groups=False).cooks_d) == 36
    assert_allclose(fit.summary_frame()["kept"].iloc[1:], same.mean().iloc[1:])
    assert fit.trim().removed.equals(fit.trim([4]).removed) and fit.trim().removed.equals(rows(4))


def test_trimming_groups_is_a_fresh_fit(fit):
    fresh = lassoinf.fit("y ~ .", DATA.drop(rows(2, 7)), groups="site")
    assert_allclose(fit.trim([2, 7]).params, fresh.params)
    assert_allclose(fit.trim([2, 7]).influence().cooks_d, fresh.influence().cooks_d)
    assert_allclose(fit.tuning_influence().params.loc[7], fit.trim([7]).params)
    one = fit.tuning_influence([20], groups=False)
    assert_allclose(one.params.loc[20], fit.trim([20], groups=False).params)


def test_labels_mean_groups(plain):
    deleted, path = plain.delete([5, 2], groups="site"), plain.case_path(5, groups=DATA["site"])
    assert deleted.cases.tolist() == [5, 2] and set(deleted.rows) == set(rows(2, 5))
    assert_allclose(deleted.params, plain.delete(rows(2, 5)).params)
    assert_allclose(deleted.resid_press, (DATA["y"] - deleted.fittedvalues)[deleted.rows])
    assert_allclose(path.params(0.3), plain.case_path(rows(5)).params(0.3))
    assert "2 groups (5, 2)" in repr(deleted) and "group 5" in repr(path)


@pytest.mark.parametrize("groups", ["site", DATA["site"].to_numpy()], ids=["column", "array"])
@pytest.mark.parametrize("call", ["trim", "delete", "case_path", "influence"])
def test_flagged_groups_are_never_taken_for_rows_in_silence(plain, groups, call):
    influence, method = plain.influence(groups=groups), getattr(plain, call)
    assert influence.cooks_d.index.name == (groups if isinstance(groups, str) else None)
    for labels in influence.flagged, plain.influential_set(1, groups=groups).cases:
        with pytest.raises(LassoInfError, match=r"labels of groups.*groups="):
            method(labels)
    (
        method([4], groups=False),
        method([4]),
        method([5]),
        method([4, 20]),
        method(influence.flagged, groups=groups),
    )


def test_a_fit_with_groups_takes_no_other_labels_for_them(fit):
    with pytest.raises(LassoInfError, match="may hold labels of rows"):
        fit.delete(DATA.index[:2])
    with pytest.raises(LassoInfError, match="groups=False"):
        fit.delete(20)
    unnamed = lassoinf.fit("y ~ . - site", DATA, groups=DATA["site"].to_numpy())
    with pytest.raises(LassoInfError, match="groups"):
        unnamed.trim(unnamed.influential_set(1, groups=DATA["site"].to_numpy() // 2).cases)
    assert unnamed.delete(unnamed.influence().cooks_d.index[:1]).rows.equals(rows(0))
    assert fit.delete(DATA.groupby("site").size().index[:1]).rows.equals(rows(0))
    data = DATA.set_index(DATA["site"].map("s{}".format), append=True).drop(columns="site")
    named = lassoinf.fit("y ~ .", data, groups="site")
    assert named.delete(data.index[3]).rows.equals(data.index[[3]])
    assert named.delete("s3").rows.equals(data.index[rows(3)])


def test_a_column_of_the_data_names_the_groups_in_a_plot(fit):
    for labels in DATA["site"].map("s{}".format), [f"s{k}" for k in range(9)]:
        figure = fit.influence().plot_index(labels=labels, ax=Figure().add_subplot())
        assert figure.axes[0].texts[0].get_text() == "s4"


def test_too_few_groups_to_choose_again_without_one():
    fit = lassoinf.fit("y ~ .", DATA, groups=np.repeat([0, 1, 2], [32, 2, 2]))
    with pytest.warns(LassoInfWarning, match="Too few cases are left"):
        assert fit.tuning_influence().lam.isna().all()


def test_a_stored_table_needs_nothing_of_ours_and_a_moved_fit_keeps_its_groups(fit):
    assert b"lassoinf" not in pickle.dumps(fit.influence().flagged)
    moved = pickle.loads(pickle.dumps(fit))
    with pytest.raises(LassoInfError, match="labels of groups"):
        moved.trim(moved.influence().flagged, groups=False)


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_searches_over_groups_agree_with_trying_them_all(family):
    fit = lassoinf.fit("y ~ . - site", clustered(family), family=family, lam=1.0)
    sets = [own for size in (1, 2, 3) for own in itertools.combinations(range(9), size)]
    deleted = {own: fit.delete(rows(*own)) for own in sets}
    for size, method in (2, "enumerate"), (3, "search"):
        best = max((own for own in sets if len(own) == size), key=lambda own: deleted[own].change)
        found = fit.influential_set(size, method=method, groups="site")
        assert tuple(found.cases) == best and found.change == pytest.approx(deleted[best].change)
    assert tuple(fit.influential_sets(groups="site").loc[3, "cases"]) == best
    checked = 0
    for term in "abcd":
        goal, kind = ("drop", "left") if fit.params[term] else ("enter", "entered")
        sizes = [len(own) for own in sets if term in getattr(deleted[own], kind)]
        found = fit.smallest_set(term, goal, 3, groups="site")
        assert (found and len(found.cases)) == min(sizes, default=None)
        checked += bool(found and term in getattr(fit.delete(found.cases, groups="site"), kind))
    assert checked


def test_a_group_of_replicates_is_not_said_to_leave_the_solution_open():
    data = lassoinf.datasets.load("concrete")
    mix = data.groupby(data.columns.drop(["age", "strength"]).tolist()).ngroup()
    fit = lassoinf.fit("strength ~ (. - age + log(age))^2", data, groups=mix)
    assert np.linalg.matrix_rank(fit.design[mix != mix[225]]) == 37
    assert fit.influence().cooks_d.notna().all()  # and no warning


def test_a_search_leaves_enough_cases(plain):
    groups = np.repeat([0, 1, 2, 3], [30, 4, 1, 1])
    assert plain.influential_set(2, groups=groups).cases.tolist() != [0, 1]
    with pytest.raises(LassoInfError, match="A set of 4 groups leaves 0"):
        plain.influential_set(4, groups=groups)
