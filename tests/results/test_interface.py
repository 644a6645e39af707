"""Penalties, labels, thresholds, errors, and the safety of what is returned."""

import inspect
import pickle
import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2

import lassoinf
from lassoinf import LassoInfError
from tests.oracle import Reference


@pytest.fixture
def data():
    return lassoinf.datasets.load("prostate")


@pytest.fixture
def fit(data):
    return lassoinf.fit("lpsa ~ .", data, fraction=0.6)


def test_every_public_name_loads():
    assert all(getattr(lassoinf, name) is not None for name in lassoinf.__all__)
    assert {name for name in dir(lassoinf) if name[0] != "_"} == set(lassoinf.__all__)
    assert not hasattr(lassoinf, "fitt")


def public_functions():
    owners = [lassoinf, lassoinf.datasets, *(getattr(lassoinf, n) for n in lassoinf.__all__)]
    members = (item for owner in owners for item in inspect.getmembers(owner, inspect.isfunction))
    return {function.__qualname__: function for name, function in members if name[0] != "_"}


@pytest.mark.parametrize("name", public_functions())
def test_docstrings_describe_each_argument_and_the_result(name):
    function = public_functions()[name]
    _, *parts = re.split(r"^(\w+)\n-+\n", inspect.getdoc(function), flags=re.MULTILINE)
    sections = dict(zip(parts[::2], parts[1::2], strict=True))
    heads = re.findall(r"^(\S[^:\n]*).*\n +\S", sections.get("Parameters", ""), re.MULTILINE)
    described = {word for head in heads for word in re.findall(r"\w+", head)}
    assert described == set(inspect.signature(function).parameters) - {"self"}
    assert "Returns" in sections


def test_the_four_scales_name_the_same_fit(fit, data):
    reference = Reference(data.drop(columns="lpsa"), data["lpsa"])
    norm, largest = (np.abs(reference.refit(lam)[1:]) @ reference.scale for lam in (fit.lam, 0))
    assert_allclose([fit.norm, fit.fraction], [norm, norm / largest])
    for scale in "lam", "fraction", "norm", "glmnet_lambda":
        penalty = {scale: getattr(fit, scale)}
        for other in lassoinf.fit("lpsa ~ .", data, **penalty), fit.at(5).at(**penalty):
            assert_allclose(other.params, fit.params, atol=1e-12)
    assert (fit.at(fraction=0).lam, fit.at(fraction=1).lam, fit.at(norm=1e9).lam) == (
        fit.lam_max,
        0,
        0,
    )


def test_rules_choose_what_the_curves_say(fit, data):
    loo, cv = fit.loocv(), fit.cv(5, seed=3)
    expected = {
        "loocv": loo.lam_min,
        "loocv_1se": loo.lam_1se,
        "cv": cv.lam_min,
        "cv_1se": cv.lam_1se,
    }
    for rule, lam in expected.items():
        assert lassoinf.fit("lpsa ~ .", data, lam=rule, folds=5, seed=3).lam == lam
    squares = fit.at("loocv").loocv().resid ** 2
    assert loo.mse_at(loo.lam_1se) == pytest.approx(squares.mean() + squares.sem())
    assert not cv.folds.equals(fit.cv(5, seed=4).folds)
    assert_allclose(fit.cv(cv.folds).curve, cv.curve, rtol=1e-12)


@pytest.mark.parametrize(("rule", "cost"), [("aic", 2), ("bic", np.log(97))])
def test_information_criteria_beat_a_fine_grid(fit, rule, cost):
    def score(at):
        return (at.resid**2).sum() / fit.sigma2 + cost * len(at.active)

    grid = np.linspace(0, fit.lam_max, 300)
    assert score(fit.at(rule)) <= min(score(fit.at(lam)) for lam in grid) + 1e-9


def test_scaled_lasso_variance_is_a_fixed_point():
    rng = np.random.default_rng(1)
    X = rng.normal(size=(40, 100))
    y = X[:, :3] @ [3, -3, 2] + rng.normal(size=40)
    fit, reference = lassoinf.fit_xy(X, y, lam=1), Reference(X, y)
    params = reference.refit(np.sqrt(2 * np.log(100) * fit.sigma2))
    assert fit.sigma2 == pytest.approx(np.mean((y - reference.fitted(params)) ** 2), rel=1e-9)
    assert lassoinf.fit_xy(X, y, lam=9, standardize=False).sigma2 == pytest.approx(fit.sigma2)
    assert "scaled Lasso" in str(fit.summary())


def test_given_variance_scales_distances_but_not_flags(fit, data):
    given = lassoinf.fit("lpsa ~ .", data, fraction=0.6, sigma2=4 * fit.sigma2).influence()
    assert_allclose(4 * given.cooks_d, fit.influence().cooks_d)
    assert given.flagged.equals(fit.influence().flagged)


@pytest.mark.parametrize("outlier", [0, 1e7])
def test_both_thresholds_equal_their_formulas(data, outlier):
    data.loc[5, "lpsa"] += outlier
    fit = lassoinf.fit("lpsa ~ .", data, lam=1e9 if outlier else 0.6)
    sample, external = (fit.influence(level=0.9, variance=v) for v in ("sample", "external"))
    d, quantile = sample.cooks_d, chi2.ppf(0.9, 1)
    assert sample.threshold == pytest.approx(quantile * np.sqrt(d.var() / 2))
    assert_allclose(sample.cooks_distance[1], chi2.sf(d / np.sqrt(d.var() / 2), 1))
    if not outlier:
        expected = [quantile * np.sqrt(d.drop(k).var() / 2) for k in d.index]
        assert_allclose(external.threshold, expected, rtol=1e-9)
    for influence in sample, external:
        assert influence.flagged.equals(d.index[d > influence.threshold])
        assert not outlier or influence.flagged.tolist() == [5]


def test_chosen_cases_keep_their_order_and_the_threshold_of_all(fit):
    everyone, cases = fit.influence(), [95, 3, 47]
    chosen = fit.influence(cases)
    pd.testing.assert_frame_equal(chosen.summary_frame(), everyone.summary_frame().loc[cases])
    assert chosen.threshold == everyone.threshold
    assert chosen.flagged.tolist() == [95, 47]
    grid = [0.9, 0.2, 0.6]
    graph = fit.cig(grid, cases=cases)
    assert (graph.cooks_d.index.tolist(), graph.fractions.tolist()) == (cases, grid)
    assert_allclose(graph.cooks_d[0.6], chosen.cooks_d)
    assert fit.influence([]).summary_frame().empty


def test_summary_frame_names_the_changes(fit):
    table, after = fit.influence().summary_frame(), fit.influence().params_not_obsi
    for kind, marks in (
        ("entered", (after != 0) & (fit.params == 0)),
        ("left", (after == 0) & (fit.params != 0)),
    ):
        assert table[kind].tolist() == [", ".join(after.columns[row]) for row in marks.to_numpy()]
    assert (table["entered"] + table["left"] != "").any()


def test_local_minima_are_those_of_the_mean(fit):
    graph = fit.cig(40)
    mean = graph.mean_cooks_d
    expected = mean.index[(mean < mean.shift(1)) & (mean < mean.shift(-1))]
    assert graph.local_minima.tolist() == expected.tolist() != []


def test_groups_by_column_and_by_label(fit, data):
    influence = fit.influence(groups="gleason")
    assert influence.cooks_d.index.tolist() == [6, 7, 8, 9]
    assert influence.cooks_d[9] == pytest.approx(
        fit.delete(data.index[data["gleason"] == 9]).cooks_d
    )
    assert influence.summary_frame()["size"].to_dict() == data["gleason"].value_counts().to_dict()
    assert_allclose(
        fit.influence([9, 6], groups=data["gleason"]).cooks_d, influence.cooks_d[[9, 6]]
    )
    assert_allclose(fit.influence(groups=data.index).cooks_d, fit.influence().cooks_d)


def test_no_groups_chosen_gives_empty_results(fit):
    influence = fit.influence([], groups="gleason")
    assert influence.cooks_d.empty and influence.dfbeta.empty and influence.resid_press.empty
    assert influence.summary_frame().empty
    assert influence.threshold == fit.influence(groups="gleason").threshold


def test_groups_are_named_as_cases_are(fit, data):
    pairs = list(zip(data["svi"], data["age"] > 65, strict=True))
    expected = fit.delete(data.index[(data["svi"] == 1) & (data["age"] > 65)]).cooks_d
    assert_allclose(fit.influence((1, True), groups=pairs).cooks_d, [expected])
    expected = fit.delete(data.index[data["svi"] == 1]).cooks_d
    assert_allclose(fit.influence(np.array(1), groups="svi").cooks_d, [expected])


@pytest.mark.parametrize("unit", ["s", "ns"])
def test_an_array_of_dates_names_cases(fit, data, unit):
    days = pd.date_range("2020-01-01", periods=len(data), unit=unit)
    dated = lassoinf.fit("lpsa ~ .", data.set_axis(days), fraction=0.6)
    assert_allclose(dated.delete(days.to_numpy()[:2]).params, fit.delete([1, 2]).params)


def test_one_number_as_the_offset_serves_predictions_too(data):
    X = data.drop(columns="lpsa")
    fit = lassoinf.fit_xy(X, data["lpsa"], offset=2.0, intercept=False, lam=1)
    assert_allclose(fit.predict(X, offset=2.0), fit.fittedvalues)


def test_groups_are_sorted_and_folds_keep_their_numbers(fit):
    labels = 3 - np.arange(97) % 3
    assert fit.influence(groups=list(labels)).cooks_d.index.tolist() == [1, 2, 3]
    assert fit.cv(list(labels)).folds.tolist() == list(labels)


def test_cv_of_a_huge_response(data):
    plain, huge = (lassoinf.fit(f"I({unit} * lpsa) ~ .", data, lam=1).cv() for unit in (1, 1e100))
    assert_allclose(huge.curve["se"] / 1e200, plain.curve["se"], rtol=1e-9)


def test_deleting_nothing_is_the_fit(fit):
    deletion = fit.delete([])
    assert_allclose(deletion.params, fit.params, atol=1e-12)
    assert deletion.cooks_d == pytest.approx(0, abs=1e-20)


@pytest.mark.parametrize("penalty", [{}, {"fraction": 0.6}, {"lam": "cv"}, {"glmnet_lambda": 0.1}])
def test_trim_is_a_fresh_fit_by_the_same_rule(data, penalty):
    fit = lassoinf.fit("lpsa ~ .", data, **penalty)
    trimmed = fit.trim()
    fresh = lassoinf.fit("lpsa ~ .", data.drop(fit.influence().flagged), **penalty)
    assert trimmed.removed.equals(fit.influence().flagged)
    assert_allclose(trimmed.params, fresh.params, atol=1e-10)
    table = trimmed.comparison
    assert_allclose(
        table.loc["params"][["before", "after"]].T, [fit.params, fresh.params], atol=1e-10
    )
    assert table.loc[("fit", "lam")].tolist()[:2] == pytest.approx([fit.lam, fresh.lam])
    selection = table.loc["params"]["selection"]
    assert set(selection.index[selection == "entered"]) == set(fresh.active) - set(fit.active)


def test_missing_rows_keep_their_labels_and_predict_nan(data):
    data.loc[[2, 50], "age"] = np.nan
    fit = lassoinf.fit("lpsa ~ .", data, lam=0.5)
    assert fit.influence().cooks_d.index.equals(data.dropna().index)
    pd.testing.assert_series_equal(
        fit.predict(data), fit.fittedvalues.reindex(data.index), check_names=False
    )
    assert "2 rows dropped for missing values: 2, 50" in str(fit.summary())
    with pytest.raises(LassoInfError, match="missing values"):
        fit.delete(50)


@pytest.mark.parametrize("method", ["influence", "delete", "case_path", "trim", "cig"])
@pytest.mark.parametrize(
    ("cases", "message"),
    [([0], "No case is labelled 0"), ([4, 5, 4], "4 is given more than once"), (1, "ambiguous")],
)
def test_bad_labels(data, method, cases, message):
    fit = lassoinf.fit("lpsa ~ .", data.rename(index={2: 1}), lam=1)
    with pytest.raises(LassoInfError, match=message):
        getattr(fit, method)(cases=cases)


def test_repeated_and_nested_labels_work_until_looked_up(data, fit):
    for index in pd.Index(["a"] * 97), pd.MultiIndex.from_arrays([data["svi"], data.index]):
        other = lassoinf.fit("lpsa ~ .", data.set_axis(index), fraction=0.6)
        assert_allclose(other.influence().summary_frame()["cooks_d"], fit.influence().cooks_d)
        assert_allclose(other.trim().params, fit.trim().params)
        assert other.summary().tables[2].data[1][0] == str(
            index.tolist()[fit.influence().cooks_d.argmax()]
        )
        assert "np.int" not in str(other.summary()) + str(other.cig(3).summary())
    assert other.delete((1, 95)).cooks_d == pytest.approx(fit.delete(95).cooks_d)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: f.delete(range(1, 96)), "leaves 2 of the 97 cases"),
        (lambda f: f.case_path(range(1, 98)), "leaves 0 of the 97 cases"),
        (lambda f: f.trim(range(1, 96)), "leaves 2 of the 97 cases"),
        (lambda f: f.loocv(groups=["a"] * 97), "group 'a' leaves 0"),
        (lambda f: f.case_path([]), "cases is empty"),
        (lambda f: f.influence(5, groups="svi"), "no group is labelled 5"),
        (lambda f: f.influence([1, 1], groups="svi"), "more than once"),
        (lambda f: f.influence([[1]], groups="svi"), "no group is labelled"),
        (lambda f: f.influence([True], groups="svi"), "no group is labelled True"),
        (lambda f: f.influence(groups=[[1]] * 97), "label must be"),
        (lambda f: f.influence(groups="svii"), "svi"),
        (lambda f: f.influence(groups=[1, 2]), "2 values"),
        (lambda f: f.influence(groups="svi").cooks_d_approx, "single cases only"),
        (lambda f: f.influence(level=95), "level must be between 0 and 1"),
        (lambda f: f.influence(variance="ext"), "variance must be one of"),
        (lambda f: f.at(), "needs a penalty"),
        (lambda f: f.at(1, fraction=0.5), "only one"),
        (lambda f: f.at(-1), "lam must be a finite number"),
        (lambda f: f.at(np.nan), "lam must be a finite number"),
        (lambda f: f.at(10**400), "lam must be a finite number"),
        (lambda f: f.at(True), "lam must be a finite number"),
        (lambda f: f.at("looc"), "Did you mean 'loocv'"),
        (lambda f: f.at(fraction=1.5), "from 0 to 1"),
        (lambda f: f.cig(1), "2 or more"),
        (lambda f: f.cig([0.5], lams=[1]), "only one"),
        (lambda f: f.cig(measure="Exact"), "measure must be one of"),
        (lambda f: f.cv(98), "only 97 cases"),
        (lambda f: f.cv(1), "2 or more"),
        (lambda f: f.cv(seed=-1), "seed"),
        (lambda f: f.case_path(1).params(2), "omega"),
        (lambda f: f.loocv().mse_at([]), "empty"),
        (lambda f: lassoinf.fit_xy(f.design, f.response, sigma2=0), "sigma2"),
    ],
)
def test_bad_arguments(fit, call, message):
    with pytest.raises(LassoInfError, match=message):
        call(fit)


def results(fit):
    return [
        fit,
        fit.influence(),
        fit.cig(4),
        fit.loocv(),
        fit.cv(3),
        fit.delete([1, 95]),
        fit.case_path(95),
        fit.trim(),
    ]


def pandas_values(result):
    names = [name for name in dir(result) if name[0] != "_"]
    values = {name: getattr(result, name) for name in names}
    values |= {name: values[name]() for name in ("path", "summary_frame") if name in names}
    kinds = pd.Series | pd.DataFrame | pd.Index
    return {name: value for name, value in values.items() if isinstance(value, kinds)}


def test_editing_what_is_returned_changes_nothing(fit, data):
    found = results(fit)
    before = [pickle.loads(pickle.dumps(pandas_values(result))) for result in found]
    data.iloc[:, :] = 0
    for result in found:
        for value in pandas_values(result).values():
            for index in getattr(value, "axes", [value]):
                index.names = ["edited"] * index.nlevels
            if not isinstance(value, pd.Index):
                value.iloc[:] = value.iloc[[-1] * len(value)].to_numpy()
    for result, expected in zip(found, before, strict=True):
        for name, value in pandas_values(result).items():
            assert value.equals(expected[name]), name
            assert all("edited" not in index.names for index in getattr(value, "axes", [value])), (
                name
            )


def test_results_survive_pickling_and_describe_themselves(data):
    fit = lassoinf.fit("lpsa ~ scale(age) + poly(lcavol, 2) + factor(svi)", data)
    for result in results(fit):
        unused = pickle.dumps(result)
        text = str(result.summary())
        assert repr(result).startswith(f"<{type(result).__name__} ") and len(repr(result)) < 150
        for copy in pickle.loads(unused), pickle.loads(pickle.dumps(result)):
            assert (repr(copy), str(copy.summary())) == (repr(result), text)
    assert_allclose(pickle.loads(pickle.dumps(fit)).predict(data.head()), fit.fittedvalues.head())


def test_nothing_is_computed_unasked(fit, monkeypatch):
    def refuse(*_, **__):
        raise AssertionError("computed unasked")

    for name in "delete", "error_curve":
        monkeypatch.setattr(f"lassoinf._engine.homotopy.model.GaussianLasso.{name}", refuse)
    assert len(fit.influence().hat_matrix_diag) == 97
    fit.loocv()
    with pytest.raises(AssertionError, match="unasked"):
        fit.influence().cooks_d.max()


@pytest.mark.parametrize(("n", "p"), [(6000, 4), (12, 6000)])
def test_no_square_matrix_of_the_long_side(n, p):
    def use(X):
        fit = lassoinf.fit_xy(X, X[:, 0] + np.cos(np.arange(len(X))), fraction=0.5)
        return (
            fit.influence().summary_frame(),
            fit.summary(),
            fit.cig(5),
            fit.case_path(0).params(0.5),
        )

    X = np.random.default_rng(0).normal(size=(n, p))
    use(X[:30, :30])  # Imports and compilation are not what is measured.
    tracemalloc.start()
    try:
        use(X)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 6000**2  # one byte for each entry


def test_a_column_of_ones_in_place_of_the_intercept_is_explained():
    X, y = np.column_stack([np.ones(4), [0, 1, 2, 3]]), [5, 7, 9, 11]
    with pytest.warns(lassoinf.LassoInfWarning, match="penalty_factor of 0"):
        assert lassoinf.fit_xy(X, y, intercept=False, lam=0.1).params.iloc[0] == 0
    fit = lassoinf.fit_xy(X, y, intercept=False, lam=0, penalty_factor=[0, 1])
    np.testing.assert_allclose(fit.params, [5, 2])


def test_repeated_cv_needs_a_coefficient():
    fit = lassoinf.fit("lpsa ~ 0", lassoinf.datasets.load("prostate"))
    with pytest.raises(lassoinf.LassoInfError, match="no coefficients"):
        fit.repeated_cv(2)


def test_an_interpolating_fit_says_why_it_is_not_unique():
    rng = np.random.default_rng(0)
    with pytest.warns(lassoinf.LassoInfWarning, match="fits every case exactly"):
        lassoinf.fit_xy(rng.standard_normal((6, 9)), rng.standard_normal(6), lam=0)
