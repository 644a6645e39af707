"""The scores w(y − μ) of the logistic and Poisson losses, for many linear predictors at once.

Each step of each deletion takes one exponential for every case. The library's exp is a call that
the compiler cannot vectorise, so it is written out here:

    exp(x) = 2ᵏ exp(r),  where k is x / log 2 rounded, and so |r| ≤ ½ log 2.

Taylor's series gives exp(r) to the last digit or two, and 2ᵏ is written into a float's bits.
"""

import math
from collections.abc import Callable

import numpy as np

from lassoinf._core.types import Floats
from lassoinf._kernels.jit import helper, kernel

_LOG_2 = math.log(2)
_TAYLOR = tuple(1 / math.factorial(k) for k in range(12, -1, -1))
# Within this range exp(x) is a normal float. Beyond it, it is taken to be 0 or infinite.
_RANGE = 708.0
# In 2⁵² + 1023 + k the last bits are those of the biased exponent of 2ᵏ.
_EXPONENT_BITS = 2.0**52 + 1023


@helper
def _exp(x: float) -> float:
    k = np.rint(x * (1 / _LOG_2))
    r = x - k * _LOG_2
    series = 0.0
    for term in range(len(_TAYLOR)):
        series = series * r + _TAYLOR[term]
    bits = np.float64(k + _EXPONENT_BITS).view(np.uint64) << np.uint64(52)
    value: float = series * np.uint64(bits).view(np.float64)
    value = 0.0 if x < -_RANGE else value
    return math.inf if x > _RANGE else value


@kernel
def logistic_scores(etas: Floats, successes: Floats, failures: Floats, out: Floats) -> None:
    """w(y − μ) is successes · (1 − μ) − failures · μ, with wy successes and w(1 − y) failures."""
    for s in range(len(etas)):
        eta, score = etas[s], out[s]
        for i in range(len(eta)):
            odds = _exp(-abs(eta[i]))
            # These two are in the proportion of μ to 1 − μ, and neither is found by subtraction.
            for_success = 1.0 if eta[i] > 0 else odds
            for_failure = odds if eta[i] > 0 else 1.0
            score[i] = (successes[i] * for_failure - failures[i] * for_success) / (1 + odds)


@kernel
def poisson_scores(etas: Floats, y: Floats, weights: Floats, out: Floats) -> None:
    """w(y − exp(η))."""
    for s in range(len(etas)):
        eta, score = etas[s], out[s]
        for i in range(len(eta)):
            score[i] = weights[i] * (y[i] - _exp(eta[i]))


def at_each_eta(scores: Callable[..., None], eta: Floats, first: Floats, second: Floats) -> Floats:
    """One of these kernels, with its two vectors of data, at one η or at each row of a matrix."""
    etas = np.ascontiguousarray(eta).reshape(-1, len(first))
    out = np.empty(etas.shape)
    scores(etas, np.ascontiguousarray(first), np.ascontiguousarray(second), out)
    return out.reshape(eta.shape)
