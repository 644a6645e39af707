"""The trials behind a proportion, or the exposure behind a rate, when they come as weights.

The scale of the weights does not change a fit, so it must not change the variance of a count
either. The trials are therefore the least multiple of the weights that makes every count whole.
"""

import math
from fractions import Fraction

import numpy as np

from lassoinf._core import limits
from lassoinf._core.tolerances import EQUAL
from lassoinf._core.types import Floats


def trials_of_proportions(y: Floats, weights: Floats) -> Floats | None:
    """None for a binary response, whose cases are single trials whatever their weights."""
    if not (y % 1).any():
        return None
    return weights * _multiple_for_whole_counts(np.concatenate([weights, weights * y]))


def exposures_of_rates(y: Floats, weights: Floats) -> Floats | None:
    """None for a response of whole numbers, which are counts already."""
    if not (y % 1).any():
        return None
    return weights * _multiple_for_whole_counts(weights * y)


def _multiple_for_whole_counts(counts: Floats) -> float:
    """The least multiple of these numbers in which all are whole, or 1 if none is in reach."""
    positive = counts[counts > 0]
    if len(positive) == 0:
        return 1.0
    least = positive.min()
    with np.errstate(over="ignore"):
        ratios = positive / least
    least_count = 1
    while least_count <= limits.LARGEST_LEAST_COUNT and np.isfinite(ratios.max()):
        scaled = least_count * ratios
        fractional = np.abs(scaled - np.rint(scaled)) > EQUAL * scaled
        if not fractional.any():
            return float(least_count / least)
        fraction = Fraction(ratios[fractional].min()).limit_denominator(limits.LARGEST_LEAST_COUNT)
        if least_count % fraction.denominator == 0:
            break
        least_count = math.lcm(least_count, fraction.denominator)
    return 1.0
