"""The kernels' own exp and log, compiled as the kernels are, against NumPy's."""

import numba
import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from lassoinf._kernels import exponential, jit


def compiled(function):
    @numba.njit(**jit._KERNEL_OPTIONS)
    def apply(values, out):
        for i in range(len(values)):
            out[i] = function(values[i])

    def at(values):
        out = np.empty(len(values))
        apply(np.array(values, float), out)
        return out

    return at


POWERS = np.random.default_rng(0).uniform(-1, 1, (4, 5000)) * [[1e-9], [1], [30], [700]]


def test_exp():
    exp = compiled(exponential.exp)
    for powers in POWERS:
        assert_allclose(exp(powers), np.exp(powers), 1e-15 * (1 + powers.max()))
    assert_array_equal(exp([-np.inf, -800, 0, 800, np.nan]), [0, 0, 1, np.inf, np.nan])


def test_log():
    log = compiled(exponential.log)
    values = np.append(np.exp(POWERS), [0.5, 2**0.5, 2**-0.5, 3e-308, 1.7e308])
    assert_allclose(log(values), np.log(values), 1e-15)
    assert_array_equal(log([0, 1, np.inf, np.nan]), [-np.inf, 0, np.inf, np.nan])
