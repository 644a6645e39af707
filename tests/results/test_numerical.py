"""Hard numerical inputs, each against the right value."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lassoinf
from lassoinf import LassoInfError, LassoInfWarning
from tests.oracle import Reference

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "ignore:The coefficients may not be unique"
)


def sample(n=12, p=3, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    return X, X[:, 0] - X[:, -1] / 2 + rng.normal(size=n)


def assert_exact(X, y, lam, unique=True):
    """The fit and each deletion are optimal, and every result tells the same story."""
    fit, reference, n = lassoinf.fit_xy(X, y, lam=lam, sigma2=1), Reference(X, y), len(y)
    influence = fit.influence()
    deleted = influence.params_not_obsi.to_numpy()
    assert reference.violation(fit.params, lam) < 1e-9
    assert max(reference.violation(deleted[k], lam, [k]) for k in range(n)) < 1e-9
    fitted = np.array([reference.fitted(params) for params in deleted])
    change = ((fitted - reference.fitted(fit.params.to_numpy())) ** 2).sum(axis=1)
    assert_allclose(influence.cooks_d * len(fit.params), change, rtol=1e-7, atol=1e-12)
    assert_allclose(influence.resid_press, y - np.diag(fitted), atol=1e-9)
    for k in 0, n - 1:
        assert reference.violation(fit.case_path(k).params(0.4), lam, [k], 0.4) < 1e-9
    if unique:
        assert_allclose(
            change, [reference.change(lam, [k]) for k in range(n)], rtol=1e-7, atol=1e-12
        )
        assert_allclose(
            fit.cig(lams=[lam, lam * 1.01]).cooks_d.iloc[:, 0], influence.cooks_d, atol=1e-9
        )
        assert_allclose(fit.loocv().mse_at(lam), np.mean((y - np.diag(fitted)) ** 2), atol=1e-9)
    assert "nan" not in str(fit.summary().tables[1])
    return fit


@pytest.mark.parametrize("share", [1, 0.6, 0.1, 0])
def test_columns_tied_for_entry(share):
    X = np.array(list(itertools.product([0.0, 1.0], repeat=3)) * 2)
    y = X.sum(axis=1) + np.repeat([0.5, -0.5], 8)
    fit = assert_exact(X, y, 2 * share)
    assert_allclose(fit.params.iloc[1:], 1 - share, atol=1e-12)


def test_columns_leaving_at_once():
    # Two copies of one problem on separate rows: each event happens in both at the same penalty.
    data = lassoinf.datasets.load("diabetes").to_numpy()[:40]
    data = data - data.mean(axis=0)
    X, y = np.kron(np.eye(2), data[:, :-1]), np.tile(data[:, -1], 2)
    path = lassoinf.fit_xy(X, y, lam=1).path().iloc[:, 1:]
    assert_allclose(path.iloc[:, :10], path.iloc[:, 10:], atol=1e-8)
    large = path.abs().to_numpy() > 1e-9
    leaving = (large[:-1] & ~large[1:]).sum(axis=1)
    assert leaving.max() == 2
    assert_exact(X, y, path.index[1 + leaving.argmax()])


@pytest.mark.parametrize("extra", [[1, 0, 0], [-2, 0, 0], [1, 0, -1]])
@pytest.mark.parametrize("n", [7, 12])
def test_collinear_columns_are_optimal_and_mentioned_once(extra, n):
    X, y = sample(n)
    X = np.column_stack([X, X @ extra])
    assert_exact(X, y, 0.2)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = lassoinf.fit_xy(X, y, lam=0)
        summary = " ".join(str(fit.at(0.0).summary()).split())
    assert ["not be unique" in str(warning.message) for warning in caught] == [True]
    assert caught[0].filename == __file__
    assert "not be unique" in summary


def test_duplicated_rows():
    X, y = sample(6)
    distances = assert_exact(np.tile(X, (2, 1)), np.tile(y, 2), 0.3).influence().cooks_d
    assert_allclose(distances[:6], distances[6:], rtol=1e-9)


@pytest.mark.parametrize("lam", [0.2, 0])
def test_constant_column_gets_zero(lam):
    X, y = sample()
    fit = assert_exact(np.column_stack([X, np.full(12, 0.1)]), y, lam)
    assert_allclose(fit.params, [*lassoinf.fit_xy(X, y, lam=lam).params, 0], rtol=1e-10)
    assert (fit.influence().params_not_obsi["x4"] == 0).all()


def test_level_with_one_row_is_constant_once_that_row_goes():
    X, y = sample()
    y[0] += 8
    data = pd.DataFrame({"y": y, "x": X[:, 0], "g": ["rare", *"ab" * 5, "a"]})
    fit = lassoinf.fit("y ~ x + g", data, lam=0.2)
    assert_exact(fit.design.iloc[:, 1:].to_numpy(), y, 0.2)
    assert fit.influence().hat_matrix_diag[0] == pytest.approx(1)
    for at in fit, fit.at(0):
        assert at.params["g[T.rare]"] > 0
        assert at.influence().params_not_obsi.loc[0, "g[T.rare]"] == 0
    assert fit.influence().summary_frame().loc[0, "left"].count("g[T.rare]") == 1


def test_saturated_fit():
    X, y = sample(8, 20)
    lam = lassoinf.fit_xy(X, y, lam=1).path().index[-2] / 2
    fit = assert_exact(X, y, lam)
    assert len(fit.active) == 7
    assert_allclose(fit.influence().hat_matrix_diag, 1)
    assert fit.influence().cooks_d_approx.isna().all()


def test_undetermined_deletion_is_nan_for_that_case_only():
    X, y = sample()
    X, factors = np.column_stack([X, np.arange(12) == 4]), [1, 1, 1, 0]
    fit = lassoinf.fit_xy(X, y, lam=0.3, penalty_factor=factors)
    reference, others = Reference(X, y, penalty_factor=factors), np.delete(np.arange(12), 4)
    expected = np.array([reference.change(0.3, [k]) for k in others]) / (5 * fit.sigma2)
    influence = fit.influence()
    for values in (
        lambda: influence.cooks_d,
        lambda: fit.cig(lams=[0.3, 0.31]).cooks_d[0.3],
    ):
        with pytest.warns(LassoInfWarning, match="case 4 leaves an unpenalised coefficient"):
            assert_allclose(values(), np.insert(expected, 4, np.nan), rtol=1e-8)
    assert influence.undetermined.tolist() == [4]
    assert influence.threshold == pytest.approx(3.841458820694 * np.sqrt(expected.var(ddof=1) / 2))
    with pytest.warns(LassoInfWarning, match="undetermined"):
        assert fit.loocv().mse == pytest.approx(
            np.mean([reference.press(0.3, [k]) ** 2 for k in others])
        )
    with pytest.warns(LassoInfWarning, match="undetermined"):
        assert fit.delete([4]).params.isna().all()
    with pytest.warns(LassoInfWarning, match="x4 undetermined"):
        assert fit.delete([4, 5]).params.isna().tolist() == [False] * 4 + [True]
    assert "undetermined" in str(fit.summary())


@pytest.mark.parametrize(
    "penalty", [{}, {"lam": 1}, {"lam": "cv"}, {"lam": "bic"}, {"fraction": 0.5}]
)
@pytest.mark.parametrize("p", [3, 30])
def test_constant_response(p, penalty):
    fit = lassoinf.fit_xy(sample(12, p)[0], np.full(12, 0.1), **penalty)
    assert_allclose(fit.params, [0.1] + [0] * p, rtol=1e-14)
    assert (fit.sigma2, fit.lam_max, len(fit.influence().flagged)) == (0, 0, 0)
    assert_allclose(fit.loocv().resid, 0, atol=1e-15)
    with pytest.warns(LassoInfWarning, match="sigma2 is 0"):
        assert fit.influence().cooks_d.isna().all()
    assert "sigma2 is 0" in str(fit.summary())


def test_response_constant_without_one_case():
    y = np.append(9.0, np.full(11, 2.0))
    fit = assert_exact(sample()[0], y, 0.1)
    assert_allclose(fit.delete(0).params, [2, 0, 0, 0], atol=1e-12)
    assert fit.influence().flagged.tolist() == [0]


def test_response_without_noise():
    X = sample()[0]
    y = 1 + X @ [2, 0, -1]
    assert_exact(X, y, 0.5)
    fit = lassoinf.fit_xy(X, y)
    assert_allclose(fit.params, [1, 2, 0, -1], atol=1e-7)
    assert fit.sigma2 == 0
    assert fit.at(0).influence().flagged.empty
    with pytest.warns(LassoInfWarning, match="Pass sigma2="):
        assert fit.at(0.5).influence().cooks_d.isna().all()


@pytest.mark.parametrize("share", [1e6, 1 + 1e-12, 1, 1 - 1e-12, 0.97])
def test_penalty_at_the_empty_model(share):
    X, y = sample()
    fit = assert_exact(X, y, share * Reference(X, y).lam_max)
    selected = (fit.influence().params_not_obsi.iloc[:, 1:] != 0).any(axis=1)
    assert (selected.any(), selected.all()) == (share < 2, False)


@pytest.mark.parametrize("p", [4, 15])
def test_penalty_on_each_knot(p):
    X, y = sample(8, p)
    for lam in lassoinf.fit_xy(X, y, lam=1).path().index[:-1]:
        assert_exact(X, y, lam)


@pytest.mark.parametrize("p", [3, 30])
@pytest.mark.parametrize("target", ["y", "column"])
@pytest.mark.parametrize(("factor", "shift"), [(1e12, 0), (1e-12, 0), (1, 1e9)])
def test_scale_and_shift_change_nothing(p, target, factor, shift):
    # Multiples of 2^-16 can be shifted by 1e9 without rounding.
    X, y = (np.round(values * 2**16) / 2**16 for values in sample(12, p))
    moved_X, moved_y, unit, slopes = X.copy(), y, 1, np.ones(p)
    if target == "y":
        moved_y, unit, slopes = y * factor + shift, factor, slopes * factor
    else:
        moved_X[:, 0], slopes[0] = X[:, 0] * factor + shift, 1 / factor
    for penalty in {"fraction": 0.5}, {"lam": "loocv"}, {"lam": "cv"}, {"lam": "bic"}:
        plain, moved = (
            lassoinf.fit_xy(X, y, **penalty),
            lassoinf.fit_xy(moved_X, moved_y, **penalty),
        )
        assert_allclose(
            [moved.lam / unit, moved.sigma2 / unit**2], [plain.lam, plain.sigma2], rtol=1e-8
        )
        assert_allclose(
            moved.params.iloc[1:] / slopes, plain.params.iloc[1:], rtol=1e-8, atol=1e-12
        )
        assert_allclose(moved.influence().cooks_d, plain.influence().cooks_d, rtol=1e-7)
        assert_allclose(moved.cig(5).cooks_d, plain.cig(5).cooks_d, rtol=1e-7)
        assert moved.influence().flagged.equals(plain.influence().flagged)


@pytest.mark.parametrize(("n", "p"), [(12, 1), (3, 1), (3, 2), (3, 5)])
def test_smallest_problems(n, p):
    X, y = sample(n, p)
    # Two rows make all columns collinear, so a deleted solution need not be unique.
    assert_exact(X, y, 0.05, unique=n > 3 or p == 1)
    fit = lassoinf.fit_xy(X, y)
    assert fit.loocv().mse <= fit.loocv().curve["mse"].min() * (1 + 1e-9)


def test_intercept_only():
    y = sample()[1]
    fit = lassoinf.fit("y ~ 1", {"y": y})
    press = (y - y.mean()) * 12 / 11
    assert fit.params.to_dict() == {"Intercept": pytest.approx(y.mean())}
    assert_allclose(fit.loocv().resid, press)
    assert_allclose(fit.influence().cooks_d, press**2 / 12 / y.var(ddof=1))
    assert_allclose(fit.cig(3).cooks_d.T, [fit.influence().cooks_d] * 3)
    assert_allclose(fit.influence().summary_frame()["cooks_d_approx"], fit.influence().cooks_d)
    assert_allclose(fit.case_path(0).params(0), y[1:].mean())
    assert "Intercept" in str(fit.summary())


def test_two_rows_are_refused():
    with pytest.raises(LassoInfError, match="At least 3 rows"):
        lassoinf.fit_xy(*sample(2))


@pytest.mark.parametrize("seed", range(25))
def test_small_tied_designs(seed):
    rng = np.random.default_rng(seed)
    n, p = rng.integers(4, 11), rng.integers(1, 13)
    X, y = rng.integers(0, 2, (n, p)).astype(float), rng.integers(0, 4, n).astype(float)
    assert_exact(X, y, rng.choice([1, 0.5, 0.05, 0]) * Reference(X, y).lam_max, unique=False)
