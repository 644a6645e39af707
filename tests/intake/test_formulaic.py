"""Each assumption that lassoinf/_formula/compat.py makes about formulaic."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline

from lassoinf._formula import compat

LEVELS = ["a", "b", "c"]
x = np.random.default_rng(0).uniform(size=30)


@pytest.mark.parametrize(
    ("scheme", "base", "suffixes", "matrix"),
    [
        ("treatment", None, "[T.b] [T.c]", [[0, 0], [1, 0], [0, 1]]),
        ("treatment", "b", "[T.a] [T.c]", [[1, 0], [0, 0], [0, 1]]),
        ("SAS", None, "[T.a] [T.b]", [[1, 0], [0, 1], [0, 0]]),
        ("sum", None, "[S.a] [S.b]", [[1, 0], [0, 1], [-1, -1]]),
        ("helmert", None, "[H.b] [H.c]", [[-1, -1], [1, -1], [0, 2]]),
        ("diff", None, "[D.b] [D.c]", np.array([[-2, -1], [1, -1], [1, 2]]) / 3),
        ("poly", None, "[.L] [.Q]", np.array([[-1, 1], [0, -2], [1, 1]]) / np.sqrt([2, 6])),
    ],
)
def test_contrasts_are_rs_and_keep_their_names(scheme, base, suffixes, matrix):
    assert compat.suffixes(scheme, LEVELS, base, reduced=True) == suffixes.split()
    assert compat.suffixes(scheme, LEVELS, base, reduced=False) == ["[a]", "[b]", "[c]"]
    assert_allclose(compat.contrast_matrix(scheme, LEVELS, base), matrix, atol=1e-15)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("poly", {"degree": 3}),
        ("natural_cubic_spline", {"df": 3}),
        ("cyclic_cubic_spline", {"df": 3}),
    ],
)
def test_the_state_carries_a_basis_to_new_data_and_is_not_changed_there(name, options):
    state = {}
    fitted = compat.basis(name, x, state, **options)
    stored = pickle.dumps(state)
    assert fitted.shape == (30, 3)
    assert_allclose(compat.basis(name, x[:9], state, **options), fitted[:9], atol=1e-14)
    assert pickle.dumps(state) == stored
    assert not np.allclose(compat.basis(name, x[:9], {}, **options), fitted[:9])


def test_poly_is_orthonormal_and_passes_over_missing_values():
    basis = compat.basis("poly", np.append(x, np.nan), {}, degree=3)
    assert np.isnan(basis[-1]).all()
    q, r = np.linalg.qr(np.vander(x, 4, increasing=True))
    assert_allclose(basis[:-1], (q * np.sign(np.diag(r)))[:, 1:], atol=1e-12)


@pytest.mark.parametrize("intercept", [False, True])
def test_b_splines_come_in_order_and_extend_beyond_the_bounds(intercept):
    options = {"lower_bound": 0.1, "upper_bound": 0.9, "extrapolation": "extend"}
    basis = compat.basis(
        "basis_spline", x, {}, knots=[0.4], degree=2, include_intercept=intercept, **options
    )
    expected = BSpline([0.1] * 3 + [0.4] + [0.9] * 3, np.eye(4), 2)(x)
    assert_allclose(basis, expected[:, 1 - intercept :], atol=1e-13)
