"""The exponential function and the logarithm, in forms that vectorise.

Each step of each deletion takes one exponential for every case. The library's exp is a call that
the compiler cannot vectorise, so it is written out here:

    exp(x) = 2ᵏ exp(r),  where k is x / log 2 rounded, and so |r| ≤ ½ log 2.

Taylor's series gives exp(r) to the last digit or two, and 2ᵏ is written into a float's bits.
The logarithm reads k from those bits, and with x = 2ᵏm and √½ ≤ m < √2 it takes the series of

    log m = 2 artanh((m − 1) / (m + 1)).
"""

import math
import sys

import numpy as np

from lassoinf._kernels.jit import helper

_LOG_2 = math.log(2)
_TAYLOR = tuple(1 / math.factorial(k) for k in range(12, -1, -1))
# Within this range exp(x) is a normal float. Beyond it, it is taken to be 0 or infinite.
_RANGE = 708.0
# In 2⁵² + 1023 + k the last bits are those of the biased exponent of 2ᵏ.
_EXPONENT_BITS = 2.0**52 + 1023
_ARTANH = tuple(2 / k for k in range(21, 0, -2))
_LEAST_NORMAL = sys.float_info.min
# Adding this to a float's bits carries into its exponent from a mantissa of √2.
_CARRY = np.float64(1.0).view(np.uint64) - np.float64(math.sqrt(0.5)).view(np.uint64)


@helper
def exp(x: float) -> float:
    k = np.rint(x * (1 / _LOG_2))
    r = x - k * _LOG_2
    series = 0.0
    for term in range(len(_TAYLOR)):
        series = series * r + _TAYLOR[term]
    bits = np.float64(k + _EXPONENT_BITS).view(np.uint64) << np.uint64(52)
    value: float = series * np.uint64(bits).view(np.float64)
    value = 0.0 if x < -_RANGE else value
    return math.inf if x > _RANGE else value


@helper
def log(x: float) -> float:
    """Below the normal floats, x is taken to be 0."""
    bits = np.float64(x).view(np.uint64)
    k = np.int64((bits + _CARRY) >> np.uint64(52)) - 1023
    m = np.int64(np.int64(bits) - (k << 52)).view(np.float64)
    s = (m - 1) / (m + 1)
    series = 0.0
    for term in range(len(_ARTANH)):
        series = series * (s * s) + _ARTANH[term]
    value: float = np.int32(k) * _LOG_2 + s * series
    value = -math.inf if x < _LEAST_NORMAL else value
    return value if x < math.inf else x
